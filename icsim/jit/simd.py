"""Explicit vector registers for numba.

At n = 100 a projection step takes microseconds, and BLAS has no sampled or sparse products. These
intrinsics emit plain LLVM vectors, which compile on any processor. Offsets count elements from the
start of a C-contiguous array and are not bounds-checked. Unlike auto-vectorised loops, the order of
every sum is fixed, so a run repeats bit for bit.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from itertools import chain
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic as _intrinsic
from numba.extending import lower_builtin, models, register_model, type_callable

Vector = Any  # a register inside compiled code
intrinsic: Any = _intrinsic  # callers omit the typing context, which numba's annotations do not know
WORD_SHIFT = 6  # bit k of a row of bits is in its 64-bit word k >> WORD_SHIFT
_BYTE, _INDEX = ir.IntType(8), ir.IntType(32)
# By processor feature, best first: LLVM's name for the byte shuffle, and the bytes that it takes.
_BYTE_SHUFFLES = {"+avx2": ("llvm.x86.avx2.pshuf.b", 32), "+ssse3": ("llvm.x86.ssse3.pshuf.b.128", 16)}


class _VectorType(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    # Held in parts, since LLVM makes slow code for a vector whose length is not a power of two.
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        element, most = manager.lookup(vector.dtype).get_value_type(), 32 if vector.dtype == types.uint8 else 16
        parts = [ir.VectorType(element, min(most, vector.lanes - at)) for at in range(0, vector.lanes, most)]
        super().__init__(manager, vector, ir.LiteralStructType(parts))


def _parts(builder: Any, vector: Any) -> list[Any]:
    return [builder.extract_value(vector, k) for k in range(len(vector.type.elements))]


def _joined(builder: Any, parts: list[Any]) -> Any:
    vector = ir.Constant(ir.LiteralStructType([part.type for part in parts]), ir.Undefined)
    for k, part in enumerate(parts):
        vector = builder.insert_value(vector, part, k)
    return vector


def _call_llvm(builder: Any, name: str, result: Any, operands: Any) -> Any:
    """Emit a call of one of LLVM's intrinsics, whose result has the given type."""
    shape = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(builder.module.declare_intrinsic(name, fnty=shape), operands)


def target_features(context: Any) -> list[str]:
    """Return the processor features that numba compiles for, or none if its undocumented call has changed."""
    try:
        return context.codegen().magic_tuple()[2].split(",")
    except (AttributeError, LookupError, TypeError):
        return []


def _fused(builder: Any, *parts: Any) -> Any:
    shape = parts[0].type
    bits = 32 if shape.element == ir.FloatType() else 64
    return _call_llvm(builder, f"llvm.fmuladd.v{shape.count}f{bits}", shape, parts)


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, array).data, [offset])


def _part_addresses(builder: Any, start: Any, vector: Any) -> list[Any]:
    shapes, step = enumerate(vector.type.elements), vector.type.elements[0].count
    return [builder.bitcast(builder.gep(start, [_INDEX(k * step)]), shape.as_pointer()) for k, shape in shapes]


def _load(builder: Any, like: Any, start: Any) -> Any:
    return _joined(builder, [builder.load(place, align=1) for place in _part_addresses(builder, start, like)])


def _store(builder: Any, vector: Any, start: Any) -> None:
    for part, place in zip(_parts(builder, vector), _part_addresses(builder, start, vector), strict=True):
        builder.store(part, place, align=1)


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _in_every_lane(builder: Any, like: Any, value: Any) -> Any:
    parts = _parts(builder, like)
    first = builder.insert_element(parts[0], value, _INDEX(0))
    return _joined(builder, [_shuffle(builder, first, first, [0] * part.type.count) for part in parts])


def _lane_by_lane(operation: Callable[..., Any]) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = zip(*(_parts(builder, vector) for vector in args), strict=True)
        return _joined(builder, [operation(builder, *parts) for parts in operands])

    return emit


# Making, reading and writing registers


@intrinsic(prefer_literal=True)
def zeros(_: Any, array: Any, lanes: Any) -> Any:
    """Create a register of zeros of the array's type. `lanes` is a constant multiple of 8."""
    vector = _VectorType(array.dtype, lanes.literal_value)
    return vector(array, lanes), lambda context, *_: ir.Constant(context.get_value_type(vector), None)


