"""Graph products: finding the factors of a graph, and multiplying their bounds.

Lexicographic products are found through modules, which are sets of vertices that look alike from outside (Gallai,
1967). Strong products are found through the Cartesian skeleton (Hammack and Imrich, 2009; Feder, 1992).

The bound on a product is the product of the factors' bounds (Blasiak, Kleinberg and Lubetzky, 2011). The outer proof is
repeated with a whole fibre in place of each message, and the inner proof is inserted wherever it decodes one.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

import numpy as np

from icsim.bounds import Goal, substitute
from icsim.bounds.mais import mais_bound
from icsim.coding.witnesses import MAX_PART_MESSAGES, Bound, Inequality, Part, Step
from icsim.graphs import classes, connected_labels, equal_rows, submatrix
from icsim.problem import Problem
from icsim.search import Search

Array = np.ndarray

_PIVOTS = 3  # a pivot splits its own module, which another one from outside it then finds
_MAX_PRIMES = 8  # factors of the skeleton, all of whose groupings are tried
_SIZES = range(9, 601)  # a smaller problem is settled anyway, and a larger one takes seconds to factor
_MAX_STEPS = 20_000


def find_modules(has: Array) -> list[Array]:
    """Partition a digraph into at least two modules, preferring few. A prime digraph gives single vertices."""
    labels = _avoiding(has, 0)
    for pivot in np.argsort(-np.bincount(labels)[labels], kind="stable")[:_PIVOTS].tolist():
        other = _avoiding(has, pivot)
        own = other == other[0]
        if not np.isin(labels[~own], labels[own]).any():  # or the two overlap
            labels[own] = labels[0]
    return classes(labels)


def _avoiding(has: Array, pivot: int) -> Array:
    """Label the maximal modules that do not contain the pivot, by partition refinement."""
    labels = (np.arange(len(has)) == pivot).astype(np.int64)
    while labels.max() + 1 < len(has):
        outside = labels[:, None] != labels
        refined = equal_rows(np.hstack([outside, has & outside, has.T & outside]))
        if refined.max() == labels.max():
            break
        labels = refined
    return labels


def find_grid(closed: Array) -> Array | None:
    """Return a grid of the vertices in whose order a matrix with a full diagonal is a Kronecker product, or None.

    Both factors must be strongly connected.
    """
    for number in {len(closed), *closed.sum(axis=0).tolist(), *closed.sum(axis=1).tolist()}:
        if all(number % factor for factor in range(2, math.isqrt(number) + 1)):
            return None  # a product's size and degrees are composite
    skeleton = _skeleton(closed)
    if skeleton is None or connected_labels(len(closed), *np.nonzero(skeleton)).any():
        return None
    tails, heads = np.nonzero(np.triu(skeleton))
    primes = _cartesian_classes(skeleton, tails, heads)
    count = primes.max() + 1
    for size in range(1, count // 2 + 1) if count <= _MAX_PRIMES else ():
        for group in combinations(range(count), size):
            along = np.isin(primes, group)
            rows, columns = (connected_labels(len(closed), tails[edges], heads[edges]) for edges in (along, ~along))
            grid = np.lexsort((columns, rows)).reshape(rows.max() + 1, -1)
            down, across, flat = (closed[np.ix_(line, line)] for line in (grid[:, 0], grid[0], grid.ravel()))
            if np.array_equal(flat, np.kron(down, across)):
                return grid
    return None


def _skeleton(closed: Array) -> Array | None:
    """Remove the arcs that could be diagonals of a product. Return None if some vertex has no such arc."""
    sets = closed.astype(np.float32)
    common = sets @ sets.T
    sizes = np.diag(common)
    within = (common == sizes[:, None]) & (sizes[:, None] < sizes)
    kept = closed & ~np.eye(len(closed), dtype=bool)
    for x, row in enumerate(kept):
        ys = np.flatnonzero(row)
        shared = common[x, ys, None]
        holds_shared = (sets[x] * sets[ys]) @ sets.T == shared
        nearer_x = holds_shared & (common[x] > shared) | within[x] & within[:, ys].T
        nearer_y = holds_shared & (common[ys] > shared) | within[ys] & within[:, x]
        is_diagonal = (nearer_x & nearer_y).any(axis=1)
        if not is_diagonal.any():
            return None
        row[ys[is_diagonal]] = False
    return kept | kept.T


def _cartesian_classes(graph: Array, tails: Array, heads: Array) -> Array:
    """Label each edge of a connected graph with its Cartesian prime factor."""
    from scipy.sparse.csgraph import shortest_path

    distances, before = shortest_path(graph, unweighted=True, return_predecessors=True)
    edge = np.zeros(graph.shape, np.int64)
    edge[tails, heads] = edge[heads, tails] = np.arange(len(tails))
    is_bare_corner = (graph.astype(np.float32) @ graph == 1) & ~graph
    related = []
    for vertex, parent in enumerate(before[0]):
        if parent >= 0:  # Djokovic and Winkler's relation, for the edges of a spanning tree
            lead = distances[vertex] - distances[parent]
            others = np.flatnonzero(lead[tails] != lead[heads])
            related.append([np.full(len(others), edge[vertex, parent]), others])
        around = np.flatnonzero(graph[vertex])
        related.append([edge[vertex, around[ends]] for ends in np.nonzero(is_bare_corner[np.ix_(around, around)])])
    return connected_labels(len(tails), *np.hstack(related))


class Factors(NamedTuple):
    """Vertex k of `outer` stands for the graph `inner[k]` on the vertices `fibres[k]`. Equal graphs are one object.

    Coding each fibre, and then the fibres' transmissions by a code for `outer`, serves the whole graph. In a
    `disjunctive` product the receivers have more than that needs, so the factors' bounds do not carry over.
    """

    outer: Problem
    inner: list[Problem]
    fibres: list[Array]
    disjunctive: bool


def factorise(problem: Problem) -> Factors | None:
    """Return the factors of a lexicographic, strong or disjunctive product, or of a graph with large modules."""
    if not problem.is_graph or problem.n not in _SIZES:
        return None
    has, fibres, disjunctive = problem.has, find_modules(problem.has), False
    if len(fibres) > problem.n // 2:
        grid = find_grid(has | np.eye(problem.n, dtype=bool))
        disjunctive = grid is None
        if grid is None and (grid := find_grid(~has)) is None:
            return None
        fibres = list(grid)
    firsts = np.array([fibre[0] for fibre in fibres])
    distinct: dict[bytes, Problem] = {}
    graphs = (submatrix(has, fibre, fibre) for fibre in fibres)
    inner = [distinct.setdefault(graph.tobytes(), Problem(graph)) for graph in graphs]
    return Factors(Problem(submatrix(has, firsts, firsts)), inner, fibres, disjunctive)


def product_bound(problem: Problem, goal: Goal, search: Search, bound_of: Callable[[Problem], Bound]) -> Bound | None:
    """Return the product of the factors' bounds or, for a large graph, the inner bounds along an outer acyclic set."""
    factors = factorise(problem)
    if factors is None or factors.disjunctive:
        return None
    found = {graph: bound_of(graph) for graph in dict.fromkeys(factors.inner)}
    inner = [
        [_in_fibre(part, fibre) for part in found[graph].parts]
        for graph, fibre in zip(factors.inner, factors.fibres, strict=True)
    ]
    acyclic = (part.receivers[0] for part in mais_bound(factors.outer, search).parts)
    along = Bound(tuple(part for vertex in acyclic for part in inner[vertex]))
    if problem.n > MAX_PART_MESSAGES:
        return along
    return goal.stronger(along, _multiply(problem, factors, bound_of(factors.outer).parts, inner))


