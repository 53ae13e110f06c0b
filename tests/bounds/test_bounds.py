"""The searches for lower bounds, against brute force, a plain linear program and known rates."""

import json
import subprocess
import sys
from fractions import Fraction
from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pytest
import yaml
from entropy_oracles import needs, plain_program, random_problem
from oracles import EXAMPLES, cycle, largest_acyclic_size, random_digraph, random_graph

import icsim
from icsim.applications.network.answer import proof_from, proof_value
from icsim.applications.network.network import as_network
from icsim.applications.network.solver import index_bound, strong_bound
from icsim.bounds import Goal, polymatroid, registry, tight_sets
from icsim.bounds.mais import MaisTable, mais_bound
from icsim.bounds.polymatroid import automorphisms
from icsim.coding.code_files import bound_from, bound_value
from icsim.coding.witnesses import Demands
from icsim.io.problems import as_problem
from icsim.problem import Problem
from icsim.search import Clock, Search


def searching(**settings):
    return Search(np.random.default_rng(0), **settings)


def shuffled(source, seed=0):
    problem, rng = as_problem(source), np.random.default_rng(seed)
    receivers, messages = rng.permutation(problem.m), rng.permutation(problem.n)
    return Problem(problem.has[receivers][:, messages], np.argsort(messages)[problem.wants[receivers]])


def bounded(source, rate, block=None, **settings):
    """The bound against a code of this rate, as it comes back from a file, checked."""
    problem = shuffled(source)
    found = registry.tighten_bound(problem, mais_bound(problem, searching()), searching(**settings), rate, block)
    stored = bound_from(json.loads(json.dumps(bound_value(found))))
    stored.verify(problem)
    assert (stored.rate, stored.linear_rate) == (found.rate, found.linear_rate)
    return stored


def has_binary_code(problem, length):
    """By brute force: add a vector for the first receiver that the span does not serve, in every possible way."""
    receivers, seen = sorted(needs(problem), key=lambda need: need[1].bit_count()), set()

    def extends(span, left):
        unserved = (need for need in receivers if all(vector & ~need[1] != need[0] for vector in span))
        if not (need := next(unserved, None)):
            return True
        if not left or span in seen:
            return False
        seen.add(span)
        vectors = [need[0] | extra for extra in range(need[1] + 1) if not extra & ~need[1]]
        return any(extends(span | {vector ^ other for other in span}, left - 1) for vector in vectors)

    return extends(frozenset([0]), length)


def chvatal_less_an_edge():
    graph = nx.chvatal_graph()
    graph.remove_edge(0, 1)
    return graph


def behind_a_crown(graphs, pairs):
    """The graphs, tied to a bipartite graph with a perfect matching. That adds `pairs` to every rate."""
    rng, graph = np.random.default_rng(1), nx.disjoint_union_all(graphs)
    graph.add_edges_from([(vertex, ("head", vertex % pairs)) for vertex in graph])
    for k in range(pairs):
        graph.add_edges_from((("tip", k), ("head", other)) for other in (k, (k + 1) % pairs, int(rng.integers(pairs))))
    return graph


