"""Real codes whose coefficients are zeros and roots of unity: signs at block length one, and complex ones at two.

Such a code is found as one over a prime field, whose nonzero elements multiply like those roots.
"""

import numpy as np

from icsim.coding.decoders import can_decode
from icsim.coding.pieces import Piece
from icsim.coding.problem import Problem
from icsim.fields import find_field
from icsim.fields.finite import FiniteField
from icsim.search import Search
from icsim.solvers.exact.null_space import find_null_space, systematic_piece
from icsim.solvers.stage import Incumbent

Array = np.ndarray

_SIGNS_SHARE = 0.1
# By width: a prime, a generator of its nonzero residues, and a whole matrix of the same order, which is a root of one.
_ROOTS_OF_UNITY = {
    1: [(3, 2, np.array([[-1]]))],
    2: [(7, 3, np.array([[0, -1], [1, 1]])), (5, 2, np.array([[0, -1], [1, 0]]))],
}
ROOTS_WIDTH = 2


def find_signs(best: Incumbent, search: Search) -> list[Piece] | None:
    """A real code of zeros and signs that meets the bound. It may be too rigid for a numerical search to find."""
    piece = roots_of_unity_piece(best.problem, search.with_share(_SIGNS_SHARE), width=1)
    return [piece] if piece else None


def roots_of_unity_piece(problem: Problem, search: Search, width: int = ROOTS_WIDTH) -> Piece | None:
    """A real piece of this block length that meets the lower bound on a scalar code's rate."""
    if search.arithmetic.order:
        return None
    for prime, generator, root in _ROOTS_OF_UNITY[width]:
        field = find_field(f"gf{prime}")
        assert isinstance(field, FiniteField)
        found = find_null_space(problem, field, search)
        if found is None:
            continue
        images = np.zeros((prime, *root.shape))
        for exponent in range(prime - 1):
            images[pow(generator, exponent, prime)] = np.linalg.matrix_power(root, exponent)
        blocks = images[_normalise(found.vectors[found.sent], field)]
        parities = blocks.swapaxes(1, 2).reshape(len(found.sent) * width, -1)
        piece = systematic_piece(problem, found.sent, -parities, width)
        if can_decode(search.arithmetic, piece.encoder, piece.has(problem), piece.wants(problem)).all():
            return piece
    return None


def _normalise(matrix: Array, field: FiniteField) -> Array:
    """Rescale rows and columns so that the nonzero entries along a spanning forest are one."""
    matrix = matrix.copy()
    row_is_set, column_is_set = np.zeros(len(matrix), bool), np.zeros(matrix.shape[1], bool)
    while not (row_is_set.all() and column_is_set.all()):
        links = np.argwhere((matrix != 0) & (row_is_set[:, None] != column_is_set))
        if not links.size:
            unset = column_is_set if row_is_set.all() else row_is_set
            unset[unset.argmin()] = True
            continue
        row, column = links[0]
        line = matrix[:, column] if row_is_set[row] else matrix[row]
        line[:] = field.multiply(line, field.inverse(int(matrix[row, column])))
        row_is_set[row] = column_is_set[column] = True
    return matrix
