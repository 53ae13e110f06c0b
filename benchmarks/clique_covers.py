"""Hard clique covers at effort 10 on one core, beside the library gcol in about the same time.

Usage: python benchmarks/clique_covers.py [SEED]. It needs the extra `benchmarks`.
Each graph is one of conflicts, so a code's length is a number of colours.

gcol is written in Python, and can be limited only in moves, so its time comes out different from ours. Both planted
graphs have 450 vertices and 17,000 conflicts. The first is made of cliques, as Leighton's are. In the second the
planted classes hardly stand out, since a random graph of that density needs about 15 colours anyway.
"""

import sys
import time
from collections.abc import Callable, Iterator

import gcol
import networkx as nx
import numpy as np
from measure import table, timed

import icsim
from icsim.solvers.warm_up import warm_up

EFFORT = 10
TABUCOL = 2  # gcol's number for it
TRIAL_MOVES = 2000  # from whose time gcol's number of moves is chosen


def uniform(rng: np.random.Generator, n: int) -> np.ndarray:
    """Each conflict with probability one half."""
    return np.triu(rng.random((n, n)) < 0.5, 1)


def planted(rng: np.random.Generator, n: int, colours: int, conflicts: int) -> np.ndarray:
    """Conflicts only between hidden classes, and one clique that shows that fewer colours will not do."""
    hidden = rng.permutation(n) % colours
    upper, clique = np.zeros((n, n), bool), np.unique(hidden, return_index=True)[1]
    upper[np.ix_(clique, clique)] = True
    upper = np.triu(upper, 1)
    allowed = np.flatnonzero(np.triu(hidden[:, None] != hidden) & ~upper)
    upper.flat[rng.choice(allowed, conflicts - upper.sum(), replace=False)] = True
    return upper


def planted_cliques(rng: np.random.Generator, n: int, colours: int, conflicts: int) -> np.ndarray:
    """As `planted`, but made of cliques as Leighton's graphs are. Each size gives about as many conflicts."""
    hidden, joined = rng.permutation(n).reshape(colours, -1), np.eye(n, dtype=bool)
    sizes = np.arange(2, colours + 1)
    odds, size = 1 / (sizes * (sizes - 1)), colours
    while joined.sum() - n < 2 * conflicts:
        clique = hidden[rng.choice(colours, size, replace=False), rng.integers(n // colours, size=size)]
        joined[np.ix_(clique, clique)] = True
        size = rng.choice(sizes, p=odds / odds.sum())
    return np.triu(joined, 1)


def geometric(rng: np.random.Generator, n: int, reach: float) -> np.ndarray:
    """Points in the unit square, which conflict within a distance."""
    points = rng.random((n, 2))
    return np.triu(np.linalg.norm(points[:, None] - points, axis=2) < reach, 1)


GRAPHS: dict[str, Callable[[np.random.Generator], np.ndarray]] = {
    "G(500, 0.5)": lambda rng: uniform(rng, 500),
    "G(1000, 0.5)": lambda rng: uniform(rng, 1000),
    "15 planted colours, in cliques": lambda rng: planted_cliques(rng, 450, 15, 17_000),
    "15 planted colours, uniform": lambda rng: planted(rng, 450, 15, 17_000),
    "Geometric, n=500, reach 0.5": lambda rng: geometric(rng, 500, 0.5),
}


def by_gcol(graph: nx.Graph, seconds: float) -> tuple[int, float]:
    """The colours and seconds of gcol's tabu search, which can only be limited in moves."""
    setup, trial = (timed(gcol.node_coloring, graph, opt_alg=TABUCOL, it_limit=k)[1] for k in (0, TRIAL_MOVES))
    moves = int(TRIAL_MOVES * seconds / max(trial - setup, 0.01))
    colours, taken = timed(gcol.node_coloring, graph, opt_alg=TABUCOL, it_limit=moves)
    return len(set(colours.values())), taken


def rows(seed: int) -> Iterator[list[object]]:
    """One row for each kind of graph."""
    for name, draw in GRAPHS.items():
        upper = draw(np.random.default_rng(seed))
        start = time.process_time()
        code = icsim.solve(~(upper | upper.T), effort=EFFORT)
        seconds = time.process_time() - start
        theirs, their_seconds = by_gcol(nx.from_numpy_array(upper | upper.T), seconds)
        yield [name, code.lower_bound, code.length, f"{seconds:.0f}", theirs, f"{their_seconds:.0f}"]


if __name__ == "__main__":
    warm_up()
    table(
        ["Conflicts", "Lower bound", "`best`", "Seconds", "gcol", "Seconds"],
        rows(int(sys.argv[1]) if sys.argv[1:] else 0),
    )
