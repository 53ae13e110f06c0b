"""The public function `solve`, the comparison of baselines, and the entry points for commands and applications."""

import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from icsim.coding.code import Code
from icsim.coding.pieces import AUTO, MAX_BLOCK
from icsim.errors import InputError, VerificationError, brief, whole_number
from icsim.fields import find_field
from icsim.io.problems import as_problem
from icsim.problem import Problem, check_one_server, checked_sizes, split_units
from icsim.schema import validated
from icsim.search import Clock, Search, one_thread
from icsim.solvers.evaluation import Settings, evaluate, plugin_arguments
from icsim.solvers.interface import BOUND, CODE, OPTIMUM, UPPER_BOUND, EffortOptions
from icsim.solvers.plugins import Function, check_call, find_once, is_plugin, name_of
from icsim.solvers.registry import SOLVERS, checked_block, checked_settings
from icsim.solvers.vector.unequal_sizes import bound_units, solve_units

_PACKAGE = Path(__file__).parents[1]
_ROUNDING = 1e-9
_FINISHING_SECONDS, _SECONDS_PER_MESSAGE = 1e-3, 1e-4


def solve(
    has: Any,
    solver: str | Function = "best",
    seed: int = 0,
    *,
    field: str = "real",
    block: int | str = 1,
    time_limit: float | None = None,
    jobs: int = 1,
    sizes: Iterable[int] | Mapping[Any, int] | None = None,
    **options: Any,
) -> Code:
    """Find a short linear index code, and a lower bound on the length of any other.

    Args:
        has: A square matrix in which has[i, j] says that receiver i has message j, a networkx graph, a Problem,
            a text such as `(1|2),(2|1)`, or a file.
        solver: A name from `icsim list`, or a plugin, as a function or as `module:function`. A plugin takes a Problem,
            the options and a random generator, and returns a Code or an encoder. See also `icsim.iterative`.
        seed: Fixes the search's random numbers.
        field: `real`, or `gfQ` for the finite field of Q elements.
        block: The number of symbols that each message is cut into, or `auto` for the number that gives the best rate.
        time_limit: Seconds after which the best code so far is returned.
        jobs: The most threads to search on. The code is the same for any number.
        sizes: The messages' sizes, as whole numbers: a list, or by name those that are not 1. The code's `problem` then
            has a message for each unit, in order, and its length counts units.
        **options: The solver's options, such as `effort`. If an iterative method finds no code at a fixed `rank`, the
            result is the greedy cover, with a warning.

    Returns:
        A code that has passed `Code.verify`. Its `exact` says whether that is a proof.

    Raises:
        InputError: An argument is not valid.
        VerificationError: A plugin returned something that is not a code.

    Examples:
        >>> import networkx as nx
        >>> import icsim
        >>> code = icsim.solve(nx.cycle_graph(5))
        >>> code.length, code.optimal
        (3, True)
        >>> icsim.solve(nx.cycle_graph(5), field="gf256", block="auto").rate
        Fraction(5, 2)
    """
    return solve_until(new_search(seed, field, time_limit, jobs=jobs), as_problem(has), solver, block, options, sizes)


def new_search(seed: int, field: str, time_limit: float | None, effort: float = 1, jobs: int = 1) -> Search:
    """Check a user's arguments, and return the search that they describe."""
    field = find_field(field).name
    if time_limit is not None and not (isinstance(time_limit, int | float) and time_limit > 0):
        raise InputError(f"the time limit must be a positive number of seconds, not {brief(time_limit)}")
    rng = np.random.default_rng(whole_number("seed", seed, 0))
    effort = validated(EffortOptions, {"effort": effort}).effort
    return Search(rng, Clock.after(time_limit), effort=effort, field=field, jobs=whole_number("jobs", jobs, 1))


def solve_until(
    search: Search, problem: Problem, name: str | Function, block: int | str, options: dict[str, Any], sizes: Any = None
) -> Code:
    """Run `solve` within a search that the caller holds, and so can interrupt."""
    clock = search.clock.before(min(finishing_seconds(problem.n), search.clock.seconds_left / 2))
    with _loaded(name) as plugin:
        settings = checked_settings(name_of(name) if callable(name) else name, search.field, block, options, plugin)
        with one_thread(), replace(search, clock=clock).keeping_threads() as threaded:
            if sizes is None:
                code = run_solver(settings, problem, threaded, verify=True)
            else:
                code = _run_sized(settings, problem, sizes, threaded)
                code.verify()
    if code.numerical_rate < code.rate - _ROUNDING:
        rate = Fraction(code.numerical_rate).limit_denominator(MAX_BLOCK)
        text = f"a code of rate {rate} was found in floating point, but could not be made exact; more effort may help"
        warnings.warn(text, stacklevel=3)
    if search.stats.stop == UPPER_BOUND:
        text = f"the rate {code.rate} is only an upper bound on the optimum of {name}, which is out of reach here"
        warnings.warn(text, stacklevel=3)
    return code


