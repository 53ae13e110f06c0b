"""Lower bounds for messages of unequal sizes, such as files."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from icsim.bounds.goal import Goal
from icsim.bounds.mais.bound import mais_bound
from icsim.bounds.registry import is_hopeless, tighten_bound
from icsim.coding.pieces import Piece
from icsim.coding.problem import Problem
from icsim.coding.sizes import weigh
from icsim.coding.structure import components, induced, ones
from icsim.coding.witnesses.bound import Bound, Part
from icsim.search import Search

_RESTART_WORK = 4e6  # in entries of the side information
_MOST_RESTARTS = 100
_NOISE = 0.3  # the spread of the logarithm of a receiver's merit, from one restart to the next


def bound_for_sizes(problem: Problem, sizes: np.ndarray, pieces: Sequence[Piece], search: Search) -> Bound:
    """A bound in symbols, which aims to meet a code in hand. Each of its pieces must lie within one component."""
    needed = np.intersect1d(problem.wants, np.flatnonzero(sizes))
    if not needed.size:
        return Bound(())
    sent = np.zeros(problem.n, np.int64)
    for piece in pieces:
        sent[piece.messages[0]] += piece.length
    groups = [needed[group] for group in components(induced(problem, needed)[0])]
    shared = search.with_share(1 / max(1, sum(len(messages) > 1 for messages in groups)))
    parts: list[Part] = []
    for messages in groups:
        component, receivers = induced(problem, messages)
        bound = _bound_component(component, sizes[messages], int(sent[messages].sum()), shared)
        parts += bound.relabelled(receivers).parts
    return Bound(tuple(parts))


def _bound_component(problem: Problem, sizes: np.ndarray, length: int, search: Search) -> Bound:
    largest = int(sizes.max())
    goal = Goal(Fraction(length, largest), None)  # in units of the largest message
    if np.ptp(sizes) == 0:
        return weigh(tighten_bound(problem, mais_bound(problem, search), search, goal.rate), problem, sizes)
    known = heavy_acyclic(problem, sizes, length, search)
    reached = known.rate / largest
    if reached >= goal.rate or is_hopeless(problem, reached, goal.rate - reached) or search.clock.expired:
        return known
    from icsim.bounds.polymatroid.bound import polymatroid_part

    part = polymatroid_part(problem, goal, search, sizes / largest)
    found = weigh(Bound((part,)), problem, sizes) if part else known
    return max(known, found, key=lambda bound: (bound.rate, bound.linear_rate))


def heavy_acyclic(problem: Problem, sizes: np.ndarray, enough: float, search: Search) -> Bound:
    """An acyclic set with a large total size: the best of some greedy ones, or the first that has `enough`."""
    removed, wanted = problem.has | ones(problem), sizes[problem.wants]
    merits, best = wanted.astype(float), list[int]()
    for _ in range(max(1, min(_MOST_RESTARTS, removed.size, int(search.effort * _RESTART_WORK / removed.size)))):
        best = max(best, _take_greedily(problem, removed, sizes, merits), key=lambda order: wanted[order].sum())
        if wanted[best].sum() >= enough or search.clock.expired:
            break
        merits = wanted * search.rng.lognormal(sigma=_NOISE, size=problem.m)
    return weigh(Bound.of_acyclic(best), problem, sizes)


def _take_greedily(problem: Problem, removed: np.ndarray, sizes: np.ndarray, merits: np.ndarray) -> list[int]:
    """Take the receiver with the most merit for the size of the messages that it rules out, again and again."""
    alive, order = np.ones(problem.n, bool), []
    costs = np.einsum("ij,j", removed, sizes)
    while (free := np.flatnonzero(alive[problem.wants])).size:
        order.append(int(free[np.argmax(merits[free] / costs[free])]))
        gone = np.flatnonzero(removed[order[-1]] & alive)
        alive[gone] = False
        costs -= np.einsum("ij,j", removed[:, gone], sizes[gone])
    return order
