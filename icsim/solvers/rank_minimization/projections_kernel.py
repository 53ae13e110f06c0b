"""The compiled kernel of the alternating projections.

The matrix changes little from one step to the next, so the kernel follows its leading subspace instead of decomposing
it again. A fitting matrix is stored as the values of its free entries, and a low-rank matrix as its factors. The
semidefinite one is `tall[0] @ tall[0].T`. Any other is `tall[0] @ tall[1].T`, where `tall[0]` is orthonormal.

Where plain steps move slowly they trace a smooth path, and only the directions across that path keep them short. A
damped Chebyshev recurrence (a first-order Runge-Kutta-Chebyshev method) keeps those directions stable while it advances
about s * s steps along the path in s stages. Such a *jump* counts as all its steps. It is undone if it would end the
attempt, so that only plain steps pass the epsilon test or stall. Directional steps settle into a zigzag, as steepest
descent does (Akaike, 1959). Every second one then lies on a smooth path, so their stages take two steps each.
"""

import math
from functools import cache, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from icsim.jit.decorators import kernel, lean_helper
from icsim.jit.linalg import (
    PANEL,
    Entries,
    Sparse,
    aligned,
    cholesky_qr,
    entries,
    factor_shape,
    gram,
    multiply,
    padded,
    product,
    round_up,
    sample,
    sparse,
    spread,
    transpose,
)
from icsim.jit.simd import fma, item, load, put, repeated, splat, store, sum_of_lanes, totals, widened, zeros

if TYPE_CHECKING:
    from icsim.problem import Problem

Array = np.ndarray

PAUSED, STALLED, LOST = range(3)  # why the kernel returned; it has lost the subspace if a step failed or overflowed
_STRIDE = 20  # the most plain steps between two measurements of the residual
_POWER_STEPS = 80  # that must find the spectral norm within epsilon, before the caller is asked for the exact test

JUMP_LENGTHS = (20, 60, 180, 540, 1620, 4860)  # in steps
_USUAL_LEVEL = 1  # an index into those
_SPREADS = {1: 1.15, 2: 2.2}  # by the steps in a stage, whose derivative may have eigenvalues from 1 to 1 minus this
_DAMPING = 2.0  # a jump shrinks whatever lies across the path by cosh(_DAMPING) or more
_LARGEST_FALL = 0.3  # as a fraction of the residual; where it falls faster, the path bends too much for a jump
_SURE_FALL = 0.8  # the fraction of its last rate at which the residual is assumed to go on falling
_STEADY, _UNSTEADY = 0.2, 0.5  # relative changes in the residual's slope from one jump to the next

# The entries of `State.progress`, which lets the kernel pause anywhere without changing its path.
(
    _STEPS,  # taken in this attempt
    _RESIDUAL,  # the Frobenius norm of the error
    _SPECTRAL,  # a lower bound on its spectral norm
    _SLOPE,  # the fall of the residual in one step
    _SLOPE_STEPS,  # the steps that were taken when the slope was measured
    _SLOPE_RESIDUAL,  # and the residual then
    _NEXT_STRIDE,  # the plain steps to take before the next measurement
    _IN_WINDOW,  # the steps taken in the stall rule's window
    _WINDOW_SUM,  # the sum of their residuals
    _LAST_MEAN,  # the mean residual of the window before
    _LEVEL,  # of the next jump, or -1 during plain steps
    _PROJECTED,  # 1 if the caller has made the next projection
) = range(12)


class Pattern(NamedTuple):
    """The entries of a matrix to complete. In the semidefinite case only the upper triangle is listed."""

    free: Entries
    listed: Entries  # the entries that a plain step computes: the free ones or, if `by_error`, the fixed ones
    first: Sparse  # those entries as a matrix, with a unit diagonal unless `by_error`
    second: Sparse  # the transpose of `first`
    diagonal: Array  # the slots of `listed` on the diagonal
    fixed: Array  # a padded square that is one at the fixed entries, but a half on a semidefinite diagonal
    by_error: bool  # on a dense graph it is cheaper to store the point as the low-rank matrix minus its error


