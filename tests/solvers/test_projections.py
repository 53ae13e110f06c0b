"""The paper's methods, against the manual's pseudocode and against their plain NumPy forms."""

import itertools
import re
from collections import defaultdict
from functools import partial

import networkx as nx
import numpy as np
import pytest
from oracles import ROOT, cycle, random_digraph, random_graph

from icsim import Problem
from icsim.experiments import trial
from icsim.experiments.cases import Case, Point, SolverSpec
from icsim.search import Clock, Search, one_thread
from icsim.solvers.evaluation import evaluate
from icsim.solvers.rank_minimization import projections_kernel as kernel
from icsim.solvers.rank_minimization.least_squares_kernel import Alternator, StepSolver
from icsim.solvers.rank_minimization.other_methods import minimize_nuclear_norm
from icsim.solvers.rank_minimization.projections import (
    directional_step,
    exact_steps,
    project_on_C,
    project_on_D,
    random_start,
)
from icsim.solvers.rank_minimization.refinement import refine
from icsim.solvers.registry import study_settings

PROJECTIONS = ["ap", "dirap", "svdap", "dirsvdap"]


@pytest.fixture(autouse=True)
def small_matrices():
    with one_thread():
        yield


def solved(name, has, seed=0, context=None, plugin=None, **options):
    search = Search(np.random.default_rng(seed), **(context or {}))
    return evaluate(study_settings(name, options, plugin), Problem(has), search), search.stats


def product(factors):
    return factors[0].astype(float) @ factors[1].T


def error(has, matrix):
    return np.where(has, 0, matrix - np.eye(len(has)))


def spectral_residual(has, result):
    code = result.estimate or result.code
    return np.linalg.norm(error(has, code.decoder @ code.encoder), 2)


def tracker_at(has, point, rank, semidefinite, directional=False, epsilon=1e-3, stall=-np.inf, window=60):
    rules = kernel.Rules(epsilon, stall, window, 10**6)
    tracker = kernel.Tracker(Problem(has), kernel.Variant(len(has), rank, semidefinite, directional), rules, np.float32)
    tracker.restart(point, project_on_C(point, rank, semidefinite))
    return tracker


def random_attempt(n, p, rank, semidefinite, seed=0):
    has = (random_graph if semidefinite else random_digraph)(n, p, seed)
    return has, project_on_D(random_start(n, rank, semidefinite, np.random.default_rng(seed)), has)


def after(steps, iterates):
    return product(next(itertools.islice(iterates, steps - 1, None)))


@pytest.fixture(scope="module")
def pseudocode():
    (shown,) = re.findall(r"```python\n(.*?)\nassert ", (ROOT / "docs" / "algorithm.md").read_text("utf-8"), re.DOTALL)
    exec(shown, namespace := {})
    return namespace["ap"]


def test_the_exact_kernel_is_the_manuals_pseudocode(pseudocode):
    for seed in range(6):
        has = random_graph(16, 0.4, seed)
        ours, stats = solved("ap", has, seed, kernel="exact")
        theirs, their_stats = solved("x:ap", has, seed, plugin=pseudocode)
        assert (ours.code.length, stats.iterations) == (theirs.code.length, their_stats.iterations)
        assert product(ours.completions[-1]) == pytest.approx(product(theirs.completions[-1]), abs=1e-6)


def test_the_fast_kernel_gives_the_lengths_and_steps_of_the_pseudocode(pseudocode):
    gaps, ratios = [], []
    for seed in range(24):
        has = random_graph(20, 0.3, seed)
        (ours, stats), (theirs, their_stats) = solved("ap", has, seed), solved("x:ap", has, seed, plugin=pseudocode)
        gaps.append(ours.code.length - theirs.code.length)
        ratios.append(stats.iterations / their_stats.iterations)
    assert abs(np.mean(gaps)) <= 3 * np.std(gaps) / np.sqrt(len(gaps)) < 0.4
    assert np.median(ratios) == pytest.approx(1, abs=0.1)


