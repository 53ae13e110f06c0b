import json
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
import yaml
from field_oracles import arithmetic
from oracles import EXAMPLES

from icsim import InputError, VerificationError, solve_network
from icsim.applications.network import solver
from icsim.applications.network.network import NetworkCode, as_network


def example(name):
    return yaml.safe_load((EXAMPLES / "networks" / f"{name}.yaml").read_text())


def combination(relays, count):
    """A source feeds each relay, and each set of `count` relays feeds a terminal that wants all `count` messages."""
    messages, terminals = [f"x{k}" for k in range(count)], list(combinations(range(relays), count))
    edges = [("s", relay) for relay in range(relays)] + [(relay, str(t)) for t in terminals for relay in t]
    return {"sources": dict.fromkeys(messages, "s"), "edges": edges, "demands": {str(t): messages for t in terminals}}


def delivers(data, code):
    """Simulate the network from its description, by the documented order of a node's inputs."""
    is_real = code.field == "real"
    times = np.matmul if is_real else arithmetic(code.field).product
    units = np.eye(len(data["sources"]) * code.block, dtype=int)
    messages, carried = dict(zip(data["sources"], np.split(units, len(data["sources"])), strict=True)), {}

    def inputs(node):
        own = [messages[name] for name, source in data["sources"].items() if source == node]
        return np.vstack([units[:0], *own, *(on(k) for k, edge in enumerate(data["edges"]) if edge[1] == node)])

    def on(k):
        if k not in carried:
            carried[k] = times(code.coefficients[k], inputs(data["edges"][k][0]))
            assert len(carried[k]) <= [*data["edges"][k], 1][2] * code.block
        return carried[k]

    demands = [(node, name) for node, names in data["demands"].items() for name in names]
    errors = [times(d, inputs(node)) - messages[name] for d, (node, name) in zip(code.decoders, demands, strict=True)]
    return code.exact and np.abs(errors).max() < 1e-7


@pytest.mark.parametrize(
    ("name", "field", "block"),
    [
        *((name, "real", 1) for name in ("butterfly", "wide_butterfly", "nonfano", "combination_4_2")),
        *((name, "gf2", 1) for name in ("butterfly", "wide_butterfly", "fano")),
        ("m_network", "real", 2),
        ("m_network", "gf2", 2),
        ("m_network", "gf3", 4),
        *(("fano", field, 1) for field in ("gf4", "gf256")),
        *(("nonfano", field, 1) for field in ("gf3", "gf9", "gf65521")),
        ("combination_4_2", "gf2", 2),
    ],
)
def test_solvable_networks_are_solved(name, field, block):
    result = solve_network(example(name), field=field, block=block)
    assert result.status == "solved"
    assert delivers(example(name), result.code)


@pytest.mark.parametrize(
    ("relays", "count", "field", "block"),
    [(6, 2, "gf5", 1), (6, 2, "real", 1), (6, 2, "gf2", 3), (6, 3, "gf4", 1), (8, 2, "gf3", 2), (6, 2, "gf2", 9)],
)
def test_a_combination_network_is_solved_where_an_mds_code_exists(relays, count, field, block):
    data = combination(relays, count)
    assert delivers(data, solve_network(data, field=field, block=block).code)


@pytest.mark.parametrize(("field", "block"), [("gf4", 1), ("gf2", 2)])
def test_a_combination_network_is_impossible_where_none_exists(field, block):
    assert solve_network(combination(6, 2), field=field, block=block).status == "impossible"


@pytest.mark.parametrize(
    ("data", "field", "block"),
    [(example("butterfly"), "gf2", 1), (example("m_network"), "gf3", 2), (combination(6, 2), "gf2", 3)],
)
def test_a_block_length_is_chosen(data, field, block):
    result = solve_network(data, field=field, block="auto", effort=0.1)
    assert result.block == block
    assert delivers(data, result.code)


def test_searches_of_some_block_lengths_do_not_rule_out_all():
    assert solve_network(example("nonfano"), field="gf2", block="auto", effort=0.02).status == "unknown"


def test_verify_repeats_a_search_over_the_reals(cli, monkeypatch):
    fano, nonfano = (EXAMPLES / "networks" / f"{name}.yaml" for name in ("fano", "nonfano"))
    assert "no linear code over the reals" in cli("network", fano, "-o", "proof.json", status=1).stdout
    said = cli("verify", fano, "proof.json", "--exact", status=1).stdout
    assert "repeated, not proved" in said
    assert "verified" not in said
    assert "finds a code" in cli("verify", nonfano, "proof.json", status=1).stderr
    monkeypatch.setattr("icsim.applications.network.constructions._WORK", 100)
    monkeypatch.setattr("icsim.applications.network.solver._MAX_NUMERICAL", 0)
    assert cli("verify", fano, "proof.json", "--exact", status=1).stdout.splitlines()[1].startswith("not checked")


@pytest.mark.parametrize(("name", "true", "edited"), [("nonfano", "gf2", "gf3"), ("fano", "gf3", "gf4")])
def test_an_impossibility_does_not_carry_over_to_another_field(cli, tmp_path, name, true, edited):
    network, proof = EXAMPLES / "networks" / f"{name}.yaml", tmp_path / "proof.json"
    cli("network", network, "--field", true, "-o", proof, status=1)
    assert "repeated" in cli("verify", network, proof).stdout
    proof.write_text(proof.read_text().replace(true, edited))
    assert "finds a code" in cli("verify", network, proof, status=1).stderr


