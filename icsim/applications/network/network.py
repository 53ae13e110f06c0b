"""Acyclic networks, their codes, and proofs that there is none. Nothing here searches for either.

Each source message and each unit of capacity is a signal. A network has a code exactly if the equivalent index coding
problem has a code whose length is the number of coded signals (Effros, El Rouayheb and Langberg, 2015).
"""

import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from icsim.bounds.mais import restarted_acyclic
from icsim.coding.verification import MAX_ENTRY, elements, floats, is_exact
from icsim.coding.witnesses import Bound
from icsim.errors import InputError, VerificationError, brief, check_keys, unknown, whole_number
from icsim.fields import Field, find_field, work
from icsim.fields.field import Fit
from icsim.fields.reals import MAX_RESIDUAL, nearest_weights
from icsim.problem import Problem

Array = np.ndarray
MAX_SYMBOLS = 2_000  # on all edges and sources together
_SET_STEPS = 200  # of work, to look up one stream
_SURELY_ZERO = 1e-13  # a singular value of unit rows
_RESTART_WORK = 4_000_000


class Edge(NamedTuple):
    """A link that carries `capacity` messages' worth of symbols."""

    tail: Hashable
    head: Hashable
    capacity: int


@dataclass
class Network:
    """An acyclic network. `sources` maps each message to its node, and `demands` lists (node, message) pairs.

    The messages and then the edges are numbered as streams. Nodes in `order` and edges in `edge_order` are sorted
    topologically. The constructor raises InputError if there is a cycle.
    """

    sources: dict[Any, Hashable]
    edges: list[Edge]
    demands: list[tuple[Hashable, Hashable]]

    def __post_init__(self) -> None:
        sorter: TopologicalSorter[Hashable] = TopologicalSorter({node: [] for node in self.sources.values()})
        for edge in self.edges:
            sorter.add(edge.head, edge.tail)
        try:
            self.order = list(sorter.static_order())
        except CycleError as error:
            cycle = " -> ".join(map(str, error.args[1]))
            raise InputError(f"edges: {cycle} is a cycle; a network must be acyclic, so remove one of them") from None
        place = {node: k for k, node in enumerate(self.order)}
        self.edge_order = sorted(range(len(self.edges)), key=lambda index: place[self.edges[index].tail])
        self.stream_of = {message: stream for stream, message in enumerate(self.sources)}
        # The streams that each node receives, and those that each terminal demands
        self.inputs = grouped(zip([*self.sources.values(), *(edge.head for edge in self.edges)], count()))
        self.wanted = grouped((node, self.stream_of[message]) for node, message in self.demands)
        # The size of each stream, in messages. No edge needs more than all the messages.
        self.widths = [1] * len(self.sources) + [min(edge.capacity, len(self.sources)) for edge in self.edges]
        self.longest_block = MAX_SYMBOLS // sum(self.widths)

    def width_at(self, node: Hashable) -> int:
        """Return the total size of a node's inputs, in messages."""
        return sum(self.widths[stream] for stream in self.inputs[node])

    def check_size(self, block: int) -> None:
        """Refuse a network that is too large at a block length."""
        if (symbols := sum(self.widths) * block) > MAX_SYMBOLS:
            remedy = f"choose a block length of at most {self.longest_block:,}" if self.longest_block else "split it"
            raise InputError(f"the network carries {symbols:,} symbols, above the limit of {MAX_SYMBOLS:,}; {remedy}")


def grouped(pairs: Iterable[tuple[Any, Any]]) -> defaultdict[Any, list[Any]]:
    """Collect the second items of some pairs under their first ones."""
    groups = defaultdict(list)
    for key, value in pairs:
        groups[key].append(value)
    return groups


def determined_by(known: Iterable[int], rules: Collection[tuple[Collection[int], Collection[int]]]) -> set[int]:
    """Return everything that follows from what is known. A rule pairs some inputs with the outputs that they give."""
    found, size, steps = set(known), -1, _SET_STEPS * sum(len(outputs) for _, outputs in rules)
    while size < len(found):
        size = len(found)
        work.spend(steps)
        for inputs, outputs in rules:
            if found.issuperset(inputs):
                found.update(outputs)
    return found


