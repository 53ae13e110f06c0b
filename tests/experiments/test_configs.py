from itertools import product
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from oracles import EXAMPLES

import icsim
from icsim import InputError
from icsim.experiments import models
from icsim.experiments.config import bundled_configs, load_config, parse_overrides
from icsim.paper.reference import figures, load_with_paper, paper_curves
from icsim.plotting.diagrams import DIAGRAMS

GOOD = {"graph": "{model: gnp, n: 10, p: 0.5}", "solvers": "[greedy]"}


def config_of(write, **changes):
    return load_with_paper(write("c.yaml", "\n".join(f"{key}: {value}" for key, value in (GOOD | changes).items())))


def test_ranges_numbers_and_defaults(write):
    config = config_of(
        write,
        graph="{model: gnp, n: 1e1, p: {from: 0.1, to: 0.3, step: 0.1}}",
        solvers="[{name: ap, epsilon: 1e-3}, {name: ap, epsilon: 1e-4, label: tight}]",
    )
    assert [point.parameters for point in config.points] == [{"n": 10, "p": p} for p in (0.1, 0.2, 0.3)]
    assert [(entry.label, entry.options) for entry in config.solvers] == [("ap", {}), ("tight", {"epsilon": 1e-4})]
    assert (config.experiment, config.plot.kind, config.plot.x) == ("c", "length", "p")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"trails": 3}, "Did you mean 'trials'"),
        ({"trials": "3\ntrials: 4"}, "line 4: duplicate key 'trials'"),
        ({"trials": 0}, "trials: should be greater than or equal to 1"),
        ({"trials": "true"}, "trials"),
        ({"trials": "'40'"}, "remove the quotes"),
        ({"solvers": "[gredy]"}, "Did you mean 'greedy'"),
        ({"solvers": "[]"}, "at least one"),
        ({"solvers": "[{name: ap, epsilom: 1}]"}, "Did you mean 'epsilon'"),
        ({"solvers": "[{name: ap, epsilon: -1}]"}, "ap.epsilon"),
        ({"solvers": "[ap, ap]"}, "twice"),
        ({"solvers": "[ap, {name: ap, epsilon: 0.01}]"}, "label"),
        ({"solvers": "['absent:solve']"}, "no module 'absent'"),
        ({"graph": "{model: gmp, n: 10, p: 0.5}"}, "Did you mean 'gnp'"),
        ({"graph": "{modle: gnp, n: 10, p: 0.5}"}, "Did you mean 'model'"),
        ({"graph": "{model: gnp, n: 10, p: 1.5}"}, "graph.p: should be less than or equal to 1, not 1.5"),
        ({"graph": "{model: gnp, n: 10}"}, "graph.p: this key is required"),
        ({"graph": "{model: gnp, n: 10.5, p: 1}"}, "graph.n"),
        ({"graph": "{model: gnp, n: {from: 9, to: 1}, p: 1}"}, "no values"),
        ({"graph": "{model: gnp, n: 5, p: {from: 0, to: 1, step: 1e-300}}"}, "limit"),
        ({"graph": "{model: regular, n: 8, c: 8}"}, "c=8 must be below n=8"),
        ({"graph": "{folder: absent}"}, "no folder"),
        ({"plot": "{kind: histgram}"}, "Did you mean 'histogram'"),
        ({"plot": "{kind: savings}"}, "plot.over"),
        ({"plot": "{x: c}"}, "plot.x"),
        ({"experiment": "../elsewhere"}, "cannot name a results folder"),
        ({"graph": "{model: gnp, n: 8, p: {from: 0.1, to: 0.9}}"}, "graph.p: add a `step`"),
        ({"graph": "{model: gnp, n: 8, p: {from: 0, to: 1}}"}, "graph.p: add a `step`"),
        ({"graph": "{model: gnp, n: 8, p: {from: 0.1, to: 0.9, step: 5}}"}, "longer than the range"),
        ({"graph": "\n  model: gnp\n  n: 10:10:30\n  p: 0.5"}, "graph.n: .*{from: 10, to: 30, step: 10}"),
        ({"graph": "{model: gnp, n: 8, p: 0.1..0.9}"}, "graph.p: .*write a range"),
        ({"graph": "\n  folder: graphs\n  pattern: *.edges"}, "quote"),
        ({"plot": r'{math: true, xlabel: "$\nu$"}'}, "single quotes"),
        ({"plot": "{title: 2024}"}, "put it in quotes"),
        ({"trials": 2.5}, "trials"),
        ({"min_trials": 100}, "only with a `precision`"),
        ({"solvers": "[{name: ap, run_on: false}]"}, "`run_on` no longer exists; remove it, and lower `epsilon`"),
        ({"solvers": "[{name: ap, epsilon: [0.1, 0.01]}]"}, "write `sweep: {epsilon"),
        ({"solvers": "[{name: ap, sweep: [0.1]}]"}, "sweep: expected options"),
        ({"solvers": "[{name: ap, sweep: {epsilon: []}}]"}, "sweep.epsilon: there are no values"),
        ({"solvers": "[{name: ap, sweep: {epsilom: [0.1]}}]"}, "Did you mean 'epsilon'"),
        ({"solvers": "[{name: ap, sweep: {epsilon: [0.1, -1]}}]"}, "ap.epsilon"),
        ({"solvers": "[{name: ap, epsilon: 0.1, sweep: {epsilon: [0.2]}}]"}, "only in the sweep"),
        ({"solvers": "[{name: ap, sweep: {label: [a, b]}}]"}, "only options can be swept"),
        ({"solvers": "[{name: 'json:loads', rho: 0,5}]"}, "5 cannot name an option"),
        ({"solvers": "[{name: 'json:loads', rho:0.5}]"}, "with the space"),
        ({"paper": "{figure: 5}"}, "paper.figure"),
    ],
)
def test_mistakes_name_the_file_the_key_and_the_remedy(write, changes, message):
    with pytest.raises(InputError, match=f"c.yaml: .*{message}"):
        config_of(write, **changes)


