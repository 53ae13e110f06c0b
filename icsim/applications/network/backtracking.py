"""Exact search for a linear network code, by backtracking over the subspace that each bundle of signals carries.

Four reductions prune the search without losing a code. A bundle carries as much as it can, since more never does harm.
A terminal whose inputs have no symbol to spare confines them to the span of what it must decode. Scaling the messages'
symbols makes some coefficients zero or one. A subspace that fails for a bundle also fails for its twins, the bundles
with which it can be exchanged.

If scaling leaves no coefficient free, then the search is finite, and so complete, even over the reals.
"""

from collections.abc import Hashable, Iterator
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

import numpy as np

from icsim.applications.network.constructions import LocalKernels, kernels_for
from icsim.applications.network.network import Signals, determined_by, grouped
from icsim.fields import Field
from icsim.fields.field import Row, Subspace, Subspaces, leading
from icsim.search import Budget, OutOfWork, Search

Spaces = dict[int, Subspace]  # by message or bundle
Parts = dict[int, list[int]]  # the messages and bundles that each bundle is made of
Terminals = dict[tuple[frozenset[int], frozenset[int]], None]  # an ordered set of what each receives and wants
Ties = tuple[int, ...]  # a label for each of the messages' symbols; those of one label can only be scaled together

_WORK = 3e7
_MAX_DIMENSION = 32  # symbols in all messages together
_MAX_SIGNALS = 300  # each may be one level of recursion
_STEP_WORK = 8  # of one operation on a row, besides a unit for each entry
_VALUE_COUNTS = (3, 9)  # a free coefficient takes only this many values at first, so as not to get stuck on one branch


def search_kernels(signals: Signals, field: Field, block: int, search: Search) -> tuple[LocalKernels | None, bool]:
    """Search for a linear code of this field and block length. Return its kernels, and whether it cannot exist."""
    if len(signals.network.sources) * block > _MAX_DIMENSION or len(signals.made_of) > _MAX_SIGNALS:
        return None, False
    # Over the reals the work has a fixed limit, so that `icsim verify` can repeat any search.
    budget = Budget(_WORK * (search.effort if field.order else min(search.effort, 1)), search.clock)
    with suppress(OutOfWork):
        backtracking = _Backtracking(signals, field, block, budget)
        for count in (*_VALUE_COUNTS, *filter(None, [field.order])):
            if (global_kernels := backtracking.run(field.simplest(count))) is not None:
                return kernels_for(global_kernels, signals, field), False
            if backtracking.is_complete:
                return None, True
    return None, False


def _group_signals(signals: Signals) -> tuple[dict[int, list[int]], Parts, Terminals]:
    """Return the signals and the inputs of each bundle, in topological order, and the terminals.

    A bundle holds the coded signals with the same inputs and the same destinations, so that only their span matters.
    It is numbered as its first signal.
    """
    network, made_of = signals.network, signals.made_of
    destinations = [*made_of.values(), *map(signals.known_at, network.wanted)]
    places = grouped((signal, place) for place, arriving in enumerate(destinations) for signal in arriving)
    alike = grouped(((tuple(parts), tuple(places[signal])), signal) for signal, parts in made_of.items())
    bundles = {members[0]: members for members in alike.values()}
    names = frozenset([*range(len(network.sources)), *bundles])
    terminals = ((names.intersection(signals.at(node)), frozenset(wanted)) for node, wanted in network.wanted.items())
    return bundles, {name: sorted(names.intersection(made_of[name])) for name in bundles}, dict.fromkeys(terminals)


def _first_twins(sizes: dict[int, int], parts: Parts, terminals: Terminals) -> dict[int, int]:
    """Map each bundle to the first one with which it can be exchanged in any code."""

    def can_swap(pair: set[int]) -> bool:
        return all((known ^ pair, wanted) in terminals for known, wanted in terminals if len(known & pair) == 1)

    firsts: dict[Hashable, list[int]] = {}
    twin = {}
    for name, size in sizes.items():
        fed = frozenset(other for other in parts if name in parts[other])
        alike = firsts.setdefault((size, tuple(parts[name]), fed), [])
        twin[name] = next((other for other in alike if can_swap({name, other})), name)
        if twin[name] == name:
            alike.append(name)
    return twin


class _Need(NamedTuple):
    """The inputs of a terminal, and everything that they determine."""

    known: list[int]
    determined: list[int]


