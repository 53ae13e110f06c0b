"""`best` at default effort against lengths known to be achievable.

Usage: python benchmarks/shorter_codes.py [FRESH], where FRESH graphs of each family replace the stored ones.
"""

import csv
import sys
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np
from measure import table, timed

import icsim
from icsim.experiments.plan import Point
from icsim.experiments.trial import graph_of
from icsim.formats.graphs import read_graph6
from icsim.solvers.warm_up import warm_up


def rows(fresh: int) -> Iterator[list[str]]:
    """One row for each family. The known lengths are read here, and never reach the solver."""
    with Path(__file__).with_name("random_instances.csv").open() as file:
        instances = list(csv.DictReader(file))
    for (model, n, value), group in groupby(instances, lambda row: (row["model"], row["n"], row["parameter"])):
        stored = list(group)
        point = Point(model, {"n": int(n)} | ({"c": int(value)} if model == "regular" else {"p": float(value)}))
        problems = [graph_of(point, 1, k) for k in range(fresh)] or [read_graph6(row["digraph6"]) for row in stored]
        codes, seconds = zip(*(timed(icsim.solve, problem) for problem in problems), strict=True)
        known, lengths = [int(row["known_length"]) for row in stored], [code.length for code in codes]
        # Fresh graphs are another sample, so both means are uncertain.
        error = np.sqrt(np.var(lengths, ddof=1) * (1 / len(lengths) + 1 / len(known)))
        best = f"{np.mean(lengths):.1f}" + (f" ± {2 * error:.1f}" if fresh else "")
        bound = np.mean([code.lower_bound for code in codes])
        yield [f"{model} {point}", f"{np.mean(known):.1f}", best, f"{bound:.1f}", f"{max(seconds):.1f}"]


if __name__ == "__main__":
    warm_up()
    table(["Family", "Known", "`best`", "Lower bound", "Most seconds"], rows(int(sys.argv[1]) if sys.argv[1:] else 0))
