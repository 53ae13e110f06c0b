"""Code files, which `-o` writes and `icsim verify` reads: their shared keys, matrices, pieces and witnesses.

docs/formats.md describes them. Only the current format is written, and every earlier one is read.
"""

import difflib
import json
import re
from collections.abc import Container, Iterable
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from icsim.coding import witnesses
from icsim.coding.pieces import Piece, as_sparse, check_block, check_dense, from_entries, supports, transpose
from icsim.coding.verification import verify
from icsim.coding.witnesses import MAX_PART_MESSAGES, Bound, Chain, Inequality, Part, SenderProof, Step, Steps, members
from icsim.errors import InputError, VerificationError, brief, check_keys, whole_number
from icsim.fields import find_field
from icsim.fields.reals import is_whole
from icsim.files import MEGABYTE, about, decode_text, read_bytes, suffix_of, write_atomically
from icsim.io.documents import parse_json
from icsim.io.matrices import number_matrix, read_decimal
from icsim.problem import MAX_SIZE, Problem, Senders, greedy_acyclic

FORMAT = 4
_MAX_BYTES = 2048 * MEGABYTE
_START = 4096  # bytes
_DEFAULTS = {"kind": "index", "field": "real", "block": 1, "complement": False, "directed": None, "read_as": None}
SHARED_KEYS = ("format", *_DEFAULTS)
BOUNDED_KEYS = ("exact", "methods", "receivers", "messages", "pieces", "witness")  # of codes with a lower bound
_TYPO_SIMILARITY, _LONGEST_KEY = 0.85, 40
_MAX_DENSE = 100_000  # entries, above which a mostly zero matrix lists only the others
_MAX_WHOLE_AUTO = 200  # symbols, up to which a code whose block length icsim chose is stored as whole matrices
_WEIGHT = re.compile(r"-?[0-9]{1,18}(/[1-9][0-9]{0,17})?")
_MAX_SEARCHED = 10**18
_SENDER_SET_COUNTS = {"submodular": 2, "determines": 2}

Document = dict[str, Any]


class ReadAs(NamedTuple):
    """The flags with which a problem file is read."""

    complement: bool = False
    directed: bool | None = None
    format: str | None = None

    @classmethod
    def of(cls, document: Document) -> "ReadAs":
        """Return the flags with which a code file's problem was read."""
        return cls(document["complement"], document["directed"], document["read_as"])

    def flags(self) -> dict[str, str]:
        """Return the command-line flag for each field that is set."""
        flags = {"complement": "--complement"} if self.complement else {}
        if self.directed is not None:
            flags["directed"] = "--directed" if self.directed else "--undirected"
        return flags | ({"format": f"--format {self.format.lower()}"} if self.format else {})


def make_document(kind: str, field: str, block: int, content: Document, how: ReadAs) -> Document:
    """Add the shared keys to the content of a code file."""
    head = {"format": FORMAT, "kind": kind, "field": field, "block": block}
    reading = {"complement": how.complement, "directed": how.directed}
    return head | content | reading | ({"read_as": how.format} if how.format else {})


def write_document(path: Path, document: Document) -> None:
    """Write a code file, with a line for each key."""
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")


def read_code_bytes(path: Path) -> bytes:
    """Read a code file, or a matrix file in its place. It is read only once, since it may be a pipe."""
    with about(path):
        return read_bytes(path, _MAX_BYTES)


def is_code_file(path: Path, data: bytes) -> bool:
    """Check whether some content is meant as a code file. If not, it may be a bare encoder."""
    start = data[:_START].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")  # in any Unicode encoding
    return bool(re.match(rb'{\s*"', start)) or (suffix_of(path) == ".json" and not start.startswith(b"["))


