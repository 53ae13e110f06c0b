"""The check of a config's trials against its reference curves. docs/reproduction.md has the rules.

Each mean is tested alone, and then each curve as a whole, since sampling errors average out along a curve and a bias
does not. A gap to the paper fails in either direction. A gap to the config's own reference fails only if ours is worse.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from icsim.experiments.cases import Point, value_text
from icsim.experiments.measures import INTERVAL_TAIL, KINDS, Estimate, estimate, quantile
from icsim.experiments.summary import Sample, Summary
from icsim.experiments.trial import graph_of
from icsim.graphs import greedy_colours
from icsim.paper import verdicts
from icsim.paper.claims import check_claim, measure_words, subject_of
from icsim.paper.reference import LENGTHS, TIMES, Curves, Reference, curves_of, paper_curves
from icsim.paper.verdicts import FALSE_ALARMS, MIN_TRIALS, NEEDS_ALLOWANCE, Factor, Finding, Gap, Scope, Status
from icsim.problem import mutual_graph
from icsim.solvers.interface import BOUND, CODE

_COMPARABLE = KINDS.keys() - TIMES  # a solver's own metric is not, since nothing says which way is better
_HEAVY_TAILED = [name for name, kind in KINDS.items() if kind.scale == "log"]  # tested by whole curves alone
_SHARES = [name for name, kind in KINDS.items() if kind.scale == "share"]
_ABSOLUTE = (*_SHARES, "gap", "difference")  # their values may be zero, so their gaps are not relative
_OF_RATES = (*LENGTHS, "savings", "difference", "load", "degrees_of_freedom")  # the rates determine these
_WITHOUT_GAIN = ("greedy", "uncoded", "multicast")  # the paper claims no gain over greedy for these
_ROUNDING = 1e-5  # the relative error of an export's six digits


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
    def relative_gaps(self) -> list[Gap]:
        """Return each gap as a share of its `size`."""
        return [Gap(one.gap.value / one.size, one.gap.error / one.size, one.gap.trials) for one in self.matches]

    @property
    def scarce_trials(self) -> int | None:
        """Return the fewest trials at any of its points, if they are too few."""
        return min((match.ours.trials for match in self.matches if match.is_scarce), default=None)


def check(summary: Summary, gains: bool = True) -> list[Finding]:
    """Return the findings on a config's points, curves, gains over greedy and claims, and on what has no reference.

    Without `gains`, no greedy length is computed, which can take seconds.
    """
    config, references = summary.config, _references(summary)
    findings, covered = list[Finding](), set[int]()
    for curves in references:
        found = matches(summary, curves)
        covered |= {id(match.sample) for match in found if not match.is_variant}
        claimed = {claim.solver for claim in curves.claims}
        refused = {m.sample.case.solver.label for m in found if m.sample.kind != m.reference.kind and not m.is_variant}
        refused |= claimed & {sample.case.solver.label for sample in summary.samples if sample.kind != CODE}
        if refused:
            note = "a bound or an unverified number is not compared with a code"
            return [Finding(Status.FAIL, label, "no code", note=note) for label in sorted(refused)]
        findings += _check_matches(summary, curves, found, gains)
        for claim in curves.claims:
            findings += check_claim(summary, curves, claim)
            labels = claim.solver, claim.faster_than, claim.fewer_iterations_than
            samples = (sample for sample in summary.samples if sample.case.solver.label in labels)
            covered |= {id(sample) for sample in samples if not claim.shorter_than or curves.at(sample.case.point)}
    if not references:
        return []
    for known in references[0].deviations if verdicts.word(findings) == verdicts.HOLDS else []:
        place = known.model_dump(include={"n", "p", "c"}, exclude_none=True)
        if any(place.items() <= point.parameters.items() for point in config.points):
            subject = f"{known.solver} has a deviation that no test covers"
            findings.append(Finding(Status.DEVIATION, subject, note=known.reason))
    for sample in summary.samples:
        if sample.errors:
            count = f"{len(sample.errors)} failed trials"
            findings.append(Finding(Status.FAIL, subject_of(sample), count, note=sample.errors[0]))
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
    if others := ", ".join(dict.fromkeys(value.solver for value in curves.at(point))):
        return f"at {point}, {curves.title} has only {others}"
    return f"{curves.title} has no {measure_words(curves.measure)} at {point}"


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
        ours = ours._replace(deviation=max(ours.deviation, verdicts.least_deviation(value)))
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
    config, risk, is_pointwise = summary.config, point_risk(found), curves.measure not in _HEAVY_TAILED
    x = (config.plot.x or "").removeprefix("graph.")
    by_place: dict[str, Curve] = {}
    for match in found:
        label, parameters = match.sample.case.solver.label, match.sample.case.point.parameters
        if is_pointwise and not match.is_variant:
            yield from _check_point(curves, match, risk)
        if not (is_pointwise and curves.deviation(label, parameters)):
            curve = Curve(label, {name: value for name, value in parameters.items() if name != x}, [])
            by_place.setdefault(repr(curve), curve).matches.append(match)
    tested = [curve for curve in by_place.values() if not curve.matches[0].is_variant]
    for curve in tested:
        if len(curve.matches) > 1 or not is_pointwise or curves.deviation(curve.label, curve.fixed):
            yield _check_curve(curves, curve, verdicts.CURVE_FALSE_ALARMS / len(tested))
    for curve in by_place.values():
        if curve.matches[0].is_variant and curve.scarce_trials is None:
            yield _describe_variant(summary, curves, curve)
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
    return Factor(f"{label} has", ratio, f"{whose} {measure_words(curves.measure)} {where}")


def _check_point(curves: Curves, match: Match, risk: float) -> Iterator[Finding]:
    """Yield the finding on a mean and, in a histogram of the paper, that on the distribution."""
    case, value = match.sample.case, match.reference.value
    subject = subject_of(match.sample) + ("" if curves.measure in LENGTHS else f": {measure_words(curves.measure)}")
    if match.is_scarce:
        finding = verdicts.too_few(subject, match.gap.trials, Scope.POINT)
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
    return Finding(status, f"{subject_of(sample)}, distance of distributions", *values, note, Scope.POINT)


def _describe_curve(curves: Curves, curve: Curve) -> tuple[str, str, str]:
    """Return the subject, our value and the reference's for a curve's mean gap. A heavy-tailed one is a factor."""
    gaps, words = curve.relative_gaps, measure_words(curves.measure)
    mean = verdicts.mean_gap(gaps).value
    if curves.measure not in _HEAVY_TAILED:
        return f"{curve}: mean gap in {words}", f"{mean:+.1%}", "0"
    ratios = [float(f"{1 + gap.value:.2g}") for gap in gaps]
    return f"{curve}: mean ratio of {words}", f"{1 + mean:.3g} times ({verdicts.span(ratios, 'g')})", "1"


def _check_curve(curves: Curves, curve: Curve, risk: float) -> Finding:
    """Test the mean relative gap along a curve."""
    if curve.scarce_trials is not None:
        return verdicts.too_few(
            f"{curve}: mean gap in {measure_words(curves.measure)}", curve.scarce_trials, Scope.CURVE
        )
    gap = verdicts.mean_gap(curve.relative_gaps)
    ratio, sampling = 1 + gap.value, gap.sampling(risk / 2)
    # Far from the reference, the sampling error of a heavy-tailed measure is a share of our own values.
    detects = curves.allowance + (sampling / ratio if ratio and curves.measure in _HEAVY_TAILED else sampling)
    status, note = _judge(curves, curve.matches[0].sample, gap.value, sampling, curves.allowance)
    is_ratio = curves.measure not in (*_ABSOLUTE, "savings")  # or else the gaps are no shares of the values
    factor = _factor(curves, curve.label, ratio, "on average") if is_ratio else None
    finding = Finding(status, *_describe_curve(curves, curve), f"{detects:.1%}", note, Scope.CURVE, detects, factor)
    known = curves.deviation(curve.label, curve.fixed)
    is_as_listed = known and abs(ratio - known.measured) <= sampling + curves.allowance * known.measured
    return finding.given(known, bool(is_as_listed))


def _describe_variant(summary: Summary, curves: Curves, curve: Curve) -> Finding:
    """Return a variant's gap to the reference and, if the config has its method too, the paired change from that."""
    finding, samples = Finding(Status.INFO, *_describe_curve(curves, curve)), [match.sample for match in curve.matches]
    method = samples[0].case.solver.method
    if curves.measure not in LENGTHS or method not in [solver.label for solver in summary.config.solvers]:
        return finding
    both = [(sample, summary.at(sample.case.point, method)) for sample in samples]
    pairs = [(one.shared_with(other).columns["rate"], other.shared_with(one).columns["rate"]) for one, other in both]
    if min(len(lengths) for lengths, _ in pairs) < MIN_TRIALS:
        return finding
    change = verdicts.mean_gap([verdicts.relative_change(*pair) for pair in pairs])
    margin = change.sampling(INTERVAL_TAIL)
    return finding._replace(note=f"{change.value:+.1%} +- {margin:.1%} against {method} on the same graphs")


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
            yield verdicts.too_few(subject, curve.scarce_trials, Scope.GAIN)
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
            change, ratio = verdicts.relative_change(columns["rate"], greedy), match.reference.value / theirs.mean
            error = math.hypot(match.ours.deviation / math.sqrt(trials), ratio * theirs.error) / theirs.mean
            gap = Gap(ratio - 1 - change.value, math.hypot(change.error, error), change.trials)
            gains.append((-change.value, 1 - ratio, gap))
            departure = abs(1 - ratio) - quantile(FALSE_ALARMS / points[label] / 2, change.trials) * error
            expected[label] += max(departure, 0) * theirs.mean * change.trials
            differing[label] += int((columns["rate"] != greedy).sum())
            graphs[label] += change.trials
        ours, paper = np.mean([gain[:2] for gain in gains], axis=0)
        gap = verdicts.mean_gap([gain[2] for gain in gains])
        sampling, allowance = (
            gap.sampling(verdicts.CURVE_FALSE_ALARMS / len(tested) / 2),
            curves.allowance * (1 - paper),
        )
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
