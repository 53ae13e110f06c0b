"""Cover many steps of a slowly moving iteration with a few evaluations of its step.

Where an iteration x <- step(x) moves slowly it traces a smooth path. What keeps its steps short is the directions
across that path, which settle at once. A damped Chebyshev recurrence (a first-order Runge-Kutta-Chebyshev method) keeps
those stable while it advances about s * s steps along the path in s stages. Each stage is

    current, previous = current + push * (step(current) - current) + momentum * (current - previous), current
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from icsim.jit.decorators import lean_helper
from icsim.jit.simd import add, fma, load, splat, store, subtract, times, zeros

Array = np.ndarray

_GROWTH = 3
LENGTHS = tuple(20 * _GROWTH**level for level in range(4))  # in steps
_USUAL_LEVEL = 1

_SPREAD = 1.3  # the step's derivative may have eigenvalues from 1 down to 1 - _SPREAD
_DAMPING = 2.0  # a leap shrinks whatever lies across the path by cosh(_DAMPING) or more
_LARGEST_FALL = 0.3  # as a share of the residual; where it falls faster, the path bends too much for a leap
_SURE_FALL = 0.8  # of its last rate, at which the residual is taken to go on falling
# Changes in the residual's slope from one leap to the next, as shares of it.
_STEADY = 0.1
_UNSTEADY = 0.5


class Ladder(NamedTuple):
    """The stages of a leap of each length."""

    starts: Array  # each level's first row of weights
    weights: Array  # a push and a momentum for each stage


@cache
def ladder(dtype: DTypeLike) -> Ladder:
    """The stages of all `LENGTHS`."""
    levels = [_stages(steps) for steps in LENGTHS]
    return Ladder(np.cumsum([0, *map(len, levels)]), np.concatenate(levels).astype(dtype))


def _stages(steps: int) -> list[tuple[float, float]]:
    count = math.ceil(math.sqrt(steps * _SPREAD * _DAMPING / (2 * math.tanh(_DAMPING))))
    angle = _DAMPING / count
    centre = math.cosh(angle)
    scale = steps * math.sinh(angle) / (count * math.tanh(_DAMPING))  # makes the leap exact at constant speed
    stages = [(scale / centre, 0.0)]
    for stage in range(2, count + 1):
        ratio = 2 * math.cosh((stage - 1) * angle) / math.cosh(stage * angle)
        stages.append((ratio * scale, ratio * centre - 1))
    return stages


@lean_helper
def recur(weights: Array, stepped: Array, current: Array, previous: Array, size: int) -> None:
    """One stage, on the first `size` numbers. Its result goes to both `stepped` and `current`."""
    zero = zeros(stepped, 8)
    push, momentum = splat(zero, weights, 0), splat(zero, weights, 1)
    for at in range(0, size, 8):
        here = load(zero, current, at)
        drift = times(momentum, subtract(here, load(zero, previous, at)))
        there = add(here, fma(push, subtract(load(zero, stepped, at), here), drift))
        store(here, previous, at)
        store(there, current, at)
        store(there, stepped, at)


@lean_helper
def would_overshoot(residual: float, slope: float, steps: int, target: float) -> bool:
    """Whether a leap is not worth trying, since the residual's geometric fall would take it to the target."""
    return residual * math.exp(-_SURE_FALL * steps * slope / residual) <= target


@lean_helper
def is_trusted(before: float, after: float, least_fall: float, target: float) -> bool:
    """Whether to keep a leap between these residuals. One that would end the attempt, either way, is never kept."""
    return after > target and least_fall <= before - after <= _LARGEST_FALL * before


@lean_helper
def next_level(level: int, residual: float, slope: float, last_slope: float) -> int:
    """After a kept leap: longer while the residual falls slowly and steadily, and shorter once it does not."""
    change = abs(slope - last_slope) / slope
    if level > _USUAL_LEVEL and change > _UNSTEADY:
        return level - 1
    is_slow = _GROWTH * LENGTHS[level] * slope < _LARGEST_FALL * residual
    if level + 1 < len(LENGTHS) and is_slow and (level < _USUAL_LEVEL or change < _STEADY):
        return level + 1
    return level
