"""Searches for lower bounds, and their written proofs. `registry` combines them; `coding.witnesses` checks them.

This module has what the searches share: the goal that they aim at, and the assembly of their proofs.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

from icsim.coding.witnesses import Bound, Inequality, Step, Steps, left_side, members

# Up to this many messages, the polymatroid program is always solved in full, and needs neither kernels nor symmetry.
TINY = 8


@dataclass(frozen=True)
class Goal:
    """The rate of a code to be proved optimal: among linear codes of one block length, or among all if that is None."""

    rate: Fraction
    block: int | None

    def reached(self, bound: Bound) -> Fraction:
        """Return the bound on the rate of the codes that this goal is about."""
        return bound.rate if self.block is None else Fraction(bound.length(self.block), self.block)

    def gap(self, bound: Bound) -> Fraction:
        """Return how much is left to prove. The goal is met at zero or below."""
        return self.rate - self.reached(bound)

    def is_met_by(self, rate: float) -> bool:
        """Check whether a bound that is known only in floating point would meet the goal."""
        rounding = 1e-6
        if self.block is None:
            return rate > self.rate - rounding
        return rate > self.rate - Fraction(1, self.block) + rounding

    def stronger(self, known: Bound, found: Bound | None) -> Bound:
        """Return the bound that is closer to the goal. Ties go to the larger rates, and then to `known`."""
        return max(known, found or known, key=lambda bound: (self.reached(bound), bound.rate, bound.linear_rate))


def substitute(steps: Steps, images: Sequence[int], given: int = 0) -> Iterator[Step]:
    """Yield the steps with the set `images[k]` in place of each message k, and conditioned on the set `given`."""
    for (kind, sets), weight in steps:
        yield Inequality(kind, tuple(given | sum(images[k] for k in members(subset)) for subset in sets)), weight


def complete_proof(weights: Counter[Inequality], denominator: int, everything: int) -> Steps:
    """Divide a sum of inequalities by `denominator`, and complete it to a bound on f of the empty set.

    Terms that remain on other sets S are cancelled with 0 <= f(S) <= the number of messages outside S. Badly rounded
    weights therefore weaken the bound, but cannot make it false.
    """
    excess, weights = Counter(left_side(weights.items())), weights.copy()
    excess[0] -= denominator
    for subset, coefficient in excess.items():
        weights[Inequality("message" if coefficient > 0 else "monotone", (subset, everything))] += abs(coefficient)
    return tuple((step, Fraction(weight, denominator)) for step, weight in (+weights).items() if not step.is_trivial)
