import csv
import io
import json
from pathlib import Path

import pytest
from oracles import EXAMPLES, stored_rows, timeless_rows

import icsim
from icsim.experiments.cases import Point
from icsim.experiments.store import read_trials
from icsim.experiments.trial import graph_of

CONFIG = "graph: {model: gnp, n: [8, 16], p: 0.5}\nsolvers: [ap, ldg]\ntrials: 3\n"
TRIALS = Path("results/c/trials.csv")


@pytest.fixture
def run(cli, write, monkeypatch):
    monkeypatch.setattr("icsim.plotting.export.save_chart", lambda *_, **__: [])  # drawing is slow

    def call(*flags, config=CONFIG, status=0):
        write("c.yaml", config)
        return cli("run", "c.yaml", "--jobs", 1, *flags, status=status)

    return call


def test_trials_go_round_the_points_and_a_rerun_adds_only_what_is_missing(run):
    assert "results/c/trials.csv" in run().stdout
    first = TRIALS.read_bytes()
    assert [(row["trial"], row["n"]) for row in stored_rows(TRIALS)][::2] == [
        (t, n) for t in "012" for n in ("8", "16")
    ]
    run()
    assert TRIALS.read_bytes() == first
    run("--trials", 5)
    assert TRIALS.read_bytes().startswith(first)
    assert len(stored_rows(TRIALS)) == 20


def test_rows_do_not_depend_on_the_jobs_or_on_the_rest_of_the_sweep(run):
    run()
    run("--results", "two", "--jobs", 2)
    assert timeless_rows("two/c/trials.csv") == timeless_rows(TRIALS)
    run("--results", "wide", config=CONFIG.replace("[8, 16]", "[16, 5, 8]").replace("[ap, ldg]", "[greedy, ldg, ap]"))
    assert set(timeless_rows("wide/c/trials.csv")) > set(timeless_rows(TRIALS))


def test_other_seeds_options_and_revisions_neither_mix_nor_delete(run, monkeypatch):
    from dataclasses import replace

    from icsim.solvers.registry import SOLVERS

    run()
    first = TRIALS.read_bytes()
    run("--seed", 1)
    run(config=CONFIG.replace("ldg", "{name: ldg, pick: random}"))
    monkeypatch.setitem(SOLVERS, "ldg", replace(SOLVERS["ldg"], revision=99))
    run()
    assert TRIALS.read_bytes().startswith(first)
    assert len(stored_rows(TRIALS)) == 12 + 12 + 6 + 6
    assert {row["trials"] for row in stored_rows("results/c/c.summary.csv")} == {"3"}


def test_a_file_cut_at_any_byte_keeps_its_whole_rows_and_is_repaired(run):
    run()
    whole, expected = TRIALS.read_bytes(), timeless_rows(TRIALS)
    last = whole.rindex(b"\n", 0, -1)
    for size in [*range(0, 40, 13), *range(last - 3, len(whole))]:
        TRIALS.write_bytes(whole[:size])
        assert len(read_trials(TRIALS)) == whole[:size].count(b",ok")
    for cut in (whole[:7], whole[:-1], whole[:-2], whole[:-30], whole[:-30] + b"\0" * 99, whole + b"4,gn"):
        TRIALS.write_bytes(cut)
        run()
        assert timeless_rows(TRIALS) == expected


def resaved(rows, **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def test_a_spreadsheets_copy_reads_the_same(run):
    run()
    before = Path("results/c/c.summary.csv").read_text()
    header, *rows = csv.reader(TRIALS.read_text().splitlines())
    rows = [[cell.replace("e-", "E-") for cell in row] for row in reversed(rows)]
    for quoting in (csv.QUOTE_MINIMAL, csv.QUOTE_ALL):
        text = resaved([header, *rows[:3], [""] * len(header), *rows[3:], rows[0]], quoting=quoting)
        TRIALS.write_bytes(text.rstrip().encode("utf-8-sig"))
        assert "to run" not in run().stderr
        assert Path("results/c/c.summary.csv").read_text() == before


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text.replace(",", ";").encode(), "not separated by commas"),
        (lambda text: text.encode("utf-16"), "UTF-8"),
        (lambda text: text.replace("\n", "\r").encode(), "carriage returns"),
        (lambda text: text.replace("seconds", "time").encode(), "'seconds' is missing"),
        (lambda text: text.replace(",0.5,", ",0.50001,", 1).encode(), "line 2: its parameters no longer match"),
        (lambda text: text.replace(",ok\n", "\n", 1).encode(), "line 2"),
        (lambda text: text.replace(",ok\n", ",ok,x\n", 1).encode(), "line 2"),
        (lambda text: text.replace("\n4,", "\n5,").encode(), "upgrade icsim"),
        (lambda text: text.replace("\n4,", "\n1,", 1).encode(), "line 2: its format is not 4"),
        (lambda text: text.replace(",real,1,", ",real,0,", 1).encode(), "line 2: the block"),
        (lambda text: (text + "5,gnp,new\n").encode(), "upgrade icsim"),
        (lambda text: b"my own notes", "line 1"),
    ],
)
def test_a_file_that_cannot_be_trusted_is_refused_and_left_alone(run, damage, message):
    run()
    TRIALS.write_bytes(damaged := damage(TRIALS.read_text()))
    assert message in run("--trials", 4, status=2).stderr
    assert TRIALS.read_bytes() == damaged


