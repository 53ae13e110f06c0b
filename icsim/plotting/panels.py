"""What is drawn inside one panel of a figure: curves, a histogram, a heat map, and the other kinds of plot.

`figures.py` sorts a summary's samples into panels and lays them out. A `draw_` function returns its legend entries.
"""

import math
from collections import Counter
from collections.abc import Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator, NullFormatter, PercentFormatter

from icsim.drawing import BLUE, GREEN, GREY, INK, PINK, Look, shortened
from icsim.experiments.cases import Case, SolverSpec, is_number, value_text
from icsim.experiments.config import Config
from icsim.experiments.measures import INTERVAL_TAIL, Estimate, kind_of
from icsim.experiments.summary import LONGER, NUMERICAL, OPTIMAL, OUTCOMES, Sample, Summary, Totals
from icsim.experiments.tables import name_of
from icsim.experiments.trial import LARGEST_MESSAGE
from icsim.paper.check import Match, point_risk, point_tolerance
from icsim.paper.reference import Reference
from icsim.solvers.interface import CODE, EpsilonOptions

Legend = dict[str, Artist]
Curve = Sequence[tuple[float, Estimate | None]]  # from left to right

_LINE = {"markersize": 3.5, "linewidth": 1.2}
_OPEN = {"markerfacecolor": "none", "markeredgewidth": 0.9}
_UNJOINED = {"markersize": 6, "linestyle": ""}  # names have no order, so no line joins them
_REFERENCE = _OPEN | {"markersize": 7, "linestyle": ":", "linewidth": 0.8}
_SECONDARY = _LINE | {"linestyle": "--", "linewidth": 0.9}
_COMPANION: dict[str, Any] = _SECONDARY | {"markersize": 6}
_FORMULA = {"markersize": 7, "markeredgewidth": 0.9, "linewidth": 0.9, "zorder": 1.9}
_BOUND = Look(INK, "_")
_OVER_BARS: dict[str, Any] = {"ls": "", "color": INK, "mfc": "white", "ms": 4, "mew": 0.8, "clip_on": False}
_RINGS = (7.5, 11, 14)  # a curve that lies under one, two, or more others is marked by rings of these sizes
_COINCIDENT = 0.01  # the share of a panel's height within which one curve hides another
_FORMULAS = (Look(GREY, "x", ":"), Look(BLUE, "+", "-."), Look(GREEN, "1", ":"), Look(PINK, "2", "-."))
_HATCHES = ("", "/////", ".....", "xxxxx", "\\\\\\\\\\", "-----", "ooo")
_SHADE = "#E6E6E6"
_BARS = 0.8  # the share of the space between two lengths that their bars fill
_SPREAD = 0.035  # the share of the x axis over which a strip sets the solvers side by side
_TRACE_POINTS = 80
_MOST_LABELLED_CELLS = 64


class Axis:
    """A parameter of the model, or a swept option of the solvers, along which a figure runs."""

    def __init__(self, config: Config, name: str | None) -> None:
        self.is_option = any(name in solver.swept for solver in config.solvers)
        self.name = (name or "").removeprefix("graph.")
        if self.is_option:
            values = [solver.swept[self.name] for solver in config.solvers if self.name in solver.swept]
        else:
            values = [point.parameters.get(self.name, "") for point in config.points]
        self.values = list({value_text(value): value for value in values}.values())
        self.is_named = not all(map(is_number, self.values))
        if not self.is_named:
            self.values.sort()
        self._positions = {value_text(value): index for index, value in enumerate(self.values)}

    def place(self, value: Any) -> float | None:
        """Return the coordinate of a value, or None if it has no place on this axis."""
        if self.is_named:
            return self._positions.get(value_text(value))
        return value if is_number(value) else None

    def indices(self, case: Case) -> Sequence[int]:
        """Return the positions of a case among the values. A solver without the option stands at all of them."""
        if self.is_option and self.name not in case.solver.swept:
            return range(len(self.values))
        value = (case.solver.swept if self.is_option else case.point.parameters).get(self.name, "")
        return [self._positions[value_text(value)]]

    def arrange(self, samples: Sequence[Sample]) -> list[tuple[float, Sample]]:
        """Return the samples from left to right, with their coordinates."""
        placed = sorted(((k, one) for one in samples for k in self.indices(one.case)), key=lambda pair: pair[0])
        return [(index if self.is_named else self.values[index], sample) for index, sample in placed]


