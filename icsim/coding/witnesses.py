"""Witnesses of lower bounds, and their checkers. Nothing here searches.

A witness is a sequence of parts. Each part is a set of receivers, none of which has or wants a message that is wanted
in a later part. By the chain rule of entropy, the bounds of the parts add up.

A part is worth the size of one message, or else is proved by steps: weighted inequalities on f(S), the entropy of the
broadcast given the messages in S. Sets of messages are bit masks. Every step except `symmetry` holds for messages of
any sizes, with a right-hand side that is linear in those sizes. docs/bounds.md lists the kinds of step.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property, reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np

from icsim.errors import VerificationError, brief
from icsim.graphs import masks, set_bits
from icsim.problem import Problem, Sizes, is_split

# The inequalities on four sets A, B, C and D: the coefficient of each union.
FOUR_SETS = {
    "ingleton": {"AB": 1, "AC": 1, "AD": 1, "BC": 1, "BD": 1, "A": -1, "B": -1, "CD": -1, "ABC": -1, "ABD": -1},
    "zhang_yeung": {"AB": 3, "AC": 3, "BC": 3, "AD": 1, "BD": 1}
    | {"A": -2, "B": -2, "C": -1, "CD": -1, "ABC": -4, "ABD": -1},
}
SET_COUNTS = dict.fromkeys(("submodular", "monotone", "message", "decode", "symmetry"), 2) | dict.fromkeys(FOUR_SETS, 4)

Permutation = tuple[int, ...]
# These limits keep the time to check a witness proportional to its size, whoever wrote it.
MAX_PART_MESSAGES = 63
MAX_SYMMETRIES = 63
MAX_DENOMINATOR_BITS = 4096


class Inequality(NamedTuple):
    """One step of a proof: its kind, and the sets that it is applied to."""

    kind: str
    sets: tuple[int, ...]

    def terms(self) -> list[tuple[int, int]]:
        """Return the left-hand side, as pairs (S, c) for the sum of c f(S)."""
        if self.kind in FOUR_SETS:
            named = dict(zip("ABCD", self.sets, strict=True))
            return [(reduce(or_, map(named.__getitem__, union)), c) for union, c in FOUR_SETS[self.kind].items()]
        a, b = self.sets
        if self.kind == "submodular":
            return [(a, 1), (b, 1), (a | b, -1), (a & b, -1)]
        return [(b, 1), (a, -1)] if self.kind == "message" else [(a, 1), (b, -1)]

    @property
    def is_trivial(self) -> bool:
        """Check whether all terms cancel."""
        return not left_side([(self, 1)])


Step = tuple[Inequality, Fraction]
Steps = tuple[Step, ...]


def left_side(weighted: Iterable[tuple[Inequality, Any]]) -> dict[int, Any]:
    """Return the nonzero coefficients of a sum of inequalities, whose weights are integers or fractions."""
    total: Counter[int] = Counter()
    for inequality, weight in weighted:
        for subset, sign in inequality.terms():
            total[subset] += sign * weight
    return {subset: coefficient for subset, coefficient in total.items() if coefficient}


def right_side(weighted: Iterable[tuple[Inequality, Any]]) -> dict[int, Any]:
    """Return the right-hand side of that sum, as the nonzero coefficients of the messages' sizes.

    Every kind but `monotone` has none when it is written for f(S) + |S|, the entropy of S with the broadcast.
    """
    total: Counter[int] = Counter()
    for subset, coefficient in left_side(item for item in weighted if item[0].kind != "monotone").items():
        for message in set_bits(subset):
            total[message] -= coefficient
    return {message: coefficient for message, coefficient in total.items() if coefficient}


@dataclass(frozen=True)
class Demands:
    """Some receivers, restricted to the messages that they want. Those are numbered in ascending order."""

    size: int
    needs: tuple[tuple[int, int], ...]  # for each receiver, what it wants and what it has, as sets

    @classmethod
    def of(cls, problem: Problem, receivers: Sequence[int]) -> "Demands":
        """Return the demands of some of a problem's receivers."""
        messages, wanted = np.unique(problem.wants[list(receivers)], return_inverse=True)
        cached = masks(problem.has[list(receivers)][:, messages])
        return cls(len(messages), tuple(zip((1 << k for k in wanted.tolist()), cached, strict=True)))

    @property
    def everything(self) -> int:
        """Return the set of all messages."""
        return (1 << self.size) - 1

    def decodable(self, known: int) -> int:
        """Return the messages that some receiver wants and can decode from the broadcast and `known`."""
        found = 0
        for wanted, cached in self.needs:
            if not cached & ~known:
                found |= wanted
        return found

    def has_symmetry(self, permutation: Permutation) -> bool:
        """Check whether renaming each message k to `permutation[k]` leaves the demands unchanged."""
        if sorted(permutation) != list(range(self.size)):
            return False
        renamed = {(image(wanted, permutation), image(cached, permutation)) for wanted, cached in self.needs}
        return renamed == set(self.needs)


