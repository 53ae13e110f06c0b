"""The stages of `best` for vector codes, and the choice of a block length.

Each component starts from its scalar code, and collects codes of several block lengths in `Choices`.
`find_vector_codes` then gives all components one block length.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from icsim.bounds.products import factorise
from icsim.coding.code import Code
from icsim.coding.pieces import MAX_BLOCK, Piece, credit, total_length
from icsim.fields import Field, degrees_for, expanded, extension, largest_degree
from icsim.problem import Problem, split_messages
from icsim.search import Search
from icsim.solvers.backtracking import roots_of_unity_piece
from icsim.solvers.constructions import air_pieces
from icsim.solvers.pieces import assemble, join_symbols
from icsim.solvers.presolve import PRODUCT, VECTOR_PRODUCT, components_of, multiply
from icsim.solvers.rank_descent import looks_random, probe
from icsim.solvers.senders import conform
from icsim.solvers.stage import EARLY_SHARE, Component, Run, Stage, run_stages
from icsim.solvers.vector.time_sharing import MAX_MESSAGES, RestrictedMaster, as_seeds, generate_columns, lay_out

TIME_SHARING = "time_sharing"
_LARGEST_DENOMINATOR = 64  # a rate with a larger denominator is not worth reaching exactly
TOLERANCE = 1e-7  # for the numbers in the solution of a linear program
MAX_SYMBOLS = 200  # up to this many wanted symbols, `best` also runs on the symbols
_MAX_PRODUCT_SYMBOLS = 2000
_FACTOR_BLOCKS = range(1, 7)
_SCALAR_SHARE = 0.3  # of the effort, for `cover_once`
_FEW_SYMBOLS = 48  # up to this many symbols, a block length is tried without evidence that it gains
_SHORT_BLOCKS = (2, 3, 4)
_ROUND_BLOCKS = (16, 64, 256, 1024, MAX_BLOCK)
_CLOSE_ENOUGH = 5e-4  # the share of the rate that a shorter block may cost


def common_denominator(amounts: np.ndarray) -> int:
    """Return the block length that makes the amounts whole numbers, or `MAX_BLOCK + 1` if it is longer."""
    used = set(amounts[amounts > TOLERANCE].round(12).tolist())
    denominators = (Fraction(amount).limit_denominator(2 * MAX_BLOCK).denominator for amount in used)
    return min(math.lcm(*denominators), MAX_BLOCK + 1)


def over_subfield(field: Field, piece: Piece, degree: int) -> Piece:
    """Convert a piece over an extension of this degree to one over the field, with a block `degree` times as long."""
    assert piece.decoder is not None
    encoder, decoder, starts = np.asarray(piece.encoder), np.asarray(piece.decoder), piece.starts * degree
    if max(encoder.max(), decoder.max()) < field.characteristic:  # it mixes no symbols of a message
        return replace(piece, copies=piece.copies * degree, starts=starts)
    encoder, decoder = (expanded(matrix, extension(field, degree), field) for matrix in (encoder, decoder))
    return replace(piece, encoder=encoder, decoder=decoder, width=piece.width * degree, starts=starts)


class Choices:
    """The known vector codes of one component: a solved program of time sharing, and codes to repeat.

    A code of any block length can be assembled from them. The stages aim at `block`, or without one at the best rate.
    """

    def __init__(self, part: Component, solve: Run, block: int | None) -> None:
        self.part, self.problem, self.solve, self.block = part, part.problem, solve, block
        self._seed = int(part.search.rng.spawn(1)[0].integers(2**63))
        self.program: RestrictedMaster | None = None
        self.codes: dict[int, list[Piece]] = {1: part.pieces}  # by block length

    @property
    def rate(self) -> float:
        """Return the best rate at any block length, ignoring the loss from rounding."""
        repeated = min(total_length(pieces) / block for block, pieces in self.codes.items())
        return min(repeated, self.program.value) if self.program else repeated

    def is_settled(self, search: Search) -> bool:
        """Check whether the best code meets the bound."""
        if self.block is None:
            return self.rate <= self.part.bound.linear_rate + TOLERANCE
        return total_length(self.pieces_at(self.block)) <= self.part.bound.length(self.block)

    def tighten(self, search: Search) -> Search:
        """Look for a bound that meets the best code of this block length, and return the search that uses it."""
        assert self.block is not None
        self.part.tighten(Fraction(total_length(self.pieces_at(self.block)), self.block), self.block, EARLY_SHARE)
        # Each block length has its own random numbers, so that `auto` repeats what asking for that length gives.
        return replace(self.part.search_at(self.block), rng=np.random.default_rng([self._seed, self.block]))

    def offer(self, pieces: list[Piece], search: Search) -> None:
        """Keep a code, which may have any block length, if it is the shortest for that length."""
        block = max(int(np.max(piece.starts)) + piece.width * piece.copies for piece in pieces)
        self.codes[block] = min(self.pieces_at(block), conform(self.problem, pieces, search), key=total_length)

    def gaining_length(self, block: int) -> int:
        """Return the greatest length that improves the rate at this block length."""
        return math.ceil((self.rate - TOLERANCE) * block) - 1

    def pieces_at(self, block: int) -> list[Piece]:
        """Return the shortest code that can be assembled for a block length."""
        best = min((self._repeat(own, block) for own in self.codes if own <= block), key=total_length)
        if self.program and math.ceil(self.program.value * block - TOLERANCE) < total_length(best):
            sizes, search = np.full(self.problem.n, block), self.part.search
            shared = lay_out(self.problem, self.program.plan(sizes, search.clock), sizes, search.arithmetic)
            best = min(best, credit(TIME_SHARING, shared), key=total_length)
        self.codes[block] = best
        return best

    def _repeat(self, own: int, block: int) -> list[Piece]:
        """Fill a block with copies of the code of one block length, and the remainder with the scalar code."""
        repeats, rest = divmod(block, own)
        whole = [replace(p, copies=p.copies * repeats, starts=p.starts * repeats) for p in self.codes[own]]
        return whole + [replace(piece, copies=rest, starts=block - rest) for piece in self.codes[1] if rest]

    def exact_blocks(self) -> Iterator[int]:
        """Yield the block lengths that reach the best rate exactly, shortest first, if it is a simple fraction."""
        rate = Fraction(self.rate).limit_denominator(_LARGEST_DENOMINATOR)
        if abs(rate - self.rate) > TOLERANCE:
            return
        reaching = [block for block, pieces in self.codes.items() if total_length(pieces) == rate * block]
        whole = common_denominator(self.program.amounts) if self.program else 1
        multiples = [rate.denominator * multiple for multiple in (1, 2, 3, 4)]
        for block in sorted({*reaching, *multiples, whole}):
            if block <= MAX_BLOCK and total_length(self.pieces_at(block)) <= rate * block:
                yield block


def cover_once(problem: Problem, pieces: list[Piece], search: Search) -> list[Piece] | None:
    """Return a scalar code of whole columns, by rounding the program that starts from a code's pieces."""
    if problem.n > MAX_MESSAGES:
        return None
    field, once = search.arithmetic, np.ones(problem.n, np.int64)
    solved = generate_columns(problem, as_seeds(problem, pieces, field), once, 0, search.with_share(_SCALAR_SHARE))
    return lay_out(problem, solved.plan(once, search.clock), once, field)