class Variant(NamedTuple):
    """Which of the paper's four projection methods to run, and at what size and rank."""

    n: int
    rank: int
    semidefinite: bool
    directional: bool


class Rules(NamedTuple):
    """When an attempt ends."""

    epsilon: float
    stall: float
    window: int
    max_steps: int


class State(NamedTuple):
    """Everything that an attempt writes to."""

    progress: Array
    tall: Array  # the factors, and scratch space
    squares: Array
    values: Array  # of the listed entries
    moved: Array  # a flat view of what a jump moves: the factors and, for directional steps, the values
    past: Array  # that where a jump began, and at its last two stages
    move: Array  # of the free entries in a directional step
    wide: Array  # the right factor, transposed
    error: Array  # the error times `Pattern.fixed`, so that a semidefinite one is this plus its transpose
    vectors: Array  # the power method's vector v, its next value, a fixed vector with no zeros, and `error` times v


class Tracker:
    """One attempt on the kernel."""

    def __init__(self, problem: "Problem", variant: Variant, rules: Rules, dtype: type) -> None:
        n, rank = variant.n, variant.rank
        pattern = _pattern(problem, variant.semidefinite, variant.directional, dtype)
        (rows, width), slots, size = factor_shape(n, rank), pattern.listed.slots, len(pattern.fixed)
        memory, squares = aligned((slots + 3 * rows * width,), dtype), aligned((3, width, width), dtype)
        values, tall = memory[:slots], memory[slots:].reshape(3, rows, width)
        values[-2] = 1
        factors = 1 if variant.semidefinite or variant.directional else 2  # that the next step depends on
        moved = memory[0 if variant.directional else slots : slots + factors * rows * width]
        past, move = aligned((3, len(moved)), dtype), np.empty_like(values)
        wide, error = padded(rank, size, dtype=dtype), padded(size, size, dtype=dtype)
        vectors, progress = aligned((4, size), dtype), np.zeros(_PROJECTED + 1)
        vectors[::2, :n] = np.cos(np.arange(n) ** 2) / math.sqrt(n)
        progress[_LAST_MEAN], progress[_LEVEL] = np.inf, -1
        self._state = State(progress, tall, squares, values, moved, past, move, wide, error, vectors)
        self._pattern, self._variant, self._rules = pattern, variant, rules
        self.factors = tall[0, :n, :rank], tall[0 if variant.semidefinite else 1, :n, :rank]

    @property
    def residual(self) -> float:
        """Return the residual that was last measured."""
        return float(self._state.progress[_RESIDUAL])

    def restart(self, point: Array, projection: tuple[Array, Array]) -> None:
        """Continue from a fitting matrix, whose exact projection is the next step."""
        self.factors[0][:], self.factors[1][:] = projection
        if self._variant.directional:
            self._state.values[: self._pattern.free.size] = point[_positions(self._pattern.free)]
        self._state.progress[_PROJECTED] = self._state.progress[_NEXT_STRIDE] = 1

    def advance(self, steps: int) -> tuple[int, int]:
        """Take at least this many steps, unless the attempt may end sooner. Return a status and the steps taken."""
        jumps = chebyshev_stages(self._state.tall.dtype, 1 + self._variant.directional)
        return _advance(self._pattern, self._state, self._variant, self._rules, jumps, steps)

    def point(self) -> Array:
        """Return the current fitting matrix."""
        point, free, (left, right) = np.eye(self._variant.n), self._pattern.free, self.factors
        places = _positions(free)
        point[places] = (left @ right.T)[places] if self._pattern.by_error else self._state.values[: free.size]
        return point + np.triu(point, 1).T if self._variant.semidefinite else point


