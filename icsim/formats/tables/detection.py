"""Tell from its cells what a table is: a matrix, edges or adjacency lists. A close call gets a note."""

from itertools import chain

from icsim.formats.building.matrices import NAN, ONE, STAR, ZERO
from icsim.formats.cells.table import ARROW, EDGE_WIDTH, Row, Table, counts_up, is_number, is_whole, value_of
from icsim.formats.names import LIST_LAYOUTS
from icsim.formats.source import Source
from icsim.formats.tables import adjacency_lists
from icsim.formats.tables.comments import is_from_konect
from icsim.formats.tables.headings import named_ends, stem, twin_ends
from icsim.formats.tables.matrix import PACKED, Frame, frame_of, share_of_symbols, symbol

_MOSTLY = 0.75  # of its cells are symbols, if a table is a matrix with typing errors
_FIRST_ROWS = 20  # within which arrows and headers show
_IF_EDGES = "if each line is an edge, give --format edges"
_IF_WEIGHTS = "if it is a matrix of weights, give --format adjacency"
_IF_LISTS = "if each line is a vertex and its neighbours, give --format adjlist"


def layout_of(source: Source, table: Table, suggested: str | None) -> str:
    """A table's layout. `suggested` is the format that the file's suffix names."""
    first_cells = [cell for row in table.head[:_FIRST_ROWS] for cell in row.cells[:EDGE_WIDTH]]
    if adjacency_lists.is_multiline(table):
        return "multiline"
    if adjacency_lists.has_colons(table):
        return "adjlist"
    if is_from_konect(table.comments) or any(ARROW.search(cell) for cell in first_cells if cell[:1] != "{"):
        return "edges"
    if suggested and suggested in LIST_LAYOUTS:
        return suggested
    if adjacency_lists.is_from_networkx(table) and any(len(row.cells) > 2 for row in table.head):
        return "adjlist"
    expects_edges = suggested == "edges"
    if _is_matrix(source, table, expects_edges):
        return "matrix"
    if not expects_edges and _is_neighbours(source, table):
        return "neighbours"
    return "adjlist" if _is_adjacency_lists(source, table, expects_edges) else "edges"


def _is_matrix(source: Source, table: Table, expects_edges: bool) -> bool:
    if _is_packed(table.head, expects_edges):
        return True
    frame = frame_of(table)
    entries = [cell for row in frame.entries for cell in row]
    share = share_of_symbols(entries)
    has_stars = STAR in map(symbol, entries)
    is_header_an_edge = frame.width == 2 and is_number(table.head[0].cells[0])
    if frame.is_labelled_square and frame.width > 1 and not expects_edges and not is_header_an_edge:
        is_grid = not table.head[0].cells[0] and not any(map(is_number, table.head[0].cells))  # whatever it holds
        return is_grid or share >= _MOSTLY or all(is_number(cell) or not cell for cell in entries)
    has_nans = share == 1 and NAN in map(symbol, entries) and not expects_edges
    if (has_stars and share >= 0.5) or (has_nans and len(frame.body) == frame.width > 1):
        return True
    if _has_edge_header(frame):
        return False
    width = max(len(row.cells) for row in frame.body)
    if expects_edges:  # unless no edge list would be so
        return width > EDGE_WIDTH and share == 1 and len(frame.body) == frame.width and not frame.named
    if has_nans and not frame.named and "nan" in map(str.lower, entries):
        return True
    if any(cell.startswith("{") for cell in entries) or (table.is_nested and width != len(frame.body[0].cells)):
        return False
    if width <= EDGE_WIDTH:
        return _is_small_matrix(source, table, frame)
    heads = [cell for row in frame.body for cell in row.cells[1:2]]  # if these are edges, their heads
    if share >= _MOSTLY and share_of_symbols(heads) >= _MOSTLY:
        return not _are_lists(table)
    return _is_weighted_matrix(table)


def _has_edge_header(frame: Frame) -> bool:
    """Whether a first row names the ends of edges. Above a square of symbols, they may be any two of its columns."""
    is_square = len(frame.body) == frame.width and all(share_of_symbols(cells) == 1 for cells in frame.entries)
    for row in [*frame.titles, frame.header or frame.body[0]]:
        names = [cell.lower() for cell in row.cells]
        if len(names) == EDGE_WIDTH and names[-1] == "weight":
            return True
        if ends := named_ends(names):
            are_letters = len(names[ends[0]]) == 1 and frame.width == EDGE_WIDTH and not frame.named
            return not (is_square and (are_letters or frame.width - frame.named > EDGE_WIDTH))
    return False


