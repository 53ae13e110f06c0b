"""List the groups of `interlinked_cycles` that save more than their vertices' duals add up to.

Cliques and cycles arrive as the rows of an array, with their sizes beside it.
"""

import numpy as np

from icsim.jit.decorators import helper, kernel

Array = np.ndarray


@helper
def _is_acyclic(arcs: Array, size: int, alive: int) -> bool:
    """Whether removing sinks empties the vertices in the bit mask `alive`. arcs[v] is a mask of heads."""
    before = 0
    while alive != before:
        before = alive
        for vertex in range(size):
            if not arcs[vertex] & alive:
                alive &= ~(1 << vertex)
    return alive == 0


@helper
def _has_no_feedback_vertex(has: Array, vertices: Array, size: int, arcs: Array) -> bool:
    for i in range(size):
        arcs[i] = 0
        for j in range(size):
            arcs[i] |= has[vertices[i], vertices[j]] << j
    removed = 0
    while removed < size and not _is_acyclic(arcs, size, (1 << size) - 1 - (1 << removed)):
        removed += 1
    return removed == size


@kernel
def interlinked_pairs(has: Array, cycles: Array, sizes: Array, duals: Array, largest: int, out: Array) -> int:
    """Write to `out` pairs of overlapping cycles among whose vertices no one meets every cycle; return their number."""
    union, arcs = np.empty(2 * cycles.shape[1], np.int64), np.empty(largest, np.int64)
    in_first, count = np.full(len(has), -1), 0
    for a in range(len(cycles)):
        first_price = 0.0
        for i in range(sizes[a]):
            union[i], in_first[cycles[a, i]] = cycles[a, i], a
            first_price += duals[cycles[a, i]]
        for b in range(a):
            size, price = sizes[a], first_price
            for i in range(sizes[b]):
                if in_first[cycles[b, i]] != a:
                    union[size] = cycles[b, i]
                    size, price = size + 1, price + duals[cycles[b, i]]
            if size == sizes[a] + sizes[b] or size > largest or price >= 2:
                continue
            if _has_no_feedback_vertex(has, union, size, arcs):
                out[count, 0], out[count, 1] = a, b
                count += 1
                if count == len(out):
                    return count
    return count


@helper
def _third_class(has: Array, cliques: Array, sizes: Array, holders: Array, a: int, b: int, allowed: Array) -> bool:
    """Mark the vertices that a clique aligned with cliques a and b may hold. False if those two overlap."""
    for vertex in range(len(has)):
        allowed[vertex] = holders[a, vertex] | holders[b, vertex]
    for own, other in ((a, b), (b, a)):
        for i in range(sizes[own]):
            member = cliques[own, i]
            for j in range(sizes[other]):
                if member == cliques[other, j]:
                    return False
            allowed[member] = False
            if not holders[other, member]:
                for vertex in range(len(has)):
                    allowed[vertex] &= has[member, vertex]
    return True


@kernel
def aligned_triples(has: Array, cliques: Array, sizes: Array, gains: Array, starts: Array, out: Array) -> int:
    """Write to `out` triples of disjoint cliques in which each vertex has all of another one; return their number.

    A clique's gain is its size less its duals. Those whose first vertex is v begin at starts[v].
    """
    holders, allowed = np.ones((len(cliques), len(has)), np.bool_), np.empty(len(has), np.bool_)
    for a in range(len(cliques)):
        for i in range(sizes[a]):
            for vertex in range(len(has)):
                holders[a, vertex] &= has[vertex, cliques[a, i]]
    count = 0
    for a in range(len(cliques)):
        for b in range(a):
            if not _third_class(has, cliques, sizes, holders, a, b, allowed):
                continue
            for vertex in range(cliques[b, 0]):
                for c in range(starts[vertex], starts[vertex + 1] if allowed[vertex] else 0):
                    fits = gains[a] + gains[b] + gains[c] > 2
                    for i in range(1, sizes[c]):
                        fits &= allowed[cliques[c, i]]
                    if fits:
                        out[count, 0], out[count, 1], out[count, 2] = a, b, c
                        count += 1
                        if count == len(out):
                            return count
    return count
