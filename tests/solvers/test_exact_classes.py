"""Length two and cooperative data exchange, against brute force and an independent integer program."""

import json
from fractions import Fraction
from itertools import product

import networkx as nx
import numpy as np
import pytest
from entropy_oracles import plain_program, random_problem
from exact_classes import data_exchange, exchange_optimum, length_two

import icsim
from icsim import Problem
from icsim.bounds.mais import chain_bound
from icsim.coding.witnesses import Bound, Chain, Inequality
from icsim.search import Clock, Search
from icsim.solvers.senders import conform


def has_length_two(problem, order):
    """By brute force: give each message one of the order + 1 directions in a plane, so that every receiver decodes."""
    directions = np.array(list(product(range(order + 1), repeat=problem.n)))
    for has, wanted in zip(problem.has, problem.wants, strict=True):
        heard = directions[:, ~has & (np.arange(problem.n) != wanted)]
        directions = directions[((heard == heard[:, :1]) & (heard != directions[:, [wanted]])).all(axis=1)]
    return len(directions) > 0


def chain_among_others(links, others=0, seed=0):
    """An alignment chain of this many links. Each further receiver lacks one message, which aligns nothing."""
    n, rng = 2 * links + 1 + others, np.random.default_rng(seed)
    has = np.ones((n, n), bool)
    for link in range(1, 2 * links, 2):
        has[link, [link - 1, link + 1]] = False
    has[0, 2 * links] = False
    has[np.arange(n - others, n), rng.integers(n, size=others)] = False
    order = rng.permutation(n)
    return Problem(has[np.ix_(order, order)])


@pytest.mark.parametrize("field", ["real", "gf256", "gf13"])
@pytest.mark.parametrize(("n", "seed"), [(9, 0), (30, 1), (80, 2), (80, 3), (300, 4)])
def test_a_planted_code_of_length_two_is_found(n, seed, field):
    code = icsim.solve(length_two(n, seed), field=field)
    assert code.length == 2 and code.exact and code.optimal


@pytest.mark.parametrize("order", [2, 3, 5])
def test_length_two_is_decided_as_brute_force_decides_it(order):
    answers = []
    for seed in range(40):
        problem = random_problem(5, 9, 0.72, seed)
        answers.append(has_length_two(problem, order))
        assert (icsim.solve(problem, field=f"gf{order}", effort=0.05).length <= 2) == answers[-1]
        if order == 5:  # six directions are enough for five messages
            bound = chain_bound(problem, Search(None))
            assert (bound is None) == answers[-1]
            if bound:
                bound.verify(problem)
                assert 2 < bound.rate <= plain_program(problem) + 1e-9
    assert 5 < sum(answers) < 35


@pytest.mark.parametrize(("field", "length"), [("gf2", 3), ("gf3", 2), ("real", 2)])
def test_length_two_needs_a_direction_for_each_colour(field, length):
    """Each receiver lacks one message besides its own, so the directions must colour a wheel, which takes four."""
    edges = np.array(nx.wheel_graph(12).edges)
    problem = Problem(np.vstack([np.arange(12) != edges[:, [1]], np.ones((12, 12))]), [*edges[:, 0], *range(12)])
    assert icsim.solve(problem, field=field, effort=0.1).length == length


@pytest.mark.parametrize(("links", "others"), [(4, 31), (7, 0), (60, 50)])
def test_an_alignment_chain_proves_that_length_two_is_impossible(cli, tmp_path, links, others):
    np.save(tmp_path / "p.npy", chain_among_others(links, others).has)
    shown = cli("solve", "p.npy", "--directed", "-o", "code.json", "--proof", "proof.txt").stdout
    assert "3 (optimal)" in shown and "alignment chain" in shown
    assert f"H(Y) >= {Fraction(2 * links + 1, links)}." in (tmp_path / "proof.txt").read_text()
    assert "optimal" in cli("verify", "p.npy", "code.json", "--directed", "--exact").stdout
    document = json.loads((tmp_path / "code.json").read_text())
    (part,) = (part for part in document["witness"]["parts"] if isinstance(part, dict))
    del part["chain"][1:3]
    (tmp_path / "code.json").write_text(json.dumps(document))
    assert "broken" in cli("verify", "p.npy", "code.json", "--directed", status=1).output


