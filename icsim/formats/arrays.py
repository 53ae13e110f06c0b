"""Matrices from NumPy, Matlab and Matrix Market. Each header's shape is checked before any data is read."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from icsim.coding.errors import InputError
from icsim.formats.matrices import STAR, check_shape, symbols_of

_MATLAB_NUMBERS = re.compile(r"double|single|logical|sparse|u?int\d+")


@contextmanager
def _parsing(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # a damaged file can surface as almost any error
        raise InputError(f"this is not a valid {name} file ({str(error)[:200]}); save it again") from None


def read_npy(data: bytes) -> np.ndarray:
    """The symbols of an array that `numpy.save` wrote. Pickles are refused."""
    with _parsing(".npy"):
        file, npy = io.BytesIO(data), np.lib.format
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        check_shape(shape)
        if dtype.kind not in "biuf":
            raise InputError(f"the array holds {dtype}, and only numbers are read; save it as 0, 1, and NaN for *")
        return symbols_of(np.load(io.BytesIO(data), allow_pickle=False))


def read_mat(data: bytes) -> np.ndarray:
    """The symbols of the variable `has`, or of the only matrix in the file."""
    from scipy.io import loadmat, whosmat

    if data.startswith(b"MATLAB 7.3"):
        raise InputError("Matlab's version 7.3 is not read; save it with save(file, 'has', '-v7')")
    with _parsing("Matlab"):
        shapes = {name: shape for name, shape, kind in whosmat(io.BytesIO(data)) if _MATLAB_NUMBERS.fullmatch(kind)}
        names = ["has"] if "has" in shapes else [name for name in shapes if min(shapes[name]) > 1] or list(shapes)
        if len(names) != 1:
            found = f"several matrices ({', '.join(names)})" if names else "no numeric matrix"
            raise InputError(f"the file holds {found}; save one matrix, or name the problem's `has`")
        check_shape(shapes[names[0]])
        matrix = loadmat(io.BytesIO(data), variable_names=names)[names[0]]
        if isinstance(matrix, np.ndarray):
            return symbols_of(matrix)
        matrix.tocsc().check_format(full_check=True)  # the sparse layout that SciPy returns depends on its version
        return symbols_of(matrix.toarray())


def read_matrix_market(text: str) -> np.ndarray:
    """An adjacency matrix in which any nonzero entry is an arc, and NaN is a *."""
    from scipy.io import mmread

    lines = text.strip().split("\n", 1)
    body = re.sub(r"^\s*(%.*)?\n", "", lines[-1] + "\n", flags=re.MULTILINE)
    size = re.match(r"\s*([0-9]{1,18})\s+([0-9]{1,18})[ \t]*([0-9]*)", body)
    if not lines[0].startswith("%%MatrixMarket") or not size:
        raise InputError("expected a %%MatrixMarket line, and then the numbers of rows and columns; add them")
    check_shape((int(size[1]), int(size[2])))
    if len(size[3]) > 18 or int(size[3] or 0) > len(body):
        raise InputError("the header promises more entries than follow; is the file whole?")
    if "general" not in lines[0].lower() and int(size[1]) != int(size[2]):
        raise InputError("a symmetric matrix must be square; mend its size or its header")
    with _parsing("Matrix Market"):
        matrix = mmread(io.BytesIO(f"{lines[0]}\n{body}".encode()))
    if isinstance(matrix, np.ndarray):
        return symbols_of(np.abs(np.sign(matrix)))
    symbols = np.zeros(matrix.shape, np.uint8)
    symbols[matrix.row, matrix.col] = np.where(np.isnan(matrix.data), STAR, matrix.data != 0)
    return symbols
