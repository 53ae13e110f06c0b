"""Tables of a summary: long and wide tables of means, totals, and the CSV file that can serve as a `reference`."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from icsim.experiments.cases import Case, SolverSpec, value_text
from icsim.experiments.config import Config
from icsim.experiments.measures import ESTIMATED, KINDS, MATH, MEANS, METRIC, Estimate, column_of, estimate, kind_of
from icsim.experiments.models import MODELS
from icsim.experiments.summary import OPTIMAL, OUTCOMES, WITHOUT_CODE, Sample, Summary, Totals, baseline_of, rival_of
from icsim.io import MARKDOWN, as_cell
from icsim.solvers.interface import CODE
from icsim.solvers.registry import SOLVERS

SHOWN_MISSES = 5  # for each solver
_DIGITS = 3  # significant digits of a measure that spans powers of ten
_FINE = 3  # decimals of rates and shares in a long table
_LISTED_RATES = 200  # trials whose rates the CSV lists, so that a later run can be paired with them
_TEXT_COLUMNS = ("point", "solver", "graph", "gap:graphs")
_DISPLAY_NAMES = {
    "ap": "APIndexCoding",
    "dirap": "DirAP",
    "svdap": "SVDAP",
    "dirsvdap": "DirSVDAP",
    "altmin": "AltMin",
    "ldg": "LDG",
    "greedy": "Greedy Coloring",
    "multicast": "Multicast",
    "uncoded": "Uncoded",
    "nuclear": "Nuclear norm",
    "riemannian": "Riemannian CG",
    "irls": "IRLS",
    "leakage": "Leakage",
    "mais": "MAIS",
}


def display_name(label: str) -> str:
    """Return the name that a built-in method has in the literature, or any other label as it is."""
    return _DISPLAY_NAMES.get(label, label)


def series_name(solver: SolverSpec) -> str:
    """Return a solver's name without its swept options: its label if it has one, or else the method's usual name."""
    if solver.series != solver.method or solver.plugin:
        return solver.series
    if SOLVERS[solver.method].is_baseline and solver.method not in _DISPLAY_NAMES:
        return solver.method.replace("_", " ").capitalize()
    return display_name(solver.method) + (", random picks" if solver.options.get("pick") == "random" else "")


def name_of(solver: SolverSpec) -> str:
    """Return a solver's name in figures and wide tables."""
    return solver.label.replace(solver.series, series_name(solver), 1)


def filled_in(config: Config, text: str, size: str = "length") -> str:
    """Complete the name of a kind of plot with the config's baseline and unit."""
    model = MODELS.get(config.points[0].model)
    return text.format(over=name_of(baseline_of(config)), size=size, unit=model and model.unit)


def measure_name(summary: Summary, kind: str) -> str:
    """Return the label of the y axis, which also describes a wide table's cells. An estimate always says so."""
    plot = summary.config.plot
    if plot.ylabel is None or kind != plot.kind:
        return filled_in(summary.config, kind_of(kind).axis, summary.size)
    is_unmarked = plot.ylabel and kind in ESTIMATED and "estimat" not in plot.ylabel.lower()
    return f"{plot.ylabel} (estimated)" if is_unmarked else plot.ylabel


def remarks(summary: Summary) -> list[str]:
    """Return the sentences that say how a table or a figure counts its trials."""
    config, lines = summary.config, []
    if counts := summary.without_code(*config.solvers):
        listed = ", ".join(f"{count:,} {name}" for name, count in counts.items())
        lines.append(f"Trials without a code ({listed}) count as uncoded in measures of length")
    if summary.unshared:
        lines.append("Only the graphs that every solver has tried are counted")
    if config.plot.kind in ESTIMATED:
        lines.append("Estimated time with full decompositions: the fast kernel's steps times the time of a full step")
    return lines


class Mean(str):
    """A mean and half of its interval, joined by " +- "."""


class Best(str):
    """A number that is set in bold."""


Record = dict[str, str | int]  # a row, by the names of its columns


class Table(NamedTuple):
    """Rows of text, counts and means under a header."""

    title: str
    header: list[str]
    rows: list[list[str | int]]
    keys: int = 1  # the number of leading columns that say what a row is about
    math: bool = False  # whether $...$ in the header is mathematics

    @property
    def alignments(self) -> list[str]:
        """Return "l" for each column of text, and "r" for each column of numbers."""
        return ["l" if name in _TEXT_COLUMNS or index < self.keys else "r" for index, name in enumerate(self.header)]


