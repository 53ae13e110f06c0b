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
from icsim.kernels.layout import Entries, Sparse
from icsim.kernels.products import gram, multiply, sample, spread, whiten
from icsim.kernels.simd import item

Array = np.ndarray
_CANCELS = 0.01  # a squared residual below this is lost in the rounding of a difference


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
    ahead: Array  # the last projection's free entries, before a directional step
    misfit: Array  # the last projection's error on the fixed entries
    residuals: Array


@helper
def _misfit(left: Array, right: Array, pattern: Pattern, misfit: Array) -> None:
    sample(left, right, pattern.fixed, misfit)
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
def _extrapolate(point: Array, ahead: Array, size: int, squared_gap: float) -> None:
    # The pattern set is affine, so the paper's step length is 1 + (gap / move)^2.
    for k in range(size):
        ahead[k] -= point[k]
    squared_move = _squared_norm(ahead, size)
    if squared_move > 0:
        length = point.dtype.type(1 + squared_gap / squared_move)
        for k in range(size):
            point[k] += length * ahead[k]


@helper
def _symmetric_residual(factor: Array, pattern: Pattern, misfit: Array) -> float:
    _misfit(factor, factor, pattern, misfit)
    squared = 2 * _squared_norm(misfit, pattern.fixed.size)
    for slot in pattern.diagonal:
        squared -= np.float64(misfit[slot]) ** 2
    return np.sqrt(squared)


@helper
def _squared_residual_by_difference(factor: Array, rank: int, square: Array, pattern: Pattern, free: Array) -> float:
    # All of factor @ factor.T, less its free entries. It touches no fixed entry, but cancels when small.
    gram(factor, factor, rank, False, square)
    squared = _squared_norm(square.reshape(-1), rank * len(square)) - 2 * _squared_norm(free, pattern.free.size)
    for k in range(rank):
        squared -= 2 * np.float64(square[k, k])
    return squared + len(pattern.diagonal)


@kernel
def track_eigenspace(
    pattern: Pattern, state: State, rank: int, directional: bool, steps: int, stride: int, target: float
) -> tuple[int, int, bool]:
    """Project onto the positive semidefinite matrices of a rank. The factor is state.tall[0]."""
    tall, squares, point, ahead, misfit, residuals = state
    factor, image, correction, square = tall[0], tall[1], tall[2], squares[0]
    # On a dense graph it is cheaper to see the point as factor @ factor.T minus the misfit.
    by_misfit = not directional and pattern.fixed.size < pattern.free.size
    flat_image, flat_correction = image.reshape(-1), correction.reshape(-1)
    count = 0
    for step in range(1, steps + 1):
        if by_misfit:
            gram(factor, factor, rank, False, square)
            multiply(factor, square, rank, False, image)
            spread(pattern.second, misfit, factor, correction)
            for k in range(len(flat_image)):
                flat_image[k] -= flat_correction[k]
        else:
            spread(pattern.first, point, factor, image)
        if not whiten(image, factor, rank, squares, factor):
            if by_misfit:
                sample(factor, factor, pattern.free, point)
            return step - 1, count, True
        measured = (steps - step) % stride == 0
        if directional:
            sample(factor, factor, pattern.free, ahead)
            squared = _squared_residual_by_difference(factor, rank, square, pattern, ahead)
            residual = np.sqrt(squared) if squared > _CANCELS else _symmetric_residual(factor, pattern, misfit)
            _extrapolate(point, ahead, pattern.free.size, residual**2 / 2)
        else:
            if not by_misfit:
                sample(factor, factor, pattern.free, point)
            if measured:
                residual = _symmetric_residual(factor, pattern, misfit)
            elif by_misfit:
                _misfit(factor, factor, pattern, misfit)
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
    tall, squares, point, ahead, misfit, residuals = state
    left, right, image = tall[0], tall[1], tall[2]
    count = 0
    for step in range(1, steps + 1):
        for _ in range(2 if directional else 1):  # a directional step moves too far for one sweep to follow
            if not whiten(right, right, rank, squares, left):
                return step - 1, count, True
            spread(pattern.first, point, left, image)
            if not whiten(image, image, rank, squares, left):
                return step - 1, count, True
            spread(pattern.second, point, left, right)
        sample(left, right, pattern.free, ahead if directional else point)
        if (steps - step) % stride == 0:
            _misfit(left, right, pattern, misfit)
            squared = _squared_norm(misfit, pattern.fixed.size)
            if directional:
                _extrapolate(point, ahead, pattern.free.size, squared)
            residuals[count] = np.sqrt(squared)
            count += 1
            if squared <= target**2:
                return step, count, False
    return steps, count, False
