"""Answers: what a command finds for a problem, and how that is verified, printed and stored.

Each kind of problem has a subclass of `Answer`, so that the commands need not know which kind they handle. This module
has those for index codes. The searches are imported late, so that checking a witness loads none of them.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from icsim.bounds.notation import Style
from icsim.bounds.proofs import index_converse
from icsim.coding import code as codes
from icsim.coding.code import Code
from icsim.coding.code_files import Document, ReadAs, check_figures, make_document
from icsim.coding.pieces import AUTO
from icsim.coding.witnesses import Bound, SizedBound, weigh
from icsim.coding.wording import NUMERICAL, aligned, bound_remark, check_row, setting_text, with_decimals
from icsim.errors import InputError, VerificationError
from icsim.io.pda import PdaProblem
from icsim.io.problems import read_problem
from icsim.problem import Problem, describe_problem, induced
from icsim.search import Search

UNCHECKED = "the exhaustive search leaves no witness, and repeating it did not settle this; try a higher --effort"
_MAX_NAMED = 200  # receivers of an acyclic set

Subject = tuple[Any, str]  # the content of a problem file, and a description of it


class Request(NamedTuple):
    """A user's arguments for a search, besides those that `Search` holds."""

    options: dict[str, Any]  # of the solver
    block: int | str = 1
    solver: str = "best"
    sizes: Any = None  # of the messages, if they are unequal
    critical: bool = False  # whether to find a region's critical arcs
    rates: Sequence[str] | None = None  # the axes of a region's drawing; if empty, the first few rates

    def solve(self, problem: Problem, search: Search) -> Code:
        """Search for an index code, and verify it."""
        from icsim.solvers.api import solve_until

        return solve_until(search, problem, self.solver, self.block, self.options, self.sizes)


class Answer(ABC):
    """A code or a proof, for one kind of problem. Its `result` has a `field` and a method `verify`."""

    kind: ClassVar[str]
    keys: ClassVar[tuple[str, ...]]  # of its code files, besides those that all kinds share
    reading_flags: ClassVar[tuple[str, ...]] = ("complement", "directed")  # those that `read` uses, besides `format`
    is_solved = True  # if not, the command that found it exits with status 1
    unproved: str | None = None  # what its file claims without a proof, for which `verify --exact` fails

    def __init__(self, result: Any, block: int, exact: bool) -> None:
        self.result, self.field, self.block, self.exact = result, result.field, block, exact

    @classmethod
    def read(cls, path: Path, how: ReadAs) -> Subject:
        """Read the problem in a file, which by default is an index coding problem."""
        problem = read_problem(path, **how._asdict())
        return problem, describe_problem(problem) + " after taking the complement" * how.complement

    @classmethod
    @abstractmethod
    def find(cls, subject: Any, search: Search, request: Request) -> Self:
        """Search for an answer, and verify it."""

    @classmethod
    @abstractmethod
    def from_document(cls, document: Document, subject: Any) -> Self:
        """Return the unverified answer in a code file."""

    @abstractmethod
    def figures(self) -> Document:
        """Return the claims of the code file, all of which follow from `body`."""

    @abstractmethod
    def body(self) -> Document:
        """Return the matrices and the witness of the code file."""

    @abstractmethod
    def describe(self) -> Iterator[str]:
        """Yield the lines that present the answer after a search."""

    @abstractmethod
    def verdict(self) -> Iterator[str]:
        """Yield the lines that say, once the result is verified, what was and was not checked."""

    @abstractmethod
    def converse(self, style: Style) -> str | None:
        """Write the witness of a verified answer as a readable proof, if it has one."""

    def check_claims(self, document: Document) -> None:
        """Raise VerificationError if a code file states another figure than the one that its content gives."""
        check_figures(document, self.figures(), {})

    def repeat_search(self, effort: float) -> None:  # noqa: B027
        """Repeat any exhaustive search on which a stored claim rests, and raise VerificationError if it refutes it."""

    def to_document(self, how: ReadAs) -> Document:
        """Return the data of the code file."""
        return make_document(self.kind, self.field, self.block, self.figures() | self.body(), how)

    def how_checked(self) -> tuple[str, str]:
        """Return a label and a text that say how the code was checked."""
        return check_row(self.field, self.block, self.exact)

    def passed(self, claims: str, meaning: str) -> str:
        """Write the verdict on a code that has passed."""
        claims += f", {setting_text(self.field, self.block)}; {meaning}"
        if self.exact:
            return f"verified: {claims}, checked in exact arithmetic"
        return f"{NUMERICAL}: {claims} to rounding error"


