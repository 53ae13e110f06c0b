"""Column generation: solve the program, look for pieces that its duals make worthwhile, and repeat."""

from collections.abc import Iterable
from itertools import compress

import numpy as np

from icsim.coding.pieces import Piece
from icsim.coding.problem import Problem
from icsim.coding.structure import message_graph
from icsim.search import Clock, Search
from icsim.solvers.senders import conform
from icsim.solvers.vector.column_generation.cycles import price_cycles
from icsim.solvers.vector.column_generation.layout import as_seeds, lay_out
from icsim.solvers.vector.column_generation.master import Column, RestrictedMaster, worth_of
from icsim.solvers.vector.column_generation.pricing import Pricing
from icsim.solvers.vector.column_generation.rounding import Rounding

MAX_MESSAGES = 2000  # in a component: beyond it, one solution of the program takes seconds
_WORK = 1.8e10  # in the units of `Alphabet.move_cost`
_ROUNDS = 55  # that the work would last for at default effort, if none needed patience
_MOST_PATIENCE = 8
_PLENTY = 15  # new columns that gain, from one round
_COLUMNS_PER_MESSAGE = 15
_PIVOT_WORK = 15  # times the square of the number of messages
_SMOOTHING = 0.5  # duals jump from round to round, and columns that gain at their average last longer
_WORTHWHILE = 1e-4
_SCALAR_SHARE = 0.3
_SENDERS_PER_ROUND, _CONFORMED_PER_ROUND = 8, 20
_LUCK = 0.7  # so that the same refused columns are not built in every round
_TOLERANCE = 1e-9


def generate_columns(
    problem: Problem, seeds: Iterable[Piece], demands: np.ndarray, lower_bound: float, search: Search
) -> RestrictedMaster:
    """A solved program that holds the seeds, which are scalar pieces. It stops at the value `lower_bound`.

    Every message must be wanted, and a seed must serve all receivers of its messages.
    """
    master = RestrictedMaster(problem, demands, map(Column.of, seeds))
    master.solve(Clock())
    has = message_graph(problem)[0]
    pricing = Pricing(problem, has, search)
    # A small problem gets relatively more than usual, since a move costs it nearly as much.
    budget = search.budget(_WORK, max(problem.n, min(2 * problem.n, 100)))
    round_work, patience, duals = budget.left / _ROUNDS / max(1, search.effort**0.5), 1, master.duals
    while budget.lasts and patience <= _MOST_PATIENCE and master.value > lower_bound + _TOLERANCE:
        duals = _SMOOTHING * duals + (1 - _SMOOTHING) * master.duals if patience <= 2 else master.duals
        spent = min(budget.left, round_work * patience)
        columns = []
        for held in (views := _views(problem, search)):
            columns += pricing.price(master, duals * held, spent / len(views), patience)
            columns += price_cycles(problem, has, master.duals * held, search.rng)
        columns = _allowed(problem, columns, master.duals, search)
        gaining = {column.key for column in compress(columns, worth_of(columns, master.duals) > 1 + _WORTHWHILE)}
        if not gaining:
            patience *= 2
        elif len(gaining) > _PLENTY:
            patience = max(1, patience // 2)
        master.prune(_COLUMNS_PER_MESSAGE * problem.n)
        master.add(columns)
        if not master.solve(search.clock):
            break
        budget.spend(spent + _PIVOT_WORK * master.pivots * problem.n**2)
    return master


def cover_once(problem: Problem, pieces: list[Piece], search: Search) -> list[Piece] | None:
    """A scalar code of whole columns, by rounding the program that starts from a code's pieces."""
    if problem.n > MAX_MESSAGES:
        return None
    field, once = search.arithmetic, np.ones(problem.n, np.int64)
    master = generate_columns(problem, as_seeds(problem, pieces, field), once, 0, search.with_share(_SCALAR_SHARE))
    return lay_out(problem, Rounding(master, once).plan(once, search.clock), once, field)


def _views(problem: Problem, search: Search) -> list[np.ndarray]:
    """The sets of messages to price in one round: all of them, and those of some senders."""
    everything = [np.ones(problem.n, bool)]
    if not problem.senders:
        return everything
    return everything + list(search.rng.permutation(problem.senders.holds)[:_SENDERS_PER_ROUND])


def _allowed(problem: Problem, columns: list[Column], duals: np.ndarray, search: Search) -> list[Column]:
    """The columns within one sender's messages and, made to respect the senders, the most valuable others."""
    if not problem.senders:
        return columns
    is_within = np.array([problem.senders.able(column.messages).size > 0 for column in columns], bool)
    others = list({column.key: column for column in compress(columns, ~is_within)}.values())
    worth = worth_of(others, duals) * search.rng.uniform(_LUCK, 1, len(others))
    built = [others[index].build() for index in np.argsort(-worth)[:_CONFORMED_PER_ROUND]]
    return [*compress(columns, is_within), *map(Column.of, conform(problem, built, search.arithmetic))]
