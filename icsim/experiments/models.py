"""The built-in models of problems, and the sweep over a user's files.

A model that returns a matrix sets has[i, j] if receiver i has message j. Stored trials depend on what a model draws, so
never change that; add another model instead.
"""

import warnings
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from icsim.errors import InputError, brief, unknown
from icsim.experiments.caching import MAX_NODES, Caching, MapReduce, Shuffling, caching, mapreduce, shuffling
from icsim.experiments.cases import FILES, Point, ProblemFile, digest
from icsim.files import as_path
from icsim.io import FORMAT_NAMES
from icsim.io.problems import is_problem_file, read_problems, split_number
from icsim.problem import MAX_SIZE, Problem
from icsim.schema import Strict


class _Size(Strict):
    n: int = Field(ge=1, le=MAX_SIZE)


class _Density(_Size):
    p: float = Field(ge=0, le=1)


class _Colours(_Density):
    colors: int = Field(default=3, ge=1, le=MAX_SIZE)


class _Planted(_Size):
    rank: int = Field(ge=1, le=MAX_SIZE)
    density: float = Field(default=0.45, ge=0.05, le=1)


class _Cache(_Size):
    c: int = Field(ge=0)

    def model_post_init(self, _: Any) -> None:
        if self.c >= self.n:
            raise InputError(
                f"c={self.c} must be below n={self.n}, since a receiver caches c of the other messages; "
                "lower c, or make `graph` a list with one sweep for each c"
            )


def directed(rng: np.random.Generator, n: int, p: float) -> np.ndarray:
    """Draw a digraph in which each receiver has each other message with probability p."""
    return (rng.random((n, n)) < p) & ~np.eye(n, dtype=bool)


def gnp(rng: np.random.Generator, n: int, p: float) -> np.ndarray:
    """Draw a graph in which any two receivers have each other's message with probability p."""
    upper = (rng.random((n, n)) < p) & ~np.tri(n, dtype=bool)
    return np.asarray(upper | upper.T)


def colorable(rng: np.random.Generator, n: int, p: float, colors: int = 3) -> np.ndarray:
    """Draw a graph in which receivers of different hidden parts conflict with probability p, and no others do."""
    part = rng.permutation(n) % colors
    return ~(gnp(rng, n, p) & (part[:, None] != part)) & ~np.eye(n, dtype=bool)


def regular(rng: np.random.Generator, n: int, c: int) -> np.ndarray:
    """Draw a digraph in which each receiver has c other messages, chosen uniformly."""
    scores = rng.random((n, n)) + np.eye(n)
    has = np.zeros((n, n), bool)
    np.put_along_axis(has, scores.argsort(axis=1)[:, :c], True, axis=1)
    return has


def planted_factors(rng: np.random.Generator, n: int, rank: int, density: float = 0.45) -> np.ndarray:
    """Draw two n x rank matrices U and V for which U V^T has no zero on its diagonal.

    Each entry is nonzero with probability `density`, and is then 1 or -1. The rows u_i and v_i are drawn again while
    they are orthogonal, which raises the share of nonzero entries a little.
    """
    factors, redraw = np.zeros((2, n, rank)), np.ones(n, bool)
    while redraw.any():
        factors[:, redraw] = rng.choice([-1, 0, 1], (2, redraw.sum(), rank), p=[density / 2, 1 - density, density / 2])
        redraw = (factors[0] * factors[1]).sum(axis=1) == 0
    return factors


def planted(rng: np.random.Generator, n: int, rank: int, density: float = 0.45) -> np.ndarray:
    """Draw a digraph that has a real code of length `rank`: the support of U V^T, for sparse random U and V.

    Dividing each row of U V^T by its diagonal entry gives a fitting matrix. A shorter code may exist too.
    """
    left, right = planted_factors(rng, n, rank, density)
    return (left @ right.T != 0) & ~np.eye(n, dtype=bool)


_MAX_EXPECTED = MAX_SIZE // 2  # losses to repair: a draw may have many more


