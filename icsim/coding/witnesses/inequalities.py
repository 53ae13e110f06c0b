"""The steps of a proof: inequalities on f(S), the entropy of the broadcast given the messages in S.

A set of messages is a bit mask. Every step but `symmetry` holds whatever the messages' sizes, and its right-hand side
is linear in them. docs/bounds.md lists the kinds of step.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from icsim.coding.bits import masks, set_bits
from icsim.coding.problem import Problem

# The inequalities on four sets A, B, C and D: the coefficient of each union.
FOUR_SETS = {
    "ingleton": {"AB": 1, "AC": 1, "AD": 1, "BC": 1, "BD": 1, "A": -1, "B": -1, "CD": -1, "ABC": -1, "ABD": -1},
    "zhang_yeung": {"AB": 3, "AC": 3, "BC": 3, "AD": 1, "BD": 1}
    | {"A": -2, "B": -2, "C": -1, "CD": -1, "ABC": -4, "ABD": -1},
}
SET_COUNTS = dict.fromkeys(("submodular", "monotone", "message", "decode", "symmetry"), 2) | dict.fromkeys(FOUR_SETS, 4)

Permutation = tuple[int, ...]


class Inequality(NamedTuple):
    """A kind of step, and the sets that it is about."""

    kind: str
    sets: tuple[int, ...]

    def terms(self) -> list[tuple[int, int]]:
        """Pairs (S, c), for the statement that the sum of c f(S) is at least `constant`."""
        if self.kind in FOUR_SETS:
            named = dict(zip("ABCD", self.sets, strict=True))
            return [(reduce(or_, map(named.__getitem__, union)), c) for union, c in FOUR_SETS[self.kind].items()]
        a, b = self.sets
        if self.kind == "submodular":
            return [(a, 1), (b, 1), (a | b, -1), (a & b, -1)]
        return [(b, 1), (a, -1)] if self.kind == "message" else [(a, 1), (b, -1)]

    @property
    def constant(self) -> int:
        """The right-hand side, if every message has size one."""
        if self.kind == "monotone":
            return 0
        # The other kinds have no constant when written for f(S) + |S|, the entropy of S with the broadcast.
        return -sum(sign * subset.bit_count() for subset, sign in self.terms())

    def coefficients(self) -> Counter[int]:
        """The right-hand side, as the coefficient of each message's size."""
        total: Counter[int] = Counter()
        for subset, sign in self.terms() if self.kind != "monotone" else []:
            for message in members(subset):
                total[message] -= sign
        return total

    @property
    def is_elemental(self) -> bool:
        """Whether it is one of Shannon's inequalities, with sets that differ by single messages."""
        if self.kind == "symmetry" or self.kind in FOUR_SETS:
            return False
        a, b = self.sets
        dropped = 1 if self.kind == "submodular" else 0
        return (a & ~b).bit_count() == dropped and (b & ~a).bit_count() == 1


@dataclass(frozen=True)
class Demands:
    """Some receivers, seen on the messages that they want, which are numbered in ascending order."""

    size: int
    needs: tuple[tuple[int, int], ...]  # for each receiver, what it wants and what it has, as sets

    @classmethod
    def of(cls, problem: Problem, receivers: Sequence[int]) -> "Demands":
        """The demands of some of a problem's receivers."""
        messages, wanted = np.unique(problem.wants[list(receivers)], return_inverse=True)
        cached = masks(problem.has[list(receivers)][:, messages])
        return cls(len(messages), tuple(zip((1 << k for k in wanted.tolist()), cached, strict=True)))

    @property
    def everything(self) -> int:
        """The set of all messages."""
        return (1 << self.size) - 1

    def decodable(self, known: int) -> int:
        """The messages that some receiver wants, and can decode with the broadcast and `known` alone."""
        found = 0
        for wanted, cached in self.needs:
            if not cached & ~known:
                found |= wanted
        return found

    def has_symmetry(self, permutation: Permutation) -> bool:
        """Whether renaming each message k to `permutation[k]` gives the same demands."""
        if sorted(permutation) != list(range(self.size)):
            return False
        renamed = {(image(wanted, permutation), image(cached, permutation)) for wanted, cached in self.needs}
        return renamed == set(self.needs)


def members(subset: int) -> list[int]:
    """The messages in a set."""
    return list(set_bits(subset))


def image(subset: int, permutation: Permutation) -> int:
    """A set with each message k renamed to `permutation[k]`."""
    return sum(1 << permutation[k] for k in members(subset))


def holds(inequality: Inequality, demands: Demands, automorphisms: Sequence[Permutation], linear: bool) -> bool:
    """Whether the inequality is well formed, and true of every code or, if `linear`, of every linear code."""
    kind, sets = inequality
    if len(sets) != SET_COUNTS.get(kind) or not all(0 <= subset <= demands.everything for subset in sets):
        return False
    if kind == "ingleton":
        return linear
    if kind in ("submodular", "zhang_yeung"):
        return True
    a, b = sets
    if kind == "symmetry":
        return any(image(a, symmetry) == b or image(b, symmetry) == a for symmetry in automorphisms)
    if a & ~b:
        return False
    return kind != "decode" or not b & ~(a | demands.decodable(a))


def left_side(weighted: Sequence[tuple[Inequality, int]]) -> dict[int, int]:
    """The nonzero coefficients of a sum of inequalities with whole weights."""
    total: Counter[int] = Counter()
    for inequality, weight in weighted:
        for subset, sign in inequality.terms():
            total[subset] += sign * weight
    return {subset: coefficient for subset, coefficient in total.items() if coefficient}
