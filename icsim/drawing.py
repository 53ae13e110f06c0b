"""The style that all figures share, their conversion to files, and diagrams of problems and codes.

The diagrams are drawn from plain arrays and text. Import this module late, since it loads matplotlib.
"""

import io
import os
import re
import textwrap
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import cycle, pairwise
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, FancyArrowPatch, Patch, Wedge
from matplotlib.text import Text

from icsim.errors import InputError
from icsim.files import as_path, write_atomically
from icsim.graphs import greedy_sequence, masks, set_bits
from icsim.outputs import CREATOR, check_picture

# Okabe and Ito's palette and Paul Tol's muted one. Markers differ too, so that colour is never needed.
BLUE, ORANGE, GREEN, VERMILION, SKY, PINK = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7"
INK, GREY, PALE = "#222222", "#777777", "#EEF3F7"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, SKY, PINK, "#332288", "#999933")
_SETTINGS = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,  # a fixed height saves matplotlib from measuring the whole panel at every step
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#E4E4E4",
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "axes.formatter.useoffset": False,
    "savefig.bbox": "standard",  # a user's "tight" would change the width of a figure for a column
    "savefig.dpi": 160,
    "text.parse_math": False,  # users' labels are text, whatever dollar signs they hold
    "text.usetex": False,
}
_MISSING_GLYPH = re.compile(r"Glyph (\d+) .*missing")


class Look(NamedTuple):
    """How one solver is drawn."""

    colour: str
    marker: str
    dashes: Any = "-"
    fill: str | None = None  # of the marker; by default its colour


_LOOKS = {
    "ap": Look(BLUE, "o"),
    "ldg": Look(GREEN, "^"),
    "greedy": Look(ORANGE, "s"),
    "dirap": Look("#AA3377", "D"),
    "svdap": Look(PINK, "v"),
    "dirsvdap": Look("#882255", "p"),
    "altmin": Look("#332288", "<"),
    "nuclear": Look("#CC3311", "X"),
    "multicast": Look("#AA4499", ">"),
    "uncoded": Look(GREY, "h"),
    "riemannian": Look("#117733", "s"),
    "irls": Look("#DDAA33", "^"),
    "leakage": Look("#EE3377", "D"),
    "best": Look(VERMILION, "P"),
    "tabu": Look("#44AA99", "d"),
    "packing": Look("#225555", "H"),
    "mds": Look("#CC6677", "*"),
    "factored": Look("#661100", "8"),
    "sat": Look("#6699CC", "d"),
}
_SPARE_COLOURS = (VERMILION, "#882255", "#999933", PINK, SKY)  # INK is kept for bounds
_SPARE = [Look(colour, marker) for colour, marker in zip(_SPARE_COLOURS, "X*d>p", strict=True)]
# Seven markers and five dashes share no factor, so no pair repeats among 35 curves.
_GREY_MARKERS = "os^Dv><"
_GREY_DASHES = ("-", (0, (4, 1.5)), (0, (4, 1.2, 1, 1.2)), (0, (2, 1)), (0, (7, 1.2, 2, 1.2)))
# Files carry icsim's name, by which `outputs.py` knows them, and no date, so that a figure always gives the same bytes.
_METADATA: dict[str, dict[str, Any]] = {
    ".png": {"Software": CREATOR},
    ".pdf": {"Creator": CREATOR, "CreationDate": None},
    ".svg": {"Creator": CREATOR, "Date": None},
}


def looks(labels: Sequence[str], in_grey: bool = False) -> dict[str, Look]:
    """Return a look for each label. A built-in solver always has the same one, and other labels get unused colours.

    With `in_grey`, each has its own open marker and dashes, so that curves can be told apart in grey print.
    """
    taken = {_LOOKS[label].colour for label in labels if label in _LOOKS}
    unused = {look.colour: look for look in (*_SPARE, *reversed(_LOOKS.values())) if look.colour not in taken}
    spare, manners = cycle(unused.values() or _SPARE), zip(cycle(_GREY_MARKERS), cycle(_GREY_DASHES))
    chosen = {label: _LOOKS.get(label) or next(spare) for label in labels}
    return {label: Look(look.colour, *next(manners), "none") if in_grey else look for label, look in chosen.items()}


def shortened(text: object, length: int) -> str:
    """Return a user's text on one line, cut to at most `length` characters."""
    line = "".join(char if char.isprintable() else " " for char in str(text))
    return line if len(line) <= length else line[: length - 1] + "\u2026"


