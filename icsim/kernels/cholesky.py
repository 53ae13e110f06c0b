"""Solve many small positive definite systems at once, one in each lane of a register.

A system of a dozen unknowns is too small to vectorise by itself: its loops wait on each other's results.
"""

import numpy as np

from icsim.kernels.jit import helper
from icsim.kernels.simd import add, fma, load, store, subtract, times, zeros

LANES = 8
_SMALLEST_PIVOT = 1e-14


@helper
def solve_batch(systems: np.ndarray, size: int) -> None:
    """Replace systems[size, :size, lane] by the solution for that right-hand side.

    Each lane's matrix is the lower triangle of systems[:size, :size, lane], which is overwritten.
    """
    zero, stride = zeros(systems, LANES), systems.shape[1] * LANES
    # Cholesky by columns, with each diagonal entry stored as its reciprocal. As the right-hand side
    # is the last row, this does the forward substitution too.
    for j in range(size):
        pivot = j * stride + j * LANES
        for i in range(j, size + 1):
            a = b = zero
            for k in range(0, (j - 1) * LANES, 2 * LANES):
                a = fma(load(zero, systems, i * stride + k), load(zero, systems, j * stride + k), a)
                b = fma(load(zero, systems, i * stride + k + LANES), load(zero, systems, j * stride + k + LANES), b)
            at = i * stride + j * LANES
            if j % 2:
                a = fma(load(zero, systems, at - LANES), load(zero, systems, pivot - LANES), a)
            value = subtract(load(zero, systems, at), add(a, b))
            if i > j:
                store(times(value, load(zero, systems, pivot)), systems, at)
            else:
                store(value, systems, pivot)
                for lane in range(LANES):
                    systems[j, j, lane] = 1 / np.sqrt(max(systems[j, j, lane], _SMALLEST_PIVOT))
    last = size * stride
    for i in range(size - 1, -1, -1):
        value = times(load(zero, systems, last + i * LANES), load(zero, systems, i * stride + i * LANES))
        store(value, systems, last + i * LANES)
        for k in range(0, i * LANES, LANES):
            store(
                subtract(load(zero, systems, last + k), times(load(zero, systems, i * stride + k), value)),
                systems,
                last + k,
            )
