"""Load the matrices of NumPy, SciPy, Matlab, Octave and Excel. Sizes are checked before memory is taken."""

import io
import math
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from icsim.errors import InputError
from icsim.files import MAX_BYTES, check_length
from icsim.io import EDGE_LAYOUTS, LIST_LAYOUTS
from icsim.io.source import Source, parsing
from icsim.problem import check_size

MAX_CELLS = 25_000_000  # up to the last cell of a sheet, for all of which calamine takes memory


def _check_shape(shape: Sequence[int]) -> None:
    """Refuse a matrix that is too large, before it is read."""
    if len(shape) != 2:
        raise InputError(f"the array has shape {tuple(shape)}; save a two-dimensional matrix")
    check_size(shape[0], "receivers")
    check_size(shape[1], "messages")


def as_dense(array: Any) -> np.ndarray:
    """Return a dense or sparse matrix as an array."""
    if isinstance(array, np.ndarray):
        return array
    _check_shape(array.shape)
    with parsing("a sparse matrix"):
        if hasattr(array, "check_format"):  # indices out of range would crash the conversion
            array.check_format(full_check=True)
        return array.toarray()


def _choose_matrix(source: Source, shapes: Mapping[str, tuple[int, ...]]) -> str:
    """Choose among a file's variables the one with the expected name, or the only matrix, and check its size."""
    matrices = [name for name, shape in shapes.items() if len(shape) == 2 and min(shape) > 1]
    names = [source.variable] if source.variable in shapes else matrices or list(shapes)
    if len(names) != 1:
        found = f"several matrices ({', '.join(names)})" if names else "no numeric matrix"
        raise InputError(f"the file holds {found}; save one matrix, or name the right one `{source.variable}`")
    shape = shapes[names[0]]
    if source.layout not in EDGE_LAYOUTS + LIST_LAYOUTS or len(shape) != 2 or math.prod(shape) > MAX_BYTES // 8:
        _check_shape(shape)
    return names[0]


def open_archive(data: bytes) -> zipfile.ZipFile:
    """Open a zip archive whose members are within the size limit once unpacked."""
    archive = zipfile.ZipFile(io.BytesIO(data))
    check_length(sum(member.file_size for member in archive.infolist()), MAX_BYTES, ", once unpacked")
    return archive


def load_numpy(source: Source) -> Any:
    """Load what `numpy.save`, `numpy.savez` or `scipy.sparse.save_npz` wrote. Pickles are refused."""
    with parsing("a NumPy file"):
        members = {"": source.data}
        if source.data.startswith(b"PK"):
            archive = open_archive(source.data)
            members = {name.removesuffix(".npy"): archive.read(name) for name in archive.namelist()}
        shapes, dtypes, npy = {}, {}, np.lib.format
        for name, data in members.items():
            is_first_version = npy.read_magic(file := io.BytesIO(data)) == (1, 0)
            read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
            shapes[name], _, dtypes[name] = read_header(file)
            if math.prod(shapes[name]) * dtypes[name].itemsize > len(data) and dtypes[name].kind != "O":
                _check_shape((*shapes[name], 1, 1)[:2])
                raise InputError("the array's header promises more entries than follow; is the file whole?")
        if {"format", "shape", "data"} <= members.keys():
            from scipy import sparse

            _check_shape(np.load(io.BytesIO(members["shape"]), allow_pickle=False).tolist())
            return sparse.load_npz(io.BytesIO(source.data))
        if dtypes[name := _choose_matrix(source, shapes)].kind not in "biufc":
            raise InputError(f"the array holds {dtypes[name]}, and only numbers are read; use 0, 1, and NaN for *")
        return np.load(io.BytesIO(members[name]), allow_pickle=False)


MATRIX_MARKET_BANNER = re.compile(r"\s*%+[ \t]*MatrixMarket\b(.*)", re.IGNORECASE)


