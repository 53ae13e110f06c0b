"""Pack disjoint cliques, cycles and their composites. A clique of s messages saves s - 1, and a cycle one."""

from itertools import chain

import numpy as np

from icsim.coding.bits import masks, set_bits, transposed
from icsim.coding.pieces import Piece, piece_for
from icsim.coding.structure import classes, message_graph, restrict, wanting
from icsim.search import Search
from icsim.solvers.clique_cover.tabucol import baseline_colours
from icsim.solvers.packing.cycles import LONGEST_LISTED, list_cycles, pack_shortest_cycles
from icsim.solvers.packing.interlinked_cycles import Composite, Group, Savings, price_composites
from icsim.solvers.pieces import clique_piece, cycle_piece
from icsim.solvers.stage import Incumbent

_MOVES = 6e7
_MOST_MOVES_AT = 120  # vertices: beyond, a move is slower, and the time should not grow
_ROUNDS = 5
_PRICED = (25, 300)  # the sizes at which solving the relaxation pays
_PROMISING_PER_VERTEX = 8
_SLACK_FOR_COMPOSITES = 0.5  # their gains make up for reduced costs of about this much in the groups around them
_GROUPS_PER_VERTEX = 60  # cliques and cycles are listed by rising size, until there would be more than this
_SLICE = 1 << 22  # moves between two looks at the clock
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
    """A quick packing; then longer searches, among the groups and composites that a better packing could use."""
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
    """The duals of the best fractional packing, and each group's reduced cost."""
    from scipy.sparse import csc_array

    from icsim.linear_programs import Status, add_columns, add_empty_rows, new_program, solve_program

    members, savings = list(chain.from_iterable(groups)), np.array(list(groups.values()))
    holds = csc_array((np.ones(len(members)), members, np.cumsum([0, *map(len, groups)])), shape=(n, len(groups)))
    program = new_program(solver="ipm", presolve="off")
    add_empty_rows(program, np.full(n, -np.inf), np.ones(n))
    add_columns(program, -savings, holds.indptr[:-1], holds.indices, holds.data)
    is_solved = solve_program(program) == Status.kOptimal
    duals = -np.array(program.getSolution().row_dual) if is_solved else np.ones(n)
    return duals, dict(zip(groups, (duals @ holds - savings).tolist(), strict=True))


def _anneal(n: int, groups: Savings, start: Savings, goal: int, moves: int, search: Search) -> Savings:
    from icsim.solvers.packing.set_packing_kernel import Family, anneal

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
            within.tally.iterations += 1
        return best

    best = max(search.map(run, [moves // search.chains // len(_TEMPERATURES) + 16] * search.chains), key=saved)
    return {listed[index]: int(savings[index]) for index in np.unique(best[best >= 0])}


def find(best: Incumbent, search: Search) -> list[Piece]:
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
            encoder, decoder = composites[group].code(has)
            pieces.append(piece_for(problem, receivers, encoder, decoder[restrict(problem, receivers).wants]))
        else:
            pieces.append((clique_piece if saving == len(group) - 1 else cycle_piece)(problem, receivers))
    return pieces
