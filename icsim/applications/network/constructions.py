"""Construct the local encoding kernels of a network's coded signals, and turn them into a verified code.

The constructions are Reed-Solomon codes, random coefficients, the multicast algorithm of Jaggi et al. (2005) and an
exact search. `translate` checks whether the kernels serve every demand.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

import numpy as np

from icsim.applications.network.network import NetworkCode, Signals, determined_by, grouped, message_kernels, stacked
from icsim.coding.code import Code
from icsim.errors import VerificationError
from icsim.fields import Field, degrees_for, expanded, extension, find_field
from icsim.fields.field import Row, Subspace, Subspaces, leading
from icsim.fields.finite import FiniteField
from icsim.search import Budget, OutOfWork, Search

Array = np.ndarray
LocalKernels = dict[int, Array]  # for each coded signal, its exact coefficients on the signals that it is made of
_DRAWS = 100  # of each kind of random coefficients
_REAL_VALUES = range(-99, 100)


def kernels_of(code: Code, signals: Signals, block: int) -> LocalKernels | None:
    """Return the kernels that make an exact index code's broadcast zero. `code` is scalar, on the signals' symbols."""
    field = find_field(code.field)
    encoder, sources = np.asarray(field.exactly(code.encoder)), len(signals.network.sources) * block
    targets = field.solve_left(encoder[:, sources:].T, field.negative(encoder[:, :sources].T))
    if targets is None:
        return None
    by_signal = zip(signals.made_of, np.split(targets.T, len(signals.made_of)), strict=True)
    return kernels_for(dict(by_signal), signals, field)


def kernels_for(targets: dict[int, Array], signals: Signals, field: Field) -> LocalKernels | None:
    """Return the kernels that give each coded signal multiples of its target's rows, if its inputs span them."""
    block = max(map(len, targets.values()), default=1)
    local_kernels, global_kernels = {}, message_kernels(signals.network, field, block)
    for signal, parts in signals.made_of.items():
        inputs = stacked(global_kernels, parts)
        kernel = field.solve_left(inputs, targets[signal])
        if kernel is None:
            return None
        local_kernels[signal] = field.integral(kernel)  # a multiple of a signal is as good as the signal
        global_kernels.append(field.product(local_kernels[signal], inputs))
    return local_kernels


def side_by_side(codes: list[LocalKernels]) -> LocalKernels:
    """Combine codes so that the first sends the first symbols of each message, the second the next, and so on."""
    joint = {}
    for signal in codes[0]:
        local_kernels = [code[signal] for code in codes]
        block, parts = sum(map(len, local_kernels)), local_kernels[0].shape[1] // len(local_kernels[0])
        matrix, start = np.zeros((block, parts, block), np.result_type(*{kernel.dtype for kernel in local_kernels})), 0
        for kernel in local_kernels:
            symbols = slice(start, start + len(kernel))
            matrix[symbols, :, symbols] = kernel.reshape(len(kernel), parts, len(kernel))
            start += len(kernel)
        joint[signal] = matrix.reshape(block, -1)
    return joint


def through_extensions(find: Callable[[Field], LocalKernels | None], field: Field, block: int) -> LocalKernels | None:
    """Build kernels of a block length from the scalar kernels that `find` gives over extension fields.

    There are none if no extension fits.
    """
    codes, degrees = [], degrees_for(field, block)
    if max(degrees) == 1:
        return None
    for degree, copies in degrees.items():
        larger = extension(field, degree)
        if (scalar := find(larger)) is None:
            return None
        codes += [{signal: expanded(kernel, larger, field) for signal, kernel in scalar.items()}] * copies
    return side_by_side(codes)


