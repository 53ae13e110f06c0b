"""The parts of a trial, the seeds and keys that follow from them, and the row of CSV that records it.

Workers format their own rows, so this module does not import pandas.
"""

import csv
import hashlib
import io
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from icsim.io import as_cell
from icsim.problem import Problem
from icsim.solvers.interface import CODE
from icsim.solvers.plugins import Mismatch, Plugin

FILES = "files"  # the model whose graphs are users' files

_as_json = json.JSONEncoder(sort_keys=True).encode  # `json.dumps` would build an encoder for every call


def digest(*parts: object) -> str:
    """Return a hash of plain data that is the same in every process and release."""
    return hashlib.sha256(_as_json(parts).encode()).hexdigest()


def generator(*parts: object) -> np.random.Generator:
    """Return a random generator whose seed depends on these parts alone."""
    return np.random.default_rng(int(digest(*parts)[:32], 16))


def value_text(value: Any) -> str:
    """Format a parameter's value as tables and figures show it."""
    if isinstance(value, float):
        return f"{value:.12g}"
    return value if isinstance(value, str) else json.dumps(value, sort_keys=True, ensure_ascii=False)


def is_number(value: Any) -> bool:
    """Check whether a parameter's value can be placed on a numerical axis."""
    return type(value) in (int, float)


class ProblemFile(NamedTuple):
    """A user's file of problems, with the flags for reading it."""

    path: Path
    complement: bool
    directed: bool | None
    format: str | None


@dataclass(frozen=True)
class Point:
    """A graph model with a value for each parameter, or one problem of a user's file."""

    model: str
    parameters: dict[str, Any]
    revision: int | None = None  # of a model that is a plugin
    plugin: Plugin | None = None
    file: ProblemFile | None = None
    place: int = 0  # among the problems of that file
    problem: Problem | None = None  # given outright, as in the census

    def __str__(self) -> str:
        if self.model == FILES:
            return str(self.parameters["file"])
        settings = [f"{name}={value_text(value)}" for name, value in self.parameters.items() if value is not None]
        return " ".join(settings) or self.model

    @cached_property
    def identity(self) -> str:
        """Return a text that distinguishes the point from the others of its config."""
        return _as_json(self.parameters)


@dataclass(frozen=True)
class SolverSpec:
    """One solver of a config. `options` holds only what differs from the defaults, `field` and `block` included."""

    series: str  # the label that the config gives, which all solvers of one sweep share
    method: str
    options: dict[str, Any] = field(default_factory=dict)
    revision: int = 1
    plugin: Plugin | None = None
    max_trials: int | None = None  # for a solver that is too slow for all of the config's trials
    swept: dict[str, Any] = field(default_factory=dict)  # the options that come from a `sweep`

    @cached_property
    def label(self) -> str:
        """Return the solver's name, which in a sweep ends in the swept values."""
        return self.series + "".join(f" {name}={value_text(value)}" for name, value in self.swept.items())

    def runs(self, trial: int) -> bool:
        """Check whether the solver is run on the graph of this number."""
        return self.max_trials is None or trial < self.max_trials


@dataclass(frozen=True)
class Case:
    """The trials that are averaged together: one solver at one point, under one seed."""

    point: Point
    solver: SolverSpec
    seed: int

    @cached_property
    def key(self) -> str:
        """Return the hash that identifies the case's rows. Its first letter keeps spreadsheets from seeing a number."""
        point, solver = self.point, self.solver
        parts = [point.model, point.parameters, self.seed, solver.method, solver.options, solver.revision]
        if point.revision is not None:
            parts.append(point.revision)
        return "k" + digest(*parts)[:15]

    def sources(self) -> str:
        """Return the JSON record of the files that the case's plugins have used in this process, if it has any."""
        records = {role: plugin.sources() for role, plugin in self._tracked_plugins().items()}
        return _as_json(records) if records else ""

    def check_sources(self, stored: str) -> Mismatch | None:
        """Return the reason why a result with this record from `sources` cannot be reused, or None if it can."""
        plugins, found = self._tracked_plugins(), None
        with suppress(ValueError, TypeError, KeyError, AttributeError):  # a damaged record counts as none
            records = json.loads(stored)
            found = [plugin.check_sources(records.get(role)) for role, plugin in plugins.items()]
        mismatches = filter(None, found or [plugin.check_sources(None) for plugin in plugins.values()])
        return max(mismatches, key=lambda mismatch: (mismatch.has_changed, mismatch.run), default=None)

    def _tracked_plugins(self) -> dict[str, Plugin]:
        plugins = {"graph": self.point.plugin, "solver": self.solver.plugin}
        return {role: plugin for role, plugin in plugins.items() if plugin and not plugin.is_pinned}


