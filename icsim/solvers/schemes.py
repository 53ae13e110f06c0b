"""The schemes and bounds of the literature, as baselines. Each is the optimum over one family of codes or proofs."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import chain, count
from typing import Literal

import numpy as np

from icsim.bounds import Goal
from icsim.bounds.linear_programs import Status, add_columns, add_empty_rows, new_program, solve_program
from icsim.bounds.mais import largest_acyclic, mais_bound, mds_length
from icsim.bounds.polymatroid import solve_shannon_program
from icsim.coding.code import Code
from icsim.coding.pieces import MAX_BLOCK, Piece
from icsim.coding.witnesses import Bound
from icsim.fields import Field, extension, largest_degree
from icsim.graphs import classes, lacking, masks, set_bits, transposed
from icsim.problem import Problem, components, greedy_colours, induced, message_graph, restrict, split_messages, wanting
from icsim.search import Clock, Search
from icsim.solvers.clique_cover import baseline_colours, tabu_colours
from icsim.solvers.evaluation import Settings, Solver, evaluate
from icsim.solvers.interface import LOWER_BOUND, OPTIMUM, UPPER_BOUND, EffortOptions, Value
from icsim.solvers.mds import MAX_EXACT, mds_piece, peel_partial_cliques, problem_of_sums, sums_piece
from icsim.solvers.packing import pack_shortest_cycles
from icsim.solvers.pieces import assemble, clique_piece, cover_pieces, cycle_piece, join_symbols, lift
from icsim.solvers.portfolio import best
from icsim.solvers.stage import Component, joint_bound, split_up
from icsim.solvers.vector.stages import TOLERANCE, common_denominator, over_subfield
from icsim.solvers.vector.time_sharing import Column, RestrictedMaster, ShortCodes, gaining, lay_out, price_cycles

Array = np.ndarray

ALWAYS_EXACT = 12  # up to this many messages, a search is exhaustive, or at least gets far more work
MAX_TABULATED = 16  # messages in a component: the tables have a row for every subset
MAX_IN_PROGRAM = 300  # beyond this many messages, a linear program is too slow to be worth its gain
_MAX_CLIQUES = 10_000  # the most that are listed; thirteen messages have fewer
_ROUNDS, _CLIQUE_STARTS = 60, 50  # of column generation, and in each round
_IDLE_ROUNDS = 5  # the search for better groups ends after this many rounds in a row without one

Found = tuple[Code, bool]  # a code, perhaps over an extension of the field, and whether the scheme has no better one


def run_scheme(
    find: Callable[[Problem, Search], Found], problem: Problem, options: EffortOptions, search: Search
) -> Code:
    """Run a scheme as a solver. `find` sees only the wanted messages, and may stop at the MAIS bound."""
    served, receivers = induced(problem, np.unique(problem.wants))
    field, bound = search.arithmetic, mais_bound(served, search)
    code, is_optimum = find(served, replace(search, lower_bound=bound.length(1)))
    search.stats.stop = OPTIMUM if is_optimum or code.rate == bound.rate else UPPER_BOUND
    degree = next(degree for degree in count(1) if extension(field, degree).name == code.field)
    pieces = code.pieces if degree == 1 else [over_subfield(field, piece, degree) for piece in code.decodable_pieces]
    return Code(
        problem, pieces=lift(problem, receivers, pieces), field=search.field, block=code.block * degree, bound=bound
    )


def longest_mds(field: Field) -> int:
    """Return the most symbols on which an exact MDS code is built, over the field or an extension."""
    return min(MAX_EXACT, field.order ** largest_degree(field) + 1) if field.order else MAX_EXACT


def building_search(search: Search, shapes: Iterable[tuple[int, int]]) -> Search:
    """Return a search without limits, over the smallest extension that has MDS codes of these lengths and widths."""
    field, widest = search.arithmetic, max((width for length, width in shapes if 1 < length < width - 1), default=0)
    degree = next(degree for degree in count(1) if not field.order or widest <= field.order**degree + 1)
    return replace(search, field=extension(field, degree).name, clock=Clock(), effort=math.inf)


def mutual_messages(problem: Problem) -> Array:
    """Return a matrix that says which pairs of messages one transmission can deliver together."""
    has = message_graph(problem)[0]
    return has & transposed(has)


def list_cliques(problem: Problem) -> Array | None:
    """Return a matrix with a row for every clique, or None if there are too many."""
    if problem.n > MAX_IN_PROGRAM:
        return None
    cliques = np.zeros((1, problem.n), bool)
    for message, neighbours in enumerate(mutual_messages(problem)):
        grown = cliques[~cliques[:, ~neighbours].any(axis=1)]
        grown[:, message] = True
        cliques = np.vstack([cliques, grown])
        if len(cliques) > _MAX_CLIQUES:
            return None
    return cliques[1:]


def cover_with_cliques(problem: Problem, search: Search) -> Array:
    """Return a colour for each message, found by tabu search."""
    mutual = mutual_messages(problem)
    return tabu_colours(mutual, baseline_colours(mutual, search.clock), search)


# Covers by cliques or partial cliques (Birk and Kol, 1998), or by cycles (Chaudhry and others, 2011). If each receiver
# of a group has d of its messages, an MDS code on the group saves d transmissions. A clique cover counts that saving
# only if each has all the others, and a cycle cover counts at most one transmission.

Family = Literal["cliques", "cycles", "partial cliques"]


def _group(problem: Problem, messages: Array, length: int, search: Search) -> Column:
    """Return a group as a column, whose code is built over the search's field when it is needed."""

    def build() -> Piece:
        receivers = wanting(problem, messages)
        if length in (1, len(messages) - 1):
            return (clique_piece if length == 1 else cycle_piece)(problem, receivers)
        piece = mds_piece(problem, receivers, search)
        assert piece is not None  # `longest_mds` and `building_search` ensure that the MDS code exists
        return piece

    return Column(messages, length, build)