def test_the_rank_search_adds_almost_no_decompositions_to_a_plugins_own(monkeypatch, pseudocode):
    """benchmarks/plugin_overhead.py measures the time. This counts the costly calls, of which a step makes one."""
    calls = []
    for name in ("eigh", "eigvalsh", "svd", "cholesky", "qr", "lstsq", "solve"):
        counted = partial(
            lambda call, *given, **more: calls.append(call) or call(*given, **more), getattr(np.linalg, name)
        )
        monkeypatch.setattr(np.linalg, name, counted)
    _, stats = solved("x:ap", random_graph(50, 0.2, 1), plugin=pseudocode, max_iterations=1000)
    assert 500 < stats.iterations <= len(calls) < 1.02 * stats.iterations


def test_no_semidefinite_matrix_of_the_rank_is_nearer_than_the_projection():
    rng = np.random.default_rng(0)
    matrix = rng.standard_normal((6, 6))
    matrix += matrix.T
    for rank in (1, 2, 5):
        factor, same = project_on_C(matrix, rank, True)
        assert factor is same and factor.shape == (6, rank)
        for scale in (1, 0.01):
            others = factor + scale * rng.standard_normal((100, 6, rank))
            distances = np.linalg.norm(others @ others.mT - matrix, axis=(1, 2))
            assert distances.min() > np.linalg.norm(factor @ factor.T - matrix)


def test_the_directional_step_ends_on_the_tangent_plane():
    has, d1 = random_attempt(12, 0.5, 3, True)
    c1 = product(project_on_C(d1, 3, True))
    e1 = directional_step(d1, c1, project_on_D(c1, has))
    assert np.vdot(e1 - c1, d1 - c1) == pytest.approx(0, abs=1e-9)
    assert e1 == pytest.approx(project_on_D(e1, has))


@pytest.mark.parametrize("name", PROJECTIONS)
@pytest.mark.parametrize(("n", "p"), [(10, 0.2), (14, 0.7), (24, 0.3)])
def test_the_fast_kernel_stops_at_the_first_step_that_passes(name, n, p):
    passed = 0
    for seed in range(6):
        has = random_graph(n, p, seed)
        rank = solved("greedy", has)[0].code.length
        result, stats = solved(name, has, seed, rank=rank)
        if result.epsilon_rank and stats.iterations > 1:
            passed += 1
            assert spectral_residual(has, result) <= 1e-3
            earlier = solved(name, has, seed, rank=rank, max_iterations=stats.iterations - 1)
            assert (earlier[0].epsilon_rank, earlier[1].stop) == (None, "limit")
            assert np.linalg.norm(error(has, product(earlier[0].last_iterate[1])), 2) > 1e-3
    assert passed >= 3


@pytest.mark.parametrize("semidefinite", [True, False])
@pytest.mark.parametrize(("n", "p", "rank"), [(15, 0.8, 3), (30, 0.5, 9), (50, 0.2, 19), (70, 0.1, 35), (80, 0.1, 50)])
def test_tracking_follows_the_exact_projections(semidefinite, n, p, rank):
    has, point = random_attempt(n, p, rank, semidefinite)
    start = after(100, exact_steps(has, point, rank, semidefinite, False))
    point = project_on_D(start, has)
    tracker = tracker_at(has, point, rank, semidefinite, epsilon=0.0, stall=np.inf, window=10**6)  # so it never jumps
    _, steps = tracker.advance(60)
    ours, theirs = product(tracker.factors), after(steps, exact_steps(has, point, rank, semidefinite, False))
    assert tracker.residual == pytest.approx(np.linalg.norm(error(has, ours)), abs=1e-4)
    assert tracker.residual == pytest.approx(np.linalg.norm(error(has, theirs)), rel=0.05, abs=1e-3)
    assert np.linalg.norm(ours - theirs) < 0.3 * np.linalg.norm(start - theirs) + 1e-3