def parse_code_file(data: bytes, field: str | None = None) -> Document:
    """Parse a code file, and validate the shared keys. If `field` is given, the file must not name another."""
    document = parse_json(decode_text(data), read_decimal=read_decimal)
    if not isinstance(document, dict) or "format" not in document:
        raise InputError("this is not a code file, as it has no `format`; write one with `icsim solve -o`")
    if whole_number("format", document["format"], 1) > FORMAT:
        raise InputError(f"it has format {document['format']}, newer than this icsim's {FORMAT}; upgrade icsim")
    if field and find_field(document.setdefault("field", field)).name != field:
        stated = brief(document["field"])
        raise InputError(f"its code is over {stated}, not {field}; leave out --field, or solve with --field {field}")
    document = _DEFAULTS | document
    document["field"] = find_field(document["field"]).name
    whole_number("block", document["block"], 1)
    for key, valid in (("complement", (True, False)), ("directed", (True, False, None))):
        if document[key] not in valid:
            raise InputError(f"{key} must be true or false, not {brief(document[key])}")
    if not isinstance(document["read_as"], str | None):
        raise InputError(f"read_as must name a format of problem files, not {brief(document['read_as'])}")
    return document


def check_reading(document: Document, given: ReadAs, names: Iterable[str] = ReadAs._fields) -> None:
    """Raise InputError if a code file was made with one of these reading flags, and it is not given now.

    The flags are never taken from the file, since they would let it choose the problem that it is checked against.
    """
    stored, used = ReadAs.of(document), given.flags()
    flags = {name: flag for name, flag in stored.flags().items() if name in names}
    if not flags.items() <= used.items():
        keywords = ", ".join(f"{name}={getattr(stored, name)!r}" for name in flags)
        raise InputError(
            f"its code is for a problem that was read with {' '.join(flags.values())}; if that is your problem, give "
            f"the same, or in Python pass icsim.read_problem(path, {keywords})"
        )


def unread_keys(document: Document, keys: Iterable[str], other_keys: Container[str] = ()) -> list[str]:
    """Return the keys that a code file's kind does not define.

    Raise InputError for one that a reader would take as checked: a matrix, a misspelling, or one of `other_keys`.
    """
    known = [*SHARED_KEYS, *keys]
    unread = [key for key in document if key not in known]
    for key in unread:
        near = difflib.get_close_matches(key[:_LONGEST_KEY].lower(), known, n=1, cutoff=_TYPO_SIMILARITY)
        if near or key.lower() in other_keys or _holds_matrix(document[key]):
            remedy = f"rename it to '{near[0]}', or remove it" if near else "remove it, or correct `kind`"
            cause = f"a code of the kind {document['kind']} has no {brief(key)}"
            raise InputError(f"{cause}, so it cannot be checked; {remedy}")
    return unread


def _holds_matrix(value: Any) -> bool:
    if isinstance(value, dict):
        return any(map(_holds_matrix, value.values()))
    return isinstance(value, list) and any(isinstance(item, list) or _holds_matrix(item) for item in value)


def check_apart(document: Document, key: str, others: Iterable[str]) -> None:
    """Raise InputError if a file gives its answer in two forms, of which only one would be checked."""
    for other in others:
        if key in document and document.get(other) not in (None, []):
            raise InputError(f"it has both `{key}` and `{other}`, and only one can be the answer; remove the other")


def check_figures(document: Document, figures: Document, trivial: Document) -> None:
    """Raise VerificationError if a code file states another figure than the one that its content gives.

    A file without a witness may also state the `trivial` figures, which are weaker than those of `stored_bound`.
    """
    for key, value in figures.items():
        allowed = [value, trivial[key]] if key in trivial and document.get("witness") is None else [value]
        if document.get(key, value) not in allowed:
            raise VerificationError(f"the file claims {key} {brief(document[key])}, but its content shows {value}")


def check_sent_by(senders: Senders, pieces: Iterable[Piece], names: list[Any]) -> None:
    """Raise VerificationError unless these senders can form the rows of the pieces' encoders, one each."""
    rows = [messages for piece in pieces for messages in supports(piece)]
    if len(names) != len(rows):
        raise VerificationError(f"the file names {len(names)} senders for {len(rows)} rows of the encoder")
    holds = dict(zip(map(str, senders.names), senders.holds, strict=True))
    for number, (name, messages) in enumerate(zip(map(str, names), rows, strict=True), 1):
        if name not in holds or not holds[name][messages].all():
            cause = "lacks one of its messages" if name in holds else "is no sender of this problem"
            raise VerificationError(f"row {number} of the encoder cannot be sent by {name}, which {cause}")