def members(subset: int) -> list[int]:
    """Return the messages in a set, in ascending order."""
    return list(set_bits(subset))


def image(subset: int, permutation: Permutation) -> int:
    """Return a set with each message k renamed to `permutation[k]`."""
    return sum(1 << permutation[k] for k in members(subset))


def holds(inequality: Inequality, demands: Demands, automorphisms: Sequence[Permutation], linear: bool) -> bool:
    """Check that an inequality is well formed and holds for every code or, if `linear`, for every linear code."""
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


@dataclass(frozen=True)
class Part:
    """Some receivers, with weighted inequalities on the messages that they want."""

    receivers: tuple[int, ...]
    steps: Steps = ()
    automorphisms: tuple[Permutation, ...] = ()  # of those messages, for steps of the kind `symmetry`
    linear_steps: Steps = ()  # a second proof, which holds for linear codes only
    sizes: tuple[int, ...] = ()  # of those messages, unless all are one. `SizedBound` sets and checks them

    @cached_property
    def value(self) -> Fraction:
        """Return this part's contribution to the bound on the rate of any code."""
        return self._value_of(self.steps) if self.steps else Fraction(self.sizes[0] if self.sizes else 1)

    @cached_property
    def linear_value(self) -> Fraction:
        """Return this part's contribution to the bound on the rate of a linear code."""
        return max(self.value, self._value_of(self.linear_steps)) if self.linear_steps else self.value

    def _value_of(self, steps: Steps) -> Fraction:
        return Fraction(sum(share * (self.sizes[k] if self.sizes else 1) for k, share in right_side(steps).items()))

    @property
    def is_single(self) -> bool:
        """Check whether the part has no proof, and is worth just one message."""
        return not self.steps and not self.linear_steps

    def shares(self, problem: Problem) -> dict[int, Fraction]:
        """Return the part's bound for messages of any sizes, as a coefficient for each message's size."""
        messages, shares = messages_of(problem, self), right_side(self.steps) if self.steps else {0: Fraction(1)}
        return {messages[k]: share for k, share in shares.items()}

    def verify(self, problem: Problem) -> None:
        """Raise VerificationError unless the steps hold, and add up to f of no messages minus f of all."""
        if self.is_single:
            return
        demands = Demands.of(problem, self.receivers)
        if demands.size > MAX_PART_MESSAGES or len(self.automorphisms) > MAX_SYMMETRIES:
            raise VerificationError("a part of the bound's witness is too large to check")
        for mapping in self.automorphisms:
            if not demands.has_symmetry(mapping) or any(self.sizes[mapping[k]] != s for k, s in enumerate(self.sizes)):
                raise VerificationError(f"the bound's witness uses a symmetry that the problem lacks: {brief(mapping)}")
        denominator = common_denominator([self])
        for steps, linear in ((self.steps, False), (self.linear_steps, True)):
            for step, weight in steps:
                if weight < 0 or not holds(step, demands, self.automorphisms, linear):
                    raise VerificationError(f"the bound's witness uses a step that does not hold: {brief((*step,))}")
            total = left_side([(step, int(weight * denominator)) for step, weight in steps])
            if steps and total != {0: denominator, demands.everything: -denominator}:
                raise VerificationError("the steps of the bound's witness do not add up to the broadcast's entropy")


