"""Graphviz's DOT, through pydot."""

import io
import re
from collections.abc import Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from itertools import accumulate, product
from typing import Any

from icsim.errors import InputError, brief
from icsim.files import MEGABYTE
from icsim.formats.building.links import Links, labelled_graph
from icsim.formats.source import Reading, Source, missing_library, parsing

MAX_DOT_BYTES = 4 * MEGABYTE  # pydot reads some tens of kilobytes a second
_MAX_NESTING = 8  # pydot's time doubles with each level
_QUOTED = r'"(?:[^"\\]|\\.)*"'
_TEXT_OR_COMMENT = re.compile(rf"{_QUOTED}|//[^\n]*|/\*.*?\*/|^#[^\n]*", re.DOTALL | re.MULTILINE)
# pydot passes attributes as keywords, so these clash with its own. igraph gives every vertex a `name`.
_CLASHING = re.compile(rf"{_QUOTED}|\b(name|src|dst|self|obj_dict)(?=\s*=)", re.DOTALL)


def read_dot(source: Source) -> Reading:
    """A `graph` or a `digraph`, in which `dir` may turn an edge round or make it go both ways."""
    try:
        import pydot
    except ImportError:
        raise missing_library("DOT", "pydot") from None
    text = source.text_within(MAX_DOT_BYTES)
    bare = _TEXT_OR_COMMENT.sub(" ", text)
    if max(accumulate(1 if brace == "{" else -1 for brace in re.findall("[{}]", bare)), default=0) > _MAX_NESTING:
        raise InputError(f"subgraphs nest deeper than the limit of {_MAX_NESTING}; flatten them")
    with parsing("DOT"), redirect_stdout(io.StringIO()) as printed:  # pydot prints its errors
        graphs = pydot.graph_from_dot_data(_CLASHING.sub(lambda match: f"_{match[1]}" if match[1] else match[0], text))
    if not graphs or not bare.rstrip("; \t\n").endswith("}"):
        cause = printed.getvalue().strip().rpartition("\n")[2] or "something follows the graph"
        raise InputError(f"pydot cannot read this DOT ({cause[:200]}); mend it, or rewrite it with `dot -Tcanon`")
    if len(graphs) > 1:
        raise InputError(f"the file holds {len(graphs)} graphs; save one to a file")
    directed = str(graphs[0].get_type()).lower() == "digraph"
    if not directed and "->" in re.sub(r"<[^<>]*[^-]>", "", bare):
        raise InputError("a `graph` has an arrow ->; call it a `digraph`, or write --")
    walk = _Walk(directed, is_strict=bool(re.match(r"(?i)\s*strict\b", bare)))
    walk.graph(graphs[0].obj_dict, _Scope(), "forward" if directed else "none")
    for tail, head, way in walk.edges.values():
        walk.links.add(*((head, tail) if way == "back" else (tail, head)), way in ("forward", "back"))
    if directed and "--" in re.sub(r"<[^<>]*>", "", bare):
        raise InputError("a `digraph` has an edge --; write -> with [dir=both], or call it a `graph`")
    has, stated = walk.links.resolve_direction(source, directed)
    return Reading(labelled_graph(has, walk.links, walk.labels), "dot", stated)


@dataclass
class _Scope:
    """A graph or subgraph. One that is opened again under its name still has all this."""

    vertices: dict[str, None] = field(default_factory=dict)
    default_dir: str | None = None
    subgraphs: dict[str, "_Scope"] = field(default_factory=dict)


class _Walk:
    """Goes through pydot's statements in the order of the file."""

    def __init__(self, directed: bool, is_strict: bool) -> None:
        self._directed, self._is_strict = directed, is_strict
        self.links = Links()
        self.labels: dict[str, str] = {}
        self.edges: dict[object, tuple[str, str, str]] = {}  # each with its `dir`, which a later statement may change

    def graph(self, graph: Mapping[str, Any], scope: _Scope, outer_dir: str) -> None:
        """Take in the statements of a graph or subgraph."""
        kinds = ("nodes", "edges", "subgraphs")
        statements = [(item, kind) for kind in kinds for items in graph[kind].values() for item in items]
        for item, kind in sorted(statements, key=lambda statement: statement[0]["sequence"]):
            default_dir = scope.default_dir or outer_dir
            attributes = {_unquote(key): _unquote(value or "") for key, value in item["attributes"].items()}
            if kind == "subgraphs":
                self._ends(item, scope, default_dir)
            elif kind == "edges":
                tails, heads = (self._ends(point, scope, default_dir) for point in item["points"])
                for tail, head in product(tails, heads):
                    self._edge(tail, head, attributes, default_dir)
            elif item["name"].lower() == "edge":
                scope.default_dir = attributes.get("dir", scope.default_dir)
            elif item["name"].lower() not in ("node", "graph"):
                (name,) = self._ends(item["name"], scope, default_dir)
                if (label := attributes.get("label") or attributes.get("_name", "")) not in ("", r"\N"):
                    self.labels[name] = label

    def _ends(self, point: Any, scope: _Scope, default_dir: str) -> dict[str, None]:
        """The vertices of a name, or of a subgraph as in `a -> {b c}`."""
        if isinstance(point, Mapping):
            name = _unquote(point.get("name") or "")
            inner = scope.subgraphs.setdefault(name, _Scope()) if name else _Scope()
            self.graph(point, inner, default_dir)
            vertices = inner.vertices
        else:
            without_port = re.match(rf"{_QUOTED}|<.*>|[^:]*", str(point), re.DOTALL)
            name = _unquote(without_port[0] if without_port else "")
            self.links.vertex(name)
            vertices = {name: None}
        scope.vertices |= vertices
        return vertices

    def _edge(self, tail: str, head: str, attributes: dict[str, str], default_dir: str) -> None:
        way = attributes.get("dir") or default_dir
        if way not in ("forward", "back", "both", "none"):
            raise InputError(f"dir={brief(way)} is no direction; write forward, back, both or none")
        # A strict graph has one edge between two vertices. In any other, only a `key` names an edge again.
        ends = (tail, head) if self._directed else frozenset((tail, head))
        identity = ends if self._is_strict else (ends, attributes["key"]) if "key" in attributes else (tail, head, way)
        if identity not in self.edges or "dir" in attributes:
            self.edges[identity] = (*self.edges.get(identity, (tail, head))[:2], way)


def _unquote(word: str) -> str:
    return word[1:-1].replace('\\"', '"') if re.fullmatch(_QUOTED, word, re.DOTALL) else word
