"""Read YAML and JSON within limits, and find the problem or the table that a document holds."""

import json
import re
from collections import ChainMap, Counter
from collections.abc import Callable, Container, Iterator
from itertools import takewhile
from pathlib import Path
from typing import Any

import yaml

from icsim.errors import InputError, brief, check_keys
from icsim.files import BOOLEANS, MAX_BYTES, MEGABYTE, NO_DATA, about, check_length, read_text, suffix_of
from icsim.io.cells import are_distinct, cell_of, is_whole, value_of
from icsim.io.edge_lists import named_ends
from icsim.io.graphs import Link, Links, apply_direction, is_symmetric, named_graph, node_link_graph, parse_direction
from icsim.io.matrices import NAN, STAR, is_entry, symbol
from icsim.io.receivers import check_sums, name_list, read_receivers
from icsim.io.source import LayoutError, Source, Table, table_of, without_pasting
from icsim.problem import Problem

_MAX_YAML_BYTES = 16 * MEGABYTE
MAX_DEPTH = 20
MAX_ALIASED = 1_000_000  # values that aliases may add to a document

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,40}|[1-9][0-9]{0,2}(_[0-9]{3}){1,12})")
_FLOAT = re.compile(r"[-+]?((0|[1-9][0-9]*)(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_MAIN_KEYS = {"solve": "receivers", "network": "sources", "run": "graph", "interference": "hears", "storage": "repair"}
_TOO_DEEP = f"lists and mappings nest deeper than the limit of {MAX_DEPTH}; flatten them"
_ESCAPED = re.compile(r"[\0\a\b\v\f\x1b]|\$[^$]*[\t\r\n\x85\u2028\u2029][^$]*\$")  # what LaTeX in "..." turns into
_SINGLE_QUOTES = "a backslash in double quotes starts an escape, so use single quotes"
_YAML_REMEDIES = {
    r"^ *\t": "indent with spaces, not tabs",
    r'"[^"]*\\': _SINGLE_QUOTES,
    r"[:,\[{-] *[*@%`]": "put a value that starts with *, @, % or ` in quotes",
    "": "check its indentation, brackets and quotes",
}


def read_document(path: Path, *, as_text: bool = False, text_keys: Container[str] = (), limit: int = MAX_BYTES) -> Any:
    """Read a YAML or JSON file. Scalars stay as typed under `text_keys` in YAML, or with `as_text` everywhere."""
    return parse_document(read_text(path, limit), suffix_of(path) == ".json", as_text, text_keys)


def parse_document(text: str, is_json: bool, as_text: bool, text_keys: Container[str] = ()) -> Any:
    """Parse a JSON or YAML text, which must hold one document with some data."""
    text = without_pasting(text) if text.lstrip().startswith("```") else text
    check_length(len(text), MAX_BYTES if is_json else _MAX_YAML_BYTES)
    try:
        roots = [parse_json(text, as_text)] if is_json else _build_yaml(yaml.parse(text, _PARSER), as_text, text_keys)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        if "nesting depth" in str(error.problem):  # newer parsers have a limit of their own, and look far ahead
            raise InputError(f"line {line + 1}: {_TOO_DEEP}") from None
        row = "".join(text.split("\n")[line : line + 1])
        remedy = next(remedy for pattern, remedy in _YAML_REMEDIES.items() if re.search(pattern, row))
        raise InputError(f"line {line + 1}: this is not valid YAML ({error.problem}); {remedy}") from None
    except yaml.YAMLError:
        raise InputError("the file holds control characters; save it as plain text in UTF-8") from None
    if len(roots := [root for root in roots if root is not None]) != 1:
        raise InputError("the file holds several YAML documents; keep one" if roots else NO_DATA)
    return roots[0]


def check_meant_for(command: str, data: dict[Any, Any]) -> None:
    """Refuse a document that lacks this command's main key and has another's."""
    for other, key in _MAIN_KEYS.items():
        if key in data and _MAIN_KEYS[command] not in data:
            raise InputError(f"it has `{key}` and no `{_MAIN_KEYS[command]}`, so it is a file for `icsim {other}`")


def parse_json(text: str, as_text: bool = False, read_decimal: Callable[[str], Any] = float) -> Any:
    """Parse JSON. `read_decimal` gets each number that has a point or an exponent."""
    whole, decimal = (str, str) if as_text else (int, read_decimal)
    try:
        data = json.loads(text, object_pairs_hook=_unique, parse_int=whole, parse_float=decimal)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: this is not valid JSON ({error.msg}); correct that line") from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has too many digits; shorten it") from None
    level = [data]
    for _ in range(MAX_DEPTH + 1):
        nested = [node for node in level if isinstance(node, list | dict)]
        if not nested:
            return data
        children = (node.values() if isinstance(node, dict) else node for node in nested)
        level = [child for group in children if {list, dict} & set(map(type, group)) for child in group]
    raise InputError(_TOO_DEEP)


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(mapping := dict(pairs)) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise InputError(f"duplicate key {brief(key)}; remove one of the two")
    return mapping


