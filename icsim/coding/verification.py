"""Verification of codes: finding decoders, the exact tests, and the numerical ones.

A piece with an exact encoder, over any field, is decided in exact arithmetic. A real piece in floating point can only
be put to numerical tests, which are evidence and not a proof.

In this module, a row of `has` and an entry of `wants` stand for one wanted symbol, in terms of an encoder's columns.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import filterfalse
from typing import Any

import numpy as np

from icsim.coding.pieces import Matrix, Piece, Sparse, as_sparse, dense_block, entries_of, is_mostly_zero, sent_by
from icsim.errors import VerificationError
from icsim.fields import Field, work
from icsim.fields.field import Fit
from icsim.fields.reals import MAX_RESIDUAL, nearest_weights
from icsim.graphs import classes, connected_labels, equal_rows, greedy_sequence, submatrix
from icsim.problem import Problem, components, greedy_acyclic, ones, side_information_digraph

Array = np.ndarray
MAX_ENTRY = 1e3
MAX_CONDITION = 1e6
_SURELY_NONZERO = 1e-6  # a singular value of a balanced completion
_SURELY_ZERO = 1e-13  # a singular value of unit columns
_BALANCING_STEPS = 30
_BALANCED = 0.02
_MAX_NAMED = 200  # receivers that an error message lists
_SLICE = 512  # rows of a decoder that are checked at once, to keep memory low
_SMALL = 2000  # entries, up to which splitting a matrix costs more than it saves
_MANY_CACHES, _MAX_REDUCED = 16, 1_000_000  # distinct caches and entries, for reducing an encoder only once


def independent_blocks(matrix: Matrix, always: bool = False) -> list[tuple[Array, Array]]:
    """Return the rows and columns of the smallest blocks outside of which a matrix is zero.

    Unless `always`, a small matrix stays whole.
    """
    height, width = matrix.shape
    if matrix.size <= _SMALL and not always:
        return [(np.arange(height), np.arange(width))]
    entries = as_sparse(matrix)
    groups = classes(connected_labels(height + width, entries.rows, height + entries.columns))
    return [(group[group < height], group[group >= height] - height) for group in groups if group[-1] >= height]


def _wanted_blocks(encoder: Matrix, has: Array, wants: Array) -> Iterator[tuple[Array, ...]]:
    """Yield, for each block that sends something: the symbols wanted of it, its rows, its encoder, has and wants."""
    blocks = independent_blocks(encoder)
    block_of = np.empty(encoder.shape[1], np.int64)
    for index, (_, columns) in enumerate(blocks):
        block_of[columns] = index
    for symbols in filter(len, classes(block_of[wants])):
        rows, columns = blocks[block_of[wants[symbols[0]]]]
        if len(rows):
            block, places = dense_block(encoder, rows, columns), np.searchsorted(columns, wants[symbols])
            held = submatrix(has, symbols, columns)
            held[np.arange(len(symbols)), places] = False
            yield symbols, rows, block, held, places


def _systems(block: Array, has: Array, wants: Array, owners: Array) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Yield, for each owner: its symbols, the rows that can help, and their interfering and wanted columns.

    An owner's symbols share one cache. The wanted columns are in ascending order, each once.
    """
    used = block != 0
    is_used_once = used.sum(axis=0) == 1
    for symbols in classes(owners):
        work.spend(3 * work.CALL + 2 * block.size)
        wanted = np.unique(wants[symbols])
        interfering = ~has[symbols[0]]
        interfering[wanted] = False
        # A row with an interfering symbol that no other row can cancel is of no use.
        helpful = ~used[:, interfering & is_used_once].any(axis=1)
        interfering &= used[helpful].any(axis=0)
        yield symbols, helpful, block[np.ix_(helpful, interfering)], block[np.ix_(helpful, wanted)]


def can_decode(field: Field, encoder: Matrix, has: Array, wants: Array) -> Array:
    """Decide for each wanted symbol whether some weights give it. The encoder must be exact, and so is the result."""
    able = np.zeros(len(wants), bool)
    for symbols, _, block, held, places in _wanted_blocks(encoder, has, wants):
        if len(block) == 1:
            able[symbols] = (block[0, places] != 0) & (((block != 0) & ~held).sum(axis=1) == 1)
            continue
        caches = equal_rows(held)  # each takes one elimination
        if field.order and caches.max() >= _MANY_CACHES and block.size <= _MAX_REDUCED:
            block = field.reduce_rows(block)[0]  # which leaves only the rows whose pivots a receiver has or wants
        for own, _, interfering, wanted in _systems(block, held, places, caches):
            column = np.unique(places[own], return_inverse=True)[1]
            able[symbols[own]] = field.independent_columns(interfering, wanted)[column]
    return able


