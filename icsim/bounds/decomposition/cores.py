"""The cores of a problem: what is left when the receivers that are easy to serve have been taken out.

Suppose that an acyclic sequence of k receivers wants and has only messages that k cliques cover. Those messages need
k transmissions, and k are enough. So the best rate is k, plus the best rates of the strongly connected components
of the rest.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from icsim.bounds.derivation import TINY
from icsim.bounds.goal import Goal
from icsim.coding.problem import Problem
from icsim.coding.structure import components, greedy_length, induced, message_graph
from icsim.coding.witnesses.bound import Bound, Part
from icsim.search import Search

Improver = Callable[[Problem, Bound, Goal, Search], Bound]


def core_by_core(problem: Problem, known: Bound, goal: Goal, search: Search, improve: Improver) -> Bound:
    """The stronger of `known`, and the bound that results from improving it on each core."""
    peeling = _Peeling(problem)
    peeling.take_cliques()
    if problem.n > TINY:
        peeling.take_crown([part.receivers[0] for part in known.parts if not part.steps])
        peeling.take_cliques()
    peeled, rest = peeling.taken, peeling.rest
    groups = [rest[group] for group in components(induced(problem, rest)[0])] if len(rest) else []
    if len(groups) == 1 and len(groups[0]) == problem.n:
        return improve(problem, known, goal, search)
    cores = [induced(problem, messages) for messages in groups]
    bounds = [restrict_bound(known, receivers) for _, receivers in cores]
    gap = goal.rate - len(peeled) - sum(map(goal.reached, bounds))
    hard = [k for k, (core, _) in enumerate(cores) if core.n > 1]
    shared = replace(search, effort=search.effort / max(1, len(hard)))
    for k in sorted(hard, key=lambda k: cores[k][0].n):
        core, before = cores[k][0], goal.reached(bounds[k])
        rate = min(before + gap, Fraction(min(greedy_length(core), core.n)))
        if rate > before and not search.clock.expired:
            bounds[k] = improve(core, bounds[k], replace(goal, rate=rate), shared)
            gap -= goal.reached(bounds[k]) - before
    parts = list(Bound.of_acyclic(peeled).parts)
    for (_, receivers), bound in zip(cores, bounds, strict=True):
        parts += bound.relabelled(receivers).parts
    return goal.stronger(known, Bound(tuple(parts)))


def restrict_bound(bound: Bound, receivers: np.ndarray) -> Bound:
    """The parts that lie within some sorted receivers, in their numbering. Failing any, the first receiver."""
    place = {receiver: k for k, receiver in enumerate(receivers.tolist())}
    inside = [part for part in bound.parts if all(receiver in place for receiver in part.receivers)]
    parts = [replace(part, receivers=tuple(place[receiver] for receiver in part.receivers)) for part in inside]
    return Bound(tuple(parts) or (Part((0,)),))


class _Peeling:
    """Takes receivers out of a problem, with all that they want and have. Only wanted messages are numbered."""

    def __init__(self, problem: Problem) -> None:
        all_have, self._wanted = message_graph(problem)
        self._mutual = all_have & all_have.T | np.eye(len(self._wanted), dtype=bool)
        self._has, self._wants = problem.has[:, self._wanted], np.searchsorted(self._wanted, problem.wants)
        self._alive = np.ones(len(self._wanted), bool)
        self.taken: list[int] = []  # an acyclic sequence

    @property
    def rest(self) -> np.ndarray:
        """The wanted messages that are left."""
        return self._wanted[self._alive]

    def take_cliques(self) -> None:
        """Take each receiver whose wanted message forms a clique with all that it has."""
        waiting = dict.fromkeys(range(len(self._wants)))
        while waiting:
            receiver, _ = waiting.popitem()
            if not self._alive[self._wants[receiver]]:
                continue
            clique = [self._wants[receiver], *np.flatnonzero(self._has[receiver] & self._alive).tolist()]
            if all(self._mutual[message, clique].all() for message in clique):
                self.taken.append(receiver)
                self._alive[clique] = False
                waiting.update(dict.fromkeys(np.flatnonzero(self._has[:, clique].any(axis=1)).tolist()))

    def take_crown(self, sequence: list[int]) -> None:
        """Take a part of an acyclic sequence whose members can each be paired with one of the messages they have."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import maximum_bipartite_matching

        members = np.array([receiver for receiver in sequence if self._alive[self._wants[receiver]]], np.int64)
        if not len(members):
            return
        own, has = self._wants[members], self._has[members]
        unserved = self._alive.copy()
        unserved[own] = False
        partners = maximum_bipartite_matching(csr_array(self._mutual[own] & unserved), perm_type="column")
        served = np.column_stack([own, np.where(partners < 0, own, partners)])
        unserved[served] = False
        # A member that has an unserved message must stay, and then so must the messages that it would serve.
        leaving, newly = np.ones(len(members), bool), np.flatnonzero(unserved)
        while len(newly):
            staying = leaving & has[:, newly].any(axis=1)
            leaving &= ~staying
            newly = served[staying].ravel()
        self.taken += members[leaving].tolist()
        self._alive[served[leaving]] = False
