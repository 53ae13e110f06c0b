"""What stands above the edges of an edge list: titles, a header or a line of counts.

They are told from edges by structure. Their cells are of another kind than those below, and never come again.
"""

import re
from dataclasses import dataclass, field

from icsim.formats.cells.table import ARROW, MAX_TITLES, MISSING, Row, Table, is_number, is_whole
from icsim.formats.source import Source
from icsim.formats.tables.edge_lists.counts import count_at
from icsim.formats.tables.headings import named_ends, stem, twin_ends

_IF_HEADER = "if it is a header, give --format edges-header"
_IF_EDGE = "if it is an edge, give --format edges-plain"
_DATUM = re.compile(
    r"[-+$]?[\d.,]+(e[-+]?\d+)?%?|[-+]?(inf|nan)|true|false"  # a weight
    r"|(\d+[-/.]\d+[-/.]\d+|\d+:\d\d)[\d\-:.+TZ ]*"  # a date or a time
    r"|\{.*|",  # networkx's attributes, or nothing
    re.IGNORECASE,
)


@dataclass
class Preamble:
    """The first rows of an edge list that are not edges."""

    length: int = 0
    header: Row | None = None
    vertices: list[str] = field(default_factory=list)  # those that a count promises


def is_datum(cell: str) -> bool:
    """Whether a cell is a weight, a time or the like, and so says something about an edge."""
    return bool(_DATUM.fullmatch(cell)) or cell.lower() in MISSING


def preamble_of(source: Source, table: Table) -> Preamble:
    """The preamble of an edge list, with a note wherever its first line could be taken otherwise."""
    if source.layout == "edges-plain":
        return Preamble()
    rows = table.head
    titles = _title_count(table)
    for title in rows[:titles]:
        source.note(
            f"line {title.line}: {title.quote()} is skipped as a title; if it is data, give --format edges-plain"
        )
    first = rows[titles]
    if count := count_at(source, table, titles):
        return Preamble(titles + count.rows, vertices=list(map(str, count.vertices)))
    if source.layout == "edges-header" or _is_header(source, table, titles):
        return Preamble(titles + 1, first)
    return Preamble(titles, _commented_header(table, first))


def _recurs(table: Table, place: int, names: list[str]) -> bool:
    """Whether any of these names comes again below a row. A copy of the row, as in joined files, does not count."""
    cells, wanted = table.head[place].cells, set(filter(None, names))
    return any(not wanted.isdisjoint(row.cells) and row.cells != cells for row in table.below(place + 1))


def _is_numeric(rows: list[Row]) -> bool:
    """Whether there are edges, and all are between numbers."""
    ends = [cell for row in rows for cell in row.cells[:2] if cell and cell.lower() not in MISSING]
    words = (word for cell in ends for word in ARROW.split(cell) if word)
    return any(len(row.cells) > 1 for row in rows) and all(map(is_number, words))


def _is_words(row: Row) -> bool:
    return not any(map(is_number, row.cells[:2])) and not ARROW.search(row.text)


def _title_count(table: Table) -> int:
    rows = table.head
    for place, row in enumerate(rows[: min(MAX_TITLES + 1, len(rows) - 1)]):  # all above a header with named ends
        if not (ends := named_ends(row.cells)):
            continue
        names = {row.cells[end] for end in ends}
        above = [title.cells for title in rows[:place]]
        is_new = not any(names.intersection(cells) for cells in above) and not _recurs(table, place, list(names))
        are_titles = not any(all(_recurs(table, place, [cell]) for cell in cells[:2]) for cells in above)
        if is_new and are_titles and min(map(len, names)) > 1 and not _is_numeric(rows[:place]):
            return place
    count = 0
    while count < min(MAX_TITLES, len(rows) - 1) and _is_title(table, count):
        count += 1
    return count


def _is_title(table: Table, place: int) -> bool:
    row, rest = table.head[place], table.head[place + 1 :]
    words = [cell for cell in row.cells if not is_number(cell)]
    width = max(len(below.cells) for below in rest)
    if not words or not row.cells[0] or ARROW.search(row.text) or named_ends(row.cells):
        return False
    if row.cells[0].lower() in ("directed", "undirected") and len(row.cells) == 1:
        return not _recurs(table, place, words)
    if row.cells[0].endswith(":") or row.cells[-1].endswith((":", "=")):
        return not _recurs(table, place, words)
    body = rest[1:] if _is_words(rest[0]) and len(rest[0].cells) > 1 else rest
    if len(row.cells) == 1:
        return width > 1 and _is_odd_alone(table, place, body) and not _recurs(table, place, words)
    if len(row.cells) > width and not all(map(is_datum, row.cells[2:])):
        return not _is_numeric([row]) and not _recurs(table, place, [word for word in words if len(word) > 1] or words)
    is_sentence = len(row.cells) > width and _is_numeric(body) and not _is_numeric([row]) and _is_words(row)
    is_above_header = _is_words(row) and body is not rest and _is_numeric(body) and bool(twin_ends(rest[0].cells))
    return (is_sentence or is_above_header) and not _recurs(table, place, words)


