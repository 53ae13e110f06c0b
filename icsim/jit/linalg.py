"""Small dense and sparse linear algebra for kernels, on aligned arrays that are padded to whole registers."""

import ctypes
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from icsim.jit.decorators import lean_helper
from icsim.jit.simd import (
    Vector,
    fma,
    has_room_for_eight,
    item,
    lanes_of,
    load,
    multiply_tile,
    put,
    splat,
    store,
    totals,
    transpose_tile,
    with_lane,
    zeros,
)

PANEL = 16  # columns that a product handles at once
_CACHE_LINE = 64
Array = np.ndarray
Size = tuple[int, int]  # of a product's left factor
_SMALLEST_RELATIVE_PIVOT = 1e-6  # relative to the diagonal; below this, single precision has lost the direction
LANES = 8
SMALLEST_PIVOT = 1e-14


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """Return zeros that start on a cache line, since a load across two lines costs double."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE, np.uint8)
    return np.ndarray(shape, dtype, raw, offset=-ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % _CACHE_LINE)


def round_up(count: int, multiple: int) -> int:
    """Round a count up to a multiple."""
    return -(-count // multiple) * multiple


def factor_shape(n: int, rank: int) -> Size:
    """Return the padded shape that `sample`, `spread` and `cholesky_qr` need of a factor with n rows."""
    return round_up(n, 8), 8 if rank <= 8 else round_up(rank, PANEL)


def padded(*shape: int, dtype: DTypeLike = np.float64) -> np.ndarray:
    """Return a matrix of zeros, or a stack of them, padded to whole cache lines for `product`."""
    lanes = _CACHE_LINE // np.dtype(dtype).itemsize
    return aligned((*shape[:-2], round_up(shape[-2], lanes), round_up(shape[-1], lanes)), dtype)


def padded_copy(matrix: np.ndarray) -> np.ndarray:
    """Copy a matrix into the corner of `padded` zeros."""
    copy = padded(*matrix.shape)
    copy[: len(matrix), : matrix.shape[1]] = matrix
    return copy


class Entries(NamedTuple):
    """Positions in a matrix. Their values live in a separate array, one slot a position."""

    size: int
    rows: np.ndarray
    columns: np.ndarray

    @property
    def slots(self) -> int:
        """Return the length of the array of values. It is padded, and ends with the constants one and zero."""
        return round_up(len(self.rows) + 2, PANEL)


def entries(mask: np.ndarray) -> Entries:
    """Return the true positions of a mask in row order, padded to a multiple of four."""
    rows, columns = np.nonzero(mask)
    places = np.zeros((2, round_up(len(rows), 4)), np.uint32)
    places[:, : len(rows)] = rows, columns
    return Entries(len(rows), places[0], places[1])


class Sparse(NamedTuple):
    """A compressed-row matrix whose entries name slots, so that symmetric twins can share one."""

    starts: np.ndarray
    columns: np.ndarray
    slots: np.ndarray


def sparse(n: int, at: Entries, *, upper: bool = True, lower: bool = False, unit_diagonal: bool = True) -> Sparse:
    """Build a matrix of n rows from the entries as given (`upper`), transposed (`lower`) or both.

    Rows are padded to an even number of entries.
    """
    rows, columns = at.rows[: at.size], at.columns[: at.size]
    slots = np.full((n, n + 1), -1, np.int32)  # the last column is for the padding
    if upper:
        slots[rows, columns] = np.arange(at.size)
    if lower:
        slots[columns, rows] = np.arange(at.size)
    if unit_diagonal:
        np.fill_diagonal(slots, at.slots - 2)
    slots[np.count_nonzero(slots >= 0, axis=1) % 2 == 1, n] = at.slots - 1
    places = np.flatnonzero(slots >= 0)
    starts = places.searchsorted(np.arange(n + 1) * (n + 1))
    return Sparse(starts, (places % (n + 1) % n).astype(np.uint32), slots.take(places).astype(np.uint32))


# Matrix products. Each public function picks the register that suits the rank. Columns beyond it stay zero.


@lean_helper
def _short_dot(zero: Vector, left: Array, right: Array, at: Entries, k: int) -> Vector:
    lanes = lanes_of(zero)
    width = lanes if lanes == 8 else lanes + lanes % PANEL  # known when compiling, unlike the arrays' shapes
    return load(zero, left, item(at.rows, k) * width) * load(zero, right, item(at.columns, k) * width)


@lean_helper
def _sample_short(zero: Vector, left: Array, right: Array, at: Entries, out: Array) -> None:
    """Compute `sample` for rows that fit in one register."""
    for group in range(len(at.rows) // 4):
        k = 4 * group
        a, b = _short_dot(zero, left, right, at, k), _short_dot(zero, left, right, at, k + 1)
        c, d = _short_dot(zero, left, right, at, k + 2), _short_dot(zero, left, right, at, k + 3)
        store(totals(a, b, c, d), out, k)


@lean_helper
def _dot(left: Array, right: Array, at: Entries, k: int) -> Vector:
    total, width = zeros(left, PANEL), left.shape[1]
    first, second = item(at.rows, k) * width, item(at.columns, k) * width
    for s in range(0, width, PANEL):
        total = fma(load(total, left, first + s), load(total, right, second + s), total)
    return total


@lean_helper
def sample(left: Array, right: Array, rank: int, at: Entries, out: Array) -> None:
    """Compute the given entries of `left @ right.T`."""
    if rank <= 8:
        _sample_short(zeros(left, 8), left, right, at, out)
    elif rank <= 16:
        _sample_short(zeros(left, 16), left, right, at, out)
    elif rank <= 24:
        _sample_short(zeros(left, 24), left, right, at, out)
    elif rank <= 32:
        _sample_short(zeros(left, 32), left, right, at, out)
    elif rank <= 40:
        _sample_short(zeros(left, 40), left, right, at, out)
    else:
        for k in range(0, len(at.rows), 4):
            a, b = _dot(left, right, at, k), _dot(left, right, at, k + 1)
            store(totals(a, b, _dot(left, right, at, k + 2), _dot(left, right, at, k + 3)), out, k)


@lean_helper
def _spread(zero: Vector, s: int, matrix: Sparse, values: Array, dense: Array, out: Array) -> None:
    width, (starts, columns, slots) = dense.shape[1], matrix
    k = 0
    for row in range(len(starts) - 1):
        a = b = zero
        end = item(starts, row + 1)
        while k < end:
            first, second = item(columns, k) * width + s, item(columns, k + 1) * width + s
            a = fma(splat(zero, values, item(slots, k)), load(zero, dense, first), a)
            b = fma(splat(zero, values, item(slots, k + 1)), load(zero, dense, second), b)
            k += 2
        store(a + b, out, row * width + s)


@lean_helper
def spread(matrix: Sparse, values: Array, dense: Array, rank: int, out: Array) -> None:
    """Set `out = matrix @ dense` for a sparse matrix, in as few passes as the registers allow."""
    for s in range(0, rank, 32):
        if rank - s <= 8:
            _spread(zeros(dense, 8), s, matrix, values, dense, out)
        elif rank - s <= 16:
            _spread(zeros(dense, 16), s, matrix, values, dense, out)
        elif rank - s <= 24:
            _spread(zeros(dense, 24), s, matrix, values, dense, out)
        elif 32 < rank - s <= 40:
            _spread(zeros(dense, 40), s, matrix, values, dense, out)
            break
        else:
            _spread(zeros(dense, 32), s, matrix, values, dense, out)


@lean_helper
def _panel(zero: Vector, s: int, left: Array, down: int, across: int, right: Array, size: Size, out: Array) -> None:
    """Compute one register's columns of a product, from column s. `left[i, k]` is at `i * down + k * across`."""
    (height, depth), width, row = size, out.shape[1], 0
    while row < height:
        tiles = (left, row * down, down, across), (right, s, right.shape[1]), (out, row * width + s, width)
        if has_room_for_eight(zero) and row + 4 < height:  # it takes eight sums to keep the multipliers busy
            multiply_tile(zero, 8, depth, tiles[0], tiles[1], tiles[2])
            row += 8
        else:
            multiply_tile(zero, 4, depth, tiles[0], tiles[1], tiles[2])
            row += 4


