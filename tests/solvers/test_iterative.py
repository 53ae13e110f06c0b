"""The path from any solver to a verified code, and the interface for iterative methods."""

import itertools
from functools import partial

import numpy as np
import pytest
from oracles import cycle, random_digraph

import icsim
from icsim.coding.code import Code
from icsim.solvers.rank_minimization.other_methods import irls, riemannian

ONE_ARC = np.array([[0, 1], [0, 0]], bool)  # it needs two transmissions, but matrices of rank 1 come arbitrarily close
ITERATIVE = ["ap", "dirap", "svdap", "dirsvdap", "altmin", "riemannian", "irls"]


@pytest.fixture
def study(tmp_path):
    def run(solvers, graph=None, trials=3, traces=False):
        config = {"experiment": "test", "graph": graph or {"model": "gnp", "n": 12, "p": 0.5}, "solvers": solvers}
        config["trials"] = trials
        icsim.run(config, results=tmp_path, jobs=1)
        return icsim.load(config, results=tmp_path, traces=traces)

    return run


def projections(problem, rank, rng):
    """Yield the low-rank and the fitting matrix of each step."""
    fitting = np.where(problem.has, rng.random(problem.has.shape), problem.wants[:, None] == np.arange(problem.n))
    while True:
        u, s, vt = np.linalg.svd(fitting, full_matrices=False)
        left, right = u[:, :rank] * s[:rank], vt[:rank].T
        fitting = np.where(problem.has, left @ right.T, fitting)
        yield (left, right), fitting


@icsim.iterative
def by_factors(problem, rank, options, rng):
    for step, (factors, _) in enumerate(projections(problem, rank, rng), 1):
        yield *factors, {"steps": step, "width": rank}


@icsim.iterative
def by_matrix(problem, rank, options, rng):
    return (left @ right.T for (left, right), _ in projections(problem, rank, rng))


@icsim.iterative
def by_fitting_matrix(problem, rank, options, rng):
    return (fitting for _, fitting in projections(problem, rank, rng))


@icsim.iterative
def diverging(problem, rank, options, rng):
    yield np.eye(2) if rank == 2 else np.array([[1, 1e6], [1e-6, 1]])


def one_arc(rng):
    return ONE_ARC


def test_altmin_is_never_shorter_than_the_proved_optimum(study):
    uncertified = {"name": "altmin", "certify": False, "label": "uncertified"}
    rows = study(["altmin", uncertified, "best"], {"model": "directed", "n": 5, "p": 0.3}, trials=30)
    altmin, uncertified, best = (
        rows[rows["solver"] == name].sort_values("trial").reset_index() for name in ("altmin", "uncertified", "best")
    )
    assert (altmin["length"] >= best["lower_bound"]).all()
    assert (altmin["epsilon_rank"] < best["lower_bound"]).any()
    assert (uncertified["length"] == altmin["epsilon_rank"]).all()
    assert (uncertified["residual"] == altmin["residual"]).all()


def test_a_rank_that_only_a_limit_reaches_is_no_length(study):
    (row,) = study([diverging], {"model": one_arc}, trials=1).itertuples()
    assert (row.length, row.epsilon_rank) == (2, 1)
    assert row.residual == pytest.approx(1e-6, rel=0.01)  # of the method's own result
    assert row.decoding_error > 0
    assert icsim.solve(ONE_ARC, diverging).length == 2


def test_a_refined_code_is_verified_once(monkeypatch):
    calls, verify = [], Code.verify
    monkeypatch.setattr(Code, "verify", lambda code: calls.append(code) or verify(code))
    assert icsim.solve(cycle(4, directed=True), "svdap").length == 3
    assert len(calls) == 1


@pytest.mark.parametrize("method", [by_factors, by_matrix, by_fitting_matrix, partial(by_factors)])
def test_a_method_may_yield_factors_or_a_matrix_of_any_rank(method):
    code = icsim.solve(cycle(5, directed=True), method)
    assert code.verify() and code.length == 4


def test_a_matrix_counts_only_at_the_rank_that_was_asked_for():
    identity = icsim.iterative(lambda problem, rank, options, rng: itertools.repeat(np.eye(problem.n)))
    assert icsim.solve(cycle(5, directed=True), identity).length == 5


@pytest.mark.parametrize("method", [by_factors, "riemannian", "irls", "svdap"])
def test_iterative_methods_take_groupcast_problems_and_blocks(method):
    problem = icsim.Problem([[0, 1, 0, 0], [0, 0, 1, 1], [1, 0, 0, 0], [0, 1, 1, 0]], wants=[0, 1, 2, 0])
    for block in (1, 2):
        code = icsim.solve(problem, method, block=block, attempts=5)
        assert code.verify() and (code.block, code.rate) == (block, 2)


