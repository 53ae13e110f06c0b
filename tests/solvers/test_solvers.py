import networkx as nx
import numpy as np
import pytest
from oracles import FOUR_USERS, cycle, everyone_decodes, minrank_gf2, random_digraph, random_graph

import icsim
from icsim import Problem
from icsim.fields import find_field
from icsim.paper.census import digraphs
from icsim.solvers import exact
from icsim.solvers.api import new_search, solve_until
from icsim.solvers.registry import SOLVERS

EVERY_SOLVER = [
    (name, field)
    for name, solver in SOLVERS.items()
    for field in ("real", "gf2")
    if solver.works_over(find_field(field)) and not solver.is_baseline
]


def general_problem(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(2, 10, 2)
    return Problem(rng.random((m, n)) < rng.uniform(0.3, 0.9), rng.integers(n, size=m))


def quickly(problem, name, **settings):
    return icsim.solve(problem, name, **settings, **({"effort": 0.05} if SOLVERS[name].by_component else {}))


@pytest.mark.parametrize(("name", "field"), EVERY_SOLVER)
def test_every_solver_returns_a_working_code(name, field):
    graphs = [np.zeros((1, 1)), np.zeros((3, 3)), np.ones((4, 4)), FOUR_USERS, cycle(5), cycle(4, directed=True)]
    graphs += [random_graph(12, 0.5, 0), random_digraph(10, 0.6, 1)]
    for problem in [*map(Problem, graphs), *map(general_problem, range(6))]:
        code = quickly(problem, name, field=field)
        assert everyone_decodes(code)
        assert 1 <= code.lower_bound <= code.length <= problem.n
        x = np.random.default_rng(0).integers(2, size=problem.n)
        decoded = [code.decode(i, code.encode(x), x[has]) for i, has in enumerate(problem.has)]
        assert decoded == pytest.approx(x[problem.wants], abs=1e-8)


@pytest.mark.parametrize(("name", "field"), EVERY_SOLVER)
def test_an_acyclic_digraph_needs_every_transmission(name, field):
    for n in (2, 4, 9):
        assert icsim.solve(np.triu(np.ones((n, n)), 1), name, field=field).length == n


@pytest.mark.parametrize(("name", "field"), EVERY_SOLVER)
def test_a_seed_fixes_the_code_at_any_block_length(name, field):
    first, second = (quickly(random_digraph(6, 0.6, 2), name, seed=5, field=field, block=2) for _ in range(2))
    assert np.array_equal(first.encoder, second.encoder)
    assert everyone_decodes(first)


def test_greedy_is_networkxs_largest_first_colouring():
    for seed in range(10):
        has = random_graph(30, 0.5, seed)
        colours = nx.greedy_color(nx.complement(nx.Graph(has)), "largest_first")
        assert icsim.solve(has, "greedy", time_limit=1e-9).length == max(colours.values()) + 1


def test_a_well_conditioned_multicast_code_is_verified_once(monkeypatch):
    verify, verified = icsim.Code.verify, []
    monkeypatch.setattr(icsim.Code, "verify", lambda code: verified.append(code) or verify(code))
    assert verified == [icsim.solve(random_digraph(30, 0.5, 0), "multicast")]


def test_multicast_saves_the_smallest_cache():
    has = random_digraph(30, 0.6, 0)
    assert icsim.solve(has, "multicast").length == 30 - has.sum(axis=1).min()


@pytest.mark.parametrize("field", ["real", "gf2"])
def test_best_is_optimal_on_all_digraphs_of_four_vertices(field):
    for has in digraphs(4):
        code = icsim.solve(has, field=field)
        assert code.length == code.lower_bound == minrank_gf2(has)


@pytest.mark.parametrize("interrupted", [False, True])
def test_best_is_never_longer_than_a_baseline(interrupted):
    problems = [Problem(random_digraph(14 + seed, 0.1 + seed / 28, seed)) for seed in range(25)]
    for problem in [*problems, Problem(cycle(9, directed=True)), *map(general_problem, range(25))]:
        search = new_search(0, "real", None)
        search.clock.interrupted = interrupted
        code = solve_until(search, problem, "best", 1, {"effort": 0.01})
        assert everyone_decodes(code)
        assert code.length <= min(icsim.solve(problem, name).length for name in ("multicast", "greedy", "ldg"))


def test_best_finds_a_planted_cover_that_greedy_misses():
    part = np.arange(60) % 5
    has = (part[:, None] == part) | random_graph(60, 0.55, 3)
    assert icsim.solve(has, effort=0.2).length <= 5 < icsim.solve(has, "greedy").length


def test_packing_saves_one_for_each_disjoint_cycle():
    has = nx.to_numpy_array(nx.disjoint_union_all([nx.cycle_graph(k, nx.DiGraph) for k in (3, 7, 30)]))
    has[[0, 3, 10], [3, 10, 0]] = 1  # joins them into one component
    assert icsim.solve(has, "packing").length == 40 - 3


def test_packing_matches_an_exact_matching():
    graph = nx.bipartite.random_graph(25, 25, 0.1, seed=1)
    assert icsim.solve(graph, "packing").length == 50 - len(nx.max_weight_matching(graph))


def test_mds_codes_beat_cliques_where_everyone_has_the_next_few():
    has = sum(np.roll(np.eye(11), k, axis=1) for k in (1, 2, 3))
    assert (icsim.solve(has, "mds").length, icsim.solve(has, "greedy").length) == (8, 11)


@pytest.mark.parametrize("seed", range(3))
def test_a_small_numerical_code_comes_back_in_whole_numbers(seed):
    code = icsim.solve(FOUR_USERS, "factored", seed=seed)
    assert code.length == 2
    assert set(code.encoder.flat) <= {-1, 0, 1}


def test_the_five_cycle_gains_from_blocks():
    for field in ("real", "gf2"):
        scalar, vector = icsim.solve(cycle(5), field=field), icsim.solve(cycle(5), field=field, block=2)
        assert (scalar.length, scalar.optimal, str(vector.rate), vector.optimal) == (3, True, "5/2", True)


def test_the_exact_search_proves_what_no_witness_does(monkeypatch):
    monkeypatch.setattr("icsim.bounds.registry.BOUNDS", ())
    code = icsim.solve(cycle(11), "sat", field="gf2")
    assert (code.length, code.lower_bound, code.bound.proven_length(1)) == (6, 6, 5)


def test_a_missing_sat_solver_is_explained(monkeypatch):
    monkeypatch.setattr(exact, "is_available", lambda: False)
    with pytest.raises(icsim.InputError, match="pip install python-sat"):
        icsim.solve(cycle(5), "sat", field="gf2")
    assert icsim.solve(cycle(5), field="gf2").length == 3
