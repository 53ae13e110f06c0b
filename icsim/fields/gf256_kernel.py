"""Linear combinations of byte strings over GF(256), many bytes at a time.

Multiplying by a fixed weight is linear over GF(2), so a byte's product is the XOR of the products of its two nibbles.
Each is a look-up in a table of 16 bytes, which x86 does for a whole register with one byte shuffle. Other processors
add up the products of the eight bits instead, in plain LLVM vectors. `tables` is `ByteField.nibble_tables`.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, register_model

from icsim.jit.decorators import kernel, lean_helper
from icsim.jit.simd import call_llvm, intrinsic, target_features

Array = np.ndarray
STEP = 128  # bytes summed in registers at once
_TILE = 32 * STEP  # bytes of each source that all rows use while they are in the processor's cache
_NIBBLES = 16
_BYTE, _INDEX = ir.IntType(8), ir.IntType(32)
_BYTES = ir.VectorType(_BYTE, STEP)
# By processor feature, best first: LLVM's name for the byte shuffle, and the bytes that it takes.
_SHUFFLES = {"+avx2": ("llvm.x86.avx2.pshuf.b", 32), "+ssse3": ("llvm.x86.ssse3.pshuf.b.128", 16)}


class _BytesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Bytes")


@register_model(_BytesType)
class _BytesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, registers: _BytesType) -> None:
        super().__init__(manager, registers, _BYTES)


def _all(value: int) -> Any:
    return ir.Constant(_BYTES, [value] * STEP)


def _pick(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, lanes: int) -> Any:
    first = builder.gep(context.make_array(array_type)(context, builder, array).data, [offset])
    return builder.bitcast(first, ir.VectorType(_BYTE, lanes).as_pointer())


def _products(context: Any, builder: Any, table: Any, nibbles: Any) -> Any:
    """Look up each nibble in a table of products, with the processor's byte shuffle or else bit by bit."""
    for feature, (name, lanes) in _SHUFFLES.items():
        if feature in target_features(context):
            return _shuffled(builder, table, nibbles, name, lanes)
    total = _all(0)
    for bit in (1, 2, 4, 8):
        is_set = builder.icmp_unsigned("==", builder.and_(nibbles, _all(bit)), _all(bit))
        product = _pick(builder, table, table, [bit] * STEP)
        total = builder.xor(total, builder.and_(product, builder.sext(is_set, _BYTES)))
    return total


def _shuffled(builder: Any, table: Any, nibbles: Any, name: str, lanes: int) -> Any:
    repeated = _pick(builder, table, table, [lane % _NIBBLES for lane in range(lanes)])
    slices = [_pick(builder, nibbles, nibbles, [*range(at, at + lanes)]) for at in range(0, STEP, lanes)]
    parts = [call_llvm(builder, name, part.type, [repeated, part]) for part in slices]
    while len(parts) > 1:
        both = [*range(2 * parts[0].type.count)]
        parts = [_pick(builder, first, second, both) for first, second in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


@intrinsic
def _zeros(_: Any) -> Any:
    return _BytesType()(), lambda *_: _all(0)


@intrinsic
def _add_product(_: Any, total: Any, tables: Any, weight: Any, sources: Any, offset: Any) -> Any:
    """Return `total + weight * sources[offset : offset + STEP]`, for a flat offset."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result, all_tables, factor, data, start = args
        values = builder.load(_pointer(context, builder, sources, data, start, STEP), align=1)
        low, high = builder.and_(values, _all(_NIBBLES - 1)), builder.lshr(values, _all(4))
        row = builder.mul(factor, factor.type(2 * _NIBBLES))
        for nibbles, column in ((low, 0), (high, _NIBBLES)):
            place = _pointer(context, builder, tables, all_tables, builder.add(row, row.type(column)), _NIBBLES)
            result = builder.xor(result, _products(context, builder, builder.load(place, align=1), nibbles))
        return result

    return total(total, tables, types.intp, sources, types.intp), emit


@intrinsic
def _load(_: Any, source: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, start = args
        return builder.load(_pointer(context, builder, source, data, start, STEP), align=1)

    return _BytesType()(source, types.intp), emit


@intrinsic
def _store(_: Any, total: Any, target: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        values, data, start = args
        builder.store(values, _pointer(context, builder, target, data, start, STEP), align=1)

    return types.void(total, target, types.intp), emit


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
                total = _zeros()
                for term in range(bounds[index], bounds[index + 1]):
                    total = _add_product(total, tables, weights[term], sources, columns[term] * length + at)
                _store(total, targets, rows[index] * length + at)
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
        total = _add_product(_load(rows, target * width + at), tables, weight, rows, source * width + at)
        _store(total, rows, target * width + at)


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
