"""Run trials in this process, in worker processes that may crash without harming the run, or on a Dask cluster."""

import ctypes
import gc
import logging
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext, redirect_stdout, suppress
from functools import partial
from itertools import chain, islice
from queue import Empty, SimpleQueue
from typing import IO, Any

import icsim
from icsim.errors import InputError
from icsim.experiments.cases import Case, Task, format_row
from icsim.experiments.trial import graph_of, prepare, release_threads, run_trial

MAX_ATTEMPTS = 3  # at a trial that kills its process
_DIED = f"its worker process died {MAX_ATTEMPTS} times, from a crash or for lack of memory"

_IDLE_SECONDS = 600  # after which a worker exits: on a cluster, a run that was killed cannot end its workers
_BATCH_SECONDS = 0.1  # quick tasks are sent together, to outweigh the cost of a message
_LARGEST_BATCH = 50
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
_PR_SET_PDEATHSIG = 1  # from linux/prctl.h

Rows = Generator[str, None, None]  # each item is one or more whole lines of a trials file


def run_task(task: Task, notify: Callable[[int], None] = lambda _: None) -> Iterator[str]:
    """Draw a task's graph, run each solver on it, and yield the rows. A failure becomes a row too.

    `notify` receives the problem's number of messages when a trial starts, after the work that a process does only
    once. If the graph is yet to be drawn, it first receives 0.
    """
    problem = None
    for case in task.cases:
        try:
            # Standard output is for results, so what a plugin prints goes with the progress.
            with redirect_stdout(sys.stderr) if case.solver.plugin or case.point.plugin else nullcontext():
                prepare(case.solver)
                if problem is None:
                    if not case.point.file:  # reading a file does not count towards the trial limit
                        notify(0)
                    problem = graph_of(case.point, case.seed, task.trial)
                notify(problem.n)
                row = format_row(case, task.trial, run_trial(case, task.trial, problem).measures)
        except (Exception, SystemExit) as error:
            row = _failed_row(task.trial, case, problem.n if problem else 0, f"{type(error).__name__}: {error}")
        yield row


def _failed_row(trial: int, case: Case, messages: int, cause: str) -> str:
    """Return the row of a failed trial. `messages` is 0 if its graph was not drawn."""
    return format_row(case, trial, {"messages": messages or None}, cause)


def _next_batch_size(size: int, seconds: float) -> int:
    """Return how many tasks to send next, given the time that the last batch took."""
    return max(1, min(int(_BATCH_SECONDS * size / max(seconds, 1e-6)), size + 1, _LARGEST_BATCH))


class Pool:
    """A place where trials run. This base class runs them in the calling process."""

    machines: Sequence[dict[str, Any]] = ()  # the hardware and versions of a cluster's workers

    def run(self, tasks: Iterator[Task]) -> Rows:
        """Run the tasks, and yield each row once, in any order."""
        for task in tasks:
            yield from run_task(task)

    def close(self) -> None:
        """Release the pool's resources."""
        release_threads()


