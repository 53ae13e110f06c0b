"""Basic pieces of a code (cliques and cycles), and functions that combine and shorten pieces.

Their coefficients are 0, 1 and -1, which work over every field.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from icsim.coding.code import Code
from icsim.coding.pieces import Piece, Sparse, from_entries, piece_for
from icsim.coding.verification import can_decode, find_decoder
from icsim.fields import Field, find_field
from icsim.graphs import classes, equal_rows
from icsim.problem import Problem, greedy_acyclic, ones, restrict
from icsim.search import Budget, Clock

Array = np.ndarray
_MAX_DENSE_COVER = 1000  # receivers, up to which two matrices are quicker to make than many pieces


def lift(problem: Problem, receivers: Array, pieces: Iterable[Piece]) -> list[Piece]:
    """Convert pieces for `restrict(problem, receivers)` to pieces for the problem."""
    messages = np.unique(problem.wants[receivers])
    return [replace(piece, receivers=receivers[piece.receivers], messages=messages[piece.messages]) for piece in pieces]


def assemble(problem: Problem, pieces: Iterable[Piece], field: str, block: int = 1) -> Code:
    """Build a code from pieces that together serve each receiver once."""
    return Code(problem, field=field, block=block, pieces=[over_field(piece, find_field(field)) for piece in pieces])


def join_symbols(problem: Problem, code: Code, block: int) -> Piece:
    """Convert a scalar code for `split_messages(problem, block)` to one piece of that block length."""
    decoder = code.decoder if all(piece.decoder is not None for piece in code.pieces) else None
    return Piece(np.arange(problem.m), np.arange(problem.n), code.encoder, decoder, block, methods=code.methods)


def over_field(piece: Piece, field: Field) -> Piece:
    """Convert the piece's coefficients to elements of the field."""
    decoder = None if piece.decoder is None else _elements(piece.decoder, field)
    return replace(piece, encoder=_elements(piece.encoder, field), decoder=decoder)


def _elements(matrix: Any, field: Field) -> Any:
    return matrix.holding(field.elements(matrix.values)) if isinstance(matrix, Sparse) else field.elements(matrix)


def clique_piece(problem: Problem, receivers: Array) -> Piece:
    """Return the piece that sends the sum of the messages that a clique of receivers wants."""
    messages = len(set(problem.wants[receivers].tolist()))
    return piece_for(problem, receivers, np.ones((1, messages)), np.ones((len(receivers), 1)))


def cover_pieces(problem: Problem, colours: Array) -> list[Piece]:
    """Return the pieces of a clique cover, given a colour for each receiver."""
    return [clique_piece(problem, clique) for clique in classes(colours)]


def cover_code(problem: Problem, colours: Array, field: str) -> Code:
    """Return the code of a clique cover whose colours are 0, 1, 2 and so on."""
    if problem.m > _MAX_DENSE_COVER:
        return assemble(problem, cover_pieces(problem, colours), field)
    length, dtype, receivers = colours.max() + 1, find_field(field).dtype, np.arange(problem.m)
    encoder: Array = np.zeros((length, problem.n), dtype)
    decoder: Array = np.zeros((problem.m, length), dtype)
    encoder[colours, problem.wants] = decoder[receivers, colours] = 1
    return Code(problem, field=field, pieces=[Piece(receivers, np.arange(problem.n), encoder, decoder)])


def uncoded_code(problem: Problem, field: str) -> Code:
    """Return the code that sends each message by itself."""
    return Code(problem, np.eye(problem.n), ones(problem).astype(float), field)


def cycle_piece(problem: Problem, receivers: Array) -> Piece:
    """Save one transmission where each receiver has another's message, by sending differences to the last."""
    group = restrict(problem, receivers)
    last = group.n - 1
    encoder = _differences(np.arange(last), np.full(last, last), group.n)
    return piece_for(problem, receivers, encoder, _differences(group.wants, group.has.argmax(axis=1), last))


def _differences(plus: Array, minus: Array, width: int) -> Any:
    """Return rows with a 1 and a -1 in the given columns, omitting columns beyond the width."""
    columns = np.concatenate([plus, minus])
    rows, values, within = np.tile(np.arange(len(plus)), 2), np.repeat([1.0, -1.0], len(plus)), columns < width
    return from_entries((len(plus), width), rows[within], columns[within], values[within])


