"""Draw the stored trials of a study, and write its figures and tables to files.

Matplotlib is imported late, so that a run starts its trials without waiting for it.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator, Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from icsim.errors import InputError
from icsim.experiments.cases import Case
from icsim.experiments.config import Config, Source
from icsim.experiments.results import ResultsStore
from icsim.experiments.summary import Summary
from icsim.experiments.tables import Table, as_markdown, summary_csv, tables_of, wide_table
from icsim.files import as_path, write_atomically
from icsim.outputs import check_outputs
from icsim.paper.reference import curves_of, load_with_paper

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Folder = str | PathLike[str]

_SUFFIXES = (".md", ".tex", ".csv", ".svg", ".pdf", ".png", ".tikz")
# An SVG keeps its words as text, which can be searched and edited. The salt keeps its ids from changing.
_SVG_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "icsim"}


def plot(
    config: Source,
    *,
    seed: int | None = None,
    results: Folder = "results",
    overrides: Mapping[str, Any] | None = None,
    **changes: Any,
) -> Figure:
    """Return the figure of a config's stored trials, without running a trial or writing a file.

    Args:
        config: As for `run`.
        seed: Replaces the config's seed.
        results: The folder where trials are stored.
        overrides: As for `run`.
        **changes: Keys of the config's `plot` section, such as `kind="rate"` or `style="column"`.

    Returns:
        A matplotlib figure, which a notebook shows and `savefig` writes.

    Raises:
        InputError: The config or a key is wrong, or no trial is stored.

    Examples:
        >>> import tempfile, icsim
        >>> study = {"graph": {"model": "gnp", "n": [4, 6], "p": 0}, "solvers": ["greedy"]}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     trials = icsim.run(study, trials=2, jobs=1, results=folder)
        ...     icsim.plot(study, results=folder, kind="rate").axes[0].get_ylabel()
        'mean rate'
    """
    from icsim.drawing import draw
    from icsim.plotting.figures import chart

    return draw(lambda: chart(_summary(load_with_paper(config, seed, overrides).plotted(**changes), results)))


def export(
    config: Source,
    *files: Folder,
    seed: int | None = None,
    results: Folder = "results",
    overrides: Mapping[str, Any] | None = None,
    **changes: Any,
) -> None:
    """Write the summary or the figure of a config's stored trials, in the format that each file's suffix names.

    Args:
        config: As for `run`.
        *files: `.tex`, `.md` or `.csv` for the summary, and `.svg`, `.pdf`, `.png` or `.tikz` (pgfplots code) for
            the figure. The `.csv` can serve as a config's `reference`.
        seed: Replaces the config's seed.
        results: The folder where trials are stored.
        overrides: As for `run`.
        **changes: As for `plot`.

    Raises:
        InputError: The config or a suffix is wrong, no trial is stored, or a file cannot be written or would replace
            an input or stored results.

    Examples:
        >>> import pathlib, tempfile, icsim
        >>> study = {"graph": {"model": "gnp", "n": 4, "p": 0}, "solvers": ["greedy"]}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     trials = icsim.run(study, trials=2, jobs=1, results=folder)
        ...     icsim.export(study, f"{folder}/means.md", results=folder)
        ...     "| n=4 p=0 | greedy | 2 |" in pathlib.Path(folder, "means.md").read_text("utf-8")
        True
    """
    loaded, paths = load_with_paper(config, seed, overrides).plotted(**changes), list(map(as_path, files))
    if not paths:
        raise InputError(f"name a file to write, whose name ends in one of {' '.join(_SUFFIXES)}")
    for path in paths:
        if path.suffix.lower() not in _SUFFIXES:
            raise InputError(f"{path}: the name must end in one of {' '.join(_SUFFIXES)}, which chooses the format")
    summary = _summary(loaded, results)  # the stored rows list the files that plugins have read, so they come first
    # A reference that is itself an export may be renewed. One that was typed in is an input like any other.
    renewable = loaded.reference if (curves := curves_of(loaded)) and curves.is_export else None
    check_outputs(paths, inputs=[path for path in loaded.inputs if path != renewable])
    contents = [_content(summary, path.suffix.lower()) for path in paths]
    for path, content in zip(paths, contents, strict=True):
        write_atomically(path, content)


def _summary(config: Config, results: Folder) -> Summary:
    remedy = "run it first, or give the results folder and the seed of that run"
    return ResultsStore(as_path(results)).nonempty_summary(config, remedy)


def _content(summary: Summary, suffix: str) -> str | bytes:
    summary.check_measure()
    if suffix == ".csv":
        return summary_csv(summary)
    from icsim.drawing import rendered, styled
    from icsim.plotting.figures import chart
    from icsim.plotting.latex import as_fitted_latex, as_latex, as_tikz

    config, plot = summary.config, summary.config.plot
    if suffix in (".md", ".tex"):
        is_wide = plot.table == "wide" or (plot.table is None and plot.style == "column" and not config.shows_totals)
        tables = [wide_table(summary)] if is_wide else tables_with_reference(summary)
        if suffix == ".tex" and plot.inches:
            return "\\medskip\n".join(as_fitted_latex(table, plot.inches) for table in tables)
        return "\n".join(map(as_latex if suffix == ".tex" else as_markdown, tables))
    if suffix == ".tikz" and "style" not in plot.model_fields_set:  # pgfplots code is meant for a paper
        summary = copy.copy(summary)
        summary.config = config.plotted(style="column")
    with styled(**_SVG_SETTINGS):
        return as_tikz(chart(summary)) if suffix == ".tikz" else rendered(chart(summary), suffix)


def tables_with_reference(summary: Summary) -> list[Table]:
    """Return a summary's tables, with the values of the paper or of the config's `reference` beside the means."""
    curves = curves_of(summary.config) if summary.config.plot.overlay else None

    def value(case: Case) -> float | None:
        reference = curves and curves.mean(case.point, case.solver.label)
        return reference.value if reference else None

    return tables_of(summary, value)


def figure_paths(folder: Path, name: str) -> list[Path]:
    """Return the PNG and the PDF under which a command saves a figure."""
    return [folder / f"{name}{suffix}" for suffix in (".png", ".pdf")]


def save_chart(summary: Summary, folder: Path) -> list[Path]:
    """Write a study's figure under the name of its config. The caller has checked `figure_paths`."""
    from icsim.drawing import draw
    from icsim.plotting.figures import chart

    paths = figure_paths(folder, summary.config.name)
    draw(lambda: chart(summary), *paths)
    return paths