@lru_cache(maxsize=1)  # all attempts of a search share one
def _pattern(problem: "Problem", semidefinite: bool, directional: bool, dtype: type) -> Pattern:
    n = problem.n
    stored = np.tri(n, dtype=bool).T if semidefinite else True
    free = listed = entries(problem.has & stored)
    by_error = semidefinite and not directional and 4 * free.size > n * (n + 1)
    if by_error:
        listed = entries(~problem.has & stored)
    first = sparse(n, listed, lower=semidefinite, unit_diagonal=not by_error)
    second = first if semidefinite else sparse(n, listed, upper=False, lower=True)
    fixed = aligned((round_up(n, PANEL),) * 2, dtype)
    fixed[:n, :n] = ~problem.has & stored
    np.fill_diagonal(fixed[:n, :n], 0.5 if semidefinite else 1)
    return Pattern(free, listed, first, second, np.flatnonzero(np.equal(*_positions(listed))), fixed, by_error)


def _positions(at: Entries) -> tuple[Array, Array]:
    return at.rows[: at.size], at.columns[: at.size]


# One step


@lean_helper
def _project_on_C(pattern: Pattern, state: State, variant: Variant) -> bool:
    """Move the factors to the projection of the point. Return False if a Cholesky factor fails."""
    left, right, image, n, rank = state.tall[0], state.tall[1], state.tall[2], variant.n, variant.rank
    if not variant.semidefinite:  # one sweep of subspace iteration
        if variant.directional:  # such a step moves so far that the right factor must first catch up
            spread(pattern.second, state.values, left, rank, right)
        spread(pattern.first, state.values, right, rank, image)
        if not cholesky_qr(image, image, n, rank, state.squares, left):
            return False
        spread(pattern.second, state.values, left, rank, right)
        return True
    # The Nystrom approximation of the point M from the last factor L is (M L) (L' M L)^-1 (M L)'.
    if pattern.by_error:
        gram(left, left, n, rank, False, state.squares[0])
        multiply(left, state.squares[0], n, rank, False, image)
        spread(pattern.first, state.values, left, rank, right)
        zero = zeros(image, 16)
        for at in range(0, image.size, 16):
            store(load(zero, image, at) - load(zero, right, at), image, at)
    else:
        spread(pattern.first, state.values, left, rank, image)
    return cholesky_qr(image, left, n, rank, state.squares, left)


@lean_helper
def _project_on_D(pattern: Pattern, state: State, variant: Variant) -> None:
    """Move the point to the projection of the factors' product."""
    sample(state.tall[0], state.tall[0 if variant.semidefinite else 1], variant.rank, pattern.listed, state.values)
    for slot in pattern.diagonal:
        state.values[slot] -= 1


@lean_helper
def _first_column(variant: Variant, row: int) -> int:
    """Return where the registers of a row of `State.error` begin that may not be zero."""
    return row & -PANEL if variant.semidefinite else 0


@lean_helper
def _measure(pattern: Pattern, state: State, variant: Variant) -> float:
    """Fill `state.error` and return its Frobenius norm. For a directional variant, also take the step."""
    error, free, values, move, n = state.error, pattern.free, state.values, state.move, variant.n
    width, on_diagonal = len(error), 0.0
    transpose(state.tall[0 if variant.semidefinite else 1], n, variant.rank, state.wide)
    product(state.tall[0], state.tall.shape[2], 1, state.wide, (n, variant.rank), variant.semidefinite, error)
    if variant.directional:
        for k in range(free.size):
            put(move, k, item(error, item(free.rows, k) * width + item(free.columns, k)) - item(values, k))
    for at in range(0, n * width, width + 1):
        put(error, at, item(error, at) - 1)
        on_diagonal += item(error, at) ** 2
    zero = zeros(error, 16)
    total = widened(zero)  # in double precision, because a stall is a change in the seventh digit
    for row in range(n):
        partial = zero
        for at in range(row * width + _first_column(variant, row), (row + 1) * width, 16):
            masked = load(zero, error, at) * load(zero, pattern.fixed, at)
            store(masked, error, at)
            partial = fma(masked, masked, partial)
        total = total + widened(partial)
    squared_error = 2 * sum_of_lanes(total) + on_diagonal / 2 if variant.semidefinite else sum_of_lanes(total)
    if variant.directional:
        squared_move = _squared_norm(move, free.size) * (2 if variant.semidefinite else 1)
        if squared_move > 0:
            length, whole = 1 + squared_error / squared_move, free.size - free.size % 16  # the paper's, as D is affine
            for at in range(0, whole, 16):
                store(fma(repeated(zero, length), load(zero, move, at), load(zero, values, at)), values, at)
            for k in range(whole, free.size):
                values[k] += length * move[k]
    return np.sqrt(squared_error)


