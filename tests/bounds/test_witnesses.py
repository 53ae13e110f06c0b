"""The checker of bounds and of networks' proofs. Each false witness here trips exactly one guard."""

import copy
import json
from fractions import Fraction
from itertools import product

import networkx as nx
import numpy as np
import pytest
import yaml
from oracles import EXAMPLES, ROOT, cycle, rank

from icsim import InputError, Problem, VerificationError
from icsim.applications.network.answer import proof_from, proof_value
from icsim.applications.network.network import Cut, Exhausted, IndexBound, as_network
from icsim.coding.code_files import bound_from, bound_value
from icsim.coding.witnesses import Bound, Demands, Inequality, Part, common_denominator, holds, right_side

PAIR = Problem([[0, 1], [1, 0]])  # each has the other's message, so the rate is one
PATH = Problem([[0, 0], [1, 0]])
PETERSEN = Problem(nx.to_numpy_array(nx.petersen_graph()))


def steps(*listed):
    return tuple((Inequality(kind, tuple(sets)), Fraction(weight)) for weight, kind, *sets in listed)


TRUE = steps((1, "monotone", 0, 1), (1, "decode", 1, 3))


def stored(name):
    return json.loads((ROOT / "tests" / name).read_text())


def network(name):
    return as_network(yaml.safe_load((EXAMPLES / "networks" / f"{name}.yaml").read_text()))


def singles(*receivers):
    return Bound(tuple(Part((receiver,)) for receiver in receivers))


def refused(bound, problem, message, *arguments):
    with pytest.raises(VerificationError, match=message):
        bound.verify(problem, *arguments)


def test_stored_witnesses_of_both_formats_hold_and_come_back_from_a_file():
    cases = [(stored("stored/1-five_cycle.edges.json")["witness"], Problem(cycle(5)), Fraction(5, 2))]
    cases.append((stored("witnesses/2-petersen.json"), PETERSEN, 5))
    for value, problem, rate in cases:
        bound = bound_from(value)
        bound.verify(problem)
        assert (bound.rate, bound_from(bound_value(bound))) == (rate, bound)
    assert (bound_from(None), bound_value(None)) == (None, None)


def test_the_stored_proof_for_the_vamos_network_holds_for_linear_codes_only():
    value = stored("witnesses/2-vamos.json")
    proof = proof_from(value, "GF(2)", 1)
    assert "by 21/5, above 4, the capacity that needs coding, so no linear code" in proof.explain(network("vamos"))
    assert (proof.bound.rate, proof.bound.length(1), proof.bound.length(10)) == (4, 5, 42)
    assert (proof.bound.kind(1), proof_value(proof)) == ("Ingleton", value)


def test_parts_must_be_in_an_acyclic_order():
    singles(0, 1).verify(PATH)
    refused(singles(1, 0), PATH, "not acyclic")
    refused(singles(0, 0), PATH, "not acyclic")
    refused(singles(0, 1), Problem([[0], [0]], [0, 0]), "not acyclic")
    chain = Problem([[0, 0, 1], [0, 0, 0], [0, 0, 0]])
    refused(singles(0, 1, 2), chain, "not acyclic")
    refused(Bound((Part((1, 0)), Part((2,)))), chain, "not acyclic")
    refused(Bound((Part((0,)), Part((1, 2)))), chain, "not acyclic")


@pytest.mark.parametrize("receivers", [(), (2,), (-1,), (0, 2)])
def test_receivers_must_exist(receivers):
    refused(Bound((Part(receivers),)), PAIR, "does not exist")


def test_a_length_below_the_bound_is_refused():
    singles(0, 1).verify(PATH, 2)
    singles(0, 1).verify(PATH, 6, 3)
    refused(singles(0, 1), PATH, "length 1 is below its lower bound 2", 1)
    refused(singles(0, 1), PATH, "below", 5, 3)
    refused(Bound((), searched=2), PATH, "below", 1)


def test_each_part_rounds_up_and_the_strongest_argument_is_named():
    half = Part((0,), steps((Fraction(5, 2), "decode", 0, 1)))
    bound = Bound((half, half))
    assert (bound.rate, bound.length(1), bound.length(2), bound.kind(1)) == (5, 6, 10, "polymatroid")
    assert [Bound((half,), searched).kind(1) for searched in (3, 4)] == ["polymatroid", "exhaustive search"]
    assert (Bound((half,), 4).length(1), Bound((half,), 4).proven_length(1)) == (4, 3)
    linear = Bound((Part((0,), half.steps, (), steps((3, "decode", 0, 1))),))
    assert (linear.rate, linear.linear_rate) == (Fraction(5, 2), 3)
    assert (linear.kind(1), linear.kind(2)) == ("polymatroid", "Ingleton")
    assert (bound.kind(2), common_denominator(bound.parts), common_denominator([])) == ("polymatroid", 2, 1)
    assert (singles(0).kind(1), singles(0).length(1), Bound(()).length(1)) == ("acyclic subgraph", 1, 0)
    assert Bound((Part((1, 0)),), 7).relabelled([4, 9]) == Bound((Part((9, 4)),), 7)


