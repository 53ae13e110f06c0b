"""`solve`, `region`, `network`, `interference` and `storage`: the commands that search on a user's own problem."""

from typing import Any

import click

from icsim.cli import options
from icsim.formats.names import DRAWINGS


def _run(kind: str, arguments: dict[str, Any], drawing: str | None = None) -> None:
    from icsim.cli.job import Job

    Job(kind, drawing=drawing, **arguments).run()


@click.command()
@options.search
@options.solver
@options.complement
@options.directed
@options.sizes
@options.proof
@options.draw
@click.option(
    "--drawing", type=click.Choice(DRAWINGS), default="broadcast", help="What --draw draws.  [default: broadcast]"
)
@click.option("--pda", type=options.PATH, metavar="FILE", help="Write a clique cover as a placement delivery array.")
def solve(drawing: str, **arguments: Any) -> None:
    """Find a short index code, with a lower bound.

    FILE is a YAML or JSON list of receivers, a 0/1/* matrix, an edge list, or a graph in one of the common formats.
    It may also be the problem itself, such as '(1|2),(2|1)', or - for standard input.
    """
    _run("index", arguments, drawing="digraph" if drawing == "digraph" else "problem")


@click.command()
@options.search_without_block
@options.complement
@options.directed
@click.option("--critical", is_flag=True, help="List the arcs whose removal shrinks the region.")
@options.proof
@click.option("--draw", type=options.PATH, metavar="FILE", help="Draw the region: .png, .pdf or .svg.")
@click.option("--rates", metavar="A,B[,C]", help="The rates to draw; a+b share one.  [default: the first three]")
def region(rates: str | None, **arguments: Any) -> None:
    """Find the capacity region for unequal rates, with a code for each corner.

    FILE is as for `icsim solve`, with at most 10 wanted messages.
    """
    if rates is not None and not arguments["draw"]:
        raise click.UsageError("--rates chooses what is drawn; add --draw FILE")
    names = [name.strip() for name in rates.split(",")] if rates else []
    _run("region", arguments | {"block": 1, "rates": names if arguments["draw"] else None}, drawing="region")


@click.command()
@options.search
@options.proof
@options.draw
def network(**arguments: Any) -> None:
    """Find a network code, or prove that there is none.

    FILE is YAML or JSON with sources, edges and demands.
    """
    _run("network", arguments, drawing="network")


@click.command()
@options.search
@options.solver
@options.directed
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
