"""Diagrams that need no trials: a network with its code, a capacity region, and the paper's six diagrams."""

import re
import textwrap
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Patch
from matplotlib.text import Text
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from icsim.applications.answers import Answer
from icsim.applications.network.answer import NetworkAnswer, contents
from icsim.applications.network.network import Network, NetworkResult
from icsim.applications.region_answer import RegionAnswer, rate_name
from icsim.bounds.regions import Polytope, Scaled
from icsim.coding.code import Code, code_figure, from_encoder
from icsim.coding.witnesses import Bound
from icsim.drawing import BLUE, GREEN, GREY, INK, ORANGE, PALE, PALETTE, VERMILION, box, canvas, draw, link, shortened
from icsim.outputs import check_outputs
from icsim.plotting.export import figure_paths
from icsim.problem import Problem, greedy_acyclic, greedy_colours, mutual_graph, ones
from icsim.solvers.rank_minimization.projections import directional_step

_MAX_INCHES = 40
_SPOTS = (0.5, 0.36, 0.64, 0.26, 0.74)  # where along an edge its label may sit
_BENDS = (0, 0.12, -0.12, 0.25, -0.25, 0.4, -0.4)


def _positions(network: Network) -> dict[Hashable, np.ndarray]:
    """Return each node's position in inches: below all the nodes that feed it, and near their mean."""
    depth = dict.fromkeys(network.order, 0)
    for tail, head, _ in (network.edges[index] for index in network.edge_order):
        depth[head] = max(depth[head], depth[tail] + 1)
    layers = [[node for node in network.order if depth[node] == level] for level in range(max(depth.values()) + 1)]
    width, places = max(5.0, 1.9 * max(map(len, layers))), dict[Hashable, np.ndarray]()
    for level, layer in enumerate(layers):
        if level:
            layer.sort(key=lambda node: np.mean([places[u][0] for u, v, _ in network.edges if v == node]))
        places |= {node: np.array([width * (k + 0.5) / len(layer), -1.4 * level]) for k, node in enumerate(layer)}
    return places


