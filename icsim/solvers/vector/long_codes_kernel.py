"""A random walk over binary codes of one length, which favours valuable sets of vertices (a heat bath).

The labels are those of `time_sharing`, but they are solved for and never listed, so the length may be greater. Members
sit in slots. planes[side, b] holds bit b of each slot's decoder (side 0) or column (side 1), and barred[side, v] holds
the slots to whose decoders or columns the column or decoder of v must be orthogonal.

The best codes that the walk visits are kept in a pool. Outside characteristic 2, a code is kept only if signs can be
found that make it work over every field.
"""

from typing import NamedTuple

import numpy as np

from icsim.jit.decorators import helper, kernel, lean_helper
from icsim.jit.simd import (
    WORD_SHIFT,
    count_of_ones,
    equal_lanes,
    item,
    load,
    minimum,
    splat,
    store,
    trailing_zeros,
    zeros,
)

Array = np.ndarray


@helper
def _sign_column(encoder: Array, column: int, carried: Array, queue: Array) -> None:
    """Sign a column by Camion's rule: each shortest cycle that it closes gets a determinant of zero."""
    length = len(encoder)
    carried.fill(0)
    for root in range(length):
        if carried[root] or not encoder[root, column]:
            continue
        carried[root], queue[0], done, queued = 1, root, 0, 1
        while done < queued:
            row = queue[done]
            done += 1
            for earlier in range(column):
                for other in range(length if encoder[row, earlier] else 0):
                    if carried[other] or not encoder[other, earlier]:
                        continue
                    sign = carried[row] * encoder[row, earlier] * encoder[other, earlier]
                    carried[other] = sign if encoder[other, column] else -sign
                    encoder[other, column] *= sign
                    queue[queued] = other
                    queued += 1


@helper
def _clear(rows: Array, count: int, column: int) -> int:
    """Eliminate a column with one of the first `count` rows. Return the rows left, or 0 if an entry leaves -1..1."""
    pivot = 0
    while pivot < count and not rows[pivot, column]:
        pivot += 1
    if pivot == count:
        return count
    last = count - 1
    for place in range(rows.shape[1]):
        rows[pivot, place], rows[last, place] = rows[last, place], rows[pivot, place]
    for row in range(last):
        factor = rows[row, column] * rows[last, column]
        for place in range(rows.shape[1] if factor else 0):
            rows[row, place] -= factor * rows[last, place]
            if abs(rows[row, place]) > 1:
                return 0
    return last


@kernel
def give_signs(encoder: Array, lacks: Array, members: Array, decoder: Array) -> bool:
    """Sign an encoder of zeros and ones in reduced echelon form, fill in its decoder, and return whether that worked.

    It works if the columns form a regular matroid. The only divisors are 1 and -1, so the result holds over every
    field. Column k is the vertex members[k], and lacks[v, u] says that v must not hear u.
    """
    length, size = encoder.shape
    carried, queue = np.empty(length, np.int64), np.empty(length, np.int64)
    for column in range(size):
        _sign_column(encoder, column, carried, queue)
    rows = np.empty((length, size + length), np.int64)  # what some weights hear, and then the weights
    for receiver in range(size):
        for row in range(length):
            for place in range(size + length):
                rows[row, place] = encoder[row, place] if place < size else place - size == row
        count = length
        for column in range(size):
            if lacks[members[receiver], members[column]]:
                count = _clear(rows, count, column)
        while count and not rows[count - 1, receiver]:
            count -= 1
        if not count:
            return False
        for row in range(length):
            decoder[receiver, row] = rows[count - 1, size + row] * rows[count - 1, receiver]
    return True


SLOTS = 31  # the bits of a positive 32-bit number
DECODERS, COLUMNS = 0, 1
_REMEMBERED = 4096
_KEY_RANGE = 1 << 55  # a sum of keys stays within 63 bits


class ColumnPool(NamedTuple):
    """The best codes found so far, one in each row."""

    gains: Array  # for each transmission
    lengths: Array  # zero in a row that is still empty
    members: Array
    decoders: Array
    columns: Array  # padded with zeros
    keys: Array  # of the vertices: their sum stands for a set
    seen: Array  # a hash table of the sets that were offered