def _build_yaml(events: Iterator[Any], as_text: bool, text_keys: Container[str]) -> list[Any]:
    """Build each document from the parser's events, so that limits hold before anything expands and no tag runs."""
    anchors: dict[str, tuple[Any, int]] = {}  # each with its value and its size
    size = aliased = 0

    def children() -> Iterator[Any]:
        return takewhile(lambda event: not isinstance(event, yaml.CollectionEndEvent), events)

    def build(event: Any, depth: int, as_text: bool) -> Any:
        nonlocal size, aliased
        line, before, size = f"line {event.start_mark.line + 1}", size, size + 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise InputError(f"{line}: the alias *{event.anchor} has no whole anchor before it; define or quote it")
            value, count = anchors[event.anchor]
            size, aliased = before + count, aliased + count
            if aliased > MAX_ALIASED:
                raise InputError(f"{line}: aliases expand to more than the limit of {MAX_ALIASED:,} values")
            return value
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise InputError(f"{line}: the tag {brief(event.tag)} is not allowed; use plain values")
        if isinstance(event, yaml.ScalarEvent):
            if event.style == '"' and _ESCAPED.search(event.value):
                raise InputError(f"{line}: {brief(event.value)} has a control character; {_SINGLE_QUOTES}")
            value = event.value if event.style or event.tag else _plain_scalar(event.value, as_text)
        elif depth >= MAX_DEPTH:
            raise InputError(f"{line}: {_TOO_DEEP}")
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [build(child, depth + 1, as_text) for child in children()]
        else:
            value = build_mapping(depth + 1, as_text)
        if event.anchor:
            anchors[event.anchor] = value, size - before
        return value

    def build_mapping(depth: int, as_text: bool) -> dict[Any, Any]:
        mapping: dict[Any, Any] = {}
        for event in children():
            key, line, value = build(event, depth, as_text), f"line {event.start_mark.line + 1}", next(events)
            if not _is_scalar(key):
                raise InputError(f"{line}: a key must be a name, not a list or a mapping")
            if key in mapping:
                raise InputError(f"{line}: duplicate key {brief(key)}; remove one of the two")
            mapping[key] = build(value, depth, as_text or (key in text_keys and isinstance(value, yaml.ScalarEvent)))
        merged = mapping.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise InputError(f"<< merges mappings, not {brief(other)}; give it an alias such as *name")
            mapping = other | mapping
        return mapping

    return [build(next(events), 0, as_text) for event in events if isinstance(event, yaml.DocumentStartEvent)]


def _plain_scalar(text: str, as_text: bool) -> Any:
    if text in ("", "~", "null"):
        return None
    if as_text:
        return "nan" if text in (".nan", ".NaN", ".NAN") else text
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _FLOAT.fullmatch(text) else BOOLEANS.get(text.lower(), text)


# Problems

_LINK_KEYS = ("edges", "links", "arcs")


def find_problem(source: Source, data: Any) -> Problem | Table:
    """Return the problem in a document's data, or the table that describes it."""
    if isinstance(data, dict) and data and "receivers" not in data:
        return _read_mapping(source, data)
    kinds = set(map(type, data)) if isinstance(data, list) else set()
    if kinds and dict not in kinds:
        rows = [row if isinstance(row, list) else cell_of(row).split() for row in data]
        if pair := next((row for row in rows if len(row) == 2 and _is_scalar(row[0]) and isinstance(row[1], list)), 0):
            raise InputError(f"{brief(pair)} pairs a name with a list; write a mapping, like {{a: [b, c]}}")
        rows = [row[:1] if row[1:] == [None] and not _is_entry(row[0]) else row for row in rows]  # a vertex alone
        return table_of([["{}" if isinstance(value, dict) else value for value in row] for row in rows], True)
    if kinds == {dict} and not any(row.keys() & {"wants", "want"} for row in data):
        header, values = list(ChainMap(*data[::-1])), [value for row in data for value in row.values()]
        are_entries = all(symbol(cell_of(v)) is not None if named_ends(header) else _is_entry(v) for v in values)
        if len(header) == len(data) and are_entries:  # pandas: orient="records"
            return _frame_table(header, [list(map(row.get, header)) for row in data], header)
        if named_ends(header):
            return _frame_table(header, [["" if row.get(key) is None else row[key] for key in header] for row in data])
    problem = read_receivers({"receivers": data} if isinstance(data, list) else data)
    return apply_direction(source, problem, may_be_half=False)


