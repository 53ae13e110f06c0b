"""Network codes: verify one by pushing messages through the network, and write it out as formulas."""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from icsim.applications.network.network import Network, determined_by, grouped, simplified
from icsim.applications.network.proofs import Proof
from icsim.bounds.mais import restarted_acyclic
from icsim.coding.verification import MAX_ENTRY, elements, floats, is_exact
from icsim.coding.wording import combination, symbol_names, titled
from icsim.errors import VerificationError
from icsim.fields import Field, find_field, work
from icsim.fields.field import Fit
from icsim.fields.reals import MAX_RESIDUAL, nearest_weights

Array = np.ndarray
_SURELY_ZERO = 1e-13  # a singular value of unit rows
_RESTART_WORK = 4_000_000


@dataclass(frozen=True, eq=False)
class NetworkCode:
    """A matrix for each edge, applied to its tail's inputs, and one for each demand, applied to its node's.

    A node's inputs are its own messages and then its incoming edges, each in the order that they were listed.
    """

    network: Network
    coefficients: list[Array]
    decoders: list[Array]
    field: str = "real"
    block: int = 1

    @property
    def exact(self) -> bool:
        """Check whether the coefficients are exact, so that `verify` is a proof."""
        return is_exact(find_field(self.field), self.coefficients)

    def verify(self) -> bool:
        """Return True if every demand gets its message, and otherwise raise VerificationError."""
        network, field, exact = self.network, find_field(self.field), self.exact
        streams = stream_kernels(self)
        _check_shapes(self, self.decoders, [(f"the decoder at {node}", 1, node) for node, _ in network.demands])
        for (node, message), decoder in zip(network.demands, self.decoders, strict=True):
            received, wanted = stacked(streams, network.inputs[node]), streams[network.stream_of[message]]
            weights = elements(field, decoder)
            if exact:
                # A rounded decoder shows nothing, so decide whether an exact one exists.
                fit = field.fit(weights, received, wanted).min()
                decodes = fit == Fit.EXACT or (fit == Fit.ROUNDED and field.spans(received, wanted))
            else:
                with np.errstate(all="ignore"):
                    decodes = np.abs(floats(weights) @ received - wanted).max() <= MAX_RESIDUAL
            if not decodes:
                raise VerificationError(f"node {node} cannot decode message {message}")
        if not exact:
            _check_conditioning(self, streams)
        return True


def message_kernels(network: Network, field: Field, block: int) -> list[Array]:
    """Return the global kernels of the source messages. The code is linear, so unit vectors stand for all messages."""
    return np.split(field.elements(np.eye(len(network.sources) * block)), len(network.sources))


def stacked(global_kernels: list[Array], chosen: list[int]) -> Array:
    """Stack the global kernels of some streams or signals."""
    return np.vstack([global_kernels[0][:0], *(global_kernels[k] for k in chosen)])


def stream_kernels(code: NetworkCode) -> list[Array]:
    """Return the global encoding kernels: each stream's symbols as combinations of the messages' symbols."""
    network, field = code.network, find_field(code.field)
    edges = zip(network.edges, network.widths[len(network.sources) :], strict=True)
    _check_shapes(code, code.coefficients, [(f"edge {u} -> {v}", width, u) for (u, v, _), width in edges])
    matrices, exact = [elements(field, matrix) for matrix in code.coefficients], code.exact
    matrices = [np.asarray(field.exactly(matrix)) if exact else floats(matrix) for matrix in matrices]
    streams, multiply = message_kernels(network, field, code.block), field.product if exact else np.matmul
    streams += [streams[0][:0]] * len(network.edges)
    with np.errstate(all="ignore"):  # an overflow shows as a failed comparison
        for index in network.edge_order:
            inputs = stacked(streams, network.inputs[network.edges[index].tail])
            streams[len(network.sources) + index] = multiply(matrices[index], inputs)
    return streams


def find_decoders(code: NetworkCode) -> list[Array]:
    """Compute a decoder for each demand from the edges' coefficients. A demand that has none gets zeros."""
    network, streams, decoders = code.network, stream_kernels(code), []
    solve = find_field(code.field).solve_left if code.exact else nearest_weights
    for node, wanted in network.wanted.items():
        received = stacked(streams, network.inputs[node])
        found: list[Any]
        if received.dtype != object and not np.isfinite(received).all():
            found = [None] * len(wanted)
        elif (weights := solve(received, stacked(streams, wanted))) is not None:
            found = np.split(weights, len(wanted))
        else:  # one by one, to tell which demand fails
            found = [solve(received, streams[k]) for k in wanted]
        decoders += [np.zeros((code.block, len(received))) if weights is None else weights for weights in found]
    return decoders


