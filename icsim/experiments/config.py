"""Find, read and validate the config of a study, and expand it into points and solvers."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from icsim.errors import InputError, brief, unknown, whole_number
from icsim.experiments.cases import FILES, TRIALS, Case, Point, SolverSpec, digest
from icsim.experiments.measures import Plot, checked_plot, is_collection, stepped_estimate, value_counts
from icsim.experiments.models import MODELS, Files, file_points
from icsim.fields import find_field
from icsim.files import MEGABYTE, about, as_path
from icsim.io.documents import MAX_DEPTH, check_meant_for, parse_document, read_document
from icsim.schema import Strict, as_whole, validated
from icsim.solvers.dependencies import ABSOLUTE_PATH
from icsim.solvers.evaluation import plugin_arguments, plugin_field
from icsim.solvers.plugins import Plugin, check_call, find, is_plugin
from icsim.solvers.registry import revision_of_rows, study_settings

Source = str | PathLike[str] | Mapping[str, Any]

MAX_TRIALS = 10_000_000
MAX_SEED = 2**32 - 1  # a spreadsheet would round a longer one
_TRIALS = 20  # at each point, unless the config says otherwise
LEAST_TRIALS, MOST_TRIALS = 30, 2000  # under a precision, unless the config says otherwise
_GROWTH = 1.25  # from one checkpoint to the next: more checks would stop sooner, but more often on a lucky run
_UNNAMED = "study"  # the experiment of a dict that names none
_TEXT_KEYS = ("label", "experiment")  # their values stay as they were typed, even `no` or `1.10`
_PACKAGE = Path(__file__).parents[1]
# A wheel holds the configs inside the package, and a checkout holds them beside it.
BUNDLED = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


class Count(Strict):
    """The ways in which a command or a call can set the number of trials."""

    trials: int | None = Field(default=None, ge=1, le=MAX_TRIALS)
    paper: bool = False
    precision: float | None = Field(default=None, gt=0, lt=1)


class Document(Strict):
    """The keys of a config."""

    experiment: str | int | None = None
    graph: Any
    solvers: Any
    trials: int | None = Field(default=None, ge=1, le=MAX_TRIALS)
    paper_trials: int | None = Field(default=None, ge=1, le=MAX_TRIALS)
    precision: float | None = Field(default=None, gt=0, lt=1)
    min_trials: int | None = Field(default=None, ge=2, le=MAX_TRIALS)
    max_trials: int | None = Field(default=None, ge=2, le=MAX_TRIALS)
    seed: int = Field(default=0, ge=0, le=MAX_SEED)
    plot: Plot | None = None
    reference: str | None = None
    paper: Any = None  # `icsim.paper` validates this and the reference


@dataclass(frozen=True)
class Precision:
    """The rule to run from `least` to `most` trials, until the 95% interval is within `share` of the mean."""

    share: float
    least: int
    most: int
    quantity: str = "rate"  # or degrees_of_freedom

    def checkpoints(self) -> Iterator[int]:
        """Yield the numbers of trials at which a point may stop."""
        count = self.least
        while count < self.most:
            yield count
            count = math.ceil(count * _GROWTH)
        yield self.most

    def is_met_by(self, lengths: np.ndarray, blocks: np.ndarray) -> bool:
        """Check whether some codes settle their mean."""
        mean = stepped_estimate(self.quantity, lengths, blocks)
        return mean is None or mean.margin <= self.share * mean.mean


@dataclass(frozen=True)
class Config:
    """A validated config. `name` is that of its file, and `plot.x` is set if the model has any parameter."""

    name: str
    experiment: str
    points: list[Point]
    solvers: list[SolverSpec]
    paper_trials: int | None
    seed: int
    plot: Plot
    paper: Any  # as it was written
    trials: int = _TRIALS
    reference: Path | None = None  # a CSV of curves to compare with
    file: Path | None = None  # None for a dict
    precision: Precision | None = None  # if set, it decides the number of trials
    trial_limits: tuple[int, int] = (LEAST_TRIALS, MOST_TRIALS)
    shard: tuple[int, int] | None = None  # K and N, if a run computes only the Kth of N shares of the trials

    @cached_property
    def cases(self) -> list[Case]:
        """Return each solver at each point."""
        return [Case(point, solver, self.seed) for point in self.points for solver in self.solvers]

    @property
    def swept(self) -> list[str]:
        """Return the model's parameters that take more than one value."""
        return [name for name, count in value_counts(self.points).items() if count > 1 or self.points[0].file]

    @property
    def shows_totals(self) -> bool:
        """Check whether the tables give totals, in place of a row for each graph."""
        return self.plot.kind == "totals" or is_collection(self.points)

    @property
    def most_trials(self) -> int:
        """Return the most trials that a run computes at a point."""
        return self.precision.most if self.precision else self.trials

    @property
    def plugins(self) -> list[Plugin]:
        """Return the user's own model and solvers."""
        return list(dict.fromkeys(filter(None, [self.points[0].plugin, *(solver.plugin for solver in self.solvers)])))

    @property
    def inputs(self) -> list[Path]:
        """Return the config's own file and the files that it names, none of which an output may replace."""
        problems = (point.file.path for point in self.points if point.file)
        modules = (path for plugin in self.plugins for path in (plugin.source, *plugin.tracker.hashed))
        return list(dict.fromkeys(filter(None, [self.file, self.reference, *problems, *modules])))

    def counted(self, trials: int | None = None, paper: bool = False, precision: float | None = None) -> "Config":
        """Return the config with another number of trials, the paper's number or a precision, if one is given."""
        count = validated(Count, plain_data({"trials": trials, "paper": paper, "precision": precision}))
        if len(given := [name for name, value in count if value]) > 1:
            raise InputError(f"{given[0]} and {given[1]} both set the number of trials; give one of them")
        if count.precision:
            quantity = "degrees_of_freedom" if self.plot.kind == "degrees_of_freedom" else "rate"
            return replace(self, precision=Precision(count.precision, *self.trial_limits, quantity))
        if count.paper:
            return replace(self, trials=self.paper_trials or self.trials, precision=None)
        return replace(self, trials=count.trials, precision=None) if count.trials else self

    def sharded(self, shard: str | None) -> "Config":
        """Return the config with the share K/N of its trials, if one is given."""
        if shard is None:
            return self
        match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", str(shard))
        if not match or not 1 <= int(match[1]) <= int(match[2]):
            raise InputError(f"shard must be K/N with K from 1 to N, such as 3/8, not {brief(shard)}")
        if self.precision:
            raise InputError(f"{self.name}: a precision needs all trials in view, so it has no shards; give --trials")
        return replace(self, shard=(int(match[1]), int(match[2])))

    def plotted(self, **changes: Any) -> "Config":
        """Return the config with other keys in its `plot` section."""
        return replace(self, plot=checked_plot(self.plot.changed(changes), self.points, self.solvers))

    def trials_path(self, results: Path) -> Path:
        """Return the file in a results folder that stores the config's trials."""
        return results / self.experiment / TRIALS


