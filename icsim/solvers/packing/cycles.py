"""Cycles of the side-information digraph, each of which saves one transmission."""

from functools import reduce
from operator import or_

import numpy as np

from icsim.coding.bits import masks, row_counts, set_bits
from icsim.search import Clock, Search
from icsim.solvers.packing.interlinked_cycles import Savings

LONGEST_LISTED = 12
_STEPS_PER_GROUP = 1000  # of the search for cycles of one length
_SLICE = 1 << 22  # steps between two looks at the clock


def list_cycles(has: np.ndarray, mutual: np.ndarray, limit: int, clock: Clock) -> Savings:
    """The chordless cycles of three or more vertices, a length at a time, while there are at most `limit`."""
    from icsim.solvers.packing.cycles_kernel import chordless_cycles

    one_way = has ^ mutual
    starts = np.concatenate([[0], np.cumsum(row_counts(one_way))])
    heads = np.empty(starts[-1], np.int32)
    for tail, row in enumerate(one_way):
        heads[starts[tail] : starts[tail + 1]] = np.flatnonzero(row)
    found: Savings = {}
    for length in range(3, min(len(has), LONGEST_LISTED) + 1):
        cycles, count = np.empty((limit - len(found), length), np.int64), 0
        root, work = 0, _STEPS_PER_GROUP * limit
        while root < len(has):
            if work <= 0 or count < 0 or clock.expired:
                return found
            root, count, spent = chordless_cycles(has, starts, heads, root, cycles, count, work, _SLICE)
            work -= spent
        found.update(dict.fromkeys(map(tuple, np.sort(cycles[:count]).tolist()), 1))
    return found


def pack_shortest_cycles(has: np.ndarray, free: np.ndarray, search: Search) -> Savings:
    """A shortest cycle through each free vertex in turn, for cycles too long to be listed."""
    found: Savings = {}
    heads, (left,) = masks(has), masks(free[None])
    for root in np.flatnonzero(free).tolist():
        if left >> root & 1 and not search.clock.expired:
            cycle = _shortest_cycle(heads, left, root)
            left &= ~sum(1 << vertex for vertex in cycle or [root])
            if cycle:
                found[tuple(sorted(cycle))] = 1
    return found


def _shortest_cycle(heads: list[int], unseen: int, root: int) -> list[int]:
    """By breadth-first search among the `unseen` vertices. Empty if there is none."""
    layers = [[root]]
    while layers[-1] and unseen >> root & 1:
        reached = reduce(or_, (heads[vertex] for vertex in layers[-1])) & unseen
        unseen ^= reached
        layers.append(list(set_bits(reached)))
    if unseen >> root & 1:
        return []
    cycle = [root]
    for layer in reversed(layers[1:-1]):
        cycle.append(next(vertex for vertex in layer if heads[vertex] >> cycle[-1] & 1))
    return cycle
