"""Index codes over finite fields: the exact search, subfields, extensions and MDS codes."""

from itertools import combinations

import numpy as np
import pytest
from field_oracles import arithmetic, echelon_forms, everyone_decodes
from oracles import cycle, random_digraph

import icsim
from icsim.coding.code import Code
from icsim.solvers import exact
from icsim.solvers.api import new_search
from icsim.solvers.pieces import cover_pieces
from icsim.solvers.portfolio import mds
from icsim.solvers.stage import Component
from icsim.solvers.vector.stages import EXTENSIONS, Choices

FANO = [(1, 0, 0), (0, 1, 0), (0, 0, 1), (1, 1, 0), (1, 0, 1), (0, 1, 1), (1, 1, 1)]


def everyone_has(n, count):
    """Each set of `count` messages is a cache, and its holder wants all others. Only an MDS code saves `count`."""
    caches = combinations(range(n), count)
    return icsim.Problem.from_receivers({has: (set(range(n)) - set(has), has) for has in caches}, range(n))


def matroid_problem(vectors, field):
    """A receiver for each member of each circuit, which has the others."""
    n, rank, circuits = len(vectors), arithmetic(field).rank, []
    for size in range(2, len(vectors[0]) + 2):
        for subset in map(set, combinations(range(n), size)):
            if not any(circuit < subset for circuit in circuits) and rank([vectors[k] for k in subset]) < size:
                circuits.append(subset)
    receivers = {
        (k, member): ([member], circuit - {member}) for k, circuit in enumerate(circuits) for member in circuit
    }
    return icsim.Problem.from_receivers(receivers, range(n))


def random_problem(rng):
    """Four messages, of which most receivers have two. Whether two transmissions do often depends on the field."""
    receivers = int(rng.integers(3, 22))
    order = np.array([rng.permutation(4) for _ in range(receivers)])
    has = np.zeros((receivers, 4), bool)
    np.put_along_axis(has, order[:, 1:3], rng.random((receivers, 2)) < 0.97, axis=1)
    return icsim.Problem(has, order[:, 0])


@pytest.mark.parametrize("field", ["gf2", "gf3", "gf4"])
def test_backtracking_agrees_with_trying_every_encoder(field):
    rng, outcomes = np.random.default_rng(0), set()
    for _ in range(16):
        problem = random_problem(rng)
        exists = any(everyone_decodes(problem, encoder, field) for encoder in echelon_forms(2, 4, int(field[2:])))
        code, is_impossible = exact.decide(problem, 2, new_search(0, field, None), use_sat=False)
        assert (code is not None, is_impossible) == (exists, not exists)
        assert not code or everyone_decodes(problem, code.encoder, field)
        outcomes.add(exists)
    assert outcomes == {True, False}


def test_backtracking_agrees_with_the_sat_solver():
    for seed in range(30):
        problem, search = icsim.Problem(random_digraph(9, 0.35 + seed / 100, seed)), new_search(0, "gf2", None)
        for length in range(2, 8):
            by_sat, by_backtracking = (exact.decide(problem, length, search, use_sat) for use_sat in (True, False))
            assert by_sat.is_impossible == by_backtracking.is_impossible == (by_backtracking.code is None)


@pytest.mark.parametrize(("field", "longest"), [("gf2", 4), ("gf3", 4), ("gf4", 6), ("gf5", 6), ("gf7", 8)])
def test_the_search_finds_the_longest_mds_codes_of_dimension_three_and_no_longer_ones(field, longest):
    """The largest arcs in a projective plane have q + 1 points, or q + 2 for an even q."""
    search = new_search(0, field, None)
    assert exact.decide(everyone_has(longest, longest - 3), 3, search).code.verify()
    assert exact.decide(everyone_has(longest + 1, longest - 2), 3, search).is_impossible


@pytest.mark.parametrize(
    ("built_over", "field", "length"),
    [
        *(("gf2", field, 4) for field in ("gf4", "gf256")),
        *(("gf2", field, 5) for field in ("gf3", "gf9")),
        *(("gf3", field, 4) for field in ("gf3", "gf5", "gf243")),
        *(("gf3", field, 5) for field in ("gf2", "gf4")),
    ],
)
def test_the_fano_and_non_fano_problems_depend_on_the_characteristic(built_over, field, length):
    code = icsim.solve(matroid_problem(FANO, built_over), "sat", field=field)
    assert (code.length, code.optimal) == (length, True)
    assert everyone_decodes(code.problem, code.encoder, field)


def test_only_a_complete_search_of_the_field_itself_raises_the_bound():
    problem = everyone_has(7, 4)
    assert exact.decide(problem, 3, new_search(0, "gf5", None)).is_impossible
    assert exact.decide(problem, 3, new_search(0, "gf5", None, effort=1e-4)) == (None, False)
    # GF(5) has no code of length 3, and GF(125) has one, but is beyond the search.
    code = icsim.solve(problem, "sat", field="gf125")
    assert code.lower_bound == 3 < code.length


@pytest.mark.parametrize("field", ["gf7", "gf8", "gf9", "gf256", "gf65521"])
def test_mds_codes_are_found_up_to_one_more_message_than_the_field_has_elements(field):
    n = min(int(field[2:]) + 1, 9)
    for count in (2, n - 2):
        code = icsim.solve(everyone_has(n, count), "mds", field=field)
        assert code.length == n - count
        assert everyone_decodes(code.problem, code.encoder, field)


@pytest.mark.parametrize(
    ("field", "block"), [("gf2", 3), ("gf2", 11), ("gf2", 16), ("gf3", 2), ("gf4", 2), ("gf5", 7), ("gf16", 2)]
)
def test_a_scalar_code_over_an_extension_is_a_block_code(field, block):
    def extended(problem, field):
        part = Component(problem, np.arange(problem.m), new_search(0, field, None))
        part.pieces = cover_pieces(problem, problem.wants)
        return EXTENSIONS.find(Choices(part, lambda problem, search: mds(problem, None, search), block), part.search)

    for problem, length in ((everyone_has(7, 2), 5), (icsim.Problem(cycle(5)), 3)):
        code = Code(problem, pieces=extended(problem, field), field=field, block=block)
        assert code.verify()
        assert code.length == length * block
    assert extended(problem, "gf17") is None
