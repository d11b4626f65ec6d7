"""Makes numba's cache safe for a user's own kernels.

numba freezes into a kernel every function, number and array that it reaches through its globals, but renews
the cache only when the kernel's own file changes. And two jobs that save one kernel for different argument
types at the same moment may get each other's machine code.
"""

import hashlib
import itertools
import pickle
import secrets
import sysconfig
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import bytecode, caching

_LIBRARIES = str(Path(__file__).parents[1]) + "/", *map(sysconfig.get_path, ("stdlib", "purelib", "platlib"))


def nested_codes(code: CodeType) -> list[CodeType]:
    """The code of a function, and that of the functions and comprehensions nested in it."""
    codes = [code]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            codes += nested_codes(constant)
    return codes


def compiled_facts(value: Any, names: list[str], seen: set[Any]) -> Iterator[Any]:
    """All that numba may compile into a kernel from this value. `names` are those in the code using it."""
    if isinstance(value, ModuleType):
        if (value, *names) not in seen:
            seen.add((value, *names))
            yield from compiled_facts(tuple(map(vars(value).get, names)), names, seen)
    elif isinstance(value, FunctionType):
        if value not in seen and not value.__code__.co_filename.startswith(_LIBRARIES):
            yield from _function_facts(value, seen)
    elif isinstance(value, type) and hasattr(value, "class_type"):  # a jitclass
        yield from compiled_facts(tuple(value.class_type.jit_methods.values()), names, seen)
    elif hasattr(value, "targetoptions"):  # from njit or vectorize
        yield repr(value.targetoptions)
        if value.__wrapped__ not in seen:
            yield from _function_facts(value.__wrapped__, seen)
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", None)
        for item in value:
            yield from compiled_facts(item, names, seen)
    elif isinstance(value, np.ndarray):
        yield repr(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, np.generic):
        yield pickle.dumps(value)
    elif isinstance(value, int | float | complex | str | bytes | numba.types.Type):
        yield repr(value)
    else:
        yield [repr(getattr(value, name, None)) for name in ("__name__", "__members__", "_fields")]


def _function_facts(function: FunctionType, seen: set[Any]) -> Iterator[Any]:
    seen.add(function)
    codes = nested_codes(function.__code__)
    names = [name for code in codes for name in code.co_names]
    yield names, [code.co_code for code in codes]
    constants = [code.co_consts for code in codes]
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    used = *constants, *cells, function.__defaults__, *map(function.__globals__.get, names)
    yield from compiled_facts(used, names, seen)


@cache
def guard_the_cache() -> None:
    """From now on each variant of a user's kernel has cache files of its own."""
    index_key = caching.Cache._index_key

    def with_own_files(self: Any, signature: Any, codegen: Any) -> Any:
        key = index_key(self, signature, codegen)
        if not self._py_func.__code__.co_filename.startswith(_LIBRARIES):
            facts = str(signature), key[1], list(compiled_facts(self._py_func, [], set()))
            name = f"{self._impl.filename_base}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:24]}"
            stamp = self._impl.locator.get_source_stamp()
            self._cache_file = caching.IndexDataCacheFile(self._cache_path, name, stamp)
        return key

    caching.Cache._index_key = with_own_files
    # Variants that different jobs have compiled must not share a symbol, since one job may load both.
    bytecode.FunctionIdentity._unique_ids = itertools.count(secrets.randbits(48))


def seed_kernels(entropy: bytes) -> None:
    """Seed the generators that `random` and `np.random` stand for within a numba kernel."""
    helpers = numba._helperlib
    helpers.rnd_seed(helpers.rnd_get_np_state_ptr(), entropy[:16])
    helpers.rnd_seed(helpers.rnd_get_py_state_ptr(), entropy[16:])