class ProcessPool(Pool):
    """Up to `jobs` worker processes, or one for each core if it is -1. A trial may take `limit` seconds."""

    def __init__(self, jobs: int, limit: float | None) -> None:
        self._jobs, self._limit = jobs, limit
        self._workers: list[_Worker] = []
        self._idle: SimpleQueue[_Worker] = SimpleQueue()
        self._starter = ThreadPoolExecutor(1)  # a worker ends with the thread that started it, so one starts them all

    def run(self, tasks: Iterator[Task]) -> Rows:
        """Run the tasks in batches, and yield the rows of each batch when it finishes.

        joblib cannot kill one of its processes alone, or tell which task killed it. So it dispatches the batches to
        threads, and each thread waits for a process of ours.
        """
        from joblib import Parallel, delayed  # workers import this module too, and do not need it

        size = 1

        def run_and_time(batch: list[Task]) -> str:
            nonlocal size
            start, rows = time.perf_counter(), "".join(self.run_batch(batch))
            size = _next_batch_size(len(batch), time.perf_counter() - start)
            return rows

        batches = iter(lambda: list(islice(tasks, size)), [])
        parallel = Parallel(self._jobs, backend="threading", batch_size=1, return_as="generator_unordered")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="joblib")  # it warns of the batches that Ctrl-C cancels
            yield from parallel(delayed(run_and_time)(batch) for batch in batches)

    def run_batch(self, tasks: list[Task]) -> Iterator[str]:
        """Run some tasks on one worker, replace it if it dies, and yield their rows. Any thread may call this."""
        remaining, deaths = deque((trial, case) for trial, cases in tasks for case in cases), 0
        while remaining:
            worker = self._take_worker(must_be_new=deaths > 0)
            try:
                for row in worker.run(tasks, self._limit, is_watched=bool(deaths or self._limit)):
                    remaining.popleft()
                    deaths = 0
                    yield row
            except (EOFError, OSError, pickle.UnpicklingError):
                worker.close()
                deaths += 1
                if worker.is_late or deaths == MAX_ATTEMPTS:
                    cause = f"it ran over the trial limit of {self._limit:g} s" if worker.is_late else _DIED
                    yield _failed_row(*remaining.popleft(), worker.messages, cause)
                    deaths = 0
                tasks = [Task(trial, (case,)) for trial, case in remaining]
            else:
                self._idle.put(worker)

    def close(self) -> None:
        """End the workers, and start no more."""
        self._starter.submit(lambda: list(map(_Worker.close, self._workers)))  # so that none is starting meanwhile
        self._starter.shutdown()

    def _take_worker(self, must_be_new: bool) -> "_Worker":
        with suppress(Empty):
            while not must_be_new:
                if (worker := self._idle.get_nowait()).process.poll() is None:
                    return worker
                worker.close()
        return self._starter.submit(self._start_worker).result()

    def _start_worker(self) -> "_Worker":
        self._workers.append(worker := _Worker())
        return worker


class _Worker:
    """A child process that runs `serve`. It does not come from `multiprocessing`, which Dask's workers may not use."""

    def __init__(self) -> None:
        self.messages = 0  # of the problem that it is working on
        self.is_late = False  # whether it was killed for exceeding the trial limit
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
        environment = os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))}
        pipe = subprocess.PIPE
        try:
            self.process = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, start_new_session=True)
        except OSError as error:
            raise InputError(f"cannot start a process for the trials ({error.strerror}); use fewer at a time") from None
        assert self.process.stdin and self.process.stdout
        self._requests, self._replies = self.process.stdin, self.process.stdout

    def run(self, tasks: list[Task], limit: float | None, is_watched: bool) -> Iterator[str]:
        """Yield the rows of some tasks. Raise EOFError or OSError if the process ends first.

        A watched worker reports the start and the end of each trial at once, so that the right one is blamed.
        """
        _send(self._requests, pickle.dumps((tasks, is_watched)))
        for _ in range(sum(len(task.cases) for task in tasks)):
            self.messages, timer = 0, None
            try:
                while isinstance(reply := pickle.load(self._replies), int):
                    self.messages = reply
                    if limit and not timer:
                        (timer := threading.Timer(limit, self._time_out)).start()
            finally:
                if timer:
                    timer.cancel()
                    timer.join()
            if self.is_late:  # the row arrived just as the process was being killed
                raise EOFError
            yield reply

    def close(self) -> None:
        """End the process, and close its pipes."""
        self._kill()
        self.process.wait()
        self._replies.close()
        with suppress(OSError):
            self._requests.close()

    def _time_out(self) -> None:
        self.is_late = True
        self._kill()

    def _kill(self) -> None:
        """Kill the process, and any program that a solver has started in it."""
        with suppress(OSError):
            if sys.platform != "win32" and self.process.returncode is None:
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()


