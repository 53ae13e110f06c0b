"""Bounds from single receivers: acyclic sets and alignment chains.

In an acyclic sequence of receivers, none has or wants the message of a later one. Given all other messages, the
broadcast reveals theirs one after another, so it is at least as long as the sequence. The longest gives the maximum
acyclic induced subgraph (MAIS) bound of Bar-Yossef, Birk, Jayram and Kol (2006).

If there is no such sequence of three, an alignment chain may still show that no code of length two exists.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from icsim.bounds import TINY
from icsim.coding.witnesses import MAX_PART_MESSAGES, Bound, Chain, Demands, weigh
from icsim.graphs import FEW, equal_rows, masks, row_counts, set_bits, submatrix, transposed, words
from icsim.problem import Problem, greedy_acyclic, greedy_length, greedy_sequence, ones, side_information_digraph
from icsim.search import Budget, Search

Array = np.ndarray

MAX_MESSAGES = 12  # for `acyclic_sets`
_MAX_TABLE_BITS = 25
_MOST_WORK = 2**62  # that the kernel can count
_EXACT_WORK = 5e6  # takes about as long as the annealing that it may avoid
_EXACT_WORK_A_SECOND = 1e8
_RESTART_WORK = 5_000  # restarts suit dense graphs, where sequences are short and annealing moves slowly
_MOVES, _TABU_MOVES = 5e5, 3e3
_TIME_SHARE = 0.25  # of a time limit, most of which is for the code
_TEMPERATURES = np.geomspace(0.5, 0.12, 20)
_HEAVY_WORK = 4e6  # in entries of the side information
_HEAVY_RESTARTS = 100
_NOISE = 0.3  # the spread of the logarithm of a receiver's merit, from one restart to the next
_CHAIN_WORK = 1e5  # messages visited in the search for a shorter alignment chain


def mais_bound(problem: Problem, search: Search) -> Bound:
    """Return the bound from a maximum acyclic set if that is quick to find, and from a large one otherwise."""
    order = acyclic_by_client(problem)
    if len(order) < mds_length(problem):  # no acyclic set is larger than a code is long
        order = max(_long_sequence(problem, replace(search, clock=search.clock.share(_TIME_SHARE))), order, key=len)
    return Bound.of_acyclic(order)


def _long_sequence(problem: Problem, search: Search) -> list[int]:
    """Try greedy sequences first, then an exact search, and anneal only if that is out of reach."""
    order = greedy_acyclic(problem)
    if len(order) >= problem.n - 1 or (search.clock.expired and problem.m > FEW):
        return order
    if len(order) >= (cliques := greedy_length(problem)):
        return order
    for restart in restarted_acyclic(problem, 1 + _RESTART_WORK // len(order) ** 2):
        order = max(order, restart, key=len)
        if search.clock.expired:
            break
    # A tiny problem should load no kernel. The polymatroid bound makes up for anything that the restarts miss.
    if len(order) >= cliques or problem.n <= TINY or search.clock.expired:
        return order
    budget = search.budget(_EXACT_WORK)
    budget.left = min(budget.left, _EXACT_WORK_A_SECOND * search.clock.seconds_left)  # it never reads the clock
    return largest_acyclic(problem, budget) or anneal_order(problem, order, search)


def mds_length(problem: Problem) -> int:
    """Return the length of an MDS code on all messages, which is the most that any receiver lacks."""
    return problem.n - int(row_counts(problem.has).min())


def acyclic_clients(has: Array, wants: Array) -> list[tuple[int, int]]:
    """Return an acyclic sequence of pairs (client, wanted message), built greedily one client at a time.

    A client is a group of receivers with one cache, and has a row in `has` and `wants`. The next client is the one that
    wants the most remaining messages, and among those the one that has the fewest.
    """
    pairs: list[tuple[int, int]] = []
    left, scale = np.ones(has.shape[1], bool), has.shape[1] + 1
    # One number orders the clients by both counts. It is positive while the client still wants something.
    priority = scale * row_counts(wants) - row_counts(has)
    holders, wanters = transposed(has), transposed(wants)
    while priority.max(initial=0) > 0:
        client = int(priority.argmax())
        pairs += [(client, message) for message in np.flatnonzero(wants[client] & left).tolist()]
        gone = np.flatnonzero((has[client] | wants[client]) & left)
        left[gone] = False
        priority -= scale * wanters[gone].sum(axis=0) - holders[gone].sum(axis=0)
    return pairs


def acyclic_by_client(problem: Problem) -> list[int]:
    """Return the result of `acyclic_clients` as receivers, or nothing if no two share a cache."""
    clients = equal_rows(problem.has)
    firsts = np.unique(clients, return_index=True)[1]
    if len(firsts) == problem.m:
        return []
    receiver_of = np.full((len(firsts), problem.n), -1, np.int32)
    receiver_of[clients, problem.wants] = np.arange(problem.m)
    return [int(receiver_of[pair]) for pair in acyclic_clients(problem.has[firsts], receiver_of >= 0)]


def restarted_acyclic(problem: Problem, starts: int) -> Iterator[list[int]]:
    """Yield the greedy sequences that start from each of the `starts` receivers with the fewest arcs."""
    arcs = side_information_digraph(problem)
    firsts = np.argsort(row_counts(arcs), kind="stable")[:starts]
    if problem.m > FEW:
        for first in firsts.tolist():
            rest = np.flatnonzero(~arcs[first] & (np.arange(problem.m) != first))
            yield [first, *rest[greedy_sequence(submatrix(arcs, rest, rest))].tolist()]
        return
    # With few receivers, it is quicker to extend all sequences together, by one matrix product a step.
    spared, columns = ~(arcs | np.eye(len(arcs), dtype=bool)), arcs.T.astype(np.float32)
    alive, taken, lengths = spared[firsts], [firsts], np.ones(len(firsts), int)
    while (going := alive.any(axis=1)).any():
        taken.append(np.where(alive, alive @ columns, len(arcs)).argmin(axis=1))
        alive &= spared[taken[-1]]
        lengths += going
    yield from (order[:length] for order, length in zip(np.transpose(taken).tolist(), lengths, strict=True))


def largest_acyclic(problem: Problem, budget: Budget) -> list[int] | None:
    """Return a maximum acyclic sequence, or None if the problem is too large or the budget runs out."""
    if problem.n > MAX_PART_MESSAGES:
        return None
    table = MaisTable(problem, budget)
    table(np.array([table.demands.everything]))
    return None if table.exhausted else table.sequence(table.demands.everything)


class MaisTable:
    """The MAIS within any set of messages, computed on demand and cached. Results are invalid once `exhausted`.

    The first `budget` sets the size of the table. It can be replaced, so that a later search reuses the results.
    """

    def __init__(self, problem: Problem, budget: Budget) -> None:
        self.demands, self.budget = Demands.of(problem, range(problem.m)), budget
        self.wanted, cached = np.array(self.demands.needs, np.int64).T.copy()
        self.removed = self.wanted | cached
        square = problem.has[:, problem.wants] if problem.m == self.demands.size else None
        self._undirected = square is not None and bool((square == square.T).all())
        bits = min(_MAX_TABLE_BITS, self.demands.size + 1, int(budget.left / problem.m + 4).bit_length())
        self._keys, self._sizes = np.zeros(1 << bits, np.int64), np.zeros(1 << bits, np.int8)
        self._room = (1 << bits) * 3 // 4

    @property
    def exhausted(self) -> bool:
        """Check whether the budget or the space in the table has run out."""
        return self.budget.left <= 0 or self._room <= 0

    def __call__(self, subsets: Array) -> Array:
        """Return the length of the longest acyclic sequence within each set."""
        from icsim.bounds.mais_kernel import acyclic_sizes

        work = int(min(self.budget.left, _MOST_WORK))
        left = np.array([work, self._room], np.int64)
        sizes = acyclic_sizes(subsets, self.wanted, self.removed, self._undirected, self._keys, self._sizes, left)
        self.budget.spend(work - int(left[0]))
        self._room = int(left[1])
        return sizes

    def sequence(self, subset: int) -> list[int]:
        """Return a longest acyclic sequence within a set whose length has been computed."""
        from icsim.bounds.mais_kernel import remembered

        order = []
        while subset:
            within = np.flatnonzero(self.wanted & subset)
            order.append(int(within[remembered(subset & ~self.removed[within], self._keys, self._sizes).argmax()]))
            subset &= ~int(self.removed[order[-1]])
        return order


def anneal_order(problem: Problem, order: list[int], search: Search) -> list[int]:
    """Return an acyclic sequence that is at least as long as `order`, by simulated annealing.

    A small undirected graph gets a tabu search instead, which finds as large a set in a fraction of the time.
    """
    from icsim.bounds.mais_kernel import independent_set, lengthen

    arcs = side_information_digraph(problem)
    reverse, rounds = transposed(arcs), max(1, int(search.effort))
    if problem.m <= FEW and np.array_equal(arcs, reverse):
        moves = search.work_for(_TABU_MOVES, problem.m) // rounds
        found = (independent_set(arcs, moves, search.rng).tolist() for _ in range(rounds) if not search.clock.expired)
        return max([order, *found], key=len)
    mutual = (words(arcs) & words(reverse)).view(np.int64)
    # A move costs as much as the sequence is long.
    moves = int(search.work_for(_MOVES, problem.m) * min(1, 400 / len(order)) / rounds) // len(_TEMPERATURES)

    def chain(count: int, within: Search) -> list[int]:
        best = np.array(order)
        for _ in range(count):
            current = best
            for temperature in _TEMPERATURES:
                if within.clock.expired:
                    return best.tolist()
                current, best = lengthen(arcs, reverse, mutual, current, best, temperature, moves, within.rng)
        return best.tolist()

    return max(search.map(chain, [rounds // search.chains] * search.chains), key=len)


def acyclic_sets(problem: Problem) -> list[Bound]:
    """Return a witness for each maximal set of messages that an acyclic sequence wants. This tries every subset."""
    demands = Demands.of(problem, range(problem.m))
    receivers = {need: receiver for receiver, need in reversed(list(enumerate(demands.needs)))}
    orders: dict[int, tuple[int, ...]] = {0: ()}
    # A receiver can go in front of a sequence if it neither has nor wants any of that sequence's messages.
    for subset in filter(orders.__contains__, range(1 << demands.size)):
        for (wanted, cached), receiver in receivers.items():
            if not subset & (wanted | cached):
                orders.setdefault(subset | wanted, (receiver, *orders[subset]))
    smaller = {subset ^ 1 << k for subset in orders for k in set_bits(subset)}
    return [Bound.of_acyclic(order) for subset, order in orders.items() if subset not in smaller]


def heavy_acyclic(problem: Problem, sizes: Array, enough: float, search: Search) -> Bound:
    """Return an acyclic set of large total size: the best of some greedy ones, or the first with `enough`.

    Each step takes the receiver with the highest ratio of its merit to the size of the messages that it rules out.
    """
    removed, wanted = problem.has | ones(problem), sizes[problem.wants]
    merits, best = wanted.astype(float), list[int]()
    for _ in range(max(1, min(_HEAVY_RESTARTS, removed.size, int(search.effort * _HEAVY_WORK / removed.size)))):
        alive, costs, order = np.ones(problem.n, bool), np.einsum("ij,j", removed, sizes), []
        while (free := np.flatnonzero(alive[problem.wants])).size:
            order.append(int(free[np.argmax(merits[free] / costs[free])]))
            gone = np.flatnonzero(removed[order[-1]] & alive)
            alive[gone] = False
            costs -= np.einsum("ij,j", removed[:, gone], sizes[gone])
        best = max(best, order, key=lambda each: wanted[each].sum())
        if wanted[best].sum() >= enough or search.clock.expired:
            break
        merits = wanted * search.rng.lognormal(sigma=_NOISE, size=problem.m)
    return weigh(Bound.of_acyclic(best), problem, sizes)


class AlignmentGraph:
    """The graph that joins two wanted messages if they interfere at one receiver, which neither has nor wants them.

    In a code of length two, all interference at a receiver must lie along one direction. So the messages of one
    component have parallel columns, and a receiver cannot decode if its own component interferes with it (Blasiak,
    Kleinberg and Lubetzky, 2013; Maleki, Cadambe and Jafar, 2014).

    Attributes:
        component: For each message, the index of its component, or -1 if nobody wants it.
        interfering: For each receiver, the component of its interference, or -1 if it has none.
        interferers: For each receiver, the set of messages that interfere with it.
        blocked: The receivers whose own component interferes with them.
    """

    def __init__(self, problem: Problem) -> None:
        wanted = np.unique(problem.wants)
        interferes = ~problem.has & np.isin(np.arange(problem.n), wanted)
        interferes[np.arange(problem.m), problem.wants] = False
        self.interferers, self._victims = masks(interferes), masks(transposed(interferes))
        self.component, count = np.full(problem.n, -1), 0
        for start in wanted.tolist():
            if self.component[start] < 0:
                self.component[[start, *(message for message, _, _ in self.explore(start))]] = count
                count += 1
        self.interfering = np.where(interferes.any(axis=1), self.component[interferes.argmax(axis=1)], -1)
        self.blocked = np.flatnonzero(self.interfering == self.component[problem.wants])

    def explore(self, start: int) -> Iterator[tuple[int, int, int]]:
        """Yield, in breadth-first order, each other message of a component with the receiver and message it came by."""
        queue, new_messages, new_receivers = [start], ~(1 << start), -1
        for message in queue:
            for receiver in set_bits(self._victims[message] & new_receivers):
                for other in set_bits(self.interferers[receiver] & new_messages):
                    queue.append(other)
                    yield other, receiver, message
                new_messages &= ~self.interferers[receiver]
            new_receivers &= ~self._victims[message]


def chain_bound(problem: Problem, search: Search) -> Bound | None:
    """Return a bound above two from an alignment chain, or None if large fields have a code of length two.

    A chain leads from a blocked receiver's message to its interference. The shortest within the budget is returned.
    """
    graph, budget = AlignmentGraph(problem), search.budget(_CHAIN_WORK)
    wanting, best = {message: receiver for receiver, message in enumerate(problem.wants.tolist())}, list[int]()
    for first in graph.blocked.tolist():
        start = int(problem.wants[first])
        came_by = {start: (first, start, 0)}  # a receiver, a message, and the number of links
        for message, receiver, before in graph.explore(start):
            came_by[message] = receiver, before, (links := came_by[before][2] + 1)
            if best and links >= len(best) // 2:
                break
            if graph.interferers[first] >> message & 1:
                backwards = []
                while message != start:
                    backwards += [wanting[message], came_by[message][0]]
                    message = came_by[message][1]
                best = [first, *reversed(backwards)]
                break
        if not budget.spend(len(came_by)):
            break
    if len(best) == 3:  # a chain of one link is an acyclic set
        return Bound.of_acyclic([best[1], best[0], best[2]])
    return Bound((Chain(tuple(best)),)) if best else None
