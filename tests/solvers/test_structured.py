"""The constructions that `best` draws from a problem's structure. Every problem is shuffled first."""

from itertools import combinations, product
from math import comb

import numpy as np
import pytest
from oracles import minrank_gf2, random_digraph, random_graph, rank

import icsim
from icsim import Problem
from icsim.coding.code import Code
from icsim.fields import find_field
from icsim.search import Clock, Search
from icsim.solvers import backtracking
from icsim.solvers.backtracking import roots_of_unity_piece
from icsim.solvers.constructions import air_matrix, air_pieces, code_adjacency_shift
from icsim.solvers.interface import EffortOptions
from icsim.solvers.pieces import assemble, cover_pieces
from icsim.solvers.portfolio import best, mds
from icsim.solvers.presolve import Contraction
from icsim.solvers.stage import Incumbent

FIELDS = ["real", "gf2", "gf3", "gf4"]


def shuffled(problem, seed=0):
    rng = np.random.default_rng(seed)
    rows, columns = rng.permutation(problem.m), rng.permutation(problem.n)
    return Problem(problem.has[rows][:, columns], np.argsort(columns)[problem.wants[rows]])


def decodes_a_broadcast(code):
    problem, block = code.problem, code.block
    order = 9 if code.field == "real" else int(code.field[2:])
    x = np.random.default_rng(0).integers(order, size=(problem.n * block, 8))
    broadcast = code.encode(x)
    decoded = [code.decode(i, broadcast, x[has.repeat(block)]) for i, has in enumerate(problem.has)]
    return np.allclose(np.reshape(decoded, (problem.m, -1)), x.reshape(problem.n, -1)[problem.wants], atol=1e-6)


def shortest(problem, field, **settings):
    """The length of the code that `best` finds, once it has been put to use."""
    code = icsim.solve(shuffled(problem), field=field, **{"effort": 0.05} | settings)
    assert code.exact
    assert np.array_equal(code.encoder, np.rint(code.encoder.astype(float)))
    assert decodes_a_broadcast(code)
    return code.length


def cover_length(problem, field="real"):
    return icsim.solve(problem, "tabu", field=field, effort=0.05).length


def caching(demands, t):
    parts = list(product(set(demands), combinations(range(len(demands)), t)))
    users = {
        user: ([p for p in parts if p[0] == file and user not in p[1]], [p for p in parts if user in p[1]])
        for user, file in enumerate(demands)
    }
    return Problem.from_receivers(users)


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize(("demands", "t"), [("abcabca", 2), ("aabaaab", 3)])
def test_repeated_demands_reach_the_optimal_load_of_coded_caching(demands, t, field):
    users, files = len(demands), len(set(demands))
    optimum = comb(users, t + 1) - comb(users - files, t + 1)
    assert shortest(caching(demands, t), field) == optimum < cover_length(caching(demands, t))


def search_over(field, **settings):
    return Search(np.random.default_rng(0), field=field, **settings)


def by_rule(vertices, has):
    vertices = list(vertices)
    return Problem([[bool(has(u, v)) for v in vertices] for u in vertices])


def subsets(size, of):
    return [set(subset) for subset in combinations(range(of), size)]


def checked_length(problem, pieces, field, block=1):
    code = assemble(problem, pieces, field, block)
    assert code.verify() and code.exact and decodes_a_broadcast(code)
    return code.length


def adjacency_shift_piece(graph, length, search):
    cover = np.arange(graph.n) % length  # only its length matters
    return (code_adjacency_shift(Incumbent(graph, cover_pieces(graph, cover), cover), search) or [None])[0]


def folded_cube(dimension):
    return by_rule(range(2**dimension), lambda u, v: (u ^ v).bit_count() in (1, dimension))


def test_the_commonest_eigenvalue_gives_a_real_code():
    graph = by_rule(subsets(3, 7), lambda u, v: not u & v)
    multiplicity = np.unique(np.linalg.eigvalsh(graph.has.astype(float)).round(6), return_counts=True)[1].max()
    piece = adjacency_shift_piece(graph, graph.n, search_over("real"))
    assert checked_length(graph, [piece], "real") == graph.n - multiplicity


