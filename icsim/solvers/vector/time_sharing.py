"""Time sharing: each slice of a message is served by a different small code.

A linear program chooses how often to send each small code, or column, so that every message is covered at the least
cost. Its solution is rounded to whole copies, and each copy is then given its own slice of the messages.

The columns are generated: a code improves the solution if the duals of its messages add up to more than its length.
Three pricing searches look for such codes: cycles, short binary codes and longer ones.

Most columns are binary codes, described by labels. In a code of length r, a message's label is its column c and its
decoder d, of r bits each, with d.c = 1. A receiver that lacks another's message must not hear it: d.c' = 0. If no
column has more than two ones, making its second one -1 gives a code over every field, so outside characteristic 2 only
such labels are listed.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from icsim.bounds.linear_programs import Status, add_columns, add_empty_rows, new_program, solve_program
from icsim.coding.pieces import Piece, methods_of, piece_for
from icsim.coding.verification import independent_blocks
from icsim.fields import Field
from icsim.graphs import lacking, submatrix
from icsim.problem import Problem, message_graph, wanting
from icsim.search import Clock, Search
from icsim.solvers.pieces import clique_piece, cycle_piece, drop_dependent, over_field, without_messages
from icsim.solvers.senders import conform

Array = np.ndarray

_NEAR_GAIN = 0.02  # the reduced cost, for each transmission, up to which a new column is kept, since duals move
_WORTHWHILE = 1e-4
_PRIMAL, _DUAL = 4, 1  # HiGHS's simplex strategies
_TOLERANCE = 1e-6
_DIVES = 30  # rounding the remaining fractions takes about this many solves


class Column(NamedTuple):
    """A scalar code for all receivers of some messages. It is built only if it is used."""

    messages: Array
    length: int
    build: Callable[[], Piece]
    labels: "Labelled | None" = None  # a start for the search for better columns

    @classmethod
    def of(cls, piece: Piece) -> "Column":
        """Return the column of a piece that is already built."""
        return cls(piece.messages, len(piece.encoder), lambda: piece)

    @property
    def key(self) -> tuple[int, bytes]:
        """Return the length and the messages, which are all that the linear program sees."""
        return self.length, self.messages.astype(np.int64, copy=False).tobytes()


class Labelled(NamedTuple):
    """A binary code for some messages, with each label as two bit masks."""

    messages: Array
    decoders: Array
    columns: Array
    length: int

    def column(self, problem: Problem, field: Field, lacks: Array | None = None) -> Column:
        """Return the code as a column. With `lacks`, it gets the signs that the walk of `LongCodes` found."""
        return Column(np.sort(self.messages), self.length, partial(self._piece, problem, field, lacks), self)

    def _piece(self, problem: Problem, field: Field, lacks: Array | None) -> Piece:
        from icsim.solvers.vector.long_codes_kernel import give_signs

        bits = np.arange(self.length)
        encoder, decoder = self.columns >> bits[:, None] & 1, self.decoders[:, None] >> bits & 1
        if field.characteristic != 2 and lacks is not None:
            give_signs(encoder, lacks, self.messages, decoder)
        elif field.characteristic != 2:
            encoder = np.where(encoder.cumsum(axis=0) == 2, -encoder, encoder)
            decoder = decoder * (decoder * encoder.T).sum(axis=1, keepdims=True)
        order, receivers = self.messages.argsort(), wanting(problem, self.messages)
        places = order[np.searchsorted(self.messages[order], problem.wants[receivers])]
        return piece_for(problem, receivers, field.elements(encoder[:, order]), field.elements(decoder[places]))


Plan = list[tuple[Column, int]]  # how many copies of each column are sent


def _end_to_end(columns: Sequence[Column]) -> tuple[Array, Array]:
    """Return all the columns' messages in one array, and the index at which each column starts."""
    starts = np.cumsum([0, *(len(column.messages) for column in columns[:-1])])
    return np.concatenate([column.messages for column in columns]), starts


