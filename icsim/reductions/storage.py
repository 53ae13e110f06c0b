"""Locally repairable codes: the words that an index code sends to zero (Mazumdar, 2014)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from icsim.coding.algebra import null_space, reduce_rows, snapped
from icsim.coding.code import Code
from icsim.coding.errors import InputError, VerificationError
from icsim.coding.problem import Problem, as_problem
from icsim.coding.structure import split_messages
from icsim.coding.witness import Bound

_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False)
class StorageCode:
    """The nodes hold `data @ generator`, `block` symbols each; symbol s is rebuilt as `repair[s] @ stored`."""

    graph: Problem
    generator: np.ndarray
    repair: np.ndarray
    field: str = "real"
    block: int = 1
    bound: Bound | None = None

    @property
    def dimension(self) -> int:
        """The number of data symbols stored."""
        return len(self.generator)

    @property
    def upper_bound(self) -> int:
        """A dimension above which there is no linear code of this field and block length."""
        return self.graph.n * self.block - (self.bound.length(self.block) if self.bound else 1)

    def verify(self) -> bool:
        """True if each node, once erased, is rebuilt from its helpers; otherwise raises VerificationError."""
        size = self.graph.n * self.block
        if self.generator.shape[1:] != (size,) or self.repair.shape != (size, size):
            raise VerificationError(f"the generator and the repair rules do not fit {size} stored symbols")
        if self.field == "gf2" and not all(np.isin(part, (0, 1)).all() for part in (self.generator, self.repair)):
            raise VerificationError("a code over GF(2) must hold only 0s and 1s")
        # Each row of the generator is a stored word, and the mask erases all but a node's helpers.
        rules = self.repair * split_messages(self.graph, self.block).has
        error = rules @ self.generator.T - self.generator.T
        error = error % 2 if self.field == "gf2" else error / np.abs(self.generator).max(axis=1, initial=1e-300)
        if (wrong := ~(np.abs(error) <= _TOLERANCE).all(axis=1) | (rules != self.repair).any(axis=1)).any():
            node = self.graph.receivers[int(wrong.argmax()) // self.block]
            raise VerificationError(f"node {node} cannot be repaired from its helpers")
        # The dual index code carries the certification, and the check of the bound.
        checks, pivots = reduce_rows(null_space(self.generator, self.field), self.field)
        if len(checks) != size - self.dimension:
            raise VerificationError("the generator's rows are dependent, so it stores less than it claims")
        return Code(self.graph, checks, (np.eye(size) - rules)[:, pivots], self.field, self.block, self.bound).verify()


def dual(code: Code) -> StorageCode:
    """The storage code of an index code. It is not yet verified."""
    rules = snapped(0.0 - code.decoder @ code.encoder) * split_messages(code.problem, code.block).has + 0.0
    repair = rules % 2 if code.field == "gf2" else rules
    return StorageCode(code.problem, null_space(code.encoder, code.field), repair, code.field, code.block, code.bound)


def solve_storage(helpers: Any, seed: int = 0, **settings: Any) -> StorageCode:
    """A verified code in which node i is repaired from the nodes j with helpers[i, j].

    `helpers` may be a networkx graph. Keywords are those of `solve`.
    """
    from icsim.solvers.api import solve  # here, so that verifying a stored answer loads no solver

    if not (graph := as_problem(helpers)).is_graph:
        raise InputError("helpers must be a square matrix or a graph")
    storage = dual(solve(graph, seed=seed, **settings))
    storage.verify()
    return storage
