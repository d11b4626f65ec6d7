"""Arrays and numbers that a kernel takes as one argument, by their address.

numba would pass a named tuple field by field, with seven words for each array. That made the call cost more
than a small lattice's step, and every helper slow to compile.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, lower_getattr_generic, models, register_model, unbox

_WORD = ir.IntType(64)


def _words(value: Any) -> Iterator[int]:
    """The 64-bit words in which numba keeps this value in memory."""
    if isinstance(value, KernelStruct):
        yield int(value)
    elif isinstance(value, np.ndarray):
        yield from (0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides)
    elif isinstance(value, tuple):
        yield from (word for part in value for word in _words(part))
    elif isinstance(value, float):
        yield int(np.float64(value).view(np.int64))
    elif type(value) in (int, np.int64):
        yield value
    else:
        raise TypeError(f"a KernelStruct cannot hold a {type(value).__name__}")


@dataclass(frozen=True, eq=False)
class KernelStruct:
    """The base of frozen dataclasses whose fields a kernel can read."""

    def __post_init__(self) -> None:
        words, members = list[int](), {}
        for field in fields(self):
            value = getattr(self, field.name)
            members[field.name] = len(words), numba.typeof(value)
            words += _words(value)
        memory, kind = np.array(words, np.int64), _StructType(members, len(words))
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
