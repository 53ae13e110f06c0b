"""The machinery behind `best`: stages, the incumbent code that they improve, and the components of a problem.

A problem is split into strongly connected components, each with its own lower bound. A table of stages then runs on
each component. Every stage sees the shortest code so far, and may return a shorter one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Generic, TypeVar

import numpy as np

from icsim.bounds.registry import quick_bound, tighten_bound
from icsim.coding.code import Code
from icsim.coding.pieces import Piece, credit, total_length
from icsim.coding.witnesses import Bound, Part
from icsim.problem import Problem, components, induced
from icsim.search import Search, Witness
from icsim.solvers.pieces import PRUNING, PRUNING_WORK, assemble, prune
from icsim.solvers.senders import conform

Run = Callable[[Problem, Search], Code]  # a solver with its options
State = TypeVar("State")  # what stages work on: `Incumbent` for scalar codes, and `Choices` for vector codes


@dataclass(frozen=True)
class Stage(Generic[State]):
    """One method of finding a code. Its `name` is recorded in the `methods` of the pieces that it makes."""

    name: str
    source: str  # who published the method; docs/references.md has the details
    find: Callable[[State, Search], list[Piece] | None]
    applies: Callable[[State, Search], bool] = lambda *_: True
    is_long: bool = False  # so that a better lower bound, which may spare it, is worth looking for first
    checks_deadline: bool = False  # it reads the clock about once a millisecond, so it may begin just before a deadline
    always_runs: bool = False  # even when time is up: `best` is never longer than a baseline


def run_stages(stages: Sequence[Stage[State]], state: Any, search: Search) -> None:
    """Run the stages that apply, in order, until the code meets the lower bound."""
    for stage in stages:
        is_short = search.clock.expired if stage.checks_deadline else search.clock.is_short_for(state.problem.m)
        is_late = is_short and not stage.always_runs
        if is_late or stage.name in search.without or state.is_settled(search) or not stage.applies(state, search):
            continue
        if stage.is_long:
            search = state.tighten(search)
            if state.is_settled(search):
                return
        if found := stage.find(state, search):
            state.offer(credit(stage.name, found), search)


@dataclass
class Incumbent:
    """The shortest scalar code so far for a strongly connected problem, and the state that stages share."""

    problem: Problem
    pieces: list[Piece]
    cover: np.ndarray  # the best clique cover so far, as a colour for each receiver
    solve: Run | None = None  # the whole table, for a stage that reduces the problem to others
    searched: int = 0  # an exhaustive search found no code that is shorter than this
    numerical: float = math.inf  # the length of the shortest code that was found only in floating point
    is_final: bool = False  # the stages have run on an equivalent problem
    witness: Witness | None = None  # the strongest lower bound so far

    def __post_init__(self) -> None:
        self.greedy_length = self.length
        self._bounded_at = 0  # the length that the last search for a bound tried to meet

    @property
    def length(self) -> int:
        """Return the length of the code."""
        return total_length(self.pieces)

    def is_settled(self, search: Search) -> bool:
        """Check whether no further stage can shorten the code."""
        return self.is_final or self.length <= search.lower_bound

    def tighten(self, search: Search) -> Search:
        """Look for a lower bound that meets the current code, and return the search with that bound."""
        if self.witness is None or self._bounded_at == self.length:
            return search
        self._bounded_at, (original, bound, offset) = self.length, self.witness
        if not search.clock.is_short_for(original.m):
            bound = tighten_bound(original, bound, search.with_share(EARLY_SHARE), Fraction(self.length + offset), 1)
        self.witness = Witness(original, bound, offset)
        return replace(search, lower_bound=max(search.lower_bound, bound.proven_length(1) - offset))

    def offer(self, pieces: list[Piece], search: Search) -> None:
        """Keep a code if it is shorter once its new pieces are pruned and made to respect any senders."""
        if PRUNING not in search.without and total_length(pieces) > search.lower_bound:
            field, budget, old = search.arithmetic, search.budget(PRUNING_WORK), set(self.pieces)
            pieces = [piece if piece in old else prune(self.problem, piece, field, budget) for piece in pieces]
        self.pieces = min(self.pieces, conform(self.problem, pieces, search), key=total_length)

    def solution(self, field: str) -> Code:
        """Return the code, with the witness's bound and the result of any exhaustive search."""
        bound = replace(self.witness.bound if self.witness else Bound(()), searched=self.searched)
        numerical = math.inf if self.problem.senders else self.numerical  # that code was one server's
        code = assemble(self.problem, self.pieces, field)
        return replace(code, bound=bound if bound.length(1) else None, numerical_rate=numerical)


