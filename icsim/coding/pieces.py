"""The pieces of a code, and the sparse matrices that large ones use.

A piece is a small code that serves its own receivers from its own symbols. Codes are verified, stored, encoded and
decoded one piece at a time.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import Any

import numpy as np

from icsim.errors import InputError, VerificationError, brief
from icsim.fields import work
from icsim.fields.reals import has_large_integer
from icsim.graphs import submatrix
from icsim.io.arrays import as_dense
from icsim.problem import MAX_SIZE, Problem, Senders, as_array

Array = np.ndarray
AUTO = "auto"  # in place of a block length: the one that gives the best rate
MAX_BLOCK = 4096  # the longest block of a code that has too many symbols for dense matrices
NOBODY = -1
LARGE = 40_000  # entries, above which a matrix is worth keeping sparse
_SPARSE = 0.1  # the largest share of nonzero entries in a matrix that is mostly zero
_NONE = np.zeros(0, np.int64)
_BAND = 128  # rows and entries, together, in each of `Sparse.bands`
_DENSE_FILL = 8  # a matrix is built dense if its pieces fill one entry in this many


@dataclass(frozen=True, eq=False)
class Sparse:
    """A large matrix, stored as its nonzero entries in row order. `np.asarray` converts it.

    SciPy's sparse arrays cannot hold Fractions or large integers.
    """

    shape: tuple[int, int]
    rows: Array
    columns: Array
    values: Array

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        dense = _zeros(self.shape, dtype or self.dtype)
        dense[self.rows, self.columns] = self.values
        return dense

    @property
    def dtype(self) -> np.dtype:
        """Return the type of the entries."""
        return self.values.dtype

    @property
    def size(self) -> int:
        """Count the entries, zeros included."""
        return self.shape[0] * self.shape[1]

    def holding(self, values: Array) -> Sparse:
        """Return the matrix with other values in the same places."""
        return replace(self, values=values)

    def band(self, rows: Array, also: Array = _NONE) -> tuple[Array, Array]:
        """Return some rows as a dense matrix, restricted to the columns that they use and `also`; and those columns."""
        firsts, ends = np.searchsorted(self.rows, rows), np.searchsorted(self.rows, rows, side="right")
        counts = ends - firsts
        places = np.arange(counts.sum()) + np.repeat(ends - np.cumsum(counts), counts)
        columns = np.union1d(self.columns[places], also)
        dense = _zeros((len(rows), len(columns)), self.dtype)
        dense[np.arange(len(rows)).repeat(counts), np.searchsorted(columns, self.columns[places])] = self.values[places]
        return dense, columns

    def bands(self) -> Iterator[Array]:
        """Yield all rows, in runs that are short enough for `band`."""
        step = max(1, _BAND * len(self) // (len(self.values) + len(self)))
        return (np.arange(start, min(start + step, len(self))) for start in range(0, len(self), step))


Matrix = np.ndarray | Sparse


def _zeros(shape: tuple[int, int], dtype: Any) -> Array:
    work.spend(work.CALL + work.ARRAY_ENTRY * shape[0] * shape[1], shape[0] * shape[1])
    return np.zeros(shape, dtype)


def from_entries(shape: tuple[int, int], rows: Array, columns: Array, values: Array) -> Matrix:
    """Build a matrix from its entries, as a `Sparse` if it is large. Of two in one place, the later counts."""
    kept = len(rows) - 1 - np.unique((rows * shape[1] + columns)[::-1], return_index=True)[1]
    kept = kept[values[kept] != 0]
    matrix = Sparse(shape, rows[kept], columns[kept], values[kept])
    return matrix if shape[0] * shape[1] > LARGE else np.asarray(matrix)


def as_matrix(values: Any, name: str) -> Matrix:
    """Convert a user's encoder or decoder to a matrix. Integers that a float cannot hold become Python's."""
    if isinstance(values, Sparse):
        return values
    values = as_dense(values) if hasattr(values, "toarray") else values
    matrix = as_array(values, f"the {name} must be a matrix, but its rows differ in length")
    if matrix.ndim != 2:
        raise InputError(f"the {name} must be a matrix, such as [[1, 1]], not {brief(values)}")
    return matrix.astype(object) if has_large_integer(matrix) else matrix


def as_sparse(matrix: Any) -> Sparse:
    """Convert a matrix to a `Sparse`."""
    if isinstance(matrix, Sparse):
        return matrix
    rows, columns = np.nonzero(matrix)
    return Sparse(matrix.shape, rows, columns, matrix[rows, columns])


def transpose(matrix: Any) -> Any:
    """Return the transpose, which is sparse if the matrix is."""
    if not isinstance(matrix, Sparse):
        return matrix.T
    order = np.argsort(matrix.columns, kind="stable")
    return Sparse((matrix.shape[1], matrix.shape[0]), matrix.columns[order], matrix.rows[order], matrix.values[order])


def dense_block(matrix: Any, rows: Array, columns: Array) -> Array:
    """Return some rows in some ascending columns. The rows must be zero in the other columns."""
    return matrix.band(rows, also=columns)[0] if isinstance(matrix, Sparse) else matrix[np.ix_(rows, columns)]


def entries_of(matrix: Any) -> Array:
    """Return an array that holds each of a matrix's nonzero entries."""
    return matrix.values if isinstance(matrix, Sparse) else matrix


