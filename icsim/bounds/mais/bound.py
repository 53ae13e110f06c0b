"""The MAIS bound (Bar-Yossef, Birk, Jayram and Kol, 2006): an acyclic set of receivers needs a transmission each."""

from dataclasses import replace

import numpy as np

from icsim.bounds.derivation import TINY
from icsim.bounds.mais.clients import acyclic_by_client, mds_length
from icsim.bounds.mais.exact import largest_acyclic
from icsim.bounds.mais.restarts import restarted_acyclic
from icsim.coding.acyclic import FEW, greedy_acyclic
from icsim.coding.bits import transposed, words
from icsim.coding.problem import Problem
from icsim.coding.structure import greedy_length, side_information_digraph
from icsim.coding.witnesses.bound import Bound
from icsim.search import Search

_EXACT_WORK = 5e6  # about as long as the annealing that it may spare
_EXACT_WORK_A_SECOND = 1e8
_RESTART_WORK = 5_000  # restarts suit dense graphs, whose sequences are short and whose annealing is slow to move
_MOVES = 5e5
_TIME_SHARE = 0.25  # of a time limit: most of it is for the code
_TEMPERATURES = np.geomspace(0.5, 0.12, 20)


def mais_bound(problem: Problem, search: Search) -> Bound:
    """The largest acyclic set of receivers where that is quick to find, and otherwise a large one."""
    order = acyclic_by_client(problem)
    if len(order) < mds_length(problem):  # which is a code's length, so no set is larger
        order = max(_search(problem, replace(search, clock=search.clock.share(_TIME_SHARE))), order, key=len)
    return Bound.of_acyclic(order)


def _search(problem: Problem, search: Search) -> list[int]:
    order = greedy_acyclic(problem)
    return _improve(problem, order, search) if len(order) < problem.n - 1 else order


def _improve(problem: Problem, order: list[int], search: Search) -> list[int]:
    if search.clock.expired and problem.m > FEW:
        return order
    cliques = greedy_length(problem)
    if len(order) >= cliques:
        return order
    restarts = []
    for restart in restarted_acyclic(problem, 1 + _RESTART_WORK // len(order) ** 2):
        restarts.append(restart)
        if search.clock.expired:
            break
    order = max(order, *restarts, key=len)
    # A tiny problem loads no kernel. The polymatroid bound makes up for what its restarts miss.
    if len(order) >= cliques or problem.n <= TINY or search.clock.expired:
        return order
    budget = search.budget(_EXACT_WORK)
    budget.left = min(budget.left, _EXACT_WORK_A_SECOND * search.clock.seconds_left)  # it never looks at the clock
    return largest_acyclic(problem, budget) or anneal_order(problem, order, search)


def anneal_order(problem: Problem, order: list[int], search: Search) -> list[int]:
    """An acyclic sequence of receivers that is at least as long as `order`."""
    from icsim.bounds.mais.annealing_kernel import lengthen

    arcs = side_information_digraph(problem)
    reverse, rounds = transposed(arcs), max(1, int(search.effort))
    mutual = (words(arcs) & words(reverse)).view(np.int64)
    # A move costs as much as the sequence is long.
    moves = int(search.work_for(_MOVES, problem.m) * min(1, 400 / len(order)) / rounds) // len(_TEMPERATURES)

    def chain(count: int, within: Search) -> list[int]:
        best = np.array(order)
        for _ in range(count):
            current = best
            for temperature in _TEMPERATURES:
                if within.clock.expired:
                    return best.tolist()
                current, best = lengthen(arcs, reverse, mutual, current, best, temperature, moves, within.rng)
        return best.tolist()

    return max(search.map(chain, [rounds // search.chains] * search.chains), key=len)
