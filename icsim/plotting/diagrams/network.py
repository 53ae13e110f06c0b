"""A network, top to bottom, with what each edge carries."""

import textwrap
from collections.abc import Hashable

import numpy as np
from matplotlib.figure import Figure

from icsim.applications.network.answer import NetworkAnswer
from icsim.applications.network.code import NetworkResult
from icsim.applications.network.network import Network
from icsim.applications.network.wording import contents
from icsim.plotting.diagrams.shapes import box, canvas, link
from icsim.plotting.style import BLUE, GREEN, GREY, INK, shortened

_MAX_INCHES = 40
_SPOTS = (0.5, 0.36, 0.64, 0.26, 0.74)  # where along an edge its label may sit
_BENDS = (0, 0.12, -0.12, 0.25, -0.25, 0.4, -0.4)


def _positions(network: Network) -> dict[Hashable, np.ndarray]:
    """In inches. A node sits below all that feed it, and near their mean."""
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
    """Points on the curve that matplotlib draws for this bend."""
    control, t = (start + end) / 2 + bend * np.array([end[1] - start[1], start[0] - end[0]]), shares[:, None]
    return (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end


def _clearance(points: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
    """Each point's distance to the nearest other, up to what is enough. Text is wider than it is high."""
    return np.linalg.norm((points[:, None] - np.array(others)) * [0.5, 1], axis=2).min(axis=1).clip(max=0.3)


def network_figure(result: NetworkResult) -> Figure:
    """Sources are framed in green and demands in blue. Without a code, edges show their capacities."""
    network, places = result.network, _positions(result.network)
    centres, margin = np.array(list(places.values())), np.array([1, 0.5])
    low, high = centres.min(axis=0) - margin, centres.max(axis=0) + margin
    size = np.clip(high - low + [0, 0.6], [5, 2], _MAX_INCHES)
    figure = Figure(figsize=(size[0], size[1]), layout="constrained")
    title = shortened(f"{result.status.capitalize()}: {result.reason}", 240)
    figure.suptitle(textwrap.fill(title, int(12 * size[0])), fontsize=10)
    axes = canvas(figure.add_subplot(), (low[0], high[0]), (low[1], high[1]))
    axes.set_aspect("equal")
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


def answer_figure(answer: NetworkAnswer) -> Figure:
    """What `network --draw` draws."""
    return network_figure(answer.result)
