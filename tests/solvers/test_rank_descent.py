"""The numerical descent, the ways to make its code exact, and the block lengths that `auto` tries."""

from fractions import Fraction

import families
import numpy as np
import pytest
from oracles import cycle, decodes_exactly, everyone_decodes, random_digraph, rank

import icsim
from icsim.coding.code import Code
from icsim.experiments.models import planted
from icsim.problem import split_messages
from icsim.search import Search
from icsim.solvers import leakage, rank_descent, rationalize
from icsim.solvers.pieces import PRUNING_WORK, prune
from icsim.solvers.rationalize import draw_subspaces
from icsim.solvers.sign_search import annealed_signs

# Receivers as (wanted, interfering): six messages on which Ingleton's inequality matters, after Sun and Jafar.
ALIGNED = [
    (0, (4,)),
    (1, (2,)),
    (1, (3,)),
    (1, (4,)),
    (2, (1, 5)),
    (2, (3, 5)),
    (2, (4,)),
    (3, (1,)),
    (3, (2,)),
    (3, (4,)),
    (4, (0, 1)),
    (4, (0, 2)),
    (4, (0, 3)),
    (4, (0, 5)),
    (4, (1, 5)),
    (4, (3, 5)),
    (5, (2,)),
    (5, (4,)),
]


def groupcast():
    return icsim.Problem([[k not in lacked for k in range(6)] for _, lacked in ALIGNED], [want for want, _ in ALIGNED])


def test_auto_tries_the_block_length_of_the_linear_bound(cli, write):
    receivers = [{"wants": want, "has": sorted({*range(6)} - {want, *lacked})} for want, lacked in ALIGNED]
    shown = cli("solve", write("p.yaml", str({"receivers": receivers})), "--block", "auto").stdout
    assert "rate         13/5\n" in shown and "13/5, for linear codes (reached)" in shown


@pytest.mark.parametrize("field", ["real", "gf7", "gf16"])
def test_generic_subspaces_make_a_vector_code_exact_over_any_large_field(field):
    symbols, search = split_messages(groupcast(), 5), Search(np.random.default_rng(0), field=field)
    numerical = next(leakage.numerical_codes(symbols, 13, search.budget(1e10), search))
    exact = draw_subspaces(numerical, search.budget(1e10), search)
    assert exact.verify() and exact.exact and (exact.length, exact.field) == (13, field)


def test_a_code_that_stays_numerical_gets_a_note_and_the_exact_one_is_returned(monkeypatch):
    monkeypatch.setattr(rank_descent, "make_exact", lambda *_: None)
    with pytest.warns(UserWarning, match=r"rate 1[34]/5 was found in floating point"):
        code = icsim.solve(groupcast(), block=5, effort=0.1)
    assert code.exact and code.rate > Fraction(13, 5)


def test_the_descent_finds_the_gram_matrix_of_a_large_set_of_rays():
    code = icsim.solve(families.shuffled(families.rays((0, 1, -1), 5), 0))
    assert (code.length, code.optimal, code.methods) == (5, True, ("rank_descent",))


def test_a_large_random_graph_costs_at_most_two_starts(monkeypatch):
    ranks, attempt = [], leakage.attempt
    monkeypatch.setattr(leakage, "attempt", lambda *given: ranks.append(given[1]) or attempt(*given))
    code = icsim.solve(random_digraph(70, 0.5, 0), effort=0.3)
    assert ranks in ([code.lower_bound], [code.lower_bound, code.length - 1])


@pytest.mark.parametrize(("n", "length", "density"), [(130, 6, 0.5), (60, 8, 0.35), (110, 9, 0.48)])
def test_best_finds_a_planted_code_exactly(n, length, density):
    problem = families.shuffled(icsim.Problem(planted(np.random.default_rng(5), n, length, density)), 0)
    code = icsim.solve(problem, "factored")
    assert code.length <= length and code.exact and everyone_decodes(code)


@pytest.mark.parametrize("extra", [0, 2])
def test_the_annealing_recovers_a_planted_rank_from_above_with_more_receivers_than_messages(extra):
    wants, search = np.r_[np.arange(60), np.arange(10)], Search(np.random.default_rng(0))
    problem = icsim.Problem(planted(np.random.default_rng(1), 60, 6, 0.45)[wants], wants)
    starts = (annealed_signs(problem, 6 + extra, search.budget(1e9), search.rng) for _ in range(20))
    products = (left @ right.T for left, right in filter(None, starts))
    support = problem.has | np.eye(60, dtype=bool)[wants]
    assert any(np.array_equal(each != 0, support) and np.linalg.matrix_rank(each) == 6 for each in products)