def redraw(
    sources: Sequence[str], figures: Path, results: Path, seed: int | None = None, overrides: Any = None, **changes: Any
) -> Iterator[list[Path]]:
    """Write the figure of each config's stored trials, and yield its paths."""
    configs = [load_with_paper(source, seed, overrides).plotted(**changes) for source in sources]
    inputs = [path for config in configs for path in config.inputs]
    for config in configs:
        check_outputs(automatic=figure_paths(figures, config.name), inputs=inputs)
    store = ResultsStore(results)
    for source, config in zip(sources, configs, strict=True):
        remedy = f"first do `icsim run {source}`, or give the --results and --seed of that run"
        yield save_chart(store.nonempty_summary(config, remedy), figures)


def run_outputs(config: Config, results: Path, figures: Path) -> list[Path]:
    """Return the paths of a run's summary and figure, or raise InputError if `check_outputs` refuses one."""
    paths = [config.trials_path(results).with_name(f"{config.name}.summary.csv"), *figure_paths(figures, config.name)]
    check_outputs(automatic=paths, inputs=config.inputs)
    return paths


def write_run_outputs(summary: Summary, results: Path, figures: Path) -> list[Path]:
    """Write the summary and the figure of a run, and return their paths."""
    table = run_outputs(summary.config, results, figures)[0]  # a file may have appeared during a long run
    write_atomically(table, summary_csv(summary))
    return [table, *save_chart(summary, figures)]
