"""The one path from a solver, built-in or a plugin, to a verified code.

`evaluate` runs the solver, refines a floating-point result, falls back to the next rank if that fails, and verifies the
code once.
"""

import copy
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from icsim.bounds.registry import tighten_bound
from icsim.coding.code import Code, from_encoder
from icsim.coding.pieces import AUTO, check_block, check_dense, credit
from icsim.coding.witnesses import Bound
from icsim.errors import InputError, VerificationError, brief
from icsim.fields import Field
from icsim.problem import Problem, check_one_server, ones, split_messages, unnamed
from icsim.schema import Strict
from icsim.search import Clock, Search, processor_time
from icsim.solvers.interface import NoOptions, RankSearchOptions, Result, Value
from icsim.solvers.pieces import assemble, clique_piece, join_symbols, lift
from icsim.solvers.rank_minimization.rank_search import iterative, iterative_traits, search_ranks
from icsim.solvers.rank_minimization.refinement import least_squares_decoder, refine
from icsim.solvers.stage import joint_bound, split_up
from icsim.solvers.vector.stages import find_vector_codes

REAL, FINITE, ANY = ("real",), ("gfQ",), ("real", "gfQ")
# The largest residual of a plugin's encoder that is refined, unless its `epsilon` is larger. From much further away,
# the refinement would be a search of its own, and its code would not be the plugin's.
_ENCODER_TOLERANCE = 1e-2


@dataclass(frozen=True)
class Solver:
    """A method with its options. Raise `revision` whenever its results change, since stored trials are keyed on it."""

    function: Callable[..., Any]  # an iterative method, or a function of a problem, the options and a search
    summary: str
    options: type[Strict] = NoOptions
    fields: tuple[str, ...] = ANY
    revision: int = 1
    by_component: bool = False  # whether it runs on each component, or on the whole problem as the paper's methods do
    shares_time: bool = False  # whether its vector codes come from time sharing, and not from its own method alone
    takes_senders: bool = False  # whether it can respect several senders
    is_baseline: bool = False  # a scheme or a bound of the literature, which takes a problem apart and bounds it itself
    is_plugin: bool = False  # a user's function

    @property
    def is_iterative(self) -> bool:
        """Return whether the function is one attempt at one rank, which the rank search calls."""
        return iterative_traits(self.function) is not None

    @property
    def default_field(self) -> str:
        """Return the field of a trial whose config names none."""
        return "gf2" if self.fields == FINITE else "real"

    def works_over(self, field: Field) -> bool:
        """Return whether the method can find codes over this field."""
        return self.fields in (ANY, FINITE if field.order else REAL)


class Settings(NamedTuple):
    """A solver, and how it is to be run."""

    name: str
    solver: Solver
    options: Any
    field: str = "real"
    block: int | str = 1
    as_in_paper: bool = False  # on the whole problem, with no lower bound to stop at or to report
    certify: bool = True  # if not, a study counts the epsilon rank as the length


def evaluate(settings: Settings, problem: Problem, search: Search, verify: bool = True) -> Result:
    """Run a solver, and return its result with a verified code.

    A caller that builds on the code, and verifies what it has built, may turn off `verify`.
    """
    solver = settings.solver
    search = replace(search, field=settings.field, effort=getattr(settings.options, "effort", search.effort))
    if not solver.takes_senders:
        check_one_server(problem, f"solver {settings.name}")

    began, given, bound = processor_time(), problem, None
    found: Code | Value | Result
    if solver.by_component:
        found = _solve_components(settings, problem, search)
    elif solver.is_baseline or (solver.is_plugin and not solver.is_iterative):
        found = solver.function(problem, settings.options, search)
    else:  # the paper's methods see the whole problem, with each message cut into its symbols
        block = int(settings.block)
        if block > 1 or not settings.as_in_paper:
            check_dense(problem, block)
        bound = None if settings.as_in_paper else _bound_whole(problem, block, search)
        given = split_messages(problem, block)
        given = given if solver.is_plugin else unnamed(given)
        run = partial(search_ranks, solver.function) if solver.is_iterative else solver.function
        found = run(given, settings.options, replace(search, lower_bound=bound.length(block)) if bound else search)
    result = found if isinstance(found, Result) else Result(value=found) if isinstance(found, Value) else Result(found)
    result.seconds = processor_time() - began

    verified = _refine_encoder(result, settings) if solver.is_plugin and not solver.is_iterative else None
    verified = verified or _refine_completions(result, given)
    if (code := verified or result.code) is None:
        return result
    code = replace(code, pieces=credit(settings.name, code.pieces))
    if given.n != problem.n:
        block, verified = int(settings.block), None
        code = assemble(problem, [join_symbols(problem, code, block)], settings.field, block)
    code = replace(code, problem=problem, bound=bound or code.bound)
    if solver.is_plugin and not (bound or settings.as_in_paper):
        code = add_bound(code, search)
    if verify and not verified:
        code.verify()
    elif verify and code.bound:
        code.bound.verify(problem, code.length, code.block)
    result.code = code
    return result