def test_leakage_serves_repeated_demands_and_skips_unwanted_messages():
    has = planted(np.random.default_rng(0), 50, 4, 0.5)
    wants = np.r_[np.arange(45), 3, 7, 7]
    code = icsim.solve(icsim.Problem(has[wants], wants), "leakage", rank=4, attempts=5)
    assert code.length == 4 and everyone_decodes(code)


def test_leakage_finds_a_vector_code_and_none_below_the_optimum():
    assert icsim.solve(cycle(5), "leakage", block=2, attempts=3).length == 5
    assert icsim.solve(cycle(5), "leakage", start="uncoded").length == 3


def test_many_subspaces_are_redrawn_from_the_interference_at_each_receiver():
    symbols = split_messages(families.with_more_arcs(families.antidotes(11, 1, 3), 1), 2)
    search = Search(np.random.default_rng(0))
    numerical = next(leakage.numerical_codes(symbols, 9, search.budget(1e10), search))
    exact = draw_subspaces(numerical, search.budget(1e10), search)
    assert exact.length == 9 and exact.exact and everyone_decodes(exact)


@pytest.mark.parametrize(("cover", "method"), [([7, 7, 2, 2], "given_cover"), ([0, 1, 0, 1], "greedy_cover")])
def test_best_starts_from_a_given_cover_only_if_it_is_one(cover, method):
    problem = icsim.Problem(cycle(4))
    problem.cover = np.array(cover)
    code = icsim.solve(problem)
    assert (code.length, code.methods) == (2, (method,))


@pytest.mark.parametrize("prime", [2, 3])
def test_reducing_whole_rows_keeps_their_rank(prime):
    rows = np.array([[1, 0, 1, 2], [1, prime, 1, 2 + prime], [0, 0, prime**2, prime**2]])
    assert rank(rationalize._reduce(rows, prime), f"gf{prime}") == 3


@pytest.mark.parametrize("seed", range(3))
def test_auto_is_no_worse_than_a_short_block(seed):
    problem = families.with_more_arcs(families.antidotes(9 + seed, 1 + seed % 2, 3), 1, seed)
    rates = [icsim.solve(problem, block=block, effort=0.1).rate for block in ("auto", 2, 3, 4)]
    assert rates[0] == min(rates)


def test_auto_tries_the_symbols_of_a_structured_problem_beyond_the_few():
    problem = families.with_more_arcs(families.antidotes(20, 2, 5), 4)
    assert icsim.solve(problem, block="auto", effort=0.3).rate <= icsim.solve(problem, block=3, effort=0.3).rate < 6


@pytest.mark.parametrize("field", ["real", "gf3"])
@pytest.mark.parametrize("seed", range(6))
def test_pruning_undoes_what_further_arcs_added_to_a_fitting_matrix(field, seed):
    graph, search = families.meeting_lines(), Search(np.random.default_rng(0), field=field)
    problem, arithmetic = families.with_more_arcs(graph, 3, seed), search.arithmetic
    fitting = arithmetic.elements(
        (problem.has - np.eye(27, dtype=int)) % 3 if arithmetic.order else problem.has - np.eye(27)
    )
    weights, basis = arithmetic.reduce_rows(fitting.T)
    (piece,) = Code(problem, fitting[basis], arithmetic.negative(weights.T), field).pieces
    pruned = Code(problem, pieces=[prune(problem, piece, arithmetic, search.budget(PRUNING_WORK))], field=field)
    assert pruned.verify() and pruned.length <= 7 < piece.length
    assert field != "real" or decodes_exactly(problem.has, pruned.encoder)


def test_pinning_gets_work_when_drawing_subspaces_has_taken_it_all(monkeypatch):
    def exhaust(code, budget, search):
        budget.spend(budget.left)

    monkeypatch.setattr(rank_descent, "make_exact", exhaust)
    problem = split_messages(icsim.Problem(cycle(4, directed=True)), 2)
    code = icsim.solve(problem, "factored")
    assert (code.length, code.exact) == (6, True)
