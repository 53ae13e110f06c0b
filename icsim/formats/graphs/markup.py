"""GraphML and GEXF. Only their vertices and links are looked at, so no attribute can spoil a file."""

import re
from collections.abc import Iterator
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from icsim.errors import InputError, brief
from icsim.files import MEGABYTE
from icsim.formats.building.links import Links, labelled_graph
from icsim.formats.source import Reading, Source

MAX_MARKUP_BYTES = 64 * MEGABYTE  # a parsed document takes many times its file's size
_DIRECTIONS = {
    **dict.fromkeys(("directed", "true", "1"), True),
    **dict.fromkeys(("undirected", "mutual", "false", "0"), False),
}


def read_graphml(source: Source) -> Reading:
    """GraphML, in which each edge may have a direction of its own."""
    root, graph = _only_graph(source, "graphml", "GraphML")
    if list(_children(graph, "hyperedge")):
        raise InputError("the graph has hyperedges, which are not side information; replace them with edges")
    keys = {key.get("id"): key.get("attr.name") for key in _children(root, "key")}
    labels = {}
    for node in _children(graph, "node"):
        data = {keys.get(item.get("key"), item.get("key")): item.text for item in _children(node, "data")}
        drawn = next((part.text for part in node.iter() if _tag(part) == "NodeLabel"), None)  # by yEd
        labels[_required(node, "id")] = data.get("label") or drawn or data.get("name")
    return _reading(source, "graphml", labels, _children(graph, "edge"), "directed", _direction(graph, "edgedefault"))


def read_gexf(source: Source) -> Reading:
    """Gephi's GEXF, in which each edge may have a direction of its own."""
    _, graph = _only_graph(source, "gexf", "GEXF")
    labels = {_required(node, "id"): node.get("label") for node in graph.iter() if _tag(node) == "node"}
    edges = (edge for edge in graph.iter() if _tag(edge) == "edge")
    return _reading(source, "gexf", labels, edges, "type", _direction(graph, "defaultedgetype"))


def _reading(
    source: Source,
    name: str,
    labels: dict[str, str | None],
    edges: Iterator[Element],
    attribute: str,
    default: bool | None,
) -> Reading:
    links = Links()
    for vertex in labels:
        links.vertex(vertex)
    for edge in edges:
        own = _direction(edge, attribute)
        links.add(_required(edge, "source"), _required(edge, "target"), default if own is None else own)
    if strangers := list(links.index)[len(labels) :] if labels else []:
        source.note(f"an edge names {brief(strangers[0])}, which is not among the nodes; it is read as one more")
    has, stated = links.resolve_direction(source, default)
    given = {vertex: label for vertex, label in labels.items() if label}
    return Reading(labelled_graph(has, links, given), name, stated)


def _only_graph(source: Source, tag: str, name: str) -> tuple[Element, Element]:
    text = source.text_within(MAX_MARKUP_BYTES)
    if "<!ENTITY" in text:
        raise InputError("XML entities are not allowed; save the graph without them")
    blank = len(text) - len(text.lstrip())
    try:
        # The text is decoded already, whatever its first line declares.
        root = ElementTree.fromstring("\n" * text.count("\n", 0, blank) + re.sub(r"^<\?xml[^>]*>", "", text[blank:]))
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"this is not valid XML, as {name} must be ({error}); mend it there") from None
    graphs = [element for element in root.iter() if _tag(element) == "graph"]
    if _tag(root) != tag or not graphs:
        raise InputError(f"this XML holds no graph in {name}; export the graph as GraphML or GEXF")
    if len(graphs) > 1:
        raise InputError("the file holds several or nested graphs; save one flat graph to a file")
    return root, graphs[0]


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _children(element: Element, tag: str) -> Iterator[Element]:
    return (child for child in element if _tag(child) == tag)


def _required(element: Element, attribute: str) -> str:
    if (value := element.get(attribute)) is None:
        raise InputError(f"a <{_tag(element)}> has no `{attribute}`; add it")
    return value


def _direction(element: Element, attribute: str) -> bool | None:
    word = element.get(attribute, "").strip().lower()
    if word and word not in _DIRECTIONS and word != "mixed":
        raise InputError(f"{attribute}={brief(word)} is no direction; write directed or undirected, or true or false")
    return _DIRECTIONS.get(word)
