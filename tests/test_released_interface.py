"""What the manual of release 0.3.0 shows: names, arguments, flags, keys and exit statuses."""

import inspect
import json

import numpy as np
import pytest
from oracles import EXAMPLES, FOUR_USERS, STORED, cycle, stored_rows

import icsim
from icsim.cli import main
from icsim.experiments.config import bundled_configs

SIGNATURES = {
    "solve": "has, solver='best', seed=0, *, field='real', block=1, time_limit=None, jobs=1, sizes=None, **options",
    "solve_network": "network, seed=0, *, field='real', block=1, effort=1, time_limit=None, jobs=1",
    "solve_interference": "hears, seed=0, **settings",
    "solve_storage": "helpers, seed=0, **settings",
    "read_problem": "path, *, complement=False, directed=None, format=None",
    "Problem": "has, wants=None, *, receivers=None, messages=None, senders=None",
    "Problem.from_receivers": "receivers, messages=None, *, senders=None",
    "Code": "problem, encoder, decoder, field='real', block=1, bound=None",
    "Code.encode": "self, x",
    "Code.decode": "self, receiver, broadcast, side_information",
    "Code.verify": "self",
    "encode": "problem, folder, output, *, seed=0, effort=1, time_limit=None, overwrite=False, progress=None",
    "decode": "broadcast, receiver, cache, output, *, overwrite=False, progress=None",
    "run": (
        "config, trials=None, *, precision=None, paper=False, jobs=None, seed=None, results='results', "
        "scheduler=None, shard=None, trial_limit=None"
    ),
    "encode_packets": "packets, has, wants=None, time_limit=None, *, seed=0",
    "decode_packets": "coded, cache",
    "warm_up": "",
    "region": "has, seed=0, *, field='real', effort=1, time_limit=None, critical=False",
    "verify": "problem, code, *, field=None",
    "load": "config, *, seed=None, results='results'",
    "plot": "config, *, seed=None, results='results', **changes",
    "export": "config, *files, seed=None, results='results', **changes",
}
SEARCH = "--field --block --seed --effort --time-limit -o --output --json --format --jobs -j"
READING = "--format --complement --directed --undirected"
LOOK = "--style --measure --kind --width --title --xlabel --ylabel --legend --math"
WRITING = "-o --output --force --overwrite"
FLAGS = {
    "run": "--trials --paper --jobs -j --seed --results --figures --scheduler --precision --shard --trial-limit",
    "plot": f"{LOOK} --seed --results --figures",
    "check": "--seed --results --verbose -v",
    "report": "--seed --results --figures --summaries --timings",
    "diagrams": "--figures",
    "census": "--vertices --solver --jobs -j --results",
    "merge": "--results -o",
    "replay": "--graph -o --output --config",
    "list": "",
    "solve": f"{SEARCH} --solver --complement --directed --undirected --draw --sizes --proof --drawing --pda",
    "compare": f"{READING} --field --seed --effort --time-limit --json",
    "region": f"{READING} --field --seed --effort --time-limit --jobs -o --json --critical --proof --draw --rates",
    "verify": "--complement --directed --undirected --exact --field --format --effort --proof",
    "export": f"{LOOK} --table --seed --results",
    "encode": f"{WRITING} --seed --effort --time-limit --format --directed --undirected --complement",
    "decode": f"{WRITING} --receiver --cache",
    "network": f"{SEARCH} --draw --proof",
    "interference": f"{SEARCH} --solver --directed --undirected",
    "storage": f"{SEARCH} --solver --directed --undirected",
}
SHARED_KEYS = "format kind field block complement directed"
NAMED_KEYS = "receivers messages witness"
RANK_SEARCH = {"epsilon": 1e-2, "attempts": 1, "kernel": "exact", "stall_power": 2}
SCHEMES = ("clique_cover", "cycle_cover", "partial_clique_cover", "local_chromatic")
SOLVER_OPTIONS = {
    **{name: {} for name in ("uncoded", "multicast", "greedy")},
    **dict.fromkeys(("ap", "dirap", "svdap", "dirsvdap", "altmin"), RANK_SEARCH),
    **{name: {"effort": 0.1} for name in ("best", "tabu", "packing", "mds", "factored")},
    **{name: {"effort": 0.1} for scheme in SCHEMES for name in (scheme, f"fractional_{scheme}")},
    "minrank": {"effort": 0.1},
    "ldg": {"pick": "random"},
    "nuclear": {"epsilon": 1e-2},
    "sat": {"effort": 0.1, "field": "gf2"},
}
EVERY_CONFIG_KEY = """
experiment: pinned
graph: [{model: gnp, n: {from: 5, to: 6, step: 1}, p: [0.2]}]
solvers: [greedy, {name: ldg, pick: random, label: mine}]
trials: 1
paper_trials: 2
seed: 3
plot: {kind: savings, x: n, over: greedy, lower_bound: false, title: Pinned}
"""
TRIAL_COLUMNS = (
    "format model n p c parameters seed trial solver method options revision length lower_bound iterations seconds "
    "residual largest_entry decoding_error certified error key status "
    "model_revision messages field block rate rate_bound breakdowns stop exact optimal methods kind printed_seconds"
)
BUNDLED = (
    *(f"fig{number}" for number in (2, *range(6, 14), *range(16, 25))),
    *(f"beyond_fig{number}" for number in (2, 6, 13, 24)),
    *(f"printed_fig{number}" for number in (10, 11, 17, 22)),
    *("sensitivity", "sensitivity_dirap", "sensitivity_epsilon", "sensitivity_n100", "caching", "nuclear", "wireless"),
    *("caching_devices", "caching_multiaccess", "caching_shared", "erasure", "kernels", "mapreduce", "shuffling"),
)
GRAPHS = [
    {"model": "directed", "n": 4, "p": 0.5},
    {"model": "colorable", "n": 6, "p": 0.5, "colors": 2},
    {"model": "regular", "n": 4, "c": 2},
    {"model": "caching", "users": 3, "files": 3, "memory": 1},
    {"model": "wireless", "n": 4, "range": 0.4, "link": 0.1},
    {"model": "files", "folder": str(EXAMPLES), "pattern": "*.edges", "complement": True, "directed": False},
]


