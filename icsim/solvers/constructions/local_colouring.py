"""Local colouring (Shanmugam, Dimakis and Langberg, 2013): an MDS code on the sums of a cover's cliques."""

import numpy as np

from icsim.bounds.mais.clients import mds_length
from icsim.coding.bits import transposed, unpacked, words
from icsim.coding.pieces import Piece, piece_for
from icsim.coding.problem import Problem
from icsim.coding.structure import classes
from icsim.search import Search
from icsim.solvers.constructions.mds import mds_piece
from icsim.solvers.stage import Incumbent

_MAX_WORK = 1e9  # the encoder is dense, and verification reads all of it for each receiver


def find(best: Incumbent, search: Search) -> list[Piece] | None:
    """An MDS code on the sums of the clique cover, if that is shorter."""
    problem = best.problem
    length = mds_length(problem_of_sums(problem, best.cover))
    is_worth_it = length < best.length and length * problem.n * problem.m <= _MAX_WORK
    piece = sums_piece(problem, best.cover, search) if is_worth_it else None
    return [piece] if piece else None


def _sums(problem: Problem, colours: np.ndarray) -> list[np.ndarray]:
    return [np.unique(problem.wants[clique]) for clique in classes(colours)]


def problem_of_sums(problem: Problem, colours: np.ndarray) -> Problem:
    """The problem whose messages are the sums of a cover's cliques, given a colour for each receiver."""
    # A receiver has a sum if it has all of its messages. One that holds what it wants is never such a sum.
    holders = words(transposed(problem.has))
    holds_sum = np.array([np.bitwise_and.reduce(holders[messages]) for messages in _sums(problem, colours)])
    return Problem(transposed(unpacked(holds_sum, problem.m)), colours)


def sums_piece(problem: Problem, colours: np.ndarray, search: Search) -> Piece | None:
    """An MDS code on the sums of a cover's cliques, if the field and the work allow."""
    everyone, field = np.arange(problem.m), search.arithmetic
    outer = mds_piece(problem_of_sums(problem, colours), everyone, search)
    if outer is None:
        return None
    sent = field.elements(outer.encoder)
    encoder = np.zeros((len(sent), problem.n), sent.dtype)
    for column, messages in zip(sent.T, _sums(problem, colours), strict=True):
        encoder[:, messages] = field.subtract(encoder[:, messages], field.negative(column[:, None]))
    return piece_for(problem, everyone, encoder, outer.decoder)
