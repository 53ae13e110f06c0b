"""Full decompositions that do not give up.

NumPy's divide-and-conquer routines can fail to converge when many eigenvalues coincide, as they do near
a clique cover. The slower QR iteration then takes over.
"""

import numpy as np
import scipy.linalg


def eigh(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `numpy.linalg.eigh`."""
    try:
        return np.linalg.eigh(matrix)
    except np.linalg.LinAlgError:
        return scipy.linalg.eigh(matrix, driver="ev")


def svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `numpy.linalg.svd`."""
    try:
        return np.linalg.svd(matrix)
    except np.linalg.LinAlgError:
        return scipy.linalg.svd(matrix, lapack_driver="gesvd")
