"""Searches for small clique covers of the mutual graph, which are colourings of its complement.

`tabu_colours` removes one colour at a time with the hybrid evolutionary algorithm HEAD (Moalic and Gondran, 2018),
which crosses two colourings and improves each by TabuCol (Hertz and de Werra, 1987). At high effort it first tries
Brelaz's DSATUR, which is better where the conflicts hold a clique nearly as large as the colouring, as in geometric
graphs.
"""

from operator import attrgetter
from typing import NamedTuple

import numpy as np

from icsim.coding.pieces import Piece
from icsim.graphs import submatrix
from icsim.problem import greedy_colours, mutual_graph
from icsim.search import Budget, Clock, Search
from icsim.solvers.baselines import ldg_colours
from icsim.solvers.pieces import cover_pieces
from icsim.solvers.stage import Incumbent

Array = np.ndarray

_WORK = 4.5e8
_HIGH_EFFORT = 4  # from this effort on, a share of the work pays for enough rounds of DSATUR
_DSATUR_SHARE, _EVOLUTION_SHARE = 0.1, 0.7

_VERTEX_WORK = 8000  # for DSATUR to colour one vertex, apart from scanning the others
_MEMORY = 0.98  # the factor by which blame decays in each round

_MOVES_PER_VERTEX = 2  # in the first tabu searches. They double whenever the two parents have become alike
_GENERATIONS_PER_CYCLE = 10
_ALIKE = 0.99  # the share of the vertices that two alike colourings group in the same way
_CROSSING_WORK = 3000  # for each colour
_cost = attrgetter("cost")


def dsatur_colours(conflicts: Array, best: Array, work: float, search: Search) -> Array:
    """Return the colouring with the fewest colours among `best` and repeated runs of DSATUR.

    Vertices that needed the last colour move ahead in the next run, as in squeaky wheel optimisation.
    """
    n, degrees = len(conflicts), conflicts.sum(axis=1)
    blame = np.zeros(n)
    for _ in range(int(work / (n * (_VERTEX_WORK + 4 * n)))):
        if search.clock.expired:
            break
        priorities, used = blame + (degrees + search.rng.random(n)) / (n + 1), 0
        barred, colours = np.zeros((n, n), bool), np.empty(n, np.int64)  # by colour and vertex
        for _ in range(n):  # each barred colour adds one to a vertex's priority
            vertex = priorities.argmax()
            colour = colours[vertex] = int(barred[: used + 1, vertex].argmin())
            used = max(used, colour + 1)
            newly = conflicts[vertex] > barred[colour]
            barred[colour] |= newly
            priorities += newly
            priorities[vertex] = -np.inf
        best = min(best, colours, key=np.max)
        blame = _MEMORY * blame + (colours >= best.max())  # as much as a barred colour adds
    return best


class Colouring(NamedTuple):
    """A colour for each vertex, and the number of conflicts within a colour."""

    colours: Array
    cost: int


