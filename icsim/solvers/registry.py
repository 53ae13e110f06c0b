"""The solvers by name, and the checks on the settings that users choose for them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from icsim.coding.pieces import AUTO
from icsim.errors import InputError, brief, unknown, whole_number
from icsim.fields import find_field
from icsim.files import about
from icsim.schema import validated
from icsim.solvers import baselines, portfolio, schemes
from icsim.solvers.evaluation import ANY, FINITE, REAL, PluginOptions, Settings, Solver, plugin_field, plugin_solver
from icsim.solvers.interface import (
    ApOptions,
    DirapOptions,
    DirsvdapOptions,
    EffortOptions,
    EpsilonOptions,
    LdgOptions,
    RankSearchOptions,
    SuccessorOptions,
    SvdapOptions,
)
from icsim.solvers.leakage import leakage
from icsim.solvers.rank_minimization.other_methods import altmin, irls, nuclear, riemannian
from icsim.solvers.rank_minimization.projections import ap, dirap, dirsvdap, svdap

Function = Callable[..., Any]


def _stages(function: Function, summary: str, fields: tuple[str, ...] = ANY, revision: int = 1) -> Solver:
    return Solver(function, summary, EffortOptions, fields, revision, by_component=True, takes_senders=True)


def _scheme(function: Function, summary: str = "the same, with fractional covers", revision: int = 1) -> Solver:
    return Solver(function, summary, EffortOptions, revision=revision, is_baseline=True)


# Raise this when a lower bound changes, or the random numbers that one draws, since the search goes on from there.
BOUNDS_REVISION = 4

SOLVERS = {
    "uncoded": Solver(baselines.uncoded, "send every message", takes_senders=True),
    "multicast": Solver(baselines.multicast, "let everyone decode everything", revision=2),
    "greedy": Solver(baselines.greedy, "clique cover by greedy colouring", revision=2),
    "ldg": Solver(baselines.ldg, "least difference greedy clique cover", LdgOptions, revision=2),
    "ap": Solver(ap, "alternating projections, semidefinite", ApOptions, REAL, revision=9),
    "dirap": Solver(dirap, "ap with directional steps", DirapOptions, REAL, revision=7),
    "svdap": Solver(svdap, "alternating projections by SVD", SvdapOptions, REAL, revision=8),
    "dirsvdap": Solver(dirsvdap, "svdap with directional steps", DirsvdapOptions, REAL, revision=8),
    "altmin": Solver(altmin, "alternating least squares", DirsvdapOptions, REAL, revision=6),
    "nuclear": Solver(nuclear, "nuclear norm minimization", EpsilonOptions, REAL, revision=4),
    "riemannian": Solver(riemannian, "conjugate gradients at a fixed rank", SuccessorOptions, REAL),
    "irls": Solver(irls, "iteratively reweighted least squares", SuccessorOptions, REAL),
    "leakage": Solver(leakage, "leakage minimization with growing weights", RankSearchOptions, REAL),
    "best": replace(_stages(portfolio.best, "all of the following and more, combined", revision=8), shares_time=True),
    "tabu": _stages(portfolio.tabu, "clique cover by tabu search", revision=4),
    "packing": _stages(portfolio.packing, "disjoint cliques, cycles and their composites", revision=5),
    "mds": _stages(portfolio.mds, "MDS codes on partial cliques", revision=4),
    "factored": _stages(portfolio.factored, "leakage minimization, made exact", revision=6),
    "sat": _stages(portfolio.sat, "exact search: SAT over GF(2), backtracking over other small fields", FINITE, 3),
    "minrank": _scheme(schemes.minrank, "the shortest scalar linear code"),
    "clique_cover": _scheme(schemes.clique_cover, "the fewest cliques"),
    "fractional_clique_cover": _scheme(schemes.fractional_clique_cover),
    "cycle_cover": _scheme(schemes.cycle_cover, "the most disjoint cycles"),
    "fractional_cycle_cover": _scheme(schemes.fractional_cycle_cover),
    "partial_clique_cover": _scheme(schemes.partial_clique_cover, "the best partition into partial cliques"),
    "fractional_partial_clique_cover": _scheme(schemes.fractional_partial_clique_cover),
    "local_chromatic": _scheme(schemes.local_chromatic, "the best MDS code on a clique cover's sums"),
    "fractional_local_chromatic": _scheme(schemes.fractional_local_chromatic),
    "mais": _scheme(schemes.mais, "no code, but a lower bound: the largest acyclic set"),
    "polymatroid": _scheme(schemes.polymatroid, "no code, but a lower bound: the best from Shannon's inequalities"),
}


def find_solver(name: str) -> Solver:
    """Return the built-in solver of this name."""
    if not isinstance(name, str) or name not in SOLVERS:
        raise unknown("solver", name, SOLVERS)
    return SOLVERS[name]


def checked_block(block: object) -> int | None:
    """Return a user's block length, or None for `auto`."""
    if not isinstance(block, str):
        return whole_number("block", block, 1)
    if block != AUTO:
        raise InputError(f"block must be a whole number of at least 1, or {AUTO}, not {brief(block)}")
    return None


