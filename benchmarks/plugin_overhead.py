"""The manual's pseudocode as a plugin: its lengths beside those of `ap`, and the time that icsim adds to its own.

Usage: python benchmarks/plugin_overhead.py [GRAPHS]

The plugin's own time is that spent inside its generator. The rest of a trial is icsim's: the epsilon test, the stall
rule, refining, verifying and measuring, though it also includes this script's reading of the clock at each step.
The difference in length is paired, and has its standard error.
"""

import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from measure import table

import icsim
from icsim.experiments.cases import Case, Point, SolverSpec
from icsim.experiments.trial import graph_of, run_trial
from icsim.problem import Problem
from icsim.solvers.plugins import find

PAGE = Path(__file__).resolve().parent.parent / "docs" / "algorithm.md"
POINTS = [(50, 0.2), (50, 0.4)]

manual: dict[str, Any] = {}
exec(re.findall(r"```python\n(.*?)\nassert ", PAGE.read_text("utf-8"), re.DOTALL)[0], manual)
inside: list[float] = []


@icsim.iterative(graph="undirected")
def timed_pseudocode(*arguments: Any) -> Iterator[Any]:
    """Yield the steps of the manual's method, and record the time of each."""
    began = time.thread_time()
    for step in manual["ap"](*arguments):
        inside.append(time.thread_time() - began)
        yield step
        began = time.thread_time()


def rows(graphs: int) -> Iterator[list[object]]:
    """Run the plugin and the built-in solver on the same graphs."""
    plugin = find(timed_pseudocode, Path())
    specs = SolverSpec("plugin", plugin.name, plugin=plugin), SolverSpec("ap", "ap")
    for n, p in POINTS:
        point = Point("gnp", {"n": n, "p": p})
        problems = [graph_of(point, 0, trial) for trial in range(graphs)]
        built_in = [run_trial(Case(point, specs[1], 0), *trial).measures["length"] for trial in enumerate(problems)]
        run_trial(Case(point, specs[0], 0), 0, Problem(np.eye(3)))  # loads the plugin
        inside.clear()
        began = time.thread_time()
        lengths = [run_trial(Case(point, specs[0], 0), *trial).measures["length"] for trial in enumerate(problems)]
        total, own, gaps = time.thread_time() - began, sum(inside), np.subtract(lengths, built_in)
        difference = f"{gaps.mean():+.2f} ± {gaps.std(ddof=1) / np.sqrt(graphs):.2f}"
        yield [n, p, f"{np.mean(lengths):.2f}", difference, f"{own / graphs:.3g}", f"{total / own - 1:.1%}"]


if __name__ == "__main__":
    header = ["n", "p", "Plugin's length", "Minus that of `ap`", "Own seconds", "Added by icsim"]
    table(header, rows(int(sys.argv[1]) if len(sys.argv) > 1 else 40))
