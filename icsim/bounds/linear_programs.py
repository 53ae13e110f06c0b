"""Linear programs for bounds and solvers, built and solved with HiGHS (Huangfu and Hall, 2018)."""

import warnings

import numpy as np
from highspy import Highs, HighsModelStatus, HighsVarType

Array = np.ndarray
Status = HighsModelStatus
INTEGER = HighsVarType.kInteger

_LIMITS = (Status.kTimeLimit, Status.kIterationLimit, Status.kSolutionLimit)


def new_program(**options: str | float) -> Highs:
    """Return an empty program that is silent and uses one thread. `options` are passed to HiGHS."""
    program = Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        program.setOptionValue(name, value)
    return program


def add_variables(program: Highs, costs: Array, lower: Array, upper: Array) -> None:
    """Add variables with these costs and limits, for `add_rows` to constrain."""
    program.addCols(len(costs), costs, lower, upper, 0, [], [], [])


def add_rows(program: Highs, lower: Array, rows: Array, columns: Array, entries: Array) -> None:
    """Add constraints with the lower limits `lower`, given as coordinates in the order of their rows."""
    starts = np.searchsorted(rows, np.arange(len(lower)))
    program.addRows(len(lower), lower, np.full(len(lower), np.inf), len(entries), starts, columns, entries)


def add_empty_rows(program: Highs, lower: Array, upper: Array) -> None:
    """Add constraints with these limits and no entries, for `add_columns` to fill."""
    program.addRows(len(lower), lower, upper, 0, [], [], [])


def add_columns(program: Highs, costs: Array, starts: Array, rows: Array, entries: Array) -> None:
    """Add nonnegative variables, given in compressed sparse column form."""
    count = len(costs)
    program.addCols(count, costs, np.zeros(count), np.full(count, np.inf), len(entries), starts, rows, entries)


def solve_program(program: Highs) -> Status:
    """Solve a program that has an optimum. Warn if HiGHS stops without it, other than at a limit."""
    # A thread's first run fixes the size of its pool of workers, and a later run that asks for another size fails.
    # Resetting it before and after keeps icsim's programs and the user's own from interfering.
    Highs.resetGlobalScheduler(True)
    try:
        program.run()
    finally:
        Highs.resetGlobalScheduler(True)
    status = program.getModelStatus()
    if status != Status.kOptimal and status not in _LIMITS:
        warnings.warn(
            f"HiGHS failed on a linear program ({program.modelStatusToString(status)}); "
            "the code and the bound still hold, but either may be weaker than usual",
            stacklevel=2,
        )
    return status
