"""Find the few inequalities that a partial solution cannot be completed under.

Each row, with limits on three of its variables, limits the fourth. If the limits of some variable cross, the rows
that led there are a cut for the linear program, and a far deeper one than any single violated row.
"""

from typing import NamedTuple

import numpy as np

from icsim.bounds.polymatroid.lattice import Rows
from icsim.search import Budget

_SWEEPS = 60
_SWEEP_WORK = 1_000
_PROGRESS = 1e-4  # a limit that moves by less has settled
_CROSSED = 1e-6
_CONFLICTS = 100  # traced at a time


class Outcome(NamedTuple):
    """The limits that follow, and the rows behind those that cross."""

    lower: np.ndarray
    upper: np.ndarray
    conflict: np.ndarray


class Propagator:
    """Upper limits are held as lower limits of the negated variables, which follow the others in one array."""

    def __init__(self, rows: Rows, count: int) -> None:
        self._constants, self._count = rows.constants, count
        self._terms = rows.variables + np.array([[0], [0], [count], [count]])
        self._negated = (self._terms + count) % (2 * count)

    def run(self, lower: np.ndarray, upper: np.ndarray, budget: Budget) -> Outcome:
        """Tighten the limits until they cross or settle."""
        limits, count = np.concatenate([lower, -upper]), self._count
        targets = self._terms.ravel()
        history: list[np.ndarray] = []  # for each sweep, the term of a row that moved each limit
        conflict = np.zeros(0, np.int64)
        while len(history) < _SWEEPS and budget.spend(len(self._constants) + _SWEEP_WORK):
            others = limits[self._negated]
            implied = (self._constants + others.sum(axis=0) - others).ravel()
            better = np.flatnonzero(implied > (limits + _PROGRESS)[targets])
            if not len(better):
                break
            np.maximum.at(limits, targets[better], implied[better])
            decisive = better[implied[better] == limits[targets[better]]]
            reasons = np.full(2 * count, len(targets))
            np.minimum.at(reasons, targets[decisive], decisive)
            history.append(reasons)
            overlap = limits[:count] + limits[count:]
            if overlap.max() > _CROSSED:
                worst = np.argsort(-overlap, kind="stable")[:_CONFLICTS]
                conflict = self._trace(worst[overlap[worst] > _CROSSED], history)
                break
        return Outcome(limits[:count], -limits[count:], conflict)

    def _trace(self, crossed: np.ndarray, history: list[np.ndarray]) -> np.ndarray:
        """The rows that both limits of these variables rest on."""
        needed, used = np.concatenate([crossed, crossed + self._count]), []
        for reasons in reversed(history):
            moved = reasons[needed] < self._terms.size
            slots, rows = np.divmod(reasons[needed[moved]], len(self._constants))
            premises = self._negated[:, rows][np.arange(4)[:, None] != slots]
            needed = np.union1d(needed[~moved], premises)
            used.append(rows)
        return np.unique(np.concatenate(used))
