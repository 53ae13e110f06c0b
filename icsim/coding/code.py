"""The class `Code`, and how a code is stored, printed and drawn."""

from __future__ import annotations

import html
import math
import os
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from icsim.coding import code_files, wording
from icsim.coding.code_files import BOUNDED_KEYS, Document, ReadAs, matrix_value
from icsim.coding.pieces import Matrix, Piece, as_matrix, check_dense, methods_of, sent_by, total_length, whole_matrix
from icsim.coding.symbols import decode_symbols, encode_symbols
from icsim.coding.verification import check_shapes, independent_blocks, is_exact, verify, with_decoder
from icsim.coding.witnesses import Bound, SizedBound
from icsim.coding.wording import bound_remark, symbol_names, titled, with_decimals
from icsim.errors import InputError, VerificationError, brief, unknown, whole_number
from icsim.fields import Field, find_field
from icsim.fields.work import limited_work
from icsim.files import about, as_path
from icsim.io.problems import as_problem
from icsim.outputs import check_outputs
from icsim.problem import MAX_LINES, Problem, checked_sizes, ones, row_names, side_information_digraph, split_units

if TYPE_CHECKING:
    from matplotlib.figure import Figure

INDEX_KEYS = (
    *(*BOUNDED_KEYS, "sizes", "sent_by", "encoder", "decoder"),
    *("length", "lower_bound", "optimal", "rate", "rate_bound", "capacity"),
)
_TRIVIAL_FIGURES = {"lower_bound": 1, "optimal": False, "rate_bound": "1", "capacity": False}
_MAX_BOXES = 8  # receivers that fit side by side in a drawing


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Code:
    """A linear index code: what the server sends, and how each receiver recovers its message.

    The server sends `y = encoder @ x`. Receiver i forms `decoder[i] @ y`, and subtracts the messages that it has.
    At block length B, symbol b of message j is column `j * B + b` of the encoder, and receiver i uses rows `i * B` to
    `i * B + B - 1` of the decoder.

    A code is stored as a list of pieces, each of which serves some of the receivers. `encoder` and `decoder` are built
    from them on first use, which raises InputError above 10,000 symbols. Everything else works at any size.
    The constructor does not check the code; `verify` does.

    Args:
        problem: The problem that the code serves.
        encoder: A row for each transmission. Real entries may be floats, or Python's ints and Fractions.
        decoder: A row for each wanted symbol, or None to compute it. An exact code's fractions may be rounded here.
        field: `real`, or `gfQ` for the finite field of Q elements.
        block: The number of symbols in a message.
        bound: A lower bound, such as that of another code. Only what its witness proves is taken over.
        pieces: For solvers, the pieces in place of the two matrices.
        numerical_rate: For solvers, the lowest rate that the search reached in floating point.

    Examples:
        >>> import icsim
        >>> swap = icsim.Code(icsim.Problem([[0, 1], [1, 0]]), [[1, 1]], [[1], [1]], field="gf7")
        >>> swap.verify(), swap.exact, swap.length, swap.rate, swap.lower_bound, swap.optimal
        (True, True, 1, Fraction(1, 1), 1, True)
    """

    problem: Problem
    pieces: Sequence[Piece]
    field: str
    block: int
    bound: Bound | None
    numerical_rate: float

    def __init__(
        self,
        problem: Problem,
        encoder: ArrayLike | None = None,
        decoder: ArrayLike | None = None,
        field: str = "real",
        block: int = 1,
        bound: Bound | None = None,
        *,
        pieces: Sequence[Piece] | None = None,
        numerical_rate: float = math.inf,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError("a code needs a Problem; make one with icsim.Problem or icsim.read_problem")
        if not isinstance(bound, Bound | None):
            raise InputError(f"bound must be the `bound` of another code, not {brief(bound)}")
        if encoder is not None:
            field, block = find_field(field).name, whole_number("block", block, 1)
            matrices = as_matrix(encoder, "encoder"), None if decoder is None else as_matrix(decoder, "decoder")
            pieces = [Piece(np.arange(problem.m), np.arange(problem.n), *matrices, block)]
            # An exhaustive search holds for one problem, field and block length, and leaves nothing to check.
            bound = replace(bound, searched=0) if bound and bound.searched else bound
        elif pieces is None or decoder is not None:
            raise InputError("a code needs an encoder, with a row for each transmission")
        vars(self).update(
            problem=problem, pieces=pieces, field=field, block=block, bound=bound, numerical_rate=numerical_rate
        )

    def __repr__(self) -> str:
        return f"Code(length={self.length}, lower_bound={self.lower_bound}, field={self.field!r}, block={self.block})"

    def __str__(self) -> str:
        try:
            self._verify_once()
        except VerificationError as error:
            return f"{self!r} is not a valid code: {error}"
        return "\n".join(describe_code(self, shows_rate=True)).replace("-o CODE.json", "Code.save")

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"

    @cached_property
    def encoder(self) -> np.ndarray:
        """Return the matrix with a row for each transmission and a column for each symbol."""
        return np.asarray(self.matrix("encoder"))

    @cached_property
    def decoder(self) -> np.ndarray:
        """Return the matrix with a row for each wanted symbol and a column for each transmission."""
        return np.asarray(self.matrix("decoder"))

    @property
    def length(self) -> int:
        """Return the number of symbols broadcast."""
        return total_length(self.pieces)

    @property
    def rate(self) -> Fraction:
        """Return the broadcast rate, length / block."""
        return Fraction(self.length, self.block)

    @property
    def lower_bound(self) -> int:
        """Return a length below which there is no linear code of this field and block length."""
        return self.bound.length(self.block) if self.bound else 1

    @property
    def exact(self) -> bool:
        """Check whether `verify` uses exact arithmetic, as it does unless a real encoder is in floating point."""
        return is_exact(self.arithmetic, (piece.encoder for piece in self.pieces))

    @property
    def optimal(self) -> bool:
        """Check whether optimality is proved: the code is exact, passes `verify`, and meets its lower bound."""
        with suppress(VerificationError):
            return self.length == self.lower_bound and self.exact and self._verify_once()
        return False

    @property
    def methods(self) -> tuple[str, ...]:
        """Return the names of the solver, or of the stages of `best`, that made the code."""
        return methods_of(self.pieces)

    @property
    def senders(self) -> list[Hashable] | None:
        """Return a sender for each transmission, or None if the problem has one server."""
        return sent_by(self.problem.senders, self.pieces) if self.problem.senders else None

    def encode(self, x: ArrayLike) -> np.ndarray:
        """Compute the broadcast from the messages' symbols.

        Args:
            x: n * block symbols, message by message. Further axes are coded independently. The symbols of GF(Q) are
                the integers from 0 to Q - 1. `encode_packets` takes bytes.

        Returns:
            `length` symbols, with the further axes of `x`. Over GF(256), an array of `uint8` gives one. Over the reals,
            Fractions and integers from 2**32 on are coded exactly, and give an array of Python objects.

        Raises:
            InputError: `x` has the wrong shape, or a symbol is not in the field.

        Examples:
            >>> import icsim
            >>> swap = icsim.Code(icsim.Problem([[0, 1], [1, 0]]), [[1, 1]], [[1], [1]], field="gf7")
            >>> swap.encode([5, 4]).tolist()  # 5 + 4, modulo 7
            [2]
        """
        return encode_symbols(self.problem, self._shaped_pieces, self.arithmetic, self.block, x)

    def decode(self, receiver: int, broadcast: ArrayLike, side_information: Any) -> Any:
        """Recover the message that a receiver wants.

        Args:
            receiver: A row of `problem.has`.
            broadcast: What `encode` gave.
            side_information: {message index: value}, or the cached messages' values in order, or all of x, of which
                only the cached entries are read.

        Returns:
            One symbol, or at a block length above one an array of that many. Over GF(256), `uint8` stays so.

        Raises:
            InputError: An argument has the wrong shape, or a cached message is missing.
            VerificationError: The code was made without a decoder, and has none.

        Examples:
            >>> import icsim
            >>> swap = icsim.Code(icsim.Problem([[0, 1], [1, 0]]), [[1, 1]], [[1], [1]], field="gf7")
            >>> int(swap.decode(0, [2], {1: 4}))  # 2 - 4, modulo 7
            5
        """
        if any(piece.decoder is None for piece in self.pieces):
            self._verify_once()  # or the computed decoder might give a wrong value
        pieces = self.decodable_pieces
        return decode_symbols(self.problem, pieces, self.arithmetic, self.block, receiver, broadcast, side_information)

    def verify(self) -> bool:
        """Check that every receiver decodes, and that the bound's proof holds. See `exact` for what that shows.

        Returns:
            True.

        Raises:
            VerificationError: The code or its bound does not hold.

        Examples:
            >>> import icsim
            >>> icsim.solve([[0, 1], [1, 0]]).verify()
            True
        """
        verify(self.problem, self.pieces, self.arithmetic, self.block)
        if self.bound:
            self.bound.verify(self.problem, self.length, self.block)
        if edited := self._edited():
            edited.verify()
        vars(self)["_verified"] = True
        return True

    def save(self, path: str | os.PathLike[str]) -> None:
        """Check the code, and write it with its bound's witness, as `icsim solve -o` does.

        Args:
            path: The code file. It does not hold the problem.

        Raises:
            InputError: The file cannot be written.
            VerificationError: The code or its bound does not hold.

        Examples:
            >>> import icsim
            >>> icsim.solve("(1|2), (2|1)").save("swap.json")
        """
        check_outputs([target := as_path(path)])
        self._verify_once()
        code = replace(edited, bound=self.bound) if (edited := self._edited()) else self
        content = index_figures(code) | index_body(code, is_auto=True)
        document = code_files.make_document("index", code.arithmetic.name, code.block, content, ReadAs())
        code_files.write_document(target, document)

    @classmethod
    def load(cls, path: str | os.PathLike[str], problem: Any) -> Code:
        """Read a code file, and check it against its problem.

        The bound is the one that the file's witness proves. If the file claims a higher one from an exhaustive search,
        `icsim.verify` repeats that search.

        Args:
            path: What `save` or `icsim solve -o` wrote.
            problem: As for `icsim.solve`.

        Returns:
            The code, with its bound.

        Raises:
            InputError: The file cannot be read, or checking it takes more work than its size justifies.
                `icsim.verify` can raise that limit.
            VerificationError: It is not a code for this problem.

        Examples:
            >>> import icsim
            >>> icsim.solve("(1|2), (2|1)").save("swap.json")
            >>> icsim.Code.load("swap.json", "(1|2), (2|1)").optimal
            True
        """
        file = as_path(path)
        data = code_files.read_code_bytes(file)
        with about(file):
            document = code_files.parse_code_file(data)
            if document["kind"] != "index":
                raise InputError(f"it holds a code of the kind {brief(document['kind'])}; use `icsim verify`")
            code_files.unread_keys(document, INDEX_KEYS)
            if isinstance(problem, str | os.PathLike):
                code_files.check_reading(document, ReadAs())
        problem = as_problem(problem)
        with about(file), limited_work(len(data)):
            code = stored_code(document, problem)
            code.verify()
            check_index_claims(code, document, index_figures(code))
        return without_search(code)

    def draw(self, path: str | os.PathLike[str] | None = None, kind: str = "digraph") -> Figure:
        """Draw the code on its problem.

        Args:
            path: A `.png`, `.pdf` or `.svg` file to write too.
            kind: `digraph` for the side-information digraph, with the code's pieces and a MAIS marked; or
                `broadcast` for what is sent and how it is decoded.

        Returns:
            A matplotlib figure, which a notebook shows.

        Raises:
            InputError: A digraph has more than 60 receivers, or the file cannot be written.

        Examples:
            >>> import icsim
            >>> figure = icsim.solve("(1|2), (2|1)").draw()
        """
        from icsim import drawing

        return drawing.draw(lambda: code_figure(self, kind), path)

    # The members below are for icsim's own use.

    @property
    def arithmetic(self) -> Field:
        """Return the field that `field` names."""
        return find_field(self.field)

    @cached_property
    def decodable_pieces(self) -> list[Piece]:
        """Return the pieces, with decoders computed for those that have none."""
        return [with_decoder(self.problem, piece, self.arithmetic) for piece in self._shaped_pieces]

    def matrix(self, name: str) -> Matrix:
        """Build the `encoder` or the `decoder`, and leave it sparse where that saves memory."""
        pieces = self._shaped_pieces if name == "encoder" else self.decodable_pieces
        return whole_matrix(name, self.problem, pieces, self.block, self.arithmetic.dtype)

    def is_code(self) -> bool:
        """Check whether `verify` passes."""
        with suppress(VerificationError):
            return self.verify()
        return False

    def with_bound(self, bound: Bound) -> Code:
        """Return this code with another bound, after checking both."""
        self._verify_once()
        bound.verify(self.problem, self.length, self.block)
        bounded = replace(self, bound=bound)
        vars(bounded)["_verified"] = True
        return bounded

    @cached_property
    def _shaped_pieces(self) -> Sequence[Piece]:
        """Return the pieces, or raise VerificationError if their matrices do not fit the problem."""
        check_shapes(self.problem, self.pieces, self.block)
        return self.pieces

    def _verify_once(self) -> bool:
        """Call `verify`, unless it has passed already."""
        return ("_verified" in vars(self) and not self._edited()) or self.verify()

    def _edited(self) -> Code | None:
        """Return the code that `encoder` and `decoder` now make, if one of them was changed in place."""
        built = vars(self).keys() & {"encoder", "decoder"}
        if all(np.array_equal(getattr(self, name), self.matrix(name)) for name in built):
            return None
        return Code(self.problem, self.encoder, self.decoder, self.field, self.block)


def from_encoder(problem: Problem, encoder: ArrayLike, field: str = "real", block: int = 1) -> Code:
    """Return the unverified code with a user's encoder, or raise InputError if its shape or entries do not fit."""
    check_dense(problem, block)
    try:
        matrix = find_field(field).elements(np.array(encoder))
    except ValueError as error:
        raise InputError(f"this is not an encoder: {error}") from None
    if matrix.shape[1:] != (problem.n * block,):
        raise InputError(f"an encoder must be a matrix of {problem.n * block} columns, not shape {matrix.shape}")
    return Code(problem, matrix, None, field, block)


def rate_bound(bound: Bound | None) -> Fraction:
    """Return a rate below which there is no code, linear or not, at any block length."""
    return max(bound.rate, Fraction(1)) if bound else Fraction(1)


def without_search(code: Code) -> Code:
    """Return a code with only that part of its bound which the witness proves."""
    return code.with_bound(replace(code.bound, searched=0)) if code.bound and code.bound.searched else code


# Codes in code files


def index_figures(code: Code) -> Document:
    """Return the claims of an index code's file."""
    lowest = rate_bound(code.bound)
    return {
        "length": code.length,
        "lower_bound": code.lower_bound,
        "optimal": code.optimal,
        "rate": str(code.rate),
        "rate_bound": str(lowest),
        "capacity": code.exact and code.rate == lowest,
        "exact": code.exact,
    }


def index_body(code: Code, is_auto: bool) -> Document:
    """Return the matrices and the witness of an index code's file. `is_auto` says that icsim chose the block length."""
    in_pieces, senders = code_files.needs_pieces(code.problem, code.block, is_auto), code.problem.senders
    content: Document = {"sizes": list(code.bound.sizes)} if isinstance(code.bound, SizedBound) else {}
    if senders:  # one for each stored row, so a piece's copies are not repeated
        pieces = [replace(piece, copies=1) for piece in code.pieces] if in_pieces else code.pieces
        content["sent_by"] = list(map(str, sent_by(senders, pieces)))
    if in_pieces:
        content["pieces"] = code_files.pieces_value(code.decodable_pieces)
    else:
        content |= {name: matrix_value(code.matrix(name)) for name in ("encoder", "decoder")}
    return code_files.bounded_body(code.problem, code.methods, content, code.bound)


def stored_code(document: Document, problem: Problem, keys: tuple[str, str] = ("encoder", "decoder")) -> Code:
    """Return the unverified index code in a file. With `sizes`, it is a code for the messages' units."""
    sizes = checked_sizes(problem, document["sizes"]) if "sizes" in document else None
    units = split_units(problem, sizes) if sizes else problem
    pieces, bound = code_files.stored_pieces(document, units, keys), code_files.stored_bound(document, problem)
    bound = SizedBound.of(bound, problem, sizes) if sizes else bound
    return Code(units, field=document["field"], block=document["block"], bound=bound, pieces=pieces)


def check_index_claims(code: Code, document: Document, figures: Document) -> None:
    """Raise VerificationError if a file's senders or figures are not those of its verified code."""
    # Format 1 has no key `exact`, and calls a code in floating point optimal if it meets its bound.
    if "exact" not in document and code.length == code.lower_bound and document.get("optimal") is True:
        document = document | {"optimal": code.optimal}
    if "sent_by" in document:
        if not code.problem.senders:
            raise VerificationError("the file says who sends what, but the problem lists no senders")
        code_files.check_sent_by(code.problem.senders, code.pieces, code_files.listed(document["sent_by"], "sent_by"))
    code_files.check_figures(document, figures, _TRIVIAL_FIGURES)


# Codes as text and as figures


def describe_code(code: Code, shows_rate: bool, acyclic: str = "") -> Iterator[str]:
    """Yield the lines that `icsim solve` prints for a verified code. `acyclic` lists an acyclic set's receivers."""
    bound, lowest, exact = code.bound, rate_bound(code.bound), code.exact
    rows = [
        ("length", f"{code.length}{bound_remark(code.length == code.lower_bound, exact)}"),
        ("lower bound", f"{code.lower_bound}" + (f" ({bound.kind(code.block)})" if bound else "")),
        ("acyclic set", acyclic),
    ]
    if code.block > 1 or shows_rate:
        rows.append(("rate", with_decimals(code.rate) + bound_remark(code.rate == lowest, exact, "capacity")))
        rows.append(("rate bound", f"{with_decimals(lowest)}, for any code"))
        if bound and (linear := bound.linear_rate) > lowest:
            reached = bound_remark(code.rate == linear, exact, "reached")
            rows.append(("", f"{with_decimals(linear)}, for linear codes{reached}"))
    uncoded = len(np.unique(code.problem.wants)) * code.block
    rows += [
        ("savings", f"{1 - code.length / uncoded:.1%} of the {uncoded} uncoded transmissions"),
        ("sent by", ", ".join(f"{name} ({count})" for name, count in Counter(code.senders or ()).items())),
        ("methods", ", ".join(code.methods)),
        wording.check_row(code.field, code.block, exact),
    ]
    yield from wording.aligned((row for row in rows if row[1]), 13)
    if not shows_rate and code.optimal and lowest < code.rate and lowest.denominator > 1:
        yield f"The bound on the rate is {lowest}, so --block auto may do better."
    yield from equations(code) or wording.TOO_LARGE


def equations(code: Code) -> list[str]:
    """Write what is sent and how it is decoded, or nothing if that would be too long."""
    problem, senders = code.problem, code.senders
    if max(problem.m, problem.n) * code.block > MAX_LINES:
        return []
    sent = wording.transmissions(problem, code.encoder, code.arithmetic)
    rules = wording.decodings(problem, code.encoder, code.decoder, code.arithmetic)
    decoded = (f"{problem.receivers[index // code.block]}: {rule}" for index, rule in enumerate(rules))
    title = "The senders send" if senders else "The server sends"
    sent = list(map("{}: {}".format, senders, sent)) if senders else sent
    return [*titled(title, sent), *titled("The receivers decode", decoded)]


def code_figure(code: Code, kind: str) -> Figure:
    """Draw a code as a `digraph`, or as a `broadcast`. A large broadcast is shown by its matrices."""
    from icsim import drawing

    problem, block = code.problem, code.block
    if kind == "digraph":
        return drawing.digraph_figure(side_information_digraph(problem), row_names(problem), _groups(code), code.rate)
    if kind != "broadcast":
        raise unknown("kind", kind, ["broadcast", "digraph"])
    size = f"code of length {code.length} (lower bound {code.lower_bound})"
    if max(problem.m, problem.n * block // 2) > _MAX_BOXES:
        pattern = problem.has + np.uint8(2) * ones(problem)
        labels = problem.receivers, problem.messages, symbol_names(problem.messages, block)
        return drawing.matrices_figure(f"Its {size}", pattern, code.encoder, *labels)
    names, cards = symbol_names(problem.messages, 1), []
    rules = wording.decodings(problem, code.encoder, code.decoder, code.arithmetic)
    for i, receiver in enumerate(problem.receivers):
        cached = ", ".join(names[j] for j in np.flatnonzero(problem.has[i])) or "nothing"
        heading = [f"receiver {receiver}", f"wants {names[problem.wants[i]]}", f"has {cached}", ""]
        cards.append(heading + rules[i * block : (i + 1) * block])
    server = [f"server: {', '.join(names)}", "", *wording.transmissions(problem, code.encoder, code.arithmetic)]
    return drawing.broadcast_figure(f"An index {size}", server, cards)


def _groups(code: Code) -> Iterator[tuple[list[int], int]]:
    """Yield the receivers and the length of each independent block of a piece that mixes messages."""
    for piece in code.pieces:
        wanted = piece.wants(code.problem)
        for rows, columns in independent_blocks(piece.encoder, always=True):
            served = np.unique(piece.receivers.repeat(piece.width)[np.isin(wanted, columns)])
            if len(set(code.problem.wants[served].tolist())) > 1:
                yield served.tolist(), len(rows) * piece.copies
