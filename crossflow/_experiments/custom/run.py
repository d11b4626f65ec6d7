"""Runs a user's code, so that a run owes nothing to those that shared its job."""

import linecache
import random
import sys
import traceback
from collections.abc import Collection, Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..._input.values import InputError
from ..code import Code
from .point import CustomPoint
from .results import as_data


def _lies_in(folder: Path, module: Any) -> bool:
    spec = getattr(module, "__spec__", None)
    # A compiled module may not survive being loaded twice.
    if spec is None or (spec.origin and not spec.origin.endswith(".py")):
        return False
    places = spec.submodule_search_locations or [spec.origin]
    return any(place and Path(place).parent == folder for place in places)


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """The modules beside the file are forgotten afterwards, since another folder may have their names."""
    path, before = sys.path[:], set(sys.modules)
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        new = sys.modules.keys() - before
        own = {name for name in new if "." not in name and _lies_in(folder, sys.modules[name])}
        for name in new:
            # In a checkout, crossflow itself may lie there, but it was loaded before.
            if name.partition(".")[0] in own:
                del sys.modules[name]
        sys.path[:] = path


def _fresh_module(code: Code, file: Path, known_as: str) -> ModuleType:
    """Dataclasses, pickle and numba look a module up by its name, and `inspect` its text by its file."""
    module = ModuleType(f"crossflow_custom_{code.digest}")
    module.__file__, sys.modules[module.__name__] = str(file), module
    linecache.cache[known_as] = (
        len(code.text),
        None,
        [f"{line}\n" for line in code.text.split("\n")],
        known_as,
    )
    exec(compile(code.text, known_as, "exec", dont_inherit=True), vars(module))
    return module


def _with_own_lines(error: BaseException, file: Path, known_as: str) -> str | None:
    """One line: the error, after the last place that it passed in each of the user's files."""
    places = {}
    for frame in traceback.extract_tb(error.__traceback__):
        path = file if frame.filename == known_as else Path(frame.filename)
        if path.parent == file.parent:
            places[path] = f"{path.name}, line {frame.lineno}, in {frame.name}: `{frame.line}`"
    if not places and isinstance(error, InputError):
        return None
    kind = "ValueError" if isinstance(error, InputError) else type(error).__name__
    return " ".join(f"{'; '.join(places.values()) or file.name}: {kind}: {error}".split())


def measured(
    code: Code, point: CustomPoint, seed: int, rng: np.random.Generator, keys: Collection[str]
) -> dict[str, Any]:
    """`keys` are those of the whole section, whose names no result may have."""
    file = Path(code.file).absolute()
    # numba keeps what it compiles beside this file, and would confuse two states of the user's own.
    known_as = str(Path(code.copy or code.file).absolute())
    # For code that draws from the global generators.
    random.seed(rng.bytes(32))
    np.random.seed(rng.integers(2**32, size=8))
    with chdir(Path.cwd()), _importing_from(file.parent):
        try:
            function = getattr(_fresh_module(code, file, known_as), point.function.rpartition(":")[2])
            return as_data(function(seed=seed, **dict(point.arguments)), keys)
        except (Exception, SystemExit) as error:
            if words := _with_own_lines(error, file, known_as):
                raise InputError(words) from error
            raise