def _is_scalar(value: Any) -> bool:
    return not isinstance(value, list | dict)


def _is_entry(value: Any) -> bool:
    return _is_scalar(value) and is_entry(cell_of(value))


def _frame_table(header: list[Any], rows: list[Any], index: Any = None) -> Table:
    """Return the table of a DataFrame. An empty corner above the index shows that the first row is a header."""
    index = index or (list(range(len(rows))) if named_ends(header) or len(header) != len(rows) else header)
    if not isinstance(index, list) or len(index) != len(rows) or any(map(_is_scalar, rows)):
        raise InputError("expected a list of values for each name in the index")
    return table_of([["", *header], *([name, *row] for name, row in zip(index, rows, strict=True))])


def _read_mapping(source: Source, data: dict[Any, Any]) -> Problem | Table:
    texts = {name: value for name, value in data.items() if isinstance(value, str)}  # such as `a: b, c`
    lists = data | {name: [text] if text in data else text.replace(",", " ").split() for name, text in texts.items()}
    values = list(data.values())
    if source.key and source.key in data and not (len(data) > 1 and _is_closed(lists)):
        check_keys(data, [source.key])
        if not isinstance(inner := data[source.key], dict):
            return find_problem(source, inner)
        with about(source.key):
            receivers = {name: ([name], set(name_list(others)) - {name}) for name, others in inner.items()}
            return apply_direction(source, Problem.from_receivers(receivers, list(inner)))
    if _is_closed(lists):
        return _read_neighbours(source, lists)
    is_network = data.keys() & {"sources", "demands"}  # it has edges too, and so does its code file
    for part in (data, data.get("graph"), data.get("elements")):
        part = part if isinstance(part, dict) and not is_network else {}
        if part.keys() & _LINK_KEYS or {"nodes", "adjacency"} <= part.keys():
            return _read_node_link(source, data | part)
    if isinstance(data.get("data"), list) and isinstance(data.get("columns"), list):  # pandas: orient="split"
        return _frame_table(data["columns"], data["data"], data.get("index"))
    if isinstance(data.get("data"), list) and "schema" in data:  # pandas: orient="table"
        return find_problem(source, data["data"])
    check_meant_for({"hears": "interference", "repair": "storage"}.get(source.key or "", "solve"), data)
    if named_ends(data) and not any(map(_is_scalar, values)):  # pandas: orient="columns"
        columns = [dict(enumerate(cells)) if isinstance(cells, list) else cells for cells in values]
        if any(cells.keys() != columns[0].keys() for cells in columns):
            raise InputError("the columns differ in length; give each edge a source and a target")
        return _frame_table(list(data), [[cells[row] for cells in columns] for row in columns[0]])
    if all(isinstance(value, dict) and "wants" in value for value in values):
        return find_problem(source, {"receivers": data})
    if all(isinstance(value, dict) and named_ends(value) for value in values):  # pandas: orient="index"
        return find_problem(source, values)
    if len(data) == 1 and isinstance(values[0], list) and set(map(type, values[0])) == {list}:
        return find_problem(source, values[0])
    if all(isinstance(value, list) and all(map(_is_scalar, value)) for value in values) and "messages" not in data:
        return _read_neighbours(source, data)
    check_keys(data, [source.key or "receivers"], [] if source.key else ["messages", "senders"])
    raise InputError(NO_DATA)


def _is_closed(data: dict[Any, Any]) -> bool:
    """Check whether a mapping gives some of its keys for each key, whatever words those are."""
    if any(value is not None and _is_scalar(value) for value in data.values()):
        return False
    named = [cell_of(name) for value in data.values() for name in value or ()]
    return data.keys() >= set(named) if named else not data.keys() & {"nodes", "messages", *_LINK_KEYS}


