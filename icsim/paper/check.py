"""The check of a config's trials against its reference curves and claims. docs/reproduction.md has the rules.

Each mean is tested alone, and then each curve as a whole, since sampling errors average out along a curve and a bias
does not. A gap to the paper fails in either direction. A gap to the config's own reference fails only if ours is worse.
A claim says what grows, is faster or is shorter. Times depend on the machine, so only their ratios are tested.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np

from icsim.experiments.cases import Point, value_text
from icsim.experiments.measures import ESTIMATED, KINDS, Estimate, estimate, quantile
from icsim.experiments.summary import Sample, Summary
from icsim.experiments.trial import graph_of
from icsim.graphs import greedy_colours
from icsim.paper.reference import LENGTHS, TIMES, Claim, Curves, Deviation, Reference, curves_of, paper_curves
from icsim.paper.verdicts import HOLDS, NEEDS_ALLOWANCE, Factor, Finding, Scope, Status, factor_style, span, word
from icsim.problem import mutual_graph
from icsim.solvers.interface import BOUND, CODE

MIN_TRIALS = 10
FALSE_ALARMS = 0.05  # the probability that chance alone fails one of a figure's points
CURVE_FALSE_ALARMS = 0.01  # the same for its curves, and once more for its gains over greedy

_COMPARABLE = KINDS.keys() - TIMES  # a solver's own metric is not, since nothing says which way is better
_HEAVY_TAILED = [name for name, kind in KINDS.items() if kind.scale == "log"]  # tested by whole curves alone
_SHARES = [name for name, kind in KINDS.items() if kind.scale == "share"]
_ABSOLUTE = (*_SHARES, "gap", "difference")  # their values may be zero, so their gaps are not relative
_OF_RATES = (*LENGTHS, "savings", "difference", "load", "degrees_of_freedom")  # the rates determine these
_WITHOUT_GAIN = ("greedy", "uncoded", "multicast")  # the paper claims no gain over greedy for these
_ROUNDING = 1e-5  # the relative error of an export's six digits
_MACHINE_FACTOR = 2  # by which a ratio of times may move from one machine to another

Pair = tuple[Estimate | None, Estimate | None]  # the mean that should be lower, and the one that should be higher


class Gap(NamedTuple):
    """A difference, with its standard error and the number of trials from which that was estimated."""

    value: float
    error: float
    trials: int

    def sampling(self, tail: float) -> float:
        """Return the difference that chance exceeds with probability `tail`."""
        return quantile(tail, self.trials) * self.error if self.error else 0.0


def _mean_gap(gaps: Sequence[Gap]) -> Gap:
    """Return the mean of independent gaps, with the degrees of freedom of the Welch-Satterthwaite equation."""
    variance = sum(gap.error**2 for gap in gaps)
    spread = sum(gap.error**4 / max(gap.trials - 1, 1) for gap in gaps)
    trials = 1 + round(variance**2 / spread) if spread else sum(gap.trials for gap in gaps)
    return Gap(sum(gap.value for gap in gaps) / len(gaps), math.sqrt(variance) / len(gaps), trials)


def relative_change(lengths: np.ndarray, baseline: np.ndarray) -> Gap:
    """Return the ratio of two means over the same graphs, less one, with its error by the delta method."""
    ratio = lengths.sum() / baseline.sum()
    change = estimate(ratio - 1 + (lengths - ratio * baseline) / baseline.mean())
    assert change is not None
    return Gap(change.mean, change.error, change.trials)


def _least_deviation(mean: float) -> float:
    """Return the least standard deviation of whole numbers with this mean, which a few trials may not show."""
    fraction = mean % 1
    return math.sqrt(fraction * (1 - fraction))


class Match(NamedTuple):
    """Our mean at a point, and the reference's."""

    sample: Sample
    ours: Estimate
    reference: Reference
    gap: Gap  # ours minus the reference's
    size: float  # what a relative gap is a share of: mostly the reference's value
    allowance: float  # by which the two may differ beyond sampling error, as a share of `size`
    is_scarce: bool  # the trials are too few to test it
    is_variant: bool  # the paper's method under another label, which is shown and not tested