def table_of(title: str, records: list[Record]) -> Table:
    """Build a table from rows, without the columns that are empty."""
    header = [name for name in (records[0] if records else []) if any(record[name] != "" for record in records)]
    return Table(title, header, [[record[name] for name in header] for record in records])


def tables_of(summary: Summary, reference_value: Callable[[Case], float | None]) -> list[Table]:
    """Return a table with a row for each solver at each point, or the totals if the sweep is over many files."""
    if summary.config.shows_totals:
        return totals_tables(summary)
    records = [_record(summary, sample, reference_value(sample.case)) for sample in summary.samples if len(sample)]
    shown = "means with 95% intervals" if summary.has_intervals else summary.trials_text
    title = ". ".join([f"{summary.config.name}: {shown}, seed {summary.config.seed}", *remarks(summary)])
    return [table_of(title, records)._replace(keys=2)]


def _record(summary: Summary, sample: Sample, reference: float | None) -> Record:
    config, point, solver, size = summary.config, sample.case.point, sample.case.solver, summary.size
    measure, decimals = config.plot.measure, 2 if size == "length" else _FINE
    kind = kind_of(measure)
    record: Record = {
        "point": str(point),
        "solver": solver.label + summary.mark(solver, counts=False),
        "trials": len(sample),
        size: _mean(summary.mean(sample, size), decimals),
    }
    # The epsilon rank is news only where no code of that length could be verified.
    ranks = sample.columns["epsilon_rank"]
    shows_rank = config.plot.epsilon_rank or (ranks < sample.columns["length"]).any()
    record["epsilon rank"] = _mean(estimate(ranks), 2) if shows_rank else ""
    if measure not in ("length", "rate", "difference"):
        record[filled_in(config, kind.subject, size)] = _mean(summary.plotted(sample), kind.decimals and _FINE)
    if measure == "decoding_error":
        record["scaled error"] = _mean(summary.mean(sample, "scaled_error"), None)
    record["paper" if config.reference is None else "reference"] = _number(reference, kind.decimals and 2)

    column = {"gap": "best_rate_bound"}.get(measure, "rate_bound" if size == "rate" else "lower_bound")
    bound = estimate(sample.columns[column]) if sample.kind == CODE else None
    is_complete = bound and bound.trials == len(sample)
    record["rate bound" if size == "rate" else "bound"] = _number(bound.mean, decimals) if bound and is_complete else ""
    formulas = summary.formulas(point)
    record |= {name: _number(formulas.get(name), _FINE) for name in summary.formula_names}
    seconds = summary.mean(sample, "seconds")
    record.setdefault("seconds", f"{seconds.mean:.3g}" if seconds else "")

    contests = sample.columns["contest"]
    competes = not np.isnan(contests).all()
    difference = summary.mean(sample, "difference") if competes else None
    if measure == "difference":
        difference = summary.plotted(sample)
    record[f"{size} minus {rival_of(config).label}"] = _mean(difference, decimals, "+")
    record |= {name: int(found.sum()) if competes else "" for name, found in _outcomes(contests).items()}
    record["breakdowns"] = sample.count("breakdowns") or ""
    return record | {heading: sample.count(name) or "" for name, heading in WITHOUT_CODE.items()}


def _outcomes(contests: Any) -> dict[str, Any]:
    """Select the trials in which a solver's rate is below, equal to and above the baseline's."""
    return {"wins": contests < 0, "ties": contests == 0, "losses": contests > 0}


def _number(value: float | None, decimals: int | None, sign: str = "", like: float | None = None) -> str:
    """Format a number. Without `decimals` it gets three digits, or as many decimals as those of `like` take."""
    if value is None:
        return ""
    if decimals is None:
        scale = abs(like or value)
        if scale and not 1e-3 <= scale < 1e7:
            return f"{value:{sign}.{1 if like else _DIGITS - 1}e}"
        decimals = max(0, _DIGITS - 1 - math.floor(math.log10(scale))) if scale else 0
    return f"{value:{sign}.{decimals}f}"