def is_mostly_zero(matrix: Any) -> bool:
    """Check whether a matrix is large, and sparse enough that working on its entries pays."""
    return isinstance(matrix, Sparse) or (matrix.size > LARGE and np.count_nonzero(matrix) < _SPARSE * matrix.size)


@dataclass(frozen=True, eq=False)
class Piece:
    """A code of block length `width` for some receivers, on some messages in ascending order.

    It is sent `copies` times. The first copy takes `width` symbols of each message, from that message's entry of
    `starts` on, and each further copy takes the next ones. A decoder of None is yet to be found. A large matrix
    may be a `Sparse`. `methods` names the stages or solvers that made it.
    """

    receivers: np.ndarray
    messages: np.ndarray
    encoder: Matrix
    decoder: Matrix | None
    width: int = 1
    copies: int = 1
    starts: np.ndarray | int = 0
    methods: tuple[str, ...] = ()

    @property
    def length(self) -> int:
        """Count the symbols that all copies send."""
        return len(self.encoder) * self.copies

    def has(self, problem: Problem) -> np.ndarray:
        """Return, for each row of the decoder, which columns of the encoder it may cancel."""
        has = submatrix(problem.has, self.receivers, self.messages)
        return has if self.width == 1 else has.repeat(self.width, axis=0).repeat(self.width, axis=1)

    def wants(self, problem: Problem) -> np.ndarray:
        """Return, for each row of the decoder, the column of the encoder that it must recover."""
        places = np.searchsorted(self.messages, problem.wants[self.receivers])
        return (places[:, None] * self.width + np.arange(self.width)).ravel()

    def offsets(self) -> np.ndarray:
        """Return, for each column of the encoder and each copy, the symbol's position within its message."""
        firsts = np.broadcast_to(self.starts, self.messages.shape)[:, None] + np.arange(self.width)
        return firsts.reshape(-1, 1) + self.width * np.arange(self.copies)

    def columns(self, block: int) -> np.ndarray:
        """Return, for each column of the encoder and each copy, the symbol's index among all symbols."""
        return self.messages.repeat(self.width)[:, None] * block + self.offsets()

    def rows(self, start: int) -> np.ndarray:
        """Return, for each row of the encoder and each copy, its index in the broadcast if the piece is at `start`."""
        return start + np.arange(self.length).reshape(self.copies, len(self.encoder)).T


def piece_for(problem: Problem, receivers: np.ndarray, encoder: Matrix, decoder: Matrix | None) -> Piece:
    """Build a scalar piece whose columns are the messages that these receivers want."""
    messages = np.array(sorted(set(problem.wants[receivers].tolist())))
    return Piece(receivers, messages, encoder, decoder)


def total_length(pieces: Iterable[Piece]) -> int:
    """Return the length of the code that the pieces make."""
    return sum(piece.length for piece in pieces)


def methods_of(pieces: Iterable[Piece]) -> tuple[str, ...]:
    """Return the methods that made any of these pieces."""
    return tuple(dict.fromkeys(method for piece in pieces for method in piece.methods))


def credit(method: str, pieces: Iterable[Piece]) -> list[Piece]:
    """Name this method as the maker of those pieces that have none yet."""
    return [piece if piece.methods else replace(piece, methods=(method,)) for piece in pieces]


