"""Fixed-width vectors for Numba kernels.

Numba keeps the accumulator of a loop over clusters in memory. These LLVM vectors keep it in
registers. They name no instruction set: LLVM lowers them to AVX, SSE or NEON as the CPU allows.
Positions are flat offsets into a C-contiguous array, and nothing is bounds-checked.
"""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types

from dcocluster._engine.numba_internals import (
    Vector,
    declared,
    first_element,
    llvm_type,
    nothing,
    operation,
)

_INT32 = ir.IntType(32)
_BITS_OF_ROOT_HALF = 0x3F3504F3


def _address(context: Any, builder: Any, array_type: Any, array: Any, at: Any, vector: Any) -> Any:
    data = first_element(context, builder, array_type, array)
    return builder.bitcast(builder.gep(data, [at]), vector.as_pointer())


def _resized(builder: Any, vector: Any, lanes: int) -> Any:
    """The first `lanes` of `vector`. Those past its end are zero."""
    kept = ir.Constant(ir.VectorType(_INT32, lanes), list(range(lanes)))
    return builder.shuffle_vector(vector, ir.Constant(vector.type, None), kept)


def _constant(vector: Any, value: float) -> Any:
    return ir.Constant(vector, [value] * vector.count)


def _broadcast(builder: Any, scalar: Any, vector: Any) -> Any:
    first = builder.insert_element(ir.Constant(vector, None), scalar, _INT32(0))
    lane_zero = ir.Constant(ir.VectorType(_INT32, vector.count), None)
    return builder.shuffle_vector(first, first, lane_zero)


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    kind = vectors[0].type
    function = declared(
        builder,
        f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}",
        ir.FunctionType(kind, [kind] * len(vectors)),
    )
    return builder.call(function, vectors)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combine the lanes pairwise, in an order that does not depend on the CPU."""
    lanes = vector.type.count
    for shift in (lanes >> level for level in range(1, lanes.bit_length())):
        partners = ir.Constant(ir.VectorType(_INT32, lanes), [i ^ shift for i in range(lanes)])
        vector = combine(vector, builder.shuffle_vector(vector, vector, partners))
    return builder.extract_element(vector, _INT32(0))


def _exp_float32(builder: Any, x: Any) -> Any:
    """exp(x) = 2**n * exp(r) with |r| <= log(2) / 2, by a Taylor series good to one rounding."""
    kind, integers = x.type, ir.VectorType(_INT32, x.type.count)
    # Adding 1.5 * 2**23 rounds to an integer and leaves it in the low bits.
    magic = _constant(kind, 1.5 * 2**23)
    shifted = _call(builder, "fmuladd", x, _constant(kind, 1 / math.log(2)), magic)
    r = _call(builder, "fmuladd", builder.fsub(shifted, magic), _constant(kind, -math.log(2)), x)
    series = _constant(kind, 1 / math.factorial(6))
    for power in range(5, -1, -1):
        series = _call(builder, "fmuladd", series, r, _constant(kind, 1 / math.factorial(power)))
    exponent = builder.shl(builder.bitcast(shifted, integers), _constant(integers, 23))
    return builder.bitcast(builder.add(builder.bitcast(series, integers), exponent), kind)


def _log_float32(builder: Any, x: Any) -> Any:
    """x = 2**n * m with m within a factor √2 of 1, and log(m) = 2 atanh((m - 1) / (m + 1))."""
    kind, integers = x.type, ir.VectorType(_INT32, x.type.count)
    bits, shift, one = builder.bitcast(x, integers), _constant(integers, 23), _constant(kind, 1)
    n = builder.ashr(builder.sub(bits, _constant(integers, _BITS_OF_ROOT_HALF)), shift)
    m = builder.bitcast(builder.sub(bits, builder.shl(n, shift)), kind)
    z = builder.fdiv(builder.fsub(m, one), builder.fadd(m, one))
    square, series = builder.fmul(z, z), _constant(kind, 2 / 5)
    for factor in (2 / 3, 2):
        series = _call(builder, "fmuladd", series, square, _constant(kind, factor))
    whole = builder.fmul(builder.sitofp(n, kind), _constant(kind, math.log(2)))
    return _call(builder, "fmuladd", series, z, whole)


@operation
def zeros(_: Any, array: Any, lanes: Any) -> Any:
    """A vector of `lanes` zeros (a literal) with the dtype of `array`."""
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    vector = Vector(array.dtype, lanes.literal_value)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return ir.Constant(llvm_type(context, vector), None)

    return vector(array, lanes), emit


@operation
def load(_: Any, array: Any, at: Any, like: Any) -> Any:
    """The values of `array` from position `at`, in a vector of the width and type of `like`.

    `array` has that type too, or else holds unsigned integers.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        stored = ir.VectorType(llvm_type(context, array.dtype), like.lanes)
        address = _address(context, builder, array, args[0], args[1], stored)
        values = builder.load(address, align=array.dtype.bitwidth // 8)
        if isinstance(array.dtype, types.Integer):
            values = builder.uitofp(values, ir.VectorType(args[2].type.element, like.lanes))
        return _resized(builder, values, args[2].type.count)

    return like(array, types.int64, like), emit


@operation
def store(_: Any, array: Any, at: Any, vector: Any) -> Any:
    """Write `vector` into `array` from position `at`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = _resized(builder, args[2], vector.lanes)
        address = _address(context, builder, array, args[0], args[1], values.type)
        builder.store(values, address, align=array.dtype.bitwidth // 8)
        return nothing(context)

    return types.none(array, types.int64, vector), emit


@operation
def splat(_: Any, scalar: Any, like: Any) -> Any:
    """`scalar` in every lane of a vector as wide as `like`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _broadcast(builder, args[0], args[1].type)

    return like(like.dtype, like), emit


@operation
def fma(_: Any, factor: Any, vector: Any, addend: Any) -> Any:
    """factor * vector + addend, where `factor` is a vector or a scalar."""
    scalar = not isinstance(factor, Vector)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left = _broadcast(builder, args[0], args[1].type) if scalar else args[0]
        return _call(builder, "fmuladd", left, *args[1:])

    return vector(vector.dtype if scalar else vector, vector, vector), emit


@operation
def maximum(_: Any, left: Any, right: Any) -> Any:
    """The larger value in each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _larger(builder, *args)

    return left(left, left), emit


@operation
def minimum(_: Any, left: Any, right: Any) -> Any:
    """The smaller value in each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *args), *args)

    return left(left, left), emit