class Curve(NamedTuple):
    """One solver's matches along the x axis, with the other parameters fixed."""

    label: str
    fixed: dict[str, Any]
    matches: list[Match]

    def __str__(self) -> str:
        return " ".join([self.label, *(f"{k}={value_text(v)}" for k, v in self.fixed.items() if v is not None)])

    @property
    def scarce_trials(self) -> int | None:
        """Return the fewest trials at any of its points, if they are too few."""
        return min((match.ours.trials for match in self.matches if match.is_scarce), default=None)


def check(summary: Summary, gains: bool = True) -> list[Finding]:
    """Return the findings on a config's points, curves, gains over greedy and claims, and on what has no reference.

    Without `gains`, no greedy length is computed, which can take seconds.
    """
    config, references = summary.config, _references(summary)
    if not references:
        return []
    findings, covered = list[Finding](), set[int]()
    for curves in references:
        found = [match for match in matches(summary, curves) if not match.is_variant]
        covered |= {id(match.sample) for match in found}
        claimed = {claim.solver for claim in curves.claims}
        refused = {match.sample.case.solver.label for match in found if match.sample.kind != match.reference.kind}
        refused |= claimed & {sample.case.solver.label for sample in summary.samples if sample.kind != CODE}
        if refused:
            note = "a bound or an unverified number is not compared with a code"
            return [Finding(Status.FAIL, label, "no code", note=note) for label in sorted(refused)]
        findings += _check_matches(summary, curves, found, gains)
        for claim in curves.claims:
            findings += _check_claim(summary, curves, claim)
            labels = claim.solver, claim.faster_than, claim.fewer_iterations_than
            samples = (sample for sample in summary.samples if sample.case.solver.label in labels)
            covered |= {id(sample) for sample in samples if not claim.shorter_than or curves.at(sample.case.point)}
    for known in references[0].deviations if word(findings) == HOLDS else []:
        place = known.model_dump(include={"n", "p", "c"}, exclude_none=True)
        if any(place.items() <= point.parameters.items() for point in config.points):
            subject = f"{known.solver} has a deviation that no test covers"
            findings.append(Finding(Status.DEVIATION, subject, note=known.reason))
    for sample in summary.samples:
        if sample.errors:
            count = f"{len(sample.errors)} failed trials"
            findings.append(Finding(Status.FAIL, _subject_of(sample), count, note=sample.errors[0]))
    for solver in config.solvers:
        missed = [point for point in config.points if id(summary.at(point, solver.label)) not in covered]
        if missed and solver.label != config.plot.over:
            where = "" if len(missed) == len(config.points) else f" at {len(missed)} of {len(config.points)} points"
            findings.append(Finding(Status.UNCHECKED, solver.label + where, note=_why_unchecked(references, missed[0])))
    return findings


def _references(summary: Summary) -> list[Curves]:
    """Return the curves to test against. Those of an export always include the rates, whatever the config plots."""
    config, own = summary.config, []
    if (drawn := curves_of(config)) and config.reference and not drawn.is_paper:
        is_usable = drawn.values and drawn.measure in _COMPARABLE
        own = [drawn] if is_usable and not (drawn.is_export and drawn.measure in _OF_RATES) else []
        own += [Curves(config, config.reference, "rate")] if drawn.is_export or not own else []
    return [*filter(None, [paper_curves(config)]), *own]


def _why_unchecked(references: Sequence[Curves], point: Point) -> str:
    curves = references[-1]
    if curves.measure not in _COMPARABLE:
        return "only claims are tested on this measure, and none names it"
    others = ", ".join(dict.fromkeys(value.solver for value in curves.at(point)))
    return f"at {point}, {curves.title} has " + (f"only {others}" if others else f"no {_measure_words(curves.measure)}")


def _measure_words(measure: str) -> str:
    """Return the name of a measure in findings."""
    words = "length" if measure in LENGTHS else measure.replace("_", " ")
    return words.replace("printed", "estimated")


def _too_few(subject: str, trials: int, scope: Scope | None = None) -> Finding:
    """Return the finding on something that has too few trials to be tested."""
    return Finding(Status.TOO_FEW, subject, note=f"{trials} of {MIN_TRIALS} trials", scope=scope)


