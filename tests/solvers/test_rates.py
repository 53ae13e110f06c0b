"""Vector codes: time sharing, and the choice of a block length."""

import json
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from oracles import EXAMPLES, cycle, random_digraph, random_graph
from scipy.optimize import linprog

import icsim
from icsim.fields import find_field
from icsim.graphs import lacking
from icsim.problem import Problem
from icsim.solvers.vector.long_codes_kernel import conflicts_of
from icsim.solvers.vector.time_sharing import LongCodes


def every_pair_lacked(n):
    """For each two messages, a receiver that wants either and lacks only those: two transmissions need an MDS code."""
    pairs = [(wanted, other) for wanted in range(n) for other in range(n) if wanted != other]
    return Problem(np.array([~np.isin(np.arange(n), pair) for pair in pairs]), np.array([pair[0] for pair in pairs]))


@pytest.mark.parametrize("block", [8, 40, "auto"])
def test_a_binary_block_code_may_come_from_a_larger_field(block):
    problem = every_pair_lacked(6)
    assert icsim.solve(problem, field="gf2", effort=0.1).length == 3  # a binary plane has only three lines
    code = icsim.solve(problem, field="gf2", block=block, effort=0.1)
    assert code.rate == 2 and code.exact


def auto(problem, **settings):
    return icsim.solve(problem, block="auto", **settings)


def fractional_clique_cover(has):
    """By a linear program over all maximal cliques."""
    cliques = list(nx.find_cliques(nx.from_numpy_array(has & has.T)))
    holds = np.array([np.isin(np.arange(len(has)), clique) for clique in cliques], float).T
    return linprog(np.ones(len(cliques)), -holds, -np.ones(len(has))).fun


@pytest.mark.parametrize("n", [5, 7, 9, 11])
@pytest.mark.parametrize("complement", [False, True])
def test_odd_cycles_and_their_complements_reach_capacity(n, complement):
    graph = nx.relabel_nodes(nx.cycle_graph(n), dict(enumerate(np.random.default_rng(n).permutation(n).tolist())))
    has = nx.to_numpy_array(nx.complement(graph) if complement else graph, range(n), dtype=bool)
    code = auto(has)
    assert code.rate == code.bound.rate == Fraction(n, n // 2 if complement else 2)


def test_the_petersen_graph_reaches_capacity():
    code = auto(nx.petersen_graph())
    assert code.rate == code.bound.rate == 5


@pytest.mark.parametrize("field", ["real", "gf2", "gf3", "gf256"])
@pytest.mark.parametrize("draw", [random_graph, random_digraph])
def test_time_sharing_beats_the_scalar_code_and_the_fractional_cover_and_decodes(field, draw):
    has = draw(32, 0.55, len(field))
    code = auto(has, field=field, effort=0.05)
    assert code.exact and code.block <= 4096
    assert code.bound.rate <= code.rate <= icsim.solve(has, field=field, effort=0.05).length
    assert code.rate <= 1.005 * fractional_clique_cover(has)
    messages = np.random.default_rng(0).integers(2, size=32 * code.block)
    broadcast = code.encode(messages)
    assert len(broadcast) == code.length
    for receiver in (0, 13, 31):
        cached = np.where(has[receiver].repeat(code.block), messages, 1 - messages)  # the rest is wrong
        decoded = np.atleast_1d(code.decode(receiver, broadcast, cached)).astype(float)
        assert decoded == pytest.approx(messages.reshape(32, -1)[receiver])


@pytest.mark.parametrize("field", ["real", "gf2", "gf5"])
@pytest.mark.parametrize("length", [4, 9])
def test_every_piece_that_the_walk_finds_is_a_code_of_its_length(field, length):
    problem, arithmetic, rng = Problem(random_digraph(40, 0.2, length)), find_field(field), np.random.default_rng(0)
    finder = LongCodes(problem, conflicts_of(lacking(problem.has)), length, arithmetic)
    columns = finder.improve(np.zeros((6, 2, 40), np.int64), rng.uniform(0.6, 0.9, 40), 1, rng)
    assert max(column.length for column in columns) > 2
    for column in columns:
        piece = column.build()
        assert (piece.messages.tolist(), len(piece.encoder)) == (column.messages.tolist(), column.length)
        product = piece.decoder.astype(np.int64) @ piece.encoder.astype(np.int64)
        product = product % arithmetic.order if arithmetic.order else product
        fixed = ~problem.has[np.ix_(piece.receivers, piece.messages)]
        assert (product == np.eye(len(product)))[fixed].all()


def test_a_fixed_block_shares_time_beyond_the_dense_limit():
    code = icsim.solve(cycle(9), block=4000)
    assert (code.block, code.length) == (4000, 18_000)


def test_a_code_in_pieces_is_stored_and_checked_again(cli, tmp_path):
    np.save("g.npy", random_graph(40, 0.6, 1))
    assert "rate bound" in cli("solve", "g.npy", "--block", "auto", "--effort", 0.05, "-o", "code.json").stdout
    stored = json.loads((tmp_path / "code.json").read_text())
    assert stored["format"] == 4 and "encoder" not in stored
    cli("verify", "g.npy", "code.json", "--exact")
    (tmp_path / "code.json").write_text(json.dumps(stored | {"pieces": stored["pieces"][1:]}))
    cli("verify", "g.npy", "code.json", status=1)


@pytest.mark.parametrize(
    ("command", "example"),
    [
        ("solve", "five_cycle.edges"),
        ("interference", "interference.txt"),
        ("storage", "storage.yaml"),
        ("network", "networks/butterfly.yaml"),
    ],
)
def test_every_command_can_choose_its_block_length(cli, command, example):
    cli(command, EXAMPLES / example, "--block", "auto", "-o", "code.json")
    assert "verified" in cli("verify", EXAMPLES / example, "code.json", "--exact").stdout


def test_the_rate_does_not_depend_on_the_threads():
    one, two = (auto(random_digraph(40, 0.3, 0), effort=0.05, jobs=jobs) for jobs in (1, 2))
    assert (one.length, one.block) == (two.length, two.block)


@pytest.mark.parametrize("effort", [1e-4, 1e-300])
@pytest.mark.parametrize(("field", "block"), [("real", "auto"), ("gf2", "auto"), ("gf4", 3)])
def test_the_least_effort_still_gives_a_code(effort, field, block):
    two_cycles = nx.disjoint_union(nx.cycle_graph(5), nx.cycle_graph(7))
    assert 2.5 <= icsim.solve(nx.cycle_graph(5), field=field, block=block, effort=effort).rate <= 3
    assert 6 <= icsim.solve(two_cycles, field=field, block=block, effort=effort).rate <= 7
