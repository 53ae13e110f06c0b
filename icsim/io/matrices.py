"""Read a matrix from a table or an array, either as a problem or as an encoder."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from icsim.errors import InputError, brief
from icsim.fields.reals import EXACT_IN_FLOATS, simple_fraction
from icsim.files import NO_DATA
from icsim.io.cells import DASHES, MISSING, are_distinct, counts_up, is_number, is_whole, spell_alike, value_of
from icsim.io.graphs import apply_direction
from icsim.io.source import MAX_TITLES, AmbiguityError, LayoutError, Row, Source, Table, make_row, table_of
from icsim.problem import Problem, check_size

# What a cell can be. The meaning of the last three depends on the rest of the matrix.
ZERO, ONE, STAR, NAN, BLANK, CROSS = range(6)
_SYMBOLS = {
    **{"false": ZERO, "true": ONE},
    **dict.fromkeys("*?\u2217\u22c6\uff0a", STAR),
    **dict.fromkeys(MISSING, NAN),
    **dict.fromkeys(("", ".", "\u00b7", "\u22c5", *DASHES), BLANK),
    **dict.fromkeys("x\u00d7", CROSS),
}
_PACKED = re.compile(r"[01*?xX]{2,}")


@lru_cache(maxsize=1024)
def symbol(cell: str) -> int | None:
    """Return what a cell of a matrix stands for, or None if it is a name or a weight."""
    if (value := value_of(cell)) is None:
        return _SYMBOLS.get(cell.lower())
    return int(value) if value in (0, 1) and not re.match(r"0\d", cell) else None


def is_entry(cell: str) -> bool:
    """Check whether a cell could be an entry of some matrix: a symbol, a number or a fraction."""
    return symbol(cell) is not None or is_number(cell) or cell.lower() == "inf" or bool(_FRACTION.fullmatch(cell))


def unpack(table: Table) -> Table:
    """Split rows that are written like `1*0` or `ann 1*0` into cells. Any other table is returned as it is."""
    last = table.head[-1].cells if table.head else [""]
    if not _PACKED.fullmatch(last[-1]):
        return table
    if len(table.head) == 1 and all(len(word) == len(last) > 2 and _PACKED.fullmatch(word) for word in last):
        return table_of(list(map(list, last)))
    packed = [row for row in table.head if len(row.cells) == len(last) and _PACKED.fullmatch(row.cells[-1])]
    are_numbers = all(is_whole(row.cells[-1]) and row.cells[-1][0] != "0" for row in packed)
    if len(last) > 1 and (are_numbers or len(last) > 2 or _PACKED.fullmatch(last[0])):  # these are edges
        return table
    if any(is_number(row.cells[-1]) for row in table.head[1:] if len(row.cells) > len(last)):
        return table
    if len(packed) < len(table.head) / 2 or (are_numbers and len(packed) == 1):
        return table

    def split(row: Row) -> Row:
        is_size = row.line == table.head[0].line and row.cells == [str(len(last[-1]))]
        is_packed = len(row.cells) == len(last) and _PACKED.fullmatch(row.cells[-1]) and not is_size
        return make_row(row.line, [*row.cells[:-1], *row.cells[-1]], row.text) if is_packed else row

    return table.map_rows(split)


class Frame:
    """A matrix's entries, told from the titles, the header, the row names and the columns of remarks around them.

    Words are recognized here. Whether a row or a column of numbers holds names depends on the kind of matrix, so the
    caller decides that, with `take_header` and `take_names`.
    """

    def __init__(self, table: Table, may_be_numbered: bool = True) -> None:
        if not (rows := table.head):
            raise InputError(NO_DATA)
        self._table = table
        self.start = _first_data_row(rows)
        width = max(len(row.cells) for row in rows[self.start :])
        first, *rest = rows[self.start :]
        is_numbered = may_be_numbered and _is_numbered_header(first.cells, rest)
        is_size = not is_numbered and first.span < min(3, width) and all(map(is_whole, first.cells))
        self._size = first if is_size else None  # a line such as `4 5` above the matrix
        self.start += is_numbered or self._size is not None
        self.header: Row | None = None
        self.name_column: int | None = None
        body, above = rows[self.start :], rows[self.start - 1]
        width = max(len(row.cells) for row in body)
        has_names = sum(not is_entry(row.cell(0)) for row in body) > len(body) / 2
        is_prose = re.fullmatch(r"([^\s,;|]+ )+\S+", above.text.strip()) and body[0].line > above.line + 1
        if self.start and not self._size and len(above.cells) > 1 and (is_numbered or not is_prose):
            if len(above.cells) == width - 1 and (has_names or is_numbered) and above.cells[0]:
                self.header = above._replace(cells=["", *above.cells])  # R leaves out the corner
            elif above.span >= width and width - 1 <= len(above.cells) <= max(row.span for row in body):
                self.header, width = above, max(width, len(above.cells))
        self._width = width
        self.columns = list(range(width if self.header else min(width, body[0].span)))
        if self.columns[1:] and (has_names or is_numbered or (self.header and not self.header.cells[0])):
            self.take_names()
        remarks = [column for column in self.columns if not any(is_entry(row.cell(column) or "_") for row in body)]
        for column in remarks if self.header else ():
            cells = [row.cell(column) for row in body]
            if sum(map(len, cells)) > 1 and len(self.columns) > 1 and any(map(str.isalnum, "".join(cells))):
                self.columns.remove(column)
                if self.name_column is None and are_distinct(cells):
                    self.name_column = column

    def take_header(self) -> None:
        """Take the first row of entries for the names of the columns."""
        self.header = self._table.head[self.start]
        self.start += 1

    def take_names(self) -> None:
        """Take the first column of entries for the names of the rows."""
        self.name_column = self.columns.pop(0)

    @property
    def head(self) -> list[list[str]]:
        """Return the entries in the head of the table."""
        return [[row.cell(column) for column in self.columns] for row in self._table.head[self.start :]]

    @property
    def column_names(self) -> list[str]:
        """Return the names of the columns, if there is a header."""
        return [_plain_name(self.header.cell(column)) for column in self.columns] if self.header else []

    @property
    def has_same_names(self) -> bool:
        """Check whether the rows and the columns have the same names."""
        names = [_plain_name(row.cell(self.name_column)) for row in self._table.head[self.start :]]
        return sorted(map(str.lower, names)) == sorted(map(str.lower, self.column_names))

    def convert(self, convert_cell: Callable[[str], Any]) -> Iterator[tuple[str, list[Any]]]:
        """Yield each row's name and its converted entries. `convert_cell` raises InputError for a wrong one."""
        check_size(len(self.columns), "messages")
        height, last = 0, self.columns[-1]
        for height, row in enumerate(self._table.rows(self.start), 1):
            check_size(height, "receivers")
            if row.span <= last or any(row.cells[self._width if self.header else last + 1 :]):
                count = len(row.cells) - (self.name_column is not None)
                raise row.error(f"has {count} entries, not {len(self.columns)}; write every row in full", "adjlist")
            padded = row.cells + [""] * (last + 1 - len(row.cells))
            cells, values = [padded[column] for column in self.columns], {}
            for cell in dict.fromkeys(cells):
                try:
                    values[cell] = convert_cell(cell)
                except InputError as error:
                    place = f"line {row.line}, column {self.columns[cells.index(cell)] + 1}"
                    raise LayoutError(f"{place}: {error}", *getattr(error, "choices", ())) from None
            yield _plain_name(row.cell(self.name_column)), [values[cell] for cell in cells]
        if self._size and set(map(int, self._size.cells)) != {height, len(self.columns)}:
            raise self._size.error(f"is no full row, and not the size of the {height} by {len(self.columns)} matrix")


