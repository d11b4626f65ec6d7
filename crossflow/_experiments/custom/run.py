"""Runs a user's code, so that a run owes nothing to those that shared its job."""

import gc
import multiprocessing
import random
import traceback
from collections.abc import Collection
from contextlib import chdir
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ..._input.values import InputError
from ..._jit.own_kernels import seed_kernels
from ..shared.code import Code
from ..shared.loading import importing, module_name
from . import Needs
from .limits import Stopped, watching_memory
from .results import as_data


def _with_own_lines(error: BaseException, originals: dict[Path, Path]) -> str | None:
    """One line: the error, after the last place that it passed in each of the user's files."""
    file, places = next(iter(originals.values())), {}
    for frame in traceback.extract_tb(error.__traceback__):
        path = originals.get(Path(frame.filename), Path(frame.filename))
        if path.parent == file.parent or path in originals.values():
            places[path] = f"{path.name}, line {frame.lineno}, in {frame.name}: `{frame.line}`"
    if not places and isinstance(error, InputError):
        return None
    kind = "ValueError" if isinstance(error, InputError) else type(error).__name__
    cause = str(error) if isinstance(error, Stopped) else f"{kind}: {error}"
    return " ".join(f"{'; '.join(places.values()) or file.name}: {cause}".split())


def _call(
    code: Code, label: str, arguments: dict[str, Any], keys: Collection[str], needs: Needs
) -> dict[str, Any]:
    originals = {copy: original for copy, (original, _) in code.copies().items()}
    with chdir(Path.cwd()), importing(code):
        try:
            with watching_memory(needs):
                function = getattr(import_module(module_name(code)), label.rpartition(":")[2])
                return as_data(function(**arguments), keys, needs)
        except (Exception, SystemExit, Stopped) as error:
            words = _with_own_lines(error, originals)
            traceback.clear_frames(error.__traceback__)  # They may hold most of the memory.
            if words:
                raise InputError(words) from error
            raise


def measured(
    code: Code,
    label: str,
    arguments: dict[str, Any],
    rng: np.random.Generator,
    keys: Collection[str],
    needs: Needs,
) -> dict[str, Any]:
    """The data of one call of the function `label`, such as mine.py:f.

    `keys` are those of the whole section, whose names no result may have.
    """
    # For code that draws from the global generators.
    random.seed(rng.bytes(32))
    np.random.seed(rng.integers(2**32, size=8))
    seed_kernels(rng.bytes(32))
    try:
        return _call(code, label, arguments, keys, needs)
    finally:
        # A module is a cycle, which holds its arrays and its pools until it is collected.
        gc.collect(2 if multiprocessing.active_children() else 1)
