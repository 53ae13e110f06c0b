"""The mean of independent gaps, one at each point of a curve, and how far chance can move it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from icsim.experiments.analysis.estimates import Estimate, estimate, quantile


class Gap(NamedTuple):
    """A difference with its standard error, which was estimated from so many trials."""

    value: float
    error: float
    trials: int

    def sampling(self, tail: float) -> float:
        """The value that chance exceeds with this probability."""
        return quantile(tail, self.trials) * self.error


def mean_gap(gaps: Sequence[Gap]) -> Gap:
    """Their mean. Its trials give the degrees of freedom of Welch and Satterthwaite."""
    variance = sum(gap.error**2 for gap in gaps)
    doubt = sum(gap.error**4 / (gap.trials - 1) for gap in gaps)
    trials = 1 + round(variance**2 / doubt) if doubt else sum(gap.trials for gap in gaps)
    return Gap(sum(gap.value for gap in gaps) / len(gaps), math.sqrt(variance) / len(gaps), trials)


def relative_change(lengths: np.ndarray, baseline: np.ndarray) -> Estimate:
    """The ratio of two means over the same graphs, less one. Its deviation is by the delta method."""
    ratio = lengths.sum() / baseline.sum()
    change = estimate(ratio - 1 + (lengths - ratio * baseline) / baseline.mean())
    assert change is not None
    return change
