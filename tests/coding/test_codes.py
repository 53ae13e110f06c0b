import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from oracles import FOUR_USERS

import icsim
from icsim import Code, InputError, Problem, VerificationError
from icsim.coding.code import from_encoder


def test_the_papers_four_user_code_serves_everyone():
    code = from_encoder(Problem(FOUR_USERS), [[1, 1, 1, 0], [1, 0, 0, 1]])
    assert code.verify()
    x = np.array([3.0, -1, 4, 1.5])
    assert code.encode(x).tolist() == [6, 4.5]
    for receiver, has in enumerate(FOUR_USERS):
        for known in (x[has], np.where(has, x, np.nan), {j: x[j] for j in np.flatnonzero(has)}):
            assert code.decode(receiver, code.encode(x), known) == pytest.approx(x[receiver])


def test_the_papers_worked_example_2():
    fitting = np.array(
        [[1, 1.4492, 1.8671, 1e-5], [0.69, 1, 1.2883, -1e-5], [9e-6, 0.7762, 1, -0.7519], [0.7122, 1e-5, -1e-5, 1]]
    )
    encoder, x = fitting[[0, 2]], np.array([10.0, 10, -10, 10])
    code = Code(Problem(FOUR_USERS), encoder, fitting @ np.linalg.pinv(encoder))
    assert code.encode(x) == pytest.approx([5.8211, -9.7575], abs=1e-3)
    error = np.linalg.norm([code.decode(i, code.encode(x), x) - x[i] for i in range(4)])
    assert 0 < error < 1e-3 * 10 * np.sqrt(4)
    with pytest.raises(VerificationError):  # four printed digits make an epsilon-code, not a certified one
        code.verify()


def test_verification_names_the_receiver_that_cannot_decode():
    problem = Problem(FOUR_USERS, receivers="abcd")
    with pytest.raises(VerificationError, match="receiver d cannot"):
        from_encoder(problem, [[1, 1, 1, 0], [0, 0, 1, 1]]).verify()


@pytest.mark.parametrize("size", [1e2, 1e4, 1e7, 1e13])
def test_a_small_residual_with_large_entries_is_no_code(size):
    # Rank one, on two receivers that need two transmissions: the misfit 1 / size tends to zero.
    problem = Problem([[0, 1], [0, 0]])
    for scale in (1, np.pi):
        with pytest.raises(VerificationError):
            Code(problem, scale * np.array([[1, size]]), np.array([[1], [1 / size]]) / scale).verify()


def test_fields_differ():
    problem, encoder = Problem(np.zeros((3, 3))), [[1, 1, 0], [0, 1, 1], [1, 0, 1]]
    assert from_encoder(problem, encoder).verify()
    with pytest.raises(VerificationError):
        from_encoder(problem, encoder, "gf2").verify()


@pytest.mark.parametrize(
    ("has", "arguments", "message"),
    [
        (np.zeros((2, 3)), {}, "square"),
        (np.zeros((0, 0)), {}, "at least one"),
        ([[0, 2], [1, 0]], {}, "0s and 1s"),
        ([[0, 1], [1]], {}, "differ in length"),
        (FOUR_USERS, {"solver": "gredy"}, "Did you mean 'greedy'"),
        (FOUR_USERS, {"solver": "ap", "field": "gf2"}, "does not work over"),
        (FOUR_USERS, {"solver": "ap", "epsilom": 0.01}, "Did you mean 'epsilon'"),
        (FOUR_USERS, {"block": 0}, "block must be"),
        (FOUR_USERS, {"seed": -1}, "seed must be"),
        (FOUR_USERS, {"time_limit": 0}, "time limit"),
    ],
)
def test_bad_arguments_are_explained(has, arguments, message):
    with pytest.raises(InputError, match=message):
        icsim.solve(has, **arguments)


def test_networkx_graphs_keep_their_names_and_directions():
    code = icsim.solve(nx.DiGraph([("a", "b"), ("b", "c")]))
    assert (code.length, list(code.problem.receivers)) == (3, ["a", "b", "c"])
    assert icsim.solve(nx.Graph([("a", "b"), ("b", "c")])).length == 2


def test_every_public_name_is_documented():
    assert all(getattr(icsim, name).__doc__ for name in icsim.__all__)


def test_a_pickled_code_keeps_its_pieces():
    code = icsim.solve(nx.cycle_graph(5))
    loaded = pickle.loads(pickle.dumps(code))
    assert loaded.methods == code.methods != ()
    assert np.array_equal(loaded.encoder, code.encoder)
    assert loaded.verify()


@pytest.mark.parametrize(
    ("field", "symbol"),
    [
        *(("gf2", 200), ("gf2", 2), ("gf7", -56), ("gf7", 2**70), ("gf7", 0.5), ("gf9", -1), ("gf256", np.int8(-56))),
        *(("gf256", 256), ("real", np.nan), ("real", np.inf), ("real", None), ("real", "3"), ("gf7", None)),
    ],
)
def test_a_symbol_that_the_field_cannot_hold_is_refused(field, symbol):
    swap = icsim.solve("(1|2), (2|1)", field=field)
    with pytest.raises(InputError):
        swap.encode([1, symbol])
    with pytest.raises(InputError):
        swap.decode(0, [1], {1: symbol})
    with pytest.raises(InputError):
        swap.decode(0, [symbol], {1: 1})


