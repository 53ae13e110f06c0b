"""Linear combinations of byte strings over GF(256), many bytes at a time.

Multiplying by a fixed weight is linear over GF(2), so a byte's product is the XOR of the products of its two nibbles.
Each is a look-up in a table of 16 bytes, which x86 does for a whole register with one byte shuffle. Other processors
add up the products of the eight bits instead, in plain LLVM vectors. `tables` is `ByteField.nibble_tables`.
"""

import numpy as np

from icsim.jit.decorators import kernel, lean_helper
from icsim.jit.simd import Vector, load, look_up, repeated, store, zeros

Array = np.ndarray
STEP = 128  # bytes summed in registers at once
_TILE = 32 * STEP  # bytes of each source that all rows use while they are in the processor's cache
_NIBBLES = 16


@lean_helper
def _add_product(total: Vector, tables: Array, weight: int, sources: Array, offset: int) -> Vector:
    """Return `total + weight * sources[offset : offset + STEP]`, for a flat offset."""
    values, row = load(total, sources, offset), 2 * _NIBBLES * np.int64(weight)
    low, high = values & repeated(total, _NIBBLES - 1), values >> repeated(total, 4)
    return total ^ look_up(tables, row, low) ^ look_up(tables, row + _NIBBLES, high)


@kernel
def multiply_rows(
    tables: Array, rows: Array, bounds: Array, columns: Array, weights: Array, sources: Array, targets: Array
) -> None:
    """Set each targets[rows[i]] to the sum of weights[t] * sources[columns[t]], for bounds[i] <= t < bounds[i + 1].

    Sources and targets are C-contiguous bytes, in rows of one length. Nothing is bounds-checked.
    """
    length = sources.shape[1]
    whole = length - length % STEP
    for tile in range(0, whole, _TILE):
        for index in range(len(rows)):
            for at in range(tile, min(tile + _TILE, whole), STEP):
                total = zeros(targets, STEP)
                for term in range(bounds[index], bounds[index + 1]):
                    total = _add_product(total, tables, weights[term], sources, columns[term] * length + at)
                store(total, targets, rows[index] * length + at)
    for index in range(len(rows)):
        for at in range(whole, length):
            byte = 0
            for term in range(bounds[index], bounds[index + 1]):
                weight, value = weights[term], sources[columns[term], at]
                byte ^= tables[weight, value % _NIBBLES] ^ tables[weight, _NIBBLES + value // _NIBBLES]
            targets[rows[index], at] = byte


@lean_helper
def _add_multiple(tables: Array, rows: Array, target: int, weight: int, source: int, steps: range) -> None:
    width = rows.shape[1]
    for at in steps:
        total = _add_product(
            load(zeros(rows, STEP), rows, target * width + at), tables, weight, rows, source * width + at
        )
        store(total, rows, target * width + at)


@kernel
def eliminate(tables: Array, inverses: Array, rows: Array, width: int, pivots: Array, upwards: bool) -> int:
    """Reduce `rows[:, :width]` in place, fill `pivots`, and return the rank.

    The rows are C-contiguous bytes, in a whole number of steps. Unless `upwards`, it stops at an echelon form.
    """
    rank, height = 0, len(rows)
    for column in range(width):
        chosen = rank
        while chosen < height and not rows[chosen, column]:
            chosen += 1
        if chosen == height:
            continue
        steps = range(column - column % STEP, width, STEP)
        if chosen != rank:  # as good as a swap
            _add_multiple(tables, rows, rank, 1, chosen, steps)
        _add_multiple(tables, rows, rank, inverses[rows[rank, column]] ^ 1, rank, steps)  # divides it by its pivot
        for other in range(0 if upwards else rank, height):
            if other != rank and rows[other, column]:
                _add_multiple(tables, rows, other, rows[other, column], rank, steps)
        pivots[rank] = column
        rank += 1
    return rank


@kernel
def all_decode(tables: Array, inverses: Array, encoder: Array, has: Array, wants: Array) -> bool:
    """Check that, on the columns that each client lacks, the encoder spans the unit vectors of those it wants."""
    length, n = encoder.shape
    rows = np.zeros((length, -(-n // STEP) * STEP), np.uint8)
    lacked, pivots = np.empty(n, np.int64), np.empty(length, np.int64)
    for client in range(len(has)):
        width = missing = 0
        for column in range(n):
            lacked[width] = column
            width += not has[client, column]
            missing += wants[client, column]
        if not missing:
            continue
        for row in range(length):
            for place in range(width):
                rows[row, place] = encoder[row, lacked[place]]
        rank = eliminate(tables, inverses, rows, width, pivots, False)
        if rank == width:
            continue
        eliminate(tables, inverses, rows[:rank], width, pivots, True)
        for row in range(rank):
            if wants[client, lacked[pivots[row]]]:
                missing -= not rows[row, pivots[row] + 1 : width].any()
        if missing:
            return False
    return True
