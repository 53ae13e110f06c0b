"""Improve a large problem's bound piece by piece.

A window frees a few neighbouring parts of the bound. The other parts keep their order, before or after it. The
receivers that fit in between make a small problem, and a better bound on that replaces the freed parts.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from icsim.bounds.decomposition.cores import Improver, core_by_core, restrict_bound
from icsim.bounds.goal import Goal
from icsim.coding.problem import Problem
from icsim.coding.structure import ones, restrict
from icsim.coding.witnesses.bound import Bound, Part
from icsim.search import Search

_SIZES = (12, 24)  # messages: as many as the polymatroid program takes, and as many as tight sets settle quickly
_MAX_RECEIVERS = 1_000
_FAILURES = 12  # for each size, at a gap of one, for every `_MESSAGES` messages or fewer
_MESSAGES = 100
_LEAST_FAILURES = 2


class _Window(NamedTuple):
    freed: np.ndarray  # a flag for each part
    after: np.ndarray
    receivers: np.ndarray


def window_by_window(problem: Problem, known: Bound, goal: Goal, search: Search, improve: Improver) -> Bound:
    """Try windows until they have covered every part, or too many have failed."""
    if problem.m > _MAX_RECEIVERS:
        return known
    patience = search.effort * _FAILURES * max(1, problem.n / _MESSAGES)
    for size in (size for size in _SIZES if size < problem.n):
        failures, tried = 0, set[Part]()
        layout = _Layout(problem, known)
        while (gap := goal.gap(known)) > 0 and not search.clock.expired:
            fresh = [k for k, part in enumerate(known.parts) if part not in tried]
            if not fresh or failures >= max(_LEAST_FAILURES, patience / math.ceil(gap)):
                break
            seed = int(search.rng.choice(fresh))
            window = layout.grow_window(seed, size, search.rng)
            tried.update(part for part, freed in zip(known.parts, window.freed, strict=True) if freed)
            found = _improve_window(problem, known, window, size, goal, search, improve)
            if goal.reached(found) > goal.reached(known):
                tried.update(set(found.parts) - set(known.parts))
                known, layout = found, _Layout(problem, found)
            else:
                failures += 1
    return known


def _improve_window(
    problem: Problem, known: Bound, window: _Window, size: int, goal: Goal, search: Search, improve: Improver
) -> Bound:
    inner = restrict(problem, window.receivers)
    if inner.n > size:
        return known
    start, gap = restrict_bound(known, window.receivers), goal.gap(known)
    local = replace(goal, rate=goal.reached(start) + gap)
    found = core_by_core(inner, start, local, replace(search, effort=search.effort / _FAILURES / 2), improve)
    if found.rate > start.rate and 0 < local.gap(found) <= 1:  # promising, and more work could close the gap
        found = core_by_core(inner, found, local, replace(search, effort=search.effort / 2), improve)
    before = [known.parts[k] for k in np.flatnonzero(~window.freed & ~window.after)]
    after = [known.parts[k] for k in np.flatnonzero(window.after)]
    return Bound((*before, *found.relabelled(window.receivers).parts, *after))


class _Layout:
    """Which of a bound's parts must follow which, and which receivers each one keeps out."""

    def __init__(self, problem: Problem, bound: Bound) -> None:
        self._wants = problem.wants
        sees = problem.has | ones(problem)
        groups = [list(part.receivers) for part in bound.parts]
        # By part and receiver: the receiver cannot come after the part, and it cannot come before it.
        self._not_after = np.array([sees[group].any(axis=0) for group in groups])[:, problem.wants]
        self._not_before = np.array([sees[:, problem.wants[group]].any(axis=1) for group in groups])
        self._follows = np.array([self._not_before[:, group].any(axis=1) for group in groups])
        for part, earlier in enumerate(self._follows):  # the parts are in order, so one pass finds all chains
            self._follows[part] = self._follows[earlier].any(axis=0)

    def grow_window(self, seed: int, size: int, rng: np.random.Generator) -> _Window:
        """A window around one part, widened for as long as it has at most `size` messages."""
        early = bool(rng.integers(2))
        window, obstacles = self._window(np.arange(len(self._follows)) == seed, early)
        while True:
            near = (self._not_after[window.freed] | self._not_before[window.freed]).any(axis=0)
            counts = obstacles.sum(axis=0)
            candidates = np.flatnonzero(near & (counts > 0))
            if not len(candidates):
                return window
            easiest = rng.choice(candidates[counts[candidates] == counts[candidates].min()])
            wider, obstacles = self._window(window.freed | obstacles[:, easiest], early)
            if len(np.unique(self._wants[wider.receivers])) > size:
                return window
            window = wider

    def _window(self, chosen: np.ndarray, early: bool) -> tuple[_Window, np.ndarray]:
        """The window that frees the chosen parts and those between them, and which part keeps out which receiver.

        Parts that could go on either side come after an `early` window.
        """
        later, earlier = self._follows[:, chosen].any(axis=1), self._follows[chosen].any(axis=0)
        freed = later & earlier
        after = ~earlier if early else later & ~freed
        before = ~after & ~freed
        obstacles = self._not_after & before[:, np.newaxis] | self._not_before & after[:, np.newaxis]
        return _Window(freed, after, np.flatnonzero(~obstacles.any(axis=0))), obstacles
