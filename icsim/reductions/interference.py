"""Topological interference alignment. A link that is absent is as good as a message that is cached (Jafar, 2014)."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from icsim.coding.code import Code
from icsim.coding.errors import VerificationError
from icsim.coding.problem import as_problem
from icsim.coding.structure import complemented

_DRAWS = 5
_TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Alignment:
    """Each user sends `code.block` symbols in `code.length` channel uses, knowing no channel gain."""

    code: Code

    @property
    def beamformers(self) -> np.ndarray:
        """For each transmitter, a length x block matrix."""
        return np.array(np.hsplit(self.code.encoder, self.code.problem.n))

    @property
    def combiners(self) -> np.ndarray:
        """For each receiver, a block x length matrix."""
        return np.array(np.vsplit(self.code.decoder, self.code.problem.n))

    @property
    def degrees_of_freedom(self) -> Fraction:
        """The symbols that each user gets through in each channel use."""
        return 1 / self.code.rate

    @property
    def upper_bound(self) -> Fraction:
        """A bound on the symmetric degrees of freedom, at any block length."""
        return 1 / max(self.code.bound.rate, Fraction(1)) if self.code.bound else Fraction(1)

    def verify(self) -> bool:
        """True if the code holds and every user decodes under random gains; otherwise raises VerificationError."""
        self.code.verify()
        problem, binary, rng = self.code.problem, self.code.field == "gf2", np.random.default_rng(0)
        for _ in range(_DRAWS):
            # Over GF(2) the only gain besides zero is one.
            sizes = 1 if binary else rng.uniform(0.5, 2, problem.has.shape) * rng.choice([-1, 1], problem.has.shape)
            gains, shape = ~problem.has * sizes, (problem.n, self.code.block)
            symbols = rng.integers(2, size=shape) if binary else rng.uniform(-1, 1, shape)
            received = gains @ np.einsum("jlb,jb->jl", self.beamformers, symbols)
            error = np.einsum("ibl,il->ib", self.combiners, received) / np.diag(gains)[:, None] - symbols
            if (wrong := ~(np.abs(error % 2 if binary else error) <= _TOLERANCE).all(axis=1)).any():
                raise VerificationError(f"receiver {problem.receivers[wrong.argmax()]} still hears interference")
        return True


def solve_interference(hears: Any, seed: int = 0, **settings: Any) -> Alignment:
    """A verified scheme for the network in which receiver i hears transmitter j if hears[i, j].

    Everyone hears their own transmitter. `hears` may be a networkx graph. Keywords are those of `solve`.
    """
    from icsim.solvers.api import solve  # here, so that verifying a stored answer loads no solver

    alignment = Alignment(solve(complemented(as_problem(hears)), seed=seed, **settings))
    alignment.verify()
    return alignment
