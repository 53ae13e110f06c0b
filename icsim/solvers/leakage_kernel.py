"""Compiled loops of `icsim.solvers.leakage`, which explains the method.

Matrices are padded with zeros, so that no vector loop has a remainder.
"""

from typing import NamedTuple

import numpy as np

from icsim.jit.decorators import kernel, lean_helper
from icsim.jit.linalg import LANES, product, solve_batch
from icsim.jit.simd import fma, load, splat, store, sum_of_lanes, zeros

Array = np.ndarray

_SINGULAR = 1e-9  # added to the diagonal of a Gram matrix, which may not have full rank
_WEIGHT_RATE, _LEAST_WEIGHT = 0.03, 0.05
_PULL_RATE, _WEAK_SIGNAL = 0.05, 0.1


class Side(NamedTuple):
    """The vectors of the receivers or of the messages, with their workspace."""

    vectors: Array  # a unit vector in each row
    targets: Array  # the same shape: right-hand sides, and scratch space
    weights: Array  # a column for each vector, and a row for each vector of the other side
    own: Array  # for each receiver, the row of `vectors` that takes part in its signal
    size: int


class Workspace(NamedTuple):
    """Scratch arrays."""

    rank: int
    squares: Array  # two rank x rank matrices
    systems: Array  # for `solve_batch`
    weighted: Array  # a row of LANES numbers for each vector
    wide: Array  # rank x messages
    products: Array  # receivers x messages


@lean_helper
def _normalize(source: Array, out: Array, size: int, rank: int) -> None:
    for i in range(size):
        total = 1e-300
        for a in range(rank):
            total += source[i, a] ** 2
        scale = 1 / np.sqrt(total)
        for a in range(rank):
            out[i, a] = source[i, a] * scale


@lean_helper
def _whiten(side: Side, other: Side, rank: int, squares: Array) -> None:
    """Make the Gram matrix L L' of `other` the identity, keep all inner products, and normalize both sides."""
    lower, inverse, width = squares[0], squares[1], squares.shape[2]
    product(other.vectors, 1, width, other.vectors, (rank, other.size), False, lower)
    for a in range(rank):
        lower[a, a] += _SINGULAR
        for b in range(a + 1):
            total = lower[a, b]
            for k in range(b):
                total -= lower[a, k] * lower[b, k]
            lower[b, a] = 0
            lower[a, b] = total / lower[b, b] if b < a else np.sqrt(max(total, _SINGULAR))
        for b in range(a + 1):  # column a of the inverse of L'
            total = 1.0 if b == a else 0.0
            for k in range(b, a):
                total -= inverse[b, k] * lower[a, k]
            inverse[b, a] = total / lower[a, a]
    for each, transform in ((side, lower), (other, inverse)):
        product(each.vectors, width, 1, transform, (each.size, rank), False, each.targets)
        _normalize(each.targets, each.vectors, each.size, rank)


@lean_helper
def _set_targets(side: Side, other: Side, rank: int, pulls: Array, barrier: float) -> None:
    """Move each vector towards those that it must not be orthogonal to, the more so the weaker their signal."""
    for i in range(side.size):
        for a in range(rank):
            side.targets[i, a] = side.vectors[i, a]
    for receiver in range(len(pulls)):
        i, j, signal = side.own[receiver], other.own[receiver], 0.0
        for a in range(rank):
            signal += side.vectors[i, a] * other.vectors[j, a]
        pulls[receiver] += _PULL_RATE * (barrier / (abs(signal) + _WEAK_SIGNAL) - pulls[receiver])
        pull = pulls[receiver] if signal >= 0 else -pulls[receiver]
        for a in range(rank):
            side.targets[i, a] += pull * other.vectors[j, a]


@lean_helper
def _inverse_iteration(side: Side, other: Side, rank: int, ridge: float, work: Workspace) -> None:
    """Solve each vector's system, whose matrix is the weighted covariance of its interference plus a ridge."""
    systems, weighted, width = work.systems, work.weighted, other.vectors.shape[1]
    zero, stride = zeros(systems, LANES), side.weights.shape[1]
    for first in range(0, side.size, LANES):
        for a in range(rank):
            for j in range(other.size):
                row = load(zero, side.weights, j * stride + first) * splat(zero, other.vectors, j * width + a)
                store(row, weighted, j * LANES)
            product(other.vectors, 1, width, weighted, (a + 1, other.size), False, systems[a])
            for lane in range(LANES):
                systems[a, a, lane] += ridge
                systems[rank, a, lane] = side.targets[first + lane, a]
        solve_batch(systems, rank)
        for a in range(rank):
            for lane in range(LANES):
                side.targets[first + lane, a] = systems[rank, a, lane]
    _normalize(side.targets, side.vectors, side.size, rank)


@lean_helper
def _reweight(receivers: Side, messages: Side, rank: int, fixed: Array, work: Workspace) -> None:
    """Move each zero's weight towards its squared violation, relative to the mean."""
    products, weights, width = work.products, messages.weights, receivers.vectors.shape[1]
    for j in range(messages.size):
        for a in range(rank):
            work.wide[a, j] = messages.vectors[j, a]
    product(receivers.vectors, width, 1, work.wide, (receivers.size, rank), False, products)
    total = count = zero = zeros(products, LANES)
    for at in range(0, products.size, LANES):
        mask = load(zero, fixed, at)
        violation = load(zero, products, at) * mask
        store(violation * violation, products, at)
        total, count = fma(violation, violation, total), count + mask
    gain = _WEIGHT_RATE * sum_of_lanes(count) / (sum_of_lanes(total) + 1e-300)
    for i in range(receivers.size):
        for j in range(messages.size):
            weights[i, j] += gain * products[i, j] + _WEIGHT_RATE * (_LEAST_WEIGHT * fixed[i, j] - weights[i, j])
    for j in range(messages.size):
        for i in range(receivers.size):
            receivers.weights[j, i] = weights[i, j]


@kernel
def sweep(
    receivers: Side, messages: Side, fixed: Array, pulls: Array, work: Workspace, ridges: Array, barrier: float
) -> None:
    """Do one sweep for each ridge. `fixed` marks the zeros with ones."""
    rank = work.rank
    for ridge in ridges:
        for side, other in ((receivers, messages), (messages, receivers)):
            _whiten(side, other, rank, work.squares)
            _set_targets(side, other, rank, pulls, barrier)
            _inverse_iteration(side, other, rank, ridge, work)
        _reweight(receivers, messages, rank, fixed, work)