def _mean(value: Estimate | None, decimals: int | None, sign: str = "") -> str:
    if value is None:
        return ""
    mean = _number(value.mean, decimals, sign)
    if value.trials == 1:
        return mean
    if value.is_share:
        return f"{mean} ({' to '.join(_number(end, decimals) for end in value.interval)})"
    return Mean(f"{mean} +- {_number(value.margin, decimals, like=value.mean)}")


def wide_table(summary: Summary) -> Table:
    """Return a table of the plotted measure, with a row for each point, a column for each solver, and winners in bold.

    A solver that is set apart has a second column, with its paired difference from the first of the other solvers.
    """
    config, plot = summary.config, summary.config.plot
    measure = "rate" if plot.kind in ("histogram", "totals") else plot.measure
    decimals = kind_of(measure).decimals
    solvers = [solver for solver in config.solvers if solver.label != plot.over]
    apart = [solver for solver in solvers if solver.label in summary.apart]
    counts = summary.rows.groupby("solver")["epsilon_rank"].count()
    ranked = [solver for solver in solvers if plot.epsilon_rank and counts.get(config.solvers.index(solver))]
    keys = config.swept or [name for name in config.points[0].parameters if name == plot.x]
    header = [*keys, *(name_of(solver) + summary.mark(solver) for solver in solvers)]
    header += [f"{name_of(solver)} minus {name_of(summary.anchor)}, paired" for solver in apart]
    header += [f"{name_of(solver)}, epsilon rank" for solver in ranked]
    header += [*summary.formula_names, *["bound"] * plot.lower_bound]

    rows, margins = [], [0.0]
    for point in config.points:
        samples = [summary.at(point, solver.label) for solver in solvers]
        means = [summary.mean(sample, measure) for sample in samples]
        texts = [_number(mean and mean.mean, decimals) for mean in means]
        winners = _winners(summary, measure, samples, texts)
        row: list[str | int] = [str(point) if point.file else value_text(point.parameters[key]) for key in keys]
        row += [Best(text) if index in winners else text for index, text in enumerate(texts)]
        row += [_mean(summary.paired(summary.at(point, one.label), measure), decimals, "+") for one in apart]
        ranks = [summary.mean(summary.at(point, solver.label), "epsilon_rank") for solver in ranked]
        row += [_number(rank and rank.mean, 2) for rank in ranks]
        row += [_number(summary.formulas(point).get(name), decimals) for name in summary.formula_names]
        if plot.lower_bound:
            bound = summary.bound(point)
            row.append(_number(bound and bound.mean, decimals))
        rows.append(row)
        margins += [mean.margin for mean in means if mean]
    intervals = f"; every 95% interval is within +-{max(margins):.2g}" if max(margins) else ""
    title = f"{config.name}: {measure_name(summary, measure)}, {summary.trials_text}, seed {config.seed}{intervals}"
    return Table(". ".join([title, *remarks(summary)]), header, rows, len(keys), plot.math)


def _winners(summary: Summary, measure: str, samples: list[Sample], texts: list[str]) -> list[int]:
    """Return the positions of the best solvers in a row of a wide table.

    A solver contends if it returns codes and has a value for every trial. Among those that saw the same graphs, the
    best mean wins, with any that prints alike. A solver that is set apart wins or loses only if the whole interval of
    its paired difference from that winner lies on one side of zero.
    """
    sign = -1 if kind_of(measure).higher_is_better else 1
    is_length = kind_of(measure).decimals is not None

    def contends(sample: Sample) -> bool:
        lacking = sum(map(sample.count, WITHOUT_CODE))
        # Only measures of length charge for a trial without a code. A time or an error must not win by giving up.
        is_charged = lacking < len(sample) if is_length else not lacking
        return is_charged and sample.count("competes") > 0 and not np.isnan(summary.values(sample, measure)).any()

    contenders = [index for index, sample in enumerate(samples) if texts[index] and contends(sample)]
    if measure == "success" and len({samples[index].case.solver.options.get("rank") for index in contenders}) > 1:
        return []  # they had different ranks to reach
    together = [index for index in contenders if samples[index].case.solver.label not in summary.apart]
    if not together:
        return []
    least = min(sign * float(texts[index]) for index in together)
    best = [index for index in together if sign * float(texts[index]) == least]
    differences = {
        index: difference
        for index in contenders
        if index not in together and (difference := summary.paired(samples[index], measure, samples[best[0]]))
    }
    clear = {k: sign * one.mean for k, one in differences.items() if one.trials > 1 and abs(one.mean) > one.margin}
    if min(clear.values(), default=0) < 0:
        return [index for index, gain in clear.items() if gain == min(clear.values())]
    return best if len(together) > 1 or clear else []


