"""The commands that run studies and the census, manage stored trials, and check, draw or export them."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import icsim
from icsim.cli import options
from icsim.cli.terminal import FAILED, INTERRUPTED, note, progress, say, say_table
from icsim.errors import InputError, VerificationError

if TYPE_CHECKING:
    from icsim.experiments.config import Config
    from icsim.experiments.summary import Summary
    from icsim.experiments.tables import Table
    from icsim.paper.verdicts import Finding

_SHOWN_CAUSES = 5
_MOST_FAILURES = 10  # the most that are listed for one config without --verbose


@click.command()
@click.argument("sources", metavar="CONFIG...", nargs=-1, required=True)
@click.option("--trials", type=click.IntRange(1, 10**7), metavar="N", help="Trials a point, in place of the config's.")
@click.option("--paper", is_flag=True, help="As many trials as the paper ran.")
@click.option(
    "--precision", type=float, metavar="SHARE", help="Run until each 95% interval is within this share of its mean."
)
@options.jobs
@options.study
@options.figures
@click.option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster.")
@click.option("--shard", metavar="K/N", help="Run only the Kth of N shares of the trials, to be merged later.")
@click.option("--trial-limit", type=float, metavar="SECONDS", help="Stop a trial then, and record it as failed.")
def run(
    sources: tuple[str, ...],
    trials: int | None,
    paper: bool,
    precision: float | None,
    overrides: dict[str, Any],
    seed: int | None,
    results: Path,
    figures: Path,
    shard: str | None,
    **resources: Any,
) -> None:
    """Run the missing trials, then summarise and plot.

    CONFIG is a YAML file, or the name of a bundled config such as fig7.
    """
    from icsim.experiments.results import ResultsStore
    from icsim.experiments.runner import Progress, Resources, run_configs
    from icsim.experiments.tables import totals_tables
    from icsim.paper.reference import load_with_paper
    from icsim.plotting.export import run_outputs, tables_with_reference, write_run_outputs
    from icsim.schema import validated

    store, failed = ResultsStore(results), Counter[tuple[str, str]]()

    def finished(config: Config) -> None:
        summary, trials_file = store.summary(config), config.trials_path(results)
        if shard:
            say(f"wrote shard {shard} to {trials_file}; `icsim merge` joins the shards")
        elif summary.is_empty:
            say(f"wrote {trials_file}", "")
        else:
            paths = write_run_outputs(summary, results, figures)  # first, since the tables' reader may have gone
            adds_totals = config.points[0].file and len(config.points) > 1 and not config.shows_totals
            _say_tables(tables_with_reference(summary) + (totals_tables(summary) if adds_totals else []))
            say(_wrote(trials_file, *paths), "")
            if shortfall := summary.shortfall:
                note(f"note: {shortfall}")
        _say_failures(summary.causes, "count as sending every message uncoded")
        failed.update(summary.causes)

    with _resumable(results):
        loaded = (load_with_paper(source, seed, overrides) for source in dict.fromkeys(sources))
        configs = [config.counted(trials, paper, precision).sharded(shard) for config in loaded]
        for config in configs:
            if not shard:
                run_outputs(config, results, figures)
            if not shard and [other.name for other in configs].count(config.name) > 1:
                raise InputError(f"two configs are called {config.name}, so they would share a figure; rename one")
            if paper and not config.paper_trials:
                note(f"note: {config.name} has no paper_trials, so its {config.trials} trials are used")
            if rule := config.precision:
                goal = f"until each 95% interval is within {100 * rule.share:g}% of its mean"
                note(f"{config.name}: from {rule.least:,} to {rule.most:,} trials a point, {goal}")
        run_configs(configs, store, validated(Resources, resources), Progress(note, progress, finished))
    if failed:
        sys.exit(FAILED)


@contextmanager
def _resumable(results: Path) -> Iterator[None]:
    """Tell the user how to resume after Ctrl-C, and exit."""
    try:
        yield
    except KeyboardInterrupt:
        note(f"interrupted; the finished trials are kept in {results}. To resume, run the same command again.")
        sys.exit(INTERRUPTED)


def _say_tables(tables: list[Table]) -> None:
    """Print tables under their titles, with a blank line between two."""
    for number, table in enumerate(tables):
        if number:
            say()
        say(table.title)
        say_table(table.header, table.rows)


def _say_failures(causes: Counter[tuple[str, str]], treatment: str) -> None:
    """Print the most common causes of failed trials, which are counted by solver and cause."""
    for (label, cause), count in causes.most_common(_SHOWN_CAUSES):
        note(f"{label} failed {count} time{'s' * (count > 1)}: {cause}")
    if causes:
        note(f"{causes.total()} failed trials {treatment}, and are tried again on the next run")


def _wrote(*paths: Path) -> str:
    return "wrote " + ", ".join(map(str, paths))


@click.command()
@click.option("--vertices", type=click.IntRange(1, 6), default=5, help="The largest size.  [default: 5]")
@click.option(
    "--solver",
    "solvers",
    multiple=True,
    metavar="NAME",
    help="From `icsim list`, or module:function. May be repeated.  [default: the paper's and best; none on 6 vertices]",
)
@options.jobs
@options.results
def census(vertices: int, solvers: tuple[str, ...], jobs: int | None, results: Path) -> None:
    """Settle every small digraph's rate, and try solvers on it."""
    from icsim.experiments.runner import Progress
    from icsim.paper.census import FEW_VERTICES, FILES, census_tables, run_census

    reporting, paths = Progress(note, partial(progress, unit="digraphs")), [results / name for name in FILES]
    with _resumable(results):
        rates, codes, causes = run_census(vertices, solvers, jobs, results, reporting)
    say(f"{len(rates):,} digraphs on 1 to {vertices} vertices: {', '.join(map(str, rates.groupby('n').size()))}")
    count, reached = rates["rate_at_block_2"].count(), (rates["rate_at_block_2"] == rates["bound"]).sum()
    few = f" on up to {FEW_VERTICES} vertices" if vertices > FEW_VERTICES else ""
    say(f"{count}{few} have a fractional bound; best reaches it on {reached} of them at block length 2", "")
    _say_tables([table for table in census_tables(rates, codes, paths[1]) if table.rows])
    say("", f"{rates['solved'].sum():,} digraphs were solved; the others inherit a code and a bound")
    say(_wrote(*paths))
    _say_failures(causes, "are left out of the counts")
    if causes:
        sys.exit(FAILED)