@dataclass(frozen=True)
class Chain(Part):
    """An alignment chain of d links, which proves the rate 2 + 1/d (Blasiak, Kleinberg and Lubetzky, 2013).

    `receivers` has 2d + 1 entries. Those at even positions want the messages v0, ..., vd. Each one between two of them
    lacks both of their messages and wants neither, and the first receiver lacks vd.

    Let g(S) be the entropy of the broadcast given the messages outside S. The link between u and v shows that the rate
    is at least 1 + g(u, v). By submodularity, these d terms of g add up to at least g(v0, vd) + g(v1) + ... + g(vd-1),
    which is at least 2 + (d - 1). So d times the rate is at least 2d + 1.
    """

    @property
    def links(self) -> int:
        """Return d."""
        return len(self.receivers) // 2

    @cached_property
    def value(self) -> Fraction:
        """Return 2 + 1/d, in units of the smallest message."""
        return Fraction(len(self.receivers) * min(self.sizes, default=1), max(1, self.links))

    @property
    def is_single(self) -> bool:
        """Return False, since the chain is a proof."""
        return False

    def shares(self, problem: Problem) -> dict[int, Fraction]:
        """Return the coefficient of each message's size, which gains 1/d from each receiver that wants it."""
        wanted = Counter(problem.wants[list(self.receivers)].tolist())
        return {message: Fraction(count, self.links) for message, count in wanted.items()}

    def verify(self, problem: Problem) -> None:
        """Raise VerificationError unless the receivers form an alignment chain."""
        if len(self.receivers) % 2 == 0 or not self.links or self.steps or self.linear_steps:
            raise VerificationError("an alignment chain in the bound's witness must list 3, 5, 7 or more receivers")
        ends, links = self.receivers[::2], self.receivers[1::2]
        lacking = [(ends[0], ends[-1]), *zip(links, ends[:-1], strict=True), *zip(links, ends[1:], strict=True)]
        for receiver, other in lacking:
            message = problem.wants[other]
            if problem.has[receiver, message] or problem.wants[receiver] == message:
                raise VerificationError(
                    f"an alignment chain in the bound's witness is broken: receiver {problem.receivers[receiver]} "
                    f"has or wants message {problem.messages[message]}"
                )