@lean_helper
def _panel_width(columns_left: int) -> int:
    """Choose a panel's width. Eight columns alone keep too few sums in flight, so they join the panel before."""
    return 8 if columns_left <= 8 else 24 if 16 < columns_left <= 24 else 16


@lean_helper
def _any_panel(lanes: int, s: int, left: Array, down: int, across: int, right: Array, size: Size, out: Array) -> None:
    if lanes == 8:
        _panel(zeros(left, 8), s, left, down, across, right, size, out)
    elif lanes == 16:
        _panel(zeros(left, 16), s, left, down, across, right, size, out)
    else:
        _panel(zeros(left, 24), s, left, down, across, right, size, out)


@lean_helper
def multiply(left: Array, square: Array, n: int, rank: int, triangular: bool, out: Array) -> None:
    """Set `out = left @ square`, skipping the zeros of an upper `triangular` square."""
    s = 0
    while s < rank:
        lanes = _panel_width(rank - s)
        depth = min(rank, s + lanes) if triangular else rank
        _any_panel(lanes, s, left, left.shape[1], 1, square, (n, depth), out)
        s += lanes


@lean_helper
def gram(left: Array, right: Array, n: int, rank: int, upper: bool, out: Array) -> None:
    """Set `out = left.T @ right`, or only the panels that hold its `upper` triangle."""
    s = 0
    while s < rank:
        lanes = _panel_width(rank - s)
        height = min(rank, s + lanes) if upper else rank
        _any_panel(lanes, s, left, 1, left.shape[1], right, (height, n), out)
        s += lanes


