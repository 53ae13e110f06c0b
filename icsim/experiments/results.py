"""Select the stored rows that belong to a config, and return them as a summary or a DataFrame."""

import json
import os
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from icsim.errors import InputError
from icsim.experiments.cases import AXES, COLUMNS, IDENTITY, NUMBERS, OK, Case, SolverSpec, case_of
from icsim.experiments.config import Config
from icsim.experiments.store import distinct_rows, read_trials
from icsim.experiments.summary import Summary, ordered_rows
from icsim.experiments.tables import described_cases
from icsim.io import as_cell
from icsim.solvers.plugins import Mismatch

DONE_COLUMNS = ["key", "trial", "messages", "length", "block", "rate"]  # what a run needs of the finished trials
_NOT_COPIED = ("format", "model", *AXES, "parameters", "solver", "metrics", "trace", "sources")
_COPIED = [name for name in COLUMNS if name not in _NOT_COPIED]
_WHOLE_NUMBERS = (
    *("model_revision", "seed", "trial", "revision", "messages", "block"),
    *("length", "epsilon_rank", "lower_bound", "iterations", "breakdowns"),
)
_TRACE_COLUMNS = {"rank": "int64", "iteration": "int64", "seconds": "float64", "residual": "float64"}


class ResultsStore:
    """A results folder. Configs share trials files, so the last one is read again only if it has changed."""

    def __init__(self, results: Path) -> None:
        self.results = results
        self._last: tuple[object, pd.DataFrame] | None = None

    def rows(self, config: Config) -> pd.DataFrame:
        """Return all the rows of a config's trials file."""
        path = config.trials_path(self.results)
        stamp = (path, path.stat().st_size, path.stat().st_mtime_ns) if os.path.exists(path) else None
        if not stamp or self._last is None or self._last[0] != stamp:
            self._last = None  # frees the old rows before the new ones are read
            self._last = stamp, read_trials(path)
        return self._last[1]

    def reusable_rows(self, config: Config) -> pd.DataFrame:
        """Return the successful rows that a run need not compute again."""
        rows, mismatches = self._checked_rows(config)
        return rows.loc[(rows["status"] == OK) & ~rows.index.isin(mismatches.index), DONE_COLUMNS]

    def shown_rows(self, config: Config) -> pd.DataFrame:
        """Return the rows that tables and figures use, with each trial once.

        Rows from code or data that has changed are left out. Rows that icsim cannot judge are kept only if they come
        from the latest run of their case, so that two versions of a plugin are not averaged together.
        """
        rows, mismatches = self._checked_rows(config)
        if not config.plugins:
            return rows
        doubts = mismatches[[not mismatch.has_changed for mismatch in mismatches]]
        runs = doubts.map(lambda doubt: doubt.run).reindex(rows.index)
        is_latest = runs == runs.groupby(rows["key"], observed=True).transform("last")
        # A row that does not name its run gives way to any later row that was tracked.
        last_runs = runs.fillna("tracked").groupby(rows["key"], observed=True).transform("last")
        is_superseded = (runs == "") & (last_runs != "")
        return distinct_rows(rows[~rows.index.isin(mismatches.index) | (is_latest & ~is_superseded)])

    def _checked_rows(self, config: Config) -> tuple[pd.DataFrame, pd.Series]:
        """Return the rows of a config's file, and the `Mismatch` of each row of its plugins that has one."""
        rows, cases = self.rows(config), {case.key: case for case in config.cases if config.plugins}
        verdicts: dict[tuple[str, str], Mismatch | None] = {}  # by solver and record, which many rows share
        found = {}
        for line, key, sources in rows.loc[rows["key"].isin(list(cases)), ["key", "sources"]].itertuples(name=None):
            if (question := (cases[key].solver.label, sources)) not in verdicts:
                verdicts[question] = cases[key].check_sources(sources)
            found[line] = verdicts[question]
        return rows, pd.Series(found, dtype=object).dropna()

    def summary(self, config: Config) -> Summary:
        """Summarize the stored trials of a config."""
        return Summary(self.as_stored(config), self.shown_rows(config))

    def nonempty_summary(self, config: Config, remedy: str) -> Summary:
        """Summarize the stored trials and warn of stale ones, or raise an InputError that says why there are none."""
        summary = self.summary(config)
        if summary.is_empty:
            path, stale = config.trials_path(self.results), self.stale_plugins(config)
            absent = f"{path} has no trials of {config.name} with seed {config.seed}; {remedy}"
            raise InputError(f"{path}: {'. '.join(map(_with_advice, stale))}" if stale else absent)
        self.warn_of_stale(config)
        return summary

    def warn_of_stale(self, config: Config) -> None:
        """Warn of each plugin whose stored trials are left out, or may be out of date."""
        for mismatch in self.stale_plugins(config):
            warnings.warn(_with_advice(mismatch), stacklevel=4)

    def stale_plugins(self, config: Config) -> list[Mismatch]:
        """Return the reasons why trials of the config's plugins are stored, but cannot be reused."""
        if not config.plugins:
            return []
        rows, mismatches = self._checked_rows(config)
        is_current = pd.Series(~rows.index.isin(mismatches.index), rows.index)
        is_replaced = is_current.groupby([rows["key"], rows["trial"]], observed=True).transform("any")
        is_needed = rows["trial"] < (config.precision.least if config.precision else config.trials)
        lost = rows.index[(rows["status"] == OK) & is_needed & ~is_replaced]
        stale = {mismatch.plugin.name: mismatch for mismatch in mismatches.loc[lost]}
        for solver in config.solvers:
            stale |= {mismatch.plugin.name: mismatch for mismatch in _earlier_case(rows, config, solver)[1]}
        return list(stale.values())

    def as_stored(self, config: Config) -> Config:
        """Return the config with the revisions that an earlier release stored, for solvers that have no other rows."""
        rows, solvers, model_revision = self.rows(config), [], config.points[0].revision
        is_unrun = not rows["key"].isin([case.key for case in config.cases]).any()
        for solver in config.solvers:
            old, mismatches = _earlier_case(rows, config, solver)
            if old and not any(mismatch.has_changed for mismatch in mismatches):
                model_revision = old.point.revision if is_unrun else model_revision
                if is_older := not solver.plugin and old.solver.revision < solver.revision:
                    text = f"the trials of {solver.label} come from an earlier release; a run computes them anew"
                    warnings.warn(text, stacklevel=4)
                if is_older or solver.plugin:
                    solver = replace(solver, revision=old.solver.revision, options=old.solver.options)
            solvers.append(solver)
        if model_revision != config.points[0].revision:
            config = replace(config, points=[replace(point, revision=model_revision) for point in config.points])
        return config if solvers == config.solvers else replace(config, solvers=solvers)

    def frame(self, config: Config, traces: bool = False) -> pd.DataFrame:
        """Return a row for each stored trial in the config's order, or for each point of their traces."""
        rows, config = self.shown_rows(config), self.as_stored(config)
        rows, place = ordered_rows(config, rows)
        if traces:
            points = [np.array(text.replace(";", " ").split(), float).reshape(-1, 4) for text in rows["trace"]]
            owner = np.arange(len(rows)).repeat([len(trace) for trace in points])
            values = pd.DataFrame(np.concatenate([np.empty((0, 4)), *points]), columns=list(_TRACE_COLUMNS))
            identity = _typed(rows[["seed", "trial", "key"]]).iloc[owner].reset_index(drop=True)
            place, values = place[owner], identity.join(values.astype(_TRACE_COLUMNS))
        else:
            values = _typed(rows[_COPIED])
        frame = described_cases(config, set(values.columns)).iloc[place].reset_index(drop=True).join(values)
        if not traces and (rows["metrics"] != "").any():
            metrics = pd.DataFrame([json.loads(text or "{}") for text in rows["metrics"]])
            frame = frame.join(metrics.rename(columns=lambda name: f"metric.{name}" if name in frame else name))
        return frame