def _tabulate(problem: Problem, family: Family, search: Search) -> tuple[list[Column], Iterator[Column]]:
    """Return an optimal partition of a small problem, and the groups that a fractional cover may need."""
    from icsim.solvers.schemes_kernel import partition_subsets

    subsets = np.arange(1 << problem.n, dtype=np.int32)
    sizes = np.bitwise_count(subsets)
    cached = sizes.copy()
    for wanted, cache in set(zip(problem.wants.tolist(), masks(problem.has), strict=True)):
        np.minimum(cached, np.bitwise_count(subsets & cache), out=cached, where=subsets & 1 << wanted != 0)
    savings = {"cliques": cached * (cached == sizes - 1), "cycles": np.minimum(cached, 1), "partial cliques": cached}
    lengths = sizes - savings[family]
    first_parts, parts, left = partition_subsets(lengths), [], len(lengths) - 1
    while left:
        parts.append(int(first_parts[left]))
        left ^= parts[-1]

    def group(subset: int) -> Column:
        return _group(problem, np.array([*set_bits(subset)]), int(lengths[subset]), search)

    # A fractional cover needs only the groups that beat their own partitions, and that no message can join for free.
    whole = np.flatnonzero(first_parts == subsets)[1:, None]
    grown = whole | 1 << np.arange(problem.n)
    is_dominated = ((lengths[grown] <= lengths[whole]) & (grown != whole)).any(axis=1)
    return list(map(group, parts)), map(group, whole[~is_dominated, 0].tolist())


def _guess_partitions(problem: Problem, family: Family, search: Search) -> Iterator[list[Column]]:
    """Yield good partitions of a large problem, one for each kind of group in the family."""
    has = message_graph(problem)[0]

    def complete(groups: list[tuple[Array, int]]) -> list[Column]:
        alone = set(range(problem.n)).difference(*(group.tolist() for group, _ in groups))
        groups = groups + [(np.array([message]), 1) for message in sorted(alone)]
        return [_group(problem, np.sort(group), length, search) for group, length in groups]

    if family != "cycles":
        yield complete([(clique, 1) for clique in classes(cover_with_cliques(problem, search))])
    if family != "cliques":
        cycles = pack_shortest_cycles(has, np.ones(problem.n, bool), search)
        yield complete([(np.array(cycle), len(cycle) - 1) for cycle in cycles])
    if family == "partial cliques":
        whole = [(np.arange(problem.n), int(problem.has.sum(axis=1).min()))]
        for cores in (whole, peel_partial_cliques(has, search)):
            fitting = (core for core, saving in cores if saving and len(core) <= longest_mds(search.arithmetic))
            yield complete([(core, mds_length(restrict(problem, wanting(problem, core)))) for core in fitting])


