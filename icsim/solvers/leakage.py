"""Leakage minimization with growing weights: a search for a real fitting matrix of a given rank.

Each receiver has a unit vector u and each message a unit vector v. A code needs u . v = 0 where the receiver lacks the
message (the *zeros*), and a nonzero *signal* u . v where it wants the message. One sweep treats each side in turn:

1. Whiten the other side, so that its vectors cannot collapse into a subspace. This keeps all inner products.
2. Move each vector towards the direction with the least weighted interference, by one step of inverse iteration with a
   shrinking ridge. A barrier pulls it towards its signal, and so away from the limits of codes that are no codes.

The sweep then raises the weights of the zeros that stay violated. Step 2 is the leakage minimization of Gomadam,
Cadambe and Jafar (arXiv:0803.3816), and the weights follow the breakout method of Morris (1993).
"""

import math
from collections.abc import Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from icsim.coding.code import Code
from icsim.problem import Problem, ones
from icsim.search import Budget, Search
from icsim.solvers.interface import Factors, RankSearchOptions
from icsim.solvers.rank_minimization.rank_search import StallRule, Steps, iterative
from icsim.solvers.rank_minimization.refinement import refine

_SWEEPS_PER_STEP, _STEPS = 20, 15
_FIRST_RIDGE, _RIDGE_DECAY, _LEAST_RIDGE = 0.3, 0.97, 1e-13
RIGID = 1.5  # zeros for each parameter, above which few entries of a code can move
_RIGID_BARRIERS, _BARRIERS = (0.08, 0.8), (0.3, 3.0)  # each start draws one, log-uniformly
_NEAR = 0.05  # the largest violation, relative to the weakest signal, from which refinement succeeds
_FAR = 0.5
_COLLAPSED = 3e-3  # a violation this small that is still not `_NEAR` means that a signal is vanishing with it
_REFINING_SWEEPS, _REFINING_WORK = 100, 3e6


class _Iterate(NamedTuple):
    factors: Factors  # scaled so that each signal is one
    violation: float  # the largest, between unit vectors
    signal: float  # the weakest


def _iterates(problem: Problem, rank: int, rng: np.random.Generator, start: Factors | None) -> Iterator[_Iterate]:
    """Run the method from a start, or from random vectors, and yield an iterate after every few sweeps."""
    from icsim.jit.linalg import LANES, padded, padded_copy
    from icsim.solvers.leakage_kernel import Side, Workspace, sweep

    m, n = problem.has.shape
    is_wanted = np.isin(np.arange(n), problem.wants)  # the other messages need not be sent, and keep a zero vector
    fixed = ~problem.has & ~ones(problem) & is_wanted
    right = rng.standard_normal((n, rank)) * is_wanted[:, None]
    left = right[problem.wants]
    if start:
        left, right = start[0] + 0.01 * left, start[1] + 0.01 * right
    receivers = Side(padded_copy(left), padded(m, rank), padded_copy(fixed.T), np.arange(m), m)
    messages = Side(padded_copy(right), padded(n, rank), padded_copy(fixed), problem.wants, n)
    squares, systems = padded(2, rank, rank), padded(rank + 1, rank, LANES)
    work = Workspace(rank, squares, systems, padded(max(m, n), LANES), padded(rank, n), padded(m, n))
    barriers = _RIGID_BARRIERS if zeros_per_parameter(problem, rank) > RIGID else _BARRIERS
    mask, pulls, barrier = padded_copy(fixed), np.zeros(m), math.exp(rng.uniform(*np.log(barriers)))
    for done in count(0, _SWEEPS_PER_STEP):
        ridges = _LEAST_RIDGE + _FIRST_RIDGE * _RIDGE_DECAY ** np.arange(done, done + _SWEEPS_PER_STEP)
        sweep(receivers, messages, mask, pulls, work, ridges, barrier)
        left, right = receivers.vectors[:m, :rank], messages.vectors[:n, :rank].copy()
        signals = (left * right[problem.wants]).sum(axis=1, keepdims=True)
        signals[signals == 0] = _LEAST_RIDGE
        yield _Iterate((left / signals, right), math.sqrt(work.products.max()), np.abs(signals).min())


@iterative
def leakage(problem: Problem, rank: int, options: RankSearchOptions, rng: np.random.Generator) -> Iterator[Steps]:
    """Make one attempt at one rank. The residual wanders at first, so the stall rule starts only after 300 sweeps."""
    stall, target = StallRule(options, problem.n), ones(problem)
    for step, ((left, right), _, _) in enumerate(_iterates(problem, rank, rng, None), 1):
        residual = float(np.linalg.norm((left @ right.T - target)[~problem.has]))
        yield Steps(_SWEEPS_PER_STEP, residual, (left, right))
        if step > _STEPS and any(stall.has_stalled(residual) for _ in range(_SWEEPS_PER_STEP)):
            return


def zeros_per_parameter(problem: Problem, rank: int) -> float:
    """Return the ratio of equations to unknowns for a code. Above one, only a problem with structure has a code."""
    m, n = problem.has.shape
    return (m * n - m - problem.has.sum()) / max(1, rank * (m + n - rank) - (m + n - 1))


def sweep_cost(problem: Problem, rank: int) -> float:
    """Return the work of one sweep. A default effort allows a few billion of these units for each second."""
    return 1e4 + problem.m * problem.n * (12 + rank**2 / 5) + (problem.m + problem.n) * (30 * rank + rank**3 / 40)


def attempt(
    problem: Problem, rank: int, search: Search, start: Factors | None = None, patience: float = math.inf
) -> tuple[Code | None, float]:
    """Return a code in floating point from one start, or None, and the work that it took.

    After `patience` sweeps, give up as soon as a violation is comparable to a signal.
    """
    sweeps, code, work = 0, None, 0.0
    for factors, violation, signal in islice(_iterates(problem, rank, search.rng, start), _STEPS):
        sweeps += _SWEEPS_PER_STEP
        if violation < _NEAR * signal:
            code = refine(problem, factors, search.clock)
            work = _REFINING_WORK + _REFINING_SWEEPS * sweep_cost(problem, rank)
        is_far = sweeps >= patience and violation > _FAR * signal
        if work or is_far or violation < _COLLAPSED or search.clock.expired:
            break
    search.stats.iterations += sweeps
    return code, work + sweeps * sweep_cost(problem, rank)


def numerical_codes(
    problem: Problem, rank: int, budget: Budget, search: Search, starts: float = math.inf
) -> Iterator[Code]:
    """Yield codes in floating point from random starts, until the budget is spent or that many starts have failed."""
    full_cost = _STEPS * _SWEEPS_PER_STEP * sweep_cost(problem, rank)
    while budget.lasts and starts > 0:
        together = math.ceil(min(starts, search.restarts)) if budget.left > full_cost else 1
        results = search.map(lambda _, within: attempt(problem, rank, within), range(together))
        budget.spend(sum(work for _, work in results))
        starts -= sum(code is None for code, _ in results)
        yield from (code for code, _ in results if code)
