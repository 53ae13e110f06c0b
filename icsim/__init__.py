"""Find, verify and compare index codes. The names in `__all__` are the whole public interface."""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.4.0"

if TYPE_CHECKING:
    from icsim.applications.broadcast.decoding import decode as decode
    from icsim.applications.broadcast.encoding import encode as encode
    from icsim.applications.interference import solve_interference as solve_interference
    from icsim.applications.network.solver import solve_network as solve_network
    from icsim.applications.packets import decode_packets as decode_packets
    from icsim.applications.regions import region as region
    from icsim.applications.retransmission import encode_packets as encode_packets
    from icsim.applications.retransmission import warm_up as warm_up
    from icsim.applications.storage import solve_storage as solve_storage
    from icsim.applications.verify import verify as verify
    from icsim.coding.code import Code as Code
    from icsim.errors import InputError as InputError
    from icsim.errors import VerificationError as VerificationError
    from icsim.io.problems import read_problem as read_problem
    from icsim.plotting.export import export as export
    from icsim.plotting.export import plot as plot
    from icsim.problem import Problem as Problem
    from icsim.solvers.api import solve as solve
    from icsim.solvers.rank_minimization.rank_search import iterative as iterative
    from icsim.studies import load as load
    from icsim.studies import run as run

# Loaded on first use, so that `icsim --help` does not wait for numpy.
_MODULES = {
    "Code": "coding.code",
    "InputError": "errors",
    "Problem": "problem",
    "VerificationError": "errors",
    "decode": "applications.broadcast.decoding",
    "decode_packets": "applications.packets",
    "encode": "applications.broadcast.encoding",
    "encode_packets": "applications.retransmission",
    "export": "plotting.export",
    "iterative": "solvers.rank_minimization.rank_search",
    "load": "studies",
    "plot": "plotting.export",
    "read_problem": "io.problems",
    "region": "applications.regions",
    "run": "studies",
    "solve": "solvers.api",
    "solve_interference": "applications.interference",
    "solve_network": "applications.network.solver",
    "solve_storage": "applications.storage",
    "verify": "applications.verify",
    "warm_up": "applications.retransmission",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'icsim' has no attribute {name!r}")
    return getattr(importlib.import_module(f"icsim.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
