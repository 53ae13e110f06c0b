"""A maximum distance separable code, from which every receiver could decode every message."""

import numpy as np

from icsim.coding.code import Code
from icsim.coding.problem import Problem
from icsim.coding.structure import ones
from icsim.solvers.options import NoOptions
from icsim.solvers.pieces import assemble, clique_piece, cycle_piece
from icsim.solvers.refine import is_code
from icsim.solvers.search import Search

_DRAWS = 20


def multicast(problem: Problem, options: NoOptions, search: Search) -> Code:
    """Send n minus the smallest cache's size in combinations of all messages."""
    saving = int(problem.has.sum(axis=1).min())
    everyone = np.arange(problem.m)
    if saving in (1, problem.n - 1) and saving and len(np.unique(problem.wants)) == problem.n:
        piece = clique_piece if saving == problem.n - 1 else cycle_piece
        return assemble(problem, [piece(problem, everyone)], search.field)
    # A random code is MDS, and far better conditioned than a Vandermonde one. Now and then some
    # receiver's system is nearly singular all the same, so draw again, and at last send one more.
    for draw in range(_DRAWS * saving):
        code = _random_code(problem, saving - draw // _DRAWS, search)
        if code is None:
            break
        if is_code(code):
            return code
    return Code(problem, np.eye(problem.n), ones(problem).astype(float), search.field)


def _random_code(problem: Problem, saving: int, search: Search) -> Code | None:
    basis = np.linalg.qr(search.rng.standard_normal((problem.n, problem.n)))[0]
    unsent, encoder = basis[:, :saving], basis[:, saving:].T
    completion = ones(problem).astype(float)
    for receiver, cached in enumerate(problem.has):
        if search.clock.expired:
            return None
        known, wanted = unsent[cached], unsent[problem.wants[receiver]]
        if len(known) == saving:
            completion[receiver, cached] = -np.linalg.solve(known.T, wanted)
        else:
            orthonormal, triangle = np.linalg.qr(known)
            completion[receiver, cached] = -orthonormal @ np.linalg.solve(triangle.T, wanted)
    return Code(problem, encoder, completion @ encoder.T)
