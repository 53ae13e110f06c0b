"""Codes too long for a list of all labels, by a random walk. Sparse problems gain most from them."""

from functools import partial

import numpy as np

from icsim.coding.pieces import Piece, piece_for
from icsim.coding.problem import Problem
from icsim.coding.structure import wanting
from icsim.fields import Field
from icsim.solvers.ours.labels import Labelled
from icsim.solvers.sharing.program import NEAR_GAIN, Column

Array = np.ndarray
_DURATION = 40_000  # of the walk from one start: about 2,500 steps among 100 messages
_WORK = 24  # for each unit of that and each transmission
_ODDS = 100  # that a message of average price is seated, against stopping
_CHOOSINESS = 2.0  # the logarithm of the odds grows by this with each standard deviation of the price
_LEAST_SPREAD = 0.02
_KEPT_PER_START = 8


class LongCodes:
    """A `Finder` that solves for the labels that fit. It returns each code in parts that share no transmission."""

    def __init__(self, problem: Problem, conflicts: Array, length: int, field: Field) -> None:
        self._problem, self._field = problem, field
        self._conflicts, self._signed = conflicts, field.characteristic != 2
        self.length, self.start_work = length, float(_DURATION * _WORK * length)

    def improved(self, starts: Array, prices: Array, duration: float, rng: np.random.Generator) -> list[Column]:
        """The codes that gain most among all that the walks meet."""
        from icsim.kernels.harvest import empty_harvest
        from icsim.kernels.heat_bath import wander

        span = int(_DURATION * duration)
        odds = _ODDS * np.exp(_CHOOSINESS * (prices - prices.mean()) / max(prices.std(), _LEAST_SPREAD))
        harvest = empty_harvest(_KEPT_PER_START * len(starts), -NEAR_GAIN, len(prices), rng)
        wander(self._conflicts, prices, odds, starts, self.length, span, self._signed, harvest, rng)
        columns = []
        for row in np.flatnonzero(harvest.lengths):
            size, length = np.count_nonzero(harvest.columns[row]), int(harvest.lengths[row])
            members, bits = harvest.members[row, :size].copy(), harvest.columns[row, :size].copy()
            order = members.argsort()
            found = Labelled(members[order], harvest.decoders[row, order], bits[order], length)
            if self._signed:
                build = partial(self._signed_piece, members, bits, length)
            else:
                build = partial(found.piece, self._problem, self._field)
            columns.append(Column(found.messages, length, build, found))
        return columns

    def _signed_piece(self, members: Array, columns: Array, length: int) -> Piece:
        """The signs that the walk found, for which the members must be in its order."""
        from icsim.kernels.signs import give_signs

        encoder, decoder = columns >> np.arange(length)[:, None] & 1, np.empty((len(members), length), np.int64)
        give_signs(encoder, self._conflicts[0], members, decoder)
        order, field = members.argsort(), self._field
        receivers = wanting(self._problem, members)
        places = order[np.searchsorted(members[order], self._problem.wants[receivers])]
        return piece_for(self._problem, receivers, field.elements(encoder[:, order]), field.elements(decoder[places]))
