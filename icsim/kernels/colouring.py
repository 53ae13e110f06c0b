"""TabuCol (Hertz and de Werra, 1987), with the tenure of Galinier and Hao (1999)."""

import numpy as np

from icsim.kernels.jit import helper, kernel

Array = np.ndarray


@helper
def _shift(counts: Array, row: Array, sign: int) -> None:
    for vertex in range(len(row)):
        counts[vertex] += sign * row[vertex]


@kernel
def recolour(
    conflicts: Array, colour: Array, clashes: Array, banned: Array, work: int, rng: np.random.Generator
) -> tuple[bool, int]:
    """Move vertices until no conflict joins two of one colour. Returns whether it did, and the work spent.

    clashes[c, v] counts the conflicts of v with colour c, and is kept current. `banned` is scratch of
    the same shape.
    """
    colours, n = clashes.shape
    banned[:] = 0
    cost = 0
    for vertex in range(n):
        cost += clashes[colour[vertex], vertex]
    cost //= 2
    lowest, spent, move = cost, colours * n // 8, 0
    while cost > 0 and spent < work:
        move += 1
        best, ties, chosen, target, clashing = n, 0, -1, 0, 0
        for vertex in range(n):
            own = clashes[colour[vertex], vertex]
            if own == 0:
                continue
            clashing += 1
            for other in range(colours):
                change = clashes[other, vertex] - own
                if change > best or other == colour[vertex]:
                    continue
                if banned[other, vertex] > move and cost + change >= lowest:
                    continue
                ties = 1 if change < best else ties + 1
                best = change
                if ties == 1 or rng.random() * ties < 1:
                    chosen, target = vertex, other
        spent += 100 + n + clashing * colours
        if chosen >= 0:
            banned[colour[chosen], chosen] = move + 1 + int(10 * rng.random() + 0.6 * clashing)
            _shift(clashes[colour[chosen]], conflicts[chosen], -1)
            _shift(clashes[target], conflicts[chosen], 1)
            colour[chosen] = target
            cost += best
            lowest = min(lowest, cost)
    return cost == 0, spent
