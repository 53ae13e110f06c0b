"""A linear program that grows by a few inequalities at a time, and gives its optimum as an exact proof."""

from fractions import Fraction

import numpy as np

from icsim.bounds.polymatroid.lattice import Lattice, total_sizes
from icsim.coding.witnesses.bound import Steps
from icsim.coding.witnesses.inequalities import Inequality
from icsim.linear_programs import Status, add_rows, new_program, solve_program
from icsim.search import Budget

_ROW_WORK = 150  # to add one
_PIVOT_WORK = 200  # besides one for each row
_PIVOTS = 2_000  # between looks at the clock
_NEGLIGIBLE = 1e-9
_WHOLE = 1e-5  # a scaled weight this near to a whole number is taken for it
_LARGEST_FACTOR = 10**4
_FINEST = 2**32
_ENLARGED, _SLACK = 1e3, 1e-4  # so the slack is tiny beside the sizes, yet far above HiGHS's tolerance


class Program:
    """Minimise the lattice's first variable. Each h(S) lies between the size of S and that of all messages."""

    def __init__(self, lattice: Lattice, budget: Budget, sizes: np.ndarray | None = None) -> None:
        self._lattice, self._budget = lattice, budget
        self._set_sizes(sizes)
        self.values = self.lower.copy()
        self.involved = np.arange(len(self.lower)) == 0  # the variables whose values mean something
        self._inequalities: list[Inequality] = []
        self._growth = np.zeros(0, np.int64)  # for each `monotone` row, the messages that it adds
        self._weights = np.zeros(0)
        self._highs = new_program(solver="simplex", simplex_iteration_limit=_PIVOTS)
        self._highs.addVars(len(self.lower), self.lower, self.upper)
        self._highs.changeColCost(0, 1)

    def _set_sizes(self, sizes: np.ndarray | None) -> None:
        self._sizes, self.lower = sizes, total_sizes(self._lattice.sets, sizes)
        self.upper = np.full_like(self.lower, self.lower[-1])

    def resize(self, sizes: np.ndarray, slack: float = 0) -> bool:
        """Solve again for other sizes of the messages. Only right-hand sides change, so that takes few pivots.

        Every inequality is loosened by `slack`.
        """
        self._set_sizes(sizes)
        self._highs.changeColsBounds(len(self.lower), np.arange(len(self.lower)), self.lower, self.upper)
        for row, constant in enumerate((self._constants(self._growth) - slack).tolist()):
            self._highs.changeRowBounds(row, constant, np.inf)
        return self._solve()

    def _constants(self, growth: np.ndarray) -> np.ndarray:
        """The right-hand sides for h(S) = f(S) + |S|, in which only `monotone` has one."""
        return 0 - total_sizes(growth, self._sizes)

    def add(self, inequalities: list[Inequality]) -> bool:
        """Solve again with more inequalities. If that fails, the last solution stays."""
        if not self._budget.spend(_ROW_WORK * len(inequalities)):
            return False
        terms = [(row, *term) for row, inequality in enumerate(inequalities) for term in inequality.terms()]
        rows, subsets, signs = np.array(terms).T
        places, entry = np.unique(rows * len(self.lower) + self._lattice.variable(subsets), return_inverse=True)
        coefficients = np.bincount(entry, signs)
        rows, columns = np.divmod(places[coefficients != 0], len(self.lower))
        coefficients = coefficients[coefficients != 0]
        growth = np.array([sets[0] ^ sets[1] if kind == "monotone" else 0 for kind, sets in inequalities])
        starts = np.searchsorted(rows, np.arange(len(inequalities)))
        add_rows(self._highs, self._constants(growth), starts, columns, coefficients)
        self._growth = np.append(self._growth, growth)
        self._inequalities += inequalities
        if not self._solve():
            return False
        self.involved[columns] = True
        return True

    def _solve(self) -> bool:
        while True:
            status = solve_program(self._highs)
            pivots = self._highs.getInfo().simplex_iteration_count
            may_go_on = self._budget.spend(pivots * (len(self._inequalities) + _PIVOT_WORK))
            if status != Status.kIterationLimit or not may_go_on:
                break
        if status == Status.kOptimal:
            solution = self._highs.getSolution()
            self.values, self._weights = np.array(solution.col_value), np.array(solution.row_dual)
        return status == Status.kOptimal

    def binding(self) -> list[Inequality]:
        """The inequalities that the last solution's bound rests on."""
        return [self._inequalities[row] for row in np.flatnonzero(self._weights > _NEGLIGIBLE)]

    def short_proof(self) -> Steps:
        """Of the best proofs from the rows so far, one of least total weight: a little slack is a price on that."""
        sizes = np.ones(self._lattice.demands.size) if self._sizes is None else self._sizes
        self.resize(sizes * _ENLARGED, _SLACK)
        proof = self.proof()
        self.resize(sizes)
        return proof

    def proof(self) -> Steps:
        """The last solution's bound, in exact arithmetic."""
        used = np.flatnonzero(self._weights > _NEGLIGIBLE)
        denominator = _denominator(self._weights[used])
        weighted = [(self._inequalities[row], round(self._weights[row] * denominator)) for row in used]
        return self._lattice.proof(weighted, denominator)


def _denominator(weights: np.ndarray) -> int:
    """A number that makes all the weights whole or, failing that, makes rounding them harmless."""
    denominator = 1
    while denominator < _FINEST:
        scaled = weights * denominator
        broken = scaled[np.abs(scaled - scaled.round()) > _WHOLE]
        if not len(broken):
            return denominator
        factor = Fraction(broken[0]).limit_denominator(_LARGEST_FACTOR).denominator
        denominator *= factor if factor > 1 else _LARGEST_FACTOR
    return _FINEST
