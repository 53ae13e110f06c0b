"""One trial: draw the problem, run a solver on it, and measure the verified code."""

import copy
import itertools
import math
import statistics
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, nullcontext
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from icsim.coding.code import Code
from icsim.coding.pieces import AUTO
from icsim.errors import InputError, brief
from icsim.experiments.cases import COLUMNS, NO, YES, Case, Point, SolverSpec, generator
from icsim.experiments.models import MODELS, stored_problem
from icsim.io.problems import as_problem
from icsim.problem import Problem, ones
from icsim.search import Search, one_thread, processor_time
from icsim.solvers.evaluation import Settings, evaluate
from icsim.solvers.interface import BOUND, UNVERIFIED, ApOptions, Result
from icsim.solvers.registry import study_settings
from icsim.solvers.warm_up import compile_refinement, warm_up

LARGEST_MESSAGE = 10.0  # as in the paper's decoding experiment
_UNTIMED_STEPS, _TIMED_STEPS = 3, 3  # of a sample of exact steps; the first ones warm the processor's caches

Measures = dict[str, Any]

_prepared: dict[str, Settings] = {}  # the solvers that are ready to be timed in this process
_thread_limits = ExitStack()
# By method, size and rank: the sampled times of an exact step, and a count of the estimates that were made from them.
_step_times: dict[object, tuple[list[float], Iterator[int]]] = defaultdict(lambda: ([], itertools.count(1)))


class Outcome(NamedTuple):
    """A trial's verified code, or None if it found none, and the values for its row."""

    code: Code | None
    measures: Measures


def graph_of(point: Point, seed: int, trial: int) -> Problem:
    """Return the problem of a trial. All solvers see the same one."""
    if point.problem or point.file:
        return point.problem or stored_problem(point)
    rng = generator(seed, point.model, point.parameters, trial)
    if point.plugin is None:
        return as_problem(MODELS[point.model].draw(rng, **point.parameters))
    with point.plugin.active():
        drawn = point.plugin.load()(rng, **copy.deepcopy(point.parameters))
    try:
        return as_problem(drawn)
    except InputError as error:
        raise InputError(f"{point.model} must return a matrix, a graph or a Problem: {error}") from None


def run_trial(case: Case, trial: int, problem: Problem) -> Outcome:
    """Run a trial. Raise whatever the solver raises, or VerificationError."""
    spec, point = case.solver, case.point
    settings = prepare(spec)
    search = Search(generator(case.seed, point.model, point.parameters, trial, spec.method))
    with spec.plugin.active() if spec.plugin else nullcontext():
        result = evaluate(settings, problem, search)

    stats, code = search.stats, result.code
    measures: Measures = {"messages": problem.n, "seconds": result.seconds, "stop": stats.stop}
    if stats.iterations or settings.solver.is_iterative:
        measures |= {"iterations": stats.iterations, "breakdowns": stats.breakdowns}
    measures |= _solver_metrics(result, counts_iterations=settings.solver.is_iterative)
    if result.trace:
        measures["trace"] = result.trace
    if result.value:
        rate = float(result.value.rate)
        kind = {"kind": BOUND, "rate_bound": rate} if result.value.bound else {"kind": UNVERIFIED}
        return Outcome(None, measures | kind | {"rate": rate})

    is_paper_method = settings.as_in_paper and not spec.plugin
    if is_paper_method:
        measures["printed_seconds"] = _printed_seconds(settings, result, stats.iterations)
    if result.epsilon_rank is not None:
        measures["epsilon_rank"] = result.epsilon_rank
    if result.estimate:
        measures |= _matrix_accuracy(result.estimate, search.rng)
    elif code:
        measures |= (_matrix_accuracy if is_paper_method and problem.is_graph else _accuracy)(code, search.rng)
    if code:
        measures |= _code_measures(code)
    if not settings.certify and result.epsilon_rank not in (None, measures.get("length")):
        measures |= {"length": result.epsilon_rank, "field": "real", "exact": NO, "certified": NO}
    return Outcome(code, measures)


def _code_measures(code: Code) -> Measures:
    measures = {"field": code.field, "block": code.block, "length": code.length, "methods": " ".join(code.methods)}
    measures |= {"exact": YES if code.exact else NO, "certified": YES}
    if code.bound:
        optimal = YES if code.optimal else NO
        measures |= {"lower_bound": code.lower_bound, "rate_bound": float(code.bound.rate), "optimal": optimal}
    return measures


