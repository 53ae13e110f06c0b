"""Read a problem from a file in any of the formats that icsim knows."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from icsim.coding.errors import InputError, check_keys
from icsim.coding.problem import Problem
from icsim.coding.structure import complemented
from icsim.formats import arrays, graphs, tables
from icsim.formats.documents import check_meant_for, read_document
from icsim.formats.files import MEGABYTE, about, read_bytes, read_text
from icsim.formats.matrices import matrix_problem
from icsim.formats.receivers import adjacency_problem, receivers_problem
from icsim.reductions.network import Network, as_network

_MAX_MARKUP_BYTES = 64 * MEGABYTE  # networkx needs many times a file's size


class _Request(NamedTuple):
    path: Path
    directed: bool | None
    key: str | None  # where a graph is wanted, the YAML key that may hold it; otherwise any problem will do


def _document(request: _Request) -> Problem:
    data: Any = read_document(request.path, as_text=True)
    if request.key and isinstance(data, dict) and "receivers" not in data:
        check_keys(data, [request.key])
        data = data[request.key]
        if not isinstance(data, list):
            with about(request.key):
                return adjacency_problem(data)
    if isinstance(data, list) and data and not any(isinstance(row, dict) for row in data):
        lines = (" ".join(map(str, row)) if isinstance(row, list) else str(row) for row in data)
        return tables.read_table("\n".join(lines), request.directed, not request.key)
    return receivers_problem(data)


def _text(request: _Request) -> Problem:
    text = read_text(request.path)
    if re.search(r"^\s*p\s+(edges?|col)\s+\d", text[:100_000], re.MULTILINE):
        return graphs.read_dimacs(text)
    return tables.read_table(text, request.directed, not request.key)


def _array(read: Callable[[Path], np.ndarray]) -> Callable[[_Request], Problem]:
    return lambda request: matrix_problem(read(request.path), not request.key)


_FORMATS: dict[str, Callable[[_Request], Problem]] = {
    ".yaml .yml .json": _document,
    ".csv .tsv .txt .dat": _text,
    ".edges .edgelist .el": lambda request: tables.read_edges(read_text(request.path), request.directed),
    ".col .dimacs .clq": lambda request: graphs.read_dimacs(read_text(request.path)),
    ".g6 .d6 .graph6 .digraph6": lambda request: graphs.read_graph6(read_text(request.path)),
    ".graphml": lambda request: graphs.read_graphml(read_text(request.path, _MAX_MARKUP_BYTES)),
    ".gml": lambda request: graphs.read_gml(read_text(request.path, _MAX_MARKUP_BYTES)),
    ".mtx": _array(lambda path: arrays.read_matrix_market(read_text(path))),
    ".npy": _array(lambda path: arrays.read_npy(read_bytes(path))),
    ".mat": _array(lambda path: arrays.read_mat(read_bytes(path))),
}
READERS = {suffix: reader for suffixes, reader in _FORMATS.items() for suffix in suffixes.split()}


def read_problem(path: str | Path, *, complement: bool = False, directed: bool | None = None) -> Problem:
    """The problem in a file, whose suffix names its format.

    `complement` reads a graph's edges as conflicts. `directed` is for edge lists that do not say.
    """
    with about(path):
        problem = _read(_Request(Path(path), directed, None))
        return complemented(problem) if complement else problem


def read_graph(path: Path, key: str, directed: bool | None) -> Problem:
    """A graph from any format, or from a YAML or JSON mapping under `key`."""
    with about(path):
        if not (graph := _read(_Request(path, directed, key))).is_graph:
            raise InputError("this is not a graph; make each receiver want one message of its own")
        return graph


def read_network(path: Path) -> Network:
    """A network from YAML or JSON."""
    with about(path):
        if isinstance(data := read_document(path, as_text=True), dict):
            check_meant_for("network", data)
        return as_network(data)


def _read(request: _Request) -> Problem:
    suffix = request.path.suffix.lower()
    if suffix and suffix not in READERS and request.path.is_file():
        raise InputError(f"the suffix '{suffix}' names no known format; use one of {' '.join(READERS)}")
    return READERS.get(suffix, _text)(request)
