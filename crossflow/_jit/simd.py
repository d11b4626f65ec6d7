"""A 64-byte vector of unsigned integers for numba kernels.

These are LLVM's generic vectors: it maps them to whatever registers the CPU has. The usual operators
act lane by lane, with a scalar allowed on the right, and comparisons give masks. Loads and stores check
their bounds only when numba's own indexing does.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

VECTOR_BYTES = 64
Typed = tuple[Any, Callable[..., Any]]


def aligned_zeros(length: int, dtype: type) -> np.ndarray:
    """An array that starts on a cache line, so that whole vectors never straddle two."""
    size = length * np.dtype(dtype).itemsize
    raw = np.zeros(size + VECTOR_BYTES, np.uint8)
    start = -raw.ctypes.data % VECTOR_BYTES
    return raw[start : start + size].view(dtype)


class Vector(types.Type):
    """The numba type of a SIMD vector with so many lanes of so many bits."""

    def __init__(self, bits: int, lanes: int) -> None:
        self.bits, self.lanes = bits, lanes
        self.llvm = ir.VectorType(ir.IntType(bits), lanes)
        super().__init__(name=f"Vector({bits}, {lanes})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


def _vector_of(array: Any) -> Vector:
    return Vector(array.dtype.bitwidth, 8 * VECTOR_BYTES // array.dtype.bitwidth)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    vector = _vector_of(signature.args[0])
    if context.enable_boundscheck:
        for lane in 0, vector.lanes - 1:
            cgutils.do_boundscheck(context, builder, builder.add(args[1], args[1].type(lane)), array.nitems)
    return builder.bitcast(builder.gep(array.data, [args[1]]), vector.llvm.as_pointer())


def _shuffle(builder: Any, low: Any, high: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(low, high, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes))


def _broadcast(builder: Any, value: Any, vector: Vector) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    resize = builder.trunc if value.type.width > vector.bits else builder.zext
    first = builder.insert_element(vector.llvm(None), resize(value, vector.llvm.element), ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * vector.lanes)


def _call(builder: Any, name: str, result: Any, value: Any) -> Any:
    name = f"llvm.{name}.v{value.type.count}i{value.type.element.width}"
    function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(result, [value.type]), name)
    return builder.call(function, [value])


@intrinsic
def load(_: Any, array: Any, index: Any) -> Typed:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=1)

    return _vector_of(array)(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Vector) -> Typed:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=1)

    return types.void(array, types.intp, _vector_of(array)), emit


@intrinsic
def store_up_to_the_end(_: Any, array: Any, index: Any, value: Vector) -> Typed:
    """As `store`, without the lanes that lie beyond the end of the array."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        whole = context.make_array(array)(context, builder, args[0])
        lanes = args[1].type(value.lanes)
        place = builder.gep(whole.data, [args[1]])
        room = builder.sub(whole.nitems, args[1])
        with builder.if_else(builder.icmp_signed(">=", room, lanes), likely=True) as (fits, spills):
            with fits:
                builder.store(args[2], builder.bitcast(place, value.llvm.as_pointer()), align=1)
            with spills:
                copy = cgutils.alloca_once_value(builder, args[2])
                cgutils.raw_memcpy(builder, place, copy, room, value.bits // 8)

    return types.void(array, types.intp, _vector_of(array)), emit


@intrinsic
def filled(_: Any, array: Any, value: Any) -> Typed:
    """A vector of the array's type with `value` in every lane."""
    vector = _vector_of(array)
    return vector(array, value), lambda _c, builder, _s, args: _broadcast(builder, args[1], vector)


@intrinsic
def window(_: Any, low: Vector, high: Vector, start: Any) -> Typed | None:
    """The lanes from the constant `start` onwards, of `low` and `high` laid end to end."""
    if not isinstance(start, types.IntegerLiteral):
        return None
    lanes = [start.literal_value + lane for lane in range(low.lanes)]
    return low(low, high, start), lambda _c, builder, _s, args: _shuffle(builder, args[0], args[1], lanes)


@intrinsic
def popcount(_: Any, vector: Vector) -> Typed:
    return vector(vector), lambda _c, builder, _s, args: _call(builder, "ctpop", vector.llvm, args[0])


@intrinsic
def total(_: Any, vector: Vector) -> Typed:
    """The sum of a vector of 64-bit lanes."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _call(builder, "vector.reduce.add", ir.IntType(64), args[0])

    return types.int64(Vector(64, 8)), emit


@intrinsic
def as_bits(_: Any, mask: Vector) -> Typed:
    """A mask as an integer, with lane 0 in the lowest bit."""
    integer = types.Integer.from_bitwidth(mask.lanes, signed=False)
    return integer(mask), lambda _c, builder, _s, args: builder.bitcast(args[0], ir.IntType(mask.lanes))


@intrinsic
def spread(_: Any, word: Any) -> Typed:
    """A byte for each bit of a word: 0, or all ones."""
    vector = Vector(8, 64)

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        copies = builder.bitcast(_broadcast(builder, args[0], Vector(64, 8)), vector.llvm)
        own_byte = _shuffle(builder, copies, copies, [lane // 16 * 16 + lane // 8 for lane in range(64)])
        own_bit = vector.llvm([1 << lane % 8 for lane in range(64)])
        return builder.sext(
            builder.icmp_unsigned("==", builder.and_(own_byte, own_bit), own_bit), vector.llvm
        )

    return vector(types.uint64), emit


def _define(symbol: Any, instruction: str) -> None:
    """Make a Python operator work on vectors, by an LLVM instruction or a comparison's sign."""
    compares = not instruction[0].isalpha()

    def result_type(left: Any, right: Any) -> Vector | None:
        if not isinstance(left, Vector):
            return None
        return Vector(1, left.lanes) if compares else left

    def emit(_context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = args[0], _broadcast(builder, args[1], signature.args[0])
        if compares:
            return builder.icmp_unsigned(instruction, *operands)
        return getattr(builder, instruction)(*operands)

    type_callable(symbol)(lambda _context: result_type)
    for right in Vector, types.Integer:
        lower_builtin(symbol, Vector, right)(emit)


for _symbol, _instruction in {
    operator.and_: "and_",
    operator.or_: "or_",
    operator.xor: "xor",
    operator.add: "add",
    operator.sub: "sub",
    operator.mul: "mul",
    operator.lshift: "shl",
    operator.rshift: "lshr",
    operator.eq: "==",
    operator.ne: "!=",
    operator.lt: "<",
    operator.ge: ">=",
}.items():
    _define(_symbol, _instruction)
