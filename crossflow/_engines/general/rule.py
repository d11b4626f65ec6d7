"""Compiles a rule into a kernel, and gives it `me`.

A kernel takes a rule as a tuple of a marker and the rule's arguments. The marker's numba type is named by the
hash of the rule's code, so the cache of kernels tells rules apart as it tells any two types apart. The rule
gets no array of the engine, and its own indexing is checked.
"""

import inspect
import warnings
from collections.abc import Callable
from functools import cache
from types import FunctionType, SimpleNamespace
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.errors import NumbaWarning
from numba.extending import (
    NativeValue,
    intrinsic,
    make_attribute_wrapper,
    models,
    overload_method,
    register_model,
    unbox,
)

from ..._jit.bits import likely, unsigned
from ..._jit.compiler import inlined
from ..._jit.simd import Typed
from ..._model import EAST
from ..._model.rule import MEMORY, STAY, WALL, Rule
from ..chance import number, uniform53
from .rule_code import RuleCode
from .rule_errors import RuleError, compile_error, place_of
from .sites import BACKWARD, OCCUPANT, GeneralArrays, position, site_ahead, site_of, site_seen

_INLINE = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_NUMBERS = "x", "y", "species", "time", "M", "M_north"
_MEMORY_TYPE, _COUNTER_TYPE = types.Array(types.float64, 1, "C"), types.CPointer(types.int64)
# By a symbol that gives them away. A recursion would crash once numba has loaded it from the cache.
_REFUSED = {
    "numba_get_np_random_state": "draws from np.random, which the seed does not fix; use me.random()",
    "numba_get_py_random_state": "draws from random, which the seed does not fix; use me.random()",
    ".numba.unresolved$": "uses a function that calls itself; write a loop instead",
}
_functions: dict[str, Callable[..., Any]] = {}  # by the name of their type


class RuleFailed(Exception):
    """The rule raised, or returned no move, at the turn that `GeneralArrays.fault` describes."""


class _RuleType(types.Opaque):
    """The numba type that stands for one rule, and is named by the hash of its code."""


register_model(_RuleType)(models.OpaqueModel)
unbox(_RuleType)(lambda _kind, _marker, context: NativeValue(context.context.get_dummy_value()))


def kernel_argument(rule: Rule) -> tuple[Any, ...]:
    """What a kernel takes for this rule."""
    code = RuleCode(rule.function)
    kind = _RuleType(f"rule_{code.digest}")
    _functions.setdefault(kind.name, code.function)
    parameters = [*inspect.signature(code.function).parameters.values()][1:]
    return SimpleNamespace(_numba_type_=kind), *(rule.arguments.get(p.name, p.default) for p in parameters)


class _MeType(types.Type):
    """The numba type of a rule's first argument, `me`."""

    def __init__(self, turn: Any) -> None:
        self.turn = turn
        super().__init__(name="me")


@register_model(_MeType)
class _MeModel(models.StructModel):
    def __init__(self, manager: Any, me: _MeType) -> None:
        public = [*((name, types.int64) for name in _NUMBERS), ("memory", _MEMORY_TYPE)]
        super().__init__(manager, me, [*public, ("turn", me.turn), ("drawn", _COUNTER_TYPE)])


for _name in *_NUMBERS, "memory":
    make_attribute_wrapper(_MeType, _name, _name)


@intrinsic
def _hidden(_: Any, me: _MeType) -> Typed:
    """What a rule cannot reach in `me`: the facts of its turn, and how many numbers it has drawn."""
    both = types.Tuple([me.turn, _COUNTER_TYPE])

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        fields = context.make_helper(builder, me, args[0])
        return context.make_tuple(builder, both, [fields.turn, fields.drawn])

    return both(me), emit


@inlined
def rule_number(s: GeneralArrays, stream: np.uint64, index: int, count: int) -> int:
    """The first, second or later `uniform53` of the turn with this index."""
    return uniform53(number(stream, index + (count + 1) * s.draws_apart))


def _look(me: Any, ahead: int, left: int) -> int:
    s, particle = _hidden(me)[0][:2]
    if ahead == 1 and left == 0:  # The usual look needs no coordinates.
        there = s.grid[unsigned(site_ahead(s, particle, particle & 1))] & OCCUPANT
        if likely(there != WALL):
            return there
    return s.grid[unsigned(site_seen(s, particle, np.int64(ahead), np.int64(left)))] & OCCUPANT


def _random(me: Any) -> float:
    (s, _, stream, index, first), drawn = _hidden(me)
    drawn[0] += 1
    return (first if drawn[0] == 1 else rule_number(s, stream, index, drawn[0])) * 2.0**-53


_METHOD_OPTIONS = _INLINE | {"error_model": "numpy", "_nrt": False}


