"""Build graphs from named links, and read the formats of graph libraries and benchmark collections.

An arc i -> j means that receiver i has message j, and an edge is both arcs.
"""

import html
import io
import re
from array import array
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import redirect_stdout, suppress
from itertools import accumulate, product
from typing import Any
from xml.etree import ElementTree

import numpy as np

from icsim.errors import InputError, brief
from icsim.files import MEGABYTE, about, parse_bool
from icsim.io.cells import are_distinct, is_whole, spell_alike
from icsim.io.source import AmbiguityError, Source, numbered_lines, parsing
from icsim.problem import Problem, check_size, to_problem

MAX_MARKUP_BYTES = 64 * MEGABYTE  # a parsed document takes many times the size of its file
MAX_DOT_BYTES = 4 * MEGABYTE  # pydot reads some tens of kilobytes a second
_MAX_DOT_NESTING = 8  # pydot's time doubles with each level
Link = tuple[str, str, bool | None]  # the two ends, and whether it is directed


class Links:
    """Named vertices, and links that are directed (True), undirected (False) or do not say (None)."""

    def __init__(self, vertices: Sequence[object] = ()) -> None:
        check_size(max(1, len(vertices)), "receivers")
        self.index = {name: number for number, name in enumerate(dict.fromkeys(map(str, vertices)))}
        self.ends = {directed: array("i") for directed in (True, False, None)}

    def __len__(self) -> int:
        return sum(map(len, self.ends.values())) // 2

    def vertex(self, name: str) -> int:
        """Return a vertex's number, and add the vertex if it is new."""
        if (number := self.index.get(name)) is None:
            number = self.index[name] = len(self.index)
            check_size(len(self.index), "receivers")
        return number

    def add(self, tail: str, head: str, directed: bool | None = None) -> None:
        """Add a link, and its ends if they are new."""
        self.ends[directed].extend((self.vertex(tail), self.vertex(head)))

    def put_in_order(self, order: Sequence[str]) -> None:
        """Merge the spellings of each name. Sort the vertices if they are whole numbers, or else use this order."""
        spelt = dict(zip(order, spell_alike(order), strict=True))
        is_sorted = any(map(is_whole, spelt)) and all(map(is_whole, spelt.values()))
        names = dict.fromkeys(sorted(spelt.values(), key=int) if is_sorted else spelt.values())
        old, self.index = self.index, {name: number for number, name in enumerate(names)}
        numbers = np.array([self.index[spelt[name]] for name in old], np.intc)
        self.ends = {kind: array("i", numbers[np.array(ends)].tobytes()) for kind, ends in self.ends.items()}

    def listed(self, *kinds: bool | None) -> np.ndarray:
        """Return the adjacency matrix of the links of some kinds, each taken only the way it was listed."""
        check_size(len(self.index), "receivers")
        has = np.zeros((len(self.index), len(self.index)), bool)
        for kind in kinds:
            has[tuple(np.array(self.ends[kind]).reshape(-1, 2).T)] = True
        np.fill_diagonal(has, False)
        return has

    def check_count(self, line: int, stated: int) -> None:
        """Refuse a stated number of edges that disagrees. An edge that is listed both ways may count once."""
        if stated != len(self) and not (2 * stated == len(self) and is_symmetric(self.listed(True, False, None))):
            raise InputError(f"line {line} promises {stated:,} edges, but {len(self):,} follow; correct it or the file")

    def graph(self, source: Source, stated: bool | None = None, labels: dict[str, str] | None = None) -> Problem:
        """Return the problem, whose vertices go by their labels if those are distinct.

        Links that have no direction of their own follow the caller, or else what the file has `stated` elsewhere.
        """
        directed = stated if source.directed is None else source.directed
        if directed is None and (plain := self.listed(None)).any() and (plain & plain.T).any() != is_symmetric(plain):
            raise AmbiguityError("some pairs are listed both ways, and some one way", "--directed", "--undirected")
        edges = self.listed(False) if directed else self.listed(False, None)
        has = edges | edges.T | self.listed(True, None)
        check_direction(source, has, bool(self.ends[True] or self.ends[None]))
        names = [(labels or {}).get(name) or name for name in self.index]
        return named_graph(has, names if len(set(names)) == len(names) else list(self.index))


