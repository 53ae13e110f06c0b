"""Codes and bounds for messages of unequal sizes, and the Zhang-Yeung inequality."""

import json
from dataclasses import replace
from fractions import Fraction
from itertools import combinations, permutations
from pathlib import Path

import families
import networkx as nx
import numpy as np
import pytest
from entropy_oracles import plain_program, random_problem
from oracles import EXAMPLES, ROOT, cycle, everyone_decodes, random_digraph

import icsim
from icsim.bounds import Goal, polymatroid
from icsim.bounds.polymatroid import polymatroid_bound
from icsim.bounds.registry import heavy_acyclic
from icsim.coding.code_files import bound_from
from icsim.coding.witnesses import Inequality, members, weigh
from icsim.search import Search

C5 = EXAMPLES / "five_cycle.edges"


def searching():
    return Search(np.random.default_rng(0))


@pytest.mark.parametrize("seed", range(12))
def test_code_and_bound_meet_the_weighted_program(seed):
    problem = [icsim.Problem(random_digraph(5, 0.6, seed)), random_problem(4, 6, 0.7, seed), families.cycle(5)][
        seed % 3
    ]
    sizes = np.random.default_rng(seed).integers(seed % 3, 5, problem.n)
    code = icsim.solve(problem, sizes=sizes, block="auto")
    assert float(code.rate) == float(code.bound.rate) == pytest.approx(plain_program(problem, sizes))
    assert code.encoder.shape == (code.length, sizes.sum() * code.block) and everyone_decodes(code)


def test_sizes_may_be_named_and_go_to_any_solver():
    problem = icsim.Problem.from_receivers({"ann": (["a"], ["b"]), "bo": (["b"], ["a"])})
    code = icsim.solve(problem, "uncoded", sizes={"a": 2})
    assert (code.length, code.lower_bound, code.problem.messages) == (3, 2, ("a[1]", "a[2]", "b"))


@pytest.mark.parametrize("seed", range(4))
def test_the_heavy_acyclic_set_is_the_heaviest_on_small_digraphs(seed):
    has, sizes = random_digraph(8, 0.4, seed), np.random.default_rng(seed).integers(1, 100, 8)
    graph = nx.DiGraph(has)
    subsets = (list(subset) for size in range(1, 9) for subset in combinations(range(8), size))
    heaviest = max(sizes[subset].sum() for subset in subsets if nx.is_directed_acyclic_graph(graph.subgraph(subset)))
    bound = heavy_acyclic(icsim.Problem(has), sizes, np.inf, searching())
    bound.verify(icsim.Problem(has))
    assert bound.rate == heaviest


def test_a_bound_holds_only_for_its_own_sizes():
    code = icsim.solve(cycle(5), sizes=[2, 1, 1, 1, 1])
    inflated = replace(code.bound, parts=weigh(code.bound, code.bound.problem, [3] * 5).parts)
    for false in (inflated, replace(code.bound, sizes=(1, 2, 1, 1, 1))):
        with pytest.raises(icsim.VerificationError, match="other sizes"):
            false.verify(code.problem)


def test_a_symmetry_must_keep_the_sizes():
    petersen = icsim.Problem(nx.to_numpy_array(nx.petersen_graph()))
    bound = bound_from(json.loads((ROOT / "tests" / "witnesses" / "2-petersen.json").read_text()))
    weigh(bound, petersen, [3] * 10).verify(petersen)
    with pytest.raises(icsim.VerificationError, match="symmetry"):
        weigh(bound, petersen, range(1, 11)).verify(petersen)


def test_sizes_are_stored_and_checked(cli, write):
    cli("solve", C5, "--sizes", "3,2,2,2,2", "-o", "code.json")
    document = json.loads(Path("code.json").read_text())
    assert (document["format"], document["length"], document["rate_bound"]) == (4, 6, "11/2")
    assert "sizes 3, 2, 2, 2, 2, lower bound 6 (optimal)" in cli("verify", C5, "code.json").stdout
    write("other.json", json.dumps(document | {"sizes": [2, 3, 2, 2, 2]}))
    assert "cannot decode" in cli("verify", C5, "other.json", status=1).stderr


@pytest.mark.parametrize(
    ("sizes", "message"),
    [
        ("1,2", "5 whole numbers"),
        ("1,2,1.5,1,1", "whole number of at least 0, not '1.5'"),
        ("6=2", "unknown message '6'"),
        ("1=2,3", "name each message once"),
        ("0,0,0,0,0", "nothing to send"),
        (f"1={10**30}", "larger unit"),
    ],
)
def test_bad_sizes_are_refused(cli, sizes, message):
    assert message in cli("solve", C5, "--sizes", sizes, status=2).stderr


def test_a_broadcast_gives_its_bound(write, tmp_path):
    sizes = [3000, 2500, 2200, 2400, 2600]
    for name, size in enumerate(sizes):
        write(str(name), bytes(size))
    sent = icsim.encode(cycle(5), tmp_path, tmp_path / "broadcast")
    assert sent.coded == sent.lower_bound == sum(sizes) / 2


def slack(kind, entropy):
    """The least slack on four variables, in any order."""
    steps = (Inequality(kind, sets) for sets in permutations((1, 2, 4, 8)))
    return min(sum(factor * entropy(subset) for subset, factor in step.terms()) for step in steps)


def entropy_of(joint):
    def entropy(subset):
        marginal = joint.sum(axis=tuple(members(15 - subset)))
        return -(marginal[marginal > 0] * np.log2(marginal[marginal > 0])).sum()

    return entropy


def test_zhang_yeung_holds_for_entropies_and_not_for_all_polymatroids():
    rng, four_atoms = np.random.default_rng(0), np.zeros((2,) * 4)
    for x, y, chance in ((0, 0, 0.35), (0, 1, 0.15), (1, 0, 0.15), (1, 1, 0.35)):
        four_atoms[x, y, x & y, x | y] = chance
    assert slack("ingleton", entropy_of(four_atoms)) < 0
    for joint in (four_atoms, *rng.dirichlet([0.1] * 16, 30).reshape(-1, 2, 2, 2, 2)):
        assert slack("zhang_yeung", entropy_of(joint)) > -1e-9
    assert slack("zhang_yeung", lambda subset: 4 if subset == 3 else min(4, 1 + subset.bit_count())) == -1  # Vámos


def test_zhang_yeung_gives_sun_and_jafars_bound():
    problem = families.sun_jafar()
    bound = polymatroid_bound(problem, None, Goal(Fraction(3), None), searching())
    bound.verify(problem)
    assert (bound.rate, bound.linear_rate) == (Fraction(28, 11), Fraction(13, 5))


def test_zhang_yeung_is_not_tried_where_it_cannot_gain(monkeypatch):
    kinds, violated = set(), polymatroid.find_violated
    monkeypatch.setattr(polymatroid, "find_violated", lambda kind, *rest: kinds.add(kind) or violated(kind, *rest))
    polymatroid_bound(families.cycle(5), None, Goal(Fraction(3), None), searching())
    polymatroid_bound(families.sun_jafar(), None, Goal(Fraction(4), 1), searching())
    assert kinds == {"ingleton"}
