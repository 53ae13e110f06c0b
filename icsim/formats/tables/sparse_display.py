"""A sparse matrix as Matlab, Octave and SciPy print it: `(1,2) 1` for each entry."""

import re

import numpy as np

from icsim.errors import InputError
from icsim.formats.building.matrices import NAN, check_shape, read_symbols
from icsim.formats.cells.table import Table, is_number, value_of
from icsim.formats.source import Reading, Source

_ENTRY = re.compile(r"\s*\(\s*([0-9]{1,9})\s*,\s*([0-9]{1,9})\s*\)\s+(?:->\s+)?(\S+)\s*")
_SHAPE = re.compile(
    r"shape \((\d{1,9}), (\d{1,9})\)"  # SciPy
    r"|\b(\d{1,9})[x\u00d7](\d{1,9}) sparse"  # Matlab
    r"|rows = (\d{1,9}), cols = (\d{1,9})"  # Octave
)
_MAX_TITLES = 4


def is_sparse_display(table: Table) -> bool:
    """Whether a table is the entries of a matrix, each after its row and column in brackets."""
    entries = [_ENTRY.fullmatch(row.text) for row in table.head]
    titles = next((place for place, entry in enumerate(entries) if entry), len(entries))
    values = [entry[3] for entry in entries if entry]
    is_table = len(values) > (len(entries) - titles) / 2 and titles <= _MAX_TITLES
    return is_table and all(is_number(value) or value.lower() in ("true", "nan") for value in values)


def read_sparse_display(source: Source, table: Table) -> Reading:
    """Any nonzero entry is an arc. Matlab counts from 1, and SciPy, which may print the shape above, from 0."""
    entries: list[tuple[int, int, int]] = []
    shape, is_scipy = None, False
    for row in table.below():
        if entry := _ENTRY.fullmatch(row.text):
            symbol = NAN if entry[3].lower() == "nan" else value_of(entry[3]) != 0
            entries.append((int(entry[1]), int(entry[2]), symbol))
        elif entries or all(map(is_number, row.cells)):
            raise row.refusal("is not an entry like (1,2) 1; if entries were left out, save the matrix as .mtx or .npz")
        elif size := _SHAPE.search(row.text):
            shape, is_scipy = tuple(int(number) for number in size.groups() if number), bool(size[1])
    rows, columns, values = np.array(entries).T
    first = 0 if is_scipy or min(rows.min(), columns.min()) == 0 else 1
    largest = int(max(rows.max(), columns.max())) + 1 - first
    if shape is None:
        source.note(f"no size is given, so it is taken as {largest}; to keep isolated vertices after that, use .mtx")
    check_shape(shape := shape or (largest, largest))
    if rows.max() - first >= shape[0] or columns.max() - first >= shape[1]:
        raise InputError(f"an entry lies outside the {shape[0]} by {shape[1]} matrix; mend it or the size")
    symbols = np.zeros(shape, np.uint8)
    symbols[rows - first, columns - first] = values
    return read_symbols(source, "table", symbols)
