"""The paper's baselines: no coding, a multicast of all messages, and two greedy clique covers."""

import numpy as np

from icsim.coding.code import Code
from icsim.graphs import FEW, masks, set_bits, words
from icsim.problem import Problem, greedy_colours, mutual_graph
from icsim.search import Clock, Search
from icsim.solvers.interface import LdgOptions, NoOptions
from icsim.solvers.mds import generation_pieces, numerical_mds
from icsim.solvers.pieces import assemble, cover_code, uncoded_code

_ALWAYS_FINISHED = 500  # up to this many receivers, LDG takes milliseconds and ignores the clock


def multicast(problem: Problem, options: NoOptions, search: Search) -> Code:
    """Send enough combinations for the receiver with the smallest cache to decode all messages.

    Over a finite field that is too small for one MDS code, the messages are split into generations.
    """
    if not search.arithmetic.order:
        return numerical_mds(problem, search)
    return assemble(problem, generation_pieces(problem, np.unique(problem.wants), search), search.field)


def uncoded(problem: Problem, options: NoOptions, search: Search) -> Code:
    """Send each message by itself."""
    return uncoded_code(problem, search.field)


def greedy(problem: Problem, options: NoOptions, search: Search) -> Code:
    """Send the sum of each clique of a greedy cover, found largest degree first (Welsh and Powell, 1967)."""
    return _send_cover(problem, greedy_colours(mutual_graph(problem)), search)


def ldg_colours(mutual: np.ndarray, rng: np.random.Generator | None = None, clock: Clock | None = None) -> np.ndarray:
    """Return a clique cover by the least difference greedy method (Birk and Kol, 1998), as a colour for each receiver.

    Rows are merged into each row in turn: the one that differs least, or with `rng` any that can merge. If the clock
    expires, the greedy cover is returned instead.
    """
    if len(mutual) <= FEW:
        return _ldg_among_few(masks(mutual), rng)
    colours, used, rows = np.full(len(mutual), -1), 0, words(mutual)
    for first in range(len(mutual)):
        if colours[first] >= 0:
            continue
        colours[first], stars = used, rows[first].copy()
        mergeable = np.flatnonzero(mutual[first] & (colours < 0))
        while mergeable.size:
            if len(mutual) > _ALWAYS_FINISHED and clock and clock.expired:
                return greedy_colours(mutual)
            pick = mergeable[rng.integers(len(mergeable)) if rng else _nearest(rows[mergeable], stars)]
            colours[pick] = used
            stars &= rows[pick]
            mergeable = mergeable[mutual[pick, mergeable]]
        used += 1
    return colours


def _ldg_among_few(rows: list[int], rng: np.random.Generator | None) -> np.ndarray:
    """Return the same cover from rows of bits in Python's integers, which are quicker on a small graph."""
    colours, used, left = [0] * len(rows), 0, (1 << len(rows)) - 1
    while left:
        pick = next(set_bits(left))
        stars, mergeable = rows[pick], list(set_bits(rows[pick] & left))
        colours[pick], left = used, left ^ (1 << pick)
        while mergeable:
            differences = [(rows[row] ^ stars).bit_count() for row in mergeable]
            pick = mergeable[rng.integers(len(mergeable)) if rng else differences.index(min(differences))]
            colours[pick], left = used, left ^ (1 << pick)
            stars &= rows[pick]
            mergeable = [row for row in mergeable if stars >> row & 1]
        used += 1
    return np.array(colours)


def _nearest(rows: np.ndarray, stars: np.ndarray) -> int:
    """Return the index of the row of bits that differs least from `stars`, the free entries of the merged row."""
    rows ^= stars
    return int(np.bitwise_count(rows).sum(axis=1, dtype=np.uint16).argmin())


def ldg(problem: Problem, options: LdgOptions, search: Search) -> Code:
    """Send the sum of each clique of the LDG cover. Differences are counted on the undirected subgraph."""
    colours = ldg_colours(mutual_graph(problem), search.rng if options.pick == "random" else None, search.clock)
    return _send_cover(problem, colours, search)


def _send_cover(problem: Problem, colours: np.ndarray, search: Search) -> Code:
    """Return the code of a cover, or send the wanted messages uncoded if that is shorter.

    A greedy cover can be longer, because it may put receivers that want the same message in different cliques.
    """
    by_message = problem.wants if problem.is_graph else np.unique(problem.wants, return_inverse=True)[1]
    return cover_code(problem, min(colours, by_message, key=np.max), search.field)