@pytest.mark.parametrize(
    "false",
    [
        steps((-1, "message", 0, 3)),
        steps((Fraction(-1, 2), "message", 0, 3), (Fraction(1, 2), "monotone", 0, 3)),
        steps((1, "decode", 0, 1), (1, "decode", 1, 3)),
        steps((1, "message", 3, 0)),
        steps((1, "monotone", 3, 2), (1, "decode", 2, 3)) + TRUE,
        steps((1, "monotone", 0, 1), (1, "decode", 1, 2), (1, "decode", 2, 3)),
        steps((1, "monotone", 0, 1), (1, "symmetry", 1, 2), (1, "decode", 2, 3)),
        steps((1, "wish", 0, 3)),
        steps((1, "submodular", 4, 4)) + TRUE,
        steps((1, "submodular", -1, -1)) + TRUE,
        steps((1, "submodular", 0, 0, 0)) + TRUE,
    ],
)
def test_a_step_that_does_not_hold_is_refused_though_the_sum_is_right(false):
    refused(Bound((Part((0, 1), false),)), PAIR, "does not hold")
    refused(Bound((Part((0, 1), linear_steps=false),)), PAIR, "does not hold")


def test_ingletons_inequality_is_for_linear_codes_only():
    proof = TRUE + steps((1, "ingleton", 0, 0, 0, 0), (0, "monotone", 0, 3))
    Bound((Part((0, 1), linear_steps=proof),)).verify(PAIR)
    refused(Bound((Part((0, 1), proof),)), PAIR, "does not hold")


@pytest.mark.parametrize(
    "false",
    [
        steps((1, "decode", 1, 3)),
        steps((1, "monotone", 0, 1)),
        TRUE + TRUE,
        TRUE + steps((1, "decode", 2, 3)),
        TRUE + steps((1, "submodular", 1, 2)),
        TRUE + steps((Fraction(1, 10**17), "decode", 2, 3)),
    ],
)
def test_steps_must_add_up(false):
    refused(Bound((Part((0, 1), false),)), PAIR, "do not add up")
    refused(Bound((Part((0, 1), TRUE, (), false),)), PAIR, "do not add up")


def test_a_part_uses_only_its_own_receivers():
    problem = Problem([[0, 1], [1, 0], [0, 0]], [0, 1, 0])
    proof = steps((1, "decode", 0, 1), (1, "decode", 1, 3))
    Bound((Part((1, 2), proof),)).verify(problem)
    refused(Bound((Part((0, 1), proof),)), problem, "does not hold")


def test_a_symmetry_must_be_one():
    Bound((Part((0, 1), TRUE, ((1, 0),)),)).verify(PAIR)
    for false in [(0, 0), (0,), (1, 0, 2), (1, 2)]:
        refused(Bound((Part((0, 1), TRUE, ((0, 1), false)),)), PAIR, "symmetry that the problem lacks")
    refused(Bound((Part((0, 1), TRUE, ((1, 0),)),)), PATH, "symmetry that the problem lacks")


def test_a_symmetry_step_takes_one_turn_either_way():
    demands, turn = Demands.of(Problem(cycle(5)), range(5)), (1, 2, 3, 4, 0)
    pairs = [(3, 6), (6, 3), (3, 12), (3, 7)]
    verdicts = [holds(Inequality("symmetry", pair), demands, [turn], False) for pair in pairs]
    assert verdicts == [True, True, False, False]


def test_the_limits_on_a_witness():
    def whole(n, count=0):
        return Bound((Part(tuple(range(n)), steps((1, "decode", 0, 2**n - 1)), (tuple(range(n)),) * count),))

    whole(63, 63).verify(Problem(np.zeros((63, 63))))
    refused(whole(64), Problem(np.zeros((64, 64))), "too large to check")
    refused(whole(2, 64), Problem(np.zeros((2, 2))), "too large to check")

    def fine(denominator):
        return TRUE + steps((Fraction(1, denominator), "monotone", 0, 0))

    Bound((Part((0, 1), fine(2**4095)),)).verify(PAIR)
    refused(Bound((Part((0, 1), TRUE, (), fine(2**4096)),)), PAIR, "common denominator")
    two_pairs = Problem(np.kron(np.eye(2), PAIR.has))
    refused(Bound((Part((0, 1), fine(2**3000)), Part((2, 3), fine(3**2000)))), two_pairs, "common denominator")


