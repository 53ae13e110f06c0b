"""Reference curves, which a config's trials are drawn beside and checked against. No solver ever sees them.

A reference is a CSV file. A config names its own with `reference`: an earlier `icsim export`, or a plain table of
points. The `paper` section instead selects one figure from `curves.csv`, the table of the points that Huang and
El Rouayheb (2015) plotted, and may add claims to test and known deviations.
"""

import math
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import Field

from icsim.errors import InputError, brief, unknown
from icsim.experiments.cases import Point, is_number, value_text
from icsim.experiments.config import Config, Source, load_config
from icsim.experiments.measures import ESTIMATED
from icsim.experiments.tables import display_name
from icsim.files import about, read_text
from icsim.io import as_cell
from icsim.io.cells import DASHES, MISSING
from icsim.io.source import split_text
from icsim.schema import Strict, validated
from icsim.solvers.interface import CODE

LENGTHS = ("length", "rate", "histogram")  # the measures that are compared as mean lengths
TIMES = ("seconds", "seconds_per_iteration", *ESTIMATED)  # not comparable: they depend on the machine
ALLOWANCE = 0.025  # the share of a published value by which ours may differ, beyond sampling error

_PAPER_CURVES = Path(__file__).with_name("curves.csv")
_AXIS_ERROR, _RELATIVE_ERROR = 0.01, 0.1  # a digitised x may be off by this share of its axis, and of itself
_SYNONYMS = {"method": "solver", "algorithm": "solver", "label": "solver", "curve": "solver", "series": "solver"}
_SYNONYMS |= {"y": "value", "mean": "value", "std": "deviation", "sd": "deviation"}
_DETAILS = ("model", "figure", "quantity", "trials", "deviation")  # columns that are never a solver's curve
_BLANKS = {"", *DASHES, *MISSING}
_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)? ?%?")
# A number whose last mark is certainly the decimal one. In 1,234 or 1.234 it could also separate thousands.
_DECIMAL_MARK = re.compile(r"[-+]?(?:0?|\d{4,}|[\d.,]+(?=.(?!\d{3}\b)))([.,])\d+(?:[eE].*| ?%)?")

Row = tuple[int, dict[str, str]]  # a line's number, and its cells by heading
Parser = Callable[[str], float]


class Claim(Strict):
    """A statement about one solver that `icsim check` tests."""

    solver: str
    grows_with: Literal["n", "p"] | None = None
    faster_than: str | None = None
    by: Literal["paper"] | None = None  # with `faster_than`: by the paper's own factor
    fewer_iterations_than: str | None = None
    shorter_than: Literal["paper"] | None = None
    scaled_error_within: float | None = Field(default=None, gt=1)  # this factor of the paper's decoding errors


class Deviation(Strict):
    """A known difference from the paper, with the value that we measured and the reason.

    With all parameters it names a point, and without that of the x axis a curve. With `against` it names a claim:
    about speed if that is a solver, and about growth if it is a parameter.
    """

    solver: str
    n: int | None = None
    p: float | None = None
    c: int | None = None
    against: str | None = None
    measured: float
    reason: str = Field(min_length=10)


class Paper(Strict):
    """The `paper` section of a config."""

    figure: int
    claims: list[Claim] = []  # noqa: RUF012
    deviations: list[Deviation] = []  # noqa: RUF012


class Reference(NamedTuple):
    """One point of a reference curve."""

    solver: str
    parameters: dict[str, Any]
    value: float
    trials: int | None = None
    deviation: float | None = None  # of one trial
    length: int | None = None  # in a histogram, the length whose frequency is `value`
    kind: str = CODE
    rates: np.ndarray | None = None  # of trials 0, 1, 2, ..., if an export ran them on the config's own graphs


