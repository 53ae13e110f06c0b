"""Codes from disjoint groups of messages: cliques, cycles, and composites of them.

A clique of s messages saves s - 1 transmissions, and a cycle saves one. The stage `pack_groups` lists such groups, and
finds a good disjoint family by simulated annealing. The duals of the linear relaxation select promising groups, and two
kinds of composite. Both give each of three classes of messages its own direction in a plane.

In three aligned cliques, each receiver has its own class and all of one other, so two transmissions serve them.

In two interlinked cycles (Thapa, Ong and Johnson, arXiv:1504.02168), each receiver has one message of its own class,
or one of each other class, which saves two transmissions. Such classes exist whenever no single vertex meets every
cycle (Ong, arXiv:1309.4166).
"""

from collections.abc import Sequence
from functools import reduce
from itertools import chain, islice
from operator import or_
from typing import NamedTuple

import numpy as np

from icsim.bounds.linear_programs import Status, add_columns, add_empty_rows, new_program, solve_program
from icsim.coding.pieces import Piece, piece_for
from icsim.coding.verification import with_decoder
from icsim.graphs import classes, masks, row_counts, set_bits, transposed
from icsim.problem import message_graph, wanting
from icsim.search import Clock, Search
from icsim.solvers.clique_cover import baseline_colours
from icsim.solvers.pieces import clique_piece, cycle_piece
from icsim.solvers.stage import Incumbent

Group = tuple[int, ...]
Savings = dict[Group, int]  # the transmissions that each group saves

# Listing is quadratic in the cliques and cycles and does not look at the clock, so these keep it brief.
_MOST_CLIQUES = 1000
_MOST_CYCLES = 2000
_MOST_LISTED = 20_000
_KEPT_PER_VERTEX = 2
_LARGEST_INTERLINKED = 8  # its classes are found by trying them all
_MARGIN = 1e-6  # added to each dual, so that rounding lets in no group that only breaks even


class Composite(NamedTuple):
    """Three aligned cliques, or two interlinked cycles."""

    parts: tuple[Group, ...]

    @property
    def group(self) -> Group:
        """Return the vertices, in ascending order."""
        return tuple(sorted(set(chain.from_iterable(self.parts))))

    @property
    def saving(self) -> int:
        """Return the number of vertices less the number of transmissions."""
        return sum(map(len, self.parts)) - 2 if len(self.parts) == 3 else 2

    def encoder(self, has: np.ndarray) -> np.ndarray:
        """Return an encoder for the group, in integers that work over any field."""
        if len(self.parts) == 2:
            return _interlinked_encoder(has[np.ix_(self.group, self.group)])
        a, b, c = self.parts  # send A + C and B + C. Each receiver cancels the class that it may lack
        return np.array([np.isin(self.group, a + c), np.isin(self.group, b + c)], float)


def price_composites(has: np.ndarray, groups: Savings, duals: np.ndarray) -> dict[Group, Composite]:
    """Return the composites of these groups whose savings most exceed the duals of their vertices."""
    from icsim.solvers.packing_kernel import aligned_triples, interlinked_pairs

    if (has == has.T).all():  # then each is no better than the cliques in it
        return {}
    n, duals = len(has), duals + _MARGIN
    larger = (group for group, saving in groups.items() if saving == len(group) - 1)
    cliques = sorted([(vertex,) for vertex in range(n)] + list(islice(larger, _MOST_CLIQUES)))
    rows, sizes = _padded(cliques)
    gains, triples = sizes - np.append(duals, 0)[rows].sum(axis=1), np.empty((_MOST_LISTED, 3), np.int64)
    count = aligned_triples(has, rows, sizes, gains, np.searchsorted(rows[:, 0], np.arange(n + 1)), triples)
    found = [Composite(tuple(cliques[index] for index in row)) for row in triples[:count].tolist()]
    if cycles := sorted((group for group, saving in groups.items() if saving == 1), key=len)[:_MOST_CYCLES]:
        pairs = np.empty((_MOST_LISTED, 2), np.int64)
        count = interlinked_pairs(has, *_padded(cycles), duals, _LARGEST_INTERLINKED, pairs)
        found += [Composite((cycles[one], cycles[other])) for one, other in pairs[:count].tolist()]
    composites = {composite.group: composite for composite in found}
    ranked = sorted(composites, key=lambda group: duals[list(group)].sum() - composites[group].saving)
    return {group: composites[group] for group in ranked[: _KEPT_PER_VERTEX * len(has)]}


def _padded(groups: Sequence[Group]) -> tuple[np.ndarray, np.ndarray]:
    width = max(map(len, groups))
    return np.array([group + (-1,) * (width - len(group)) for group in groups]), np.array(list(map(len, groups)))