@intrinsic
def repeated(_: Any, like: Any, number: Any) -> Any:
    """Put a number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _in_every_lane(builder, args[0], context.cast(builder, args[1], number, like.dtype))

    return like(like, number), emit


@intrinsic
def lanes_of(_: Any, like: Any) -> Any:
    """Return the number of lanes, as a compile-time constant."""
    return types.intp(like), lambda context, *_: context.get_constant(types.intp, like.lanes)


@intrinsic
def item(_: Any, array: Any, offset: Any) -> Any:
    """Read one element, without the test for a negative index that `array[offset]` makes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.unpack_value(builder, array.dtype, _address(context, builder, array, *args))

    return array.dtype(array, types.intp), emit


@intrinsic
def put(_: Any, array: Any, offset: Any, value: Any) -> Any:
    """Write one element, as `item` reads one."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        place = _address(context, builder, array, *args[:2])
        context.pack_value(builder, array.dtype, context.cast(builder, args[2], value, array.dtype), place)

    return types.void(array, types.intp, value), emit


@intrinsic
def load(_: Any, like: Any, array: Any, offset: Any) -> Any:
    """Read consecutive elements into a register of the same shape as `like`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _load(builder, args[0], _address(context, builder, array, *args[1:]))

    return like(like, array, types.intp), emit


@intrinsic
def store(_: Any, vector: Any, array: Any, offset: Any) -> Any:
    """Write a register to consecutive elements."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _store(builder, args[0], _address(context, builder, array, *args[1:]))

    return types.void(vector, array, types.intp), emit


@intrinsic
def splat(_: Any, like: Any, array: Any, offset: Any) -> Any:
    """Read one element into every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _in_every_lane(builder, args[0], builder.load(_address(context, builder, array, *args[1:])))

    return like(like, array, types.intp), emit


@intrinsic
def with_lane(_: Any, vector: Any, lane: Any, other: Any) -> Any:
    """Replace one lane of `vector` by that of `other`. A lane out of range changes nothing."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts, lane = [], builder.trunc(args[1], _INDEX)
        for k, (kept, taken) in enumerate(zip(_parts(builder, args[0]), _parts(builder, args[2]), strict=True)):
            count, first = kept.type.count, k * args[0].type.elements[0].count
            numbers = ir.Constant(ir.VectorType(_INDEX, count), [*range(first, first + count)])
            chosen = builder.insert_element(numbers, lane, _INDEX(0))
            is_chosen = builder.icmp_signed("==", numbers, _shuffle(builder, chosen, chosen, [0] * count))
            parts.append(builder.select(is_chosen, taken, kept))
        return _joined(builder, parts)

    return vector(vector, types.intp, other), emit


# Lane by lane


@intrinsic
def widened(_: Any, vector: Any) -> Any:
    """Convert a register to double precision."""

    def widen(builder: Any, part: Any) -> Any:
        return builder.fpext(part, ir.VectorType(ir.DoubleType(), part.type.count))  # of doubles, this does nothing

    return _VectorType(types.float64, vector.lanes)(vector), _lane_by_lane(widen)


@intrinsic
def fma(_: Any, first: Any, second: Any, addend: Any) -> Any:
    """Compute `first * second + addend` in each lane."""
    return first(first, second, addend), _lane_by_lane(_fused)


def _define(symbol: Any, on_integers: Any, on_floats: Any = None) -> None:
    """Make an operator act on each lane of two registers of one type."""
    type_callable(symbol)(lambda _: lambda a, b: a if isinstance(a, _VectorType) and a == b else None)

    @lower_builtin(symbol, _VectorType, _VectorType)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operation = on_floats if isinstance(signature.return_type.dtype, types.Float) else on_integers
        return _lane_by_lane(operation)(context, builder, signature, args)


_define(operator.add, ir.IRBuilder.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.mul, ir.IRBuilder.fmul)
_define(operator.and_, ir.IRBuilder.and_)
_define(operator.or_, ir.IRBuilder.or_)
_define(operator.xor, ir.IRBuilder.xor)
_define(operator.rshift, ir.IRBuilder.lshr)


@intrinsic
def minimum(_: Any, first: Any, second: Any) -> Any:
    """Take the smaller of two signed integers in each lane."""

    def smaller(builder: Any, left: Any, right: Any) -> Any:
        return builder.select(builder.icmp_signed("<", left, right), left, right)

    return first(first, second), _lane_by_lane(smaller)


@intrinsic
def where_less(_: Any, first: Any, second: Any, then: Any, otherwise: Any) -> Any:
    """Select `then` in the lanes where the integer `first` is below `second`, and `otherwise` in the rest."""

    def chosen(builder: Any, left: Any, right: Any, *choices: Any) -> Any:
        return builder.select(builder.icmp_signed("<", left, right), *choices)

    return then(first, second, then, otherwise), _lane_by_lane(chosen)


@intrinsic
def look_up(_: Any, tables: Any, offset: Any, nibbles: Any) -> Any:
    """Look up each lane in a table of 16 bytes that is linear over GF(2), by a byte shuffle or else bit by bit."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = builder.bitcast(_address(context, builder, tables, *args[:2]), ir.VectorType(_BYTE, 16).as_pointer())
        table = builder.load(place, align=1)
        shuffles = [shuffle for feature, shuffle in _BYTE_SHUFFLES.items() if feature in target_features(context)]

        def shuffled(part: Any) -> Any:
            name, count = shuffles[0]
            copies = _shuffle(builder, table, table, [lane % 16 for lane in range(count)])
            slices = [_shuffle(builder, part, part, [*range(at, at + count)]) for at in range(0, 32, count)]
            found = [_call_llvm(builder, name, each.type, [copies, each]) for each in slices]
            return _shuffle(builder, found[0], found[-1], [*range(32)])

        def bit_by_bit(part: Any) -> Any:
            total = ir.Constant(part.type, None)
            for bit in (1, 2, 4, 8):
                is_set = builder.icmp_unsigned("==", builder.and_(part, part.type([bit] * 32)), part.type([bit] * 32))
                entry = _shuffle(builder, table, table, [bit] * 32)
                total = builder.xor(total, builder.and_(entry, builder.sext(is_set, part.type)))
            return total

        return _joined(builder, [*map(shuffled if shuffles else bit_by_bit, _parts(builder, args[2]))])

    return nibbles(tables, types.intp, nibbles), emit


