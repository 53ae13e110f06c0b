"""Runs that choose their own number of trials."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from oracles import ROOT, stored_rows, timeless_rows
from scipy import stats

import icsim
from icsim.experiments.config import LEAST_TRIALS, MOST_TRIALS, Precision, load_config

CONFIG = "graph: {model: gnp, n: 8, p: [0, 0.3, 0.7]}\nsolvers: [uncoded, greedy]\nprecision: 0.12\nmin_trials: 6\n"
TRIALS = Path("results/c/trials.csv")


@pytest.fixture
def run(cli, write, monkeypatch):
    monkeypatch.setattr("icsim.plotting.export.save_chart", lambda *_, **__: [])
    return lambda *flags, config=CONFIG, status=0: cli("run", write("c.yaml", config), "-j", 1, *flags, status=status)


def test_each_point_runs_until_its_intervals_are_narrow_enough(run):
    assert "from 6 to 2,000 trials a point" in run().stderr
    trials = icsim.load("c.yaml")
    counts = trials.groupby(["p", "solver"]).size().unstack()
    assert counts["greedy"].tolist() == counts["uncoded"].tolist()
    assert 6 == counts["greedy"][0] < counts["greedy"][0.3] < counts["greedy"][0.7] < 100
    for _, lengths in trials.groupby(["p", "solver"])["length"]:
        assert stats.t.ppf(0.975, len(lengths) - 1) * stats.sem(lengths) <= 0.12 * lengths.mean()
    for row in stored_rows("results/c/c.summary.csv"):
        assert 0 < float(row["rate_margin"]) <= 0.12 * float(row["rate_mean"])


def test_the_trials_depend_on_neither_workers_nor_interruptions_nor_other_runs(run):
    run()
    expected, (header, *lines) = timeless_rows(TRIALS), TRIALS.read_text().splitlines(keepends=True)
    assert "to run" not in run().stderr
    run("--jobs", 2, "--results", "two")
    assert timeless_rows("two/c/trials.csv") == expected
    for kept in (lines[:40], lines[::2], lines[-9:]):  # workers finish in any order
        TRIALS.write_text(header + "".join(kept))
        run()
        assert timeless_rows(TRIALS) == expected
    run("--trials", 15, "--results", "mixed")
    fixed = timeless_rows("mixed/c/trials.csv")
    run("--results", "mixed")
    assert timeless_rows("mixed/c/trials.csv") == sorted({*fixed, *expected})


def test_the_greatest_count_ends_a_run_and_the_shortfall_is_named(run):
    assert "6 of 6 intervals are wider than 0.1%" in run("--precision", 0.001, config=CONFIG + "max_trials: 9").stderr
    assert len(stored_rows(TRIALS)) == 6 * 9
    with pytest.warns(UserWarning, match="max_trials is 9"):
        icsim.run("c.yaml", precision=0.001, jobs=1)


def test_a_solver_that_always_fails_does_not_run_to_the_greatest_count(run):
    config = {"graph": {"model": "gnp", "n": 3, "p": 0}, "solvers": [lambda *_: None], "precision": 0.01}
    with pytest.warns(UserWarning, match="failed"):
        assert len(icsim.run(config, jobs=1)) == LEAST_TRIALS


@pytest.mark.parametrize(
    ("flags", "keys", "message"),
    [
        (["--precision", 5], "", "less than 1"),
        (["--precision", 0], "", "greater than 0"),
        (["--precision", "nan"], "", "precision: should be"),
        (["--precision", 0.1, "--paper"], "", "give one"),
        ([], "trials: 5", "remove one"),
        ([], "max_trials: 5", "6 is above max_trials"),
    ],
)
def test_mistakes_in_the_count(run, flags, keys, message):
    assert message in run(*flags, config=CONFIG + keys, status=2).stderr


def test_a_wireless_run_is_precise_in_what_it_plots():
    config = load_config({"graph": {"model": "wireless", "n": 5, "range": 1}, "solvers": ["best"], "precision": 0.1})
    assert config.precision.quantity == "degrees_of_freedom"


@pytest.mark.parametrize("share", [0.01, 0.03])
def test_the_intervals_cover_93_percent_where_students_alone_do_not(share):
    simulation, rng = runpy.run_path(str(ROOT / "benchmarks" / "intervals.py")), np.random.default_rng(0)
    rule, laws = Precision(share, LEAST_TRIALS, MOST_TRIALS), simulation["hard_laws"]().values()
    assert min(simulation["coverage"](law, rule, 5000, rng) for law in laws) >= 0.93
    assert min(simulation["coverage"](law, rule, 200, rng, step=0) for law in laws) < 0.8