@lean_helper
def _squared_norm(values: Array, size: int) -> float:
    partial, whole = zeros(values, 16), size - size % 16
    for at in range(0, whole, 16):
        some = load(partial, values, at)
        partial = fma(some, some, partial)
    total = np.float64(sum_of_lanes(partial))
    for k in range(whole, size):
        total += item(values, k) ** 2
    return total


@lean_helper
def _power_step(error: Array, vectors: Array, variant: Variant) -> float:
    """Set `vectors[1]` to E' u, and return the squared norm of u. That is E v, or for a symmetric E just v."""
    width, zero = len(error), zeros(error, 16)
    image, u = 3 * width, vectors[0 if variant.semidefinite else 3]
    for at in range(0, width, 16):
        store(zero, vectors, width + at)
    for row in range(0, variant.n, 4):
        a = b = c = d = zero
        start, first = row * width, _first_column(variant, row)
        for at in range(first, width, 16):
            v = load(zero, vectors, at)
            a, b = fma(load(zero, error, start + at), v, a), fma(load(zero, error, start + width + at), v, b)
            c = fma(load(zero, error, start + 2 * width + at), v, c)
            d = fma(load(zero, error, start + 3 * width + at), v, d)
        store(totals(a, b, c, d), vectors, image + row)
        for at in range(first, width, 16):
            total = load(zero, vectors, width + at)
            for k in range(4):
                total = fma(splat(zero, u, row + k), load(zero, error, start + k * width + at), total)
            store(total, vectors, width + at)
    if variant.semidefinite:
        for at in range(0, width, 16):
            store(load(zero, vectors, width + at) + load(zero, vectors, image + at), vectors, width + at)
    return _squared_norm(u, width)


@lean_helper
def _spectral_bound(state: State, variant: Variant, residual: float, epsilon: float) -> float:
    """Return a lower bound on the spectral norm of the error, which is tight where it is near epsilon."""
    bound, vectors = residual / np.sqrt(variant.n), state.vectors
    if residual <= epsilon or not bound <= 4 * epsilon:  # strides and jumps need to know how far epsilon is
        return bound
    width, zero = len(state.error), zeros(vectors, 16)
    for iteration in range(_POWER_STEPS):  # The power method goes on from the vector of the last call.
        squared_image = _power_step(state.error, vectors, variant)
        norm = np.sqrt(_squared_norm(vectors[1], width))
        if not norm > 0:
            break
        # A trace of the fixed vector keeps every direction alive, also where the error is block diagonal.
        scale, trace = repeated(zero, 1 / norm), repeated(zero, 1e-3)
        for at in range(0, width, 16):
            kept = trace * load(zero, vectors, 2 * width + at)
            store(fma(scale, load(zero, vectors, width + at), kept), vectors, at)
        bound = max(bound, norm / np.sqrt(squared_image))
        if bound > epsilon * (1.5 if iteration == 0 else 1):
            break
    return bound


