"""The quantities that a study can show, the `plot` section that chooses one, and means with 95% intervals."""

import math
import re
from difflib import get_close_matches
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from icsim.errors import InputError, brief, unknown
from icsim.experiments.cases import FILES, MEASURES, Point, SolverSpec, digest, is_number
from icsim.experiments.models import MODELS
from icsim.schema import Strict, validated
from icsim.solvers.registry import SOLVERS, study_settings

COLUMN_INCHES = 3.5  # the width of a column in IEEE journals
MANY_GRAPHS = 30  # in a sweep over files; more are shown as totals
METRIC = "metrics."  # this prefix tells a solver's own metric from a built-in kind of the same name
MATH = re.compile(r"(\$[^$]+\$)")
INTERVAL_TAIL = 0.025  # the probability on each side of an interval

_Z = 1.96  # the normal quantile of INTERVAL_TAIL
# An outcome of probability 3.7 / k is missed by all of k trials with probability INTERVAL_TAIL.
_UNSEEN = -math.log(INTERVAL_TAIL)
# Skewed values and early stopping each cost coverage in proportion to 1 / k. benchmarks/intervals.py measures the
# coverage with this much widening.
_WIDENING = 6
_NOT_FOR_LATEX = re.compile(r"(?<!\\)[&#%]")


class Kind(NamedTuple):
    """How one kind of plot is named and printed. Names may refer to {over}, {size} and {unit}."""

    subject: str  # in a title, and above a column of a table
    axis: str
    decimals: int | None = None  # None prints three significant digits
    scale: Literal["linear", "from zero", "share", "log"] = "linear"
    higher_is_better: bool = False
    measure: str | None = None  # the mean that tables show, if the plot does not show one


KINDS = {
    "length": Kind("code length", "mean code length", 2),
    "rate": Kind("rate", "mean rate", 2),
    "epsilon_rank": Kind("epsilon rank", "mean epsilon rank", 2),
    "gap": Kind("gap to the rate bound", "mean rate above the rate bound", 2, "from zero"),
    "optimal": Kind("share proved optimal", "share proved optimal", 2, "share", True),
    "success": Kind("success rate", "success rate", 2, "share", True),
    "load": Kind("load", "mean load ({unit})", 3, "from zero"),
    "degrees_of_freedom": Kind("degrees of freedom", "degrees of freedom of each pair", 3, "from zero", True),
    "savings": Kind("saving over {over} (%)", "saving over {over} (%)", 1, "linear", True),
    "difference": Kind("{size} minus {over}", "{size} minus {over}", 2),
    "seconds": Kind("seconds", "seconds for a graph", scale="log"),
    "seconds_per_iteration": Kind("seconds per iteration", "seconds for an iteration", scale="log"),
    "printed_seconds": Kind("estimated seconds", "estimated seconds for a graph", scale="log"),
    "printed_seconds_per_iteration": Kind(
        "estimated seconds per iteration", "estimated seconds per iteration", scale="log"
    ),
    "speedup": Kind("estimated speed-up", "estimated speed-up", higher_is_better=True, scale="log"),
    "iterations": Kind("iterations", "iterations for a graph", scale="log"),
    "residual": Kind("residual", "mean residual", scale="log"),
    "decoding_error": Kind("decoding error", "decoding error", scale="log"),
    "scaled_error": Kind("scaled decoding error", "scaled decoding error", scale="log"),
    "histogram": Kind("distribution of code length", "share of graphs", scale="from zero", measure="length"),
    "totals": Kind("totals", "share of graphs", measure="length"),
    "tradeoff": Kind("{size} against time", "mean {size}", measure="length"),
    "convergence": Kind("convergence", "residual", scale="log", measure="iterations"),
}
WITHOUT_X = ("histogram", "convergence", "tradeoff")  # the kinds whose x axis is no parameter
ESTIMATED = ("printed_seconds", "printed_seconds_per_iteration", "speedup")  # from a count and a timed sample of steps
MEANS = (*(name for name in MEASURES if name != "breakdowns"), "gap", "optimal")  # that every summary's CSV has


def column_of(measure: str) -> str:
    """Return the name of a measure's column among a summary's rows."""
    return measure if measure in KINDS or measure in MEANS else METRIC + measure.removeprefix(METRIC)