def _refine_completions(result: Result, problem: Problem) -> Code | None:
    """Return a verified code near the completion of the lowest rank that has one, if it beats the code in hand."""
    for factors in reversed(result.completions):
        if result.code and factors[0].shape[1] >= result.code.length:
            break
        # With a fresh clock, since a time limit would otherwise discard every rank that was found within it.
        if code := refine(problem, factors, Clock()):
            return code
    return None


def _bound_whole(problem: Problem, block: int, search: Search) -> Bound:
    """Return a lower bound for a method that does not work by components."""
    parts = split_up(problem, search)
    for part in parts:
        if part.bound.rate < part.problem.n - 1:  # or no bound could be higher
            part.bound = tighten_bound(part.problem, part.bound, part.search)
    return joint_bound(parts, block)


def add_bound(code: Code, search: Search) -> Code:
    """Return the code with a lower bound, which its search did without."""
    known = joint_bound(split_up(code.problem, search), code.block)
    return replace(code, bound=tighten_bound(code.problem, known, search, code.rate, code.block))


def _solve_components(settings: Settings, problem: Problem, search: Search) -> Code:
    """Solve each strongly connected component, and join their codes and bounds."""
    solver, block = settings.solver, None if settings.block == AUTO else int(settings.block)

    def run(part: Problem, within: Search) -> Code:
        code = solver.function(part, settings.options, within)
        return replace(code, pieces=credit(settings.name, code.pieces))

    (check_block if solver.shares_time else check_dense)(problem, block or 1)
    parts = split_up(problem, search)
    for part in parts:
        if part.problem.n > 1:
            part.take(run(part.problem, part.search_at(1)))
        else:
            alone = clique_piece(part.problem, np.arange(part.problem.m))
            part.take(assemble(part.problem, credit("uncoded", [alone]), search.field))
    if block != 1:
        block = find_vector_codes(parts, run, block, solver.shares_time)
    pieces = [piece for part in parts for piece in lift(problem, part.receivers, part.pieces)]
    rate = sum(min(part.numerical_rate, part.length / block) for part in parts)
    return Code(problem, None, None, search.field, block, joint_bound(parts, block), pieces=pieces, numerical_rate=rate)


# Plugins


class PluginOptions(Strict):
    """The options of a plugin, `field` and `block` included. Only the plugin knows what they mean."""

    given: dict[str, Any]


class IterativePluginOptions(RankSearchOptions):
    """The options of the rank search, and all that the user gave."""

    given: dict[str, Any]


def plugin_arguments(function: Callable[..., Any]) -> tuple[str, ...]:
    """Return the names of the arguments that a plugin is called with."""
    return ("problem", *(["rank"] if plugin_solver(function).is_iterative else []), "options", "rng")


def plugin_solver(function: Callable[..., Any]) -> Solver:
    """Return the solver that calls a plugin. The plugin gets copies, so it cannot change what it is judged on."""
    if (traits := iterative_traits(function)) is None:
        if inspect.isgeneratorfunction(function):
            raise InputError("a solver that yields its iterates needs the decorator @icsim.iterative; add it")
        return Solver(partial(_call_plugin, function), "a plugin", PluginOptions, takes_senders=True, is_plugin=True)
    method = iterative(partial(_call_iterative_plugin, function), **traits)
    return Solver(method, "an iterative plugin", IterativePluginOptions, REAL, is_plugin=True)


def plugin_field(options: Mapping[str, Any]) -> str:
    """Return the field that a plugin's options name. A `field` that does not look like one is the plugin's business."""
    name = options.get("field")
    return name if isinstance(name, str) and name.lower().startswith("gf") else "real"


