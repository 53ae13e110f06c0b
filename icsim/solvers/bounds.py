"""Search for lower bounds. What is found is a `witness.Bound`, which anyone can check."""

import numpy as np

from icsim.coding.acyclic import blocking, greedy_acyclic, largest_acyclic, restarted_acyclic
from icsim.coding.problem import Problem
from icsim.coding.structure import compatible
from icsim.coding.witness import Bound, Part
from icsim.solvers.greedy import greedy_colours
from icsim.solvers.search import Search

POLYMATROID_SIZE = 8  # messages: the linear program doubles with each one
_EXACT_SIZE = 200
_EXACT_WORK = 100_000  # subproblems times receivers
_RESTART_WORK = 5_000  # restarts suit dense graphs, whose sequences are short and whose annealing is slow to move
_MOVES = 5e5
_TEMPERATURES = np.geomspace(0.5, 0.12, 20)


def acyclic_bound(problem: Problem, search: Search) -> Bound:
    """The largest acyclic set of receivers where that is quick to find, and otherwise a large one."""
    order = greedy_acyclic(problem)
    if len(order) <= greedy_colours(compatible(problem)).max() and len(order) < problem.n - 1:
        exact = largest_acyclic(problem, _EXACT_WORK // problem.m) if problem.m <= _EXACT_SIZE else None
        order = exact or annealed_order(
            problem, restarted_acyclic(problem, 1 + _RESTART_WORK // len(order) ** 2), search
        )
    return Bound(tuple(Part((receiver,)) for receiver in order))


def annealed_order(problem: Problem, order: list[int], search: Search) -> list[int]:
    """An acyclic sequence of receivers that is at least as long as `order`."""
    from icsim.kernels.ordering import lengthen

    arcs, found = blocking(problem), np.array(order)
    # A move costs as much as the sequence is long.
    moves = int(search.budget(_MOVES, problem.m) * min(1, 400 / len(order)) / max(1, search.effort))
    for _ in range(int(max(1, search.effort))):
        if not search.clock.expired:
            found = lengthen(arcs, found, _TEMPERATURES, moves // len(_TEMPERATURES), search.rng)
    return found.tolist()


def tightened(problem: Problem, bound: Bound) -> Bound:
    """The polymatroid bound in place of this one, where the problem is small and that is larger."""
    if problem.n > POLYMATROID_SIZE:
        return bound

    from icsim.coding.polymatroid import polymatroid

    part = polymatroid(problem)
    return Bound((part,), bound.searched) if part and part.value > bound.rate else bound