class Series(NamedTuple):
    """One curve: a solver, or the solvers that differ only in an option on an axis, or only a reference's values."""

    name: str
    labels: list[str]  # under which a reference may list it
    look: Look
    solvers: Sequence[SolverSpec] = ()
    is_apart: bool = False  # it has fewer graphs than the others, so its mean cannot be set beside theirs
    samples: Sequence[Sample] = ()
    references: Sequence[Reference] = ()
    reference_name: str = ""


class Panel(NamedTuple):
    """The series of one panel, and the parameter along which they run."""

    title: str
    summary: Summary
    axis: Axis
    series: list[Series]


def draw_curves(axes: Axes, panel: Panel) -> Legend:
    """Draw each series with its reference curve, and then the bounds and the model's known results."""
    summary, axis, plot = panel.summary, panel.axis, panel.summary.config.plot
    shown = [series for series in panel.series if plot.kind == "difference" or not series.is_apart]
    placed = [axis.arrange(series.samples) for series in shown]
    curves = [[(x, summary.plotted(sample)) for x, sample in samples] for samples in placed]
    points = dict(sorted({x: sample.case.point for samples in placed for x, sample in samples}.items()))
    # A bound is measured on the same graphs as the codes, so its error bars would only hide theirs.
    bounds = {x: summary.bound(point) for x, point in points.items() if plot.lower_bound}
    bound = _exact({x: mean and mean.mean for x, mean in bounds.items()})
    # Open marks are taken beside a reference, and in print they are open already.
    has_rings = plot.style != "column" and not any(series.references for series in panel.series)
    depths, count = _depths([*curves, bound]), sum(bool(series.solvers) for series in shown)

    # A second measure may be drawn dashed beside each curve.
    is_figure_12 = plot.kind == "decoding_error" and summary.config.paper
    companion = "scaled_error" if is_figure_12 else "epsilon_rank" if plot.epsilon_rank else None

    legend, keys = Legend(), Legend()
    for index, (series, curve) in enumerate(zip(shown, curves, strict=True)):
        manner: dict[str, Any] = _LINE
        if axis.is_named:
            curve, manner = [(x + 0.5 * ((index + 0.5) / count - 0.5), mean) for x, mean in curve], _UNJOINED
        elif has_rings and depths[index]:
            manner = _LINE | _OPEN | {"marker": "o", "markersize": _RINGS[min(depths[index], len(_RINGS)) - 1]}
        legend |= _draw_curve(axes, series.name, curve, series.look, manner)
        legend |= _draw_curve(axes, series.reference_name, _reference_curve(panel, series), series.look, _REFERENCE)
        if companion:
            extra = [(x, summary.mean(sample, companion)) for x, sample in placed[index]]
            if _draw_curve(axes, "", extra, Look(series.look.colour, "x"), _COMPANION):
                colour = series.look.colour if count == 1 else GREY  # one key serves all the solvers
                keys[kind_of(companion).subject] = Line2D([], [], color=colour, marker="x", **_COMPANION)

    name = "upper bound" if plot.kind == "degrees_of_freedom" else "lower bound"
    legend |= keys | _draw_curve(axes, name, bound, _BOUND, _UNJOINED if axis.is_named else _SECONDARY)
    if plot.kind == "decoding_error":
        limits = sorted((x, _error_bound(sample)) for samples in placed for x, sample in samples if len(sample))
        legend |= _draw_curve(axes, "the paper's bound", _exact(dict(limits)), _BOUND, _SECONDARY)  # the largest at x
    for name, look in zip(summary.formula_names, cycle(_FORMULAS)):
        known = _exact({x: summary.formulas(point).get(name) for x, point in points.items()})
        legend |= _draw_curve(axes, name, known, look._replace(dashes="") if axis.is_named else look, _FORMULA)
    if plot.over:
        axes.axhline(0, color=GREY, linewidth=0.7, zorder=1)
    return legend