@pytest.mark.parametrize("field", ["gf2", "gf4"])
def test_a_plus_the_identity_beats_every_cover_in_characteristic_two(field):
    graph = folded_cube(6)
    assert shortest(graph, field) == rank(graph.has + np.eye(graph.n), "gf2") < graph.n // 2


def test_an_irregular_graph_gets_its_algebraic_code_too():
    vectors = np.random.default_rng(0).integers(2, size=(300, 10))
    vectors = vectors[vectors.sum(axis=1) % 2 == 1]
    assert shortest(Problem(vectors @ vectors.T % 2), "gf2") <= 10


@pytest.mark.parametrize("field", ["real", "gf5", "gf25"])
def test_classes_of_arcs_get_their_own_weights(field):
    # The Gram matrix of the 3-sets' indicator vectors has the entries 1 and 2 on the arcs, and rank 9.
    graph = by_rule(subsets(3, 9), lambda u, v: u & v)
    assert checked_length(graph, [adjacency_shift_piece(graph, 9, search_over(field))], field) <= 9


@pytest.mark.parametrize("field", FIELDS)
def test_a_random_graph_has_no_algebraic_code(field):
    assert adjacency_shift_piece(Problem(random_graph(60, 0.5, 0)), 20, search_over(field)) is None


def test_every_window_is_invertible_over_every_field():
    for columns in range(1, 14):
        for rows in range(1, columns + 1):
            windows = [np.roll(air_matrix(rows, columns), -first, axis=1)[:, :rows] for first in range(columns)]
            assert np.allclose(np.abs(np.linalg.det(windows)), 1)


def neighbours(n, before, after):
    return by_rule(range(n), lambda i, j: (j - i + before) % n <= before + after)


@pytest.mark.parametrize("field", FIELDS)
@pytest.mark.parametrize(("n", "before", "after"), [(7, 0, 3), (11, 1, 3), (13, 4, 2), (20, 3, 3)])
def test_neighbouring_side_information_meets_its_capacity(n, before, after, field):
    problem, (fewer, more) = shuffled(neighbours(n, before, after)), sorted((before, after))
    pieces = air_pieces(problem, fewer + 1, search_over(field))
    assert checked_length(problem, pieces, field, fewer + 1) == n - more + fewer


@pytest.mark.parametrize("field", ["real", "gf2"])
def test_neighbouring_interference_needs_only_its_longer_side(field):
    assert shortest(Problem(~neighbours(26, 1, 15).has), field) == 16


@pytest.mark.parametrize("block", [1, 2, 5])
def test_circular_codes_decode_at_any_block_length(block):
    for before, after in combinations(range(5), 2):
        for has in (neighbours(11, before, after).has, ~neighbours(11, before, after).has):
            problem = shuffled(Problem(has))
            assert checked_length(problem, air_pieces(problem, block, search_over("gf3")), "gf3", block)


def test_a_regular_graph_that_is_no_circle_is_left_alone():
    assert air_pieces(by_rule(range(11), lambda i, j: (j - i) % 11 in (1, 2, 5)), 1, search_over("real")) is None


@pytest.mark.parametrize("field", FIELDS)
def test_contraction_solves_interlinked_cycles(field):
    inner, path = 9, 4
    problem = by_rule(
        product(range(inner), range(path + 1)),
        lambda u, v: v == (u[0], u[1] + 1) or (u[1] == path and v[1] == 0 and v[0] != u[0]),
    )
    assert shortest(problem, field) == problem.n - inner + 1


def test_contraction_keeps_the_minrank():
    graphs = [has for seed in range(60) if (has := random_digraph(6, 0.33, seed)).sum() <= 11]
    contractions = [Contraction(Problem(has)) for has in graphs]
    assert sum(contraction.cost > 0 for contraction in contractions) > 20
    for has, contraction in zip(graphs, contractions, strict=True):
        assert contraction.cost + (minrank_gf2(contraction.core.has) if contraction.core else 0) == minrank_gf2(has)