def _in_fibre(part: Part, fibre: Array) -> Part:
    """Translate a part of an inner bound to a fibre's receivers. That can change how it numbers its messages."""
    vertices = fibre[sorted(part.receivers)]
    places = np.argsort(np.argsort(vertices)).tolist()
    automorphisms = tuple(tuple(places[mapping[k]] for k in np.argsort(places)) for mapping in part.automorphisms)
    return Part(tuple(vertices.tolist()), tuple(substitute(part.steps, [1 << k for k in places])), automorphisms)


def _chain(parts: Sequence[Part], images: Sequence[int], given: int, within: int) -> Iterator[Step]:
    """Yield a whole bound as steps from `given` to all of `within`. Receiver k stands for the set `images[k]`."""
    own = [[images[receiver] for receiver in sorted(part.receivers)] for part in parts]
    known = given | within & ~sum(map(sum, own))
    yield Inequality("monotone", (given, known)), Fraction(1)
    for part, sets in zip(parts, own, strict=True):
        yield from substitute(part.steps, sets, known)
        if not part.steps:
            yield Inequality("decode", (known, known | sets[0])), Fraction(1)
        known |= sum(sets)


def _multiply(problem: Problem, factors: Factors, outer: Sequence[Part], inner: list[list[Part]]) -> Bound | None:
    """Compose the proofs. Return None if one uses a symmetry or the outer one a size, since those do not carry over."""
    if any(part.automorphisms for parts in (outer, *inner) for part in parts):
        return None
    singles = [1 << vertex for vertex in range(problem.n)]
    fibres = [sum(singles[vertex] for vertex in fibre) for fibre in factors.fibres]
    total: defaultdict[Inequality, Fraction] = defaultdict(Fraction)
    for step, weight in _chain(outer, fibres, 0, sum(fibres)):
        if step.kind == "message" or len(total) > _MAX_STEPS:
            return None
        if step.kind != "decode":
            total[step] += weight
            continue
        known, decoded = step.sets
        for fibre, parts in zip(fibres, inner, strict=True):
            if fibre & decoded & ~known:
                for inner_step, inner_weight in _chain(parts, singles, known, fibre):
                    total[inner_step] += weight * inner_weight
                known |= fibre
    return Bound((Part(tuple(range(problem.n)), tuple(total.items())),))