class BoundedAnswer(Answer):
    """An index code or its dual, with a lower bound. `is_auto` says that icsim chose the block length."""

    def __init__(self, result: Any, is_auto: bool = False) -> None:
        super().__init__(result, result.block, result.exact)
        self.problem, self.bound, self.is_auto = result.problem, result.bound, is_auto
        self.rate_bound, self.symbols = codes.rate_bound(self.bound), max(self.problem.m, self.problem.n) * self.block
        # A bound from an exhaustive search has no witness. It counts as checked once that search was repeated.
        searched = self.bound.searched if self.bound else 0
        self.is_bound_checked = not searched or searched <= self.bound.proven_length(self.block)
        if not self.is_bound_checked:
            self.unproved = "the file's bound rests on an exhaustive search, which leaves no proof"

    @classmethod
    def find(cls, subject: Problem, search: Search, request: Request) -> Self:
        """Search for an index code, and return the verified answer that it gives."""
        return cls(request.solve(subject, search), request.block == AUTO)

    def repeat_search(self, effort: float) -> None:
        """Solve the problem again. A shorter code refutes the claimed bound, and an equal bound confirms it."""
        if not self.unproved:
            return
        from icsim.solvers.api import solve

        found, claimed = solve(self.problem, field=self.field, block=self.block, effort=effort), self.bound.searched
        if found.length < claimed:
            claim = f"the file claims that an exhaustive search found no code shorter than {claimed}"
            raise VerificationError(f"{claim}, but there is one of length {found.length}")
        self.is_bound_checked = found.lower_bound >= claimed

    def search_verdict(self) -> Iterator[str]:
        """Yield a line on the part of the bound that has no witness, if there is one."""
        if not self.unproved:
            return
        proven = f"the witness bounds the length by {self.bound.proven_length(self.block)}"
        if self.is_bound_checked:
            yield f"repeated, not proved: {proven}; a new search raised that to {self.bound.searched}"
        else:
            yield f"not checked: {proven} and the file by {self.bound.searched}, but {UNCHECKED}"

    def converse(self, style: Style) -> str | None:
        """Write the proof of the lower bound."""
        return index_converse(self.problem, self.bound, self.block, style) if self.bound else None

    def remark(self, meets_bound: bool, word: str = "optimal") -> str:
        """Return the remark that follows a value if it meets its bound."""
        return bound_remark(meets_bound, self.exact, word)


class IndexAnswer(BoundedAnswer):
    """An index code with its lower bound."""

    kind = "index"
    keys: ClassVar[tuple[str, ...]] = codes.INDEX_KEYS
    result: Code
    _acyclic = ""

    @classmethod
    def find(cls, subject: Problem, search: Search, request: Request) -> Self:
        """Search for an index code and for an acyclic set, and verify them."""
        answer = super().find(subject, search, request)
        answer._acyclic = _describe_acyclic_set(answer.result, search)
        return answer

    @classmethod
    def from_document(cls, document: Document, subject: Problem) -> Self:
        """Return the unverified code in a code file."""
        return cls(codes.stored_code(document, subject))

    def figures(self) -> Document:
        """Return the length, the rate and their bounds."""
        return codes.index_figures(self.result)

    def check_claims(self, document: Document) -> None:
        """Raise VerificationError if the file's senders or figures are false."""
        codes.check_index_claims(self.result, document, self.figures())

    def body(self) -> Document:
        """Return the matrices or pieces, and the witness."""
        return codes.index_body(self.result, self.is_auto)

    def describe(self) -> Iterator[str]:
        """Yield the lines that present the code."""
        return codes.describe_code(self.result, self.is_auto, self._acyclic)

    def verdict(self) -> Iterator[str]:
        """Yield the lines that say what was checked."""
        code, claims = self.result, f"length {self.result.length}"
        if isinstance(code.bound, SizedBound):
            claims += f" for messages of the sizes {', '.join(map(str, code.bound.sizes))}"
        if self.is_bound_checked:
            claims += f", lower bound {code.lower_bound}{self.remark(code.length == code.lower_bound)}"
        yield self.passed(claims, "every receiver decodes")
        if code.block > 1:
            capacity = self.remark(code.rate == self.rate_bound, "capacity")
            yield f"rate {with_decimals(code.rate)}{capacity}; no code's is below {with_decimals(self.rate_bound)}"
        yield from self.search_verdict()


