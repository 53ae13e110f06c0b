"""The context that solvers and bounds run in: random numbers, deadline, work budget, threads and counters."""

import dataclasses
import math
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from icsim.coding.witnesses import Bound
from icsim.fields import Field, find_field
from icsim.problem import Problem

Task = TypeVar("Task")
Result = TypeVar("Result")

_LONG_STEP, _STEP_FOR_A_PAIR = 0.05, 1e-4  # seconds: at most, and for each pair of receivers


@dataclass
class Clock:
    """A deadline. Without one, searches stop on the work done, so that their results are reproducible."""

    deadline: float = float("inf")
    interrupted: bool = False
    outer: "Clock | None" = None  # the clock of a search that this one is part of

    @classmethod
    def after(cls, seconds: float | None) -> "Clock":
        """Return a clock that expires after some seconds, or never."""
        return cls() if seconds is None else cls(time.monotonic() + seconds)

    @property
    def seconds_left(self) -> float:
        """Return the time until the deadline, for a library that takes its own time limit."""
        return max(0.0, self.deadline - time.monotonic())

    @property
    def expired(self) -> bool:
        """Check whether the search should stop and return its best result."""
        return self.interrupted or time.monotonic() > self.deadline or bool(self.outer and self.outer.expired)

    def is_short_for(self, receivers: int) -> bool:
        """Check whether a step that rarely reads the clock could overrun it on a problem of this size."""
        return self.expired or self.seconds_left < min(_LONG_STEP, _STEP_FOR_A_PAIR * receivers**2)

    def before(self, seconds: float) -> "Clock":
        """Return a clock that expires this much earlier, to leave time for later steps."""
        return Clock(self.deadline - seconds, outer=self)

    def share(self, fraction: float) -> "Clock":
        """Return a clock that expires after a fraction of the remaining time."""
        return Clock(time.monotonic() + fraction * self.seconds_left, outer=self)


class OutOfWork(Exception):
    """Raised when an exhaustive search ends before it is complete, and so proves nothing."""


@dataclass
class Budget:
    """The remaining work of a search, in units that the search defines."""

    left: float
    clock: Clock

    @property
    def lasts(self) -> bool:
        """Check whether work and time remain."""
        return self.left > 0 and not self.clock.expired

    def spend(self, work: float) -> bool:
        """Subtract some work, and return whether the search may continue."""
        self.left -= work
        return self.lasts

    def require(self, work: float) -> None:
        """Subtract some work, and raise OutOfWork if the search may not continue."""
        if not self.spend(work):
            raise OutOfWork


@dataclass
class Stats:
    """Counters that all parts of a search share."""

    iterations: int = 0
    breakdowns: int = 0  # fast numerical steps that failed, and were replaced by exact ones
    stop: str | None = None  # the reason why the search ended


class Witness(NamedTuple):
    """A bound on `problem`, whose scalar codes are `offset` longer than those of the problem being searched."""

    problem: Problem
    bound: Bound
    offset: int = 0


