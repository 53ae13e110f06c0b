"""Twins: receivers with the same side information, and messages with the same holders."""

from dataclasses import replace

import numpy as np

from icsim.coding.bits import equal_rows
from icsim.coding.pieces import Piece, total_length
from icsim.coding.problem import Problem
from icsim.coding.structure import ones
from icsim.search import Search
from icsim.solvers.constructions import local_colouring
from icsim.solvers.pieces import cover_pieces
from icsim.solvers.stage import Incumbent


def twin_colours(problem: Problem) -> np.ndarray | None:
    """The clique cover by messages that the same receivers have or want, if that halves their number.

    Whoever has one of them has them all, so little side information is lost by coding their sum as one message.
    """
    labels = equal_rows((problem.has | ones(problem)).T)
    return labels[problem.wants] if labels.max() < problem.n // 2 else None


def find(best: Incumbent, search: Search) -> list[Piece] | None:
    """The sums of twins, or an MDS code on them."""
    cover = twin_colours(best.problem)
    if cover is None:
        return None
    sums = cover_pieces(best.problem, cover)
    on_twins = replace(best, cover=cover, pieces=min(best.pieces, sums, key=total_length))
    return local_colouring.find(on_twins, search) or sums