def _interlinked_encoder(has: np.ndarray) -> np.ndarray:
    """Return an encoder that saves two on a strongly connected digraph in which no vertex meets every cycle.

    It sends each message less the first of its class and, if there are three classes, the sum of those firsts.
    """
    n = len(has)
    tried = np.indices((3,) * n).reshape(n, -1).T
    member = tried[:, :, None] == np.arange(3)
    held = has @ member
    served = (held & member).any(axis=2) | (held | member).all(axis=2)
    classes = tried[served.all(axis=1) & (np.ptp(tried, axis=1) > 0)][0]
    used, firsts, index = np.unique(classes, return_index=True, return_inverse=True)
    identity = np.eye(n)
    differences = np.delete(identity - identity[firsts[index]], firsts, axis=0)
    return differences if len(used) < 3 else np.vstack([differences, identity[firsts].sum(axis=0)])


LONGEST_LISTED = 12
_STEPS_PER_GROUP = 1000  # of the search for cycles of one length
_SLICE = 1 << 22  # steps between two looks at the clock


def list_cycles(has: np.ndarray, mutual: np.ndarray, limit: int, clock: Clock) -> Savings:
    """List the chordless cycles of three or more vertices by increasing length, while there are at most `limit`."""
    from icsim.solvers.packing_kernel import chordless_cycles

    one_way = has ^ mutual
    starts = np.concatenate([[0], np.cumsum(row_counts(one_way))])
    heads = np.broadcast_to(np.arange(len(has), dtype=np.int32), has.shape)[one_way]
    found: Savings = {}
    for length in range(3, min(len(has), LONGEST_LISTED) + 1):
        cycles, count = np.empty((limit - len(found), length), np.int64), 0
        root, work = 0, _STEPS_PER_GROUP * limit
        while root < len(has):
            if work <= 0 or count < 0 or clock.expired:
                return found
            root, count, spent = chordless_cycles(has, starts, heads, root, cycles, count, work, _SLICE)
            work -= spent
        found.update(dict.fromkeys(map(tuple, np.sort(cycles[:count]).tolist()), 1))
    return found


def pack_shortest_cycles(has: np.ndarray, free: np.ndarray, search: Search) -> Savings:
    """Greedily take a shortest cycle through each free vertex. This finds cycles too long to be listed."""
    found: Savings = {}
    heads, (left,) = masks(has), masks(free[None])
    for root in np.flatnonzero(free).tolist():
        if left >> root & 1 and not search.clock.expired:
            cycle = _shortest_cycle(heads, left, root)
            left &= ~sum(1 << vertex for vertex in cycle or [root])
            if cycle:
                found[tuple(sorted(cycle))] = 1
    return found


def _shortest_cycle(heads: list[int], unseen: int, root: int) -> list[int]:
    """Find a shortest cycle through `root` by breadth-first search among `unseen`, or return an empty list."""
    layers = [[root]]
    while unseen >> root & 1:
        if not (reached := reduce(or_, (heads[vertex] for vertex in layers[-1])) & unseen):
            return []
        unseen ^= reached
        layers.append(list(set_bits(reached)))
    cycle = [root]
    for layer in reversed(layers[1:-1]):
        cycle.append(next(vertex for vertex in layer if heads[vertex] >> cycle[-1] & 1))
    return cycle


_MOVES = 6e7
_MOST_MOVES_AT = 120  # vertices: beyond, a move is slower, and the time should not grow
_ROUNDS = 5
_PRICED = (25, 300)  # the sizes at which solving the relaxation pays
_PROMISING_PER_VERTEX = 8
_SLACK_FOR_COMPOSITES = 0.5  # their gains make up for reduced costs of about this much in the groups around them
_GROUPS_PER_VERTEX = 60  # cliques and cycles are listed by rising size, until there would be more than this
_LISTING_SHARE = 0.3  # of the time left
_SECONDS_PER_GROUP = 3e-6  # a guess at what preparing the search takes, which cannot be interrupted
_TEMPERATURES = np.geomspace(0.15, 0.09, 40)
_VERTEX_PRICE = 0.05  # prefers the smaller of two groups that save as much, as it leaves room for others


def _list_cliques(mutual: np.ndarray, limit: int) -> Savings:
    later = [row >> (vertex + 1) << (vertex + 1) for vertex, row in enumerate(masks(mutual))]
    found: Savings = {}
    level: list[tuple[Group, int]] = [((vertex,), row) for vertex, row in enumerate(later)]
    while level and len(found) + sum(joiners.bit_count() for _, joiners in level) <= limit:
        level = [((*clique, v), joiners & later[v]) for clique, joiners in level for v in set_bits(joiners)]
        found.update((clique, len(clique) - 1) for clique, _ in level)
    return found