def _first_data_row(rows: list[Row]) -> int:
    """Find the first row that is mostly entries, or that has some entries or gaps and follows a full row of names."""
    width = max(len(row.cells) for row in rows)
    for place, row in enumerate(rows[: MAX_TITLES + 1]):
        filled = list(filter(None, row.cells))
        entries = sum(map(is_entry, filled))
        follows_header = place and len(rows[place - 1].cells) == width and row.cells[0]
        if entries > len(filled) / 2 or "*" in filled or (follows_header and (entries or len(filled) < row.span)):
            has_only_one = place and rows[place - 1].span > 2 and list(filter(None, rows[place - 1].cells[1:])) == ["1"]
            return place - bool(has_only_one)  # as `ann,1,,` has
    return 0


def _is_numbered_header(cells: list[str], rest: list[Row]) -> bool:
    """Check whether a row of numbers is a header, as its corner above the rows' names shows, or the lack of one."""
    names, is_short = [row.cell(0) for row in rest], all(row.span == len(cells) + 1 for row in rest)
    labels = cells[not is_short or not cells[0] :]
    if not rest or len(labels) < 2 or not are_distinct(labels) or not are_distinct(names) or "*" in labels + names:
        return False
    is_plain = set(names) <= set(labels) or (counts_up(labels) and (is_short or len(labels) > 2))
    return not cells[0] or (is_plain and (is_short or not is_entry(cells[0])))


