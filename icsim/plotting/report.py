"""The report, which is one HTML page with every figure, verdict and mean, and the summaries that are published."""

import base64
import json
import re
import shlex
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from icsim.drawing import draw, rendered, styled
from icsim.errors import InputError
from icsim.experiments.config import bundled_configs, figure_order
from icsim.experiments.results import ResultsStore
from icsim.experiments.store import provenance
from icsim.experiments.summary import Summary
from icsim.experiments.tables import Mean, series_name, summary_csv
from icsim.files import write_atomically
from icsim.io import as_cell
from icsim.outputs import check_outputs
from icsim.paper import verdicts
from icsim.paper.check import check
from icsim.paper.reference import ALLOWANCE, TIMES, load_with_paper
from icsim.paper.verdicts import COLUMNS, Status
from icsim.plotting.diagrams import DIAGRAMS
from icsim.plotting.export import figure_paths, tables_with_reference
from icsim.plotting.figures import chart, drawn_solvers, title

_NOT_IN_THE_PAPER = "not in the paper"
_RECORD, _FINDINGS = "run.json", "findings.csv"
_PACKAGE = Path(__file__).parents[1]
# A wheel holds the published record inside the package, and a checkout beside it.
_PUBLISHED = _PACKAGE / "published" if (_PACKAGE / "published").is_dir() else _PACKAGE.parent / "results" / "published"
# The classes of the page's style sheet, from the worst status to the best.
_TONES = {
    Status.FAIL: "bad",
    Status.TOO_FEW: "bad",
    Status.DEVIATION: "deviates",
    Status.INFERRED: "deviates",
    Status.PASS: "good",
    Status.BETTER: "good",
}


def write_report(
    sources: Sequence[str], figures: Path, summaries: Path | None, results: Path, timings: Path | None, **changes: Any
) -> Path:
    """Write the report on some configs, or on all bundled ones, and return its path.

    With `summaries`, also write the means and verdicts there, and each figure as a file. Figures of times are read from
    the store `timings`, if it is given. The `changes` are the configs' `seed` and `overrides`.
    """
    configs = {source: load_with_paper(source, **changes) for source in sources or bundled_configs()}
    folders = {name: timings if timings and one.plot.kind in TIMES else results for name, one in configs.items()}
    stores = {folder: ResultsStore(folder) for folder in (results, timings or results)}
    stored = {source: stores[folders[source]].summary(config) for source, config in configs.items()}
    begun = {source: summary for source, summary in stored.items() if not summary.is_empty}
    if not begun:
        raise InputError(f"{results} has no trials to report; first do `icsim run {sources[0] if sources else 'fig7'}`")
    shown = list(begun.values()) if sources else verdicts.requested(list(begun.values()), list(stores))
    diagrams = {} if sources else DIAGRAMS

    outputs = [page := figures / "report.html"]
    if summaries:
        names = [summary.config.name for summary in shown]
        outputs += [path for name in (*names, *diagrams) for path in figure_paths(figures, name)]
        outputs += [summaries / name for name in (_FINDINGS, _RECORD, *(f"{name}.csv" for name in names))]
    check_outputs(automatic=outputs, inputs=[path for config in configs.values() for path in config.inputs])

    def picture(name: str, build: Callable[[], Figure]) -> str:
        paths = figure_paths(figures, name) if summaries else []
        figure = draw(build, *paths)
        with styled():
            return base64.b64encode(paths[0].read_bytes() if paths else rendered(figure, ".png")).decode()

    ran_in = {source: configs[source].trials_path(folders[source]).parent for source in begun}
    published, drawn, missing = published_verdicts(), list[dict[str, Any]](), []
    for source, summary in sorted(stored.items(), key=lambda item: figure_order(item[1].config.name)):
        config = summary.config
        methods = list(dict.fromkeys(map(series_name, drawn_solvers(config))))
        shows = title(config) + (f" ({'; '.join(methods)})" if len(methods) > 1 else "")
        section = {"name": config.name, "shows": shows, "command": _command(source, folders[source], **changes)}
        if summary in shown:
            png = picture(config.name, partial(chart, summary))
            drawn.append(_verdict(summary) | section | {"png": png, "origin": provenance([ran_in[source]])})
        else:
            missing.append({"published": published.get(source)} | section)

    origin = provenance(set(ran_in.values())) | {"seeds": sorted({one.config.seed for one in begun.values()})}
    of_paper = {section["name"]: section["findings"] for section in drawn if section["summary"].config.paper}
    text = _render(
        headline=verdicts.headline(of_paper) if of_paper else None,
        results=drawn,
        missing_figures=[section for section in missing if section["name"] in verdicts.paper_figures()],
        missing_others=[section for section in missing if section["name"] not in verdicts.paper_figures()],
        diagrams=[{"name": name, "shows": text, "png": picture(name, one)} for name, (one, text) in diagrams.items()],
        **origin,
    )
    write_atomically(page, text)
    if summaries:
        _write_summaries(summaries, drawn, origin)
    return page