@contextmanager
def styled(**changes: Any) -> Iterator[None]:
    """Apply icsim's matplotlib settings, and gather the characters that the font lacks into one warning."""
    with matplotlib.rc_context(_SETTINGS | changes), warnings.catch_warnings(record=True) as caught:  # type: ignore[arg-type, unused-ignore]
        warnings.filterwarnings("always", _MISSING_GLYPH.pattern)
        yield
    missing: dict[str, None] = {}
    for warning in caught:
        if match := _MISSING_GLYPH.match(str(warning.message)):
            missing[chr(int(match[1]))] = None
        else:
            warnings.warn(warning.message, stacklevel=3)
    if missing:
        remedy = "use other names, or set matplotlib's font.family to a font that has them"
        warnings.warn(f"the font lacks {shortened(' '.join(missing), 40)}, shown as boxes; {remedy}", stacklevel=3)


def rendered(figure: Figure, suffix: str) -> bytes:
    """Return the figure as the content of a PNG, PDF or SVG file."""
    # The layout is the slow part, so it is done once. With an engine, `savefig` would also draw twice for every file.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(content := io.BytesIO(), format=suffix[1:], metadata=_METADATA[suffix])
    return content.getvalue()


def draw(build: Callable[[], Figure], *paths: str | os.PathLike[str] | None) -> Figure:
    """Build a figure in icsim's style, write it to each path that is not None, and return it to be shown or saved."""
    targets = [as_path(path) for path in paths if path is not None]
    for target in targets:
        check_picture(target)
    with styled():
        figure = build()
        for target in targets:
            write_atomically(target, rendered(figure, target.suffix.lower()))
    # Jupyter shows a figure by itself only once pyplot has been used, and pyplot would keep every one.
    vars(figure).update(savefig=partial(_save_styled, figure), _repr_png_=partial(rendered, figure, ".png"))
    return figure


def _save_styled(figure: Figure, fname: Any, **options: Any) -> None:
    from matplotlib.backends.backend_pdf import PdfPages

    # A PDF of several pages embeds its fonts when it is closed, so its pages must keep to the user's setting.
    kept = ["pdf.fonttype"] if isinstance(fname, PdfPages) else []
    if matplotlib.rcParams["savefig.dpi"] != "figure":
        kept.append("savefig.dpi")
    with styled(**{name: matplotlib.rcParams[name] for name in kept}):  # type: ignore[index, unused-ignore]
        Figure.savefig(figure, fname, **options)


MAX_RECEIVERS = 60
_MAX_TICKS = 40
_MAX_KEYS = 12  # pieces in the legend
_MAX_BRANCHES = 30_000  # of the search for the acyclic set that is marked
_TINT = 0.55  # the share of white in a vertex's colour, so that its name can be read
_HATCHES = ("", "////", "....", "xxxx")  # for when the colours have run out

Group = tuple[list[int], int]  # a piece's receivers, and the number of symbols that it sends
Names = Sequence[Hashable]


def canvas(width: float, height: float, **properties: Any) -> tuple[Figure, Axes]:
    """Return a figure of this size in inches, and its axes, which have these properties and no frame or ticks."""
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, figure.add_subplot(frameon=False, xticks=[], yticks=[], **properties)


def box(axes: Axes, x: float, y: float, text: str, colour: str = GREY, shape: str = "round,pad=0.45") -> Text:
    """Draw framed text, centred on a point."""
    frame = {"boxstyle": shape, "facecolor": PALE, "edgecolor": colour, "linewidth": 1.4}
    return axes.text(x, y, text, ha="center", va="center", color=INK, bbox=frame, linespacing=1.4, zorder=3)


def link(axes: Axes, start: Text, end: Text, style: str = "-|>", bend: float = 0, **line: Any) -> None:
    """Draw an arrow, or with another `style` a line, from one box's frame to another's."""
    frames = {"patchA": start.get_bbox_patch(), "patchB": end.get_bbox_patch(), "connectionstyle": f"arc3,rad={bend}"}
    arrow = {"arrowstyle": style, "color": GREY, "shrinkA": 1, "shrinkB": 1} | frames | line
    # The arrow is drawn after the boxes, whose frames get their size only then.
    axes.annotate("", end.get_position(), start.get_position(), arrowprops=arrow, zorder=4)


