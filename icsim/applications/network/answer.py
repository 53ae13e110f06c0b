"""Network codes, and proofs that there is none."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from icsim.applications.answers import UNCHECKED, Answer, Request, Subject
from icsim.applications.network import proofs
from icsim.applications.network.code import NetworkCode, NetworkResult, find_decoders, formulas
from icsim.applications.network.network import Network, as_network
from icsim.bounds.notation import Style
from icsim.coding.code_files import Document, ReadAs, check_apart, listed, matrix_at, matrix_value, optional_matrix_at
from icsim.coding.wording import TOO_LARGE, setting_text
from icsim.errors import InputError, VerificationError, check_keys
from icsim.fields import find_field
from icsim.files import about
from icsim.io.problems import read_network
from icsim.problem import MAX_LINES
from icsim.search import Search


class NetworkAnswer(Answer):
    """A code, a proof that none exists, or neither."""

    kind = "network"
    reading_flags = ()
    keys = ("status", "reason", "exact", "edges", "demands", "proof")
    result: NetworkResult

    def __init__(self, result: NetworkResult) -> None:
        super().__init__(result, result.block, result.exact)
        self.is_solved = result.code is not None
        self._is_exhausted = isinstance(result.proof, proofs.Exhausted)
        self._is_confirmed = False  # whether the exhaustive search was repeated to its end
        if self._is_exhausted or result.status == "unknown":
            self.unproved = "the file holds no proof"

    @classmethod
    def read(cls, path: Path, how: ReadAs) -> Subject:
        """Read a network."""
        document = read_network(path, how.format)
        with about(path):
            network = as_network(document)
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
        check_apart(document, "edges", ["proof"])
        if "demands" in document and "edges" not in document:
            raise InputError("it has `demands` and no `edges`, so its decoders cannot be checked; add the edges")
        code = _stored_code(document, subject) if "edges" in document else None
        proof = proofs.proof_from(document["proof"], field.title, block) if "proof" in document and not code else None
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
            body["proof"] = proofs.proof_value(result.proof)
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
        if isinstance(proof, proofs.Cut):
            return proofs.cut_converse(network, proof, style)
        return proofs.bound_converse(network, proof, style) if isinstance(proof, proofs.IndexBound) else None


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
    given = [optional_matrix_at(demand, "decoder") for demand in demands]
    found = find_decoders(code) if any(decoder is None for decoder in given) else []
    decoders = [found[k] if decoder is None else np.asarray(decoder) for k, decoder in enumerate(given)]
    return replace(code, decoders=decoders)
