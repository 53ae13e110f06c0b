"""Explicit vector registers for numba.

At n = 100 a projection step takes microseconds, and BLAS has no sampled or sparse products. These
intrinsics emit plain LLVM vectors, which compile on any processor. Offsets count elements from the
start of a C-contiguous array and are not bounds-checked. Unlike auto-vectorised loops, the order of
every sum is fixed, so a run repeats bit for bit.
"""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic
from numba.extending import models, register_model

Vector = Any  # a register inside compiled code
intrinsic: Any = _intrinsic  # callers omit the typing context, which numba's annotations do not know
_INDEX = ir.IntType(32)


class _VectorType(types.Type):
    def __init__(self, dtype: Any, lanes: int) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _VectorType) -> None:
        element = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(element, vector.lanes))


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, target: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [offset]), target.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


@intrinsic(prefer_literal=True)
def zeros(_: Any, array: Any, lanes: Any) -> Any:
    """A register of `lanes` (a constant) zeros, of the array's element type."""
    vector = _VectorType(array.dtype, lanes.literal_value)
    return vector(array, lanes), lambda context, *_: ir.Constant(context.get_value_type(vector), None)


@intrinsic
def lanes_of(_: Any, like: Any) -> Any:
    """The number of lanes, as a compile-time constant."""
    return types.intp(like), lambda context, *_: context.get_constant(types.intp, like.lanes)


@intrinsic
def item(_: Any, array: Any, offset: Any) -> Any:
    """One element, without the test for a negative index that `array[offset]` pays."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        element = context.get_data_type(array.dtype)
        return builder.load(_address(context, builder, array, args[0], args[1], element))

    return array.dtype(array, types.intp), emit


@intrinsic
def load(_: Any, like: Any, array: Any, offset: Any) -> Any:
    """Consecutive elements, as a register of the same shape as `like`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args[1], args[2], args[0].type), align=4)

    return like(like, array, types.intp), emit


@intrinsic
def store(_: Any, vector: Any, array: Any, offset: Any) -> Any:
    """Write a register to consecutive elements."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[0], _address(context, builder, array, args[1], args[2], args[0].type), align=4)

    return types.void(vector, array, types.intp), emit


@intrinsic
def splat(_: Any, like: Any, array: Any, offset: Any) -> Any:
    """One element, repeated in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value = builder.load(_address(context, builder, array, args[1], args[2], args[0].type.element))
        vector = builder.insert_element(args[0], value, _INDEX(0))
        return _shuffle(builder, vector, vector, [0] * like.lanes)

    return like(like, array, types.intp), emit


@intrinsic
def fma(_: Any, first: Any, second: Any, addend: Any) -> Any:
    """first * second + addend, lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shape = args[0].type
        name = f"llvm.fmuladd.v{first.lanes}f{first.dtype.bitwidth}"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(shape, [shape] * 3), name)
        return builder.call(function, args)

    return first(first, second, addend), emit


@intrinsic
def add(_: Any, first: Any, second: Any) -> Any:
    """first + second, lane by lane."""
    return first(first, second), lambda context, builder, signature, args: builder.fadd(*args)


@intrinsic
def subtract(_: Any, first: Any, second: Any) -> Any:
    """first - second, lane by lane."""
    return first(first, second), lambda context, builder, signature, args: builder.fsub(*args)


@intrinsic
def times(_: Any, first: Any, second: Any) -> Any:
    """first * second, lane by lane."""
    return first(first, second), lambda context, builder, signature, args: builder.fmul(*args)


@intrinsic
def sum_of_lanes(_: Any, vector: Any) -> Any:
    """The sum of one register's lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return reduce(builder.fadd, [builder.extract_element(args[0], _INDEX(lane)) for lane in range(vector.lanes)])

    return vector.dtype(vector), emit


@intrinsic
def totals(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """The sums of four registers' lanes, as one register of four: cheaper than four separate sums."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def fold(first: Any, second: Any, low: list[int], step: int) -> Any:
            high = [lane + step for lane in low]
            return builder.fadd(_shuffle(builder, first, second, low), _shuffle(builder, first, second, high))

        def narrow(vector: Any, lanes: int) -> Any:
            while vector.type.count > lanes:
                half = vector.type.count // 2
                vector = fold(vector, vector, list(range(half)), half)
            return vector

        # These shuffles stay within groups of four lanes, which makes them the cheap ones.
        interleave, pair_up = [0, 8, 1, 9, 4, 12, 5, 13], [0, 1, 8, 9, 4, 5, 12, 13]
        w, x, y, z = (narrow(vector, 8) for vector in args)
        return narrow(fold(fold(w, x, interleave, 2), fold(y, z, interleave, 2), pair_up, 2), 4)

    return _VectorType(a.dtype, 4)(a, b, c, d), emit