def _copy_of(problem: Problem) -> Problem:
    spare = Problem(problem.has, problem.wants, receivers=problem.receivers, messages=problem.messages)
    spare.senders = copy.deepcopy(problem.senders)
    return spare


def _call_iterative_plugin(
    function: Callable[..., Any], problem: Problem, rank: int, options: IterativePluginOptions, rng: np.random.Generator
) -> Any:
    steps = function(_copy_of(problem), rank, copy.deepcopy(options.given), rng)
    if not hasattr(steps, "__next__"):
        raise InputError(f"an iterative method must yield its iterates, but this one returned {brief(steps)}")
    return steps


def _call_plugin(function: Callable[..., Any], problem: Problem, options: PluginOptions, search: Search) -> Result:
    """Call a plugin, which returns a Code, an encoder or a number, and perhaps a dict of metrics after it."""
    answer, metrics = function(_copy_of(problem), copy.deepcopy(options.given), search.rng), {}
    if isinstance(answer, tuple) and len(answer) == 2 and isinstance(answer[1], Mapping):
        answer, metrics = answer[0], dict(answer[1])
    if isinstance(answer, Real) and not isinstance(answer, bool):
        if not math.isfinite(answer):
            raise InputError(f"a solver's number must be finite, not {answer}")
        return Result(value=Value(float(answer)), metrics=metrics)
    if isinstance(answer, Code) and answer.block > 1:  # its matrices may be too large to build
        return Result(replace(answer, problem=problem, bound=None), metrics=metrics)
    if isinstance(answer, Code):
        code = Code(problem, np.asarray(answer.encoder), np.asarray(answer.decoder), answer.field)
        return Result(code, metrics=metrics)
    try:
        shape = np.shape(answer)
    except ValueError:  # a ragged sequence, such as a pair of an encoder and a decoder
        shape = ()
    if len(shape) != 2:
        raise InputError(f"a solver must return a Code, an encoder matrix or a number, not {brief(answer)}")
    # The encoder's width tells its block length, which a solver may choose for itself.
    block = max(1, shape[1] // problem.n) if "block" in options.given else 1
    return Result(from_encoder(problem, answer, plugin_field(options.given), block), metrics=metrics)


def _refine_encoder(result: Result, settings: Settings) -> Code | None:
    """Return a plugin's real code if it is verified, or else a verified one nearby. Raise if there is none."""
    code = result.code
    if code is None or code.field != "real" or code.problem.senders:
        return None
    try:
        code.verify()
    except VerificationError as error:
        failure = error
    else:
        return code
    try:
        symbols, encoder = split_messages(code.problem, code.block), np.asarray(code.encoder, float)
        has_decoder = all(piece.decoder is not None for piece in code.pieces)
        decoder = np.asarray(code.decoder, float) if has_decoder else least_squares_decoder(symbols, encoder)
        residuals = np.linalg.norm(np.where(symbols.has, 0, decoder @ encoder - ones(symbols)), axis=1)
    except (ValueError, IndexError, OverflowError):  # the code is malformed, or too large to have a residual
        raise failure from None
    epsilon = settings.options.given.get("epsilon")
    tolerance = max(_ENCODER_TOLERANCE, min(epsilon, 0.1)) if isinstance(epsilon, float) else _ENCODER_TOLERANCE
    if (residual := residuals.max()) <= tolerance and (refined := refine(symbols, (decoder, encoder.T), Clock())):
        result.estimate, result.epsilon_rank = Code(symbols, encoder, decoder), len(encoder)
        if code.block > 1:
            refined = assemble(code.problem, [join_symbols(code.problem, refined, code.block)], "real", code.block)
            refined.verify()
        return refined
    row = int(residuals.argmax()) // code.block
    receiver, message = code.problem.receivers[row], code.problem.messages[code.problem.wants[row]]
    if residual <= tolerance:
        cause = f"is within the tolerance {tolerance:g}, but no code was found nearby; return one more row"
    else:
        cause = f"is above the tolerance {tolerance:g}; iterate further or return more rows"
    raise VerificationError(
        f"receiver {receiver} cannot decode message {message}: the residual {residual:.2g} {cause}, "
        "or use @icsim.iterative, which falls back to a rank that works"
    )
