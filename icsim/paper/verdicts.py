"""The findings of a check, and the verdict that they add up to."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from icsim.experiments.measures import estimate, quantile
from icsim.experiments.store import read_runs
from icsim.experiments.summary import Summary
from icsim.paper.reference import Deviation, figures

MIN_TRIALS = 10
FALSE_ALARMS = 0.05  # the probability that chance alone fails one of a figure's points
CURVE_FALSE_ALARMS = 0.01  # the same for its curves, and once more for its gains over greedy
NEEDS_ALLOWANCE = "passes only by the allowance"
HOLDS, DEVIATES, UNDECIDED, FAILS, UNCHECKED = "holds", "deviates", "UNDECIDED", "FAILS", "NOT CHECKED"
COLUMNS = ("status", "subject", "ours", "paper", "tolerance", "note")

_MOST_PHRASES = 2  # on the differences of one figure


class Gap(NamedTuple):
    """A difference, with its standard error and the number of trials from which that was estimated."""

    value: float
    error: float
    trials: int

    def sampling(self, tail: float) -> float:
        """Return the difference that chance exceeds with probability `tail`."""
        return quantile(tail, self.trials) * self.error if self.error else 0.0


def mean_gap(gaps: Sequence[Gap]) -> Gap:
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


def least_deviation(mean: float) -> float:
    """Return the least standard deviation of whole numbers with this mean, which a few trials may not show."""
    fraction = mean % 1
    return math.sqrt(fraction * (1 - fraction))


class Status(StrEnum):
    """The outcome of one test. The last two mark what was not tested."""

    PASS = "pass"
    BETTER = "better than the reference"
    LEVEL = "level with the paper"
    INFERRED = "close, by our inference"
    DEVIATION = "known deviation"
    TOO_FEW = "too few trials"
    FAIL = "FAIL"
    INFO = "not judged"
    UNCHECKED = "not checked"


class Scope(StrEnum):
    """What a test looks at, in the words of a verdict."""

    CURVE = "in a curve"
    GAIN = "in a gain over greedy"
    POINT = "at a point"
    RATIO = "in a ratio"


class Factor(NamedTuple):
    """A difference in words, which reads "<subject> <value> times <against>"."""

    subject: str
    value: float
    against: str


class Finding(NamedTuple):
    """The test of one point, curve or claim: our value, the reference's, and how far apart they may be."""

    status: Status
    subject: str
    ours: str = ""
    paper: str = ""
    tolerance: str = ""
    note: str = ""
    scope: Scope | None = None
    detects: float | None = None  # the smallest relative gap that would have failed the test
    factor: Factor | None = None

    def given(self, known: Deviation | None, is_as_listed: bool) -> "Finding":
        """Return the finding in the light of a deviation that the config lists.

        A listed deviation never passes, since the trials may only be too few to show it. It excuses a failure only
        while our value stays as listed.
        """
        if known and self.status == Status.PASS and not is_as_listed:
            note = f"{known.reason}; listed as {known.measured:g}, which these trials do not show"
            return self._replace(status=Status.DEVIATION, note=note)
        return self._replace(status=Status.DEVIATION, note=known.reason) if known and is_as_listed else self


def too_few(subject: str, trials: int, scope: Scope | None = None) -> Finding:
    """Return the finding on something that has too few trials to be tested."""
    return Finding(Status.TOO_FEW, subject, note=f"{trials} of {MIN_TRIALS} trials", scope=scope)


def tested(findings: Sequence[Finding]) -> Counter[Status]:
    """Count the findings that are tests, by their outcome."""
    return Counter(finding.status for finding in findings if finding.status not in (Status.INFO, Status.UNCHECKED))


def word(findings: Sequence[Finding]) -> str:
    """Return a figure's verdict in a word."""
    counts = tested(findings)
    words = {Status.FAIL: FAILS, Status.TOO_FEW: UNDECIDED, Status.DEVIATION: DEVIATES, Status.INFERRED: DEVIATES}
    return next((words[status] for status in words if counts[status]), HOLDS if counts else UNCHECKED)


def is_acceptable(findings: Sequence[Finding]) -> bool:
    """Check that something was tested, and that nothing failed or was left undecided."""
    return word(findings) in (HOLDS, DEVIATES)


def unchecked(findings: Sequence[Finding]) -> str:
    """Return the names of the solvers and points that no test covers."""
    return ", ".join(finding.subject for finding in findings if finding.status == Status.UNCHECKED)


def overview(findings: Sequence[Finding], trials: str) -> tuple[str, ...]:
    """Return a figure's verdict, its count of passed tests, its trials, and what was not checked."""
    counts = tested(findings)
    better = f" ({counts[Status.BETTER]} better than the reference)" if counts[Status.BETTER] else ""
    passed = f"{counts[Status.PASS] + counts[Status.BETTER]} of {counts.total()}{better}"
    return word(findings), passed, trials, unchecked(findings)


