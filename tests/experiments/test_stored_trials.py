"""Trials files of every released format are read, reused and never lost."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from oracles import ROOT, stored_rows

import icsim
from icsim.experiments.cases import FORMAT, HEADER, format_row
from icsim.experiments.config import load_config
from icsim.experiments.store import read_trials
from icsim.solvers.registry import BOUNDS_REVISION, SOLVERS

CONFIG = "graph: {model: gnp, n: [8, 16], p: 0.5}\nsolvers: [greedy]\ntrials: 3\n"
TRIALS = Path("results/c/trials.csv")
STORED = ROOT / "tests" / "stored"
FIRST = (STORED / "1-trials.csv").read_bytes()


@pytest.fixture
def run(cli, write, monkeypatch):
    monkeypatch.setattr("icsim.plotting.export.save_chart", lambda *_, **__: [])
    monkeypatch.setitem(SOLVERS, "greedy", replace(SOLVERS["greedy"], revision=1))  # as in the stored samples
    write("c.yaml", CONFIG)
    return lambda *flags, status=0: cli("run", "c.yaml", "--jobs", 1, *flags, status=status)


def assert_keeps_every_cell(old, new):
    assert len(new) >= len(old)
    for before, after in zip(old, new, strict=False):
        assert {name: after[name] for name in before} == before | {"format": str(FORMAT)}


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_each_released_format_opens_and_counts_without_a_write(run, write, monkeypatch, version):
    write(TRIALS, stored := (STORED / f"{version}-trials.csv").read_bytes())
    rows = read_trials(TRIALS)
    assert len(rows) == stored.count(b"\n") - 1
    codes = rows[(rows["status"] == "ok") & (rows["kind"] != "miss")]
    assert (codes["rate"] * codes["block"]).tolist() == codes["length"].tolist()
    revision = int(rows.loc[rows["method"] == "greedy", "revision"].iloc[0])
    monkeypatch.setitem(SOLVERS, "greedy", replace(SOLVERS["greedy"], revision=revision))
    assert "to run" not in run().stderr
    assert TRIALS.read_bytes() == stored


@pytest.mark.filterwarnings("ignore:.*earlier release")
def test_format_4_keeps_its_traces_misses_and_metrics(cli, write):
    write(TRIALS, (STORED / "4-trials.csv").read_bytes())
    config = write("c.yaml", CONFIG.replace("[greedy]", "[{name: ap, rank: 4, trace: true}]"))
    assert set(icsim.load(config)["kind"]) == {"code", "miss"}
    assert set(icsim.load(config, traces=True)["rank"]) == {4}
    plugin = read_trials(TRIALS).query("method == 'mine:solve'").iloc[0]
    assert (plugin["metrics"], "helper.py" in plugin["sources"]) == ('{"restarts": 2.0}', True)


def test_adding_to_an_old_file_keeps_all_its_rows_and_computes_only_the_new(run, write):
    header, first, *_ = FIRST.splitlines(keepends=True)
    failure = first.replace(b",4,,0,0.00027,0,1,0,yes,,", b',,,,,,,,,"Error: a, b",').replace(b",ok", b",failed")
    write(TRIALS, header + failure + FIRST[len(header) :] + first).chmod(0o640)
    old, seen = stored_rows(TRIALS), read_trials(TRIALS, repeats=True)
    assert "2 trials to run" in run("--trials", 4).stderr
    assert_keeps_every_cell(old, stored_rows(TRIALS))
    assert len(stored_rows(TRIALS)) == len(old) + 2
    pd.testing.assert_frame_equal(read_trials(TRIALS, repeats=True)[: len(old)].astype(object), seen.astype(object))
    assert TRIALS.stat().st_mode & 0o777 == 0o640


def test_an_old_row_claims_only_what_it_implies(write):
    rows = read_trials(write(TRIALS, FIRST)).groupby("method", observed=True).first()
    assert rows.loc["greedy", ["field", "block", "exact", "optimal"]].tolist() == ["real", 1, "yes", ""]
    assert rows.loc["best", ["length", "lower_bound", "exact", "optimal"]].tolist() == [4, 4, "", "no"]
    assert rows[["rate_bound", "breakdowns"]].isna().all(axis=None)


@pytest.mark.parametrize(
    "resaved",
    [b"\xef\xbb\xbf" + FIRST.replace(b"\n", b"\r\n"), FIRST + b"1,gnp,8,0.5", FIRST + b"\0" * 50, FIRST + b"\n\n"],
    ids=["spreadsheet", "torn", "power cut", "blank lines"],
)
def test_an_old_file_migrates_as_it_was_left(run, write, resaved):
    write(TRIALS, resaved)
    run("--trials", 4)
    assert_keeps_every_cell(stored_rows(STORED / "1-trials.csv"), stored_rows(TRIALS))
    assert len(stored_rows(TRIALS)) == FIRST.count(b"\n") - 1 + 2


def test_formats_merge_either_way_and_the_source_is_left_alone(run, cli, write):
    old = write("old/c/trials.csv", FIRST)
    run("--trials", 4, "--results", "new")
    cli("merge", "old", "new", "--results", "both")
    assert old.read_bytes() == FIRST
    cli("merge", "new", "--results", "old")
    assert old.read_bytes() == Path("both/c/trials.csv").read_bytes()
    assert len(stored_rows(old)) == FIRST.count(b"\n") - 1 + 2


KILLED_MIGRATION = """
import os, shutil, sys
from dataclasses import replace
from pathlib import Path
from icsim.experiments import store

