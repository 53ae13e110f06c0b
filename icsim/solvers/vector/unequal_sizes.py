"""Codes and bounds for messages of unequal sizes, such as files, by time sharing."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from icsim.bounds.registry import bound_for_sizes, heavy_acyclic
from icsim.coding.code import Code, with_decoder
from icsim.coding.pieces import Piece, credit, total_length
from icsim.coding.witnesses import SizedBound
from icsim.problem import MAX_SIZE, Problem, Sizes, count_units, induced, split_units
from icsim.search import Search, one_thread
from icsim.solvers.interface import EffortOptions
from icsim.solvers.pieces import clique_piece, lift, over_field, without_messages
from icsim.solvers.portfolio import best
from icsim.solvers.stage import Component, split_up
from icsim.solvers.vector.stages import TIME_SHARING, Choices, find_best_rate
from icsim.solvers.vector.time_sharing import MAX_MESSAGES, Column, as_seeds, generate_columns, lay_out

Array = np.ndarray
_LEVELS = 20  # the most sizes at which a piece is also offered without its smaller messages
_MAX_MIXED = 60  # up to this many wanted symbols, the solver also runs on the units

Solve = Callable[[Problem, int], Code]  # a solver, for a problem and a block length


def pieces_for_sizes(problem: Problem, sizes: Array, search: Search) -> list[Piece]:
    """Return pieces with decoders that cover exactly `sizes[j]` symbols of each wanted message j."""
    sizes = np.asarray(sizes, np.int64)
    needed = np.intersect1d(problem.wants, np.flatnonzero(sizes))
    if not needed.size:
        return []
    rest, receivers = induced(problem, needed)
    pieces = []
    with one_thread():
        for part in split_up(rest, search):
            own_sizes = sizes[needed[np.unique(rest.wants[part.receivers])]]
            pieces += lift(problem, receivers[part.receivers], _component_pieces(part, own_sizes))
        return [with_decoder(problem, piece, search.arithmetic) for piece in pieces]


def _component_pieces(part: Component, sizes: Array) -> list[Piece]:
    problem, search, field = part.problem, part.search, part.search.arithmetic
    if problem.n == 1:
        return [replace(over_field(clique_piece(problem, np.arange(problem.m)), field), copies=int(sizes[0]))]
    part.pieces = list(best(problem, EffortOptions(), part.search_at(1)).pieces)
    if np.ptp(sizes) == 0:
        choices = Choices(part, lambda on, within: best(on, EffortOptions(), within), None)
        return find_best_rate(choices).pieces_at(int(sizes[0]))
    seeds = as_seeds(problem, part.pieces, field)
    # Repeat each piece of the scalar code until its longest message is complete.
    repeated = lay_out(problem, [(Column.of(seed), int(sizes.max())) for seed in seeds], sizes, field)
    if problem.n > MAX_MESSAGES:
        return repeated
    demands, smaller = sizes / sizes.max(), []
    for seed in seeds:  # without its smaller messages, a piece may take fewer transmissions
        own = sizes[seed.messages]
        levels = np.unique(own)[1:] if len(seed.encoder) > 1 else own[:0]
        smaller += [without_messages(problem, seed, own < k, field) for k in levels[:: len(levels) // _LEVELS + 1]]
    least = float(heavy_acyclic(problem, sizes, sizes.sum(), search).rate)
    solved = generate_columns(problem, [*seeds, *smaller], demands, least / sizes.max(), search)
    shared = lay_out(problem, solved.plan(sizes, search.clock), sizes, field)
    return min(shared, repeated, key=total_length)


def bound_units(problem: Problem, sizes: Sizes, search: Search) -> SizedBound:
    """Return a bound for another solver's code. The search for it aims at the rate of time sharing."""
    pieces = pieces_for_sizes(problem, np.array(sizes), search)
    return SizedBound.of(bound_for_sizes(problem, np.array(sizes), pieces, search), problem, sizes)


def solve_units(problem: Problem, sizes: Sizes, block: int | None, solve: Solve, search: Search) -> Code:
    """Return a code for `split_units(problem, sizes)`. Without a `block`, try the lengths that the bound suggests.

    Time sharing comes first, and `solve` runs only on a small problem whose bound is not met.
    """
    units, weights = split_units(problem, sizes), np.array(sizes)
    first = block or 1
    pieces = pieces_for_sizes(problem, weights * first, search)
    bound = SizedBound.of(bound_for_sizes(problem, weights * first, pieces, search), problem, sizes)
    common = math.gcd(*sizes)

    def find_code(block: int) -> Code:
        shared = pieces if block == first else pieces_for_sizes(problem, weights * block, search)
        code = _join_copies(problem, weights * block, credit(TIME_SHARING, shared), search.field)
        if code.length > bound.length(block) and units.m * block <= _MAX_MIXED:
            mixed = solve(split_units(problem, weights // common), common * block)
            code = min(code, mixed, key=lambda each: each.length)
        # It is a code for the same symbols, in the same order.
        whole = Code(units, code.matrix("encoder"), code.matrix("decoder"), code.field, block)
        return replace(whole, pieces=[replace(whole.pieces[0], methods=code.methods)], bound=bound)

    best, least = find_code(first), bound.linear_rate.denominator
    for longer in () if block else (least, 2 * least):
        fits = 1 < longer <= MAX_SIZE // count_units(problem, sizes)
        if fits and best.rate > bound.linear_rate and not search.clock.expired:
            best = min(best, find_code(longer), key=lambda code: code.rate)
    return best


def _join_copies(problem: Problem, sizes: np.ndarray, pieces: list[Piece], field: str) -> Code:
    """Convert pieces that cover these numbers of symbols to a scalar code whose messages are the symbols."""
    rows = sizes[problem.wants]
    first_rows, first_columns = np.cumsum(rows) - rows, np.cumsum(sizes) - sizes
    copies = []
    for piece in pieces:
        offsets = piece.offsets()
        columns = first_columns[piece.messages].repeat(piece.width)[:, None] + offsets
        receivers = first_rows[piece.receivers].repeat(piece.width)[:, None] + offsets[piece.wants(problem)]
        for own_rows, own_columns in zip(receivers.T, columns.T, strict=True):
            copies.append(Piece(own_rows, own_columns, piece.encoder, piece.decoder, methods=piece.methods))
    return Code(split_units(problem, sizes), pieces=copies, field=field)