EARLY_SHARE = 0.1  # of the effort, for a bound while the code may yet get shorter: failing is what takes time
_SOME_WORK = 1e6  # any amount will do, since only ratios of budgets are taken


class Component:
    """A strongly connected component, with the best code and bound known for it.

    `receivers` are indices into the whole problem. Everything else uses the component's own numbering.
    """

    def __init__(self, problem: Problem, receivers: np.ndarray, search: Search) -> None:
        self.problem, self.receivers, self.search = problem, receivers, search
        self.bound = quick_bound(problem, search) if problem.n > 1 else Bound((Part((0,)),))
        self.pieces: list[Piece] = []
        self.numerical_rate = math.inf  # see `Code`
        self.searched: dict[int, int] = {}  # by block length: an exhaustive search found no shorter code
        self._aimed_at: set[tuple[Fraction, int | None, float]] = set()

    @property
    def length(self) -> int:
        """Return the length of the current code."""
        return total_length(self.pieces)

    def take(self, code: Code) -> None:
        """Store a solver's scalar code, and look for a bound that meets it."""
        self.pieces, self.numerical_rate = list(code.pieces), code.numerical_rate
        if code.bound:
            self.searched[1] = code.bound.searched
            self.bound = replace(code.bound, searched=0) if code.bound.parts else self.bound
        self.tighten(code.rate, 1)

    def tighten(self, rate: Fraction, block: int | None, share: float = 1) -> None:
        """Look for a bound that meets this rate at a block length, or for any code if `block` is None."""
        proved = self.bound.rate if block is None else Fraction(self.bound.length(block), block)
        if proved >= rate or (rate, block, share) in self._aimed_at or self.search.clock.is_short_for(self.problem.m):
            return
        self._aimed_at.add((rate, block, share))
        self.bound = tighten_bound(self.problem, self.bound, self.search.with_share(share), rate, block)

    def search_at(self, block: int) -> Search:
        """Return the search for a code of this block length, which stops at the lower bound."""
        witness = Witness(self.problem, self.bound) if block == 1 else None
        return replace(self.search, lower_bound=self.bound.length(block), witness=witness)


def split_up(problem: Problem, search: Search) -> list[Component]:
    """Return the components, ordered so that none has a message of a later one.

    A problem with senders stays whole, because coding across its components can save transmissions.
    """
    groups = [np.unique(problem.wants)] if problem.senders else components(problem)
    joint_size, parts = max(1, sum(len(messages) for messages in groups if len(messages) > 1)), []
    for messages in groups:
        part, receivers = induced(problem, messages)
        if part.m == part.n and not part.is_graph:  # it is one, with its receivers in another order
            order = np.argsort(part.wants)
            cover = None if part.cover is None else part.cover[order]
            part, receivers = Problem(part.has[order], senders=part.senders), receivers[order]
            part.cover = cover
        # The components share the effort, so that together they work as much as one problem of their size.
        fair_work = max(1, search.work_for(_SOME_WORK, joint_size)) * part.n / joint_size
        share = min(1.0, fair_work / max(1, search.work_for(_SOME_WORK, part.n)))
        parts.append(Component(part, receivers, search.with_share(share)))
    return parts


def joint_bound(parts: list[Component], block: int) -> Bound:
    """Return the bound on the whole problem, which is the sum of the components' bounds."""
    bounds = [each.bound.relabelled(each.receivers) for each in parts]
    joint = bounds[0] if len(bounds) == 1 else Bound(tuple(part for bound in bounds for part in bound.parts))
    known = sum(max(each.bound.length(block), each.searched.get(block, 0)) for each in parts)
    return replace(joint, searched=known) if known > joint.length(block) else joint