def translate(signals: Signals, local_kernels: LocalKernels, field: Field, block: int) -> NetworkCode | None:
    """Return the verified code on the original edges, or None if some demand cannot decode."""
    network, global_kernels = signals.network, message_kernels(signals.network, field, block)
    for signal, parts in signals.made_of.items():
        global_kernels.append(field.product(local_kernels[signal], stacked(global_kernels, parts)))

    def on_inputs(matrix: Array, parts: list[int], node: Hashable) -> Array:
        arriving = signals.at(node)
        wide = np.zeros((block, len(arriving), block), matrix.dtype)
        wide[:, [arriving.index(part) for part in parts]] = matrix.reshape(block, len(parts), block)
        return wide.reshape(block, -1)

    decoders = []
    for node, message in network.demands:
        known = signals.known_at(node)
        weights = field.solve_left(stacked(global_kernels, known), global_kernels[network.stream_of[message]])
        if weights is None:
            return None
        decoders.append(on_inputs(weights.astype(field.dtype), known, node))
    coefficients = []
    identity = field.elements(np.eye(block))
    for stream, (tail, _, _) in enumerate(network.edges, len(network.sources)):
        used = [
            on_inputs(identity, [s], tail)
            if s in signals.at(tail)
            else on_inputs(local_kernels[s], signals.made_of[s], tail)
            for s in signals.carried[stream]
        ]
        idle: Array = np.zeros(((network.widths[stream] - len(used)) * block, network.width_at(tail) * block), int)
        coefficients.append(field.elements(np.vstack([*used, idle])))
    code = NetworkCode(network, coefficients, decoders, field.name, block)
    try:
        code.verify()
    except VerificationError:
        return None
    return code


def reed_solomon_kernels(signals: Signals, field: Field) -> LocalKernels | None:
    """Make the signals that share k inputs a Reed-Solomon code, so that any k of them determine the inputs.

    Each is the value at another element of the polynomial whose coefficients are the parts. One more is the leading
    coefficient. The next, the one below that, keeps the property for three parts in characteristic two.
    """
    if not isinstance(field, FiniteField):
        return None
    local_kernels, used = {}, Counter[tuple[int, ...]]()
    for signal, parts in signals.made_of.items():
        point = used[tuple(parts)] % (field.order + 2)
        used[tuple(parts)] += 1
        if point >= field.order:
            local_kernels[signal] = np.eye(1, len(parts), len(parts) - 1 - (point - field.order), dtype=np.int64)
        else:
            powers = [1]
            for _ in parts[1:]:
                powers.append(int(field.multiply(powers[-1], (point + 1) % field.order)))
            local_kernels[signal] = np.array([powers])
    return local_kernels


def random_kernels(signals: Signals, block: int, search: Search) -> Iterator[LocalKernels]:
    """Yield random kernels of zeros and ones, then with signs, and then with any elements."""
    field = search.arithmetic
    shapes = {signal: (block, len(parts) * block) for signal, parts in signals.made_of.items()}
    for values in ((0, 1), (-1, 0, 1), field.order or _REAL_VALUES):
        for _ in range(int(_DRAWS * search.effort) + 1):
            if search.clock.expired:
                return
            yield {signal: field.elements(search.rng.choice(values, shape)) for signal, shape in shapes.items()}


def multicast_kernels(signals: Signals, field: Field, search: Search) -> LocalKernels | None:
    """Find scalar kernels by the linear information flow algorithm, or return None.

    Each terminal follows disjoint paths from the messages, and keeps the signals at their ends independent. For a
    multicast network, this succeeds over any field with at least as many elements as there are terminals.
    """
    paths, demanded = [], set().union(*signals.network.wanted.values())
    for terminal in signals.network.wanted:
        if search.clock.expired or not (flow := _disjoint_paths(signals, terminal, demanded)):
            return None
        paths.append(flow)
    frontiers = [[signal for signal, before in flow.items() if before is None] for flow in paths]
    local_kernels, global_kernels = {}, message_kernels(signals.network, field, 1)
    for signal, parts in signals.made_of.items():
        if search.clock.expired:
            return None
        inputs, needs = stacked(global_kernels, parts), []
        for flow, frontier in zip(paths, frontiers, strict=True):
            if (before := flow.get(signal)) is None:
                continue
            # A signal can take this place in the frontier exactly if it is not orthogonal to the place's dual vector.
            unit = field.elements(np.eye(1, len(frontier), frontier.index(before)))
            dual = field.solve_left(stacked(global_kernels, frontier).T, unit)
            assert dual is not None  # the frontier is independent
            needs.append((parts.index(before), field.product(inputs, field.integral(dual).T)))
            frontier[frontier.index(before)] = signal
        kernel = _kernel_for_all(needs, len(parts), field)
        if kernel is None:
            return None
        local_kernels[signal] = kernel
        global_kernels.append(field.product(kernel, inputs))
    return local_kernels


