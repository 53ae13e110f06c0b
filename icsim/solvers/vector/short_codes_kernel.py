"""Tabu search for a heavy set of vertices whose labels do not clash. `time_sharing` defines the labels.

table[l, v] is the weight of the members with which v would clash under the label l. Rows are padded to whole registers.
"""

import numpy as np

from icsim.jit.decorators import kernel, lean_helper
from icsim.jit.simd import (
    equal_lanes,
    item,
    least_lane,
    load,
    minimum,
    repeated,
    store,
    trailing_zeros,
    where_less,
    zeros,
)

Array = np.ndarray
MAX_WEIGHT = 28_000  # of a set: the table holds 16-bit sums of its members' weights
_WIDTH = 16
_ALL_LANES = (1 << _WIDTH) - 1
_NEVER = np.iinfo(np.int16).max
_TENURE = 4
_RELABELLINGS = 3  # before each move
_INWARD, _OUTWARD = 1, 2  # the bits of `hears`
_KINDS = 4  # of clash, which those bits make
# The rows of `marks`. A wait is the number of moves for which a vertex is banned, or _NEVER for a member.
_LABELS, _WAITS, _COSTS, _LEAST, _LOSSES = range(5)


@lean_helper
def _weigh(shifts: Array, first: int, conflicts: Array, vertex: int, weight: int) -> None:
    """Write what a member adds to the table for each kind of clash, from row `first` on."""
    width, zero = shifts.shape[1], zeros(shifts, _WIDTH)
    own = repeated(zero, weight)
    for k in range(0, width, _WIDTH):
        inward = own & load(zero, conflicts, 2 * vertex * width + k)
        outward = own & load(zero, conflicts, (2 * vertex + 1) * width + k)
        store(inward, shifts, (first + _INWARD) * width + k)
        store(outward, shifts, (first + _OUTWARD) * width + k)
        store(inward | outward, shifts, (first + _INWARD + _OUTWARD) * width + k)


@lean_helper
def _change_label(
    table: Array, shifts: Array, marks: Array, conflicts: Array, hears: Array, vertex: int, new: int
) -> None:
    """Give a vertex a label, or -1 to evict it. One pass over the table takes the old one out and puts the new in."""
    count, width, zero = len(table), table.shape[1], zeros(table, _WIDTH)
    old, cost = int(marks[_LABELS, vertex]), marks[_COSTS, vertex]
    marks[_LABELS, vertex], marks[_WAITS, vertex] = new, _NEVER
    _weigh(shifts, 0, conflicts, vertex, cost * (old >= 0))
    _weigh(shifts, _KINDS, conflicts, vertex, -cost * (new >= 0))
    old_row, new_row = max(old, 0) * count, max(new, 0) * count
    for label in range(count):
        leaving = np.int64(item(hears, old_row + label)) * width
        entering = (_KINDS + np.int64(item(hears, new_row + label))) * width
        for k in range(0, width, _WIDTH):
            change = load(zero, shifts, leaving + k) + load(zero, shifts, entering + k)
            store(load(zero, table, label * width + k) + change, table, label * width + k)


