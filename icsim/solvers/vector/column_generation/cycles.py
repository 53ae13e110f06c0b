"""Cycles that are worth more than they cost. One of k messages takes k - 1 transmissions."""

from functools import partial

import numpy as np

from icsim.coding.problem import Problem
from icsim.coding.structure import wanting
from icsim.solvers.pieces import cycle_piece
from icsim.solvers.vector.column_generation.labels import Labelled
from icsim.solvers.vector.column_generation.master import Column

Array = np.ndarray
_ROOTS = 100
_STEP = 1e-7  # so that the shorter of two equally cheap cycles wins
_LONGEST_LABELLED = 8


def price_cycles(problem: Problem, has: Array, duals: Array, rng: np.random.Generator) -> list[Column]:
    """The cheapest cycle through each of some messages, where a message costs one less its dual."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    costs = 1 - duals + _STEP
    tails, heads = np.nonzero(has)
    roots = rng.permutation(len(has))[:_ROOTS]
    graph = csr_array((costs[heads], (tails, heads)), shape=has.shape)
    distances, before = dijkstra(graph, indices=roots, return_predecessors=True, limit=1)
    closed = np.where(has.T[roots], distances, np.inf) + costs[roots, None]
    columns = []
    for row in np.flatnonzero(closed.min(axis=1) < 1):
        backwards = [int(closed[row].argmin())]
        while backwards[-1] != roots[row]:
            backwards.append(int(before[row, backwards[-1]]))
        columns.append(_column(problem, np.array(backwards[::-1])))
    return columns


def _column(problem: Problem, cycle: Array) -> Column:
    messages, length = np.sort(cycle), len(cycle) - 1
    build = partial(cycle_piece, problem, wanting(problem, messages))
    if len(cycle) > _LONGEST_LABELLED:
        return Column(messages, length, build)
    # Transmission k is the sum of message k and the next. The last receiver adds them all up.
    bits, order = 1 << np.arange(length), np.argsort(cycle)
    decoders, columns = np.append(bits, bits.sum()), np.append(bits, 0) | np.append(0, bits)
    return Column(messages, length, build, Labelled(messages, decoders[order], columns[order], length))