class Erasure(Strict):
    """The parameters of a broadcast with lost packets. With `streams: own`, each packet is for one client in turn."""

    clients: int = Field(ge=1, le=MAX_NODES)
    packets: int = Field(ge=1, le=MAX_SIZE)
    loss: float = Field(gt=0, le=1)
    bursts: float = Field(default=1, ge=1)
    streams: Literal["shared", "own"] = "shared"

    def model_post_init(self, _: Any) -> None:
        """Refuse a broadcast with too many losses."""
        expected = self.loss * self.packets * (self.clients if self.streams == "shared" else 1)
        if expected > _MAX_EXPECTED:
            raise InputError(
                f"about {expected:,.0f} losses to repair are more than the limit of {_MAX_EXPECTED:,}; "
                "take fewer clients or packets"
            )


def losses(rng: np.random.Generator, clients: int, packets: int, loss: float, bursts: float) -> np.ndarray:
    """Simulate Gilbert's two-state channel for each client. It draws a new state once in `bursts` packets."""
    drawn, is_new = rng.random((clients, packets)) < loss, rng.random((clients, packets)) < 1 / bursts
    last_drawn = np.maximum.accumulate(np.where(is_new, np.arange(packets), 0), axis=1)
    return np.take_along_axis(drawn, last_drawn, axis=1)


def erasure(rng: np.random.Generator, **parameters: Any) -> Problem:
    """Draw a problem in which clients want the packets that they lost, and have all that they received."""
    model = Erasure(**parameters)
    lost = losses(rng, model.clients, model.packets, model.loss, model.bursts)
    is_for = np.ones_like(lost)
    if model.streams == "own":
        is_for = np.arange(model.packets) % model.clients == np.arange(model.clients)[:, None]
    if not (lost & is_for).any():  # a problem needs a receiver
        lost.flat[rng.choice(np.flatnonzero(is_for))] = True
    clients, packets = np.nonzero(lost & is_for)
    messages, wants = np.unique(packets, return_inverse=True)
    return Problem(~lost[:, messages][clients], wants, receivers=clients.tolist(), messages=messages.tolist())


class Wireless(_Size):
    """The parameters of a wireless network in the unit square, whose nodes know who hears whom but no channel gain."""

    range: float = Field(ge=0)
    link: float = Field(default=0.2, ge=0)

    def formulas(self) -> dict[str, float]:
        """Return the degrees of freedom when the pairs take turns."""
        return {"time division": 1 / self.n}


def wireless(rng: np.random.Generator, **parameters: Any) -> np.ndarray:
    """Draw a network. A transmitter that is out of a receiver's range counts as a message that the receiver has."""
    model = Wireless(**parameters)
    transmitters, receivers = positions(rng, model.n, model.link)
    distances = np.hypot(*(receivers[:, None, axis] - transmitters[:, axis] for axis in (0, 1)))
    return (distances > model.range) & ~np.eye(model.n, dtype=bool)


def positions(rng: np.random.Generator, n: int, link: float) -> tuple[np.ndarray, np.ndarray]:
    """Draw transmitters uniformly in the unit square, and a receiver uniformly within `link` of each."""
    transmitters = rng.random((n, 2))
    low, high = np.maximum(transmitters - link, 0), np.minimum(transmitters + link, 1)
    receivers, unplaced = transmitters.copy(), np.ones(n, bool)
    while unplaced.any():
        receivers[unplaced] = rng.uniform(low[unplaced], high[unplaced])
        unplaced = np.linalg.norm(receivers - transmitters, axis=1) > link
    return transmitters, receivers


class Model(NamedTuple):
    """A family of graphs: how to draw one, its parameters, and its name in a figure."""

    draw: Callable[..., Any]
    parameters: type[Any]  # a `Strict` schema
    summary: str
    quantity: str = "length"  # the usual kind of plot; for any other, the schema's `formulas` gives its known values
    unit: str | None = None  # of a load, which has the schema's `packet_count` messages


MODELS = {
    "gnp": Model(gnp, _Density, "undirected random graphs"),
    "directed": Model(directed, _Density, "directed random graphs"),
    "colorable": Model(colorable, _Colours, "graphs with a planted clique cover"),
    "regular": Model(regular, _Cache, "digraphs with caches of equal size"),
    "planted": Model(planted, _Planted, "digraphs with a planted real code"),
    "caching": Model(caching, Caching, "coded caching problems", "load", "files"),
    "shuffling": Model(shuffling, Shuffling, "data shuffling problems", "load", "files"),
    "mapreduce": Model(mapreduce, MapReduce, "MapReduce problems", "load", "share of all values"),
    "wireless": Model(wireless, Wireless, "wireless networks in a square", "degrees_of_freedom"),
    "erasure": Model(erasure, Erasure, "lost packets"),
}