def _plain_name(cell: str) -> str:
    """Return a row's or a column's name. R prints `[1,]` and `[,1]` for those that have none."""
    return re.sub(r"^\[(?:(\d+),|,(\d+))\]$", r"\1\2", cell)


# Problems


def problem_frame(table: Table, weighted: bool = False) -> Frame:
    """Return the frame of a problem's matrix, in which numbers are names if they cannot be entries."""
    frame = Frame(table)
    must_be_square = not any(symbol(cell) in (STAR, NAN) for row in frame.head for cell in row)

    def are_names(cells: list[str], is_extra: bool) -> bool:
        if len(cells) < 3 or not are_distinct(cells) or not all(map(is_whole, cells)):
            return False
        if must_be_square and table.is_short:
            return is_extra and (not weighted or counts_up(cells))
        return counts_up(cells) or (not weighted and sum(symbol(cell) is None for cell in cells) > len(cells) / 2)

    if not frame.header and frame.head[1:] and are_names(frame.head[0], len(frame.head) == len(frame.columns) + 1):
        frame.take_header()
    firsts = [row[0] for row in frame.head]
    if frame.name_column is None and frame.columns[1:] and are_names(firsts, len(frame.columns) == len(firsts) + 1):
        frame.take_names()
    return frame


def read_matrix(source: Source, table: Table) -> Problem:
    """Read a table of 0, 1 and *, or with the layout `adjacency` a table of weights."""
    weighted = source.layout == "adjacency"
    frame = problem_frame(unpack(table), weighted)

    def convert(cell: str) -> int:
        if weighted and is_entry(cell):
            return ONE if value_of(cell) or symbol(cell) in (ONE, CROSS) else ZERO
        if (meaning := symbol(cell)) is None:
            cause = f"{brief(cell)} is not {'a number' if weighted else '0, 1 or *'}; correct that cell"
            raise LayoutError(cause, *("adjacency", "edges", "pda") * is_entry(cell))
        return meaning

    rows = [(name, np.array(row, np.uint8)) for name, row in frame.convert(convert)]
    symbols = _resolve_marks(np.array([row for _, row in rows]))
    names = [name or str(number) for number, (name, _) in enumerate(rows, 1) if frame.name_column is not None]
    return read_symbols(source, symbols, names, frame.column_names)


