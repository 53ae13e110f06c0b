"""The figure of a collection's totals: each solver's outcomes and smallest miss, and a histogram of gaps."""

import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, PercentFormatter

from icsim.experiments.analysis.names import name_of
from icsim.experiments.analysis.totals import LONGER, NUMERICAL, OPTIMAL, OUTCOMES, Totals
from icsim.plotting.charts.column import bar_paint
from icsim.plotting.charts.wording import has_title, title
from icsim.plotting.style import INK, looks, shortened

# The solvers have the colours, so outcomes differ in shade and hatching.
_FILLS = (("#555555", ""), ("#999999", ""), ("#DDDDDD", ""), ("white", "////"), ("white", "...."), ("white", "xxxx"))
_WIDTH, _MARGINS, _ROW, _HISTOGRAM = 6.4, 1.3, 0.5, 2.3  # inches
_NARROW_ROW = 0.85  # inches, for a caption of several lines
_BAR, _GROUP = 0.4, 0.8  # of the space between two solvers, and between two gaps
_NAME_LENGTH, _LEGEND_COLUMNS = 30, 4


def totals_chart(totals: Totals) -> Figure:
    """Without any bound there are no gaps, and so no histogram."""
    row = _NARROW_ROW if _is_narrow(totals) else _ROW
    heights = [row * len(totals.config.entries), _HISTOGRAM][: 1 + totals.has_bounds]
    figure = Figure(figsize=(totals.config.plot.inches or _WIDTH, _MARGINS + sum(heights)), layout="constrained")
    if has_title(totals.config):
        figure.suptitle(textwrap.fill(title(totals.config), 75, max_lines=3), fontsize=9.5)
    panels = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    _draw_outcomes(panels[0], totals)
    if totals.has_bounds:
        _draw_gaps(panels[1], totals)
    return figure


def _is_narrow(totals: Totals) -> bool:
    return (totals.config.plot.inches or _WIDTH) < _WIDTH


def _legend_columns(totals: Totals, usual: int = _LEGEND_COLUMNS) -> int:
    return 2 if _is_narrow(totals) else usual


def _draw_outcomes(axes: Axes, totals: Totals) -> None:
    entries = totals.config.entries
    rows = np.arange(len(entries))
    counts = np.array([totals.outcomes(row) for row in range(len(entries))])
    shares = counts / np.maximum(1, counts.sum(axis=1, keepdims=True))
    starts = shares.cumsum(axis=1) - shares
    for outcome in np.flatnonzero(counts.any(axis=0)):
        colour, hatch = _FILLS[outcome]
        widths, label = shares[:, outcome], OUTCOMES[outcome]
        axes.barh(rows, widths, _BAR, starts[:, outcome], label=label, color=colour, hatch=hatch, ec=INK, lw=0.5)
    for row in range(len(entries)):
        axes.text(0.01, row - 0.6 * _BAR, _caption(totals, row), fontsize=8, va="bottom")
    axes.set_yticks(rows, [shortened(name_of(entry), 20) for entry in entries])
    axes.set(xlim=(0, 1), ylim=(len(entries) - 0.6, -0.6), xlabel="share of graphs")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=_legend_columns(totals, len(OUTCOMES)),
        fontsize=8,
        columnspacing=1,
    )


def _caption(totals: Totals, entry: int) -> str:
    counts, mark = totals.outcomes(entry), totals.marks[totals.config.entries[entry].label]
    if mark and not counts.any():
        return f"no code: a mean rate of {totals.mean_rate(entry):.3f}{mark}"
    parts = [f"optimal on {counts[OPTIMAL]:,} of {counts.sum():,}"] if totals.has_bounds else []
    if counts[NUMERICAL]:
        parts.append(f"numerically on {counts[NUMERICAL]:,} more")
    for miss in totals.misses(entry, 1).itertuples():
        name = miss.graph if len(miss.graph) <= _NAME_LENGTH else "\u2026" + miss.graph[-_NAME_LENGTH:]
        kind = "counterexample" if miss.outcome == LONGER else "open graph"
        parts.append(f"smallest {kind}: {shortened(name, _NAME_LENGTH + 1)}")
    return ("\n" if _is_narrow(totals) else "; ").join(parts)


def _draw_gaps(axes: Axes, totals: Totals) -> None:
    entries = totals.config.entries
    styles, width = looks([entry.label for entry in entries]), _GROUP / len(entries)
    bars, names = [], []
    for index, entry in enumerate(entries):
        if gaps := totals.gaps(index):
            places = np.array(list(gaps)) + (index + 0.5) * width - _GROUP / 2
            bars.append(
                axes.bar(places, list(gaps.values()), width, **bar_paint(totals.config, styles[entry.label], index))
            )
            names.append(shortened(name_of(entry), 20))
    axes.set(xlabel="transmissions above the lower bound", ylabel="graphs", yscale="log")
    axes.set_ylim(bottom=0.5)  # so that a lone graph has a bar
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, min_n_ticks=1))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(axis="y")
    axes.legend(bars, names, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=_legend_columns(totals), fontsize=8)