def test_every_step_that_is_accepted_is_true_of_real_codes():
    """For a binary code, f(S) is the rank of the encoder's columns outside S."""
    rng = np.random.default_rng(0)
    attained = set()
    for _ in range(12):
        encoder = rng.integers(2, size=(2, 4))
        f = [rank(encoder[:, [k for k in range(4) if not known >> k & 1]], "gf2") for known in range(16)]
        served = [(1 << k, known) for k in range(4) for known in range(16) if f[known] > f[known | 1 << k]]
        demands = Demands(4, tuple(served))
        kinds = ("submodular", "monotone", "message", "decode")
        candidates = [Inequality(kind, sets) for kind in kinds for sets in product(range(16), repeat=2)]
        candidates += [Inequality("ingleton", tuple(sets)) for sets in rng.integers(16, size=(300, 4)).tolist()]
        for step in (step for step in candidates if holds(step, demands, (), True)):
            total = sum(sign * f[subset] for subset, sign in step.terms())
            constant = sum(right_side([(step, 1)]).values())
            assert total >= constant
            if total == constant and len({subset for subset, _ in step.terms()}) == len(step.terms()):
                attained.add(step.kind)
    assert attained >= set(kinds)


def damaged(value, rng):
    """A copy with one entry, at any depth, dropped, repeated or replaced."""
    junk = [None, True, -1, 0, 1, 2, 7, 62, 63, 10**30, 0.5, "", "3", "-1", "1/0", "1e9", "decode", "ingleton", [], {}]
    holder = value = copy.deepcopy(value)
    while True:
        keys = list(holder) if isinstance(holder, dict) else range(len(holder))
        key = keys[rng.integers(len(keys))]
        if not (isinstance(holder[key], list | dict) and holder[key] and rng.random() < 0.9):
            break
        holder = holder[key]
    change = rng.random()
    if change < 0.15:
        del holder[key]
    elif change < 0.3 and isinstance(holder, list):
        holder.append(holder[key])
    else:
        holder[key] = junk[rng.integers(len(junk))]
    return value


def test_a_damaged_witness_is_refused_cleanly_or_is_still_true():
    rng = np.random.default_rng(0)
    cases = [(stored("stored/1-five_cycle.edges.json")["witness"], Problem(cycle(5)), Fraction(5, 2))]
    for value, problem, rate in [*cases, (stored("witnesses/2-petersen.json"), PETERSEN, 5)]:
        refusals = 0
        for _ in range(600):
            try:
                bound = bound_from(damaged(value, rng))
                assert bound.kind(1)  # the figures are asked for before the proof is checked
                bound.verify(problem)
                assert bound.linear_rate <= rate
            except (InputError, VerificationError):
                refusals += 1
        assert refusals > 300


@pytest.mark.parametrize(
    "step",
    [
        ["decode", 0, 10**18, 0, "1"],
        ["decode", 2**63, 0, 0, "1"],
        ["decode", [[63], []], "1"],
        ["decode", [[-1], []], "1"],
        ["decode", 0, 0, 0, "1e999999999"],
        ["decode", 0, 0, 0, "1/0"],
        ["decode", 0, 0, 0, "1" * 19],
        ["decode", [[], [0]], 0, "1"],
        [],
    ],
)
def test_a_malformed_step_is_bad_input(step):
    with pytest.raises(InputError, match="witness"):
        bound_from({"parts": [{"receivers": [0], "steps": [step]}]})


def test_the_reader_refuses_what_would_be_slow_or_fail_later():
    with pytest.raises(InputError, match="searched must be below"):
        bound_from({"parts": [], "searched": 10**18})
    with pytest.raises(VerificationError, match="does not hold"):
        bound_from({"parts": [{"receivers": [0], "steps": [["ingleton", [[0], [1]], "1"]]}]})
    awkward = [["monotone", 0, 0, 0, f"1/{10**17 + k}"] for k in range(200)]
    with pytest.raises(VerificationError, match="common denominator"):
        bound_from({"parts": [{"receivers": [0], "steps": awkward}]})
    assert bound_from({"parts": [{"receivers": [1, 0] * 1000, "steps": []}]}) == Bound((Part((1, 0)),))


