"""Read a table in the layout that the caller names, or that its cells show."""

import re
from collections.abc import Callable

import numpy as np

from icsim.errors import InputError
from icsim.files import NO_DATA
from icsim.formats.building.links import IF_HALF, reading_of_rows, sorted_graph
from icsim.formats.cells.literals import literal_table, without_prompts
from icsim.formats.cells.splitting import split_table
from icsim.formats.cells.table import Row, Table, row_of, table_of
from icsim.formats.names import EDGE_LAYOUTS, MATRIX_LAYOUTS, PDA
from icsim.formats.notation import is_notation, parse_receivers
from icsim.formats.pda.reading import read_pda
from icsim.formats.source import Reading, Source
from icsim.formats.tables import adjacency_lists
from icsim.formats.tables.cell_lists import spread_lists
from icsim.formats.tables.detection import layout_of
from icsim.formats.tables.edge_lists.pairs import with_pairs_split
from icsim.formats.tables.edge_lists.reading import read_edges
from icsim.formats.tables.matrix import PACKED, read_matrix
from icsim.formats.tables.metis import read_metis
from icsim.formats.tables.receiver_rows import read_receiver_rows
from icsim.formats.tables.sparse_display import is_sparse_display, read_sparse_display

_READERS: dict[str, Callable[[Source, Table], Reading]] = {
    **dict.fromkeys(MATRIX_LAYOUTS, read_matrix),
    **dict.fromkeys(EDGE_LAYOUTS, lambda source, table: read_edges(source, with_pairs_split(table))),
    "adjlist": adjacency_lists.read_adjacency_lists,
    "multiline": adjacency_lists.read_multiline,
    "neighbours": adjacency_lists.read_neighbours,
    PDA: read_pda,
}


def read_text_table(source: Source, suggested: str | None = None, text: str | None = None) -> Reading:
    """The problem of a table in text. `suggested` is the layout that the file's suffix names."""
    text = without_prompts(source.text if text is None else text)
    if source.format == "notation" or (not source.layout and is_notation(text)):
        return _read_notation(source, text)
    expects_lists = (source.layout or suggested) == "neighbours"
    if (expects_lists or not source.layout) and (reading := read_metis(source, text, expects_lists)):
        return reading
    return read_table(source, literal_table(text) or split_table(source, text), suggested)


def _read_notation(source: Source, text: str) -> Reading:
    problem = parse_receivers(text, source.note)
    if problem.is_graph and re.search(r"^[\w ]+\|", text, re.MULTILINE) and problem.receivers == problem.messages:
        # Without brackets these are adjacency lists in two columns too, and are read alike.
        if problem.has.any() and not np.tril(problem.has).any() and source.directed is None:
            source.note(IF_HALF)
        problem = sorted_graph(source, problem.has, list(map(str, problem.messages)))
    return reading_of_rows(source, problem, source.format or "table")


def read_table(source: Source, table: Table, suggested: str | None = None) -> Reading:
    """The problem of a table, in the layout that the caller gave or else that its cells show."""
    if source.layout in (None, "neighbours") and adjacency_lists.has_empty_lists(table):
        return adjacency_lists.read_neighbours(source, table)
    if not table.head:
        raise InputError(NO_DATA)
    if source.layout in (None, *MATRIX_LAYOUTS):
        table = adjacency_lists.matrix_with_colons(table) or table
    if (source.layout or suggested) not in EDGE_LAYOUTS and _is_one_line_matrix(table):
        table = table_of([list(word) for word in table.head[0].cells])
    elif source.layout in (None, *MATRIX_LAYOUTS) and _has_named_packed_rows(table):
        table = table.map_rows(lambda row: row_of(row.line, [*row.cells[:1], *"".join(row.cells[1:])]))
    table = _without_margin(table)
    if not source.layout and (reading := read_receiver_rows(source, table)):
        return reading
    if source.layout in (None, "adjlist") and (spread := spread_lists(table)):
        return adjacency_lists.read_adjacency_lists(source, spread)
    if not source.layout and is_sparse_display(table):
        return read_sparse_display(source, table)
    return _READERS[source.layout or layout_of(source, table, suggested)](source, table)


def _is_one_line_matrix(table: Table) -> bool:
    words = table.head[0].cells
    return len(table.head) == 1 and all(len(word) == len(words) and PACKED.fullmatch(word) for word in words)


def _has_named_packed_rows(table: Table) -> bool:
    """Whether rows are like `ann 010`, with as many digits as there are rows or with a * among them."""
    rows = [row.cells for row in table.head]
    if not all(len(cells) == 2 and PACKED.fullmatch(cells[1]) for cells in rows):
        return False
    if all(PACKED.fullmatch(name) for name, _ in rows):  # edges between strings of bits
        return False
    is_square = len(rows) > 2 and all(len(word) == len(rows) for _, word in rows)
    has_stars = any("*" in word and len(word) > 1 for _, word in rows)
    return has_stars or (is_square and any(word[0] == "0" for _, word in rows))


def _without_margin(table: Table) -> Table:
    """The table without the empty columns on its left."""
    margin = min(next(place for place, cell in enumerate(row.cells) if cell) for row in table.head)
    if not margin or (margin == 1 and table.head[0].span == len(table.head) and _is_sparse(table)):
        return table

    def shifted(row: Row) -> Row:
        if any(row.cells[:margin]):
            raise row.refusal("starts further left than the lines above it; line it up with them")
        return row._replace(cells=row.cells[margin:], span=row.span - margin)

    return table.map_rows(shifted)


def _is_sparse(table: Table) -> bool:
    """Whether cells are empty beyond the first column too, which may then be a column of a matrix."""
    return any("" in row.cells[1:] or len(row.cells) < row.span for row in table.head)
