"""A linear index code."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from icsim.coding.errors import InputError, brief
from icsim.coding.problem import Problem
from icsim.coding.structure import split_messages
from icsim.coding.verification import verify

if TYPE_CHECKING:
    from icsim.coding.witness import Bound

FIELDS = ("real", "gf2")


@dataclass(frozen=True, eq=False, repr=False)
class Code:
    """The server broadcasts `encoder @ x`; receiver i takes `decoder[i] @ broadcast` and cancels what it has.

    At block length B, symbol b of message j is column j * B + b of the encoder, and receiver i uses
    rows i * B to i * B + B - 1 of the decoder.
    """

    problem: Problem
    encoder: np.ndarray
    decoder: np.ndarray
    field: str = "real"
    block: int = 1
    bound: Bound | None = None

    def __repr__(self) -> str:
        return f"Code(length={self.length}, lower_bound={self.lower_bound}, field={self.field!r}, block={self.block})"

    @property
    def length(self) -> int:
        """The number of symbols broadcast."""
        return len(self.encoder)

    @property
    def rate(self) -> Fraction:
        """Transmissions for each message's worth of data: length / block."""
        return Fraction(self.length, self.block)

    @property
    def lower_bound(self) -> int:
        """A length below which there is no linear code of this field and block length."""
        return self.bound.length(self.block) if self.bound else 1

    @property
    def optimal(self) -> bool:
        """Whether the length meets the lower bound."""
        return self.length == self.lower_bound

    def encode(self, x: ArrayLike) -> np.ndarray:
        """The broadcast for n * block symbols. Further axes of `x` are coded independently."""
        return self._reduced(self.encoder @ _symbols(x, self.encoder.shape[1], "x"))

    def decode(self, receiver: int, broadcast: ArrayLike, side_information: Any) -> Any:
        """The message that a receiver (a row of `problem.has`) wants.

        `side_information` is {message index: value}, or the cached messages' values in order, or all
        of x, of which only the cached entries are read.
        """
        if not isinstance(receiver, int | np.integer) or not 0 <= receiver < self.problem.m:
            raise InputError(f"receiver must be an index from 0 to {self.problem.m - 1}, not {brief(receiver)}")
        received = _symbols(broadcast, self.length, "broadcast")
        cached = self.problem.has[receiver].repeat(self.block)
        if isinstance(side_information, Mapping):
            indices = np.flatnonzero(self.problem.has[receiver]).tolist()
            if missing := [j for j in indices if j not in side_information]:
                raise InputError(f"side_information lacks message {missing[0]}, which receiver {receiver} has")
            side_information = np.reshape([side_information[j] for j in indices], (cached.sum(), *received.shape[1:]))
        known = np.asarray(side_information)
        if known.shape[:1] == cached.shape:
            known = known[cached]
        known = _symbols(known, int(cached.sum()), "side_information").reshape(
            -1 if known.size else 0, *received.shape[1:]
        )
        rows = self.decoder[receiver * self.block : (receiver + 1) * self.block]
        message = self._reduced(rows @ received - (rows @ self.encoder)[:, cached] @ known)
        return message[0] if self.block == 1 else message

    def verify(self) -> bool:
        """True if every receiver decodes and the bound's witness holds; otherwise raises VerificationError."""
        verify(self.problem, self.encoder, self.decoder, self.field, self.block)
        if self.bound:
            self.bound.verify(self.problem, self.length, self.block)
        return True

    def _reduced(self, values: np.ndarray) -> np.ndarray:
        return (values % 2).astype(np.int64) if self.field == "gf2" else values


def _symbols(values: ArrayLike, count: int, name: str) -> np.ndarray:
    array = np.asarray(values)
    if array.shape[:1] != (count,):
        raise InputError(f"{name} must have {count} entries along its first axis, not shape {array.shape}")
    return array


def from_encoder(problem: Problem, encoder: ArrayLike, field: str = "real", block: int = 1) -> Code:
    """The code with this encoder and the best decoders that it allows. It is not yet verified."""
    from icsim.coding.algebra import solve_left

    matrix = np.array(encoder, dtype=float)
    symbols = split_messages(problem, block)
    if matrix.ndim != 2 or matrix.shape[1] != symbols.n or not np.isfinite(matrix).all():
        raise InputError(f"an encoder must be a finite matrix of {symbols.n} columns, not shape {matrix.shape}")
    decoder = np.zeros((symbols.m, len(matrix)))
    for receiver, unknown in enumerate(~symbols.has):
        target = (np.arange(symbols.n) == symbols.wants[receiver])[unknown]
        decoder[receiver] = solve_left(matrix[:, unknown], target, field)
    return Code(problem, matrix, decoder, field, block)