@contextmanager
def _loaded(name: str | Function) -> Iterator[Function | None]:
    """Yield the solver's function if it is a plugin.

    Send a named plugin's output to standard error, and turn its exceptions into one message.
    """
    if callable(name) or not is_plugin(name):
        yield name if callable(name) else None
        return
    found = find_once(name)
    try:
        with redirect_stdout(sys.stderr), found.active():
            plugin = found.load()
            check_call(found, plugin_arguments(plugin), {})
            yield plugin
    except (InputError, VerificationError):
        raise
    except (Exception, SystemExit) as error:
        frames = [f for f in traceback.extract_tb(error.__traceback__) if _PACKAGE not in Path(f.filename).parents]
        if not frames:
            raise
        line = [frame.lineno for frame in frames if frame.filename == frames[0].filename][-1]
        raise InputError(f"{name} failed in line {line} ({type(error).__name__}: {error})") from error


def finishing_seconds(messages: int) -> float:
    """Estimate the time that assembling and verifying a code take, once the search has ended."""
    return _FINISHING_SECONDS + _SECONDS_PER_MESSAGE * messages


def run_solver(settings: Settings, problem: Problem, search: Search, verify: bool = False) -> Code:
    """Run a solver, and raise if it returns only a number. By default the caller verifies the code."""
    result = evaluate(settings, problem, search, verify)
    if result.value:
        raise InputError(f"{settings.name} gives a number and no code; name it in a study, or choose another solver")
    if result.code:
        return result.code
    text = f"{settings.name} found no code of length {settings.options.rank}, so this is the greedy cover"
    warnings.warn(text, stacklevel=4)
    return run_solver(checked_settings("greedy", settings.field, settings.block, {}), problem, search, verify)


def _run_sized(settings: Settings, problem: Problem, given: Any, search: Search) -> Code:
    """Run a solver on messages of unequal sizes."""

    def run(units: Problem, block: int) -> Code:
        return run_solver(settings._replace(block=block), units, search)

    check_one_server(problem, "coding for unequal sizes")
    block = checked_block(settings.block)
    sizes = checked_sizes(problem, given, block or 1)
    search = replace(search, effort=getattr(settings.options, "effort", search.effort))
    if settings.solver.shares_time:
        return solve_units(problem, sizes, block, run, search)
    return replace(run_solver(settings, split_units(problem, sizes), search), bound=bound_units(problem, sizes, search))


class Row(NamedTuple):
    """A verified code or bound."""

    name: str
    kind: str
    rate: Fraction
    block: int | None = None
    exact: bool = True  # or else a code is only numerical
    optimum: bool | None = None  # whether a baseline's value is known to be its optimum

    @property
    def meaning(self) -> str:
        """Describe what the rate is."""
        if self.kind == BOUND:
            return "a lower bound" + ("" if self.optimum else ", perhaps below its optimum")
        code = "a code" if self.exact else "a numerical code, not proved"
        if self.optimum is None:
            return code
        return f"{code}, " + ("the scheme's optimum" if self.optimum else "only an upper bound on the scheme's optimum")


def compare_schemes(problem: Problem, field: str, seed: int, effort: float, time_limit: float | None) -> list[Row]:
    """Run `best` and every baseline, and return the rows by rising rate, with bounds before codes of the same rate."""
    entries: list[tuple[str, int | str]] = [("best", AUTO), ("best", 1)]
    entries += [(name, 1) for name, solver in SOLVERS.items() if solver.is_baseline]
    rows = []
    for name, block in entries:
        search = new_search(seed, field, time_limit, effort)
        settings = checked_settings(name, field, block, {"effort": effort})
        with one_thread():
            result = evaluate(settings, problem, search)
        optimum = search.stats.stop == OPTIMUM if settings.solver.is_baseline else None
        if result.value:
            rows.append(Row(name, BOUND, Fraction(result.value.rate), optimum=optimum))
        elif code := result.code:
            label = name if block == 1 else f"{name} --block {block}"
            rows.append(Row(label, CODE, code.rate, code.block, code.exact, optimum))
    return sorted(rows, key=lambda row: (row.rate, row.kind != BOUND))
