"""Codes for several senders, in which each transmission may combine only the messages of one sender.

The stages of `best` search as if there were one server, and `conform` rewrites their pieces to obey that rule. An MDS
piece, from which every receiver decodes all that it lacks, becomes a cooperative data exchange.
"""

from dataclasses import replace

import numpy as np

from icsim.bounds.senders import MAX_CLIENTS, MAX_HOLDINGS, least_loads
from icsim.coding.pieces import NOBODY, Piece, row_senders
from icsim.coding.verification import find_decoder
from icsim.fields import Field
from icsim.fields.finite import LARGEST_PRIME, FiniteField, PrimeField
from icsim.graphs import equal_rows
from icsim.problem import Problem
from icsim.search import Clock, Search
from icsim.solvers.pieces import clients_decoder

Array = np.ndarray
_MAX_ENTRIES = 40_000  # of an encoder that is worth the eliminations. A larger one is replaced by uncoded messages
_FEW_ENTRIES = 500  # the same, once time is up
_MAX_EXCHANGE_WORK = 1e9  # clients times the cube of the number of messages
_RATIONALS = PrimeField(LARGEST_PRIME, 1)  # an integer matrix of full rank modulo a prime has it over the reals too


def conform(problem: Problem, pieces: list[Piece], search: Search) -> list[Piece]:
    """Return pieces that the senders can form and that serve the same receivers. With one server, change nothing."""
    return [_conform(problem, piece, search) for piece in pieces] if problem.senders else pieces


def _conform(problem: Problem, piece: Piece, search: Search) -> Piece:
    """Keep the combinations of the rows that some sender can form, and split the remaining rows among senders."""
    assert problem.senders
    if NOBODY not in row_senders(problem.senders, piece):
        return piece
    field, clock = search.arithmetic, search.clock
    holds = np.unique(problem.senders.holds[:, piece.messages], axis=0).repeat(piece.width, axis=1)
    is_late = clock.expired and len(piece.encoder) > 1  # a single row is quick to split
    is_small = len(piece.encoder) * holds.shape[1] <= (_FEW_ENTRIES if is_late else _MAX_ENTRIES)
    encoder = field.exactly(np.asarray(piece.encoder)) if is_small else None
    if encoder is None:
        identity = field.elements(np.eye(holds.shape[1]))
        return replace(piece, encoder=identity, decoder=identity[piece.wants(problem)], methods=("uncoded",))
    rows = np.vstack([field.product(field.null_space(encoder[:, ~held].T), encoder) for held in holds])
    for row in encoder:
        left = (row != 0) & (not field.spans(rows, row[None]))
        while left.any():  # each summand is for the sender that holds the most of what remains
            taken = left & holds[(holds & left).sum(axis=1).argmax()]
            rows = np.vstack([rows, row * taken])
            left &= ~taken
    rows = field.integral(rows[field.reduce_rows(rows.T)[1]])
    is_mds = piece.width == 1 and len(encoder) == (~piece.has(problem)).sum(axis=1).max()
    if is_mds and len(rows) > len(encoder) + 1:  # a loss of one is not worth an integer program
        exchange = exchange_piece(problem, piece, field, clock)
        if exchange and len(exchange.encoder) < len(rows):
            return exchange
    return replace(piece, encoder=rows, decoder=find_decoder(field, rows, piece.has(problem), piece.wants(problem)))


def exchange_piece(problem: Problem, piece: Piece, field: Field, clock: Clock) -> Piece | None:
    """Recode a scalar piece as a cooperative data exchange, in which each receiver decodes all that it lacks of it.

    The cut-set program gives each sender's number of transmissions. The result is the shortest such code if the field
    has at least as many elements as there are distinct caches. Over a smaller field it may have extra transmissions.
    Return None if the problem is too large, or time runs out.
    """
    assert problem.senders
    lacks, holds = ~piece.has(problem), problem.senders.holds[:, piece.messages]
    needs = lacks[np.unique(equal_rows(lacks), return_index=True)[1]]
    if len(needs) > MAX_CLIENTS or holds.size > MAX_HOLDINGS or needs.size * needs.shape[1] ** 2 > _MAX_EXCHANGE_WORK:
        return None
    if (loads := least_loads(holds, needs, clock, whole=True)[0]) is None:
        return None
    finite = field if isinstance(field, FiniteField) else _RATIONALS
    encoder = _multicast_rows(holds.repeat(loads.round().astype(int), axis=0), needs, finite, clock)
    if encoder is None:
        return None
    if not field.order:
        encoder = (encoder + LARGEST_PRIME // 2) % LARGEST_PRIME - LARGEST_PRIME // 2  # the residues nearest to zero
    decoder = clients_decoder(encoder, ~lacks, piece.wants(problem), field, Clock())
    return replace(piece, encoder=field.elements(encoder), decoder=decoder)


def _multicast_rows(supports: Array, needs: Array, field: FiniteField, clock: Clock) -> Array | None:
    """Return rows within these supports that have full rank on each client's needs (after Jaggi and others, 2005).

    Each client starts from a private code, in which a matching assigns each of its needs to a row that sends it
    uncoded. Row by row, one common combination then replaces the private ones. `duals[c, t]` is the column of the
    inverse of client c's matrix that belongs to row t. The matrix stays invertible if the new row is not orthogonal
    to that column.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    duals = np.zeros((len(needs), *supports.shape), np.int64)
    for dual, need in zip(duals, needs, strict=True):
        dual[maximum_bipartite_matching(csr_array(supports[:, need]), perm_type="row"), np.flatnonzero(need)] = 1
    rows = []
    for t, support in enumerate(supports):
        while (waiting := np.flatnonzero(duals[:, t].any(axis=1))).size:
            if clock.expired:
                return None
            row = np.zeros(len(support), np.int64)
            row[support] = _not_orthogonal(duals[waiting, t][:, support], field)
            rows.append(row)
            for dual in (duals[client, t:] for client in waiting):
                products = field.product(dual, row[:, None])
                if products[0, 0]:  # this also clears dual[0], which marks the client as served
                    factors = field.multiply(products, field.inverse(int(products[0, 0])))
                    dual[:] = field.subtract(dual, field.multiply(factors, dual[:1]))
    return np.array(rows)


def _not_orthogonal(vectors: Array, field: FiniteField) -> Array:
    """Return a vector whose products with as many as possible of some nonzero vectors are nonzero.

    It succeeds with all if the field has at least as many elements as there are vectors. To gain one more, scale the
    result and add a unit vector: each vector that is already served rules out only one scale.
    """
    if field.order < len(vectors):
        # Over GF(2), this system has a solution whenever there is any.
        solution = field.solve_left(vectors.T, np.ones((1, len(vectors)), np.int64))
        if solution is not None:
            return solution[0]
    result, scales = np.zeros(vectors.shape[1], np.int64), np.array(field.simplest(len(vectors)))
    for vector in vectors:
        if not field.product(vector[None], result[:, None]).any():
            unit = (np.arange(len(vector)) == np.flatnonzero(vector)[0]).astype(np.int64)
            candidates = np.vstack([result, field.add(field.multiply(scales[:, None], result), unit)])
            result = candidates[np.count_nonzero(field.product(candidates, vectors.T), axis=1).argmax()]
    return result
