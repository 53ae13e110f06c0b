"""Edges that are written as one word: `1-2` or `(1, 2)`."""

import re
from functools import partial

from icsim.formats.cells.table import Quoted, Row, Table, is_number, is_whole

_DASHED = re.compile(r"([^\s\u2013-]+)[\u2013-]([^\s\u2013-]+)")
_PAIR = re.compile(r"\(\s*([^\s,()]+)\s*,\s*([^\s,()]+)\s*\)")


def with_pairs_split(table: Table) -> Table:
    """The table with each such word as two cells, if that is how its edges are written."""
    words = [row.cells for row in table.head if not isinstance(row.cells[0], Quoted)]
    for pattern in (_PAIR, _DASHED):
        pairs = [match.groups() for cells in words if (match := pattern.fullmatch(cells[0]))]
        others = [
            cells for cells in words[1:] if len(cells) > 1 and not (pattern.fullmatch(cells[0]) and is_number(cells[1]))
        ]
        lefts, rights = ({pair[side] for pair in pairs} for side in (0, 1))
        are_vertices = pattern is _PAIR or lefts & rights or all(map(is_whole, lefts | rights))
        is_first_edge = bool(words) and len(words[0]) > 1 and pattern.fullmatch(words[0][1])
        if pairs and are_vertices and not others and not is_first_edge:
            return table.map_rows(partial(_split, pattern=pattern))
    return table


def _split(row: Row, pattern: re.Pattern[str]) -> Row:
    if row.cells and (match := pattern.fullmatch(row.cells[0])):
        return row._replace(cells=[*match.groups(), *row.cells[1:]], span=row.span + 1)
    return row