@pytest.mark.parametrize("n", [5, 7, 9, 11, 13])
def test_odd_cycles_and_their_complements_meet_their_rates(n):
    assert bounded(cycle(n), Fraction(n, 2)).rate == Fraction(n, 2)
    assert bounded(~cycle(n), Fraction(n, n // 2)).rate == Fraction(n, n // 2)


@pytest.mark.parametrize(
    ("graph", "rate"),
    [
        (nx.petersen_graph(), 5),
        (nx.chvatal_graph(), 6),
        (chvatal_less_an_edge(), 6),
        (nx.mycielski_graph(4), Fraction(11, 2)),
        (nx.circulant_graph(12, [1, 2]), 4),
    ],
)
def test_the_bound_stops_at_the_fractional_clique_cover(graph, rate):
    assert bounded(graph, rate + 1).rate == rate


def test_symmetry_takes_the_program_beyond_twelve_messages(monkeypatch):
    monkeypatch.setattr(registry, "BOUNDS", (polymatroid.polymatroid_bound,))
    monkeypatch.setattr(registry, "chain_bound", lambda *_: None)
    bound = bounded(~cycle(15), Fraction(15, 7))
    assert bound.rate == Fraction(15, 7)
    assert bound.parts[0].automorphisms


def test_the_program_agrees_with_the_plain_one():
    problems = [random_problem(5, 9, 0.55, seed) for seed in range(60)]
    problems += [Problem(cycle(n) | random_digraph(n, 0.12, seed)) for n in (5, 7) for seed in range(8)]
    gains = 0
    for problem in problems:
        bound = bounded(problem, problem.n)
        assert float(bound.rate) == pytest.approx(plain_program(problem))
        assert not any(part.automorphisms for part in bound.parts)
        gains += bound.rate.denominator > 1
    assert gains >= 5


def test_no_bound_is_above_a_code_found_by_brute_force():
    problems = [Problem(random_graph(9, 0.4, seed)) for seed in range(25)]
    problems += [Problem(cycle(9) | random_digraph(9, 0.08, seed)) for seed in range(15)]
    problems += [random_problem(6, 10, 0.55, seed) for seed in range(40)]
    gains = 0
    for problem in problems:
        bound = bounded(problem, problem.n - 2, 1, effort=0.2)
        assert not has_binary_code(problem, bound.length(1) - 1)
        gains += bound.kind(1) != "acyclic subgraph"
    assert gains >= 10
    assert has_binary_code(Problem(cycle(9)), 5)


@pytest.mark.parametrize("n", [14, 24, 40, 90])
def test_no_bound_is_above_a_planted_code(n):
    """Each receiver has exactly the messages that interfere in a random binary code."""
    for seed in range(3):
        rng, length = np.random.default_rng(seed), 4 + seed
        columns, decoders = rng.integers(2, size=(2, 4 * n, length))
        fitting = np.flatnonzero((columns * decoders).sum(axis=1) % 2)[:n]
        has = decoders[fitting] @ columns[fitting].T % 2
        assert bounded(has, length + 1, 1, effort=0.1).length(1) <= length


def test_tight_sets_alone_prove_codes_optimal_on_graphs_of_twenty(monkeypatch):
    monkeypatch.setattr(registry, "BOUNDS", (tight_sets.tight_set_bound,))
    gains = 0
    for seed in range(12):
        has = random_graph(20, 0.55, seed)
        length = icsim.solve(has, effort=0.3).length
        bound = bounded(has, length, 1)
        assert bound.length(1) <= length
        gains += bound.length(1) == length and bound.kind(1) == "polymatroid"
    assert gains >= 2


def test_tight_sets_hold_where_receivers_share_a_message(monkeypatch):
    monkeypatch.setattr(tight_sets, "TINY", 0)
    gains = 0
    for seed in range(20):
        extra = random_problem(5, 5, 0.9, seed)
        problem = shuffled(Problem(np.vstack([cycle(5), extra.has]), np.tile(np.arange(5), 2)), seed)
        known = mais_bound(problem, searching())
        bound = tight_sets.tight_set_bound(problem, known, Goal(Fraction(5), None), searching())
        bound.verify(problem)
        gains += bound.rate > known.rate
    assert gains >= 3


@pytest.mark.parametrize("model", [random_graph, random_digraph])
def test_acyclic_sizes_of_subsets(model):
    has = model(9, 0.35, 1)
    sizes = MaisTable(Problem(has), Search(None).budget(1e6))
    subsets = np.random.default_rng(0).integers(1, 1 << 9, size=30)
    for subset, size in zip(subsets.tolist(), sizes(subsets), strict=True):
        inside = [k for k in range(9) if subset >> k & 1]
        assert size == len(sizes.sequence(subset)) == largest_acyclic_size(has[np.ix_(inside, inside)])


def test_all_symmetries_are_found():
    for seed in range(12):
        problem = shuffled(random_graph(6, 0.4, seed)) if seed % 2 else random_problem(4, 5, 0.3, seed)
        demands = Demands.of(problem, range(problem.m))
        generators, order = automorphisms(demands)
        assert order == sum(map(demands.has_symmetry, permutations(range(problem.n))))
        assert all(map(demands.has_symmetry, generators))
    assert automorphisms(Demands.of(shuffled(nx.dodecahedral_graph()), range(20)))[1] == 120


def test_cores_add_up_and_each_rounds_up():
    graph = behind_a_crown([nx.cycle_graph(5), nx.cycle_graph(9), nx.petersen_graph()], 40)
    assert bounded(graph, 52).rate == 52
    assert bounded(graph, 53, 1).length(1) == 53


def test_a_core_is_found_behind_cliques():
    graph = nx.cycle_graph(11)
    for k in range(30):
        graph.add_edges_from([*combinations([(k, 0), (k, 1), (k, 2)], 2), ((k, 0), k % 11), ((k, 1), (k // 2, 0))])
    assert bounded(graph, 36, 1).length(1) == 36


def test_a_window_finds_a_core_that_peeling_leaves(monkeypatch):
    monkeypatch.setattr(registry, "_find_crown", lambda *_: [])
    assert bounded(behind_a_crown([nx.petersen_graph()], 35), 40, 1).length(1) == 40


def test_windows_of_sparse_digraphs_keep_the_parts_in_order():
    gains = 0
    for seed in range(6):
        has = np.kron(np.eye(14, dtype=bool), cycle(5)) | random_digraph(70, 0.015, seed)
        gains += bounded(has, 38, 1, effort=0.5).kind(1) == "polymatroid"
    assert gains >= 3


def test_the_five_cycle_keeps_its_rate_when_only_a_length_is_asked_for():
    assert bounded(cycle(5), 3, 1).rate == bounded(cycle(5), None).rate == Fraction(5, 2)


def test_badly_rounded_weights_weaken_a_proof_but_keep_it_true(monkeypatch):
    monkeypatch.setattr(polymatroid, "_denominator", lambda weights: 101)
    problem = Problem(cycle(7))
    bound = polymatroid.polymatroid_bound(problem, None, Goal(Fraction(4), None), searching())
    bound.verify(problem)
    assert 3 < bound.rate < Fraction(7, 2)


def test_nothing_is_tried_without_hope_or_time(monkeypatch):
    monkeypatch.setattr(registry, "BOUNDS", (None,))
    assert bounded(random_digraph(40, 0.5, 0), 20, 1).kind(1) == "acyclic subgraph"
    assert bounded(cycle(9), 4, 1).rate == bounded(cycle(9), None).rate == 4
    assert bounded(cycle(9), 5, 1, clock=Clock(interrupted=True)).rate == 4


@pytest.mark.parametrize("effort", [1e-9, 1e-3, 0.03])
def test_a_search_that_runs_out_of_work_stays_true_and_repeats(effort):
    first, second = (bounded(chvatal_less_an_edge(), 6, effort=effort) for _ in range(2))
    assert first == second
    assert 5 <= first.rate < 6


def test_a_tiny_problem_loads_no_kernel():
    script = f"""
import sys, icsim
from fractions import Fraction
from numpy.random import default_rng
from icsim.bounds.mais import mais_bound
from icsim.bounds.registry import tighten_bound
from icsim.search import Search
problem, search = icsim.Problem({cycle(7).tolist()}), Search(default_rng(0))
print(tighten_bound(problem, mais_bound(problem, search), search, Fraction(4), 1).rate, "numba" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == ["7/2", "False"]


def network_data(name):
    return yaml.safe_load((EXAMPLES / "networks" / f"{name}.yaml").read_text())


def explained(proof, network):
    return proof_from(json.loads(json.dumps(proof_value(proof))), "GF(2)", 1).explain(network)


@pytest.mark.parametrize("butterflies", [0, 2])
def test_zhang_yeung_rules_out_every_code_on_the_vamos_network(butterflies):
    data = network_data("vamos")
    for k in range(butterflies):
        source, coder, relay, left, right = (f"{name}{k}" for name in ("e", "coder", "relay", "left", "right"))
        data["sources"][source] = source
        data["edges"] += [[source, coder], ["a", coder], [coder, relay], [relay, left], [relay, right]]
        data["edges"] += [["a", left], [source, right]]
        data["demands"] |= {left: [source], right: ["a"]}
    data["edges"] = [data["edges"][k] for k in np.random.default_rng(0).permutation(len(data["edges"]))]
    network = as_network(data)
    assert index_bound(network, searching()) is None
    proof = strong_bound(network, searching())
    assert proof.bound.kind(1) == "Zhang-Yeung"
    assert "no code of any kind" in explained(proof, network)


def test_shannons_inequalities_rule_out_every_code_on_a_network():
    """Two transmissions to the receivers of the five-cycle, who need two and a half."""
    edges = [[f"x{k}", "sender"] for k in range(5)] + [["sender", "air", 2]]
    edges += [[tail, f"t{k}"] for k in range(5) for tail in ("air", f"x{(k + 1) % 5}", f"x{(k - 1) % 5}")]
    edges = [[*edge[:2], 2] if edge[0] == "air" else edge for edge in edges]
    sources, demands = {f"x{k}": f"x{k}" for k in range(5)}, {f"t{k}": [f"x{k}"] for k in range(5)}
    network = as_network({"sources": sources, "edges": edges, "demands": demands})
    assert "no code of any kind" in explained(strong_bound(network, searching()), network)


@pytest.mark.parametrize("name", ["butterfly", "wide_butterfly", "combination_4_2", "fano", "nonfano", "m_network"])
def test_no_bound_rules_out_a_network_that_has_a_code(name):
    assert strong_bound(as_network(network_data(name)), searching(effort=0.3)) is None
