"""Studies from Python, with users' own models and solvers, in any field and block length."""

import functools
import subprocess
import sys
import threading
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from oracles import ROOT, cycle, stored_rows, timeless_rows
from threadpoolctl import threadpool_info, threadpool_limits

import icsim
from icsim.experiments.config import load_config

STUDY = {"graph": {"model": "gnp", "n": [6, 9], "p": 0.5}, "solvers": ["greedy", "ldg"], "trials": 3}
STUDY_FILE = "graph: {model: gnp, n: [6, 9], p: 0.5}\nsolvers: [greedy, ldg]\ntrials: 3\n"
TRIALS = Path("results/study/trials.csv")


@pytest.fixture(autouse=True)
def in_an_empty_folder(cli, monkeypatch):
    monkeypatch.setattr("icsim.plotting.export.save_chart", lambda *_, **__: [])


def run(**changes):
    return icsim.run(STUDY | changes, jobs=1)


def ring(rng, n):
    return nx.cycle_graph(n)


def everything(problem, options, rng):
    return np.eye(problem.n)


def test_python_and_the_command_share_a_store_and_python_is_silent(cli, write, capfd):
    assert icsim.load(STUDY).empty
    assert not Path("results").exists()
    trials = run()
    assert capfd.readouterr() == ("", "")
    assert trials[["n", "solver", "trial"]].values.tolist() == [
        [n, solver, trial] for n in (6, 9) for solver in ("greedy", "ldg") for trial in range(3)
    ]
    assert sorted(trials["length"]) == sorted(int(row["length"]) for row in stored_rows(TRIALS))
    assert "4 trials to run" in cli("run", write("study.yaml", STUDY_FILE), "--trials", 4, "--jobs", 1).stderr
    stored = TRIALS.read_bytes()
    pd.testing.assert_frame_equal(icsim.run("study.yaml", 4, jobs=1), icsim.load(Path("study.yaml")))
    assert (len(icsim.load(STUDY)), len(icsim.load(STUDY, seed=1)), TRIALS.read_bytes()) == (16, 0, stored)


@pytest.mark.filterwarnings("ignore:.*earlier release")
def test_reading_old_trials_writes_nothing(write):
    write(TRIALS, stored := (ROOT / "tests" / "stored" / "1-trials.csv").read_bytes())
    config = STUDY | {"graph": {"model": "gnp", "n": (8, 16), "p": np.float64(0.5)}, "solvers": ["greedy"]}
    trials = icsim.load(config)
    assert (len(trials), trials["rate"].tolist()) == (6, trials["length"].tolist())
    assert icsim.plot(config).axes[0].lines[0].get_ydata() == pytest.approx(trials.groupby("n")["length"].mean())
    assert (list(TRIALS.parent.iterdir()), TRIALS.read_bytes()) == ([TRIALS], stored)


def test_a_run_gives_the_caller_its_threads_back():
    with threadpool_limits(2):
        before = threadpool_info()
        run()
        assert all(pool in threadpool_info() for pool in before)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: icsim.run(STUDY, trials=0), "trials: should be greater"),
        (lambda: icsim.run(STUDY, trials=3, precision=0.1), "give one"),
        (lambda: icsim.run(STUDY, jobs=0), "jobs: should be"),
        (lambda: icsim.run(STUDY, seed=-1), "seed: should be"),
        (lambda: icsim.plot(pd.DataFrame()), "not a DataFrame"),
        (lambda: icsim.plot(STUDY), "run it first"),
        (lambda: icsim.plot(STUDY, kind="gap"), "only `best`"),
        (lambda: icsim.plot(STUDY, kind="load"), "only the models `caching`"),
        (lambda: run(trails=3), "config: .*Did you mean 'trials'"),
        (lambda: run(graph={"model": ring, "size": 5}), r"ring cannot be called with \(rng, size=...\)"),
        (lambda: run(graph={"model": ring, "n": float("nan")}), "graph.n: nan cannot be stored"),
        (lambda: run(graph=[{"model": ring, "n": 3}, {"model": ring}]), "graph.n: only some"),
        (lambda: run(solvers=[ring]), r"cannot be called with \(problem, options, rng\)"),
        (lambda: run(solvers=[{"name": everything, "table": {1, 2}}]), "cannot be stored"),
        (lambda: run(solvers=[{"name": everything, "field": "gf6"}]), "gf6"),
        (lambda: run(solvers=[{"name": "ap", "field": "gf2"}]), "does not work over"),
        (lambda: run(solvers=[{"name": "best", "block": 0}]), "block must be"),
        (lambda: run(solvers=["best", {"name": "best", "field": "real", "block": 1, "label": "b"}]), "twice"),
        (lambda: icsim.run(STUDY | {"solvers": [lambda *_, lock=threading.Lock(): 0]}, jobs=2), "pass jobs=1"),  # noqa: B008
    ],
)
def test_mistakes_are_explained_before_any_trial(call, message):
    with pytest.raises(icsim.InputError, match=message):
        call()
    assert not Path("results").exists()


