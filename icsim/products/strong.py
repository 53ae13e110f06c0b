"""Factor a strong product through its Cartesian skeleton (Hammack and Imrich, 2009; Feder, 1992)."""

import math
from itertools import combinations

import numpy as np

from icsim.coding.structure import connected_labels

Array = np.ndarray
_MAX_PRIMES = 8  # factors of the skeleton, all of whose groupings are tried


def find_grid(closed: Array) -> Array | None:
    """The vertices in a grid, in whose order a matrix with a full diagonal is a Kronecker product of two such.

    Both must be strongly connected.
    """
    sums = {*closed.sum(axis=0).tolist(), *closed.sum(axis=1).tolist()}
    if not all(map(_is_composite, {len(closed), *sums})):  # a product's size and degrees are products
        return None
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


def _is_composite(number: int) -> bool:
    return any(number % factor == 0 for factor in range(2, math.isqrt(number) + 1))


def _skeleton(closed: Array) -> Array | None:
    """The graph without the arcs that could be diagonals of a product. None once a vertex has no such arc."""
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
    """For each edge of a connected graph, its Cartesian prime factor."""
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
