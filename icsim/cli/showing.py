"""What `plot`, `check`, `report` and `diagrams` do. They read stored trials and never solve."""

import json
import re
import sys
from pathlib import Path

import pandas as pd

from icsim.cli.terminal import FAILED, note, say, say_table
from icsim.coding.errors import InputError
from icsim.experiments.check import check as findings_of
from icsim.experiments.config import Config, bundled_names, load_config
from icsim.experiments.findings import MIN_TRIALS, Finding, Status, is_acceptable, verdict
from icsim.experiments.provenance import provenance, read_runs
from icsim.experiments.store import read_trials
from icsim.experiments.summary import Summary, estimate
from icsim.formats.files import as_cell, check_writable, write_atomically

_FEW_FINDINGS = 24  # a single figure with no more than these shows them all


class Shelf:
    """A results folder. Configs share trials files, so the last one is read again only if it has changed."""

    def __init__(self, results: Path) -> None:
        self.results = results
        self._last: tuple[object, pd.DataFrame] | None = None

    def rows(self, path: Path) -> pd.DataFrame:
        """The rows of a trials file."""
        try:
            stamp = path, path.stat().st_size, path.stat().st_mtime_ns
        except OSError:
            return read_trials(path)
        if self._last is None or self._last[0] != stamp:
            self._last = None  # frees the old rows before the new ones are read
            self._last = stamp, read_trials(path)
        return self._last[1]

    def summary(self, config: Config) -> Summary:
        """The stored trials of a config."""
        return Summary(config, self.rows(config.trials_path(self.results)))


def say_means(summary: Summary) -> None:
    """Print a table of means."""
    config, rows = summary.config, []
    for sample in filter(len, summary.samples):
        length, bound = estimate(sample.columns["length"]), estimate(sample.columns["lower_bound"])
        values = summary.paper_values(sample.cell.point, sample.cell.entry.label)
        paper = sum(v.value * (v.length or 1) for v in values if v.quantity in ("length", "frequency"))
        rows.append(
            [
                *(sample.cell.point, sample.cell.entry.label, len(sample)),
                length and f"{length.mean:.2f} +- {length.margin:.2f}",
                f"{paper:.2f}" if paper else "",
                f"{bound.mean:.2f}" if bound else "",
                *(f"{sample.columns['seconds'].mean():.3g}", sample.uncertified or "", len(sample.errors) or ""),
            ]
        )
    say(f"{config.name}: means with 95% intervals, seed {config.seed}")
    say_table(["point", "solver", "trials", "length", "paper", "bound", "seconds", "not certified", "failed"], rows)


def draw(summary: Summary, figures: Path, always: bool = True) -> list[Path]:
    """Write a config's figure; unless `always`, only if it would differ from the one that is there."""
    from icsim.plotting.charts import chart, fingerprint
    from icsim.plotting.style import files_of, has_stamp, save, styled

    paths, stamp = files_of(figures, summary.config.name), fingerprint(summary)
    if always or not all(has_stamp(path, stamp) for path in paths):
        with styled():
            save(chart(summary), figures, summary.config.name, stamp)
    return paths


def plot(configs: tuple[str, ...], seed: int | None, results: Path, figures: Path) -> None:
    """Redraw each figure."""
    shelf = Shelf(results)
    for source, config in [(source, load_config(source, seed)) for source in configs]:
        if (summary := shelf.summary(config)).is_empty:
            raise InputError(
                f"{config.trials_path(results)} has no trials of {config.name} with seed {config.seed}; "
                f"first do `icsim run {source}`, or give the --results and --seed of that run"
            )
        say("wrote " + ", ".join(map(str, draw(summary, figures))))


def diagrams(figures: Path) -> None:
    """Draw each diagram."""
    from icsim.plotting.diagrams import DIAGRAMS
    from icsim.plotting.style import save, styled

    with styled():
        for name, diagram in DIAGRAMS.items():
            say("wrote " + ", ".join(map(str, save(diagram(), figures, name))))


