"""Annealing for a heavy family of disjoint sets."""

from typing import NamedTuple

import numpy as np

from icsim.kernels.jit import kernel

Array = np.ndarray


class Family(NamedTuple):
    """Weighted sets of vertices, listed by set and by vertex. Each vertex lists its best sets first."""

    starts: Array
    members: Array
    savings: Array
    vertex_starts: Array
    sets: Array


@kernel
def anneal(
    family: Family,
    weights: Array,
    owner: Array,
    best: Array,
    temperature: float,
    moves: int,
    lead: int,
    rng: np.random.Generator,
) -> int:
    """Insert random sets and evict those that they meet, at a temperature on `weights`.

    owner[v] is the set that holds v, or -1. `lead` is the saving of `owner` less that of `best`, which
    is overwritten whenever it is beaten. Returns the new lead.
    """
    starts, members, savings, vertex_starts, sets = family
    n = len(owner)
    seen = np.full(len(savings), -1)
    for move in range(moves // 16):
        vertex = int(rng.random() * n)
        count = vertex_starts[vertex + 1] - vertex_starts[vertex]
        allowed = -temperature * np.log(1 - rng.random())
        for attempt in range(16 * move, 16 * move + min(16, count)):
            new = sets[vertex_starts[vertex] + int(count * rng.random() ** 2)]
            slack = weights[new] + allowed
            for k in range(starts[new], starts[new + 1]):
                old = owner[members[k]]
                if old >= 0 and seen[old] != attempt:
                    seen[old] = attempt
                    slack -= weights[old]
                    if slack < 0:
                        break
            if slack < 0 or new == owner[vertex]:
                continue
            for k in range(starts[new], starts[new + 1]):
                old = owner[members[k]]
                if old >= 0:
                    lead -= savings[old]
                    for j in range(starts[old], starts[old + 1]):
                        owner[members[j]] = -1
                owner[members[k]] = new
            lead += savings[new]
            if lead > 0:
                lead = 0
                for k in range(n):
                    best[k] = owner[k]
            break
    return lead
