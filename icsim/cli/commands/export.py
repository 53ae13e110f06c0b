"""`icsim export`: a summary as a table, or a figure, in the format that a document needs."""

from pathlib import Path
from typing import Any

import click

from icsim.cli import options
from icsim.cli.terminal import say


@click.command()
@click.argument("config", metavar="CONFIG")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=options.PATH)
@options.plot_keys
@click.option("--table", metavar="long|wide", help="A row for each solver at each point, or a column for each solver.")
@options.config_seed
@options.results
def export(config: str, files: tuple[Path, ...], seed: int | None, results: Path, **keys: Any) -> None:
    """Write a summary as LaTeX or Markdown, or a figure as SVG.

    Each FILE's suffix chooses: .tex, .md or .csv for the summary, and .svg, .pdf or .png for the figure.
    """
    from icsim import studies

    studies.export(config, *files, seed=seed, results=results, **options.given(keys))
    say("wrote " + ", ".join(map(str, files)))
