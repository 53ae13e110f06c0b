"""The commands that take a user's own problem."""

from typing import Any

import click

from icsim.cli import options


@click.command()
@options.search
@options.solver
@options.complement
@options.directed
@options.draw
def solve(**arguments: Any) -> None:
    """Find a short index code, with a lower bound.

    FILE is a YAML or JSON list of receivers, a 0/1/* matrix, an edge list, or a graph as DIMACS,
    graph6, digraph6, GraphML, GML, Matrix Market, .npy or .mat.
    """
    from icsim.cli.solving import Job

    Job(**arguments).solve()


@click.command()
@click.argument("file", type=options.PATH)
@click.argument("code_file", metavar="CODE.json", type=options.PATH)
@options.complement
@options.directed
def verify(**arguments: Any) -> None:
    """Check a stored code and its bound, with no solver.

    FILE is read as it was when the code was found.
    """
    from icsim.cli.verifying import verify

    verify(**arguments)


@click.command()
@options.search
@options.draw
def network(**arguments: Any) -> None:
    """Find a network code, or prove that there is none.

    FILE is YAML or JSON with sources, edges and demands.
    """
    from icsim.cli.solving import Job

    Job(**arguments).network()


@click.command()
@options.search
@options.solver
@options.directed
def interference(**arguments: Any) -> None:
    """Align the interference in a wireless network.

    FILE says who hears whom: YAML with `hears`, a 0/1 matrix with a row for each receiver, or a graph.
    """
    from icsim.cli.solving import Job

    Job(**arguments).interference()


@click.command()
@options.search
@options.solver
@options.directed
def storage(**arguments: Any) -> None:
    """Find a locally repairable storage code.

    FILE gives each node's helpers: YAML with `repair`, a 0/1 matrix with a row for each node, or a graph.
    """
    from icsim.cli.solving import Job

    Job(**arguments).storage()


COMMANDS = [solve, verify, network, interference, storage]
