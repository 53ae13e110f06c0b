"""Linear algebra over the reals, the rationals and GF(2)."""

import numpy as np

_ROUNDING = 1e-9


def is_integer(matrix: np.ndarray) -> bool:
    """Whether every entry is a whole number."""
    return bool((matrix == np.rint(matrix)).all())


def snapped(matrix: np.ndarray) -> np.ndarray:
    """The matrix with each entry that is within rounding error of a whole number made that number."""
    whole = np.rint(matrix) + 0.0  # adding zero removes negative zeros
    return np.where(np.abs(matrix - whole) < 1e-13, whole, matrix)


def reduce_rows(matrix: np.ndarray, field: str) -> tuple[np.ndarray, list[int]]:
    """Independent rows with the same span that hold an identity, and the columns where they hold it."""
    if field == "real":
        from scipy.linalg import qr, solve_triangular

        _, triangle, order = qr(matrix, mode="economic", pivoting=True)
        diagonal = np.abs(np.diag(triangle))
        rank = int((diagonal > _ROUNDING * diagonal.max(initial=0)).sum())
        rows = np.empty((rank, matrix.shape[1]))
        rows[:, order] = solve_triangular(triangle[:rank, :rank], triangle[:rank])
        return snapped(rows), order[:rank].tolist()
    bits = (matrix % 2).astype(bool)
    pivots: list[int] = []
    for column in range(bits.shape[1]):
        top = len(pivots)
        if (below := np.flatnonzero(bits[top:, column])).size:
            bits[[top, top + below[0]]] = bits[[top + below[0], top]]
            others = np.flatnonzero(bits[:, column])
            bits[others[others != top]] ^= bits[top]
            pivots.append(column)
    return bits[: len(pivots)].astype(float), pivots


def null_space(matrix: np.ndarray, field: str) -> np.ndarray:
    """Independent rows that span the vectors which the matrix sends to zero."""
    rows, pivots = reduce_rows(matrix, field)
    free = np.setdiff1d(np.arange(matrix.shape[1]), pivots)
    basis = np.zeros((len(free), matrix.shape[1]))
    basis[np.arange(len(free)), free] = 1
    basis[:, pivots] = 0.0 - rows[:, free].T
    return basis % 2 if field == "gf2" else basis


def solve_left(matrix: np.ndarray, target: np.ndarray, field: str) -> np.ndarray:
    """Weights with weights @ matrix = target if there are any, and otherwise some that miss."""
    if field == "real":
        return snapped(np.linalg.lstsq(matrix.T, target.astype(float), rcond=None)[0])
    rows, pivots = reduce_rows(np.column_stack([matrix.T, target]), field)
    weights = np.zeros(len(matrix) + 1)
    weights[pivots] = rows[:, -1]
    return weights[:-1]


def spans_exactly(matrix: np.ndarray, column: int) -> bool:
    """Whether the rows of an integer matrix span a unit vector, by Bareiss's fraction-free elimination."""
    others = np.arange(matrix.shape[1]) != column
    ordered = np.column_stack([matrix[:, others], matrix[:, column]])
    rest = np.array([[int(value) for value in row] for row in ordered], dtype=object)
    previous = 1
    while len(rest) and rest.shape[1] > 1:
        if (nonzero := np.flatnonzero(rest[:, 0] != 0)).size:
            pivot, rest = rest[nonzero[0]], np.delete(rest, nonzero[0], axis=0)
            rest = (rest * pivot[0] - np.outer(rest[:, 0], pivot)) // previous
            previous = pivot[0]
        rest = rest[:, 1:]
    return bool((rest != 0).any())
