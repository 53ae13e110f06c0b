"""Groups that beat cliques and cycles, by giving each of three classes of messages its own direction in a plane.

- Aligned cliques: each receiver has its own class and all of one other. Two transmissions serve them, as the
  messages that a receiver lacks lie along one direction.
- Interlinked cycles: each receiver has one message of its own class, or one of each other class. That saves two
  transmissions. Such classes exist whenever no one vertex meets every cycle (Ong, 2014).
"""

from collections.abc import Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from icsim.coding.pieces import Piece, piece_for
from icsim.search import Search
from icsim.solvers.stage import Incumbent

Group = tuple[int, ...]
Savings = dict[Group, int]  # the transmissions that each group saves

# Listing is quadratic in the cliques and cycles and does not look at the clock, so these keep it brief.
_MOST_CLIQUES = 1000
_MOST_CYCLES = 2000
_MOST_LISTED = 20_000
_KEPT_PER_VERTEX = 2
_LARGEST_INTERLINKED = 8  # its classes are found by trying them all
_MARGIN = 1e-6  # added to each dual, so that rounding lets in no group that only breaks even


class Composite(NamedTuple):
    """Three aligned cliques, or two interlinked cycles."""

    parts: tuple[Group, ...]

    @property
    def group(self) -> Group:
        """Its vertices, in ascending order."""
        return tuple(sorted(set(chain.from_iterable(self.parts))))

    @property
    def saving(self) -> int:
        """How many fewer transmissions it takes than it has vertices."""
        return sum(map(len, self.parts)) - 2 if len(self.parts) == 3 else 2

    def code(self, has: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """An encoder and a decoder for the group, in whole numbers that work over any field."""
        within = has[np.ix_(self.group, self.group)]
        if len(self.parts) == 2:
            matrices = interlinked_code(within)
            assert matrices, "no vertex of two interlinked cycles meets every cycle"
            return matrices
        return _aligned_code(within, np.array([np.isin(self.group, part) for part in self.parts]).argmax(axis=0))


def applies(best: Incumbent, search: Search) -> bool:
    """On a tiny graph whose bound is two below its size, this is optimal, and needs no kernel to be loaded."""
    problem = best.problem
    return problem.is_graph and problem.n <= _LARGEST_INTERLINKED and search.lower_bound == problem.n - 2


def find(best: Incumbent, search: Search) -> list[Piece] | None:
    """The code that saves two, unless one vertex meets every cycle."""
    problem = best.problem
    matrices = interlinked_code(problem.has)
    return [piece_for(problem, np.arange(problem.m), *matrices)] if matrices else None


def price_composites(has: np.ndarray, groups: Savings, duals: np.ndarray) -> dict[Group, Composite]:
    """The composites of these cliques and cycles whose savings most exceed the duals of their vertices."""
    if (has == has.T).all():  # then each is no better than the cliques in it
        return {}
    duals = duals + _MARGIN
    found = [*_aligned(has, groups, duals), *_interlinked(has, groups, duals)]
    composites = {composite.group: composite for composite in found}
    ranked = sorted(composites, key=lambda group: duals[list(group)].sum() - composites[group].saving)
    return {group: composites[group] for group in ranked[: _KEPT_PER_VERTEX * len(has)]}


def _aligned(has: np.ndarray, groups: Savings, duals: np.ndarray) -> Iterator[Composite]:
    from icsim.solvers.packing.interlinked_cycles_kernel import aligned_triples

    n = len(has)
    larger = (group for group, saving in groups.items() if saving == len(group) - 1)
    cliques = sorted([(vertex,) for vertex in range(n)] + list(islice(larger, _MOST_CLIQUES)))
    rows, sizes = _padded(cliques)
    gains = sizes - np.append(duals, 0)[rows].sum(axis=1)
    out = np.empty((_MOST_LISTED, 3), np.int64)
    count = aligned_triples(has, rows, sizes, gains, np.searchsorted(rows[:, 0], np.arange(n + 1)), out)
    return (Composite(tuple(cliques[index] for index in row)) for row in out[:count].tolist())


def _interlinked(has: np.ndarray, groups: Savings, duals: np.ndarray) -> Iterator[Composite]:
    from icsim.solvers.packing.interlinked_cycles_kernel import interlinked_pairs

    cycles = sorted((group for group, saving in groups.items() if saving == 1), key=len)[:_MOST_CYCLES]
    out = np.empty((_MOST_LISTED, 2), np.int64)
    count = interlinked_pairs(has, *_padded(cycles), duals, _LARGEST_INTERLINKED, out) if cycles else 0
    return (Composite(tuple(cycles[index] for index in row)) for row in out[:count].tolist())


def _padded(groups: Sequence[Group]) -> tuple[np.ndarray, np.ndarray]:
    width = max(map(len, groups))
    return np.array([group + (-1,) * (width - len(group)) for group in groups]), np.array(list(map(len, groups)))


def _aligned_code(has: np.ndarray, classes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Send A + C and B + C. Each receiver cancels the class that it may lack."""
    directions, cancelling = np.array([[1, 0], [0, 1], [1, 1]]), np.array([[0, 1], [1, 0], [1, -1]])
    following = (classes + 1) % 3
    holds_following = (has | (classes != following[:, None])).all(axis=1)
    decoder = cancelling[np.where(holds_following, (classes + 2) % 3, following)]
    signs = (decoder * directions[classes]).sum(axis=1, keepdims=True)
    return directions[classes].T.astype(float), (decoder * signs).astype(float)


def interlinked_code(has: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """An encoder and decoder that save two, for a strongly connected digraph; None if a vertex meets every cycle.

    It sends each message less the first of its class and, if there are three classes, the sum of those firsts.
    """
    n = len(has)
    tried = np.indices((3,) * n).reshape(n, -1).T
    member = tried[:, :, None] == np.arange(3)
    held = has @ member
    served = (held & member).any(axis=2) | (held | member).all(axis=2)
    fits = served.all(axis=1) & (np.ptp(tried, axis=1) > 0)
    if not fits.any():
        return None
    classes = tried[fits.argmax()]
    used, firsts, index = np.unique(classes, return_index=True, return_inverse=True)
    identity = np.eye(n)
    fitting = identity.copy()
    for vertex in range(n):
        if (own := has[vertex] & (classes == classes[vertex])).any():
            fitting[vertex, own.argmax()] = -1
        else:
            fitting[vertex, [(has[vertex] & (classes == k)).argmax() for k in used if k != classes[vertex]]] = 1
    later = np.setdiff1d(np.arange(n), firsts)
    encoder, decoder = (identity - identity[firsts[index]])[later], fitting[:, later]
    if len(used) < 3:
        return encoder, decoder
    return np.vstack([encoder, identity[firsts].sum(axis=0)]), np.column_stack([decoder, fitting.sum(axis=1) / 3])