def kind_of(name: str) -> Kind:
    """Return a built-in kind, or describe the metric of that name."""
    metric = name.removeprefix(METRIC).replace("{", "{{").replace("}", "}}")
    return KINDS.get(name) or Kind(metric, f"mean {metric}")


class Plot(Strict):
    """The `plot` section of a config. docs/your-paper.md describes its keys."""

    kind: str = "length"
    x: str | None = None
    y: str | None = None
    over: str | None = None
    lower_bound: bool = False
    epsilon_rank: bool = False
    overlay: bool = True
    title: str | None = None
    style: Literal["default", "column"] = "default"
    width: float | None = Field(default=None, ge=2, le=40)  # inches
    xlabel: str | None = None
    ylabel: str | None = None
    xscale: Literal["linear", "log"] | None = None
    yscale: Literal["linear", "log"] | None = None
    colors: dict[str, str] = Field(default_factory=dict)
    legend: Literal["below", "none", "best", "upper left", "upper right", "lower left", "lower right"] = "below"
    math: bool = False
    table: Literal["long", "wide"] | None = None

    @property
    def inches(self) -> float | None:
        """Return the width, or None if the figure may choose it."""
        return self.width or (COLUMN_INCHES if self.style == "column" else None)

    @property
    def measure(self) -> str:
        """Return the name of the quantity whose mean is tabulated and checked."""
        return kind_of(self.kind).measure or self.kind

    def changed(self, changes: dict[str, Any]) -> "Plot":
        """Return the section with other keys, to be checked again. A new kind drops the keys that suited the old."""
        dropped = ["title"] if changes.get("style") == "column" != self.style else []
        if changes.get("kind", self.kind) != self.kind:
            dropped += ["y", "over", "lower_bound", "epsilon_rank", "title", "ylabel", "yscale"]
            if self.kind in WITHOUT_X or changes["kind"] in WITHOUT_X:
                dropped += ["x", "xlabel", "xscale"]
        return validated(Plot, self.model_dump(exclude_unset=True, exclude=set(dropped)) | changes, "plot")


def value_counts(points: list[Point]) -> dict[str, int]:
    """Count the values of each parameter. In a sweep over files, only the file counts as one."""
    names = ["file"] if points[0].model == FILES else points[0].parameters
    return {name: len({digest(point.parameters[name]) for point in points}) for name in names}


def _chooses_block(solver: SolverSpec) -> bool:
    """Check whether a solver is a baseline whose value may be a fraction, or whose MDS codes need a longer block."""
    if solver.plugin or not SOLVERS[solver.method].is_baseline or solver.method in ("minrank", "mais"):
        return False
    return "field" in solver.options or solver.method == "polymatroid" or solver.method.startswith("fractional_")


def checked_plot(plot: Plot, points: list[Point], solvers: list[SolverSpec]) -> Plot:
    """Check a `plot` section and fill in its defaults. Its `model_fields_set` remains the keys that were given."""
    kind = plot.kind
    if "kind" not in plot.model_fields_set:
        kind = MODELS[points[0].model].quantity if points[0].model in MODELS else "length"
        if is_collection(points):
            kind = "totals"
        elif kind == "length" and any("block" in one.options or _chooses_block(one) for one in solvers):
            kind = "rate"
    labels = [solver.label for solver in solvers]
    over = labels[0] if kind == "difference" and plot.over is None else plot.over
    if (kind in ("savings", "difference")) != (over is not None) or (over and len(labels) < 2):
        raise InputError("plot.over: it names one of two or more solvers, for `savings` and `difference` alone")
    if over is not None and over not in labels:
        raise InputError(f"plot.over: {unknown('solver', over, labels)}")
    names = [*labels, *(solver.series for solver in solvers)]
    if strange := [name for name in plot.colors if name not in names]:
        raise InputError(f"plot.colors: {unknown('solver', strange[0], dict.fromkeys(names))}")
    _check_kind(kind, plot, points, solvers)
    _check_appearance(plot, labels)
    if is_collection(points) and kind in ("gap", "optimal", "histogram"):
        kind = "totals"
    x, y = _plot_axes(kind, plot, points, solvers)
    return Plot.model_construct(plot.model_fields_set, **dict(plot) | {"kind": kind, "x": x, "y": y, "over": over})


