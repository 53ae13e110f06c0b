"""What YAML and JSON may hold: receivers, a table, adjacency lists, or nodes and links."""

from typing import Any

from icsim.errors import InputError, brief, check_keys
from icsim.files import NO_DATA, about
from icsim.formats.building.links import IF_HALF, Links, graph, reading_of_rows
from icsim.formats.building.matrices import STAR
from icsim.formats.building.receivers import adjacency_problem, is_nothing, receivers_problem
from icsim.formats.cells.table import cell_of, is_number, table_of, value_of
from icsim.formats.documents.node_link import LINK_KEYS, node_link_part, read_node_link
from icsim.formats.documents.parsing import check_meant_for, load_document
from icsim.formats.remedies import LayoutError
from icsim.formats.source import Reading, Source
from icsim.formats.tables.headings import named_ends
from icsim.formats.tables.layouts import read_table, read_text_table
from icsim.formats.tables.matrix import symbol


def read_json(source: Source) -> Reading:
    """The problem of a JSON file."""
    return _read(source, load_document(source, is_json=True), "json")


def read_yaml(source: Source) -> Reading:
    """The problem of a YAML file, or of a Python dict, which is YAML too."""
    return _read(source, load_document(source, is_json=False), "yaml")


def _read(source: Source, data: Any, name: str) -> Reading:
    if isinstance(data, list) and data:
        reading = _read_list(source, data)
    elif isinstance(data, dict) and data and "receivers" not in data:
        reading = _read_mapping(source, data)
    else:
        reading = _receivers(source, data)
    return reading._replace(format=source.layout or name)


def _receivers(source: Source, data: Any) -> Reading:
    source.check_no_layout()
    return reading_of_rows(source, receivers_problem(data, source.note), "", may_be_half=False)


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _read_list(source: Source, data: list[Any]) -> Reading:
    if not any(isinstance(row, dict) for row in data):
        if not any(isinstance(row, list) for row in data):
            return read_text_table(source, text="\n".join(cell_of(row).replace("\n", " ") for row in data))
        rows = [_cells(row) if isinstance(row, list) else cell_of(row).split() for row in data]
        return read_table(source, table_of(rows, is_nested=True))
    if _are_records(data):
        return _read_records(source, data)
    return _receivers(source, data)


def _cells(row: list[Any]) -> list[Any]:
    """A list's values as cells. networkx gives an edge's attributes as a mapping, and a tuple of a name as a list."""
    if len(row) == 2 and _is_scalar(row[0]) and isinstance(row[1], list):
        raise InputError(f"{brief(row)} pairs a name with a list; write a mapping, like {{a: [b, c]}}")
    return [
        "{}" if isinstance(value, dict) else "" if value is None and len(row) == 2 else cell_of(value) for value in row
    ]


def _are_records(rows: list[Any]) -> bool:
    """Whether mappings are the rows of a table, as pandas writes them: of edges, or of a matrix."""
    if not all(isinstance(row, dict) and not {"wants", "want"} & row.keys() for row in rows):
        return False
    is_matrix = len(rows[0]) == len(rows) and all(_is_number(value) for row in rows for value in row.values())
    return is_matrix or bool(named_ends(list(map(cell_of, rows[0]))))


def _is_number(value: Any) -> bool:
    return _is_scalar(value) and (is_number(cell_of(value)) or symbol(cell_of(value)) is not None)


def _read_records(source: Source, records: list[dict[Any, Any]]) -> Reading:
    header = list(dict.fromkeys(key for record in records for key in record))
    gap = "" if named_ends(list(map(cell_of, header))) else "null"
    rows = [[gap if record.get(key) is None else cell_of(record[key]) for key in header] for record in records]
    return _read_frame(source, header, rows)


def _read_frame(source: Source, header: list[Any], rows: list[list[Any]], index: list[Any] | None = None) -> Reading:
    """A table whose header is known to be one, which an empty corner above an index tells the table's reader."""
    is_edges = named_ends(list(map(cell_of, header))) or len(header) != len(rows)
    labels = index or (list(range(len(rows))) if is_edges else header)
    if len(labels) != len(rows):
        raise InputError(f"there are {len(labels)} names in the index for {len(rows)} rows; mend it")
    named = [[cell_of(label), *row] for label, row in zip(labels, rows, strict=True)]
    return read_table(source, table_of([["", *map(cell_of, header)], *named]))


