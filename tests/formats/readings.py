"""Read a file, and keep what was said about it."""

import re
import warnings
from pathlib import Path

import numpy as np

from icsim import InputError, read_problem

INPUTS = Path(__file__).parent.parent / "inputs"
PATH, CYCLE = "a>b|b>c", "1>2|2>3|3>1"  # as `arcs` gives them
DIRECTIONS = {"": None, "--directed": True, "--undirected": False}


def attempt(path, **options):
    """The problem, or None if it is refused, and all that was said about the file."""
    with warnings.catch_warnings(record=True, action="always") as notes:
        try:
            return read_problem(path, **options), [str(note.message) for note in notes]
        except InputError as error:
            return None, [str(error)]


def with_remedies(path, said, **options):
    """The problems that the formats named in some messages give."""
    names = re.findall(r"--format ([a-z][\w-]+)", " ".join(said))
    return [problem for name in names if (problem := attempt(path, format=name, **options)[0])]


def arcs(problem):
    """Arcs as `a>b`, and then the isolated vertices."""
    named = [f"{problem.receivers[i]}>{problem.messages[j]}" for i, j in np.argwhere(problem.has)]
    alone = ~(problem.has.any(axis=0) | problem.has.any(axis=1))
    return "|".join(sorted(named) + [str(problem.receivers[i]) for i in np.flatnonzero(alone)])
