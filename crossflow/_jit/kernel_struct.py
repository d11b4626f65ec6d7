"""Arrays and numbers that a kernel takes as one argument, by their address.

numba would pass a named tuple field by field, with seven words for each array. That made the call cost more
than a small lattice's step, and every helper slow to compile.
"""

import hashlib
from dataclasses import dataclass, fields
from functools import cache
from itertools import chain
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, unbox

_WORD = ir.IntType(64)
_array_type = cache(lambda dtype, axes, layout: types.Array(numba.from_dtype(dtype), axes, layout))
_tuple_type = cache(types.BaseTuple.from_types)


def _laid_out(value: Any) -> tuple[Any, list[int]]:
    """numba's type of a value, and the 64-bit words in which it keeps the value in memory.

    `numba.typeof` would take most of the time in which a small lattice is made.
    """
    if isinstance(value, np.ndarray):
        kind = _array_type(value.dtype, value.ndim, "C" if value.flags.c_contiguous else "A")
        return kind, [0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides]
    if type(value) in (int, np.int64):
        return types.int64, [value]
    if isinstance(value, float):
        return types.float64, [int(np.float64(value).view(np.int64))]
    if isinstance(value, KernelStruct):
        return vars(value)["_numba_type_"], [int(value)]
    if isinstance(value, tuple):
        kinds, words = zip(*map(_laid_out, value), strict=True)
        return _tuple_type(kinds), list(chain(*words))
    raise TypeError(f"a KernelStruct cannot hold a {type(value).__name__}")


@dataclass(frozen=True, eq=False)
class KernelStruct:
    """The base of frozen dataclasses whose fields a kernel can read."""

    def __post_init__(self) -> None:
        words, members = list[int](), []
        for field in fields(self):
            kind, own_words = _laid_out(getattr(self, field.name))
            members.append((field.name, (len(words), kind)))
            words += own_words
        memory = np.array(words, np.int64)
        kind = _struct_type(tuple(members), len(words))
        vars(self).update(_memory=memory, _address=memory.ctypes.data, _numba_type_=kind)

    def __int__(self) -> int:
        return self._address  # type: ignore[attr-defined]

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy must not point at the arrays of the original."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


class _StructType(types.Type):
    """numba's type of a KernelStruct. `members` has the offset and the type of each field."""

    def __init__(self, members: dict[str, tuple[int, Any]], words: int) -> None:
        self.members, self.words = members, words
        super().__init__(name=f"KernelStruct{hashlib.sha256(repr(members).encode()).hexdigest()[:16]}")


_struct_type = cache(lambda members, words: _StructType(dict(members), words))


@register_model(_StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _StructType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())

    def from_argument(self, _builder: Any, address: Any) -> Any:
        # No store can change a field, so each may be read once and kept in a register.
        address.attributes.add("noalias")
        address.attributes.dereferenceable = 8 * self.fe_type.words
        address.attributes.align = 8
        return address


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _StructType

    def generic_resolve(self, kind: _StructType, name: str) -> Any:
        return kind.members[name][1] if name in kind.members else None


@lower_getattr_generic(_StructType)
def _read_field(context: Any, builder: Any, kind: _StructType, address: Any, name: str) -> Any:
    offset, field = kind.members[name]
    place = builder.bitcast(builder.gep(address, [_WORD(offset)]), context.get_data_type(field).as_pointer())
    return context.unpack_value(builder, field, place)


@unbox(_StructType)
def _unbox(_kind: _StructType, struct: Any, context: Any) -> NativeValue:
    number = context.pyapi.number_long(struct)
    address = context.pyapi.long_as_voidptr(number)
    context.pyapi.decref(number)
    return NativeValue(context.builder.bitcast(address, _WORD.as_pointer()))
