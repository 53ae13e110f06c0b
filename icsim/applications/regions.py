"""The search for a capacity region: an outer bound, a code for each of its corners, and the critical arcs.

The outer bound is found by cutting planes (after Benson, 1998), starting from the acyclic sets. Whenever the
polymatroid program shows that a corner needs a broadcast of size above one, its dual solution proves an inequality
that cuts the corner off.

Ten messages can have thousands of corners. So every loop reads the clock, and the polytopes and codes have size limits.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

from icsim.bounds import Goal
from icsim.bounds.mais import acyclic_sets
from icsim.bounds.polymatroid import Lattice, Program
from icsim.bounds.regions import Criticality, Point, Polytope, Region, Scaled, arcs_of, check_size, verify_code
from icsim.coding.code import Code
from icsim.coding.pieces import AUTO, credit
from icsim.coding.witnesses import Bound, Demands, Part
from icsim.errors import InputError
from icsim.io.problems import as_problem
from icsim.problem import MAX_SIZE, Problem, components, count_units, split_units, unnamed
from icsim.search import Budget, Clock, Search, one_thread
from icsim.solvers.api import checked_settings, new_search, run_solver
from icsim.solvers.interface import EffortOptions
from icsim.solvers.pieces import assemble, clique_piece
from icsim.solvers.portfolio import best

_VIOLATED = 1e-7
_NUDGE = 3e-4
# Each phase's share of the time that remains. The rest is for the later phases and for checking.
_OUTER_SHARE, _CODES_SHARE, _INNER_SHARE, _CRITICAL_SHARE = 0.4, 0.6, 0.4, 0.8
# Up to these sizes a step takes milliseconds. It is done even when time is up, so that there is something to report.
_FEW_CORNERS, _FEW_VERTICES, _FEW_ENTRIES = 20, 300, 5_000
_MAX_RECEIVERS, _MAX_LISTED = 1_000, 100  # every corner has a row for each receiver, and an entry for each message
_MAX_VERTICES = 10_000  # of a polytope that is cut further; one cut then takes about half a second
_MAX_UNITS = 2_000  # wanted units in the search for one corner's code
_MAX_ENTRIES = 3e7  # in the matrices of all the codes
_Codes = dict[tuple[bytes, bytes, int], Code]  # by problem and length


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
        has: Anything that `solve` takes, with at most 10 wanted messages and 1,000 receivers.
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
    """Find and verify a region. Unlike `region`, this takes a search that the caller can interrupt."""
    check_size(problem)
    if problem.m > _MAX_RECEIVERS or problem.n > _MAX_LISTED:
        raise InputError(
            f"a region is found for up to {_MAX_RECEIVERS:,} receivers and {_MAX_LISTED} messages in all, not "
            f"{problem.m:,} and {problem.n:,}; remove the messages that nobody wants, and each receiver that wants the "
            "same as another and has at least as much, since neither affects the region"
        )
    with one_thread():
        points: list[Point] = []
        found = Region(problem, search.field, outer_bound(problem, search.clock.share(_OUTER_SHARE)), points)
        points += _find_points(problem, found.vertices, search)
        if critical:
            found = replace(found, critical=_find_critical(found, search))
        found.verify_bounds()  # each code was verified when it was found
    return found


def outer_bound(problem: Problem, clock: Clock) -> list[Bound]:
    """Return a witness for each facet of the outer bound, in order. If the clock runs out, the bound is weaker."""
    witnesses = {Scaled.of(witness.coefficients(problem)): witness for witness in acyclic_sets(problem)}
    polytope = Polytope(problem.n, axes=problem.wants)
    separate = cache(_separator(problem, clock))
    if _cut_while_affordable(polytope, list(witnesses), clock) < len(witnesses):
        for inequality in witnesses:  # every rate needs some limit
            if (np.array(inequality.numerators) > sum(np.array(cut.numerators) for cut in polytope.inequalities)).any():
                polytope.cut(inequality)
    while not clock.expired and not _is_too_large(polytope):
        # A corner with integer rates has no acyclic pair of messages, so their sum is a code for it.
        found = (separate(corner) for corner in polytope.corners() if corner.denominator > 1)
        if not (witness := next(filter(None, found), None)):
            break
        inequality = Scaled.of(witness.coefficients(problem))
        witnesses[inequality] = witness
        polytope.cut(inequality)
    return [witnesses[facet] for facet in sorted(polytope.facets(), key=Scaled.complexity)]


def _separator(problem: Problem, clock: Clock) -> Callable[[Scaled], Bound | None]:
    """Return a function that finds a witness that no code reaches a point, if Shannon's inequalities give one."""
    receivers = tuple(range(problem.m))

    @cache  # most small problems need no program
    def program() -> Program:
        lattice = Lattice(Demands.of(problem, receivers))
        return Program(lattice, Budget(math.inf, clock), np.ones(lattice.demands.size))

    def least_broadcast(sizes: np.ndarray) -> float:
        program().resize(sizes)
        program().run(Goal(Fraction(sizes.sum()), None))
        return program().value

    def separate(point: Scaled) -> Bound | None:
        rates = np.array(point.fractions, float)[np.unique(problem.wants)]
        if clock.expired or least_broadcast(rates) <= 1 + _VIOLATED:
            return None
        # Many inequalities may be best at a corner. In a general direction nearby there is just one, and it is a facet.
        for sizes in (rates + _NUDGE * np.sqrt(np.arange(len(rates)) + math.pi), rates):
            least_broadcast(sizes)
            witness = Bound((Part(receivers, program().short_proof(sizes)),))
            if Scaled.of(witness.coefficients(problem)).dot(point) > 1:
                return witness
        return None

    return separate


