"""A table that is a list of edges."""

from collections import Counter
from collections.abc import Iterator

from icsim.errors import InputError, brief
from icsim.formats.building.links import Links, note_overruled
from icsim.formats.building.matrices import ONE
from icsim.formats.cells.table import ARROWS, DASHES, MISSING, Quoted, Row, Table, is_number, value_of
from icsim.formats.source import Reading, Source
from icsim.formats.tables.comments import is_bipartite, stated_direction
from icsim.formats.tables.edge_lists.arrows import arrow_links, check_arrow_names, has_arrow
from icsim.formats.tables.edge_lists.columns import columns_of
from icsim.formats.tables.edge_lists.counts import obey_stated_size
from icsim.formats.tables.edge_lists.preamble import is_datum, preamble_of
from icsim.formats.tables.headings import named_ends
from icsim.formats.tables.matrix import symbol
from icsim.formats.tables.vertex_names import check_names, named_graph


def read_edges(source: Source, table: Table) -> Reading:
    """One edge on each line, perhaps with data about it; a name alone is an isolated vertex."""
    edges = _EdgeList(source, table)
    for row in edges.rows():
        edges.add(row)
    return edges.reading()


class _EdgeList:
    """The links of a table, gathered row by row."""

    def __init__(self, source: Source, table: Table) -> None:
        self._source, self._table = source, table
        self._preamble = preamble_of(source, table)
        self._columns = columns_of(source, table, self._preamble)
        self._links = Links()
        # Each name with the first row that has it, by how it was met.
        self._linked: dict[str, Row] = {}
        self._alone: dict[str, Row] = {}
        self._beside_arrows: dict[str, Row] = {}
        self._types: set[bool] = set()  # what a column says of direction
        self._first_zero: Row | None = None
        self._is_bipartite = is_bipartite(table.comments)
        body = table.head[self._preamble.length :]
        self._is_numeric = all(is_number(end) or _is_missing(end) for row in body for end in self._ends(row))
        self._all_arrows = all(len(row.cells) == 1 or has_arrow(row, True) for row in body)
        self._drops_zeros = source.layout == "edges-nonzero" or self._lists_every_pair(body)
        for name in self._preamble.vertices:
            self._links.vertex(name)

    def rows(self) -> Iterator[Row]:
        """The rows below the preamble, without the copies of its header that joined files have."""
        header = self._preamble.header
        copy = header.cells if header and not all(map(is_number, header.cells)) else None
        return (row for row in self._table.below(self._preamble.length) if row.cells != copy)

    def _ends(self, row: Row) -> tuple[str, str]:
        return _cell(row, self._columns.tail), _cell(row, self._columns.head)

    def _is_zero(self, row: Row) -> bool:
        weight = _cell(row, self._columns.weight)
        return bool(weight) and (weight.lower() == "false" or value_of(weight) == 0)

    def _lists_every_pair(self, body: list[Row]) -> bool:
        """Whether the table is a matrix written out cell by cell, in which a 0 is no edge."""
        if self._source.layout not in (None, "edges") or not any(map(self._is_zero, body)):
            return False
        pairs, weights = Links(), Counter[str]()
        for row in self.rows():
            pairs.add(*self._ends(row))
            weight = _cell(row, self._columns.weight)
            weights["0" if self._is_zero(row) else "1" if symbol(weight) == ONE else "other"] += 1
        listed = pairs.arcs(plain_are_directed="other" in weights)
        n = len(listed)
        is_complete = int(listed.sum() - listed.trace()) == n * (n - 1)
        is_chance = n < 3 or ("other" in weights and weights["0"] == 1)
        return is_complete and len(weights) > 1 and (bool(listed.all()) or not is_chance)

    def add(self, row: Row) -> None:
        """Take in one row, or refuse it."""
        is_under_header = self._columns.width and len(row.cells) > 1 and self._table.separator != " "
        if (not is_under_header or row.cells[1] in ARROWS) and has_arrow(row, self._all_arrows):
            return self._add_arrows(row)
        if len(row.cells) > 2 and row.cells[1] in DASHES and self._columns.head == 1:
            row = row._replace(cells=[row.cells[0], *row.cells[2:]])
        elif self._table.separator == "\t" and not self._columns.width and "" in row.cells:
            row = row._replace(cells=list(filter(None, row.cells)))  # tabs that only align
        self._check_data(row)
        tail, head = self._ends(row)
        if not tail and self._columns.tail > self._columns.head and len(row.cells) <= self._columns.tail:
            tail, head = head or row.cells[-1], ""
        if not tail or (self._is_numeric and _is_missing(tail)):
            raise row.refusal("has no name for the first end of its edge; add it, or put a lone vertex first")
        if self._is_bipartite:
            tail, head = f"left {tail}", head and f"right {head}"
        if not head or (self._is_numeric and _is_missing(head)):
            if value_of(_cell(row, self._columns.weight)):
                raise row.refusal("has a weight but only one name; add the other, or start it with # if it is a total")
            self._links.vertex(tail)
            self._alone.setdefault(tail, row)
            return
        self._linked.setdefault(tail, row)
        self._linked.setdefault(head, row)
        is_zero = len(row.cells) > 2 and self._is_zero(row)
        if is_zero:
            self._first_zero = self._first_zero or row
        if is_zero and self._drops_zeros:
            self._links.vertex(tail)
            self._links.vertex(head)
        else:
            self._links.add(tail, head, self._direction(row))

    def _add_arrows(self, row: Row) -> None:
        links, names = arrow_links(row)
        for name in names:
            self._links.vertex(name)
            self._linked.setdefault(name, row)
            self._beside_arrows.setdefault(name, row)
        for link in links:
            self._links.add(*link)

    def _check_data(self, row: Row) -> None:
        """Refuse cells that no header accounts for, unless they are data about an edge."""
        columns = self._columns
        start = max(columns.width or 0, columns.tail + 1, columns.head + 1)
        if len(row.cells) <= start or self._source.layout == "edges-plain":
            return
        if self._table.separator == " " and start > max(columns.tail, columns.head) + 1:
            return  # the last column may be text of several words
        data = [cell for place, cell in enumerate(row.cells[start:], start) if place != columns.direction]
        if not all(map(is_datum, data)) or any(cell.startswith("{") for cell in data[1:]):
            raise row.refusal(
                "is neither a row of 0, 1 and * nor an edge (two names, and perhaps numbers); mend it, quote names "
                "with spaces, or start it with #",
                "adjlist",
                "edges-plain",
            )

    def _direction(self, row: Row) -> bool | None:
        if self._columns.direction is None:
            return None
        word = _cell(row, self._columns.direction)
        if word.lower() not in self._columns.directions:
            raise row.refusal(f"has {brief(word)} for its direction; write Directed or Undirected")
        if (directed := self._columns.directions[word.lower()]) is not None:
            self._types.add(directed)
        return directed if self._source.directed is None else None

    def reading(self) -> Reading:
        """The graph of all the rows."""
        source, links = self._source, self._links
        if not links.index:
            raise InputError("the file holds a header, and nothing below it; check that it is whole")
        check_arrow_names(source, self._beside_arrows)
        check_names(source, self._table, self._linked, self._alone)
        obey_stated_size(source, self._remarks(), links)
        self._note_zeros()
        are_pairs = all(row.text.count("|") < 2 for row in self._table.head) and not self._preamble.header
        if self._table.separator == "|" and are_pairs and source.directed is None:
            source.doubt("each line is read as an edge; if it is what a receiver wants and has, give --format notation")
        said = stated_direction(source, self._remarks()) if links.any(None) else None
        if self._types:
            said = True in self._types if source.directed is not None or not links.any(None) else said
            if source.directed and len(self._types) > 1:
                note_overruled(source)
        has, stated = links.resolve_direction(source, said)
        is_edge_list = links.any(None) or not self._beside_arrows
        return Reading(named_graph(source, has, list(links.index)), source.layout or "edges", stated, is_edge_list)

    def _remarks(self) -> list[tuple[int, str]]:
        """The comments and the titles, in which a file may state its direction and its size."""
        above = self._table.head[: self._preamble.length]
        titles = [(row.line, " ".join(row.cells)) for row in above if not named_ends(row.cells)]
        return sorted([*titles, *self._table.comments])

    def _note_zeros(self) -> None:
        if not (row := self._first_zero):
            return
        if self._drops_zeros:
            keep = "edges-header" if self._preamble.header else "edges-plain"
            self._source.doubt(f"every pair is listed, so those of weight 0 are no edges; --format {keep} keeps them")
        else:
            self._source.doubt(
                f"line {row.line}: {row.quote()} is an edge, though its weight is 0; --format edges-nonzero leaves "
                "such lines out"
            )


def _cell(row: Row, place: int | None) -> str:
    return row.cells[place] if place is not None and place < len(row.cells) else ""


def _is_missing(cell: str) -> bool:
    return not cell or (cell.lower() in MISSING and not isinstance(cell, Quoted))
