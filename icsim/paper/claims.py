"""Tests of the claims in a config's `paper` section: what grows, what is faster, and what is shorter.

Times depend on the machine, so only their ratios are tested.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import geometric_mean

from icsim.experiments.measures import ESTIMATED, Estimate, estimate, quantile
from icsim.experiments.summary import Sample, Summary
from icsim.paper import verdicts
from icsim.paper.reference import LENGTHS, Claim, Curves, Deviation
from icsim.paper.verdicts import FALSE_ALARMS, MIN_TRIALS, Factor, Finding, Gap, Scope, Status, mean_gap, span, too_few

_MACHINE_FACTOR = 2  # by which a ratio of times may move from one machine to another

Pair = tuple[Estimate | None, Estimate | None]  # the mean that should be lower, and the one that should be higher


class _Ratio:
    """The geometric mean ratio of some pairs of means, leaving out those that are missing or zero."""

    def __init__(self, pairs: Sequence[Pair]) -> None:
        self.trials = min((value.trials if value else 0 for pair in pairs for value in pair), default=0)
        positive = [(low, high) for low, high in pairs if low and high and low.mean > 0 and high.mean > 0]
        self.each = [high.mean / low.mean for low, high in positive]
        self.mean = geometric_mean(self.each) if positive else math.nan
        # The error of a mean's logarithm is its relative error.
        self.log_error = math.hypot(*(one.error / one.mean for pair in positive for one in pair)) / (len(positive) or 1)

    def may_lie_between(self, *ends: float) -> bool:
        """Check whether a ratio of times may lie between two values, given sampling error and a change of machine."""
        slack = _MACHINE_FACTOR * math.exp(quantile(FALSE_ALARMS / 2, self.trials) * self.log_error)
        return min(ends) / slack <= self.mean <= max(ends) * slack


def check_claim(summary: Summary, curves: Curves, claim: Claim) -> list[Finding]:
    """Return the findings on one claim."""
    samples, label = [summary.at(point, claim.solver) for point in summary.config.points], claim.solver
    if claim.shorter_than:
        return list(_check_shorter(curves, samples, label))
    if claim.scaled_error_within:
        return [_check_scaled_error(summary, curves, samples, label, claim.scaled_error_within)]
    if claim.faster_than and claim.by:
        return [_check_speed_ratio(summary, curves, samples, label, claim.faster_than)]
    if claim.faster_than:
        return _check_faster(summary, curves, samples, label, claim.faster_than)
    if other := claim.fewer_iterations_than:
        counts = [_pair(summary, sample, other, "iterations") for sample in samples]
        words = f"{other} takes", f"the iterations of {label}"
        return [_check_rise(f"{label} takes fewer iterations than {other}", counts, counts, words)]
    return [_check_growth(summary, curves, samples, label, claim.grows_with or "")]


def measure_words(measure: str) -> str:
    """Return the name of a measure in findings."""
    words = "length" if measure in LENGTHS else measure.replace("_", " ")
    return words.replace("printed", "estimated")


def subject_of(sample: Sample) -> str:
    """Return the name of a solver at a point in findings."""
    return f"{sample.case.solver.label} {sample.case.point}"


def _check_shorter(curves: Curves, samples: Sequence[Sample], label: str) -> Iterator[Finding]:
    """Check that no point is above the paper's shortest curve, and that the mean is below it, with no allowance."""
    gaps, is_complete = [], True
    for sample in samples:
        point = sample.case.point
        means = filter(None, (curves.mean(point, value.solver) for value in curves.at(point)))
        if (rival := min(means, key=lambda mean: mean.value, default=None)) is None:
            continue
        if (ours := estimate(sample.columns["rate"])) is None or ours.trials < MIN_TRIALS:
            is_complete = False
            yield too_few(subject_of(sample), len(sample), Scope.POINT)
            continue
        theirs = Estimate(rival.value, max(ours.deviation, verdicts.least_deviation(rival.value)), rival.trials or 1)
        gap = Gap(ours.mean / theirs.mean - 1, math.hypot(ours.error, theirs.error) / theirs.mean, ours.trials)
        gaps.append(gap)
        sampling = gap.sampling(FALSE_ALARMS / len(samples))
        status = Status.LEVEL if abs(gap.value) <= sampling else Status.PASS if gap.value < 0 else Status.FAIL
        values = f"{ours.mean:.2f}", f"{theirs.mean:.2f}", f"{sampling * theirs.mean:.2f}"
        note = f"against the paper's {rival.solver}: {gap.value:+.1%}"
        yield Finding(status, subject_of(sample), *values, note, Scope.POINT, sampling)
    if gaps and is_complete:
        gap = mean_gap(gaps)
        sampling = gap.sampling(FALSE_ALARMS)
        status = Status.FAIL if gap.value >= 0 else Status.PASS if -gap.value > sampling else Status.TOO_FEW
        values = f"{gap.value:+.1%}", "below 0", f"{sampling:.1%}"
        yield Finding(status, f"{label} is shorter than the paper: mean gap", *values, "", Scope.CURVE, sampling)