@pytest.mark.parametrize(
    "drawn",
    [cycle(5), cycle(5).astype(int).tolist(), nx.cycle_graph("abcde"), icsim.Problem(cycle(5))],
    ids=lambda drawn: type(drawn).__name__,
)
def test_a_model_returns_a_matrix_a_graph_or_a_problem(drawn):
    assert set(run(graph={"model": lambda rng: drawn})["length"]) == {3}


def test_a_model_that_fails_is_a_warning_and_a_row():
    with pytest.warns(UserWarning, match="6 of 6 trials failed.*must return a matrix, a graph or a Problem"):
        assert set(run(graph={"model": lambda rng: None})["status"]) == {"failed"}


ANY_PARAMETERS = {
    "n": ["few", 2.5, 10**12, True],
    "p": [1, 0.1 + 0.2],
    "c": [[1, 2], [3]],
    "rate": '=1,"2"',
    "file": None,
    "shape": {"a": 1},
}


def test_any_parameters_reach_the_model_and_come_back_from_the_store():
    seen = []

    def model(rng, **parameters):
        seen.append(parameters)
        return cycle(4)

    trials = run(graph={"model": model} | ANY_PARAMETERS, solvers=["greedy"], trials=1)
    columns = trials[["n", "p", "c", "graph.rate", "file", "shape"]].rename(columns={"graph.rate": "rate"})
    assert columns.to_dict("records") == seen
    assert (len(seen), set(trials["rate"])) == (16, {2})
    run(graph={"model": model} | ANY_PARAMETERS, solvers=["greedy"], trials=1)
    assert len(seen) == 16  # although the function's own data has changed


def test_a_named_model_runs_as_its_source_is_now_and_replays(cli, write):
    source = "import networkx as nx\ndef ring(rng, n):\n    return nx.{}_graph(n)\n"
    config = write("study.yaml", "graph: {model: 'ring_model:ring', n: 6}\nsolvers: [greedy]\ntrials: 1\n")
    for shape, length in [("cycle", 3), ("empty", 6), ("cycle", 3)]:
        write("ring_model.py", source.format(shape))
        assert icsim.run(config, jobs=1)["length"].tolist() == [length]
    assert len(stored_rows(TRIALS)) == 2
    assert "--config" in cli("replay", TRIALS, 2, status=2).stderr
    assert "length 3" in cli("replay", TRIALS, 2, "--config", config).stdout


def test_loading_imports_nothing_and_an_import_may_not_start_a_run(write):
    config = write("study.yaml", "graph: {model: 'eager:ring'}\nsolvers: [greedy]\n")
    write("eager.py", "import icsim\nopen('imported', 'w').close()\nicsim.run('study.yaml')\n")
    icsim.load(config)
    assert not Path("imported").exists()
    with pytest.raises(icsim.InputError, match="importing eager starts a run"):
        icsim.run(config)