def as_network(data: Any) -> Network:
    """Validate {sources: {message: node}, edges: [[tail, head, capacity]], demands: {node: [...]}}."""
    check_keys(data, ["sources", "edges", "demands"])
    for key, example in (("sources", "{a: s1}"), ("demands", "{t1: [a]}")):
        if not isinstance(data[key], Mapping) or not data[key]:
            raise InputError(f"{key}: expected at least one entry like {example}, not {brief(data[key])}")
    if not isinstance(data["edges"], list | tuple):
        raise InputError(f"edges: expected a list like [[s, t], [s, u, 2]], not {brief(data['edges'])}")
    sources = {
        _name(message, "sources"): _name(node, f"sources.{message}") for message, node in data["sources"].items()
    }
    edges = [_edge(edge, f"edge {number}") for number, edge in enumerate(data["edges"], 1)]
    nodes = list(dict.fromkeys(node for edge in edges for node in edge[:2]))
    for message, node in sources.items():
        if node not in nodes and node not in data["demands"]:
            raise InputError(f"sources.{message}: no edge touches this {unknown('node', node, map(str, nodes))}")
    demands = []
    for node, wanted in data["demands"].items():
        if node not in nodes and node not in sources.values():
            raise InputError(f"demands: no edge touches this {unknown('node', node, map(str, nodes))}")
        for message in wanted if isinstance(wanted, list | tuple) and wanted else [wanted]:
            if _name(message, f"demands.{node}") not in sources:
                raise InputError(f"demands.{node}: {unknown('source', message, map(str, sources))}")
            demands.append((node, message))
    network = Network(sources, edges, list(dict.fromkeys(demands)))
    network.check_size(1)
    return network


def _name(value: Any, where: str) -> Hashable:
    if value is None or not isinstance(value, Hashable):
        raise InputError(f"{where}: expected one name, not {brief(value)}")
    return value


def _edge(edge: Any, where: str) -> Edge:
    if not isinstance(edge, list | tuple) or len(edge) not in (2, 3):
        raise InputError(f"{where}: expected [tail, head] or [tail, head, capacity], not {brief(edge)}")
    capacity = edge[2] if len(edge) == 3 else 1
    if isinstance(capacity, str) and re.fullmatch(r"\d{1,99}(\.0*)?", capacity):
        capacity = int(capacity.partition(".")[0])
    capacity = whole_number(f"{where} ({edge[0]} -> {edge[1]}): the capacity", capacity, 1)
    return Edge(_name(edge[0], where), _name(edge[1], where), capacity)


@dataclass(frozen=True)
class Signals:
    """The source messages of a network, followed by the coded signals on its edges."""

    network: Network
    carried: list[list[int]]  # by stream
    made_of: dict[int, list[int]]  # by coded signal

    def at(self, node: Hashable) -> list[int]:
        """Return the signals that reach a node, in the order of its inputs, with -1 for unused capacity."""
        widths = self.network.widths
        return [s for k in self.network.inputs[node] for s in (self.carried[k] + [-1] * widths[k])[: widths[k]]]

    def known_at(self, node: Hashable) -> list[int]:
        """Return the distinct signals that reach a node."""
        return sorted(set(self.at(node)) - {-1})

    def unmet_demands(self) -> list[tuple[Hashable, int]]:
        """Return the (node, message) demands whose message does not arrive uncoded."""
        return [(node, k) for node, wanted in self.network.wanted.items() for k in wanted if k not in self.at(node)]

    def index_problem(self) -> Problem:
        """Return the equivalent index coding problem.

        Each coded signal is wanted by a receiver that has the inputs of its edge, and by one that has all source
        messages. Each demand is a receiver that has the inputs of its node.
        """
        messages = list(range(len(self.network.sources)))
        rows = [*self.made_of.items(), *((signal, messages) for signal in self.made_of)]
        rows += [(wanted, self.known_at(node)) for node, wanted in self.unmet_demands()]
        has = np.zeros((len(rows), len(messages) + len(self.made_of)), bool)
        for row, (_, known) in enumerate(rows):
            has[row, known] = True
        return Problem(has, [wanted for wanted, _ in rows])


def as_drawn(network: Network) -> Signals:
    """Give every unit of capacity a coded signal. Stored proofs refer to this numbering, so it must not change."""
    messages = len(network.sources)
    starts = np.cumsum([0, *network.widths]).tolist()
    signals = Signals(network, [list(range(starts[k], starts[k + 1])) for k in range(len(network.widths))], {})
    for index, edge in enumerate(network.edges):
        signals.made_of.update(dict.fromkeys(signals.carried[messages + index], signals.known_at(edge.tail)))
    return signals