@pytest.mark.parametrize("semidefinite", [True, False])
@pytest.mark.parametrize(("n", "p", "rank"), [(24, 0.8, 3), (30, 0.4, 9)])
def test_jumps_lower_the_residual_about_as_far_as_as_many_exact_steps(semidefinite, n, p, rank):
    ratios = []
    for seed in range(12):
        has, point = random_attempt(n, p, rank, semidefinite, seed)[0], np.random.default_rng(0).random((n, n))
        point = project_on_D((point + point.T) / 2 if semidefinite else point, has)
        tracker = tracker_at(has, point, rank, semidefinite, stall=1e-3)
        for _ in range(20):  # plain steps, until the kernel is about to jump
            if tracker._state.progress[kernel._LEVEL] < 0:
                tracker.advance(1)
        residual, point = tracker.residual, tracker.point()
        steps, jumped = 0, residual
        while tracker._state.progress[kernel._LEVEL] >= 0 and steps < 500:
            steps, jumped = steps + tracker.advance(1)[1], tracker.residual
        if steps:
            exact = after(steps, exact_steps(has, point, rank, semidefinite, False))
            ratios.append((residual - jumped) / (residual - np.linalg.norm(error(has, exact))))
    assert len(ratios) >= 4
    assert np.median(ratios) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("level", range(len(kernel.JUMP_LENGTHS)))
@pytest.mark.parametrize(("period", "lowest"), [(1, -0.15), (2, -1)])
def test_a_jump_is_stable_and_exact_at_constant_speed(level, period, lowest):
    (starts, weights), length = kernel.chebyshev_stages(np.float64, period), kernel.JUMP_LENGTHS[level] // period

    def jump(step, start):
        current = previous = start
        for push, momentum in weights[starts[level] : starts[level + 1]]:
            current, previous = current + push * (step(current) - current) + momentum * (current - previous), current
        return current

    assert jump(lambda x: x + 1, 0.0) == pytest.approx(length)
    rates = np.linspace(lowest, 1, 10_000)
    assert np.all(np.abs(jump(lambda x: rates * x, 1.0)) <= np.maximum(np.maximum(rates, 0) ** length, 0.27) + 1e-9)


@pytest.mark.parametrize(
    ("name", "n", "p"), [("ap", 30, 0.7), ("svdap", 12, 0.3), ("dirap", 30, 0.4), ("dirsvdap", 14, 0.3)]
)
def test_jumps_change_neither_lengths_nor_counts_of_steps(monkeypatch, name, n, p):
    def searches():
        found = [solved(name, random_graph(n, p, seed), seed) for seed in range(30)]
        return np.array([(result.code.length, stats.iterations) for result, stats in found]).T

    lengths, steps = searches()
    stages = kernel.chebyshev_stages(np.float32, 1)
    monkeypatch.setattr(
        kernel, "chebyshev_stages", lambda *_: (stages[0], np.nan * stages[1])
    )  # so each jump is undone
    plain_lengths, plain_steps = searches()
    assert (lengths != plain_lengths).sum() <= 3
    assert not np.array_equal(steps, plain_steps)
    assert np.median(steps / plain_steps) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("semidefinite", [True, False])
@pytest.mark.parametrize(("n", "p", "rank"), [(15, 0.8, 3), (37, 0.3, 17)])
def test_the_kernels_directional_step_is_the_papers(semidefinite, n, p, rank):
    has, point = random_attempt(n, p, rank, semidefinite)
    tracker = tracker_at(has, point, rank, semidefinite, directional=True)
    for _ in range(2):  # the exact first step, and a tracked one
        assert tracker.advance(1) == (kernel.PAUSED, 1)
        low_rank = product(tracker.factors)
        assert tracker.residual == pytest.approx(np.linalg.norm(error(has, low_rank)), rel=1e-4)
        expected, point = directional_step(point, low_rank, project_on_D(low_rank, has)), tracker.point()
        assert point == pytest.approx(expected, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "n", "graphs"),
    [("ap", 20, 10), ("dirap", 20, 25), ("svdap", 7, 10), ("dirsvdap", 8, 10), ("altmin", 6, 6)],
)
def test_both_kernels_give_the_same_mean_length_and_pass_the_papers_test(name, n, graphs):
    means = []
    for choice in ("fast", "exact"):
        lengths = []
        for seed in range(graphs):
            has = random_graph(n, 0.4, seed)
            result, stats = solved(name, has, seed, kernel=choice)
            assert spectral_residual(has, result) <= 1e-3
            assert stats.iterations > 0
            lengths.append(result.epsilon_rank)
        means.append(np.mean(lengths))
    assert abs(means[0] - means[1]) <= 0.31