def _disjoint_paths(signals: Signals, terminal: Hashable, demanded: set[int]) -> dict[int, int | None] | None:
    """Find disjoint paths from the demanded messages to a terminal, and map each signal to its predecessor."""
    import networkx as nx

    start, end = -1, -2
    known = signals.known_at(terminal)
    feeding = set(known)
    for signal, parts in reversed(signals.made_of.items()):
        if signal in feeding:
            feeding.update(parts)
    graph = nx.DiGraph()
    graph.add_edges_from((part, signal) for signal in sorted(feeding) for part in signals.made_of.get(signal, ()))
    graph.add_edges_from((signal, end) for signal in known)
    upstream = feeding & demanded
    if not upstream:
        return None
    graph.add_edges_from((start, message) for message in sorted(upstream))
    paths = list(nx.node_disjoint_paths(graph, start, end))
    if len(paths) < len(upstream):
        return None
    return {signal: path[k] if k else None for path in paths for k, signal in enumerate(path[1:-1])}


def _kernel_for_all(needs: list[tuple[int, Array]], size: int, field: Field) -> Array | None:
    """Find a row that maps none of the columns to zero. Each need gives a column and a nonzero entry of it."""
    kernel = field.elements(np.zeros((1, size)))
    for done, (place, column) in enumerate(needs, 1):
        if field.product(kernel, column).any():
            continue
        columns = np.hstack([column for _, column in needs[:done]])
        # Each earlier need rules out at most one multiple.
        multiples = [*range(1, field.order), 0] if field.order else field.simplest(done + 1)
        negated = field.elements(-np.eye(1, size, place))
        scaled = (field.product(field.elements([[multiple]]), kernel) for multiple in multiples)
        candidates = (field.subtract(multiple, negated) for multiple in scaled)
        found = next((row for row in candidates if field.product(row, columns).all()), None)
        if found is None:
            return None
        kernel = found
    return kernel


# The exact search

Spaces = dict[int, Subspace]  # by message or bundle
Parts = dict[int, list[int]]  # the messages and bundles that each bundle is made of
Terminals = dict[tuple[frozenset[int], frozenset[int]], None]  # an ordered set of what each receives and wants
Ties = tuple[int, ...]  # a label for each of the messages' symbols; those of one label can only be scaled together

_WORK = 3e7
_MAX_DIMENSION = 32  # symbols in all messages together
_MAX_SIGNALS = 300  # each may be one level of recursion
_STEP_WORK = 8  # of one operation on a row, besides a unit for each entry
_VALUE_COUNTS = (3, 9)  # a free coefficient takes only this many values at first, so as not to get stuck on one branch


def search_kernels(signals: Signals, field: Field, block: int, search: Search) -> tuple[LocalKernels | None, bool]:
    """Search for a linear code of this field and block length. Return its kernels, and whether it cannot exist.

    The search backtracks over the subspace that each bundle of signals carries. Four reductions prune it without losing
    a code. A bundle carries as much as it can, since more never does harm. A terminal whose inputs have no symbol to
    spare confines them to the span of what it must decode. Scaling the messages' symbols makes some coefficients zero
    or one. A subspace that fails for a bundle also fails for its twins, the bundles with which it can be exchanged.

    If scaling leaves no coefficient free, then the search is finite, and so complete, even over the reals.
    """
    if len(signals.network.sources) * block > _MAX_DIMENSION or len(signals.made_of) > _MAX_SIGNALS:
        return None, False
    # Over the reals the work has a fixed limit, so that `icsim verify` can repeat any search.
    budget = Budget(_WORK * (search.effort if field.order else min(search.effort, 1)), search.clock)
    with suppress(OutOfWork):
        backtracking = _Backtracking(signals, field, block, budget)
        for count in (*_VALUE_COUNTS, *filter(None, [field.order])):
            if (global_kernels := backtracking.run(field.simplest(count))) is not None:
                return kernels_for(global_kernels, signals, field), False
            if backtracking.is_complete:
                return None, True
    return None, False


