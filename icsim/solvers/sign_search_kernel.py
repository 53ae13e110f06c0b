"""The Metropolis sweeps of `icsim.solvers.sign_search`, which explains the method.

Given one factor, the vectors of the other are independent, so every inner loop runs over them. A vector's inner
products are held modulo 8 in three planes of bits, 64 products to a word.
"""

from typing import NamedTuple

import numpy as np

from icsim.jit.decorators import kernel, lean_helper
from icsim.jit.simd import count_of_ones

Array = np.ndarray

_VIOLATIONS = (1.0, 2.35, 3.85)  # the cost of a product of size 1, 2 or more where a zero is needed
_NEEDLESS = (0.9, 0.23)  # and of size 0 or 1 elsewhere
_STILL_WRONG = 0.47  # the extra cost of a product that was also wrong when it was last looked at
_LOOKED_AT = 1 << 32 | 1  # the products that one sweep looks at: one in 32, in turn
_SIGN_PULL, _SUPPORT_PULL, _MEAN_RATE = 0.44, 1.25, 0.017  # towards an entry's running means


class Factor(NamedTuple):
    """A factor with entries 0, 1 and -1, and its workspace. The last axis runs over its vectors."""

    entries: Array  # a row for each dimension
    means: Array  # two such matrices: running means of the entries, and of their sizes
    prices: Array  # the cost of a nonzero entry
    fixed: Array  # a row for each word: the products that must be zero
    wrong: Array  # the same shape: those that were wrong when last looked at
    planes: Array  # three such matrices: the bits of the products
    steps: Array  # a proposed change of one entry
    costs: Array  # two rows: before and after that change
    packed: Array  # by dimension and word, in place of vectors: the bits of the nonzero entries and of the negative


@lean_helper
def _stepped(side: Factor, word: int, i: int, nonzero: int, negative: int) -> tuple[int, int, int]:
    """Return the bits of a word of products after vector i's step, given those of the other factor's entries."""
    low, middle, high = side.planes[0, word, i], side.planes[1, word, i], side.planes[2, word, i]
    moves, falls = nonzero & -(side.steps[i] & 1), negative ^ (side.steps[i] >> 1)
    carry = moves & (low ^ falls)
    return low ^ moves, middle ^ carry, high ^ (carry & (middle ^ falls))


@lean_helper
def _take_steps(side: Factor, other: Factor, a: int) -> None:
    for word in range(len(side.fixed)):
        nonzero, negative = other.packed[a, word, 0], other.packed[a, word, 1]
        for i in range(len(side.steps)):
            bits = _stepped(side, word, i, nonzero, negative)
            side.planes[0, word, i], side.planes[1, word, i], side.planes[2, word, i] = bits


@lean_helper
def _price_steps(side: Factor, other: Factor, a: int, costs: Array) -> None:
    costs.fill(0)
    for word in range(len(side.fixed)):
        nonzero, negative = other.packed[a, word, 0], other.packed[a, word, 1]
        for i in range(len(costs)):
            low, middle, high = _stepped(side, word, i, nonzero, negative)
            is_nonzero, is_one, is_two = low | middle | high, low & ~(middle ^ high), middle & ~low
            fixed = side.fixed[word, i]
            costs[i] += (
                _VIOLATIONS[0] * count_of_ones(fixed & is_one)
                + _VIOLATIONS[1] * count_of_ones(fixed & is_two)
                + _VIOLATIONS[2] * count_of_ones(fixed & is_nonzero & ~is_one & ~is_two)
                + _NEEDLESS[0] * count_of_ones(~fixed & ~is_nonzero)
                + _NEEDLESS[1] * count_of_ones(~fixed & is_one)
                + _STILL_WRONG * count_of_ones(side.wrong[word, i] & ~(fixed ^ is_nonzero))
            )


@lean_helper
def _pack(side: Factor) -> None:
    for a in range(len(side.entries)):
        for word in range(side.packed.shape[1]):
            entries, nonzero, negative = side.entries[a, 64 * word : 64 * word + 64], 0, 0
            for bit in range(len(entries)):
                nonzero |= (entries[bit] & 1) << bit
                negative |= (entries[bit] >> 1 & 1) << bit
            side.packed[a, word, 0], side.packed[a, word, 1] = nonzero, negative


@lean_helper
def _sweep(side: Factor, other: Factor, coldness: float, looked_at: int, noise: Array) -> None:
    """Make one Metropolis step on each entry of a factor."""
    (rank, width), steps, old, new = side.entries.shape, side.steps, side.costs[0], side.costs[1]
    _pack(other)
    side.planes.fill(0)
    for a in range(rank):
        for i in range(width):
            steps[i] = side.entries[a, i]
        _take_steps(side, other, a)
    for word in range(len(side.fixed)):
        for i in range(width):
            is_nonzero = side.planes[0, word, i] | side.planes[1, word, i] | side.planes[2, word, i]
            side.wrong[word, i] ^= looked_at & (side.wrong[word, i] ^ ~(side.fixed[word, i] ^ is_nonzero))
    steps.fill(0)
    _price_steps(side, other, 0, old)
    for a in range(rank):
        entries, signs, sizes = side.entries[a], side.means[0, a], side.means[1, a]
        coins, limits = noise[(rank + a) * width :], noise[a * width :]
        for i in range(width):
            steps[i] = (2 * (coins[i] > np.log(2)) - 1) * (entries[i] == 0) - entries[i]
            signs[i] += _MEAN_RATE * (entries[i] - signs[i])
            sizes[i] += _MEAN_RATE * (abs(entries[i]) - sizes[i])
        _price_steps(side, other, a, new)
        for i in range(width):
            price = (side.prices[i] - _SUPPORT_PULL * sizes[i]) * (1 - 2 * abs(entries[i]))
            is_taken = coldness * (new[i] - old[i]) + price - _SIGN_PULL * signs[i] * steps[i] < limits[i]
            steps[i] *= is_taken
            old[i] += is_taken * (new[i] - old[i])
            entries[i] += steps[i]
        _take_steps(side, other, a)


@kernel
def anneal(receivers: Factor, messages: Factor, schedule: Array, noise: Array, offsets: Array) -> None:
    """Do a sweep at each inverse temperature in `schedule`. `offsets` index the exponential variates in `noise`."""
    for turn in range(2 * len(schedule)):
        side, other = (messages, receivers) if turn % 2 else (receivers, messages)
        _sweep(side, other, schedule[turn // 2], _LOOKED_AT << (turn // 2 % 32), noise[offsets[turn] :])
