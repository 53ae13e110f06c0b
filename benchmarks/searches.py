"""Each whole rank search on the compiled kernels, against the same search in plain NumPy.

Usage: python benchmarks/searches.py [GRAPHS [SOLVER...]]
"""

import sys

import numpy as np
from measure import table

from icsim.experiments.plan import Cell, Entry, Point
from icsim.experiments.trial import graph_of, run_trial

# Each method at the largest n of its figures.
CASES = [
    *(("ap", "gnp", 100, p) for p in (0.2, 0.4, 0.6, 0.8)),
    ("dirap", "gnp", 130, 0.2),
    ("svdap", "gnp", 40, 0.2),
    ("dirsvdap", "directed", 80, 0.4),
    ("altmin", "gnp", 70, 0.2),
]


def means(solver: str, kernel: str, point: Point, graphs: int) -> np.ndarray:
    """Mean length, seconds and iterations. Both kernels get the same graphs and random starts."""
    cell = Cell(point, Entry(solver, solver, {"kernel": kernel}), 0)
    rows = [run_trial(cell, trial, graph_of(point, 0, trial)).measures for trial in range(graphs)]
    return np.mean([[row[name] for name in ("length", "seconds", "iterations")] for row in rows], axis=0)


def compare(solver: str, model: str, n: int, p: float, graphs: int) -> list[str]:
    """One row of the table."""
    plain, fast = (means(solver, kernel, Point(model, {"n": n, "p": p}), graphs) for kernel in ("exact", "fast"))
    ratio = plain[1] / fast[1]
    lengths, seconds = f"{plain[0]:.2f} / {fast[0]:.2f}", f"{plain[1]:.3g} / {fast[1]:.3g}"
    return [
        f"`{solver}`",
        f"{model} n={n} p={p}",
        lengths,
        seconds,
        f"{ratio:.0f}",
        f"{ratio * fast[2] / plain[2]:.0f}",
    ]


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 3
    header = ["Solver", "Graphs", "Length, NumPy / fast", "Seconds, NumPy / fast", "Ratio", "Ratio for an iteration"]
    table(header, (compare(*case, count) for case in CASES if case[0] in (sys.argv[2:] or case)))