class Curves:
    """A reference's values of one measure, by default the plotted one. `paper` selects one of the paper's."""

    def __init__(self, config: Config, path: Path, measure: str | None = None, paper: Paper | None = None) -> None:
        self.measure = measure or ("histogram" if config.plot.kind == "histogram" else config.plot.measure)
        self.is_paper = paper is not None
        self.claims, self.deviations = (paper.claims, paper.deviations) if paper else ([], [])
        self.name, self.title = ("paper", f"the paper's figure {paper.figure}") if paper else (path.stem, path.name)
        with about(path):
            headings, rows = _read_table(path, config)
            rows = [row for row in rows if not paper or row[1]["figure"] == str(paper.figure)]
            self.values = _references(config, self.measure, measure is None, headings, rows)
        self.is_export = _is_export(headings)
        self.allowance = 0.0 if self.is_export else ALLOWANCE
        self._solvers = {solver.label: solver for solver in config.solvers}
        # Points that were read off a figure have an inexact x, so they are indexed by the other parameters.
        x = (config.plot.x or "").removeprefix("graph.")
        xs = [value.parameters.get(x, "") for value in self.values]
        self._x = x if not (self.is_paper or self.is_export) and all(map(is_number, xs)) else ""
        self._axis = max(map(abs, xs), default=0) if self._x else 0
        given = self.values[0].parameters if self.values else {}
        self._names = [name for name in config.points[0].parameters if name in given and name != self._x]
        self._index = defaultdict[tuple[str, ...], list[Reference]](list)
        for value in self.values:
            self._index[_key(value.parameters, self._names)].append(value)

    def at(self, point: Point, label: str | None = None) -> list[Reference]:
        """Return the values at a point, for one solver or for all. Only a histogram has several for a solver."""
        found = self._index[_key(point.parameters, self._names)]
        solver, place = self._solvers.get(label or ""), point.parameters
        if solver and solver.swept and any(value.solver == solver.series for value in found):
            # A plain table gives the swept options in columns of their own.
            label, place, fixed = solver.series, place | solver.swept, solver.swept.keys() - {self._x}
            found = [value for value in found if _key(value.parameters, fixed) == _key(place, fixed)]
        found = [value for value in found if label in (None, value.solver)]
        if not is_number(x := place.get(self._x, "")):
            return found
        nearest: dict[tuple[str, int | None], Reference] = {}
        for value in sorted(found, key=lambda value: abs(value.parameters[self._x] - x)):
            theirs = value.parameters[self._x]
            reach = min(_AXIS_ERROR * self._axis, _RELATIVE_ERROR * abs(x) or math.inf) if theirs % 1 else 0
            if abs(theirs - x) <= reach:
                nearest.setdefault((value.solver, value.length), value)
        return list(nearest.values())

    def mean(self, point: Point, label: str) -> Reference | None:
        """Return a solver's one value at a point. That of a histogram is its mean length."""
        values = self.at(point, label)
        if values and values[0].length is not None:
            mean = np.average([value.length for value in values], weights=[value.value for value in values])
            return values[0]._replace(length=None, value=float(mean))
        return values[0] if values else None

    def deviation(self, label: str, parameters: dict[str, Any], against: str | None = None) -> Deviation | None:
        """Return the deviation that is listed for a solver at exactly these parameters, if there is one."""
        place = (label, *map(parameters.get, "npc"), against)
        return next((one for one in self.deviations if (one.solver, one.n, one.p, one.c, one.against) == place), None)


def curves_of(config: Config) -> Curves | None:
    """Return the curves to draw on a config's figure: those of its `reference`, or else those of the paper."""
    if config.reference and config.reference.exists():
        return Curves(config, config.reference)
    return paper_curves(config)


def paper_curves(config: Config) -> Curves | None:
    """Validate a config's `paper` section, if it has one, and return the curves of the figure that it names."""
    if config.paper is None:
        return None
    paper = validated(Paper, config.paper, "paper")
    if paper.figure not in figures():
        raise InputError(f"paper.figure: {unknown('data figure', paper.figure, map(str, figures()))}")
    labels = [solver.label for solver in config.solvers]
    statements = [name for name in Claim.model_fields if name not in ("solver", "by")]
    for claim in paper.claims:
        if sum(getattr(claim, name) is not None for name in statements) != 1:
            raise InputError(f"paper.claims: give each claim one of {', '.join(statements)}")
        if claim.by and not (claim.faster_than and config.plot.kind in ("seconds", "printed_seconds")):
            raise InputError("paper.claims: `by` goes only with faster_than and a plot of seconds; remove it")
        for label in (claim.solver, claim.faster_than or claim.fewer_iterations_than or claim.solver):
            if label not in labels:
                raise InputError(f"paper.claims: {unknown('solver', label, labels)}")
    return Curves(config, _PAPER_CURVES, paper=paper)


def figures() -> list[int]:
    """Return the numbers of the paper's figures that show data."""
    return sorted({int(cells[0]) for _, cells in _split(read_text(_PAPER_CURVES))[1:]})


def load_with_paper(source: Source, seed: int | None = None, overrides: Mapping[str, Any] | None = None) -> Config:
    """Load a config, and refuse any mistake in its `paper` section or in its reference."""
    config = load_config(source, seed, overrides)
    with about("config" if isinstance(source, Mapping) else source):
        if (curves := curves_of(config)) and not curves.is_paper:
            paper_curves(config)
    if config.reference and not config.reference.exists():
        warnings.warn(f"the reference {config.reference} does not exist yet; `icsim export` can write it", stacklevel=3)
    return config


