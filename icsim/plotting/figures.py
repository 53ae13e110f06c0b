"""The figure of a study: its panels, axes, title, legend and footnotes. `chart` builds it from a summary.

There is a panel for each value of the swept parameters that are not on an axis. `panels.py` draws their contents.
"""

import math
import re
import string
import textwrap
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, cycle, pairwise
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis as Ruler
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from icsim.drawing import GREY, Look, looks, shortened
from icsim.experiments.cases import FILES, Point, SolverSpec, value_text
from icsim.experiments.config import Config
from icsim.experiments.measures import WITHOUT_X, Plot, kind_of
from icsim.experiments.models import MODELS
from icsim.experiments.summary import Summary, Totals, baseline_of
from icsim.experiments.tables import display_name, filled_in, measure_name, name_of, remarks, series_name
from icsim.paper.check import check, matches
from icsim.paper.reference import TIMES, Curves, Reference, curves_of
from icsim.paper.verdicts import differences
from icsim.plotting import panels
from icsim.plotting.panels import Axis, Legend, Panel, Series
from icsim.solvers.interface import BOUND, CODE

_MAX_PANELS, _MAX_NAMED_TICKS = 24, 30
# Sizes in inches.
_WIDTHS = (6.4, 7.4, 8.6)  # of a figure with one, two or three columns of panels
_MARGINS, _ONLY_PANEL, _PANEL, _STRIP, _LINE, _NOTE_LINE = 0.8, 3.1, 2.45, 1.0, 0.17, 0.14
_NARROWEST_PANEL, _TALLEST_COLUMN_PANEL, _COLUMN_PADDING = 1.6, 3.2, 0.02
# Characters in an inch of a title, a footnote, a legend, and a legend in the style of a column.
_TITLE_TEXT, _NOTE_TEXT, _LEGEND_TEXT, _COLUMN_TEXT = 12, 15.5, 14.5, 17.5
_KEY_CHARACTERS = 8  # the room that a legend's mark takes
_LABEL_CHARACTERS = 34  # in a line of a y label
_SMALL_POINTS = 8
_SERIF = "STIXGeneral"  # it comes with matplotlib, and matches Times
_NO_CODE_DASHES = ((0, (1, 1.5)), (0, (3.5, 2)), (0, (5, 2, 1, 2, 1, 2)))
_SUPERSCRIPTS = str.maketrans("-0123456789", "\u207b\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079")
_SYMBOL = re.compile(r"(?<![\w/])[npc](?= = )|(?<=, )[npc]$", re.MULTILINE)
_CLOSING_MARK = re.compile(r" \([a-z\d, ]{5,80}\)$")
_AXIS_LABELS = {
    "n": "receivers, n",
    "p": "probability, p",
    "c": "cache size, c",
    "colors": "planted cliques",
    "rank": "planted rank",
    "file": "",
    "memory": "cache size (files)",
    "storage": "storage of a worker (files)",
    "mappers": "nodes that map each file",
    "loss": "share of packets lost",
    "range": "interference range (sides of the square)",
}

_DRAW = {"histogram": panels.draw_histogram, "convergence": panels.draw_convergence, "tradeoff": panels.draw_tradeoff}

Strip = tuple[str, Callable[[Axes, Panel], Legend]]  # a low panel under each main one: its label, and what draws it


def chart(summary: Summary) -> Figure:
    """Return the figure that a summary's config describes. Call this inside `styled`."""
    summary.check_measure()
    plot = summary.config.plot
    figure = _totals_chart(summary) if plot.kind == "totals" else _panel_chart(summary)
    _typeset(figure, summary.config)
    if plot.style == "column":
        _set_for_print(figure)
    return figure