def _resolve_marks(symbols: np.ndarray) -> np.ndarray:
    """Replace blanks, dashes and crosses where the rest of the matrix shows what they mean, and refuse the others."""
    for mark, name in ((CROSS, "x"), (BLANK, "an empty cell or a dash")):
        if not (marked := symbols == mark).any():
            continue
        diagonal = np.eye(len(symbols), symbols.shape[1], dtype=bool)
        is_square, has_stars = len(symbols) == symbols.shape[1], np.isin(symbols, (STAR, NAN)).any()
        wants_own = is_square and (symbols[diagonal] == ONE).all()
        wants_one = wants_own or (not is_square and ((symbols == ONE).sum(axis=1) == 1).all())
        lacks_zeros = not (symbols[~diagonal] == ZERO).any()
        if is_square and not has_stars and np.array_equal(marked, diagonal):
            symbols[marked] = ZERO
        elif mark == CROSS and not has_stars and wants_one:
            symbols[marked] = STAR
        elif mark == BLANK and lacks_zeros and (has_stars or not wants_own):
            symbols[marked] = ZERO
        else:
            row, column = np.argwhere(marked)[0] + 1
            cause = f"row {row}, column {column} is {name}, which could mean cached or not; write * or 0 there"
            raise LayoutError(f"{cause} (pandas: na_rep='*')", "adjacency")
    return symbols


def read_numbers(source: Source, values: np.ndarray, weighted: bool) -> Problem:
    """Read an array of 0, 1, and NaN for *. If it is `weighted`, any other number is a 1 too."""
    symbols = ((values != 0) & np.isfinite(values) if weighted else values == 1).view(np.uint8)
    symbols[np.isnan(values)] = NAN
    if not weighted and np.count_nonzero(symbols) < np.count_nonzero(values):
        row, column = np.unravel_index(((symbols == ZERO) & (values != 0)).argmax(), values.shape)
        cause = f"row {row + 1}, column {column + 1} is {values[row, column]}; use 0, 1, and NaN for *"
        raise LayoutError(cause, "adjacency", "edges")
    return read_symbols(source, symbols)


def read_symbols(source: Source, symbols: np.ndarray, rows: Sequence[str] = (), columns: Sequence[str] = ()) -> Problem:
    """Read a matrix in which 1 is wanted and * is cached or, if it has no *, the adjacency matrix of a graph."""
    if not are_distinct(columns):
        raise InputError("two columns have the same name, or one has none; give each message its own")
    if source.layout == "adjacency" or symbols.max() < STAR:
        return apply_direction(source, _adjacency(symbols == ONE, rows, columns))
    if source.key:
        raise LayoutError("a * or NaN has no meaning here; give a matrix of 0s and 1s", "adjacency")
    wanted, cached, nans = symbols == ONE, symbols >= STAR, (symbols == NAN).any()
    if not source.layout and len(symbols) == symbols.shape[1]:
        marks_loops = cached.diagonal().all() and cached.sum() == len(symbols)
        marks_gaps = nans and (not wanted.diagonal().any() or (symbols.all() and wanted.sum() > len(symbols)))
        if marks_loops or marks_gaps:
            raise AmbiguityError("a * or NaN may be a cached message, or no arc of a graph", "matrix", "adjacency")
    if (idle := ~wanted.any(axis=1) & ~(cached.all(axis=1) & wanted.any())).any():
        cause = f"row {idle.argmax() + 1} has no 1; in a matrix with *, a 1 marks the message that a row wants"
        raise LayoutError(cause, "adjacency")
    check_size(int(wanted.sum()), "wanted messages")
    row, wants = np.nonzero(wanted)
    receivers = [rows[i] if rows else i + 1 for i in row.tolist()]
    problem = Problem(cached[row], wants, receivers=receivers, messages=columns or range(1, symbols.shape[1] + 1))
    return apply_direction(source, problem, may_be_half=False)


def _adjacency(has: np.ndarray, rows: Sequence[str], columns: Sequence[str]) -> Problem:
    height, width = has.shape
    if height != width:
        cause = f"the matrix has {height} rows and {width} columns, but without a * it must be square"
        choices = {2: ["edges"], 3: ["edges", "edges-numbered"]}.get(width, [])
        raise LayoutError(f"{cause}; check that it is whole", *choices)
    if rows and columns:
        keys = spell_alike([*rows, *columns])
        if set(keys[:width]) != set(keys[width:]):
            keys = [key.casefold() for key in keys]
        place = {key: column for column, key in enumerate(keys[width:])}
        if set(keys[:width]) == place.keys() and len(place) == width:
            has, columns = has[:, [place[key] for key in keys[:width]]], rows
        elif any(place.get(key, row) != row for row, key in enumerate(keys[:width])):
            raise InputError("the names of the rows and of the columns match only in part; name them alike")
    numbers = range(1, width + 1)
    return Problem(has, receivers=rows or columns or numbers, messages=columns or rows or numbers)