def _subject_of(sample: Sample) -> str:
    """Return the name of a solver at a point in findings."""
    return f"{sample.case.solver.label} {sample.case.point}"


def matches(summary: Summary, curves: Curves) -> list[Match]:
    """Match each sample that has a value in some curves with that value."""
    found = []
    for sample in summary.samples if curves.measure in _COMPARABLE else []:
        named = curves.mean(sample.case.point, sample.case.solver.label)
        if reference := named or (curves.is_paper and curves.mean(sample.case.point, sample.case.solver.method)):
            found.append(_match(summary, curves, sample, reference, is_variant=named is None))
    return found


def _match(summary: Summary, curves: Curves, sample: Sample, reference: Reference, is_variant: bool) -> Match:
    measure, value = curves.measure, reference.value
    ours = summary.mean(sample, "length" if measure == "histogram" else measure) or Estimate(math.nan, math.nan, 0)
    if measure in (*LENGTHS, *_SHARES) and reference.deviation is None:
        ours = ours._replace(deviation=max(ours.deviation, _least_deviation(value)))
    # A reference without deviations is lent ours, and one without trial counts is taken to be exact.
    deviation = ours.deviation if reference.deviation is None else reference.deviation
    error = math.hypot(ours.error if ours.trials else 0, deviation / math.sqrt(reference.trials or math.inf))
    gap, is_scarce = Gap(ours.mean - value, error, ours.trials), ours.trials < MIN_TRIALS
    if reference.rates is not None:
        # On the same graphs, most of a rate's variation cancels.
        trials = sample.columns["trial"].astype(int)
        is_recorded = trials < len(reference.rates)
        theirs = reference.rates[trials[is_recorded]]
        changes = sample.columns["rate"][is_recorded] - theirs
        changes[np.abs(changes) <= _ROUNDING * theirs] = 0
        if change := estimate(changes):
            gap = Gap(change.mean, change.error, change.trials)
            # A few graphs are enough if they are all that were recorded, and none is worse.
            is_scarce = change.trials < MIN_TRIALS and (change.trials < len(reference.rates) or np.nanmax(changes) > 0)
    if abs(gap.value) <= _ROUNDING * abs(value) and curves.is_export:
        gap, is_scarce = gap._replace(value=0.0), is_scarce and ours.trials != reference.trials
    size = 100 - value if measure == "savings" else 1 if measure in _ABSOLUTE else abs(value)
    return Match(sample, ours, reference, gap, size or 1, curves.allowance, bool(is_scarce), is_variant)


def point_risk(found: Sequence[Match]) -> float:
    """Return each tested point's share of the figure's false alarms (the Bonferroni correction)."""
    return FALSE_ALARMS / max(1, sum(not match.is_variant for match in found))


def point_tolerance(match: Match, risk: float) -> float:
    """Return how far our mean may be from the reference's."""
    return match.gap.sampling(risk / 2) + match.allowance * match.size


def _check_matches(summary: Summary, curves: Curves, found: Sequence[Match], gains: bool) -> Iterator[Finding]:
    """Yield the findings on single points, on whole curves and, against the paper, on gains over greedy."""
    risk, is_pointwise = point_risk(found), curves.measure not in _HEAVY_TAILED
    x = (summary.config.plot.x or "").removeprefix("graph.")
    by_place: dict[str, Curve] = {}
    for match in found:
        label, parameters = match.sample.case.solver.label, match.sample.case.point.parameters
        if is_pointwise:
            yield from _check_point(curves, match, risk)
        if not (is_pointwise and curves.deviation(label, parameters)):
            curve = Curve(label, {name: value for name, value in parameters.items() if name != x}, [])
            by_place.setdefault(repr(curve), curve).matches.append(match)
    for curve in (tested := by_place.values()):
        if len(curve.matches) > 1 or not is_pointwise or curves.deviation(curve.label, curve.fixed):
            yield _check_curve(curves, curve, CURVE_FALSE_ALARMS / len(tested))
    if gains and curves.is_paper and curves.measure in LENGTHS:
        yield from _check_gains(summary, curves, [curve for curve in tested if curve.label not in _WITHOUT_GAIN])


