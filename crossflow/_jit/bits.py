"""Operations on one 64-bit word that numba lacks."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .simd import Typed

_WORD = ir.IntType(64)
unsigned = np.uint64  # As an index, it spares numba its check for negative ones.


@intrinsic
def count_bits(_: Any, word: Any) -> Typed:
    return types.int64(types.uint64), lambda _c, builder, _s, args: builder.ctpop(args[0])


@intrinsic
def high_product(_: Any, left: Any, right: Any) -> Typed:
    """The upper 64 bits of a product."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(factor, wide) for factor in args))
        return builder.trunc(builder.lshr(product, wide(64)), _WORD)

    return types.uint64(types.uint64, types.uint64), emit


@intrinsic
def opaque(_: Any, value: Any) -> Typed:
    """The same number. The compiler cannot see through it, and so cannot turn a mask back into a branch."""
    kind = ir.FunctionType(_WORD, [_WORD])
    return types.int64(types.int64), lambda _c, builder, _s, args: builder.asm(kind, "", "=r,0", args, False)


@intrinsic
def likely(_: Any, condition: Any) -> Typed:
    """The same condition. The compiler then keeps its registers for the case that it holds."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(args[0].type, [args[0].type] * 2)
        expect = cgutils.get_or_insert_function(builder.module, kind, "llvm.expect.i1")
        return builder.call(expect, [args[0], args[0].type(1)])

    return types.boolean(types.boolean), emit


def deposit_one_by_one(bits: np.uint64, places: np.uint64) -> np.uint64:
    """Spread the lowest of `bits` over the bits that are set in `places`, without the CPU's instruction."""
    word, one = np.uint64(0), np.uint64(1)
    while places:
        rest = places & (places - one)
        word |= (places ^ rest) * (bits & one)
        bits, places = bits >> one, rest
    return word


@intrinsic
def deposit_is_slow(_: Any) -> Typed:
    """Whether `deposit` is slow on this CPU. Before Zen 3, AMD's takes a time in proportion to the places."""

    def emit(context: Any, _builder: Any, _signature: Any, _args: Any) -> Any:
        _, cpu, features = context.codegen().magic_tuple()
        return ir.IntType(1)("+bmi2" not in features or cpu in ("bdver4", "znver1", "znver2"))

    return types.boolean(), emit


@intrinsic
def deposit(_: Any, bits: Any, places: Any) -> Typed:
    """The lowest `bits`, dealt out in turn to the ones of `places`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if "+bmi2" not in context.codegen().magic_tuple()[2]:
            return context.compile_internal(builder, deposit_one_by_one, signature, args)
        kind = ir.FunctionType(_WORD, [_WORD, _WORD])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.bmi.pdep.64"), args
        )

    return types.uint64(types.uint64, types.uint64), emit
