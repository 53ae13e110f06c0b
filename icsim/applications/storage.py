"""Locally repairable storage codes, as the null spaces of index codes (Mazumdar, 2014)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from icsim.applications.answers import BoundedAnswer, Request, Subject
from icsim.coding import code_files, pieces
from icsim.coding.code import Code, stored_code
from icsim.coding.code_files import BOUNDED_KEYS, Document, ReadAs, matrix_value
from icsim.coding.pieces import AUTO, LARGE, as_sparse, check_dense, dense_block, transpose
from icsim.coding.symbols import applied, checked_symbols, decoding_rule
from icsim.coding.verification import elements, exact_form, floats, independent_blocks, is_exact
from icsim.coding.witnesses import Bound
from icsim.coding.wording import TOO_LARGE, aligned, combination, symbol_names, titled, vectors, with_decimals
from icsim.errors import InputError, VerificationError
from icsim.fields import find_field, work
from icsim.fields.field import Fit
from icsim.fields.reals import float_null_space, float_reduce_rows, nearest_weights, snapped
from icsim.graphs import classes
from icsim.io.problems import as_problem, read_graph
from icsim.problem import MAX_LINES, Problem, check_one_server, direction, split_messages
from icsim.search import Search

Array = np.ndarray
_TOLERANCE = 1e-9  # of a floating-point repair, against the stored word's largest symbol
_DENSE = 0.01  # the share of nonzero weights from which one product is quicker than many small ones
_MAX_WHOLE = 5_000  # symbols, above which a vector code is stored as pieces, which need no second check
_DEPENDENT = "the generator's rows are dependent, so it stores less than it claims"


class StorageCode:
    """The nodes hold `data @ generator`, `block` symbols each; symbol s is rebuilt as `repair[s] @ stored`.

    Its parity checks are the transmissions of the index code `checks`, in whose `problem` each node has the symbols of
    its helpers. It stores `dimension` data symbols, and no linear code of its field and block length stores more than
    `upper_bound`. If `exact`, then `verify` is a proof. Dense matrices are built only when they are read.
    """

    def __init__(self, checks: Code) -> None:
        self.checks, self.problem, self.bound = checks, checks.problem, checks.bound
        self.field, self.block, self.exact, self.methods = checks.field, checks.block, checks.exact, checks.methods
        self._size, field = checks.problem.n * checks.block, checks.arithmetic
        self._generators = []  # the rows of the generator, laid out as the pieces of an encoder
        for piece in checks.pieces:
            exact = field.exactly(piece.encoder)
            words = float_null_space(np.asarray(piece.encoder)) if exact is None else field.null_space(exact)
            self._generators.append(replace(piece, encoder=words, decoder=None))
        self.dimension, self.upper_bound = pieces.total_length(self._generators), self._size - checks.lower_bound
        if self.dimension != self._size - checks.length:
            raise VerificationError("the parity checks are dependent; leave out those that follow from the others")

    def __repr__(self) -> str:
        return f"StorageCode(dimension={self.dimension}, field={self.field!r}, block={self.block})"

    @cached_property
    def generator(self) -> np.ndarray:
        """Return the generator matrix, with a row for each data symbol."""
        return np.asarray(self.generator_matrix())

    @cached_property
    def repair(self) -> np.ndarray:
        """Return the repair rules, with a row for each stored symbol."""
        return np.asarray(self.repair_matrix())

    def encode(self, data: ArrayLike) -> np.ndarray:
        """Return the n * block stored symbols, node by node, for `dimension` data symbols along the first axis."""
        symbols, field = checked_symbols(data, self.dimension, "data"), self.checks.arithmetic
        placed = pieces.placed(self._generators)
        words = [applied(field, transpose(p.encoder), symbols[p.rows(start)], "data") for p, start in placed]
        stored = np.zeros((self._size, *symbols.shape[1:]), np.result_type(*words))
        for piece, word in zip(self._generators, words, strict=True):
            stored[piece.columns(self.block)] = word
        return stored

    def rebuild(self, node: int, stored: ArrayLike) -> np.ndarray:
        """Rebuild a node's `block` symbols. Of all the stored symbols, only those of its helpers are read."""
        symbols = checked_symbols(stored, self._size, "stored")
        zeros = np.zeros((self.checks.length, *symbols.shape[1:]), np.int64)
        return np.reshape(self.checks.decode(node, zeros, symbols), (self.block, *symbols.shape[1:]))

    def verify(self) -> bool:
        """Return True if each node can be rebuilt from its helpers, and otherwise raise VerificationError."""
        if vars(self).keys() & {"generator", "repair"}:  # they may have been edited since they were built
            _Matrices(self.problem, self.field, self.block, self.generator, self.repair).verify()
        return self.checks.verify()

    def generator_matrix(self) -> Any:
        """Build the generator, and leave it sparse where that saves memory."""
        return pieces.whole_matrix("encoder", self.problem, self._generators, self.block, self.checks.arithmetic.dtype)

    def repair_matrix(self) -> Any:
        """Build the repair rules, which may be sparse. With a zero broadcast, a node decodes from its helpers alone."""
        check_dense(self.problem, self.block)
        field, entries = self.checks.arithmetic, []
        for piece in self.checks.decodable_pieces:
            columns = piece.columns(self.block)
            for node in piece.receivers:
                _, on_helpers, wanted = decoding_rule(self.problem, field, piece, node)
                rule = as_sparse(snapped(on_helpers.astype(float)).astype(field.dtype))
                places = columns[wanted[rule.rows]].ravel(), columns[rule.columns].ravel()
                entries.append((*places, rule.values.repeat(piece.copies)))
        return pieces.from_entries((self._size, self._size), *map(np.concatenate, zip(*entries, strict=True)))