@dataclass(frozen=True)
class Bound:
    """A proof of a lower bound on the rate of any code, and the result of any exhaustive search."""

    parts: tuple[Part, ...]
    searched: int = 0  # no shorter code exists for this field and block length; the parts do not show it
    senders: "SenderProof | None" = None  # stronger than the parts, which hold for a single server too

    @staticmethod
    def of_acyclic(order: Iterable[int]) -> "Bound":
        """Return the bound from a sequence of receivers in which none has or wants a later one's message."""
        return Bound(tuple(Part((receiver,)) for receiver in order))

    @property
    def rate(self) -> Fraction:
        """Return the bound on the transmissions per message, for any code, linear or not."""
        return self._total(part.value for part in self.parts)

    @property
    def linear_rate(self) -> Fraction:
        """Return the bound on the rate of linear codes, over any field and at any block length."""
        return self._total(part.linear_value for part in self.parts)

    def _total(self, values: Iterable[Fraction]) -> Fraction:
        total = sum(values, Fraction(0))
        return max(total, self.senders.value) if self.senders else total

    def proven_length(self, block: int) -> int:
        """Return the bound on a linear code's length. Each part bounds a rank, and so is rounded up."""
        proved = [part for part in self.parts if not part.is_single or part.sizes]  # the others are worth one
        total = block * (len(self.parts) - len(proved)) + sum(math.ceil(part.linear_value * block) for part in proved)
        return max(total, math.ceil(self.senders.value * block)) if self.senders else total

    def length(self, block: int) -> int:
        """Return the bound on the length, including the result of an exhaustive search."""
        return max(self.proven_length(block), self.searched)

    def kind(self, block: int) -> str:
        """Return the name of the argument that gives `length`."""
        if self.searched > self.proven_length(block):
            return "exhaustive search"
        linear = (part for part in self.parts if part.linear_steps)
        if any(math.ceil(part.linear_value * block) > math.ceil(part.value * block) for part in linear):
            return "Ingleton"
        return self.general_kind

    @property
    def general_kind(self) -> str:
        """Return the name of the argument that gives `rate`."""
        if self.senders:
            return "several senders"
        if any(inequality.kind == "zhang_yeung" for part in self.parts for inequality, _ in part.steps):
            return "Zhang-Yeung"
        if any(part.steps for part in self.parts):
            return "polymatroid"
        return "alignment chain" if any(isinstance(part, Chain) for part in self.parts) else "acyclic subgraph"

    def coefficients(self, problem: Problem) -> list[Fraction]:
        """Return the bound for messages of any sizes, as a coefficient for each. No part may use a symmetry."""
        total = [Fraction(0)] * problem.n
        for part in self.parts:
            if part.automorphisms:
                raise VerificationError("a witness for all sizes of the messages cannot use a symmetry")
            for message, share in part.shares(problem).items():
                total[message] = share
        return total

    def relabelled(self, receivers: Sequence[int] | np.ndarray) -> "Bound":
        """Translate a subproblem's bound to the whole problem, in which its receiver k is `receivers[k]`.

        The subproblem must keep its messages in the same order.
        """
        parts = (replace(part, receivers=tuple(int(receivers[k]) for k in part.receivers)) for part in self.parts)
        return replace(self, parts=tuple(parts))

    def verify(self, problem: Problem, length: int | None = None, block: int = 1) -> None:
        """Raise VerificationError unless the proofs hold, and a code's `length` respects the bound."""
        if self.senders:
            self.senders.verify(problem)
        excluded = np.zeros(problem.n, bool)
        for part in self.parts:
            if not part.receivers or not all(0 <= receiver < problem.m for receiver in part.receivers):
                raise VerificationError("the bound's witness names a receiver that does not exist")
            for receiver in part.receivers:
                if excluded[problem.wants[receiver]]:
                    raise VerificationError(
                        f"the bound's witness is not acyclic: what receiver {problem.receivers[receiver]} "
                        "wants is known to an earlier one"
                    )
            for receiver in set(part.receivers):
                excluded |= problem.has[receiver]
                excluded[problem.wants[receiver]] = True
        common_denominator(self.parts)
        for part in self.parts:
            part.verify(problem)
        if length is not None and length < self.length(block):
            raise VerificationError(f"the code's length {length} is below its lower bound {self.length(block)}")


@dataclass(frozen=True)
class SizedBound(Bound):
    """A witness on `problem`, as a bound on the codes of `split_units(problem, sizes)`. Make one with `of`.

    It speaks of the whole messages, so that the proof does not grow with the sizes.
    """

    problem: Problem = field(kw_only=True)
    sizes: Sizes = field(kw_only=True)

    @classmethod
    def of(cls, bound: Bound, problem: Problem, sizes: Sizes) -> "SizedBound":
        """Return the bound that a witness gives for these sizes, or raise VerificationError if it does not hold."""
        bound.verify(problem)
        return cls(weigh(bound, problem, sizes).parts, problem=problem, sizes=sizes)

    def verify(self, problem: Problem, length: int | None = None, block: int = 1) -> None:
        """Raise VerificationError unless the witness holds, and `problem` is that of its units."""
        is_same = is_split(problem, self.problem, self.sizes)
        if not is_same or self.parts != weigh(self, self.problem, self.sizes).parts:
            raise VerificationError("the bound is for another problem, or for messages of other sizes")
        super().verify(self.problem, length, block)


