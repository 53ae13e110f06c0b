"""Simulated annealing over factors with entries 0, 1 and -1, whose product should vanish on the fixed zeros.

With few zeros for its rank, a problem has many limits of codes, and these attract `leakage`. Simple factors cannot
degenerate. The search assumes that most side information is used, and so also penalizes needless zeros. Two kinds of
memory speed it up: a product that stays wrong costs more, as in `leakage`, and each entry is drawn towards its own
running mean. The constants were fitted on the model `planted`.
"""

import numpy as np

from icsim.graphs import words
from icsim.problem import Problem, ones
from icsim.search import Budget
from icsim.solvers.interface import Factors

_ROUNDS, _SWEEPS = 10, 1000
_COLDNESS = (7.4, 9.0)  # inverse temperatures of the first and last round, times the root of the problem's size
_FOUND = 0.8  # the overlap of the product's zeros with the problem's, once the search is near a code
_REPAIRS, _REPAIR_SWEEPS, _SPARE_DIMENSIONS = 24, 256, 2
_REHEATING, _FROZEN = 0.85, 1.5  # factors on the inverse temperatures at which a repair starts and ends
_MELTED = 0.9  # a repair that keeps less of the overlap started too hot
_LEAST_PRICE, _PRICE_OF_ZEROS = 0.18, 3.75  # of a nonzero entry: a vector that needs many zeros should be sparse
_PADDING = 16


def annealed_signs(problem: Problem, rank: int, budget: Budget, rng: np.random.Generator) -> Factors | None:
    """Return factors that fit or nearly fit, from one start, or None. Their product's rank may differ from `rank`."""
    fixed = ~problem.has & ~ones(problem)

    def merit(factors: Factors) -> tuple[float, int]:
        product = factors[0] @ factors[1].T
        overlap = (product[fixed] == 0).sum() / max(1, fixed.sum(), (product == 0).sum())
        return overlap, -np.linalg.matrix_rank(product @ factors[1])

    best = rng.integers(-1, 2, (problem.m, rank)), rng.integers(-1, 2, (problem.n, rank))
    for coldness in np.linspace(*_COLDNESS, _ROUNDS) / fixed.size**0.25:
        best = _annealed(fixed, best, np.full(_SWEEPS, coldness), budget, rng)
        if merit(best)[0] > _FOUND or not budget.lasts:
            break
    if merit(best)[0] <= _FOUND:
        return None
    # The last faults heal just below the melting point, and sooner with spare dimensions, which then empty again.
    spare, start = ((0, 0), (0, _SPARE_DIMENSIONS)), coldness
    best = np.pad(best[0], spare), np.pad(best[1], spare)
    for _ in range(_REPAIRS):
        trial = _annealed(fixed, best, np.geomspace(start, _FROZEN * coldness, _REPAIR_SWEEPS), budget, rng)
        start *= _REHEATING if merit(trial)[0] > _MELTED * merit(best)[0] else _REHEATING**-2
        best = max(trial, best, key=merit)
        if budget.clock.expired:
            break
    return best


def _annealed(
    fixed: np.ndarray, start: Factors, schedule: np.ndarray, budget: Budget, rng: np.random.Generator
) -> Factors:
    """Return the factors after a sweep at each inverse temperature."""
    from icsim.solvers.sign_search_kernel import Factor, anneal

    def factor(vectors: np.ndarray, zeros: np.ndarray) -> Factor:
        padding = (0, -len(vectors) % _PADDING)
        entries, bits = (np.pad(rows.T.astype(np.int64), ((0, 0), padding)).copy() for rows in (vectors, words(zeros)))
        prices = np.pad(_LEAST_PRICE + _PRICE_OF_ZEROS * zeros.mean(axis=1), padding, constant_values=np.inf)
        means, costs = np.array([entries, np.abs(entries)], float), np.zeros((2, len(prices)))
        planes, packed = np.zeros((3, *bits.shape), np.int64), np.zeros((rank, -(-len(vectors) // 64), 2), np.int64)
        return Factor(entries, means, prices, bits, np.zeros_like(bits), planes, entries[0].copy(), costs, packed)

    (m, n), rank = fixed.shape, start[0].shape[1]
    receivers, messages = factor(start[0], fixed), factor(start[1], fixed.T)
    span = 2 * rank * (max(m, n) + _PADDING)  # the variates that one factor's sweep reads
    offsets = rng.integers(3 * span, size=2 * len(schedule))
    anneal(receivers, messages, schedule, rng.standard_exponential(4 * span), offsets)
    budget.spend(len(schedule) * rank * (m + n) * (15 + max(m, n) / 32))
    return receivers.entries.T[:m].astype(float), messages.entries.T[:n].astype(float)