def solve_storage(helpers: Any, seed: int = 0, **settings: Any) -> StorageCode:
    """Store as much as possible on some nodes, so that any one node can be rebuilt from its helpers.

    Args:
        helpers: A square matrix in which helpers[i, j] says that node j helps to repair node i, or a networkx graph.
        seed: Fixes the search's random numbers.
        **settings: The keywords of `solve`.

    Returns:
        A verified code, with `dimension`, `upper_bound`, `generator`, `repair`, `exact`, `encode` and `rebuild`.

    Raises:
        InputError: An argument is not valid.

    Examples:
        >>> import icsim
        >>> code = icsim.solve_storage([[0, 1, 1], [1, 0, 1], [1, 1, 0]], field="gf5")
        >>> stored = code.encode([3, 4])
        >>> bool(code.rebuild(1, stored * [1, 0, 1]) == stored[1])
        True
    """
    from icsim.solvers.api import solve  # here, so that verifying a stored answer loads no solver

    graph = as_problem(helpers)
    check_one_server(graph, "storage")
    if not graph.is_graph:
        raise InputError("helpers must be a square matrix or a graph")
    return StorageCode(solve(graph, seed=seed, **settings))


@dataclass(eq=False)
class _Matrices:
    """A storage code as a file gives it. The matrices may be `Sparse`. Without `repair`, any rules will do."""

    problem: Problem
    field: str
    block: int
    generator: Any
    repair: Any
    bound: Bound | None = None

    def __post_init__(self) -> None:
        self._field, self._size = find_field(self.field), self.problem.n * self.block
        self.dimension, self.exact = len(self.generator), is_exact(self._field, [self.generator])
        self.upper_bound = self._size - (self.bound.length(self.block) if self.bound else 1)

    def verify(self) -> None:
        """Raise VerificationError unless each stored symbol follows from its helpers, and the bound holds."""
        field, block, size, repair = self._field, self.block, self._size, self.repair
        if self.generator.shape[1:] != (size,):
            raise VerificationError(f"the generator does not fit {size} stored symbols")
        if repair is not None:
            if repair.shape != (size, size):
                raise VerificationError(f"the repair rules do not fit {size} stored symbols")
            repair = as_sparse(repair)
            repair = repair.holding(elements(field, repair.values))
            is_helper = self.problem.has[repair.rows // block, repair.columns // block]
            self._refuse(repair.rows[(repair.values != 0) & ~is_helper])
        if (exact := exact_form(field, self.generator)) is None:
            work.spend_on_factoring(max(size, self.dimension), size)
            self._test_numerically(floats(elements(field, self.generator)), repair)
        else:
            fits = np.full(size, Fit.ROUNDED) if repair is None else self._fits(transpose(exact), repair)
            self._refuse(np.flatnonzero(fits == Fit.WRONG))
            self._decide(exact, fits == Fit.ROUNDED)
        if self.bound:
            self.bound.verify(self.problem, size - self.dimension, block)

    def _refuse(self, symbols: Array) -> None:
        if len(symbols):
            node = self.problem.receivers[int(symbols.min()) // self.block]
            raise VerificationError(f"node {node} cannot be repaired from its helpers")

    def _fits(self, contents: Any, repair: Any) -> Array:
        """Return the `Fit` of each repair rule. By linearity, the generator's rows stand for all stored words."""
        if repair.size <= LARGE or len(repair.values) > _DENSE * repair.size:
            dense = np.asarray(contents)
            return self._field.fit(np.asarray(repair), dense, dense)
        contents, fits = as_sparse(contents), []
        for symbols in repair.bands():
            weights, used = repair.band(symbols, also=symbols)
            band = contents.band(used)[0]
            fits.append(self._field.fit(weights, band, band[np.searchsorted(used, symbols)]))
        return np.concatenate(fits)

    def _nodes_among(self, symbols: Array) -> Iterator[tuple[Array, Array]]:
        """Yield, for each node with some of these symbols, the positions of its own and a mask of its helpers'."""
        nodes = symbols // self.block
        return ((own, self.problem.has[nodes[own[0]], nodes]) for own in classes(nodes))

    def _decide(self, generator: Any, doubtful: Array) -> None:
        """Check the generator's rank, and by elimination that each symbol without an exact rule can be repaired."""
        rank = 0
        for rows, columns in independent_blocks(generator):
            if not len(rows):
                continue
            contents = dense_block(generator, rows, columns).T
            rank += self._field.rank(contents) if len(rows) > 1 else int(contents.any())
            for own, helpers in self._nodes_among(columns) if doubtful[columns].any() else ():
                if doubtful[columns[own]].any() and not self._field.spans(contents[helpers], contents[own]):
                    self._refuse(columns[own])
        if rank < self.dimension:
            raise VerificationError(_DEPENDENT)

    def _test_numerically(self, generator: Array, repair: Any) -> None:
        """Put a floating-point code to the numerical tests. Least squares finds the rules if none are given."""
        rules = np.zeros((self._size, self._size)) if repair is None else floats(np.asarray(repair))
        for rows, columns in independent_blocks(generator) if repair is None else ():
            contents = dense_block(generator, rows, columns).T
            for own, helpers in self._nodes_among(columns):
                rules[np.ix_(columns[own], columns[helpers])] = nearest_weights(contents[helpers], contents[own])
        with np.errstate(all="ignore"):  # an overflow shows as a failed comparison
            error = (rules @ generator.T - generator.T) / np.abs(generator).max(axis=1, initial=1e-300)
        self._refuse(np.flatnonzero(~(np.abs(error) <= _TOLERANCE).all(axis=1)))
        checks, pivots = float_reduce_rows(float_null_space(generator))
        if len(checks) != self._size - self.dimension:
            raise VerificationError(_DEPENDENT)
        # The dual index code carries the other numerical tests.
        names = [node for node in self.problem.receivers for _ in range(self.block)]
        symbols = Problem(split_messages(self.problem, self.block).has, receivers=names, messages=names)
        Code(symbols, checks, (np.eye(self._size) - rules)[:, pivots]).verify()


class StorageAnswer(BoundedAnswer):
    """A generator and repair rules, with a bound on the dimension."""

    kind = "storage"
    keys = (*BOUNDED_KEYS, "generator", "repair", "dimension", "upper_bound")
    reading_flags = ("directed",)

    @classmethod
    def read(cls, path: Path, how: ReadAs) -> Subject:
        """Read the graph of the nodes' helpers."""
        graph = read_graph(path, "repair", directed=how.directed, format=how.format)
        check_one_server(graph, "storage")
        return graph, f"{graph.n} nodes, {graph.has.sum()} helper links, {direction(graph)}"

    @classmethod
    def find(cls, subject: Problem, search: Search, request: Request) -> Self:
        """Return the dual of a verified index code."""
        return cls(StorageCode(request.solve(subject, search)), request.block == AUTO)

    @classmethod
    def from_document(cls, document: Document, subject: Problem) -> Self:
        """Return the unverified code in a code file."""
        if "pieces" in document:
            checks = stored_code(document, subject, ("generator", "repair"))
            checks.verify()  # before anything is derived from its pieces
            return cls(StorageCode(checks))
        field, block = document["field"], document["block"]
        check_dense(subject, block)
        generator = code_files.matrix_at(document, "generator")
        repair = code_files.optional_matrix_at(document, "repair")
        generator = generator if len(generator) else np.zeros((0, subject.n * block))
        return cls(_Matrices(subject, field, block, generator, repair, code_files.stored_bound(document, subject)))

    def figures(self) -> Document:
        """Return the dimension and its bound."""
        return {"dimension": self.result.dimension, "upper_bound": self.result.upper_bound, "exact": self.exact}

    def check_claims(self, document: Document) -> None:
        """Raise VerificationError if the file's figures are false. It needs no witness that one symbol is redundant."""
        code_files.check_figures(document, self.figures(), {"upper_bound": self.symbols - 1})

    def body(self) -> Document:
        """Return the generator and the repair rules, or the pieces of the parity checks."""
        storage = self.result
        if code_files.needs_pieces(self.problem, self.block, self.is_auto, _MAX_WHOLE):
            content = {"pieces": code_files.pieces_value(storage.checks.decodable_pieces)}
        else:
            generator, repair = storage.generator_matrix(), storage.repair_matrix()
            _Matrices(self.problem, self.field, self.block, generator, repair).verify()
            content = {"generator": matrix_value(generator), "repair": matrix_value(repair)}
        return code_files.bounded_body(self.problem, storage.methods, content, self.bound)

    def describe(self) -> Iterator[str]:
        """Yield the lines that present the code."""
        storage, field = self.result, find_field(self.field)
        optimal = self.remark(storage.dimension == storage.upper_bound)
        rows = [("dimension", f"{storage.dimension} in {self.symbols} stored symbols{optimal}")]
        rows.append(("upper bound", str(storage.upper_bound)))
        if self.block > 1 or self.is_auto:
            rate, most = Fraction(storage.dimension, self.block), self.problem.n - self.rate_bound
            rows.append(("rate", f"{with_decimals(rate)} nodes' worth of data{self.remark(rate == most, 'capacity')}"))
            rows.append(("rate bound", f"{with_decimals(most)}, for any code"))
        yield from aligned([*rows, ("methods", ", ".join(storage.methods)), self.how_checked()], 13)
        if not storage.dimension:
            yield from ("", "This code stores nothing." if storage.upper_bound else "Nothing can be stored here.")
        elif self.symbols > MAX_LINES:
            yield from TOO_LARGE
        else:
            symbols = symbol_names(self.problem.receivers, storage.block)
            words = (vectors(row[None], field) for row in storage.generator)
            yield from titled(f"Generator matrix, with columns {', '.join(symbols)}", words)
            rules = zip(symbols, storage.repair, strict=True)
            yield from titled("Repair rules", (f"{name} = {combination(row, symbols, field)}" for name, row in rules))

    def verdict(self) -> Iterator[str]:
        """Yield the lines that say what was checked."""
        claims = f"dimension {self.result.dimension}"
        if self.is_bound_checked:
            claims += f", upper bound {self.result.upper_bound}"
        yield self.passed(claims, "every node is repaired")
        yield from self.search_verdict()
