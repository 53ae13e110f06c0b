"""Matrix Market, with the liberties that the Network Repository takes."""

import io
import re
from typing import Any

import numpy as np

from icsim.errors import InputError
from icsim.formats.arrays.numpy_files import read_array
from icsim.formats.building.matrices import NAN, check_shape, read_symbols
from icsim.formats.source import Reading, Source, parsing

BANNER = re.compile(r"\s*%+[ \t]*MatrixMarket\b(.*)", re.IGNORECASE)
_SIZE = re.compile(r"\s*([0-9]{1,18})[ \t]+([0-9]{1,18})[ \t]*([0-9]{0,18})[ \t]*\n")
_WITH_VALUE = re.compile(r"^[ \t]*+\S++[ \t]++\S++[ \t]++\S", re.MULTILINE)
_COMMENTED_SIZE = re.compile(r"^%+[ \t]*(([0-9]{1,18})[ \t]+[0-9]{1,18}[ \t]+([0-9]{1,18}))[ \t]*$", re.MULTILINE)


def read_matrix_market(source: Source) -> Reading:
    """An adjacency matrix in which any nonzero entry is an arc, and NaN is a *."""
    matrix = load_matrix_market(source)
    if isinstance(matrix, np.ndarray):
        return read_array(source, "mtx", matrix, weighted=True)
    symbols = np.zeros(matrix.shape, np.uint8)
    symbols[matrix.row, matrix.col] = np.where(np.isnan(matrix.data), NAN, matrix.data != 0)
    return read_symbols(source, source.layout or "mtx", symbols)


def load_matrix_market(source: Source) -> Any:
    """The dense or sparse matrix."""
    from scipy.io import mmread

    if not (banner := BANNER.match(source.text)):
        raise InputError("expected the line %%MatrixMarket matrix coordinate pattern general; add it or its like")
    kind = banner[1].lower().split()
    body = _body(source.text[banner.end() :], "coordinate" in kind)
    if not (size := _SIZE.match(body)):
        raise InputError("expected the numbers of rows, columns and entries below the %%MatrixMarket line; add them")
    check_shape((int(size[1]), int(size[2])))
    listed = body.count("\n") - 1
    if "coordinate" in kind and size[3] != str(listed):
        raise InputError(
            f"the line '{size[0].strip()}' must give the rows, the columns and the {listed} entries that follow; "
            "mend or add it, if the file is whole"
        )
    if "general" not in kind and size[1] != size[2]:
        raise InputError("a symmetric matrix must be square; mend its size or its header")
    if kind[1:2] == ["coordinate"] and not _WITH_VALUE.search(body, size.end()):
        kind[2:3] = ["pattern"]  # whatever values the first line promises
    with parsing("Matrix Market"):
        return mmread(io.BytesIO(f"%%MatrixMarket {' '.join(kind)}\n{body}".encode()))


def _body(text: str, has_coordinates: bool) -> str:
    """The size and the entries, one to a line. The size may be in a comment, where it counts all the other lines."""
    body = re.sub(r"^[ \t]*(%.*)?\n", "", text + "\n", flags=re.MULTILINE)
    size = _SIZE.match(body)
    if not has_coordinates or (size and size[3] == str(body.count("\n") - 1) and size[1] == size[2]):
        return body
    sizes = (match[1] for match in _COMMENTED_SIZE.finditer(text) if int(match[3]) == body.count("\n"))
    return next((f"{line}\n{body}" for line in sizes), body)