def _read_mapping(source: Source, data: dict[Any, Any]) -> Reading:
    if source.key and source.key in data and not (len(data) > 1 and _is_closed(data)):
        check_keys(data, [source.key])
        if isinstance(inner := data[source.key], list):
            return _read(source, inner, "")
        with about(source.key):
            return reading_of_rows(source, adjacency_problem(inner), "")
    if _is_closed(listed := {name: _as_list(value, data) for name, value in data.items()}):
        return _read_neighbours(source, listed)
    if (linked := node_link_part(data)) is not None:
        return read_node_link(source, linked)
    if isinstance(data.get("columns"), list) and isinstance(data.get("data"), list):  # pandas: orient="split"
        rows = [[cell_of(value) for value in row] if isinstance(row, list) else [row] for row in data["data"]]
        index = data["index"] if isinstance(data.get("index"), list) else None
        return _read_frame(source, data["columns"], rows, index)
    if "schema" in data and isinstance(data.get("data"), list):  # pandas: orient="table"
        return _read(source, data["data"], "")
    values = list(data.values())
    check_meant_for({"hears": "interference", "repair": "storage"}.get(source.key or "", "solve"), data)
    if named_ends(list(map(cell_of, data))) and not any(map(_is_scalar, values)):
        return _read_columns(source, data)
    if all(isinstance(value, dict) for value in values) and named_ends(list(map(cell_of, values[0]))):
        return _read_records(source, values)
    if len(data) == 1 and isinstance(values[0], list) and values[0] and all(isinstance(row, list) for row in values[0]):
        return _read(source, values[0], "")
    if all(isinstance(value, list) and all(map(_is_scalar, value)) for value in values) and "messages" not in data:
        return _read_neighbours(source, data)
    if source.key:
        check_keys(data, [source.key])
    if all(isinstance(value, dict) and "wants" in value for value in values):
        return _receivers(source, {"receivers": data})
    return _receivers(source, data)


def _as_list(value: Any, data: dict[Any, Any]) -> Any:
    """`b` or `b, c` as a list, if those are keys."""
    if not isinstance(value, str):
        return value
    names = [value] if value in data else value.removeprefix("set()").replace(",", " ").split()
    return names if all(name in data for name in names) else [] if is_nothing(value) else value


def _is_closed(data: dict[Any, Any]) -> bool:
    """Whether a mapping gives for each key some of the keys, whatever words those are."""
    if any(value is not None and _is_scalar(value) for value in data.values()):
        return False
    named = [name for value in data.values() for name in value or ()]
    is_empty = not named and not data.keys() & {"nodes", "messages", *LINK_KEYS}
    return is_empty or (bool(named) and all(_key(name) in data for name in named))


def _key(value: Any) -> Any:
    return value if _is_scalar(value) else cell_of(value)


def _read_columns(source: Source, columns: dict[Any, Any]) -> Reading:
    """An edge list column by column: {"source": [...], "target": [...]}, or with mappings by row."""
    keyed = {name: dict(enumerate(cells)) if isinstance(cells, list) else cells for name, cells in columns.items()}
    rows = list(next(iter(keyed.values())))
    if any(cells.keys() != set(rows) for cells in keyed.values()):
        raise InputError("the columns differ in length; give each edge a source and a target")
    if not rows:
        raise InputError(NO_DATA)
    return _read_records(source, [{name: cells[row] for name, cells in keyed.items()} for row in rows])


def _read_neighbours(source: Source, data: dict[Any, Any]) -> Reading:
    """{a: [b, c]}, or {a: {b: ...}} with attributes or with a number that is 0 for no arc."""
    if source.layout not in (None, "adjlist"):
        raise InputError(f"this maps vertices to neighbours, so --format {source.layout} cannot apply; leave it out")
    rows = [value for value in data.values() if isinstance(value, list)]
    is_square = len(rows) == len(data) > 1 and all(len(row) == len(rows) and _are_symbols(row) for row in rows)
    if is_square and (not _is_closed(data) or any(len(set(row)) < len(row) for row in rows)):
        raise InputError("the lists could be a matrix's rows or its columns; write it as a list of rows")
    links = Links()
    for vertex in data:
        links.vertex(cell_of(vertex))
    for vertex, others in data.items():
        for other in others or ():
            weight = others[other] if isinstance(others, dict) else None
            if symbol(cell_of(weight)) == STAR:
                raise InputError("a matrix with * cannot be a mapping; write it as a list of rows")
            if not _is_scalar(weight) or not (value_of(cell_of(weight)) == 0 or cell_of(weight).lower() == "false"):
                links.add(cell_of(vertex), cell_of(other))
    has = links.arcs()
    is_full = all(
        isinstance(row, dict) and len(row) == len(data) and all(map(_is_number, row.values())) for row in data.values()
    )
    if is_full and len(data) > 1 and any(value is None for row in data.values() for value in row.values()):
        raise InputError("a matrix with null for * cannot be a mapping; write it as a list of rows")
    if is_full and (has != has.T).any() and not source.layout:
        raise LayoutError(
            "the outer keys of this matrix could be its rows or, as pandas writes by default, its columns; "
            "write it with orient='split', unless they are the rows",
            "adjlist",
        )
    if strangers := list(links.index)[len(data) :]:
        source.note(f"{brief(strangers[0])} has no list of its own, and is read as a receiver that has nothing")
    if has.any() and not (has & has.T).any() and source.directed is None:
        source.note(IF_HALF)
    return reading_of_rows(source, graph(has, list(links.index)), "")


def _are_symbols(row: list[Any]) -> bool:
    return all(_is_scalar(value) and symbol(cell_of(value)) is not None for value in row)
