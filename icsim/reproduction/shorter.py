"""The claim that a solver's codes are shorter than the paper's shortest curve. It gets no allowance."""

from collections.abc import Sequence

from icsim.experiments.analysis.estimates import Estimate, estimate
from icsim.experiments.analysis.summary import Sample, Summary
from icsim.reproduction.comparison import Match, least_deviation, paper_values, subject_of
from icsim.reproduction.findings import FALSE_ALARMS, MIN_TRIALS, Finding, Scope, Status, too_few
from icsim.reproduction.gaps import Gap, mean_gap


def check_shorter(summary: Summary, samples: Sequence[Sample]) -> list[Finding]:
    """No point may be longer, and their mean must be shorter: both beyond sampling error."""
    findings, gaps = [], []
    for sample in samples:
        values = paper_values(summary.config, sample.cell.point)
        if not values:
            continue
        ours, shortest = estimate(sample.columns["rate"]), min(values, key=lambda value: value.value)
        if ours is None or ours.trials < MIN_TRIALS:
            findings.append(too_few(subject_of(sample), len(sample), Scope.POINT))
            continue
        deviation = max(ours.deviation, least_deviation(shortest.value))
        match = Match(sample, ours, Estimate(shortest.value, deviation, shortest.trials), shortest.value, False)
        findings.append(_check_point(match, shortest.solver, FALSE_ALARMS / len(samples)))
        gaps.append(match.relative_gap)
    if gaps and len(gaps) == len(findings):
        findings.append(_check_mean(samples[0].cell.entry.label, mean_gap(gaps)))
    return findings


def _check_point(match: Match, rival: str, risk: float) -> Finding:
    sampling = match.sampling(risk)
    status = Status.LEVEL
    if abs(match.difference) > sampling:
        status = Status.PASS if match.difference < 0 else Status.FAIL
    values = f"{match.ours.mean:.2f}", f"{match.paper.mean:.2f}", f"{sampling:.2f}"
    note = f"against the paper's {rival}: {match.difference / match.size:+.1%}"
    return Finding(status, subject_of(match.sample), *values, note, Scope.POINT, sampling / match.size)


def _check_mean(label: str, gap: Gap) -> Finding:
    sampling = gap.sampling(FALSE_ALARMS)
    status = Status.FAIL
    if gap.value < 0:
        status = Status.PASS if -gap.value > sampling else Status.TOO_FEW
    values = f"{gap.value:+.1%}", "below 0", f"{sampling:.1%}"
    return Finding(status, f"{label} is shorter than the paper: mean gap", *values, "", Scope.CURVE, sampling)