def _check_shapes(code: NetworkCode, matrices: list[Array], places: list[tuple[str, int, Hashable]]) -> None:
    """Check matrices against their places, each of which is a name, an output width and an input node."""
    if len(matrices) != len(places):
        raise VerificationError("the code is for a network with other edges or demands")
    for matrix, (name, width, node) in zip(matrices, places, strict=True):
        rows, columns = width * code.block, code.network.width_at(node) * code.block
        if matrix.shape != (rows, columns):
            raise VerificationError(f"{name} needs a {rows} x {columns} matrix, not {matrix.shape}")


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
        """Return `solved`, `impossible` or `unknown`."""
        return "solved" if self.code else "impossible" if self.proof else "unknown"

    @property
    def exact(self) -> bool:
        """Check whether `verify` uses exact arithmetic."""
        return self.code is None or self.code.exact

    @property
    def reason(self) -> str:
        """Explain the status."""
        if self.code:
            return "every demand decodes its message"
        return self.proof.explain(self.network) if self.proof else "neither a code nor a proof of none was found"

    def verify(self) -> bool:
        """Return True if the code works or the proof's witness holds, and otherwise raise VerificationError."""
        if self.proof:
            self.proof.explain(self.network)
        return self.code.verify() if self.code else True


# Tests of a real code whose coefficients are floats. Passing them is evidence, but not a proof.


def _check_conditioning(code: NetworkCode, streams: list[Array]) -> None:
    """Raise VerificationError if a floating-point code may owe its small residuals to rounding error."""
    network, outputs = code.network, len(code.decoders) * code.block
    work.spend_on_factoring(outputs, max(outputs, sum(map(len, streams))))
    with np.errstate(all="ignore"):
        gain = _amplification(code, streams)
    if not gain <= MAX_ENTRY:
        raise VerificationError(f"a decoder amplifies an edge {gain:.3g} times, so the code is not certified")
    _check_bottleneck(network, streams)
    # An acyclic set of the equivalent index coding problem that is above the capacity rules out any code.
    if (signals := simplified(network)).made_of:
        problem = signals.index_problem()
        orders = restarted_acyclic(problem, 1 + _RESTART_WORK // problem.m**2)
        if any(len(order) > len(signals.made_of) for order in orders):
            raise VerificationError("the network has no code at all, so this one works only by rounding error")


def _amplification(code: NetworkCode, streams: list[Array]) -> float:
    """Return the largest product of a symbol's norm and its effect on a decoder, which no rescaling changes."""
    network, stream_of = code.network, np.arange(len(streams)).repeat(list(map(len, streams)))
    arriving = {node: np.isin(stream_of, network.inputs[node]) for node in network.order}
    effects: Array = np.zeros((len(code.decoders), code.block, len(stream_of)))
    for effect, decoder, (node, _) in zip(effects, code.decoders, network.demands, strict=True):
        effect[:, arriving[node]] = floats(decoder)
    effects = effects.reshape(-1, len(stream_of))
    for index in reversed(network.edge_order):
        own = effects[:, stream_of == len(network.sources) + index]
        effects[:, arriving[network.edges[index].tail]] += own @ floats(code.coefficients[index])
    return float((np.abs(effects) * np.linalg.norm(np.vstack(streams), axis=1)).max())


def _check_bottleneck(network: Network, streams: list[Array]) -> None:
    """Check that each node receives as many independent symbols as the messages that its inputs determine."""
    sent = grouped((edge.tail, stream) for stream, edge in enumerate(network.edges, len(network.sources)))
    rules = [(network.inputs[node], sent[node] + network.wanted.get(node, [])) for node in network.order]
    for node in filter(network.inputs.get, network.order):
        needed = sum(len(streams[k]) for k in determined_by(network.inputs[node], rules) if k < len(network.sources))
        received = stacked(streams, network.inputs[node])
        sizes = np.linalg.norm(received, axis=1, keepdims=True)
        if np.linalg.matrix_rank(received / np.where(sizes > 0, sizes, 1), tol=_SURELY_ZERO) < needed:
            cause = f"node {node} needs {needed} independent symbols"
            raise VerificationError(f"{cause}, so it works only by rounding error")


# Formulas for a code, in the user's names


def contents(code: NetworkCode) -> list[list[str]]:
    """Write the symbols of each edge as combinations of the source messages."""
    messages = symbol_names(code.network.sources, code.block)
    streams, field = stream_kernels(code)[len(code.network.sources) :], find_field(code.field)
    return [[combination(row, messages, field) for row in stream] for stream in streams]


def formulas(code: NetworkCode) -> Iterator[str]:
    """Write how each edge's symbols and each demand are computed from the inputs of their node."""
    network, field, edges, demands = code.network, find_field(code.field), [], []
    symbols, seen = [symbol_names([message], code.block) for message in network.sources], Counter[str]()
    for (tail, head, _), matrix in zip(network.edges, code.coefficients, strict=True):
        seen[name := f"{tail}->{head}"] += 1
        symbols.append(symbol_names([f"({name})" if seen[name] == 1 else f"({name} #{seen[name]})"], len(matrix)))
    inputs = {node: [name for k in network.inputs[node] for name in symbols[k]] for node in network.order}
    carried = contents(code)
    for index in network.edge_order:
        own = symbols[len(network.sources) + index]
        for name, row, content in zip(own, code.coefficients[index], carried[index], strict=True):
            rule = combination(row, inputs[network.edges[index].tail], field)
            edges.append(f"{name} = {rule}" + (f" = {content}" if content != rule else ""))
    for (node, message), decoder in zip(network.demands, code.decoders, strict=True):
        wanted = zip(symbols[network.stream_of[message]], decoder, strict=True)
        demands += [f"{node}: {name} = {combination(row, inputs[node], field)}" for name, row in wanted]
    return chain(titled("The edges carry", edges), titled("The demands decode", demands))
