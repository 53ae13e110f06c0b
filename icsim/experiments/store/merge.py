"""Join results folders."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import pandas as pd

from icsim.errors import InputError
from icsim.experiments.store.appending import appending, current_lines, locked
from icsim.experiments.store.provenance import add_runs, read_runs
from icsim.experiments.store.reading import read_trials
from icsim.experiments.store.rows import OK, TRIALS


def trials_files(folder: Path) -> list[Path]:
    """The trials files in a results folder, or the one in an experiment's folder."""
    if not (found := sorted(folder.glob(f"*/{TRIALS}")) or list(folder.glob(TRIALS))):
        raise InputError(f"{folder}: there is no {TRIALS} in it or in its folders; name a results folder")
    return found


def merge(
    sources: Sequence[Path], results: Path, on_wait: Callable[[Path], None]
) -> Iterator[tuple[Path, Path, int, int]]:
    """Append the rows that `results` lacks. Yields each source, its target, and the rows added and already there."""
    files = [path for source in sources for path in trials_files(source)]
    tables = [read_trials(path) for path in files]  # all are checked before any is joined
    for path, rows in zip(files, tables, strict=True):
        target = results / path.absolute().parent.name / TRIALS
        with locked(target, on_wait):
            stored = read_trials(target)
            # A failure adds nothing to any row of its trial, and a success adds nothing to a success.
            new = ~_among(rows, stored[stored["status"] == OK]) & ((rows["status"] == OK) | ~_among(rows, stored))
            if new.any():
                with appending(target) as append:
                    for chunk in current_lines(path, rows[new]):
                        append(chunk)
            known = read_runs(target.parent)
            add_runs(target.parent, [run for run in read_runs(path.parent) if run not in known])
        yield path, target, int(new.sum()), int((~new).sum())


def _among(rows: pd.DataFrame, others: pd.DataFrame) -> pd.Series:
    mine, theirs = (pd.MultiIndex.from_frame(table[["key", "trial"]]) for table in (rows, others))
    return pd.Series(mine.isin(theirs), rows.index)