def test_no_sequence_of_receivers_passes_as_a_chain_above_the_polymatroid_bound():
    passed = 0
    for problem in [chain_among_others(2), *(random_problem(4, 5, 0.55, seed) for seed in range(4))]:
        sizes = np.random.default_rng(0).random(problem.n)
        limit, sized_limit = plain_program(problem), plain_program(problem, sizes)
        for receivers in (each for count in range(1, 6) for each in product(range(5), repeat=count)):
            bound = Bound((Chain(receivers),))
            try:
                bound.verify(problem)
            except icsim.VerificationError:
                continue
            passed += 1
            assert bound.rate <= limit + 1e-9 and np.dot(bound.coefficients(problem), sizes) <= sized_limit + 1e-9
    assert passed > 5


def test_a_chain_cannot_carry_steps_that_go_unchecked():
    problem = chain_among_others(2)
    (chain,) = chain_bound(problem, Search(None)).parts
    inflated = Bound((Chain(chain.receivers, linear_steps=((Inequality("decode", (0, 1)), Fraction(9)),)),))
    with pytest.raises(icsim.VerificationError, match="alignment chain"):
        inflated.verify(problem)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("clients", "packets", "field"), [(3, 8, "gf3"), (5, 20, "gf5"), (10, 30, "real")])
def test_a_data_exchange_is_solved_and_proved_optimal(clients, packets, field, seed):
    problem = data_exchange(clients, packets, seed)
    code = icsim.solve(problem, field=field)
    assert code.length == exchange_optimum(problem) and code.exact and code.optimal


def test_over_a_small_field_an_exchange_may_be_longer_but_its_bound_holds():
    problem = data_exchange(7, 14, 1)
    code = icsim.solve(problem, field="gf2", effort=0.01)
    assert code.exact and code.lower_bound == exchange_optimum(problem) <= code.length < problem.n


def test_an_mds_piece_within_a_larger_problem_becomes_an_exchange():
    inner = data_exchange(5, 30, 0)
    server = icsim.solve(Problem(inner.has, inner.wants), field="gf256")
    holds = np.column_stack([inner.senders.holds, np.ones(5, bool)])
    problem = Problem(
        np.pad(inner.has, (0, 1)), [*inner.wants, 30], senders=dict(enumerate(map(np.flatnonzero, holds)))
    )
    pieces = conform(problem, list(server.pieces), Search(None, field=server.field))
    code = icsim.Code(inner, pieces=pieces, field="gf256")
    assert code.verify() and server.length < code.length == exchange_optimum(inner)


def test_once_time_is_up_a_large_piece_is_sent_uncoded():
    problem = data_exchange(5, 30, 0)
    server = icsim.solve(Problem(problem.has, problem.wants), field="gf256")
    pieces = conform(problem, list(server.pieces), Search(None, Clock(interrupted=True), field="gf256"))
    code = icsim.Code(problem, pieces=pieces, field="gf256")
    assert code.verify() and code.length == problem.n


def test_once_time_is_up_a_large_clique_is_still_split_among_senders():
    problem = Problem(np.ones((600, 600)), senders={"a": range(300), "b": range(300, 600)})
    assert icsim.solve(problem, time_limit=1e-6).length == 2


def test_a_client_that_has_everything_wants_nothing_and_still_sends():
    clients = {"ann": ([], list("wxyz")), "bo": (list("wx"), list("yz")), "cy": (list("yz"), list("wx"))}
    code = icsim.solve(Problem.from_receivers(clients, senders="receivers"))
    assert code.optimal and code.senders == ["ann", "ann"]
