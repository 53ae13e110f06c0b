"""A table as a placement delivery array, perhaps below a title and with names for its rows and columns."""

import numpy as np

from icsim.errors import InputError, brief
from icsim.formats.building import matrices
from icsim.formats.building.links import reading_of_rows
from icsim.formats.cells.table import Row, Table, counts_up, value_of
from icsim.formats.names import PDA
from icsim.formats.pda.array import EMPTY, STAR, Pda, PdaProblem
from icsim.formats.source import Reading, Source
from icsim.formats.tables.matrix import BLANK, CROSS, symbol

MAX_CELLS = 1_000_000
_MAX_NUMBER = 10**15  # up to which a float holds every whole number
_CROSS, _MINUS_ONE = -3, -4
_MARKS = {matrices.STAR: STAR, matrices.NAN: EMPTY, BLANK: EMPTY, CROSS: _CROSS}
# What stands for a star in a program that has none. Without stars, no valid array repeats its 0.
_STAND_INS = {_CROSS: "x", _MINUS_ONE: "-1", EMPTY: "blank or NaN", 0: "0"}


def read_pda(source: Source, table: Table) -> Reading:
    """The problem of an array's placement. A note says if the array is not valid."""
    if source.key:
        raise InputError("a placement delivery array is no graph; give it to `icsim solve`")
    rows = _limited_rows(table)
    start = next((place for place, row in enumerate(rows) if _is_data(row, rows[-1])), len(rows) - 1)
    start += _is_numbered_header(source, rows[start], rows[start + 1 :])
    above, body = rows[:start], rows[start:]
    named = _has_row_names(source, body)
    width = max(len(row.cells) for row in body) - named
    header = above.pop().cells[-width:] if above and len(above[-1].cells) in (width, width + named) else None
    for title in above:
        source.note(f"line {title.line}: {title.quote()} is skipped as a title")
    array = Pda(_with_stars(source, np.array([_entries(row, named, width) for row in body], np.int64)))
    names = header if header and len(set(header) - {""}) == width and not counts_up(header) else None
    problem = PdaProblem(array, names)
    if array.has_delivery and array.fault:
        source.note(f"the array is not valid, and only its placement is used: {array.fault}")
    return reading_of_rows(source, problem, PDA, may_be_half=False)


def _limited_rows(table: Table) -> list[Row]:
    rows, cells = [], 0
    for row in table.below():
        rows.append(row)
        if (cells := cells + len(row.cells)) > MAX_CELLS:
            raise InputError(f"the array has more than the limit of {MAX_CELLS:,} cells; take a smaller one")
    return rows


def _entry(cell: str) -> int | None:
    """A cell's number or mark, or None if it is neither."""
    value = value_of(cell)
    if value is None:
        return None if (mark := symbol(cell)) is None else _MARKS.get(mark)
    if value == -1:
        return _MINUS_ONE
    return int(value) if value.is_integer() and 0 <= value < _MAX_NUMBER else None


def _is_data(row: Row, last: Row) -> bool:
    entries = list(map(_entry, row.cells))
    is_full = row.span >= len(last.cells) and len(entries) > min(len(last.cells) - 1, 1)
    return STAR in entries or (is_full and None not in entries[1:])


def _is_numbered_header(source: Source, row: Row, rest: list[Row]) -> bool:
    """Whether a first row numbers the columns. As data it would be a row without stars, whose numbers cannot recur."""
    has_corner = not row.cells[0] or _entry(row.cells[0]) is None
    numbers = row.cells[has_corner:]
    if len(numbers) < 2 or not counts_up(numbers):
        return False
    own = set(map(_entry, row.cells))
    below = {_entry(cell) for other in rest for cell in other.cells[has_corner:]}
    marks = below & {STAR, EMPTY, _CROSS, _MINUS_ONE}
    if marks <= own:  # then its 0 or its blank may stand for a star
        return False
    if has_corner:
        return True
    if own.isdisjoint(below) and below != marks:
        return False
    source.note(f"line {row.line}: {row.quote()} is read as the users' numbers, and not as a row of the array")
    return True


def _has_row_names(source: Source, body: list[Row]) -> bool:
    """Whether the first column holds words, or else counts the rows while every other column has a star."""
    firsts = [row.cells[0] for row in body]
    if max(len(row.cells) for row in body) == 1 or STAR in map(_entry, firsts):
        return False
    if list(map(_entry, firsts)).count(None) > len(firsts) / 2:
        return True
    if not counts_up(firsts) or not any(_entry(cell) == STAR for row in body for cell in row.cells):
        return False
    source.note("the first column is read as the packets' numbers, and not as a user without a cache")
    return True


def _entries(row: Row, named: bool, width: int) -> list[int]:
    if row.span - named < width:
        raise InputError(f"line {row.line}: {row.span - named} entries, but another row has {width}; make them alike")
    entries = []
    for column, cell in enumerate(row.cells[named:], 1 + named):
        if (entry := _entry(cell)) is None:
            raise InputError(f"line {row.line}, column {column}: {brief(cell)} is no * and no whole number; mend it")
        entries.append(entry)
    return entries + [EMPTY] * (width - len(entries))


def _with_stars(source: Source, cells: np.ndarray) -> np.ndarray:
    """The array with stars in place of what stands for them."""
    used = [mark for mark in _STAND_INS if (cells == mark).sum() > (mark == 0)]
    if used and not (cells == STAR).any():
        source.note(f"the array has no *, so each {_STAND_INS[used[0]]} is read as one")
        cells = np.where(cells == used[0], STAR, cells)
    if (strange := np.argwhere(cells < EMPTY)).size:
        row, column = strange[0]
        mark = _STAND_INS[cells[row, column]]
        raise InputError(f"row {row + 1}, column {column + 1} is {mark}; write * if the packet is cached, or a number")
    return cells
