"""Whatever users pass for a problem, as a `Problem`."""

import os
import pkgutil
import warnings
from typing import Any

import numpy as np

from icsim.coding.problem import Problem, check_size, columns_by_label, is_frame


def as_problem(source: Any) -> Problem:
    """A problem from itself, a matrix (dense, sparse or a DataFrame), a networkx graph, a text or a file."""
    if isinstance(source, Problem):
        return source
    if isinstance(source, str | os.PathLike):
        return pkgutil.resolve_name("icsim:read_problem")(source)
    if hasattr(source, "toarray"):
        check_size(max(source.shape), "receivers")
        return Problem(source.toarray())
    if not hasattr(source, "is_directed"):
        return _frame_problem(source) if is_frame(source) else Problem(source)
    check_size(len(source), "receivers")
    index = {node: i for i, node in enumerate(source)}
    has = np.zeros((len(index), len(index)), bool)
    for node, neighbours in source.adjacency():
        has[index[node], [index[neighbour] for neighbour in neighbours]] = True
    return Problem(has, receivers=index, messages=index)


def _frame_problem(frame: Any) -> Problem:
    """The graph of a DataFrame, under its labels if its rows and columns have the same ones."""
    if columns_by_label(frame):
        return Problem(Problem(frame).has, receivers=frame.index, messages=frame.index)
    rows, columns = list(map(str, frame.index)), list(map(str, frame.columns))
    misplaced = set(columns).intersection(row for row, column in zip(rows, columns, strict=False) if row != column)
    if misplaced and rows != list(map(str, range(len(rows)))):
        warnings.warn("the frame's rows and columns differ in labels, so they are matched by position", stacklevel=4)
    return Problem(frame)