def _pack(has: np.ndarray, groups: Savings, start: Savings, search: Search) -> tuple[Savings, dict[Group, Composite]]:
    """Find a packing quickly, then search longer among the groups and composites that a better one could use."""
    n = len(has)
    moves, most = search.work_for(_MOVES, min(n, _MOST_MOVES_AT)), n - search.lower_bound
    if not _PRICED[0] <= n <= _PRICED[1]:
        return _anneal(n, groups, start, most, moves, search), {}
    best = _anneal(n, groups, start, most, moves // _ROUNDS, search)
    if sum(best.values()) >= most or search.clock.expired:
        return best, {}
    duals, reduced_costs = _solve_relaxation(n, groups)
    ranked = sorted(groups, key=reduced_costs.__getitem__)[: _PROMISING_PER_VERTEX * n]
    composites = price_composites(has, groups, duals)
    extra = {group: composite.saving for group, composite in composites.items()}
    for _ in range(_ROUNDS - 1):
        # Cliques and cycles save at most the sum of the duals, less their reduced costs.
        slack = max(duals.sum() - sum(best.values()) - 1 + 1e-6, _SLACK_FOR_COMPOSITES if extra else -1)
        if slack < 0 or sum(best.values()) >= most:
            break
        promising = {group: groups[group] for group in ranked if reduced_costs[group] <= slack} | best | extra
        best = _anneal(n, promising, best, sum(best.values()) + 1, moves // _ROUNDS, search)
    return best, composites


def _solve_relaxation(n: int, groups: Savings) -> tuple[np.ndarray, dict[Group, float]]:
    """Return the duals of the best fractional packing, and each group's reduced cost."""
    from scipy.sparse import csc_array

    members, savings = list(chain.from_iterable(groups)), np.array(list(groups.values()))
    holds = csc_array((np.ones(len(members)), members, np.cumsum([0, *map(len, groups)])), shape=(n, len(groups)))
    program = new_program(solver="ipm", presolve="off")
    add_empty_rows(program, np.full(n, -np.inf), np.ones(n))
    add_columns(program, -savings, holds.indptr[:-1], holds.indices, holds.data)
    is_solved = solve_program(program) == Status.kOptimal
    duals = -np.array(program.getSolution().row_dual) if is_solved else np.ones(n)
    return duals, dict(zip(groups, (duals @ holds - savings).tolist(), strict=True))


def _anneal(n: int, groups: Savings, start: Savings, goal: int, moves: int, search: Search) -> Savings:
    from icsim.solvers.packing_kernel import Family, anneal

    listed = sorted(groups, key=lambda group: -groups[group] / len(group))
    sizes, savings = np.array([len(group) for group in listed]), np.array([groups[group] for group in listed])
    members = np.fromiter(chain.from_iterable(listed), np.int64)
    by_vertex = np.argsort(members, kind="stable")
    family = Family(
        np.concatenate([[0], np.cumsum(sizes)]).astype(np.uint32),
        members.astype(np.uint16),
        savings,
        np.searchsorted(members[by_vertex], np.arange(n + 1)),
        np.repeat(np.arange(len(listed)), sizes)[by_vertex].astype(np.uint32),
    )
    owner = np.full(n, -1, np.int32)
    for index, group in enumerate(listed):
        if group in start:
            owner[list(group)] = index
    weights = savings - _VERTEX_PRICE * sizes.clip(max=LONGEST_LISTED)

    def saved(owner: np.ndarray) -> int:
        return int(savings[np.unique(owner[owner >= 0])].sum())

    def run(steps: int, within: Search) -> np.ndarray:
        current, best, lead = owner.copy(), owner.copy(), 0
        for temperature in _TEMPERATURES:
            if saved(best) >= goal:
                break
            for done in range(0, steps, _SLICE):
                if within.clock.expired:
                    return best
                lead = anneal(family, weights, current, best, temperature, min(steps - done, _SLICE), lead, within.rng)
            within.stats.iterations += 1
        return best

    best = max(search.map(run, [moves // search.chains // len(_TEMPERATURES) + 16] * search.chains), key=saved)
    return {listed[index]: int(savings[index]) for index in np.unique(best[best >= 0])}


def pack_groups(best: Incumbent, search: Search) -> list[Piece]:
    """Send each clique's sum, each cycle's differences and each composite's code, and the rest uncoded."""
    problem = best.problem
    has, wanted = message_graph(problem)
    n, mutual = len(has), has & transposed(has)
    colours = best.cover if problem.is_graph else baseline_colours(mutual, search.clock)
    cover = [tuple(clique.tolist()) for clique in classes(colours)]
    chosen = {clique: len(clique) - 1 for clique in cover if len(clique) > 1}
    composites: dict[Group, Composite] = {}
    if not search.done(len(cover)):
        limit = _GROUPS_PER_VERTEX * n
        groups = _list_cliques(mutual, limit)
        groups |= list_cycles(has, mutual, limit, search.clock.share(_LISTING_SHARE)) | chosen
        if groups and search.clock.seconds_left > _SECONDS_PER_GROUP * len(groups) and not search.clock.expired:
            chosen, composites = _pack(has, groups, chosen, search)
        chosen |= pack_shortest_cycles(has, ~np.isin(np.arange(n), list(chain.from_iterable(chosen))), search)
    chosen |= {(vertex,): 0 for vertex in set(range(n)).difference(*chosen)}
    pieces = []
    for group, saving in sorted(chosen.items()):
        receivers = wanting(problem, wanted[list(group)])
        if group in composites and composites[group].saving == saving:
            encoder = search.arithmetic.elements(composites[group].encoder(has))
            pieces.append(with_decoder(problem, piece_for(problem, receivers, encoder, None), search.arithmetic))
        else:
            pieces.append((clique_piece if saving == len(group) - 1 else cycle_piece)(problem, receivers))
    return pieces
