"""MDS codes on partial cliques: among s messages of which everyone has d, s - d transmissions suffice."""

import copy
from dataclasses import replace

import numpy as np

from icsim.bounds.mais.clients import mds_length
from icsim.coding.bits import transposed
from icsim.coding.pieces import Piece
from icsim.coding.problem import Problem
from icsim.coding.solution import is_exact
from icsim.coding.structure import message_graph, wanting
from icsim.search import Budget, Clock, Search
from icsim.solvers.constructions.mds import MAX_EXACT, mds_piece, piece_by_client
from icsim.solvers.stage import Incumbent

_PEELING_WORK = 1e8


def peel_partial_cliques(has: np.ndarray, search: Search) -> list[tuple[np.ndarray, int]]:
    """A partition into partial cliques, the densest first, each with what it saves."""
    from icsim.solvers.constructions.partial_cliques_kernel import densest_core

    reverse, rest, groups = transposed(has), np.arange(len(has)), []
    budget = Budget(search.work_for(_PEELING_WORK, len(has)) + len(has) ** 2, search.clock)
    while len(rest) > 1 and budget.lasts:
        budget.spend(len(rest) ** 2)
        core, saving = densest_core(has, reverse, rest)
        if not saving:
            break
        groups.append((core, saving))
        rest = np.setdiff1d(rest, core)
    return groups + [(np.array([vertex]), 0) for vertex in rest]


def code_all(best: Incumbent, search: Search) -> list[Piece] | None:
    """One MDS code on all messages, if that is shorter."""
    return _code_whole(best.problem, search) if mds_length(best.problem) < best.length else None


def code_at_bound(best: Incumbent, search: Search) -> list[Piece] | None:
    """`meet_bound`, as a stage."""
    return meet_bound(best.problem, search)


def meet_bound(problem: Problem, search: Search) -> list[Piece] | None:
    """One exact MDS code on all messages, if that meets the lower bound."""
    if problem.senders or mds_length(problem) > search.lower_bound:
        return None
    # With a copy of the random numbers, a failure leaves the later stages as they would be without it.
    pieces = _code_whole(problem, replace(search, rng=copy.deepcopy(search.rng)))
    return pieces if pieces and is_exact(search.arithmetic, [pieces[0].encoder]) else None


def _code_whole(problem: Problem, search: Search) -> list[Piece] | None:
    clock = Clock() if problem.m <= MAX_EXACT else search.clock  # a baseline, so a small one is always finished
    whole = piece_by_client(problem, np.arange(problem.m), replace(search, clock=clock))
    return [whole] if whole else None


def code_each(best: Incumbent, search: Search) -> list[Piece] | None:
    """An MDS code on each of the partial cliques that peeling finds, if that is shorter."""
    problem = best.problem
    groups = peel_partial_cliques(message_graph(problem)[0], search)
    if problem.n - sum(saving for _, saving in groups) >= best.length:
        return None
    pieces = [mds_piece(problem, wanting(problem, core), search) for core, _ in groups]
    return list(filter(None, pieces)) if all(pieces) else None
