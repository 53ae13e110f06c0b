"""Adjacency lists in two columns, with all of a vertex's neighbours in one cell: `1,"2,3"` or `ann,bo;cy`."""

import re

from icsim.formats.cells.table import Quoted, Row, Table, is_whole

_MARKS = re.compile(r"[,;|]")
_WITH_DECIMAL_COMMA = re.compile(r"\d+,0+")


def spread_lists(table: Table) -> Table | None:
    """The table without its header and with a cell for each neighbour, or None if it is not such a table."""
    if any(len(row.cells) > 2 for row in table.head):
        return None
    firsts = [row.cells[0] for row in table.head]
    vertices = set(firsts)
    if len(vertices) < len(firsts) or any(_MARKS.search(name) or name.endswith(":") for name in firsts):
        return None
    by_spaces = not any(" " in name for name in firsts[1:])

    def spread(row: Row) -> Row:
        names = _neighbours(" ".join(row.cells[1:]), by_spaces)
        is_quoted = any(isinstance(cell, Quoted) for cell in row.cells[1:])
        return row._replace(cells=[*row.cells[:1], *(map(Quoted, names) if is_quoted else names)])

    def is_list(row: Row) -> bool:
        vertex, *neighbours = spread(row).cells
        return all(name in vertices or (is_whole(name) and is_whole(vertex)) for name in neighbours)

    has_header = not is_list(table.head[0])
    body = table.head[has_header:]
    several = [row.cells[-1] for row in body if spread(row).cells != row.cells]
    if not all(map(is_list, body)) or all(map(_WITH_DECIMAL_COMMA.fullmatch, several)):
        return None
    return Table(lambda: map(spread, table.below(has_header)), table.comments, table.separator)


def _neighbours(cell: str, by_spaces: bool) -> list[str]:
    if cell[:1] + cell[-1:] in ("[]", "{}"):
        cell = cell[1:-1]
    parts = cell.split() if by_spaces and not _MARKS.search(cell) else _MARKS.split(cell)
    return [re.sub(r"^'(.*)'$", r"\1", part.strip()) for part in parts if part.strip()]