def check(configs: tuple[str, ...], seed: int | None, results: Path, verbose: bool) -> None:
    """Print each figure's verdict, its claims, and the points that do not pass."""
    shelf, loaded = Shelf(results), [load_config(source, seed) for source in configs or bundled_names()]
    if not any(config.paper for config in loaded):
        raise InputError(f"{configs[0]}: it names no figure to compare with; add a key like `paper: {{figure: 6}}`")
    summaries = [shelf.summary(config) for config in loaded if config.paper]
    if not configs:
        # Figures share trials, so one that was never run may still have a few.
        ran = {run.get("config") for path in results.glob("*") for run in read_runs(path)}
        begun = [s for s in summaries if not s.is_empty and (s.config.name in ran or all(map(len, s.samples)))]
        if not begun:
            raise InputError(f"{results} has no trials of the paper's figures; first do `icsim run fig7`")
        if others := [summary.config.name for summary in summaries if summary not in begun]:
            note(f"not run, so not checked: {', '.join(others)}")
        summaries = begun
    acceptable = True
    for summary in summaries:
        findings = findings_of(summary)
        acceptable &= is_acceptable(findings)
        _say_findings(summary, findings, verbose or (len(summaries) == 1 and len(findings) <= _FEW_FINDINGS))
    if not acceptable:
        sys.exit(FAILED)


def _say_findings(summary: Summary, findings: list[Finding], everything: bool) -> None:
    say(f"{summary.config.name}: {verdict(findings)}; {summary.trials_text}")
    scarce = min(map(len, summary.samples)) < MIN_TRIALS
    quiet = (Status.PASS, Status.TOO_FEW) if scarce else (Status.PASS,)
    # Claims have no tolerance. They are few, and always shown.
    shown = [f for f in findings if f.status not in quiet or (f.ours and (everything or not f.tolerance))]
    if shown:
        say_table(["  result", *Finding._fields[1:]], ([f"  {finding.status}", *finding[1:]] for finding in shown))
    if scarce:
        say(f"  a verdict needs {MIN_TRIALS} trials at every point: `icsim run` this config with --trials {MIN_TRIALS}")
    for entry in summary.config.entries:
        samples = [sample for sample in summary.samples if sample.cell.entry == entry]
        if doubtful := sum(sample.uncertified for sample in samples):
            say(f"  {entry.label}: {doubtful:,} of {sum(map(len, samples)):,} epsilon-codes could not be certified")


def report(configs: tuple[str, ...], seed: int | None, results: Path, figures: Path, summaries: Path | None) -> None:
    """Write the page and, for publishing, each figure and table by itself."""
    from icsim.plotting.charts import chart
    from icsim.plotting.diagrams import DIAGRAMS
    from icsim.plotting.report import Section, render
    from icsim.plotting.style import rendered, save, styled

    check_writable(page := figures / "report.html")
    shelf = Shelf(results)
    stored = [shelf.summary(load_config(source, seed)) for source in configs or bundled_names()]
    if not (begun := [summary for summary in stored if not summary.is_empty]):
        raise InputError(f"{results} has no trials to report; first do `icsim run {configs[0] if configs else 'fig7'}`")
    sections = [Section(summary.config.name, None, summary) for summary in stored if summary.is_empty]
    with styled():
        drawn = [(s.config.name, chart(s), s) for s in begun] + [
            (n, d(), None) for n, d in DIAGRAMS.items() if not configs
        ]
        for name, figure, summary in drawn:
            png = save(figure, figures, name)[0].read_bytes() if summaries else rendered(figure, ".png")
            sections.append(Section(name, png, summary, findings_of(summary) if summary else []))
    sections.sort(key=lambda s: (s.name[:3] != "fig", re.sub(r"\d+", lambda number: number[0].zfill(3), s.name)))
    origin = provenance({summary.config.trials_path(results).parent for summary in begun})
    origin["seeds"] = sorted({summary.config.seed for summary in begun})
    write_atomically(page, render(sections, origin))
    say(f"wrote {page}")
    if summaries:
        for summary in begun:
            write_atomically(summaries / f"{summary.config.name}.csv", summary.csv())
        lines = [(as_cell(s.name), *map(as_cell, finding)) for s in sections for finding in s.findings]
        table = pd.DataFrame(lines, columns=["config", *Finding._fields])
        write_atomically(summaries / "findings.csv", table.to_csv(index=False, lineterminator="\n"))
        origin["verdicts"] = {s.name: f"{s.verdict}; {s.summary.trials_text}" for s in sections if s.summary}
        write_atomically(summaries / "run.json", json.dumps({"format": 1} | origin, indent=1) + "\n")
        say(f"wrote the figures in {figures}, and the summaries in {summaries}")