def _check_scaled_error(
    summary: Summary, curves: Curves, samples: Sequence[Sample], label: str, limit: float
) -> Finding:
    """Compare the decoding error over X_max sqrt(n) with the paper's curve, whose caption mentions no such scale."""
    subject = f"{label}: ratio of scaled error to the paper's curve"
    pairs = [(summary.mean(sample, "scaled_error"), curves.mean(sample.case.point, label)) for sample in samples]
    trials = min((ours.trials if ours else 0 for ours, theirs in pairs if theirs), default=0)
    if trials < MIN_TRIALS:
        return too_few(subject, trials)
    ratios = [ours.mean / theirs.value for ours, theirs in pairs if ours and theirs]
    mean = sum(ratios) / len(ratios)
    status = Status.INFERRED if 1 / limit <= mean <= limit else Status.FAIL
    factor = Factor("the error divided by X_max sqrt(n) is", mean, "that curve, a reading that is our inference")
    values = f"{mean:.2f} times ({span(ratios, '.2f')})", "1", f"a factor of {limit:g}"
    return Finding(status, subject, *values, factor=factor)


def _check_growth(summary: Summary, curves: Curves, samples: Sequence[Sample], label: str, axis: str) -> Finding:
    """Check that the plotted measure grows along one parameter."""
    along: dict[str, list[Estimate | None]] = {}
    for sample in sorted(samples, key=lambda sample: sample.case.point.parameters.get(axis, 0)):
        others = {name: value for name, value in sample.case.point.parameters.items() if name != axis}
        along.setdefault(repr(others), []).append(summary.plotted(sample))
    ends = [(curve[0], curve[-1]) for curve in along.values() if len(curve) > 1]
    steps = [step for curve in along.values() for step in pairwise(curve)]
    quantity = measure_words(summary.config.plot.measure)
    words = f"at the largest {axis}, {label} has", f"its {quantity} at the smallest"
    known = curves.deviation(label, {}, against=axis)
    return _check_rise(f"{label}: growth of {quantity} with {axis}", ends, steps, words, known)


def _check_faster(summary: Summary, curves: Curves, samples: Sequence[Sample], fast: str, slow: str) -> list[Finding]:
    """Check that one solver is faster than another. A point with a listed deviation gets a finding of its own."""
    subject, times, listed = f"{fast} is faster than {slow}", [], []
    for sample in samples:
        pair, point = _pair(summary, sample, slow), sample.case.point
        known = curves.deviation(fast, point.parameters)
        if known and (ratio := _Ratio([pair])).each and ratio.trials >= MIN_TRIALS:
            factor = Factor(f"at {point}, {fast} is", ratio.mean, f"as fast as {slow}")
            finding = Finding(Status.FAIL, f"{subject} at {point}", _times(ratio.each), "above 1", factor=factor)
            listed.append(finding.given(known, ratio.mean * _MACHINE_FACTOR >= known.measured))
        else:
            times.append(pair)
    known = curves.deviation(fast, {}, against=slow)
    return [_check_rise(subject, times, times, (f"{fast} is", f"as fast as {slow}"), known), *listed]


