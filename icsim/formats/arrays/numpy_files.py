"""Matrices from NumPy and SciPy. Each header's shape is checked before any data is read."""

import io
import math
import zipfile
from typing import Any

import numpy as np

from icsim.errors import InputError
from icsim.files import MAX_BYTES, check_length
from icsim.formats.building.matrices import check_shape, read_symbols, symbols_of
from icsim.formats.cells.table import table_of
from icsim.formats.names import MATRIX_LAYOUTS
from icsim.formats.source import Reading, Source, parsing
from icsim.formats.tables.layouts import read_table

_MAX_EDGE_COLUMNS = 8


def wants_matrix(source: Source) -> bool:
    """Whether an array is to be a matrix, as it is unless the caller says that its rows are edges or lists."""
    return source.layout is None or source.layout in MATRIX_LAYOUTS


def check_array(source: Source, shape: tuple[int, ...]) -> None:
    """Refuse an array that is too large for what it is to be."""
    is_tall = len(shape) == 2 and shape[1] <= _MAX_EDGE_COLUMNS and math.prod(shape) <= MAX_BYTES // 8
    if wants_matrix(source) or not is_tall:
        check_shape(shape)


def as_dense(array: Any) -> np.ndarray:
    """A dense or sparse matrix as an array."""
    if isinstance(array, np.ndarray):
        return array
    check_shape(array.shape)
    with parsing("a sparse matrix"):
        if hasattr(array, "check_format"):  # indices out of range would crash the conversion
            array.check_format(full_check=True)
        return array.toarray()


def read_array(source: Source, name: str, array: Any, weighted: bool = False) -> Reading:
    """The problem of a dense or sparse matrix. In a sparse one, any nonzero entry is an arc."""
    array, weighted = as_dense(array), weighted or not isinstance(array, np.ndarray)
    if not wants_matrix(source):
        return read_table(source, table_of(array.tolist()))
    return read_symbols(source, source.layout or name, symbols_of(array, weighted or source.layout == "adjacency"))


def choose_matrix(source: Source, shapes: dict[str, tuple[int, ...]]) -> str:
    """Among a file's variables, the one of the name that is looked for, or the only matrix."""
    matrices = [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]
    names = [source.variable] if source.variable in shapes else matrices or list(shapes)
    if len(names) != 1:
        found = f"several matrices ({', '.join(names)})" if names else "no numeric matrix"
        raise InputError(f"the file holds {found}; save one matrix, or name the right one `{source.variable}`")
    return names[0]


def _npy_shape(data: bytes, kinds: str = "biufc") -> tuple[int, ...]:
    file, npy = io.BytesIO(data), np.lib.format
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.kind not in kinds:
        raise InputError(f"the array holds {dtype}, and only numbers are read; save it as 0, 1, and NaN for *")
    if math.prod(shape) * dtype.itemsize > len(data):
        if len(shape) == 2:
            check_shape(shape)
        raise InputError("the array's header promises more entries than follow; is the file whole?")
    return shape


def load_npy(source: Source, data: bytes | None = None) -> np.ndarray:
    """An array that `numpy.save` wrote. Pickles are refused."""
    data = source.data if data is None else data
    with parsing("a NumPy array"):
        check_array(source, _npy_shape(data))
        return np.load(io.BytesIO(data), allow_pickle=False)


def read_npy(source: Source) -> Reading:
    """The problem of `load_npy`'s array."""
    return read_array(source, "npy", load_npy(source))


def open_archive(data: bytes) -> zipfile.ZipFile:
    """A zip archive whose members are within the size limit once unpacked."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_length(sum(member.file_size for member in archive.infolist()), MAX_BYTES, ", once unpacked")
    return archive


def read_npz(source: Source) -> Reading:
    """The problem of `load_npz`'s matrix."""
    return read_array(source, "npz", load_npz(source))


def load_npz(source: Source) -> Any:
    """A sparse matrix that `scipy.sparse.save_npz` wrote, or an array among those that `numpy.savez` did."""
    with parsing("a NumPy archive"):
        archive = open_archive(source.data)
        members = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
        shapes = {name: _npy_shape(data, "biufcSUOVMm") for name, data in members.items()}
        if {"format", "shape", "data"} <= members.keys():
            from scipy import sparse

            check_shape(np.load(io.BytesIO(members["shape"]), allow_pickle=False).tolist())
            return sparse.load_npz(io.BytesIO(source.data))
    return load_npy(source, members[choose_matrix(source, shapes)])
