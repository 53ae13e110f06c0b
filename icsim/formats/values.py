"""Matrices and bounds as JSON values, and back."""

import re
from fractions import Fraction
from typing import Any

import numpy as np

from icsim.coding.algebra import is_integer
from icsim.coding.errors import InputError, brief, check_keys, whole_number
from icsim.coding.problem import MAX_SIZE
from icsim.coding.witness import Bound, Inequality, Part
from icsim.formats.files import about

_MAX_DENSE = 100_000  # entries, above which a mostly zero matrix lists only the others
_EXACT = 2**53


def _plain(values: np.ndarray) -> list[Any]:
    whole = is_integer(values) and np.abs(values).max(initial=0) < _EXACT
    return (values.astype(np.int64) if whole else values).tolist()


def matrix_value(matrix: np.ndarray) -> Any:
    """A list of rows, or for a large sparse matrix its shape and its [row, column, value] entries."""
    if matrix.size <= _MAX_DENSE or 4 * np.count_nonzero(matrix) > matrix.size:
        return _plain(matrix)
    rows, columns = np.nonzero(matrix)
    entries = zip(rows.tolist(), columns.tolist(), _plain(matrix[rows, columns]), strict=True)
    return {"shape": list(matrix.shape), "entries": [list(entry) for entry in entries]}


def matrix_from(value: Any, name: str) -> np.ndarray:
    """The inverse of `matrix_value`."""
    with about(name):
        if not isinstance(value, dict):
            return _dense(value)
        check_keys(value, ["shape", "entries"])
        shape = [whole_number("a size", size, 0) for size in listed(value["shape"], "shape")]
        if len(shape) != 2 or max(shape) > MAX_SIZE:
            raise InputError(f"the shape must be two sizes of at most {MAX_SIZE:,}, not {brief(shape)}")
        matrix, entries = np.zeros(shape), _dense(value["entries"])
        if len(entries):
            places = entries[:, :2]
            if entries.shape[1] != 3 or not is_integer(places) or places.min() < 0 or (places >= shape).any():
                raise InputError("each entry must be [row, column, value], within the shape")
            matrix[tuple(places.astype(np.int64).T)] = entries[:, 2]
        return matrix


def _dense(value: Any) -> np.ndarray:
    rows = listed(value, "a matrix")
    if not all(
        isinstance(row, list) and len(row) == len(rows[0]) and set(map(type, row)) <= {int, float} for row in rows
    ):
        raise InputError("expected rows of numbers, all of one length")
    if not all(abs(entry) < _EXACT for row in rows for entry in row):
        raise InputError("its numbers must be finite and below 2^53")
    return np.array(rows, float).reshape(len(rows), len(rows[0]) if rows else 0)


def listed(value: Any, name: str) -> list[Any]:
    """The value, if it is a list."""
    if not isinstance(value, list):
        raise InputError(f"{name} must be a list, not {brief(value)}")
    return value


def bound_value(bound: Bound | None) -> Any:
    """A bound's witness. A part worth one is just its receiver's index."""
    if bound is None:
        return None
    parts = [
        {"receivers": list(part.receivers), "steps": [[*step, str(weight)] for step, weight in part.steps]}
        if part.steps
        else part.receivers[0]
        for part in bound.parts
    ]
    return {"parts": parts, "searched": bound.searched}


def bound_from(value: Any) -> Bound | None:
    """The inverse of `bound_value`. The bound is not yet verified."""
    if value is None:
        return None
    with about("witness"):
        check_keys(value, ["parts"], ["searched"])
        parts = tuple(map(_part, listed(value["parts"], "parts")))
        return Bound(parts, whole_number("searched", value.get("searched", 0), 0))


def _part(value: Any) -> Part:
    if not isinstance(value, dict):
        return Part((whole_number("a receiver", value, 0),))
    check_keys(value, ["receivers", "steps"])
    receivers = tuple(whole_number("a receiver", index, 0) for index in listed(value["receivers"], "receivers"))
    return Part(receivers, tuple(map(_step, listed(value["steps"], "steps"))))


def _step(value: Any) -> tuple[Inequality, Fraction]:
    if len(listed(value, "a step")) != 5 or not re.fullmatch(r"-?[0-9]{1,18}(/[1-9][0-9]{0,17})?", str(value[4])):
        raise InputError(f"a step must be [kind, subset, i, j, weight], not {brief(value)}")
    numbers = (whole_number("a step's index", number, 0) for number in value[1:4])
    return Inequality(str(value[0]), *numbers), Fraction(str(value[4]))
