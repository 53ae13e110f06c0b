"""Capacity regions, against a plain linear program and the codes' ranks."""

from dataclasses import replace
from fractions import Fraction

import families
import numpy as np
import pytest
from entropy_oracles import plain_program, random_problem
from oracles import cycle, everyone_decodes, random_digraph

import icsim
from icsim.applications import regions
from icsim.applications.regions import outer_bound
from icsim.bounds.regions import Scaled, arcs_of
from icsim.paper.census import digraphs
from icsim.search import Clock, Search
from icsim.solvers.portfolio import best

PROBLEMS = [
    *(families.cycle(n) for n in (5, 7)),
    families.complement(families.cycle(7)),
    *(icsim.Problem(random_digraph(6, 0.55, seed)) for seed in range(8)),
    *(random_problem(5, 8, 0.7, seed) for seed in range(8)),
]


def least_broadcast(inequalities, sizes):
    return max(np.dot(coefficients, sizes) / bound for coefficients, bound in inequalities)


def test_the_five_cycle():
    region = icsim.region(cycle(5))
    pairs = {(tuple(np.roll([1, 0, 1, 0, 0], k).tolist()), 1) for k in range(5)}
    assert set(region.inequalities) == pairs | {((1,) * 5, 2)}
    assert {corner.rates for corner in region.corners} == {tuple(np.roll([1, 1, 0, 0, 0], k)) for k in range(5)}
    assert (region.tight, region.gap, region.inner) == (True, 0, region.inequalities)


@pytest.mark.parametrize("problem", [*PROBLEMS, families.sun_jafar()])
def test_the_outer_bound_is_the_programs_in_random_directions(problem):
    inequalities = [Scaled.of(witness.coefficients(problem)) for witness in outer_bound(problem, Clock())]
    rng = np.random.default_rng(0)
    # The last inequality is the least plain one, and is felt only near the equal rates.
    for sizes in (*rng.random((2, problem.n)), *(1 + 0.2 * rng.random((2, problem.n)))):
        assert least_broadcast(inequalities, sizes) == pytest.approx(plain_program(problem, sizes))


@pytest.mark.parametrize("field", ["real", "gf2"])
def test_each_corner_has_a_code_of_its_rates(field):
    for problem in [*PROBLEMS[:6], *map(icsim.Problem, digraphs(4)[::9])]:
        region = icsim.region(problem, field=field)
        assert region.tight
        for (rates, code), point in zip(region.corners, region.points, strict=True):
            assert everyone_decodes(code)
            assert [rate * len(code.encoder) for rate in rates] == [size * code.block for size in point.sizes]


def test_without_a_corners_code_both_regions_and_the_gap_are_given():
    whole = icsim.region(cycle(3, directed=True))
    region = replace(whole, points=[point for point in whole.points if point.sizes != (1, 1, 1)])
    assert region.verify()
    assert (region.tight, region.inner, region.gap) == (False, [((1, 1, 1), 1)], Fraction(1, 3))


def test_a_search_that_is_cut_short_gives_true_bounds():
    region = icsim.region(cycle(5), time_limit=1e-9)
    assert not region.tight
    assert least_broadcast(region.inequalities, np.ones(5)) <= 2.5 <= least_broadcast(region.inner, np.ones(5))


def test_a_message_that_nobody_wants_has_no_limit():
    region = icsim.region(icsim.Problem([[1, 0, 1], [1, 1, 0]], wants=[1, 2]), critical=True)
    assert region.inequalities == [((0, 1, 0), 1), ((0, 0, 1), 1)]
    assert [corner.rates for corner in region.corners] == [(0, 1, 1)]
    assert list(region.critical.arcs) == [(0, 2), (1, 1)]


@pytest.mark.parametrize("problem", [icsim.Problem(random_digraph(5, 0.6, s)) for s in range(6)] + PROBLEMS[-3:])
def test_an_arc_is_critical_if_the_region_differs_without_it(problem):
    region = icsim.region(problem, critical=True)
    changing = [
        arc for arc in arcs_of(problem) if icsim.region(arc.removed_from(problem)).inequalities != region.inequalities
    ]
    assert (list(region.critical.arcs), region.critical.undecided) == (changing, [])


def test_a_large_problem_is_refused_with_a_remedy():
    with pytest.raises(icsim.InputError, match=r"up to 10 wanted messages.*--sizes"):
        icsim.region(cycle(11))
    with pytest.raises(icsim.InputError, match="one server"):
        icsim.region(icsim.Problem(cycle(5), senders="receivers"))
    for problem in (icsim.Problem(np.ones((2, 5000)), wants=[0, 1]), random_problem(10, 2000, 0.8, 0)):
        with pytest.raises(icsim.InputError, match="up to 1,000 receivers and 100 messages"):
            icsim.region(problem)


@pytest.mark.parametrize("receivers", [20, 200, 1000])
def test_an_interrupted_search_starts_little_more_and_its_bounds_hold(monkeypatch, receivers):
    search, searched = Search(np.random.default_rng(0)), []

    def interrupting(units, *arguments):
        searched.append(units)
        search.clock.interrupted = True
        return best(units, *arguments)

    monkeypatch.setattr(regions, "best", interrupting)
    monkeypatch.setattr(regions, "_separator", lambda *_: lambda point: None)
    monkeypatch.setattr(regions, "_serves", None)
    region = regions.find_region(random_problem(9, receivers, 0.8, 1), search, critical=True)
    assert 1 <= len(searched) <= 20 < len(region.corners)
    assert region.verify() and 0 < region.gap < 1
    assert region.critical.undecided and not region.critical.arcs


def test_with_no_time_at_all_every_rate_still_has_a_limit_and_a_code():
    region = icsim.region(random_problem(10, 200, 0.8, 0), time_limit=1e-9)
    assert region.verify() and len(region.inequalities) <= 30 and len(region.points) <= 30


@pytest.mark.parametrize("limit", ["_MAX_VERTICES", "_MAX_UNITS", "_MAX_ENTRIES"])
def test_a_region_that_outgrows_a_limit_gives_true_bounds_and_a_warning(monkeypatch, limit):
    monkeypatch.setattr(regions, limit, 1)
    with pytest.warns(UserWarning, match="too large to find in full"):
        region = icsim.region(cycle(5))
    assert region.verify() and not region.tight
