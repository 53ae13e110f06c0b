"""The command line. Each command imports what it needs when it runs, so that --help is quick."""

import gc
import warnings
from typing import Any

import click

import icsim
from icsim.cli import solve, studies
from icsim.cli.terminal import BAD_INPUT, FAILED, INTERRUPTED, note
from icsim.errors import InputError, VerificationError

_GROUPS: dict[str, list[click.Command]] = {
    "Run experiments": [studies.run, studies.check, studies.plot, studies.export, studies.report, studies.names],
    "Solve your own problem": [solve.solve, solve.verify, solve.compare, solve.region],
    "Work with stored trials": [studies.merge, studies.replay],
    "Applications": [solve.network, solve.interference, solve.storage, solve.encode, solve.decode],
    "More of the paper": [studies.diagrams, studies.census],
}


class _Commands(click.Group):
    """Lists the commands by group, and turns icsim's errors into one message and an exit status."""

    def invoke(self, ctx: click.Context) -> Any:
        gc.set_threshold(50_000)  # at Python's default, collecting takes a fifth of the time of imports and drawing
        try:
            with warnings.catch_warnings():
                warnings.showwarning = lambda message, *_, **__: note(f"note: {message}")
                return super().invoke(ctx)
        except InputError as error:
            message, status = f"error: {error}", BAD_INPUT
        except VerificationError as error:
            message, status = f"verification failed: {error}", FAILED
        except MemoryError:
            message, status = ("error: there is not enough memory; try a smaller problem or fewer --jobs", FAILED)
        except KeyboardInterrupt:
            message, status = "interrupted", INTERRUPTED
        note(message)
        ctx.exit(status)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, self.commands))
        for heading, commands in _GROUPS.items():
            with formatter.section(heading):
                limit = formatter.width - width - 4
                formatter.write_dl([(f"{each.name:{width}}", each.get_short_help_str(limit)) for each in commands])


@click.group(
    cls=_Commands,
    commands=[command for commands in _GROUPS.values() for command in commands],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(icsim.__version__, prog_name="icsim")
def main() -> None:
    """Run experiments on index coding by rank minimization.

    Start with `icsim run fig7`, which reproduces a figure of Huang and El Rouayheb (2015), and then `icsim check`.
    """