def _exact(values: dict[float, float | None]) -> Curve:
    """Return a curve without error bars."""
    return [(x, Estimate(value, 0, 1)) for x, value in values.items() if value is not None]


def _error_bound(sample: Sample) -> float:
    """Return the paper's bound on the decoding error, which is epsilon X_max sqrt(n)."""
    epsilon = sample.case.solver.options.get("epsilon", EpsilonOptions().epsilon)
    return epsilon * LARGEST_MESSAGE * math.sqrt(sample.columns["messages"].max())


def _depths(curves: Sequence[Curve]) -> list[int]:
    """Count, for each curve, the layers of later curves that cover it at most of its points."""
    means = [{x: mean.mean for x, mean in curve if mean} for curve in curves]
    heights = [value for curve in means for value in curve.values()]
    near = _COINCIDENT * (max(heights, default=0) - min(heights, default=0))
    depths = [0] * len(means)
    for index, mine in reversed(list(enumerate(means))):
        for later in range(index + 1, len(means)):
            # The second limit keeps curves apart that are only close at the foot of a logarithmic axis.
            gaps = [(abs(y - means[later].get(x, math.inf)), min(near, 0.05 * abs(y))) for x, y in mine.items()]
            if 2 * sum(gap <= limit for gap, limit in gaps) > len(mine):
                depths[index] = max(depths[index], depths[later] + 1)
    return depths


def _draw_curve(axes: Axes, name: str, curve: Curve, look: Look, manner: dict[str, Any]) -> Legend:
    """Draw means with their intervals. A logarithmic axis leaves out the means that are not positive."""
    is_log = axes.get_yscale() == "log"
    known = [(x, mean.mean, *mean.interval) for x, mean in curve if mean and (mean.mean > 0 or not is_log)]
    if not known:
        return {}
    xs, means, lows, highs = np.transpose(known)
    if (highs > lows).any():
        # On a logarithmic axis, an interval that reaches zero is cut at a tenth of its mean.
        axes.vlines(xs, np.maximum(lows, means / 10) if is_log else lows, highs, color=look.colour, linewidth=0.9)
    own = {"color": look.colour, "marker": look.marker, "linestyle": look.dashes, "markerfacecolor": look.fill}
    return {name: axes.plot(xs, means, **own | manner)[0]}


def _reference_curve(panel: Panel, series: Series) -> Curve:
    """Return a reference's points. They have intervals only if the reference gives deviations and trials."""
    curve, axis = [], panel.axis
    swept = {solver.label: solver.swept for solver in series.solvers if axis.is_option}
    only = axis.values[0] if len(axis.values) == 1 else None  # a table need not list a parameter that is not swept
    for value in series.references:
        if (x := axis.place((value.parameters | swept.get(value.solver, {})).get(axis.name, only))) is not None:
            is_share = kind_of(panel.summary.config.plot.kind).scale == "share" and 0 <= value.value <= 1
            curve.append((x, Estimate(value.value, value.deviation or 0.0, value.trials or 1, is_share=is_share)))
    return sorted(curve)


def draw_paired_strip(axes: Axes, panel: Panel) -> Legend:
    """Draw each series that is set apart as its paired difference from the summary's anchor."""
    legend, summary, axis = Legend(), panel.summary, panel.axis
    for series in (series for series in panel.series if series.is_apart):
        curve = [(x, summary.paired(sample, summary.config.plot.measure)) for x, sample in axis.arrange(series.samples)]
        mark = summary.mark(*series.solvers)
        name = f"{series.name.removesuffix(mark)} minus {name_of(summary.anchor)}{mark}"
        legend |= _draw_curve(axes, name, curve, series.look, _UNJOINED if axis.is_named else _LINE)
    return legend