@pytest.mark.parametrize("name", SIGNATURES)
def test_released_calls_still_bind(name):
    released = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    current = inspect.signature(eval(f"icsim.{name}")).parameters
    for place, (key, old) in enumerate(released.items()):
        assert current[key].kind == old.kind
        assert old.default in (old.empty, current[key].default)
        assert old.kind != old.POSITIONAL_OR_KEYWORD or list(current)[place] == key
    assert all(current[key].default is not inspect.Parameter.empty for key in current.keys() - released.keys())


def test_results_keep_their_attributes():
    code = icsim.solve(FOUR_USERS)
    network = icsim.solve_network({"sources": {"a": "s"}, "edges": [("s", "t")], "demands": {"t": ["a"]}})
    for result, names in [
        (code, "problem encoder decoder field block bound length rate lower_bound optimal exact"),
        (code, "methods senders save load draw"),
        (icsim.region(cycle(3)), "inequalities tight"),
        (code.problem, "has wants m n receivers messages is_graph senders draw to_networkx"),
        (network, "code proof status reason"),
        (icsim.solve_interference(cycle(5)), "beamformers combiners degrees_of_freedom upper_bound"),
        (icsim.solve_storage(cycle(5)), "dimension upper_bound generator repair exact encode rebuild"),
    ]:
        assert [name for name in names.split() if not hasattr(result, name)] == []
    assert (code.field, code.encoder.dtype, code.decoder.dtype) == ("real", float, float)
    assert issubclass(icsim.InputError, ValueError)


@pytest.mark.parametrize("name", SOLVER_OPTIONS)
def test_solvers_keep_their_names_and_options(name):
    assert icsim.solve(np.zeros((2, 2)), name, **SOLVER_OPTIONS[name]).length == 2


@pytest.mark.parametrize("command", FLAGS)
def test_commands_keep_their_flags(command):
    flags = {flag for option in main.commands[command].params for flag in (*option.opts, *option.secondary_opts)}
    assert set(FLAGS[command].split()) <= flags


@pytest.mark.parametrize(
    ("command", "example", "status", "keys"),
    [
        ("solve", "four_users.yaml", 0, f"{NAMED_KEYS} length lower_bound optimal rate encoder decoder"),
        ("solve", "four_users.yaml", 0, "exact rate_bound capacity methods"),
        ("interference", "interference.txt", 0, f"{NAMED_KEYS} length degrees_of_freedom upper_bound"),
        ("interference", "interference.txt", 0, "beamformers combiners"),
        ("storage", "storage.yaml", 0, f"{NAMED_KEYS} dimension upper_bound generator repair"),
        ("network", "networks/butterfly.yaml", 0, "status reason edges demands"),
        ("network", "networks/butterfly_cut.yaml", 1, "status reason proof"),
    ],
)
@pytest.mark.parametrize("flags", [[], ["--block", 2, "--field", "gf2"]])
def test_json_keeps_its_keys(cli, command, example, status, keys, flags):
    document = json.loads(cli(command, EXAMPLES / example, "--json", *flags, status=status).stdout)
    assert set(f"{SHARED_KEYS} {keys}".split()) <= document.keys()


def test_exit_statuses(cli, write):
    problem = EXAMPLES / "four_users.yaml"
    cli("verify", problem, write("good.json", '{"format": 1, "encoder": [[1, 1, 1, 0], [1, 0, 0, 1]]}'), status=0)
    cli("verify", problem, write("bad.json", '{"format": 1, "encoder": [[1, 1, 1, 0]]}'), status=1)
    cli("verify", problem, "missing.json", status=2)
    cli("solve", problem, "--no-such-flag", status=2)


def test_configs_keep_their_keys_and_trials_their_columns(cli, write):
    cli("run", write("pinned.yaml", EVERY_CONFIG_KEY), "--jobs", 1)
    assert set(TRIAL_COLUMNS.split()) <= stored_rows("results/pinned/trials.csv")[0].keys()


def test_bundled_configs_keep_their_names():
    assert set(BUNDLED) <= set(bundled_configs())


@pytest.mark.parametrize("graph", GRAPHS, ids=lambda graph: graph["model"])
def test_models_and_studies_keep_their_keys(graph, tmp_path):
    solvers = [{"name": "greedy", "field": "gf2", "block": 2, "max_trials": 30}]
    config = {"graph": graph, "solvers": solvers, "precision": 0.9, "min_trials": 2, "max_trials": 30}
    assert (icsim.run(config, jobs=1, results=tmp_path)["status"] == "ok").all()


def test_a_broadcast_of_the_last_release_opens(tmp_path):
    files = EXAMPLES / "files"
    (written,) = icsim.decode(STORED / "0.2.1-broadcast.icsim", "alice", files / "alice", tmp_path)
    assert written.read_bytes() == (files / "server" / "primes.txt").read_bytes()


def test_the_trials_of_the_last_release_open_whole_and_merge(cli, write):
    write("old/study/trials.csv", (STORED / "0.2.1-trials.csv").read_bytes())
    cli("merge", "old", "--results", "new")
    for old, new in zip(stored_rows("old/study/trials.csv"), stored_rows("new/study/trials.csv"), strict=True):
        assert {name: new[name] for name in old} == old | {"format": new["format"]}
