"""A table's rows, and what can be said of a single cell."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from icsim.errors import brief
from icsim.formats.building.links import WHOLE_NUMBER
from icsim.formats.remedies import LayoutError
from icsim.formats.source import Source

_HEAD_ROWS, _HEAD_CELLS = 20, 50_000  # a table's head has at least this many rows and this many cells, if it can

EDGE_WIDTH = 3  # cells: two names and a weight
MAX_TITLES = 10  # rows above a header
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)?|\.\d+)([eE][-+]?\d+)?")
MISSING = frozenset({"nan", "na", "n/a", "#n/a", "<na>", "null", "none"})
SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NAME\?|(?:DIV/0|REF|VALUE|NUM|NULL)!)")
# Arrows between names: what each says of direction, and whether it points backwards.
ARROWS: dict[str, tuple[bool, bool]] = {
    **dict.fromkeys(("<-->", "<->", "<=>", "\u2194", "\u21d4", "\u27f7"), (False, False)),
    **dict.fromkeys(("-->", "->", "=>", "\u2192", "\u21d2", "\u27f6"), (True, False)),
    **dict.fromkeys(("<--", "<-", "\u2190", "\u27f5"), (True, True)),
    **dict.fromkeys(("---", "--"), (False, False)),
}
DASHES = ("-", "\u2013", "\u2014")  # which join two names, and say nothing of direction
ARROW = re.compile("|".join(ARROWS))


class Quoted(str):
    """A cell that was in quotes, so that it is a name whatever it holds."""

    __slots__ = ()


class Row(NamedTuple):
    """One line of a table."""

    line: int
    cells: list[str]  # without the empty ones at the end
    span: int  # how many cells there were with those
    text: str = ""  # as typed, without its comment, if the table is text

    def refusal(self, cause: str, *layouts: str) -> LayoutError:
        """An error that quotes this row, and offers those of `layouts` that the file fits."""
        return LayoutError(f"line {self.line}: {self.quote()} {cause}", *layouts)

    def quote(self) -> str:
        """The row as it appears in a message."""
        return brief(self.text.strip() or " ".join(self.cells))


def row_of(line: int, cells: list[str], text: str = "") -> Row:
    """A row from all of its cells."""
    span = len(cells)
    while cells and not cells[-1]:
        cells.pop()
    return Row(line, cells, span, text)


class Table:
    """Rows that can be gone through many times. Only the first are kept, since a file may have millions."""

    def __init__(
        self,
        rows: Callable[[], Iterable[Row]],
        comments: Sequence[tuple[int, str]] = (),
        separator: str = ",",
        *,
        is_nested: bool = False,
    ) -> None:
        self._rows = rows
        self.comments = comments  # the first few, each with its line's number
        self.separator = separator
        self.is_nested = is_nested  # a list of lists, in which a row's place may mean something, even if it is empty
        self.head: list[Row] = []
        self.is_short = True  # whether the head is all of it
        cells = 0
        for row in filter(lambda row: row.cells, rows()):
            if len(self.head) >= _HEAD_ROWS and cells >= _HEAD_CELLS:
                self.is_short = False
                break
            self.head.append(row)
            cells += len(row.cells)

    def below(self, count: int = 0) -> Iterator[Row]:
        """The rows that are not empty, after the first `count`."""
        return islice(self.head if self.is_short else (row for row in self._rows() if row.cells), count, None)

    def all_rows(self) -> Iterable[Row]:
        """Every row, the empty ones too."""
        return self._rows()

    def map_rows(self, change: Callable[[Row], Row]) -> "Table":
        """The table with a change made to each row."""
        return Table(lambda: map(change, self._rows()), self.comments, self.separator, is_nested=self.is_nested)


def table_of(rows: Sequence[Sequence[object]], *, is_nested: bool = False) -> Table:
    """A table from the values of a spreadsheet, an array or a document."""
    return Table(
        lambda: (row_of(line, list(map(cell_of, row))) for line, row in enumerate(rows, 1)), is_nested=is_nested
    )


def cell_of(value: object) -> str:
    """A value as a cell's text."""
    if isinstance(value, str):
        return value if isinstance(value, Quoted) else value.strip()
    if isinstance(value, list):  # a tuple that names a vertex, as JSON has it
        return Quoted("(" + ", ".join(map(cell_of, value)) + ")")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "null" if value is None else str(value)


def note_title(source: Source, title: Row) -> None:
    """Say that a row above the data was skipped."""
    source.note(f"line {title.line}: {title.quote()} is skipped as a title; a # before it would say so")


def is_number(cell: str) -> bool:
    """Whether a cell is a decimal number."""
    return bool(_NUMBER.fullmatch(cell))


def is_whole(cell: str) -> bool:
    """Whether a cell is digits alone."""
    return bool(WHOLE_NUMBER.fullmatch(cell))


def value_of(cell: str) -> float | None:
    """A cell's number, with a decimal point or a decimal comma."""
    return float(cell.replace(",", ".")) if is_number(cell) else None


def counts_up(cells: Sequence[str]) -> bool:
    """Whether cells are 0, 1, 2, ... or 1, 2, 3, ..."""
    return any(all(cell == str(number) for number, cell in enumerate(cells, first)) for first in (0, 1))