def named_graph(has: np.ndarray, names: Sequence[Hashable]) -> Problem:
    """Return the problem in which each receiver wants the message of its own name."""
    return Problem(has, receivers=names, messages=names)


def is_symmetric(has: np.ndarray) -> bool:
    """Check whether a matrix equals its transpose."""
    return np.array_equal(has, has.T)


def check_direction(source: Source, has: np.ndarray, is_directed: bool) -> None:
    """Refuse a direction that the caller asks for and that the file rules out."""
    if source.directed and not is_directed and has.any():
        raise InputError("the file says that its edges are undirected, so --directed cannot apply; leave it out")
    if source.directed is False and not is_symmetric(has):
        raise InputError("the file has one-way arcs, so --undirected would invent side information; leave it out")


def apply_direction(source: Source, problem: Problem, may_be_half: bool = True) -> Problem:
    """Apply `--undirected` to a file that says what each receiver has. It completes half of a symmetric matrix."""
    if source.directed is not False:
        return problem
    if not problem.is_graph:
        raise InputError("this is not a graph, so --undirected cannot apply; leave it out")
    has = problem.has
    if may_be_half and not (has & has.T).any():
        return Problem(has | has.T, receivers=problem.receivers, messages=problem.messages)
    check_direction(source, has, True)
    return problem


def node_link_graph(
    source: Source, nodes: list[tuple[str, str]], edges: Iterable[Link], stated: bool | None
) -> Problem:
    """Return the graph of some links, whose ends must be among the nodes if any are listed, as (id, label)."""
    if len((links := Links([name for name, _ in nodes])).index) < len(nodes):
        raise InputError("two nodes have the same id; give each its own")
    for edge in edges:
        links.add(*edge)
    if len(links.index) > len(nodes) > 0:
        raise InputError(f"an edge names {brief(list(links.index)[len(nodes)])}, which is not among the nodes; add it")
    return links.graph(source, stated, dict(nodes))


def _vertex_number(links: Links, word: str) -> str:
    if (name := word.lstrip("0")) not in links.index:
        raise InputError(f"{brief(word)} is no vertex; number the vertices from 1 to {len(links.index)}")
    return name


# DIMACS

_USUAL_WORDS = "edges?|col|arcs?|sp|max|min|asn|tw|ds"
# A line `p q 3 4` may be an edge, so with any other word all the lines around it must be DIMACS too.
DIMACS_START = re.compile(
    rf"(?im)^[ \t]*p\s+(?:{_USUAL_WORDS})\s+[0-9]+(?:\s+[0-9]+)?\s*$"
    r"|\A(?:\s*+[c#%].*+)*+\s*+p +(?!w?cnf )[a-z][\w-]* +[0-9]+ +[0-9]+"
    r"(?:\s*\n[ \t]*+(?:[c#%](?!\w).*+|[ea][ \t]+[0-9]+[ \t]+[0-9].*+|[1-9][0-9]*+[ \t]+[1-9][0-9]*+))*+\s*+\Z"
)
_DIMACS_LINK = re.compile(r"(?i)(?:([ea])\s+)?([0-9]{1,18})\s+([0-9]{1,18})(?(1)(?:\s+\S+){0,3})")


def read_dimacs(source: Source) -> Problem:
    """Read `p WORD N M`, and then `e U V` for each edge or `a U V` for each arc."""
    # Lines that start with n give the weights of vertices.
    lines = ((number, line.strip()) for number, line in numbered_lines(source.text) if line.lstrip()[0] not in "cCn#%")
    first, line = next(lines, (1, ""))
    if not (size := re.fullmatch(r"(?i)p\s+([a-z][\w-]*)\s+([0-9]{1,18})(?:\s+([0-9]{1,18}))?", line)):
        raise InputError(f"line {first}: expected 'p edge VERTICES EDGES' before the edges, not {brief(line)}")
    links = Links(range(1, int(size[2]) + 1))
    for number, line in lines:
        with about(f"line {number}"):
            if not (link := _DIMACS_LINK.fullmatch(line)):
                raise InputError(f"expected an edge 'e U V' or an arc 'a U V' of this one graph, not {brief(line)}")
            links.add(_vertex_number(links, link[2]), _vertex_number(links, link[3]), link[1] in ("a", "A") or None)
    if size[3]:
        links.check_count(first, int(size[3]))
    stated = size[1].lower().startswith("arc") if re.fullmatch(_USUAL_WORDS, size[1].lower()) else None
    return named_graph(links.graph(source, stated).has, range(1, len(links.index) + 1))


