"""Two inequalities on four sets that do not follow from Shannon's. I is mutual information.

Ingleton's (1971), which the ranks of subspaces obey and entropies need not, is
I(A; B) <= I(A; B | C) + I(A; B | D) + I(C; D). Zhang and Yeung's (1998), which all entropies obey, has
I(A; B | C) + I(A; C | B) + I(B; C | A) more on the right. So it can fail only where Ingleton's does.
"""

from itertools import combinations

import numpy as np

from icsim.bounds.polymatroid.lattice import Lattice
from icsim.coding.witnesses.inequalities import Inequality
from icsim.search import Budget

_MAX_SETS = 130  # that A, B, C and D are drawn from
_LARGEST_SET = 3  # messages, before closure
_VIOLATED = 1e-6
_MOST = 50  # inequalities returned at a time
_PAIR_WORK = 800


def find_violated(kind: str, lattice: Lattice, values: np.ndarray, budget: Budget) -> list[Inequality]:
    """Some instances that the variables' values violate, on small sets that may share one more message."""
    for shared in [0, *(1 << k for k in range(lattice.demands.size))]:
        if found := _violated(kind, lattice, values, _small_sets(lattice, shared), budget):
            return found
    return []


def _small_sets(lattice: Lattice, shared: int) -> np.ndarray:
    bits = [1 << k for k in range(lattice.demands.size)]
    subsets = [sum(chosen) | shared for size in range(1, _LARGEST_SET + 1) for chosen in combinations(bits, size)]
    return np.array(list(dict.fromkeys(lattice.closure[subsets].tolist()))[:_MAX_SETS])


def _violated(kind: str, lattice: Lattice, values: np.ndarray, sets: np.ndarray, budget: Budget) -> list[Inequality]:
    def h(subsets: np.ndarray) -> np.ndarray:
        return values[lattice.variable(subsets)]

    if not budget.spend(len(sets) ** 2):
        return []
    single, unions = h(sets), sets[:, None] | sets
    double = h(unions)
    # These informations are all too large by h of no message, which cancels between I(A; B) and I(C; D).
    mutual = single[:, None] + single - double
    least = mutual.min()
    # The inequality holds wherever all that A and B have in common is their intersection.
    suspects = np.argwhere(np.tril(mutual > h(sets[:, None] & sets) + _VIOLATED))
    found: list[Inequality] = []
    for a, b in suspects.tolist():
        triple = h(unions[a, b] | sets)
        given = on_c = double[a] + double[b] - single - triple
        room = mutual[a, b] - least - _VIOLATED
        if kind == "zhang_yeung":
            on_c = 2 * given + 2 * (double[a, b] - triple) + double[a] + double[b] - single[a] - single[b]
            cs = np.flatnonzero(on_c < room)
        else:
            cs = np.flatnonzero(2 * given < room)  # C and D are alike, so let C have the smaller term
        ds = np.flatnonzero(given < room)
        if len(found) == _MOST or not budget.spend(_PAIR_WORK + len(cs) * len(ds) / 4):
            break
        slack = on_c[cs, None] + given[ds] + mutual[cs][:, ds] - mutual[a, b]
        if slack.min(initial=0) < -_VIOLATED:
            c, d = divmod(int(slack.argmin()), len(ds))
            found.append(Inequality(kind, tuple(sets[[a, b, cs[c], ds[d]]].tolist())))
    return found