def empty_pool(rows: int, least_gain: float, vertices: int, rng: np.random.Generator) -> ColumnPool:
    """Return a pool with room for some codes that gain more than `least_gain`."""
    members, decoders, columns = np.zeros((3, rows, SLOTS), np.int64)
    keys, seen = rng.integers(_KEY_RANGE, size=vertices), np.zeros(_REMEMBERED, np.int64)
    return ColumnPool(np.full(rows, least_gain), np.zeros(rows, np.int64), members, decoders, columns, keys, seen)


@lean_helper
def reduce_encoder(planes: Array, rows: Array) -> None:
    """Write the encoder to `rows` in reduced echelon form, with each row's top bit as its pivot."""
    for bit in range(len(rows)):
        row = np.int64(planes[COLUMNS, bit])
        for earlier in range(bit):
            row = min(row, row ^ rows[earlier])
        for earlier in range(bit):
            rows[earlier] = min(rows[earlier], rows[earlier] ^ row)
        rows[bit] = row


@lean_helper
def part_around(rows: Array, slot: int) -> tuple[int, int]:
    """Return the slots that share transmissions with a slot, directly or not, and the length of their code."""
    part, before, length = 1 << slot, 0, 0
    while part != before:
        before, length = part, 0
        for row in rows:
            touches = row & part != 0
            length += touches
            part |= row * touches
    return part, length


@lean_helper
def total_over(part: int, seated: Array, values: Array) -> float:
    """Sum the values of the vertices in some slots."""
    total = values.dtype.type(0)
    while part:
        total += values[seated[trailing_zeros(part)]]
        part &= part - 1
    return total


@helper
def offer(pool: ColumnPool, gain: float, planes: Array, rows: Array, part: int, seated: Array, lacks: Array) -> float:
    """Replace the pool's worst code by the code on the slots `part`, and return the least gain in the pool.

    A code that cannot be signed is left out. If `lacks` is empty, no signs are needed.
    """
    own, slots = np.empty(len(rows), np.int64), np.empty(SLOTS + 1, np.int64)
    length = size = 0
    for row in rows:
        own[length] = row
        length += row & part != 0
    for slot in range(SLOTS - 1, -1, -1):
        slots[size] = slot
        size += part >> slot & 1
    members, encoder = np.empty(size, np.int64), np.empty((length, size), np.int64)
    for index in range(size):
        members[index] = seated[slots[index]]
        for bit in range(length):
            encoder[bit, index] = own[bit] >> slots[index] & 1
    if not len(lacks) or give_signs(encoder, lacks, members, np.empty((size, length), np.int64)):
        place = pool.gains.argmin()
        pool.gains[place], pool.lengths[place] = gain, length
        pool.columns[place].fill(0)
        for index in range(size):
            pool.members[place, index] = members[index]
            label = _label_in(own, length, planes, len(rows), part, slots[index])
            pool.decoders[place, index], pool.columns[place, index] = label
    return pool.gains[pool.gains.argmin()]


@lean_helper
def _label_in(own: Array, length: int, planes: Array, whole_length: int, part: int, slot: int) -> tuple[int, int]:
    """Return a slot's decoder and column in terms of its part's reduced rows."""
    heard = decoder = column = 0
    for bit in range(whole_length):
        heard ^= planes[COLUMNS, bit] * (planes[DECODERS, bit] >> slot & 1)
    heard &= part
    for bit in range(length):
        holds_pivot = heard ^ own[bit] < heard
        decoder |= holds_pivot << bit
        column |= (own[bit] >> slot & 1) << bit
    return decoder, column


@lean_helper
def is_new(seen: Array, key: int) -> bool:
    """Check whether a set is seen for the first time, as far as the table remembers, and record it."""
    known, seen[key % _REMEMBERED] = seen[key % _REMEMBERED] == key, key
    return not known


_LONGEST = 16
_WIDTH = 16  # vertices that are screened at once
_WORD = 1 << WORD_SHIFT
_STEP_COST, _LABEL_COST = 3, 2  # where screening one register costs one