def _verdict(summary: Summary) -> dict[str, Any]:
    """Return what the page says about a config that was run."""
    config, findings = summary.config, check(summary)
    statuses = {finding.status for finding in findings}
    return {
        "summary": summary,
        "findings": findings,
        "outcome": verdicts.outcome(findings) if config.paper or config.reference else _NOT_IN_THE_PAPER,
        "tone": next((tone for status, tone in _TONES.items() if status in statuses), "plain"),
        "tables": tables_with_reference(summary),
        "lacks_trials": any(len(one) < config.trials and one.case.solver.runs(len(one)) for one in summary.samples),
    }


def _command(source: str, results: Path, seed: int | None, overrides: dict[str, Any]) -> str:
    """Return the command that computes a config's trials where this report looks for them."""
    words = ["icsim", "run", source]
    if seed is not None:
        words += ["--seed", str(seed)]
    if results != Path("results"):
        words += ["--results", str(results)]
    for key, value in overrides.items():
        words += ["--set", f"{key}={json.dumps(value)}"]
    return shlex.join(words)


def _render(**contents: Any) -> str:
    """Fill in the page's template, which escapes everything that is put into it."""
    loader = PackageLoader("icsim", "plotting")
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    templates.filters |= {"differences": verdicts.differences, "power": verdicts.power}
    templates.tests["mean"] = lambda cell: isinstance(cell, Mean)
    return templates.get_template("report.html").render(allowance=ALLOWANCE, tones=_TONES, **contents)


def published_verdicts() -> dict[str, dict[str, str]]:
    """Return each config's verdict in a word, its differences and the run's description, as they ship with icsim."""
    record = _read_summaries(_PUBLISHED)[0]
    words = {name: re.split(r" \(|;", text)[0] for name, text in record["verdicts"].items()}
    return {
        name: {"word": words[name], "differences": record["differences"][name], "source": source}
        for name, source in record["sources"].items()
    }


def _write_summaries(folder: Path, sections: Sequence[dict[str, Any]], origin: dict[str, Any]) -> None:
    """Write some configs' means, findings and verdicts to a folder, and keep those of other configs."""
    record, rows = _read_summaries(folder)
    rows = [row for row in rows if row[0] not in (as_cell(section["name"]) for section in sections)]
    for section in sections:
        name, summary, findings = section["name"], section["summary"], section["findings"]
        write_atomically(folder / f"{name}.csv", summary_csv(summary))
        verdict = verdicts.verdict(findings) if findings else _NOT_IN_THE_PAPER
        record["verdicts"][name] = f"{verdict}; {summary.trials_text}"
        record["differences"][name] = verdicts.differences(findings)
        releases = " and ".join(section["origin"]["versions"].get("icsim", ["of unknown version"]))
        record["sources"][name] = f"icsim {releases}, seed {summary.config.seed}, {summary.trials_text}"
        rows += [[as_cell(str(cell)) for cell in (name, *finding[: len(COLUMNS)])] for finding in findings]
    table = pd.DataFrame(rows, columns=["config", *COLUMNS])
    write_atomically(folder / _FINDINGS, table.to_csv(index=False, lineterminator="\n"))
    write_atomically(folder / _RECORD, json.dumps({"format": 1} | origin | record, indent=1) + "\n")


def _read_summaries(folder: Path) -> tuple[dict[str, dict[str, str]], list[list[str]]]:
    """Return the parts of the record that have an item for each config, and the rows of findings."""
    try:
        path = folder / _RECORD
        stored = json.loads(path.read_bytes()) if path.exists() else {}
        record = {key: dict(stored.get(key, {})) for key in ("verdicts", "differences", "sources")}
        if not (path := folder / _FINDINGS).exists():
            return record, []
        return record, pd.read_csv(path, dtype=str, na_filter=False)[["config", *COLUMNS]].to_numpy().tolist()
    except (OSError, ValueError, TypeError, AttributeError, KeyError):
        raise InputError(f"{path}: it is not as `icsim report --summaries` wrote it; restore or move it") from None
