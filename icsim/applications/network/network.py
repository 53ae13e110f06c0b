"""Acyclic networks, and their reduction to index coding (Effros, El Rouayheb and Langberg, 2015).

Each source message and each unit of capacity is a signal. A network has a code exactly if the equivalent index coding
problem has a code whose length is the number of coded signals.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from icsim.errors import InputError, brief, check_keys, unknown, whole_number
from icsim.fields import work
from icsim.problem import Problem

MAX_SYMBOLS = 2_000  # on all edges and sources together
_SET_STEPS = 200  # of work, to look up one stream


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

    @property
    def count(self) -> int:
        """Return the number of messages and coded signals."""
        return len(self.network.sources) + len(self.made_of)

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
        has = np.zeros((len(rows), self.count), bool)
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
            coded = list(range(signals.count, signals.count + room))
            signals.made_of.update(dict.fromkeys(coded, sent))
            sent = coded
        for stream in sorted(streams):
            signals.carried[stream], sent = sent[: network.widths[stream]], sent[network.widths[stream] :]
    return signals