def outcome(findings: Sequence[Finding]) -> str:
    """Return a figure's verdict in a word, with the counts of its tests and what was not checked."""
    counts = tested(findings)
    if not counts:
        return word(findings)
    parts = [f"{counts[Status.PASS]} of {counts.total()} pass"]
    if allowed := sum(finding.note.startswith(NEEDS_ALLOWANCE) for finding in findings):
        parts.append(f"{allowed} only by the allowance")
    parts += [f"{status.lower()}: {count}" for status, count in counts.items() if status != Status.PASS]
    parts += [f"not checked: {names}"] if (names := unchecked(findings)) else []
    return f"{word(findings)} ({', '.join(parts)})"


def power(findings: Sequence[Finding]) -> str:
    """Return the smallest gaps that a figure's tests could have detected."""
    gaps = {scope: [100 * f.detects for f in findings if f.scope == scope and f.detects is not None] for scope in Scope}
    return ", ".join(f"{span(values, '.1f')}% {scope}" for scope, values in gaps.items() if values)


def verdict(findings: Sequence[Finding]) -> str:
    """Return a figure's verdict in one line."""
    detected = power(findings)
    return outcome(findings) + (f"; smallest detectable gap: {detected}" if detected else "")


def span(values: Iterable[float], style: str) -> str:
    """Format the least and the greatest value, or just one if they print alike."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(format(value, style) for value in (ordered[0], ordered[-1])))


def factor_style(factor: float) -> str:
    """Return the format for a factor, which has more decimals near one."""
    return f",.{2 if factor < 2 else 1 if factor < 10 else 0}f"


def differences(findings: Sequence[Finding], reasons: bool = True) -> str:
    """Describe how a figure differs from its reference. Findings that differ only in their factor share a phrase."""
    alike: dict[tuple[str, str, str], list[float]] = {}
    for status in (Status.FAIL, Status.DEVIATION, Status.INFERRED):
        for finding in (finding for finding in findings if finding.status == status):
            if factor := finding.factor:
                reason = "" if status == Status.FAIL else finding.note
                alike.setdefault((factor.subject, factor.against, reason), []).append(factor.value)
            else:
                alike[finding.subject, "", finding.note] = []
    phrases = []
    for (subject, against, reason), values in alike.items():
        phrase = f"{subject} {span(values, factor_style(min(values)))} times {against}" if values else subject
        phrases.append(f"{phrase} ({reason})" if reasons and reason else phrase)
    more = len(phrases) - _MOST_PHRASES
    return "; ".join(phrases[:_MOST_PHRASES]) + (f"; and {more} more" if more > 0 else "")


def paper_figures() -> list[str]:
    """Return the names of the configs of the paper's data figures."""
    return [f"fig{number}" for number in figures()]


def headline(checked: Mapping[str, Sequence[Finding]]) -> tuple[str, list[str]]:
    """Return a sentence on how many configs hold, and a line for each difference and each omission.

    If all of the paper's figures are among them, the sentence counts only those.
    """
    words, papers = {name: word(findings) for name, findings in checked.items()}, paper_figures()
    counted = papers if set(papers) <= set(checked) else list(checked)
    counts = Counter(words[name] for name in counted)
    holding, differing = counts[HOLDS], counts[DEVIATES] + counts[FAILS]
    if len(counted) == 1:
        state = "holds" if holding else "differs from its reference" if differing else "cannot be judged"
        limit = " as far as it was checked" if holding and unchecked(checked[counted[0]]) else ""
        parts = [f"{counted[0]} {state}{limit}"]
    else:
        whole = f"the paper's {len(papers)} data figures" if counted is papers else f"these {len(counted)} figures"
        parts = [f"{holding} of {whole} hold{'s' * (holding == 1)}"]
        parts += [f"{rest} cannot be judged"] if (rest := len(counted) - holding - differing) else []
        parts += [f"{differing} differ{'s' * (differing == 1)}"] if differing else []
    lines = []
    for name, findings in checked.items():
        if words[name] == FAILS or (words[name] == DEVIATES and name in counted):
            lines.append(f"{name} {words[name]}: {differences(findings)}")
        lines += [f"{name}: {f.subject} was not checked ({f.note})" for f in findings if f.status == Status.UNCHECKED]
    return ", ".join(parts) + (":" if lines else "."), lines


def requested(summaries: Sequence[Summary], stores: Sequence[Path]) -> list[Summary]:
    """Return the summaries of the configs that were run by name, or that other runs filled at every point.

    Figures share trials, so one that was never run may still have a few.
    """
    ran = {run.get("config") for store in stores for folder in store.glob("*") for run in read_runs(folder)}
    return [one for one in summaries if not one.is_empty and (one.config.name in ran or all(map(len, one.samples)))]
