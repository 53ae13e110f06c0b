"""The compiled kernels that fit two factors to the fixed entries of a matrix by least squares.

AltMin fits one factor at a time, and the refinement moves both at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from icsim.jit.decorators import kernel, lean_helper
from icsim.jit.linalg import LANES, SMALLEST_PIVOT, aligned, padded, product, solve_batch, transpose
from icsim.jit.simd import fma, item, load, put, repeated, splat, store, sum_of_lanes, zeros

Array = np.ndarray

# AltMin

Span = tuple[int, int]  # the start and the length of a part of `chosen`
_ROW, _BY_FREE, _FIRST, _SIZE = range(4)  # the columns of `_Side.rows`


class _Side(NamedTuple):
    """The regressions of one factor's rows.

    Each is solved in the space of the row's free entries or of its fixed ones, whichever is smaller. Its system is then
    a submatrix of one that all rows share.
    """

    rows: Array  # sorted by size, so that the rows of a batch need little padding
    chosen: Array  # the columns of all rows' unknowns, ascending within a row
    is_mixed: bool  # whether some row goes by its fixed entries


class _Scratch(NamedTuple):
    """The matrices that one fit computes from its basis B, where U'U = B'B + ridge and W = B / U."""

    normal: Array
    inverse: Array  # of U'
    wide: Array  # B'
    white: Array  # W'
    fits: Array  # W over U': each row is the fit of a single one
    projector: Array  # the upper triangle of W W'
    products: Array  # that of B B'
    systems: Array


def _side(free: Array) -> _Side:
    by_free = 2 * free.sum(axis=1) <= len(free)
    listed = free == by_free[:, None]
    counts = listed.sum(axis=1)
    rows = np.column_stack([np.arange(len(free)), by_free, counts.cumsum() - counts, counts])
    return _Side(rows[np.argsort(counts, kind="stable")], np.nonzero(listed)[1].astype(np.int32), not by_free.all())


class Alternator:
    """Fits left @ right.T to the identity, outside some free entries."""

    def __init__(self, free: Array, rank: int, ridge: float) -> None:
        n, self._rank, self._ridge = len(free), rank, ridge
        self._sides = _side(free), _side(free.T)
        size = max(int(side.rows[-1, _SIZE]) for side in self._sides)
        mixed = n if any(side.is_mixed for side in self._sides) else 0
        (normal, inverse), (wide, white) = padded(2, rank, rank), padded(2, rank, n)
        fits, projector, products = padded(n, rank), padded(n, n), padded(mixed, mixed)
        systems = aligned((size + 1, size, LANES), float)
        self._scratch = _Scratch(normal, inverse, wide, white, fits, projector, products, systems)

    def fitted(self, left: Array, sweeps: int) -> tuple[Array, Array]:
        """Refit the right factor and then the left one, a number of times, and return both."""
        factors = padded(2, *left.shape)
        factors[0, : len(left), : self._rank] = left
        _alternate(*self._sides, *factors, self._rank, self._ridge, sweeps, self._scratch)
        left, right = factors[:, : len(left), : self._rank]
        return left, right


@lean_helper
def _add_row(matrix: Array, row: int, factor: float, source: Array, other: int, first: int, end: int) -> None:
    """Add a multiple of a row of `source` to a row of a matrix, in the registers that hold some columns."""
    zero, width = zeros(matrix, LANES), matrix.shape[1]
    for k in range(first & -LANES, end, LANES):
        added = fma(repeated(zero, factor), load(zero, source, other * width + k), load(zero, matrix, row * width + k))
        store(added, matrix, row * width + k)


@lean_helper
def _clear(matrix: Array, row: int) -> None:
    for k in range(0, matrix.shape[1], LANES):
        store(zeros(matrix, LANES), matrix, row * matrix.shape[1] + k)


@lean_helper
def _eliminate(normal: Array, inverse: Array, rank: int, ridge: float) -> None:
    """Turn [normal | I] into [U | the inverse of U']. Below U's diagonal is waste."""
    zero, width = zeros(normal, LANES), len(normal)
    for i in range(rank):
        _clear(inverse, i)
        put(inverse, i * width + i, 1)
    for i in range(rank):
        scale = repeated(zero, 1 / np.sqrt(max(item(normal, i * width + i) + ridge, SMALLEST_PIVOT)))
        for k in range(i * width, (i + 1) * width, LANES):
            store(scale * load(zero, normal, k), normal, k)
            store(scale * load(zero, inverse, k), inverse, k)
        for j in range(i + 1, rank):
            factor = -item(normal, i * width + j)
            _add_row(normal, j, factor, normal, i, j, rank)
            _add_row(inverse, j, factor, inverse, i, 0, i + 1)


@lean_helper
def _gather(
    source: Array, sign: float, shift: float, chosen: Array, own: Span, size: int, systems: Array, lane: int
) -> None:
    """Set one lane's system to sign * source + shift on the chosen rows and columns, padded with the identity."""
    (first, count), width, stride = own, len(source), systems.shape[1] * LANES
    for i in range(count):
        column, at = np.int64(item(chosen, first + i)), i * stride + lane
        for j in range(i):
            put(systems, at + j * LANES, sign * item(source, item(chosen, first + j) * width + column))
        put(systems, at + i * LANES, sign * item(source, column * width + column) + shift)
    for i in range(count, size):
        for j in range(i + 1):
            put(systems, i * stride + j * LANES + lane, i == j)


@lean_helper
def _aim(
    source: Array, by_free: bool, chosen: Array, own: Span, row: int, size: int, systems: Array, lane: int
) -> None:
    """Set one lane's right-hand side."""
    width, last_row = len(source), size * systems.shape[1] * LANES
    for i in range(size):
        target = 0.0
        if i < own[1]:
            column = item(chosen, own[0] + i)
            target += item(source, min(row, column) * width + max(row, column)) if by_free else row == column
        put(systems, last_row + i * LANES + lane, target)


@lean_helper
def _combine(
    source: Array, by_free: bool, chosen: Array, own: Span, systems: Array, solution: int, out: Array, row: int
) -> None:
    """Set a row of the new factor to the chosen rows of `source`, weighted by the solution that starts at a place."""
    zero, width = zeros(out, LANES), out.shape[1]
    for k in range(0, width, LANES):
        total = load(zero, source, row * width + k) if by_free else zero
        for i in range(own[1]):
            other = load(zero, source, item(chosen, own[0] + i) * width + k)
            total = fma(splat(zero, systems, solution + i * LANES), other, total)
        store(total, out, row * width + k)


@lean_helper
def _entry(rows: Array, place: int) -> tuple[int, bool, Span]:
    """Return a row's number, whether it goes by its free entries, and the span of its unknowns."""
    at = min(place, len(rows) - 1) * rows.shape[1]
    return item(rows, at + _ROW), item(rows, at + _BY_FREE) != 0, (item(rows, at + _FIRST), item(rows, at + _SIZE))


@lean_helper
def _fit(side: _Side, basis: Array, rank: int, ridge: float, scratch: _Scratch, out: Array) -> None:
    """Fit every row of one factor, given the other as the basis."""
    normal, inverse, wide, white, fits, projector, products, systems = scratch
    width, length = len(normal), wide.shape[1]
    (rows, chosen, is_mixed), columns = side, len(side.rows)
    product(basis, 1, width, basis, (rank, columns), True, normal)
    _eliminate(normal, inverse, rank, ridge)
    transpose(basis, columns, rank, wide)
    product(inverse, width, 1, wide, (rank, rank), False, white)
    product(white, 1, length, inverse, (columns, rank), False, fits)
    product(white, 1, length, white, (columns, rank), True, projector)
    if is_mixed:
        product(basis, width, 1, wide, (columns, rank), True, products)
    for first in range(0, len(rows), LANES):
        size = _entry(rows, first + LANES - 1)[2][1]
        for lane in range(LANES):
            row, by_free, own = _entry(rows, first + lane)
            sign, shift = (-1.0, 1.0) if by_free else (1.0, ridge)
            _gather(projector if by_free else products, sign, shift, chosen, own, size, systems, lane)
            _aim(projector, by_free, chosen, own, row, size, systems, lane)
        solve_batch(systems, size)
        for lane in range(LANES):
            row, by_free, own = _entry(rows, first + lane)
            solution = size * systems.shape[1] * LANES + lane
            _combine(fits if by_free else basis, by_free, chosen, own, systems, solution, out, row)


@kernel
def _alternate(
    by_row: _Side, by_column: _Side, left: Array, right: Array, rank: int, ridge: float, sweeps: int, scratch: _Scratch
) -> None:
    for _ in range(sweeps):
        _fit(by_column, left, rank, ridge, scratch, right)
        _fit(by_row, right, rank, ridge, scratch, left)


# Refinement: the linear system of one damped Gauss-Newton step on both factors

Pair = tuple[Array, Array]  # a tall matrix that goes with the left factor, and a wide one that goes with the right
_CG_TOLERANCE = 1e-2  # an inexact step still gains two digits, and costs far less
_MAX_CG_ITERATIONS = 300
_LANES = 16  # padded matrices hold a multiple of this


class StepSolver:
    """Solves for the steps of one descent by conjugate gradients, in workspace that they share."""

    def __init__(self, fixed: Array, rank: int, dtype: DTypeLike) -> None:
        m, n = fixed.shape
        self._shape, self._full = (m, n, rank), padded(3, m, n, dtype=dtype)
        self._tall, self._wide = padded(5, m, rank, dtype=dtype), padded(5, rank, n, dtype=dtype)
        self._right = padded(n, rank, dtype=dtype)
        self._full[0, :m, :n] = fixed

    def solve(self, error: Array, left: Array, right: Array, damping: float) -> Pair:
        """Return the a and b that minimize |fixed * (a @ right.T + left @ b.T) + error|^2 + damping |(a, b)|^2.

        The factors should be orthonormal, which preconditions the system.
        """
        (m, n, rank), tall, wide = self._shape, self._tall, self._wide
        scale = np.linalg.norm(error)  # which single precision could not square
        tall[1:], wide[1:], self._full[1, :m, :n] = 0, 0, error / -scale
        tall[0, :m, :rank], wide[0, :rank, :n], self._right[:n, :rank] = left, right.T, right
        _conjugate_gradients(self._full, tall, wide, self._right, self._shape, damping)
        return scale * tall[1, :m, :rank].astype(float), scale * wide[1, :rank, :n].T.astype(float)


@lean_helper
def _inner(first: Pair, second: Pair) -> float:
    total = zeros(first[0], _LANES)
    for half in range(2):
        for at in range(0, first[half].size, _LANES):
            total = fma(load(total, first[half], at), load(total, second[half], at), total)
    return sum_of_lanes(total)


@lean_helper
def _add_multiple(base: Pair, factor: float, other: Pair, out: Pair) -> None:
    for half in range(2):
        factors = repeated(zeros(out[half], _LANES), factor)
        for at in range(0, out[half].size, _LANES):
            store(fma(factors, load(factors, other[half], at), load(factors, base[half], at)), out[half], at)


@lean_helper
def _pull_back(change: Array, left: Array, right: Array, shape: tuple[int, int, int], out: Pair) -> None:
    """Apply the transpose of the Jacobian to a change in the fixed entries."""
    m, n, rank = shape
    product(change, change.shape[1], 1, right, (m, n), False, out[0])
    product(left, 1, left.shape[1], change, (rank, m), False, out[1])


@kernel
def _conjugate_gradients(
    full: Array, talls: Array, wides: Array, right: Array, shape: tuple[int, int, int], damping: float
) -> None:
    fixed, change, other, left, wide = full[0], full[1], full[2], talls[0], wides[0]
    step, gradient = (talls[1], wides[1]), (talls[2], wides[2])
    direction, curved = (talls[3], wides[3]), (talls[4], wides[4])
    (m, _, rank), width, zero = shape, left.shape[1], zeros(left, _LANES)
    _pull_back(change, left, right, shape, gradient)
    start = size = previous = _inner(gradient, gradient)
    for _ in range(_MAX_CG_ITERATIONS):
        if not size > _CG_TOLERANCE**2 * start:
            break
        _add_multiple(gradient, size / previous, direction, direction)
        product(direction[0], width, 1, wide, (m, rank), False, change)
        product(left, width, 1, direction[1], (m, rank), False, other)
        for at in range(0, change.size, _LANES):
            store((load(zero, change, at) + load(zero, other, at)) * load(zero, fixed, at), change, at)
        _pull_back(change, left, right, shape, curved)
        _add_multiple(curved, damping, direction, curved)
        length = size / _inner(direction, curved)
        _add_multiple(step, length, direction, step)
        _add_multiple(gradient, -length, curved, gradient)
        previous, size = size, _inner(gradient, gradient)
