"""A proof that a network has no code, as a JSON value and back."""

from typing import Any

from icsim.applications.network.converses.proofs import Cut, Exhausted, IndexBound, Proof
from icsim.errors import VerificationError, brief, check_keys
from icsim.formats.stored.code_files import entry
from icsim.formats.stored.values import listed
from icsim.formats.stored.witnesses import bound_format, bound_from, bound_value


def proof_format(proof: Proof | None) -> int:
    """The lowest code format that can hold a proof that a network has no code."""
    if isinstance(proof, Exhausted):
        return 1 if proof.field_title == "GF(2)" else 2
    if isinstance(proof, IndexBound):
        return max(2 if proof.simplified else 1, bound_format(proof.bound))
    return 1


def proof_value(proof: Proof) -> dict[str, Any]:
    """A proof that a network has no code."""
    if isinstance(proof, Cut):
        return {"kind": "cut", "nodes": list(proof.nodes)}
    if isinstance(proof, IndexBound):
        return {"kind": "simplified bound" if proof.simplified else "bound", "witness": bound_value(proof.bound)}
    return {"kind": "search"}


def proof_from(value: Any, field_title: str, block: int) -> Proof:
    """The inverse of `proof_value`. The proof is not yet verified."""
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