def bounded_body(problem: Problem, methods: Iterable[str], matrices: Document, bound: Bound | None) -> Document:
    """Return the part of a code file that follows its figures."""
    names = {"receivers": list(map(str, problem.receivers)), "messages": list(map(str, problem.messages))}
    return {"methods": list(methods)} | names | matrices | {"witness": bound_value(bound)}


def entry(document: Any, key: str) -> Any:
    """Return the value of a required key."""
    if not isinstance(document, dict) or key not in document:
        raise InputError(f"the key '{key}' is missing; write the file again with -o")
    return document[key]


def matrix_at(document: Any, key: str) -> Any:
    """Return the matrix under a required key."""
    return matrix_from(entry(document, key), key)


def optional_matrix_at(document: Document, key: str) -> Any:
    """Return the matrix under a key, or None if it is not given."""
    return None if document.get(key) in (None, []) else matrix_at(document, key)


def _plain(values: np.ndarray) -> list[Any]:
    if values.dtype == object:
        return np.frompyfunc(_plain_number, 1, 1)(values).tolist()
    return (values.astype(np.int64) if is_whole(values) else values).tolist()


def _plain_number(value: Any) -> Any:
    if isinstance(value, float):
        return int(value) if value.is_integer() else value
    return int(value) if value.denominator == 1 else str(value)


def matrix_value(matrix: Any) -> Any:
    """Convert a matrix to a list of rows, or a large sparse one to its shape and [row, column, value] entries."""
    sparse = as_sparse(matrix)
    if matrix.size <= _MAX_DENSE or 4 * len(sparse.values) > matrix.size:
        return _plain(np.asarray(matrix))
    entries = zip(sparse.rows.tolist(), sparse.columns.tolist(), _plain(sparse.values), strict=True)
    return {"shape": list(matrix.shape), "entries": [list(entry) for entry in entries]}


def matrix_from(value: Any, name: str) -> Any:
    """Undo `matrix_value`. The entries are floats, or objects if one is a fraction or is too large for a float.

    A large matrix that is stored by its entries stays a `Sparse`.
    """
    with about(name):
        if not isinstance(value, dict):
            return number_matrix(value)
        check_keys(value, ["shape", "entries"])
        shape = [whole_number("a size", size, 0) for size in listed(value["shape"], "shape")]
        if len(shape) != 2 or max(shape) > MAX_SIZE:
            raise InputError(f"the shape must be two sizes of at most {MAX_SIZE:,}, not {brief(shape)}")
        entries = number_matrix(value["entries"]) if value["entries"] != [] else np.zeros((0, 3))
        places = entries[:, :2]
        if entries.shape[1] != 3 or (places % 1 != 0).any() or (places < 0).any() or (places >= shape).any():
            raise InputError("each entry must be [row, column, value], within the shape")
        rows, columns = places.astype(np.int64).T
        values = entries[:, 2]
        _, firsts, place = np.unique(rows * MAX_SIZE + columns, return_index=True, return_inverse=True)
        if (differing := np.flatnonzero(values != values[firsts[place]])).size:
            raise InputError(f"row {rows[differing[0]]}, column {columns[differing[0]]} has two values; keep one")
        return from_entries((shape[0], shape[1]), rows, columns, values)


def pieces_value(pieces: Iterable[Piece]) -> list[Document]:
    """Convert pieces with decoders to JSON. Their messages are implied: they are those that the receivers want."""
    return [
        {
            "receivers": piece.receivers.tolist(),
            "width": piece.width,
            "copies": piece.copies,
            "starts": np.broadcast_to(piece.starts, piece.messages.shape).tolist(),
            "encoder": matrix_value(piece.encoder),
            "decoder": matrix_value(piece.decoder),
        }
        for piece in pieces
    ]


