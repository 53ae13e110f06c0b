"""Summaries of stored trials: means, paired comparisons, and totals over a collection of graphs.

Three rules keep a comparison fair, and every table and figure inherits them from `Summary`:

- At each point, only the graphs that every solver has tried are counted. A solver with its own `max_trials` does not
  limit the others. It is set apart, and is compared with them by paired differences.
- A trial without a verified code counts as sending every message uncoded.
- A measure that a solver does not report is missing, and not zero.
"""

import json
import os
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from icsim.errors import InputError, counted, unknown
from icsim.experiments.cases import MEASURES, MISS, NO, OK, YES, Case, Point, SolverSpec, is_number
from icsim.experiments.config import Config
from icsim.experiments.measures import KINDS, METRIC, Estimate, column_of, estimate, kind_of, stepped_estimate
from icsim.experiments.models import MODELS
from icsim.experiments.trial import LARGEST_MESSAGE
from icsim.solvers.interface import BOUND, CODE, UNVERIFIED
from icsim.solvers.schemes import LOWER_BOUND, UPPER_BOUND

# The ways in which a trial can end without a code: the column that flags each, and its name in tables and legends.
WITHOUT_CODE = {"failed": "failed", "uncertified": "not certified", "missed": "missed"}
_RATIOS = {
    "seconds_per_iteration": ("seconds", "iterations"),
    "printed_seconds_per_iteration": ("printed_seconds", "iterations"),
    "speedup": ("printed_seconds", "seconds"),
}
_BOUND_DIGITS = 6  # decimals to which a stored bound on the rate is trusted


@dataclass(frozen=True)
class Sample:
    """The compared trials of one solver at one point, as columns in the order of the trials."""

    case: Case
    columns: dict[str, np.ndarray]

    @property
    def kind(self) -> str:
        """Return whether the results are codes, bounds or unverified numbers. Only a code has a length of its own."""
        return self.columns["kind"][0] if len(self) else CODE

    @property
    def errors(self) -> list[str]:
        """Return the causes of the failed trials."""
        return self.columns["error"][self.columns["failed"]].tolist()

    def __len__(self) -> int:
        return len(self.columns["trial"])

    def count(self, name: str) -> int:
        """Return the sum of a column, such as `failed` or `breakdowns`."""
        return int(np.nansum(self.columns[name]))

    def shared_with(self, other: "Sample") -> "Sample":
        """Return the trials that another sample has too."""
        shared = np.isin(self.columns["trial"], other.columns["trial"])
        return replace(self, columns={name: values[shared] for name, values in self.columns.items()})


