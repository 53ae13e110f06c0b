"""Results on standard output, progress on standard error, and Ctrl-C."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

import click

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_LINE_SECONDS = 10  # between progress lines, where there is no terminal


def _echo(text: str, err: bool) -> None:
    # Names come from users' files: they must neither drive the terminal nor fail to encode.
    plain = "".join(char if char.isprintable() or char == "\n" else "?" for char in text)
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    click.echo(plain.encode(encoding, "backslashreplace").decode(encoding), err=err)


def say(text: str = "") -> None:
    """Print a result."""
    _echo(text, err=False)


def note(text: str) -> None:
    """Print something that is not a result."""
    _echo(text, err=True)


def say_list(title: str, lines: Iterable[str]) -> None:
    """Print some lines under a heading."""
    say("\n  ".join([f"\n{title}", *lines]))


def say_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns, leaving out those that are empty. Nothing is cut or wrapped, so it can be piped."""
    lines = [list(header), *([str(cell) for cell in row] for row in rows)]
    columns = [column for column in zip(*lines, strict=True) if any(column[1:])]
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    say("\n".join("  ".join(line).rstrip() for line in zip(*padded, strict=True)))


@contextmanager
def progress(name: str, total: int, unit: str = "trials") -> Iterator[Callable[[int], None]]:
    """A function to call with each count of finished trials. It shows a bar, or without a terminal plain lines."""
    if sys.stderr.isatty():
        from rich import progress as bars
        from rich.console import Console

        columns = (bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.MofNCompleteColumn())
        left = bars.TimeRemainingColumn(elapsed_when_finished=True)
        with bars.Progress(*columns, left, console=Console(stderr=True), speed_estimate_period=120) as bar:
            task = bar.add_task(name, total=total)
            yield lambda count: bar.advance(task, count)
        return
    start = shown = 0.0
    done = 0

    def advance(count: int) -> None:
        nonlocal done, start, shown
        if not done:  # the wait for the first result is mostly start-up, and says nothing about the rest
            start = shown = time.monotonic()
        done += count
        if (now := time.monotonic()) > shown + _LINE_SECONDS or done == total:
            shown, left = now, timedelta(seconds=round((now - start) * (total - done) / done))
            note(f"{name}: {done:,}/{total:,} {unit}, {left} left")

    note(f"{name}: {total:,} {unit} to run")
    yield advance


@contextmanager
def on_interrupt(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` on Ctrl-C or SIGTERM."""
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, lambda *_: action()) for number in numbers}
    # Raised inside a finaliser or a callback from C, an interruption would be printed with a traceback.
    report = sys.unraisablehook
    sys.unraisablehook = lambda lost: None if lost.exc_type is KeyboardInterrupt else report(lost)
    try:
        yield
    finally:
        sys.unraisablehook = report
        for number, handler in previous.items():
            signal.signal(number, handler)