@lean_helper
def product(left: Array, down: int, across: int, right: Array, size: Size, upper: bool, out: Array) -> None:
    """Set `out = left @ right`, or only the panels of its `upper` triangle. `left` is read as in `_panel`.

    On small matrices it beats BLAS, and it compiles far sooner than numba's `dot`.
    """
    lanes = _CACHE_LINE // left.itemsize
    for s in range(0, min(right.shape[1], out.shape[1]), lanes):
        height = min(size[0], s + lanes) if upper else size[0]
        if lanes == 8:
            _panel(zeros(left, 8), s, left, down, across, right, (height, size[1]), out)
        else:
            _panel(zeros(left, 16), s, left, down, across, right, (height, size[1]), out)


@lean_helper
def transpose(tall: Array, height: int, width: int, wide: Array) -> None:
    """Write the transpose of a corner of `tall` to `wide`."""
    down, across = tall.shape[1], wide.shape[1]
    for row in range(0, height, 8):
        for k in range(0, width, 8):
            transpose_tile((tall, row * down + k, down), (wide, k * across + row, across))


@lean_helper
def _inverse_root(zero: Vector, matrix: Array, rank: int, scratch: Array, out: Array) -> bool:
    # Gaussian elimination of [matrix | I], in place: as each column is cleared, the same column of I takes its place.
    # That leaves the inverse of L below the diagonal, where matrix = L D L'. Only the upper triangle is read.
    width, lanes, one = len(matrix), lanes_of(zero), np.float32(1)
    floors, factors = 0, width  # where these start in `scratch`
    for k in range(rank):
        scratch[0, k] = _SMALLEST_RELATIVE_PIVOT * abs(matrix[k, k])
    for k in range(rank):
        pivot = item(matrix, k * width + k)
        if not pivot > item(scratch, floors + k):
            return False
        scratch[1, k] = -one / pivot
        factor = splat(zero, scratch, factors + k)
        for panel in range(width // lanes):
            s = panel * lanes
            change = with_lane(load(zero, matrix, k * width + s) * factor, k - s, factor)
            for row in range(k + 1, rank):
                kept = with_lane(load(zero, matrix, row * width + s), k - s, zero)
                store(fma(splat(zero, matrix, k * width + row), change, kept), matrix, row * width + s)
    for row in range(rank):
        scale = np.sqrt(-item(scratch, factors + row))
        for k in range(row):
            out[k, row] = scale * item(matrix, row * width + k)
        out[row, row] = scale
    return True


@lean_helper
def cholesky_qr(image: Array, basis: Array, n: int, rank: int, squares: Array, out: Array) -> bool:
    """Set `out = image @ inverse(U)`, where `U'U = basis.T @ image`. Return False if that is not definite.

    With basis = image this is a Cholesky QR. With image = M @ basis, out @ out.T is the Nystrom
    approximation of M. `out` may be `basis` but not `image`, and is untouched on failure.
    """
    gram(basis, image, n, rank, True, squares[0])
    if image.shape[1] == 8:
        definite = _inverse_root(zeros(image, 8), squares[0], rank, squares[1], squares[2])
    elif image.shape[1] % 32 == 0:
        definite = _inverse_root(zeros(image, 32), squares[0], rank, squares[1], squares[2])
    else:
        definite = _inverse_root(zeros(image, 16), squares[0], rank, squares[1], squares[2])
    if definite:
        multiply(image, squares[2], n, rank, True, out)
    return definite


# Many small positive definite systems at once, one in each lane of a register. A system of a dozen unknowns
# is too small to vectorise by itself, because each step waits for the one before.


@lean_helper
def _eliminated(zero: Vector, systems: np.ndarray, row: int, pivot_row: int, column: int) -> Vector:
    """Return an entry minus the contribution of the earlier columns. Rows are given by their offsets."""
    a = b = zero
    k, end = 0, column * LANES
    while k + LANES < end:
        a = fma(load(zero, systems, row + k), load(zero, systems, pivot_row + k), a)
        b = fma(load(zero, systems, row + k + LANES), load(zero, systems, pivot_row + k + LANES), b)
        k += 2 * LANES
    if k < end:
        a = fma(load(zero, systems, row + k), load(zero, systems, pivot_row + k), a)
    return load(zero, systems, row + end) - (a + b)


@lean_helper
def solve_batch(systems: np.ndarray, size: int) -> None:
    """Replace systems[size, :size, lane] by the solution for that right-hand side.

    Each lane's matrix is the lower triangle of systems[:size, :size, lane], which is overwritten.
    """
    zero, stride = zeros(systems, LANES), systems.shape[1] * LANES
    # Cholesky by columns, with each diagonal entry stored as its reciprocal. As the right-hand side
    # is the last row, this does the forward substitution too.
    for j in range(size):
        pivot = j * stride + j * LANES
        store(_eliminated(zero, systems, j * stride, j * stride, j), systems, pivot)
        for lane in range(LANES):
            put(systems, pivot + lane, 1 / np.sqrt(max(item(systems, pivot + lane), SMALLEST_PIVOT)))
        reciprocal = load(zero, systems, pivot)
        for i in range(j + 1, size + 1):
            value = _eliminated(zero, systems, i * stride, j * stride, j)
            store(value * reciprocal, systems, i * stride + j * LANES)
    last = size * stride
    for i in range(size - 1, -1, -1):
        value = load(zero, systems, last + i * LANES) * load(zero, systems, i * stride + i * LANES)
        store(value, systems, last + i * LANES)
        for k in range(0, i * LANES, LANES):
            store(load(zero, systems, last + k) - load(zero, systems, i * stride + k) * value, systems, last + k)
