"""What sets a figure for a paper's column apart: small type, and looks that survive grey print."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from icsim.experiments.config.loading import Config
from icsim.plotting.style import INK, Look

POINTS = 8
_SERIF = "STIXGeneral"  # it comes with matplotlib, and matches Times
# Their counts share no factor, so that no pair repeats among 35 curves.
_MARKERS = "os^Dv><"
_DASHES = ("-", (0, (4, 1.5)), (0, (4, 1.2, 1, 1.2)), (0, (2, 1)), (0, (7, 1.2, 2, 1.2)))
_HATCHES = ("", "/////", ".....", "xxxxx", "\\\\\\\\\\", "-----", "ooo")
_PADDING = 0.02  # inches
_MARKER_POINTS, _LINE_POINTS = 4.5, 0.9


def in_grey(looks: Sequence[Look]) -> list[Look]:
    """The same colours, with a mark and dashes of its own for each. Open marks show where curves coincide."""
    manners = zip(looks, cycle(_MARKERS), cycle(_DASHES))
    return [Look(look.colour, marker, dashes, "none") for look, marker, dashes in manners]


def bar_paint(config: Config, look: Look, index: int) -> dict[str, Any]:
    """How the bars of a config's solver are filled."""
    paint = {"facecolor": look.colour, "alpha": 0.8}
    hatching = {"hatch": _HATCHES[index % len(_HATCHES)], "edgecolor": INK, "linewidth": 0.4}
    return paint | hatching if config.plot.style == "column" else paint


def set_for_print(figure: Figure) -> None:
    """Give a finished figure one size and family of type, fine lines, and no margin to speak of."""
    for text in figure.findobj(Text):
        text.set(fontsize=POINTS, fontfamily=[_SERIF, *matplotlib.rcParams["font.family"]], math_fontfamily="stix")
    for line in figure.findobj(Line2D):
        if line.get_markerfacecolor() == "none" and line.get_linestyle() != ":":  # the paper's own curves stay larger
            line.set(markersize=_MARKER_POINTS, linewidth=_LINE_POINTS, markeredgewidth=_LINE_POINTS)
    figure.set_layout_engine("constrained", w_pad=_PADDING, h_pad=_PADDING)


def set_math(figure: Figure, config: Config) -> None:
    """Set the user's own labels as mathematics. Other text, such as a file's name, stays as it is."""
    labels = [*(entry.label for entry in config.entries), config.plot.xlabel, config.plot.ylabel, config.plot.title]
    formulas = [label for label in labels if label and "$" in label]
    for text in figure.findobj(Text):
        if any(formula in text.get_text() for formula in formulas):
            text.set_parse_math(True)