NOTEBOOK = """
import functools
import numpy as np

SCALE, NAMES, TABLE, WEIGHTS = 1, {"a", "b"}, {"k": [1]}, np.zeros(5000)

@functools.cache
def helper():
    return 2

class Rule:
    def __init__(self):
        self.value = 3
    def apply(self):
        return 4

def make(captured):
    def solver(problem, default=5, *, rule=Rule()):
        return [captured * SCALE * helper() + 6 for _ in NAMES], TABLE, WEIGHTS, solver
    return solver

function = functools.partial(make(7), 8)
"""


def revision_in(text):
    exec(text, namespace := {"__name__": "__main__"})
    return load_config(STUDY | {"solvers": [namespace["function"]]}).solvers[0].revision


def test_a_function_s_revision_follows_whatever_it_uses():
    edits = [(f"{old}{end}", f"9{end}") for old, end in zip("12345678", [", {", *"\n\n\n, ))"], strict=True)]
    edits += [('"b"', '"c"'), ("[1]", "[2]"), ("np.zeros(5000)", "np.eye(1, 5000, 2500)[0]"), ("+ 6", "- 6")]
    revisions = [revision_in(NOTEBOOK.replace(old, new)) for old, new in edits]
    assert len({revision_in(NOTEBOOK), *revisions}) == len(edits) + 1
    with_attribute = NOTEBOOK.replace("+ 6", "+ problem.n")
    assert revision_in("n = 1\n" + with_attribute) == revision_in("n = 2\n" + with_attribute)
    assert revision_in("# a comment\nunused = 1\n" + NOTEBOOK) == revision_in(NOTEBOOK)


SCRIPT = """
import sys
import icsim, numpy as np

print("started")
SIZES = {"a", "b", "c"}

def model(rng, n):
    return rng.random((n, n)) < len(SIZES) / 5

def mine(problem, options, rng):
    return np.eye(problem.n)

study = {"graph": {"model": model, "n": [5, 7]}, "solvers": ["greedy", "script:mine", lambda *a: 2 * mine(*a)]}
print(len(icsim.run(study, trials=2, jobs=int(sys.argv[1]), results=sys.argv[2])))
print(len(icsim.run(study, trials=2, jobs=1, results="two")))
"""


def test_a_script_with_no_main_guard_runs_on_workers_and_finds_its_rows_again(write):
    write("script.py", SCRIPT)
    for arguments in (["2", "two"], ["1", "one"]):
        result = subprocess.run([sys.executable, "script.py", *arguments], capture_output=True, text=True)
        assert (result.stdout, result.stderr) == ("started\n12\n12\n", "")
    assert timeless_rows("two/study/trials.csv") == timeless_rows("one/study/trials.csv")


def test_an_interrupted_call_keeps_its_trials_and_resumes():
    calls = iter(range(100))

    def tired(problem, options, rng):
        if next(calls) == 4:
            raise KeyboardInterrupt
        return np.eye(problem.n)

    solvers = [{"name": tired, "revision": 1}]
    with pytest.raises(KeyboardInterrupt):
        run(solvers=solvers)
    assert len(stored_rows(TRIALS)) == 4
    assert (len(run(solvers=solvers)), next(calls)) == (6, 7)


def test_fields_and_blocks_give_the_five_cycle_s_rates(cli):
    solvers = [
        "best",
        {"name": "best", "field": "gf3", "block": 2, "label": "halves"},
        {"name": "best", "field": "gf256", "block": "auto", "label": "shared"},
        {"name": "greedy", "field": "gf2", "block": 2},
        {"name": lambda problem, options, rng: np.eye(10, dtype=int), "field": "gf5", "block": 2, "label": "encoder"},
        {"name": functools.partial(lambda problem, *_, block: icsim.solve(problem, block=block), block=2)},
    ]
    trials = run(graph={"model": ring, "n": 5}, solvers=solvers, trials=1).set_index("solver")
    columns = ["field", "block", "length", "rate"]
    assert trials.loc["best", [*columns, "rate_bound", "optimal"]].tolist() == ["real", 1, 3, 3, 2.5, "yes"]
    assert trials.loc["halves", [*columns, "exact"]].tolist() == ["gf3", 2, 5, 2.5, "yes"]
    assert trials.loc["shared", columns].tolist() == ["gf256", 2, 5, 2.5]
    assert trials.loc["encoder", columns].tolist() == ["gf5", 2, 10, 5]
    assert trials.loc["<lambda>", columns].tolist() == ["real", 2, 5, 2.5]
    assert trials.loc["greedy", ["field", "block"]].tolist() == ["gf2", 2]