def _cover(
    problem: Problem, family: Family, fractional: bool, search: Search
) -> tuple[list[Column], RestrictedMaster | None, bool]:
    """Return a component's best partition, its fractional program if that may gain, and whether these are exact.

    A large component's program is solved over all cliques if they are few, or else by column generation.
    """
    if problem.n == 1:
        return [_group(problem, np.arange(1), 1, search)], None, True
    if is_exact := problem.n <= MAX_TABULATED:
        partition, columns = _tabulate(problem, family, search)
    else:
        guesses = list(_guess_partitions(problem, family, search))
        partition, columns = min(guesses, key=lambda guess: sum(group.length for group in guess)), chain(*guesses)
    could_gain = sum(group.length for group in partition) > search.lower_bound
    if not could_gain or problem.n > MAX_IN_PROGRAM or (is_exact and not fractional):
        return partition, None, is_exact
    if not is_exact and family != "cycles" and (cliques := list_cliques(problem)) is not None:
        columns = chain(columns, (_group(problem, np.flatnonzero(row), 1, search) for row in cliques))
        is_exact = family == "cliques"
    master, has, idle = RestrictedMaster(problem, np.ones(problem.n), columns), message_graph(problem)[0], 0
    is_exact &= master.solve(Clock())
    if is_exact or problem.n <= MAX_TABULATED:
        return partition, master, is_exact
    finder = ShortCodes(problem, lacking(has), 1, search.arithmetic)
    starts = np.zeros((_CLIQUE_STARTS, 2, problem.n), int)
    for _ in range(math.ceil(_ROUNDS * search.effort)):
        found = [] if family == "cycles" else finder.improve(starts, master.duals, 1, search.rng)
        found += [] if family == "cliques" else price_cycles(problem, has, master.duals, search.rng)
        idle = 0 if master.add(gaining(found, master.duals)) else idle + 1
        if idle == _IDLE_ROUNDS or search.clock.expired or not master.solve(search.clock):
            break
    return partition, master, False