def load_matrix_market(source: Source) -> Any:
    """Load Matrix Market. The Network Repository's files have one % in the banner, and may lack their values."""
    from scipy.io import mmread

    if not (banner := MATRIX_MARKET_BANNER.match(source.text)):
        raise InputError("expected a first line like %%MatrixMarket matrix coordinate pattern general; add it")
    kind = banner[1].lower().split()
    body = re.sub(r"^[ \t]*(%.*)?\n", "", source.text[banner.end() :] + "\n", flags=re.MULTILINE)
    count, is_sparse = body.count("\n"), "coordinate" in kind
    if is_sparse and (commented := re.search(rf"^%+ *((\d+) +\2 +{count}) *$", source.text, re.MULTILINE)):
        body, count = f"{commented[1]}\n{body}", count + 1
    size = re.match(r"\s*([0-9]{1,18})[ \t]+([0-9]{1,18})[ \t]*([0-9]{0,18})[ \t]*\n", body)
    if not size or (is_sparse and size[3] != str(count - 1)):
        raise InputError(
            f"expected the matrix's size, and a count of the {count - 1} entries that follow; is it whole?"
        )
    _check_shape((int(size[1]), int(size[2])))
    if "general" not in kind and size[1] != size[2]:
        raise InputError("a symmetric matrix must be square; correct its size or its header")
    if is_sparse and not re.search(r"^[ \t]*+\S++[ \t]++\S++[ \t]++\S", body[size.end() :], re.MULTILINE):
        kind[2:3] = ["pattern"]
    with parsing("Matrix Market"):
        return mmread(io.BytesIO(f"%%MatrixMarket {' '.join(kind)}\n{body}".encode()))