@click.command()
@click.argument("sources", metavar="FOLDER...", nargs=-1, required=True, type=options.PATH)
@click.option("--results", "-o", type=options.PATH, default="results", metavar="DIR", help="The folder to add to.")
def merge(sources: tuple[Path, ...], results: Path) -> None:
    """Add the trials of other results folders to one, each once."""
    from icsim.experiments.store import merge

    for source, target, added, known in merge(sources, results, note):
        say(f"{source} -> {target}: {added:,} trials added, {known:,} already there")


@click.command()
@click.argument("trials_file", metavar="TRIALS.csv", type=options.PATH)
@click.argument("line", type=int)
@click.option("--graph", type=options.PATH, metavar="GRAPH.d6", help="Write the graph, as digraph6.")
@options.output
@click.option("--config", "source", metavar="CONFIG", help="Needed for rows from your own solver, model or files.")
@options.overrides
def replay(
    trials_file: Path, line: int, graph: Path | None, output: Path | None, source: str | None, overrides: dict[str, Any]
) -> None:
    """Recompute the graph and the code of a stored row.

    LINE counts as an editor does: the header is line 1.
    """
    from icsim.applications.answers import IndexAnswer
    from icsim.coding.code_files import ReadAs, write_document
    from icsim.coding.pieces import AUTO
    from icsim.experiments.config import load_config
    from icsim.experiments.runner import stored_trial
    from icsim.experiments.trial import graph_of, run_trial
    from icsim.files import write_atomically
    from icsim.io.graphs import digraph6
    from icsim.outputs import check_outputs
    from icsim.problem import describe_problem
    from icsim.solvers.interface import BOUND, UNVERIFIED

    config = load_config(source, overrides=overrides) if source else None
    case, row = stored_trial(trials_file, line, config)
    if graph and graph.suffix != ".d6":
        raise InputError(f"--graph {graph}: the name must end in .d6, so that icsim can read it again")
    check_outputs([graph, output], inputs=[trials_file, *(config.inputs if config else ())])
    point, trial = case.point, int(row["trial"])
    problem = graph_of(point, case.seed, trial)
    say(f"{case.solver.method} on {point.model} {point}, trial {trial}: {describe_problem(problem)}")
    if graph:
        if not problem.is_graph:
            raise InputError("--graph: this problem is not a graph, so digraph6 cannot hold it; leave --graph out")
        write_atomically(graph, digraph6(problem.has) + "\n")
        note(f"wrote {graph}")
    number = {BOUND: "bound", UNVERIFIED: "unverified number"}.get(row["kind"])
    try:
        code, measures = (None, {}) if number else run_trial(case, trial, problem)
    except Exception as error:
        raise VerificationError(f"the trial fails: {type(error).__name__}: {error}") from None
    if code is None:
        if output:
            cause = "row holds a number and no code" if number else "trial found no code at its rank"
            raise InputError(f"-o: this {cause}; leave -o out")
        say(f"the row holds no code, but the {number} {row['rate']:g}" if number else "no code was found at this rank")
        return
    size = f"length {code.length}" + (f" at block length {code.block}" if code.block > 1 else "")
    say(f"{size}, " + ("certified" if measures["certified"] == "yes" else f"epsilon rank {measures['length']}"))
    if output:
        # Without --graph the code is verified against the user's own file, read as the sweep read it.
        file = None if graph else point.file
        reading = ReadAs(file.complement, file.directed, file.format) if file else ReadAs()
        answer = IndexAnswer(code, is_auto=case.solver.options.get("block") == AUTO)
        write_document(output, answer.to_document(reading))
        note(f"wrote {output}")
    if row["status"] == "ok" and measures["length"] != row["length"]:
        cause = "another processor or library can round otherwise"
        raise VerificationError(f"the row has length {row['length']:g}; {cause}")


