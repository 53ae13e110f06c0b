"""The solvers by name. Their modules load only when they are used."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from icsim.coding.code import FIELDS, Code
from icsim.coding.errors import unknown
from icsim.coding.problem import Problem
from icsim.solvers.options import (
    EffortOptions,
    EpsilonOptions,
    LdgOptions,
    NoOptions,
    RankSearchOptions,
    SemidefiniteOptions,
    Strict,
)
from icsim.solvers.search import Search

_REAL = ("real",)


@dataclass(frozen=True)
class Solver:
    """A method. Raise `revision` whenever its results change: stored trials are keyed on it."""

    target: str  # module:function, within icsim.solvers
    summary: str
    options: type[Strict] = NoOptions
    fields: tuple[str, ...] = FIELDS
    revision: int = 1

    @property
    def is_ours(self) -> bool:
        """Ours run on each component and stop at its lower bound; the paper's run as it describes them."""
        return self.options is EffortOptions

    def load(self) -> Callable[[Problem, Any, Search], Code]:
        """The function that does the work."""
        return pkgutil.resolve_name(f"icsim.solvers.{self.target}")


SOLVERS = {
    "uncoded": Solver("uncoded:uncoded", "send every message"),
    "multicast": Solver("multicast:multicast", "let everyone decode everything", fields=_REAL),
    "greedy": Solver("greedy:greedy", "clique cover by greedy colouring"),
    "ldg": Solver("ldg:ldg", "least difference greedy clique cover", LdgOptions),
    "ap": Solver("projections:ap", "alternating projections, semidefinite", SemidefiniteOptions, _REAL),
    "dirap": Solver("projections:dirap", "ap with directional steps", SemidefiniteOptions, _REAL),
    "svdap": Solver("projections:svdap", "alternating projections by SVD", RankSearchOptions, _REAL),
    "dirsvdap": Solver("projections:dirsvdap", "svdap with directional steps", RankSearchOptions, _REAL),
    "altmin": Solver("altmin:altmin", "alternating least squares", RankSearchOptions, _REAL),
    "nuclear": Solver("nuclear:nuclear", "nuclear norm minimisation", EpsilonOptions, _REAL),
    "best": Solver("best:best", "all of the following, combined", EffortOptions, revision=3),
    "tabu": Solver("tabu:tabu", "clique cover by tabu search", EffortOptions),
    "packing": Solver("packing:packing", "disjoint cliques, cycles and their composites", EffortOptions, revision=2),
    "mds": Solver("mds:mds", "MDS codes on partial cliques", EffortOptions, _REAL),
    "factored": Solver("factored:factored", "ridge least squares, then Gauss-Newton", EffortOptions, _REAL),
    "sat": Solver("sat:sat", "exact search with a SAT solver", EffortOptions, ("gf2",)),
}


def find_solver(name: str) -> Solver:
    """The solver of this name."""
    if not isinstance(name, str) or name not in SOLVERS:
        raise unknown("solver", name, SOLVERS)
    return SOLVERS[name]