def _judge(curves: Curves, sample: Sample, gap: float, sampling: float, allowance: float) -> tuple[Status, str]:
    """Return the status of a gap, and a note."""
    if abs(gap) <= sampling + allowance:
        return Status.PASS, "" if abs(gap) <= sampling else NEEDS_ALLOWANCE
    is_better = (gap > 0) == (KINDS[curves.measure].higher_is_better != (sample.kind == BOUND))
    return Status.BETTER if is_better and not curves.is_paper else Status.FAIL, ""


def _factor(curves: Curves, label: str, ratio: float, where: str) -> Factor:
    whose = "the paper's" if curves.is_paper else "the reference's"
    return Factor(f"{label} has", ratio, f"{whose} {_measure_words(curves.measure)} {where}")


def _check_point(curves: Curves, match: Match, risk: float) -> Iterator[Finding]:
    """Yield the finding on a mean and, in a histogram of the paper, that on the distribution."""
    case, value = match.sample.case, match.reference.value
    subject = _subject_of(match.sample) + ("" if curves.measure in LENGTHS else f": {_measure_words(curves.measure)}")
    if match.is_scarce:
        finding = _too_few(subject, match.gap.trials, Scope.POINT)
        has_changed = curves.is_export and match.ours.trials == match.reference.trials
        yield finding._replace(ours=f"{match.ours.mean:.2f}", paper=f"{value:.2f}") if has_changed else finding
        return
    has_distribution = curves.measure == "histogram" and curves.is_paper
    risk /= 1 + has_distribution
    sampling, tolerance = match.gap.sampling(risk / 2), point_tolerance(match, risk)
    status, note = _judge(curves, match.sample, match.gap.value, sampling, match.allowance * match.size)
    values = f"{match.ours.mean:.2f}", f"{value:.2f}", f"{tolerance:.2f}"
    ratio = 1 + match.gap.value / value if value and curves.measure not in _ABSOLUTE else None
    factor = _factor(curves, case.solver.label, ratio, "at single points") if ratio else None
    finding = Finding(status, subject, *values, note, Scope.POINT, tolerance / match.size, factor)
    known = curves.deviation(case.solver.label, case.point.parameters)
    yield finding.given(known, bool(known and abs(match.ours.mean - known.measured) <= sampling))
    if has_distribution:
        yield _check_distribution(curves.at(case.point, case.solver.label), match, risk)


def _check_distribution(frequencies: Sequence[Reference], match: Match, risk: float) -> Finding:
    """Apply the two-sample Kolmogorov-Smirnov test, after shifting the paper's lengths by up to the allowance."""
    sample, shift = match.sample, match.allowance * match.size
    lengths = np.arange(sample.case.point.parameters["n"] + 1)
    ours = np.bincount(sample.columns["length"].astype(int), minlength=len(lengths)).cumsum()[lengths] / len(sample)
    paper = np.bincount([f.length or 0 for f in frequencies], [f.value for f in frequencies], len(lengths)).cumsum()
    above, below = ours - np.interp(lengths + shift, lengths, paper), np.interp(lengths - shift, lengths, paper) - ours
    distance, shifted = np.abs(ours - paper).max(), max(above.max(), below.max(), 0)
    critical = math.sqrt(math.log(2 / risk) / 2 * (1 / len(sample) + 1 / (match.reference.trials or math.inf)))
    note = "" if distance <= critical else f"{shifted:.2f} after shifting the lengths by up to {shift:.2f}"
    if shifted <= critical < distance:
        note = f"{NEEDS_ALLOWANCE}: {note}"
    status, values = Status.PASS if shifted <= critical else Status.FAIL, (f"{distance:.2f}", "0", f"{critical:.2f}")
    return Finding(status, f"{_subject_of(sample)}, distance of distributions", *values, note, Scope.POINT)