store._CHUNK = 4
path, original = Path("results/c/trials.csv"), Path("original.csv")
for last in range(1, 1000):
    shutil.copy(original, path)
    if child := os.fork():
        status = os.waitpid(child, 0)[1]
        shutil.copy(path, f"left{last}.csv")
        if not status:
            break
        continue
    lines = iter(range(1, 1000))

    def kill_at_a_line(frame, event, _):
        if frame.f_code is not store._migrate.__code__ and frame.f_code is not store.current_lines.__code__:
            return None
        if event == "line" and next(lines) == last:
            os.kill(os.getpid(), 9)
        return kill_at_a_line

    sys.settrace(kill_at_a_line)
    with store.appending(path):
        os._exit(0)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks a process for each kill")
def test_a_kill_at_any_line_of_the_migration_loses_no_row(write, tmp_path):
    write(TRIALS, FIRST)
    original = write("original.csv", FIRST)
    subprocess.run([sys.executable, "-c", KILLED_MIGRATION], cwd=tmp_path, check=True)
    migrated = (tmp_path / TRIALS).read_bytes()
    left = [path.read_bytes() for path in tmp_path.glob("left*.csv")]
    assert set(left) == {FIRST, migrated}
    assert left.count(FIRST) > 20
    assert_keeps_every_cell(stored_rows(original), stored_rows(tmp_path / TRIALS))
    assert [path.name for path in (tmp_path / TRIALS).parent.iterdir()] == ["trials.csv"]


def test_a_migration_that_cannot_be_written_leaves_the_old_file(run, write, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    write(TRIALS, FIRST)
    monkeypatch.setattr(os, "fsync", full)
    assert "No space left" in run("--trials", 4, status=2).stderr
    assert TRIALS.read_bytes() == FIRST
    assert not list(TRIALS.parent.glob("*migrating"))


def test_a_search_s_breakdowns_and_its_reason_to_stop_reach_the_row_and_the_summary(run, monkeypatch):
    def stumbling(problem, options, search, solve=SOLVERS["greedy"].function):
        search.stats.iterations, search.stats.breakdowns, search.stats.stop = 5, 2, "stalled"
        return solve(problem, options, search)

    monkeypatch.setitem(SOLVERS, "greedy", replace(SOLVERS["greedy"], function=stumbling))
    assert "breakdowns" in run().stdout
    assert {(row["breakdowns"], row["stop"]) for row in stored_rows(TRIALS)} == {("2", "stalled")}
    assert {(row["breakdowns"], row["stops"]) for row in stored_rows("results/c/c.summary.csv")} == {("6", "stalled:3")}


def test_the_trials_of_a_solver_that_has_changed_are_shown_until_it_is_run_again(cli, run, write):
    write("c.yaml", CONFIG.replace("[greedy]", "[greedy, best]"))
    write(TRIALS, FIRST)
    with pytest.warns(UserWarning, match="best come from an earlier release"):
        assert icsim.load("c.yaml")["solver"].value_counts().to_dict() == {"greedy": 6, "best": 6}
    assert "earlier release" in cli("export", "c.yaml", "means.md").stderr
    assert "| best |" in Path("means.md").read_text(encoding="utf-8")
    notes = run().stderr
    assert "6 trials to run" in notes and "earlier release" not in notes
    assert set(icsim.load("c.yaml").query("solver == 'best'")["revision"]) == {
        SOLVERS["best"].revision + BOUNDS_REVISION
    }


def test_rows_with_the_removed_option_run_on_still_load(cli, write):
    (case,) = load_config(write("c.yaml", "graph: {model: gnp, n: 8, p: 0.5}\nsolvers: [ap]\n")).cases
    old = replace(case, solver=replace(case.solver, options={"run_on": False}, revision=1))
    write(TRIALS, f"{HEADER}\n{format_row(old, 0, {'length': 4, 'seconds': 0.1})}")
    with pytest.warns(UserWarning, match="earlier release"):
        assert icsim.load("c.yaml")["length"].tolist() == [4]