def _panel_chart(summary: Summary) -> Figure:
    config, plot = summary.config, summary.config.plot
    across, up = Axis(config, None if plot.kind in WITHOUT_X else plot.x), Axis(config, plot.y)
    source = curves_of(config) if plot.overlay and not plot.y and plot.kind not in ("convergence", "tradeoff") else None
    found = _panels(summary, across, up, source)
    source = source if any(series.references for panel in found for series in panel.series) else None
    strips = [] if plot.y or plot.kind in WITHOUT_X else _strips(summary, source)

    figure, rows, columns = _blank_figure(summary, len(found), len(strips))
    heights = [_PANEL, *[_STRIP] * len(strips)]
    grid = figure.add_gridspec(rows * len(heights), columns, height_ratios=heights * rows)
    legend, shading, mains = Legend(), Legend(), list[Axes]()
    # Lengths differ too much between panels to share a scale.
    shares_y = (plot.yscale or kind_of(plot.kind).scale) == "log" or plot.over
    for index, panel in enumerate(found := found[:_MAX_PANELS]):
        row, column = divmod(index, columns)
        shared = mains[0] if shares_y and mains else None
        mains.append(main := figure.add_subplot(grid[row * len(heights), column], sharey=shared))
        letter = f"({string.ascii_lowercase[index]}) " if len(found) > 1 else ""
        main.set_title(letter + _shortened_name(config, panel.title))
        if plot.y:
            mesh = panels.draw_heat_map(main, panel, up)
            _name_ticks(main.yaxis, up)
        else:
            legend |= _draw_panel(main, panel)
        if column == 0:
            name = _axis_label(config, up) if plot.y and plot.ylabel is None else measure_name(summary, plot.kind)
            main.set_ylabel(name if plot.ylabel else textwrap.fill(shortened(name, 64), _LABEL_CHARACTERS))
        lowest = main
        for offset, (label, draw) in enumerate(strips, 1):
            lowest.tick_params(labelbottom=False)
            lowest = figure.add_subplot(grid[row * len(heights) + offset, column], sharex=main)
            lowest.set_ylabel("" if column else label)
            lowest.axhline(0, color=GREY, linewidth=0.7)
            lowest.yaxis.set_major_locator(MaxNLocator(4, symmetric=True, steps=[1, 2, 5, 10]))
            shading |= draw(lowest, panel)
        _set_x_ticks(lowest, plot, across)
        if index + columns >= len(found):  # no panel stands below this one
            usual = {"histogram": "code length", "convergence": plot.x, "tradeoff": "seconds for a graph"}
            label = usual.get(plot.kind) or _axis_label(config, across)
            lowest.set_xlabel(label if plot.xlabel is None else plot.xlabel)
    if mains[0].get_yscale() == "log":
        _set_log_ticks(mains[0].yaxis)
    if plot.y:
        figure.colorbar(mesh, ax=figure.axes, label=kind_of(plot.kind).axis, aspect=15 * rows)
    elif not legend | shading:
        warnings.warn(f"{config.name}: no trial has recorded what `kind: {plot.kind}` shows", stacklevel=2)
    _add_legend(figure, config, legend | shading, source)
    if notes := _footnotes(summary, source):
        _add_footnotes(figure, notes)
    return figure


def _draw_panel(axes: Axes, panel: Panel) -> Legend:
    plot = panel.summary.config.plot
    scale = kind_of(plot.kind).scale
    if (plot.yscale or scale) == "log":
        axes.set_yscale("log")
    if (plot.xscale or ("log" if plot.kind in ("convergence", "tradeoff") else "linear")) == "log":
        axes.set_xscale("log")
    legend = _DRAW.get(plot.kind, panels.draw_curves)(axes, panel)
    if plot.kind != "histogram":
        axes.grid(axis="y")
        if scale in ("share", "from zero") and axes.get_yscale() == "linear":
            top = 1.03 if scale == "share" else max(axes.get_ylim()[1], 0.1)
            axes.set_ylim(-0.03 * top, top)  # a curve at zero stays clear of the axis
        elif plot.measure in ("length", "rate", "epsilon_rank") and axes.get_ylim()[0] < 0:
            axes.set_ylim(bottom=0)  # the interval of a few trials can reach below any length
    return legend


