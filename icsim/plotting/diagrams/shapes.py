"""Boxes, arrows and graphs, for the diagrams."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.text import Text

from icsim.plotting.style import GREY, INK, PALE, shortened


def canvas(axes: Axes, xlim: tuple[float, float], ylim: tuple[float, float]) -> Axes:
    """The axes with these limits and nothing else."""
    axes.set(xlim=xlim, ylim=ylim)
    axes.set_axis_off()
    return axes


def box(axes: Axes, x: float, y: float, text: str, colour: str = GREY, shape: str = "round,pad=0.45") -> Text:
    """Framed text, centred on a point."""
    frame = {"boxstyle": shape, "facecolor": PALE, "edgecolor": colour, "linewidth": 1.4}
    return axes.text(x, y, text, ha="center", va="center", color=INK, bbox=frame, linespacing=1.4, zorder=3)


def link(axes: Axes, start: Text, end: Text, style: str = "-|>", bend: float = 0, **line: Any) -> None:
    """An arrow, or with another `style` a line, from one box's frame to another's."""
    frames = {"patchA": start.get_bbox_patch(), "patchB": end.get_bbox_patch(), "connectionstyle": f"arc3,rad={bend}"}
    arrow = {"arrowstyle": style, "color": GREY, "shrinkA": 1, "shrinkB": 1} | frames | line
    # Drawn after the boxes, whose frames get their size only then.
    axes.annotate("", end.get_position(), start.get_position(), arrowprops=arrow, zorder=4)


def ring(axes: Axes, arcs: np.ndarray, names: Sequence[Hashable], colours: Sequence[str] | None = None) -> None:
    """A digraph on a circle. Two opposite arcs are one plain line."""
    canvas(axes, (-1.3, 1.3), (-1.3, 1.3)).set_aspect("equal")
    angles = np.pi / 2 + np.pi / len(arcs) - 2 * np.pi * np.arange(len(arcs)) / len(arcs)
    labels = [shortened(name, 12) for name in names]
    shape = "circle,pad=0.4" if max(map(len, labels)) <= 3 else "round,pad=0.3"
    nodes = [
        box(axes, np.cos(angle), np.sin(angle), label, colour, shape)
        for angle, label, colour in zip(angles, labels, colours or [GREY] * len(arcs), strict=True)
    ]
    for i, j in np.argwhere(arcs):
        if i < j or not arcs[j, i]:
            link(axes, nodes[i], nodes[j], "-" if arcs[j, i] else "-|>", linewidth=1.1 if len(arcs) < 12 else 0.6)
