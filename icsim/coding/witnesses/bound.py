"""Lower bounds as proofs that can be checked without a solver.

A proof is a sequence of parts: sets of receivers, of which none has or wants a message wanted in a later
part. By the chain rule of entropy, the parts' bounds add. A part is worth the size of one message, or what
its weighted inequalities add up to.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from icsim.coding.problem import Problem
from icsim.coding.witnesses.inequalities import Demands, Inequality, Permutation, holds, left_side
from icsim.errors import VerificationError, brief

# These limits keep the time to check a witness proportional to its size, whoever wrote it.
MAX_PART_MESSAGES = 63
MAX_SYMMETRIES = 63
MAX_DENOMINATOR_BITS = 4096

Steps = tuple[tuple[Inequality, Fraction], ...]


@dataclass(frozen=True)
class Part:
    """Some receivers, with weighted inequalities on the messages that they want, in ascending order."""

    receivers: tuple[int, ...]
    steps: Steps = ()
    automorphisms: tuple[Permutation, ...] = ()  # of those messages, for steps of the kind `symmetry`
    linear_steps: Steps = ()  # a second proof, which holds for linear codes only
    sizes: tuple[int, ...] = ()  # of those messages, unless all are one. `SizedBound` sets and checks them

    @cached_property
    def value(self) -> Fraction:
        """What this part adds to the bound on any code's rate."""
        return self._right_side(self.steps) if self.steps else Fraction(self.sizes[0] if self.sizes else 1)

    @cached_property
    def linear_value(self) -> Fraction:
        """What this part adds to the bound on a linear code's rate."""
        return max(self.value, self._right_side(self.linear_steps))

    def _right_side(self, steps: Steps) -> Fraction:
        if self.sizes:
            return sum((share * self.sizes[k] for k, share in coefficients(steps).items()), Fraction(0))
        return sum((weight * inequality.constant for inequality, weight in steps), Fraction(0))

    def uses(self, kind: str) -> bool:
        """Whether either proof has a step of this kind."""
        return any(inequality.kind == kind for inequality, _ in self.steps + self.linear_steps)


@dataclass(frozen=True)
class Bound:
    """A proof of a lower bound on the rate of any code, and what an exhausted search adds to it."""

    parts: tuple[Part, ...]
    searched: int = 0  # no shorter code exists for this field and block length; the parts do not show it

    @staticmethod
    def of_acyclic(order: Iterable[int]) -> "Bound":
        """The bound from a sequence of receivers, of which none has or wants a later one's message."""
        return Bound(tuple(Part((receiver,)) for receiver in order))

    @property
    def rate(self) -> Fraction:
        """The bound on transmissions for each message's worth of data, for any code at all."""
        return sum((part.value for part in self.parts), Fraction(0))

    @property
    def linear_rate(self) -> Fraction:
        """The same for linear codes, over any field and at any block length."""
        return sum((part.linear_value for part in self.parts), Fraction(0))

    def proven_length(self, block: int) -> int:
        """The bound on a linear code's length. Each part is a diagonal block of whole rank, so each rounds up."""
        proved = [part for part in self.parts if part.steps or part.linear_steps or part.sizes]  # others are worth one
        return block * (len(self.parts) - len(proved)) + sum(math.ceil(part.linear_value * block) for part in proved)

    def length(self, block: int) -> int:
        """The bound on the length, with the search's result."""
        return max(self.proven_length(block), self.searched)

    def kind(self, block: int) -> str:
        """The name of the argument behind `length`."""
        if self.searched > self.proven_length(block):
            return "exhaustive search"
        linear = (part for part in self.parts if part.linear_steps)
        if any(math.ceil(part.linear_value * block) > math.ceil(part.value * block) for part in linear):
            return "Ingleton"
        return self.general_kind

    @property
    def general_kind(self) -> str:
        """The name of the argument behind `rate`."""
        if any(inequality.kind == "zhang_yeung" for part in self.parts for inequality, _ in part.steps):
            return "Zhang-Yeung"
        return "polymatroid" if any(part.steps for part in self.parts) else "acyclic subgraph"

    def coefficients(self, problem: Problem) -> list[Fraction]:
        """The bound for messages of any sizes, as the coefficient of each size. No part may use a symmetry."""
        total = [Fraction(0)] * problem.n
        for part in self.parts:
            if part.automorphisms:
                raise VerificationError("a witness for all sizes of the messages cannot use a symmetry")
            messages = messages_of(problem, part)
            for k, share in coefficients(part.steps).items() if part.steps else [(0, Fraction(1))]:
                total[messages[k]] = share
        return total

    def relabelled(self, receivers: Sequence[int] | np.ndarray) -> "Bound":
        """A subproblem's bound in the whole problem, where its receiver k is `receivers[k]`.

        The subproblem must keep its messages in the same order.
        """
        parts = (replace(part, receivers=tuple(int(receivers[k]) for k in part.receivers)) for part in self.parts)
        return replace(self, parts=tuple(parts))

    def verify(self, problem: Problem, length: int | None = None, block: int = 1) -> None:
        """Raise VerificationError unless the parts prove their values, and a code's `length` respects the bound."""
        _verify_order(problem, self.parts)
        common_denominator(self.parts)
        for part in self.parts:
            if part.steps or part.linear_steps:
                _verify_part(problem, part)
        if length is not None and length < self.length(block):
            raise VerificationError(f"the code's length {length} is below its lower bound {self.length(block)}")