def test_values_arrive_as_their_writer_meant_them(write):
    write("mine.py", "")
    config = config_of(
        write,
        graph="{model: 'mine:draw', dense: [on, off], n: {from: 3, to: 5}}",
        solvers="""
  - &a {name: 'mine:solve', label: no, prune: off}
  - &b {name: 'mine:solve', label: 1.10, depth: 3, max_trials: 1e1}
  - {<<: [*a, *b], label: 007}
  - {name: ap, label: 1e-3, max_iterations: 1e3}""",
        trials="1e3",
        experiment="2024_01_31",
    )
    assert [tuple(point.parameters.values()) for point in config.points] == list(product([True, False], [3, 4, 5]))
    assert [(solver.label, solver.options, solver.max_trials) for solver in config.solvers] == [
        ("no", {"prune": False}, None),
        ("1.10", {"depth": 3}, 10),
        ("007", {"prune": False, "depth": 3}, 10),
        ("1e-3", {"max_iterations": 1000}, None),
    ]
    assert (config.trials, config.experiment) == (1000, "2024_01_31")


def test_a_tilde_is_the_home_folder(cli, write, monkeypatch):
    home = write("home/c.yaml", "graph: {model: gnp, n: 4, p: 0}\nsolvers: [uncoded]\ntrials: 1").parent
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    cli("run", "~/c.yaml", "--results=~/a", "--jobs", 1, "--shard", "1/1")
    icsim.run("~/c.yaml", results="~/b", jobs=1)
    assert len(icsim.load("~/c.yaml", results="~/a")) == 1
    assert (sorted(path.name for path in home.iterdir()), Path("~").exists()) == (["a", "b", "c.yaml"], False)


TO_OVERRIDE = """
graph: [{model: gnp, n: 5, p: 0.5}, {model: gnp, n: 6, p: 0.25}]
solvers: [ap, {name: ap, label: loose, epsilon: 0.1}, greedy]
precision: 0.1
plot: {title: mine}
"""


@pytest.mark.parametrize(
    ("assignment", "read", "expected"),
    [
        ("graph.n=50", lambda config: [point.parameters["n"] for point in config.points], [50, 50]),
        ("graph.1.n=[7, 8]", lambda config: [point.parameters["n"] for point in config.points], [5, 7, 8]),
        ("trials=1e2", lambda config: (config.trials, config.precision), (100, None)),
        ("solvers.loose.epsilon=1e-2", lambda config: config.solvers[1].options, {"epsilon": 0.01}),
        ("solvers.ap.rank=3", lambda config: [one.options.get("rank") for one in config.solvers], [3, 3, None]),
        ("solvers.2.label=no", lambda config: config.solvers[2].label, "no"),
        ("solvers.loose=null", lambda config: [one.label for one in config.solvers], ["ap", "greedy"]),
        ("solvers=[ldg]", lambda config: [one.label for one in config.solvers], ["ldg"]),
        ("solvers.0.sweep.rank={from: 2, to: 3}", lambda config: config.solvers[1].label, "ap rank=3"),
        ("plot.title=null", lambda config: config.plot.title, None),
        ("plot.title=a=b", lambda config: config.plot.title, "a=b"),
    ],
)
def test_set_replaces_any_key(write, assignment, read, expected):
    assert read(load_config(write("c.yaml", TO_OVERRIDE), overrides=parse_overrides([assignment]))) == expected