def load_sheet(source: Source) -> list[list[Any]]:
    """Load the rows of the sheet with the expected name, or of the only one that is not empty."""
    with parsing("an Excel workbook"):
        from python_calamine import CalamineWorkbook

        archive = open_archive(source.data)
        for xml in (archive.read(name) for name in archive.namelist() if name.lower().endswith(".xml")):
            height = width = 0
            for cell in re.finditer(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Za-z]+)([0-9]+)""", xml):
                letters = enumerate(reversed(cell[1][:9].upper()))
                width = max(width, sum((letter - ord("A") + 1) * 26**place for place, letter in letters))
                height = max(height, int(cell[2][:18]))
            if height * width > MAX_CELLS:
                raise InputError(f"a sheet spans more than the limit of {MAX_CELLS:,} cells; clear the stray ones")
            if re.search(rb"</f>(<v\s*/>|<v></v>)?</c>", xml):
                raise InputError("a formula has no stored value; save the workbook from a spreadsheet program")
        try:
            book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
            names = [name for name in book.sheet_names if name.lower() == source.variable] or book.sheet_names
            sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
        except BaseException as error:  # Rust's panic is no Exception
            raise ValueError(error) if type(error).__name__ == "PanicException" else error from None
    filled = [name for name, rows in sheets.items() if any(cell != "" for row in rows for cell in row)]
    if len(filled) > 1:
        raise InputError(f"the workbook has several sheets ({', '.join(filled)}); name one `{source.variable}`")
    return [[] if str(row[0]).startswith("# ") else row for name in filled for row in sheets[name]]


# Matlab and Octave

OCTAVE_VARIABLE = re.compile(
    r"(?m)^[#%] name: (?P<name>\S+)\n[#%] type: (?P<type>.+)\n(?:. nnz: (?P<count>\d+)\n)?"
    r"(?:. (?:rows: |ndims: 2\s+)(?P<rows>\d{1,18})(?:\n. columns:)? (?P<columns>\d{1,18})(?P<entries>[^#%]*))?"
)
_HEADER_BYTES, _TAG_BYTES = 128, 8
_MATRIX, _COMPRESSED = 14, 15  # types of element
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_OBJECT_CLASS, _COMPLEX_FLAG = 17, 0x800
_PARTS = {4: 4, 5: 6, **dict.fromkeys(range(6, 16), 4)}  # how many plain elements an array of each class has


def load_mat(source: Source) -> Any:
    """Load the variable with the expected name, the only matrix, or the `A` of a struct as in SuiteSparse."""
    if source.data.startswith((b"MATLAB 7.3", b"Octave-1-")):
        raise InputError("Matlab's version 7.3 and Octave's own binary format are not read; save it with '-v7'")
    if not source.data.startswith(b"MATLAB") and 0 not in source.data[:4]:
        return _load_octave(source)
    from scipy.io import loadmat

    with parsing("a Matlab file"):
        data, has_objects = _checked_elements(source.data)
        variables = {name: value for name, value in loadmat(io.BytesIO(data)).items() if not name.startswith("__")}
        structs = [value[0, 0] for value in variables.values() if value.dtype.names and value.shape == (1, 1)]
        has_matrix = any(v.dtype.kind in "biufc" and min(v.shape) > 1 for v in variables.values())
        if not has_matrix and source.variable not in variables:
            if len(structs) == 1:
                fields = structs[0].dtype.names
                names = ["A"] if "A" in fields and source.variable not in fields else fields
                variables = {name: structs[0][name] for name in names}
            elif has_objects:
                raise InputError("objects such as a `digraph` are not read; in Matlab, save has = adjacency(G)")
        shapes = {name: value.shape for name, value in variables.items() if value.dtype.kind in "biufc"}
        matrix = variables[_choose_matrix(source, shapes)]
        return matrix if isinstance(matrix, np.ndarray) else matrix.tocsc()  # a layout whose indices can be checked


def _checked_elements(data: bytes) -> tuple[bytes, bool]:
    """Return a file with its elements unpacked and checked and without its objects, and whether it had any.

    SciPy trusts the type codes, so a damaged one would crash Python, and it cannot list objects.
    """
    order = {b"IM": "<", b"MI": ">"}.get(data[_HEADER_BYTES - 2 : _HEADER_BYTES])
    if not order or 0 in data[:4]:  # version 4 has no elements
        return data, False
    kept, has_objects = bytearray(data[:_HEADER_BYTES]), False
    for kind, content in _elements(memoryview(data)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(content, MAX_BYTES + 1)
            check_length(len(kept) + len(unpacked), MAX_BYTES, ", once unpacked")
            kind, content = next(_elements(memoryview(unpacked), order))
        if struct.unpack_from(f"{order}I", content, _TAG_BYTES)[0] & 0xFF == _OBJECT_CLASS:
            has_objects = True
        else:
            _check_array(content, order)
            kept += struct.pack(f"{order}II", kind, len(content)) + content + bytes(-len(content) % _TAG_BYTES)
    return bytes(kept), has_objects


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    while len(data) >= _TAG_BYTES:
        kind, length = struct.unpack_from(f"{order}II", data)
        if kind >> 16:  # a small element has its length beside its type, and its data within the tag
            yield kind & 0xFFFF, data[4:_TAG_BYTES]
            length = 0
        elif length > len(data) - _TAG_BYTES:
            raise ValueError("an element is cut short")
        else:
            yield kind, data[_TAG_BYTES : _TAG_BYTES + length]
        data = data[_TAG_BYTES + length + (0 if kind == _COMPRESSED else -length % _TAG_BYTES) :]


def _check_array(data: memoryview, order: str) -> None:
    parts = list(_elements(data, order))
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0] if parts else 0
    plain = sum(kind in _PLAIN_TYPES for kind, _ in parts)
    if (needed := _PARTS.get(flags & 0xFF)) and not plain == len(parts) == needed + bool(flags & _COMPLEX_FLAG):
        raise ValueError("an array lacks some of its parts")
    for kind, content in parts:
        if kind == _MATRIX:
            _check_array(content, order)
        elif kind not in _PLAIN_TYPES:
            raise ValueError(f"an element has the unknown type {kind}")


def _load_octave(source: Source) -> Any:
    """Load Octave's text, in which comments give each variable's name, type and size."""
    from scipy.sparse import coo_array

    found = {m["name"]: m for m in OCTAVE_VARIABLE.finditer(source.text) if m["rows"] and "matrix" in m["type"]}
    shapes = {name: tuple(map(int, match.group("rows", "columns"))) for name, match in found.items()}
    variable = found[name := _choose_matrix(source, shapes)]
    if not re.fullmatch(r"(global )?(sparse )?(bool |float |u?int\d+ )?matrix", variable["type"]):
        raise InputError(f"Octave's {variable['type']} is not read; save full(real({name})) instead")
    with parsing(f"Octave's {variable['type']}"):
        values = np.array(re.sub(r"\bNA\b", "nan", variable["entries"]).split(), float)
        if "sparse" not in variable["type"]:  # below `ndims`, the entries run down the columns
            return values.reshape(shapes[name], order="F" if " ndims: " in variable[0] else "C")
        entries = values.reshape(int(variable["count"]), 3)
        return coo_array((entries[:, 2], tuple(entries[:, :2].astype(int).T - 1)), shapes[name])