@pytest.mark.parametrize("x", [[1, 2**60], np.array([1, 2**63 - 1]), [-1, 2**63], [0.5, 2**60], [1, 10**30]])
def test_large_integers_come_back_over_the_reals(x):
    swap = Code(Problem([[0, 1], [1, 0]]), [[3, 3]], [[1 / 3], [1 / 3]])
    assert [swap.decode(receiver, swap.encode(x), x) for receiver in (0, 1)] == list(x)


def test_a_code_in_floating_point_refuses_large_integers():
    with pytest.raises(InputError, match="would round"):
        Code(Problem([[0, 1], [1, 0]]), [[np.pi, np.e]]).encode([1, 2**60])


def test_a_code_that_does_not_decode_is_not_optimal():
    nobody_has = Problem(np.zeros((3, 3)))
    assert not Code(nobody_has, [[1, 1, 1]], [[1], [1], [1]]).optimal
    assert Code(Problem(np.ones((3, 3))), [[1, 1, 1]], [[1], [1], [1]]).optimal


def test_the_bound_of_another_problem_does_not_make_a_code_optimal():
    bound = icsim.solve(np.zeros((3, 3))).bound
    assert not Code(Problem(np.ones((3, 3))), np.eye(3), np.eye(3), bound=bound).optimal


def test_a_code_that_was_edited_is_no_longer_optimal():
    code = icsim.solve(FOUR_USERS)
    assert code.optimal
    code.encoder[0] = 0
    assert not code.optimal


SWAP = Problem([[0, 1], [1, 0]])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Code(SWAP, [1, 1]), "must be a matrix"),
        (lambda: Code(SWAP, [[1, 1]], field="gf6"), "unknown field"),
        (lambda: Code(SWAP, [[1, 1]], block=0), "block must be"),
        (lambda: Code(SWAP, [[1, 1]], bound=1), "bound must be"),
        (lambda: Code.load(SWAP, "code.json"), "not Problem"),
        (lambda: icsim.solve({1: [2], 2: [1]}), "a networkx graph"),
        (lambda: Problem(SWAP.has, wants=[[0], [0, 1]]), "from_receivers"),
        (lambda: Problem(SWAP.has, senders={"relay": 0}), "a list of messages"),
        (lambda: Problem(SWAP.has, senders=np.ones((2, 2))), "senders must"),
        (lambda: Problem.from_receivers({"ann": ("news", "film")}), r"such as \['news'\]"),
        (lambda: Problem.from_receivers({"ann": {"wants": [1], "has": [2]}}), "the pair"),
        (lambda: Problem.from_receivers([([1], [2])]), "must be a dict"),
    ],
)
def test_mistakes_in_python_are_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_matrices_that_do_not_fit_give_no_values():
    wide, blind = Code(SWAP, [[1, 1, 1]]), Code(SWAP, [[1, 0]])
    for call in (lambda: wide.encoder, lambda: wide.encode([1, 2]), lambda: blind.decode(1, [3], [3])):
        with pytest.raises(icsim.VerificationError):
            call()


def test_a_large_coefficient_is_saved_as_it_was_given(tmp_path):
    Code(SWAP, np.array([[2**60 + 1, 1]])).save(tmp_path / "code.json")
    assert Code.load(tmp_path / "code.json", SWAP).encoder.tolist() == [[2**60 + 1, 1]]


def test_a_receiver_that_wants_nothing_can_send():
    clients = {"ann": (["a"], ["b"]), "bo": (["b"], ["a"]), "relay": ([], ["a", "b"])}
    assert icsim.solve(Problem.from_receivers(clients, senders="receivers")).senders == ["relay"]


@pytest.mark.parametrize("columns", [["a", "b", "x"], ["b", "a", "x"], ["B", "A", "C"]])
def test_a_frame_whose_labels_match_in_part_is_refused(columns):
    frame = pd.DataFrame(np.triu(np.ones((3, 3), int), 1), index=["a", "b", "c"], columns=columns)
    for convert in (icsim.solve, Problem):
        with pytest.raises(InputError, match="only in part"):
            convert(frame)


@pytest.mark.parametrize("seed", range(12))
def test_a_random_code_survives_a_file_and_delivers_its_symbols(seed, tmp_path):
    rng = np.random.default_rng(seed)
    field, block, size = ["real", "gf2", "gf5", "gf4"][seed % 4], 1 + seed % 3, [100, 2, 5, 4][seed % 4]
    problem = Problem(rng.random((7, 5)) < 0.6, wants=rng.integers(5, size=7))
    found = icsim.solve(problem, "greedy", field=field, block=block)
    found.save(tmp_path / "code.json")
    for code in (Code.load(tmp_path / "code.json", problem), Code(problem, found.encoder, None, field, block)):
        assert np.array_equal(code.encoder, found.encoder)
        x = rng.integers(size, size=5 * block)
        for receiver, wanted in enumerate(problem.wants):
            decoded = code.decode(receiver, code.encode(x), x * problem.has[receiver].repeat(block))
            assert np.ravel(decoded).tolist() == x.reshape(5, block)[wanted].tolist()


def test_a_number_in_place_of_a_path_or_of_names_is_refused():
    swap = [[0, 1], [1, 0]]
    code = icsim.Code(icsim.Problem(swap), [[1, 1]])
    for call in (
        lambda: code.save(3),
        lambda: code.draw(3),
        lambda: icsim.Problem(swap, receivers=3),
        lambda: icsim.Problem(swap, messages=3),
        lambda: icsim.Problem.from_receivers({"ann": (["a"], [])}, 3),
    ):
        with pytest.raises(icsim.InputError, match="not 3"):
            call()
