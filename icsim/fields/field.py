"""The interface of a field, and the linear algebra of matrices and subspaces that follows from it."""

from abc import ABC, abstractmethod
from enum import IntEnum
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

Array = np.ndarray
Row = tuple[Any, ...]  # a short vector of Python's numbers, on which a loop is quicker than NumPy
Subspace = tuple[Row, ...]  # its basis in reduced echelon form, so that equal subspaces compare equal


class Fit(IntEnum):
    """How closely a linear combination matches its target."""

    WRONG = 0
    ROUNDED = 1  # to rounding error, which proves nothing
    EXACT = 2


class Field(ABC):
    """Exact arithmetic on NumPy arrays of a field's elements."""

    names: ClassVar[str]  # the family's names, for an error message
    dtype: ClassVar[type]  # of the matrices that users get
    name: str
    title: str  # as it reads after "over"
    order: int | None  # the number of elements, if that is finite
    characteristic: int

    @classmethod
    @abstractmethod
    def named(cls, name: str) -> Self | None:
        """Return the field of this family with the given name, or None."""

    @abstractmethod
    def elements(self, values: ArrayLike) -> Array:
        """Convert values to the form that the other methods take. Raise ValueError if one is not an element."""

    @abstractmethod
    def product(self, left: Array, right: Array) -> Array:
        """Multiply two matrices."""

    @abstractmethod
    def subtract(self, left: Array, right: Array) -> Array:
        """Subtract two arrays elementwise."""

    @abstractmethod
    def reduce_rows(self, matrix: Array) -> tuple[Array, list[int]]:
        """Return the nonzero rows of the reduced echelon form, and their pivot columns."""

    @abstractmethod
    def less_multiple(self, row: Row, factor: Any, other: Row) -> Row:
        """Return `row - factor * other`."""

    @abstractmethod
    def divided(self, row: Row, divisor: Any) -> Row:
        """Divide a row by a nonzero element."""

    @abstractmethod
    def simplest(self, count: int) -> list[int]:
        """Return up to `count` distinct elements: zero, one, and then those that are easiest to read."""

    @property
    def minus_one(self) -> int:
        """Return the additive inverse of one."""
        return self.characteristic - 1

    def exactly(self, matrix: ArrayLike) -> Array | None:
        """Return a matrix as exact elements, or None if its entries are only approximate."""
        return self.elements(matrix)

    def apply(self, matrix: Array, symbols: Array) -> Array:
        """Multiply a user's symbols by a code's matrix. Raise ValueError if a symbol is not an element."""
        return self.product(self.elements(matrix), self.elements(symbols))

    def negative(self, values: Array) -> Array:
        """Return the additive inverses."""
        return self.subtract(np.zeros_like(values), values)

    def integral(self, rows: Array) -> Array:
        """Scale each row so that it has no fractions."""
        return rows

    def text(self, value: Any) -> str:
        """Format one element."""
        return str(int(value))

    def rank(self, matrix: Array) -> int:
        """Return the rank of a matrix."""
        return len(self.reduce_rows(matrix)[1])

    def null_space(self, matrix: Array) -> Array:
        """Return a basis of the right null space, as rows."""
        order = np.argsort((matrix != 0).sum(axis=0), kind="stable")  # sparse pivots keep the numbers small
        rows, pivots = self.reduce_rows(matrix[:, order])
        free = np.setdiff1d(np.arange(matrix.shape[1]), pivots)
        basis = np.zeros((len(free), matrix.shape[1]), rows.dtype)
        basis[np.arange(len(free)), order[free]] = 1
        basis[:, order[pivots]] = self.negative(rows[:, free].T)
        return self.integral(basis)

    def solve_left(self, matrix: Array, targets: Array) -> Array | None:
        """Solve `weights @ matrix = targets`, or return None. Redundant rows get zero weights."""
        count = len(matrix)
        rows, pivots = self.reduce_rows(np.vstack([matrix, targets]).T)
        if pivots and pivots[-1] >= count:
            return None
        weights = np.zeros((len(targets), count), rows.dtype)
        weights[:, pivots] = rows[:, count:].T
        return weights

    def decoding_weights(self, matrix: Array, targets: Array) -> Array | None:
        """Solve as `solve_left` does, but allow rounded weights where that is much faster."""
        return self.solve_left(matrix, targets)

    def spans(self, matrix: Array, targets: Array) -> bool:
        """Check whether each target is in the row space of the matrix."""
        return self.solve_left(matrix, targets) is not None

    def independent_columns(self, others: Array, columns: Array) -> Array:
        """Check, for each of `columns`, that it is outside the span of `others` and the remaining columns."""
        rows, pivots = self.reduce_rows(np.hstack([others, columns]))
        independent = np.zeros(others.shape[1] + columns.shape[1], bool)
        independent[pivots] = (rows != 0).sum(axis=1) == 1
        return independent[others.shape[1] :]

    def fit(self, weights: Array, matrix: Array, targets: Array, ignored: Array | bool = False) -> Array:
        """Compare each row of `weights @ matrix` with its target, outside the ignored entries, and return its `Fit`."""
        right = (self.product(weights, matrix) == targets) | ignored
        return np.where(right.all(axis=1), int(Fit.EXACT), int(Fit.WRONG))


def leading(row: Row) -> int:
    """Return the pivot column of a row in reduced echelon form."""
    return row.index(1)


class Subspaces:
    """Cached sums and intersections of small subspaces. `steps` counts the row operations."""

    def __init__(self, field: Field, dimension: int) -> None:
        self.field, self.dimension, self.steps = field, dimension, 0
        self._sums: dict[tuple[Subspace, Subspace], Subspace] = {}
        self._intersections: dict[tuple[Subspace, Subspace], Subspace] = {}

    def of_axes(self, axes: range) -> Subspace:
        """Return the span of some unit vectors."""
        return tuple(tuple(int(place == axis) for place in range(self.dimension)) for axis in axes)

    def sum(self, spaces: list[Subspace]) -> Subspace:
        """Return the smallest subspace that contains all the given ones."""
        total: Subspace = ()
        for space in spaces:
            self.steps += 1
            if not total:
                total = space
            elif len(total) < self.dimension:
                pair = total, space
                total = self._sums.get(pair) or self._sums.setdefault(pair, self._extended(*pair))
        return total

    def intersection(self, first: Subspace, second: Subspace) -> Subspace:
        """Intersect two subspaces by Zassenhaus's algorithm."""
        both = self.sum([first, second])
        if both in (first, second):
            return second if both == first else first
        if (first, second) not in self._intersections:
            size = self.dimension
            padded = tuple(row + (0,) * size for row in second)
            rows = self._extended(padded, tuple(row + row for row in first))
            self._intersections[first, second] = tuple(row[size:] for row in rows if leading(row) >= size)
        return self._intersections[first, second]

    def _extended(self, space: Subspace, rows: tuple[Row, ...]) -> Subspace:
        field = self.field
        basis = {leading(row): row for row in space}
        for row in rows:
            self.steps += 1 + len(basis)
            for place, known in basis.items():
                if row[place]:
                    row = field.less_multiple(row, row[place], known)
            first = next(filter(None, row), None)
            if first is None:
                continue
            new = row if first == 1 else field.divided(row, first)
            pivot = leading(new)
            for place, known in basis.items():
                if known[pivot]:
                    basis[place] = field.less_multiple(known, known[pivot], new)
            basis[pivot] = new
        return tuple(basis[place] for place in sorted(basis))