def _group_signals(signals: Signals) -> tuple[dict[int, list[int]], Parts, Terminals]:
    """Return the signals and the inputs of each bundle, in topological order, and the terminals.

    A bundle holds the coded signals with the same inputs and the same destinations, so that only their span matters.
    It is numbered as its first signal.
    """
    network, made_of = signals.network, signals.made_of
    destinations = [*made_of.values(), *map(signals.known_at, network.wanted)]
    places = grouped((signal, place) for place, arriving in enumerate(destinations) for signal in arriving)
    alike = grouped(((tuple(parts), tuple(places[signal])), signal) for signal, parts in made_of.items())
    bundles = {members[0]: members for members in alike.values()}
    names = frozenset([*range(len(network.sources)), *bundles])
    terminals = ((names.intersection(signals.at(node)), frozenset(wanted)) for node, wanted in network.wanted.items())
    return bundles, {name: sorted(names.intersection(made_of[name])) for name in bundles}, dict.fromkeys(terminals)


def _first_twins(sizes: dict[int, int], parts: Parts, terminals: Terminals) -> dict[int, int]:
    """Map each bundle to the first one with which it can be exchanged in any code."""

    def can_swap(pair: set[int]) -> bool:
        return all((known ^ pair, wanted) in terminals for known, wanted in terminals if len(known & pair) == 1)

    firsts: dict[Hashable, list[int]] = {}
    twin = {}
    for name, size in sizes.items():
        fed = frozenset(other for other in parts if name in parts[other])
        alike = firsts.setdefault((size, tuple(parts[name]), fed), [])
        twin[name] = next((other for other in alike if can_swap({name, other})), name)
        if twin[name] == name:
            alike.append(name)
    return twin


class _Need(NamedTuple):
    """The inputs of a terminal, and everything that they determine."""

    known: list[int]
    determined: list[int]