@pytest.mark.parametrize(
    ("name", "field", "proof"),
    [
        ("butterfly_cut", "real", "cut"),
        *((name, "gf2", "exhaustive") for name in ("nonfano", "combination_4_2")),
        *(("fano", field, "exhaustive") for field in ("gf3", "gf65521", "real")),
        ("m_network", "real", "exhaustive"),
    ],
)
def test_impossible_networks_come_with_their_proof(name, field, proof):
    result = solve_network(example(name), field=field, effort=0.2)
    assert result.status == "impossible"
    assert proof in result.reason


def test_a_bound_proves_what_no_cut_does():
    data = example("butterfly")
    data["edges"].remove(["s1", "t1"])
    assert "acyclic subgraph bound" in solve_network(data).reason


@pytest.mark.parametrize("seed", range(40))
def test_a_multicast_is_solved_exactly_when_its_cuts_suffice(seed):
    rng, nodes = np.random.default_rng(seed), 6 + seed % 9
    edges = [(int(rng.integers(max(0, v - 4), v)), v) for v in range(1, nodes)]
    while len(edges) < 40:
        head = int(rng.integers(1, nodes))
        edges.append((int(rng.integers(max(0, head - 4), head)), head))
    graph = nx.DiGraph([(u, v, {"capacity": edges.count((u, v))}) for u, v in edges])
    terminals = range(nodes - 3, nodes)
    cut = min(nx.maximum_flow_value(graph, 0, terminal) for terminal in terminals)
    for count, status in ((cut, "solved"), (cut + 1, "impossible")):
        names = [f"m{k}" for k in range(count)]
        data = {"sources": dict.fromkeys(names, 0), "edges": edges, "demands": dict.fromkeys(terminals, names)}
        result = solve_network(data)
        assert result.status == status
        assert status == "impossible" or delivers(data, result.code)


def test_idle_edges_huge_capacities_and_local_demands():
    edges = [["s", "t", 10**12], ["nowhere", "t"], ["t", "beyond"]]
    data = {"sources": {"a": "s", "b": "s"}, "edges": edges, "demands": {"t": ["a", "b"], "s": ["a"]}}
    assert delivers(data, solve_network(data).code)
    assert solve_network(data | {"demands": {"nowhere": ["a"]}}).status == "impossible"


def test_a_code_that_works_only_by_cancellation_is_not_certified():
    network = as_network({"sources": {"a": "s", "b": "s"}, "edges": [["s", "t", 2]], "demands": {"t": "b"}})
    with pytest.raises(VerificationError, match="amplifies"):
        NetworkCode(
            network, [np.array([[1, 0], [1, 2.0**-20]]) * np.pi], [np.array([[-1, 1]]) * 2**20 / np.pi]
        ).verify()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"edges": [["s", "t"], ["t", "s"]]}, "cycle"),
        *(({"edges": [["s", "t", bad]]}, "edge 1.*capacity") for bad in (0, -1, 1.5, "two", True)),
        ({"edges": [["s"]]}, "edge 1"),
        ({"demands": {"t": ["aa"]}}, "unknown source 'aa'. Did you mean 'a'"),
        ({"demands": {"tt": ["a"]}}, "node 'tt'"),
        ({"sources": {"a": "ss"}}, "node 'ss'"),
        ({"source": 1}, "Did you mean 'sources'"),
    ],
)
def test_bad_networks_are_explained(changes, message):
    with pytest.raises(InputError, match=message):
        solve_network({"sources": {"a": "s"}, "edges": [["s", "t"]], "demands": {"t": ["a"]}} | changes)


def test_the_command_writes_what_verify_accepts_and_nothing_else_passes(cli, tmp_path):
    butterfly, cut = (EXAMPLES / "networks" / f"{name}.yaml" for name in ("butterfly", "butterfly_cut"))
    assert "(u->v) = (s1->u) + (s2->u) = a + b" in cli("network", butterfly, "-o", "a.json", "--draw", "a.pdf").stdout
    assert json.loads(cli("network", cut, "--json", "-o", "b.json", status=1).stdout)["status"] == "impossible"
    assert "verified: solved" in cli("verify", butterfly, "a.json").stdout
    assert "verified: impossible" in cli("verify", cut, "b.json").stdout
    assert "other edges" in cli("verify", cut, "a.json", status=1).stderr
    assert "enough" in cli("verify", butterfly, "b.json", status=1).stderr
    document = json.loads((tmp_path / "a.json").read_text())
    document["edges"][4]["coefficients"] = [[1, 0]]
    (tmp_path / "a.json").write_text(json.dumps(document))
    assert "node t1 cannot decode message b" in cli("verify", butterfly, "a.json", status=1).stderr


@pytest.mark.parametrize(
    ("name", "field", "block", "status"),
    [
        ("butterfly", "gf2", 2, "solved"),
        ("wide_butterfly", "gf3", 1, "solved"),
        ("fano", "gf2", 1, "solved"),
        ("nonfano", "real", 1, "solved"),
        ("nonfano", "gf2", 1, "impossible"),
        ("combination_4_2", "gf2", 1, "impossible"),
    ],
)
def test_the_equivalent_index_coding_problem_alone_decides_a_network(name, field, block, status, monkeypatch):
    for method in ("_guess", "_backtrack"):
        monkeypatch.setattr(solver, method, lambda *_: iter(()))
    result = solve_network(example(name), field=field, block=block)
    assert result.status == status
    assert status == "impossible" or delivers(example(name), result.code)