def find_decoder(field: Field, encoder: Matrix, has: Array, wants: Array, width: int = 1) -> Array:
    """Compute weights that give each wanted symbol. Where there are none, the result fails verification.

    Each run of `width` symbols, in ascending order, is one receiver's and is solved for at once.
    """
    exact = field.exactly(np.asarray(encoder))
    solve = nearest_weights if exact is None else field.decoding_weights
    decoder: Array = np.zeros((len(wants), len(encoder)), field.dtype)
    for symbols, rows, block, held, places in _wanted_blocks(encoder if exact is None else exact, has, wants):
        for own, helpful, interfering, wanted in _systems(block, held, places, symbols // width):
            system = np.hstack([interfering, wanted])
            weights = solve(system, np.eye(len(own), system.shape[1], interfering.shape[1], dtype=np.int64))
            if weights is not None:
                decoder[np.ix_(symbols[own], rows[helpful])] = weights
    return decoder


def with_decoder(problem: Problem, piece: Piece, field: Field) -> Piece:
    """Return the piece with a decoder, which is computed if it has none."""
    if piece.decoder is not None:
        return piece
    return replace(piece, decoder=find_decoder(field, piece.encoder, piece.has(problem), piece.wants(problem)))


def balance(problem: Problem, fitting: np.ndarray) -> np.ndarray:
    """Find scales s for which completion[i, j] * s[j] / s[wants[i]] has similar row and column norms."""
    squares, weights = fitting**2, np.ones(problem.n)
    for _ in range(_BALANCING_STEPS):
        rows = np.bincount(problem.wants, squares @ weights, problem.n) / weights
        columns = (1 / weights[problem.wants]) @ squares * weights
        step = np.divide(rows, columns, out=np.ones(problem.n), where=(rows > 0) & (columns > 0)) ** 0.25
        weights *= step
        if np.abs(step - 1).max() < _BALANCED:
            break
    return np.sqrt(weights)


def numerical_faults(problem: Problem, encoder: np.ndarray, decoder: np.ndarray) -> np.ndarray:
    """Return the receivers whose residual is too large. If there are none, apply the other numerical tests.

    A small residual is not enough: with growing entries it tends to zero at ranks that no code has. So, once balanced,
    the entries must also be small and the encoder well conditioned, and no part of the problem may get by with a lower
    rank than it needs. Those tests raise VerificationError.
    """
    fitting = decoder @ encoder
    faults = _misfits(problem, fitting, MAX_RESIDUAL * MAX_ENTRY)
    if faults.any():
        return faults
    scales = balance(problem, fitting)
    fitting *= scales / scales[problem.wants, None]
    faults = _misfits(problem, fitting, MAX_RESIDUAL)
    if faults.any():
        return faults
    _check_entries(fitting)
    _check_condition(encoder * scales)
    _check_components(problem, fitting, len(encoder))
    _check_acyclic_columns(problem, encoder * scales)
    return faults


def _misfits(problem: Problem, fitting: np.ndarray, allowed: float) -> np.ndarray:
    """Mark the rows in which a fixed entry is too far from its 0 or 1, or is NaN."""
    return ~((np.abs(fitting - ones(problem)) <= allowed) | problem.has).all(axis=1)


def _check_entries(fitting: np.ndarray) -> None:
    largest = np.abs(fitting).max()
    if not largest <= MAX_ENTRY:
        raise VerificationError(f"a coefficient of {largest:.3g} is above {MAX_ENTRY:g}, so the code is not certified")


def _check_condition(encoder: np.ndarray) -> None:
    norms = np.linalg.norm(encoder, axis=1, keepdims=True)
    if not (norms.all() and np.isfinite(norms).all() and np.linalg.cond(encoder / norms) <= MAX_CONDITION):
        raise VerificationError("the encoder's rows are nearly dependent, so the code is not certified")


def _check_components(problem: Problem, fitting: np.ndarray, length: int) -> None:
    """Check the length against the ranks of the diagonal blocks, since a true completion is block triangular.

    The blocks are the components of the side information that the code really uses.
    """
    used = Problem(problem.has & (np.abs(fitting) > MAX_RESIDUAL), problem.wants)
    groups = components(used)
    if len(groups) == 1:
        return
    # Most blocks are cliques of rank one, in which every row is a multiple of the first. Find those all at once.
    label = np.full(problem.n, -1)
    label[np.concatenate(groups)] = np.arange(len(groups)).repeat(list(map(len, groups)))
    own = label[problem.wants]
    first = np.unique(own, return_index=True)[1][own]
    rank_one = fitting[np.arange(problem.m), problem.wants[first], None] * fitting[first]
    errors = (fitting - rank_one) ** 2 + ~(used.has | ones(used))
    is_other = np.bincount(own, (errors * (own[:, None] == label)).sum(axis=1)) > _SURELY_NONZERO**2
    # Each other block needs its rank, and the size of an acyclic set. One greedy sequence has such a set for each.
    rows = np.flatnonzero(is_other[own])
    arcs = submatrix(side_information_digraph(used), rows, rows) & (own[rows, None] == own[rows])
    needs = np.bincount(own[rows[greedy_sequence(arcs)]], minlength=len(groups)).clip(min=1)
    for k in np.flatnonzero(is_other):
        values = np.linalg.svdvals(submatrix(fitting, np.flatnonzero(own == k), groups[k]))
        needs[k] = max(needs[k], np.count_nonzero(values > _SURELY_NONZERO))
    if length < needs.sum():
        raise VerificationError(f"its components need {needs.sum()} transmissions, so it works only by rounding error")


def _check_acyclic_columns(problem: Problem, encoder: np.ndarray) -> None:
    """Check that an acyclic set's columns are independent, as in any code: its messages decode in turn."""
    columns = encoder[:, problem.wants[greedy_acyclic(problem)]]
    size = columns.shape[1]
    if np.linalg.matrix_rank(columns / np.linalg.norm(columns, axis=0), tol=_SURELY_ZERO) < size:
        raise VerificationError(f"an acyclic set needs {size} independent columns, so it works only by rounding error")


def elements(field: Field, matrix: Matrix) -> Array:
    """Convert a code's matrix to field elements, or raise VerificationError if an entry is not one."""
    try:
        return field.elements(np.asarray(matrix))
    except ValueError as error:
        raise VerificationError(f"the code has entries outside its field: {error}") from None


def exact_form(field: Field, matrix: Matrix) -> Any:
    """Convert a code's matrix to exact elements, or return None if it has floats. It may become a `Sparse`."""
    if not is_mostly_zero(matrix):
        return field.exactly(elements(field, matrix))
    sparse = as_sparse(matrix)
    values = field.exactly(elements(field, sparse.values))
    return None if values is None else sparse.holding(values)


def is_exact(field: Field, matrices: Iterable[Matrix]) -> bool:
    """Check whether all these matrices hold exact elements of the field."""
    try:
        coded = (entries for entries in map(entries_of, matrices) if entries.size != 1 or entries.item() != 1)
        return all(field.exactly(entries) is not None for entries in coded)
    except ValueError:
        return False


def floats(matrix: Array) -> Array:
    """Convert a real matrix to floats for the numerical tests."""
    try:
        return matrix.astype(float, copy=False)
    except OverflowError:
        raise VerificationError("the code mixes floats with numbers that are too large for floats") from None


def verify(problem: Problem, pieces: Sequence[Piece], field: Field, block: int | Array) -> None:
    """Raise VerificationError, naming a receiver where one is at fault, unless this is a code.

    `block` is the number of symbols in every message, or in each.
    """
    check_shapes(problem, pieces, block)
    if problem.senders:
        sent_by(problem.senders, pieces)
    failing = _unserved(problem, pieces, np.full(problem.n, block))
    for piece in filterfalse(_is_uncoded, pieces):
        faults = _faults(problem, piece, field).reshape(-1, piece.width).any(axis=1)
        failing[piece.receivers[faults]] = True
    if failing.any():
        raise VerificationError(_failure_text(problem, np.flatnonzero(failing).tolist()))


def _failure_text(problem: Problem, failing: list[int]) -> str:
    first, *others = ((problem.receivers[row], problem.messages[problem.wants[row]]) for row in failing)
    text = "receiver {} cannot decode message {}".format(*first)
    if not others:
        return text
    names = [str(name) if problem.is_graph else f"{name} (message {wanted})" for name, wanted in others[:_MAX_NAMED]]
    return f"{text} ({len(others)} more cannot either): {', '.join(names)}" + ", ..." * (len(others) > _MAX_NAMED)


def _is_uncoded(piece: Piece) -> bool:
    """Check whether a piece sends one message as it is. A sparse problem has thousands of such pieces."""
    if piece.encoder.shape != (1, 1) or piece.decoder is None:
        return False
    return all(entry == 1 for matrix in (piece.encoder, piece.decoder) for entry in np.asarray(matrix).flat)


def check_shapes(problem: Problem, pieces: Sequence[Piece], block: int | Array) -> None:
    """Raise VerificationError unless each piece's matrices fit its receivers and messages."""
    sizes = np.full(problem.n, block)
    for piece in pieces:
        shape, symbols = (len(piece.receivers) * piece.width, len(piece.encoder)), len(piece.messages) * piece.width
        if piece.encoder.shape[1:] != (symbols,):
            raise VerificationError(f"an encoder has the shape {piece.encoder.shape}, and needs {symbols} columns")
        if piece.decoder is not None and piece.decoder.shape != shape:
            raise VerificationError(f"a decoder has the shape {piece.decoder.shape}, not {shape}; fix or omit it")
        if (piece.starts + piece.width * piece.copies > sizes[piece.messages]).any():
            raise VerificationError("a piece uses symbols beyond the end of a message")


def _unserved(problem: Problem, pieces: Sequence[Piece], sizes: Array) -> Array:
    """Mark the receivers whose pieces do not cover the wanted message without gaps or overlaps."""
    # They cover it if its size and their starts are, in some order, zero and their ends.
    spans = [(np.arange(problem.m), sizes[problem.wants], np.zeros(problem.m, np.int64))]
    for piece in pieces:
        places = piece.messages.searchsorted(problem.wants[piece.receivers])
        first = np.full(len(piece.messages), piece.starts)[places]
        spans.append((piece.receivers, first, first + piece.width * piece.copies))
    receivers, starts, ends = np.concatenate(spans, axis=1)
    by_start, by_end = np.lexsort((starts, receivers)), np.lexsort((ends, receivers))
    return np.bincount(receivers[by_start], starts[by_start] != ends[by_end]) > 0


def _faults(problem: Problem, piece: Piece, field: Field) -> Array:
    """Mark the wanted symbols of a piece that cannot be decoded."""
    work.spend(len(piece.receivers) * len(piece.messages) * piece.width**2)
    has, wants = piece.has(problem), piece.wants(problem)
    exact = exact_form(field, piece.encoder)
    if exact is None:
        return _floating_faults(field, piece, has, wants)
    if piece.decoder is None:
        return ~can_decode(field, exact, has, wants)
    if is_mostly_zero(piece.decoder):
        return _sparse_faults(field, as_sparse(exact), as_sparse(piece.decoder), has, wants)
    return _exact_faults(field, np.asarray(exact), elements(field, piece.decoder), has, wants)


def _sparse_faults(field: Field, encoder: Sparse, decoder: Sparse, has: Array, wants: Array) -> Array:
    """Check a few symbols at a time, on just the transmissions that they use."""
    decoder, faults = decoder.holding(elements(field, decoder.values)), []
    for symbols in decoder.bands():
        weights, sent = decoder.band(symbols)
        band, columns = encoder.band(sent, also=wants[symbols])
        places = np.searchsorted(columns, wants[symbols])
        faults.append(_exact_faults(field, band, weights, has[symbols[:, None], columns], places))
    return np.concatenate(faults)


def _exact_faults(field: Field, exact: Array, decoder: Array, has: Array, wants: Array) -> Array:
    """Mark the wanted symbols that an exact encoder does not serve, or whose decoder is wrong."""
    fits = np.empty(len(wants), np.int64)
    for start in range(0, len(wants), _SLICE):
        rows = slice(start, start + _SLICE)
        targets = wants[rows, None] == np.arange(exact.shape[1])
        fits[rows] = field.fit(decoder[rows], exact, targets.astype(np.int8), ignored=has[rows])
    # A rounded decoder shows nothing, so decide whether an exact one exists.
    doubtful, faults = fits == int(Fit.ROUNDED), fits == int(Fit.WRONG)
    if doubtful.any():
        faults[doubtful] = ~can_decode(field, exact, has[doubtful], wants[doubtful])
    return faults


def _floating_faults(field: Field, piece: Piece, has: Array, wants: Array) -> Array:
    """Mark the wanted symbols of a piece in floating point that fail the numerical tests."""
    work.spend_on_factoring(max(len(wants), len(piece.encoder)), has.shape[1])
    encoder = floats(elements(field, piece.encoder))
    if piece.decoder is None:
        decoder = find_decoder(field, encoder, has, wants, piece.width)
    else:
        decoder = floats(elements(field, piece.decoder))
    with np.errstate(all="ignore"):  # an overflow shows as a failed comparison
        faults = numerical_faults(Problem(has, wants), encoder, decoder)
    if faults.any() or encoder.all():
        return faults
    # An independent block that is exact takes the exact test, even if another block has floats.
    for rows, columns in independent_blocks(encoder, always=True):
        exact = field.exactly(encoder[np.ix_(rows, columns)])
        if exact is not None:
            symbols = np.isin(wants, columns)
            places = np.searchsorted(columns, wants[symbols])
            faults[symbols] = ~can_decode(field, exact, has[np.ix_(symbols, columns)], places)
    return faults