def _describe_acyclic_set(code: Code, search: Search) -> str:
    """List the receivers of a large acyclic set in the order of decoding, and say whether it is a maximum one."""
    from icsim.bounds.mais import MAX_MESSAGES, acyclic_sets, mais_bound

    bound = code.bound
    problem, sizes = (bound.problem, bound.sizes) if isinstance(bound, SizedBound) else (code.problem, ())
    found = [Bound(bound.parts)] if bound and all(len(part.receivers) == 1 for part in bound.parts) else []
    wanted = np.unique(problem.wants)
    is_maximum = bool(found) and found[0].rate + 1 > code.rate
    if not is_maximum and len(wanted) <= MAX_MESSAGES:
        found, is_maximum = acyclic_sets(induced(problem, wanted)[0]), True
    found = found or [mais_bound(problem, search)]
    best = max((weigh(each, problem, sizes) if sizes else each for each in found), key=lambda each: each.rate)
    best.verify(problem)

    rows, demands = [part.receivers[0] for part in best.parts], Counter(problem.receivers)
    names = []
    for row in rows[:_MAX_NAMED]:
        name, message = problem.receivers[row], problem.messages[problem.wants[row]]
        names.append(f"{name} (for {message})" if demands[name] > 1 else str(name))
    more = f" and {len(rows) - _MAX_NAMED:,} more" if len(rows) > _MAX_NAMED else ""
    return f"{', '.join(names)}{more} (MAIS {'=' if is_maximum else '>='} {best.rate})"


class PdaAnswer(IndexAnswer):
    """An index code for the placement of a placement delivery array, beside the array's own delivery.

    Loads are measured in files. The command fails if the array has a delivery and is not valid.
    """

    kind = "pda"
    keys = (*IndexAnswer.keys, "pda")

    def __init__(self, code: Code, is_auto: bool = False) -> None:
        super().__init__(code, is_auto)
        if not isinstance(code.problem, PdaProblem):
            raise InputError("this code is for a placement delivery array; read the problem with --format pda alone")
        self.array = code.problem.array
        self.load = code.rate / self.array.subpacketization
        self.load_bound = self.rate_bound / self.array.subpacketization
        self.is_solved = not (self.array.has_delivery and self.array.fault)

    def figures(self) -> Document:
        """Return the code's figures, and the array's under `pda`."""
        array = self.array
        figures = {
            "valid": not array.fault,
            "users": array.users,
            "subpacketization": array.subpacketization,
            "array_load": array.load and str(array.load),
            "load": str(self.load),
            "load_bound": str(self.load_bound),
        }
        return super().figures() | {"pda": figures}

    def describe(self) -> Iterator[str]:
        """Yield the lines that present the loads and the code."""
        yield from aligned(self._load_rows(), 13)
        yield from super().describe()

    def verdict(self) -> Iterator[str]:
        """Yield the lines that say what was checked, and the loads."""
        yield from super().verdict()
        yield from (f"{label}: {text}" for label, text in self._load_rows())

    def _load_rows(self) -> Iterator[tuple[str, str]]:
        array, packets = self.array, self.array.subpacketization
        if array.fault:
            yield "array", f"not valid: {array.fault}" if array.has_delivery else "a placement, with no delivery"
        else:
            sizes = array.users, packets, int(array.stars[:, 0].sum()), len(array.numbers)
            yield "array", f"valid, with (K, F, Z, S) = {sizes}"
        if array.load:
            yield "array's load", f"{with_decimals(array.load)}, at subpacketization {packets}"
        remark = self.remark(self.load == self.load_bound, "optimal for this placement")
        yield "code's load", f"{with_decimals(self.load)}, at subpacketization {packets * self.block}{remark}"
        yield "load bound", f"{with_decimals(self.load_bound)}, for any code on this placement"