@lean_helper
def _take_plain_steps(pattern: Pattern, state: State, variant: Variant, rules: Rules) -> bool:
    """Take the steps up to the next measurement, and make it. Return False if a Cholesky factor fails."""
    progress, taken, tracked = state.progress, 0, True
    steps = min(progress[_NEXT_STRIDE], rules.window - progress[_IN_WINDOW], rules.max_steps - progress[_STEPS])
    while taken < steps and tracked:
        tracked = progress[_PROJECTED] == 1 or _project_on_C(pattern, state, variant)
        if tracked:
            progress[_PROJECTED] = 0
            taken += 1
            if not variant.directional:
                _project_on_D(pattern, state, variant)
    if taken == 0:
        return False
    residual = _measure(pattern, state, variant)
    spectral = _spectral_bound(state, variant, residual, rules.epsilon)
    before = progress[_RESIDUAL] if progress[_STEPS] else residual
    progress[_STEPS] += taken
    progress[_IN_WINDOW] += taken
    progress[_WINDOW_SUM] += taken * residual + (before - residual) * (taken - 1) / 2  # by linear interpolation
    progress[_RESIDUAL], progress[_SPECTRAL] = residual, spectral
    # To stop at the first step that passes, go at most half as far as the residual's present rate says that it is.
    stride = 1.0 if variant.directional or spectral <= rules.epsilon else min(_STRIDE, progress[_STEPS])
    if residual < before:
        stride = min(stride, np.floor(np.log(spectral / rules.epsilon) / np.log(before / residual) * taken / 2))
    progress[_NEXT_STRIDE] = max(stride, 1)
    since = progress[_STEPS] - progress[_SLOPE_STEPS]
    if since >= _STRIDE or not variant.directional:
        slope = (progress[_SLOPE_RESIDUAL] - residual) / since
        progress[_SLOPE], progress[_SLOPE_STEPS], progress[_SLOPE_RESIDUAL] = slope, progress[_STEPS], residual
        is_smooth = tracked and progress[_STEPS] > 2 * _STRIDE and 2 * since >= _STRIDE
        if is_smooth and rules.stall / rules.window <= slope <= _LARGEST_FALL * residual / JUMP_LENGTHS[0]:
            progress[_LEVEL] = 0
    return tracked


# Jumps


@cache
def chebyshev_stages(dtype: DTypeLike, period: int) -> tuple[Array, Array]:
    """Return the first stage of a jump of each length, and the weights `push` and `momentum` of all stages.

    A stage moves x to x + push * (f(x) - x) + momentum * (x - the x before), where f takes `period` steps.
    """
    starts, weights = [0], []
    for steps in np.array(JUMP_LENGTHS) / period:
        count = math.ceil(math.sqrt(steps * _SPREADS[period] * _DAMPING / (2 * math.tanh(_DAMPING))))
        angle = _DAMPING / count
        centre = math.cosh(angle)
        scale = steps * math.sinh(angle) / (count * math.tanh(_DAMPING))  # makes the jump exact at constant speed
        weights.append((scale / centre, 0.0))
        for stage in range(2, count + 1):
            ratio = 2 * math.cosh((stage - 1) * angle) / math.cosh(stage * angle)
            weights.append((ratio * scale, ratio * centre - 1))
        starts.append(len(weights))
    return np.array(starts), np.array(weights, dtype)


@lean_helper
def _copy(source: Array, out: Array) -> None:
    zero = zeros(source, 16)
    for at in range(0, len(out), 16):
        store(load(zero, source, at), out, at)


@lean_helper
def _take_two_steps(pattern: Pattern, state: State, variant: Variant) -> float:
    """Take two directional steps. Return the residual, or NaN if one of them fails."""
    for _ in range(2):
        if not _project_on_C(pattern, state, variant):
            return np.nan
        residual = _measure(pattern, state, variant)
    return residual


