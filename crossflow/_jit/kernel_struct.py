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
    """A value as numba keeps it in memory."""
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
        raise TypeError(f"a bundle cannot hold a {type(value).__name__}")


@dataclass(frozen=True, eq=False)
class KernelStruct:
    """The base of frozen dataclasses whose fields a kernel can read."""

    def __post_init__(self) -> None:
        words, members = list[int](), {}
        for field in fields(self):
            members[field.name] = len(words), numba.typeof(value := getattr(self, field.name))
            words += _words(value)
        memory, kind = np.array(words, np.int64), _BundleType(members, len(words))
        vars(self).update(_memory=memory, _address=memory.ctypes.data, _numba_type_=kind)

    def __int__(self) -> int:
        return self._address  # type: ignore[attr-defined]

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy must not point at the arrays of the original."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


class _BundleType(types.Type):
    def __init__(self, members: dict[str, tuple[int, Any]], words: int) -> None:
        self.members, self.words = members, words
        super().__init__(name=f"KernelStruct{hashlib.sha256(repr(members).encode()).hexdigest()[:16]}")


@register_model(_BundleType)
class _BundleModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _BundleType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())

    def from_argument(self, _builder: Any, address: Any) -> Any:
        # No store can change a field, so each may be read once and kept in a register.
        address.attributes.add("noalias")
        address.attributes.dereferenceable = 8 * self.fe_type.words
        address.attributes.align = 8
        return address


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = _BundleType

    def generic_resolve(self, kind: _BundleType, name: str) -> Any:
        return kind.members[name][1] if name in kind.members else None


@lower_getattr_generic(_BundleType)
def _read_field(context: Any, builder: Any, kind: _BundleType, address: Any, name: str) -> Any:
    offset, field = kind.members[name]
    place = builder.bitcast(builder.gep(address, [_WORD(offset)]), context.get_data_type(field).as_pointer())
    return context.unpack_value(builder, field, place)


@unbox(_BundleType)
def _unbox(_kind: _BundleType, bundle: Any, context: Any) -> NativeValue:
    number = context.pyapi.number_long(bundle)
    address = context.pyapi.long_as_voidptr(number)
    context.pyapi.decref(number)
    return NativeValue(context.builder.bitcast(address, _WORD.as_pointer()))
