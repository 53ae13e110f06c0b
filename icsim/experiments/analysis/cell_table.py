"""A summary's CSV, with a row for each cell. It is made column by column, since a sweep may have 100,000 graphs."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from icsim.experiments.analysis.estimates import Estimate
from icsim.experiments.config.loading import Config
from icsim.experiments.plan import Point, value_text
from icsim.experiments.store.rows import MEASURES
from icsim.formats.escapes import as_cell
from icsim.solvers.value import CODE

MEANS = (*(name for name in MEASURES if name != "breakdowns"), "gap", "optimal")


def cell_csv(config: Config, good: pd.DataFrame, failed: pd.DataFrame, plotted: Sequence[Estimate | None]) -> str:
    """Counts, means, deviations and the histogram of lengths, for the cells that have trials.

    `good` and `failed` are a summary's trials. `plotted` is empty, or holds another quantity's mean for each cell.
    """
    cells, by_cell = pd.Index(np.union1d(good["cell"], failed["cell"])), good.groupby("cell")
    labels = np.array([as_cell(entry.label) for entry in config.entries], object)
    counts = {
        "trials": by_cell.size(),
        "failed": failed.groupby("cell").size(),
        "uncertified": by_cell["uncertified"].sum(),
        "breakdowns": by_cell["breakdowns"].sum(),
    }
    columns: dict[str, Any] = {"solver": labels[cells % len(labels)]}
    columns |= {name: count.reindex(cells, fill_value=0).astype(int) for name, count in counts.items()}
    columns["stops"] = _counts_text(good[good["stop"] != ""], "stop", "{}:{}").map(as_cell)
    for name in MEANS:
        columns[f"{name}_mean"], columns[f"{name}_deviation"] = _mean_and_deviation(good, name)
    for part in ("mean", "deviation") if plotted else ():
        columns[f"{config.plot.kind}_{part}"] = pd.Series(
            [mean and getattr(mean, part) for mean in plotted], dtype=float
        )
    steps = (1 / good["block"].fillna(1)).groupby(good["cell"]).mean() * bool(config.precision)
    columns["rate_margin"] = _margins(good, "rate", steps)
    if len(config.entries) > 1:
        columns |= _differences(good[good["is_code"]], steps)
    columns["histogram"] = _counts_text(good, "length", "{:.0f}x{}")
    if not good["is_code"].all():
        columns["kind"] = good[~good["is_code"]].groupby("cell")["kind"].first().reindex(cells, fill_value=CODE)
    results = pd.DataFrame(columns, index=cells).reset_index(drop=True)
    points = _points(config.points, taken={"model", *results}).iloc[cells // len(labels)].reset_index(drop=True)
    table = pd.concat([points, results], axis=1)
    for name in table.select_dtypes(float):
        table[name] = numbers_text(table[name])
    return table.to_csv(index=False, lineterminator="\n")


def parameter_columns(point: Point, taken: Collection[str]) -> dict[str, str]:
    """Each parameter's column in a table. One that is called like another column becomes `graph.<name>`."""
    return {name: f"graph.{name}" if name in taken else name for name in point.parameters}


def _points(points: Sequence[Point], taken: Collection[str]) -> pd.DataFrame:
    names = parameter_columns(points[0], taken)
    values = {column: [_value_cell(point.parameters[name]) for point in points] for name, column in names.items()}
    return pd.DataFrame({"model": [points[0].model] * len(points)} | values)


def _value_cell(value: Any) -> Any:
    return as_cell(value_text(value)) if isinstance(value, str | list | dict) else value


def _mean_and_deviation(rows: pd.DataFrame, name: str) -> tuple[pd.Series, pd.Series]:
    values = rows.groupby("cell")[name]
    return values.mean(), values.std().mask(values.count() == 1, 0.0)


def _margins(rows: pd.DataFrame, name: str, steps: pd.Series) -> pd.Series:
    means, deviations = _mean_and_deviation(rows, name)
    estimates = map(Estimate, means, deviations, rows.groupby("cell").size(), steps[means.index])
    return pd.Series([estimate.margin for estimate in estimates], means.index, float)


def _differences(good: pd.DataFrame, steps: pd.Series) -> dict[str, pd.Series]:
    """How each solver compares with the config's first, on the graphs that both have solved."""
    firsts = good.loc[good["entry"] == 0, ["point", "trial", "rate"]].rename(columns={"rate": "first"})
    pairs = good.loc[good["entry"] > 0, ["cell", "point", "trial", "rate"]].merge(firsts, on=["point", "trial"])
    pairs["difference"] = difference = pairs["rate"] - pairs["first"]
    outcomes = {"wins": difference < 0, "ties": difference == 0, "losses": difference > 0}
    return {
        "difference_mean": difference.groupby(pairs["cell"]).mean(),
        "difference_margin": _margins(pairs, "difference", steps),
    } | {name: outcome.groupby(pairs["cell"]).sum() for name, outcome in outcomes.items()}


def _counts_text(rows: pd.DataFrame, name: str, pattern: str) -> pd.Series:
    """For each cell, the values in a column and how often each occurs."""
    words = defaultdict(list)
    for (cell, value), count in rows.groupby(["cell", name]).size().items():
        words[cell].append(pattern.format(value, count))
    return pd.Series({cell: " ".join(listed) for cell, listed in words.items()}, dtype=object)


def numbers_text(numbers: pd.Series | np.ndarray) -> np.ndarray:
    """Numbers to six digits, and missing ones as empty text."""
    places, distinct = pd.factorize(numbers)  # few are distinct, and a missing one has the place -1
    return np.array([*(f"{number:.6g}" for number in distinct), ""], object)[places]