# nauty's graph6, digraph6 and sparse6, which hold one graph on each line

GRAPH6_HEADER = re.compile(r">>(graph6|digraph6|sparse6)<<")


def graph6_words(text: str) -> list[str]:
    """Return the graphs of a text, still packed."""
    text = GRAPH6_HEADER.sub("", re.sub(r"""\A\s*(['"])(\S+)\1\s*\Z""", r"\2", text))  # as a console shows a string
    return re.sub(r"^(#|>[AZ] ).*", "", text, flags=re.MULTILINE).split()  # geng reports after >A


def is_graph6(text: str) -> bool:
    """Check whether each line of a text is one word of graph6's characters, and the first is a whole graph."""
    with suppress(InputError):
        return bool(
            re.fullmatch(r"""\s*(['"&:]{0,2}[?-~]++['"]?(\n+|$))++""", text) and read_graph6(graph6_words(text)[0])
        )
    return False


def read_graph6(word: str) -> Problem:
    """Read one packed graph. networkx lacks digraph6, which is packed like graph6."""
    if not (match := re.fullmatch(r"([&:]?)([?-~]+)", word.strip())):
        remedies = {";": "write it without nauty's -i", "+": "this is an older digraph6, and today's starts with &"}
        remedy = remedies.get(word[:1], "check that it is whole, and has the right suffix")
        raise InputError(f"this is not graph6, digraph6 or plain sparse6, which use the characters ? to ~; {remedy}")
    # Each character holds six bits. The first one, three or six give the number of vertices.
    digits = np.frombuffer(match[2].encode(), np.uint8) - np.uint8(63)
    start, stop = (2, 8) if match[2].startswith("~~") else (1, 4) if match[2].startswith("~") else (0, 1)
    n = sum(int(digit) << 6 * place for place, digit in enumerate(digits[start:stop][::-1]))
    count, digits = n * n if match[1] == "&" else n * (n - 1) // 2, digits[stop:]
    check_size(n, "receivers")
    if match[1] == ":":
        import networkx as nx

        with parsing("sparse6"):
            return Problem(to_problem(nx.from_sparse6_bytes(match[0].encode())).has)
    if len(digits) != (needed := -(-count // 6)):
        raise InputError(f"{n} vertices take {needed} characters, not {len(digits)}; is the file whole?")
    bits = np.unpackbits(digits[:, None], axis=1)[:, 2:].ravel()[:count].astype(bool)
    if match[1] == "&":
        return Problem(bits.reshape(n, n))
    has = np.zeros((n, n), bool)
    has[np.tri(n, k=-1, dtype=bool)] = bits
    return Problem(has | has.T)


def digraph6(has: np.ndarray) -> str:
    """Return a digraph in nauty's digraph6 format."""
    n, bits = len(has), np.append(has, np.zeros(-has.size % 6, bool))
    size = [n] if n < 63 else [63, n >> 12, n >> 6 & 63, n & 63]
    digits = np.append(size, np.packbits(bits.reshape(-1, 6), axis=1) >> 2)
    return "&" + (digits + 63).astype(np.uint8).tobytes().decode()


# GraphML, GEXF and GML. networkx refuses or loses the edges that have a direction of their own.


def parse_direction(value: object, default: bool | None = None) -> bool | None:
    """Return whether a word such as `undirected` or `true` says that links are directed."""
    word = "" if value is None else str(value).strip().lower()
    words = {"directed": True, "undirected": False, "mutual": False, "mixed": default, "": default}
    if word not in words and parse_bool(word) is None:
        raise InputError(f"{brief(value)} is no direction; write directed or undirected, or true or false")
    return words.get(word, parse_bool(word))


def read_xml(source: Source) -> Problem:
    """Read GraphML or GEXF. Only vertices, labels and links are looked at, so no other attribute can spoil a file."""
    text = source.text_within(MAX_MARKUP_BYTES)
    if "<!ENTITY" in text:
        raise InputError("XML entities are not allowed; save the graph without them")
    with parsing("XML"):  # the text is decoded already, whatever its first line declares
        root = ElementTree.fromstring(re.sub(r"\A(\s*)<\?xml[^>]*>", r"\1", text))
    if root.tag.rpartition("}")[2] not in ("graphml", "gexf") or len(graphs := root.findall(".//{*}graph")) != 1:
        raise InputError("expected one graph in GraphML or GEXF, and none nested in it; save one flat graph")
    if root.findall(".//{*}hyperedge"):
        raise InputError("the graph has hyperedges, which are not side information; replace them with edges")
    keys = {key.get("id"): key.get("attr.name") for key in root.iterfind("{*}key")}
    default = parse_direction(graphs[0].get("edgedefault", graphs[0].get("defaultedgetype")))
    nodes, own = [], "type" if root.tag.endswith("gexf") else "directed"
    with parsing("GraphML or GEXF"):
        for node in root.iterfind(".//{*}node"):
            data = {keys.get(item.get("key"), item.get("key")): item.text for item in node.iterfind("{*}data")}
            label = node.get("label") or data.get("label") or node.findtext(".//{*}NodeLabel")  # the last is yEd's
            nodes.append((node.attrib["id"], label or data.get("name") or ""))
        edges = (edge.attrib for edge in root.iterfind(".//{*}edge"))
        links = [(edge["source"], edge["target"], parse_direction(edge.get(own), default)) for edge in edges]
    return node_link_graph(source, nodes, links, default)


def read_gml(source: Source) -> Problem:
    """Read GML, which is undirected unless the graph or an edge says `directed 1`."""
    stack: list[dict[str, list[Any]]] = [{}]  # the lists that are open, each with the values of its keys
    words = filter(None, re.findall(r'#.*|("[^"]*"|[\[\]]|[^\s\[\]"]+)', source.text_within(MAX_MARKUP_BYTES)))
    for key in words:
        if key == "]" and len(stack) > 1:
            stack.pop()
        elif (value := next(words, "]")) == "]" or not re.fullmatch(r"[\w.-]+", key):
            raise InputError(f"it cannot be read as GML near {brief(key)}; check that it is whole")
        elif value == "[":
            stack.append({})
            stack[-2].setdefault(key, []).append(stack[-1])
        else:
            stack[-1].setdefault(key, []).append(html.unescape(value.strip('"')))
    if len(stack) > 1 or len(graphs := stack[0].get("graph", [])) != 1:
        raise InputError("it cannot be read as GML: the file must hold one whole `graph [ ... ]`")
    with parsing("GML"):
        default, edges = parse_direction(*graphs[0].get("directed", [None])), graphs[0].get("edge", [])
        nodes = [(v["id"][0], str(v.get("label", v.get("name", [""]))[0])) for v in graphs[0].get("node", [])]
        links = [(e["source"][0], e["target"][0], parse_direction(e.get("directed", [""])[0], default)) for e in edges]
        return node_link_graph(source, nodes, links, bool(default))


# Pajek. networkx's reader loses the direction of mixed files, and skips the sections that it does not know.


def read_pajek(source: Source) -> Problem:
    """Read `*Vertices N` with their labels, and then any of `*Arcs`, `*Edges` and their lists."""
    links, labels, section = Links(), {}, ""
    for number, line in numbered_lines(re.sub(r"(?im)^[ \t]*([%#]|\*network\b).*", "", source.text)):
        first, *others = [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', line)]
        with about(f"line {number}"):
            if not section and first.lower() == "*vertices" and is_whole("".join(others[:1])):
                links, section = Links(range(1, int(others[0]) + 1)), "*vertices"
            elif section and re.fullmatch(r"(?i)\*(arcs|edges)(list)?", first):
                section = first.lower()
            elif not section or first.startswith("*") or not (others or section.endswith(("list", "vertices"))):
                raise InputError(f"expected one *Vertices N, then *Arcs or *Edges with two numbers, not {brief(line)}")
            elif section == "*vertices":
                labels[_vertex_number(links, first)] = "".join(others[:1])
            else:
                for word in others if section.endswith("list") else others[:1]:
                    links.add(_vertex_number(links, first), _vertex_number(links, word), "arcs" in section)
    if section == "*vertices":
        raise InputError("no *Arcs or *Edges follow the vertices; check that the file is whole")
    return links.graph(source, labels=labels)


# Graphviz's DOT

_DOT_WAYS = ("forward", "back", "both", "none")
_QUOTED = r'"(?:[^"\\]|\\.)*"'
# pydot passes attributes as keywords, so these clash with its own. igraph gives every vertex a `name`.
_CLASHING = re.compile(rf"{_QUOTED}|\b(name|src|dst|self|obj_dict)(?=\s*=)", re.DOTALL)


def read_dot(source: Source) -> Problem:
    """Read a `graph` or a `digraph`, in which `dir` may turn an edge round or make it go both ways."""
    text = source.text_within(MAX_DOT_BYTES)
    bare = re.sub(rf"(?sm){_QUOTED}|//[^\n]*|/\*.*?\*/|^#[^\n]*", " ", text)
    if max(accumulate(1 if brace == "{" else -1 for brace in re.findall("[{}]", bare)), default=0) > _MAX_DOT_NESTING:
        raise InputError(f"subgraphs nest deeper than the limit of {_MAX_DOT_NESTING}; flatten them")
    with parsing("DOT"), redirect_stdout(io.StringIO()) as printed:  # pydot prints its errors
        import pydot

        graphs = pydot.graph_from_dot_data(_CLASHING.sub(lambda match: f"_{match[1]}" if match[1] else match[0], text))
    if not graphs or not bare.rstrip("; \t\n").endswith("}"):
        cause = printed.getvalue().strip().rpartition("\n")[2] or "something follows the graph"
        raise InputError(f"pydot cannot read this DOT ({cause[:200]}); correct it, or rewrite it with `dot -Tcanon`")
    if len(graphs) > 1:
        raise InputError(f"the file holds {len(graphs)} graphs; save one to a file")
    directed = str(graphs[0].get_type()).lower() == "digraph"
    if ("--" if directed else "->") in re.sub(r"<[^<>]*[^-]>", "", bare):
        raise InputError("a `graph` has an arrow ->, or a `digraph` an edge --; use one kind, perhaps with [dir=both]")
    subgraphs = re.findall(rf"(?i)\bsubgraph\s+({_QUOTED}|\w+)", text)
    if not are_distinct(list(map(_unquote, subgraphs))):
        raise InputError("a subgraph is opened twice; rewrite the file with `dot -Tcanon`")
    links, labels = Links(), dict[str, str]()
    ways: dict[tuple[str, str], str] = {}  # the `dir` of each edge

    def visit(part: Any, default: str) -> list[str]:
        """Take in a vertex, or the statements of a subgraph in their order, and return the vertices."""
        if not isinstance(part, Mapping):
            name = _unquote(re.findall(rf"(?s)^(?:{_QUOTED}|<.*>|[^:]*)", str(part))[0])  # without its port
            links.vertex(name)
            return [name]
        items = [item for kind in ("nodes", "edges", "subgraphs") for items in part[kind].values() for item in items]
        vertices = []
        for item in sorted(items, key=lambda item: item["sequence"]):
            attributes = {_unquote(key): _unquote(value or "") for key, value in item["attributes"].items()}
            if "points" in item:
                tails, heads = (visit(point, default) for point in item["points"])
                vertices += tails + heads
                for ends in product(tails, heads):
                    way = attributes.get("dir") or default
                    # In a strict graph, or with a `key`, the second edge would change the first.
                    if ways.get(ends, way if directed else ways.get(ends[::-1], way)) != way or way not in _DOT_WAYS:
                        raise InputError(f"give the edge {brief(ends)} one `dir`, among {', '.join(_DOT_WAYS)}")
                    ways[ends] = way
            elif "nodes" in item:
                vertices += visit(item, default)
            elif item["name"].lower() == "edge":
                default = attributes.get("dir", default)
            elif item["name"].lower() not in ("node", "graph"):
                vertices += visit(item["name"], default)
                if (label := attributes.get("label") or attributes.get("_name")) and label != r"\N":
                    labels[vertices[-1]] = label
        return vertices

    visit(graphs[0].obj_dict, "forward" if directed else "none")
    for (tail, head), way in ways.items():
        links.add(*((head, tail) if way == "back" else (tail, head)), way in ("forward", "back"))
    return links.graph(source, directed, labels)


def _unquote(word: str) -> str:
    return word[1:-1].replace('\\"', '"') if re.fullmatch(_QUOTED, word, re.DOTALL) else word
