"""How often `best` breaks a relation that the shortest codes obey. None of them needs a known answer.

Usage: python benchmarks/metamorphic.py [--seeds N...] [--resume FILE]. Every problem's labels are shuffled.

Only digraphs are transposed, and block lengths are compared up to 20 messages. `ap` and `svdap` are compared over the
reals, with certified codes.
"""

import argparse
from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import families
import numpy as np
from families import complement, cycle, directed_cycle
from measure import Journal, table

import icsim
from icsim import Problem

ADDED_ARCS = 3
BLOCKS = (2, 3, 4)
DRAWS_PER_SEED = 100  # at most, so that no two draws share random numbers
MAX_VECTOR_MESSAGES = 20  # above it, the four searches for vector codes would take most of the time


class Sample(NamedTuple):
    """A graph, and the field to solve it over."""

    name: str
    graph: Problem
    field: str


def _random(seed: int) -> Iterator[Sample]:
    for index, (n, p) in enumerate(product((8, 11, 14, 20, 30, 50), (0.25, 0.5, 0.75))):
        graph = families.random_digraph(n, p, seed * DRAWS_PER_SEED + index)
        yield Sample(f"Digraph({n},{p})", graph, ("real", "gf2")[index % 2])


def _planted(seed: int) -> Iterator[Sample]:
    shapes = ((12, 3), (14, 4), (20, 4), (30, 5), (50, 5), (50, 7))
    for index, ((n, length), q) in enumerate(product(shapes, (2, 3, 5))):
        graph = families.planted(n, length, q, seed * DRAWS_PER_SEED + index)
        yield Sample(f"Planted({n},{length},{q})", graph, f"gf{q}")


def _structured(seed: int) -> Iterator[Sample]:
    clebsch, triangle = families.clebsch(), directed_cycle(3)
    yield Sample("Complement of C9", complement(cycle(9)), "gf2")
    yield Sample("Baber R", families.baber(), "real")
    yield Sample("Ternary Golay code", families.cyclic_code(11, families.TERNARY_GOLAY), "gf3")
    yield Sample("Antidotes(12,2,4) + 1 arc", families.with_more_arcs(families.antidotes(12, 2, 4), 1, seed), "real")
    yield Sample("Paley(13)", families.paley(13), "real")
    yield Sample("C5[directed C3]", families.lexicographic_product(cycle(5), triangle), "gf2")
    yield Sample("Clebsch", clebsch, "gf2")
    yield Sample("Antidotes(17,2,5) + 6 arcs", families.with_more_arcs(families.antidotes(17, 2, 5), 6, seed), "real")
    yield Sample("Binary Golay code", families.cyclic_code(23, families.BINARY_GOLAY), "gf2")
    yield Sample("X channel(8,3)", families.x_channel(8, 3), "real")
    yield Sample("Complement of Schlaefli", families.meeting_lines(), "real")
    yield Sample("Peeters(2,3)", families.peeters(2, 3), "gf2")
    yield Sample("Local colouring(5,3)", families.local_colouring(5, 3), "real")
    yield Sample("Data shuffling(6,3)", families.data_shuffling(6, 3), "gf2")
    yield Sample("Interlinked(12,3)", families.interlinked(12, 3), "real")
    yield Sample("Clebsch x directed C3", families.strong_product(clebsch, triangle), "gf2")
    yield Sample("Gewirtz", families.gewirtz(), "gf3")
    yield Sample("Roots of E7", families.root_rays(7), "real")
    yield Sample("M22", families.m22(), "real")


KINDS = {"Random": _random, "Planted": _planted, "Structured": _structured}


def _relabel(graph: Problem, seed: int) -> Problem:
    """Unlike `families.shuffled`, this keeps it a graph, which can be transposed."""
    order = np.random.default_rng(seed).permutation(graph.n)
    return Problem(graph.has[np.ix_(order, order)])


@cache
def _rate(graph: Problem, field: str, block: int | str = 1, solver: str = "best") -> Fraction:
    return icsim.solve(graph, solver, field=field, block=block).rate


def _failure(holds: bool, first: Fraction, second: Fraction) -> str:
    return "" if holds else f"{first} against {second}"


def _more_side_information(graph: Problem, field: str, seed: int) -> str:
    after, before = _rate(families.with_more_arcs(graph, ADDED_ARCS, seed), field), _rate(graph, field)
    return _failure(after <= before, after, before)


def _relabelling(graph: Problem, field: str, seed: int) -> str:
    after, before = _rate(_relabel(graph, seed + 1), field), _rate(graph, field)
    return _failure(after == before, after, before)


def _transposing(graph: Problem, field: str, seed: int) -> str | None:
    if np.array_equal(graph.has, graph.has.T):
        return None
    after, before = _rate(Problem(graph.has.T), field), _rate(graph, field)
    return _failure(after == before, after, before)


def _projections(graph: Problem, field: str, seed: int) -> str:
    """Over the reals, where alone they work. `solve` returns none of their codes that it has not certified."""
    ours, theirs = _rate(graph, "real"), min(_rate(graph, "real", solver=solver) for solver in ("ap", "svdap"))
    return _failure(ours <= theirs, ours, theirs)


def _block_auto(graph: Problem, field: str, seed: int) -> str | None:
    if graph.n > MAX_VECTOR_MESSAGES:
        return None
    auto, fixed = _rate(graph, field, "auto"), min(_rate(graph, field, block) for block in BLOCKS)
    return _failure(auto <= fixed, auto, fixed)


# Each gives the two rates that break it, or "" if it holds, or None if it is not tried.
RELATIONS: dict[str, Callable[[Problem, str, int], str | None]] = {
    f"{ADDED_ARCS} more arcs do not lengthen the code": _more_side_information,
    "Relabelling keeps the length": _relabelling,
    "Transposing keeps the length": _transposing,
    "`best` is no longer than `ap` or `svdap`": _projections,
    "`--block auto` is no worse than 2, 3 or 4": _block_auto,
}


def main() -> None:
    """Print how often each relation fails on each kind of problem, and then the failures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1])
    parser.add_argument("--resume", type=Path, help="keep results in this file, and do not repeat those that it has")
    arguments = parser.parse_args()
    journal = Journal(arguments.resume)
    tried: dict[tuple[str, str], list[str]] = {key: [] for key in product(RELATIONS, KINDS)}
    failures = []
    for seed, kind in product(arguments.seeds, KINDS):
        for name, graph, field in KINDS[kind](seed):
            relabelled = _relabel(graph, seed)
            for relation, check in RELATIONS.items():
                key = f"{seed}, {name}, {field}, {relation}"
                if (failure := journal.measure(key, partial(check, relabelled, field, seed))) is not None:
                    tried[relation, kind].append(failure)
                if failure:
                    failures.append((relation, name, seed, "real" if check is _projections else field, failure))

    def count(relation: str, kind: str) -> str:
        return f"{sum(map(bool, tried[relation, kind]))} of {len(tried[relation, kind])}"

    table(["Failures of", *KINDS], ([relation, *(count(relation, kind) for kind in KINDS)] for relation in RELATIONS))
    table(["Relation", "Problem", "Seed", "Field", "Rates"], sorted(failures))


if __name__ == "__main__":
    main()
