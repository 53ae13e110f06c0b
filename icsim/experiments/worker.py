"""What runs in a worker process."""

import os
import signal
import sys
import threading
import time
from contextlib import nullcontext, redirect_stdout
from typing import NamedTuple

from icsim.experiments.plan import Cell
from icsim.experiments.rows import format_row
from icsim.experiments.trial import graph_of, run_trial


class Task(NamedTuple):
    """One graph and the solvers that have yet to see it."""

    trial: int
    cells: tuple[Cell, ...]


def run_task(number: int, task: Task) -> tuple[int, str]:
    """The task's number and its rows. A solver's failure becomes a row, and does not stop the others."""
    problem, lines = None, []
    for cell in task.cells:
        try:
            problem = problem or graph_of(cell.point, cell.seed, task.trial)
            # Standard output is for results, so what a user's solver prints goes with the progress.
            with redirect_stdout(sys.stderr) if cell.entry.is_users else nullcontext():
                lines.append(format_row(cell, task.trial, run_trial(cell, task.trial, problem).measures))
        except (Exception, SystemExit) as error:
            lines.append(format_row(cell, task.trial, {}, f"{type(error).__name__}: {error}"))
    return number, "".join(lines)


def follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and exit as soon as it is gone; joblib's workers would stay."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.3)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