@pytest.mark.parametrize(
    ("assignment", "message"),
    [
        ("trials", "write it like graph.n=50"),
        ("trails=3", "Did you mean 'trials'"),
        ("graph.m=3", "unknown key 'm'"),
        ("solvers.gredy.label=x", "Did you mean 'greedy'"),
        ("precision.x=1", "has no keys"),
        ("graph.n=[1,", "not valid YAML"),
    ],
)
def test_a_wrong_set_is_refused(cli, write, assignment, message):
    assert message in cli("run", write("c.yaml", TO_OVERRIDE), "--set", assignment, status=2).stderr


def test_the_list_starts_with_the_paper_s_figures_and_has_every_bundled_name(cli):
    names = [line.split()[0] for line in cli("list").stdout.splitlines() if line]
    assert names[2:20] == [f"fig{number}" for number in sorted(figures())]
    assert set(bundled_configs()) < set(names)


def test_a_planted_problem_has_a_code_of_its_rank():
    for seed, (n, rank, density) in enumerate([(30, 4, 0.35), (12, 1, 0.05), (40, 9, 1)]):
        left, right = models.planted_factors(np.random.default_rng(seed), n, rank, density)
        has = models.planted(np.random.default_rng(seed), n, rank, density)
        code = icsim.Code(icsim.Problem(has), right.T, left / (left * right).sum(axis=1, keepdims=True))
        code.verify()
        assert code.length == rank


def test_a_diagram_is_not_a_config(cli):
    assert "icsim diagrams" in cli("run", "fig3", status=2).stderr
    assert "Did you mean" in cli("run", "fig77", status=2).stderr


def test_a_file_in_the_wrong_place_or_for_another_command_is_explained(cli):
    problem = EXAMPLES / "four_users.yaml"
    assert "write just fig7" in cli("run", "config/fig7.yaml", status=2).stderr
    assert "icsim solve" in cli("run", problem, status=2).stderr
    assert "icsim solve" in cli("network", problem, status=2).stderr
    cli("solve", problem, "-o", "code.json")
    assert "give the problem first" in cli("verify", "code.json", problem, status=2).stderr


def test_all_24_figures_exist_and_the_configs_cover_every_point_of_the_paper():
    assert sorted([*figures(), *(int(name[3:]) for name in DIAGRAMS)]) == list(range(1, 25))
    configs = {name: load_config(name) for name in list(bundled_configs())}
    covered = 0
    for config in (configs[f"fig{figure}"] for figure in figures()):
        curves = paper_curves(config)
        covered += sum(len(curves.at(point)) for point in config.points)
        assert {value.solver for value in curves.values} <= {"bound", *(solver.label for solver in config.solvers)}
    assert covered == 769
    assert len({configs[f"fig{k}"].experiment for k in (6, 7, 8, 10, 19, 20, 21, 22, 23)}) == 1


def test_graph_models_have_their_distributions():
    rng = np.random.default_rng(0)
    gnp, directed, regular = models.gnp(rng, 200, 0.3), models.directed(rng, 200, 0.3), models.regular(rng, 200, 8)
    assert (gnp == gnp.T).all()
    assert [gnp.mean(), directed.mean(), (directed & directed.T).mean()] == pytest.approx([0.3, 0.3, 0.09], abs=0.015)
    assert set(regular.sum(axis=1)) == {8} != set(regular.sum(axis=0))
    parts = nx.connected_components(nx.Graph(cliques := models.colorable(rng, 11, 1)))
    assert sorted(map(len, parts)) == [3, 4, 4]
    assert (~models.colorable(rng, 201, 0.5)).mean() == pytest.approx(1 / 3, abs=0.015)
    assert not any(has.diagonal().any() for has in (gnp, directed, regular, cliques))
