"""What each stage of `best` is worth: a problem on which `best` is longer, or much slower, without it.

Usage: python benchmarks/ablation.py [STAGE...]. The same problems are the stages' tests.
"""

import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import families
import numpy as np
from exact_classes import data_exchange, length_two
from families import antidotes, random_digraph, with_more_arcs
from measure import table

from icsim import Code, Problem
from icsim.solvers.api import new_search, solve_until
from icsim.solvers.warm_up import PARTS


class Winner(NamedTuple):
    """A problem that needs a stage. Unless the stage `only_speeds`, the code is longer without it."""

    title: str
    build: Callable[[], Problem]
    field: str = "real"
    block: int | str = 1
    only_speeds: bool = False

    def solve(self, without: str = "", effort: float = 1) -> Code:
        """Return the code of `best` with shuffled labels, optionally without one stage."""
        problem = self.build()
        search = replace(new_search(0, self.field, None), without=frozenset([without]))
        return solve_until(
            search,
            problem if problem.senders else families.shuffled(problem, 0),
            "best",
            self.block,
            {"effort": effort},
        )


def _mostly_wanted() -> Problem:
    lost = families.lost_packets(30, 100, 0.4)
    is_wanted = np.arange(lost.m) % 4 > 0
    return Problem(lost.has[is_wanted], lost.wants[is_wanted])


def _folded_cube(bits: int) -> Problem:
    return families.by_rule(range(2**bits), lambda u, v: (u ^ v).bit_count() in (1, bits))


def _among_devices(problem: Problem) -> Problem:
    return Problem(problem.has, problem.wants, receivers=problem.receivers, senders="receivers")


_PLANE = partial(families.affine_plane, 3)

WINNERS = {
    "length_two": Winner("Length two, n=80", partial(length_two, 80, 2)),
    "data_exchange": Winner("Data exchange(5,30)", partial(data_exchange, 5, 30, 0), "gf256", only_speeds=True),
    "contraction": Winner("Interlinked(30,3)", partial(families.interlinked, 30, 3)),
    "coded_caching": Winner("Caching(9,2,4)", partial(families.caching, 9, 2, 4)),
    "air": Winner("Interference(66,2,44)", partial(families.interference, 66, 2, 44), "gf2"),
    "twins": Winner("Local colouring(9,4)", partial(families.local_colouring, 9, 4), only_speeds=True),
    "adjacency_shift": Winner("Higman-Sims", families.higman_sims, "gf3"),
    "pruning": Winner("Folded 7-cube and 2 arcs", lambda: with_more_arcs(_folded_cube(6), 2), "gf2"),
    "product": Winner("Clebsch x C5", lambda: families.strong_product(families.clebsch(), families.cycle(5)), "gf2"),
    "rigid_columns": Winner("Planted(120,3,5)", partial(families.planted, 120, 3, 5), "gf5", only_speeds=True),
    "null_space": Winner("PG(2,3) matroid", lambda: families.matroid(families.projective_points(3, 3), 3), "gf3"),
    "tabucol": Winner("Random digraph(80,0.8)", partial(random_digraph, 80, 0.8)),
    "packing": Winner("Random digraph(80,0.15)", partial(random_digraph, 80, 0.15)),
    "dependent_sums": Winner(
        "Caching(8,2,3) and 20 arcs", lambda: with_more_arcs(families.caching(8, 2, 3), 20), "gf2"
    ),
    "mds": Winner("Lost packets(30,128)", partial(families.lost_packets, 30, 128, 0.2), "gf256", only_speeds=True),
    "multicast": Winner("Lost packets(30,100), three quarters wanted", _mostly_wanted, "gf256"),
    "local_colouring": Winner(
        "Local colouring(7,4) and 300 arcs", lambda: with_more_arcs(families.local_colouring(7, 4), 300), "gf256"
    ),
    "partial_cliques": Winner("Two circles", lambda: families.ring_of(antidotes(40, 0, 9), antidotes(41, 0, 12))),
    "sender_cover": Winner("Devices(5,2)", lambda: _among_devices(families.caching(5, 5, 2))),
    "column_search": Winner("Random digraph(60,0.85)", partial(random_digraph, 60, 0.85)),
    "rank_descent": Winner("Random digraph(24,0.3)", partial(random_digraph, 24, 0.3)),
    "exhaustive": Winner("Random digraph(20,0.3)", partial(random_digraph, 20, 0.3), "gf2"),
    "vector_air": Winner("Antidotes(41,4,9)", partial(antidotes, 41, 4, 9), block="auto"),
    "roots_of_unity": Winner("AG(2,3) matroid", _PLANE, block=2),
    "vector_product": Winner(
        "Clebsch x C5", lambda: families.strong_product(families.clebsch(), families.cycle(5)), "gf2", "auto"
    ),
    "time_sharing": Winner("Random digraph(36,0.3)", partial(random_digraph, 36, 0.3), block="auto"),
    "field_extension": Winner("AG(2,3) matroid", _PLANE, "gf2", 2),
    "mixed_symbols": Winner(
        "Antidotes(13,1,4) and an arc", lambda: with_more_arcs(antidotes(13, 1, 4), 1), block="auto"
    ),
}


def row(stage: str) -> list[object]:
    """Return the rate and the processor time of `best` on a stage's problem, with the stage and without."""
    winner, rates, seconds = WINNERS[stage], [], []
    winner.solve()  # so that the stage is not charged for imports
    for without in ("", stage):
        start = time.process_time()
        rates.append(f"{float(winner.solve(without).rate):.4g}")
        seconds.append(time.process_time() - start)
    return [f"`{stage}`", winner.title, winner.field, winner.block, *rates, f"{seconds[1] / seconds[0]:.1f}"]


if __name__ == "__main__":
    for load_kernels in PARTS.values():
        load_kernels()
    header = ["Stage", "Problem", "Field", "Block", "Rate", "Without it", "Time without / with"]
    table(header, map(row, sys.argv[1:] or WINNERS))
