"""Claims that hold or fail whatever the machine: what grows, what is faster, what is shorter."""

import math
from itertools import pairwise

from icsim.experiments.findings import FALSE_ALARMS, MIN_TRIALS, Finding, Status
from icsim.experiments.schema import Claim
from icsim.experiments.summary import Estimate, Sample, Summary, estimate, quantile


def check_claim(summary: Summary, claim: Claim) -> list[Finding]:
    """One finding, or for `shorter_than` one at each point."""
    samples = [summary.at(point, claim.solver) for point in summary.config.points]
    if claim.shorter_than:
        return [finding for sample in samples if (finding := _shorter(summary, sample, FALSE_ALARMS / len(samples)))]
    if claim.faster_than:
        pairs = [(sample, summary.at(sample.cell.point, claim.faster_than)) for sample in samples]
        times = [(estimate(a.columns["seconds"]), estimate(b.columns["seconds"])) for a, b in pairs]
        return [_rises(f"{claim.solver} is faster than {claim.faster_than}", times, times, "points")]
    curves: dict[str, list[Estimate | None]] = {}
    for sample in sorted(samples, key=lambda sample: sample.cell.point.parameters.get(claim.grows_with or "", 0)):
        others = {name: value for name, value in sample.cell.point.parameters.items() if name != claim.grows_with}
        curves.setdefault(repr(others), []).append(summary.plotted(sample))
    ends = [(curve[0], curve[-1]) for curve in curves.values() if len(curve) > 1]
    steps = [step for curve in curves.values() for step in pairwise(curve)]
    quantity = summary.config.plot.kind.replace("_", " ")
    return [_rises(f"{claim.solver}: growth of {quantity} with {claim.grows_with}", ends, steps, "steps")]


Pairs = list[tuple[Estimate | None, Estimate | None]]


def _rises(subject: str, ends: Pairs, steps: Pairs, unit: str) -> Finding:
    """The ends' geometric mean ratio must be above one beyond doubt, and most steps must rise."""
    trials = min((value.trials if value else 0 for step in steps for value in step), default=0)
    if trials < MIN_TRIALS:
        return Finding(Status.TOO_FEW, subject, note=f"{trials} of {MIN_TRIALS} trials")
    pairs = [(low, high) for low, high in ends if low and high and low.mean > 0 and high.mean > 0]
    if not pairs:
        return Finding(Status.FAIL, subject, "zero")
    growth = sum(math.log(high.mean / low.mean) for low, high in pairs) / len(pairs)
    error = math.hypot(*(value.error / value.mean for pair in pairs for value in pair)) / len(pairs)
    rising = sum(low.mean < high.mean for low, high in steps if low and high)
    if growth <= 0 or 2 * rising <= len(steps):
        status = Status.FAIL
    else:
        status = Status.PASS if growth > quantile(FALSE_ALARMS, trials) * error else Status.TOO_FEW
    return Finding(status, subject, f"{math.exp(growth):,.1f} times; at {rising} of {len(steps)} {unit}", "above 1")


def _shorter(summary: Summary, sample: Sample, risk: float) -> Finding | None:
    """No longer than the paper's shortest curve, within sampling error and with no allowance."""
    if not (values := summary.paper_values(sample.cell.point)):
        return None
    ours, paper = estimate(sample.columns["length"]), min(values, key=lambda value: value.value)
    subject = f"{sample.cell.entry.label} {sample.cell.point}"
    if ours is None or ours.trials < MIN_TRIALS:
        return Finding(Status.TOO_FEW, subject, note=f"{len(sample)} of {MIN_TRIALS} trials")
    sampling = quantile(risk, ours.trials) * ours.deviation * math.sqrt(1 / ours.trials + 1 / paper.trials)
    status = Status.PASS if ours.mean <= paper.value + sampling else Status.FAIL
    change = f"against the paper's {paper.solver}: {100 * (ours.mean / paper.value - 1):+.1f}%"
    return Finding(status, subject, f"{ours.mean:.2f}", f"at most {paper.value:.2f}", f"{sampling:.2f}", change)