def draw_reference_strip(matches: Sequence[Match], axes: Axes, panel: Panel) -> Legend:
    """Draw our means minus the reference's, in percent, with the tolerance of `icsim check` shaded."""
    legend, risk, axis = Legend(), point_risk(matches), panel.axis
    by_sample = {id(match.sample): match for match in matches if match.ours.trials > 1}
    width = (len(axis.values) if axis.is_named else np.ptp(axis.values)) or 1
    for index, series in enumerate(panel.series):
        placed = [(x, by_sample[id(sample)]) for x, sample in axis.arrange(series.samples) if id(sample) in by_sample]
        if not placed:
            continue
        xs, curve = np.array([x for x, _ in placed], float), [match for _, match in placed]
        percent, colour = np.array([100 / match.size for match in curve]), series.look.colour
        if not any(match.is_variant or match.is_scarce for match in curve):  # the check judges only these
            edges = xs if len(xs) > 1 else xs + np.array([-_SPREAD, _SPREAD])  # a band needs some width
            tolerances = np.resize(percent * [point_tolerance(match, risk) for match in curve], len(edges))
            axes.fill_between(edges, -tolerances, tolerances, color=_SHADE, linewidth=0, zorder=0)
            axes.plot(edges, -tolerances, edges, tolerances, color=colour, linewidth=0.5, alpha=0.7)
            legend["tolerance"] = Patch(color=_SHADE)
        gaps = percent * [match.gap.value for match in curve]
        margins = percent * [match.gap.sampling(INTERVAL_TAIL) for match in curve]
        beside = xs + _SPREAD * width * ((index + 0.5) / len(panel.series) - 0.5) * (axes.get_xscale() != "log")
        axes.vlines(beside, gaps - margins, gaps + margins, color=colour, linewidth=0.8, zorder=3)
        axes.plot(beside, gaps, marker=series.look.marker, linestyle="", color=colour, markersize=3, zorder=4)
    return legend


def draw_histogram(axes: Axes, panel: Panel) -> Legend:
    """Draw each solver's share of graphs at each length, with the reference's shares as open marks."""
    config, legend = panel.summary.config, Legend()
    codes = [[one.columns["length"] for one in series.samples if one.kind == CODE] for series in panel.series]
    counts = [Counter(k for lengths in found for k in lengths.tolist() if not math.isnan(k)) for found in codes]
    theirs = [{value.length: value.value for value in series.references if value.length} for series in panel.series]
    # Only the solvers that occur at a length have a bar there, and their group is centred on it.
    present: dict[Any, list[int]] = {}
    for index in range(len(panel.series)):
        for length in {*counts[index], *theirs[index]}:
            present.setdefault(length, []).append(index)
    width = _BARS / max(map(len, present.values()), default=1)

    def places(lengths: Any, index: int) -> list[float]:
        return [k + width * (present[k].index(index) - (len(present[k]) - 1) / 2) for k in lengths]

    for index, series in enumerate(panel.series):
        if trials := counts[index].total():
            shares = [Estimate(count / trials, 0, trials, is_share=True) for count in counts[index].values()]
            xs, paint = places(counts[index], index), _bar_paint(config, series.look, index)
            axes.bar(xs, [share.mean for share in shares], width, **paint)
            axes.vlines(xs, *np.transpose([share.interval for share in shares]), color=INK, linewidth=0.6)
            legend[series.name] = Patch(**paint)
        if theirs[index]:
            xs, heights = places(theirs[index], index), list(theirs[index].values())
            (legend[series.reference_name],) = axes.plot(xs, heights, marker=series.look.marker, **_OVER_BARS)
    axes.xaxis.set_major_locator(MaxNLocator(6 if config.plot.style == "column" else 12, integer=True, min_n_ticks=1))
    axes.set_ylim(bottom=0 if axes.get_yscale() == "linear" else None)
    return legend