@click.command("list")
def names() -> None:
    """List the bundled configs, the solvers and the graph models."""
    from icsim.experiments.config import BUNDLED, bundled_configs
    from icsim.experiments.models import MODELS, Files
    from icsim.solvers.registry import SOLVERS

    folders: dict[Path, list[tuple[str, str]]] = {}
    for name, path in bundled_configs().items():
        comment = path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
        folders.setdefault(path.parent, []).append((name, comment))
    for folder, configs in sorted(folders.items()):
        say("The paper's figures, for `icsim run NAME`" if folder == BUNDLED else f"More configs: {folder.name}")
        say_table(["config", "shows"], configs)
        say()
    say("Solvers")
    solvers = [(name, " ".join(s.fields), " ".join(s.options.model_fields), s.summary) for name, s in SOLVERS.items()]
    solvers.append(("module:function", "any", "any", "your own solver"))
    say_table(["solver", "fields", "options", "method"], solvers)
    say("", "Graph models")
    models = [(name, " ".join(model.parameters.model_fields), model.summary) for name, model in MODELS.items()]
    own = [("files", " ".join(Files.model_fields), "your own files"), ("module:function", "any", "your own model")]
    say_table(["model", "parameters", "graphs"], [*models, *own])


@click.command()
@click.argument("configs", metavar="[CONFIG]...", nargs=-1)
@options.study
@click.option("--verbose", "-v", is_flag=True, help="Show every test, and how often the fast kernels broke down.")
def check(configs: tuple[str, ...], seed: int | None, overrides: dict[str, Any], results: Path, verbose: bool) -> None:
    """Compare stored trials with the paper or a reference.

    Without CONFIG, it checks each bundled figure that has been run. The exit status is 1 if a test fails, if the
    trials are too few, or if nothing in a config could be tested.
    """
    from icsim.experiments.config import bundled_configs
    from icsim.experiments.results import ResultsStore
    from icsim.paper import verdicts
    from icsim.paper.check import check as findings_of
    from icsim.paper.reference import load_with_paper

    store = ResultsStore(results)
    loaded = [load_with_paper(source, seed, overrides) for source in configs or bundled_configs()]
    for source, config in zip(configs, loaded, strict=False):
        if config.reference and not config.reference.exists():
            raise InputError(f"{config.reference}: there is no such file; `icsim export {source} FILE` writes one")
        if not (config.paper or config.reference):
            remedy = "add `reference: FILE` or `paper: {figure: 6}`"
            raise InputError(f"{source}: it names nothing to compare with; {remedy}")
    summaries = [store.summary(config) for config in loaded if config.paper or config.reference]
    begun = summaries if configs else verdicts.requested(summaries, [results])
    if not begun:
        raise InputError(f"{results} has no trials of the paper's figures; first do `icsim run fig7`")
    checked = [(summary, findings_of(summary)) for summary in begun]
    rows = [(one.config.name, *verdicts.overview(found, one.trials_text)) for one, found in checked]
    say_table(["config", "verdict", "tests passed", "trials", "not checked"], rows)
    sentence, lines = verdicts.headline({summary.config.name: findings for summary, findings in checked})
    say("", sentence, *(f"  {line}" for line in lines))
    for summary, findings in checked:
        _say_details(summary, findings, verbose)
    if others := [summary.config.name for summary in summaries if summary not in begun]:
        note(f"not run, so not checked: {', '.join(others)}")
    if not all(verdicts.is_acceptable(findings) for _, findings in checked):
        sys.exit(FAILED)