@overload_method(_MeType, "look", jit_options=_METHOD_OPTIONS)
def _look_for_types(me: Any, ahead: int, left: int) -> Any:
    return _look if isinstance(ahead, types.Integer) and isinstance(left, types.Integer) else None


@overload_method(_MeType, "random", jit_options=_METHOD_OPTIONS)
def _random_for_types(me: Any) -> Any:
    return _random


@cache
def _compiled(name: str, argument_types: tuple[Any, ...]) -> Any:
    """numba's result of compiling a rule for these arguments."""

    def jitted(function: FunctionType) -> Any:
        function.__qualname__ += name  # Kernels from the cache must not share a symbol.
        return numba.njit(boundscheck=True, error_model="python", _nrt=True, **_INLINE)(function)

    code = RuleCode(_functions[name], jitted)
    try:
        with warnings.catch_warnings(action="ignore", category=NumbaWarning):
            code.function.compile(argument_types)
    except Exception as error:  # Code that numba cannot read raises errors of many kinds.
        raise compile_error(_functions[name], code.codes, error) from None
    result = code.function.overloads[argument_types]
    machine_code = result.library.get_llvm_str()
    for symbol, cause in _REFUSED.items():
        if symbol in machine_code:
            raise RuleError(f"{place_of(_functions[name])} {cause}")
    return result


def _as_whole(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """What a rule has returned, if that is a whole number; or else 0."""
    zero = context.get_constant(types.int64, 0)
    if isinstance(kind, types.Optional):  # A None is told by the call's status.
        kind = kind.type
    if isinstance(kind, types.Float):
        fits = builder.fcmp_ordered("<", builder.fmul(value, value), value.type(2.0**40))
        whole = builder.fptosi(builder.select(fits, value, value.type(0)), zero.type)
        return builder.select(
            builder.fcmp_ordered("==", builder.sitofp(whole, value.type), value), whole, zero
        )
    return context.cast(builder, value, kind, types.int64) if isinstance(kind, types.Integer) else zero


@intrinsic
def _call_rule(_: Any, rule: Any, numbers: Any, turn: Any, memory: Any) -> Typed:
    """The rule's answer, or 0 if it raises. It works on a copy of the memory, which only a move keeps."""
    me_type = _MeType(turn)
    result = _compiled(rule[0].name, (me_type, *rule.types[1:]))

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        rule_value, number_values, turn_value, memory_value = args
        stored = context.make_array(memory)(context, builder, memory_value).data
        own = cgutils.alloca_once(builder, stored.type.pointee, MEMORY)
        view = context.make_array(_MEMORY_TYPE)(context, builder)
        length, size = (context.get_constant(types.intp, value) for value in (MEMORY, 8))
        context.populate_array(view, data=own, shape=[length], strides=[size], itemsize=size, meminfo=None)
        drawn = cgutils.alloca_once_value(builder, context.get_constant(types.int64, 0))
        fields = [*cgutils.unpack_tuple(builder, number_values), view._getvalue(), turn_value, drawn]
        me = cgutils.make_anonymous_struct(builder, fields, context.get_value_type(me_type))

        def copy(source: Any, target: Any) -> None:
            for index in range(MEMORY):
                value = builder.load(cgutils.gep_inbounds(builder, source, index))
                builder.store(value, cgutils.gep_inbounds(builder, target, index))

        copy(stored, own)
        context.add_linking_libs([result.library])
        arguments = [me, *cgutils.unpack_tuple(builder, rule_value)[1:]]
        status, returned = context.call_internal_no_propagate(
            builder, result.fndesc, result.signature, arguments
        )
        answer = _as_whole(context, builder, returned, result.signature.return_type)
        answer = builder.select(builder.or_(status.is_error, status.is_none), answer.type(0), answer)
        is_a_move = builder.icmp_unsigned("<=", builder.sub(answer, answer.type(STAY)), answer.type(BACKWARD))
        with builder.if_then(is_a_move, likely=True):
            copy(own, stored)
        return answer

    return types.int64(rule, numbers, turn, memory), emit


@inlined
def proposed_move(
    s: GeneralArrays, rule: Any, particle: int, stream: np.uint64, index: int, first: int
) -> int:
    """Ask the rule for a particle's move, counted from STAY.

    `index` is the turn's place in the stream, and `first` is its first `rule_number`.
    """
    x, y = position(s, site_of(particle))
    numbers = x, y, EAST + (particle & 1), s.time[0], s.lengths[1], s.lengths[0]
    turn = s, particle, stream, index, first
    move = _call_rule(rule, numbers, turn, s.memory[unsigned(particle >> 32)]) - STAY
    if not likely(unsigned(move) <= unsigned(BACKWARD)):
        s.fault[0], s.fault[1] = particle, index
        raise RuleFailed
    return move
