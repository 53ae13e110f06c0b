"""What a census prints and writes. Digraphs come size by size, and within a size by rising number."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd

from icsim.experiments.analysis.cell_table import numbers_text
from icsim.experiments.analysis.tables import SHOWN_MISSES, Record, Table, table_of
from icsim.experiments.store.rows import NO, YES
from icsim.formats.escapes import as_cell
from icsim.reproduction.census.enumeration import digraph6_names
from icsim.reproduction.census.rates import Rates
from icsim.reproduction.census.trials import Tried

_ROWS_AT_ONCE = 50_000


def counts_table(sizes: Sequence[Rates]) -> Table:
    """How many digraphs of each size have each broadcast rate. Those whose code and bound differ are `open`."""
    counts: dict[float, Record] = {}
    blank: Record = {str(rates.n): "" for rates in sizes}
    for rates in sizes:
        settled = np.where(rates.rate == rates.bound, rates.rate, np.inf)
        for rate, count in zip(*np.unique(settled, return_counts=True), strict=True):
            counts.setdefault(rate, dict(blank))[str(rates.n)] = int(count)
    records = [{"rate": _fraction(rate) if rate < np.inf else "open"} | counts[rate] for rate in sorted(counts)]
    return table_of("Digraphs by broadcast rate and number of vertices", records)


def gaps_table(sizes: Sequence[Rates], listing: Path) -> Table | None:
    """The digraphs on which no code meets the bound for any code, by their names in the list of digraphs."""
    records: list[Record] = []
    for rates, first in _with_firsts(sizes):
        places = np.flatnonzero(rates.rate > rates.bound)
        for place, name in zip(places, digraph6_names(rates.numbers[places], rates.n), strict=True):
            record: Record = {"graph": f"{listing}#{first + place + 1}", "digraph6": name}
            record |= {"bound": _fraction(rates.bound[place]), "linear bound": _fraction(rates.linear_bound[place])}
            is_best = rates.rate[place] == rates.linear_bound[place]
            records.append(record | {"code": _fraction(rates.rate[place]) + " (the best linear rate)" * int(is_best)})
    return table_of("Digraphs on which code and bound do not meet", records) if records else None


def solvers_table(solvers: Sequence[Tried]) -> Table:
    """On how many digraphs each solver's code meets the bound, is longer, or is an epsilon-code and not certified."""
    records: list[Record] = []
    for tried in solvers:
        gap, failed = tried.gap, tried.causes.total()
        counts = {"optimal": gap == 0, "longer": gap > 0, "not certified": ~tried.certified & (tried.length > 0)}
        histogram = " ".join(f"{size}:{count}" for size, count in enumerate(np.bincount(gap[gap >= 0])) if count)
        record: Record = {"solver": tried.label} | {name: int(marks.sum()) for name, marks in counts.items()}
        records.append(record | {"failed": failed or "", "gap:graphs": histogram})
    return table_of("", records)


def misses_table(solvers: Sequence[Tried], sizes: Sequence[Rates], listing: Path) -> Table | None:
    """The first digraphs on which each solver is longer than the bound."""
    vertices = np.concatenate([np.full(len(rates.numbers), rates.n, np.int8) for rates in sizes])
    shown = SHOWN_MISSES if len(solvers) == 1 else 1
    records: list[Record] = []
    for tried in solvers:
        for place in np.flatnonzero(tried.gap > 0)[:shown]:
            numbers = {"vertices": vertices[place], "length": tried.length[place], "bound": tried.bound[place]}
            records.append({"solver": tried.label, "graph": f"{listing}#{place + 1}"} | numbers)
    return table_of("The smallest digraphs on which a solver is longer than the bound", records) if records else None


def digraph6_lines(sizes: Sequence[Rates]) -> Iterator[str]:
    """The list of digraphs, in chunks."""
    for rates, rows, _ in _chunks(sizes):
        yield "\n".join(digraph6_names(rates.numbers[rows], rates.n)) + "\n"


def csv_lines(sizes: Sequence[Rates], at_block_2: dict[str, float], solvers: Sequence[Tried]) -> Iterator[str]:
    """A row for each digraph, in chunks. `at_block_2` has the rates of some, by their digraph6."""
    with_blocks = {tried.label for tried in solvers if (tried.block > 1).any()}
    for rates, rows, overall in _chunks(sizes):
        names = pd.Series(digraph6_names(rates.numbers[rows], rates.n))
        columns = {
            "digraph6": names,
            "n": rates.n,
            "acyclic_bound": rates.mais[rows],
            "polymatroid_bound": numbers_text(rates.bound[rows]),
            "scalar_bound": np.ceil(rates.linear_bound[rows]).astype(int),
            "rate_at_block_2": numbers_text(names.map(at_block_2).to_numpy(float)),
        }
        for tried in solvers:
            length, label = tried.length[overall], as_cell(tried.label)
            columns[label] = np.where(length, length.astype(str), "")
            columns[f"{label}_certified"] = np.where(length, np.where(tried.certified[overall], YES, NO), "")
            if tried.label in with_blocks:
                columns[f"{label}_block"] = tried.block[overall]
        columns |= {name: numbers_text(getattr(rates, name)[rows]) for name in ("linear_bound", "rate")}
        columns |= {name: digraph6_names(getattr(rates, name)[rows], rates.n) for name in ("code_from", "bound_from")}
        yield pd.DataFrame(columns).to_csv(index=False, header=not overall.start, lineterminator="\n")


def _chunks(sizes: Sequence[Rates]) -> Iterator[tuple[Rates, slice, slice]]:
    """Some rows of one size, and the same among all sizes."""
    for rates, first in _with_firsts(sizes):
        for start in range(0, len(rates.numbers), _ROWS_AT_ONCE):
            end = min(start + _ROWS_AT_ONCE, len(rates.numbers))
            yield rates, slice(start, end), slice(first + start, first + end)


def _with_firsts(sizes: Sequence[Rates]) -> Iterator[tuple[Rates, int]]:
    first = 0
    for rates in sizes:
        yield rates, first
        first += len(rates.numbers)


def _fraction(rate: float) -> str:
    return str(Fraction(rate).limit_denominator())