def _find_cover(family: Family, fractional: bool, problem: Problem, search: Search) -> Found:
    """Cover each strongly connected component, since a cover's value adds over them, and round to one block length."""
    parts = [induced(problem, messages) for messages in components(problem)]
    # The whole problem's MAIS bounds a component only if all the others are single messages.
    joint = sum(part.n > 1 for part, _ in parts)
    within = replace(search, lower_bound=search.lower_bound - len(parts) + 1 if joint == 1 else 1)
    value, block, is_optimum, covers = 0.0, 1, True, []
    for part, _ in parts:
        partition, program, is_exact = _cover(part, family, fractional, within)
        length = sum(group.length for group in partition)
        own = length if program is None else program.value if fractional else math.ceil(program.value - TOLERANCE)
        program = program if own < length - TOLERANCE else None
        block = math.lcm(block, common_denominator(program.amounts) if program and fractional else 1)
        value, is_optimum = value + own, is_optimum and is_exact
        covers.append((part.n, partition, program))
    block, plans = min(block, MAX_BLOCK // largest_degree(search.arithmetic)), []
    for n, partition, program in covers:
        rounded = [program.plan(np.full(n, block), search.clock)] if program else []
        options = [[(group, block) for group in partition], *rounded]
        plans.append(min(options, key=lambda plan: sum(group.length * copies for group, copies in plan)))
    builder, pieces = building_search(search, ((group.length, len(group.messages)) for group, _ in chain(*plans))), []
    for (part, receivers), plan in zip(parts, plans, strict=True):
        plan = [(_group(part, group.messages, group.length, builder), copies) for group, copies in plan]
        pieces += lift(problem, receivers, lay_out(part, plan, np.full(part.n, block), builder.arithmetic))
    code = Code(problem, pieces=pieces, field=builder.field, block=block)
    return code, is_optimum and code.rate < value + TOLERANCE


clique_cover = partial(run_scheme, partial(_find_cover, "cliques", False))
cycle_cover = partial(run_scheme, partial(_find_cover, "cycles", False))
partial_clique_cover = partial(run_scheme, partial(_find_cover, "partial cliques", False))
fractional_clique_cover = partial(run_scheme, partial(_find_cover, "cliques", True))
fractional_cycle_cover = partial(run_scheme, partial(_find_cover, "cycles", True))
fractional_partial_clique_cover = partial(run_scheme, partial(_find_cover, "partial cliques", True))


# The local chromatic number (Shanmugam, Dimakis and Langberg, 2013) is the length of an MDS code on the sums of a
# clique cover. A receiver's load is the number of cliques in which it lacks a message, and the code is as long as the
# greatest load. That does not add over components, so the problem is taken whole.

_MAX_BRANCHED = 200  # messages
_WORK = 1e8  # for branch and bound, where a node costs one for each message and each receiver
_MAX_SYMBOLS = 2400  # the most wanted symbols; each needs a linear system solved
_UNLIMITED = 2**62


def _load(problem: Problem, colours: Array) -> int:
    """Return the greatest load of a receiver, given a colour for each message."""
    return mds_length(problem_of_sums(problem, colours[problem.wants]))


def _colour(problem: Problem, search: Search) -> tuple[Array, int, bool]:
    """Return a colour for each message, the greatest load, and whether that load is the least possible."""
    from icsim.solvers.schemes_kernel import lower_load

    mutual, is_small = mutual_messages(problem), problem.n <= ALWAYS_EXACT
    colours = greedy_colours(mutual) if is_small else cover_with_cliques(problem, search)
    load = _load(problem, colours)
    if load <= search.lower_bound or (not is_small and (problem.n > _MAX_BRANCHED or search.clock.expired)):
        return colours, load, False
    order = np.argsort(mutual.sum(axis=1), kind="stable")  # the most conflicts first
    clashing, lacking, best = ~mutual[np.ix_(order, order)], transposed(~problem.has[:, order]), colours[order]
    nodes = _UNLIMITED if is_small else int(_WORK * search.effort / (problem.m + problem.n))
    is_least = lower_load(np.ascontiguousarray(clashing), lacking, best, load, search.lower_bound, nodes)
    colours[order] = best
    return colours, _load(problem, colours), is_least


def _code(problem: Problem, colours: Array, load: int, is_optimum: bool, search: Search) -> Found:
    """Build the code for a colour for each symbol of each message. If no MDS code is that long, send the sums."""
    block, sums = len(colours) // problem.n, int(colours.max()) + 1
    symbols, is_plain = split_messages(problem, block), load == sums or sums > longest_mds(search.arithmetic)
    builder = building_search(search, [] if is_plain else [(load, sums)])
    piece = None if is_plain else sums_piece(symbols, colours[symbols.wants], builder)
    code = assemble(symbols, [piece] if piece else cover_pieces(symbols, colours[symbols.wants]), builder.field)
    if block > 1:
        code = assemble(problem, [join_symbols(problem, code, block)], builder.field, block)
    return code, is_optimum and code.length == load


def _find_fractional(problem: Problem, search: Search) -> Found:
    """Minimize the greatest load over fractional partitions into cliques, if these are few enough to list."""
    colours, load, _ = _colour(problem, search)
    if load <= search.lower_bound or (cliques := list_cliques(problem)) is None:
        return _code(problem, colours, load, False, search)
    m, n = problem.m, problem.n
    matrix = np.block([[cliques, cliques @ ~problem.has.T], [np.zeros(n), -np.ones(m)]])  # a row for each variable
    variables, rows = np.nonzero(matrix)
    program = new_program(solver="simplex", presolve="off")
    add_empty_rows(program, np.repeat([1, -np.inf], [n, m]), np.repeat([1.0, 0.0], [n, m]))
    costs = np.append(np.zeros(len(cliques)), 1)  # the last variable is the greatest load
    add_columns(program, costs, np.searchsorted(variables, np.arange(len(matrix))), rows, matrix[variables, rows])
    if solve_program(program) != Status.kOptimal:
        return _code(problem, colours, load, False, search)
    solution = np.array(program.getSolution().col_value)
    amounts, value = solution[:-1], float(solution[-1])
    block = common_denominator(amounts)
    is_too_large = amounts.sum() * block > longest_mds(search.arithmetic) or m * block > _MAX_SYMBOLS
    if value > load - TOLERANCE or is_too_large:
        return _code(problem, colours, load, value > load - TOLERANCE, search)
    copies = cliques.repeat(np.rint(amounts * block).astype(int), axis=0)
    return _code(problem, np.nonzero(copies.T)[1], round(value * block), True, search)


local_chromatic = partial(run_scheme, lambda problem, search: _code(problem, *_colour(problem, search), search))
fractional_local_chromatic = partial(run_scheme, _find_fractional)


# Bounds. As baselines they are computed for their own sake, and not only as far as one code needs them.

_MAIS_WORK = 1e8
_PERSISTENCE = 100  # times the usual work, for a small problem's linear program


def mais(problem: Problem, options: EffortOptions, search: Search) -> Value:
    """Return the size of a maximum acyclic induced subgraph, or on a large problem of the largest one found."""
    parts, is_complete = split_up(problem, search), True
    for part in parts:
        if part.bound.rate < part.problem.n - 1:  # a component of several messages has a cycle
            order = largest_acyclic(part.problem, part.search.budget(_MAIS_WORK))
            part.bound, is_complete = (Bound.of_acyclic(order), is_complete) if order else (part.bound, False)
    return _joint_value(problem, parts, is_complete, search)


def polymatroid(problem: Problem, options: EffortOptions, search: Search) -> Value:
    """Return the best bound from Shannon's inequalities, or on a large problem the best one found."""
    parts, is_complete = split_up(problem, search), True
    for part in (part for part in parts if part.problem.n > 1):
        # No bound exceeds the rate of a code, so a good code usually makes the linear program unnecessary.
        rate = Fraction(best(part.problem, EffortOptions(), part.search_at(1)).length)
        part.tighten(rate, None)
        if part.bound.rate < rate:
            patient = part.search.with_share(_PERSISTENCE if part.problem.n <= ALWAYS_EXACT else 1)
            found, is_best = solve_shannon_program(part.problem, rate, patient)
            part.bound, is_complete = Goal(rate, None).stronger(part.bound, found), is_complete and is_best
    return _joint_value(problem, parts, is_complete, search)


def _joint_value(problem: Problem, parts: list[Component], is_complete: bool, search: Search) -> Value:
    search.stats.stop = OPTIMUM if is_complete else LOWER_BOUND
    bound = joint_bound(parts, 1)
    bound.verify(problem)
    return Value(bound.rate, bound)


# The minrank (Bar-Yossef, Birk, Jayram and Kol, 2006) is the length of the shortest scalar linear code over a field.

_MORE_EFFORT = 20


def minrank(problem: Problem, options: EffortOptions, search: Search) -> Code:
    """Return the code of `best`, which has the minrank where a bound or an exhaustive search shows that."""

    def solve(effort: float) -> Code:
        solver = Solver(best, "best", EffortOptions, by_component=True, shares_time=True, takes_senders=True)
        settings = Settings("best", solver, options.model_copy(update={"effort": effort}), search.field)
        code = evaluate(settings, problem, search, verify=False).code
        assert code is not None
        return code

    code = solve(options.effort)
    # Over the reals there is no exhaustive search that more work could complete.
    if not code.optimal and problem.n <= ALWAYS_EXACT and search.arithmetic.order and not search.clock.expired:
        code = min(code, solve(options.effort * _MORE_EFFORT), key=lambda code: (code.length, -code.lower_bound))
    search.stats.stop = OPTIMUM if code.optimal else UPPER_BOUND
    return code
