"""Projection steps that follow the leading subspace instead of decomposing the matrix anew.

A point of the pattern set is stored as the values of its free entries. Both kernels run up to `steps`
steps, measure the Frobenius residual after every `stride` of them, and stop early once it is within
`target`; directional steps need a stride of one. They return the steps done, the number of
residuals written to `residuals`, and whether a Cholesky factor failed, in which case the caller must
take an exact step.
"""

from typing import NamedTuple

import numpy as np

from icsim.kernels.jit import helper, kernel
from icsim.kernels.layout import PANEL, Entries, Sparse
from icsim.kernels.products import gram, multiply, sample, spread, sum_of_squares, whiten
from icsim.kernels.simd import item

Array = np.ndarray


class Pattern(NamedTuple):
    """The entries of a matrix to complete. In the symmetric case only the upper triangle is listed."""

    free: Entries
    fixed: Entries
    first: Sparse  # the free entries and the unit diagonal
    second: Sparse  # symmetric: the fixed entries; otherwise the transpose of `first`
    diagonal: Array  # the slots of `fixed` that should hold a one


class State(NamedTuple):
    """Everything that a search writes to, allocated once."""

    tall: Array
    squares: Array
    point: Array  # the current point's free entries
    misfit: Array  # the last projection's error on the fixed entries
    residuals: Array
    move: Array  # this and the rest serve directional steps alone
    wide: Array  # the factors, transposed
    dense: Array  # their product


@helper
def _misfit(left: Array, right: Array, rank: int, pattern: Pattern, misfit: Array) -> None:
    sample(left, right, rank, pattern.fixed, misfit)
    for slot in pattern.diagonal:
        misfit[slot] -= 1


@helper
def _squared_norm(values: Array, size: int) -> float:
    a = b = c = d = 0.0
    for group in range(size // 4):
        a += np.float64(item(values, 4 * group)) ** 2
        b += np.float64(item(values, 4 * group + 1)) ** 2
        c += np.float64(item(values, 4 * group + 2)) ** 2
        d += np.float64(item(values, 4 * group + 3)) ** 2
    for k in range(size - size % 4, size):
        a += np.float64(values[k]) ** 2
    return (a + b) + (c + d)


@helper
def _symmetric_residual(factor: Array, rank: int, pattern: Pattern, misfit: Array) -> float:
    _misfit(factor, factor, rank, pattern, misfit)
    squared = 2 * _squared_norm(misfit, pattern.fixed.size)
    for slot in pattern.diagonal:
        squared -= np.float64(misfit[slot]) ** 2
    return np.sqrt(squared)


@helper
def _transpose(tall: Array, wide: Array) -> None:
    for k in range(len(wide)):
        for row in range(len(tall)):
            wide[k, row] = item(tall, row * tall.shape[1] + k)


@helper
def _extrapolate(pattern: Pattern, state: State, symmetric: bool) -> float:
    """Take the directional step, and return the squared residual that it started from."""
    # Every entry of the low-rank matrix is needed, and a dense product is far cheaper than sampling them all.
    n, free, point, move = len(pattern.diagonal), pattern.free, state.point, state.move
    wide, dense = state.wide, state.dense
    _transpose(state.tall[0], wide[0])
    if not symmetric:
        _transpose(state.tall[1], wide[1])
    gram(wide[0], wide[0 if symmetric else 1], n, symmetric, dense)
    for k in range(free.size):
        row, column = item(free.rows, k), item(free.columns, k)
        move[k] = dense[row, column] - point[k]
        dense[row, column] = 0
    diagonal = 0.0
    for row in range(n):
        diagonal += (dense[row, row] - 1.0) ** 2
        dense[row, row - row % PANEL if symmetric else row : row + 1] = 0
    copies = 2 if symmetric else 1  # of each entry off the diagonal
    squared_gap, squared_move = diagonal + copies * sum_of_squares(dense), copies * _squared_norm(move, free.size)
    if squared_move > 0:
        # The pattern set is affine, so the paper's step length is 1 + (gap / move)^2.
        length = point.dtype.type(1 + squared_gap / squared_move)
        for k in range(free.size):
            point[k] += length * move[k]
    return squared_gap


@kernel
def track_eigenspace(
    pattern: Pattern, state: State, rank: int, directional: bool, steps: int, stride: int, target: float
) -> tuple[int, int, bool]:
    """Project onto the positive semidefinite matrices of a rank. The factor is state.tall[0]."""
    tall, squares, point, misfit, residuals = state[:5]
    factor, image, correction, square = tall[0], tall[1], tall[2], squares[0]
    # On a dense graph it is cheaper to see the point as factor @ factor.T minus the misfit.
    by_misfit = not directional and pattern.fixed.size < pattern.free.size
    flat_image, flat_correction = image.reshape(-1), correction.reshape(-1)
    count = 0
    for step in range(1, steps + 1):
        if by_misfit:
            gram(factor, factor, rank, False, square)
            multiply(factor, square, rank, False, image)
            spread(pattern.second, misfit, factor, rank, correction)
            for k in range(len(flat_image)):
                flat_image[k] -= flat_correction[k]
        else:
            spread(pattern.first, point, factor, rank, image)
        if not whiten(image, factor, rank, squares, factor):
            if by_misfit:
                sample(factor, factor, rank, pattern.free, point)
            return step - 1, count, True
        measured = (steps - step) % stride == 0
        if directional:
            residual = np.sqrt(_extrapolate(pattern, state, True))
        else:
            if not by_misfit:
                sample(factor, factor, rank, pattern.free, point)
            if measured:
                residual = _symmetric_residual(factor, rank, pattern, misfit)
            elif by_misfit:
                _misfit(factor, factor, rank, pattern, misfit)
        if measured:
            residuals[count] = residual
            count += 1
            if residual <= target:
                return step, count, False
    return steps, count, False


@kernel
def track_singular_spaces(
    pattern: Pattern, state: State, rank: int, directional: bool, steps: int, stride: int, target: float
) -> tuple[int, int, bool]:
    """Project onto all matrices of a rank. The factors are state.tall[0], which is orthonormal, and [1]."""
    tall, squares, point, misfit, residuals = state[:5]
    left, right, image = tall[0], tall[1], tall[2]
    count = 0
    for step in range(1, steps + 1):
        for _ in range(2 if directional else 1):  # a directional step moves too far for one sweep to follow
            spread(pattern.first, point, right, rank, image)
            if not whiten(image, image, rank, squares, left):
                return step - 1, count, True
            spread(pattern.second, point, left, rank, right)
        if not directional:
            sample(left, right, rank, pattern.free, point)
        if (steps - step) % stride == 0:
            if directional:
                squared = _extrapolate(pattern, state, False)
            else:
                _misfit(left, right, rank, pattern, misfit)
                squared = _squared_norm(misfit, pattern.fixed.size)
            residuals[count] = np.sqrt(squared)
            count += 1
            if squared <= target**2:
                return step, count, False
    return steps, count, False