@lean_helper
def _run_stages(pattern: Pattern, state: State, variant: Variant, weights: Array) -> float:
    """Run the stages of one jump. Return the residual, or NaN if one of them fails."""
    stepped, current, previous, zero = state.moved, state.past[1], state.past[2], zeros(state.tall, 16)
    for earlier in range(len(state.past)):
        _copy(stepped, state.past[earlier])
    for stage in range(len(weights)):
        if variant.directional:
            if not np.isfinite(_take_two_steps(pattern, state, variant)):
                return np.nan
        elif not _project_on_C(pattern, state, variant):
            return np.nan
        push, momentum = splat(zero, weights, 2 * stage), splat(zero, weights, 2 * stage + 1)
        for at in range(0, len(stepped), 16):
            here = load(zero, current, at)
            drift = momentum * (here - load(zero, previous, at))
            there = here + fma(push, load(zero, stepped, at) - here, drift)
            store(here, previous, at)
            store(there, current, at)
            store(there, stepped, at)
        if not variant.directional:
            _project_on_D(pattern, state, variant)
    return _take_two_steps(pattern, state, variant) if variant.directional else _measure(pattern, state, variant)


@lean_helper
def _try_jump(pattern: Pattern, state: State, variant: Variant, rules: Rules, jumps: tuple) -> None:
    """Make a jump at the current level, if it can be trusted, and choose the next level."""
    progress, (starts, weights) = state.progress, jumps
    level, before, last_slope = int(progress[_LEVEL]), progress[_RESIDUAL], progress[_SLOPE]
    length = JUMP_LENGTHS[level] + (2 if variant.directional else 0)
    progress[_LEVEL] = level - 1
    would_pass = progress[_SPECTRAL] * math.exp(-_SURE_FALL * length * last_slope / before) <= rules.epsilon
    if would_pass or progress[_STEPS] + length > rules.max_steps:
        return
    residual = _run_stages(pattern, state, variant, weights[starts[level] : starts[level + 1]])
    spectral = _spectral_bound(state, variant, residual, rules.epsilon)
    slope = (before - residual) / length
    if not (spectral > rules.epsilon and rules.stall / rules.window <= slope <= _LARGEST_FALL * before / length):
        _copy(state.past[0], state.moved)
        if not variant.directional:
            _project_on_D(pattern, state, variant)
        return
    progress[_STEPS] += length
    progress[_RESIDUAL], progress[_SPECTRAL], progress[_SLOPE] = residual, spectral, slope
    progress[_SLOPE_STEPS], progress[_SLOPE_RESIDUAL] = progress[_STEPS], residual
    progress[_LAST_MEAN] = residual + slope * (rules.window - 1) / 2
    progress[_WINDOW_SUM] = progress[_IN_WINDOW] = 0
    progress[_NEXT_STRIDE] = 1  # a jump ends a little off the path, from where the residual may fall fast
    # Jump further while the residual falls slowly and steadily, and less far once it does not.
    change = abs(slope - last_slope) / slope
    if level <= _USUAL_LEVEL or change <= _UNSTEADY:
        is_slow = level + 1 < len(JUMP_LENGTHS) and JUMP_LENGTHS[level + 1] * slope < _LARGEST_FALL * residual
        progress[_LEVEL] = level + 1 if is_slow and (level < _USUAL_LEVEL or change < _STEADY) else level


@kernel
def _advance(
    pattern: Pattern, state: State, variant: Variant, rules: Rules, jumps: tuple, steps: int
) -> tuple[int, int]:
    """Run `Tracker.advance`."""
    progress = state.progress
    first, status = progress[_STEPS], PAUSED
    while progress[_STEPS] < min(first + steps, rules.max_steps):
        if progress[_IN_WINDOW] == rules.window:
            mean = progress[_WINDOW_SUM] / rules.window
            if progress[_LAST_MEAN] - mean < rules.stall:
                status = STALLED
                break
            progress[_LAST_MEAN], progress[_WINDOW_SUM], progress[_IN_WINDOW] = mean, 0, 0
        if progress[_LEVEL] >= 0:
            _try_jump(pattern, state, variant, rules, jumps)
        elif not (_take_plain_steps(pattern, state, variant, rules) and np.isfinite(progress[_RESIDUAL])):
            status = LOST
            break
        elif progress[_SPECTRAL] <= rules.epsilon:
            break
    return status, int(progress[_STEPS] - first)