# The `files` model: a sweep over the problems in users' own files.

_SHOWN_FILES = 5


class Files(Strict):
    """A sweep over a folder of users' files, or over one file. Paths are relative to the config."""

    folder: str | None = None
    pattern: str = "*"
    file: str | None = None
    complement: bool = False
    directed: bool | None = None
    format: str | None = None


def file_points(sweep: Files, beside: Path) -> list[Point]:
    """Return a point for each problem of each file. Those of a file with several are named like `all.g6#3`."""
    if sweep.format is not None and sweep.format not in FORMAT_NAMES:
        raise InputError(f"graph.format: {unknown('format', sweep.format, FORMAT_NAMES)}")
    points = []
    for name, path in _paths(sweep, beside).items():
        file = ProblemFile(path.absolute(), sweep.complement, sweep.directed, sweep.format)
        problems = read_problems(path, complement=file.complement, directed=file.directed, format=file.format)
        for place, problem in enumerate(problems):
            title = name if len(problems) == 1 else f"{name}#{place + 1}"
            parameters = {"file": title, "n": problem.n, "complement": sweep.complement, "digest": fingerprint(problem)}
            points.append(Point(FILES, parameters, file=file, place=place))
    return points


def _paths(sweep: Files, beside: Path) -> dict[str, Path]:
    if sweep.file is not None and sweep.folder is None and sweep.pattern == "*":
        return {Path(sweep.file).name: beside / as_path(sweep.file)}
    if sweep.folder is None or sweep.file is not None:
        raise InputError("graph: the model `files` takes either a `folder`, with a `pattern` if you like, or a `file`")
    folder = beside / as_path(sweep.folder)
    if folder.is_file():
        raise InputError(f"graph.folder: {folder} is a file; write `file` in place of `folder`")
    if not folder.is_dir():
        raise InputError(f"graph.folder: there is no folder {folder}; give its path from the config's own folder")
    try:
        paths = sorted(path for path in folder.glob(sweep.pattern) if path.is_file())
    except (ValueError, NotImplementedError):
        raise InputError(f"graph.pattern: {brief(sweep.pattern)} is not a pattern such as '*.col'") from None
    if sweep.pattern == "*":  # a folder of graphs may also hold notes and hidden files
        paths = [path for path in paths if not path.name.lower().startswith((".", "readme", "~$"))]
        if not sweep.format and (skipped := [brief(path.name) for path in paths if not is_problem_file(path)]):
            more = f" and {len(skipped) - _SHOWN_FILES:,} more" * (len(skipped) > _SHOWN_FILES)
            cause = f"no known suffix, so skipped: {', '.join(skipped[:_SHOWN_FILES])}{more}"
            warnings.warn(f"{folder}: {cause}; to read such files, give a `pattern` or a `format`", stacklevel=2)
            paths = list(filter(is_problem_file, paths))
    if not paths:
        raise InputError(f"graph.folder: no problem file in {folder} matches '{sweep.pattern}'")
    return {path.relative_to(folder).as_posix(): path for path in paths}


@lru_cache(maxsize=1)
def _read_again(file: ProblemFile, modified: int) -> list[Problem]:
    with warnings.catch_warnings(action="ignore"):  # its notes were shown when the config was read
        return read_problems(file.path, complement=file.complement, directed=file.directed, format=file.format)


def stored_problem(point: Point) -> Problem:
    """Read the problem that a point was made from."""
    assert point.file is not None
    problems = _read_again(point.file, split_number(point.file.path)[0].stat().st_mtime_ns)
    if point.place >= len(problems) or fingerprint(problems[point.place]) != point.parameters["digest"]:
        raise InputError(f"{point.file.path} changed while the run was going on")
    return problems[point.place]


def fingerprint(problem: Problem) -> str:
    """Return a short hash of a problem, which does not depend on its file's format or on its names."""
    matrices = [problem.has, problem.senders.holds] if problem.senders else [problem.has]
    bits = (np.packbits(matrix).tobytes().hex() for matrix in matrices)
    return digest(problem.has.shape, *bits, problem.wants.tolist())[:12]