class Summary:
    """The stored trials of a config. Rows with other options, seeds or revisions are ignored."""

    def __init__(self, config: Config, stored: pd.DataFrame) -> None:
        self.config = config
        rows = _config_rows(config, stored)
        failures = rows[rows["failed"]]
        labels = [config.solvers[index].label for index in failures["solver"]]
        self.causes = Counter(zip(labels, failures["error"], strict=True))  # failed trials, by solver and cause
        self.is_empty = len(failures) == len(rows)
        compared = rows[_is_compared(config, rows)].reset_index(drop=True)
        self.unshared = len(rows) - len(compared)  # stored trials that are left out, since some solver lacks them
        self.rows = _with_derived_measures(config, _with_uncoded_fallback(config, compared))
        self.metrics = [name for name in rows if name.startswith(METRIC)]

    @cached_property
    def samples(self) -> list[Sample]:
        """Return a sample for each case of the config. The rate of a bound or a number stands in for its length."""
        rows, cases = self.rows.fillna({"length": self.rows["rate"], "block": 1}), self.config.cases
        columns = {name: rows[name].to_numpy() for name in rows}
        ends = np.searchsorted(rows["case"], np.arange(len(cases) + 1)).tolist()
        return [
            Sample(case, {name: values[start:end] for name, values in columns.items()})
            for case, (start, end) in zip(cases, pairwise(ends), strict=True)
        ]

    @cached_property
    def _by_place(self) -> dict[tuple[str, str], Sample]:
        return {(one.case.point.identity, one.case.solver.label): one for one in self.samples}

    def at(self, point: Point, label: str) -> Sample:
        """Return one solver's sample at a point."""
        return self._by_place[point.identity, label]

    @cached_property
    def apart(self) -> dict[str, int]:
        """Return the number of graphs of each solver that its `max_trials` holds to fewer than the others, by label."""
        sizes = self.rows.groupby(["point", "solver"]).size()
        fewer = sizes[sizes < sizes.groupby("point").transform("max")].groupby("solver").max()
        return {self.config.solvers[index].label: count for index, count in fewer.items()}

    @cached_property
    def size(self) -> str:
        """Return "length", or "rate" if block lengths make the lengths incomparable."""
        has_blocks = (self.rows["block"].fillna(1) != 1).any()
        return "rate" if has_blocks or self.config.plot.kind in ("rate", "gap") else "length"

    @cached_property
    def _kind_marks(self) -> dict[str, list[str]]:
        marks = {}
        seen = self.rows[["solver", "kind", "stop"]].drop_duplicates()
        for index, solver in enumerate(self.config.solvers):
            kinds, stops = (set(seen.loc[seen["solver"] == index, name]) for name in ("kind", "stop"))
            applies = {
                "unverified": UNVERIFIED in kinds,
                "bound": BOUND in kinds,
                "best found": BOUND in kinds and LOWER_BOUND in stops,
                "upper bound": CODE in kinds and UPPER_BOUND in stops,
                "epsilon rank": _counts_epsilon_rank(solver),
                f"first {counted(self.apart.get(solver.label, 0), 'graph')}": solver.label in self.apart,
            }
            marks[solver.label] = [mark for mark, holds in applies.items() if holds]
        return marks

    def mark(self, *solvers: SolverSpec, counts: bool = True) -> str:
        """Return what follows a name unless all its trials are verified codes, such as " (bound, 2 failed)"."""
        marks = list(dict.fromkeys(mark for solver in solvers for mark in self._kind_marks[solver.label]))
        if counts:
            marks += [f"{count:,} {name}" for name, count in self.without_code(*solvers).items()]
        return f" ({', '.join(marks)})" if marks else ""

    def without_code(self, *solvers: SolverSpec) -> dict[str, int]:
        """Return how many trials of these solvers ended in each way without a code."""
        rows = self.rows.loc[self.rows["solver"].isin(map(self.config.solvers.index, solvers)), list(WITHOUT_CODE)]
        if self.config.plot.kind in ("success", "convergence"):  # these plots are about the misses
            rows = rows.drop(columns="missed")
        return {WITHOUT_CODE[name]: int(count) for name, count in rows.sum().items() if count}

    @property
    def trials_text(self) -> str:
        """Return the number of trials at each point, in words."""
        sizes = [len(sample) for sample in self.samples if sample.case.solver.label not in self.apart] or [0]
        least = "" if min(sizes) == max(sizes) else f"{min(sizes):,} to "
        return f"{least}{max(sizes):,} trial{'s' * (max(sizes) != 1)} a point"

    @property
    def has_intervals(self) -> bool:
        """Check whether any mean has an interval, which takes two trials."""
        return any(len(sample) > 1 for sample in self.samples)

    def check_measure(self) -> None:
        """Raise InputError if the plotted kind is neither built in nor a metric that some solver reported."""
        kind = self.config.plot.kind
        if kind not in KINDS and column_of(kind) not in self.metrics:
            names = [*KINDS, *(name.removeprefix(METRIC) for name in self.metrics)]
            raise InputError(f"plot.kind: {unknown('kind or metric', kind, names)}")

    def values(self, sample: Sample, measure: str) -> np.ndarray:
        """Return a value for each trial, whose mean is the measure. Missing values are NaN."""
        columns = sample.columns
        if measure == "savings":
            return 100 * (1 - _linearized_ratio(columns["rate"], columns["baseline"]))
        if measure in _RATIOS:
            return _linearized_ratio(*(columns[name] for name in _RATIOS[measure]))
        return columns[column_of(measure)]

    def mean(self, sample: Sample, measure: str) -> Estimate | None:
        """Return the mean of a measure, or None if no trial has it."""
        step = 0.0
        if self.config.precision and measure in ("length", "rate", "degrees_of_freedom", "load", "difference"):
            blocks = sample.columns["block"] * (sample.columns["packets"] if measure == "load" else 1)
            stepped = stepped_estimate(measure, sample.columns["length"], blocks)
            step = stepped.step if stepped else 0.0
        return estimate(self.values(sample, measure), step, kind_of(measure).scale == "share")

    def plotted(self, sample: Sample) -> Estimate | None:
        """Return the mean that the config plots. The baseline of a saving or a difference has none."""
        plot = self.config.plot
        return None if sample.case.solver.label == plot.over else self.mean(sample, plot.measure)

    def paired(self, sample: Sample, measure: str, other: Sample | None = None) -> Estimate | None:
        """Return the mean of a sample's measure minus another's (by default the anchor's), on the same graphs."""
        other = self.at(sample.case.point, self.anchor.label) if other is None else other
        mine, theirs = sample.shared_with(other), other.shared_with(sample)
        own = self.mean(mine, measure)
        return own and estimate(self.values(mine, measure) - self.values(theirs, measure), own.step)

    @cached_property
    def anchor(self) -> SolverSpec:
        """Return the solver that the others are paired with: the first that is neither apart nor a baseline."""
        excluded = {*self.apart, self.config.plot.over}
        return next((one for one in self.config.solvers if one.label not in excluded), self.config.solvers[0])

    def bound(self, point: Point) -> Estimate | None:
        """Return the mean of the best bound that holds for every solver. It bounds degrees of freedom from above."""
        samples = [self.at(point, solver.label) for solver in self.config.solvers]
        samples = [sample for sample in samples if len(sample) and sample.case.solver.label not in self.apart]
        if all(np.isnan(sample.columns[name]).all() for sample in samples for name in ("rate_bound", "lower_bound")):
            return None
        bounds, measure = samples[0].columns["best_rate_bound"], self.config.plot.measure
        if measure not in ("rate", "load", "degrees_of_freedom"):
            # Each solver has its own field and block length, and only the weakest of their bounds holds for all.
            lengths = np.fmin.reduce([sample.columns["length_bound"] for sample in samples])
            bounds = np.where(np.isnan(lengths), bounds, lengths)
        bounds = np.nan_to_num(bounds, nan=1.0)  # where the solver with the bound failed, the trivial one remains
        if measure == "load":
            return estimate(bounds / samples[0].columns["packets"])
        return estimate(1 / bounds if measure == "degrees_of_freedom" else bounds)

    def formulas(self, point: Point) -> dict[str, float]:
        """Return the model's known values of the plotted quantity, by name."""
        model = MODELS.get(point.model)
        if model is None or model.quantity == "length" or model.quantity != self.config.plot.kind:
            return {}
        return dict(model.parameters(**point.parameters).formulas())

    @cached_property
    def formula_names(self) -> list[str]:
        """Return the names of the known results that apply at some point."""
        return list(dict.fromkeys(name for point in self.config.points for name in self.formulas(point)))

    @property
    def shortfall(self) -> str | None:
        """Return a sentence on the intervals that are wider than the config's precision, if there are any."""
        if (rule := self.config.precision) is None:
            return None
        solved = [one for one in self.samples if sum(map(one.count, WITHOUT_CODE)) < len(one)]
        wide = [one.case for one in solved if not rule.is_met_by(one.columns["length"], one.columns["block"])]
        if not wide:
            return None
        return (
            f"{len(wide)} of {len(self.samples)} intervals are wider than {100 * rule.share:g}% of their means, "
            f"such as that of {wide[0].solver.label} at {wide[0].point}; max_trials is {rule.most:,}"
        )


