"""`icsim check`: compare stored trials with the paper."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from icsim.cli import options
from icsim.cli.terminal import FAILED, note, say, say_table
from icsim.errors import InputError

if TYPE_CHECKING:
    from icsim.experiments.analysis.summary import Summary
    from icsim.reproduction.findings import Finding

_FEW_FINDINGS = 36  # a single figure with no more than these shows them all


@click.command()
@click.argument("configs", metavar="[CONFIG]...", nargs=-1)
@options.config_seed
@options.results
@click.option("--verbose", "-v", is_flag=True, help="Show the points that pass too.")
def check(configs: tuple[str, ...], seed: int | None, results: Path, verbose: bool) -> None:
    """Compare stored trials with the paper.

    Without CONFIG, it checks each bundled figure that has been run.
    """
    from icsim.experiments.analysis.results_store import ResultsStore
    from icsim.experiments.config.loading import bundled_names
    from icsim.reproduction.check import check as findings_of
    from icsim.reproduction.findings import is_acceptable
    from icsim.reproduction.headline import headline
    from icsim.reproduction.requested import requested
    from icsim.reproduction.schema import load_with_paper

    store, loaded = ResultsStore(results), [load_with_paper(source, seed) for source in configs or bundled_names()]
    if not any(config.paper for config in loaded):
        raise InputError(f"{configs[0]}: it names no figure to compare with; add a key like `paper: {{figure: 6}}`")
    summaries = [store.summary(config) for config in loaded if config.paper]
    others = []
    if not configs:
        begun = requested(summaries, [results])
        if not begun:
            raise InputError(f"{results} has no trials of the paper's figures; first do `icsim run fig7`")
        others = [summary.config.name for summary in summaries if summary not in begun]
        summaries = begun
    checked = [(summary, findings_of(summary)) for summary in summaries]
    sentence, lines = headline({summary.config.name: findings for summary, findings in checked})
    say(sentence)
    for line in lines:
        say(f"  {line}")
    say()
    for summary, findings in checked:
        _say_findings(summary, findings, verbose or (len(summaries) == 1 and len(findings) <= _FEW_FINDINGS))
    if others:
        note(f"not run, so not checked: {', '.join(others)}")
    if not all(is_acceptable(findings) for _, findings in checked):
        sys.exit(FAILED)


def _say_findings(summary: Summary, findings: list[Finding], everything: bool) -> None:
    from icsim.reproduction.findings import COLUMNS, MIN_TRIALS, Scope, Status, verdict

    say(f"{summary.config.name}: {verdict(findings)}; {summary.trials_text}")
    scarce = min(map(len, summary.samples)) < MIN_TRIALS
    quiet = (Status.PASS, Status.TOO_FEW) if scarce else (Status.PASS,)
    # Claims about ratios are few, and always shown.
    shown = [f for f in findings if f.status not in quiet or (f.ours and (everything or f.scope == Scope.RATIO))]
    if shown:
        say_table(["  result", *COLUMNS[1:]], ([f"  {finding.status}", *finding.cells[1:]] for finding in shown))
    if scarce:
        say(f"  a verdict needs {MIN_TRIALS} trials at every point: `icsim run` this config with --trials {MIN_TRIALS}")
    for entry in summary.config.entries:
        samples = [sample for sample in summary.samples if sample.cell.entry == entry]
        if doubtful := sum(sample.uncertified for sample in samples):
            say(f"  {entry.label}: {doubtful:,} of {sum(map(len, samples)):,} epsilon-codes could not be certified")
        if breakdowns := sum(sample.breakdowns for sample in samples):
            say(f"  {entry.label}: the exact step took over at {breakdowns:,} breakdowns of the fast one")
