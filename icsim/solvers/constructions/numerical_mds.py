"""An MDS code over the reals in floating point, which is the paper's baseline."""

import numpy as np

from icsim.coding.problem import Problem
from icsim.coding.solution import Solution
from icsim.search import Search
from icsim.solvers.pieces import assemble, clique_piece, cycle_piece, uncoded_code

_DRAWS = 20
_LAPACK_BLOCK = 32


def numerical_mds(problem: Problem, search: Search) -> Solution:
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
        if code.is_code():
            return code
    return uncoded_code(problem, search.field)


def _random_code(problem: Problem, saving: int, search: Search) -> Solution | None:
    """A code with random orthonormal rows, or None if time runs out."""
    if search.clock.expired:
        return None
    length = problem.n - saving
    # The same decoder comes from the rows that are sent or from those that are not, so take whichever are fewer.
    by_sent = length < saving
    drawn = search.rng.standard_normal((problem.n, min(length, saving)))
    basis = np.linalg.qr(drawn, "reduced" if by_sent else "complete")[0]
    sent, unsent = basis[:, -length:], basis[:, :-length]
    decoder = np.empty((problem.m, length))
    for receiver, (cached, wanted) in enumerate(zip(problem.has, problem.wants, strict=True)):
        if search.clock.expired:
            return None
        if by_sent:
            decoder[receiver] = _least_norm(sent[~cached], np.flatnonzero(~cached) == wanted)
        else:
            decoder[receiver] = sent[wanted] - _least_norm(unsent[cached].T, unsent[wanted]) @ sent[cached]
    return Solution.whole(problem, sent.T, decoder)


def _least_norm(wide: np.ndarray, target: np.ndarray) -> np.ndarray:
    """The smallest weights with wide @ weights = target. Calling LAPACK directly is several times faster here."""
    from scipy.linalg.lapack import dgels

    padded = np.zeros(wide.shape[1])
    padded[: len(target)] = target
    return dgels(wide, padded, lwork=_LAPACK_BLOCK * sum(wide.shape))[1]
