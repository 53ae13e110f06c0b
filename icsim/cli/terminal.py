"""Printing of results to standard output, and of notes and progress to standard error."""

import os
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import timedelta

import click

from icsim.errors import InputError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
_LINE_SECONDS = 10  # between progress lines, where there is no terminal


def _plain(text: str) -> str:
    """Replace control characters, so that a name from a user's file cannot drive the terminal or forge a line."""
    return "".join(char if char.isprintable() else "\\n" if char == "\n" else "?" for char in text)


def _echo(lines: Iterable[str], err: bool) -> None:
    stream = sys.stderr if err else sys.stdout
    encoding = getattr(stream, "encoding", None) or "utf-8"
    text = "\n".join(map(_plain, lines))
    try:
        click.echo(text.encode(encoding, "backslashreplace").decode(encoding), err=err)
    except OSError as error:
        # The pipe was closed, as by `| head`. The command continues silently, so that it writes its files.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        if not err and not isinstance(error, BrokenPipeError):
            cause = f"cannot write to standard output ({error.strerror})"
            raise InputError(f"{cause}; make room or send it elsewhere") from None


def say(*lines: str) -> None:
    """Print the lines of a result, or a blank one. A line break within a line is shown as \\n."""
    _echo(lines, err=False)


def note(text: str) -> None:
    """Print one line that is not a result."""
    _echo([text], err=True)


def say_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns, leaving out those that are empty. Nothing is cut or wrapped, so it can be piped."""
    lines = [[_plain(str(cell)) for cell in row] for row in (header, *rows)]
    columns = [column for column in zip(*lines, strict=True) if any(column[1:])]
    widths = [max(map(len, column)) for column in columns]
    padded = [[cell.ljust(width) for cell in column] for column, width in zip(columns, widths, strict=True)]
    say(*("  ".join(line).rstrip() for line in zip(*padded, strict=True)))


@contextmanager
def progress(name: str, total: int, unit: str = "trials") -> Iterator[Callable[[int], None]]:
    """Yield a callback for each count of finished trials. It shows a bar, or plain lines without a terminal."""
    if sys.stderr.isatty():
        from rich import progress as bars
        from rich.console import Console

        columns = (bars.TextColumn("{task.description}", markup=False), bars.BarColumn(), bars.MofNCompleteColumn())
        left = bars.TimeRemainingColumn(elapsed_when_finished=True)
        with bars.Progress(*columns, left, console=Console(stderr=True), speed_estimate_period=120) as bar:
            task = bar.add_task(_plain(name), total=total)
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
