"""Column generation: solve the program, look for pieces that its prices make worthwhile, and repeat."""

from collections.abc import Iterable
from functools import partial
from itertools import compress

import numpy as np

from icsim.coding.pieces import Piece
from icsim.coding.problem import Problem
from icsim.coding.structure import message_graph
from icsim.search import Clock, Search
from icsim.solvers.shared.pieces import clique_piece
from icsim.solvers.sharing.cycles import priced_cycles
from icsim.solvers.sharing.pricing import Pricing
from icsim.solvers.sharing.program import Column, Program, worth_of

MAX_MESSAGES = 2000  # in a component: beyond it, one solution of the program takes seconds
_WORK = 1.8e10  # in the units of `Alphabet.move_cost`
_ROUNDS = 55  # that the work would last for at default effort, if none needed patience
_MOST_PATIENCE = 8
_PLENTY = 15  # new columns that gain, from one round
_COLUMNS_PER_MESSAGE = 15
_PIVOT_WORK = 15  # times the square of the number of messages
_SMOOTHING = 0.5  # prices jump from round to round, and columns that gain at their average last longer
_WORTHWHILE = 1e-4
_TOLERANCE = 1e-9


def generated(problem: Problem, seeds: Iterable[Piece], demands: np.ndarray, floor: float, search: Search) -> Program:
    """A solved program that holds the seeds, which are scalar pieces. It stops at the value `floor`.

    Every message must be wanted, and a seed must serve all receivers of its messages.
    """
    program = Program(demands, [*_singles(problem), *map(Column.of, seeds)])
    program.solve(Clock())
    has = message_graph(problem)[0]
    pricing = Pricing(problem, has, search)
    # A small problem gets relatively more than usual, since a move costs it nearly as much.
    work = float(search.budget(_WORK, max(problem.n, min(2 * problem.n, 100))))
    round_work, patience, prices = work / _ROUNDS / max(1, search.effort**0.5), 1, program.prices
    while work > 0 and patience <= _MOST_PATIENCE and program.value > floor + _TOLERANCE and not search.clock.expired:
        prices = _SMOOTHING * prices + (1 - _SMOOTHING) * program.prices if patience <= 2 else program.prices
        spent = min(work, round_work * patience)
        columns = pricing.priced(program, prices, spent, patience)
        columns += priced_cycles(problem, has, program.prices, search.rng)
        gaining = {column.key for column in compress(columns, worth_of(columns, program.prices) > 1 + _WORTHWHILE)}
        if not gaining:
            patience *= 2
        elif len(gaining) > _PLENTY:
            patience = max(1, patience // 2)
        program.prune(_COLUMNS_PER_MESSAGE * problem.n)
        program.add(columns)
        if not program.solve(search.clock):
            break
        work -= spent + _PIVOT_WORK * program.pivots * problem.n**2
    return program


def _singles(problem: Problem) -> Iterable[Column]:
    for message in range(problem.n):
        yield Column(np.array([message]), 1, partial(clique_piece, problem, np.flatnonzero(problem.wants == message)))