def needs_pieces(problem: Problem, block: int, is_auto: bool, max_whole: int = MAX_SIZE) -> bool:
    """Check whether a code is stored as pieces, in place of whole matrices. `is_auto` says that icsim chose `block`."""
    return block > 1 and max(problem.m, problem.n) * block > (_MAX_WHOLE_AUTO if is_auto else max_whole)


def stored_pieces(document: Document, problem: Problem, keys: tuple[str, str]) -> list[Piece]:
    """Return the unverified pieces in a code file. Its encoder and decoder, under these keys, make one piece."""
    block, pieces = document["block"], []
    check_apart(document, "pieces", keys)
    if "pieces" in document:
        check_block(problem, block)
        for number, value in enumerate(listed(document["pieces"], "pieces"), 1):
            with about(f"piece {number}"):
                pieces.append(_piece(value, problem, block))
        return pieces
    encoder, decoder = matrix_at(document, keys[0]), optional_matrix_at(document, keys[1])
    encoder = transpose(encoder) if keys[0] == "beamformers" else encoder  # which have a row for each symbol
    check_dense(problem, block)
    if encoder.shape[1] != problem.n * block:
        raise VerificationError(f"the encoder has {encoder.shape[1]} columns, not {problem.n * block}")
    whole = Piece(np.arange(problem.m), np.arange(problem.n), encoder, None, block)
    if decoder is not None and decoder.shape != (problem.m * block, len(encoder)):
        verify(problem, [whole], find_field(document["field"]), block)  # a fault of the encoder matters more
    return [replace(whole, decoder=decoder)]


def _piece(value: Any, problem: Problem, block: int) -> Piece:
    check_keys(value, ["receivers", "encoder"], ["decoder", "width", "copies", "starts"])
    receivers = _indices(value["receivers"], "receivers", problem.m)
    width, copies = (whole_number(key, value.get(key, 1), 1) for key in ("width", "copies"))
    if not len(receivers) or len(receivers) * width > MAX_SIZE:
        raise InputError(f"a piece must serve from 1 to {MAX_SIZE:,} symbols in each copy")
    messages = np.unique(problem.wants[receivers])
    starts = _indices(value.get("starts", [0] * len(messages)), "starts", block)
    if len(starts) != len(messages):
        raise VerificationError(f"a piece has {len(starts)} starts for the {len(messages)} messages it serves")
    if width * copies > block:
        raise VerificationError(f"a piece uses symbols beyond the block length {block}")
    encoder, decoder = matrix_at(value, "encoder"), optional_matrix_at(value, "decoder")
    return Piece(receivers, messages, encoder, decoder, width, copies, starts)


def _indices(value: Any, name: str, count: int) -> np.ndarray:
    indices = [whole_number(f"an entry of {name}", index, 0) for index in listed(value, name)]
    if max(indices, default=0) >= count:
        raise VerificationError(f"a piece's {name} must be below {count}, not {brief(max(indices))}")
    return np.array(indices, np.int64)


def listed(value: Any, name: str) -> list[Any]:
    """Return the value, or raise InputError unless it is a list."""
    if not isinstance(value, list):
        raise InputError(f"{name} must be a list, not {brief(value)}")
    return value


def number_below(name: str, value: Any, limit: int, least: int = 0) -> int:
    """Return the value, or raise InputError unless it is an integer with `least <= value < limit`."""
    if (number := whole_number(name, value, least)) >= limit:
        raise InputError(f"{name} must be below {limit:,}, not {brief(value)}")
    return number


def stored_bound(document: Document, problem: Problem) -> Bound:
    """Return a code file's unverified bound, or that of a greedy acyclic set if it has none."""
    bound, field = bound_from(document.get("witness")), find_field(document["field"])
    if bound is None:
        return Bound.of_acyclic(greedy_acyclic(problem))
    if bound.searched and not field.order:
        raise VerificationError(f"the bound claims an exhaustive search, but there is none over {field.title}")
    return bound