@operation
def tagged(_: Any, vector: Any, mask: Any, tag: Any) -> Any:
    """Float32 lanes whose lowest bits, those of `mask`, are replaced by `tag`.

    The tag then follows a value through `maximum` and `minimum`, and says where it came from.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        integers = ir.VectorType(_INT32, args[0].type.count)
        masks, tags = (_broadcast(builder, each, integers) for each in args[1:])
        kept = builder.and_(builder.bitcast(args[0], integers), builder.not_(masks))
        return builder.bitcast(builder.or_(kept, tags), args[0].type)

    return vector(vector, types.int32, types.int32), emit


@operation
def bits_of(_: Any, scalar: Any) -> Any:
    """The bits of a float32, as an integer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], _INT32)

    return types.int32(types.float32), emit


@operation
def lowest_bit(_: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set in a 64-bit integer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.cttz(args[0], ir.IntType(1)(0))

    return types.int64(types.uint64), emit


@operation
def largest(_: Any, vector: Any) -> Any:
    """The largest lane of a vector whose width is a power of two."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _fold(builder, args[0], lambda left, right: _larger(builder, left, right))

    return vector.dtype(vector), emit


@operation
def total(_: Any, vector: Any) -> Any:
    """The sum of the lanes of a vector whose width is a power of two."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _fold(builder, args[0], builder.fadd)

    return vector.dtype(vector), emit


@operation
def first_equal(_: Any, vector: Any, scalar: Any) -> Any:
    """The first lane that equals `scalar`, or the vector's width if none does."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        equal = builder.fcmp_ordered("==", args[0], _broadcast(builder, args[1], args[0].type))
        bits = builder.bitcast(equal, ir.IntType(vector.lanes))
        return builder.zext(builder.cttz(bits, ir.IntType(1)(0)), ir.IntType(64))

    return types.int64(vector, vector.dtype), emit


@operation
def exp_above(_: Any, vector: Any, cutoff: Any) -> Any:
    """exp of the lanes in (cutoff, 88), and exactly zero in the lanes below. cutoff > -87."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        floor = _broadcast(builder, args[1], args[0].type)
        x = _larger(builder, args[0], floor)
        single = vector.dtype == types.float32
        value = _exp_float32(builder, x) if single else _call(builder, "exp", x)
        above = builder.fcmp_ordered(">", args[0], floor)
        return builder.select(above, value, ir.Constant(x.type, None))

    return vector(vector, vector.dtype), emit


@operation
def log(_: Any, vector: Any) -> Any:
    """The logarithm of positive float32 lanes, to within 2e-6."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _log_float32(builder, args[0])

    return vector(vector), emit


@operation
def prefetch(_: Any, array: Any, at: Any) -> Any:
    """Ask for the cache line of position `at`. A position past the end is harmless."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, args[0], args[1], ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        hint = declared(builder, "llvm.prefetch.p0", kind)
        # For reading, into every level, as data.
        builder.call(hint, [address, *map(_INT32, (0, 3, 1))])
        return nothing(context)

    return types.none(array, types.int64), emit
