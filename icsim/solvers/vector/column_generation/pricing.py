"""Look for short codes that are worth more than they cost, by several searches that compete for the work.

Each search starts from columns of the current solution. Those just break even, so any gain on them is worth having.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from icsim.coding.problem import Problem
from icsim.coding.structure import lacking
from icsim.fields import Field
from icsim.search import Search
from icsim.solvers.vector.column_generation.labels import Labelled, alphabet_for
from icsim.solvers.vector.column_generation.long_codes import LongCodes
from icsim.solvers.vector.column_generation.master import Column, RestrictedMaster, worth_of
from icsim.solvers.vector.column_generation.short_codes import ShortCodes

Array = np.ndarray
_SHORT_LENGTHS = (1, 2, 3, 4)
_LONG_LENGTHS = (4, 6, 9, 12)
_NEAR_SEED = 0.01  # the reduced cost, for each transmission, up to which a column is a start
_LEAST_SHARE = 0.02
_MEMORY = 0.7
_SOME_GAIN = 1e-9
_FEW_SEEDS = 3  # with more of the right length, a start is mostly one of those


class Finder(Protocol):
    """A search for codes of at most one length."""

    length: int
    start_work: float  # of one search of the usual duration

    def improve(self, starts: Array, duals: Array, duration: float, rng: np.random.Generator) -> list[Column]:
        """Columns that gain or nearly gain, from starts that give each message a decoder and a column, or zeros."""


class _Task(NamedTuple):
    place: int  # of the finder
    starts: int
    duration: float


class Pricing:
    """Divides its work among the searches by what each has lately gained."""

    def __init__(self, problem: Problem, has: Array, search: Search) -> None:
        self._size, self._search = len(has), search
        self._finders = list(_finders(problem, lacking(has), search.arithmetic))
        self._shares = np.array([1 / finder.length for finder in self._finders])

    def price(self, master: RestrictedMaster, duals: Array, work: float, patience: int) -> list[Column]:
        """Columns that gain, or nearly gain, at some duals. `patience` lengthens each search."""
        reduced_costs = zip(master.columns, master.reduced_costs.tolist(), strict=True)
        seeds = [
            column.labels
            for column, reduced_cost in reduced_costs
            if column.labels and reduced_cost <= _NEAR_SEED * column.length
        ]
        lengths = np.array([seed.length for seed in seeds], int)
        shares = self._shares / self._shares.sum() + _LEAST_SHARE
        tasks = [
            _task(place, finder, allowed, patience, self._size, self._search.rng)
            for place, (finder, allowed) in enumerate(zip(self._finders, work * shares / shares.sum(), strict=True))
        ]
        tasks = [task for task in tasks if task.starts]

        def find(task: _Task, search: Search) -> list[Column]:
            finder = self._finders[task.place]
            starts = _starts(finder.length, seeds, lengths, task.starts, self._size, search.rng)
            return [] if search.clock.expired else finder.improve(starts, duals, task.duration, search.rng)

        results = self._search.map(find, tasks)
        for task, found in zip(tasks, results, strict=True):
            gains = zip(found, (worth_of(found, duals) - 1).tolist(), strict=True)
            gained = sum({column.key: gain for column, gain in gains if gain > 0}.values())
            spent = task.starts * task.duration * self._finders[task.place].start_work
            gain_for_work = (gained + _SOME_GAIN) * work / spent
            self._shares[task.place] = _MEMORY * self._shares[task.place] + (1 - _MEMORY) * gain_for_work
        return [column for found in results for column in found]


def _task(place: int, finder: Finder, work: float, patience: int, size: int, rng: np.random.Generator) -> _Task:
    starts = int(work / finder.start_work / patience + rng.random())
    if starts > size:  # more starts would only repeat each other
        return _Task(place, size, work / finder.start_work / size)
    return _Task(place, starts, patience)


def _starts(
    length: int, seeds: list[Labelled], lengths: Array, count: int, size: int, rng: np.random.Generator
) -> Array:
    """Each is some seeds side by side, whose `lengths` add up to at most `length`."""
    fitting = [np.flatnonzero(lengths <= room) for room in range(length + 1)]
    filling = [np.flatnonzero(lengths == room) for room in range(length + 1)]
    starts = np.zeros((count, 2, size), np.int64)
    for decoders, columns in starts:
        room = length
        while len(fitting[room]):
            fills = rng.random() * (len(filling[room]) + _FEW_SEEDS) < len(filling[room])
            choices = filling[room] if fills else fitting[room]
            seed = seeds[choices[int(rng.random() * len(choices))]]
            room -= seed.length
            decoders[seed.messages], columns[seed.messages] = seed.decoders << room, seed.columns << room
    return starts


def _finders(problem: Problem, lacks: Array, field: Field) -> Iterator[Finder]:
    from icsim.solvers.vector.column_generation.heat_bath_kernel import conflicts_of

    for length in _SHORT_LENGTHS:
        if length < len(lacks) and (alphabet := alphabet_for(field, length)):
            yield ShortCodes(problem, lacks, alphabet, field)
    conflicts = conflicts_of(lacks)
    for length in _LONG_LENGTHS:
        if length < len(lacks):
            yield LongCodes(problem, conflicts, length, field)