@lru_cache(maxsize=2)
def _split(text: str) -> list[tuple[int, list[str]]]:
    """Return the number and the cells of each line that is neither empty nor a comment."""
    return [(row.line, row.cells) for row in split_text(text).rows()]


def _heading(text: str, parameters: Collection[str] = ()) -> str:
    """Return the name that a heading stands for, whatever its letter case, spacing and unit in parentheses."""
    name = re.sub(r"[\s-]+", "_", re.sub(r"\s+\(.*\)$", "", text).casefold())
    names = _SYNONYMS | {parameter.casefold(): parameter for parameter in parameters}
    return text if text in parameters else names.get(name, name)


def _is_export(headings: list[str]) -> bool:
    return {"solver", "trials", "failed", "rate_mean"} <= set(headings)


def _read_table(path: Path, config: Config) -> tuple[list[str], list[Row]]:
    """Return the headings and the rows of a table, with one row for each solver and point."""
    lines, parameters = _split(read_text(path)), _parameters(config)
    long_form = {"solver", "value", "length", "rate", "frequency", config.plot.measure}
    for place, (number, cells) in enumerate(lines):
        headings = cells if _is_export(cells) else [_heading(cell, parameters) for cell in cells]
        above, body = lines[place - 1][1] if place else [], lines[place + 1 :]
        if len(cells) == 2 and all(map(_NUMBER.fullmatch, cells)):
            headings, body = ["x", "value"], lines[place:]
        elif sum(map(bool, cells)) < 2 or {"x", "solver", *parameters}.isdisjoint(headings):
            continue  # a title
        if longer := [line for line, row in body if len(row) > len(cells)]:
            raise InputError(f"line {longer[0]} has more cells than the header; write decimals with a point")
        body = [(line, row + [""] * (len(cells) - len(row))) for line, row in body]
        if headings[:4] == ["x", "value"] * 2 and all(above[::2]) and 2 * len(above[::2]) == len(cells):
            # WebPlotDigitizer writes each curve's name above its own pair of columns.
            body = [(line, [above[k], *row[k : k + 2]]) for k in range(0, len(cells), 2) for line, row in body]
            headings = ["solver", "x", "value"]
        elif long_form.isdisjoint(headings):
            # Each further column that holds numbers is a solver's curve.
            shared = [k for k, name in enumerate(headings) if name in ("x", *_DETAILS, *parameters)]
            curves = [k for k in range(len(cells)) if k not in shared and any(_NUMBER.fullmatch(r[k]) for _, r in body)]
            body = [
                (line, [cells[k], *(row[j] for j in (k, *shared))]) for k in curves if cells[k] for line, row in body
            ]
            headings = ["solver", "value", *(headings[k] for k in shared)]
        if repeated := [name for name in headings if name and headings.count(name) > 1]:
            raise InputError(f"line {number}: two columns are called {repeated[0]}; rename or remove one")
        return headings, [(line, defaultdict(str, zip(headings, row, strict=True))) for line, row in body]
    raise InputError(f"no line is a header; write one such as `solver,{config.plot.x or 'x'},{config.plot.measure}`")


def _parameters(config: Config) -> dict[str, list[Any]]:
    """Return the values that each parameter of the graphs and each swept option takes."""
    values = defaultdict(list)
    for given in (*(point.parameters for point in config.points), *(solver.swept for solver in config.solvers)):
        for name, value in given.items():
            values[name].append(value)
    return dict(values)