def _bar_paint(config: Config, look: Look, index: int) -> dict[str, Any]:
    hatching = {"hatch": _HATCHES[index % len(_HATCHES)], "edgecolor": INK, "linewidth": 0.4}
    return {"facecolor": look.colour, "alpha": 0.8} | (hatching if config.plot.style == "column" else {})


def draw_heat_map(axes: Axes, panel: Panel, up: Axis) -> QuadMesh:
    """Draw one solver's share of successes over two axes. A cell without trials stays blank."""
    across = panel.axis
    shares = np.full((len(up.values), len(across.values)), np.nan)
    for sample in panel.series[0].samples:
        if mean := panel.summary.plotted(sample):
            shares[np.ix_(up.indices(sample.case), across.indices(sample.case))] = mean.mean
    edges = [np.arange(len(axis.values) + 1) - 0.5 for axis in (across, up)]
    mesh = axes.pcolormesh(*edges, shares, vmin=0, vmax=1, cmap="viridis")
    for row, column in np.argwhere(~np.isnan(shares)) if shares.size <= _MOST_LABELLED_CELLS else ():
        colour = INK if shares[row, column] > 0.6 else "white"
        axes.text(column, row, f"{shares[row, column]:.2g}", ha="center", va="center", color=colour, fontsize=7)
    return mesh


def draw_convergence(axes: Axes, panel: Panel) -> Legend:
    """Draw each solver's median residual, with a band between the quartiles.

    A trial that has ended keeps its last residual, or the median would be that of the slow trials alone. A curve
    stops once three quarters of its trials have ended.
    """
    legend, column = Legend(), 2 if panel.summary.config.plot.x == "seconds" else 1
    tiny = np.finfo(float).eps  # an exact zero has no place on a logarithmic axis
    for series in panel.series:
        # A stored trace lists rank, iteration, seconds and residual.
        texts = series.samples[0].columns["trace"]
        traces = [np.array(text.replace(";", " ").split(), float).reshape(-1, 4) for text in texts]
        traces = [trace[trace[:, column] > 0] for trace in traces]
        if not (traces := [trace for trace in traces if len(trace)]):
            continue
        start = np.median([trace[0, column] for trace in traces])
        xs = np.geomspace(start, np.quantile([trace[-1, column] for trace in traces], 0.75), _TRACE_POINTS)
        logs = [np.interp(xs, trace[:, column], np.log(np.fmax(trace[:, 3], tiny))) for trace in traces]
        low, median, high = np.exp(np.quantile(logs, [0.25, 0.5, 0.75], axis=0))
        axes.fill_between(xs, low, high, color=series.look.colour, alpha=0.18, linewidth=0)
        curve = _exact(dict(zip(xs, median, strict=True)))
        legend |= _draw_curve(axes, series.name, curve, series.look, _LINE | {"markevery": 16})
    return legend


def draw_tradeoff(axes: Axes, panel: Panel) -> Legend:
    """Draw each solver's mean length against its mean time. A line joins the values of a swept option."""
    legend, summary = Legend(), panel.summary
    for series in panel.series:
        timed = [(seconds, sample) for sample in series.samples if (seconds := summary.mean(sample, "seconds"))]
        curve = [(seconds.mean, summary.mean(sample, summary.size)) for seconds, sample in timed]
        manner = _LINE | {"markersize": 5.5} | ({} if len(curve) > 1 else {"linestyle": ""})
        legend |= _draw_curve(axes, series.name, curve, series.look, manner)
        for (seconds, sample), (_, size) in zip(timed, curve, strict=True):
            if size is None:
                continue
            low, high = seconds.interval
            axes.hlines(size.mean, max(low, seconds.mean / 10), high, color=series.look.colour, linewidth=0.9)
            if swept := sample.case.solver.swept:
                text = ", ".join(map(value_text, swept.values()))
                axes.text(seconds.mean, size.mean, f" {shortened(text, 16)}", fontsize=7, va="bottom")
    return legend


