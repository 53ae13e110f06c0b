"""Codes too long for a list of all labels, by a random walk. Sparse problems gain most from them."""

from functools import partial

import numpy as np

from icsim.coding.pieces import Piece, piece_for
from icsim.coding.problem import Problem
from icsim.coding.structure import wanting
from icsim.fields import Field
from icsim.solvers.vector.column_generation.labels import Labelled
from icsim.solvers.vector.column_generation.master import NEAR_GAIN, Column

Array = np.ndarray
_DURATION = 40_000  # of the walk from one start: about 2,500 steps among 100 messages
_WORK = 24  # for each unit of that and each transmission
_ODDS = 100  # that a message of average dual is seated, against stopping
_CHOOSINESS = 2.0  # the logarithm of the odds grows by this with each standard deviation of the dual
_LEAST_SPREAD = 0.02
_KEPT_PER_START = 8


class LongCodes:
    """A `Finder` that solves for the labels that fit. It returns each code in parts that share no transmission."""

    def __init__(self, problem: Problem, conflicts: Array, length: int, field: Field) -> None:
        self._problem, self._field = problem, field
        self._conflicts, self._signed = conflicts, field.characteristic != 2
        self.length, self.start_work = length, float(_DURATION * _WORK * length)

    def improve(self, starts: Array, duals: Array, duration: float, rng: np.random.Generator) -> list[Column]:
        """The codes that gain most among all that the walks meet."""
        from icsim.solvers.vector.column_generation.column_pool_kernel import empty_pool
        from icsim.solvers.vector.column_generation.heat_bath_kernel import wander

        span = int(_DURATION * duration)
        odds = _ODDS * np.exp(_CHOOSINESS * (duals - duals.mean()) / max(duals.std(), _LEAST_SPREAD))
        pool = empty_pool(_KEPT_PER_START * len(starts), -NEAR_GAIN, len(duals), rng)
        wander(self._conflicts, duals, odds, starts, self.length, span, self._signed, pool, rng)
        columns = []
        for row in np.flatnonzero(pool.lengths):
            size, length = np.count_nonzero(pool.columns[row]), int(pool.lengths[row])
            members, bits = pool.members[row, :size].copy(), pool.columns[row, :size].copy()
            order = members.argsort()
            found = Labelled(members[order], pool.decoders[row, order], bits[order], length)
            if self._signed:
                build = partial(self._signed_piece, members, bits, length)
            else:
                build = partial(found.piece, self._problem, self._field)
            columns.append(Column(found.messages, length, build, found))
        return columns

    def _signed_piece(self, members: Array, columns: Array, length: int) -> Piece:
        """The signs that the walk found, for which the members must be in its order."""
        from icsim.solvers.vector.column_generation.signs_kernel import give_signs

        encoder, decoder = columns >> np.arange(length)[:, None] & 1, np.empty((len(members), length), np.int64)
        give_signs(encoder, self._conflicts[0], members, decoder)
        order, field = members.argsort(), self._field
        receivers = wanting(self._problem, members)
        places = order[np.searchsorted(members[order], self._problem.wants[receivers])]
        return piece_for(self._problem, receivers, field.elements(encoder[:, order]), field.elements(decoder[places]))