def _panels(summary: Summary, across: Axis, up: Axis, source: Curves | None) -> list[Panel]:
    """Sort the samples and the reference's values into panels and series. A heat map has one series."""
    config, found = summary.config, []
    along = [axis.name for axis in (across, up) if not axis.is_option]
    grouped: dict[str, list[Point]] = {}
    for point in config.points:
        grouped.setdefault(_settings(point, [name for name in config.swept if name not in along]), []).append(point)
    # The paper's curves are cut to the config's points. A user's are drawn whole.
    free = [] if source and source.is_paper else along
    values = {
        title: [value for value in source.values if any(_agrees(value, one, free) for one in points)] if source else []
        for title, points in grouped.items()
    }
    theirs = [value.solver for listed in values.values() for value in listed]
    all_series = _series(summary, [axis.name for axis in (across, up) if axis.is_option], source, theirs)
    for title, points in grouped.items():
        series = [
            one._replace(
                samples=[summary.at(point, solver.label) for point in points for solver in one.solvers],
                references=[value for value in values[title] if value.solver in one.labels],
            )
            for one in all_series
        ]
        if config.plot.y:
            found += [Panel(_joined(one.name, title), summary, across, [one]) for one in series]
        else:
            found.append(Panel(title, summary, across, series))
    return found


def _agrees(reference: Reference, point: Point, free: list[str]) -> bool:
    """Check whether a reference's value has a point's parameters, apart from the `free` ones."""
    return all(name in free or reference.parameters.get(name, own) == own for name, own in point.parameters.items())


def _series(summary: Summary, options: list[str], source: Curves | None, theirs: list[str]) -> list[Series]:
    """Group the solvers into series that have no samples yet, and add one for each other name in `theirs`."""
    config = summary.config
    groups: dict[tuple[str, str], list[SolverSpec]] = {}
    for solver in drawn_solvers(config):
        rest = {name: value for name, value in solver.swept.items() if name not in options}
        words = ", ".join(f"{name} = {value_text(value)}" for name, value in rest.items())
        if config.plot.kind == "tradeoff":  # its points are labelled with the values
            words = f"by {' and '.join(rest)}" if rest else ""
        groups.setdefault((solver.series, words), []).append(solver)
    styles, series = _looks(summary, {_joined(*key): solvers for key, solvers in groups.items()}), []
    for (name, words), solvers in groups.items():
        shown = _joined(series_name(solvers[0]), words) + summary.mark(*solvers)
        labels = [solver.label for solver in solvers] + [name] * (len(solvers) > 1)
        series.append(Series(shown, labels, styles[_joined(name, words)], solvers, labels[0] in summary.apart))
    if source is None:
        return series
    ours = {label for one in series for label in one.labels}
    if not (source.is_paper and ours & set(theirs)):  # beside one of its own methods, the paper's others are left out
        others = [label for label in dict.fromkeys(theirs) if label not in ours and label != config.plot.over]
        styles = looks([*styles, *others])
        series += [Series("", [label], styles[label]) for label in others]
    return [one._replace(reference_name=f"{display_name(one.labels[-1])}, {source.name}") for one in series]


def _looks(summary: Summary, groups: dict[str, list[SolverSpec]]) -> dict[str, Look]:
    """Choose a look for each group. One without codes is dashed, and marked by a dash if it is a bound, or a cross."""
    plot, dashes = summary.config.plot, cycle(_NO_CODE_DASHES)
    styles = looks(list(groups), in_grey=plot.style == "column")
    kinds = summary.rows.groupby("solver")["kind"].first()
    for key, (solver, *_) in groups.items():
        if (kind := kinds.get(summary.config.solvers.index(solver), CODE)) != CODE:
            styles[key] = Look(styles[key].colour, "_" if kind == BOUND else "x", next(dashes))
        if colour := plot.colors.get(solver.label, plot.colors.get(solver.series)):
            styles[key] = styles[key]._replace(colour=colour)
    return styles


def _strips(summary: Summary, source: Curves | None) -> list[Strip]:
    """Return the strips: for the solvers that are set apart, and for the differences from the paper's lengths."""
    plot, strips = summary.config.plot, list[Strip]()
    if plot.kind != "difference" and any(solver.label in summary.apart for solver in drawn_solvers(summary.config)):
        strips.append(("paired\ndifference", panels.draw_paired_strip))
    if source and source.is_paper and plot.kind in ("length", "rate") and plot.style != "column":
        found = matches(summary, source)
        if any(match.ours.trials > 1 for match in found):
            strips.append(("ours \u2212\npaper (%)", partial(panels.draw_reference_strip, found)))
    return strips