def _along(start: np.ndarray, end: np.ndarray, bend: float, shares: np.ndarray) -> np.ndarray:
    """Return points on the quadratic Bezier curve that matplotlib draws for an arrow with this bend."""
    control, t = (start + end) / 2 + bend * np.array([end[1] - start[1], start[0] - end[0]]), shares[:, None]
    return (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end


def _clearance(points: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    """Return each point's distance to the nearest other, capped at what a label needs. Labels are wide and low."""
    return np.linalg.norm((points[:, None] - np.array(others)) * [0.5, 1], axis=2).min(axis=1).clip(max=0.3)


def _network_figure(result: NetworkResult) -> Figure:
    """Draw a network from top to bottom, with what each edge carries, or else its capacity."""
    network, places = result.network, _positions(result.network)
    centres, margin = np.array(list(places.values())), np.array([1, 0.5])
    low, high = centres.min(axis=0) - margin, centres.max(axis=0) + margin
    width, height = np.clip(high - low + [0, 0.6], [5, 2], _MAX_INCHES)
    figure, axes = canvas(width, height, xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    title = shortened(f"{result.status.capitalize()}: {result.reason}", 240)
    figure.suptitle(textwrap.fill(title, int(12 * width)), fontsize=10)
    boxes = {}
    for node, (x, y) in places.items():
        has = ", ".join(str(message) for message, source in network.sources.items() if source == node)
        wants = ", ".join(str(message) for terminal, message in network.demands if terminal == node)
        card = [node, *[f"has {has}"] * bool(has), *[f"wants {wants}"] * bool(wants)]
        text = "\n".join(shortened(line, 20) for line in card)
        boxes[node] = box(axes, x, y, text, BLUE if wants else GREEN if has else GREY)
    labels = contents(result.code) if result.code else [[f"capacity {c}"] * (c > 1) for _, _, c in network.edges]
    taken, used = list(places.values()), set()
    for (tail, head, _), lines in zip(network.edges, labels, strict=True):
        start, end = places[tail], places[head]
        obstacles = [place for node, place in places.items() if node not in (tail, head)] or [start + 9]
        free = [bend for bend in _BENDS if (tail, head, bend) not in used] or [0]
        bend = max(free, key=lambda bend: _clearance(_along(start, end, bend, np.linspace(0, 1, 30)), obstacles).min())
        used.add((tail, head, bend))
        link(axes, boxes[tail], boxes[head], bend=bend)
        spots = _along(start, end, bend, np.array(_SPOTS))
        taken.append(spot := spots[_clearance(spots, taken).argmax()])
        text = "\n".join(shortened(line, 26) for line in lines[:4]) + "\n\u2026" * (len(lines) > 4)
        backing = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.9}
        axes.text(spot[0], spot[1], text, ha="center", va="center", fontsize=7.5, color=INK, bbox=backing, zorder=5)
    return figure


_LONGEST_LABEL = 40
_OUTER = ORANGE
_MARGIN = 1.05


def _region_figure(answer: RegionAnswer) -> Figure:
    """Draw a capacity region in two or three rates, with the other rates at zero.

    If the codes reach less than the outer bound, both are shown.
    """
    region, drawn = answer.region, answer.drawn

    def section(inequalities: Sequence[Scaled]) -> Polytope:
        summed = (Scaled(tuple(sum(row[k] for k in axis) for axis in drawn), bound) for row, bound in inequalities)
        return Polytope(len(drawn), summed)

    outer, inner = section(region.inequalities), section(region.inner)
    layers = [(outer, BLUE, "capacity region")]
    if set(outer.vertices()) != set(inner.vertices()):
        layers = [(outer, _OUTER, "outer bound"), (inner, BLUE, "reached by codes")]
    figure = Figure(figsize=(4.5, 4.5), layout="constrained")
    axes: Any = figure.add_subplot(projection="3d" if len(drawn) == 3 else None)
    for polytope, colour, _ in layers:
        if len(drawn) == 3:
            _draw_solid(axes, polytope, colour)
        else:
            outline = _in_turn(polytope.vertices()).T
            axes.fill(*outline, facecolor=(colour, 0.5), edgecolor=INK)
            axes.plot(*outline, "o", color=INK, markersize=4, clip_on=False)
    reaches = np.array([vertex.fractions for vertex in outer.vertices()], float).max(axis=0)
    for axis, messages, reach in zip("xyz", drawn, reaches, strict=False):
        name = shortened(" = ".join(rate_name(region.problem, message) for message in messages), _LONGEST_LABEL)
        axes.set(**{f"{axis}label": name, f"{axis}lim": (0, _MARGIN * reach)})
        axes.locator_params(axis, nbins=5)
    figure.legend(
        handles=[Patch(color=colour, alpha=0.5, label=label) for _, colour, label in layers],
        loc="outside upper center",
        ncols=2,
        title="With the other rates at 0" if sum(map(len, drawn)) < len(set(region.problem.wants)) else None,
    )
    return figure


def _in_turn(vertices: Sequence[Scaled]) -> np.ndarray:
    """Return the vertices of a flat convex polygon in their order around it."""
    points = np.array([vertex.fractions for vertex in vertices], float)
    offsets = points - points.mean(axis=0)
    along, across = np.linalg.svd(offsets)[2][:2] @ offsets.T
    return points[np.argsort(np.arctan2(across, along))]


def _draw_solid(axes: Any, polytope: Polytope, colour: str) -> None:
    vertices = polytope.vertices()
    faces = [[vertex for vertex in vertices if vertex.dot(facet) == 1] for facet in polytope.facets()]
    faces += [[vertex for vertex in vertices if not vertex.numerators[axis]] for axis in range(3)]
    # An outer bound is only a frame, so that it does not hide the inner one.
    fill, edge = ((colour, 0), colour) if colour == _OUTER else ((colour, 0.3), INK)
    axes.add_collection3d(Poly3DCollection(list(map(_in_turn, faces)), facecolor=[fill], edgecolor=edge))
    axes.scatter(*np.array([vertex.fractions for vertex in vertices], float).T, color=edge, s=12, depthshade=False)
    axes.view_init(elev=22, azim=32)
    axes.set_box_aspect(None, zoom=0.85)


def draw_answer(answer: Answer, kind: str, path: Path) -> None:
    """Write a figure of a command's answer. An index code is drawn as a digraph if `kind` is "digraph"."""
    if isinstance(answer, NetworkAnswer):
        draw(lambda: _network_figure(answer.result), path)
    elif isinstance(answer, RegionAnswer):
        draw(lambda: _region_figure(answer), path)
    else:
        answer.result.draw(path, kind=kind)


_EXAMPLE = Problem.from_receivers({1: ([1], [2, 3]), 2: ([2], [1, 3]), 3: ([3], [2, 4]), 4: ([4], [1])})
# The two sets in the plane: a disc, and the x axis, which cuts a sliver off it.
_CENTRE, _RADIUS = np.array([0.0, 2.96]), 3.0
_START = np.array([4.2, 0.0])
_CLOSE = 1e-3
_LABELLED = 3  # rounds whose points are named


def _example_broadcast() -> Figure:
    """Draw figure 1, with the names of the messages set as symbols."""
    code = from_encoder(_EXAMPLE, [[1, 1, 1, 0], [1, 0, 0, 1]])
    code = Code(_EXAMPLE, code.encoder, code.decoder, bound=Bound.of_acyclic(greedy_acyclic(_EXAMPLE)))
    code.verify()
    figure = code_figure(code, "broadcast")
    for text in figure.axes[0].texts:
        with_symbols = re.sub(r"([xy])(\d)", r"$\1_\2$", text.get_text())
        text.set(text=with_symbols.replace(" - ", " \u2212 "), parse_math=True)
    return figure


def _three_graphs() -> Figure:
    """Draw the side information digraph, its undirected subgraph, and a colouring of that graph's complement."""
    figure, mutual = Figure(figsize=(8.4, 3.6), layout="constrained"), mutual_graph(_EXAMPLE)
    painted = [PALETTE[colour] for colour in greedy_colours(mutual)]
    panels = (
        ("(a) Side information\n$i \\to j$: $i$ has $x_j$; a line is both ways", _EXAMPLE.has, [GREY] * 4),
        ("(b) Its undirected subgraph\nframes show a clique cover", mutual, painted),
        ("(c) The subgraph's complement\nthe same frames are a colouring", ~mutual & ~ones(_EXAMPLE), painted),
    )
    corners = np.sqrt(0.5) * np.array([(-1, 1), (1, 1), (1, -1), (-1, -1)])
    for axes, (title, arcs, frames) in zip(figure.subplots(1, 3), panels, strict=True):
        axes.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), aspect="equal", frame_on=False, xticks=[], yticks=[])
        axes.set_title(title, parse_math=True)
        nodes = [box(axes, x, y, str(i + 1), frames[i], "circle,pad=0.4") for i, (x, y) in enumerate(corners)]
        for i, j in np.argwhere(arcs & ~np.tril(arcs.T)):  # two opposite arcs become one plain line
            link(axes, nodes[i], nodes[j], "-" if arcs[j, i] else "-|>", linewidth=1.1)
    return figure