def _worth_of(columns: Sequence[Column], duals: Array) -> Array:
    """Return the sum of each column's duals, divided by its length. A column above one improves the solution."""
    if not columns:
        return np.zeros(0)
    messages, starts = _end_to_end(columns)
    return np.add.reduceat(duals[messages], starts) / np.array([column.length for column in columns])


def gaining(columns: Sequence[Column], duals: Array) -> Iterable[Column]:
    """Return the columns that would improve the solution."""
    return compress(columns, _worth_of(columns, duals) > 1 + _WORTHWHILE)


class RestrictedMaster:
    """The linear program over the columns found so far. Each solve starts from the previous solution.

    The first columns are never pruned: each message alone, and then `seeds`.
    """

    def __init__(self, problem: Problem, demands: Array, seeds: Iterable[Column]) -> None:
        self._highs = new_program(solver="simplex", presolve="off")
        add_empty_rows(self._highs, demands.astype(float), np.full(len(demands), np.inf))
        self.columns: list[Column] = []
        self._known: set[tuple[int, bytes]] = set()
        self._total = float(demands.sum())
        self.value, self.pivots = self._total, 0
        self.duals, self.amounts, self.reduced_costs = np.ones(len(demands)), np.zeros(0), np.zeros(0)
        alone = (partial(clique_piece, problem, np.flatnonzero(problem.wants == k)) for k in range(problem.n))
        self._permanent = self.add([*(Column(np.array([k]), 1, build) for k, build in enumerate(alone)), *seeds])
        self.amounts[: len(demands)] = demands  # uncoded, until a program is solved

    def add(self, columns: Iterable[Column]) -> int:
        """Add the columns that are new, and return their number."""
        keyed = {key: column for column in columns if (key := column.key) not in self._known}
        new = list(keyed.values())
        if new:
            rows, starts = (part.astype(np.int32) for part in _end_to_end(new))
            costs = np.array([column.length for column in new], float)
            add_columns(self._highs, costs, starts, rows, np.ones(len(rows)))
            self._highs.setOptionValue("simplex_strategy", _PRIMAL)  # the last solution is still feasible
            self.columns += new
            zeros = np.zeros(len(new))
            self.amounts, self.reduced_costs = (np.append(old, zeros) for old in (self.amounts, self.reduced_costs))
            self._known.update(keyed)
        return len(new)

    def solve(self, clock: Clock) -> bool:
        """Update the value, the duals, the amounts and the reduced costs, and return whether that succeeded."""
        if not self._optimize(clock):
            return False
        solution, info = self._highs.getSolution(), self._highs.getInfo()
        self.value, self.pivots = info.objective_function_value, info.simplex_iteration_count
        self.duals = np.array(solution.row_dual).clip(0, 1)
        self.amounts, self.reduced_costs = np.array(solution.col_value), np.array(solution.col_dual)
        return True

    def _optimize(self, clock: Clock) -> bool:
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + clock.seconds_left)
        return bool(solve_program(self._highs) == Status.kOptimal)

    def prune(self, keep: int) -> None:
        """Remove the columns with the largest reduced costs, so that `keep` are left."""
        ranked = np.argsort(self.reduced_costs, kind="stable")[keep:]
        dropped = np.sort(ranked[(ranked >= self._permanent) & (self.reduced_costs[ranked] > 0)])
        self._highs.deleteCols(len(dropped), dropped.astype(np.int32))
        self._known.difference_update(self.columns[index].key for index in dropped.tolist())
        kept = np.setdiff1d(np.arange(len(self.columns)), dropped)
        self.columns = [self.columns[index] for index in kept.tolist()]
        self.amounts, self.reduced_costs = self.amounts[kept], self.reduced_costs[kept]

    def plan(self, demands: Array, clock: Clock) -> Plan:
        """Return whole copies that cover a multiple of the demands. After this, only `plan` may be called.

        Take the whole part of the solution, solve again for the demands that remain, and repeat.
        """
        counts, left = np.zeros(len(self.columns), np.int64), demands.astype(np.int64)
        amounts = self.amounts * (demands.sum() / self._total)
        while left.any():
            taken = np.floor(amounts + _TOLERANCE).astype(np.int64)
            if not taken.any():
                # Round up the largest fraction or, on a large problem, several that share no message.
                used = np.zeros(len(left), bool)
                for index in np.argsort(-amounts, kind="stable")[: 1 + int(amounts.sum() / _DIVES)]:
                    if not used[self.columns[index].messages].any():
                        used[self.columns[index].messages] = taken[index] = 1
            for index in np.flatnonzero(taken):
                messages = self.columns[index].messages
                left[messages] = (left[messages] - taken[index]).clip(0)
            counts += taken
            for row, demand in enumerate(left.tolist()):
                self._highs.changeRowBounds(row, demand, np.inf)
            self._highs.setOptionValue("simplex_strategy", _DUAL)  # the last duals are still feasible
            if left.any() and (clock.expired or not self._optimize(clock)):
                counts[: len(left)] += left  # uncoded: the first columns are the messages alone
                break
            amounts = np.array(self._highs.getSolution().col_value)
        return [(self.columns[index], int(counts[index])) for index in np.flatnonzero(counts)]


