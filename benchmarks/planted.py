"""How often `best` finds an exact code as short as a planted real one, at default effort.

Usage: python benchmarks/planted.py [COUNT] [--seed SEED] [--all]
Each problem is the support of U V^T, where the entries of U and V are 0, 1 and -1. Its size (45 to 200), its rank (4 to
9) and the density of its factors (35 to 55%) are drawn uniformly, and its labels are shuffled. The method was developed
on the seeds 0 to 5. Seconds are processor time. The table lists the misses, or with --all every problem.
"""

import argparse
import time
import warnings
from typing import NamedTuple

import families
import numpy as np
from measure import table

import icsim
from icsim.experiments.models import planted
from icsim.solvers.warm_up import warm_up

SECONDS = 10


class Row(NamedTuple):
    """The result on one problem."""

    n: int
    rank: int
    density: float
    bound: int
    length: int
    exact: bool
    seconds: float

    @property
    def is_found(self) -> bool:
        """Check whether an exact code of at most the planted rank was found in time."""
        return self.exact and self.length <= self.rank and self.seconds <= SECONDS


def solve_one(seed: int, index: int) -> Row:
    """Draw a problem and solve it."""
    rng = np.random.default_rng([seed, index])
    n, rank, density = int(rng.integers(45, 201)), int(rng.integers(4, 10)), round(rng.uniform(0.35, 0.55), 2)
    problem, start = families.shuffled(icsim.Problem(planted(rng, n, rank, density)), index), time.process_time()
    code = icsim.solve(problem)
    return Row(n, rank, density, code.lower_bound, code.length, code.exact, round(time.process_time() - start, 1))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=100)
    parser.add_argument("--seed", type=int, default=10)
    parser.add_argument("--all", action="store_true")
    arguments = parser.parse_args()
    warnings.filterwarnings("ignore", "a code of rate")
    warm_up()
    rows = [solve_one(arguments.seed, index) for index in range(arguments.count)]
    table([name.capitalize() for name in Row._fields], sorted(row for row in rows if arguments.all or not row.is_found))
    seconds = [row.seconds for row in rows if row.is_found]
    print(f"\nFound within {SECONDS} s: {len(seconds)} of {len(rows)}.")
    if seconds:
        print(f"Seconds for those: median {np.median(seconds):.1f}, at most {max(seconds):.1f}.")