def _is_odd_alone(table: Table, place: int, body: list[Row]) -> bool:
    """Whether a row of one cell is unlike the vertices, and is no edge with another separator."""
    cell = table.head[place].cells[0]
    parts = re.split(r"[\s,;|-]+", cell)
    if all(map(is_number, parts)) or (len(parts) == 2 and _recurs(table, place, parts[:1])):
        return False
    if " " in cell and not any(" " in name for row in table.head[place + 1 :] for name in row.cells[:2]):
        return True
    return len(cell) > 1 and _is_numeric(body) and all(len(row.cells) > 1 for row in body)


def _is_header(source: Source, table: Table, place: int) -> bool:
    row, rest = table.head[place], table.head[place + 1 :]
    cells = row.cells
    if ARROW.search(row.text):
        return False
    if len(cells) == 1:
        is_odd = len(cells[0]) > 1 and not is_number(cells[0]) and stem(cells[0]) is None
        if is_odd and rest and all(len(below.cells) > 1 for below in rest) and not _recurs(table, place, cells):
            source.doubt(f"line {row.line}: {row.quote()} is read as an isolated vertex; start a title with #")
        return False
    if not cells[0]:  # pandas leaves the corner above its index empty
        return True
    if cells == [str(number) for number in range(len(cells))] and rest:
        _doubt_numbered_header(source, table, place)
    if any(map(is_number, cells[:2])):
        return False
    ends = named_ends(cells)
    if len(cells) > 2 and is_datum(cells[2]) and not (ends and cells[2] == "0"):  # pandas names a column 0
        return False
    if any(_heads_data(cell, column, rest) for column, cell in enumerate(cells) if column > 1):
        return True
    if _recurs(table, place, [cells[column] for column in ends or (0, 1)]):
        if ends and (len(cells[0]) > 1 or table.separator != " "):
            source.doubt(f"line {row.line}: {row.quote()} is read as an edge, since its names recur; {_IF_HEADER}")
        return False
    if ends and (len(cells[ends[0]]) > 1 or len(cells) > 2):
        if len(cells) == 2 and cells[ends[0]].lower() == "start" and not _is_numeric(rest):  # which vertices are called
            source.doubt(f"line {row.line}: {row.quote()} is skipped as a header; {_IF_EDGE}")
        return True
    below = [other for other in rest if other.cells != cells]
    heads_numbers = sum(len(other.cells) > 1 for other in below) > 1 and any(
        _heads_data(cells[column], column, below) for column in (0, 1)
    )
    is_above_index = bool(below) and all(len(other.cells) > len(cells) and is_whole(other.cells[0]) for other in below)
    if _is_numeric(below) or heads_numbers or is_above_index:
        if not ends and not twin_ends(cells):
            source.doubt(f"line {row.line}: {row.quote()} is skipped as a header; {_IF_EDGE}")
        return True
    return _is_header_above_names(source, row, below)


def _heads_data(cell: str, column: int, rest: list[Row]) -> bool:
    """Whether a cell is a word above a column of numbers or times."""
    cells = [row.cells[column] for row in rest if len(row.cells) > column and row.cells[column]]
    return any(cell.lower() not in MISSING for cell in cells) and not is_datum(cell) and all(map(is_datum, cells))


def _is_header_above_names(source: Source, row: Row, rest: list[Row]) -> bool:
    """For a first line whose names never recur. Only `name_1,name_2` above other names is taken for a header."""
    names = {cell for below in rest for cell in below.cells[:2]}
    left, right = row.cells[:2]
    are_letters = len(left) == len(right) == 1 and any(len(name) == 1 for name in names)
    if not names or (are_letters and not named_ends(row.cells)):
        return False
    stems = {stem(name) for name in names}
    if stem(left) and stem(left) in stems:
        return False
    is_pair = stem(left) and stem(left) == stem(right) and (left[-1] + right[-1]).lower() in ("12", "21", "01", "ab")
    length = len(stem(left) or "")
    has_likes = any(other and len(other) == length for other in stems) and None not in stems  # as B1 is to A1
    if is_pair and not (has_likes and (length == 1 or len(stems) > 1)):
        source.doubt(f"line {row.line}: {row.quote()} is skipped as a header; {_IF_EDGE}")
        return True
    source.doubt(f"line {row.line}: {row.quote()} is read as an edge, though its names never recur; {_IF_HEADER}")
    return False


def _doubt_numbered_header(source: Source, table: Table, place: int) -> None:
    """pandas names columns 0 and 1, which is also the most common first edge."""
    row = table.head[place]
    if table.separator == " " or source.layout:
        return
    is_repeated = any(below.cells[:2] == row.cells[:2] for below in table.below(place + 1))
    if is_repeated or not any("0" in below.cells[:2] for below in table.below(place + 1)):
        source.doubt(f"line {row.line}: {row.quote()} is read as an edge, but pandas names columns so; {_IF_HEADER}")


def _commented_header(table: Table, first: Row) -> Row | None:
    """A last comment such as `# target source`, which is how NumPy and SNAP write a header."""
    above = [(line, text) for line, text in table.comments if line < first.line]
    if not above:
        return None
    line, text = above[-1]
    cells = re.split(r"[\s,;|]+", text.lstrip("#%/ \t"))
    return Row(line, cells, len(cells)) if len(cells) == len(first.cells) and named_ends(cells) else None