def _interference_network() -> Figure:
    """Draw the wireless network in which each receiver hears the messages that it does not have."""
    figure, axes = canvas(5.6, 3.8, xlim=(-0.25, 1.25), ylim=(3.5, -0.5))
    axes.set_title("The equivalent interference network\nsolid: wanted signal; dashed: interference")
    senders = [box(axes, 0, j, f"transmitter {j + 1}") for j in range(4)]
    receivers = [box(axes, 1, i, f"receiver {i + 1}") for i in range(4)]
    for i, j in np.argwhere(~_EXAMPLE.has):
        line = {"color": BLUE, "linewidth": 1.6} if i == j else {"color": VERMILION, "linestyle": "--"}
        link(axes, senders[j], receivers[i], **line)
    return figure


def iterate_in_plane(directional: bool) -> list[tuple[np.ndarray, np.ndarray]]:
    """Return each iterate on the line with its projection onto the disc, until the two are close."""
    point, steps = _START, []
    while True:
        nearest = _CENTRE + (point - _CENTRE) * min(1.0, _RADIUS / float(np.linalg.norm(point - _CENTRE)))
        steps.append((point, nearest))
        if np.linalg.norm(point - nearest) <= _CLOSE:
            return steps
        back = nearest * [1, 0]
        point = directional_step(point, nearest, back) if directional else back