class _Backtracking:
    """The state of the search. `is_complete` says whether the last run tried every value of every coefficient."""

    def __init__(self, signals: Signals, field: Field, block: int, budget: Budget) -> None:
        self._field, self._block, self._budget = field, block, budget
        self._messages = len(signals.network.sources)
        self._algebra = Subspaces(field, self._messages * block)
        self._bundles, self._parts, terminals = _group_signals(signals)
        self._sizes = {name: len(members) * block for name, members in self._bundles.items()}
        self._needs, rules = [], [*((parts, [name]) for name, parts in self._parts.items()), *terminals]
        for known, _ in terminals:
            budget.require(len(rules))
            self._needs.append(_Need(sorted(known), sorted(determined_by(known, rules))))
        self._twin = _first_twins(self._sizes, self._parts, terminals)
        self._needs_of = {name: [need for need in self._needs if name in need.known] for name in self._bundles}

    def run(self, values: list[int]) -> dict[int, np.ndarray] | None:
        """Find a code whose free coefficients are among these values, and return each signal's global kernel."""
        self._values, self.is_complete = values, True
        block, dimension = self._block, self._algebra.dimension
        messages = {k: self._algebra.of_axes(range(k * block, (k + 1) * block)) for k in range(self._messages)}
        if not (chosen := self._completed(messages, tuple(range(dimension)), set())):
            return None
        global_kernels: dict[int, np.ndarray] = {}
        for name, members in self._bundles.items():  # its basis is padded with zeros, and split among its signals
            rows = [*chosen[name], *[(0,) * dimension] * (self._sizes[name] - len(chosen[name]))]
            matrix = np.asarray(self._field.exactly(np.array(rows, object)))
            global_kernels.update(zip(members, np.split(matrix, len(members)), strict=True))
        return global_kernels

    def _completed(self, chosen: Spaces, ties: Ties, refuted: set[tuple[int, Subspace]]) -> Spaces | None:
        """Extend a partial code to a whole one. `refuted` holds the failed subspaces, by first twin."""
        rooms = self._rooms(chosen)
        if rooms is None:
            return None
        ready = [name for name, parts in self._parts.items() if name not in chosen and all(p in chosen for p in parts)]
        if not ready:
            return chosen
        name = min(ready, key=lambda each: self._difficulty(each, rooms[each], chosen, ties))
        twin, refuted = self._twin[name], refuted.copy()
        for space, tied in self._subspaces(rooms[name], self._sizes[name], ties):
            self._budget.require((1 + self._algebra.steps) * (_STEP_WORK + self._algebra.dimension))
            self._algebra.steps = 0
            following = chosen | {name: space}
            if (twin, space) in refuted or any(self._spare(need, following)[0] < 0 for need in self._needs_of[name]):
                continue
            self._algebra.steps += len(self._parts) + len(refuted) // _STEP_WORK
            if code := self._completed(following, tied, refuted):
                return code
            refuted.add((twin, space))
        return None

    def _spare(self, need: _Need, chosen: Spaces) -> tuple[int, Subspace]:
        """Return the number of a terminal's symbols that are still free, and the space that its inputs must span."""
        received = self._algebra.sum([chosen[name] for name in need.known if name in chosen])
        needed = self._algebra.sum([received, *(chosen[name] for name in need.determined if name in chosen)])
        undecided = sum(self._sizes[name] for name in need.known if name not in chosen)
        return len(received) + undecided - len(needed), needed

    def _rooms(self, chosen: Spaces) -> Spaces | None:
        """Return a subspace that must contain each bundle, or None if some terminal cannot be served."""
        algebra, needs = self._algebra, []
        limits: dict[int, dict[Subspace, None]] = {name: {} for name in self._parts if name not in chosen}
        for need in self._needs:
            spare, needed = self._spare(need, chosen)
            if spare < 0:
                return None
            needs.append((need.known, needed))
            if spare == 0 and len(needed) < algebra.dimension:
                for name in limits.keys() & need.determined:
                    limits[name][needed] = None
        rooms = dict(chosen)
        for name, spaces in limits.items():
            rooms[name] = algebra.sum([rooms[part] for part in self._parts[name]])
            for limit in spaces:
                rooms[name] = algebra.intersection(rooms[name], limit)
        for known, needed in needs:
            at_best = algebra.sum([rooms[name] for name in known])
            if algebra.sum([at_best, needed]) != at_best:
                return None
        return rooms

    def _difficulty(self, name: int, room: Subspace, chosen: Spaces, ties: Ties) -> tuple[int, ...]:
        """Rank a bundle by its number of free coefficients, and then by how soon a terminal tests it."""
        coefficients = self._sizes[name] * max(0, len(room) - self._sizes[name])
        scalable = len({ties[leading(row)] for row in room}) - 1
        waiting = [sum(other not in chosen for other in need.known) for need in self._needs_of[name]]
        self._algebra.steps += 1 + len(waiting)
        return max(0, coefficients - max(0, scalable)), min(waiting, default=len(self._parts)), coefficients

    def _subspaces(self, room: Subspace, size: int, ties: Ties) -> Iterator[tuple[Subspace, Ties]]:
        """Yield the largest subspaces of `room` that a bundle can carry, up to scaling, with the new ties."""
        for pivots in combinations(range(len(room)), min(size, len(room))):
            others = [k for k in range(len(room)) if k not in pivots]
            entries = [(row, room[k]) for row, pivot in enumerate(pivots) for k in others if k > pivot]
            yield from self._filled(tuple(room[pivot] for pivot in pivots), entries, ties)

    def _filled(self, rows: Subspace, entries: list[tuple[int, Row]], ties: Ties) -> Iterator[tuple[Subspace, Ties]]:
        """Yield each way to subtract a multiple of each entry's vector from its row. This keeps the echelon form."""
        if not entries:
            yield rows, ties
            return
        (row, vector), later = entries[0], entries[1:]
        first, second = ties[leading(rows[row])], ties[leading(vector)]
        if first == second:
            values, tied = self._values, ties
            self.is_complete &= len(values) == self._field.order
        else:  # the two can be scaled apart, so one nonzero multiple stands for all: their sum
            values, tied = [self._field.minus_one, 0], tuple(first if label == second else label for label in ties)
        for value in values:
            self._algebra.steps += 1
            changed = self._field.less_multiple(rows[row], value, vector)
            yield from self._filled((*rows[:row], changed, *rows[row + 1 :]), later, tied if value else ties)