def _blank_figure(summary: Summary, panel_count: int, strips: int) -> tuple[Figure, int, int]:
    """Return a figure with its title, and its numbers of rows and columns of panels."""
    config, plot = summary.config, summary.config.plot
    count = min(panel_count, _MAX_PANELS)
    columns = 2 if count == 4 else min(count, 3)
    width = plot.inches or _WIDTHS[columns - 1]
    columns = min(columns, int(width // _NARROWEST_PANEL))
    rows, characters = math.ceil(count / columns), int(width * _TITLE_TEXT)

    lines = []
    if plot.title or _has_footnotes(config):  # a formula must stay on one line
        lines = [title(config)] if plot.math else textwrap.wrap(title(config), characters, max_lines=3)
    cut = f"first {count} of {panel_count} panels" if count < panel_count else ""
    if _has_footnotes(config):
        spread = "medians and quartiles" if plot.kind == "convergence" else "95% intervals"
        subtitle = _joined(summary.trials_text, spread if summary.has_intervals and not plot.y else "")
        lines += textwrap.wrap(f"{subtitle}; {cut}" if cut else subtitle, characters)
    elif cut:
        warnings.warn(f"only the {cut} are drawn", stacklevel=2)
    if plot.style == "column":
        height = rows * (min(_TALLEST_COLUMN_PANEL, _MARGINS + 0.42 * width / columns) + 0.7 * _STRIP * strips)
    else:
        height = _MARGINS + rows * ((_ONLY_PANEL if count == 1 else _PANEL) + _STRIP * strips)
    figure = Figure(figsize=(width, height + _LINE * len(lines)), layout="constrained")
    if lines:
        figure.suptitle("\n".join(lines), fontsize=9.5)
    return figure, rows, columns


def _totals_chart(summary: Summary) -> Figure:
    """Draw the outcomes of a sweep over files and, if some solver records a bound, the gaps to it."""
    config, totals = summary.config, Totals(summary)
    width = config.plot.inches or _WIDTHS[0]
    is_narrow = width < _WIDTHS[0]
    heights = [(0.85 if is_narrow else 0.5) * len(config.solvers), _PANEL][: 1 + totals.has_bounds]
    figure = Figure(figsize=(width, 1.3 + sum(heights)), layout="constrained")
    if config.plot.title or _has_footnotes(config):
        figure.suptitle(textwrap.fill(title(config), int(width * _TITLE_TEXT), max_lines=3), fontsize=9.5)
    stacked = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    legends = [panels.draw_outcomes(stacked[0], totals, "\n" if is_narrow else "; ")]
    if totals.has_bounds:
        styles = _looks(summary, {solver.label: [solver] for solver in config.solvers})
        legends.append(panels.draw_gaps(stacked[1], totals, styles))
    place = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 2 if is_narrow else 4}
    for axes, legend in zip(stacked, legends, strict=True):
        axes.legend(list(legend.values()), list(legend), fontsize=_SMALL_POINTS, columnspacing=1, **place)
    return figure


def drawn_solvers(config: Config) -> list[SolverSpec]:
    """Return the solvers that have a curve, which the baseline of a saving or a difference has not."""
    return [solver for solver in config.solvers if solver.label != config.plot.over]


def title(config: Config) -> str:
    """Return the config's title, or else a description of what its figure shows."""
    if config.plot.title:
        return shortened(config.plot.title, 300)
    if config.plot.kind == "totals":
        return f"Totals over {len(config.points):,} graphs"
    has_blocks = any("block" in solver.options for solver in config.solvers)
    subject = filled_in(config, kind_of(config.plot.kind).subject, "rate" if has_blocks else "length")
    subject, point = subject.removesuffix(" (%)"), config.points[0]
    name, *more = dict.fromkeys(map(series_name, drawn_solvers(config)))
    subject = subject[:1].upper() + subject[1:] if more else f"{shortened(name, 36)}: {subject}"
    if point.model == FILES:
        return f"{subject} on each file"
    graphs = MODELS[point.model].summary if point.model in MODELS else point.model.removeprefix("__main__:")
    fixed = _settings(point, [name for name in point.parameters if name not in config.swept])
    return _joined(f"{subject} on {graphs}", fixed)


def _settings(point: Point, names: Sequence[str]) -> str:
    """List some of a point's parameters with their values. For a built-in model, None means left out."""
    if point.model == FILES and names:
        return str(point)
    values = {name: point.parameters[name] for name in names if point.plugin or point.parameters[name] is not None}
    return ", ".join(f"{name} = {value_text(value)}" for name, value in values.items())


def _joined(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def _typeset(figure: Figure, config: Config) -> None:
    """Set n, p and c in italics and, with `math`, the formulas in the user's own labels. Other text stays plain."""
    labels = [*(solver.series for solver in config.solvers), config.plot.xlabel, config.plot.ylabel, config.plot.title]
    for text in figure.findobj(Text):
        if "$" in (words := text.get_text()) or "\\" in words:
            text.set_parse_math(config.plot.math and any(one and "$" in one and one in words for one in labels))
        elif _SYMBOL.search(words):
            text.set(text=_SYMBOL.sub(r"$\g<0>$", words), parse_math=True)


def _shortened_name(config: Config, name: str) -> str:
    """Cut a long name, but keep its closing mark, and never cut a formula."""
    if config.plot.math and "$" in name:
        return name
    mark = _CLOSING_MARK.search(name)
    return shortened(name[: mark.start()], 40) + mark[0] if mark else shortened(name, 48)


def _axis_label(config: Config, axis: Axis) -> str:
    return axis.name if axis.is_option or config.points[0].plugin else _AXIS_LABELS.get(axis.name, axis.name)


def _set_x_ticks(axes: Axes, plot: Plot, axis: Axis) -> None:
    if plot.kind not in WITHOUT_X and (axis.is_named or plot.y):
        _name_ticks(axes.xaxis, axis)
        axes.set_xlim(-0.5, len(axis.values) - 0.5)
    elif axes.get_xscale() == "log":
        _set_log_ticks(axes.xaxis)
    elif not axis.is_named:
        whole = all(isinstance(value, int) for value in axis.values)
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=whole, steps=[1, 2, 5, 10], min_n_ticks=1))