OWN = """
import os
import numpy as np

def plain(problem, options, rng):
    return np.eye(problem.n)[: problem.n - options.get("cheat", 0)]

def moody(problem, options, rng):
    if problem.n == 8 and not os.path.exists("mended"):
        raise RuntimeError("=bad\\nmood")
    return np.eye(problem.n)

def meddling(problem, options, rng):
    problem.has[:] = True
    return np.ones((1, problem.n))
"""


def own(write, request, solver):
    module = "own_" + "".join(filter(str.isalnum, request.node.name))
    write(f"{module}.py", OWN)
    return CONFIG.replace("[ap, ldg]", f"[{solver.replace('OWN', module)}]")


@pytest.mark.parametrize("solver", ["{name: 'OWN:plain', cheat: 1}", "OWN:meddling"])
def test_an_own_solvers_false_codes_are_caught(run, write, request, solver):
    assert "cannot decode" in run(config=own(write, request, solver), status=1).stderr
    assert {(row["status"], row["length"]) for row in stored_rows(TRIALS)} == {("failed", "")}


def test_a_failure_is_recorded_reported_and_tried_again(run, write, request):
    config = own(write, request, "{name: 'OWN:moody', label: '=mine'}")
    assert "=mine failed 3 times: RuntimeError: =bad mood" in run(config=config, status=1).stderr
    counts = [(row["solver"], row["trials"], row["failed"]) for row in stored_rows("results/c/c.summary.csv")]
    assert counts == [("'=mine", "3", "3"), ("'=mine", "3", "0")]
    write("mended", "")
    run(config=config)
    assert read_trials(TRIALS)["status"].tolist() == ["ok"] * 6


def test_editing_an_own_solver_starts_new_rows(run, write, request, tmp_path):
    run(config=(config := own(write, request, "OWN:plain")))
    (source,) = tmp_path.glob("own_*.py")
    source.write_text(OWN + "# changed\n")
    run(config=config)
    assert len(stored_rows(TRIALS)) == 12


def test_a_sweep_over_a_folder_of_files(run, cli, write):
    for name in ("four_users.yaml", "five_cycle.edges"):
        write(f"graphs/{name}", (EXAMPLES / name).read_text())
    write("graphs/shared.yaml", "[{wants: a, has: b}, {wants: a, has: b}, {wants: b, has: a}]")
    write("graphs/README.txt", "Some graphs.")
    run(config="graph: {folder: graphs}\nsolvers: [best, ap]\ntrials: 1\n")
    assert [row["length"] for row in stored_rows(TRIALS)] == ["3", "3", "2", "3", "1", "1"]
    assert icsim.plot("c.yaml").axes
    assert "--config" in cli("replay", TRIALS, 2, status=2).stderr
    assert "length 3" in cli("replay", TRIALS, 2, "--config", "c.yaml").stdout


def test_any_row_replays_to_its_graph_and_code(run, cli):
    run()
    for line, row in enumerate(stored_rows(TRIALS), 2):
        cli("replay", TRIALS, line, "--graph", "g.d6", "-o", "code.json")
        cli("verify", "g.d6", "code.json")
        assert json.loads(Path("code.json").read_text())["length"] == int(row["length"])
    assert "no trial is there" in cli("replay", TRIALS, 1, status=2).stderr


def test_merging_counts_each_trial_once(run, cli):
    run("--results", "a", "--trials", 2)
    run("--results", "b", config=CONFIG.replace("[ap, ldg]", "[ldg]"))
    for _ in range(2):
        cli("merge", "a", "b", "results" if TRIALS.exists() else "a/c")
        assert len(stored_rows(TRIALS)) == 10
    assert set(timeless_rows(TRIALS)) == {*timeless_rows("a/c/trials.csv"), *timeless_rows("b/c/trials.csv")}
    assert "name a results folder" in cli("merge", "absent", status=2).stderr


def test_mistakes_stop_a_run_before_it_starts(run, cli, write):
    write("taken", "")
    assert "cannot write" in run("--results", "taken", status=2).stderr
    assert "cannot write" in run("--figures", "taken/figures", status=2).stderr
    assert "give one" in run("--paper", "--trials", 2, status=2).stderr
    assert "Did you mean 'fig7'" in run("fig77", status=2).stderr
    assert "first do `icsim run c.yaml`" in cli("plot", "c.yaml", status=2).stderr
    assert not Path("results").exists()


def test_graphs_follow_the_seed_the_trial_and_nothing_else():
    point = Point("gnp", {"n": 12, "p": 0.5})
    graphs = [graph_of(point, seed, trial).has.tobytes() for seed, trial in [(0, 0), (1, 0), (0, 1), (0, 0)]]
    assert (len(set(graphs)), graphs[0]) == (3, graphs[3])


def test_a_change_to_the_bounds_renews_only_the_rows_that_have_one(run, cli, monkeypatch):
    config = "graph: {model: gnp, n: 6, p: 0.5}\ntrials: 1\nsolvers: [ldg, tabu, {name: greedy, field: gf2}]\n"
    run(config=config)
    lines = {row["method"]: line for line, row in enumerate(stored_rows(TRIALS), 2)}
    cli("replay", TRIALS, lines["greedy"])
    monkeypatch.setattr("icsim.solvers.registry.BOUNDS_REVISION", 99)
    cli("replay", TRIALS, lines["ldg"])
    assert "another release" in cli("replay", TRIALS, lines["greedy"], status=2).stderr
    run(config=config)
    assert sorted(row["method"] for row in stored_rows(TRIALS)[3:]) == ["greedy", "tabu"]