def _air(choices: Choices, search: Search) -> list[Piece] | None:
    return air_pieces(choices.problem, choices.block, search)


def _roots_of_unity(choices: Choices, search: Search) -> list[Piece] | None:
    piece = roots_of_unity_piece(choices.problem, choices.part.search_at(1))
    return [piece] if piece else None


def _multiply(choices: Choices, search: Search) -> list[Piece] | None:
    """Return the product of the factors' vector codes, at the pair of short block lengths with the best rate."""
    if (factors := factorise(choices.problem)) is None:
        return None
    known = {}
    for graph, part in components_of(factors, search).items():
        part.take(choices.solve(graph, part.search_at(1)))
        known[graph] = find_best_rate(Choices(part, choices.solve, None))

    def code(graph: Problem, block: int) -> Code:
        return assemble(graph, known[graph].pieces_at(block), search.field, block)

    outer = [code(factors.outer, block) for block in _FACTOR_BLOCKS]
    inner = [[code(graph, block) for graph in factors.inner] for block in _FACTOR_BLOCKS]
    longest = min(choices.block or MAX_BLOCK, _MAX_PRODUCT_SYMBOLS // choices.problem.n)
    pairs = [(first, others) for first in outer for others in inner if first.block * others[0].block <= longest]
    return multiply(factors, *min(pairs, key=lambda pair: pair[0].rate * max(c.rate for c in pair[1])))


def _share_time(choices: Choices, search: Search) -> None:
    """Solve the program, from which `choices` then makes a code of any block length."""
    part, problem = choices.part, choices.problem
    if problem.n <= MAX_MESSAGES:
        seeds = as_seeds(problem, part.pieces, search.arithmetic)
        choices.program = generate_columns(problem, seeds, np.ones(problem.n), float(part.bound.linear_rate), search)


def _extend_field(choices: Choices, search: Search) -> list[Piece] | None:
    """Build a vector code from scalar codes over extension fields: a symbol of GF(q^B) is B symbols of GF(q).

    A block that no single field covers is cut into nearly equal parts, which the pieces' `starts` place within it.
    """
    field, block, pieces, start = search.arithmetic, choices.block or 1, [], 0
    degrees, lower_bound = degrees_for(field, block), choices.part.bound.proven_length(1)  # it holds over every field
    if max(degrees) == 1 or total_length(choices.pieces_at(block)) <= lower_bound * block:
        return None
    for degree, copies in degrees.items():
        larger = replace(search, field=extension(field, degree).name, lower_bound=lower_bound)
        for piece in choices.solve(choices.problem, larger).decodable_pieces:
            narrow, methods = over_subfield(field, piece, degree), (*piece.methods, EXTENSIONS.name)
            pieces.append(replace(narrow, copies=narrow.copies * copies, starts=start, methods=methods))
        start += degree * copies
    return pieces


def _has_few_symbols(choices: Choices, search: Search) -> bool:
    return choices.block is not None and choices.problem.m * choices.block <= MAX_SYMBOLS


def _mix_symbols(choices: Choices, search: Search) -> list[Piece]:
    """Run the solver on the problem whose messages are the symbols."""
    assert choices.block is not None
    part, block = choices.part, choices.block
    # A message's symbols are a module, so that stage would only find the scalar code again.
    without, in_hand = search.without | {PRODUCT}, total_length(choices.pieces_at(block))
    code = choices.solve(split_messages(part.problem, block), replace(search, without=without, upper_bound=in_hand))
    part.numerical_rate = min(part.numerical_rate, code.numerical_rate / block)
    if code.bound:
        part.searched[block] = code.bound.searched
    return [replace(join_symbols(part.problem, code, block), methods=(*code.methods, SYMBOLS.name))]


EXTENSIONS = Stage("field_extension", "after Ebrahimi and Fragouli 2011", _extend_field)
SYMBOLS = Stage("mixed_symbols", "icsim", _mix_symbols, _has_few_symbols, is_long=True)
STAGES: tuple[Stage[Choices], ...] = (
    Stage("vector_air", "Maleki, Cadambe and Jafar 2012; Vaddi and Rajan 2017", _air),
    Stage("roots_of_unity", "icsim", _roots_of_unity),
    Stage(VECTOR_PRODUCT, "Blasiak, Kleinberg and Lubetzky 2011", _multiply),
    Stage(TIME_SHARING, "after Blasiak, Kleinberg and Lubetzky 2010", _share_time),
    EXTENSIONS,
    SYMBOLS,
)


def find_vector_codes(parts: list[Component], solve: Run, block: int | None, all_stages: bool) -> int:
    """Replace each component's scalar code by a code of a common block length, and return that length.

    Without a `block`, choose a short one that gives nearly the best rate. Without `all_stages`, only run the solver's
    own method on the symbols.
    """
    choices = [Choices(part, solve, block) for part in parts]
    for choice in choices:
        if block is None:
            find_best_rate(choice)
        elif all_stages:
            run_stages(STAGES, choice, choice.part.search)
            if not choice.is_settled(choice.part.search):
                _try_blocks(choice, [short for short in _SHORT_BLOCKS if short < block and block % short == 0])
        else:
            run_stages([replace(SYMBOLS, applies=lambda *_: True)], choice, choice.part.search)
    block = block or _choose_block(choices)
    for choice in choices:
        choice.part.pieces = choice.pieces_at(block)
        choice.part.tighten(Fraction(choice.part.length, block), block)
    return block


def find_best_rate(choices: Choices) -> Choices:
    """Collect the codes that the block length `auto` chooses among, and return `choices`.

    Run the stages for any block length. If a gap remains, run the others at the most likely block lengths.
    """
    part = choices.part
    run_stages(STAGES, choices, part.search)
    part.tighten(Fraction(choices.rate).limit_denominator(MAX_BLOCK), None)
    suggested = part.bound.linear_rate.denominator, part.bound.rate.denominator
    _try_blocks(choices, dict.fromkeys((*suggested, *_SHORT_BLOCKS)))
    degree = largest_degree(part.search.arithmetic)
    if part.problem.n <= _FEW_SYMBOLS and part.bound.length(degree) <= choices.gaining_length(degree):
        choices.block = degree
        run_stages([EXTENSIONS], choices, part.search)
    part.tighten(Fraction(choices.rate).limit_denominator(MAX_BLOCK), None)
    return choices


def _try_blocks(choices: Choices, blocks: Iterable[int]) -> None:
    """Run the stages that need a block length, at those where the bound leaves room for a better rate."""
    problem, search = choices.problem, choices.part.search
    for block in blocks:
        if block == 1 or choices.part.bound.length(block) > (length := choices.gaining_length(block)):
            continue
        if problem.n * block > _FEW_SYMBOLS:
            if problem.m * block > MAX_SYMBOLS or search.clock.expired:
                continue
            # Where time sharing gains on a large random problem, it is usually far ahead of the other stages.
            is_ahead = choices.rate < total_length(choices.codes[1]) and looks_random(problem)
            if is_ahead and not probe(problem, block, length, search):
                continue
        choices.block = block
        run_stages([EXTENSIONS, SYMBOLS], choices, search)


def _choose_block(choices: list[Choices]) -> int:
    """Return a block length that gives the components' best rates exactly, or else the shortest that comes close."""
    goal = sum(choice.rate for choice in choices)
    exact = [next(choice.exact_blocks(), None) for choice in choices]
    common = math.lcm(*filter(None, exact))
    if all(exact) and common <= MAX_BLOCK:
        return common
    tried = sorted({block for choice in choices for block in choice.codes})
    rates = {block: sum(total_length(choice.pieces_at(block)) for choice in choices) / block for block in tried}
    for size in _ROUND_BLOCKS:
        if min(rates.values()) <= goal * (1 + _CLOSE_ENOUGH):
            break
        if size == MAX_BLOCK or goal * size * _CLOSE_ENOUGH >= 1:  # rounding nearly always costs a symbol or more
            block = size - size % common if size >= common else size
            rates[block] = sum(total_length(choice.pieces_at(block)) for choice in choices) / block
    return min(rates, key=rates.__getitem__)