def _references(
    config: Config, measure: str, is_plotted: bool, headings: list[str], rows: list[Row]
) -> list[Reference]:
    """Return the values of a measure in a table, for the config's graph model."""
    point, is_export, taken = config.points[0], _is_export(headings), _parameters(config)
    aliases = {"length": "rate", "rate": "length", "histogram": "frequency"}
    aliases["savings"] = f"savings_over_{config.plot.over}_pct"
    names = [measure.removeprefix("printed_"), aliases.get(measure, measure)]
    candidates = [f"{measure}_mean", measure] if is_export else ["value", *names] if is_plotted else names
    if (column := next((name for name in candidates if name in headings), None)) is None:
        if is_plotted and not is_export and {"length", "rate"}.isdisjoint(headings):
            raise InputError(f"no column holds the {measure}; give one the heading `{measure}` or `value`")
        return []
    columns = {
        name: heading
        for name in taken
        for heading in ("x" if config.plot.x in (name, f"graph.{name}") else name, name, f"graph.{name}")
        if heading in headings
    }
    if not is_export and (missing := [name for name in config.swept if name not in columns]):
        raise InputError(f"the config sweeps {missing[0]}, so the table needs a column of that name; add one")
    if not rows:
        raise InputError("the table has no numbers under its header; check that it was saved")
    if not rows[0][1]["solver"] and len({solver.series for solver in config.solvers}) > 1:
        raise InputError("the config has several solvers, so the table needs a column `solver` that names one")
    numeric = [name for name in columns if all(value is None or is_number(value) for value in taken[name])]
    ours = [label for solver in config.solvers for label in (solver.label, solver.series)]
    labels = {spelling: label for label in ours for spelling in (display_name(label).casefold(), label.casefold())}
    labels |= {as_cell(label): label for label in ours}
    marked = (_DECIMAL_MARK.fullmatch(cells[name]) for _, cells in rows for name in (column, *columns.values()))
    number = partial(_number, {match[1] for match in marked if match})
    found, seen, label = [], dict[tuple[Any, ...], tuple[int, float]](), config.solvers[0].series
    for line, cells in rows:
        if name := cells["solver"]:  # a blank one continues the curve above
            label = labels.get(name) or labels.get(name.casefold(), name)
        is_other = cells["model"] not in ("", point.model) or cells["quantity"] not in ("", *names)
        if is_other or cells[column].casefold() in _BLANKS:
            continue
        with about(f"line {line}"):
            place = {name: cells[heading] or None for name, heading in columns.items()}
            if not is_export and (blank := [k for k in place if not place[k] and point.parameters.get(k) is not None]):
                raise InputError(f"the cell for {blank[0]} is empty; fill it in")
            place |= {name: number(cells[columns[name]]) for name in numeric if place[name]}  # type: ignore[misc]
            for value in _values(Reference(label, place, 0), config, cells, column, number):
                first = seen.setdefault((label, _key(place, place), value.length), (line, value.value))
                if first[1] != value.value:
                    raise InputError(f"line {first[0]} gives {label} another value at this point; remove one")
                found.append(value)
    return found


def _values(at: Reference, config: Config, cells: dict[str, str], column: str, number: Parser) -> list[Reference]:
    """Return the values in one row of a table. Only an exported histogram has several."""
    deviation = cells[f"{column.removesuffix('_mean')}_deviation"] or cells["deviation"]
    trials = 0 if cells["trials"].casefold() in _BLANKS else round(number(cells["trials"]))
    at = at._replace(trials=trials if trials > 0 else None, kind=("rate_mean" in cells and cells["kind"]) or CODE)
    if column == "histogram":
        counts = re.findall(r"(\d+)x(\d+)", cells[column])
        return [at._replace(length=int(length), value=int(count) / (trials or 1)) for length, count in counts]
    if config.plot.kind == "histogram" and column in ("value", "frequency"):
        at = at._replace(length=round(number(cells["length"])))
    if deviation.casefold() not in _BLANKS:
        at = at._replace(deviation=abs(number(deviation)))
    if column == "rate_mean" and cells["trial_rates"] and cells["seed"] == str(config.seed):
        with suppress(ValueError):  # a spreadsheet may have reformatted them, and the means still serve
            at = at._replace(rates=np.array(cells["trial_rates"].split(), float))
    return [at._replace(value=number(cells[column]))]


def _number(marks: set[str], text: str) -> float:
    """Parse a number, given the decimal marks that its table is known to use."""
    digits = text.replace("\u2212", "-").replace(" ", "").removesuffix("%")
    if "," in digits and len(marks) != 1:
        raise InputError(f"the comma in {brief(text)} could mark decimals or thousands; write a decimal point")
    decimal, thousands = ",." if marks == {","} else ".,"
    digits = re.sub(rf"(?<=\d)[{thousands}](?=\d{{3}}\b)", "", digits).replace(decimal, ".")
    with suppress(ValueError):
        if math.isfinite(value := float(digits)):
            return value
    raise InputError(f"{brief(text)} is not a number; correct it, or leave out the line")


def _key(parameters: Mapping[str, Any], names: Collection[str]) -> tuple[str, ...]:
    """Return some parameters as text that is the same for a config and its export, where fractions have six digits."""
    texts = []
    for name in names:
        value = parameters.get(name)
        text = "" if value is None else f"{value:.6g}" if is_number(value) and value % 1 else as_cell(value_text(value))
        texts.append(text if name == "file" else text.casefold())
    return tuple(texts)
