"""Compiled loops for acyclic sequences: an exact search on bit masks of at most 63 messages, and local searches.

The annealing follows Galinier, Lemamou and Bouzidi (2013).
"""

import numpy as np

from icsim.jit.decorators import kernel, lean_helper
from icsim.jit.simd import WORD_SHIFT, count_of_ones, item, put

Array = np.ndarray

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing
_DEPTH = 65
_LOOKUP_WORK = 8  # a look-up in the table, relative to a look at one receiver
_LEAST_TENURE, _TENURES = 3, 8  # moves for which a dropped vertex stays out
_RANDOM_MOVES = 0.01


@lean_helper
def _slot(keys: Array, subset: int) -> int:
    slot = np.int64((np.uint64(subset) * _MIXER) >> np.uint64(34)) & (len(keys) - 1)
    while keys[slot] != 0 and keys[slot] != subset:
        slot = (slot + 1) & (len(keys) - 1)
    return int(slot)


@lean_helper
def _first_choices(subset: int, wanted: Array, removed: Array, undirected: bool) -> int:
    """Return a set of messages such that some longest sequence starts with a receiver that wants one of them.

    A receiver that rules out no other can always come first. In an undirected graph, so can any given vertex or one of
    its neighbours.
    """
    choices, fewest = subset, _DEPTH
    for receiver in range(len(wanted)):
        if wanted[receiver] & subset and (undirected or removed[receiver] & subset == wanted[receiver]):
            count = count_of_ones(removed[receiver] & subset)
            if count < fewest:
                choices, fewest = removed[receiver] & subset, count
    return choices


@kernel
def acyclic_sizes(
    subsets: Array, wanted: Array, removed: Array, undirected: bool, keys: Array, sizes: Array, left: Array
) -> Array:
    """Return the length of the longest acyclic sequence within each set, or garbage once `left` has run out.

    Receiver i wants the set `wanted[i]`, and choosing it rules out `removed[i]`. `keys` and `sizes` are a hash table of
    results, whose length is a power of two. `left` counts down the work and the free slots of that table.
    """
    answers = np.empty(len(subsets), np.int64)
    stack, choices = np.empty(_DEPTH, np.int64), np.empty(_DEPTH, np.int64)
    following, best = np.empty(_DEPTH, np.int64), np.empty(_DEPTH, np.int64)
    for index in range(len(subsets)):
        depth, asked, answers[index] = -1, subsets[index], 0
        while left[0] > 0 and left[1] > 0:
            left[0] -= _LOOKUP_WORK
            slot = _slot(keys, asked)
            if keys[slot] != asked:
                depth += 1
                stack[depth], following[depth], best[depth] = asked, 0, 0
                choices[depth] = _first_choices(asked, wanted, removed, undirected)
                left[0] -= 2 * len(wanted)
            elif depth < 0:
                answers[index] = sizes[slot]
                break
            else:
                best[depth] = max(best[depth], 1 + sizes[slot])
            subset, receiver = stack[depth], following[depth]
            while receiver < len(wanted) and not (
                wanted[receiver] & choices[depth] and count_of_ones(subset & ~removed[receiver]) >= best[depth]
            ):
                receiver += 1
            if receiver < len(wanted):
                following[depth], asked = receiver + 1, subset & ~removed[receiver]
            else:
                slot = _slot(keys, subset)
                keys[slot], sizes[slot] = subset, best[depth]
                left[1] -= 1
                depth, asked = depth - 1, subset
    return answers


@kernel
def remembered(subsets: Array, keys: Array, sizes: Array) -> Array:
    """Return the results that `acyclic_sizes` has stored in its table, and zero for other sets."""
    answers = np.empty(len(subsets), np.int64)
    for index in range(len(subsets)):
        answers[index] = sizes[_slot(keys, subsets[index])]
    return answers


@kernel
def implied(subsets: Array, limits: Array, larger: Array, their_limits: Array) -> tuple[Array, int]:
    """Check whether each set lies within one of `larger` whose limit is no higher. Also return the work done."""
    answers, work = np.empty(len(subsets), np.bool_), 0
    for index in range(len(subsets)):
        other = len(larger) - 1
        while other >= 0 and (subsets[index] & ~larger[other] or their_limits[other] > limits[index]):
            other -= 1
        answers[index] = other >= 0
        work += (len(larger) - other) // 2
    return answers, work


