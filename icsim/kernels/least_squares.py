"""Alternating least squares on the fixed entries of a matrix."""

import numpy as np

from icsim.kernels.jit import helper, kernel

Array = np.ndarray


@helper
def _factorise(matrix: Array, size: int) -> None:
    # Cholesky, in place in the lower triangle, with each diagonal entry stored as its reciprocal.
    for i in range(size):
        for j in range(i + 1):
            value = matrix[i, j]
            for k in range(j):
                value -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = value * matrix[j, j] if j < i else 1 / np.sqrt(max(value, 1e-14))


@helper
def _substitute(factor: Array, size: int, vector: Array) -> None:
    for i in range(size):
        value = vector[i]
        for k in range(i):
            value -= factor[i, k] * vector[k]
        vector[i] = value * factor[i, i]
    for i in range(size - 1, -1, -1):
        value = vector[i] = vector[i] * factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * value


@helper
def _fit_rows(free: Array, ones: Array, basis: Array, ridge: float) -> Array:
    # Each row's ridge regression is solved in the space of its free entries or of its fixed ones,
    # whichever is smaller. Its system is then a submatrix of one that all rows share.
    (rows, columns), rank = free.shape, basis.shape[1]
    normal = np.dot(basis.T, basis)
    for k in range(rank):
        normal[k, k] += ridge
    _factorise(normal, rank)
    solved = basis.copy()
    for column in range(columns):
        _substitute(normal, rank, solved[column])
    projector, products = np.dot(solved, basis.T), np.dot(basis, basis.T)

    completed, weights = np.zeros((rows, columns)), np.zeros((rows, columns))
    system, vector = np.empty((columns, columns)), np.empty(columns)
    chosen = np.empty(columns + 1, np.uint64)
    for row in range(rows):
        by_free = 2 * np.count_nonzero(free[row]) <= columns
        size = 0
        for column in range(columns):
            chosen[size] = column
            size += free[row, column] == by_free
        source, sign, shift = (projector, -1.0, 1.0) if by_free else (products, 1.0, ridge)
        for i in range(size):
            for j in range(i + 1):
                system[i, j] = sign * source[chosen[i], chosen[j]]
            system[i, i] += shift
            vector[i] = ones[row, chosen[i]]
        if by_free:
            for column in range(columns):
                if ones[row, column]:
                    completed[row, column] = 1
                    for i in range(size):
                        vector[i] += projector[column, chosen[i]]
        _factorise(system, size)
        _substitute(system, size, vector)
        result = completed if by_free else weights
        for i in range(size):
            result[row, chosen[i]] = vector[i]
    return np.dot(completed, solved) + np.dot(weights, basis)


@kernel
def alternate(free: Array, ones: Array, left: Array, ridges: Array) -> tuple[Array, Array, float]:
    """Refit right, then left, once for each ridge, so that left @ right.T fits the pattern.

    Returns both factors and the Frobenius residual on the fixed entries.
    """
    free_by_column, ones_by_column = free.T.copy(), ones.T.copy()
    right = left
    for ridge in ridges:
        right = _fit_rows(free_by_column, ones_by_column, left, ridge)
        left = _fit_rows(free, ones, right, ridge)
    product, squared = np.dot(left, right.T), 0.0
    for row in range(free.shape[0]):
        for column in range(free.shape[1]):
            if not free[row, column]:
                squared += (product[row, column] - ones[row, column]) ** 2
    return left, right, np.sqrt(squared)