@pytest.mark.parametrize(("name", "length"), [("ap", 3), ("svdap", 3), ("nuclear", 5)])
def test_a_search_survives_a_decomposition_that_does_not_converge(monkeypatch, name, length):
    def fail(*_, **__):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(np.linalg, "eigh", fail)
    monkeypatch.setattr(np.linalg, "svd", fail)
    result, _ = solved(name, cycle(5), **({} if name == "nuclear" else {"kernel": "exact"}))
    assert result.code.length <= length


@pytest.mark.parametrize(("n", "number"), [(40, 6), (60, 26), (40, 100)])
def test_altmin_goes_on_where_its_kernel_breaks_down_or_an_attempt_creeps(n, number):
    point = Point("gnp", {"n": n, "p": 0.2})
    problem = trial.graph_of(point, 0, number)
    altmin, greedy = (
        trial.run_trial(Case(point, SolverSpec(name, name), 0), number, problem).code for name in ("altmin", "greedy")
    )
    assert altmin.length <= greedy.length + 2


@pytest.mark.parametrize("residual", [np.nan, np.inf, 1e6])
def test_altmin_takes_the_exact_step_when_its_kernel_breaks_down(monkeypatch, residual):
    monkeypatch.setattr(Alternator, "fitted", lambda _, left, __: (left, left * residual))
    (result, stats), (reference, exact) = (
        solved("altmin", cycle(5), rank=3, kernel=each) for each in ("fast", "exact")
    )
    assert np.array_equal(result.code.encoder, reference.code.encoder)
    assert stats.breakdowns > exact.breakdowns == 0


@pytest.mark.parametrize("name", PROJECTIONS)
def test_projections_take_exact_steps_when_their_kernel_overflows(monkeypatch, name):
    def overflow(pattern, state, *_):
        for array in state:
            array.fill(np.nan)
        return kernel.LOST, 1

    # Greedy colouring pairs the middle vertices of this path, and so misses its cover by four edges.
    has, shortest = nx.to_numpy_array(nx.path_graph(8), [0, 7, 3, 4, 1, 2, 5, 6], bool), 4
    assert solved("greedy", has)[0].code.length > shortest
    monkeypatch.setattr(kernel, "_advance", overflow)
    result, stats = solved(name, has, context={"lower_bound": shortest}, attempts=5)
    assert (result.code.length, stats.stop) == (shortest, "bound")
    assert stats.breakdowns > 0
    assert spectral_residual(has, result) <= 1e-3


@pytest.mark.parametrize("name", [*PROJECTIONS, "altmin", "riemannian", "irls"])
def test_a_rank_search_says_why_it_stopped(name):
    assert solved(name, cycle(5))[1].stop == "stalled"
    assert solved(name, cycle(5), context={"lower_bound": 3})[1].stop == "bound"
    assert solved(name, cycle(5), context={"clock": Clock(interrupted=True)})[1].stop == "time"
    assert solved(name, cycle(5), rank=2, max_iterations=3)[1].stop == "limit"


@pytest.mark.parametrize(("name", "default"), [("ap", 2), ("dirap", 1)])
def test_the_stall_rule_is_an_option(name, default):
    def steps(**options):
        return sum(solved(name, random_graph(40, 0.3, seed), **options)[1].iterations for seed in range(8))

    assert steps(stall_power=1) < steps(stall_power=2)
    assert steps() == steps(stall_power=default) < steps(stall_window=600)


def test_a_tighter_epsilon_is_met():
    has = random_graph(30, 0.4, 0)
    assert 0 < spectral_residual(has, solved("ap", has, epsilon=1e-6)[0]) <= 1e-6


