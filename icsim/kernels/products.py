"""Small matrix products on the padded arrays of `layout`, four rows or entries at a time.

Each public function picks the register that suits the rank. Columns beyond it stay zero.
"""

import numpy as np

from icsim.kernels.jit import helper
from icsim.kernels.layout import PANEL, Entries, Sparse
from icsim.kernels.simd import (
    Vector,
    add,
    fma,
    item,
    lanes_of,
    load,
    splat,
    store,
    subtract,
    sum_of_lanes,
    times,
    totals,
    zeros,
)

Array = np.ndarray
_SMALLEST_PIVOT = 1e-6  # relative to the diagonal; below this, single precision has lost the direction


@helper
def _dot(zero: Vector, panels: int | None, left: Array, i: int, right: Array, j: int) -> Vector:
    lanes = lanes_of(zero)
    if panels is None:
        width = lanes if lanes == 8 else lanes + lanes % PANEL  # known when compiling, unlike the arrays' shapes
        return times(load(zero, left, i * width), load(zero, right, j * width))
    total = zero
    for panel in range(panels):
        first, second = (i * panels + panel) * lanes, (j * panels + panel) * lanes
        total = fma(load(zero, left, first), load(zero, right, second), total)
    return total


@helper
def _sample(zero: Vector, panels: int | None, left: Array, right: Array, at: Entries, out: Array) -> None:
    rows, columns = at.rows, at.columns
    for group in range(len(rows) // 4):
        k = 4 * group
        a = _dot(zero, panels, left, item(rows, k), right, item(columns, k))
        b = _dot(zero, panels, left, item(rows, k + 1), right, item(columns, k + 1))
        c = _dot(zero, panels, left, item(rows, k + 2), right, item(columns, k + 2))
        d = _dot(zero, panels, left, item(rows, k + 3), right, item(columns, k + 3))
        store(totals(a, b, c, d), out, k)


@helper
def sample(left: Array, right: Array, rank: int, at: Entries, out: Array) -> None:
    """The given entries of left @ right.T."""
    if rank <= 8:  # where one register holds a row, the loop over panels is compiled away
        _sample(zeros(left, 8), None, left, right, at, out)
    elif rank <= 16:
        _sample(zeros(left, 16), None, left, right, at, out)
    elif rank <= 24:
        _sample(zeros(left, 24), None, left, right, at, out)
    elif rank <= 32:
        _sample(zeros(left, 32), None, left, right, at, out)
    elif rank <= 40:
        _sample(zeros(left, 40), None, left, right, at, out)
    else:
        _sample(zeros(left, 16), left.shape[1] // 16, left, right, at, out)


@helper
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
        store(add(a, b), out, row * width + s)


@helper
def spread(matrix: Sparse, values: Array, dense: Array, rank: int, out: Array) -> None:
    """out = matrix @ dense, for a sparse matrix, in as few passes over it as the registers allow."""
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


@helper
def _multiply(zero: Vector, s: int, left: Array, square: Array, depth: int, out: Array) -> None:
    width = left.shape[1]
    for group in range(len(left) // 4):
        first = 4 * group * width
        a = b = c = d = zero
        for k in range(depth):
            row = load(zero, square, k * width + s)
            a = fma(splat(zero, left, first + k), row, a)
            b = fma(splat(zero, left, first + width + k), row, b)
            c = fma(splat(zero, left, first + 2 * width + k), row, c)
            d = fma(splat(zero, left, first + 3 * width + k), row, d)
        store(a, out, first + s)
        store(b, out, first + width + s)
        store(c, out, first + 2 * width + s)
        store(d, out, first + 3 * width + s)


@helper
def multiply(left: Array, square: Array, rank: int, triangular: bool, out: Array) -> None:
    """out = left @ square, skipping the zeros of an upper `triangular` square."""
    for s in range(0, rank, PANEL):
        if rank - s <= 8:
            _multiply(zeros(left, 8), s, left, square, rank, out)
        else:
            _multiply(zeros(left, 16), s, left, square, min(rank, s + PANEL) if triangular else rank, out)


@helper
def _gram(zero: Vector, s: int, left: Array, right: Array, height: int, out: Array) -> None:
    width = left.shape[1]
    for group in range((height + 3) // 4):
        first = 4 * group
        a = b = c = d = zero
        for k in range(len(left)):
            row = load(zero, right, k * width + s)
            a = fma(splat(zero, left, k * width + first), row, a)
            b = fma(splat(zero, left, k * width + first + 1), row, b)
            c = fma(splat(zero, left, k * width + first + 2), row, c)
            d = fma(splat(zero, left, k * width + first + 3), row, d)
        store(a, out, first * width + s)
        store(b, out, (first + 1) * width + s)
        store(c, out, (first + 2) * width + s)
        store(d, out, (first + 3) * width + s)


@helper
def gram(left: Array, right: Array, rank: int, upper: bool, out: Array) -> None:
    """out = left.T @ right, or only the panels that hold its `upper` triangle."""
    for s in range(0, rank, PANEL):
        if rank - s <= 8:
            _gram(zeros(left, 8), s, left, right, rank, out)
        else:
            _gram(zeros(left, 16), s, left, right, min(rank, s + PANEL) if upper else rank, out)


@helper
def sum_of_squares(square: Array) -> float:
    """The squared Frobenius norm of a padded square matrix."""
    partial = zeros(square, 32)
    for start in range(0, square.size, 32):
        values = load(partial, square, start)
        partial = fma(values, values, partial)
    return sum_of_lanes(partial)


@helper
def _inverse_root(zero: Vector, matrix: Array, rank: int, lower: Array, out: Array) -> bool:
    # Row by row, eliminate [matrix | I] into [U | inverse of U'], where U'U = matrix.
    width, lanes = len(matrix), lanes_of(zero)
    for row in range(rank):
        diagonal, own = matrix[row, row], row // lanes
        for panel in range(own, width // lanes):
            total = zero
            for k in range(row):
                total = fma(splat(zero, matrix, k * width + row), load(zero, matrix, k * width + panel * lanes), total)
            at = row * width + panel * lanes
            store(subtract(load(zero, matrix, at), total), matrix, at)
        if not matrix[row, row] > _SMALLEST_PIVOT * abs(diagonal):
            return False
        for panel in range(own + 1):
            total = zero
            for k in range(panel * lanes, row):
                total = fma(splat(zero, matrix, k * width + row), load(zero, lower, k * width + panel * lanes), total)
            store(subtract(zero, total), lower, row * width + panel * lanes)
        out[row, row] = np.float32(1) / np.sqrt(matrix[row, row])
        scale = splat(zero, out, row * width + row)
        for panel in range(own, width // lanes):
            at = row * width + panel * lanes
            store(fma(load(zero, matrix, at), scale, zero), matrix, at)
        for panel in range(own + 1):
            at = row * width + panel * lanes
            store(fma(load(zero, lower, at), scale, zero), lower, at)
        lower[row, row] = out[row, row]
    for row in range(rank):
        for k in range(row):
            out[k, row] = lower[row, k]
    return True


@helper
def whiten(image: Array, basis: Array, rank: int, squares: Array, out: Array) -> bool:
    """out = image @ inverse(U), where U'U = basis.T @ image; false if that is not positive definite.

    With basis = image this is a Cholesky QR. With image = M @ basis, out @ out.T is the Nystrom
    approximation of M. `out` may be `basis` but not `image`, and is untouched on failure.
    """
    gram(basis, image, rank, True, squares[0])
    if image.shape[1] == 8:
        definite = _inverse_root(zeros(image, 8), squares[0], rank, squares[1], squares[2])
    else:
        definite = _inverse_root(zeros(image, 16), squares[0], rank, squares[1], squares[2])
    if definite:
        multiply(image, squares[2], rank, True, out)
    return definite