def serve() -> None:
    """Read batches of tasks from standard input, and write their rows to standard output."""
    if sys.platform == "linux":  # die with the thread that started this process, even if compiled code holds the GIL
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
    requests, replies = open(os.dup(0), "rb"), open(os.dup(1), "wb")  # noqa: SIM115  (they last as long as the process)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # solvers must not use either pipe
    os.dup2(2, 1)
    gc.freeze()  # the collector need not go through the imported modules again
    batches: SimpleQueue[bytes] = SimpleQueue()

    def listen() -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                batches.put(pickle.load(requests))
        os._exit(1)  # the parent is gone

    threading.Thread(target=listen, daemon=True).start()
    with suppress(Empty):
        while True:
            tasks, is_watched = pickle.loads(batches.get(timeout=_IDLE_SECONDS))
            run, sent = partial(run_task, notify=partial(_send, replies)) if is_watched else run_task, time.monotonic()
            for row in chain.from_iterable(map(run, tasks)):
                replies.write(pickle.dumps(row))
                if is_watched or time.monotonic() > sent + _BATCH_SECONDS:  # each flush wakes the parent
                    replies.flush()
                    sent = time.monotonic()
            replies.flush()
    os._exit(0)


def _send(pipe: IO[bytes], message: object) -> None:
    pipe.write(pickle.dumps(message))
    pipe.flush()


# A Dask cluster, whose workers may come and go. Dask is imported only when it is used.

_LOGGERS = ("distributed", "distributed.client")  # they would print tracebacks of what is reported here
_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.5  # between counts of the cluster's threads
_BATCHES_PER_THREAD = 2  # one runs while the other is on its way


class Cluster(Pool):
    """The workers of one scheduler. At most `jobs` trials run at a time, each for at most `limit` seconds."""

    def __init__(self, address: str, jobs: int | None, limit: float | None) -> None:
        try:
            from distributed import Client
        except ImportError:
            remedy = "pip install 'dask[distributed]' (icsim's extra 'cluster')"
            raise InputError(f"--scheduler needs Dask: {remedy}") from None
        self._jobs, self._limit, self._run_id = jobs, limit, uuid.uuid4().hex
        self._threads, self._next_count = 0, 0.0
        self.machines: list[dict[str, Any]] = []
        with ExitStack() as stack:
            for logger in map(logging.getLogger, _LOGGERS):
                stack.callback(logger.setLevel, logger.level)
                logger.setLevel(logging.CRITICAL)
            try:
                self._client = stack.enter_context(Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))
            except (OSError, ValueError) as error:
                remedy = "give the address that `dask scheduler` printed"
                raise InputError(f"--scheduler {address}: cannot connect ({error}); {remedy}") from None
            self._cleanup = stack.pop_all()

    def run(self, tasks: Iterator[Task]) -> Rows:
        """Run the tasks in batches, and yield the rows of each batch when it finishes."""
        pending: dict[str, tuple[Any, list[Task], int]] = {}  # the future, its batch and the attempt, by Dask's key
        finished: SimpleQueue[Any] = SimpleQueue()
        size = 1

        def submit(batch: list[Task], attempt: int) -> None:
            key = f"icsim-{uuid.uuid4().hex}"
            request = pickle.dumps((key, self._run_id, self._limit, batch))  # bytes, so the scheduler needs no icsim
            with self._reaching_scheduler():
                future = self._client.submit(_on_worker("run_batch"), request, key=key)
            pending[key] = future, batch, attempt
            future.add_done_callback(finished.put)

        while True:
            while len(pending) < self._capacity() and (batch := list(islice(tasks, size))):
                submit(batch, 1)
            if not pending:
                return
            try:
                futures = [finished.get(timeout=_POLL_SECONDS), *(finished.get() for _ in range(finished.qsize()))]
            except Empty:
                futures = []  # the scheduler is checked all the same
            ready = {future.key: pending.pop(future.key) for future in futures}
            for key, rows, seconds, machine in self._gather(futures):
                size = min(size + 1, _next_batch_size(len(ready.pop(key)[1]), seconds / _BATCHES_PER_THREAD))
                if machine not in self.machines:
                    self.machines.append(machine)
                yield rows
            # Dask gave up the other batches, because workers died under them. Each trial is now tried by itself.
            for _, batch, attempt in ready.values():
                for trial, case in ((task.trial, case) for task in batch for case in task.cases):
                    if attempt > MAX_ATTEMPTS:
                        yield _failed_row(trial, case, 0, _DIED)
                    else:
                        submit([Task(trial, (case,))], attempt + 1)

    def close(self) -> None:
        """End this run's processes on the workers, if they can be reached, and disconnect."""
        with self._cleanup, suppress(OSError, CancelledError):
            if self._client.status == "running":
                self._client.run(_on_worker("end_run"), self._run_id, on_error="ignore")

    def _capacity(self) -> int:
        """Return how many batches should be under way. Even with no worker some are, which tells a cluster to grow."""
        if time.monotonic() > self._next_count:
            with self._reaching_scheduler():
                threads = sum(self._client.nthreads().values())
            if not threads and (self._threads or not self._next_count):
                warnings.warn("the cluster has no workers; waiting for one to join", stacklevel=2)
            self._threads, self._next_count = threads, time.monotonic() + _POLL_SECONDS
        return self._jobs or _BATCHES_PER_THREAD * (self._threads + 1)

    def _gather(self, futures: list[Any]) -> list[Any]:
        """Fetch the results of some futures in one call. A call for each would keep a large cluster waiting."""
        from distributed import KilledWorker

        with self._reaching_scheduler():
            for error in (future.exception() for future in futures if future.status == "error"):
                if error and not isinstance(error, KilledWorker):
                    raise error
            # A result can also be lost with its worker, and then be given up while it is computed again.
            replies = self._client.gather(futures, errors="skip") if futures else []
            for future in futures:
                future.release()
        if complaint := next((reply for reply in replies if isinstance(reply, str)), None):
            raise InputError(complaint)
        return replies

    @contextmanager
    def _reaching_scheduler(self) -> Iterator[None]:
        lost = "the connection to the Dask scheduler was lost; start it and run again: the finished trials are kept"
        if self._client.status != "running":
            raise InputError(lost)
        try:
            yield
        except Exception as error:
            if self._client.status != "running" or isinstance(error, OSError | CancelledError):
                raise InputError(lost) from None
            cause = f"{type(error).__name__}: {error}"
            raise InputError(f"the cluster failed ({cause}); give all of it this machine's Python and Dask") from None