def load_config(source: Source, seed: int | None = None, overrides: Mapping[str, Any] | None = None) -> Config:
    """Load the config at a path, the bundled one of that name, or one that is given as a dict.

    `seed` replaces the config's seed, and `overrides` maps dotted keys such as "graph.n" to new values.
    """
    if not isinstance(source, str | PathLike | Mapping):
        raise InputError(f"a config is a file's path, a bundled name or a dict, not a {type(source).__name__}")
    if not isinstance(overrides, Mapping | None):
        raise InputError(f"overrides must be a dict such as {{'graph.n': 50}}, not {brief(overrides)}")
    file = None if isinstance(source, Mapping) else _find(as_path(source))
    with about(file or "config"):
        data = read_document(file, text_keys=_TEXT_KEYS, limit=MEGABYTE) if file else plain_data(source)
        if isinstance(data, dict):
            check_meant_for("run", data)
            for key, value in plain_data({**(overrides or {}), **({} if seed is None else {"seed": seed})}).items():
                with about(f"cannot set {key}"):
                    data = _with_value(data, str(key).split("."), value)
                if value and (rival := {"trials": "precision", "precision": "trials"}.get(key)):
                    data.pop(rival, None)
        return _config(validated(Document, data), file)


def _config(document: Document, file: Path | None) -> Config:
    beside = file.parent if file else Path()
    experiment = (file.stem if file else _UNNAMED) if document.experiment is None else str(document.experiment)
    if not experiment.isprintable() or re.search(r"^\.|^\s*$|[/\\]|^published$", experiment):
        raise InputError(f"experiment: {brief(experiment)} cannot name a results folder; choose a plain name")
    if document.precision and document.trials:
        raise InputError("trials: `precision` decides that number; remove one, or write min_trials or max_trials")
    least = document.min_trials or min(LEAST_TRIALS, document.max_trials or LEAST_TRIALS)
    most = document.max_trials or max(MOST_TRIALS, least)
    if least > most:
        raise InputError(f"min_trials: {least} is above max_trials, {most}; lower it")
    is_outside = not (document.min_trials or 1) <= _TRIALS <= (document.max_trials or MAX_TRIALS)
    if is_outside and not (document.precision or document.trials):
        raise InputError("min_trials and max_trials apply only with a `precision`; add one, or write `trials`")
    points = _points_of(document.graph, beside)
    solvers = solvers_of(document.solvers, beside, points[0].plugin)
    config = Config(
        name=file.stem if file else experiment,
        experiment=experiment,
        points=points,
        solvers=solvers,
        paper_trials=document.paper_trials,
        seed=document.seed,
        plot=checked_plot(document.plot or Plot(), points, solvers),
        paper=document.paper,
        reference=beside / as_path(document.reference) if document.reference else None,
        file=file,
        trial_limits=(least, most),
    )
    return config.counted(document.trials, precision=document.precision)


