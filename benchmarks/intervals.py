"""How often the 95% interval of a run with `--precision` holds the true mean, by simulation. No solver is run.

Each law of lengths is sampled as the runner would: up to each look of the rule, until the interval is narrow enough.
The laws are the published histograms, and some that are hard on purpose. One solver decides alone, which is the case
in which stopping on a lucky run does most harm.
"""

import csv
import sys
from pathlib import Path

import numpy as np
from scipy import stats

from icsim.experiments.config import LEAST_TRIALS, MOST_TRIALS, Precision
from icsim.experiments.measures import Estimate

PUBLISHED = Path(__file__).parent.parent / "results" / "published"
FIGURES = ("fig6", "fig9", "fig13", "fig24")
SHARES = (0.003, 0.01, 0.03)
RUNS = 10_000
PROMISED = 0.93

Law = tuple[np.ndarray, np.ndarray]  # lengths, and their probabilities


def coverage(law: Law, rule: Precision, runs: int, rng: np.random.Generator, step: float = 1.0) -> float:
    """The share of simulated runs whose last interval holds the law's mean."""
    lengths, chances = law
    counts, covered, start = np.zeros((runs, len(lengths))), 0, 0
    for look in rule.checkpoints():
        counts += rng.multinomial(look - start, chances, len(counts))
        means = counts @ lengths / look
        variances = (counts * (lengths - means[:, None]) ** 2).sum(axis=1) / (look - 1)
        mean = Estimate(means, np.sqrt(variances), look, step)  # of all the runs at once
        stopped = (mean.margin <= rule.share * mean.mean) | (look == rule.most)
        covered += (np.abs(means - lengths @ chances) <= mean.margin + 1e-12)[stopped].sum()
        counts, start = counts[~stopped], look
    return covered / runs


def published_laws() -> dict[str, Law]:
    """The lengths that each solver had at each point of some published figures."""
    laws = {}
    for figure in FIGURES:
        with (PUBLISHED / f"{figure}.csv").open(encoding="utf-8") as file:
            for line, row in enumerate(csv.DictReader(file), 2):
                lengths, counts = np.array([pair.split("x") for pair in row["histogram"].split()], float).T
                laws[f"{figure}.csv line {line}"] = lengths, counts / counts.sum()
    return laws


def hard_laws() -> dict[str, Law]:
    """Lengths that are nearly always the same, that are skewed, or that need about the least number of trials."""
    laws = {}
    for least in (3, 10, 50):
        for chance in (0.003, 0.01, 0.03, 0.1, 0.3):
            laws[f"{least}, or one more with chance {chance}"] = (
                np.array([least, least + 1.0]),
                np.array([1 - chance, chance]),
            )
        steps = np.arange(25)
        for name, law in [("Poisson", stats.poisson(1)), ("geometric", stats.geom(0.5, loc=-1))]:
            laws[f"{least} + {name}"] = least + steps, law.pmf(steps) / law.pmf(steps).sum()
    for mean in (60, 100, 140):
        laws[f"bell around {mean}"] = mean - 32 + np.arange(65), stats.binom(64, 0.5).pmf(np.arange(65))
    return laws


def main() -> None:
    """Print the coverage of each group of laws, and exit with 1 if any is below the promise."""
    rng, lowest = np.random.default_rng(0), 1.0
    for group, laws in [("published", published_laws()), ("hard", hard_laws())]:
        for share in SHARES:
            rule = Precision(share, LEAST_TRIALS, MOST_TRIALS)
            found = {name: coverage(law, rule, RUNS, rng) for name, law in laws.items()}
            worst = min(found, key=found.__getitem__)
            plain = min(coverage(law, rule, RUNS // 10, rng, step=0) for law in laws.values())
            print(
                f"{len(laws)} {group} laws at {share}: median {np.median(list(found.values())):.1%}, "
                f"least {found[worst]:.1%} ({worst}); Student's interval alone, least {plain:.0%}"
            )
            lowest = min(lowest, found[worst])
    sys.exit(int(lowest < PROMISED))


if __name__ == "__main__":
    main()