def _check_curve(curves: Curves, curve: Curve, risk: float) -> Finding:
    """Test the mean relative gap along a curve. That of a heavy-tailed measure is shown as a factor."""
    subject = f"{curve}: mean gap in {_measure_words(curves.measure)}"
    if curve.scarce_trials is not None:
        return _too_few(subject, curve.scarce_trials, Scope.CURVE)
    gaps = [Gap(one.gap.value / one.size, one.gap.error / one.size, one.gap.trials) for one in curve.matches]
    gap = _mean_gap(gaps)
    ratio, sampling = 1 + gap.value, gap.sampling(risk / 2)
    values, detects = (f"{gap.value:+.1%}", "0"), curves.allowance + sampling
    if curves.measure in _HEAVY_TAILED:
        subject = f"{curve}: mean ratio of {_measure_words(curves.measure)}"
        ratios = [float(f"{1 + one.value:.2g}") for one in gaps]
        # Far from the reference, the sampling error of such a measure is a share of our own values.
        values, detects = (f"{ratio:.3g} times ({span(ratios, 'g')})", "1"), curves.allowance + sampling / (ratio or 1)
    status, note = _judge(curves, curve.matches[0].sample, gap.value, sampling, curves.allowance)
    is_ratio = curves.measure not in (*_ABSOLUTE, "savings")  # or else the gaps are no shares of the values
    factor = _factor(curves, curve.label, ratio, "on average") if is_ratio else None
    finding = Finding(status, subject, *values, f"{detects:.1%}", note, Scope.CURVE, detects, factor)
    known = curves.deviation(curve.label, curve.fixed)
    is_as_listed = known and abs(ratio - known.measured) <= sampling + curves.allowance * known.measured
    return finding.given(known, bool(is_as_listed))


def _check_gains(summary: Summary, curves: Curves, tested: Sequence[Curve]) -> Iterator[Finding]:
    """Test what each method gains over greedy on the same graphs.

    Most of a length's variation comes from its graph, and cancels between two methods. So this test detects a method
    that is no better than a plain cover, even where the means alone cannot.
    """
    expected, differing, graphs = defaultdict[str, float](float), Counter[str](), Counter[str]()
    points = Counter(curve.label for curve in tested if curve.scarce_trials is None for _ in curve.matches)
    for curve in tested:
        subject, label, gains = f"{curve}: gain over greedy", curve.label, []
        if curve.scarce_trials is not None:
            yield _too_few(subject, curve.scarce_trials, Scope.GAIN)
            continue
        for match in curve.matches:
            point, columns, trials = match.sample.case.point, match.sample.columns, match.reference.trials or 1
            greedy = greedy_lengths(summary, point, columns["trial"])
            if reference := curves.mean(point, "greedy"):
                theirs = Estimate(reference.value, greedy.std(ddof=1), reference.trials or 1)
            else:  # the figure has no greedy curve, so ours stands in, on as many graphs as the paper drew
                many = greedy_lengths(summary, point, np.arange(trials))
                theirs = Estimate(many.mean(), many.std(ddof=1), trials)
            # The paper's two means may come from different graphs, so nothing cancels between them.
            change, ratio = relative_change(columns["rate"], greedy), match.reference.value / theirs.mean
            error = math.hypot(match.ours.deviation / math.sqrt(trials), ratio * theirs.error) / theirs.mean
            gap = Gap(ratio - 1 - change.value, math.hypot(change.error, error), change.trials)
            gains.append((-change.value, 1 - ratio, gap))
            departure = abs(1 - ratio) - quantile(FALSE_ALARMS / points[label] / 2, change.trials) * error
            expected[label] += max(departure, 0) * theirs.mean * change.trials
            differing[label] += int((columns["rate"] != greedy).sum())
            graphs[label] += change.trials
        ours, paper = np.mean([gain[:2] for gain in gains], axis=0)
        gap = _mean_gap([gain[2] for gain in gains])
        sampling, allowance = gap.sampling(CURVE_FALSE_ALARMS / len(tested) / 2), curves.allowance * (1 - paper)
        status, note = _judge(curves, curve.matches[0].sample, gap.value, sampling, allowance)
        values = f"{ours:.1%}", f"{paper:.1%}", f"{sampling + allowance:.1%}"
        yield Finding(status, subject, *values, note, Scope.GAIN, sampling + allowance)
    # Where the paper's curve departs from greedy's, ours cannot equal greedy on every graph. This needs no allowance,
    # and also detects a method like svdap, whose gains and losses cancel in the mean.
    for label, transmissions in expected.items():
        if math.exp(-transmissions) <= FALSE_ALARMS:  # the Poisson probability that none at all differs
            status = Status.PASS if differing[label] else Status.FAIL
            count = f"{differing[label]:,} of {graphs[label]:,}"
            yield Finding(status, f"{label} differs from greedy", f"on {count} graphs", "on some")