def lay_out(problem: Problem, plan: Plan, sizes: Array, field: Field) -> list[Piece]:
    """Return pieces that cover each message exactly. Once a message is complete, further copies leave it out."""
    reached, pieces = np.zeros(problem.n, np.int64), []
    for column, copies in plan:
        piece = column.build()
        while copies and (room := (sizes - reached)[piece.messages]).any():
            if not room.all():
                piece, room = without_messages(problem, piece, room == 0, field), room[room > 0]
            sent = min(copies, int(room.min()))
            pieces.append(replace(piece, copies=sent, starts=reached[piece.messages]))
            reached[piece.messages] += sent
            copies -= sent
    return [over_field(piece, field) for piece in pieces]


def as_seeds(problem: Problem, pieces: list[Piece], field: Field) -> list[Piece]:
    """Merge the pieces of a scalar code that share a message, so that each serves all who want its messages."""
    if sum(len(piece.messages) for piece in pieces) == problem.n:
        return pieces
    holds = np.array([np.isin(np.arange(problem.n), piece.messages) for piece in pieces])
    groups = independent_blocks(holds, always=True)
    return [_merge(problem, [pieces[index] for index in rows], field) for rows, _ in groups]


def _merge(problem: Problem, pieces: list[Piece], field: Field) -> Piece:
    from scipy.linalg import block_diag

    receivers = np.concatenate([piece.receivers for piece in pieces])
    messages, encoders = np.unique(problem.wants[receivers]), []
    for piece in pieces:
        encoders.append(np.zeros((len(piece.encoder), len(messages)), piece.encoder.dtype))
        encoders[-1][:, np.searchsorted(messages, piece.messages)] = piece.encoder
    decoders = [piece.decoder for piece in pieces if piece.decoder is not None]
    decoder = block_diag(*decoders) if len(decoders) == len(pieces) else None
    merged = replace(piece_for(problem, receivers, np.vstack(encoders), decoder), methods=methods_of(pieces))
    return drop_dependent(over_field(merged, field), field)


_ROOTS = 100
_STEP = 1e-7  # so that the shorter of two equally cheap cycles wins
_LONGEST_LABELLED = 8


