"""The check of whole curves. Sampling errors average out along a curve, and a bias does not."""

from collections.abc import Iterator, Sequence

from icsim.experiments.analysis.estimates import INTERVAL_TAIL
from icsim.experiments.analysis.summary import Summary, paired_columns
from icsim.reproduction.comparison import LENGTHS, POINTWISE, Curve, factor_of
from icsim.reproduction.findings import (
    ALLOWANCE,
    CURVE_FALSE_ALARMS,
    MIN_TRIALS,
    NEEDS_ALLOWANCE,
    Finding,
    Scope,
    Status,
    span,
    too_few,
)
from icsim.reproduction.gaps import Gap, mean_gap, relative_change
from icsim.reproduction.schema import listed_deviation


def check_curves(summary: Summary, curves: Sequence[Curve]) -> Iterator[Finding]:
    """A finding on each curve's mean relative gap. A curve of one point is left to the check of points."""
    judged = [curve for curve in curves if not curve.matches[0].is_variant]
    for curve in judged:
        if len(curve.matches) > 1 or summary.config.plot.kind not in POINTWISE:
            yield _check_curve(summary, curve, CURVE_FALSE_ALARMS / len(judged))
    for curve in curves:
        if curve.matches[0].is_variant and curve.trials >= MIN_TRIALS:
            yield _describe_variant(summary, curve)


def _subject(summary: Summary, curve: Curve) -> str:
    kind = summary.config.plot.kind
    return f"{curve}: mean gap" if kind in POINTWISE else f"{curve}: ratio of {kind.replace('_', ' ')} to the paper's"


def _values(summary: Summary, curve: Curve) -> tuple[str, str]:
    """Ours and the paper's. Iterations and errors differ by factors, and lengths by a few percent."""
    gaps = [match.relative_gap for match in curve.matches]
    mean = mean_gap(gaps).value
    if summary.config.plot.kind in POINTWISE:
        return f"{mean:+.1%}", "0"
    ratios = [float(f"{1 + gap.value:.2g}") for gap in gaps]
    return f"{1 + mean:.3g} times ({span(ratios, 'g')})", "1"


def _check_curve(summary: Summary, curve: Curve, risk: float) -> Finding:
    subject = _subject(summary, curve)
    if curve.trials < MIN_TRIALS:
        return too_few(subject, curve.trials, Scope.CURVE)
    gap = mean_gap([match.relative_gap for match in curve.matches])
    ratio, sampling = 1 + gap.value, gap.sampling(risk / 2)
    # Far from the paper's curve, the sampling error is a share of our own values.
    detects = ALLOWANCE + (sampling / ratio if ratio and summary.config.plot.kind not in POINTWISE else sampling)
    finding = Finding(Status.PASS, subject, *_values(summary, curve), f"{detects:.1%}", "", Scope.CURVE, detects)
    if abs(gap.value) <= sampling:
        return finding
    if abs(gap.value) <= sampling + ALLOWANCE:
        return finding._replace(note=NEEDS_ALLOWANCE)
    if summary.config.plot.kind != "savings":  # whose gaps are shares of what is still sent
        finding = finding._replace(factor=factor_of(summary.config, curve.label, ratio, "on average"))
    known = listed_deviation(summary.config, curve.label, curve.fixed)
    if known and abs(ratio - known.measured) <= sampling + ALLOWANCE * known.measured:
        return finding._replace(status=Status.DEVIATION, note=known.reason)
    return finding._replace(status=Status.FAIL)


def _describe_variant(summary: Summary, curve: Curve) -> Finding:
    """Its gap to the paper and, if the config also has the method itself, its paired change from that."""
    finding = Finding(Status.INFO, _subject(summary, curve), *_values(summary, curve))
    method = curve.matches[0].sample.cell.entry.method
    if summary.config.plot.kind not in LENGTHS or method not in [entry.label for entry in summary.config.entries]:
        return finding
    samples = [match.sample for match in curve.matches]
    pairs = [paired_columns(sample, "rate", summary.at(sample.cell.point, method), "rate") for sample in samples]
    if min(len(lengths) for lengths, _ in pairs) < MIN_TRIALS:
        return finding
    changes = [relative_change(*pair) for pair in pairs]
    change = mean_gap([Gap(each.mean, each.error, each.trials) for each in changes])
    margin = change.sampling(INTERVAL_TAIL)
    return finding._replace(note=f"{change.value:+.1%} +- {margin:.1%} against {method} on the same graphs")