def totals_tables(summary: Summary) -> list[Table]:
    """Return a row for each solver of a sweep over files, and then the smallest graphs on which each is not optimal."""
    config, totals = summary.config, Totals(summary)
    records, misses = list[Record](), list[Record]()
    for index, solver in enumerate(config.solvers):
        counts, rate = totals.outcomes(index).tolist(), totals.mean_rate(index)
        if not any(counts) and math.isnan(rate):
            continue
        record: Record = {"solver": solver.label + summary.mark(solver, counts=False), "graphs": sum(counts) or ""}
        record |= {"mean rate": "" if math.isnan(rate) else _number(rate, _FINE), "share optimal": "", "optimal": ""}
        if totals.has_bounds and any(counts):  # the share is rounded down, so that 100% means every graph
            record |= {"share optimal": f"{1000 * counts[OPTIMAL] // sum(counts) / 10}%", "optimal": counts[OPTIMAL]}
        record |= {name: count or "" for name, count in zip(OUTCOMES[1:], counts[1:], strict=True)}
        records.append(record | {"gap:graphs": " ".join(f"{gap}:{count}" for gap, count in totals.gaps(index).items())})
        for miss in totals.misses(index, SHOWN_MISSES).to_dict("records"):
            sizes = {name: miss[name] for name in ("messages", "length", "shortest", "bound")}
            misses.append({"solver": solver.label, "graph": miss["graph"]})
            misses[-1] |= {name: "" if math.isnan(size) else int(size) for name, size in sizes.items()}
    unbounded = "" if totals.has_bounds else "; add `best` to the solvers for lower bounds"
    title = f"{config.name}: totals over {len(config.points):,} graphs, seed {config.seed}{unbounded}"
    tables = [table_of(". ".join([title, *remarks(summary)]), records)]
    if misses:
        title = "The smallest graphs on which a solver is longer than another, or than the bound"
        tables.append(table_of(title, misses))
    return tables


def as_markdown(table: Table) -> str:
    """Format a table as GitHub's Markdown, under its title."""

    def escaped(text: str) -> str:
        return "".join(MARKDOWN.get(char, char) if char.isprintable() else " " for char in text)

    def formatted(cell: str | int, math: bool = False) -> str:
        if isinstance(cell, Mean):
            return cell.replace("+-", "\u00b1")
        parts = MATH.split(str(cell)) if math else [str(cell)]  # the formulas are at the odd places
        text = "".join(part if place % 2 else escaped(part) for place, part in enumerate(parts))
        text = re.sub(r"(?<!\\)\|", r"\\vert ", text)  # a bar ends a cell, even in a formula
        return f"**{text}**" if isinstance(cell, Best) else text

    header = [formatted(name, table.math) for name in table.header]
    lines = [header, ["---"] * len(header), *(list(map(formatted, row)) for row in table.rows)]
    return f"Table: {formatted(table.title)}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def summary_csv(summary: Summary) -> str:
    """Return a CSV table with a row for each case that has trials.

    The table is built column by column, since a sweep over files may have 100,000 cases.
    """
    config, rows = summary.config, summary.rows
    by_case = rows.groupby("case")
    cases, solvers, measure = by_case.size().index, config.solvers, config.plot.measure

    def of_solvers(values: list[Any]) -> np.ndarray:
        return np.array(values, object)[cases % len(solvers)]

    columns: dict[str, Any] = {"solver": of_solvers([as_cell(solver.label) for solver in solvers])}
    columns["trials"] = by_case.size()
    columns |= {name: by_case[name].sum().astype(int) for name in (*WITHOUT_CODE, "breakdowns")}
    columns["stops"] = _counts_text(rows.loc[rows["stop"] != "", ["case", "stop"]], "stop", "{}:{}").map(as_cell)
    for name in (*MEANS, *summary.metrics):
        plain = name.removeprefix(METRIC)
        stem = as_cell(name if column_of(plain) != name else plain)
        columns[f"{stem}_mean"] = by_case[name].mean()
        columns[f"{stem}_deviation"] = by_case[name].std().mask(by_case[name].count() == 1, 0.0)
    if measure in KINDS and measure not in MEANS:
        means = [summary.plotted(sample) for sample in summary.samples]
        columns[f"{measure}_mean"] = pd.Series([mean and mean.mean for mean in means], dtype=float)
        columns[f"{measure}_deviation"] = pd.Series([mean and mean.deviation for mean in means], dtype=float)
    steps = (1 / rows["block"].fillna(1)).groupby(rows["case"]).mean() * bool(config.precision)
    columns["rate_margin"] = _margins(by_case["rate"], steps)
    if len(solvers) > 1:
        contests = rows["contest"].set_axis(rows["case"]).dropna()
        columns["difference_mean"] = contests.groupby("case").mean()
        columns["difference_margin"] = _margins(contests.groupby("case"), steps)
        columns |= {name: found.groupby("case").sum() for name, found in _outcomes(contests).items()}
    columns["histogram"] = _counts_text(rows, "length", "{:.0f}x{}")
    if (rows["kind"] != CODE).any():
        columns["kind"] = by_case["kind"].first()
    notes = [summary.mark(solver, counts=False)[2:-1] for solver in solvers]
    if measure in ESTIMATED:
        notes = [", ".join(filter(None, [note, f"{measure} is an estimate"])) for note in notes]
    columns |= {"note": of_solvers(notes), "seed": config.seed, "trial_rates": _rates_text(rows)}

    results = pd.DataFrame(columns, index=cases)
    keys = described_cases(config, set(results)).drop(columns="solver").iloc[cases].map(_value_cell)
    table = keys.join(results)
    for name in table.select_dtypes(float):
        table[name] = numbers_text(table[name])
    return table.to_csv(index=False, lineterminator="\n")