def _read_neighbours(source: Source, data: dict[Any, Any]) -> Problem:
    """Read {a: [b, c]}, or {a: {b: ...}} with attributes or with a weight that is 0 for no arc."""
    rows = [list(row.values() if isinstance(row, dict) else row or ()) for row in data.values()]
    is_full = all(len(row) == len(data) > 1 and all(map(_is_entry, row)) for row in rows)
    weights = {symbol(cell_of(weight)) for row in data.values() if isinstance(row, dict) for weight in row.values()}
    are_lists = weights or (_is_closed(data) and all(are_distinct(list(map(cell_of, row))) for row in rows))
    if STAR in weights or (is_full and (NAN in weights or not are_lists)):
        raise InputError("this could be a matrix by its rows or by its columns; write it as a list of rows")
    links = Links(list(map(cell_of, data)))
    for vertex, others in data.items():
        for other in others or ():
            weight = cell_of(others[other]) if isinstance(others, dict) else ""
            if value_of(weight) != 0 and weight.lower() != "false":
                links.add(cell_of(vertex), cell_of(other))
    check_sums(set(map(cell_of, data)), list(links.index)[len(data) :])
    has = links.listed(None)
    if is_full and weights and not is_symmetric(has) and not source.layout:
        cause = "the outer keys of this matrix could be its rows or, as pandas writes by default, its columns"
        raise LayoutError(f"{cause}; write it with orient='split', unless they are the rows", "adjlist")
    if has.any() and not has[:, : len(data)].any() and not source.layout and not all(map(is_whole, links.index)):
        raise LayoutError("no listed name has a list of its own; if they are messages, give `receivers`", "adjlist")
    return apply_direction(source, named_graph(has, list(links.index)))


def _read_node_link(source: Source, data: dict[Any, Any]) -> Problem:
    """Read the nodes and links that networkx, d3 and Cytoscape write."""
    is_cytoscape = "elements" in data

    def items(key: str) -> list[Any]:
        if not isinstance(listed := data.get(key) or [], list):
            raise InputError(f"{key}: expected a list, not {brief(listed)}")
        return [item.get("data", item) if is_cytoscape and isinstance(item, dict) else item for item in listed]

    nodes = items("nodes") or items("vertices")
    if not nodes and (counts := {"n", "num_nodes", "order"} & data.keys()):
        raise InputError(f"`{min(counts)}` does not say what the vertices are called; list them under `nodes` instead")
    ids = [_node_id(node, place) for place, node in enumerate(nodes)]
    options = data["options"] if isinstance(data.get("options"), dict) else {}
    stated = parse_direction(data.get("directed", options.get("type")))
    edges = [_read_link(link, key == "arcs" or stated) for key in _LINK_KEYS for link in items(key)]
    for key, count in {"n": len(ids), "num_nodes": len(ids), "m": len(edges), "num_edges": len(edges)}.items():
        if cell_of(data.get(key, count)) != str(count):
            raise InputError(f"`{key}` is {brief(data[key])}, but {count:,} are listed; correct it, if they are all")
    if "adjacency" in data:
        rows = items("adjacency")
        if len(rows) != len(ids) or not all(isinstance(row, list) and not any(map(_is_scalar, row)) for row in rows):
            raise InputError("adjacency: expected for each node a list like [{id: b}]; give a matrix by itself")
        edges += [(ids[i], _node_id(other, -1), stated is not False) for i, row in enumerate(rows) for other in row]
    ends = {end for edge in edges for end in edge[:2]}
    if ends.isdisjoint(ids) and all(is_whole(end) and int(end) < len(ids) for end in ends):  # d3 links by position
        edges = [(ids[int(tail)], ids[int(head)], directed) for tail, head, directed in edges]
    labels = [cell_of(node.get("name") or "") if is_cytoscape and isinstance(node, dict) else "" for node in nodes]
    return node_link_graph(source, list(zip(ids, labels, strict=True)), edges, stated)


def _node_id(node: Any, place: int) -> str:
    keys = ("id", "key", "name", "label")
    return cell_of(next((node[key] for key in keys if key in node), place) if isinstance(node, dict) else node)


def _read_link(link: Any, default: bool | None) -> Link:
    if isinstance(link, list) and len(link) in (2, 3) and None not in link[:2]:
        return cell_of(link[0]), cell_of(link[1]), default
    if isinstance(link, dict) and (ends := named_ends(link)):
        tail, head = (list(link.values())[end] for end in ends)
        kind = cell_of(link.get("type", link.get("Type"))).lower()
        own = parse_direction(kind if kind in ("directed", "undirected") else link.get("directed"), default)
        if tail is not None and head is not None:
            return _node_id(tail, -1), _node_id(head, -1), False if parse_direction(link.get("undirected")) else own
    raise InputError(f"expected a link like [a, b] or {{source: a, target: b}}, not {brief(link)}")
