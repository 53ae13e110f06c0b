"""Greedy colouring of the conflicts between receivers (Welsh and Powell, 1967)."""

import numpy as np

from icsim.coding.code import Code
from icsim.coding.problem import Problem
from icsim.coding.structure import compatible
from icsim.solvers.options import NoOptions
from icsim.solvers.pieces import cover_code
from icsim.solvers.search import Search


def greedy_colours(together: np.ndarray) -> np.ndarray:
    """Give each vertex the first clique that it can join, those with the most conflicts first."""
    colours = np.empty(len(together), np.int64)
    may_join, used = np.ones_like(together), 0
    for vertex in np.argsort(together.sum(axis=1), kind="stable"):
        colour = colours[vertex] = may_join[: used + 1, vertex].argmax()
        may_join[colour] &= together[vertex]
        used = max(used, int(colour) + 1)
    return colours


def greedy(problem: Problem, options: NoOptions, search: Search) -> Code:
    """Send the sum of each clique of the greedy cover."""
    return cover_code(problem, greedy_colours(compatible(problem)), search.field)