@pytest.mark.parametrize("field", FIELDS)
def test_any_code_for_the_core_expands_to_the_whole_problem(field):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        problem = shuffled(Problem(rng.random((22, 20)) < 0.16, np.arange(22) % 20))
        contraction = Contraction(problem)
        inner = mds(contraction.core, EffortOptions(), search_over(field))
        pieces = contraction.expand(inner.pieces, find_field(field))
        assert checked_length(problem, pieces, field) == inner.length + contraction.cost


def test_an_exhausted_search_on_the_core_bounds_the_whole_problem():
    from_non_fano = matroid([vector for vector in product((0, 1), repeat=3) if any(vector)], 3)
    # An eighth message passes the first receiver's side information on to it.
    has = np.pad(from_non_fano.has, ((0, 1), (0, 1)))
    has[-1], has[0] = has[0], np.arange(8) == 7
    has[-1, from_non_fano.wants[0]] = False
    code = icsim.solve(Problem(has, [*from_non_fano.wants, 7]), field="gf2")
    assert code.optimal and code.length == icsim.solve(from_non_fano, field="gf2").length + 1


@pytest.mark.parametrize("seed", range(4))
def test_a_rigid_real_code_is_found_through_its_signs(seed):
    non_fano = shuffled(matroid([vector for vector in product((0, 1), repeat=3) if any(vector)], 3), seed)
    code = icsim.solve(non_fano)
    assert (code.length, code.optimal) == (4, True)


def planted(n, length, prime, seed=0):
    """Each receiver has just what it hears in a random code."""
    decoders, columns = np.random.default_rng(seed).integers(prime, size=(2, 4 * n, length))
    served = np.flatnonzero((decoders * columns).sum(axis=1) % prime)[:n]
    return Problem(decoders[served] @ columns[served].T % prime != 0)


@pytest.mark.parametrize(("prime", "length"), [(2, 4), (2, 5), (3, 3), (5, 3)])
def test_a_planted_code_is_found_beyond_the_exact_searchs_reach(prime, length):
    assert shortest(planted(120, length, prime), f"gf{prime}", effort=0.5) <= length


def test_a_large_field_gets_the_code_of_its_prime_field():
    assert shortest(planted(120, 3, 3), "gf81") == 3


def matroid(vectors, prime):
    """For each circuit and each of its elements, a receiver has the rest of the circuit."""
    vectors, circuits = np.array(vectors), []
    for subset in (subset for size in range(2, 5) for subset in subsets(size, len(vectors))):
        weights = np.array(list(product(range(1, prime), repeat=len(subset))))
        is_dependent = not (weights @ vectors[sorted(subset)] % prime).any(axis=1).all()
        if is_dependent and not any(circuit < subset for circuit in circuits):
            circuits.append(subset)
    receivers = [([element], circuit - {element}) for circuit in circuits for element in circuit]
    return Problem.from_receivers(dict(enumerate(receivers)), range(len(vectors)))


AFFINE_PLANE = [(1, x, y) for x, y in product(range(3), repeat=2)]


@pytest.mark.parametrize(("field", "is_representable"), [("gf2", False), ("gf3", True), ("gf4", True), ("gf5", False)])
def test_the_null_space_search_represents_a_matroid_where_that_is_possible(field, is_representable):
    problem = shuffled(matroid(AFFINE_PLANE, 3))
    pieces = backtracking.find_by_null_space(Incumbent(problem, [], None), search_over(field, lower_bound=6))
    assert checked_length(problem, pieces, field) == 6 if is_representable else pieces is None


def test_a_complex_representation_gives_a_real_code_of_block_length_two():
    problem = shuffled(matroid(AFFINE_PLANE, 3))
    code = Code(
        problem, pieces=[roots_of_unity_piece(problem, search_over("real", lower_bound=6))], field="real", block=2
    )
    assert code.verify() and code.exact and decodes_a_broadcast(code)
    assert code.length == 12


def test_no_method_starts_once_time_is_up():
    late = Clock(interrupted=True)
    assert best(folded_cube(4), EffortOptions(), search_over("real", clock=late)).methods == ("greedy_cover",)
    assert air_pieces(neighbours(7, 0, 3), 1, search_over("real", clock=late)) is None