def _on_worker(name: str) -> Callable[[Any], Any]:
    """Return a function that calls one of this module's on a Dask worker, or returns a message on why it cannot.

    A closure is sent by value, so it also runs where icsim is missing or is another release.
    """
    version, module = icsim.__version__, __name__

    def call(argument: Any) -> Any:
        from importlib import import_module
        from socket import gethostname

        worker, remedy = f"a worker on {gethostname()}", f"install icsim {version} on every worker, and restart them"
        try:
            if (theirs := import_module("icsim").__version__) != version:
                return f"{worker} has icsim {theirs}, not {version}; {remedy}"
            function = getattr(import_module(module), name)
        except (ImportError, AttributeError) as error:
            return f"{worker} cannot import icsim ({error}); {remedy}"
        try:
            return function(argument)
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            return f"{worker} cannot run the trials ({cause}); give it the packages that this machine has"

    return call


# The rest runs on Dask's workers, where each run's processes must outlast the call that started them.

_pools: dict[str, ProcessPool] = {}


def run_batch(request: bytes) -> tuple[str, str, float, dict[str, Any]]:
    """Run a batch in a child process. Return its key, its rows, the seconds that it took, and where it ran."""
    from icsim.experiments.store import environment  # it needs pandas, which the child processes do not

    key, run_id, limit, batch = pickle.loads(request)
    pool, start = _pools.setdefault(run_id, ProcessPool(1, limit)), time.perf_counter()
    return key, "".join(pool.run_batch(batch)), time.perf_counter() - start, environment()


def end_run(run_id: str) -> None:
    """End a run's child processes. A batch that arrives late finds the pool closed, and starts none."""
    _pools.setdefault(run_id, ProcessPool(1, None)).close()
