"""Codes that save only a few transmissions, found through their null space.

Give each message a vector with one coordinate for each transmission saved. They are the null space of a code just if
every wanted vector is in the span of those that its receiver has. So this is the search for a matroid's representation.
"""

from typing import NamedTuple

import numpy as np

from icsim.bounds.mais.restarts import restarted_acyclic
from icsim.coding.pieces import Piece
from icsim.coding.problem import Problem
from icsim.fields.finite import FiniteField
from icsim.fields.towers import prime_first
from icsim.search import Budget, OutOfWork, Search
from icsim.solvers.exact.points import RECEIVER_WORK, Backtracking, Partial, Points
from icsim.solvers.stage import Incumbent

Array = np.ndarray

_MAX_MESSAGES = 64
_MAX_VECTORS = 3000
_ACYCLIC_STARTS = 10
_WORK = 2e6


def find(best: Incumbent, search: Search) -> list[Piece] | None:
    """A code over a finite field that is as short as the lower bound, if that is an acyclic set."""
    for field in prime_first(search.arithmetic):
        if found := find_null_space(best.problem, field, search):
            return [systematic_piece(best.problem, found.sent, field.negative(found.vectors[found.sent]))]
    return None


class NullSpace(NamedTuple):
    """A vector for each message. Those that are not in `sent` have the unit vectors, in order."""

    vectors: Array
    sent: Array


def systematic_piece(problem: Problem, sent: Array, parities: Array, width: int = 1) -> Piece:
    """Send each of `sent`, plus a combination of the other messages."""
    is_sent = np.isin(np.arange(problem.n), sent).repeat(width)
    encoder = np.zeros((len(parities), len(is_sent)), parities.dtype)
    encoder[:, is_sent], encoder[:, ~is_sent] = np.eye(len(parities)), parities
    return Piece(np.arange(problem.m), np.arange(problem.n), encoder, None, width)


def find_null_space(problem: Problem, field: FiniteField, search: Search) -> NullSpace | None:
    """That of a code as short as the lower bound. None if there is none, or if the search is out of reach."""
    if problem.n > _MAX_MESSAGES or field.order ** (problem.n - search.lower_bound) > _MAX_VECTORS:
        return None
    # An acyclic set's vectors follow from the others', which must therefore be a basis.
    sent = np.sort(problem.wants[max(restarted_acyclic(problem, _ACYCLIC_STARTS), key=len)])
    basis = np.setdiff1d(np.arange(problem.n), sent).tolist()
    if not basis or len(sent) != search.lower_bound:
        return None
    budget = search.budget(_WORK)
    try:
        points = Points(field, len(basis), budget)
        allowed = dict.fromkeys(range(problem.n), (2 << points.count) - 1)
        chosen = _Representation(problem, points, budget).solve(allowed, problem.m, basis)
    except OutOfWork:
        return None
    return None if chosen is None else NullSpace(points.matrix(chosen, problem.n), sent)


class _Representation(Backtracking):
    """A receiver's span is that of the points that it has."""

    def __init__(self, problem: Problem, points: Points, budget: Budget) -> None:
        super().__init__(points, budget, problem.n)
        self._wants, self._zero = problem.wants.tolist(), 1 << points.count
        self._caches = [frozenset(np.flatnonzero(row).tolist()) for row in problem.has]
        self._holders = [np.flatnonzero(column).tolist() for column in problem.has.T]
        self._wanters = [np.flatnonzero(problem.wants == message).tolist() for message in range(problem.n)]

    def propagate(self, state: Partial, message: int, point: int) -> bool:
        affected = self._holders[message] + self._wanters[message]
        self.budget.require(RECEIVER_WORK * len(affected))
        if point != self.points.count:
            for receiver in self._holders[message]:
                state.spans[receiver] = self.points.span(state.spans[receiver], point)
        return all(self._narrow(state, receiver) for receiver in affected)

    def _narrow(self, state: Partial, receiver: int) -> bool:
        """Drop the points with which a receiver could not decode. Returns whether it still can."""
        wanted, span = self._wants[receiver], state.spans[receiver]
        if wanted in state.chosen and (span | self._zero) >> state.chosen[wanted] & 1:
            return True
        open_messages = self._caches[receiver] & state.allowed.keys()
        if wanted not in state.chosen:
            message, points = wanted, -1 if open_messages else span | self._zero
        elif len(open_messages) == 1:
            message, points = next(iter(open_messages)), self.points.span(span, state.chosen[wanted]) & ~span
        else:
            return bool(open_messages)
        state.allowed[message] &= points
        return bool(state.allowed[message])