def _is_packed(rows: list[Row], expects_edges: bool) -> bool:
    """Whether rows are written like `1*0`. A few such words in an edge list are isolated vertices."""
    packed = [row.cells[0] for row in rows if len(row.cells) == 1 and PACKED.fullmatch(row.cells[0])]
    if any("*" in word and len(word) > 1 for word in packed):
        return True
    if expects_edges or not packed:
        return False
    numeric = [row.cells for row in rows if len(row.cells) > 1 and all(map(is_number, row.cells))]
    if len(packed[-1]) == 1 or any(len(cells) != len(packed[-1]) for cells in numeric):
        return len(rows) == 1
    is_most = len(packed) + len(numeric) > len(rows) / 2 and len(packed) >= min(2, len(rows))
    return is_most and all(share_of_symbols(cells) == 1 for cells in numeric)


def _is_small_matrix(source: Source, table: Table, frame: Frame) -> bool:
    """With two or three cells to a line, a matrix and an edge list look alike."""
    meanings = {symbol(cell) for row in frame.entries for cell in row}
    is_square = len(frame.body) == frame.width and all(row.span - frame.named >= frame.width for row in frame.body)
    header = frame.header.cells if frame.header else []
    is_numbered = bool(header) and all(is_number(cell) for row in table.head for cell in row.cells)
    if None not in meanings and is_square and frame.width == EDGE_WIDTH:
        return True
    if None not in meanings and is_square and (header[:1] == [""] or (frame.width == 2 and frame.named)):
        names = [row.cells[0] for row in frame.body]
        if not header and all(map(is_number, names)) and not counts_up(names):
            return False
        if header[:1] != [""]:
            source.note(f"it is read as a matrix with named rows; {_IF_EDGES}")
        return True
    is_alone = frame.width > 1 or len(table.head) == 1
    if meanings <= {ZERO, ONE} and is_square and is_alone and not frame.named and not is_numbered:
        if header and len(stem(header[0]) or "") > 1 and twin_ends(header):  # node1, node2
            source.note("each line is read as an edge; if it is a matrix below a header, give --format matrix")
            return False
        if header:
            source.note(f"it is read as a matrix below a header; {_IF_EDGES}")
        return True
    if meanings <= {ZERO, ONE, NAN} and frame.width == EDGE_WIDTH and not frame.named and not header:
        return not any(len(row.cells) == 1 for row in frame.body)  # of the wrong shape, which its reader will say
    rows = [row.cells for row in table.head]
    if all(len(cells) == 2 and all(map(is_number, cells)) for cells in rows):
        if len(rows) == 3 and share_of_symbols(rows[1] + rows[2]) == 1:
            source.note("each line is read as an edge; if the first numbers the columns of a matrix, start it with #")
        if len(rows) == 2 and symbol(rows[0][0]) == symbol(rows[1][1]) in (ZERO, ONE):
            source.note(f"each line is read as an edge; {_IF_WEIGHTS}")
    return _is_weighted_triple(source, table)


def _is_weight(cell: str) -> bool:
    return is_number(cell) or cell.lower() == "inf"


def _is_weighted_triple(source: Source, table: Table) -> bool:
    """Whether three rows of three numbers make more sense as a matrix than as three edges."""
    frame = frame_of(table, weighted=True)
    rows = frame.entries
    if frame.named or len(rows) != 3 or not all(len(cells) == 3 and all(map(_is_weight, cells)) for cells in rows):
        return False
    if frame.header and all(map(is_number, frame.header.cells)) and frame.header.cells != ["0", "1", "2"]:
        return False
    ends = [(value_of(cells[0]), value_of(cells[1])) for cells in rows]
    diagonal = {value_of(cells[place]) for place, cells in enumerate(rows)}
    is_mistyped = {end for pair in ends for end in pair} <= {0, 1} and share_of_symbols([*chain(*rows)]) >= _MOSTLY
    if diagonal == {0} or (is_mistyped and not frame.header):
        return True
    if len(set(ends)) < 3 or any(tail == head for tail, head in ends) or diagonal == {1}:
        source.note(f"each line is read as an edge and its weight; {_IF_WEIGHTS}")
    return False


def _is_weighted_matrix(table: Table) -> bool:
    """Whether a wide table is a square of numbers, which the matrix's reader refuses with the flags that settle it."""
    frame = frame_of(table, weighted=True)
    rows = frame.entries
    if not all(_is_weight(cell) or symbol(cell) is not None for cells in rows for cell in cells):
        return False
    is_square = len(rows) == frame.width or (not table.is_short and frame.width > len(rows))
    if is_square and len({row.span for row in frame.body}) == 1:
        diagonal = [cell for place, cells in enumerate(rows) for cell in cells[place : place + 1]]
        return share_of_symbols(diagonal) >= _MOSTLY or (frame.width > 2 * EDGE_WIDTH and _are_lists(table) is None)
    # With rows missing or cut short. No edge list has so many zeros, or ends that are not whole numbers.
    cells = [cell for row in rows for cell in row]
    zeros = sum(symbol(cell) == ZERO for cell in cells)
    return frame.width > 2 * EDGE_WIDTH and zeros > len(cells) / 4 and len(rows) < 2 * frame.width


