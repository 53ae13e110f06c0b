"""The methods that the alternating projections are compared with.

AltMin and nuclear norm minimization are in appendices C and A of Huang and El Rouayheb (2015). Riemannian conjugate
gradients and reweighted least squares are not in that paper.
"""

from collections.abc import Iterator

import numpy as np

from icsim.problem import Problem, ones
from icsim.search import Search
from icsim.solvers.interface import ApOptions, EpsilonOptions, Factors, RankSearchOptions, Result
from icsim.solvers.pieces import cover_code
from icsim.solvers.rank_minimization import rank_search
from icsim.solvers.rank_minimization.rank_search import CONVERGED, StallRule, Steps, as_graph, iterative
from icsim.solvers.rank_minimization.refinement import svd, truncated_svd

# Alternating minimization

_STRIDE = 20  # the most sweeps in one call of the kernel
_RIDGE = 1e-9  # picks the least-norm solution where a row is underdetermined, as lstsq does
_ROUNDING = 1.01  # the factor by which a residual may rise without being taken for a breakdown
# At a rank that is too low, an attempt nearly always settles with some receiver unserved, which leaves a spectral
# residual of 1. One that stalls below half of that is only creeping, so it is restarted a few times.
_NEAR, _RESTARTS = 0.5, 3


@iterative(graph="directed")
def altmin(
    problem: Problem, rank: int, options: ApOptions, rng: np.random.Generator, start: Factors | None = None
) -> Iterator[Steps]:
    """Fit one factor to the fixed entries by least squares, then the other, from a random factor or from `start`.

    The paper stops when the error changes by less than epsilon, which gives up far too early to reproduce its
    figure 18. This version uses the stall rule of the other methods.
    """
    for _ in range(1 + _RESTARTS):
        stall = StallRule(options, problem.n)
        for step in _sweeps(problem, start[0] if start else rng.random((problem.n, rank)), options):
            yield step
            if stall.has_stalled(step.residual, step.iterations):
                break
        if np.linalg.norm(_error(problem, *step.factors), 2) >= _NEAR:
            return


def _sweeps(problem: Problem, left: np.ndarray, options: ApOptions) -> Iterator[Steps]:
    """Refit both factors again and again. Yield them after every exact sweep, or after a few of the kernel's.

    The kernel solves normal equations. Where a row has fewer fixed entries than the rank, only the ridge keeps them
    from being singular, and rounding can ruin them. A true sweep never raises the residual, so a rise shows that.
    """
    is_fast = options.kernel == "fast"
    if is_fast:
        from icsim.solvers.rank_minimization.least_squares_kernel import Alternator

        alternator = Alternator(problem.has, left.shape[1], _RIDGE)
    taken, residual = 0, float(np.sqrt(problem.n))  # that of the zero matrix, which any fit matches
    while True:
        sweeps = max(min(taken, _STRIDE - taken % _STRIDE, options.max_iterations - taken), 1)
        if is_fast:
            new_left, right = alternator.fitted(left, sweeps)
            with np.errstate(all="ignore"):
                new_residual = float(np.linalg.norm(_error(problem, new_left, right)))
            if new_residual <= max(_ROUNDING * residual, options.epsilon):
                left, residual, taken = new_left, new_residual, taken + sweeps
                yield Steps(sweeps, residual, (left, right))
                continue
            alternator = Alternator(problem.has, left.shape[1], _RIDGE)  # even its padding may hold NaN
        right = _fit_rows(~problem.has.T, left)
        left = _fit_rows(~problem.has, right)
        residual, taken = float(np.linalg.norm(_error(problem, left, right))), taken + 1
        yield Steps(1, residual, (left, right), breakdowns=int(is_fast))


def _fit_rows(fixed: np.ndarray, basis: np.ndarray) -> np.ndarray:
    targets = np.eye(len(fixed))
    return np.array([np.linalg.lstsq(basis[row], target[row])[0] for row, target in zip(fixed, targets, strict=True)])


