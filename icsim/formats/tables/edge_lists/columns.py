"""Which columns of an edge list hold the ends of an edge, its weight and its direction."""

import re
from typing import NamedTuple

from icsim.errors import brief
from icsim.formats.cells.table import ARROWS, DASHES, Quoted, Row, Table, counts_up, is_number, is_whole
from icsim.formats.source import Source
from icsim.formats.tables.edge_lists.preamble import Preamble, is_datum
from icsim.formats.tables.headings import named_ends, twin_ends, weight_column

_TYPES = {"directed": True, "undirected": False, "mutual": False, "": None}  # Gephi's column
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False, "": None}
_DATE = re.compile(r"(\d{4}-\d\d-\d\d|\d\d?/\d\d?/\d{4}|\d\d?:\d\d(:\d\d)?)($|[T ])")
_R_ROW = re.compile(r"\[\d+,\]")  # as R prints a matrix
_TIME_DIGITS = 9  # of the seconds since 1970
_IF_NUMBERED = "if the first column numbers the rows, give --format edges-numbered"


class Columns(NamedTuple):
    """Which cells of a row hold what."""

    tail: int = 0
    head: int = 1
    weight: int | None = None
    direction: int | None = None
    directions: dict[str, bool | None] = _TYPES
    width: int | None = None  # of the header, under which any cell may stand


def columns_of(source: Source, table: Table, preamble: Preamble) -> Columns:
    """What the columns of an edge list hold, by their names if they have any, and otherwise by their cells."""
    body = table.head[preamble.length :]
    header = list(preamble.header.cells) if preamble.header else []
    if source.layout == "edges-plain":
        return Columns(width=max(len(row.cells) for row in body))
    ends = named_ends(header) or twin_ends(header)
    is_short_header = bool(header and body) and all(len(row.cells) >= len(header) for row in body)
    is_short_header &= any(len(row.cells) == len(header) + 1 for row in body)
    is_numbered = bool(header) and not header[0]
    if (is_short_header or not ends) and not is_numbered and _has_row_numbers(source, preamble.header, body):
        is_numbered = True
        header = ["", *header] if is_short_header else header
        ends = named_ends(header) or twin_ends(header)
    first = next((place for place, name in enumerate(header) if name and place >= is_numbered), int(is_numbered))
    if not ends and len(header) > first + 2 and _are_times({row.cells[first] for row in body if row.cells[first:]}):
        first += 1
    tail, head = ends or (first, first + 1)
    has_choice = not ends and len(header) > first + 2
    if has_choice and not all(is_datum(cell) for row in body for cell in row.cells[first + 2 :]):
        source.note(
            f"the columns {brief(header[tail])} and {brief(header[head])} are taken for the ends of the edges; "
            "if others are, name those source and target"
        )
    weight = weight_column(header, (tail, head)) if len(header) > 2 else max(tail, head) + 1
    columns = Columns(tail, head, weight, width=len(header) or None)
    return _with_direction(columns, header, body)


def _are_times(cells: set[str]) -> bool:
    return bool(cells) and all(map(_DATE.match, cells))


def _with_direction(columns: Columns, header: list[str], body: list[Row]) -> Columns:
    ends = columns.tail, columns.head
    for place in range(max((len(row.cells) for row in body), default=0)):
        values = {row.cells[place].lower() for row in body if len(row.cells) > place} - {""}
        name = header[place].lower() if place < len(header) else ""
        if place not in ends and re.fullmatch(r"(is.?)?directed", name) and values <= _TRUTHS.keys():
            return columns._replace(
                direction=place, directions=_TRUTHS, weight=None if columns.weight == place else columns.weight
            )
        if place not in ends and values & _TYPES.keys():
            return columns._replace(direction=place)
    return columns


def _has_row_numbers(source: Source, header: Row | None, body: list[Row]) -> bool:
    """Whether an unnamed first column numbers the rows. With numbers beside it, it may also be the tails of a cycle."""
    if source.layout == "edges-numbered":
        return True
    firsts = [row.cells[0] for row in body]
    if firsts and all(map(_R_ROW.fullmatch, firsts)):
        return True
    triples = [row.cells[:3] for row in body if len(row.cells) > 2]
    if not header and len(triples) == len(body) > 1:
        _doubt_first_columns(source, body)
    if not triples or len(set(firsts)) < len(firsts) or not all(map(is_whole, firsts)):
        return False
    if header and all(len(row.cells) > len(header.cells) for row in body):
        is_printed = header.text.startswith(" ") and not body[-1].text.startswith(" ")  # as pandas does
        quoted = {tuple(isinstance(cell, Quoted) for cell in triple) for triple in triples}
        if is_printed or quoted in ({(True, False, False)}, {(True, True, True)}):  # as R does
            return True
    if not counts_up(firsts):
        return False
    if not any(is_datum(cell) or cell.lower() in _TYPES for triple in triples for cell in triple[1:]):
        return True
    if len(triples) == len(body) and all(is_whole(cell) for triple in triples for cell in triple):
        _doubt_row_numbers(source, body)
    return False


def _doubt_first_columns(source: Source, body: list[Row]) -> None:
    """Note or refuse `1 to 2`, `e 1 2` and `1400000000 1 2`, whose third cell is a vertex and no weight."""
    firsts, seconds, thirds = ({row.cells[place] for row in body} for place in range(3))
    if not all(map(is_whole, thirds)):
        return
    if len(seconds) == 1 and all(map(is_whole, firsts)) and (word := min(seconds)) not in (*ARROWS, *DASHES):
        if not any(map(str.isalnum, word)):
            raise body[0].refusal(f"has {brief(word)} between its names; write -> for an arc, or -- for an edge")
        if not is_number(word) and firsts & thirds:
            source.doubt(f"{brief(word)} is read as a vertex, and what follows as a weight; for arcs, write -> instead")
    is_marker = len(firsts) == 1 and not is_number(min(firsts))
    are_seconds = all(is_whole(cell) and len(cell) >= _TIME_DIGITS for cell in firsts)
    if (is_marker or are_seconds or _are_times(firsts)) and seconds & thirds:
        source.doubt("the first column is read as a vertex; if the edges follow it, give --format edges-numbered")


def _doubt_row_numbers(source: Source, body: list[Row]) -> None:
    """Note or refuse three columns of whole numbers whose last two would make good edges too."""
    numbers, tails, heads = zip(*(row.cells[:3] for row in body), strict=True)
    pairs = set(zip(tails, heads, strict=True))
    is_path = all(int(tail) == int(number) + 1 for number, tail in zip(numbers, tails, strict=True))
    if len(pairs) < len(body) or any(tail == head for tail, head in pairs) or is_path or set(heads) == {"1"}:
        return
    has_loops = any(number == tail for number, tail in zip(numbers, tails, strict=True))
    if has_loops and len(body) > len({*tails, *heads}) and not source.layout:
        raise body[0].refusal(
            "could be an edge and its weight, or a row's number and an edge", "edges", "edges-numbered"
        )
    source.doubt(f"the third column is read as a weight; {_IF_NUMBERED}")
