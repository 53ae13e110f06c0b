"""Compile kernels ahead of a timed or time-limited search.

As a program it takes the names of `PARTS`, and with none it compiles them all. `make install` runs it.
"""

import sys
from fractions import Fraction

import numpy as np

from icsim.bounds.mais import anneal_order, largest_acyclic, mais_bound
from icsim.bounds.registry import tighten_bound
from icsim.problem import Problem
from icsim.search import Budget, Clock, Search
from icsim.solvers import column_search
from icsim.solvers.evaluation import evaluate
from icsim.solvers.interface import EffortOptions
from icsim.solvers.leakage import attempt
from icsim.solvers.packing import price_composites
from icsim.solvers.pieces import cover_pieces
from icsim.solvers.rank_minimization.refinement import levenberg_marquardt
from icsim.solvers.registry import SOLVERS, study_settings
from icsim.solvers.sign_search import annealed_signs
from icsim.solvers.stage import Incumbent
from icsim.solvers.vector.time_sharing import generate_columns

_RING = np.roll(np.eye(9, dtype=bool), 1, axis=1)
_NINE_CYCLE = Problem(_RING | _RING.T)


def _brief_search() -> Search:
    return Search(np.random.default_rng(0), effort=0.01)


def _covers() -> None:
    has = np.roll(np.eye(8, dtype=bool), 1, axis=1)
    has[[1, 3, 5], [0, 2, 4]] = True
    problem, search = Problem(has), _brief_search()
    for name in ("tabu", "packing", "mds"):
        SOLVERS[name].function(problem, EffortOptions(), search)
    for graph in (problem, _NINE_CYCLE):  # a digraph and an undirected graph have different kernels
        anneal_order(graph, [0], search)
    largest_acyclic(_NINE_CYCLE, search.budget(1e6))


def _groups() -> None:
    """Compile the last kernels that a cover or a packing needs."""
    from icsim.solvers.packing_kernel import densest_core

    densest_core(_RING, _RING, np.arange(9))
    price_composites(_RING, {(0, 1): 1}, np.zeros(9))


def _factored() -> None:
    attempt(_NINE_CYCLE, 5, _brief_search())
    annealed_signs(_NINE_CYCLE, 5, Budget(1, Clock()), np.random.default_rng(0))


def _bounds() -> None:
    search = _brief_search()
    tighten_bound(_NINE_CYCLE, mais_bound(_NINE_CYCLE, search), Search(search.rng), Fraction(5), 1)


def _short_codes() -> None:
    cover = np.arange(9) // 2
    column_search.find(Incumbent(_NINE_CYCLE, cover_pieces(_NINE_CYCLE, cover), cover), _brief_search())


def _time_sharing() -> None:
    generate_columns(_NINE_CYCLE, [], np.ones(9), 0, Search(np.random.default_rng(0)))


def _schemes() -> None:
    for name in ("clique_cover", "local_chromatic"):
        SOLVERS[name].function(_NINE_CYCLE, EffortOptions(), _brief_search())


def compile_refinement() -> None:
    """Compile the refinement in both of its precisions."""
    for dtype in (np.float32, np.float64):
        levenberg_marquardt(~_RING, np.eye(9), (np.eye(9), 2 * np.eye(9)), Clock(), dtype)


def _projections() -> None:
    compile_refinement()
    evaluate(study_settings("ap", {}), _NINE_CYCLE, _brief_search())


def warm_up() -> None:
    """Run each part of the scalar search of `best` on a tiny problem in which it finds work."""
    for part in (_covers, _groups, _factored, _bounds, _short_codes):
        part()


PARTS = {
    "factored": _factored,
    "bounds": _bounds,
    "groups": _groups,
    "covers": _covers,
    "short-codes": _short_codes,
    "time-sharing": _time_sharing,
    "schemes": _schemes,
    "projections": _projections,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