def _geometry(directional: bool) -> Figure:
    steps = iterate_in_plane(directional)
    figure, axes = canvas(6.4, 3.7, xlim=(-0.7, 4.7), ylim=(-0.5, 1.9), aspect="equal")
    axes.add_patch(Circle((_CENTRE[0], _CENTRE[1]), _RADIUS, facecolor=PALE, edgecolor=GREY, linewidth=1.5))
    axes.axhline(0, color=INK, linewidth=1.5)
    caveat = "It is drawn as a disc, but is not\nreally convex: a search can stall"
    axes.text(-0.55, 1.05, f"$C$, the matrices of rank at most $r$.\n{caveat}", color=INK)
    axes.text(4.65, -0.45, "$D$, the matrices that fit the pattern", color=INK, ha="right")
    for number, ((point, nearest), (following, _)) in enumerate(pairwise(steps)):
        for start, end, colour in ((point, nearest, BLUE), (nearest, nearest * [1, 0], ORANGE)):
            head = "-|>" if np.linalg.norm(end - start) > 0.15 else "-"
            arrow = {"arrowstyle": head, "color": colour, "shrinkA": 0, "shrinkB": 0, "linewidth": 1.1}
            axes.annotate("", tuple(end), tuple(start), arrowprops=arrow)
        if directional:
            axes.plot(*np.transpose([nearest, following]), "--", color=GREEN, linewidth=1.2)
        if number < _LABELLED:
            axes.plot(*np.transpose([point, nearest]), "o", color=INK, markersize=3.5)
            axes.text(point[0], -0.2, f"$d_{number}$", ha="center")
            axes.text(nearest[0] - 0.04, nearest[1] + 0.07, f"$c_{number}$", ha="right")
    axes.plot(*steps[-1][0], "*", color=VERMILION, markersize=11, zorder=5)

    axes.plot([], [], color=BLUE, label="projection onto $C$")
    axes.plot([], [], color=ORANGE, label="projection onto $D$")
    if directional:
        axes.plot([], [], "--", color=GREEN, label="tangent to $C$")
    figure.legend(loc="outside lower center", ncols=3)
    name = "Directional alternating projections" if directional else "Alternating projections"
    how = "the next point is where the tangent meets $D$" if directional else "onto $C$, then onto $D$, and again"
    rounds = f"{len(steps) - 1} rounds bring the sets within {_CLOSE:g}, at the star"
    axes.set_title(f"{name}: {how}\n{rounds}")
    for text in figure.findobj(Text):
        text.set_parse_math(True)
    return figure


def _pipeline() -> Figure:
    figure, axes = canvas(8.4, 3.2, xlim=(-0.45, 2.45), ylim=(-0.4, 1.4))
    axes.set_title("From a network to its code, by way of index coding")
    stages = [
        (0, 1, "network\nsources, edges, demands", GREEN),
        (1, 1, "simplified network\nonly edges that must code", GREEN),
        (2, 1, "index coding problem\na message for each source\nand each unit of capacity", BLUE),
        (2, 0, "index code\nas long as the total capacity", BLUE),
        (1, 0, "network code\ncoefficients for every edge,\na decoder for every demand", GREEN),
        (0, 0, "verified\nby pushing messages\nthrough the network", GREEN),
    ]
    for start, end in pairwise([box(axes, *stage) for stage in stages]):
        link(axes, start, end, color=INK)
    axes.text(1.96, 0.48, "rank minimisation", ha="right", va="center", style="italic")
    return figure


DIAGRAMS: dict[str, tuple[Callable[[], Figure], str]] = {
    "fig1": (_example_broadcast, "An example with four users, and its code"),
    "fig3": (_three_graphs, "The example's side information graph, a clique cover and the matching colouring"),
    "fig4": (_interference_network, "The example as an interference network"),
    "fig5": (lambda: _geometry(directional=False), "The geometry of alternating projections"),
    "fig14": (_pipeline, "From a network to its code, by way of index coding"),
    "fig15": (lambda: _geometry(directional=True), "The geometry of directional alternating projections"),
}


def save_diagrams(folder: Path) -> Iterator[list[Path]]:
    """Write each diagram as PNG and PDF, and yield its paths."""
    check_outputs(automatic=[path for name in DIAGRAMS for path in figure_paths(folder, name)])
    for name, (build, _) in DIAGRAMS.items():
        draw(build, *figure_paths(folder, name))
        yield figure_paths(folder, name)
