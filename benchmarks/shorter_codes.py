"""`best` at default effort, against the lengths or rates that are stored with the graphs.

Usage: python benchmarks/shorter_codes.py [WORDS...] [--block auto] [--field FIELD] [--fresh COUNT]
It runs the families whose names contain some words, or else all.

A family has ten graphs, in `random_instances.csv`. `Known` is the mean of the values that are stored with them, which
are no published records.
"""

import argparse
import resource
import time

import numpy as np
from instances import Family, families
from measure import table

import icsim
from icsim.solvers.warm_up import PARTS

HEADER = ["Family", "Known", "`best`", "Change", "Lower bound", "Exact", "Most seconds"]


def row(family: Family, settings: argparse.Namespace) -> list[object]:
    """The means of one family, and the processor time of its slowest graph."""
    rates, bounds, exact, seconds = [], [], 0, []
    for problem in family.problems:
        start = time.process_time()
        code = icsim.solve(problem, block=settings.block, field=settings.field)
        seconds.append(time.process_time() - start)
        rates.append(float(code.rate))
        bounds.append(code.lower_bound / code.block)
        exact += code.exact
    known = family.known_lengths if settings.block == 1 else family.known_rates
    change = f"{np.mean(rates) / np.mean(known) - 1:+.1%}"
    if settings.fresh:  # they are another sample, so both means are uncertain
        error = np.sqrt(np.var(known, ddof=1) * (1 / len(rates) + 1 / len(known)))
        change += f" ± {2 * error / np.mean(known):.1%}"
    means = f"{np.mean(known):.2f}", f"{np.mean(rates):.2f}", change, f"{np.mean(bounds):.1f}"
    return [family.name, *means, f"{exact} of {len(rates)}", f"{max(seconds):.1f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--block", choices=["auto"], default=1)
    parser.add_argument("--field", default="real")
    parser.add_argument("--fresh", type=int, default=0)
    arguments = parser.parse_args()
    for load_kernels in PARTS.values():
        load_kernels()
    chosen = [family for family in families(arguments.fresh) if any(word in family.name for word in arguments.words)]
    table(HEADER, (row(family, arguments) for family in chosen))
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10} MB")