# Encoders, whose numbers are read so that an exact verdict is about the number that was typed

_FRACTION = re.compile(r"[-+]?[0-9]{1,2000}(/0*[1-9][0-9]{0,2000})?")
_RATIONAL = re.compile(r"[-+]?[0-9]{1,2000}(/0*[1-9][0-9]{0,2000}|\.[0-9]{1,2000})?")
_MAX_DIGITS = 2000  # and places of the exponent


class Matrix(NamedTuple):
    """Numbers, with the names of their columns if the file has any."""

    values: np.ndarray
    names: Sequence[str] = ()


def read_number_table(table: Table) -> Matrix:
    """Read a table of numbers, which stay as exact as they were written."""
    frame = Frame(unpack(table))
    first, *rest = frame.head
    row = table.head[frame.start]
    could_be_header = counts_up(first) and (len(first) > 2 or (len(first) == 2 and " " not in row.text))
    if could_be_header and rest and not frame.header and not table.is_literal:
        remedy = "Remove it if it is a header (pandas: header=False), and otherwise put another row first"
        raise row.error(f"is ambiguous: it could be a transmission, or pandas' numbers of the columns. {remedy}")
    return Matrix(number_matrix([row for _, row in frame.convert(_number)]), frame.column_names)


def _number(cell: str) -> int | float | Fraction:
    if _FRACTION.fullmatch(cell):
        return Fraction(cell) if "/" in cell else int(cell)
    if not is_number(cell):
        raise InputError(f"{brief(cell)} is no number; an encoder's entries are like 1, -2, 0.5 or 1/3")
    return read_decimal(cell.replace(",", "."))


def read_decimal(text: str) -> float | Fraction:
    """Return the nearest float, or the typed fraction if the float would pass for another exact number."""
    value = float(text)
    if repr(value) == text or not math.isfinite(value) or (taken := simple_fraction(value)) is None:
        return value
    if max(len(text), abs(float(text.lower().partition("e")[2] or 0))) > _MAX_DIGITS:
        raise InputError(f"{brief(text)} has more than the limit of {_MAX_DIGITS:,} digits or places; shorten it")
    typed, last_place = Fraction(text), Fraction(10) ** int(Decimal(text).as_tuple().exponent)
    # Other programs print a third, or the float nearest to it, with any number of digits.
    is_printout = not value.is_integer() and min(abs(typed - taken), abs(typed - Fraction(value))) < last_place
    return value if typed == taken or is_printout else typed


def number_matrix(rows: Any) -> np.ndarray:
    """Convert a list of rows to floats, or to objects if an entry is a fraction or is too large for a float."""
    if not isinstance(rows, list):
        raise InputError(f"a matrix must be a list, not {brief(rows)}")
    if not all(isinstance(row, list) and len(row) == len(rows[0]) for row in rows):
        raise InputError("expected rows of numbers, all of one length")
    shape = len(rows), len(rows[0]) if rows else 0
    if all(type(entry) in (int, float) and abs(entry) < EXACT_IN_FLOATS for row in rows for entry in row):
        return np.array(rows, float).reshape(shape)
    entries = [Fraction(x) if isinstance(x, str) and _RATIONAL.fullmatch(x) else x for row in rows for x in row]
    for entry in entries:
        if type(entry) not in (int, float, Fraction):
            raise InputError(f'expected rows of numbers such as 2, 0.5 or "1/3", not {brief(entry)}')
        if isinstance(entry, float) and not math.isfinite(entry):
            raise InputError("its numbers must be finite")
    return np.array(entries, object).reshape(shape)
