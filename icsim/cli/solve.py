"""The commands that solve, verify and broadcast for a problem of the user's own."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import click

import icsim
from icsim.cli import options
from icsim.cli.terminal import note, progress, say
from icsim.errors import on_interrupt


def _run(kind: str, arguments: dict[str, Any]) -> None:
    from icsim.cli.job import run_search

    run_search(kind, **arguments)


@click.command()
@options.search
@options.solver
@options.complement
@options.directed
@options.sizes
@options.proof
@options.draw
@click.option(
    "--drawing",
    type=click.Choice(["broadcast", "digraph"]),
    default="broadcast",
    help="What --draw draws.  [default: broadcast]",
)
@click.option("--pda", type=options.PATH, metavar="FILE", help="Write a clique cover as a placement delivery array.")
def solve(**arguments: Any) -> None:
    """Find a short index code, with a lower bound.

    FILE is a YAML or JSON list of receivers, a 0/1/* matrix, an edge list, or a graph in one of the common formats.
    It may also be the problem itself, such as '(1|2),(2|1)', or - for standard input.
    """
    _run("index", arguments)


@click.command()
@options.search_without_block
@options.complement
@options.directed
@click.option("--critical", is_flag=True, help="List the arcs whose removal shrinks the region.")
@options.proof
@click.option("--draw", type=options.PATH, metavar="FILE", help="Draw the region: .png, .pdf or .svg.")
@click.option("--rates", metavar="A,B[,C]", help="The rates to draw; a+b share one.  [default: the first three]")
def region(rates: str | None, **arguments: Any) -> None:
    """Find the capacity region, with a code for each corner.

    FILE is as for `icsim solve`, with at most 10 wanted messages.
    """
    if rates is not None and not arguments["draw"]:
        raise click.UsageError("--rates chooses what is drawn; add --draw FILE")
    names = [name.strip() for name in rates.split(",")] if rates else []
    _run("region", arguments | {"rates": names if arguments["draw"] else None})


@click.command()
@options.search
@options.proof
@options.draw
def network(**arguments: Any) -> None:
    """Find a network code, or prove that there is none.

    FILE is YAML or JSON with sources, edges and demands.
    """
    _run("network", arguments)


@click.command()
@options.search
@options.solver
@options.directed
@options.proof
def interference(**arguments: Any) -> None:
    """Align the interference in a wireless network.

    FILE says who hears whom: YAML with `hears`, a 0/1 matrix with a row for each receiver, or a graph.
    """
    _run("interference", arguments)


@click.command()
@options.search
@options.solver
@options.directed
def storage(**arguments: Any) -> None:
    """Find a locally repairable storage code.

    FILE gives each node's helpers: YAML with `repair`, a 0/1 matrix with a row for each node, or a graph.
    """
    _run("storage", arguments)


@click.command()
@click.argument("file", type=options.PATH)
@click.argument("code_file", metavar="CODE", type=options.PATH)
@click.option("--exact", is_flag=True, help="Fail unless the answer is proved in exact arithmetic.")
@click.option("--field", metavar="real|gfQ", help="The field that the code must be over.  [default: the file's]")
@click.option("--effort", type=float, default=1, metavar="E", help="Multiply the limits on work.  [default: 1]")
@options.proof
@options.reading
def verify(**arguments: Any) -> None:
    """Check a stored code and its bound, or your own encoder.

    CODE is a code file, or a matrix with a row for each transmission. Give the same reading flags, such as
    --complement, as when the code was found.
    """
    from icsim.cli.job import run_verify

    run_verify(**arguments)


@click.command()
@click.argument("file", metavar="PROBLEM", type=options.PATH)
@options.reading
@options.field
@options.seed
@click.option("--effort", type=float, default=1, metavar="E", help="Multiply the work budgets.  [default: 1]")
@click.option("--time-limit", type=float, metavar="SECONDS", help="For each row's search.")
@options.as_json
def compare(**arguments: Any) -> None:
    """Compare the literature's schemes and bounds on a problem.

    They are listed from the lowest rate to the highest. PROBLEM is as for `solve`.
    """
    from icsim.cli.job import run_compare

    run_compare(**arguments)


_MEGABYTE = 10**6
_force = click.option("--force", "--overwrite", "overwrite", is_flag=True, help="Replace what exists already.")


def _stop() -> None:
    raise KeyboardInterrupt


@contextmanager
def _bar(name: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a callback for the bytes done and their total. The progress bar appears with its first call."""
    with on_interrupt(_stop), ExitStack() as stack:
        bar, shown = cache(lambda total: stack.enter_context(progress(name, math.ceil(total / _MEGABYTE), "MB"))), 0

        def update(done: int, total: int) -> None:
            nonlocal shown
            if (reached := math.ceil(done / _MEGABYTE)) > shown:
                bar(total)(reached - shown)
                shown = reached

        yield update


@click.command()
@click.argument("file", metavar="PROBLEM", type=options.PATH)
@click.argument("folder", type=options.PATH)
@click.option("-o", "--output", type=options.PATH, required=True, metavar="BROADCAST", help="The file to write.")
@_force
@options.seed
@click.option("--effort", type=float, default=1, metavar="E", help="Multiply the search's budget.  [default: 1]")
@click.option("--time-limit", type=float, metavar="SECONDS", help="End the search then, with the best code so far.")
@options.reading
def encode(
    file: Path, folder: Path, output: Path, overwrite: bool, seed: int, effort: float, time_limit: Any, **reading: Any
) -> None:
    """Code real files into one broadcast.

    PROBLEM is a FILE as for `icsim solve`. Its messages' names are files in FOLDER.
    """
    from icsim.applications.broadcast.disk import FIELD
    from icsim.applications.broadcast.encoding import Sender
    from icsim.io.problems import read_problem
    from icsim.solvers.api import new_search

    sender = Sender(read_problem(file, **reading), folder, output, overwrite, file)
    search = new_search(seed, FIELD, time_limit, effort)
    note("looking for a code (a first run also compiles)")
    with _bar("encoding") as update:
        size = sender.run(search, update)
    share = f" ({size.sent / size.uncoded:.1%} of uncoded)" if size.uncoded else ""
    say(f"uncoded  {size.uncoded:,} bytes")
    say(f"coded    {size.coded:,} bytes, and {size.sent - size.coded:,} for the code, names and checksums")
    meets = ", which the coded bytes meet" if size.coded == size.lower_bound else ""
    say(f"bound    {size.lower_bound:,} bytes for any code{meets}")
    say(f"sent     {size.sent:,} bytes{share}")
    note(f"wrote {output}")


@click.command()
@click.argument("broadcast", type=options.PATH)
@click.option("--receiver", required=True, metavar="NAME", help="Its name in the problem.")
@click.option("--cache", type=options.PATH, metavar="FOLDER", help="The files that it has, if any.")
@click.option("-o", "--output", type=options.PATH, required=True, metavar="FOLDER", help="Where its files go.")
@_force
def decode(broadcast: Path, receiver: str, cache: Path | None, output: Path, overwrite: bool) -> None:
    """Get one receiver's files out of a broadcast.

    BROADCAST is a file that `icsim encode` wrote. No file appears before all match their checksums.
    """
    with _bar("decoding") as update:
        written = icsim.decode(broadcast, receiver, cache, output, overwrite=overwrite, progress=update)
    for path in written:
        say(f"wrote {path}, which matches its checksum")