def described_cases(config: Config, taken: Collection[str]) -> pd.DataFrame:
    """Return each case's model, parameters, label and swept options. A name that is taken gets a prefix."""
    taken = {"model", "solver", *taken}
    options = {name: f"solver.{name}" if name in taken else name for one in config.solvers for name in one.swept}
    parameters = {name: f"graph.{name}" if name in {*taken, *options} else name for name in config.points[0].parameters}
    return pd.DataFrame(
        {"model": case.point.model}
        | {parameters[name]: value for name, value in case.point.parameters.items()}
        | {"solver": case.solver.label}
        | {column: case.solver.swept.get(name) for name, column in options.items()}
        for case in config.cases
    )


def numbers_text(numbers: pd.Series | np.ndarray) -> np.ndarray:
    """Format numbers to six digits, and missing ones as empty text."""
    places, distinct = pd.factorize(numbers)  # few are distinct, and a missing one has the place -1
    return np.array([*(f"{number:.6g}" for number in distinct), ""], object)[places]


def _value_cell(value: Any) -> Any:
    return as_cell(value_text(value)) if isinstance(value, str | list | dict) else value


def _margins(values: Any, steps: pd.Series) -> pd.Series:
    """Return half of the 95% interval of each case, from its values as grouped by pandas."""
    means = values.mean()
    estimates = map(Estimate, means, values.std(), values.size(), steps[means.index])
    return pd.Series([one.margin for one in estimates], means.index, float)


def _counts_text(rows: pd.DataFrame, name: str, pattern: str) -> pd.Series:
    """List, for each case, the values in a column and how often each occurs."""
    words = defaultdict(list)
    for (case, value), count in rows.groupby(["case", name]).size().items():
        words[case].append(pattern.format(value, count))
    return pd.Series({case: " ".join(listed) for case, listed in words.items()}, dtype=object)


def _rates_text(rows: pd.DataFrame) -> pd.Series:
    """List, for each case, the rates of trials 0, 1, 2 and so on, with `nan` for a trial that is not there."""
    rows = rows[rows["trial"] < _LISTED_RATES]
    words: dict[int, list[str]] = defaultdict(list)
    for case, trial, rate in zip(rows["case"], rows["trial"].astype(int), numbers_text(rows["rate"]), strict=True):
        words[case] += ["nan"] * (trial - len(words[case])) + [rate or "nan"]
    return pd.Series({case: " ".join(listed) for case, listed in words.items()}, dtype=object)