@dataclass(frozen=True)
class Search:
    """The context of one search. Use `dataclasses.replace` to adapt it to a subproblem."""

    rng: np.random.Generator
    clock: Clock = dataclasses.field(default_factory=Clock)
    stats: Stats = dataclasses.field(default_factory=Stats)
    lower_bound: int = 1  # a proven lower bound on the length
    witness: Witness | None = None  # the proof of `lower_bound`, which the stages of `best` may strengthen
    upper_bound: float = math.inf  # the length of a code that the caller has already
    effort: float = 1.0
    field: str = "real"
    without: frozenset[str] = frozenset()  # stages of `best` that are left out, to show what each is worth
    jobs: int = 1  # threads. No result may depend on their number
    pool: ThreadPoolExecutor | None = None  # those threads, while they are kept

    @property
    def arithmetic(self) -> Field:
        """Return the field named by `field`."""
        return find_field(self.field)

    def done(self, length: int) -> bool:
        """Check whether to stop, given a code of this length."""
        return length <= self.lower_bound or self.clock.expired

    def budget(self, work: float, size: int = 100) -> Budget:
        """Return a budget of `work` at default effort and 100 messages, scaled as in `work_for`."""
        return Budget(self.work_for(work, size), self.clock)

    def with_share(self, share: float) -> "Search":
        """Return this search with its effort multiplied by `share`."""
        return dataclasses.replace(self, effort=self.effort * share)

    def work_for(self, work_at_100: float, size: int) -> int:
        """Scale work by the effort and the problem's size: quadratically up to 100, then linearly up to 600."""
        return int(self.effort * work_at_100 * min((size / 100) ** 2, size / 100, 6))

    @property
    def chains(self) -> int:
        """Return the number of independent runs of a long search: a power of two near the root of the effort."""
        return 2 ** int(math.log2(max(1, self.effort)) / 2)

    @property
    def restarts(self) -> int:
        """Return the number of random starts that run together."""
        return 2 * self.chains

    @contextmanager
    def keeping_threads(self) -> Iterator["Search"]:
        """Yield this search with a thread pool that `map` reuses, since starting one outweighs a short task."""
        if self.pool or self.jobs == 1:
            yield self
            return
        with ThreadPoolExecutor(self.jobs) as pool:
            yield dataclasses.replace(self, pool=pool)

    def map(self, work: Callable[[Task, "Search"], Result], tasks: Sequence[Task]) -> list[Result]:
        """Run tasks on up to `jobs` threads. Kernels release the GIL.

        Each task gets a search with its own random numbers, so the results are the same on any number of threads.
        """
        if len(tasks) == 1:
            return [work(tasks[0], self)]
        clock, jobs = self.clock.share(1), max(1, self.jobs // max(1, len(tasks)))
        # A task that waited for threads of the same pool could wait for ever.
        searches = [
            dataclasses.replace(self, rng=rng, clock=clock, stats=Stats(), jobs=jobs, pool=None)
            for rng in self.rng.spawn(len(tasks))
        ]
        with self.keeping_threads() as kept:
            try:
                results = list((kept.pool.map if kept.pool else map)(work, tasks, searches))
            except BaseException:
                clock.interrupted = True  # or leaving the pool would wait for the other tasks
                raise
        self.stats.iterations += sum(search.stats.iterations for search in searches)
        self.stats.breakdowns += sum(search.stats.breakdowns for search in searches)
        return results


# BLAS is held to one thread, since the matrices are small, and results must not depend on the number of cores.


class _SharedLimit:
    """A limit that overlapping holders share, and the last one lifts. BLAS has one setting for the whole process."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._blas: ThreadpoolController
        self._modules_seen = 0
        self._originals: dict[str, int] = {}  # each library's count, by its file

    def hold(self) -> ExitStack:
        """Limit BLAS to one thread, from this call until the returned context is left."""
        import scipy.linalg  # noqa: F401  (the kernels' BLAS: a limit reaches only what is already loaded)

        with self._lock:
            # Finding the libraries takes as long as a small search, and a new one comes with an import.
            if self._modules_seen != len(sys.modules):
                self._modules_seen = len(sys.modules)
                self._blas = ThreadpoolController().select(user_api="blas")
            for library in self._blas.lib_controllers:
                self._originals.setdefault(library.filepath, library.num_threads)
            self._set_counts(dict.fromkeys(self._originals, 1))
            self._holders += 1
        holder = ExitStack()
        holder.callback(self._release)
        return holder

    def _release(self) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders:
                self._set_counts(self._originals)
                self._originals = {}

    def _set_counts(self, counts: dict[str, int]) -> None:
        for library in self._blas.lib_controllers:
            library.set_num_threads(counts[library.filepath])
        # From version 3.8, threadpoolctl obeys only the thread that last set a count, until that thread leaves a block.
        with self._blas.limit():
            pass


one_thread = _SharedLimit().hold


def processor_time() -> float:
    """Return this thread's processor time. On Windows that ticks only every 15.6 ms, so return wall time there."""
    return time.perf_counter() if sys.platform == "win32" else time.thread_time()
