"""Run the trials that a results folder lacks, and append each one as it finishes."""

import io
import pickle
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext
from dataclasses import replace
from itertools import chain, compress, groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from icsim.errors import InputError, on_interrupt
from icsim.experiments.cases import COLUMNS, FILES, Case, Point, Task, case_of
from icsim.experiments.config import Config, Precision, check_solver
from icsim.experiments.models import MODELS
from icsim.experiments.results import DONE_COLUMNS, ResultsStore
from icsim.experiments.store import appending, is_current, locked, logged, read_trials
from icsim.experiments.workers import Cluster, Pool, ProcessPool
from icsim.files import about, check_writable
from icsim.schema import Strict, validated
from icsim.solvers.plugins import check_call, is_plugin, refuse_run_on_import
from icsim.solvers.registry import revision_of_rows

_MAX_ROWS = 10**8
_ONE_RUN_IN_PROCESS = threading.RLock()  # such a run changes the process's modules and its number of BLAS threads


class Resources(Strict):
    """Where trials run, and for how long."""

    jobs: int | None = Field(default=None, ge=1, le=4096)
    scheduler: str | None = None
    trial_limit: float | None = Field(default=None, gt=0, le=4_000_000)  # the longest wait that all systems allow

    @property
    def in_process(self) -> bool:
        """Check whether the trials run in the calling process."""
        return self.jobs == 1 and not (self.scheduler or self.trial_limit)


class Progress(NamedTuple):
    """The callbacks through which a run reports. By default it is silent."""

    note: Callable[[str], None] = lambda text: None
    # Takes a title and a number of trials. Its context gives a function to call with each count of finished trials.
    bar: Callable[[str, int], AbstractContextManager[Callable[[int], None]]] = lambda *_: nullcontext(lambda _: None)
    finished: Callable[[Config], None] = lambda config: None


def run_configs(configs: Sequence[Config], store: ResultsStore, resources: Resources, progress: Progress) -> None:
    """Compute and store the missing trials of each config. This is the core of `icsim run` and `icsim.run`."""
    refuse_run_on_import()
    with _ONE_RUN_IN_PROCESS if resources.in_process else nullcontext(), interruptible() as check_interrupt:
        with _ONE_RUN_IN_PROCESS:  # checking a plugin imports it
            for config in configs:  # all are checked first, so that a mistake in the last does not surface hours later
                _check_ready(config, store.results, resources.in_process)
        try:
            with closing(open_pool(resources)) as pool:
                for config in configs:
                    _run_missing(config, store, pool, progress, check_interrupt)
                    progress.finished(config)
                    check_interrupt()
        finally:
            for plugin in (plugin for config in configs for plugin in config.plugins):
                plugin.remember_state()


@contextmanager
def interruptible() -> Iterator[Callable[[], None]]:
    """Turn Ctrl-C into one KeyboardInterrupt, and yield a function that raises it again if it was lost.

    Compiled code can swallow the exception, or turn it into another.
    """
    stopped = threading.Event()

    def check() -> None:
        if stopped.is_set():
            raise KeyboardInterrupt from None

    def stop() -> None:
        if not stopped.is_set():  # a second Ctrl-C must not break off the clean-up
            stopped.set()
            check()

    with on_interrupt(stop):
        try:
            yield check
        finally:
            check()


def _check_ready(config: Config, results: Path, in_process: bool) -> None:
    """Raise InputError for anything that would make all trials fail."""
    if config.most_trials * len(config.points) * len(config.solvers) > _MAX_ROWS:
        raise InputError(f"{config.name}: that makes more than the limit of {_MAX_ROWS:,} rows; run fewer trials")
    check_writable(config.trials_path(results))
    if model := config.points[0].plugin:
        with about(f"{config.name}: graph"):
            check_call(model, ("rng",), config.points[0].parameters)
    with about(f"{config.name}: solvers"):
        for solver in config.solvers:
            check_solver(solver)
    if not in_process:
        pickle.dumps(config.plugins)  # fails if a callable cannot be sent to the workers


def open_pool(resources: Resources) -> Pool:
    """Return the place where trials run: this process, worker processes or a cluster."""
    if resources.in_process:
        return Pool()
    if resources.scheduler is not None:
        return Cluster(resources.scheduler, resources.jobs, resources.trial_limit)
    return ProcessPool(resources.jobs or -1, resources.trial_limit)


def _run_missing(
    config: Config, store: ResultsStore, pool: Pool, progress: Progress, check_interrupt: Callable[[], None]
) -> None:
    path = config.trials_path(store.results)
    with locked(path, progress.note):
        for stale in store.stale_plugins(config):
            if stale.has_changed:
                progress.note(f"note: {stale}, so they are computed anew")
            else:
                remedy = f"to reuse them, give it `revision: {stale.plugin.revision}`"
                warnings.warn(f"{stale}, so they are computed anew; {remedy}", stacklevel=4)
        new_rows: list[str] = []
        rounds = _rounds(config, store.reusable_rows(config), new_rows)
        first = next(rounds, None)
        if first is None and not is_current(path):
            return  # a file of an earlier format is rewritten only to be added to
        with appending(path) as append:  # this repairs a torn last row, also when there is nothing to add
            if first is None:
                return
            with logged(path.parent, config.name, pool.machines):
                for title, count, tasks in chain([first], rounds):
                    with progress.bar(title, count) as advance, closing(pool.run(tasks)) as results:
                        for rows in results:
                            check_interrupt()  # or a trial that the interruption broke would be stored as failed
                            append(rows)
                            advance(rows.count("\n"))
                            if config.precision:
                                new_rows.append(rows)
    for stale in store.stale_plugins(config):
        if stale.has_changed and not config.shard:  # it changed during the run
            warnings.warn(f"{stale}, so some are left out; run them again", stacklevel=4)


