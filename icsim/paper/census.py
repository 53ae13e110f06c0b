"""The census of all digraphs on up to six vertices: the broadcast rate of each, and how often a solver reaches it.

A labelled digraph is a number with a bit for each arc, row by row. The least number of an isomorphism class stands for
the class.

Only a few digraphs are solved, because more side information never hurts. A digraph's code serves every digraph that
has its arcs and more, and its bound holds for every digraph that has only some of them. `solve` verifies the codes and
bounds of the solved digraphs. Each other digraph is then checked to contain, or to lie in, the one it inherits from.
"""

import csv
import json
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from fractions import Fraction
from itertools import permutations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from icsim.errors import VerificationError
from icsim.experiments.cases import COLUMNS, YES, Case, Point, SolverSpec, Task, digest
from icsim.experiments.config import check_solver, solvers_of
from icsim.experiments.runner import Progress, Resources, interruptible, open_pool
from icsim.experiments.store import locked
from icsim.experiments.tables import SHOWN_MISSES, Record, Table, numbers_text, table_of
from icsim.experiments.workers import Pool
from icsim.files import write_atomically, writing
from icsim.io import as_cell
from icsim.outputs import check_outputs
from icsim.problem import Problem
from icsim.solvers.api import solve

FORMAT = 2  # of the journal. Version 1 had lengths without a code, and no record of a plugin's files
FILES = ("census.csv", "census.d6", "census_rates.csv")
FEW_VERTICES = 5  # up to this size there are few enough digraphs to try solvers by default
_PAPER_METHODS = ("uncoded", "multicast", "greedy", "ldg", "ap", "dirap", "svdap", "dirsvdap", "altmin", "nuclear")

_FIELDS = ("real", "gf256")  # the second is tried only where the first gives no exact code that meets the bound
_DIGRAPH6_BITS, _DIGRAPH6_ZERO = 6, 63
_CHECKED_AT_ONCE, _TRIED_AT_ONCE, _WRITTEN_AT_ONCE = 1024, 200, 50_000  # digraphs
_TRIED_COLUMNS = ("length", "block", "epsilon_rank")
_ROUNDING = 1e-9

Codes = dict[str, pd.DataFrame]  # by a solver's label, with a row for each digraph


class Digraphs(NamedTuple):
    """The digraphs on n vertices, by rising number of arcs.

    Removing one arc from the kth gives those at the indices `below[starts[k] : starts[k + 1]]`.
    """

    n: int
    numbers: np.ndarray
    starts: np.ndarray
    below: np.ndarray


def list_digraphs(n: int) -> Digraphs:
    """List one digraph of each class, by removing arcs from the complete digraph in every possible way."""
    from icsim.paper.census_kernel import remove_each_arc

    most = n * (n - 1)
    moved = np.stack([relabellings(1 << arc, n) for arc in range(most)]) if most else np.zeros((0, 1), np.int32)
    levels = [np.array([(1 << most) - 1], np.int32)]
    links: list[np.ndarray] = []
    for arcs in range(most, 0, -1):
        smaller = np.empty((len(levels[0]), arcs), np.int32)
        remove_each_arc(levels[0], moved, smaller)
        level, places = np.unique(smaller.ravel(), return_inverse=True)
        levels.insert(0, level)
        links.insert(0, places.astype(np.int32))
    sizes = [len(level) for level in levels]
    for places, first in zip(links, np.cumsum([0, *sizes]).tolist(), strict=False):
        places += first
    starts = np.append(0, np.arange(most + 1).repeat(sizes).cumsum())
    return Digraphs(n, np.concatenate(levels), starts, np.concatenate([np.zeros(0, np.int32), *links]))


def digraphs(n: int) -> np.ndarray:
    """Return one adjacency matrix for each isomorphism class, by rising number."""
    return matrices(np.sort(list_digraphs(n).numbers), n)