def _check_speed_ratio(summary: Summary, curves: Curves, samples: Sequence[Sample], fast: str, slow: str) -> Finding:
    """Compare our ratio of two solvers' times with the paper's, at the points where it gives both."""
    subject, times, theirs = f"{fast} is as much faster than {slow} as in the paper", [], []
    for sample in samples:
        low, high = (curves.mean(sample.case.point, label) for label in (fast, slow))
        if low and high:
            times.append(_pair(summary, sample, slow))
            theirs.append(high.value / low.value)
    if not theirs:
        return Finding(Status.FAIL, subject, note="the paper's figure does not time both at any of these points")
    ratio, paper = _Ratio(times), geometric_mean(theirs)
    if ratio.trials < MIN_TRIALS or not ratio.each:
        return too_few(subject, ratio.trials) if ratio.trials < MIN_TRIALS else Finding(Status.FAIL, subject, "zero")
    status = Status.TOO_FEW if ratio.may_lie_between(paper) else Status.FAIL
    if paper / _MACHINE_FACTOR <= ratio.mean <= paper * _MACHINE_FACTOR:
        status = Status.PASS
    factor = Factor(
        f"{fast} is", ratio.mean, f"as fast as {slow}, against {paper:{verdicts.factor_style(paper)}} in the paper"
    )
    values = _times(ratio.each), _times(theirs), f"a factor of {_MACHINE_FACTOR}"
    finding = Finding(status, subject, *values, "", Scope.RATIO, _MACHINE_FACTOR - 1, factor)
    known = curves.deviation(fast, {}, against=slow)
    return finding.given(known, bool(known and ratio.may_lie_between(known.measured, paper)))


def _check_rise(
    subject: str, ends: Sequence[Pair], steps: Sequence[Pair], words: tuple[str, str], known: Deviation | None = None
) -> Finding:
    """Check that the mean ratio of `ends` is above one beyond sampling error, and that most `steps` rise."""
    ratio, trials = _Ratio(ends), _Ratio(steps).trials
    if trials < MIN_TRIALS or not ratio.each:
        return too_few(subject, trials) if trials < MIN_TRIALS else Finding(Status.FAIL, subject, "zero")
    sampling = quantile(FALSE_ALARMS, trials) * ratio.log_error
    rising = sum(low.mean < high.mean for low, high in steps if low and high)
    status = Status.PASS if math.log(ratio.mean) > sampling else Status.TOO_FEW
    if ratio.mean <= 1 or 2 * rising <= len(steps):
        status = Status.FAIL
    ours = f"{_times(ratio.each)}; at {rising} of {len(steps)} {'points' if ends is steps else 'steps'}"
    factor = Factor(words[0], ratio.mean, words[1])
    finding = Finding(status, subject, ours, "above 1", scope=Scope.RATIO, detects=math.expm1(sampling), factor=factor)
    # A listed ratio above one agrees with this claim, and deviates only from the paper's factor.
    return finding.given(known, ratio.may_lie_between(known.measured, 1)) if known and known.measured < 1 else finding


def _pair(summary: Summary, sample: Sample, other: str, column: str | None = None) -> Pair:
    """Return a column's means for a sample and for another solver at its point. The default is the plotted time."""
    column = column or ("printed_seconds" if summary.config.plot.kind in ESTIMATED else "seconds")
    return summary.mean(sample, column), summary.mean(summary.at(sample.case.point, other), column)


def _times(ratios: Sequence[float]) -> str:
    """Format the geometric mean of some ratios, with their range."""
    spread = f" ({span(ratios, ',.1f')})" if len(ratios) > 1 else ""
    return f"{geometric_mean(ratios):,.1f} times{spread}"