def weigh(bound: Bound, problem: Problem, sizes: Sequence[int] | np.ndarray) -> Bound:
    """Return the bound with each part valued at its messages' sizes. An exhaustive search does not carry over."""
    own = ([int(sizes[message]) for message in messages_of(problem, part)] for part in bound.parts)
    return Bound(tuple(replace(part, sizes=tuple(each)) for part, each in zip(bound.parts, own, strict=True)))


def common_denominator(parts: Iterable[Part]) -> int:
    """Return the least common denominator of all weights. Raise VerificationError if it is too large."""
    denominator = 1
    for part in parts:
        for _, weight in part.steps + part.linear_steps:
            denominator = math.lcm(denominator, weight.denominator)
            if denominator.bit_length() > MAX_DENOMINATOR_BITS:
                raise VerificationError("the weights of the bound's witness have too large a common denominator")
    return denominator


def messages_of(problem: Problem, part: Part) -> list[int]:
    """Return the messages that a part's receivers want, in the order in which its steps number them."""
    return sorted(set(problem.wants[list(part.receivers)].tolist()))


class Variables:
    """The random variables of a problem with senders.

    A set of them is a bit mask, with the wanted messages in ascending order and then one bit for each sender's
    broadcast.
    """

    def __init__(self, problem: Problem) -> None:
        if not problem.senders:
            raise VerificationError("the bound's witness is about senders, but the problem lists none")
        self.demands = Demands.of(problem, range(problem.m))
        self.holds = masks(problem.senders.holds[:, np.unique(problem.wants)])
        self.messages = self.demands.everything
        self.broadcasts = [1 << self.demands.size + k for k in range(len(self.holds))]
        self.heard = sum(self.broadcasts)

    def formed(self, known: int) -> int:
        """Extend a set by the broadcasts of the senders whose messages it contains."""
        return known | sum(sent for sent, held in zip(self.broadcasts, self.holds, strict=True) if not held & ~known)

    def determined(self, known: int) -> int:
        """Extend a set by the broadcasts that can be formed from it, and then by what receivers can decode."""
        known = self.formed(known)
        return known if self.heard & ~known else known | self.demands.decodable(known)


@dataclass(frozen=True)
class SenderProof:
    """Weighted steps that add up to a bound on the sum of the broadcasts' entropies, for `size` wanted messages.

    The steps are about the joint entropy H of a set of `Variables`. `submodular` states that
    H(A) + H(B) >= H(A | B) + H(A & B), and `determines` that H(A) >= H(B) because B is a function of A.
    """

    size: int
    steps: Steps

    @cached_property
    def value(self) -> Fraction:
        """Return the bound on the total rate. Messages are independent, so a set of them has its size as entropy."""
        total = left_side(self.steps)
        return -Fraction(sum(total[subset] * subset.bit_count() for subset in total if not subset >> self.size))

    def verify(self, problem: Problem) -> None:
        """Raise VerificationError unless the steps prove `value`."""
        variables = Variables(problem)
        if self.size != variables.demands.size:
            raise VerificationError(f"the bound's witness is for {self.size} messages, not {variables.demands.size}")
        for (kind, (a, b)), weight in self.steps:
            exists = not (a | b) & ~(variables.messages | variables.heard)
            follows = kind == "determines" and not b & ~variables.determined(a)
            if weight < 0 or not exists or not (kind == "submodular" or follows):
                raise VerificationError(f"the bound's witness uses a step that does not hold: {brief((kind, a, b))}")
        # Entropies are not negative, so a sum that takes less than all of a broadcast, or subtracts a set, is enough.
        for subset, coefficient in left_side(self.steps).items():
            if subset >> self.size and coefficient > (subset in variables.broadcasts):
                raise VerificationError("the steps of the bound's witness do not add up to the broadcasts' entropies")