def greedy_lengths(summary: Summary, point: Point, trials: np.ndarray) -> np.ndarray:
    """Return the greedy length on the graphs of some trials: the stored one, or else computed now."""
    stored: dict[float, float] = {}
    for solver in summary.config.solvers:
        if solver.method == "greedy" and not solver.options:
            columns = summary.at(point, solver.label).columns
            stored.update(zip(columns["trial"], columns["length"], strict=True))
    parameters, seed = tuple(point.parameters.items()), summary.config.seed
    return np.array([stored.get(k) or _greedy_length(point.model, parameters, seed, int(k)) for k in trials], float)


@cache  # figures share graphs
def _greedy_length(model: str, parameters: tuple[tuple[str, Any], ...], seed: int, trial: int) -> int:
    return int(greedy_colours(mutual_graph(graph_of(Point(model, dict(parameters)), seed, trial))).max()) + 1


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


def _check_claim(summary: Summary, curves: Curves, claim: Claim) -> list[Finding]:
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
            yield _too_few(_subject_of(sample), len(sample), Scope.POINT)
            continue
        theirs = Estimate(rival.value, max(ours.deviation, _least_deviation(rival.value)), rival.trials or 1)
        gap = Gap(ours.mean / theirs.mean - 1, math.hypot(ours.error, theirs.error) / theirs.mean, ours.trials)
        gaps.append(gap)
        sampling = gap.sampling(FALSE_ALARMS / len(samples))
        status = Status.LEVEL if abs(gap.value) <= sampling else Status.PASS if gap.value < 0 else Status.FAIL
        values = f"{ours.mean:.2f}", f"{theirs.mean:.2f}", f"{sampling * theirs.mean:.2f}"
        note = f"against the paper's {rival.solver}: {gap.value:+.1%}"
        yield Finding(status, _subject_of(sample), *values, note, Scope.POINT, sampling)
    if gaps and is_complete:
        gap = _mean_gap(gaps)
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
        return _too_few(subject, trials)
    ratios = [ours.mean / theirs.value for ours, theirs in pairs if ours and theirs]
    mean = sum(ratios) / len(ratios)
    status = Status.INFERRED if 1 / limit <= mean <= limit else Status.FAIL
    factor = Factor("the error divided by X_max sqrt(n) is", mean, "that curve, a reading that is our inference")
    values = f"{mean:.2f} times ({span(ratios, '.2f')})", "1", f"a factor of {limit:g}"
    return Finding(status, subject, *values, factor=factor)


def _check_growth(summary: Summary, curves: Curves, samples: Sequence[Sample], label: str, axis: str) -> Finding:
    """Check that the plotted measure grows along one parameter."""
    lines: dict[str, list[Estimate | None]] = {}
    for sample in sorted(samples, key=lambda sample: sample.case.point.parameters.get(axis, 0)):
        others = {name: value for name, value in sample.case.point.parameters.items() if name != axis}
        lines.setdefault(repr(others), []).append(summary.plotted(sample))
    ends = [(line[0], line[-1]) for line in lines.values() if len(line) > 1]
    steps = [step for line in lines.values() for step in pairwise(line)]
    quantity = _measure_words(summary.config.plot.measure)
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
        return _too_few(subject, ratio.trials) if ratio.trials < MIN_TRIALS else Finding(Status.FAIL, subject, "zero")
    status = Status.TOO_FEW if ratio.may_lie_between(paper) else Status.FAIL
    if paper / _MACHINE_FACTOR <= ratio.mean <= paper * _MACHINE_FACTOR:
        status = Status.PASS
    factor = Factor(f"{fast} is", ratio.mean, f"as fast as {slow}, against {paper:{factor_style(paper)}} in the paper")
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
        return _too_few(subject, trials) if trials < MIN_TRIALS else Finding(Status.FAIL, subject, "zero")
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
