"""The commands that run experiments and show their results."""

from typing import Any

import click

from icsim.cli import options


@click.command()
@click.argument("configs", metavar="CONFIG...", nargs=-1, required=True)
@click.option("--trials", type=click.IntRange(1, 10**7), metavar="N", help="Trials a point, in place of the config's.")
@click.option("--paper", is_flag=True, help="As many trials as the paper ran.")
@options.jobs
@options.config_seed
@options.results
@options.figures
@click.option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster.")
def run(**arguments: Any) -> None:
    """Run the missing trials, then summarise and plot.

    CONFIG is a YAML file, or the name of a bundled config such as fig7.
    """
    from icsim.cli.running import run

    run(**arguments)


@click.command()
@click.argument("configs", metavar="CONFIG...", nargs=-1, required=True)
@options.config_seed
@options.results
@options.figures
def plot(**arguments: Any) -> None:
    """Redraw figures from stored trials."""
    from icsim.cli.showing import plot

    plot(**arguments)


@click.command()
@click.argument("configs", metavar="[CONFIG]...", nargs=-1)
@options.config_seed
@options.results
@click.option("--verbose", "-v", is_flag=True, help="Show the points that pass too.")
def check(**arguments: Any) -> None:
    """Compare stored trials with the paper.

    Without CONFIG, it checks each bundled figure that has been run.
    """
    from icsim.cli.showing import check

    check(**arguments)


@click.command()
@click.argument("configs", metavar="[CONFIG]...", nargs=-1)
@options.config_seed
@options.results
@options.figures
@click.option(
    "--summaries", type=options.PATH, metavar="DIR", help="Also write means and verdicts there, and the figures."
)
def report(**arguments: Any) -> None:
    """Write one HTML page with every figure and verdict."""
    from icsim.cli.showing import report

    report(**arguments)


@click.command()
@options.figures
def diagrams(**arguments: Any) -> None:
    """Draw the paper's six diagrams."""
    from icsim.cli.showing import diagrams

    diagrams(**arguments)


@click.command()
@click.option("--vertices", type=click.IntRange(1, 5), default=5, help="The largest size.  [default: 5]")
@click.option(
    "--solver", "solvers", multiple=True, metavar="NAME", help="May be repeated.  [default: the paper's, best]"
)
@options.jobs
@options.results
def census(**arguments: Any) -> None:
    """Try the solvers on every small digraph."""
    from icsim.cli.running import census

    census(**arguments)


COMMANDS = [run, plot, check, report, diagrams, census]
