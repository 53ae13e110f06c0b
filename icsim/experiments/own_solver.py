"""Users' own solvers, named in a config as `module:function`."""

import hashlib
import importlib.machinery
import pkgutil
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from icsim.coding.code import Code, from_encoder
from icsim.coding.errors import InputError, brief
from icsim.coding.problem import Problem
from icsim.experiments.plan import Entry


def locate(target: str, beside: Path) -> tuple[str | None, int]:
    """The folder to import a solver from, and a revision that changes with its module's source.

    The config's folder and the working directory come before installed packages. Nothing is imported.
    """
    if not re.fullmatch(r"\w+(\.\w+)*:\w+(\.\w+)*", target):
        raise InputError(f"{brief(target)} is not of the form module:function, such as my_solver:solve")
    module = target.partition(":")[0]
    for folder in (str(beside.absolute()), str(Path.cwd()), None):
        if source := _source(module, [folder] if folder else sys.path):
            return folder, int(hashlib.sha256(source.read_bytes()).hexdigest(), 16) % 10**9
    raise InputError(f"there is no module '{module}'; put {module}.py beside the config, or install it")


def _source(module: str, folders: list[str]) -> Path | None:
    importlib.invalidate_caches()
    for name in module.split("."):
        if (spec := importlib.machinery.PathFinder.find_spec(name, folders)) is None:
            return None
        folders = list(spec.submodule_search_locations or [])
    return Path(spec.origin) if spec and spec.origin and Path(spec.origin).is_file() else None


def load(entry: Entry) -> Callable[..., Any]:
    """Import the function."""
    if entry.import_from and entry.import_from not in sys.path:
        sys.path.insert(0, entry.import_from)
    try:
        function = pkgutil.resolve_name(entry.method)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {entry.method} ({type(error).__name__}: {error}); mend it") from None
    if not callable(function):
        raise InputError(f"{entry.method} is not a function; name one that takes (problem, options, rng)")
    return function


def call(entry: Entry, problem: Problem, rng: np.random.Generator) -> Any:
    """Whatever the function returns. It gets a copy, so that it cannot change the problem it is judged on."""
    copy = Problem(problem.has, problem.wants, receivers=problem.receivers, messages=problem.messages)
    return load(entry)(copy, dict(entry.options), rng)


def as_code(answer: Any, problem: Problem) -> Code:
    """A function's answer, a Code or an encoder, as a scalar code for this problem. It is not yet verified."""
    if isinstance(answer, Code):
        return Code(problem, np.asarray(answer.encoder), np.asarray(answer.decoder), answer.field)
    if np.ndim(answer) != 2:
        raise InputError(f"a solver must return a Code or an encoder matrix, not {brief(answer)}")
    return from_encoder(problem, answer)