def checked_settings(
    name: str, field: str, block: int | str, options: dict[str, Any], plugin: Function | None = None
) -> Settings:
    """Return the settings of a built-in solver or a plugin. Refuse any that it cannot work with."""
    solver = plugin_solver(plugin) if plugin else find_solver(name)
    options = {key: value.item() if isinstance(value, np.generic) else value for key, value in options.items()}
    if plugin:  # it finds the field and the block length among its options, unless they are the defaults
        given = options | ({} if field == "real" else {"field": field})
        given |= {} if checked_block(block) == 1 else {"block": block}
        if not solver.is_iterative:
            return Settings(name, solver, PluginOptions(given=given), plugin_field(given))
        options = {key: given[key] for key in RankSearchOptions.model_fields if key in given} | {"given": given}
    arithmetic = find_field(field)
    if not solver.works_over(arithmetic):
        able = ", ".join(other for other in SOLVERS if SOLVERS[other].works_over(arithmetic))
        raise InputError(f"solver {name} does not work over the field '{field}'; these do: {able}")
    if solver.is_baseline and checked_block(block) not in (1, None):
        raise InputError(f"{name} chooses its own block length; leave out the block")
    if checked_block(block) is None and not (solver.shares_time or solver.is_baseline):
        raise InputError(f"solver {name} cannot choose a block length; give a number, or use the solver best")
    return Settings(name, solver, validated(solver.options, options, name), arithmetic.name, block)


def study_settings(name: str, given: dict[str, Any], plugin: Function | None = None) -> Settings:
    """Return the settings of a config's solver, whose options may include `field`, `block` and `certify`.

    Plugins run as in the paper, without a lower bound. So do the methods that work on the whole problem, unless they
    are given a field, a block length or `certify: true`.
    """
    if plugin and not plugin_solver(plugin).is_iterative:
        return checked_settings(name, "real", 1, given, plugin)._replace(as_in_paper=True)
    solver, options = plugin_solver(plugin) if plugin else find_solver(name), dict(given)
    field, block = options.pop("field", solver.default_field), options.pop("block", 1)
    certify = options.pop("certify", None)
    is_scalar_and_real = not (solver.by_component or solver.is_baseline) and (field, block) == ("real", 1)
    with about(name):
        if not plugin and (strange := [key for key in options if key not in solver.options.model_fields]):
            keys = ["name", "label", "field", "block", "certify", "max_trials", *solver.options.model_fields]
            raise unknown("key", strange[0], keys)
        if "certify" in given and not isinstance(certify, bool):
            raise InputError(f"certify must be true or false, not {brief(certify)}")
        if certify is False and not is_scalar_and_real:
            raise InputError("only the paper's methods have an epsilon rank, with no field or block; remove `certify`")
        checked_settings(name, field, block, {}, plugin)
    as_in_paper = bool(plugin) or (is_scalar_and_real and not certify)
    settings = checked_settings(name, field, block, options, plugin)
    return settings._replace(as_in_paper=as_in_paper, certify=certify is not False)


def revision_of_rows(name: str, options: dict[str, Any]) -> int:
    """Return the revision of a built-in solver's trials. Those that record a lower bound change with the bounds too."""
    return find_solver(name).revision + (0 if study_settings(name, options).as_in_paper else BOUNDS_REVISION)