def _check_kind(kind: str, plot: Plot, points: list[Point], solvers: list[SolverSpec]) -> None:
    """Refuse a kind of plot for which the config's trials would have no data."""
    loaded = [name for name, model in MODELS.items() if model.unit]
    # A plugin's metrics are known only once it has run, so any name may be one, unless it looks like a slip.
    is_metric = any(solver.plugin for solver in solvers) and not get_close_matches(kind, KINDS, cutoff=0.85)
    if kind not in KINDS and not (is_metric or kind.startswith(METRIC)):
        raise InputError(f"plot.kind: {unknown('value', kind, KINDS)}")
    if kind == "totals" and points[0].model != FILES:
        raise InputError("plot.kind: only the model `files` has totals; write `optimal` or `gap`")
    if kind == "load" and points[0].model not in loaded:
        raise InputError(f"plot.kind: only the models `{'`, `'.join(loaded)}` have a load; write `rate`")
    if kind == "convergence" and not any(solver.options.get("trace") for solver in solvers):
        raise InputError("plot.kind: `convergence` needs traces; give the iterative solvers `trace: true`")
    if kind == "success" and not ("rank" in points[0].parameters or any("rank" in one.options for one in solvers)):
        raise InputError("plot.kind: `success` needs a rank to reach; give the solvers a `rank`, or use `planted`")
    if plot.epsilon_rank and kind not in ("length", "rate"):
        raise InputError("plot.epsilon_rank: it is drawn beside a `length` or a `rate`; remove this key")
    if plot.lower_bound and kind not in ("length", "rate", "epsilon_rank", "load", "degrees_of_freedom", "histogram"):
        raise InputError(f"plot.lower_bound: `kind: {kind}` has no place for the bound; remove this key")
    unbounded = (one.plugin or study_settings(one.method, one.options).as_in_paper for one in solvers)
    if (plot.lower_bound or kind in ("gap", "optimal")) and all(unbounded):
        key = "lower_bound" if plot.lower_bound else "kind"
        raise InputError(f"plot.{key}: only `best` and its parts record a bound; add one to `solvers`")


def _plot_axes(kind: str, plot: Plot, points: list[Point], solvers: list[SolverSpec]) -> tuple[str | None, str | None]:
    """Return the x axis and, for a heat map, the y axis. By default they are those with the most values."""
    if plot.y is not None and kind not in ("success", "optimal"):
        raise InputError("plot.y: only `success` and `optimal` are drawn as heat maps; remove this key")
    if kind == "convergence":
        if plot.x not in (None, "iterations", "seconds"):
            raise InputError(f"plot.x: {unknown('axis of a convergence plot', plot.x, ['iterations', 'seconds'])}")
        return plot.x or "iterations", None
    options: dict[str, list[Any]] = {}
    for name, value in (item for solver in solvers for item in solver.swept.items()):
        options.setdefault(name, []).append(value)
    axes = {f"graph.{name}" if name in options else name: count for name, count in value_counts(points).items()}
    axes |= {name: len(set(map(digest, values))) for name, values in options.items()}
    for key, given in (("x", plot.x), ("y", plot.y)):
        if given is not None and given not in axes:
            raise InputError(f"plot.{key}: {unknown('parameter', given, axes)}")
    by_count = sorted((name for name in axes if name != plot.y), key=lambda name: -axes[name])
    x, y = plot.x or next(iter(by_count), None), plot.y
    if kind == "success" and not (plot.x or plot.y) and len(by_count) > 1 and axes[by_count[1]] > 1:
        y = by_count[1]
    if y is not None and x in (None, y):
        raise InputError("plot.y: a heat map needs two different parameters; change `x` or `y`")
    if "log" in (plot.xscale, plot.yscale) and y is not None:
        raise InputError("plot: a heat map has no logarithmic axis; remove `xscale` and `yscale`")
    if plot.xscale == "log" and x is not None and kind not in WITHOUT_X:
        values = options.get(x) or [point.parameters[x.removeprefix("graph.")] for point in points]
        if not all(is_number(value) and value > 0 for value in values):
            raise InputError(f"plot.xscale: not every value of `{x}` is a positive number; remove this key")
    return x, y