def matrices(numbers: np.ndarray, n: int) -> np.ndarray:
    """Convert digraphs' numbers to adjacency matrices."""
    graphs = np.zeros((*np.shape(numbers), n, n), bool)
    graphs[..., ~np.eye(n, dtype=bool)] = np.asarray(numbers)[..., None] >> np.arange(n * (n - 1)) & 1
    return graphs


def numbers_of(graphs: np.ndarray) -> np.ndarray:
    """Convert adjacency matrices to numbers, as they are labelled."""
    arcs = graphs[..., ~np.eye(graphs.shape[-1], dtype=bool)]
    return np.asarray(arcs @ (1 << np.arange(arcs.shape[-1])), np.int32)


def relabellings(number: int, n: int) -> np.ndarray:
    """Return a digraph's number under each order of its vertices."""
    orders = np.array(list(permutations(range(n))))
    return numbers_of(matrices(np.array(number), n)[orders[:, :, None], orders[:, None, :]])


def digraph6_names(numbers: np.ndarray, n: int) -> list[str]:
    """Convert digraphs' numbers to nauty's digraph6 format, all at once."""
    bits = np.pad(matrices(numbers, n).reshape(-1, n * n), [(0, 0), (0, -n * n % _DIGRAPH6_BITS)])
    width = bits.shape[1] // _DIGRAPH6_BITS
    digits = np.packbits(bits.reshape(-1, width, _DIGRAPH6_BITS), axis=2)[:, :, 0] >> 2
    head = "&" + chr(n + _DIGRAPH6_ZERO)
    return [head + body.decode() for body in (digits + _DIGRAPH6_ZERO).view(f"S{width}").ravel().tolist()]


class Journal:
    """The results of a census so far, as lines of JSON. A line that is torn or edited is ignored.

    `check_interrupt` is called before each new result is kept, since Ctrl-C may have spoilt the result.
    """

    def __init__(self, path: Path, check_interrupt: Callable[[], None] = lambda: None) -> None:
        self._path, self._check_interrupt = path, check_interrupt
        self.results: dict[str, Any] = {}
        with suppress(OSError), path.open("rb") as file:
            for line in file:
                with suppress(ValueError, TypeError, KeyError, RecursionError):
                    stored = json.loads(line)
                    if stored["format"] <= FORMAT and stored["check"] == digest(stored["key"], stored["result"])[:8]:
                        self.results[stored["key"]] = stored["result"]

    def add(self, key: str, result: Any) -> None:
        """Append a result."""
        self._check_interrupt()
        record = {"format": FORMAT, "key": key, "result": result, "check": digest(key, result)[:8]}
        with writing(self._path), self._path.open("a", encoding="utf-8") as file:
            file.write("\n" + json.dumps(record, separators=(",", ":")))  # the newline first ends a torn line


def solve_digraph(has: np.ndarray) -> dict[str, str]:
    """Return the best rate of an exact code, and the bounds, as fractions. `solve` has verified each."""
    rate, bound, linear_bound = Fraction(len(has)), Fraction(1), Fraction(1)  # sending everything needs no proof
    for field in _FIELDS:
        code = solve(has, field=field, block="auto")
        assert code.bound is not None
        rate = min(rate, code.rate) if code.exact else rate
        bound, linear_bound = max(bound, code.bound.rate), max(linear_bound, code.bound.linear_rate)
        if rate == linear_bound:
            break
    return {"rate": str(rate), "bound": str(bound), "linear_bound": str(linear_bound)}