def clients_decoder(encoder: Array, has: Array, wants: Array, field: Field, clock: Clock) -> Array | None:
    """Solve one system for each distinct cache. Return None if a receiver cannot decode, or time runs out."""
    decoder: Array = np.empty((len(has), len(encoder)), field.dtype)
    for rows in classes(equal_rows(has)):
        lacked = np.flatnonzero(~has[rows[0]])
        targets = (wants[rows, None] == lacked).astype(np.int64)
        if clock.expired or (weights := field.decoding_weights(encoder[:, lacked], targets)) is None:
            return None
        decoder[rows] = weights
    return decoder


def drop_dependent(piece: Piece, field: Field) -> Piece:
    """Remove the transmissions that are linear combinations of the others."""
    exact = field.exactly(piece.encoder)
    if len(piece.encoder) == 1 or exact is None:
        return piece
    expressed, kept = field.reduce_rows(exact.T)
    if len(kept) == len(exact):
        return piece
    decoder: Array | None = (
        None if piece.decoder is None else field.product(np.asarray(piece.decoder), expressed.T).astype(field.dtype)
    )
    return replace(piece, encoder=np.asarray(piece.encoder)[kept], decoder=decoder)


def without_messages(problem: Problem, piece: Piece, dropped: Array, field: Field) -> Piece:
    """Set some messages of a scalar piece to zero, and drop the transmissions that become redundant."""
    piece = over_field(piece, field)
    stays = np.isin(problem.wants[piece.receivers], piece.messages[~dropped])
    encoder = np.asarray(piece.encoder)[:, ~dropped]
    decoder = None if piece.decoder is None else np.asarray(piece.decoder)[stays]
    rest = Piece(piece.receivers[stays], piece.messages[~dropped], encoder, decoder, methods=piece.methods)
    return drop_dependent(rest, field)


PRUNING = "pruning"
PRUNING_WORK = 3e8  # for one code; an elimination costs its length squared times its width
_FEW_USERS = 3
_SHORTEST = 3


def prune(problem: Problem, piece: Piece, field: Field, budget: Budget) -> Piece:
    """Remove transmissions that the piece's receivers can do without.

    Choose a basis among the rows of the fitting matrix. A construction that uses more side information than it needs
    leaves basis rows on which only a few receivers depend, and these may be able to decode from the others.
    """
    length, symbols = piece.encoder.shape
    is_plain = not _SHORTEST <= length < symbols - 1  # cliques and cycles are as short as can be
    if is_plain or piece.decoder is None or length**2 * len(piece.decoder) > budget.left or not budget.lasts:
        return piece
    if length <= len(greedy_acyclic(Problem(piece.has(problem), piece.wants(problem)))):
        return piece
    # Which rows are in the basis decides what shows, so look from both ends.
    order = np.arange(len(piece.decoder))
    return _drop(problem, _drop(problem, piece, order, field, budget), order[::-1], field, budget)


def _drop(problem: Problem, piece: Piece, order: Array, field: Field, budget: Budget) -> Piece:
    """Prune a piece once, choosing the basis greedily in the given order of receivers."""
    encoder, decoder = (field.exactly(np.asarray(matrix)) for matrix in (piece.encoder, piece.decoder))
    if encoder is None or decoder is None or not budget.spend(len(encoder) * decoder.size):
        return piece
    weights, basis = field.reduce_rows(decoder[order].T)
    rows = field.integral(field.product(decoder[order[basis]], encoder))
    has, wants, uses = piece.has(problem)[order], piece.wants(problem)[order], weights != 0
    kept = np.ones(len(rows), bool)
    for row in np.flatnonzero(uses.sum(axis=1) <= _FEW_USERS):
        kept[row] = False
        users = uses[~kept].any(axis=0)
        can_pay = budget.spend(users.sum() * len(rows) * rows.size)
        kept[row] = not (can_pay and can_decode(field, rows[kept], has[users], wants[users]).all())
    if kept.sum() == len(encoder):
        return piece
    decoder = find_decoder(field, rows[kept], piece.has(problem), piece.wants(problem))
    return replace(piece, encoder=rows[kept], decoder=decoder, methods=(*piece.methods, PRUNING))