def _name_ticks(ruler: Ruler, axis: Axis) -> None:
    """Label the positions 0, 1, 2 and so on with the values of an axis."""
    places = range(0, len(axis.values), math.ceil(len(axis.values) / (_MAX_NAMED_TICKS if axis.is_named else 10)))
    slant: dict[str, Any] = {"rotation": 40, "ha": "right"} if axis.is_named and ruler.axes.xaxis is ruler else {}
    ruler.set_ticks(places, [shortened(value_text(axis.values[place]), 24) for place in places], **slant)


def _set_log_ticks(ruler: Ruler) -> None:
    """Label a logarithmic axis without mathtext, and widen it until it holds two ticks."""
    low, high = ruler.get_view_interval()
    ruler.set_minor_locator(NullLocator())
    if high / low >= 100:
        ruler.set_major_formatter(lambda value, _: "10" + f"{round(math.log10(value))}".translate(_SUPERSCRIPTS))
    else:
        ruler.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=9))
        ruler.set_major_formatter("{x:g}")
    widening = math.sqrt(max(1, 5 * low / high))
    (ruler.axes.set_xlim if ruler is ruler.axes.xaxis else ruler.axes.set_ylim)(low / widening, high * widening)


def _add_legend(figure: Figure, config: Config, legend: Legend, source: Curves | None) -> None:
    place, is_column = config.plot.legend, config.plot.style == "column"
    if not legend or place == "none":
        return
    groups: list[list[tuple[str, Artist]]] = []
    for previous, name in pairwise(["", *legend]):
        key = " " * name.startswith("_") + _shortened_name(config, name), legend[name]  # matplotlib hides "_name"
        if source and name.endswith(f", {source.name}") and previous.startswith(name.rpartition(", ")[0]):
            groups[-1].append(key)  # a reference curve stands under ours
        else:
            groups.append([key])
    if len(groups) < len(legend):  # beside such pairs, the other keys stand two by two
        singles = [group[0] for group in groups if len(group) == 1]
        groups = [group for group in groups if len(group) > 1] + [singles[k : k + 2] for k in range(0, len(singles), 2)]
    room = figure.get_figwidth() * (_COLUMN_TEXT if is_column else _LEGEND_TEXT)
    for depth in range(1 if place == "below" else len(groups), len(groups) + 1):
        columns = [list(chain(*groups[first : first + depth])) for first in range(0, len(groups), depth)]
        if sum(_KEY_CHARACTERS + max(len(name) for name, _ in column) for column in columns) <= room:
            break
    # A legend is filled column by column, so the short ones are padded.
    height, blank = max(map(len, columns)), ("", Line2D([], [], linestyle=""))
    padded = [key for column in columns for key in column + [blank] * (height - len(column))]
    names, marks = zip(*padded, strict=True)
    style: dict[str, Any] = {"fontsize": 8.5, "columnspacing": 1.2, "handlelength": 2.4}
    if is_column:
        style |= {"fontsize": _SMALL_POINTS, "columnspacing": 1, "handletextpad": 0.5, "labelspacing": 0.3}
    if place == "below":
        figure.legend(marks, names, loc="outside lower center", ncols=len(columns), **style)
        figure.set_figheight(figure.get_figheight() + _LINE * height)
    else:
        figure.axes[0].legend(marks, names, loc=place, **style)


