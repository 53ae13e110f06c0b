"""Covers by cliques or partial cliques (Birk and Kol, 1998) or by cycles (Chaudhry and others, 2011).

Their values add over strongly connected components. A small one is solved exactly. A large one's program is solved over
all its cliques if they are few, or else by column generation, and then rounded.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import chain, compress

import numpy as np

from icsim.coding.pieces import MAX_BLOCK, total_length
from icsim.coding.problem import Problem
from icsim.coding.structure import components, induced
from icsim.fields.towers import largest_degree
from icsim.search import Clock, Search
from icsim.solvers.pieces import lift
from icsim.solvers.schemes import groups
from icsim.solvers.schemes.groups import Family, group_column
from icsim.solvers.schemes.scheme import TOLERANCE, Found, building_search, common_denominator, mds_degree, run_scheme
from icsim.solvers.vector.column_generation.layout import lay_out
from icsim.solvers.vector.column_generation.master import Column, RestrictedMaster, worth_of
from icsim.solvers.vector.column_generation.rounding import Plan, Rounding

MAX_TABULATED = 16  # messages in a component: the tables have a row for every subset
_ROUNDS = 60
_IDLE_ROUNDS = 5  # in a row, after which the search for better groups is given up
_WORTHWHILE = 1e-4


class _Cover:
    """One component's best partition and, if that may gain, its solved fractional program."""

    def __init__(self, problem: Problem, family: Family, fractional: bool, search: Search) -> None:
        self.problem, self._fractional, self._search = problem, fractional, search
        self.is_exact = problem.n <= MAX_TABULATED
        self._rounding: Rounding | None = None
        if problem.n == 1:
            self._partition = [group_column(problem, np.arange(1), 1, search)]
        elif self.is_exact:
            table = groups.AllGroups(problem, family, search)
            self._partition = list(table.best_partition())
            if fractional and self._could_gain:
                self._rounding = Rounding(self._solve_program(table.undominated()), np.ones(problem.n))
        else:
            guesses = list(groups.guess_partitions(problem, family, search))
            self._partition = min(guesses, key=lambda guess: sum(group.length for group in guess))
            if problem.n <= groups.MAX_IN_PROGRAM and self._could_gain:
                self._rounding = Rounding(self._generate_columns(family, chain(*guesses)), np.ones(problem.n))

    @property
    def _length(self) -> int:
        return sum(group.length for group in self._partition)

    @property
    def _could_gain(self) -> bool:
        return self._length > self._search.lower_bound

    @property
    def value(self) -> float:
        """The rate to aim at. If `is_exact`, the scheme has none below it."""
        if self._rounding is None:
            return self._length
        return self._rounding.value if self._fractional else math.ceil(self._rounding.value - TOLERANCE)

    @property
    def block(self) -> int:
        """A block length that reaches the value."""
        gains = self.value < self._length - TOLERANCE
        return common_denominator(self._rounding.amounts) if self._rounding and gains else 1

    def plan(self, block: int) -> Plan:
        """The copies of each group that are sent at a block length."""
        plans = [[(group, block) for group in self._partition]]
        if self._rounding and self.value < self._length - TOLERANCE:
            plans.append(self._rounding.plan(np.full(self.problem.n, block), self._search.clock))
        return min(plans, key=lambda plan: sum(group.length * copies for group, copies in plan))

    def _solve_program(self, columns: Iterable[Column]) -> RestrictedMaster:
        master = RestrictedMaster(self.problem, np.ones(self.problem.n), columns)
        self.is_exact &= master.solve(Clock())
        return master

    def _generate_columns(self, family: Family, seeds: Iterable[Column]) -> RestrictedMaster:
        problem, search = self.problem, self._search
        cliques = groups.list_cliques(problem) if family.has_cliques else None
        listed = [] if cliques is None else [group_column(problem, np.flatnonzero(row), 1, search) for row in cliques]
        self.is_exact = bool(listed) and not family.has_cycles
        master = self._solve_program(chain(seeds, listed))
        pricers, idle = list(groups.pricers(problem, family, search)), 0
        for _ in range(0 if self.is_exact else math.ceil(_ROUNDS * search.effort)):
            found = [column for price in pricers for column in price(master.duals)]
            added = master.add(compress(found, worth_of(found, master.duals) > 1 + _WORTHWHILE))
            idle = 0 if added else idle + 1
            if idle == _IDLE_ROUNDS or search.clock.expired or not master.solve(search.clock):
                break
        return master


def _find_cover(family: Family, fractional: bool, problem: Problem, search: Search) -> Found:
    parts = [induced(problem, messages) for messages in components(problem)]
    # The whole problem's MAIS bounds a component only if all the others are single messages.
    joint = sum(part.n > 1 for part, _ in parts)
    within = replace(search, lower_bound=search.lower_bound - len(parts) + 1 if joint == 1 else 1)
    covers = [_Cover(part, family, fractional, within) for part, _ in parts]
    longest = MAX_BLOCK // largest_degree(search.arithmetic)
    block = min(math.lcm(*(cover.block for cover in covers)), longest) if fractional else 1
    plans = [cover.plan(block) for cover in covers]
    degree = max(mds_degree(search.arithmetic, len(group.messages), group.length) for group, _ in chain(*plans))
    builder, pieces = building_search(search, degree), []
    for (part, receivers), plan in zip(parts, plans, strict=True):
        plan = [(group_column(part, group.messages, group.length, builder), copies) for group, copies in plan]
        pieces += lift(problem, receivers, lay_out(part, plan, np.full(part.n, block), builder.arithmetic))
    reaches_value = total_length(pieces) / block < sum(cover.value for cover in covers) + TOLERANCE
    return Found(pieces, block, reaches_value and all(cover.is_exact for cover in covers), degree)


clique_cover = partial(run_scheme, partial(_find_cover, groups.CLIQUES, False))
cycle_cover = partial(run_scheme, partial(_find_cover, groups.CYCLES, False))
partial_clique_cover = partial(run_scheme, partial(_find_cover, groups.PARTIAL_CLIQUES, False))
fractional_clique_cover = partial(run_scheme, partial(_find_cover, groups.CLIQUES, True))
fractional_cycle_cover = partial(run_scheme, partial(_find_cover, groups.CYCLES, True))
fractional_partial_clique_cover = partial(run_scheme, partial(_find_cover, groups.PARTIAL_CLIQUES, True))