def conflicts_of(lacks: Array) -> Array:
    """Return `lacks` and its transpose, with rows padded to whole registers."""
    return np.pad(np.array([lacks, lacks.T], np.int32), ((0, 0), (0, 0), (0, -len(lacks) % _WIDTH)))


@lean_helper
def _parity(bits: int) -> int:
    return count_of_ones(bits) & 1


@lean_helper
def _screen(planes: Array, barred: Array, length: int, reduced: Array, inside: Array, passed: Array) -> None:
    """Set a bit for each vertex outside if, on both sides, some nonzero vector is orthogonal to all that is barred.

    That is Gaussian elimination, for many vertices and both sides at once: of a row and its sum with an earlier
    one, the smaller lacks the earlier one's top bit.
    """
    register, width = zeros(planes, _WIDTH), barred.shape[1]
    for first in range(0, width, _WIDTH):
        listeners, senders = load(register, barred, first), load(register, barred, width + first)
        least_left, least_right = listeners, senders
        for bit in range(length):
            left = listeners & splat(register, planes, bit)
            right = senders & splat(register, planes, _LONGEST + bit)
            for place in range(0, 2 * bit * _WIDTH, 2 * _WIDTH):
                left = minimum(left, left ^ load(register, reduced, place))
                right = minimum(right, right ^ load(register, reduced, place + _WIDTH))
            store(left, reduced, 2 * bit * _WIDTH)
            store(right, reduced, (2 * bit + 1) * _WIDTH)
            least_left, least_right = minimum(least_left, left), minimum(least_right, right)
        fitting = equal_lanes(least_left | least_right, register)
        fitting &= equal_lanes(load(register, inside, first), register)
        word, place = np.uint64(first // _WORD), first % _WORD
        passed[word] = passed[word] * (place > 0) | fitting << place


@lean_helper
def _random_label(planes: Array, barred: Array, vertex: int, length: int, work: Array, noise: int) -> tuple[int, int]:
    """Return a decoder and a column with which a vertex clashes with no member, or zeros. `noise` chooses."""
    columns = decoders = 0  # the sizes of the bases in work[2] and work[3]
    listeners, senders = item(barred, vertex), item(barred, barred.shape[1] + vertex)
    for bit in range(length):
        left = np.int64(item(planes, bit) & listeners) << _LONGEST | 1 << bit
        right = np.int64(item(planes, _LONGEST + bit) & senders) << _LONGEST | 1 << bit
        for earlier in range(bit):
            left, right = min(left, left ^ item(work, earlier)), min(right, right ^ item(work, _LONGEST + earlier))
        work[0, bit] = work[2, np.uint64(columns)] = left
        work[1, bit] = work[3, np.uint64(decoders)] = right
        columns += left >> _LONGEST == 0
        decoders += right >> _LONGEST == 0
    column = decoder = 0
    for first in range(columns):
        for second in range(decoders):
            if _parity(work[2, first] & work[3, second]):
                column, decoder = work[2, first], work[3, second]
    if not column or columns == decoders == 1:
        return decoder, column
    # Adding a vector that the other half of the label does not hear keeps their product at one.
    for index in range(columns):
        column ^= (work[2, index] ^ column * _parity(work[2, index] & decoder)) * (noise >> index & 1)
    for index in range(decoders):
        decoder ^= (work[3, index] ^ decoder * _parity(work[3, index] & column)) * (noise >> _LONGEST + index & 1)
    return decoder, column


@lean_helper
def _bar(barred: Array, conflicts: Array, slot: int, vertex: int) -> None:
    """Record which vertices clash with a slot's new vertex."""
    others, own = np.int32(~(1 << slot)), np.int32(1 << slot)
    for side in range(2):
        for other in range(barred.shape[1]):
            barred[side, other] = barred[side, other] & others | -conflicts[side, vertex, other] & own


@lean_helper
def _set_label(planes: Array, length: int, slot: int, decoder: int, column: int) -> None:
    for bit in range(length):
        planes[DECODERS, bit] = planes[DECODERS, bit] & ~(1 << slot) | (decoder >> bit & 1) << slot
        planes[COLUMNS, bit] = planes[COLUMNS, bit] & ~(1 << slot) | (column >> bit & 1) << slot


@lean_helper
def _candidates(passed: Array, odds: Array, found: Array) -> tuple[int, float]:
    """Write the vertices that passed the screen to `found`. Return their number and the sum of their odds."""
    count, total = 0, 0.0
    for word in range(len(passed)):
        bits = item(passed, word)
        while bits:
            vertex = found[np.uint64(count)] = word * _WORD + trailing_zeros(bits)
            bits &= bits - 1
            count, total = count + 1, total + item(odds, vertex)
    return count, total


@lean_helper
def _drawn(candidates: Array, count: int, odds: Array, draw: float) -> int:
    """Return the index of the candidate at which the odds add up to `draw`, or -1 if they never do."""
    for index in range(count):
        draw -= item(odds, item(candidates, index))
        if draw < 0:
            return index
    return -1


@kernel
def wander(
    conflicts: Array,
    duals: Array,
    odds: Array,
    starts: Array,
    length: int,
    duration: int,
    signed: bool,
    pool: ColumnPool,
    rng: np.random.Generator,
) -> None:
    """Walk from each start, which has a decoder and a column for each vertex, and keep the best parts in the pool.

    A step unseats a member, and then seats vertices that fit, each with its odds against stopping.
    conflicts[0, u, v] says that u must not hear v, and conflicts[1] is the transpose.
    """
    n, width, worst = len(duals), conflicts.shape[2], pool.gains[0]
    planes, barred = np.zeros((2, _LONGEST), np.int32), np.zeros((2, width), np.int32)
    reduced, passed = np.zeros((2 * _LONGEST, _WIDTH), np.int32), np.empty(-(-width // _WORD), np.int64)
    work, rows = np.empty((4, _LONGEST), np.int64), np.empty(length, np.int64)
    seated, order = np.empty(SLOTS, np.int64), np.arange(SLOTS)  # the first `size` slots of `order` are taken
    inside, candidates = np.empty(width, np.int32), np.empty(n + 1, np.int64)
    inside.fill(1)  # the padding stays so
    lacks, keys, seen = conflicts[0, : n * signed], pool.keys, pool.seen
    for start in starts:
        planes.fill(0)
        size = 0
        for vertex in range(n):
            inside[vertex] = start[COLUMNS, vertex] != 0 and size < SLOTS
            if inside[vertex]:
                _bar(barred, conflicts, order[size], vertex)
                _set_label(planes, length, order[size], start[DECODERS, vertex], start[COLUMNS, vertex])
                seated[order[size]], size = vertex, size + 1
        spent = 0
        while spent < duration:
            left, newcomers, spent = -1, 0, spent + _STEP_COST + width // _WIDTH
            if size:
                place, size = int(rng.random() * size), size - 1
                order[place], order[size] = order[size], order[place]
                left = seated[order[size]]
                inside[left] = 0
                _set_label(planes, length, order[size], 0, 0)
            _screen(planes, barred, length, reduced, inside, passed)
            count, total = _candidates(passed, odds, candidates)
            while count and size < SLOTS:
                index = _drawn(candidates, count, odds, rng.random() * (total + 1))
                if index < 0:
                    break
                vertex, count = candidates[index], count - 1  # type: ignore[assignment]
                candidates[index], total = candidates[count], total - odds[vertex]
                spent += _LABEL_COST
                noise = int(rng.random() * (1 << 2 * _LONGEST))
                decoder, column = _random_label(planes, barred, vertex, length, work, noise)
                if column:
                    slot = order[size]
                    if vertex != left or newcomers:
                        _bar(barred, conflicts, slot, vertex)
                        newcomers |= 1 << slot
                    _set_label(planes, length, slot, decoder, column)
                    seated[slot], inside[vertex], size = vertex, 1, size + 1
            if newcomers:
                reduce_encoder(planes, rows)
            while newcomers:
                part, own_length = part_around(rows, trailing_zeros(newcomers))
                newcomers &= ~part
                gain = total_over(part, seated, duals) / own_length - 1
                if gain > worst and is_new(seen, total_over(part, seated, keys) + own_length):
                    worst = offer(pool, gain, planes, rows, part, seated, lacks)