# Across the lanes


@intrinsic
def sum_of_lanes(_: Any, vector: Any) -> Any:
    """Sum the lanes of a register."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = _parts(builder, args[0])
        return reduce(builder.fadd, [builder.extract_element(p, _INDEX(k)) for p in parts for k in range(p.type.count)])

    return vector.dtype(vector), emit


@intrinsic
def totals(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Sum the lanes of four registers into one register of four, which is cheaper than four separate sums."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def fold(first: Any, second: Any, low: list[int], step: int) -> Any:
            high = [lane + step for lane in low]
            return builder.fadd(_shuffle(builder, first, second, low), _shuffle(builder, first, second, high))

        def narrow(vector: Any) -> Any:
            parts = _parts(builder, vector)
            eights = [_shuffle(builder, p, p, [*range(k, k + 8)]) for p in parts for k in range(0, p.type.count, 8)]
            return reduce(builder.fadd, [reduce(builder.fadd, half) for half in (eights[::2], eights[1::2]) if half])

        # These shuffles stay within groups of four lanes, which makes them the cheap ones.
        interleave, pair_up = [0, 8, 1, 9, 4, 12, 5, 13], [0, 1, 8, 9, 4, 5, 12, 13]
        w, x, y, z = map(narrow, args)
        sums = fold(fold(w, x, interleave, 2), fold(y, z, interleave, 2), pair_up, 2)
        return _joined(builder, [fold(sums, sums, [0, 1, 2, 3], 4)])

    return _VectorType(a.dtype, 4)(a, b, c, d), emit


@intrinsic
def least_lane(_: Any, vector: Any) -> Any:
    """Return the smallest of up to 16 signed integers."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (part,) = _parts(builder, args[0])
        name = f"llvm.vector.reduce.smin.v{part.type.count}i{vector.dtype.bitwidth}"
        return _call_llvm(builder, name, part.type.element, [part])

    return vector.dtype(vector), emit