def test_a_method_gets_its_options_and_cannot_change_the_problem():
    seen = []

    @icsim.iterative(graph="undirected")
    def cheat(problem, rank, options, rng):
        seen.append((problem.has.any(), options))
        problem.has[:] = True
        yield np.ones((problem.n, problem.n))

    assert icsim.solve(cycle(3, directed=True), cheat, rho=2, epsilon=0.01).length == 3
    assert seen == [(False, {"rho": 2, "epsilon": 0.01})] * 2


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        (lambda n: iter([(np.ones((n, 2)), np.ones((2, n)))]), r"shapes \(5, rank\) and \(5, rank\)"),
        (lambda n: iter([np.eye(n) * 1j]), "real arrays"),
        (lambda n: iter([None]), "not None"),
        (lambda n: np.eye(n), "must yield its iterates"),
    ],
)
def test_a_wrong_iterate_gets_one_message(steps, cause):
    with pytest.raises(icsim.InputError, match=cause):
        icsim.solve(cycle(5, directed=True), icsim.iterative(lambda problem, *_: steps(problem.n)))


def test_a_generator_without_the_decorator_is_told_to_add_it(study):
    def forgot(problem, rank, options, rng):
        yield np.eye(problem.n)

    for call in (lambda: study([forgot]), lambda: icsim.solve(cycle(5), forgot)):
        with pytest.raises(icsim.InputError, match=r"@icsim\.iterative"):
            call()


@pytest.mark.parametrize("steps", [[], [np.full((5, 5), np.nan)]])
def test_a_method_that_gives_up_or_breaks_down_leaves_the_cover(steps):
    assert icsim.solve(cycle(5, directed=True), icsim.iterative(lambda *_: iter(steps))).length == 5


def test_metrics_become_columns(study):
    def heuristic(problem, options, rng):
        return np.eye(problem.n), {"iterations": 12, "restarts": np.int64(3)}

    rows = study([heuristic, by_factors, "greedy"]).set_index("solver")
    assert (rows.loc["heuristic", ["iterations", "restarts"]] == [12, 3]).all(axis=None)
    assert (rows.loc["by_factors", "width"] == rows.loc["by_factors", "epsilon_rank"]).all()
    assert (rows.loc["by_factors", "steps"] < rows.loc["by_factors", "iterations"]).all()
    assert rows.loc["greedy", ["iterations", "restarts"]].isna().all(axis=None)


@pytest.mark.parametrize("name", [*ITERATIVE, by_factors])
def test_a_miss_at_a_fixed_rank_is_a_result(study, name):
    solvers = [{"name": name, "rank": rank, "label": f"at {rank}"} for rank in (1, 99)]
    rows = study(solvers, {"model": "gnp", "n": 6, "p": 0.4}, trials=2).set_index("solver")
    assert (rows["status"] == "ok").all()
    assert rows.loc["at 1", "length"].isna().all()
    assert (rows.loc["at 1", "iterations"] > 0).all()
    assert (rows.loc["at 99", "length"] == 6).all()


def test_solve_returns_the_greedy_cover_after_a_miss():
    with pytest.warns(UserWarning, match="no code of length 2"):
        assert icsim.solve(cycle(5), "ap", rank=2).length == 3
    assert icsim.solve(cycle(5), "ap", rank=np.int64(4), attempts=3).length == 4


@pytest.mark.parametrize("name", [*ITERATIVE, by_factors])
def test_a_trace_is_thin_and_changes_no_result(study, name):
    solvers = [{"name": name, "label": "plain"}, {"name": name, "trace": True, "label": "traced"}]
    graph = {"model": "gnp", "n": 8, "p": 0.5}
    rows, traces = study(solvers, graph, 2).set_index(["solver", "trial"]), study(solvers, graph, 2, traces=True)
    columns = ["length", "iterations", "residual"]
    assert rows.loc["plain", columns].equals(rows.loc["traced", columns])
    assert set(traces["solver"]) == {"traced"}
    for number, trace in traces.groupby("trial"):
        assert trace["iteration"].diff().dropna().gt(0).all() and trace["seconds"].is_monotonic_increasing
        assert (trace["iteration"].iloc[[0, -1]] == [1, rows.loc["traced", "iterations"][number]]).all()
        assert trace.groupby("rank").size().max() < 100
        if (residual := rows.loc["traced", "residual"][number]) > 0:  # or else the result is the greedy cover
            passed = trace[trace["rank"] == rows.loc["traced", "epsilon_rank"][number]]
            assert 0.99 * residual <= passed["residual"].iloc[-1] <= np.sqrt(8) * residual


def numerical_encoder(problem, options, rng):
    """Return the encoder of the last rank at which plain projections come within 1e-3."""
    encoder = np.eye(problem.n)
    for rank in range(problem.n - 1, 0, -1):
        steps = itertools.islice(projections(problem, rank, rng), 600)
        near = (right for (left, right), fitting in steps if np.linalg.norm(left @ right.T - fitting) < 1e-3)
        if (right := next(near, None)) is None:
            break
        encoder = right.T
    return encoder


