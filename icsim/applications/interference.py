"""Topological interference alignment as index coding: an absent link acts as a cached message (Jafar, 2014)."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from icsim.applications.answers import BoundedAnswer, Subject
from icsim.bounds.notation import Style
from icsim.bounds.proofs import interference_converse
from icsim.coding import code_files
from icsim.coding.code import Code, rate_bound, stored_code
from icsim.coding.code_files import BOUNDED_KEYS, Document, ReadAs, matrix_value
from icsim.coding.pieces import transpose
from icsim.coding.wording import TOO_LARGE, aligned, titled, vectors, with_decimals
from icsim.errors import counted
from icsim.io.problems import as_problem, read_graph
from icsim.problem import MAX_LINES, Problem, complemented, direction


@dataclass(eq=False)
class Alignment:
    """A scheme in which each user sends `code.block` symbols in `code.length` channel uses, for any gains.

    Their ratio is the `degrees_of_freedom`, which no scheme of any block length raises above `upper_bound`.
    If `exact`, then `verify` is a proof.
    """

    code: Code

    def __post_init__(self) -> None:
        self.degrees_of_freedom, self.upper_bound = 1 / self.code.rate, 1 / rate_bound(self.code.bound)
        self.exact = self.code.exact

    @property
    def beamformers(self) -> np.ndarray:
        """Return a length x block matrix for each transmitter."""
        return np.array(np.hsplit(self.code.encoder, self.code.problem.n))

    @property
    def combiners(self) -> np.ndarray:
        """Return a block x length matrix for each receiver."""
        return np.array(np.vsplit(self.code.decoder, self.code.problem.n))

    def verify(self) -> bool:
        """Return True if each combiner cancels every interferer separately, and otherwise raise VerificationError."""
        return self.code.verify()


def solve_interference(hears: Any, seed: int = 0, **settings: Any) -> Alignment:
    """Align the interference in a wireless network of which only the topology is known.

    Args:
        hears: A square matrix in which hears[i, j] says that receiver i hears transmitter j, or a networkx graph.
            Everyone hears their own transmitter.
        seed: Fixes the search's random numbers.
        **settings: The keywords of `solve`.

    Returns:
        A verified scheme, with `beamformers`, `combiners`, `degrees_of_freedom`, `upper_bound`, `exact`, and the
        equivalent index `code`.

    Raises:
        InputError: An argument is not valid.

    Examples:
        >>> import icsim
        >>> icsim.solve_interference([[1, 1, 0], [0, 1, 0], [0, 1, 1]]).degrees_of_freedom
        Fraction(1, 2)
    """
    from icsim.solvers.api import solve  # here, so that verifying a stored answer loads no solver

    return Alignment(solve(complemented(as_problem(hears)), seed=seed, **settings))


class InterferenceAnswer(BoundedAnswer):
    """Beamformers and combiners, with a bound on the degrees of freedom."""

    kind = "interference"
    keys = (*BOUNDED_KEYS, "beamformers", "combiners", "length", "degrees_of_freedom", "upper_bound")
    reading_flags = ("directed",)
    result: Code

    @classmethod
    def read(cls, path: Path, how: ReadAs) -> Subject:
        """Read the graph of who hears whom, and return the equivalent index coding problem."""
        hears = read_graph(path, "hears", directed=how.directed, format=how.format)
        return complemented(hears), f"{hears.n} users, {hears.has.sum()} interfering links, {direction(hears)}"

    @classmethod
    def from_document(cls, document: Document, subject: Problem) -> Self:
        """Return the unverified scheme in a code file."""
        return cls(stored_code(document, subject, ("beamformers", "combiners")))

    def figures(self) -> Document:
        """Return the degrees of freedom and their bound."""
        freedom = {"degrees_of_freedom": str(1 / self.result.rate), "upper_bound": str(1 / self.rate_bound)}
        return {"length": self.result.length} | freedom | {"exact": self.exact}

    def check_claims(self, document: Document) -> None:
        """Raise VerificationError if the file's figures are false. An upper bound of one needs no witness."""
        code_files.check_figures(document, self.figures(), {"upper_bound": "1"})

    def body(self) -> Document:
        """Return the beamformers and the combiners, or the pieces."""
        code = self.result
        if code_files.needs_pieces(self.problem, self.block, self.is_auto):
            content = {"pieces": code_files.pieces_value(code.decodable_pieces)}
        else:
            encoder, decoder = map(code.matrix, ("encoder", "decoder"))
            content = {"beamformers": matrix_value(transpose(encoder)), "combiners": matrix_value(decoder)}
        return code_files.bounded_body(self.problem, code.methods, content, self.bound)

    def describe(self) -> Iterator[str]:
        """Yield the lines that present the scheme."""
        alignment, code, field = Alignment(self.result), self.result, self.result.arithmetic
        best = self.remark(code.rate == self.rate_bound, "capacity" if self.is_auto else "optimal")
        best = best or self.remark(code.length == code.lower_bound, "the best at this block length")
        rows = [
            ("degrees of freedom", f"{with_decimals(alignment.degrees_of_freedom)} for each user{best}"),
            ("upper bound", with_decimals(alignment.upper_bound)),
            ("channel uses", f"{code.length}, for {counted(code.block, 'symbol')} from each user"),
            ("methods", ", ".join(code.methods)),
            self.how_checked(),
        ]
        yield from aligned(rows, 20)
        if self.symbols > MAX_LINES:
            yield from TOO_LARGE
            return
        senders = zip(code.problem.messages, alignment.beamformers, strict=True)
        yield from titled("Beamforming vectors", (f"transmitter {n}: {vectors(m.T, field)}" for n, m in senders))
        receivers = zip(code.problem.receivers, alignment.combiners, strict=True)
        yield from titled("Combining vectors", (f"receiver {n}: {vectors(m, field)}" for n, m in receivers))

    def verdict(self) -> Iterator[str]:
        """Yield the lines that say what was checked."""
        claims = "length {length}, degrees of freedom {degrees_of_freedom}, upper bound {upper_bound}"
        yield self.passed(claims.format(**self.figures()), "every receiver cancels its interference")
        yield from self.search_verdict()

    def converse(self, style: Style) -> str | None:
        """Write the proof of the upper bound."""
        return interference_converse(self.problem, self.bound, self.block, style) if self.bound else None