# The solvers have the colours, so outcomes differ in shade and hatching.
_FILLS = [("#555555", ""), ("#999999", ""), ("#DDDDDD", ""), ("white", "////")]
_FILLS += [("#FFF2CC", "...."), ("#DDEBF7", "----"), ("#F8D7DA", "xxxx")]
_OUTCOME_BAR = 0.4  # of the space between two solvers
_GRAPH_NAME = 30  # characters


def draw_outcomes(axes: Axes, totals: Totals, separator: str) -> Legend:
    """Draw a bar for each solver of a sweep over files, divided by its outcomes, under a line of counts."""
    summary, legend = totals.summary, Legend()
    solvers = summary.config.solvers
    rows = np.arange(len(solvers))
    counts = np.array([totals.outcomes(row) for row in range(len(solvers))])
    shares = counts / np.maximum(1, counts.sum(axis=1, keepdims=True))
    starts = shares.cumsum(axis=1) - shares
    for outcome in np.flatnonzero(counts.any(axis=0)):
        paint: dict[str, Any] = dict(zip(("facecolor", "hatch"), _FILLS[outcome], strict=True), ec=INK, lw=0.5)
        axes.barh(rows, shares[:, outcome], _OUTCOME_BAR, starts[:, outcome], **paint)
        legend[OUTCOMES[outcome]] = Patch(**paint)
    for row in range(len(solvers)):
        axes.text(0.01, row - 0.6 * _OUTCOME_BAR, separator.join(_caption(totals, row)), fontsize=8, va="bottom")
    axes.set_yticks(rows, [shortened(name_of(solver), 20) for solver in solvers])
    axes.set(xlim=(0, 1), ylim=(len(solvers) - 0.6, -0.6), xlabel="share of graphs")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return legend


def _caption(totals: Totals, index: int) -> list[str]:
    counts, mark = totals.outcomes(index), totals.summary.mark(totals.summary.config.solvers[index])
    if mark and not counts.any():
        return [f"no code: a mean rate of {totals.mean_rate(index):.3f}{mark}"]
    parts = [f"optimal on {counts[OPTIMAL]:,} of {counts.sum():,}"] if totals.has_bounds else []
    if counts[NUMERICAL]:
        parts.append(f"numerically on {counts[NUMERICAL]:,} more")
    for miss in totals.misses(index, 1).itertuples():
        name = miss.graph if len(miss.graph) <= _GRAPH_NAME else "\u2026" + miss.graph[-_GRAPH_NAME:]
        kind = "counterexample" if miss.outcome == LONGER else "open graph"
        parts.append(f"smallest {kind}: {shortened(name, _GRAPH_NAME + 1)}")
    return parts + [mark[2:-1]] * bool(mark)


def draw_gaps(axes: Axes, totals: Totals, looks: dict[str, Look]) -> Legend:
    """Draw how many graphs of a sweep over files each solver leaves at each distance from the lower bound."""
    config, legend = totals.summary.config, Legend()
    shown = [(solver, gaps) for index, solver in enumerate(config.solvers) if (gaps := totals.gaps(index))]
    for index, (solver, gaps) in enumerate(shown):
        paint, width = _bar_paint(config, looks[solver.label], index), _BARS / len(shown)
        axes.bar(np.array(list(gaps)) + (index + 0.5) * width - _BARS / 2, list(gaps.values()), width, **paint)
        legend[shortened(name_of(solver), 20)] = Patch(**paint)
    axes.set(xlabel="transmissions above the lower bound", ylabel="graphs", yscale="log")
    axes.set_ylim(bottom=0.5)  # so that a single graph has a bar
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(axis="y")
    return legend