def _error(problem: Problem, left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.where(problem.has, 0, left @ right.T - np.eye(problem.n))


# Nuclear norm minimization

_THRESHOLD = 0.5
_MAX_ITERATIONS = 5000


def nuclear(problem: Problem, options: EpsilonOptions, search: Search) -> Result:
    """Minimize the nuclear norm, and drop the singular values that the epsilon test allows.

    This convex relaxation does not shorten codes. The trace is n, so no completion has a nuclear norm below n, and
    every positive semidefinite one attains that. The objective cannot tell the identity from an optimal code.
    """
    graph = as_graph(problem, "directed")
    left, values, right = svd(minimize_nuclear_norm(graph.has, options.epsilon / 100, search))
    rank = int((values > options.epsilon / 2).sum())  # half, since zeroing entries can raise a spectral norm
    found = [(left[:, :rank] * values[:rank], right[:rank].T)] if rank < graph.n else []
    uncoded = cover_code(problem, np.unique(problem.wants, return_inverse=True)[1], search.field)
    return rank_search.completion_result(problem, graph, found, uncoded)


def minimize_nuclear_norm(has: np.ndarray, tolerance: float, search: Search) -> np.ndarray:
    """Return a completion of least nuclear norm, found by Douglas-Rachford splitting from a random start."""
    identity = np.eye(len(has))
    point = np.where(has, search.rng.random(has.shape), identity)
    for _ in range(_MAX_ITERATIONS):
        search.stats.iterations += 1
        fitted = np.where(has, point, identity)
        left, values, right = svd(2 * fitted - point)
        step = (left * np.maximum(values - _THRESHOLD, 0)) @ right - fitted
        point += step
        if np.linalg.norm(step) <= tolerance:
            search.stats.stop = CONVERGED
            break
        if search.clock.expired:
            search.stats.stop = "time"
            break
    else:
        search.stats.stop = "limit"
    return fitted


# Riemannian conjugate gradients

_SUFFICIENT_DECREASE, _MAX_HALVINGS = 1e-4, 30  # of Armijo's rule
_LEAST_COSINE = 0.1  # between the direction and the steepest descent, below which the method restarts


@iterative
def riemannian(problem: Problem, rank: int, options: RankSearchOptions, rng: np.random.Generator) -> Iterator[Factors]:
    """Minimize the squared error on the fixed entries, by conjugate gradients on the matrices of this rank.

    Shi, Zhang and Letaief (2016) brought this method to index coding. Ours differs from theirs in two ways. It uses the
    embedded geometry of Vandereycken (2013), where they use a quotient manifold. It also starts every rank afresh and
    lowers the rank, like the other methods here, where they raise it from warm starts.
    """
    fixed, target = ~problem.has, ones(problem)
    left, right = truncated_svd(np.where(fixed, target, rng.random(fixed.shape)), rank)
    error = fixed * (left @ right.T - target)
    direction = last_gradient = np.zeros(fixed.shape)
    while True:
        yield left, right
        bases = left, np.linalg.qr(right)[0]
        gradient = _tangent_part(error, bases)
        # The Polak-Ribiere rule. Projection carries the last gradient and direction to the new tangent space.
        change = np.vdot(gradient, gradient - last_gradient)
        weight = max(change / np.vdot(last_gradient, last_gradient), 0) if last_gradient.any() else 0
        direction = weight * _tangent_part(direction, bases) - gradient
        if -np.vdot(direction, gradient) <= _LEAST_COSINE * np.linalg.norm(direction) * np.linalg.norm(gradient):
            direction = -gradient
        slope = np.vdot(direction, gradient)
        if not slope < 0:
            return
        step = -slope / np.sum(direction[fixed] ** 2)  # the exact minimum along the tangent line
        for _ in range(_MAX_HALVINGS):
            moved = _retract(left @ right.T + step * direction, bases)
            new_error = fixed * (moved[0] @ moved[1].T - target)
            if np.vdot(new_error, new_error) <= np.vdot(error, error) + 2 * _SUFFICIENT_DECREASE * step * slope:
                break
            step /= 2
        else:
            return
        (left, right), error, last_gradient = moved, new_error, gradient


def _tangent_part(matrix: np.ndarray, bases: Factors) -> np.ndarray:
    """Project a matrix on the tangent space at a point whose column and row spaces have these orthonormal bases."""
    u, v = bases
    within = u @ (u.T @ matrix)
    return within + (matrix - within) @ v @ v.T


def _retract(matrix: np.ndarray, bases: Factors) -> Factors:
    """Return the nearest point of the manifold to a matrix in the tangent space, which has at most twice the rank."""
    u, v = bases
    columns = np.linalg.qr(np.hstack([u, matrix @ v]))[0]
    left, right = truncated_svd(columns.T @ matrix, u.shape[1])
    return columns @ left, right


# Iteratively reweighted least squares

_GAMMA_FACTOR = 0.1  # of 1, 0.1 and 0.01 the best on small random graphs; a large gamma draws X to the identity
_SMALLEST_GAMMA = 1e-13  # relative to the largest eigenvalue, which keeps the systems solvable


@iterative
def irls(problem: Problem, rank: int, options: RankSearchOptions, rng: np.random.Generator) -> Iterator[Factors]:
    """Minimize log det(X'X + gamma I), a smooth surrogate of the rank, over the fitting matrices X.

    This is IRLS-0 of Mohan and Fazel (2012). A step sets W to the inverse of X'X + gamma I, and minimizes the trace of
    X W X'. They divide gamma by a constant at each step. Ours is given a rank r, so it ties gamma to singular value
    r + 1, as Fornasier, Rauhut and Ward (2011) do, and yields the truncation of X to that rank.
    """
    matrix, gamma = np.where(problem.has, rng.random(problem.has.shape), ones(problem)), np.inf
    # Each row's free columns come first, padded with fixed ones so that all rows' systems can be solved together.
    columns = np.argsort(~problem.has, axis=1, kind="stable")[:, : problem.has.sum(axis=1).max()]
    rows = np.arange(problem.m)[:, None]
    is_free = problem.has[rows, columns]
    both_free, identity = is_free[:, :, None] & is_free[:, None, :], np.eye(columns.shape[1])
    while True:
        squares, vectors = np.linalg.eigh(matrix.T @ matrix)
        yield matrix @ vectors[:, -rank:], vectors[:, -rank:]
        first_dropped = squares[-rank - 1] if rank < problem.n else 0
        gamma = max(min(gamma, _GAMMA_FACTOR * first_dropped), _SMALLEST_GAMMA * squares[-1])
        weights = vectors / (squares + gamma) @ vectors.T
        # A row x with a one at w minimizes x W x' where W[free, free] x[free] = -W[free, w].
        systems = np.where(both_free, weights[columns[:, :, None], columns[:, None, :]], identity)
        solved = np.linalg.solve(systems, -(weights[columns, problem.wants[:, None]] * is_free)[:, :, None])
        matrix[rows, columns] = np.where(is_free, solved[:, :, 0], matrix[rows, columns])