@pytest.mark.parametrize("name", [*PROJECTIONS, "altmin"])
def test_the_printed_time_is_the_count_of_steps_times_that_of_a_sampled_one(monkeypatch, name):
    def measures(**options):
        return trial.run_trial(
            Case(Point("gnp", {}), SolverSpec(name, name, options | {"rank": 3}), 0), 0, Problem(cycle(5))
        ).measures

    monkeypatch.setattr(trial, "_step_times", defaultdict(trial._step_times.default_factory))
    monkeypatch.setattr(trial, "processor_time", itertools.count(step=7).__next__)  # a sampled step takes 7 seconds
    fast, exact = measures(), measures(kernel="exact")
    assert fast["printed_seconds"] == 7 * fast["iterations"]
    assert exact["printed_seconds"] == exact["seconds"]
    monkeypatch.setattr(trial, "processor_time", None)  # this size and rank are not timed in every trial
    assert measures()["printed_seconds"] == fast["printed_seconds"]


@pytest.mark.parametrize("p", [0.2, 0.5, 0.8])
@pytest.mark.parametrize(("n", "rank"), [(12, 4), (21, 3), (27, 9)])
def test_alternation_solves_each_rows_ridge_regression(p, n, rank):
    rng = np.random.default_rng(0)
    target, start = np.eye(n, dtype=bool), rng.random((n, rank))
    free = (rng.random((n, n)) < p) & ~target

    def fit(fixed, ones, basis):
        normals = [basis[row].T @ basis[row] + 0.1 * np.eye(rank) for row in fixed]
        return np.array([np.linalg.solve(normal, row @ basis) for normal, row in zip(normals, ones, strict=True)])

    left, right = Alternator(free, rank, 0.1).fitted(start, 1)
    assert right == pytest.approx(fit(~free.T, target.T, start))
    assert left == pytest.approx(fit(~free, target, right))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("m", "n", "rank"), [(8, 8, 3), (13, 10, 2), (11, 19, 9), (20, 35, 17)])
def test_a_damped_step_solves_the_linearized_problem(m, n, rank, dtype):
    rng, damping = np.random.default_rng(0), 0.3
    fixed = rng.random((m, n)) < 0.7
    misfit = 1e-12 * rng.standard_normal((m, n)) * fixed
    left, right = (np.linalg.qr(rng.standard_normal((size, rank)))[0] for size in (m, n))
    jacobian = fixed.reshape(-1, 1) * np.hstack([np.kron(np.eye(m), right), np.kron(left, np.eye(n))])
    normal = jacobian.T @ jacobian + damping * np.eye(jacobian.shape[1])
    expected = np.linalg.solve(normal, -jacobian.T @ misfit.ravel())
    a, b = StepSolver(fixed, rank, dtype).solve(misfit, left, right, damping)
    assert np.linalg.norm(np.append(a, b.T) - expected) < 0.05 * np.linalg.norm(expected)


def test_refinement_certifies_a_near_code_but_not_a_limit_of_codes():
    noise = 1e-3 * np.random.default_rng(0).standard_normal((2, 3, 2))
    left, right = np.array([[1, 0], [0, 1], [-1, -1]]), np.array([[1, 0], [-1, 1], [0, -1]])
    assert refine(Problem(cycle(3, directed=True)), (left + noise[0], right + noise[1]), Clock()).length == 2
    assert refine(Problem([[0, 1], [0, 0]]), (np.array([[1], [1e-4]]), np.array([[1], [1e4]])), Clock()) is None


def test_the_nuclear_norm_is_minimized_and_that_does_not_help():
    has = random_graph(12, 0.5, 0)
    fitting = minimize_nuclear_norm(has, 1e-8, Search(np.random.default_rng(0)))
    assert not error(has, fitting).any()
    assert np.linalg.norm(fitting, "nuc") == pytest.approx(12)  # the trace bounds it from below
    result, stats = solved("nuclear", has)
    assert stats.stop == "converged"
    assert result.code.length > solved("greedy", has)[0].code.length


@pytest.mark.parametrize("p", [0.3, 0.8])
def test_multicast_gives_up_its_saving_when_time_has_run_out(p):
    has = random_digraph(30, p, 0)
    assert solved("multicast", has)[0].code.length == 30 - has.sum(axis=1).min() < 29
    assert solved("multicast", has, context={"clock": Clock(interrupted=True)})[0].code.length == 30