def bound_value(bound: Bound | None) -> Any:
    """Convert a bound's witness to JSON. A part that is worth one message is just its receiver's index."""
    if bound is None:
        return None
    value = {"parts": list(map(_part_value, bound.parts)), "searched": bound.searched}
    if bound.senders:
        value["senders"] = {"messages": bound.senders.size, "steps": _steps_value(bound.senders.steps)}
    return value


def bound_from(value: Any) -> Bound | None:
    """Undo `bound_value`. The bound is not yet verified, but its values are safe to compute."""
    if value is None:
        return None
    with about("witness"):
        check_keys(value, ["parts"], ["searched", "senders"])
        parts = tuple(map(_part, listed(value["parts"], "parts")))
        witnesses.common_denominator(parts)
        searched = number_below("searched", value.get("searched", 0), _MAX_SEARCHED)
        return Bound(parts, searched, _senders(value["senders"]) if "senders" in value else None)


def _senders(value: Any) -> SenderProof:
    check_keys(value, ["messages", "steps"])
    steps = tuple(_step(step, _SENDER_SET_COUNTS, 2 * MAX_SIZE) for step in listed(value["steps"], "steps"))
    witnesses.common_denominator([Part((), steps)])
    return SenderProof(number_below("messages", value["messages"], MAX_SIZE + 1), steps)


def _part_value(part: Part) -> Any:
    if part.is_single:
        return part.receivers[0]
    if isinstance(part, Chain):
        return {"chain": list(part.receivers)}
    value = {"receivers": list(part.receivers), "steps": _steps_value(part.steps)}
    if part.automorphisms:
        value["symmetries"] = list(map(list, part.automorphisms))
    if part.linear_steps:
        value["linear_steps"] = _steps_value(part.linear_steps)
    return value


def _steps_value(steps: Steps) -> list[Any]:
    # Lists of messages, since other programs' JSON readers would round a mask of over 53 bits.
    return [[kind, list(map(members, sets)), str(weight)] for (kind, sets), weight in steps]


def _part(value: Any) -> Part:
    if not isinstance(value, dict):
        return Part((whole_number("a receiver", value, 0),))
    if "chain" in value:
        check_keys(value, ["chain"])
        return Chain(tuple(whole_number("a receiver", index, 0) for index in listed(value["chain"], "chain")))
    check_keys(value, ["receivers", "steps"], ["symmetries", "linear_steps"])
    named = [whole_number("a receiver", index, 0) for index in listed(value["receivers"], "receivers")]
    automorphisms = tuple(_members(given, "a symmetry") for given in listed(value.get("symmetries", []), "symmetries"))
    steps = tuple(map(_step, listed(value["steps"], "steps")))
    linear_steps = tuple(map(_step, listed(value.get("linear_steps", []), "linear_steps")))
    return Part(tuple(dict.fromkeys(named)), steps, automorphisms, linear_steps)


def _step(value: Any, set_counts: dict[str, int] = witnesses.SET_COUNTS, limit: int = MAX_PART_MESSAGES) -> Step:
    if len(listed(value, "a step")) not in (3, 5) or not _WEIGHT.fullmatch(str(value[-1])):
        raise InputError(f"a step must be [kind, sets, weight] or [kind, subset, i, j, weight], not {brief(value)}")
    kind = str(value[0])
    if len(value) == 3:
        sets = tuple(sum({1 << k for k in _members(each, "a set", limit)}) for each in listed(value[1], "sets"))
    else:  # format 1 has elemental inequalities only, with a bit mask for the common subset
        subset = number_below("a step's subset", value[1], 1 << MAX_PART_MESSAGES)
        with_i, with_j = (subset | 1 << k for k in _members(value[2:4], "a step"))
        sets = (with_i, with_j) if kind == "submodular" else (subset, with_i)
    if len(sets) != set_counts.get(kind):
        raise VerificationError(f"the bound's witness uses a step that does not hold: {brief(value)}")
    return Inequality(kind, sets), Fraction(str(value[-1]))


def _members(value: Any, name: str, limit: int = MAX_PART_MESSAGES) -> tuple[int, ...]:
    return tuple(number_below(f"a message of {name}", index, limit) for index in listed(value, name))
