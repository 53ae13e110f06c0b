"""A network code, checked by pushing messages through the network."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from icsim.coding.algebra import is_integer
from icsim.coding.errors import VerificationError
from icsim.coding.verification import MAX_ENTRY, MAX_RESIDUAL
from icsim.reductions.network import Network
from icsim.reductions.network_proofs import Proof


@dataclass(frozen=True, eq=False)
class NetworkCode:
    """A matrix for each edge, applied to its tail's inputs, and one for each demand, applied to its node's.

    A node's inputs are its own messages and then its incoming edges, each in the order that they were listed.
    """

    network: Network
    coefficients: list[np.ndarray]
    decoders: list[np.ndarray]
    field: str = "real"
    block: int = 1

    @property
    def is_exact(self) -> bool:
        """Whether all entries are whole numbers, so that the code is checked in exact arithmetic."""
        return all(map(is_integer, (*self.coefficients, *self.decoders)))

    def push(self, messages: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """What each stream carries and what each demand decodes, for messages with a row for each symbol."""
        network = self.network
        streams = np.split(messages, len(network.sources)) + [messages[:0]] * len(network.edges)

        def apply(matrix: np.ndarray, node: Hashable) -> np.ndarray:
            inputs = np.concatenate([messages[:0], *(streams[k] for k in network.inputs[node])])
            values = (np.frompyfunc(int, 1, 1)(matrix) if messages.dtype == object else matrix) @ inputs
            return values % 2 if self.field == "gf2" else values

        for index in network.edge_order:
            streams[len(network.sources) + index] = apply(self.coefficients[index], network.edges[index].tail)
        return streams, [
            apply(decoder, node) for decoder, (node, _) in zip(self.decoders, network.demands, strict=True)
        ]

    def verify(self) -> bool:
        """True if every demand gets its message; otherwise raises VerificationError."""
        network, exact = self.network, self.is_exact
        self._check_shapes()
        if self.field == "gf2" and not exact:
            raise VerificationError("a code over GF(2) must have whole-number entries")
        with np.errstate(all="ignore"):  # an overflow shows as a failed comparison
            # The code is linear, so the unit vectors stand for all messages.
            streams, decoded = self.push(np.eye(len(network.sources) * self.block, dtype=object if exact else float))
            for (node, message), result in zip(network.demands, decoded, strict=True):
                if not np.abs(result - streams[network.stream_of(message)]).max() <= MAX_RESIDUAL:
                    raise VerificationError(f"node {node} cannot decode message {message}")
            if not exact and not (gain := self._amplification(streams)) <= MAX_ENTRY:
                raise VerificationError(f"a decoder amplifies an edge {gain:.3g} times, so the code is not certified")
        return True

    def _check_shapes(self) -> None:
        network = self.network
        if (len(self.coefficients), len(self.decoders)) != (len(network.edges), len(network.demands)):
            raise VerificationError("the code is for a network with other edges or demands")
        widths = network.widths[len(network.sources) :]
        places = [(f"edge {u} -> {v}", width, u) for (u, v, _), width in zip(network.edges, widths, strict=True)]
        places += [(f"the decoder at {node}", 1, node) for node, _ in network.demands]
        for matrix, (name, width, node) in zip((*self.coefficients, *self.decoders), places, strict=True):
            if matrix.shape != (shape := (width * self.block, network.width_at(node) * self.block)):
                raise VerificationError(f"{name} needs a {shape[0]} x {shape[1]} matrix, not {matrix.shape}")

    def _amplification(self, streams: list[np.ndarray]) -> float:
        """The largest product of a symbol's size and its effect on a decoder: an entry that no rescaling changes."""
        network, outputs = self.network, len(self.decoders) * self.block
        effects = [np.zeros((outputs, len(stream))) for stream in streams]

        def spread(effect: np.ndarray, node: Hashable) -> None:
            start = 0
            for k in network.inputs[node]:
                effects[k] += effect[:, start : (start := start + len(streams[k]))]

        selectors = np.hsplit(np.eye(outputs), len(self.decoders))
        for selector, decoder, (node, _) in zip(selectors, self.decoders, network.demands, strict=True):
            spread(selector @ decoder, node)
        for index in reversed(network.edge_order):
            spread(effects[len(network.sources) + index] @ self.coefficients[index], network.edges[index].tail)
        return float((np.abs(np.hstack(effects)) * np.linalg.norm(np.vstack(streams), axis=1)).max())


@dataclass(frozen=True, eq=False)
class NetworkResult:
    """A code, a proof that none exists, or neither."""

    network: Network
    field: str
    block: int
    code: NetworkCode | None = None
    proof: Proof | None = None

    @property
    def status(self) -> str:
        """`solved`, `impossible` or `unknown`."""
        return "solved" if self.code else "impossible" if self.proof else "unknown"

    @property
    def reason(self) -> str:
        """The status, explained."""
        if self.code:
            return "every demand decodes its message"
        return self.proof.explain(self.network) if self.proof else "neither a code nor a proof of none was found"

    def verify(self) -> bool:
        """True if the code works or the proof's witness holds; otherwise raises VerificationError."""
        if self.proof:
            self.proof.explain(self.network)
        return self.code.verify() if self.code else True
