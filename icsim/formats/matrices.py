"""Problems as matrices of 0, 1 and *, whatever file they came from."""

from collections.abc import Sequence

import numpy as np

from icsim.coding.errors import InputError
from icsim.coding.problem import Problem, check_size

STAR = 2


def check_shape(shape: Sequence[int]) -> None:
    """Refuse a matrix that is too large, from its header alone."""
    if len(shape) != 2:
        raise InputError(f"the array has shape {tuple(shape)}; save a two-dimensional matrix")
    check_size(shape[0], "receivers")
    check_size(shape[1], "messages")


def symbols_of(values: np.ndarray) -> np.ndarray:
    """A numeric matrix as 0, 1 and STAR, for which it has NaN."""
    check_shape(values.shape)
    if values.dtype.kind not in "biuf":
        raise InputError(f"the matrix holds {values.dtype}; save numbers: 0, 1, and NaN for *")
    stars, ones = np.isnan(values), values == 1
    if (wrong := ~(stars | ones | (values == 0))).any():
        row, column = np.unravel_index(wrong.argmax(), wrong.shape)
        raise InputError(f"row {row + 1}, column {column + 1} is {values[row, column]}; use 0, 1, and NaN for *")
    return ones + np.uint8(STAR) * stars


def matrix_problem(
    symbols: np.ndarray, stars: bool, rows: Sequence[str] | None = None, columns: Sequence[str] | None = None
) -> Problem:
    """With a * in it, 1 marks what a row wants and * what it has; without, it is a graph's adjacency matrix.

    `stars` says whether the first form is allowed. Unnamed rows and columns count from 1.
    """
    height, width = symbols.shape
    if columns and len(set(columns)) < width:
        raise InputError("two columns have the same name; give each message its own")
    if not (symbols == STAR).any():
        if height != width:
            raise InputError(
                f"the matrix has {height} rows and {width} columns; without a * it is an adjacency matrix, "
                "and must be square"
            )
        if rows and columns and set(rows) == set(columns):
            symbols, columns = symbols[:, [columns.index(name) for name in rows]], rows
        numbers = range(1, width + 1)
        return Problem(symbols == 1, receivers=rows or columns or numbers, messages=columns or rows or numbers)
    if not stars:
        raise InputError("a * has no meaning here; give a matrix of 0s and 1s")
    if (idle := np.flatnonzero(~(symbols == 1).any(axis=1))).size:
        raise InputError(f"row {idle[0] + 1} has no 1; in a matrix with *, a 1 marks the message that a row wants")
    check_size(int((symbols == 1).sum()), "wanted messages")
    row, wants = np.nonzero(symbols == 1)
    receivers = [rows[i] if rows else i + 1 for i in row.tolist()]
    return Problem((symbols == STAR)[row], wants, receivers=receivers, messages=columns or range(1, width + 1))