def _rounds(config: Config, done: pd.DataFrame, new_rows: list[str]) -> Iterator[tuple[str, int, Iterator[Task]]]:
    """Yield the title, the number of rows and the tasks of each round. A fixed number of trials takes one round.

    Under a precision, the caller adds a round's rows to `new_rows` before it takes the next. A point is checked after
    fixed numbers of trials, and each check sees exactly the trials below that number. So which trials run depends
    neither on the order in which they finish, nor on interruptions, nor on what else is stored. All solvers of a point
    get the same trials, so that they can be compared in pairs.
    """
    rule, trials, solvers, start = config.precision, config.most_trials, len(config.solvers), 0
    keys = pd.Index([case.key for case in config.cases])
    # This has a row for each trial and a column for each case.
    missing = np.arange(trials)[:, None] < [case.solver.max_trials or trials for case in config.cases]
    if config.shard:  # graphs are dealt out point by point, so each shard gets its part of the slow ones
        number, total = config.shard
        graphs = np.arange(trials * len(config.points)).reshape(-1, trials).T
        missing &= (graphs % total == number - 1).repeat(solvers, axis=1)
    done = done[done["key"].isin(keys) & (done["trial"] < trials)].drop_duplicates(["key", "trial"], keep="last")
    missing[done["trial"].to_numpy(np.int64), keys.get_indexer(done["key"])] = False
    for end in rule.checkpoints() if rule else [trials]:
        if count := int(missing[start:end].sum()):
            yield config.name + f", up to trial {end:,}" * bool(rule), count, _tasks(config, missing[:end], start)
        if new_rows:
            added = pd.read_csv(io.StringIO("".join(new_rows)), names=COLUMNS, usecols=DONE_COLUMNS)
            done = pd.concat([done, added], ignore_index=True) if len(done) else added
            new_rows.clear()
        if rule:
            unsettled = _unsettled(rule, done[done["trial"] < end])
            goes_on = [case.key in unsettled and case.solver.runs(end) for case in config.cases]
            missing[end:] &= np.reshape(goes_on, (-1, solvers)).any(axis=1).repeat(solvers)
        start = end


def _unsettled(rule: Precision, rows: pd.DataFrame) -> set[str]:
    """Return the keys of the cases that need more trials. One that never finds a code must not keep a point running."""
    rows = rows.dropna(subset=["length", "rate", "messages"], how="all").sort_values("trial")
    found = rows["length"].fillna(rows["rate"])  # a bound has only a rate, and a failure or a miss counts as uncoded
    lengths, blocks = found.fillna(rows["messages"]).to_numpy(float), rows["block"].fillna(1).to_numpy(float)
    places, solved = rows.groupby("key", observed=True).indices, rows.loc[found > 0, "key"].unique()
    return {key for key in solved if not rule.is_met_by(lengths[places[key]], blocks[places[key]])}


def _tasks(config: Config, missing: np.ndarray, start: int) -> Iterator[Task]:
    """Go through all the points for each trial, so that a partial run already covers the sweep."""
    for trial in (start + np.flatnonzero(missing[start:].any(axis=1))).tolist():
        for _, cases in groupby(compress(config.cases, missing[trial]), lambda case: case.point):
            yield Task(trial, tuple(cases))


def stored_trial(path: Path, line: int, config: Config | None) -> tuple[Case, Any]:
    """Return the row on a line of a trials file, and the case with which to run it again."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file; name one like results/undirected/trials.csv")
    rows = read_trials(path, repeats=True)
    with about(f"{path}: line {line}"):
        if line not in rows.index:
            raise InputError(f"no trial is there; the header is line 1, and {len(rows):,} rows follow")
        row = rows.loc[line]
        stored = case_of(row)
        point, solver = stored.point, stored.solver
        # A trials file is data. Only a config may name code to import or files to read.
        if is_plugin(solver.method) or is_plugin(point.model) or point.model == FILES:
            if config is None:
                raise InputError("it comes from your own solver, model or files; name its config with --config")
            case = next((case for case in replace(config, seed=stored.seed).cases if case.key == stored.key), None)
            if case is None or ((mismatch := case.check_sources(row["sources"])) and mismatch.has_changed):
                raise InputError(f"{config.name} no longer gives this row; restore its options, its code and its files")
            return case, row
        is_known = point.model in MODELS and "run_on" not in solver.options
        if not is_known or revision_of_rows(solver.method, solver.options) != solver.revision:
            raise InputError("another release of icsim computed it; install the one that runs.jsonl names")
        parameters = validated(MODELS[point.model].parameters, point.parameters).model_dump()
        return Case(Point(point.model, parameters), solver, stored.seed), row
