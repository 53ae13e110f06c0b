"""Solve the polymatroid program with few of its rows.

Twelve messages have about 100,000 inequalities, of which a proof uses a few hundred. So the linear program starts
empty, and takes in only those that its solution runs into.
"""

from collections.abc import Sequence

import numpy as np

from icsim.bounds.goal import Goal
from icsim.bounds.polymatroid.four_sets import find_violated
from icsim.bounds.polymatroid.lattice import Lattice
from icsim.bounds.polymatroid.program import Program
from icsim.bounds.polymatroid.propagation import Propagator
from icsim.coding.witnesses.inequalities import Inequality
from icsim.search import Budget

_VIOLATED = 1e-6
_ROWS_AT_A_TIME = 200


class RowGeneration:
    """Alternates between solving the program, and looking for inequalities that its solution runs into."""

    def __init__(
        self, lattice: Lattice, budget: Budget, sizes: np.ndarray | None = None, first: Sequence[Inequality] = ()
    ) -> None:
        self.program = Program(lattice, budget, sizes)
        self._lattice, self._budget = lattice, budget
        self._rows = lattice.shannon_rows(sizes)
        self._propagator = Propagator(self._rows, len(lattice.sets))
        if first:
            self.program.add(list(first))

    @property
    def value(self) -> float:
        """The bound so far."""
        return float(self.program.values[0])

    def resize(self, sizes: np.ndarray) -> None:
        """Go on with other sizes of the messages, and the rows so far. Some sizes must have been given at the start."""
        self._rows = self._rows.resized(sizes)
        self._propagator = Propagator(self._rows, len(self._lattice.sets))
        self.program.resize(sizes)

    def run(self, goal: Goal, extra: str | None = None) -> bool:
        """Go on until the goal is met or the optimum is found. False if the work ran out first.

        `extra` is a kind of inequality on four sets, to use besides Shannon's.
        """
        while not goal.is_met_by(self.value):
            broken = self._separate(extra)
            if not broken:
                return self._budget.spend(0)
            if not self.program.add(broken):
                return False
        return True

    def _separate(self, extra: str | None) -> list[Inequality]:
        """Some inequalities that cut off the program's solution. None are left at the optimum."""
        program = self.program
        lower, upper = (np.where(program.involved, program.values, limits) for limits in (program.lower, program.upper))
        lower, upper, rows = self._propagator.run(lower, upper, self._budget)
        if not len(rows):
            guesses = [(lower + upper) / 2, upper, lower]
            slacks = [self._rows.slack(guess) for guess in guesses]
            best = int(np.argmin([np.count_nonzero(slack < -_VIOLATED) for slack in slacks]))
            worst = np.argsort(slacks[best], kind="stable")[:_ROWS_AT_A_TIME]
            rows = worst[slacks[best][worst] < -_VIOLATED]
            if extra and not len(rows):
                return find_violated(extra, self._lattice, guesses[best], self._budget)
        return [self._rows.inequality(row) for row in rows]