class _Backtracking:
    """The state of the search. `is_complete` says whether the last run tried every value of every coefficient."""

    def __init__(self, signals: Signals, field: Field, block: int, budget: Budget) -> None:
        self._field, self._block, self._budget = field, block, budget
        self._messages = len(signals.network.sources)
        self._algebra = Subspaces(field, self._messages * block)
        self._bundles, self._parts, terminals = _group_signals(signals)
        self._sizes = {name: len(members) * block for name, members in self._bundles.items()}
        self._needs, rules = [], [*((parts, [name]) for name, parts in self._parts.items()), *terminals]
        for known, _ in terminals:
            budget.require(len(rules))
            self._needs.append(_Need(sorted(known), sorted(determined_by(known, rules))))
        self._twin = _first_twins(self._sizes, self._parts, terminals)
        self._needs_of = {name: [need for need in self._needs if name in need.known] for name in self._bundles}

    def run(self, values: list[int]) -> dict[int, np.ndarray] | None:
        """Find a code whose free coefficients are among these values, and return each signal's global kernel."""
        self._values, self.is_complete = values, True
        block, dimension = self._block, self._algebra.dimension
        messages = {k: self._algebra.of_axes(range(k * block, (k + 1) * block)) for k in range(self._messages)}
        if not (chosen := self._completed(messages, tuple(range(dimension)), set())):
            return None
        global_kernels: dict[int, np.ndarray] = {}
        for name, members in self._bundles.items():  # its basis is padded with zeros, and split among its signals
            rows = [*chosen[name], *[(0,) * dimension] * (self._sizes[name] - len(chosen[name]))]
            matrix = np.asarray(self._field.exactly(np.array(rows, object)))
            global_kernels.update(zip(members, np.split(matrix, len(members)), strict=True))
        return global_kernels

    def _completed(self, chosen: Spaces, ties: Ties, refuted: set[tuple[int, Subspace]]) -> Spaces | None:
        """Extend a partial code to a whole one. `refuted` holds the failed subspaces, by first twin."""
        rooms = self._rooms(chosen)
        if rooms is None:
            return None
        ready = [name for name, parts in self._parts.items() if name not in chosen and all(p in chosen for p in parts)]
        if not ready:
            return chosen
        name = min(ready, key=lambda each: self._difficulty(each, rooms[each], chosen, ties))
        twin, refuted = self._twin[name], refuted.copy()
        for space, tied in self._subspaces(rooms[name], self._sizes[name], ties):
            self._budget.require((1 + self._algebra.steps) * (_STEP_WORK + self._algebra.dimension))
            self._algebra.steps = 0
            following = chosen | {name: space}
            if (twin, space) in refuted or any(self._spare(need, following)[0] < 0 for need in self._needs_of[name]):
                continue
            self._algebra.steps += len(self._parts) + len(refuted) // _STEP_WORK
            if code := self._completed(following, tied, refuted):
                return code
            refuted.add((twin, space))
        return None

    def _spare(self, need: _Need, chosen: Spaces) -> tuple[int, Subspace]:
        """Return the number of a terminal's symbols that are still free, and the space that its inputs must span."""
        received = self._algebra.sum([chosen[name] for name in need.known if name in chosen])
        needed = self._algebra.sum([received, *(chosen[name] for name in need.determined if name in chosen)])
        undecided = sum(self._sizes[name] for name in need.known if name not in chosen)
        return len(received) + undecided - len(needed), needed

    def _rooms(self, chosen: Spaces) -> Spaces | None:
        """Return a subspace that must contain each bundle, or None if some terminal cannot be served."""
        algebra, needs = self._algebra, []
        limits: dict[int, dict[Subspace, None]] = {name: {} for name in self._parts if name not in chosen}
        for need in self._needs:
            spare, needed = self._spare(need, chosen)
            if spare < 0:
                return None
            needs.append((need.known, needed))
            if spare == 0 and len(needed) < algebra.dimension:
                for name in limits.keys() & need.determined:
                    limits[name][needed] = None
        rooms = dict(chosen)
        for name, spaces in limits.items():
            rooms[name] = algebra.sum([rooms[part] for part in self._parts[name]])
            for limit in spaces:
                rooms[name] = algebra.intersection(rooms[name], limit)
        for known, needed in needs:
            at_best = algebra.sum([rooms[name] for name in known])
            if algebra.sum([at_best, needed]) != at_best:
                return None
        return rooms

    def _difficulty(self, name: int, room: Subspace, chosen: Spaces, ties: Ties) -> tuple[int, ...]:
        """Rank a bundle by its number of free coefficients, and then by how soon a terminal tests it."""
        coefficients = self._sizes[name] * max(0, len(room) - self._sizes[name])
        scalable = len({ties[leading(row)] for row in room}) - 1
        waiting = [sum(other not in chosen for other in need.known) for need in self._needs_of[name]]
        self._algebra.steps += 1 + len(waiting)
        return max(0, coefficients - max(0, scalable)), min(waiting, default=len(self._parts)), coefficients

    def _subspaces(self, room: Subspace, size: int, ties: Ties) -> Iterator[tuple[Subspace, Ties]]:
        """Yield the largest subspaces of `room` that a bundle can carry, up to scaling, with the new ties."""
        for pivots in combinations(range(len(room)), min(size, len(room))):
            others = [k for k in range(len(room)) if k not in pivots]
            entries = [(row, room[k]) for row, pivot in enumerate(pivots) for k in others if k > pivot]
            yield from self._filled(tuple(room[pivot] for pivot in pivots), entries, ties)

    def _filled(self, rows: Subspace, entries: list[tuple[int, Row]], ties: Ties) -> Iterator[tuple[Subspace, Ties]]:
        """Yield each way to subtract a multiple of each entry's vector from its row. This keeps the echelon form."""
        if not entries:
            yield rows, ties
            return
        (row, vector), later = entries[0], entries[1:]
        first, second = ties[leading(rows[row])], ties[leading(vector)]
        if first == second:
            values, tied = self._values, ties
            self.is_complete &= len(values) == self._field.order
        else:  # the two can be scaled apart, so one nonzero multiple stands for all: their sum
            values, tied = [self._field.minus_one, 0], tuple(first if label == second else label for label in ties)
        for value in values:
            self._algebra.steps += 1
            changed = self._field.less_multiple(rows[row], value, vector)
            yield from self._filled((*rows[:row], changed, *rows[row + 1 :]), later, tied if value else ties)