def _with_advice(mismatch: Mismatch) -> str:
    choice = "keep the old ones" if mismatch.has_changed else "accept them"
    return f"{mismatch}; run them again, or {choice} by giving it `revision: {mismatch.plugin.revision}`"


def _earlier_case(rows: pd.DataFrame, config: Config, solver: SolverSpec) -> tuple[Case | None, list[Mismatch]]:
    """Return the last stored case that differs from a solver's only in its revisions, if the solver has no rows.

    The second result has an item for each plugin whose revision differs.
    """
    if rows["key"].isin([case.key for case in config.cases if case.solver is solver]).any():
        return None, []
    points = {point.identity for point in config.points}
    alike = (rows["method"] == solver.method) & (rows["model"] == config.points[0].model) & (rows["status"] == OK)
    if solver.plugin and not solver.plugin.source:  # lambdas and partials can share a name
        alike &= rows["solver"] == as_cell(solver.label)
    for row in rows.loc[alike, [*IDENTITY, "sources"]][::-1].drop_duplicates().astype(object).to_dict("records"):
        case = case_of(row)
        # Release 0.3 had the option `run_on`. A config no longer can, but such rows must still be found.
        options = {name: value for name, value in case.solver.options.items() if name != "run_on" or solver.plugin}
        if (case.seed, options) == (config.seed, solver.options) and case.point.identity in points:
            pairs = (config.points[0].plugin, case.point.revision or 0), (solver.plugin, case.solver.revision)
            changed = [(plugin, revision) for plugin, revision in pairs if plugin and plugin.revision != revision]
            return case, [plugin.check_revision(revision, bool(row["sources"])) for plugin, revision in changed]
    return None, []


def _typed(rows: pd.DataFrame) -> pd.DataFrame:
    """Convert categories to text, and whole numbers to integers unless some are missing."""
    rows = rows.astype({name: str for name in rows if name not in NUMBERS})
    for name in rows.columns.intersection(_WHOLE_NUMBERS):
        numbers = pd.to_numeric(rows[name], errors="coerce")
        rows[name] = numbers.astype("float64" if numbers.isna().any() else "int64")
    return rows
