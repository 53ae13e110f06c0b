"""`icsim merge`: join results folders."""

from pathlib import Path

import click

from icsim.cli import options
from icsim.cli.long_runs import say_waiting
from icsim.cli.terminal import say


@click.command()
@click.argument("sources", metavar="FOLDER...", nargs=-1, required=True, type=options.PATH)
@click.option("--results", "-o", type=options.PATH, default="results", metavar="DIR", help="The folder to add to.")
def merge(sources: tuple[Path, ...], results: Path) -> None:
    """Add other results folders' trials to one, each once."""
    from icsim.experiments.store.merge import merge

    for source, target, added, known in merge(sources, results, say_waiting):
        say(f"{source} -> {target}: {added:,} trials added, {known:,} already there")