def broadcast_figure(title: str, server: list[str], receivers: list[list[str]]) -> Figure:
    """Draw a box for the server above one for each receiver, from their lines of text."""

    def wrapped(lines: list[str], width: int) -> str:
        shown = (textwrap.fill(shortened(line, 1000), width, max_lines=4, placeholder=" \u2026") for line in lines)
        return "\n".join(shown)

    sent, cards = wrapped(server, 60), [wrapped(lines, 22) for lines in receivers]
    # The heights are in inches and follow from the numbers of lines, so that the boxes never overlap.
    top, bottom = (0.2 * lines + 0.45 for lines in (sent.count("\n"), max(card.count("\n") for card in cards)))
    width, height = max(1.85 * len(cards), 5), top + bottom + 0.9
    figure, axes = canvas(width, height + 0.3, xlim=(0, len(cards)), ylim=(0, height), title=title)
    source = box(axes, len(cards) / 2, height - top / 2, sent, BLUE)
    for i, card in enumerate(cards):
        link(axes, source, box(axes, i + 0.5, bottom / 2, card), color=BLUE)
    return figure


def matrices_figure(
    title: str, pattern: np.ndarray, encoder: np.ndarray, receivers: Names, messages: Names, symbols: Names
) -> Figure:
    """Draw a problem's pattern, with 1 for a cached message and 2 for a wanted one, above its encoder's signs."""
    figure = Figure(figsize=(7, 9), layout="constrained")
    above, below = figure.subplots(2, height_ratios=[len(pattern), max(len(encoder), len(pattern) / 3)])
    _draw_matrix(above, pattern, ["white", "#BFD7EA", INK], receivers, messages)
    above.set(title="The problem: wanted (black) and cached (blue) messages", ylabel="receiver")
    signs = (encoder > 1e-10) + np.uint8(2) * (encoder < -1e-10)
    _draw_matrix(below, signs, ["white", BLUE, ORANGE], range(1, len(encoder) + 1), symbols)
    below.set(title=f"{title}: positive (blue) and negative weights", xlabel="message", ylabel="transmission")
    return figure


def _draw_matrix(axes: Axes, cells: np.ndarray, colours: list[str], rows: Names, columns: Names) -> None:
    axes.imshow(cells, cmap=ListedColormap(colours), vmin=0, vmax=2, aspect="auto", interpolation="nearest")
    axes.spines[:].set(visible=True, color=GREY)
    for axis, names, turn in ((axes.yaxis, rows, 0), (axes.xaxis, columns, 90)):
        if len(names) <= _MAX_TICKS:
            axis.set_ticks(range(len(names)), [shortened(name, 12) for name in names], fontsize=7, rotation=turn)


def digraph_figure(arcs: np.ndarray, names: Names, pieces: Iterable[Group] = (), rate: object = None) -> Figure:
    """Draw a side-information digraph on a circle, with a large acyclic set marked.

    If a code of some `rate` is given by its `pieces`, each vertex has a slice for each piece that serves it.
    """
    if len(arcs) > MAX_RECEIVERS:
        raise InputError(
            f"a digraph of {len(arcs):,} receivers is beyond the limit of {MAX_RECEIVERS} for a drawing; "
            "draw the code as a broadcast, or pass to_networkx() to another program"
        )
    acyclic, is_maximum = _acyclic_set(arcs)
    groups, side = list(pieces), 4 + len(arcs) / 10
    figure, axes = canvas(side + 2.2, side, xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect="equal")
    size = f", and a code of rate {rate}" if rate else ""
    axes.set_title(f"Side information{size}\nan arrow from i to j: i has what j wants; a line is both ways")
    _draw_arcs(axes, arcs, groups, _draw_vertices(axes, names, groups, acyclic))

    keys: list[Patch | Line2D] = [
        Patch(label=f"piece {index + 1} sends {sent}", **_paint(index)) for index, (_, sent) in enumerate(groups)
    ]
    if len(keys) > _MAX_KEYS:
        keys[_MAX_KEYS - 1 :] = [Line2D([], [], linestyle="", label=f"and {len(keys) - _MAX_KEYS + 1} more pieces")]
    if rate and len({receiver for receivers, _ in groups for receiver in receivers}) < len(arcs):
        keys.append(Patch(label="uncoded", facecolor=PALE, edgecolor=GREY, linewidth=0.5))
    ring: dict[str, Any] = {"marker": "o", "markersize": 10, "markerfacecolor": "none", "markeredgewidth": 2.2}
    label = f"{'MAIS' if is_maximum else 'acyclic set'} of {len(acyclic)}"
    keys.append(Line2D([], [], linestyle="", color=INK, label=label, **ring))
    figure.legend(handles=keys, loc="outside right center")
    return figure