def price_cycles(problem: Problem, has: Array, duals: Array, rng: np.random.Generator) -> list[Column]:
    """Return the cheapest cycle through each of some messages, if it improves the solution.

    A cycle of k messages takes k - 1 transmissions, so it improves if the costs 1 - dual add up to less than one.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    costs = 1 - duals + _STEP
    tails, heads = np.nonzero(has)
    roots = rng.permutation(len(has))[:_ROOTS]
    graph = csr_array((costs[heads], (tails, heads)), shape=has.shape)
    distances, before = dijkstra(graph, indices=roots, return_predecessors=True, limit=1)
    closed = np.where(has.T[roots], distances, np.inf) + costs[roots, None]
    columns = []
    for row in np.flatnonzero(closed.min(axis=1) < 1):
        backwards = [int(closed[row].argmin())]
        while backwards[-1] != roots[row]:
            backwards.append(int(before[row, backwards[-1]]))
        cycle, length, labels = np.array(backwards[::-1]), len(backwards) - 1, None
        if len(cycle) <= _LONGEST_LABELLED:
            # Transmission k is the sum of message k and the next. The last receiver adds them all up.
            bits = 1 << np.arange(length)
            labels = Labelled(cycle, np.append(bits, bits.sum()), np.append(bits, 0) | np.append(0, bits), length)
        columns.append(Column(np.sort(cycle), length, partial(cycle_piece, problem, wanting(problem, cycle)), labels))
    return columns


# Very short codes, such as cliques, are found by tabu search over a list of all labels.

_MOVES = 60  # the moves from one start; many short searches find more than a few long ones
_START_WORK, _MOVE_OVERHEAD = 1e5, 50  # a move costs its table and this many labels more
_HEADROOM = 3  # a set may weigh this many times its length before the kernel's sums would overflow


class ShortCodes:
    """A `Finder` that always makes the best move. Its work grows exponentially with the length."""

    def __init__(self, problem: Problem, lacks: Array, length: int, field: Field) -> None:
        self._problem, self._lacks, self._field = problem, lacks, field
        masks = np.arange(1 << length)
        is_odd = np.bitwise_count(masks[:, None] & masks) & 1
        self.decoders, self.columns = np.nonzero(is_odd & ((field.characteristic == 2) | (np.bitwise_count(masks) < 3)))
        self._label_of = np.full(is_odd.shape, -1)
        self._label_of[self.decoders, self.columns] = np.arange(len(self.columns))
        hears = is_odd[np.ix_(self.decoders, self.columns)]
        self.hears = np.ascontiguousarray(2 * hears + hears.T, np.uint8)  # see `heaviest`
        move_work = (len(self.columns) + _MOVE_OVERHEAD) * max(len(lacks), 64)
        self.length, self.start_work = length, _MOVES * move_work + _START_WORK

    def improve(self, starts: Array, duals: Array, duration: float, rng: np.random.Generator) -> list[Column]:
        """Return the heaviest set that each start leads to, if it gains or nearly gains."""
        from icsim.solvers.vector.short_codes_kernel import MAX_WEIGHT, conflict_masks, heaviest

        weights = np.rint(duals * MAX_WEIGHT / (_HEADROOM * max(self.length, 2))).astype(np.int64)
        priced = np.flatnonzero(weights)
        if not priced.size:
            return []
        conflicts = conflict_masks(submatrix(self._lacks, priced, priced))
        labels = np.ascontiguousarray(self._label_of[starts[:, 0, priced], starts[:, 1, priced]])
        heaviest(conflicts, self.hears, weights[priced], labels, int(_MOVES * duration), rng)
        gains = (labels >= 0) @ duals[priced] / self.length - 1
        columns = []
        for row in labels[gains > -_NEAR_GAIN]:
            own = row[row >= 0]
            found = Labelled(priced[row >= 0], self.decoders[own], self.columns[own], self.length)
            columns.append(found.column(self._problem, self._field))
        return columns


# Longer codes have too many labels to list, and are found by a random walk. Sparse problems gain most from them.

_DURATION = 40_000  # the duration of the walk from one start: about 2,500 steps among 100 messages
_WALK_WORK = 24  # the work for each unit of duration and each transmission
_ODDS = 100  # the odds that a message of average dual joins the code, against stopping
_CHOOSINESS = 2.0  # the logarithm of the odds grows by this with each standard deviation of the dual
_LEAST_SPREAD = 0.02
_KEPT_PER_START = 8


class LongCodes:
    """A `Finder` that solves for the labels that fit. It splits each code into parts that share no transmission."""

    def __init__(self, problem: Problem, conflicts: Array, length: int, field: Field) -> None:
        self._problem, self._field = problem, field
        self._conflicts, self._signed = conflicts, field.characteristic != 2
        self.length, self.start_work = length, float(_DURATION * _WALK_WORK * length)

    def improve(self, starts: Array, duals: Array, duration: float, rng: np.random.Generator) -> list[Column]:
        """Return the codes that gain most among all that the walks visit."""
        from icsim.solvers.vector.long_codes_kernel import empty_pool, wander

        span = int(_DURATION * duration)
        odds = _ODDS * np.exp(_CHOOSINESS * (duals - duals.mean()) / max(duals.std(), _LEAST_SPREAD))
        pool = empty_pool(_KEPT_PER_START * len(starts), -_NEAR_GAIN, len(duals), rng)
        wander(self._conflicts, duals, odds, starts, self.length, span, self._signed, pool, rng)
        columns, lacks = [], self._conflicts[0]
        for row in np.flatnonzero(pool.lengths):
            size, length = np.count_nonzero(pool.columns[row]), int(pool.lengths[row])
            members, decoders, bits = (part[row, :size].copy() for part in (pool.members, pool.decoders, pool.columns))
            columns.append(Labelled(members, decoders, bits, length).column(self._problem, self._field, lacks))
        return columns


MAX_MESSAGES = 2000  # in a larger component, solving the program once takes seconds
_WORK = 1.8e10  # in the units of the finders' `start_work`
_SHORT_LENGTHS, _LONG_LENGTHS = (1, 2, 3, 4), (4, 6, 9, 12)
_ROUNDS = 55  # the rounds that the work lasts for at default effort, if each finds a column
_MOST_PATIENCE = 8
_PLENTY = 15  # after a round that finds more columns than this, the searches get shorter
_COLUMNS_PER_MESSAGE = 15
_PIVOT_WORK = 15  # times the square of the number of messages
_SMOOTHING = 0.5  # duals jump from round to round, and columns that gain at their average last longer
_NEAR_SEED = 0.01  # the reduced cost, for each transmission, up to which a column is a start
_FEW_SEEDS = 3  # with more seeds of the right length than this, a start is usually one of them
_LEAST_SHARE, _MEMORY = 0.02, 0.7  # of a finder's share of the work
_SENDERS_PER_ROUND, _CONFORMED_PER_ROUND = 8, 20
_LUCK = 0.7  # the least random weight, which keeps the same rejected columns from being built in every round
_TINY = 1e-9

# A search for codes of at most `length`. One search of the usual duration costs `start_work`. `improve` returns columns
# that gain or nearly gain, from starts that give each message a decoder and a column, or zeros.
Finder = ShortCodes | LongCodes


def generate_columns(
    problem: Problem, seeds: Iterable[Piece], demands: np.ndarray, lower_bound: float, search: Search
) -> RestrictedMaster:
    """Return a solved program that includes the seeds, which are scalar pieces. Stop at the value `lower_bound`.

    Every message must be wanted, and a seed must serve all receivers of its messages.
    """
    from icsim.solvers.vector.long_codes_kernel import conflicts_of

    master = RestrictedMaster(problem, demands, map(Column.of, seeds))
    master.solve(Clock())
    has = message_graph(problem)[0]
    lacks, field = lacking(has), search.arithmetic
    finders: list[Finder] = [ShortCodes(problem, lacks, length, field) for length in _SHORT_LENGTHS]
    conflicts = conflicts_of(lacks)
    finders += [LongCodes(problem, conflicts, length, field) for length in _LONG_LENGTHS]
    shares = {finder: 1 / finder.length for finder in finders if finder.length < problem.n}
    # A small problem gets relatively more than usual, since a move costs it nearly as much.
    budget = search.budget(_WORK, max(problem.n, min(2 * problem.n, 100)))
    round_work, patience, duals = budget.left / _ROUNDS / max(1, search.effort**0.5), 1, master.duals
    while budget.lasts and patience <= _MOST_PATIENCE and master.value > lower_bound + _TINY:
        duals = _SMOOTHING * duals + (1 - _SMOOTHING) * master.duals if patience <= 2 else master.duals
        spent = min(budget.left, round_work * patience)
        columns, views = [], [np.ones(problem.n, bool)]  # price all messages, and those of some senders
        views += list(search.rng.permutation(problem.senders.holds)[:_SENDERS_PER_ROUND]) if problem.senders else []
        for held in views:
            columns += _price(shares, master, duals * held, spent / len(views), patience, search)
            columns += price_cycles(problem, has, master.duals * held, search.rng)
        columns = _allowed(problem, columns, master.duals, search)
        if not (gains := len({column.key for column in gaining(columns, master.duals)})):
            patience *= 2
        elif gains > _PLENTY:
            patience = max(1, patience // 2)
        master.prune(_COLUMNS_PER_MESSAGE * problem.n)
        master.add(columns)
        if not master.solve(search.clock):
            break
        budget.spend(spent + _PIVOT_WORK * master.pivots * problem.n**2)
    return master


def _price(
    shares: dict[Finder, float], master: RestrictedMaster, duals: Array, work: float, patience: int, search: Search
) -> list[Column]:
    """Return columns that gain, or nearly gain, and move the finders' shares of the work towards their gains.

    Each search starts from columns of the current solution, which just break even, so that any improvement on them is
    a gain. `patience` lengthens each search.
    """
    reduced_costs = zip(master.columns, master.reduced_costs.tolist(), strict=True)
    seeds = [column.labels for column, cost in reduced_costs if column.labels and cost <= _NEAR_SEED * column.length]
    lengths, size, tasks = np.array([seed.length for seed in seeds], int), len(duals), []
    weights = np.array(list(shares.values()))
    weights = weights / weights.sum() + _LEAST_SHARE
    for finder, allowed in zip(shares, work * weights / weights.sum(), strict=True):
        count = int(allowed / finder.start_work / patience + search.rng.random())
        if count > size:  # more starts would only repeat each other
            tasks.append((finder, size, allowed / finder.start_work / size))
        elif count:
            tasks.append((finder, count, patience))

    def find(task: tuple[Finder, int, float], search: Search) -> list[Column]:
        finder, count, duration = task
        fitting = [np.flatnonzero(lengths <= room) for room in range(finder.length + 1)]
        filling = [np.flatnonzero(lengths == room) for room in range(finder.length + 1)]
        starts, rng = np.zeros((count, 2, size), np.int64), search.rng
        for decoders, columns in starts:  # each places some seeds side by side
            room = finder.length
            while len(fitting[room]):
                fills = rng.random() * (len(filling[room]) + _FEW_SEEDS) < len(filling[room])
                choices = filling[room] if fills else fitting[room]
                seed = seeds[choices[int(rng.random() * len(choices))]]
                room -= seed.length
                decoders[seed.messages], columns[seed.messages] = seed.decoders << room, seed.columns << room
        return [] if search.clock.expired else finder.improve(starts, duals, duration, rng)

    results = search.map(find, tasks)
    for (finder, count, duration), found in zip(tasks, results, strict=True):
        gains = zip(found, (_worth_of(found, duals) - 1).tolist(), strict=True)
        gained = sum({column.key: gain for column, gain in gains if gain > 0}.values())
        gain_for_work = (gained + _TINY) * work / (count * duration * finder.start_work)
        shares[finder] = _MEMORY * shares[finder] + (1 - _MEMORY) * gain_for_work
    return [column for found in results for column in found]


def _allowed(problem: Problem, columns: list[Column], duals: np.ndarray, search: Search) -> list[Column]:
    """Keep the columns that one sender can send, and adapt the most valuable others to the senders."""
    if not problem.senders:
        return columns
    is_within = np.array([problem.senders.able(column.messages).size > 0 for column in columns], bool)
    others = list({column.key: column for column in compress(columns, ~is_within)}.values())
    worth = _worth_of(others, duals) * search.rng.uniform(_LUCK, 1, len(others))
    built = [others[index].build() for index in np.argsort(-worth)[:_CONFORMED_PER_ROUND]]
    return [*compress(columns, is_within), *map(Column.of, conform(problem, built, search))]