def settle(graphs: Digraphs, journal: Journal, advance: Callable[[int], None]) -> pd.DataFrame:
    """Solve digraphs until each one's code meets its bound, or it has been solved itself. `advance` counts those.

    Return a row for each digraph, by rising number. `rate` is that of the best exact linear code that was found.
    `bound` holds for any code, and `linear_bound` for a linear one over any field. `code_from` and `bound_from` are the
    numbers of the solved digraphs that gave the code and the bound.
    """
    from icsim.paper.census_kernel import pass_down, pass_up, strike_inner

    n, numbers, starts, below = graphs
    # Equal fractions give equal floats, and with denominators as small as these, different ones differ.
    rate, bound, linear_bound = np.full(len(numbers), np.inf), np.zeros(len(numbers)), np.zeros(len(numbers))
    known = {"rate": rate, "bound": bound, "linear_bound": linear_bound}
    sources = {name: np.zeros(len(numbers), np.int32) for name in known}  # the solved digraph behind each value
    is_solved, is_open = np.zeros(len(numbers), bool), np.ones(len(numbers), bool)

    def solve_and_propagate(places: np.ndarray) -> None:
        for place, key in zip(places, digraph6_names(numbers[places], n), strict=True):
            result = journal.results.get(key) or solve_digraph(matrices(numbers[place], n))
            if key not in journal.results and result["rate"] == result["bound"]:  # a rerun retries a gap
                journal.add(key, result)
            for name, values in known.items():
                value = float(Fraction(result[name]))
                if value < values[place] if name == "rate" else value > values[place]:
                    values[place], sources[name][place] = value, place
        is_solved[places] = True
        for name, values in known.items():
            (pass_up if name == "rate" else pass_down)(starts, below, values, sources[name])
        advance(int((is_open & ((rate <= bound) | is_solved)).sum()))
        is_open[:] = (rate > bound) & ~is_solved

    def extremes(among: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        minimal, maximal = among.copy(), among.copy()
        strike_inner(starts, below, among, values, minimal, maximal)
        return np.flatnonzero(minimal), np.flatnonzero(maximal)

    # The digraph that lacks only the backward arcs among k vertices has rate k. Every digraph with k acyclic vertices
    # lies in it, so these pass the MAIS bound on to all.
    largest = (np.pad(np.tri(k, dtype=bool), (0, n - k), constant_values=True) for k in range(1, n + 1))
    least = [relabellings(int(numbers_of(has)), n).min() for has in largest]
    solve_and_propagate(np.concatenate([np.flatnonzero(numbers == number) for number in least]))
    mais = bound.astype(np.int8)
    # Most digraphs meet their MAIS bound, so first look for codes, on the sparsest that could have one.
    while (wide := is_open & (rate >= bound + 1)).any():
        solve_and_propagate(extremes(wide, bound)[0])
    # Those that are left contain one with a fractional rate, and most of them need a better bound.
    while is_open.any():
        solve_and_propagate(extremes(is_open, rate)[1])
        solve_and_propagate(extremes(is_open, bound)[0])
    # Check each inheritance on the digraphs themselves, without the links along which it was passed.
    for name, values in known.items():
        heirs = np.flatnonzero(linear_bound > bound) if name == "linear_bound" else np.arange(len(numbers))
        origins = sources[name][heirs]
        is_sound = is_solved[origins].all() and (values[origins] == values[heirs]).all()
        if not is_sound or not _are_related(numbers[heirs], numbers[origins], n, name == "rate"):
            raise VerificationError(f"a digraph on {n} vertices has inherited a false {name}")
    table = pd.DataFrame({"n": np.int8(n), "numbers": numbers, "mais": mais, "solved": is_solved} | known)
    table["code_from"], table["bound_from"] = numbers[sources["rate"]], numbers[sources["bound"]]
    return table.sort_values("numbers", ignore_index=True)


def _are_related(heirs: np.ndarray, sources: np.ndarray, n: int, upwards: bool) -> bool:
    """Check that, in some labelling, each heir has all the arcs of its source or, if not `upwards`, no others."""
    order = np.argsort(sources)
    distinct, firsts = np.unique(sources[order], return_index=True)
    for source, group in zip(distinct, np.split(heirs[order], firsts)[1:], strict=True):
        images = np.unique(relabellings(source, n))
        for start in range(0, len(group), _CHECKED_AT_ONCE):
            some = group[start : start + _CHECKED_AT_ONCE, None]
            surplus = images & ~some if upwards else some & ~images
            if surplus.min(axis=1).any():
                return False
    return True


def _try_solver(
    solver: SolverSpec, rates: pd.DataFrame, pool: Pool, journal: Journal, advance: Callable[[int], None]
) -> tuple[pd.DataFrame, list[str]]:
    """Return a row for a solver's verified code on each digraph, and the causes of its failures, which a rerun retries.

    `length` is 0 without a code, and `epsilon_rank` without an epsilon test. `bound` holds for linear codes of the same
    block length. `gap` is how far the rate is above that, rounded up, or -1 without a code.
    """
    columns, causes = [], []
    for n, start, rows in _chunks(rates, _TRIED_AT_ONCE):
        case = Case(Point("census", {"n": n}), solver, 0)
        result = journal.results.get(key := f"{case.key} {start}+{len(rows)}")
        if not result or 0 in result.get("certified", []) or any(map(case.check_sources, result.get("sources", [""]))):
            problems = zip(rows.index.tolist(), map(Problem, matrices(rows["numbers"], n)), strict=True)
            tasks = (Task(trial, (replace(case, point=replace(case.point, problem=one)),)) for trial, one in problems)
            lines = "".join(pool.run(tasks)).splitlines()
            trials = sorted(csv.DictReader(lines, COLUMNS), key=lambda row: int(row["trial"]))
            result = {name: [int(row[name] or 0) for row in trials] for name in _TRIED_COLUMNS}
            causes += [row["error"] or "it gives no code" for row in trials if not row["length"]]
            if all(row["length"] for row in trials):
                journal.add(key, result | {"sources": sorted({row["sources"] for row in trials})})
        columns.append(np.array([result.get(name, [0] * len(rows)) for name in _TRIED_COLUMNS], np.int32))
        advance(len(rows))
    codes = pd.DataFrame(np.hstack(columns).T, columns=_TRIED_COLUMNS)
    bound = np.ceil(rates["linear_bound"] * codes["block"] - _ROUNDING).astype(np.int32)
    gap = -((bound - codes["length"]) // codes["block"].clip(lower=1))
    return codes.assign(bound=bound, gap=gap.where(codes["length"] > 0, -1)), causes


def _chunks(rates: pd.DataFrame, count: int = _WRITTEN_AT_ONCE) -> Iterator[tuple[int, int, pd.DataFrame]]:
    """Yield the rows in chunks of one size n. Each comes after n and its first position among those of that size."""
    for n, places in rates.groupby("n").indices.items():
        for start in range(0, len(places), count):
            yield int(n), start, rates.iloc[places[start : start + count]]


def run_census(
    vertices: int, names: Sequence[str], jobs: int | None, results: Path, progress: Progress
) -> tuple[pd.DataFrame, Codes, Counter[tuple[str, str]]]:
    """Settle the rates, try some solvers, and write the `FILES`. Return the rates, the codes and the failures."""
    if not names and vertices <= FEW_VERTICES:
        names = [*_PAPER_METHODS, "best"]  # the later iterative methods take minutes each
    solvers = solvers_of(list(dict.fromkeys(names)), Path()) if names else []
    for solver in solvers:
        check_solver(solver)
    check_outputs(automatic=(paths := [results / name for name in FILES]))
    rates, codes, causes = pd.DataFrame(), Codes(), Counter[tuple[str, str]]()
    with interruptible() as check_interrupt, locked(path := results / "census" / "journal.jsonl", progress.note):
        journal = Journal(path, check_interrupt)
        # So few digraphs are solved for the rates that workers would cost more memory than they save time.
        for graphs in map(list_digraphs, range(1, vertices + 1)):
            with progress.bar(f"rates, n={graphs.n}", len(graphs.numbers)) as advance:
                rates = pd.concat([rates, settle(graphs, journal, advance)], ignore_index=True)
        fractional = rates[(rates["bound"] % 1 > 0) & (rates["n"] <= FEW_VERTICES)].itertuples()
        halved = {row.Index: solve(matrices(row.numbers, row.n), block=2).rate for row in fractional}
        rates["rate_at_block_2"] = pd.Series(halved, dtype=float)
        with closing(open_pool(Resources(jobs=jobs))) as pool:
            for solver in solvers:
                with progress.bar(solver.label, len(rates)) as advance:
                    codes[solver.label], errors = _try_solver(solver, rates, pool, journal, advance)
                causes.update((solver.label, error) for error in errors)
    write_atomically(paths[0], _csv_lines(rates, codes))
    write_atomically(paths[1], ("\n".join(digraph6_names(rows["numbers"], n)) + "\n" for n, _, rows in _chunks(rates)))
    write_atomically(paths[2], _counts(rates).to_csv(lineterminator="\n"))
    return rates, codes, causes


def _csv_lines(rates: pd.DataFrame, codes: Codes) -> Iterator[str]:
    """Yield a CSV row for each digraph, in chunks."""
    for n, _, rows in _chunks(rates):
        columns = {
            "digraph6": digraph6_names(rows["numbers"], n),
            "n": n,
            "acyclic_bound": rows["mais"],
            "polymatroid_bound": numbers_text(rows["bound"]),
            "scalar_bound": np.ceil(rows["linear_bound"]).astype(int),
            "rate_at_block_2": numbers_text(rows["rate_at_block_2"]),
        }
        for label, tried in zip(map(as_cell, codes), codes.values(), strict=True):
            length = tried["length"][rows.index]
            columns[label] = np.where(length, length.astype(str), "")
            columns[f"{label}_certified"] = np.where(length, YES, "")
            if tried["epsilon_rank"].any():
                columns[f"{label}_epsilon_rank"] = tried["epsilon_rank"][rows.index]
            if tried["block"].max() > 1:
                columns[f"{label}_block"] = tried["block"][rows.index]
        columns |= {name: numbers_text(rows[name]) for name in ("linear_bound", "rate")}
        columns |= {name: digraph6_names(rows[name], n) for name in ("code_from", "bound_from")}
        yield pd.DataFrame(columns).to_csv(index=False, header=n == 1, lineterminator="\n")


def _counts(rates: pd.DataFrame) -> pd.DataFrame:
    """Count the digraphs of each size that have each rate. Those whose code and bound differ are `open`."""
    settled = rates["rate"].where(rates["rate"] == rates["bound"], np.inf)
    counts = rates.groupby([settled, "n"]).size().astype(str).unstack(fill_value="")
    return counts.rename(lambda rate: str(Fraction(rate).limit_denominator()) if rate < np.inf else "open")


def census_tables(rates: pd.DataFrame, codes: Codes, listing: Path) -> list[Table]:
    """Tabulate how often each solver meets the bound, the first digraphs on which it does not, and the rates."""
    records, misses, counts = list[Record](), list[Record](), _counts(rates).reset_index()
    for label, tried in codes.items():
        gap, ranks = tried["gap"], tried["epsilon_rank"]
        record: Record = {"solver": label, "optimal": (gap == 0).sum(), "longer": (gap > 0).sum()}
        record["epsilon rank too low"] = ((ranks > 0) & (ranks < tried["bound"])).sum() if ranks.any() else ""
        histogram = " ".join(f"{size}:{count}" for size, count in enumerate(np.bincount(gap[gap >= 0])) if count)
        records.append(record | {"failed": (tried["length"] == 0).sum() or "", "gap:graphs": histogram})
        for row in tried[gap > 0].head(SHOWN_MISSES if len(codes) == 1 else 1).itertuples():
            sizes = {"vertices": rates["n"][row.Index], "length": row.length, "bound": row.bound}
            misses.append({"solver": label, "graph": f"{listing}#{row.Index + 1}"} | sizes)
    return [
        table_of("Digraphs on which each solver's verified code is optimal", records),
        table_of("The smallest digraphs on which a solver is longer than the bound", misses),
        table_of("Digraphs by broadcast rate and number of vertices", counts.to_dict("records")),
    ]
