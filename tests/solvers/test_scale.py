"""Large problems, time limits and threads. How long they take is for benchmarks/scaling.py."""

import json
import threading
import tracemalloc

import networkx as nx
import numpy as np
import pytest
from oracles import cycle, random_digraph, random_graph

import icsim
from icsim.coding import bits
from icsim.coding.acyclic import greedy_acyclic
from icsim.coding.structure import components, greedy_colours, mutual_graph
from icsim.search import Clock, Search
from icsim.solvers.api import solve_until
from icsim.solvers.clique_cover.ldg import ldg_colours
from icsim.solvers.packing.cycles import pack_shortest_cycles


def circulant(n, shifts):
    return sum(np.roll(np.eye(n, dtype=bool), shift, axis=1) for shift in shifts) > 0


def stopped():
    return Search(np.random.default_rng(0), Clock(interrupted=True))


@pytest.mark.parametrize("shape", [(1, 1), (7, 64), (300, 513)])
def test_packed_operations_agree_with_numpys(shape):
    rng = np.random.default_rng(0)
    matrix = rng.random(shape) < 0.4
    assert np.array_equal(bits.transposed(matrix), matrix.T)
    assert np.array_equal(bits.row_counts(matrix), matrix.sum(axis=1))
    assert np.array_equal(bits.unpacked(bits.words(matrix), shape[1]), matrix)
    assert [list(bits.set_bits(mask)) for mask in bits.masks(matrix)] == [list(np.flatnonzero(row)) for row in matrix]
    rows = rng.permutation(shape[0])
    for columns in (np.arange(shape[1]), rng.permutation(shape[1])):
        assert np.array_equal(bits.submatrix(matrix, rows, columns), matrix[np.ix_(rows, columns)])


@pytest.mark.parametrize("seed", range(8))
def test_components_are_networkxs_in_an_order_with_no_arc_forward(seed):
    has = random_digraph(70, 0.01 + seed / 300, seed)
    found = components(icsim.Problem(has))
    assert set(map(frozenset, found)) == set(map(frozenset, nx.strongly_connected_components(nx.DiGraph(has))))
    place = np.empty(70, int)
    for index, component in enumerate(found):
        place[component] = index
    assert all(place[tail] >= place[head] for tail, head in np.argwhere(has))


@pytest.mark.parametrize("p", [0.1, 0.5, 0.9])
def test_the_greedy_cover_is_networkxs_largest_first_colouring(p):
    mutual = random_graph(90, p, 0)
    expected = nx.greedy_color(nx.complement(nx.Graph(mutual)), "largest_first")
    assert greedy_colours(mutual).tolist() == [expected[vertex] for vertex in range(90)]


def test_the_greedy_acyclic_set_counts_more_than_a_bytes_worth():
    has = random_digraph(700, 0.6, 0)
    order = greedy_acyclic(icsim.Problem(has))
    alive = np.ones(700, bool)
    for receiver in order:
        assert receiver == np.flatnonzero(alive)[has[np.ix_(alive, alive)].sum(axis=1).argmin()]
        alive &= ~has[receiver] & (np.arange(700) != receiver)
    assert not alive.any()


def test_long_cycles_are_disjoint_cycles():
    has = circulant(100, (1, 2, 3, 4))
    found = pack_shortest_cycles(has, np.ones(100, bool), Search(np.random.default_rng(0)))
    assert sorted(vertex for group in found for vertex in group) == list(range(100))
    assert all(nx.is_strongly_connected(nx.DiGraph(has[np.ix_(group, group)])) for group in found)


