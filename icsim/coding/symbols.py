"""Users' symbols, on their way through a code's matrices."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from icsim.coding.pieces import placed
from icsim.coding.problem import Problem
from icsim.coding.solution import Solution, decoding_rule
from icsim.coding.sparse import Sparse
from icsim.errors import InputError, brief
from icsim.fields import Field

_FOR_BYTES = "for bytes, use icsim.encode_packets and icsim.decode_packets, or uint8 arrays over gf256"
_ROWS_AT_ONCE = 256  # of a sparse matrix


def encode_symbols(solution: Solution, x: ArrayLike) -> np.ndarray:
    """See `Code.encode`."""
    symbols = checked_symbols(x, solution.problem.n * solution.block, "x")
    _warn_of_remainders(solution.arithmetic, symbols)
    sent = []
    for piece in solution.pieces:
        coded = applied(solution.arithmetic, piece.encoder, symbols[piece.columns(solution.block)], "x")
        sent.append(coded.swapaxes(0, 1).reshape(piece.length, *symbols.shape[1:]))
    return np.concatenate(sent)


def decode_symbols(solution: Solution, receiver: int, broadcast: ArrayLike, side_information: Any) -> Any:
    """See `Code.decode`."""
    problem, block, field = solution.problem, solution.block, solution.arithmetic
    if not isinstance(receiver, int | np.integer) or not 0 <= receiver < problem.m:
        raise InputError(f"receiver must be an index from 0 to {problem.m - 1}, not {brief(receiver)}")
    received = checked_symbols(broadcast, solution.length, "broadcast")
    cached = problem.has[receiver].repeat(block)
    known = _cached_symbols(problem, block, receiver, side_information, received.shape[1:])
    known = known if known.size else known.astype(received.dtype)
    _warn_of_remainders(field, known)
    place_in_known = np.cumsum(cached) - 1
    parts, offsets = [], []
    for piece, start in placed(solution.decodable_pieces):
        if receiver not in piece.receivers:
            continue
        on_broadcast, on_cache, wanted = decoding_rule(solution, piece, receiver)
        columns = piece.columns(block)
        held = cached[columns[:, 0]]
        inputs = np.concatenate([received[piece.rows(start)], known[place_in_known[columns[held]]]])
        weights = np.hstack([on_broadcast, on_cache[:, held]])
        decoded = applied(field, weights, inputs, "the broadcast and the side information")
        parts.append(decoded.reshape(-1, *received.shape[1:]))
        offsets.append(piece.offsets()[wanted].ravel())
    message = np.concatenate(parts)[np.argsort(np.concatenate(offsets))]
    return message[0] if block == 1 else message


def _cached_symbols(
    problem: Problem, block: int, receiver: int, side_information: Any, further_axes: tuple[int, ...]
) -> np.ndarray:
    has = problem.has[receiver]
    count = int(has.sum()) * block
    if isinstance(side_information, Mapping):
        indices = np.flatnonzero(has).tolist()
        if missing := [j for j in indices if j not in side_information]:
            raise InputError(f"side_information lacks message {missing[0]}, which receiver {receiver} has")
        known = np.array([side_information[j] for j in indices])
    else:
        known = np.asarray(side_information)
        if known.shape[:1] == (problem.n * block,):
            known = known[has.repeat(block)]
        checked_symbols(known, count, "side_information")
    shape = (count, *further_axes)
    if known.size != np.prod(shape):
        raise InputError(f"side_information must hold symbols of the shape {shape}, not {known.shape}")
    return known.reshape(shape)


def _warn_of_remainders(field: Field, symbols: np.ndarray) -> None:
    """A prime field takes any whole number for its remainder, which is all that a receiver then gets."""
    is_prime = field.order == field.characteristic
    if is_prime and symbols.dtype.kind in "iuf" and (largest := symbols.max(initial=0)) >= field.characteristic:
        text = f"symbols such as {largest} are not in {field.title}, so only their remainders are coded; {_FOR_BYTES}"
        warnings.warn(text, stacklevel=4)


def applied(field: Field, matrix: np.ndarray, symbols: np.ndarray, name: str) -> np.ndarray:
    """A matrix times a user's symbols, along their first axis."""
    if isinstance(matrix, Sparse):
        slices = np.array_split(np.arange(len(matrix)), -(-len(matrix) // _ROWS_AT_ONCE))
        bands = (matrix.band(rows, also=rows[:0]) for rows in slices)
        return np.concatenate([applied(field, band, symbols[columns], name) for band, columns in bands])
    further_axes = symbols.shape[1:]
    try:
        result = field.apply(matrix, symbols.reshape(len(symbols), int(np.prod(further_axes))))
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    return result.reshape(len(matrix), *further_axes)


def checked_symbols(values: ArrayLike, count: int, name: str) -> np.ndarray:
    """A user's values as an array, if there are `count` of them along its first axis."""
    array = np.asarray(values)
    if array.dtype.kind == "S":
        raise InputError(f"{name} must hold numbers, not bytes; {_FOR_BYTES}")
    if array.shape[:1] != (count,):
        raise InputError(f"{name} must have {count} entries along its first axis, not shape {array.shape}")
    return array
