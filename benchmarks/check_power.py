"""How often the check passes a faithful run at the default trial counts, and one with `greedy` in a solver's place.

Usage: python benchmarks/check_power.py [RESULTS], after `make paper`.

Trials are independent, so a share of a long run's trials stands for a short run under another seed. The shares are
disjoint as far as the stored trials reach, and drawn at random beyond that. Figures of times are left out.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from measure import table

from icsim.experiments.config import Config, bundled_configs
from icsim.experiments.results import ResultsStore
from icsim.experiments.summary import Summary
from icsim.paper.check import check, greedy_lengths
from icsim.paper.reference import LENGTHS, TIMES, load_with_paper
from icsim.paper.verdicts import is_acceptable

RUNS = 20
ITERATIVE = ("ap", "dirap", "svdap", "dirsvdap", "altmin")


def short_runs(config: Config, rows: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """The rows of each short run."""
    stored = min(map(len, Summary(config, rows).samples))
    for run in range(RUNS):
        trials = np.arange(run * config.trials, (run + 1) * config.trials)
        if trials[-1] >= stored:
            trials = np.random.default_rng(run).choice(stored, config.trials, replace=False)
        yield rows[rows["trial"].isin(trials)]


def with_greedy_as(method: str, config: Config, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, with the greedy length of the same graph in place of each of that method's."""
    summary, swapped = Summary(config, rows), rows.copy()
    for cell in config.cases:
        if cell.solver.method == method:
            mine = rows["key"] == cell.key
            lengths = greedy_lengths(summary, cell.point, rows.loc[mine, "trial"].to_numpy())
            swapped.loc[mine, "length"] = swapped.loc[mine, "rate"] = lengths
    return swapped


def passes(config: Config, runs: list[pd.DataFrame]) -> np.ndarray:
    """Whether each run passes."""
    return np.array([is_acceptable(check(Summary(config, rows))) for rows in runs])


def rows(store: ResultsStore) -> Iterator[list[object]]:
    """For each figure the runs that pass, and then those that pass every figure."""
    everywhere = {name: np.ones(RUNS, bool) for name in ("faithful", *ITERATIVE)}
    for config in (load_with_paper(name) for name in list(bundled_configs()) if name.startswith("fig")):
        if config.plot.kind in TIMES:
            continue
        runs = list(short_runs(config, store.shown_rows(config)))
        passed = {"faithful": passes(config, runs)}
        for entry in config.solvers:
            if entry.method in ITERATIVE and config.plot.kind in LENGTHS:
                passed[entry.method] = passes(config, [with_greedy_as(entry.method, config, run) for run in runs])
        for name, outcomes in passed.items():
            everywhere[name] &= outcomes
        yield [config.name, *(passed[name].sum() if name in passed else "" for name in everywhere)]
    yield ["All", *(outcomes.sum() for outcomes in everywhere.values())]


if __name__ == "__main__":
    results = Path(sys.argv[1] if len(sys.argv) > 1 else "results")
    header = [f"Of {RUNS} runs, those that pass", "Faithful", *(f"`greedy` as `{name}`" for name in ITERATIVE)]
    table(header, rows(ResultsStore(results)))