def _has_footnotes(config: Config) -> bool:
    """Check whether a figure has a subtitle and footnotes. In a paper, the caption does their job."""
    return config.plot.style != "column" and config.plot.title != ""


def _footnotes(summary: Summary, source: Curves | None) -> list[str]:
    """Return the lines that say how to read the figure. Without a legend, they carry the solvers' marks."""
    config, plot = summary.config, summary.config.plot
    marked = [name_of(one) + summary.mark(one) for one in config.solvers if summary.mark(one)]
    lines = ["; ".join(marked)] if marked and plot.legend == "none" else []
    if plot.over and not lines:  # a baseline has no entry in the legend
        baseline = baseline_of(config)
        lines = [f"Baseline: {name_of(baseline)}{mark}"] if (mark := summary.mark(baseline)) else []
    if not _has_footnotes(config):
        return lines
    if source:
        other_graphs = ", whose graphs are not those of the bound" * (source.is_paper and plot.lower_bound)
        lines.append(f"Open marks: {source.title}{other_graphs}")
    if plot.kind == "decoding_error" and config.paper:
        lines.append("The scaled error is divided by 10\u221an, where 10 is X_max, the largest message")
    if summary.formula_names and any(point.parameters.get("placement") == "random" for point in config.points):
        lines.append("With random placement, the formulas are limits for large files, and may lie below the bound")
    lines += remarks(summary)
    if source and source.is_paper and plot.kind in TIMES:
        lines.append("The hardware differs (the paper: Matlab on an i7), so compare shapes, not heights")
    if source and source.is_paper and (differing := differences(check(summary, gains=False), reasons=False)):
        lines.append(shortened(f"Differs from the paper: {differing}", 240))
    return lines


def _add_footnotes(figure: Figure, notes: list[str]) -> None:
    """Lengthen a finished figure by some lines of small type, which its panels and legend keep clear of."""
    width, height = figure.get_size_inches()
    lines = [line for note in notes for line in textwrap.wrap(note, int(width * _NOTE_TEXT))]
    strip = _NOTE_LINE * (len(lines) + 0.5)
    figure.set_figheight(height + strip)
    bottom = foot = strip / (height + strip)
    for legend in figure.legends:  # the layout leaves no room for a legend that has been moved
        legend.set_bbox_to_anchor((0, foot, 1, 1 - foot))
        bottom = legend.get_window_extent().y1 / figure.bbox.height
    figure.set_layout_engine("constrained", rect=(0, bottom, 1, 1 - bottom))
    figure.text(0.01, foot, "\n".join(lines), va="top", fontsize=_SMALL_POINTS)


def _set_for_print(figure: Figure) -> None:
    """Give a finished figure one size and family of type, fine lines, and almost no margin."""
    families = [_SERIF, *matplotlib.rcParams["font.family"]]
    for text in figure.findobj(Text):
        text.set(fontsize=_SMALL_POINTS, fontfamily=families, math_fontfamily="stix")
    for line in figure.findobj(Line2D):
        if line.get_markerfacecolor() == "none" and line.get_linestyle() != ":":  # reference marks stay larger
            line.set(markersize=4.5, linewidth=0.9, markeredgewidth=0.9)
    engine: Any = figure.get_layout_engine()
    engine.set(w_pad=_COLUMN_PADDING, h_pad=_COLUMN_PADDING)