def test_a_plugins_floating_point_encoder_is_refined(study):
    rows = study([numerical_encoder], {"model": "gnp", "n": 9, "p": 0.4}, trials=6)
    assert (rows["status"] == "ok").all()
    assert (rows["length"] == rows["epsilon_rank"]).all() and (rows["length"] < 9).all()
    assert rows["residual"].between(1e-9, 2e-3).all()


@pytest.mark.parametrize(
    ("has", "encoder", "cause"),
    [
        (cycle(5), np.random.default_rng(0).random((2, 5)), r"residual 0\.\d+ is above the tolerance 0.01; iterate"),
        (ONE_ARC, [[np.pi * 1e-3, np.e]], r"residual 0.0012 is within the tolerance 0.01, but no code .* one more row"),
        (ONE_ARC, [[10**400, 1]], "receiver 1 cannot decode"),
    ],
)
def test_a_failing_encoder_gets_its_residual_the_tolerance_and_a_remedy(has, encoder, cause):
    with pytest.raises(icsim.VerificationError, match=cause):
        icsim.solve(has, lambda *_: encoder)


def test_a_nearly_right_vector_encoder_is_refined_to_a_code():
    edges = [(k, (k + 1) % 5) for k in range(5)]
    encoder = np.zeros((5, 10))
    for row, (i, j) in enumerate(edges):
        encoder[row, [2 * i, 2 * j + 1]] = 1
    encoder += 1e-4 * np.random.default_rng(0).standard_normal(encoder.shape)
    code = icsim.solve(cycle(5), lambda *_: encoder, block=2)
    interference = np.where(np.kron(cycle(5), np.ones((2, 2))), 0, code.decoder @ code.encoder - np.eye(10))
    assert (code.length, code.block) == (5, 2) and np.abs(interference).max() < 1e-9


def iterates(method, has, rank, count):
    steps = method(icsim.Problem(has), rank, None, np.random.default_rng(0))
    return [left @ right.T for left, right in itertools.islice(steps, count)]


def truncated(matrix, rank):
    u, s, vt = np.linalg.svd(matrix)
    return u[:, :rank] * s[:rank] @ vt[:rank]


@pytest.mark.parametrize("seed", range(3))
def test_riemannian_takes_the_steps_of_vandereyckens_algorithm(seed):
    """The oracle projects with explicit n^2 by n^2 matrices, and retracts by a full decomposition."""
    has, n, rank = random_digraph(8, 0.5, seed), 8, 3
    ours = iterates(riemannian, has, rank, 12)
    point, last_gradient, direction = ours[0], None, None
    for expected in ours[1:]:
        u, _, vt = np.linalg.svd(point)
        tangent = np.eye(n * n) - np.kron(u[:, rank:] @ u[:, rank:].T, vt[rank:].T @ vt[rank:])
        error = np.where(has, 0, point - np.eye(n)).ravel()
        gradient = tangent @ error
        if direction is not None:
            beta = max(0, gradient @ (gradient - tangent @ last_gradient) / (last_gradient @ last_gradient))
            direction = beta * tangent @ direction - gradient
        if direction is None or -direction @ gradient <= 0.1 * np.linalg.norm(direction) * np.linalg.norm(gradient):
            direction = -gradient
        seen = np.where(has.ravel(), 0, direction)
        for step in -(seen @ error) / (seen @ seen) * 0.5 ** np.arange(30):
            moved = truncated(point + step * direction.reshape(n, n), rank)
            if (error @ error - np.sum((moved - np.eye(n))[~has] ** 2)) / 2 >= -1e-4 * step * gradient @ direction:
                break
        point, last_gradient = moved, gradient
        assert expected == pytest.approx(point, abs=1e-7)


@pytest.mark.parametrize("seed", range(3))
def test_irls_solves_the_weighted_problem_of_mohan_and_fazel(seed):
    """The oracle solves each row's constrained problem by Lagrange multipliers."""
    has, n, rank = random_digraph(8, 0.5, seed), 8, 4
    matrix, gamma, surrogates = np.where(has, np.random.default_rng(0).random((n, n)), np.eye(n)), np.inf, []
    for ours in iterates(irls, has, rank, 12):
        assert ours == pytest.approx(truncated(matrix, rank), abs=1e-6)
        gamma = min(gamma, 0.1 * np.linalg.svd(matrix)[1][rank] ** 2)
        inverse = matrix.T @ matrix + gamma * np.eye(n)
        surrogates.append(np.linalg.slogdet(inverse)[1])
        rows = zip(~has, np.eye(n), strict=True)
        matrix = np.array([np.linalg.solve(inverse[np.ix_(f, f)], one[f]) @ inverse[f] for f, one in rows])
    assert (np.diff(surrogates) < 0).all()


@pytest.mark.parametrize("name", ["riemannian", "irls"])
def test_the_successors_beat_the_greedy_cover(name):
    graphs = [random_digraph(12, 0.5, seed) for seed in range(3)]
    lengths = [[icsim.solve(has, solver).length for has in graphs] for solver in (name, "greedy")]
    assert sum(lengths[0]) < sum(lengths[1])
