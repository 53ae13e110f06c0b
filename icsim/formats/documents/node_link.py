"""Graphs as nodes and links in JSON or YAML, as networkx, d3, vis.js and Cytoscape write them."""

from typing import Any

from icsim.errors import InputError, brief
from icsim.files import about
from icsim.formats.building.links import Link, Links, labelled_graph
from icsim.formats.cells.table import cell_of, is_whole
from icsim.formats.source import Reading, Source
from icsim.formats.tables.headings import named_ends

LINK_KEYS = ("edges", "links", "arcs")
_TRUTHS: dict[str, bool | None] = {
    **dict.fromkeys(("true", "yes", "1", "directed"), True),
    **dict.fromkeys(("false", "no", "0", "undirected"), False),
    "mixed": None,
}


def node_link_part(data: dict[Any, Any]) -> dict[Any, Any] | None:
    """The mapping that has a document's nodes and links, if there is one."""
    if "sources" in data or "demands" in data:  # a network has edges too
        return None
    for part in (data, data.get("graph"), data.get("elements")):
        if isinstance(part, dict) and (part.keys() & LINK_KEYS or {"nodes", "adjacency"} <= part.keys()):
            return data | part
    return None


def read_node_link(source: Source, data: dict[Any, Any]) -> Reading:
    """The graph of `nodes` and of `edges`, `links`, `arcs` or `adjacency`, directed as `directed` says."""
    source.check_no_layout()
    links, labels = Links(), {}
    ids: list[str] = []
    for node in _nodes(data):
        name = _node_id(node, len(ids))
        ids.append(name)
        links.vertex(name)
        if isinstance(node, dict) and "elements" in data and node.get("name") is not None:
            labels[name] = cell_of(node["name"])
    if len(links.index) < len(ids):
        raise InputError("two nodes have the same id; give each its own")
    options = data.get("options")
    said = _direction(data.get("directed", options.get("type") if isinstance(options, dict) else None))
    edges = _edges(data, ids, said)
    ends = {end for tail, head, _ in edges for end in (tail, head)}
    is_by_place = not ends <= set(ids) and all(is_whole(end) and int(end) < len(ids) for end in ends)  # as in d3
    if is_by_place and ends & set(ids):
        raise InputError("some links name nodes by id, and some by their place in the list; use ids alone")
    for tail, head, directed in edges:
        links.add(*((ids[int(tail)], ids[int(head)]) if is_by_place else (tail, head)), directed)
    if ids and len(links.index) > len(ids):
        raise InputError(f"a link names {brief(list(links.index)[len(ids)])}, which is not among the nodes; add it")
    has, stated = links.resolve_direction(source, said)
    return Reading(labelled_graph(has, links, labels), "", stated)


def _listed(data: dict[Any, Any], key: str) -> list[Any]:
    items = data.get(key) or []
    if not isinstance(items, list):
        raise InputError(f"{key}: expected a list, not {brief(items)}")
    # Cytoscape wraps each in `data`.
    is_wrapped = "elements" in data
    return [item["data"] if is_wrapped and isinstance(item, dict) and "data" in item else item for item in items]


def _nodes(data: dict[Any, Any]) -> list[Any]:
    key = "vertices" if "vertices" in data else "nodes"
    if counts := {"n", "num_nodes", "order"} & data.keys() if key not in data else None:
        raise InputError(f"`{min(counts)}` does not say what the vertices are called; list them under `nodes` instead")
    return list(data[key]) if isinstance(data.get(key), dict) else _listed(data, key)


def _node_id(node: Any, place: int) -> str:
    if not isinstance(node, dict):
        return cell_of(node)
    return cell_of(next((node[key] for key in ("id", "key", "name", "label") if key in node), place))


def _edges(data: dict[Any, Any], ids: list[str], said: bool | None) -> list[Link]:
    edges: list[Link] = []
    if "adjacency" in data:
        lists = _listed(data, "adjacency")
        are_mappings = all(isinstance(row, list) and all(isinstance(other, dict) for other in row) for row in lists)
        if len(lists) != len(ids) or not are_mappings:
            raise InputError("adjacency: expected for each node a list like [{id: b}]; give a matrix by itself")
        directed = True if said is None else said
        edges += [(tail, _node_id(other, -1), directed) for tail, row in zip(ids, lists, strict=True) for other in row]
    for key in LINK_KEYS:
        for number, edge in enumerate(_listed(data, key), 1):
            with about(f"{key}, entry {number}"):
                tail, head, own = _edge(edge)
            edges.append((tail, head, own if own is not None else True if key == "arcs" else said))
    return edges


def _edge(edge: Any) -> Link:
    if isinstance(edge, list) and len(edge) in (2, 3) and None not in edge[:2]:
        return cell_of(edge[0]), cell_of(edge[1]), None
    if isinstance(edge, dict) and (ends := named_ends(list(map(cell_of, edge)))):
        values = list(edge.values())
        tail, head = (values[end] if not isinstance(values[end], dict) else _node_id(values[end], -1) for end in ends)
        kind = cell_of(edge.get("type", edge.get("Type"))).lower()
        own = kind == "directed" if kind in ("directed", "undirected") else _direction(edge.get("directed"))
        if tail is not None and head is not None:
            return cell_of(tail), cell_of(head), False if _direction(edge.get("undirected")) else own
    raise InputError(f"expected [a, b] or {{source: a, target: b}}, not {brief(edge)}")


def _direction(value: Any) -> bool | None:
    word = cell_of(value).lower()
    if value is not None and word not in _TRUTHS:
        raise InputError(f"directed: expected true or false, not {brief(value)}")
    return _TRUTHS.get(word)