def _cut_while_affordable(polytope: Polytope, inequalities: Sequence[Scaled], clock: Clock) -> int:
    """Add inequalities until time runs out or the polytope is too large, and return how many were added."""
    for count, inequality in enumerate(inequalities):
        if (clock.expired and (count >= _FEW_CORNERS or polytope.size > _FEW_VERTICES)) or _is_too_large(polytope):
            return count
        polytope.cut(inequality)
    return len(inequalities)


def _is_too_large(polytope: Polytope) -> bool:
    """Check whether a polytope has too many vertices to be cut again, and warn if so."""
    if is_large := polytope.size > _MAX_VERTICES:
        _warn(f"a polytope has more than {_MAX_VERTICES:,} vertices")
    return is_large


def _warn(cause: str) -> None:
    warnings.warn(f"the region is too large to find in full: {cause}; the bounds hold, but may be weak", stacklevel=2)


def _find_points(problem: Problem, corners: Sequence[Scaled], search: Search) -> list[Point]:
    """Return verified codes for as many corners as time and memory allow. Each wanted message is in some code."""
    coding, known = replace(search, clock=search.clock.share(_CODES_SHARE)), _Codes()
    points, entries = list[Point](), 0
    for count, corner in enumerate(corners):
        if coding.clock.expired and (count >= _FEW_CORNERS or entries > _FEW_ENTRIES):
            break
        if entries > _MAX_ENTRIES or not (point := _approach(problem, corner, coding, known)):
            _warn("some corners would need codes that are too large")
            continue
        points.append(point)
        entries += point.code.problem.m * (point.code.problem.n + point.code.length) * point.code.block
    if (reached := [point.scaled for point in points]) != corners:
        # `Region.inner` will need the polytope of these points, so keep only those for which it is affordable.
        polytope = Polytope(problem.n, axes=problem.wants)
        del points[_cut_while_affordable(polytope, reached, search.clock.share(_INNER_SHARE)) :]
    for message in sorted(set(problem.wants.tolist())):
        if not any(point.sizes[message] for point in points):
            alone = Scaled(tuple(int(k == message) for k in range(problem.n)), 1)
            points += filter(None, [_approach(problem, alone, coding, known)])
    return points


def _approach(problem: Problem, corner: Scaled, search: Search, known: _Codes) -> Point | None:
    """Return a verified code that reaches a corner, or else the best in its direction. None if it is too large.

    Without the messages of rate zero, many corners have the same problem, so `known` caches the codes.
    """
    sizes, length = corner
    if count_units(problem, sizes) > _MAX_UNITS:
        return None
    units = split_units(problem, sizes)
    if (key := (units.has.tobytes(), units.wants.tobytes(), length)) not in known:
        known[key] = replace(_find_code(unnamed(units), length, search), problem=units, bound=None)
        verify_code(known[key], search.field)
    return Point(sizes, replace(known[key], problem=units))


def _find_code(units: Problem, length: int, search: Search) -> Code:
    """Search for a code of this length. A scalar code comes first, since time sharing cannot reach a vertex."""
    if units.has.sum() == units.m * (units.n - 1):
        return assemble(units, credit("greedy_cover", [clique_piece(units, np.arange(units.m))]), search.field)
    code = best(units, EffortOptions(), replace(search, lower_bound=length))
    if code.length > length and not search.clock.expired:
        settings = checked_settings("best", search.field, AUTO, {"effort": search.effort})
        longer = run_solver(settings, units, search)
        if longer.rate < code.rate and longer.block * units.m <= MAX_SIZE:  # or no code file could hold it
            return longer
    return code


def _find_critical(found: Region, search: Search) -> Criticality:
    """Find the arcs whose removal shrinks the region. Those that are left when time runs out are undecided.

    An arc is critical if a point that is reached with it is ruled out without it. It is not critical if it lies on no
    cycle (Tahmasbi, Shahrasbi and Gohari, 2015), or if every corner is reached without it.
    """
    problem, result, known = found.problem, Criticality({}, []), _Codes()
    search = replace(search, clock=(clock := search.clock.share(_CRITICAL_SHARE)))
    component = np.full(problem.n, -1)
    for index, messages in enumerate(components(problem)):
        component[messages] = index
    for arc in arcs_of(problem, among=component[problem.wants, None] == component):
        if clock.expired:
            result.undecided.append(arc)
            continue
        reduced = arc.removed_from(problem)
        affected = [point.scaled for point in found.points if clock.expired or not _serves(reduced, point)]
        recoded = (None if clock.expired else _approach(reduced, corner, search, known) for corner in affected)
        if witness := _rule_out(reduced, affected, clock):
            result.arcs[arc] = witness
        elif not found.tight or not all(new and new.scaled == old for new, old in zip(recoded, affected, strict=True)):
            result.undecided.append(arc)
    return result


def _serves(problem: Problem, point: Point) -> bool:
    """Check whether a point's code, with its decoders, also works in a problem with less side information."""
    return replace(point.code, problem=split_units(problem, point.sizes)).is_code()


def _rule_out(problem: Problem, points: list[Scaled], clock: Clock) -> Bound | None:
    """Return a witness that one of the points cannot be reached, preferably an acyclic set."""
    for witness in acyclic_sets(problem):
        inequality = Scaled.of(witness.coefficients(problem))
        if not clock.expired and any(inequality.dot(point) > 1 for point in points):
            return witness
    return next(filter(None, map(_separator(problem, clock), points)), None)