def test_a_row_of_another_field_and_block_replays(cli):
    run(solvers=[{"name": "best", "field": "gf4", "block": 2}], trials=1)
    assert "block length 2" in cli("replay", TRIALS, 2, "--graph", "g.d6", "-o", "code.json").stdout
    cli("verify", "g.d6", "code.json", "--exact")


def test_a_swept_option_and_a_solver_s_metrics_become_columns():
    def mine(problem, options, rng):
        return np.eye(problem.n), {"twice": 2 * options["n"], "rho": 7}

    solvers = [{"name": "ap", "sweep": {"epsilon": [1e-2, 1e-3]}}, {"name": mine, "sweep": {"n": [1, 2], "rho": 0.5}}]
    trials = icsim.run(STUDY | {"solvers": solvers}, 1, jobs=1, overrides={"graph.n": 5})
    assert trials["solver"].tolist() == ["ap epsilon=0.01", "ap epsilon=0.001", "mine n=1 rho=0.5", "mine n=2 rho=0.5"]
    assert trials["epsilon"][:2].tolist() == [1e-2, 1e-3]
    assert trials[["graph.n", "n", "rho", "twice", "metric.rho"]][2:].values.tolist() == [
        [5, n, 0.5, 2 * n, 7] for n in (1, 2)
    ]
    assert len(icsim.load(STUDY | {"solvers": ["ap"]}, overrides={"graph.n": 5})) == 1  # the default is the same case


TRACED = {"graph": {"model": "planted", "n": 8, "rank": 3}, "solvers": [{"name": "ap", "trace": True}, "greedy"]}


def test_traces_survive_shards_merging_and_a_torn_row(cli):
    def traces(results):
        return icsim.load(TRACED, traces=True, results=results).drop(columns="seconds")

    assert traces("results").empty
    trials = icsim.run(TRACED, 3, jobs=1, results="whole").query("solver == 'ap'")
    whole = traces("whole")
    assert whole.groupby("trial")["iteration"].max().tolist() == trials["iterations"].tolist()
    assert (set(whole["solver"]), set(whole["graph.rank"]), whole["residual"].min() > 0) == ({"ap"}, {3}, True)
    for number in (1, 2):
        icsim.run(TRACED, 3, jobs=1, results=str(number), shard=f"{number}/2")
    cli("merge", 1, 2)
    pd.testing.assert_frame_equal(traces("results"), whole)
    TRIALS.write_text((text := TRIALS.read_text())[: text.rindex(";")])
    icsim.run(TRACED, 3, jobs=1)
    pd.testing.assert_frame_equal(traces("results"), whole)


def test_a_miss_at_a_fixed_rank_is_stored_as_a_result_and_not_run_again(cli):
    study = STUDY | {"graph": {"model": "gnp", "n": 5, "p": 0.3}, "solvers": [{"name": "ap", "rank": 1}]}
    for arguments in ({"trials": 2}, {"trials": 2}, {"precision": 0.1, "overrides": {"max_trials": 2}}):
        trials = icsim.run(study, jobs=1, **arguments)
    assert trials[["status", "kind"]].values.tolist() == [["ok", "miss"]] * 2
    assert (trials["length"].isna().all(), len(stored_rows(TRIALS))) == (True, 2)
    assert "no code was found" in cli("replay", TRIALS, 2).stdout
