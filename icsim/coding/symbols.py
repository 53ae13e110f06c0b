"""Encoding and decoding of a user's symbols, piece by piece."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from icsim.coding.pieces import Matrix, Piece, Sparse, dense_block, entries_of, placed, total_length
from icsim.errors import InputError, brief
from icsim.fields import Field
from icsim.fields.reals import has_large_integer
from icsim.problem import Problem, as_array

_FOR_BYTES = "for bytes, use icsim.encode_packets and icsim.decode_packets, or uint8 arrays over gf256"
_LARGE_INTEGER = 2**32  # from here on, a weighted sum of integers may not fit into the 53 bits of a float


def encode_symbols(problem: Problem, pieces: Sequence[Piece], field: Field, block: int, x: ArrayLike) -> np.ndarray:
    """Compute the broadcast, as `Code.encode` describes."""
    symbols = checked_symbols(x, problem.n * block, "x")
    sent = []
    for piece in pieces:
        coded = applied(field, piece.encoder, symbols[piece.columns(block)], "x")
        sent.append(coded.swapaxes(0, 1).reshape(piece.length, *symbols.shape[1:]))
    return np.concatenate(sent)


def decode_symbols(
    problem: Problem, pieces: Sequence[Piece], field: Field, block: int, receiver: int, broadcast: ArrayLike, cache: Any
) -> Any:
    """Recover a receiver's message, as `Code.decode` describes. Every piece must have its decoder."""
    if not isinstance(receiver, int | np.integer) or not 0 <= receiver < problem.m:
        raise InputError(f"receiver must be an index from 0 to {problem.m - 1}, not {brief(receiver)}")
    received = checked_symbols(broadcast, total_length(pieces), "broadcast")
    cached = problem.has[receiver].repeat(block)
    known = _cached_symbols(problem, block, receiver, cache, received.shape[1:])
    known = known if known.size else known.astype(received.dtype)
    place_in_known = np.cumsum(cached) - 1
    parts, offsets = [], []
    for piece, start in placed(pieces):
        if receiver not in piece.receivers:
            continue
        on_broadcast, on_cache, wanted = decoding_rule(problem, field, piece, receiver)
        columns = piece.columns(block)
        held = cached[columns[:, 0]]
        inputs = np.concatenate([received[piece.rows(start)], known[place_in_known[columns[held]]]])
        weights = np.hstack([on_broadcast, on_cache[:, held]])
        decoded = applied(field, weights, inputs, "the broadcast and the side information")
        parts.append(decoded.reshape(-1, *received.shape[1:]))
        offsets.append(piece.offsets()[wanted].ravel())
    message = np.concatenate(parts)[np.argsort(np.concatenate(offsets))]
    return message[0] if block == 1 else message


def decoding_rule(problem: Problem, field: Field, piece: Piece, receiver: int) -> tuple[np.ndarray, ...]:
    """Return a receiver's weights on a piece's transmissions and on its columns, and the columns that it recovers."""
    rows = int((piece.receivers == receiver).argmax()) * piece.width + np.arange(piece.width)
    on_broadcast = field.elements(dense_block(piece.decoder, rows, np.arange(len(piece.encoder))))
    sent = np.flatnonzero((on_broadcast != 0).any(axis=0))
    encoder = dense_block(piece.encoder, sent, np.arange(piece.encoder.shape[1]))
    heard = field.product(on_broadcast[:, sent], field.elements(encoder))
    held = problem.has[receiver, piece.messages].repeat(piece.width)
    return on_broadcast, np.where(held, field.negative(heard), 0), piece.wants(problem)[rows]


def _cached_symbols(problem: Problem, block: int, receiver: int, cache: Any, axes: tuple[int, ...]) -> np.ndarray:
    """Return the symbols that a receiver has, from any of the forms that `Code.decode` accepts."""
    has = problem.has[receiver]
    count = int(has.sum()) * block
    if isinstance(cache, Mapping):
        indices = np.flatnonzero(has).tolist()
        if missing := [j for j in indices if j not in cache]:
            raise InputError(f"side_information lacks message {missing[0]}, which receiver {receiver} has")
        known = _as_numbers([cache[j] for j in indices], "side_information")
    else:
        known = _as_numbers(cache, "side_information")
        if known.shape[:1] == (problem.n * block,):
            known = known[has.repeat(block)]
        checked_symbols(known, count, "side_information")
    shape = (count, *axes)
    if known.size != np.prod(shape):
        raise InputError(f"side_information must hold symbols of the shape {shape}, not {known.shape}")
    return known.reshape(shape)


def checked_symbols(values: ArrayLike, count: int, name: str) -> np.ndarray:
    """Return a user's values as an array, which must have `count` entries along its first axis."""
    array = _as_numbers(values, name)
    if array.shape[:1] != (count,):
        raise InputError(f"{name} must have {count} entries along its first axis, not shape {array.shape}")
    return array


def _as_numbers(values: ArrayLike, name: str) -> np.ndarray:
    array = as_array(values, f"the entries of {name} must all have the same shape")
    if array.dtype.kind in "SU":
        raise InputError(f"{name} must hold numbers, not bytes or text; {_FOR_BYTES}")
    if array.dtype.kind == "f" and not isinstance(values, np.ndarray):
        objects = np.array(values, object)  # NumPy rounds a large integer that is listed beside a float
        return objects if _needs_exact_sums(objects) else array
    return array


def applied(field: Field, matrix: Matrix, symbols: np.ndarray, name: str) -> np.ndarray:
    """Multiply a user's symbols by a matrix along their first axis. Raise InputError if one is not in the field."""
    flat = symbols.reshape(len(symbols), int(np.prod(symbols.shape[1:])))
    try:
        flat = _field_symbols(field, matrix, flat)
        if isinstance(matrix, Sparse):
            bands = map(matrix.band, matrix.bands())
            result = np.concatenate([field.apply(band, flat[columns]) for band, columns in bands])
        else:
            result = field.apply(matrix, flat)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    return result.reshape(len(matrix), *symbols.shape[1:])


def _field_symbols(field: Field, matrix: Matrix, symbols: np.ndarray) -> np.ndarray:
    """Return the symbols in a type in which the product loses none of them, or raise ValueError."""
    if symbols.dtype == object and not all(isinstance(symbol, Number) for symbol in symbols.flat):
        raise ValueError("symbols must be numbers")
    if symbols.dtype.kind in "fc" and not np.isfinite(symbols).all():
        raise ValueError("symbols must be finite")
    if field.order:
        for symbol in (symbols.min(initial=0), symbols.max(initial=0)):
            if not 0 <= symbol < field.order:
                raise ValueError(f"the symbols of {field.title} are 0 to {field.order - 1}, not {symbol}; {_FOR_BYTES}")
    elif _needs_exact_sums(symbols):
        if field.exactly(entries_of(matrix)) is None:
            raise ValueError("a code in floating point would round integers this large; convert them to floats")
        exact = [Fraction(symbol) if isinstance(symbol, float) else symbol for symbol in symbols.ravel().tolist()]
        return np.array(exact, object).reshape(symbols.shape)
    return symbols


def _needs_exact_sums(symbols: np.ndarray) -> bool:
    if symbols.dtype == object:
        return any(isinstance(symbol, int) and abs(symbol) >= _LARGE_INTEGER for symbol in symbols.flat)
    return has_large_integer(symbols, _LARGE_INTEGER)
