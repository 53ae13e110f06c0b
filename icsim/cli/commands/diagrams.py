"""`icsim diagrams`: the figures of the paper that hold no data."""

from pathlib import Path

import click

from icsim.cli import options
from icsim.cli.terminal import say


@click.command()
@options.figures
def diagrams(figures: Path) -> None:
    """Draw the paper's six diagrams."""
    from icsim.plotting.diagrams.paper import DIAGRAMS
    from icsim.plotting.style import save, styled

    with styled():
        for name, diagram in DIAGRAMS.items():
            say("wrote " + ", ".join(map(str, save(diagram(), figures, name))))
