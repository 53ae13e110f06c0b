"""The linear system of one damped Gauss-Newton step on a factored matrix."""

import numpy as np

from icsim.kernels.jit import kernel

Array = np.ndarray
_TOLERANCE = 1e-2  # an inexact step still gains two digits, and costs far less


@kernel
def damped_step(fixed: Array, misfit: Array, left: Array, right: Array, damping: float, max_iterations: int) -> Array:
    """The stacked (a, b) that minimise |fixed * (a @ right.T + left @ b.T) + misfit|^2 + damping |(a, b)|^2.

    By conjugate gradients, which orthonormal factors precondition.
    """
    (m, rank), n = left.shape, len(right)
    step, gradient, curved = np.zeros((m + n, rank)), np.empty((m + n, rank)), np.empty((m + n, rank))
    change, other = -misfit, np.empty((m, n))
    np.dot(change, right, gradient[:m])
    np.dot(change.T, left, gradient[m:])
    direction = gradient.copy()
    x, g, d, c = step.reshape(-1), gradient.reshape(-1), direction.reshape(-1), curved.reshape(-1)
    flat_change, flat_other, flat_fixed = change.reshape(-1), other.reshape(-1), fixed.reshape(-1)
    start = size = np.dot(g, g)
    iterations = 0
    while iterations < max_iterations and size > _TOLERANCE**2 * start:
        np.dot(direction[:m], right.T, change)
        np.dot(left, direction[m:].T, other)
        for k in range(m * n):
            flat_change[k] = (flat_change[k] + flat_other[k]) * flat_fixed[k]
        np.dot(change, right, curved[:m])
        np.dot(change.T, left, curved[m:])
        length = size / (np.dot(d, c) + damping * np.dot(d, d))
        for k in range(len(x)):
            x[k] += length * d[k]
            g[k] -= length * (c[k] + damping * d[k])
        previous, size = size, np.dot(g, g)
        for k in range(len(x)):
            d[k] = g[k] + size / previous * d[k]
        iterations += 1
    return step