def _counts_epsilon_rank(solver: SolverSpec) -> bool:
    """Check whether a config asks to count the rank that passed the epsilon test, which may have no code."""
    return solver.options.get("certify") is False


def baseline_of(config: Config) -> SolverSpec:
    """Return the solver that `plot.over` names, or else the first."""
    return next((solver for solver in config.solvers if solver.label == config.plot.over), config.solvers[0])


def rival_of(config: Config) -> SolverSpec:
    """Return the solver against which wins and losses are counted: the first, or the baseline of a difference."""
    return baseline_of(config) if config.plot.kind == "difference" else config.solvers[0]


def _linearized_ratio(numerators: np.ndarray, denominators: np.ndarray) -> np.ndarray:
    """Return values whose mean is a ratio of means, and whose spread is that of the delta method."""
    known = ~np.isnan(numerators + denominators)
    if not denominators[known].sum():
        return np.full(len(known), np.nan)
    ratio = numerators[known].sum() / denominators[known].sum()
    return ratio + (numerators - ratio * denominators) / denominators[known].mean()


def ordered_rows(config: Config, stored: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the config's rows, sorted by case and then by trial, and the index of each row's case."""
    cases = pd.Index([case.key for case in config.cases]).get_indexer(stored["key"])
    order = np.lexsort((stored["trial"], cases))
    order = order[cases[order] >= 0]
    return stored.iloc[order].reset_index(drop=True), cases[order]


def _config_rows(config: Config, stored: pd.DataFrame) -> pd.DataFrame:
    """Return the config's rows in order. `case`, `point` and `solver` are positions in the config's lists."""
    stored, cases = ordered_rows(config, stored)
    points, solvers = np.divmod(cases, len(config.solvers))
    numbers = stored[["trial", "messages", "block", *MEASURES]].astype(float)
    words = stored[["kind", "field", "stop", "error", "trace"]].astype(object).fillna("")
    codes, texts = pd.factorize(stored["metrics"].astype(object).fillna(""))
    metrics = pd.DataFrame([json.loads(text or "{}") for text in texts], range(len(texts)))
    metrics = metrics.apply(pd.to_numeric, errors="coerce").astype(float).iloc[codes].set_axis(stored.index)
    return pd.concat([numbers, words, metrics.add_prefix(METRIC)], axis=1).assign(
        case=cases,
        point=points,
        solver=solvers,
        failed=stored["status"] != OK,
        uncertified=stored["certified"] == NO,
        missed=stored["kind"] == MISS,
        exact=stored["exact"] == YES,
    )


def _is_compared(config: Config, rows: pd.DataFrame) -> pd.Series:
    """Select the trials that every solver has at their point, apart from the solvers that have reached `max_trials`."""
    limits = np.array([solver.max_trials or np.inf for solver in config.solvers])[rows["solver"]]
    sizes = rows.groupby("case")["trial"].transform("size")
    is_limited = (rows["trial"] < limits).groupby(rows["case"]).transform("sum") >= limits
    counts = ~is_limited | (sizes == sizes.groupby(rows["point"]).transform("max"))
    needed = rows["case"].where(counts).groupby(rows["point"]).transform("nunique")
    return counts.groupby([rows["point"], rows["trial"]]).transform("sum") == needed


def _with_uncoded_fallback(config: Config, rows: pd.DataFrame) -> pd.DataFrame:
    """Give each trial without a code the length of sending every message uncoded."""
    by_solver, by_case = rows["solver"], rows["case"]
    is_epsilon = np.array([_counts_epsilon_rank(solver) for solver in config.solvers])[by_solver]
    uncertified = rows["uncertified"] & ~rows["missed"] & ~is_epsilon
    lacks_code = rows["failed"] | rows["missed"] | uncertified
    kinds = rows["kind"].where(rows["kind"].isin([BOUND, UNVERIFIED])).groupby(by_solver).transform("first")
    kinds = kinds.astype(object).where(kinds.notna(), CODE)

    # A failed row may not have the size of its problem. It is then that of another row, or the model's `n`.
    messages = rows["messages"]
    for keys in (["point", "trial"], ["point"]):
        messages = messages.fillna(rows.groupby(keys)["messages"].transform("max"))
    stated = [np.nan if point.plugin else point.parameters.get("n", np.nan) for point in config.points]
    messages = messages.fillna(rows["point"].map(stated.__getitem__))
    rate = rows["rate"].mask(lacks_code, messages.mask(kinds == BOUND, 1.0))  # a failed bound leaves the trivial one
    block = rows["block"].fillna(rows["block"].groupby(by_case).transform("max")).fillna(1).where(kinds == CODE)
    reports_iterations = rows["iterations"].groupby(by_solver).transform("max") > 0  # old rows store 0 for none
    return rows.assign(
        kind=kinds,
        messages=messages,
        block=block,
        rate=rate,
        length=rows["length"].mask(lacks_code, rate * block),
        epsilon_rank=rows["epsilon_rank"].fillna(rows["length"].where(rows["uncertified"])),
        iterations=rows["iterations"].where(reports_iterations),
        uncertified=uncertified,
        is_code=(kinds == CODE) & ~lacks_code & ~rows["uncertified"],
        competes=(kinds == CODE) & ~is_epsilon,
    )


def _with_derived_measures(config: Config, rows: pd.DataFrame) -> pd.DataFrame:
    """Add the measures that are not stored. Any solver's bound on a graph counts for all solvers."""
    rate_bound = rows.groupby(["point", "trial"])["rate_bound"].transform("max")
    # A bound on the length holds for one field and block length only, and one on the rate for all.
    alike = rows.groupby(["point", "trial", "field", "block"], dropna=False)["lower_bound"].transform("max")
    length_bound = np.fmax(alike, np.ceil((rate_bound - 10.0**-_BOUND_DIGITS) * rows["block"]))
    is_optimal = rows["is_code"] & rows["exact"] & (rows["length"] == length_bound)
    # A trial succeeds if it reaches the solver's fixed rank, or else the rank that the model planted.
    planted = np.array([_rank_in(point.parameters) for point in config.points])[rows["point"]]
    fixed = np.array([_rank_in(solver.options) for solver in config.solvers])[rows["solver"]]
    target = np.where(np.isnan(fixed), planted, fixed)
    succeeds = (rows["rate"] <= target) & ~rows[list(WITHOUT_CODE)].any(axis=1)
    baseline, rival = (_partners(rows, config.solvers.index(choose(config))) for choose in (baseline_of, rival_of))
    difference = rows["rate"] - rival["rate"]
    is_contest = rows["competes"] & rival["competes"].eq(True) & (rows["solver"] != rival["solver"])
    model = MODELS.get(config.points[0].model)
    counts = [model.parameters(**one.parameters).packet_count if model and model.unit else 1 for one in config.points]
    packets = np.array(counts)[rows["point"]]
    return rows.assign(
        baseline=baseline["rate"],
        difference=difference,
        contest=difference.where(is_contest),  # only a code wins or loses
        packets=packets,
        load=rows["rate"] / packets,
        degrees_of_freedom=1 / rows["rate"],
        best_rate_bound=rate_bound,
        length_bound=length_bound,
        gap=(rows["rate"] - rate_bound).round(_BOUND_DIGITS) + 0.0,  # adding zero turns -0.0 into 0.0
        optimal=is_optimal.astype(float).where(length_bound.notna()),
        success=succeeds.astype(float).where(~np.isnan(target) & (rows["kind"] == CODE)),
        scaled_error=rows["decoding_error"] / (LARGEST_MESSAGE * np.sqrt(rows["messages"])),
    )


def _partners(rows: pd.DataFrame, solver: int) -> pd.DataFrame:
    """Return, for each row, the row of one solver on the same graph. It is blank if that solver lacks the graph."""
    keys = ["point", "trial"]
    return rows[keys].merge(rows.loc[rows["solver"] == solver, [*keys, "solver", "rate", "competes"]], how="left")


def _rank_in(settings: dict[str, Any]) -> float:
    return float(settings["rank"]) if is_number(settings.get("rank")) else np.nan


# What can be said of a solver's result on one graph of a collection, from the best to the worst.
OUTCOMES = (
    "optimal",  # the code is exact, and meets the bound
    "numerical",  # it meets the bound, and passed numerical tests only
    "open",  # no bound meets it, and no stored code is shorter
    "longer",  # a stored code of the same block length is shorter
    "not certified",
    "missed",
    "failed",
)
OPTIMAL, NUMERICAL, OPEN, LONGER, UNCERTIFIED, MISSED, FAILED = range(len(OUTCOMES))


class Totals:
    """The totals of a sweep over files. Of a solver's trials on one graph, the worst counts."""

    def __init__(self, summary: Summary) -> None:
        self.summary = summary
        rows = summary.rows[summary.rows["kind"] == CODE]
        # All trials of a file see one graph, so their codes and bounds are pooled.
        length = rows["length"].where(rows["is_code"])
        shortest = length.groupby([rows["point"], rows["block"]]).transform("min")
        bound = rows.groupby(["point", "field", "block"])["length_bound"].transform("max")
        conditions = {
            FAILED: rows["failed"],
            MISSED: rows["missed"],
            UNCERTIFIED: ~rows["is_code"],
            OPTIMAL: (length == bound) & rows["exact"],
            NUMERICAL: length == bound,
            LONGER: length > shortest,
        }
        rows = rows[["case", "point", "solver", "messages", "length", "rate"]].assign(
            outcome=np.select(list(conditions.values()), list(conditions), OPEN),
            gap=np.ceil((length - bound) / rows["block"]),
            shortest=shortest,
            bound=bound,
        )
        self._worst = rows.sort_values(["outcome", "gap"], kind="stable").drop_duplicates("case", keep="last")
        self.has_bounds = bool(self._worst["gap"].notna().any())

    def outcomes(self, solver: int) -> np.ndarray:
        """Count the graphs with each outcome, for the solver at this position in the config."""
        return np.bincount(self._of(solver)["outcome"], minlength=len(OUTCOMES))

    def gaps(self, solver: int) -> dict[int, int]:
        """Count the graphs by how far the solver's rate is above the bound, rounded up."""
        return {int(gap): count for gap, count in self._of(solver)["gap"].value_counts().sort_index().items()}

    def mean_rate(self, solver: int) -> float:
        """Return the mean rate of the solver's codes, bounds or numbers."""
        codes, rows = self._of(solver), self.summary.rows
        return float((codes if len(codes) else rows[rows["solver"] == solver])["rate"].mean())

    def misses(self, solver: int, count: int) -> pd.DataFrame:
        """Return the smallest graphs on which another code is shorter, and then those that no bound settles.

        The columns include `graph`, `messages`, `length`, `shortest`, `bound` and `outcome`.
        """
        rows = self._of(solver)
        rows = rows[(rows["outcome"] == LONGER) | ((rows["outcome"] == OPEN) & (rows["gap"] > 0))]
        rows = rows.sort_values(["outcome", "messages", "point"], ascending=[False, True, True]).head(count)
        return rows.assign(graph=[_graph_name(self.summary.config.points[point]) for point in rows["point"]])

    def _of(self, solver: int) -> pd.DataFrame:
        return self._worst[self._worst["solver"] == solver]


def _graph_name(point: Point) -> str:
    """Return the name under which `icsim solve` finds a point's graph from the working directory."""
    assert point.file is not None
    path = str(point.file.path)
    with suppress(ValueError):  # on Windows, no relative path leads to another drive
        path = min(os.path.relpath(path), path, key=len)
    is_one_of_many = not str(point).endswith(point.file.path.name)
    return f"{path}#{point.place + 1}" if is_one_of_many else path