class Task(NamedTuple):
    """One graph, and the cases that have yet to be run on it."""

    trial: int
    cases: tuple[Case, ...]


# Rows

TRIALS = "trials.csv"
FORMAT = 4
AXES = {"n": int, "p": float, "c": int}  # the parameters that have a column of their own
IDENTITY = ("model", *AXES, "parameters", "model_revision", "seed", "method", "options", "revision", "key")
MEASURES = (
    *("length", "rate", "epsilon_rank", "lower_bound", "rate_bound"),
    *("iterations", "breakdowns", "seconds", "printed_seconds", "residual", "largest_entry", "decoding_error"),
)
NUMBERS = ("trial", "messages", "block", *MEASURES)
# The status comes last, so that a row which was cut short can never pass for a whole one.
COLUMNS = (
    *("format", "model", *AXES, "parameters", "model_revision", "seed", "trial"),
    *("solver", "method", "options", "revision", "kind", "messages", "field", "block"),
    *(*MEASURES, "stop", "methods", "exact", "optimal", "certified"),
    *("metrics", "trace", "sources", "error", "key", "status"),
)
HEADER = ",".join(COLUMNS)
OK, FAILED = "ok", "failed"
YES, NO = "yes", "no"
MISS = "miss"  # the kind of a trial that tried one fixed rank, and found no code there

_MAX_ERROR = 400  # characters
_MAX_TRACE = 3000  # points; the csv module reads no field longer than 131,072 characters
_MAX_AXIS = 10**9  # a spreadsheet would round a larger number


def format_row(case: Case, trial: int, measures: dict[str, Any], error: str | None = None) -> str:
    """Return the line of CSV for a finished trial, or for a failed one with its cause."""
    point, solver = case.point, case.solver
    if not error and "length" in measures:
        block = measures.get("block", 1)
        measures = measures | {"kind": CODE, "block": block, "rate": measures["length"] / block}
    elif not error and "rate" not in measures:
        measures = measures | {"kind": MISS}
    values = {name: _measure_text(name, value) for name, value in measures.items()}
    values |= _parameter_columns(point.parameters) | {
        "format": FORMAT,
        "model": point.model,
        "model_revision": point.revision,
        "seed": case.seed,
        "trial": trial,
        "solver": as_cell(solver.label),
        "method": solver.method,
        "options": _as_json(solver.options) if solver.options else None,
        "revision": solver.revision,
        "sources": case.sources(),
        "error": error and as_cell(error)[:_MAX_ERROR],
        "key": case.key,
        "status": FAILED if error else OK,
    }
    return as_lines([values])


def as_lines(rows: Iterable[Mapping[str, Any]]) -> str:
    """Format rows as lines of a trials file. A column that a row lacks stays empty."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(row.get, COLUMNS) for row in rows)
    return text.getvalue()


def _measure_text(name: str, value: Any) -> Any:
    if name == "metrics":
        return _as_json(value) if value else None
    if name == "trace":
        kept = value[:: -(len(value) // _MAX_TRACE + 1)][::-1]  # thinned from the end, which holds the result
        return ";".join(f"{rank} {step} {seconds:.4g} {residual:.4g}" for rank, step, seconds, residual in kept)
    if not isinstance(value, float):
        return value
    # Three digits are all that a spreadsheet keeps of a small number.
    return f"{value:.10g}" if name in ("rate", "rate_bound") else f"{value:.3g}"


def _parameter_columns(parameters: dict[str, Any]) -> dict[str, Any]:
    """Split parameters into columns and JSON. A plugin's `n` may have a value that its column would not give back."""
    columns, others = {}, {}
    for name, value in parameters.items():
        kind = AXES.get(name)
        if kind and type(value) in (int, kind) and abs(value) < _MAX_AXIS:
            columns[name] = value
        if name not in columns or type(value) is not kind:
            others[name] = value
    return columns | {"parameters": _as_json(others) if others else None}


def case_of(row: Any) -> Case:
    """Rebuild the case of a stored row from its visible columns."""
    parameters = {name: kind(float(row[name])) for name, kind in AXES.items() if row[name]}
    parameters |= json.loads(row["parameters"] or "{}")
    # pandas saves a revision as 7.0 if other rows have none.
    revision = int(row["model_revision"].removesuffix(".0")) if row["model_revision"] else None
    solver = SolverSpec(row.get("solver", ""), row["method"], json.loads(row["options"] or "{}"), int(row["revision"]))
    return Case(Point(row["model"], parameters, revision), solver, int(row["seed"]))