def is_collection(points: list[Point]) -> bool:
    """Check whether a sweep over files has so many graphs that only their totals can be shown."""
    return points[0].model == FILES and len(points) > MANY_GRAPHS


def _check_appearance(plot: Plot, labels: list[str]) -> None:
    """Refuse a colour or a formula that matplotlib cannot draw. No other LaTeX command then reaches a table."""
    if plot.colors:
        from matplotlib.colors import is_color_like

        if bad := [colour for colour in plot.colors.values() if not is_color_like(colour)]:
            raise InputError(f"plot.colors: {brief(bad[0])} is not a colour; write a name or '#RRGGBB', in quotes")
    for text in filter(None, [*labels, plot.xlabel, plot.ylabel, plot.title]):
        if plot.math and not _is_plain_math(text):
            remedy = "write it between two $ in matplotlib's mathtext, or leave out `math`"
            raise InputError(f"plot.math: {brief(text)} cannot be set as mathematics; {remedy}")


def _is_plain_math(text: str) -> bool:
    from matplotlib.mathtext import MathTextParser

    formulas = MATH.findall(text)
    try:
        for formula in formulas:
            MathTextParser("path").parse(formula)
    except (ValueError, RecursionError):
        return False
    return "$" not in MATH.sub("", text) and not any(map(_NOT_FOR_LATEX.search, formulas))


class Estimate(NamedTuple):
    """A mean over some trials, with the standard deviation of one trial.

    The interval is Student's, or Wilson's for a share. A run that stops once its trials agree gives a `step`, the
    least amount by which two values can differ. The interval is then wider, to allow for a step that was not seen.
    """

    mean: float
    deviation: float
    trials: int
    step: float = 0.0
    is_share: bool = False

    @property
    def error(self) -> float:
        """Return the standard error of the mean."""
        return self.deviation / math.sqrt(self.trials)

    @property
    def margin(self) -> float:
        """Return the distance from the mean to the farther end of the 95% interval. One trial gives no interval."""
        if self.trials == 1:
            return 0.0
        if self.is_share:
            return max(abs(end - self.mean) for end in self.interval)
        sampling = quantile(INTERVAL_TAIL, self.trials) * self.error
        if not self.step:
            return sampling
        widened, unseen = sampling * (1 + _WIDENING / self.trials), _UNSEEN * self.step / self.trials
        return (widened**2 + unseen**2) ** 0.5

    @property
    def interval(self) -> tuple[float, float]:
        """Return the ends of the 95% interval."""
        if not self.is_share or self.trials == 1:
            return self.mean - self.margin, self.mean + self.margin
        weight = _Z**2 / self.trials
        centre = self.mean + weight / 2
        spread = math.sqrt(weight * self.mean * (1 - self.mean) + weight**2 / 4)
        return max(0.0, (centre - spread) / (1 + weight)), min(1.0, (centre + spread) / (1 + weight))


@lru_cache
def quantile(tail: float, trials: int) -> float:
    """Return the value of Student's t that is exceeded with probability `tail`."""
    from scipy.special import stdtrit

    return float(stdtrit(trials - 1, 1 - tail))


def estimate(values: np.ndarray, step: float = 0.0, is_share: bool = False) -> Estimate | None:
    """Return the mean of the values that are not NaN, or None if there are none."""
    values = values[~np.isnan(values)]
    if not len(values):
        return None
    deviation = float(values.std(ddof=1)) if len(values) > 1 else 0.0
    return Estimate(float(values.mean()), deviation, len(values), step, is_share)


def stepped_estimate(quantity: str, lengths: np.ndarray, blocks: np.ndarray) -> Estimate | None:
    """Return the mean `length`, `degrees_of_freedom` or `rate`, with the step that one more symbol would cause."""
    if not len(lengths):
        return None
    if quantity == "length":
        return estimate(lengths, 1)
    if quantity == "degrees_of_freedom":
        return estimate(blocks / lengths, float(np.nanmean(blocks / lengths**2)))
    return estimate(lengths / blocks, float(np.mean(1 / blocks)))