def plain_data(value: Any, depth: int = 0) -> Any:
    """Convert Python's and NumPy's containers and numbers to the types that YAML gives."""
    if depth > MAX_DEPTH:
        raise InputError(f"lists and mappings nest deeper than the limit of {MAX_DEPTH}; flatten them")
    if isinstance(value, Mapping):
        return {key: plain_data(inner, depth + 1) for key, inner in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain_data(inner, depth + 1) for inner in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return str(value) if isinstance(value, PathLike) else value


# Overriding keys


def parse_overrides(assignments: Sequence[str]) -> dict[str, Any]:
    """Parse the arguments of `--set`. Each is KEY=VALUE, with a value in YAML."""
    overrides = {}
    for assignment in assignments:
        key, sign, text = (part.strip() for part in assignment.partition("="))
        with about(f"--set {assignment}"):
            if not (key and sign and text):
                raise InputError("write it like graph.n=50, or like plot.title=null to remove a key")
            name = "label" if key.rpartition(".")[2] in _TEXT_KEYS else "value"
            overrides[key] = parse_document(f"{name}: {text}", False, False, _TEXT_KEYS)[name]
    return overrides


def _with_value(data: Any, path: list[str], value: Any) -> Any:
    """Return a copy of the data with a value at a path of keys. The value None removes the key.

    In a list, a key is a position from 0, or a solver's label or name. Any other key applies to all sweeps of `graph`.
    """
    if not path:
        return value
    key, *rest = path
    if isinstance(data, list):
        items = [{"name": item} if isinstance(item, str) or callable(item) else item for item in data]
        if all(isinstance(item, dict) and "name" not in item for item in items) and not key.isdecimal():
            return [_with_value(item, path, value) for item in items]
        names = [_names_of(item) | {str(place)} for place, item in enumerate(items)]
        if not any(key in known for known in names):
            raise unknown("item", key, sorted(set().union(*names)))
        pairs = zip(data, items, names, strict=True)
        changed = [_with_value(item, rest, value) if key in known else old for old, item, known in pairs]
        return [item for item in changed if item is not None]
    if not isinstance(data, dict | None):
        raise InputError(f"{brief(data)} has no keys")
    inner = (data or {}).get(key)
    if key == "solvers" and rest and not isinstance(inner, list):
        inner = [inner]
    mapping = {**(data or {}), key: _with_value(inner, rest, value)}
    return {name: kept for name, kept in mapping.items() if name != key or kept is not None}


def _names_of(solver: Any) -> set[str]:
    given = (solver.get("label"), solver.get("name")) if isinstance(solver, dict) else ()
    return {getattr(name, "__name__", str(name)) for name in given if name is not None}


# Bundled configs


def bundled_configs() -> dict[str, Path]:
    """Return the files of the configs that ship with icsim, by name, with the paper's figures first."""
    return {path.stem: path for path in sorted(BUNDLED.rglob("*.yaml"), key=lambda path: figure_order(path.stem))}


def figure_order(name: str) -> tuple[bool, str]:
    """Return a key that sorts the paper's figures first, and fig2 before fig10."""
    return not name.startswith("fig"), re.sub(r"\d+", lambda number: number[0].zfill(3), name)


def _find(path: Path) -> Path:
    """Return the user's file at a path, or else the bundled config of that name."""
    name, bundled = path.name.removesuffix(".yaml"), bundled_configs()
    if path.is_file() or (path.exists() and name not in bundled):
        return path
    if name in bundled:
        if path.parent in (Path(), Path("configs"), bundled[name].parent.relative_to(BUNDLED.parent)):
            return bundled[name]
        raise InputError(f"{path}: there is no such file; check the path, or write just {name} for the bundled config")
    last_figure = max(int(other[3:]) for other in bundled if re.fullmatch(r"fig\d+", other))
    if name in (f"fig{number}" for number in range(1, last_figure)):
        raise InputError(f"{path}: that figure of the paper is a diagram and has no config; `icsim diagrams` draws it")
    raise InputError(f"{path}: there is no such file, and it is an {unknown('bundled config', name, bundled)}")


# The `graph` section

MAX_POINTS = 10_000
MAX_GRAPHS = 250_000  # in a sweep over files
MAX_SOLVERS = 1000
_RANGE_KEYS = {"from", "to", "step"}
_NOT_OPTIONS = ("name", "label", "revision", "max_trials", "sweep")
_RANGE_AS_TEXT = re.compile(r"\d*\.?\d+\s*(:|\.\.+|-|to)\s*\d*\.?\d+.*|(np\.)?(a?range|linspace)\(.*")


class Range(Strict):
    """Evenly spaced values, with both ends."""

    start: float = Field(alias="from")
    to: float
    step: float | None = Field(default=None, gt=0)


def _points_of(section: Any, beside: Path) -> list[Point]:
    """Return the distinct points of one sweep, or of a list of sweeps over one model."""
    points: dict[str, Point] = {}
    for sweep in section if isinstance(section, list) and section else [section]:
        if not isinstance(sweep, dict):
            raise InputError(f"graph: expected keys such as {{model: gnp, n: 20, p: 0.5}}, not {brief(sweep)}")
        found = _sweep_points(dict(sweep), beside)
        first = next(iter(points.values()), found[0])
        if (found[0].model, found[0].revision) != (first.model, first.revision):
            raise InputError("graph: all sweeps of a config must use one model; write a config for each")
        if odd := sorted(found[0].parameters.keys() ^ first.parameters.keys()):
            raise InputError(f"graph.{odd[0]}: only some of the sweeps give it; give it in each")
        points |= {point.identity: replace(point, plugin=first.plugin) if first.plugin else point for point in found}
        _check_count("graph", len(points), MAX_GRAPHS if first.model == FILES else MAX_POINTS)
    return list(points.values())


def _sweep_points(sweep: dict[str, Any], beside: Path) -> list[Point]:
    model = sweep.pop("model", FILES if sweep.keys() & {"folder", "file"} else None)
    if model is None:
        known = {"model", *(key for built_in in MODELS.values() for key in built_in.parameters.model_fields)}
        if strange := [key for key in sweep if key not in known]:
            raise InputError(f"graph: {unknown('key', strange[0], sorted(known))}")
        raise InputError(f"graph.model: this key is required; add one of {', '.join(MODELS)}")
    if is_plugin(model):
        return _plugin_points(model, sweep, beside)
    if model not in [*MODELS, FILES]:
        raise InputError(f"graph.model: {unknown('model', model, [*MODELS, FILES, 'module:function'])}")
    if model == FILES:
        return file_points(validated(Files, sweep, "graph"), beside)
    for name, value in sweep.items():
        _refuse_range_as_text(f"graph.{name}", value)
    schema = MODELS[model].parameters
    return [Point(model, validated(schema, given, "graph").model_dump()) for given in _grid("graph", sweep)]


def _plugin_points(model: Any, sweep: dict[str, Any], beside: Path) -> list[Point]:
    with about("graph.model"):
        plugin = _find_plugin(model, sweep, beside, [])
    for name, value in sweep.items():
        if not (isinstance(name, str) and name.isidentifier()):
            raise InputError(f"graph: {brief(name)} cannot name a function's parameter; use letters, digits and _")
        is_plain_mapping = isinstance(value, dict) and not value.keys() & _RANGE_KEYS
        with about(f"graph.{name}"):
            sweep[name] = _storable([value] if is_plain_mapping else value)
    grid = ({name: as_whole(value) for name, value in given.items()} for given in _grid("graph", sweep))
    return [Point(plugin.name, parameters, plugin.revision, plugin) for parameters in grid]


def _find_plugin(name: Any, keys: dict[str, Any], beside: Path, siblings: list[Plugin]) -> Plugin:
    """Find a plugin, and take its `revision` out of the keys if the user has set one."""
    plugin = find(name, beside, siblings)
    plugin.tracker.fixed_paths.update(ABSOLUTE_PATH.findall(repr(keys)))
    if "revision" not in keys:
        return plugin
    return replace(plugin, revision=whole_number("revision", as_whole(keys.pop("revision")), 0), is_pinned=True)


def _storable(value: Any) -> Any:
    """Return a value as it will be read back from a row's JSON."""
    try:
        return json.loads(json.dumps(value, allow_nan=False))
    except (TypeError, ValueError):
        remedy = "use finite numbers, text, and lists or mappings of these"
        raise InputError(f"{brief(value)} cannot be stored in a row; {remedy}") from None


def _grid(place: str, axes: dict[str, Any]) -> list[dict[str, Any]]:
    """Return every combination of the values on some axes."""
    values = [_values(f"{place}.{name}", given) for name, given in axes.items()]
    _check_count(place, math.prod(map(len, values)))
    return [dict(zip(axes, combination, strict=True)) for combination in product(*values)]


def _values(place: str, given: Any) -> list[Any]:
    """Return the values of an axis, which is one value, a list or a range."""
    if isinstance(given, dict):
        start, end, step = validated(Range, given, place).model_dump().values()
        if step is None and (start % 1 or end % 1 or (start, end) == (0, 1)):
            raise InputError(f"{place}: add a `step`, as in {{from: {start:g}, to: {end:g}, step: 0.1}}")
        _check_count(place, steps := (end - start) / (step or 1))
        if 0 < steps < 1 - 1e-9:
            raise InputError(f"{place}: the step {step:g} is longer than the range; `step` is the gap between values")
        # The values are rounded, so that the third of a range is the same point as a typed 0.3.
        given = [as_whole(round(start + k * (step or 1), 12)) for k in range(math.floor(max(steps, -1) + 1e-9) + 1)]
    if given == []:
        raise InputError(f"{place}: there are no values; list some, or make `to` at least `from`")
    return given if isinstance(given, list) else [given]


def _refuse_range_as_text(place: str, given: Any) -> None:
    for value in given if isinstance(given, list) else [given]:
        if isinstance(value, str) and _RANGE_AS_TEXT.fullmatch(value):
            raise InputError(f"{place}: {brief(value)} is text; write a range like {{from: 10, to: 30, step: 10}}")


def _check_count(place: str, count: float, limit: int = MAX_POINTS) -> None:
    if count > limit:
        raise InputError(f"{place}: the sweep has more than the limit of {limit:,} points; split it into configs")


# Solvers


def solvers_of(section: Any, beside: Path, model: Plugin | None = None) -> list[SolverSpec]:
    """Return the solvers that a config lists, with one for each combination of values in a `sweep`."""
    if not section:
        raise InputError("solvers: list at least one, such as [ap, greedy]")
    solvers: dict[str, SolverSpec] = {}
    for given in section if isinstance(section, list) else [section]:
        siblings = list(filter(None, [model, *(solver.plugin for solver in solvers.values())]))
        with about("solvers"):
            for solver in _expand(dict(given) if isinstance(given, dict) else {"name": given}, beside, siblings):
                if (identity := digest(solver.method, solver.options, solver.revision)) in solvers:
                    raise InputError(f"{solver.method} is listed twice with the same options; remove one")
                if any(solver.label == other.label for other in solvers.values()):
                    raise InputError(f"two are called '{solver.label}'; give one its own `label`")
                solvers[identity] = solver
        _check_count("solvers", len(solvers), MAX_SOLVERS)
    return list(solvers.values())


def _expand(options: dict[str, Any], beside: Path, siblings: list[Plugin]) -> list[SolverSpec]:
    """Return the solvers of one item in the `solvers` section."""
    if "name" not in options:
        raise InputError(f"{brief(options)} has no `name`; write it like {{name: ap, epsilon: 1e-4}}")
    name = options.pop("name")
    plugin = _find_plugin(name, options, beside, siblings) if is_plugin(name) else None
    method = plugin.name if plugin else name
    label = options.pop("label", re.split("[:.]", method)[-1] if callable(name) else name)
    if type(label) not in (str, int, float) or not str(label).strip() or not str(label).isprintable():
        raise InputError(f"a label must be one line of text with no invisible characters, not {brief(label)}")
    most = whole_number("max_trials", as_whole(options.pop("max_trials")), 1) if "max_trials" in options else None
    sweep = options.pop("sweep", {})
    with about(method):
        _check_option_names(options, sweep, plugin)
        grid = _grid("sweep", sweep)
        _check_count("sweep", len(grid), MAX_SOLVERS)
    solvers = []
    for swept in grid:
        if plugin:
            with about(method):
                find_field(plugin_field(stored := _storable(options | swept)))
        else:
            stored = _changed_options(method, options | swept)
        revision = plugin.revision if plugin else revision_of_rows(method, stored)
        solvers.append(SolverSpec(str(label), method, stored, revision, plugin, most, swept))
    return solvers


def _check_option_names(options: dict[Any, Any], sweep: Any, plugin: Plugin | None) -> None:
    if not isinstance(sweep, dict):
        raise InputError(f"sweep: expected options and values, such as {{epsilon: [1e-2, 1e-3]}}, not {brief(sweep)}")
    for name, value in (*options.items(), *sweep.items()):
        # In YAML, {rho: 0,5} and {rho:0.5} both give a key that has no value.
        if not isinstance(name, str) or (value is None and re.search(r"[:= ]", name)):
            raise InputError(f"{brief(name)} cannot name an option; write each like `rho: 0.5`, with the space")
        if name == "run_on" and not plugin:
            raise InputError("`run_on` no longer exists; remove it, and lower `epsilon` if you need smaller errors")
        if name in sweep and (name in options or name in _NOT_OPTIONS):
            remedy = "give it only in the sweep" if name in options else "only options can be swept"
            raise InputError(f"sweep.{name}: this cannot be swept here; {remedy}")
        if name in sweep:
            _refuse_range_as_text(f"sweep.{name}", value)
        elif isinstance(value, list | dict) and not plugin:
            raise InputError(f"{name} takes one value; to try several, write `sweep: {{{name}: [...]}}`")


def _changed_options(method: str, options: dict[str, Any]) -> dict[str, Any]:
    """Check a built-in solver's options, and return those that differ from the defaults.

    Defaults stay out of a row's key, so that rows which were stored before an option existed still count.
    """
    settings = study_settings(method, options)
    changed = settings.options.model_dump(exclude_defaults=True)
    if settings.field != settings.solver.default_field:
        changed["field"] = settings.field
    if settings.block != 1:
        changed["block"] = settings.block
    if "certify" in options and study_settings(method, changed).as_in_paper:
        changed["certify"] = options["certify"]
    return changed


def check_solver(solver: SolverSpec) -> None:
    """Import a plugin, and raise InputError if it cannot be called with its options."""
    if solver.plugin:
        check_call(solver.plugin, plugin_arguments(solver.plugin.load()), {})
        study_settings(solver.method, solver.options, solver.plugin.load())