@pytest.mark.parametrize(
    "part",
    [
        Part((1,)),
        Part((0, 1), TRUE + steps((1, "submodular", 5, 6), (1, "message", 2, 6))),
        Part((0, 1), steps((1, "monotone", 0, 3))),
        Part((0, 1), steps((1, "submodular", 3, 4))),
        Part((0, 1), steps((1, "symmetry", 0, 1))),
        Part((0, 1), steps((1, "ingleton", 0, 1, 2, 3))),
        Part((0, 1), TRUE, ((1, 0),)),
        Part((0, 1), linear_steps=TRUE),
    ],
)
def test_every_kind_of_step_comes_back_from_a_file(part):
    bound = Bound((part,), 3)
    assert bound_from(bound_value(bound)) == bound


def test_a_cut_must_carry_less_than_is_demanded_behind_it():
    edges = [["s", "u", 1], ["u", "t", 2], ["s", "v", 2], ["s", "w", 1]]
    narrow = as_network({"sources": {"a": "s", "b": "s", "c": "t"}, "edges": edges, "demands": {"t": ["a", "b", "c"]}})
    reason = Cut(("u", "t")).explain(narrow)
    assert reason == "a cut of capacity 1 (s -> u) separates t from a, b, so no code of any kind exists"
    for nodes in [("t",), ("u", "t", "w"), ("s", "u", "t"), ("u",), ()]:
        with pytest.raises(VerificationError, match="enough"):
            Cut(nodes).explain(narrow)


def test_a_networks_bound_must_hold_and_exceed_the_capacity():
    line = as_network({"sources": {"a": "s", "b": "s"}, "edges": [["s", "t"]], "demands": {"t": ["a", "b"]}})
    # The receivers are the edge, one who has both messages, and the two demands.
    reason = IndexBound(singles(2, 3)).explain(line)
    assert "acyclic subgraph bound on the equivalent index code is 2, above the total capacity of 1" in reason
    assert reason.endswith("no code of any kind exists")
    with pytest.raises(VerificationError, match="not above"):
        IndexBound(singles(2)).explain(line)
    with pytest.raises(VerificationError, match="not above"):
        IndexBound(Bound((Part((2,)),), searched=5)).explain(line)
    with pytest.raises(VerificationError, match="not acyclic"):
        IndexBound(singles(0, 2)).explain(line)
    both = Part((2, 3), steps((1, "decode", 0, 1), (1, "decode", 1, 3)))
    assert "the polymatroid bound" in IndexBound(Bound((both,))).explain(line)
    wire = as_network({"sources": {"a": "s"}, "edges": [["s", "t"]], "demands": {"t": ["a"]}})
    with pytest.raises(VerificationError, match="not above"):
        IndexBound(singles(0), simplified=True).explain(wire)


def test_a_proof_refers_to_the_signals_as_drawn_unless_it_says_otherwise():
    edges = [["s", "u", 2], ["u", "t"]]  # the first edge only forwards, so the simplified network lacks its signals
    relay = as_network({"sources": {"a": "s", "b": "s"}, "edges": edges, "demands": {"t": ["a", "b"]}})
    assert "is 4, above the total capacity of 3" in IndexBound(singles(6, 7, 0, 1)).explain(relay)
    assert "is 2, above 1, the capacity that needs coding" in IndexBound(singles(2, 3), True).explain(relay)


def test_proofs_of_every_kind_come_back_from_a_file():
    proofs = [Cut(("t",)), IndexBound(singles(0)), IndexBound(singles(0), True), Exhausted(2, "GF(3)")]
    assert [proof_from(proof_value(proof), "GF(3)", 2) for proof in proofs] == proofs
    assert "no linear code over GF(3) exists at block length 2" in proofs[-1].explain(network("butterfly"))
    for value in [{"kind": "trust me"}, {"kind": "bound", "witness": None}]:
        with pytest.raises(VerificationError, match="shows nothing"):
            proof_from(value, "GF(2)", 1)
    for value in [["kind"], {}, {"kind": "cut"}]:
        with pytest.raises(InputError, match="is missing"):
            proof_from(value, "GF(2)", 1)


@pytest.mark.parametrize(
    ("listed", "error", "message"),
    [
        ([["decode", [[], [0]], "1"]], VerificationError, "does not hold"),
        ([["determines", [[0]], "1"]], VerificationError, "does not hold"),
        ([["determines", [[0], [20_000]], "1"]], InputError, "must be below"),
        ([["determines", [[0], [1]], "1/0"]], InputError, "a step must be"),
        ([["determines", [[], []], f"1/{10**17 + k}"] for k in range(200)], VerificationError, "common denominator"),
    ],
)
def test_the_reader_refuses_malformed_steps_about_senders(listed, error, message):
    with pytest.raises(error, match=message):
        bound_from({"parts": [], "senders": {"messages": 1, "steps": listed}})
