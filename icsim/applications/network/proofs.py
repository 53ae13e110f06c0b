"""Proofs that a network has no code: check them, store them, and write them out. Nothing here searches."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

from icsim.applications.network.network import Edge, Network, Signals, as_drawn, simplified
from icsim.bounds.notation import Style, listing
from icsim.bounds.proofs import Converse
from icsim.coding.code_files import bound_from, bound_value, entry, listed
from icsim.coding.witnesses import Bound
from icsim.errors import VerificationError, brief, check_keys
from icsim.problem import Problem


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


def proof_value(proof: Proof) -> dict[str, Any]:
    """Convert a proof to its JSON value."""
    if isinstance(proof, Cut):
        return {"kind": "cut", "nodes": list(proof.nodes)}
    if isinstance(proof, IndexBound):
        return {"kind": "simplified bound" if proof.simplified else "bound", "witness": bound_value(proof.bound)}
    return {"kind": "search"}


def proof_from(value: Any, field_title: str, block: int) -> Proof:
    """Read a proof from its JSON value, without verifying it."""
    kind = entry(value, "kind")
    check_keys(value, ["kind"], ["nodes"] if kind == "cut" else [] if kind == "search" else ["witness"])
    if kind == "cut":
        return Cut(tuple(map(str, listed(entry(value, "nodes"), "nodes"))))
    if kind in ("bound", "simplified bound") and (bound := bound_from(entry(value, "witness"))):
        if bound.searched:
            raise VerificationError("a network's bound cannot rest on an exhaustive search")
        return IndexBound(bound, kind == "simplified bound")
    if kind == "search":
        return Exhausted(block, field_title)
    raise VerificationError(f"a proof of kind {brief(kind)} shows nothing here")


def cut_converse(network: Network, cut: Cut, style: Style) -> str:
    """Write out the cut-set bound."""
    cut.explain(network)  # which checks it
    demands, entering = cut.crossings(network)
    messages = [style.name(message) for message in dict.fromkeys(message for _, message in demands)]
    edges = [style.name(f"{edge.tail}->{edge.head}") for edge in entering]
    capacity, math = sum(edge.capacity for edge in entering), style.math
    nodes = listing(list(map(style.name, cut.nodes)))
    setting = (
        f"The messages are independent, and each has entropy 1. Take the nodes {nodes}. Let {math('D')} be the "
        f"messages from outside that they demand, {listing(messages)}, and {math('Z')} all others. "
        f"Let {math('Y')} be all that enters them, by {listing(edges or ['no edge'])}."
    )
    decoding = f"the nodes know only {math('Y')} and part of {math('Z')}, and decode {math('D')}"
    steps = [
        style.step(1, f"{capacity} >= H(Y) >= H(Y | Z)", "the edges' capacity; conditioning"),
        style.step(2, "H(Y | Z) >= H(D | Z)", decoding),
        style.step(3, f"H(D | Z) = {len(messages)}", "independence"),
    ]
    ending = style.paragraph(f"But {math(f'{capacity} < {len(messages)}')}, so no code of any kind exists.")
    return style.document([style.paragraph(setting, "Setting."), style.steps(steps), ending])


def bound_converse(network: Network, proof: IndexBound, style: Style) -> str:
    """Write out the reduction to index coding, and the bound on that problem."""
    signals, bound, math = proof.signals(network), proof.bound, style.math
    plain, capacity, places = signals.index_problem(), len(signals.made_of), dict[int, str]()
    for index in reversed(network.edge_order):  # so that the first edge that carries a signal names it
        tail, head, _ = network.edges[index]
        places |= dict.fromkeys(signals.carried[len(network.sources) + index], f"{tail}->{head}")
    messages = [*network.sources, *(f"e{number + 1}" for number in range(capacity))]
    terminals = (node for node, _ in signals.unmet_demands())
    receivers = [*map(places.get, signals.made_of), *["sources"] * capacity, *terminals]
    problem = Problem(plain.has, plain.wants, receivers=receivers, messages=messages)
    converse, is_linear = Converse(problem, style, (1,) * problem.n), bound.rate <= capacity
    code, rate = ("linear code", bound.linear_rate) if is_linear else ("code", bound.rate)
    converse.prove(f"Every {code} for these receivers has {math(f'H(Y) >= {rate}')}.", bound, is_linear)
    converse.remark(f"But {math(f'H(Y) <= {capacity}')}. So the network has no {code}, at any block length.")
    coded = [f"{converse.notation.in_words([signal])} for {style.name(places[signal])}" for signal in signals.made_of]
    spared = (
        "Nothing is lost if edges that lead to no demand stay idle, and those with room for all that their tail knows "
        "just forward it. "
    )
    reduction = (
        f"Suppose that the network has a {code}. {spared * proof.simplified}"
        f"For each unit of capacity{' that is left' * proof.simplified}, add an independent uniform message: "
        f"{listing(coded)}. Let {math('Y')} list each of these plus what the code sends there, so that "
        f"{math(f'H(Y) <= {capacity}')}. Given {math('Y')}, to know an added message is to know what its edge carries. "
        f"So {math('Y')} is an index code (Effros, El Rouayheb and Langberg, 2015) for three kinds of receiver. Each "
        "such edge has the messages of its inputs, and decodes its own. A receiver called sources has the network's "
        "messages, and decodes the added ones. And a node has the messages of its inputs, and decodes what it demands."
    )
    return converse.document([style.paragraph(reduction, "Reduction.")])
