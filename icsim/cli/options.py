"""Options that several commands share."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import click

from icsim.files import as_path
from icsim.io import FORMAT_NAMES

PATH = as_path  # it expands a leading `~`, which a shell leaves alone in `--results=~/x`


def _together(*options: Callable[[Any], Any]) -> Callable[[click.decorators.FC], click.decorators.FC]:
    """Return one decorator that gives a command these options, in this order."""
    return lambda command: reduce(lambda inner, option: option(inner), reversed(options), command)


def _overrides(context: click.Context, option: click.Parameter, assignments: tuple[str, ...]) -> dict[str, Any]:
    from icsim.experiments.config import parse_overrides

    return parse_overrides(assignments)


def _whole(text: str) -> int | str:
    """Convert the text to an integer if it is one. The search validates it."""
    try:
        return int(text)
    except ValueError:
        return text


def _sizes(text: str) -> object:
    """Parse 1,2,1 as a list, and a=2,b=3 as a mapping. The search validates them."""
    entries = [entry.rpartition("=") for entry in text.split(",")]
    if "=" not in text:
        return [_whole(size) for _, _, size in entries]
    named = {name.strip(): _whole(size) for name, sign, size in entries if sign}
    if len(named) < len(entries):
        raise click.BadParameter("give every size in order, as in 1,2,1, or name each message once, as in a=2,b=3")
    return named


results = click.option("--results", type=PATH, default="results", metavar="DIR", help="Where trials are stored.")
figures = click.option("--figures", type=PATH, default="figures", metavar="DIR", help="Where figures are written.")
_SEED = click.option("--seed", type=click.IntRange(0, 2**32 - 1), metavar="S", help="Replace the config's seed.")
overrides = click.option(
    "--set",
    "overrides",
    multiple=True,
    callback=_overrides,
    metavar="KEY=VALUE",
    help="Replace a key of the config, as in graph.n=50 or solvers.ap.epsilon=1e-2. May be repeated.",
)
study = _together(_SEED, overrides, results)  # they say which trials a config stands for
jobs = click.option("--jobs", "-j", type=click.IntRange(1, 4096), metavar="J", help="Processes.  [default: all cores]")
output = click.option("-o", "--output", type=PATH, metavar="CODE.json", help="Write the code, for `icsim verify`.")
directed = click.option("--directed/--undirected", default=None, help="How to read an edge list that does not say.")
complement = click.option("--complement", is_flag=True, help="Read the graph's edges as conflicts.")
draw = click.option("--draw", type=PATH, metavar="FILE", help="Draw the problem and its code: .png, .pdf or .svg.")
proof = click.option("--proof", type=PATH, metavar="FILE", help="Write the bound's proof to read: .txt, .md or .tex.")
solver = click.option(
    "--solver", default="best", metavar="NAME", help="See `icsim list`, or give module:function.  [default: best]"
)
field = click.option("--field", default="real", metavar="real|gfQ", help="Such as gf2 or gf256.  [default: real]")
as_json = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
file_format = click.option("--format", metavar="NAME", help=f"Read FILE as one of: {', '.join(FORMAT_NAMES)}.")
reading = _together(file_format, complement, directed)  # the arguments of `read_problem`
sizes = click.option(
    "--sizes", type=_sizes, metavar="SIZES", help="The messages' sizes: all, as 1,2,1, or those that are not 1, as a=2."
)
seed = click.option("--seed", type=int, default=0, metavar="S", help="Seed of the search.  [default: 0]")
_BLOCK = click.option("--block", type=_whole, default="1", metavar="B|auto", help="Cut each message into B symbols.")
_SEARCH = (
    click.argument("file", type=PATH),
    file_format,
    field,
    _BLOCK,
    seed,
    click.option("--effort", type=float, metavar="E", help="Multiply the work budget.  [default: 1]"),
    click.option("--time-limit", type=float, metavar="SECONDS", help="Stop then, with the best code so far."),
    click.option("--jobs", "-j", type=click.IntRange(1, 256), default=1, metavar="J", help="Threads.  [default: 1]"),
    output,
    as_json,
)
search = _together(*_SEARCH)  # the file and the options of every command that looks for a code
search_without_block = _together(*(option for option in _SEARCH if option is not _BLOCK))

# They replace keys of a config's `plot` section.
plot_keys = _together(
    click.option("--style", metavar="column", help="For a paper: 3.5 inches wide, 8 pt, no title, fit for grey print."),
    click.option("--measure", "--kind", "kind", metavar="KIND", help="What to show, such as rate, gap or seconds."),
    click.option("--width", type=float, metavar="INCHES", help="Of a figure, and the most for a LaTeX table."),
    click.option("--title", metavar="TEXT", help="An empty one leaves it out."),
    click.option("--xlabel", metavar="TEXT", help="The x axis's label."),
    click.option("--ylabel", metavar="TEXT", help="The y axis's label."),
    click.option("--legend", metavar="PLACE", help="below, none, best, or a corner such as 'upper right'."),
    click.option("--math", is_flag=True, help="Set $...$ in labels as mathematics."),
)


def given(keys: dict[str, Any]) -> dict[str, Any]:
    """Return those of the `plot_keys` that were given on the command line."""
    return {name: value for name, value in keys.items() if value is not None and value is not False}