@pytest.mark.parametrize("field", ["real", "gf256"])
def test_a_long_cycle_needs_no_dense_matrix_to_be_solved_stored_checked_or_used(cli, tmp_path, field):
    n = 2500
    np.save("g.npy", cycle(n, directed=True))
    icsim.solve(cycle(9, directed=True), "packing")  # so that no compiling is traced
    tracemalloc.start()
    try:
        cli("solve", "g.npy", "--field", field, "-o", "code.json", "--effort", 0.01)
        cli("verify", "g.npy", "code.json", "--exact")
        code, messages = icsim.solve(cycle(n, directed=True), field=field, effort=0.01), np.arange(n) % 200
        decoded = [code.decode(receiver, code.encode(messages), messages) for receiver in (0, 1234, n - 1)]
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert json.loads((tmp_path / "code.json").read_text())["length"] == n - 1
    assert decoded == messages[[0, 1234, n - 1]].tolist()
    assert peak < 2 * 8 * n**2  # what an encoder and a decoder alone would take


def test_sparse_pieces_give_the_matrices_and_the_storage_code_that_dense_ones_would():
    has = circulant(230, (1, 2, 3))
    code = icsim.solve(has, "mds", effort=0.01)
    assert (code.length, code.exact) == (227, True)
    assert (code.decoder @ code.encoder) * ~has == pytest.approx(np.eye(230), abs=1e-8)
    storage = icsim.solve_storage(has, solver="mds", effort=0.01)
    stored = storage.encode([1.0, 2.0, 3.0])
    assert storage.rebuild(5, stored * has[5]) == pytest.approx(stored[5])


@pytest.mark.parametrize("solver", ["best", "tabu", "packing", "mds", "factored", "ldg"])
def test_with_no_time_left_a_large_problem_is_not_searched_and_is_no_longer_than_greedy(solver):
    for has in (random_graph(600, 0.5, 0), random_digraph(600, 0.01, 0), circulant(600, range(1, 60))):
        search = stopped()
        code = solve_until(search, icsim.Problem(has), solver, 1, {})
        assert code.length <= icsim.solve(has, "greedy", time_limit=1e-9).length
        assert search.tally.iterations == 0


def test_ldg_looks_at_the_clock():
    mutual = mutual_graph(icsim.Problem(random_graph(600, 0.5, 0)))
    assert np.array_equal(ldg_colours(mutual, clock=stopped().clock), greedy_colours(mutual))
    assert not np.array_equal(ldg_colours(mutual), greedy_colours(mutual))


def test_a_share_of_a_clock_ends_early_and_with_its_whole():
    whole = Clock.after(1000)
    part = whole.share(0.25)
    assert 200 < part.seconds_left <= 250
    assert not part.expired
    whole.interrupted = True
    assert part.expired


@pytest.mark.parametrize(
    ("has", "effort"),
    [(random_digraph(14, 0.75, 3), 4), (random_digraph(26, 0.3, 0), 0.3), (random_graph(60, 0.5, 0), 0.3)],
)
def test_the_code_is_the_same_on_any_number_of_threads(has, effort):
    first, *others = (icsim.solve(has, effort=effort, jobs=jobs) for jobs in (1, 2, 5))
    for code in others:
        assert np.array_equal(code.encoder, first.encoder)
        assert code.bound == first.bound


def test_tasks_share_threads_and_one_failure_stops_the_rest():
    def work(fails, search):
        if fails:
            raise KeyError
        while not search.clock.expired:  # for ever, unless the failure stops it
            pass

    search = Search(np.random.default_rng(0), jobs=2)
    with pytest.raises(KeyError):
        search.map(work, [True, False])
    assert not search.clock.expired
    draws = [Search(np.random.default_rng(0), jobs=j).map(lambda _, s: s.rng.random(), range(5)) for j in (1, 3)]
    assert draws[0] == draws[1]
    assert len(set(draws[0])) == 5


def test_kept_threads_serve_one_map_after_another_and_tasks_within_tasks():
    def inner(_, search):
        return search.map(lambda *_: threading.current_thread(), range(2))

    with Search(np.random.default_rng(0), jobs=4).keeping_threads() as search:
        threads = {thread for _ in range(20) for thread in search.map(lambda *_: threading.current_thread(), range(2))}
        assert len(threads) <= 4
        assert not threads & {thread for found in search.map(inner, range(2)) for thread in found}
    assert not any(thread.is_alive() for thread in threads)
