"""Store, load and write out a network code, or a proof that there is none."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any, Self

import numpy as np

from icsim.applications.answers import UNCHECKED, Answer, Request, Subject
from icsim.applications.network import network as networks
from icsim.applications.network.network import Cut, Exhausted, IndexBound, Network, NetworkCode, NetworkResult, Proof
from icsim.bounds.notation import Style, listing
from icsim.bounds.proofs import Converse
from icsim.coding import code_files
from icsim.coding.code_files import Document, ReadAs, bound_from, bound_value, entry, listed, matrix_at, matrix_value
from icsim.coding.wording import TOO_LARGE, combination, setting_text, symbol_names, titled
from icsim.errors import InputError, VerificationError, brief, check_keys
from icsim.fields import find_field
from icsim.files import about
from icsim.io.problems import read_network
from icsim.problem import MAX_LINES, Problem
from icsim.search import Search


class NetworkAnswer(Answer):
    """A code, a proof that none exists, or neither."""

    kind = "network"
    reading_flags = ()
    keys = ("status", "reason", "exact", "edges", "demands", "proof")
    result: NetworkResult

    def __init__(self, result: NetworkResult) -> None:
        super().__init__(result, result.block, result.code is None or result.code.exact)
        self.is_solved = result.code is not None
        self._is_exhausted = isinstance(result.proof, Exhausted)
        self._is_confirmed = False  # whether the exhaustive search was repeated to its end
        if self._is_exhausted or result.status == "unknown":
            self.unproved = "the file holds no proof"

    @classmethod
    def read(cls, path: Path, how: ReadAs) -> Subject:
        """Read a network."""
        document = read_network(path, how.format)
        with about(path):
            network = networks.as_network(document)
        counts = len(network.order), len(network.edges), len(network.sources), len(network.demands)
        return network, "{} nodes, {} edges, {} messages, {} demands".format(*counts)

    @classmethod
    def find(cls, subject: Network, search: Search, request: Request) -> Self:
        """Search for a network code or a proof that there is none, and verify it."""
        from icsim.applications.network.solver import solve_network_until

        return cls(solve_network_until(search, subject, request.block))

    @classmethod
    def from_document(cls, document: Document, subject: Network) -> Self:
        """Return the unverified answer in a code file."""
        field, block = find_field(document["field"]), document["block"]
        subject.check_size(block)
        code_files.check_apart(document, "edges", ["proof"])
        if "demands" in document and "edges" not in document:
            raise InputError("it has `demands` and no `edges`, so its decoders cannot be checked; add the edges")
        code = _stored_code(document, subject) if "edges" in document else None
        proof = proof_from(document["proof"], field.title, block) if "proof" in document and not code else None
        return cls(NetworkResult(subject, field.name, block, code, proof))

    def repeat_search(self, effort: float) -> None:
        """Repeat an exhaustive search, which leaves no witness, and raise VerificationError if it finds a code."""
        if self._is_exhausted:
            from icsim.applications.network.solver import repeat_search

            search = Search(np.random.default_rng(0), effort=effort, field=self.field)
            self._is_confirmed = repeat_search(self.result.network, self.block, search)

    def figures(self) -> Document:
        """Return the status."""
        return {"status": self.result.status} | ({"exact": self.exact} if self.result.code else {})

    def body(self) -> Document:
        """Return the edges' coefficients and the decoders, or the proof."""
        result, code = self.result, self.result.code
        body: Document = {"reason": result.reason}
        if code:
            edges = zip(result.network.edges, code.coefficients, strict=True)
            demands = zip(result.network.demands, code.decoders, strict=True)
            body["edges"] = [{"tail": u, "head": v, "coefficients": matrix_value(m)} for (u, v, _), m in edges]
            body["demands"] = [{"node": t, "message": x, "decoder": matrix_value(m)} for (t, x), m in demands]
        elif result.proof:
            body["proof"] = proof_value(result.proof)
        return body

    def describe(self) -> Iterator[str]:
        """Yield the lines that present the answer."""
        result, code = self.result, self.result.code
        yield f"{result.status}: {result.reason}"
        if result.status == "unknown":
            setting = setting_text(self.field, self.block)
            yield f"The search was {setting}; try another --block or --field, or more --effort."
        if code:
            yield " ".join(self.how_checked())
            yield from TOO_LARGE if sum(map(len, code.coefficients)) > 2 * MAX_LINES else formulas(code)

    def verdict(self) -> Iterator[str]:
        """Yield the lines that say what was checked."""
        result = self.result
        if result.code:
            yield self.passed("solved" if self.exact else "a code", result.reason)
        elif self._is_confirmed:
            yield f"repeated, not proved: {result.reason}; the same search was run again, and leaves no witness"
        elif self._is_exhausted:
            yield f"not checked: the file says that {result.reason}, but {UNCHECKED}"
        elif result.proof:
            yield f"verified: impossible, as {result.reason}"
        else:
            yield "nothing to check: the file says unknown, and claims neither a code nor a proof"

    def converse(self, style: Style) -> str | None:
        """Write the proof that there is no code, if there is one."""
        network, proof = self.result.network, self.result.proof
        if isinstance(proof, Cut):
            return _cut_converse(network, proof, style)
        return _bound_converse(network, proof, style) if isinstance(proof, IndexBound) else None


def _stored_code(document: Document, network: Network) -> NetworkCode:
    edges = listed(document["edges"], "edges")
    unlisted = [{"node": node, "message": message} for node, message in network.demands]
    demands = listed(document.get("demands", unlisted), "demands")
    for edge in edges:
        check_keys(edge, ["tail", "head", "coefficients"], ["capacity"])
    for demand in demands:
        check_keys(demand, ["node", "message"], ["decoder"])
    places = [(edge["tail"], edge["head"]) for edge in edges]
    places += [(demand["node"], demand["message"]) for demand in demands]
    if places != [*(edge[:2] for edge in network.edges), *network.demands]:
        raise VerificationError("the code is for a network with other edges or demands, or lists them in another order")
    if any(edge.get("capacity", true) != true for edge, (_, _, true) in zip(edges, network.edges, strict=True)):
        raise VerificationError("the code is for a network with other capacities")
    coefficients = [np.asarray(matrix_at(edge, "coefficients")) for edge in edges]
    code = NetworkCode(network, coefficients, [], document["field"], document["block"])
    given = [code_files.optional_matrix_at(demand, "decoder") for demand in demands]
    found = networks.find_decoders(code) if any(decoder is None for decoder in given) else []
    decoders = [found[k] if decoder is None else np.asarray(decoder) for k, decoder in enumerate(given)]
    return replace(code, decoders=decoders)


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


def _cut_converse(network: Network, cut: Cut, style: Style) -> str:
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


def _bound_converse(network: Network, proof: IndexBound, style: Style) -> str:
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


def contents(code: NetworkCode) -> list[list[str]]:
    """Write the symbols of each edge as combinations of the source messages."""
    messages = symbol_names(code.network.sources, code.block)
    streams, field = networks.stream_kernels(code)[len(code.network.sources) :], find_field(code.field)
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
