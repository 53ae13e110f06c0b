"""Alternating projections: AP, DirAP, SVDAP and DirSVDAP of Huang and El Rouayheb (2015).

The methods look for a matrix in two sets at once. C holds the matrices of at most a given rank, which for AP and DirAP
must also be positive semidefinite. D holds the fitting matrices. `exact_steps` is the algorithm as it is printed, and
`_fast_steps` takes the same steps on a compiled kernel.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.linalg

from icsim.problem import Problem
from icsim.solvers.interface import ApOptions
from icsim.solvers.rank_minimization.rank_search import TRACE_GROWTH, StallRule, Steps, iterative
from icsim.solvers.rank_minimization.refinement import Factors, truncated_svd

_WORK_PER_CALL = 1e9  # of the kernel, between two looks at the clock; a step takes about n * n * rank


def project_on_C(matrix: np.ndarray, rank: int, semidefinite: bool) -> Factors:
    """Return the nearest matrix of a rank, or the nearest positive semidefinite one, as two factors."""
    if not semidefinite:
        return truncated_svd(matrix, rank)
    try:
        values, vectors = np.linalg.eigh(matrix)
    except np.linalg.LinAlgError:  # near a clique cover many eigenvalues coincide, which the QR iteration copes with
        values, vectors = scipy.linalg.eigh(matrix, driver="ev")
    factor = vectors[:, ::-1][:, :rank] * np.sqrt(np.maximum(values[::-1][:rank], 0))
    return factor, factor


def project_on_D(matrix: np.ndarray, has: np.ndarray) -> np.ndarray:
    """Return the nearest fitting matrix, which has ones on the diagonal and zeros where the graph has no edge."""
    return matrix * has + np.eye(len(has))


def directional_step(d1: np.ndarray, c1: np.ndarray, d2: np.ndarray) -> np.ndarray:
    """Return the point where the ray from d1 through d2 meets the plane that touches C at c1."""
    slope = np.vdot(d1 - d2, d1 - c1)
    return d1 + np.vdot(d1 - c1, d1 - c1) / slope * (d2 - d1) if slope > 0 else d2


def random_start(n: int, rank: int, semidefinite: bool, rng: np.random.Generator) -> np.ndarray:
    """Return a random point of C with a unit diagonal or, if it need not be semidefinite, a random matrix."""
    if not semidefinite:
        return rng.random((n, n))
    factor = rng.random((n, rank))
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)
    return factor @ factor.T


def exact_steps(
    has: np.ndarray, point: np.ndarray, rank: int, semidefinite: bool, directional: bool
) -> Iterator[Factors]:
    """Yield each projection on C, starting from a point of D. Every step takes a full decomposition."""
    while True:
        left, right = project_on_C(point, rank, semidefinite)
        yield left, right
        low_rank = left @ right.T
        fitted = project_on_D(low_rank, has)
        point = directional_step(point, low_rank, fitted) if directional else fitted


def _fast_steps(
    problem: Problem, point: np.ndarray, rank: int, semidefinite: bool, directional: bool, options: ApOptions
) -> Iterator[Steps | Factors]:
    """Yield the same steps from the kernel, which pauses wherever the epsilon test may pass.

    The first projection is an exact one, and so is any at which the kernel loses the subspace.
    """
    from icsim.solvers.rank_minimization import projections_kernel as kernel

    stall = StallRule(options, problem.n)
    dtype = np.float32 if options.epsilon >= 1e-3 else np.float64  # single precision cannot see a finer stall
    pause_at = options.epsilon + float(np.finfo(dtype).eps) / 2  # so that the kernel's rounding hides no passing step
    rules = kernel.Rules(pause_at, stall.threshold, stall.window, options.max_iterations)
    tracker = kernel.Tracker(problem, kernel.Variant(problem.n, rank, semidefinite, directional), rules, dtype)
    steps_per_call, taken = max(int(_WORK_PER_CALL / (problem.n**2 * rank)), 1), 0
    tracker.restart(point, _first_projection(point.astype(dtype), rank, semidefinite))
    while True:
        status, steps = tracker.advance(int(taken * TRACE_GROWTH) + 1 if options.trace else steps_per_call)
        taken += steps
        if status != kernel.LOST:
            yield Steps(steps, tracker.residual, tracker.factors)
        elif np.isfinite(reached := tracker.point()).all() and np.isfinite(tracker.residual):
            yield Steps(steps, tracker.residual, tracker.factors, breakdowns=1)
            point = reached
            tracker.restart(point, project_on_C(point, rank, semidefinite))
        else:  # after an overflow nothing of the kernel's state can be used, so go back to the last exact step
            left, right = project_on_C(point, rank, semidefinite)
            yield Steps(steps, float(np.linalg.norm(left @ right.T - point)), (left, right), breakdowns=1)
            yield from exact_steps(problem.has, point, rank, semidefinite, directional)
        if status == kernel.STALLED:
            return


def _first_projection(point: np.ndarray, rank: int, semidefinite: bool) -> Factors:
    """Return `project_on_C` of a random point, by a quicker decomposition that is accurate enough for one."""
    # The left singular vectors are the eigenvectors of the Gram matrix.
    symmetric = point if semidefinite else point.astype(float) @ point.T
    n, (whole, part) = len(point), scipy.linalg.get_lapack_funcs(("syevd", "syevx"), [symmetric])
    values, vectors, *_, failed = whole(symmetric) if 5 * rank > n else part(symmetric, range="I", il=n - rank + 1)
    if failed:
        return project_on_C(point, rank, semidefinite)
    basis, values = vectors[:, ::-1][:, :rank], values[: vectors.shape[1]]
    if not semidefinite:
        return basis, point.T @ basis
    factor = basis * np.sqrt(np.maximum(values[::-1][:rank], 0))
    return factor, factor


def _projections(
    problem: Problem,
    rank: int,
    options: ApOptions,
    rng: np.random.Generator,
    start: Factors | None = None,
    *,
    semidefinite: bool,
    directional: bool,
) -> Iterator[Steps | Factors]:
    """Return the steps of one attempt, from a random point or from `start`."""
    matrix = start[0] @ start[1].T if start else random_start(problem.n, rank, semidefinite, rng)
    point = project_on_D(matrix, problem.has)
    if options.kernel == "exact":
        return exact_steps(problem.has, point, rank, semidefinite, directional)
    return _fast_steps(problem, point, rank, semidefinite, directional, options)


ap = iterative(partial(_projections, semidefinite=True, directional=False), graph="undirected")
dirap = iterative(partial(_projections, semidefinite=True, directional=True), graph="undirected")
svdap = iterative(partial(_projections, semidefinite=False, directional=False), graph="directed")
dirsvdap = iterative(partial(_projections, semidefinite=False, directional=True), graph="directed")