@lean_helper
def _next_equal(marks: Array, row: int, value: int, start: int) -> int:
    """Return the first vertex with a value in a row, searching cyclically from a start, or -1."""
    width, zero = marks.shape[1], zeros(marks, _WIDTH)
    sought, k, skipped = repeated(zero, value), start & -_WIDTH, start & _WIDTH - 1
    for _ in range(width // _WIDTH + 1):
        found = equal_lanes(load(zero, marks, row * width + k), sought) >> skipped
        if found:
            return k + skipped + trailing_zeros(found)
        k, skipped = k + _WIDTH if k + _WIDTH < width else 0, 0
    return -1


@lean_helper
def _best_move(table: Array, marks: Array, start: int) -> int:
    """Return the vertex whose entry loses least, or -1. A banned one may enter only if it evicts nobody."""
    width, zero = table.shape[1], zeros(table, _WIDTH)
    never, minus_one = repeated(zero, _NEVER), repeated(zero, -1)
    lowest = never
    for k in range(0, width, _WIDTH):
        least = never
        for label in range(len(table)):
            least = minimum(least, load(zero, table, label * width + k))
        waits = load(zero, marks, _WAITS * width + k)
        losses = where_less(waits, never, least + load(zero, marks, _COSTS * width + k), never)
        losses = where_less(zero, minimum(waits, least), never, losses)
        lowest = minimum(lowest, losses)
        shorter = where_less(zero, waits, waits + minus_one, zero)
        store(where_less(waits, never, shorter, never), marks, _WAITS * width + k)
        store(least, marks, _LEAST * width + k)
        store(losses, marks, _LOSSES * width + k)
    loss = least_lane(lowest)
    return _next_equal(marks, _LOSSES, loss, start) if loss < _NEVER else -1


@lean_helper
def _next_label(table: Array, vertex: int, clashes: int, start: int, barred: int) -> int:
    """Return the next label other than `barred` under which a vertex clashes with this weight, or -1."""
    count, label = len(table), start
    for _ in range(count):
        label = label if label < count else 0
        if item(table, label * table.shape[1] + vertex) == clashes and label != barred:
            return label
        label += 1
    return -1


@lean_helper
def _clashing(marks: Array, conflicts: Array, hears: Array, vertex: int, label: int, found: Array) -> int:
    """Write to `found` the members that a vertex clashes with under a label, and return their number."""
    width, zero, count = marks.shape[1], zeros(marks, _WIDTH), 0
    for k in range(0, width, _WIDTH):
        members = _ALL_LANES & ~equal_lanes(load(zero, marks, _LABELS * width + k), repeated(zero, -1))
        while members:
            other = k + trailing_zeros(members)
            members &= members - 1
            inward = item(conflicts, 2 * vertex * width + other)
            outward = item(conflicts, (2 * vertex + 1) * width + other)
            kind = item(hears, label * len(hears) + item(marks, _LABELS * width + other))
            found[np.uint64(count)] = other
            count += kind & (inward & _INWARD | outward & _OUTWARD) != 0
    return count


def conflict_masks(lacks: Array) -> Array:
    """Return two masks for each vertex: of those that must not hear it, and of those that it must not hear."""
    n = len(lacks)
    masks = np.zeros((n, 2, n + -n % _WIDTH), np.int16)
    masks[:, 0, :n], masks[:, 1, :n] = lacks.T, lacks
    return np.negative(masks, out=masks)


@kernel
def heaviest(
    conflicts: Array, hears: Array, weights: Array, starts: Array, moves: int, rng: np.random.Generator
) -> int:
    """Replace each row of `starts`, a label or -1 for each vertex, by the heaviest other set that the search finds.

    `conflicts` come from `conflict_masks`. Bit 1 of hears[a, b] says that label a hears label b, and bit 0 the reverse.
    Weights are positive. A move adds a vertex, and evicts those that it clashes with. Return the number of moves.
    """
    n, count, width, made = len(weights), len(hears), conflicts.shape[2], 0
    table, shifts = np.empty((count, width), np.int16), np.empty((2 * _KINDS, width), np.int16)
    marks, evicted, goal = np.empty((_LOSSES + 1, width), np.int16), np.empty(n + 1, np.int64), 0
    shifts.fill(0)
    marks.fill(_NEVER)  # the padding's cost, which keeps it out
    for vertex in range(n):
        marks[_COSTS, vertex] = -weights[vertex]
        goal = min(goal + weights[vertex], MAX_WEIGHT)
    for best in starts:
        table.fill(0)
        total = 0
        for vertex in range(width):
            marks[_LABELS, vertex], marks[_WAITS, vertex] = -1, 0
        for vertex in range(n):
            if best[vertex] >= 0 and total < goal:
                _change_label(table, shifts, marks, conflicts, hears, vertex, best[vertex])
                total += weights[vertex]
        record, first = 0, total
        for _ in range(moves):
            if total >= goal:
                break
            made += 1
            # Another label that clashes with nobody may make room for others.
            for _ in range(_RELABELLINGS):
                vertex, label = int(rng.random() * n), int(rng.random() * count)
                if total and count > 1:
                    vertex = _next_equal(marks, _WAITS, _NEVER, vertex)
                    label = _next_label(table, vertex, 0, label + 1, marks[_LABELS, vertex])
                    if label >= 0:
                        _change_label(table, shifts, marks, conflicts, hears, vertex, label)
            vertex = _best_move(table, marks, int(rng.random() * n))
            if vertex < 0:
                continue
            label = _next_label(table, vertex, marks[_LEAST, vertex], int(rng.random() * count), -1)
            for place in range(_clashing(marks, conflicts, hears, vertex, label, evicted)):
                other = evicted[place]
                _change_label(table, shifts, marks, conflicts, hears, other, -1)
                marks[_WAITS, other] = 1 + int(rng.random() * 2 * _TENURE)
                total -= weights[other]
            _change_label(table, shifts, marks, conflicts, hears, vertex, label)
            total += weights[vertex]
            if total > record and total != first:
                record = total
                for other in range(n):
                    best[other] = marks[_LABELS, other]
    return made