def _say_details(summary: Summary, findings: list[Finding], verbose: bool) -> None:
    """Print the tests of a config that failed or are undecided, or else all of them."""
    from icsim.paper.verdicts import COLUMNS, MIN_TRIALS, Status, verdict

    failed = [f for f in findings if f.status == Status.FAIL or (f.status == Status.TOO_FEW and f.ours)]
    if shown := findings if verbose else failed[:_MOST_FAILURES]:
        say("", f"{summary.config.name}: {verdict(findings)}")
        header = ["  result", *("reference" if name == "paper" else name for name in COLUMNS[1:])]
        say_table(header, ([f"  {finding.status}", *finding[1 : len(COLUMNS)]] for finding in shown))
    if len(shown) < len(failed):
        say(f"  and {len(failed) - len(shown)} more, which --verbose shows")
    if any(finding.status == Status.TOO_FEW and finding.note for finding in findings):
        remedy = f"`icsim run` it with --trials {MIN_TRIALS}"
        say(f"{summary.config.name} needs {MIN_TRIALS} trials at every point: {remedy}")
    for solver in summary.config.solvers if verbose else []:
        if breakdowns := sum(summary.at(point, solver.label).count("breakdowns") for point in summary.config.points):
            say(f"  {solver.label}: the exact step took over at {breakdowns:,} breakdowns of the fast one")


@click.command()
@click.argument("configs", metavar="CONFIG...", nargs=-1, required=True)
@options.plot_keys
@options.study
@options.figures
def plot(configs: tuple[str, ...], **keys: Any) -> None:
    """Redraw figures from stored trials."""
    from icsim.plotting.export import redraw

    for paths in redraw(configs, **options.given(keys)):
        say(_wrote(*paths))


@click.command()
@click.argument("config", metavar="CONFIG")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=options.PATH)
@options.plot_keys
@click.option("--table", metavar="long|wide", help="A row for each solver at each point, or a column for each solver.")
@options.study
def export(config: str, files: tuple[Path, ...], **keys: Any) -> None:
    """Write a study's table or figure for a paper.

    Each FILE's suffix chooses the format: .tex, .md or .csv for the table, and .pdf, .svg, .png or .tikz (pgfplots
    code) for the figure. A .csv can serve as a config's `reference`.
    """
    icsim.export(config, *files, **options.given(keys))
    say(_wrote(*files))


@click.command()
@click.argument("configs", metavar="[CONFIG]...", nargs=-1)
@options.study
@options.figures
@click.option(
    "--summaries", type=options.PATH, metavar="DIR", help="Also write means and verdicts there, and the figures."
)
@click.option("--timings", type=options.PATH, metavar="DIR", help="Take the figures that plot times from there.")
def report(configs: tuple[str, ...], figures: Path, summaries: Path | None, **sources: Any) -> None:
    """Write one HTML page with every figure and verdict."""
    from icsim.plotting.report import write_report

    say(_wrote(write_report(configs, figures, summaries, **sources)))
    if summaries:
        say(f"wrote the figures in {figures}, and the summaries in {summaries}")


@click.command()
@options.figures
def diagrams(figures: Path) -> None:
    """Draw the paper's six diagrams."""
    from icsim.plotting.diagrams import save_diagrams

    for paths in save_diagrams(figures):
        say(_wrote(*paths))
