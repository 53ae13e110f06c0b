"""Graph file formats. An arc i -> j means that receiver i has message j, and an edge is both arcs."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from icsim.coding.errors import InputError, brief
from icsim.coding.problem import Problem, as_problem, check_size

_DIMACS_SIZE = re.compile(r"p\s+(?:edges?|col)\s+([0-9]{1,18})(?:\s+([0-9]{1,18}))?", re.IGNORECASE)
_DIMACS_EDGE = re.compile(r"e\s+([0-9]{1,18})\s+([0-9]{1,18})(\s+\S+)?", re.IGNORECASE)


def read_dimacs(text: str) -> Problem:
    """`p edge N M`, then `e U V` for each edge, with vertices from 1 to N."""
    has, promised, listed = None, 0, 0
    for number, match in enumerate(re.finditer(r"^.*$", text, re.MULTILINE), 1):
        line = match[0].strip()
        if not line or line[0] in "cCn#%":  # comments, and vertex weights
            continue
        if has is None:
            if not (size := _DIMACS_SIZE.fullmatch(line)):
                raise InputError(f"line {number}: expected 'p edge VERTICES EDGES' first, not {brief(line)}")
            check_size(n := int(size[1]), "receivers")
            has, promised = np.zeros((n, n), bool), int(size[2] or 0)
            continue
        if not (edge := _DIMACS_EDGE.fullmatch(line)):
            raise InputError(f"line {number}: expected an edge 'e U V', not {brief(line)}; mend it")
        u, v = int(edge[1]), int(edge[2])
        if not (1 <= u <= n and 1 <= v <= n):
            raise InputError(f"line {number}: {brief(line)} is out of range; number the vertices from 1 to {n}")
        has[u - 1, v - 1] = has[v - 1, u - 1] = True
        listed += 1
    if has is None:
        raise InputError("there is no line 'p edge VERTICES EDGES'; add it before the edges")
    if listed < promised != 2 * listed:  # some files count each edge in both directions
        warnings.warn(f"the header promises {promised} edges, but {listed} follow; is the file whole?", stacklevel=2)
    return Problem(has, receivers=range(1, n + 1), messages=range(1, n + 1))


def read_graph6(text: str) -> Problem:
    """One graph in nauty's graph6 or digraph6. networkx lacks the second, and the two share their packing."""
    lines = re.sub(r">>(di)?graph6<<", "", text).split()
    if len(lines) != 1:
        raise InputError(f"the file holds {len(lines)} graphs; save one to a file, and sweep over their folder")
    directed, body = lines[0].startswith("&"), lines[0].removeprefix("&")
    if not re.fullmatch(r"[?-~]+", body):
        raise InputError("this is not graph6 or digraph6, which use the characters ? to ~; convert sparse6 first")
    digits = np.frombuffer(body.encode(), np.uint8) - np.uint8(63)
    start, stop = (2, 8) if body.startswith("~~") else (1, 4) if body.startswith("~") else (0, 1)
    n = sum(int(digit) << 6 * place for place, digit in enumerate(digits[start:stop][::-1]))
    check_size(n, "receivers")
    count = n * n if directed else n * (n - 1) // 2
    if len(digits) - stop != (needed := -(-count // 6)):
        raise InputError(f"{n} vertices take {needed} characters, not {len(digits) - stop}; is the file whole?")
    bits = np.unpackbits(digits[stop:, None], axis=1)[:, 2:].ravel()[:count].astype(bool)
    if directed:
        return Problem(bits.reshape(n, n))
    has = np.zeros((n, n), bool)
    has[np.tri(n, k=-1, dtype=bool)] = bits
    return Problem(has | has.T)


def digraph6(has: np.ndarray) -> str:
    """A digraph in nauty's digraph6 format."""
    n, bits = len(has), np.append(has, np.zeros(-has.size % 6, bool))
    size = [n] if n < 63 else [63, n >> 12, n >> 6 & 63, n & 63]
    digits = np.append(size, np.packbits(bits.reshape(-1, 6), axis=1) >> 2)
    return "&" + (digits + 63).astype(np.uint8).tobytes().decode()


def read_graphml(text: str) -> Problem:
    """GraphML, through networkx."""
    import networkx as nx

    if "<!ENTITY" in text:
        raise InputError("XML entities are not allowed; save the graph without them")
    check_size(max(1, len(re.findall(r"<(?:\w+:)?node[\s/>]", text))), "receivers")
    if len(re.findall(r"<(?:\w+:)?graph[\s>]", text)) > 1:
        raise InputError("the file holds several or nested graphs; save one flat graph to a file")
    return _through_networkx("GraphML", lambda: nx.parse_graphml(text.lstrip()))


def read_gml(text: str) -> Problem:
    """GML, through networkx, which by itself refuses repeated edges, missing labels and accents."""
    import networkx as nx

    check_size(max(1, len(re.findall(r"\bnode\s*\[", text))), "receivers")
    plain = re.sub(r"^\s*#.*", "", text, flags=re.MULTILINE).encode("ascii", "xmlcharrefreplace").decode()
    plain = re.sub(r"\bgraph\s*\[", r"\g<0> multigraph 1 ", plain, count=1)
    return _through_networkx("GML", lambda: nx.parse_gml(plain, label=None))


def _through_networkx(name: str, parse: Callable[[], Any]) -> Problem:
    try:
        with warnings.catch_warnings(action="ignore"):
            graph = parse()
    except RecursionError:
        raise InputError(f"this {name} is nested too deeply; save one flat graph") from None
    except Exception as error:  # a damaged file can surface as almost any error
        raise InputError(f"this is not valid {name} ({str(error)[:200]}); mend it or export it again") from None
    problem = as_problem(graph)
    labels = [str(data.get("label", data.get("name", node))) for node, data in graph.nodes(data=True)]
    return Problem(problem.has, receivers=labels, messages=labels) if len(set(labels)) == len(labels) else problem