def simplified(network: Network) -> Signals:
    """Keep only the signals that need coding, in topological order. This loses no solution.

    Stored proofs refer to this numbering and to that of `index_problem`, so neither may change.

    Edges that lead to no demand stay idle, and parallel edges with room for all that their tail knows
    just forward it.
    """
    messages, useful = len(network.sources), set(network.wanted)
    bundles: dict[tuple[Hashable, Hashable], list[int]] = {}
    for index in reversed(network.edge_order):
        if (edge := network.edges[index]).head in useful:
            useful.add(edge.tail)
            bundles.setdefault(edge[:2], []).append(messages + index)
    signals = Signals(network, [[k] if k < messages else [] for k in range(len(network.widths))], {})
    for (tail, _), streams in sorted(bundles.items(), key=lambda bundle: network.order.index(bundle[0][0])):
        known, room = signals.known_at(tail), sum(network.widths[k] for k in streams)
        # A signal that is computed from other known ones need not be sent.
        sent = [s for s in known if s not in signals.made_of or not set(signals.made_of[s]) <= set(known)]
        if len(sent) > room:
            coded = [messages + len(signals.made_of) + k for k in range(room)]
            signals.made_of.update(dict.fromkeys(coded, sent))
            sent = coded
        for stream in sorted(streams):
            signals.carried[stream], sent = sent[: network.widths[stream]], sent[network.widths[stream] :]
    return signals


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
    network, streams, exact, decoders = code.network, stream_kernels(code), code.exact, []
    solve = find_field(code.field).solve_left if exact else nearest_weights
    for node, message in network.demands:
        received = stacked(streams, network.inputs[node])
        weights = solve(received, streams[network.stream_of[message]]) if exact or np.isfinite(received).all() else None
        decoders.append(np.zeros((code.block, len(received))) if weights is None else weights)
    return decoders


def _check_shapes(code: NetworkCode, matrices: list[Array], places: list[tuple[str, int, Hashable]]) -> None:
    """Check matrices against their places, each of which is a name, an output width and an input node."""
    if len(matrices) != len(places):
        raise VerificationError("the code is for a network with other edges or demands")
    for matrix, (name, width, node) in zip(matrices, places, strict=True):
        rows, columns = width * code.block, code.network.width_at(node) * code.block
        if matrix.shape != (rows, columns):
            raise VerificationError(f"{name} needs a {rows} x {columns} matrix, not {matrix.shape}")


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


@dataclass(frozen=True)
class Cut:
    """A set of nodes that demand more outside messages than the edges into the set can carry."""

    nodes: tuple[Hashable, ...]

    def crossings(self, network: Network) -> tuple[list[tuple[Hashable, Hashable]], list[Edge]]:
        """Return the nodes' demands for outside messages, and the edges into the set."""
        inside = set(self.nodes)
        demands = [(node, m) for node, m in network.demands if node in inside and network.sources[m] not in inside]
        return demands, [edge for edge in network.edges if edge.head in inside and edge.tail not in inside]

    def explain(self, network: Network) -> str:
        """Explain why there is no code. Raise VerificationError if the cut does not show that."""
        demands, entering = self.crossings(network)
        terminals, messages = ([*dict.fromkeys(str(demand[k]) for demand in demands)] for k in (0, 1))
        if (capacity := sum(edge.capacity for edge in entering)) >= len(messages):
            raise VerificationError(f"the cut carries {capacity}, enough for the {len(messages)} demanded behind it")
        edges = ", ".join(f"{edge.tail} -> {edge.head}" for edge in entering) or "no edge"
        return (
            f"a cut of capacity {capacity} ({edges}) separates {', '.join(terminals)} from "
            f"{', '.join(messages)}, so no code of any kind exists"
        )


@dataclass(frozen=True)
class IndexBound:
    """A lower bound on the equivalent index coding problem that is above the network's capacity."""

    bound: Bound
    simplified: bool = False  # whether it is about the signals that need coding, or about all that are drawn

    def signals(self, network: Network) -> Signals:
        """Return the signals whose index coding problem the bound refers to."""
        return simplified(network) if self.simplified else as_drawn(network)

    def explain(self, network: Network) -> str:
        """Explain why there is no code. Raise VerificationError if the bound does not show that."""
        signals = self.signals(network)
        capacity, linear_rate = len(signals.made_of), self.bound.linear_rate
        if not capacity or linear_rate <= capacity:
            raise VerificationError("the bound is not above the network's capacity")
        self.bound.verify(signals.index_problem())
        limit = (
            f"{capacity}, the capacity that needs coding" if self.simplified else f"the total capacity of {capacity}"
        )
        if self.bound.rate > capacity:
            return (
                f"the {self.bound.general_kind} bound on the equivalent index code is {self.bound.rate}, "
                f"above {limit}, so no code of any kind exists"
            )
        return (
            f"Ingleton's inequality bounds the equivalent linear index code by {linear_rate}, above {limit}, "
            "so no linear code exists, over any field and at any block length"
        )


@dataclass(frozen=True)
class Exhausted:
    """The result of an exhaustive search that found no code. It has no witness."""

    block: int
    field_title: str = "GF(2)"

    def explain(self, network: Network) -> str:
        """Explain why there is no code."""
        return (
            f"an exhaustive search shows that no linear code over {self.field_title} exists "
            f"at block length {self.block}"
        )


Proof = Cut | IndexBound | Exhausted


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