def common_denominator(parts: Iterable[Part]) -> int:
    """The least whole number that clears all weights. Raises VerificationError if it is too large to work with."""
    denominator = 1
    for part in parts:
        for _, weight in part.steps + part.linear_steps:
            denominator = math.lcm(denominator, weight.denominator)
            if denominator.bit_length() > MAX_DENOMINATOR_BITS:
                raise VerificationError("the weights of the bound's witness have too large a common denominator")
    return denominator


def coefficients(steps: Steps) -> dict[int, Fraction]:
    """The right-hand side of a sum of steps, as the coefficient of each message's size."""
    total: defaultdict[int, Fraction] = defaultdict(Fraction)
    for inequality, weight in steps:
        for message, count in inequality.coefficients().items():
            if count:
                total[message] += weight * count
    return total


def messages_of(problem: Problem, part: Part) -> list[int]:
    """The messages that a part's receivers want. Its steps number them in this order."""
    return sorted(set(problem.wants[list(part.receivers)].tolist()))


def _verify_order(problem: Problem, parts: Sequence[Part]) -> None:
    excluded = np.zeros(problem.n, bool)
    for part in parts:
        if not part.receivers or not all(0 <= receiver < problem.m for receiver in part.receivers):
            raise VerificationError("the bound's witness names a receiver that does not exist")
        for receiver in part.receivers:
            if excluded[problem.wants[receiver]]:
                raise VerificationError(
                    f"the bound's witness is not acyclic: what receiver {problem.receivers[receiver]} "
                    "wants is known to an earlier one"
                )
        for receiver in part.receivers:
            excluded |= problem.has[receiver]
            excluded[problem.wants[receiver]] = True


def _keeps_sizes(permutation: Permutation, sizes: tuple[int, ...]) -> bool:
    return all(sizes[permutation[k]] == size for k, size in enumerate(sizes))


def _verify_part(problem: Problem, part: Part) -> None:
    demands = Demands.of(problem, part.receivers)
    if demands.size > MAX_PART_MESSAGES or len(part.automorphisms) > MAX_SYMMETRIES:
        raise VerificationError("a part of the bound's witness is too large to check")
    for permutation in part.automorphisms:
        if not demands.has_symmetry(permutation) or not _keeps_sizes(permutation, part.sizes):
            raise VerificationError(f"the bound's witness uses a symmetry that the problem lacks: {brief(permutation)}")
    denominator = common_denominator([part])
    for steps, linear in ((part.steps, False), (part.linear_steps, True)):
        for inequality, weight in steps:
            if weight < 0 or not holds(inequality, demands, part.automorphisms, linear):
                raise VerificationError(f"the bound's witness uses a step that does not hold: {brief((*inequality,))}")
        total = left_side([(inequality, int(weight * denominator)) for inequality, weight in steps])
        if steps and total != {0: denominator, demands.everything: -denominator}:
            raise VerificationError("the steps of the bound's witness do not add up to the broadcast's entropy")