@intrinsic
def equal_lanes(_: Any, first: Any, second: Any) -> Any:
    """Return a bit for each of up to 16 lanes, which is set where the two integers are equal."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (left,), (right,) = _parts(builder, args[0]), _parts(builder, args[1])
        bits = builder.bitcast(builder.icmp_signed("==", left, right), ir.IntType(first.lanes))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(first, second), emit


# Tiles of a matrix. Each is a tuple of an array, an offset, the step between rows and perhaps that between columns.


@intrinsic
def has_room_for_eight(_: Any, like: Any) -> Any:
    """Check whether eight such registers take at most half of the processor's own, as a compile-time constant."""

    def emit(context: Any, *_: Any) -> Any:
        bits = 32 * 512 if "+avx512f" in target_features(context) else 16 * 256
        return context.get_constant(types.boolean, 16 * like.lanes * like.dtype.bitwidth <= bits)

    return types.boolean(like), emit


def _tile(context: Any, builder: Any, kind: Any, tile: Any) -> Callable[..., Any]:
    """Return a function that gives the address at some indices of a tile."""
    array, first, *steps = (builder.extract_value(tile, k) for k in range(len(kind)))
    start = _address(context, builder, kind[0], array, first)
    return lambda *indices: builder.gep(start, [reduce(builder.add, map(builder.mul, steps, indices))])


@intrinsic(prefer_literal=True)
def multiply_tile(_: Any, like: Any, rows: Any, depth: Any, left: Any, right: Any, out: Any) -> Any:
    """Set `out = left @ right` for a constant number of rows, each summed in a register. `depth` must be positive."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        zero, size = args[0], args[2]
        in_left, in_right, in_out = map(partial(_tile, context, builder), (left, right, out), args[3:])
        before, loop, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
        builder.branch(loop)
        builder.position_at_end(loop)
        k, sums = builder.phi(size.type), [[*map(builder.phi, zero.type.elements)] for _ in range(rows.literal_value)]
        row, totals = _parts(builder, _load(builder, zero, in_right(k))), []
        for i, parts in enumerate(sums):
            weights = _parts(builder, _in_every_lane(builder, zero, builder.load(in_left(size.type(i), k))))
            totals.append([*map(partial(_fused, builder), weights, row, parts)])
        following = builder.add(k, size.type(1))
        for variable, value in zip(chain([k], *sums), chain([following], *totals), strict=True):
            variable.add_incoming(ir.Constant(variable.type, None), before)
            variable.add_incoming(value, loop)
        builder.cbranch(builder.icmp_signed("<", following, size), loop, after)
        builder.position_at_end(after)
        for i, parts in enumerate(totals):
            _store(builder, _joined(builder, parts), in_out(size.type(i)))

    return types.void(like, rows, types.intp, left, right, out), emit


@intrinsic
def transpose_tile(_: Any, source: Any, out: Any) -> Any:
    """Transpose a tile of eight rows and columns."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        in_source, in_out = map(partial(_tile, context, builder), (source, out), args)
        index = context.get_value_type(types.intp)
        zero = ir.Constant(context.get_value_type(_VectorType(out[0].dtype, 8)), None)
        rows = [_parts(builder, _load(builder, zero, in_source(index(i))))[0] for i in range(8)]
        halves = [0, 8, 1, 9, 2, 10, 3, 11], [4, 12, 5, 13, 6, 14, 7, 15]
        for _ in range(3):  # each perfect shuffle rotates the six bits of an entry's index by one
            rows = [_shuffle(builder, rows[i], rows[i + 4], half) for i in range(4) for half in halves]
        for i, row in enumerate(rows):
            _store(builder, _joined(builder, [row]), in_out(index(i)))

    return types.void(source, out), emit


# The bits of one word


@intrinsic
def count_of_ones(_: Any, bits: Any) -> Any:
    """Count the set bits of an integer."""
    return types.int64(types.int64), lambda _, builder, __, args: builder.ctpop(args[0])


@intrinsic
def trailing_zeros(_: Any, bits: Any) -> Any:
    """Return the position of an integer's lowest set bit."""
    zero_is_undefined = ir.IntType(1)(False)
    return bits(bits), lambda _, builder, __, args: builder.cttz(args[0], zero_is_undefined)