@kernel
def independent_set(arcs: Array, moves: int, rng: np.random.Generator) -> Array:
    """Return a large independent set of an undirected graph, by tabu search.

    A move adds a vertex with the fewest neighbours in the set, or now and then any vertex, and drops those neighbours.
    """
    n, size, members = len(arcs), 0, np.empty(len(arcs), np.int64)
    neighbours, barred_until, best = np.zeros(n, np.int32), np.zeros(n, np.int32), members[:0]
    for move in range(moves):
        vertex, fewest = int(rng.random() * n), n
        for place in range(vertex, vertex + n * (rng.random() > _RANDOM_MOVES)):
            other = place - n * (place >= n)
            if item(neighbours, other) < fewest and item(barred_until, other) <= move:
                vertex, fewest = other, item(neighbours, other)
        if barred_until[vertex] > move:
            continue
        for k in range(size - 1, -1, -1):
            other = members[k]
            if arcs[vertex, other]:
                size -= 1
                members[k], barred_until[other] = members[size], move + _LEAST_TENURE + int(rng.random() * _TENURES)
                for each in range(n):
                    neighbours[each] -= arcs[other, each]
        members[size], barred_until[vertex] = vertex, moves
        size += 1
        for each in range(n):
            neighbours[each] += arcs[vertex, each]
        if size > len(best):
            best = members[:size].copy()
    return best


@lean_helper
def _flip(inside: Array, bits: Array, vertex: int, flips: bool) -> None:
    word = vertex >> WORD_SHIFT
    put(inside, vertex, item(inside, vertex) != flips)
    put(bits, word, item(bits, word) ^ np.int64(flips) << vertex - (word << WORD_SHIFT))


@kernel
def lengthen(
    arcs: Array,
    reverse: Array,
    mutual: Array,
    start: Array,
    best: Array,
    temperature: float,
    moves: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Anneal a sequence in which no vertex has an arc to a later one. Return the last and the longest sequence.

    A move inserts a vertex as early or as late as its own arcs allow, and drops those that it contradicts.
    `mutual` holds, as rows of bits, the arcs that go both ways.
    """
    n, size = len(arcs), len(start)
    order, rebuilt, inside = np.empty(n + 1, np.int64), np.empty(n + 1, np.int64), np.zeros(n, np.bool_)
    bits = np.empty(mutual.shape[1], np.int64)  # `inside` again
    bits.fill(0)
    for k in range(size):
        order[k] = start[k]
        _flip(inside, bits, start[k], True)
    chances = np.empty(n + 1)  # of taking a move, by how many it drops
    for dropped in range(n + 1):
        chances[dropped] = np.exp((1 - dropped) / temperature)
    for _ in range(moves):
        vertex = int(rng.random() * n)
        if item(inside, vertex):
            continue
        # Offsets stand in for views of the vertex's rows, whose reference counts would cost as much as the move.
        row, dropped, is_late = vertex * n, 0, rng.random() < 0.5
        # Wherever it goes, it drops those with arcs both ways. Most moves fail on them alone.
        surely_dropped = 0
        for word in range(len(bits)):
            surely_dropped += count_of_ones(item(mutual, vertex * len(bits) + word) & item(bits, word))
        draw = rng.random() if surely_dropped > 1 else 0.0
        if draw > item(chances, surely_dropped):
            continue
        if is_late:
            place = size
            while place > 0 and not item(arcs, row + item(order, place - 1)):
                place -= 1
            for k in range(place):
                dropped += item(reverse, row + item(order, k))
        else:
            place = 0
            while place < size and not item(reverse, row + item(order, place)):
                place += 1
            for k in range(place, size):
                dropped += item(arcs, row + item(order, k))
        if surely_dropped <= 1 < dropped:
            draw = rng.random()
        if draw > chances[dropped]:
            continue
        count = 0
        for k in range(size):  # without a branch: each entry is written, and counts only if it stays
            other, comes_before = item(order, k), k < place
            against = item(reverse, row + other) if is_late else item(arcs, row + other)
            goes = against & (comes_before == is_late)
            put(rebuilt, count, vertex)
            count += k == place
            put(rebuilt, count, other)
            count += not goes
            _flip(inside, bits, other, goes)
        put(rebuilt, count, vertex)
        _flip(inside, bits, vertex, True)
        order, rebuilt, size = rebuilt, order, count + (place == size)
        if size > len(best):
            best = order[:size].copy()
    return order[:size], best
