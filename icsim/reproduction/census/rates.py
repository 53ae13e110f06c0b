"""Settle the broadcast rate of every digraph of one size, by solving only a few of them.

More side information never hurts. So a digraph's code serves every digraph that has its arcs and more, and its bound
holds for every digraph that has only some of them. The solved digraphs' codes and bounds are verified by `solve`, and
each other digraph is then checked to contain, or to lie in, the one that it inherits from.
"""

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from icsim.errors import VerificationError
from icsim.formats.graphs.graph6 import digraph6
from icsim.reproduction.census.enumeration import Digraphs, digraph6_names, matrices, numbers_of, relabellings
from icsim.reproduction.census.journal import Journal
from icsim.solvers.api import solve

_FIELDS = ("real", "gf256")  # the second is tried only where the first gives no exact code that meets the bound
_CHECKED_AT_ONCE = 1024


class Rates(NamedTuple):
    """An entry for each digraph on n vertices, by rising number."""

    n: int
    solved: int  # how many of them were solved
    numbers: np.ndarray
    mais: np.ndarray
    code_from: np.ndarray  # the number of the solved digraph that gave the code
    bound_from: np.ndarray
    rate: np.ndarray  # of the best exact linear code that was found
    bound: np.ndarray  # on the rate of any code
    linear_bound: np.ndarray  # on that of a linear code, over any field


def solve_digraph(has: np.ndarray) -> dict[str, str]:
    """The best rate of an exact code, and the bounds, as fractions. `solve` has verified each."""
    rate, bound, linear_bound = Fraction(len(has)), Fraction(1), Fraction(1)  # sending everything needs no proof
    for field in _FIELDS:
        code = solve(has, field=field, block="auto")
        assert code.bound is not None
        rate = min(rate, code.rate) if code.exact else rate
        bound, linear_bound = max(bound, code.bound.rate), max(linear_bound, code.bound.linear_rate)
        if rate == linear_bound:
            break
    return {"rate": str(rate), "bound": str(bound), "linear_bound": str(linear_bound)}


def settle(graphs: Digraphs, journal: Journal, advance: Callable[[int], None]) -> Rates:
    """Solve digraphs until each one's code meets its bound, or it has been tried itself. `advance` counts those."""
    known = _Bounds(graphs)
    known.solve_and_propagate(_largest_with_each_mais(graphs), journal)
    mais, left = known.values["bound"].astype(np.int8), len(graphs.numbers)
    for chosen in known.next_to_solve():
        known.solve_and_propagate(chosen, journal)
        if closed := left - int(known.is_open.sum()):
            advance(closed)
            left -= closed
    if left:
        advance(left)
    known.check()
    order = np.argsort(graphs.numbers)
    values = {name: values[order] for name, values in known.values.items()}
    code_from, bound_from = (graphs.numbers[known.sources[name][order]] for name in ("rate", "bound"))
    solved = int(known.is_solved.sum())
    return Rates(graphs.n, solved, graphs.numbers[order], mais[order], code_from, bound_from, **values)


def rates_at_block_2(sizes: Sequence[Rates]) -> dict[str, float]:
    """The rate that `best` reaches at block length 2 on each digraph whose bound is a fraction, by its digraph6."""
    graphs = [has for rates in sizes for has in matrices(rates.numbers[rates.bound % 1 > 0], rates.n)]
    return {digraph6(has): float(solve(has, block=2).rate) for has in graphs}


def _largest_with_each_mais(graphs: Digraphs) -> np.ndarray:
    """For each k, the digraph with all arcs but the backward ones among k vertices. Its rate is k.

    A digraph with k acyclic vertices lies in that one, so these pass the MAIS bound on to all.
    """
    n, places = graphs.n, []
    for k in range(1, n + 1):
        has = np.ones((n, n), bool)
        has[:k, :k] = np.tri(k, dtype=bool)
        least = relabellings(int(numbers_of(has)), n).min()
        places.append(np.flatnonzero(graphs.numbers == least)[0])
    return np.array(places)


class _Bounds:
    """Each digraph's best rate and bounds so far, and the places of the solved digraphs that they come from."""

    def __init__(self, graphs: Digraphs) -> None:
        self._graphs, count = graphs, len(graphs.numbers)
        # Equal fractions give equal floats, and with denominators as small as these, different ones differ.
        self.values = {"rate": np.full(count, np.inf), "bound": np.zeros(count), "linear_bound": np.zeros(count)}
        self.sources = {name: np.zeros(count, np.int32) for name in self.values}
        self.is_solved = np.zeros(count, bool)

    @property
    def is_open(self) -> np.ndarray:
        return (self.values["rate"] > self.values["bound"]) & ~self.is_solved

    def next_to_solve(self) -> Iterator[np.ndarray]:
        """The places of the digraphs to solve next, given all that was learnt from those before."""
        rate, bound = self.values["rate"], self.values["bound"]
        # Most digraphs meet their MAIS bound, so first look for codes, on the sparsest that could have one.
        while (wide := self.is_open & (rate >= bound + 1)).any():
            yield self._extremes(wide, bound)[0]
        # Those that are left contain one with a fractional rate, and most of them need a better bound.
        while self.is_open.any():
            yield self._extremes(self.is_open, rate)[1]
            yield self._extremes(self.is_open, bound)[0]

    def _extremes(self, among: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The minimal and the maximal ones among some digraphs, for each value."""
        from icsim.reproduction.census.enumeration_kernel import strike_inner

        minimal, maximal = among.copy(), among.copy()
        strike_inner(self._graphs.starts, self._graphs.below, among, values, minimal, maximal)
        return np.flatnonzero(minimal), np.flatnonzero(maximal)

    def solve_and_propagate(self, places: np.ndarray, journal: Journal) -> None:
        """Solve some digraphs, and pass their codes and bounds on. The journal keeps no gap, so a rerun retries it."""
        from icsim.reproduction.census.enumeration_kernel import pass_down, pass_up

        n, numbers = self._graphs.n, self._graphs.numbers[places]
        calls = {name: (has,) for name, has in zip(digraph6_names(numbers, n), matrices(numbers, n), strict=True)}
        results = journal.map(solve_digraph, calls, is_final=lambda result: result["rate"] == result["bound"])
        improved = set()
        for place, result in zip(places, results, strict=True):
            for name, values in self.values.items():
                value = float(Fraction(result[name]))
                if value < values[place] if name == "rate" else value > values[place]:
                    values[place], self.sources[name][place] = value, place
                    improved.add(name)
        self.is_solved[places] = True
        for name in improved:
            spread = pass_up if name == "rate" else pass_down
            spread(self._graphs.starts, self._graphs.below, self.values[name], self.sources[name])

    def check(self) -> None:
        """Check each inheritance on the digraphs themselves, without the links along which it was passed."""
        everyone = np.arange(len(self.is_solved))
        stronger = np.flatnonzero(self.values["linear_bound"] > self.values["bound"])
        for name, heirs in (("rate", everyone), ("bound", everyone), ("linear_bound", stronger)):
            sources, values = self.sources[name][heirs], self.values[name]
            is_sound = self.is_solved[sources].all() and (values[sources] == values[heirs]).all()
            numbers = self._graphs.numbers
            if not is_sound or not _are_related(numbers[heirs], numbers[sources], self._graphs.n, name == "rate"):
                raise VerificationError(f"a digraph on {self._graphs.n} vertices has inherited a false {name}")


def _are_related(heirs: np.ndarray, sources: np.ndarray, n: int, upwards: bool) -> bool:
    """Whether, in some labelling, each heir has all the arcs of its source; or else, no others."""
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