def _solver_metrics(result: Result, counts_iterations: bool) -> Measures:
    """Check a solver's own metrics. Its `iterations` go into that column, unless icsim counts them."""
    metrics, measures = {}, {}
    for name, value in result.metrics.items():
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"a metric's name must be a word such as 'restarts', not {brief(name)}")
        value = value.item() if isinstance(value, np.generic | np.ndarray) and value.size == 1 else value
        if not isinstance(value, Real):
            raise InputError(f"the metric {name} must be a number, not {brief(value)}")
        if name == "iterations" and not counts_iterations:
            measures[name] = math.floor(value)
        elif name in COLUMNS:
            raise InputError(f"icsim has a column '{name}' already; give the metric another name")
        elif math.isfinite(value):
            metrics[name] = float(value)
    return measures | ({"metrics": metrics} if metrics else {})


def _accuracy(code: Code, rng: np.random.Generator) -> Measures:
    """Return the residual and the decoding error of a verified code, as far as it has them."""
    if code.block > 1 or code.field != "real":
        return {"residual": 0.0} if code.exact else {}
    if not code.exact:
        return _matrix_accuracy(code, rng)
    # The whole matrices of an exact code may be too large to build.
    messages = _random_messages(code, rng)
    broadcast = code.encode(messages)
    decoded = np.array([code.decode(receiver, broadcast, messages) for receiver in range(code.problem.m)], float)
    return {"residual": 0.0, "decoding_error": float(np.linalg.norm(decoded - messages[code.problem.wants]))}


def _matrix_accuracy(code: Code, rng: np.random.Generator) -> Measures:
    """Return the spectral residual, the largest entry and the error in decoding random messages, for a real code."""
    problem, fitting = code.problem, code.decoder @ code.encoder
    error = (fitting - ones(problem)) * ~problem.has
    residual = math.sqrt(np.linalg.eigvalsh(error.T @ error)[-1]) if error.any() else 0.0
    messages = _random_messages(code, rng)
    decoded = code.decoder @ (code.encoder @ messages) - (fitting * problem.has) @ messages
    return {
        "residual": residual,
        "largest_entry": float(np.abs(fitting).max()),
        "decoding_error": float(np.linalg.norm(decoded - messages[problem.wants])),
    }


def _random_messages(code: Code, rng: np.random.Generator) -> np.ndarray:
    return np.asarray(rng.uniform(-LARGEST_MESSAGE, LARGEST_MESSAGE, code.problem.n))


def _printed_seconds(settings: Settings, result: Result, iterations: int) -> float:
    """Estimate the time that a method takes with a full decomposition in every step.

    A process times a few such steps in trial 1, 4, 16 and so on of each method, size and rank. They start where the
    search ended, since most steps are taken near there, and a decomposition is up to a third slower at a random start.
    """
    options = settings.options
    if not (isinstance(options, ApOptions) and options.kernel == "fast" and result.last_iterate):
        return result.seconds
    problem, factors = result.last_iterate
    rank = factors[0].shape[1]
    samples, estimates = _step_times[settings.name, problem.n, rank]
    if next(estimates) >= 4 ** len(samples):
        exact, start = options.model_copy(update={"kernel": "exact"}), tuple(np.array(each, float) for each in factors)
        steps = settings.solver.function(problem, rank, exact, np.random.default_rng(0), start)
        times = [processor_time() for _ in itertools.islice(steps, _UNTIMED_STEPS - 1, _UNTIMED_STEPS + _TIMED_STEPS)]
        samples.append(statistics.median(np.diff(times).tolist()))
    return iterations * statistics.median(samples)


def prepare(spec: SolverSpec) -> Settings:
    """Return a solver's settings. Before its first timing in a process, compile it and hold BLAS to one thread."""
    name = repr((spec.method, spec.options, spec.revision))
    if name in _prepared and not spec.plugin:  # a plugin of the same name may be another function by now
        return _prepared[name]
    settings = study_settings(spec.method, spec.options, spec.plugin.load() if spec.plugin else None)
    if name not in _prepared:
        _thread_limits.enter_context(one_thread())
        if settings.solver.is_iterative:
            compile_refinement()
        if not spec.plugin:
            _compile(settings)
        _prepared[name] = settings
    return settings


def _compile(settings: Settings) -> None:
    """Run a built-in solver on a small problem."""
    if not settings.as_in_paper:
        warm_up()
    # Another field or a free block length needs other kernels, but more effort or a longer block only takes time.
    options = settings.options.model_copy(update={"effort": 1.0} if hasattr(settings.options, "effort") else {})
    brief_run = settings._replace(options=options, block=AUTO if settings.block == AUTO else 1)
    five_cycle = Problem(np.isin((np.arange(5)[:, None] - np.arange(5)) % 5, (1, 4)))
    evaluate(brief_run, five_cycle, Search(np.random.default_rng(0)))


def release_threads() -> None:
    """Give BLAS its threads back, after trials that ran in the caller's own process."""
    _thread_limits.close()
    _prepared.clear()
