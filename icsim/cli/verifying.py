"""What `verify` does. Nothing here imports a solver's search."""

from pathlib import Path

from icsim.cli.answers import describe, how_checked, over
from icsim.cli.terminal import say
from icsim.coding.code import Code
from icsim.coding.errors import InputError
from icsim.coding.problem import Problem
from icsim.coding.verification import is_exact
from icsim.formats.code_files import check_claims, from_document, headline, read_code_file
from icsim.formats.files import about
from icsim.formats.problems import READERS, read_graph, read_network, read_problem
from icsim.reductions.interference import Alignment
from icsim.reductions.network import Network
from icsim.reductions.network_code import NetworkResult
from icsim.reductions.network_proofs import Exhausted

_UNCHECKED = "an exhaustive search leaves no witness; to repeat it, solve the problem again"


def verify(file: Path, code_file: Path, complement: bool, directed: bool | None) -> None:
    """Check a code file against its problem, and say exactly what was and was not checked."""
    if file.suffix == ".json" and code_file.suffix in READERS.keys() - {".json"}:
        raise InputError(f"{code_file} is not a code file; give the problem first: icsim verify {code_file} {file}")
    document = read_code_file(code_file)
    directed = document["directed"] if directed is None else directed
    subject: Problem | Network
    if document["kind"] == "network":
        subject = read_network(file)
    elif document["kind"] == "index":
        complement |= bool(document["complement"])
        subject = read_problem(file, complement=complement, directed=directed)
        say(f"read {file}: {describe(subject, complement)}")
    else:
        subject = read_graph(file, "hears" if document["kind"] == "interference" else "repair", directed)
    with about(code_file):
        answer = from_document(document, subject)
        answer.verify()
        check_claims(document, answer)
    setting = over(document["field"], document["block"])
    if isinstance(answer, NetworkResult):
        if isinstance(answer.proof, Exhausted):
            return say(f"not checked: the file says that {answer.reason}, but {_UNCHECKED}")
        if answer.status == "unknown":
            return say("nothing to check: the file says unknown, and claims neither a code nor a proof")
        return say(f"verified: {answer.status}, as {answer.reason}" + f" {setting}" * bool(answer.code))
    claims = {key: value for key, value in headline(answer).items() if key not in ("optimal", "rate")}
    bound = answer.code.bound if isinstance(answer, Alignment) else answer.bound
    proven = bound.proven_length(document["block"]) if bound else 1
    searched = bound.searched if bound and bound.searched > proven else 0
    if searched and not isinstance(answer, Alignment):  # whose bound never rests on a search
        claims.popitem()
    figures = ", ".join(f"{key.replace('_', ' ')} {value}" for key, value in claims.items())
    if isinstance(answer, Code):
        figures += " (optimal)" * (answer.length == proven)
        setting += f"; every receiver decodes, {how_checked(is_exact(answer.encoder))}"
    say(f"verified: {figures}, {setting}")
    if searched:
        say(f"not checked: the witness bounds the length by {proven} and the file by {searched}, but {_UNCHECKED}")