def _acyclic_set(arcs: np.ndarray) -> tuple[list[int], bool]:
    """Find a large acyclic set by a short branch and bound, and say whether it is a maximum one."""
    heads, best = masks(arcs), greedy_sequence(arcs)
    stack: list[tuple[int, list[int]]] = [((1 << len(arcs)) - 1, [])]  # the vertices that may follow a sequence
    longest: dict[int, int] = {}  # the longest sequence that has left each such set
    while stack and len(longest) < _MAX_BRANCHES:
        alive, taken = stack.pop()
        best = max(best, taken, key=len)
        if len(taken) + alive.bit_count() > len(best) and len(taken) > longest.get(alive, -1):
            longest[alive] = len(taken)
            options = sorted(((heads[vertex] & alive).bit_count(), vertex) for vertex in set_bits(alive))
            options = options[::-1] if options[0][0] else options[:1]  # a vertex that rules out none is always safe
            stack += [(alive & ~heads[vertex] & ~(1 << vertex), [*taken, vertex]) for _, vertex in options]
    return best, not stack


def _colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def _paint(index: int) -> dict[str, Any]:
    tint = tuple(_TINT + (1 - _TINT) * part for part in to_rgb(_colour(index)))
    hatch = _HATCHES[index // len(PALETTE) % len(_HATCHES)]
    return {"facecolor": tint, "edgecolor": _colour(index), "hatch": hatch, "linewidth": 0.5}


def _draw_vertices(axes: Axes, names: Names, groups: Sequence[Group], acyclic: list[int]) -> dict[int, Circle]:
    """Draw the vertices on a circle. If the pieces are disjoint, each one's vertices are adjacent."""
    coded, count = [receiver for receivers, _ in groups for receiver in receivers], len(names)
    order = dict.fromkeys([*(coded if len(coded) == len(set(coded)) else []), *range(count)])
    radius, circles = min(0.13, 1.7 / count), {}
    for place, receiver in enumerate(order):
        angle = np.pi / 2 - 2 * np.pi * place / count
        x, y = np.cos(angle), np.sin(angle)
        axes.add_patch(Circle((x, y), radius, facecolor=PALE, zorder=2))
        pieces = [index for index, (receivers, _) in enumerate(groups) if receiver in receivers]
        for index, (start, end) in zip(pieces, pairwise(np.linspace(90, 450, len(pieces) + 1)), strict=True):
            axes.add_patch(Wedge((x, y), radius, start, end, zorder=2, **_paint(index) | {"linewidth": 0}))
        colour, width = (INK, 2.2) if receiver in acyclic else (GREY, 0.6)
        circles[receiver] = Circle((x, y), radius, fill=False, edgecolor=colour, linewidth=width, zorder=3)
        axes.add_patch(circles[receiver])
        name = shortened(names[receiver], 14)
        if len(name) <= 2:
            axes.text(x, y, name, ha="center", va="center", fontsize=9 if count <= 30 else 7, zorder=4)
        else:  # outside the circle
            away, side = 1 + 1.4 * radius, "center" if abs(x) < 0.1 else "left" if x > 0 else "right"
            axes.text(away * x, (away + 0.03) * y, name, ha=side, va="center", fontsize=8)
    return circles


def _draw_arcs(axes: Axes, arcs: np.ndarray, groups: Sequence[Group], circles: dict[int, Circle]) -> None:
    """Draw the arcs. One within a piece has that piece's colour."""
    for i, j in np.argwhere(arcs & ~np.tril(arcs.T)).tolist():  # two opposite arcs become one plain line
        piece = next((index for index, (receivers, _) in enumerate(groups) if {i, j} <= {*receivers}), None)
        colour, width = ("#BBBBBB" if groups else GREY, 0.7) if piece is None else (_colour(piece), 1.6)
        start, end = np.array(circles[i].center), np.array(circles[j].center)
        rim = circles[i].radius * (end - start) / np.linalg.norm(end - start)
        arrow = FancyArrowPatch(tuple(start + rim), tuple(end - rim), mutation_scale=10, shrinkA=1, shrinkB=1)
        arrow.set(arrowstyle="-" if arcs[j, i] else "-|>", color=colour, linewidth=width, zorder=int(piece is not None))
        axes.add_patch(arrow)