class HybridEvolution:
    """A search for colourings of one graph, within a budget of work."""

    def __init__(self, conflicts: Array, budget: Budget, search: Search) -> None:
        self._conflicts, self._budget, self._search = conflicts, budget, search
        self._moves = _MOVES_PER_VERTEX * len(conflicts)

    def with_one_fewer(self, proper: Array) -> Array | None:
        """Return a proper colouring with one colour fewer than `proper`, or None if none is found."""
        count, smallest = int(proper.max()), np.bincount(proper).argmin()
        colours = np.where(proper == smallest, count, proper - (proper > smallest))
        for vertex in np.flatnonzero(proper == smallest):  # these join the classes that they clash with least
            colours[vertex] = np.bincount(colours, self._conflicts[vertex])[:count].argmin()
        (first,) = self._improve([colours], count)
        while first.cost and self._budget.lasts:
            (second,) = self._improve([self._search.rng.integers(count, size=len(proper))], count)
            first = self._evolve([first, second], count)
            self._moves *= 2 if first.cost else 1
        return None if first.cost else np.unique(first.colours, return_inverse=True)[1]

    def _evolve(self, parents: list[Colouring], count: int) -> Colouring:
        """Return the best descendant, stopping at a proper colouring or when the two parents are alike."""
        best = earlier = min(parents, key=_cost)
        while best.cost and self._budget.lasts:
            children = []
            for _ in range(_GENERATIONS_PER_CYCLE):
                one, other = (parent.colours for parent in parents)
                shared = np.zeros((count, count), np.int16)  # the vertices that each two classes have in common
                np.add.at(shared, (one, other), 1)
                if not best.cost or not self._budget.lasts or shared.max(axis=1).sum() >= _ALIKE * shared.sum():
                    return best
                parents = self._improve([self._cross(one, other, shared), self._cross(other, one, shared.T)], count)
                children += parents
                best = min(*parents, best, key=_cost)
            # The best of the cycle before is good, and far enough away to keep the two apart.
            parents[0], earlier = earlier, min(children, key=_cost)
        return best

    def _improve(self, starts: list[Array], count: int) -> list[Colouring]:
        from icsim.solvers.clique_cover_kernel import MOST_MOVES, tabucol

        def improve(colours: Array, search: Search) -> tuple[Colouring, int]:
            cost, spent, left = 1, 0, self._moves
            while cost and left > 0 and (not spent or (spent < self._budget.left and not search.clock.expired)):
                cost, work = tabucol(self._conflicts, colours, count, min(left, MOST_MOVES), search.rng)
                spent, left = spent + work, left - MOST_MOVES
                search.stats.iterations += 1
            return Colouring(colours, cost), spent

        results = self._search.map(improve, starts)
        self._budget.spend(sum(spent for _, spent in results))
        return [colouring for colouring, _ in results]

    def _cross(self, first: Array, second: Array, shared: Array) -> Array:
        """Cross two colourings: each in turn gives its largest remaining class, and the rest is random."""
        count, rng = len(shared), self._search.rng
        self._budget.spend((_CROSSING_WORK + count) * count)
        overlaps = shared.copy(), shared.T.copy()
        sizes = [overlap.sum(axis=1) + rng.random(count) for overlap in overlaps]  # the fractions break ties
        given_at = np.full((2, count), count)
        for turn in range(count):
            giver = turn % 2
            largest = sizes[giver].argmax()
            given_at[giver, largest], sizes[giver][largest] = turn, -np.inf
            sizes[1 - giver] -= overlaps[giver][largest]
        child = np.minimum(given_at[0, first], given_at[1, second])
        return np.where(child < count, child, rng.integers(count, size=len(child)))


def baseline_colours(mutual: np.ndarray, clock: Clock | None = None) -> np.ndarray:
    """Return the smaller of the greedy and the LDG cover."""
    greedy = greedy_colours(mutual)
    return min(greedy, ldg_colours(mutual, clock=clock), key=np.max) if greedy.any() else greedy


def tabu_colours(mutual: np.ndarray, colours: np.ndarray, search: Search) -> np.ndarray:
    """Return a cover with no more cliques than `colours`."""
    # Receivers that are compatible with nobody cannot move, and would only slow the search down.
    n, movable = len(mutual), np.flatnonzero(mutual.any(axis=1))
    if len(movable) < 4 or search.done(colours.max() + 1):
        return colours
    among = submatrix(mutual, movable, movable)
    conflicts = np.logical_not(among, out=among).view(np.int8)
    np.fill_diagonal(conflicts, 0)
    best = np.unique(colours[movable], return_inverse=True)[1]
    budget = search.budget(_WORK, len(movable))
    if search.effort >= _HIGH_EFFORT:
        best = dsatur_colours(conflicts, best, _DSATUR_SHARE * budget.left, search)
        budget.left *= _EVOLUTION_SHARE
    evolution = HybridEvolution(conflicts, budget, search)
    while budget.lasts and best.any() and not search.done(n - len(movable) + best.max() + 1):
        if (fewer := evolution.with_one_fewer(best)) is None:
            break
        best = fewer
    result = np.arange(n, 2 * n)
    result[movable] = best
    return np.unique(result, return_inverse=True)[1]


def find_tabu_cover(best: Incumbent, search: Search) -> list[Piece]:
    """Improve the incumbent's cover, which later stages also use, and return the sums of its cliques."""
    best.cover = tabu_colours(mutual_graph(best.problem), best.cover, search)
    return cover_pieces(best.problem, best.cover)