def _is_neighbours(source: Source, table: Table) -> bool:
    """Whether list i gives the neighbours of vertex i, which only uneven lengths can show."""
    if not table.is_nested or not all(is_whole(cell) for row in table.head for cell in row.cells):
        return False
    rows = [row.cells for row in table.all_rows()]
    if not (found := adjacency_lists.neighbour_matrix(rows)):
        return False
    lengths = set(map(len, rows))
    if max(lengths) > EDGE_WIDTH:
        return True
    paired = {cell for cells in rows if len(cells) > 1 for cell in cells}
    if lengths == {1} or any(len(cells) == 1 and cells[0] in paired for cells in rows):
        source.note("list i is read as the neighbours of vertex i; if each is an edge, give --format edges")
        return True
    if lengths != {2} or (found[0] == found[0].T).all():
        source.note("each list is read as an edge; if list i is the neighbours of vertex i, give --format neighbours")
    return False


def _are_lists(table: Table) -> bool | None:
    """None if a table cannot be adjacency lists; otherwise whether every neighbour has a line, as networkx writes."""
    vertices, neighbours = set(), set()
    for row in table.below():
        vertex, *others = row.cells
        if vertex in vertices or len(set(others)) < len(others):
            return None
        if any(is_number(cell) and not is_whole(cell) for cell in others[1:]):
            return None
        vertices.add(vertex)
        neighbours.update(others)
    return neighbours <= vertices


def _is_adjacency_lists(source: Source, table: Table, expects_edges: bool) -> bool:
    rows = [row.cells for row in table.head]
    lengths = set(map(len, rows))
    if max(lengths) < EDGE_WIDTH or not rows[0][0]:  # an empty corner stands above an index
        return False
    is_closed = _are_lists(table)
    if is_closed:
        could_be_weights = all(is_number(cell) for cells in rows for cell in cells[2:])
        if not could_be_weights or (len(lengths) > 1 and max(lengths) > EDGE_WIDTH):
            return True
        has_loops = any(cells[0] in cells[1:] for cells in rows)
        further = [cell for cells in rows for cell in cells[2:]]
        is_one_weight = set(further) == {"1"} and 2 not in lengths
        if not (has_loops or is_one_weight or expects_edges) and lengths != {EDGE_WIDTH}:
            source.note(f"each line is read as a vertex and its neighbours; {_IF_EDGES}")
            return True
    has_header = len(rows[0]) == max(lengths) and not any(map(is_number, rows[0]))
    if not has_header and not any(map(named_ends, rows[:_FIRST_ROWS])):
        _doubt_weights(source, table, is_closed)
    return False


def _doubt_weights(source: Source, table: Table, is_closed: bool | None) -> None:
    """Note or refuse an edge list whose further numbers could be further neighbours."""
    wholes = [row for row in table.head if all(map(is_whole, row.cells))]
    if len(table.head) == len(wholes) == 2 and len(wholes[0].cells) == len(wholes[1].cells) > EDGE_WIDTH:
        source.note("each of the two lines is read as one edge; if each column is an edge, save the transpose")
    numeric = [row for row in wholes if len(set(row.cells[:2])) == 2]
    lengths = {len(row.cells) for row in numeric}
    if max(lengths, default=0) < EDGE_WIDTH:
        return
    if len(lengths) > 1 and max(lengths) > EDGE_WIDTH:
        if not is_number(table.head[0].cells[0]):
            raise table.head[0].refusal("stands above uneven lines of numbers; start each line of words with #")
        longest = max(numeric, key=lambda row: len(row.cells))
        raise longest.refusal(
            "is longer than other lines, so its last numbers may be weights or neighbours", "adjlist", "edges"
        )
    largest = max(int(cell) for row in numeric for cell in row.cells[:2])
    further = [(int(cell), cell in row.cells[:2]) for row in numeric for cell in row.cells[2:]]
    are_like_vertices = all(number <= 2 * largest + 2 and not is_an_end for number, is_an_end in further)
    if is_closed or (are_like_vertices and (is_closed is not None or len(lengths) > 1)):
        source.note(f"what follows the first two cells of a line is read as a weight; {_IF_LISTS}")
