"""Find a region: its outer bound, a code for each corner, and the critical arcs."""

from dataclasses import replace
from typing import Any

import numpy as np

from icsim.bounds.acyclic_sets import acyclic_sets
from icsim.coding.code import solution_of, view
from icsim.coding.conversion import as_problem
from icsim.coding.pieces import AUTO, credit
from icsim.coding.problem import MAX_SIZE, Problem
from icsim.coding.sizes import count_units, split_units
from icsim.coding.solution import Solution
from icsim.coding.structure import components, induced, unnamed
from icsim.coding.witnesses.bound import Bound
from icsim.regions.outer import Separator, outer_bound
from icsim.regions.polytope import Scaled
from icsim.regions.region import (
    Arc,
    Criticality,
    Point,
    Region,
    arcs_of,
    check_size,
    corners_of,
    polytope_of,
    without_arc,
)
from icsim.search import Search
from icsim.solvers.api import checked_settings, new_search, run_solver
from icsim.solvers.options import EffortOptions
from icsim.solvers.pieces import assemble, clique_piece
from icsim.solvers.portfolio import best
from icsim.solvers.threads import one_thread

_OUTER_SHARE = 0.5  # of a time limit


def region(
    has: Any,
    seed: int = 0,
    *,
    field: str = "real",
    effort: float = 1,
    time_limit: float | None = None,
    critical: bool = False,
) -> Region:
    """Find the capacity region: the rates R at which the messages can share a broadcast of size 1.

    Args:
        has: Anything that `solve` takes, with at most 10 wanted messages.
        seed: Fixes the search's random numbers.
        field: The field of the codes: `real`, or `gfQ`.
        effort: Multiplies the work for each code.
        time_limit: Seconds after which the bounds so far are returned.
        critical: Whether to find the arcs whose removal shrinks the region.

    Returns:
        A verified region. `inequalities` is the polymatroid outer bound, as pairs (coefficients, bound) that say
        `coefficients . R <= bound`; none is redundant, and `witnesses` has a proof of each. `corners` lists pairs
        (rates, code), where the code is None if none was found. `tight` says that a code reaches every corner.
        Otherwise `inner` has the inequalities of what the codes reach, and `gap` the largest share by which that falls
        short. `critical`, if asked for, has `arcs` and `undecided`, both of pairs (receiver, message).

    Raises:
        InputError: An argument is not valid, or the problem is too large.

    Examples:
        >>> import networkx as nx
        >>> import icsim
        >>> region = icsim.region(nx.cycle_graph(5))
        >>> region
        Region(6 inequalities, 5 corners, tight=True)
        >>> coefficients, bound = region.inequalities[-1]
        >>> coefficients, bound
        ((1, 1, 1, 1, 1), 2)
    """
    return find_region(as_problem(has), new_search(seed, field, time_limit, effort), critical)


def find_region(problem: Problem, search: Search, critical: bool = False) -> Region:
    """`region`, for a caller that holds the search and so can interrupt it."""
    check_size(problem)
    with one_thread():
        witnesses = outer_bound(_wanted_part(problem), search.clock.share(_OUTER_SHARE))
        inequalities = [Scaled.of(witness.coefficients(problem)) for witness in witnesses]
        finder = _CodeFinder(search)
        corners = corners_of(problem, polytope_of(problem, inequalities))
        found = Region(problem, search.field, witnesses, [finder.approach(problem, corner) for corner in corners])
        if critical:
            found = replace(found, critical=_find_critical(found, finder))
        found.verify()
    return found


def _wanted_part(problem: Problem) -> Problem:
    """It has the same receivers, so its witnesses are the problem's."""
    return induced(problem, np.unique(problem.wants))[0]


class _CodeFinder:
    """Codes for corners, many of which are the same problem once the messages of rate zero are left out."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self._known: dict[tuple[bytes, bytes, int], Solution] = {}

    def approach(self, problem: Problem, corner: Scaled) -> Point:
        """A code that reaches a corner, or else the best in its direction.

        Time sharing reaches no corner, as that is no average of other points. So a scalar code for the units is first.
        """
        sizes, length = corner
        if count_units(problem, sizes) > MAX_SIZE:
            sizes = tuple(int(size > 0) for size in sizes)
        units = split_units(problem, sizes)
        key = (units.has.tobytes(), units.wants.tobytes(), length)
        if key not in self._known:
            self._known[key] = self._find(unnamed(units), length)
        return Point(sizes, view(replace(self._known[key], problem=units)))

    def reaches(self, problem: Problem, corner: Scaled) -> bool:
        """Whether a verified code reaches a corner."""
        point = self.approach(problem, corner)
        return point.code.verify() and point.rates == corner.fractions

    def _find(self, units: Problem, length: int) -> Solution:
        if length == 1:
            return assemble(units, credit("greedy_cover", [clique_piece(units, np.arange(units.m))]), self.search.field)
        code = best(units, EffortOptions(), replace(self.search, lower_bound=length))
        if code.length > length and not self.search.clock.expired:
            settings = checked_settings("best", self.search.field, AUTO, {"effort": self.search.effort})
            longer = run_solver(settings, units, self.search)
            code = min(code, longer, key=lambda each: each.rate)
        return replace(code, bound=None)


def _find_critical(found: Region, finder: _CodeFinder) -> Criticality:
    """An arc is critical if a point that is reached with it is ruled out without it.

    It is not if it lies on no cycle (Tahmasbi, Shahrasbi and Gohari, 2015), or if every corner is reached without it.
    """
    problem, result = found.problem, Criticality({}, [])
    cyclic = _arcs_on_cycles(problem)
    for arc in filter(cyclic.__contains__, arcs_of(problem)):
        reduced = without_arc(problem, arc)
        affected = [point for point in found.points if not _serves(reduced, point)]
        if witness := _rule_out(_wanted_part(reduced), np.unique(problem.wants), affected, finder.search):
            result.arcs[arc] = witness
        elif not found.tight or not all(finder.reaches(reduced, Scaled.of(point.rates)) for point in affected):
            result.undecided.append(arc)
    return result


def _arcs_on_cycles(problem: Problem) -> set[Arc]:
    component = np.full(problem.n, -1)
    for index, messages in enumerate(components(problem)):
        component[messages] = index
    inside = problem.has & (component[problem.wants, None] == component)
    return set(arcs_of(Problem(inside, problem.wants, receivers=problem.receivers, messages=problem.messages)))


def _serves(problem: Problem, point: Point) -> bool:
    """Whether a point's code, with its decoders, also works in a problem with less side information."""
    return replace(solution_of(point.code), problem=split_units(problem, point.sizes)).is_code()


def _rule_out(problem: Problem, wanted: np.ndarray, points: list[Point], search: Search) -> Bound | None:
    """A witness that one of the points cannot be reached: an acyclic set if there is one."""
    rates = [Scaled.of([point.rates[message] for message in wanted]) for point in points]
    for witness in acyclic_sets(problem):
        inequality = Scaled.of(witness.coefficients(problem))
        if any(inequality.dot(point) > 1 for point in rates):
            return witness
    separator = Separator(problem, search.clock)
    return next(filter(None, (separator.separate(point) for point in rates if not search.clock.expired)), None)
