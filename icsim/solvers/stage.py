"""The protocol of the stages of `best`: each looks at the best code so far, and may offer a shorter one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, Protocol, TypeVar

import numpy as np

from icsim.coding.pieces import Piece, credit, total_length
from icsim.coding.problem import Problem
from icsim.coding.solution import Solution
from icsim.coding.witnesses.bound import Bound
from icsim.search import Search
from icsim.solvers import pruning
from icsim.solvers.pieces import assemble
from icsim.solvers.senders import conform

Run = Callable[[Problem, Search], Solution]  # a solver with its options


class Progress(Protocol):
    """What a table of stages works on: `Incumbent` for scalar codes, and `Choices` for vector codes."""

    @property
    def size(self) -> int:
        """The number of receivers."""

    def is_settled(self, search: Search) -> bool:
        """Whether no further stage could gain."""

    def tighten(self, search: Search) -> Search:
        """The search, after a look for a lower bound that meets the code in hand."""

    def offer(self, pieces: list[Piece], search: Search) -> None:
        """Keep a code if it is shorter."""


State = TypeVar("State", bound=Progress)


@dataclass(frozen=True)
class Stage(Generic[State]):
    """One method. Its `name` goes into the `methods` of the pieces that it makes."""

    name: str
    source: str  # who published the method; docs/references.md has the details
    find: Callable[[State, Search], list[Piece] | None]
    applies: Callable[[State, Search], bool] = lambda *_: True
    share: Callable[[State, Search], float] = lambda *_: 1  # of the effort
    is_long: bool = False  # so that a better lower bound, which may spare it, is worth looking for first
    is_prompt: bool = False  # it looks at the clock about once a millisecond, so it may begin just before a deadline
    always_runs: bool = False  # even when time is up: `best` is never longer than a baseline


def run_stages(stages: Sequence[Stage[State]], state: State, search: Search) -> None:
    """Run the stages that apply, in order, until the code meets the lower bound."""
    for stage in stages:
        is_short = search.clock.expired if stage.is_prompt else search.clock.is_short_for(state.size)
        is_late = is_short and not stage.always_runs
        if is_late or stage.name in search.without or state.is_settled(search) or not stage.applies(state, search):
            continue
        if stage.is_long:
            search = state.tighten(search)
            if state.is_settled(search):
                return
        if found := stage.find(state, search.with_share(stage.share(state, search))):
            state.offer(credit(stage.name, found), search)


@dataclass
class Incumbent:
    """The best scalar code so far for a strongly connected problem, and what the stages pass on to each other."""

    problem: Problem
    pieces: list[Piece]
    cover: np.ndarray  # the best clique cover so far, as a colour for each receiver
    solve: Run | None = None  # the whole table, for a stage that reduces the problem to others
    searched: int = 0  # an exhaustive search found no code that is shorter than this
    numerical: float = math.inf  # the length of the shortest code that was found only in floating point
    is_final: bool = False  # the stages have run on an equivalent problem

    def __post_init__(self) -> None:
        self.greedy_length = self.length

    @property
    def size(self) -> int:
        """See `Progress`."""
        return self.problem.m

    @property
    def length(self) -> int:
        """The length of the code."""
        return total_length(self.pieces)

    def is_settled(self, search: Search) -> bool:
        """See `Progress`."""
        return self.is_final or self.length <= search.lower_bound

    def tighten(self, search: Search) -> Search:
        """See `Progress`."""
        return search.tighten_bound(self.length)

    def offer(self, pieces: list[Piece], search: Search) -> None:
        """See `Progress`. Its new pieces are pruned first, and made to respect any senders."""
        if pruning.NAME not in search.without and total_length(pieces) > search.lower_bound:
            field, budget, old = search.arithmetic, search.budget(pruning.WORK), set(self.pieces)
            pieces = [piece if piece in old else pruning.prune(self.problem, piece, field, budget) for piece in pieces]
        self.pieces = min(self.pieces, conform(self.problem, pieces, search.arithmetic), key=total_length)

    def solution(self, field: str) -> Solution:
        """The code, with what an exhaustive search showed."""
        bound = Bound((), searched=self.searched) if self.searched else None
        numerical = math.inf if self.problem.senders else self.numerical  # that code was one server's
        return replace(assemble(self.problem, self.pieces, field), bound=bound, numerical_rate=numerical)