def placed(pieces: Sequence[Piece]) -> Iterator[tuple[Piece, int]]:
    """Pair each piece with the index of its first symbol in the broadcast."""
    return zip(pieces, accumulate((piece.length for piece in pieces), initial=0), strict=False)


def check_dense(problem: Problem, block: int) -> None:
    """Raise InputError if a code's whole matrices would be too large at this block length."""
    if (symbols := max(problem.m, problem.n) * block) > MAX_SIZE:
        raise InputError(
            f"{symbols:,} symbols at block length {block} are more than the limit of {MAX_SIZE:,} "
            "for whole matrices; choose a shorter block"
        )


def check_block(problem: Problem, block: int) -> None:
    """Raise InputError if a block length is too large even for a code in pieces."""
    if block > (limit := max(MAX_BLOCK, MAX_SIZE // max(problem.m, problem.n))):
        raise InputError(f"the block length {block:,} is above the limit of {limit:,}; choose a shorter one")


def whole_matrix(name: str, problem: Problem, pieces: Sequence[Piece], block: int, dtype: type) -> Matrix:
    """Join the `encoder`s or the `decoder`s of the pieces into one matrix, which is sparse if that saves memory."""
    check_dense(problem, block)
    dtype = object if name == "encoder" and any(piece.encoder.dtype == object for piece in pieces) else dtype
    if dtype is not object and _is_whole_code(problem, pieces, block):
        return np.asarray(getattr(pieces[0], name)).astype(dtype, order="C")
    blocks: list[tuple[Any, Array, Array]] = []  # each matrix, with the places of its rows and columns in every copy
    if name == "encoder":
        shape = total_length(pieces), problem.n * block
        blocks += ((piece.encoder, piece.rows(start), piece.columns(block)) for piece, start in placed(pieces))
    else:
        shape = problem.m * block, total_length(pieces)
        for piece, start in placed(pieces):
            wanted = piece.receivers.repeat(piece.width)[:, None] * block + piece.offsets()[piece.wants(problem)]
            blocks.append((piece.decoder, wanted, piece.rows(start)))
    filled = sum(entries_of(matrix).size * rows.shape[1] for matrix, rows, _ in blocks)
    if shape[0] * shape[1] <= max(LARGE, _DENSE_FILL * filled):
        joined: np.ndarray = np.zeros(shape, dtype)
        for matrix, rows, columns in blocks:
            joined[rows[:, None], columns] = np.asarray(matrix)[:, :, None]
        return joined
    entries = []
    for matrix, rows, columns in blocks:
        sparse = as_sparse(matrix)
        values: np.ndarray = sparse.values.astype(dtype).repeat(rows.shape[1])
        entries.append((rows[sparse.rows].ravel(), columns[sparse.columns].ravel(), values))
    return from_entries(shape, *map(np.concatenate, zip(*entries, strict=True)))


def _is_whole_code(problem: Problem, pieces: Sequence[Piece], block: int) -> bool:
    """Check whether a small scalar code is one piece, whose rows and columns are in the problem's order."""
    if len(pieces) != 1 or block != 1 or max(problem.m, problem.n, pieces[0].length) ** 2 > LARGE:
        return False
    return pieces[0].receivers.tolist() == [*range(problem.m)] and pieces[0].messages.tolist() == [*range(problem.n)]


def supports(piece: Piece) -> list[np.ndarray]:
    """Return, for each row of a piece's encoder, the messages that it combines."""
    entries = as_sparse(piece.encoder)
    used = entries.values != 0
    rows, messages = entries.rows[used], piece.messages[entries.columns[used] // piece.width]
    return np.split(messages, np.searchsorted(rows, np.arange(1, len(piece.encoder))))


def row_senders(senders: Senders, piece: Piece) -> list[int]:
    """Return, for each row of a piece's encoder, the first sender that can form it, or `NOBODY`."""
    return [int(next(iter(senders.able(messages)), NOBODY)) for messages in supports(piece)]


def sent_by(senders: Senders, pieces: Iterable[Piece]) -> list[Hashable]:
    """Return a sender's name for each transmission, or raise VerificationError if none can form one."""
    places = [sender for piece in pieces for sender in row_senders(senders, piece) * piece.copies]
    if NOBODY in places:
        raise VerificationError(f"no sender has all the messages of transmission {places.index(NOBODY) + 1}")
    return [senders.names[place] for place in places]
