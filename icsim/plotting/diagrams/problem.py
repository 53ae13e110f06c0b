"""Drawings of a small problem and its code: the paper's figures 1, 3 and 4, and `--draw`."""

import textwrap
from collections.abc import Hashable, Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from icsim.answers.index import IndexAnswer
from icsim.coding.code import Code
from icsim.coding.problem import Problem
from icsim.coding.structure import mutual_graph, ones
from icsim.coding.wording import decodings, symbol_names, transmissions
from icsim.plotting.diagrams.shapes import box, canvas, link, ring
from icsim.plotting.style import BLUE, GREY, INK, ORANGE, PALETTE, VERMILION, shortened

_MAX_BOXES = 8  # receivers that fit side by side
_MAX_NAMED = 40


def _wrapped(text: str, width: int) -> str:
    return textwrap.fill(shortened(text, 1000), width, max_lines=4, placeholder=" \u2026")


def _listed(names: Iterable[Hashable]) -> str:
    return ", ".join(symbol_names(names, 1)) or "nothing"


def broadcast(code: Code) -> Figure:
    """The server, what it sends, and what each receiver wants, has and computes."""
    problem, rules = code.problem, [rule for _, rule in decodings(code)]
    sent = [_wrapped(line, 60) for line in transmissions(code)]
    cards = []
    for i, name in enumerate(problem.receivers):
        lines = [f"receiver {name}", "wants " + _listed([problem.messages[problem.wants[i]]])]
        lines += ["has " + _listed(problem.messages[j] for j in np.flatnonzero(problem.has[i]).tolist()), ""]
        cards.append("\n".join(_wrapped(line, 22) for line in lines + rules[i * code.block : (i + 1) * code.block]))
    server = "\n".join([_wrapped(f"server: {_listed(problem.messages)}", 60), "", *sent])
    # In inches, from the number of lines, so that boxes never meet.
    top, bottom = (0.2 * lines + 0.45 for lines in (server.count("\n"), max(card.count("\n") for card in cards)))
    width, height = max(1.85 * problem.m, 5), top + bottom + 0.9
    figure = Figure(figsize=(width, height + 0.3), layout="constrained")
    figure.suptitle(f"An index code of length {code.length} (lower bound {code.lower_bound})", fontsize=10)
    axes = canvas(figure.add_subplot(), (0, problem.m), (0, height))
    source = box(axes, problem.m / 2, height - top / 2, server, BLUE)
    for i, card in enumerate(cards):
        link(axes, source, box(axes, i + 0.5, bottom / 2, card), color=BLUE)
    return figure


def three_graphs(graph: Problem, colours: np.ndarray) -> Figure:
    """The side-information digraph, its undirected subgraph, and that one's complement with a colouring."""
    figure = Figure(figsize=(8.4, 3.6), layout="constrained")
    mutual, painted = mutual_graph(graph), [PALETTE[colour % len(PALETTE)] for colour in colours]
    panels = (
        ("(a) Side information\n$i \\to j$: $i$ has $x_j$; a line is both ways", graph.has, None),
        ("(b) Its undirected subgraph\nframes show a clique cover", mutual, painted),
        ("(c) The subgraph's complement\nthe same frames are a colouring", ~mutual & ~ones(graph), painted),
    )
    for axes, (title, arcs, frames) in zip(figure.subplots(1, 3), panels, strict=True):
        ring(axes, arcs, graph.receivers, frames)
        axes.set_title(title, parse_math=True)
    return figure


def interference_network(problem: Problem) -> Figure:
    """The wireless network in which each receiver hears the messages that it does not have."""
    rows = max(problem.m, problem.n)
    figure = Figure(figsize=(5.6, 1 + 0.7 * rows), layout="constrained")
    axes = canvas(figure.add_subplot(), (-0.25, 1.25), (rows - 0.5, -0.5))
    axes.set_title("The equivalent interference network\nsolid: wanted signal; dashed: interference")
    senders = [box(axes, 0, j, f"transmitter {shortened(name, 8)}") for j, name in enumerate(problem.messages)]
    for i, name in enumerate(problem.receivers):
        receiver = box(axes, 1, i, f"receiver {shortened(name, 8)}")
        for j in np.flatnonzero(~problem.has[i]):
            wanted = j == problem.wants[i]
            line = {"color": BLUE, "linewidth": 1.6} if wanted else {"color": VERMILION, "linestyle": "--"}
            link(axes, senders[j], receiver, **line)
    return figure


def code_figure(code: Code) -> Figure:
    """A small code as `broadcast` draws it; a larger one as its pattern above its encoder."""
    problem = code.problem
    if max(problem.m, problem.n * code.block // 2) <= _MAX_BOXES:
        return broadcast(code)
    figure = Figure(figsize=(7, 9), layout="constrained")
    above, below = figure.subplots(2, height_ratios=[problem.m, max(code.length, problem.m / 3)])
    pattern = problem.has + np.uint8(2) * ones(problem)
    _matrix(above, pattern, ["white", "#BFD7EA", INK], problem.receivers, problem.messages)
    above.set(title="The problem: wanted (black) and cached (blue) messages", ylabel="receiver")
    signs = (code.encoder > 1e-10) + np.uint8(2) * (code.encoder < -1e-10)
    _matrix(
        below, signs, ["white", BLUE, ORANGE], range(1, code.length + 1), symbol_names(problem.messages, code.block)
    )
    title = f"Its code of length {code.length} (lower bound {code.lower_bound}): positive (blue) and negative weights"
    below.set(title=title, xlabel="message", ylabel="transmission")
    return figure


def _matrix(
    axes: Axes, cells: np.ndarray, colours: list[str], rows: Iterable[Hashable], columns: Iterable[Hashable]
) -> None:
    axes.imshow(cells, cmap=ListedColormap(colours), vmin=0, vmax=2, aspect="auto", interpolation="nearest")
    axes.spines[:].set(visible=True, color=GREY)
    for axis, names, turn in ((axes.yaxis, list(rows), 0), (axes.xaxis, list(columns), 90)):
        if len(names) <= _MAX_NAMED:
            axis.set_ticks(range(len(names)), [shortened(name, 12) for name in names], fontsize=7, rotation=turn)


def answer_figure(answer: IndexAnswer) -> Figure:
    """What `solve --draw` draws."""
    return code_figure(answer.code)
