"""Calls a user's function, so that a run owes nothing to those that shared its job.

A function that would never end, or would use up the memory, is stopped.
"""

import gc
import itertools
import math
import multiprocessing
import random
import signal
import threading
from collections.abc import Collection, Generator, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
import psutil

from ..._input.words import duration, size
from ..._jit.own_kernels import seed_kernels
from ..shared.code import Code
from ..shared.loading import Stopped, imported, own_code
from . import DEFAULT_MEMORY_MB, Needs
from .results import as_data

# Estimates are often poor, and a run that is stopped is lost. So these are far beyond any honest error.
TIMES_THE_SECONDS, TIMES_THE_MEMORY = 1000, 4
LEAST_SECONDS, SECONDS_IF_UNSTATED = 300, 12 * 3600
_LOOK_EVERY = 0.05  # seconds of CPU time
_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def _until_overdue(series: Iterator[Any], needs: Needs) -> Generator[Any, None, Any]:
    """The same series, with any value that it returns. It raises `Stopped` if it goes on for far too long."""
    limit = max(LEAST_SECONDS, TIMES_THE_SECONDS * needs.seconds) if needs.seconds else SECONDS_IF_UNSTATED
    deadline = monotonic() + limit
    for count in itertools.count(1):
        try:
            sample = next(series)
        except StopIteration as end:
            return end.value
        if monotonic() > deadline:
            raise Stopped(
                f"the function was stopped after {count:,} samples and {duration(limit)}, since it seems "
                "never to end; end its loop, or set `seconds` to the time that a run takes"
            )
        yield sample


def _cgroup_limits() -> Iterator[tuple[int, int]]:
    """Each limit that SLURM or a container sets, with the bytes that count against it and cannot be freed."""
    with suppress(OSError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controller, name = line.split(":", 2)
            file, used = ("memory.limit_in_bytes", "total_rss") if controller else ("memory.max", "anon")
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents) if controller in ("", "memory") else ():
                with suppress(OSError, ValueError):
                    limit = int((_CGROUPS / controller / folder / file).read_text())
                    words = (_CGROUPS / controller / folder / "memory.stat").read_text().split()
                    yield limit, int(words[words.index(used) + 1])


def _is_nearly_full(own: int) -> bool:
    """Whether memory is about to run out, and this run, which has taken `own` bytes, is to blame."""
    machine = psutil.virtual_memory()
    limits = [(machine.total, machine.total - machine.available), *_cgroup_limits()]
    return any(limit - used < min(0.07 * limit, 1e9, own) for limit, used in limits)


@contextmanager
def _watching_memory(needs: Needs) -> Iterator[None]:
    """Raises `Stopped` in the code within, if that takes far too much memory."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    process = psutil.Process()
    at_start = process.memory_info().rss
    most_mb = DEFAULT_MEMORY_MB + TIMES_THE_MEMORY * needs.memory_mb if needs.memory_mb else math.inf

    def look(_number: int, _frame: Any) -> None:
        taken = process.memory_info().rss - at_start
        if taken / 1e6 > most_mb:
            cause = f"far beyond its memory_mb of {needs.memory_mb:g}"
        elif taken / 1e6 > DEFAULT_MEMORY_MB and _is_nearly_full(taken):
            cause = "and the memory was about to run out"
        else:
            return
        signal.setitimer(signal.ITIMER_PROF, 1, 1)  # time to unwind
        raise Stopped(
            f"the function was stopped when it had taken {size(taken / 1e6)}, {cause}; look for a loop that "
            "never ends, or set `memory_mb` to what a run needs"
        )

    before = signal.signal(signal.SIGPROF, look)
    signal.siginterrupt(signal.SIGPROF, False)
    signal.setitimer(signal.ITIMER_PROF, _LOOK_EVERY, _LOOK_EVERY)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


def _call(
    code: Code, label: str, arguments: dict[str, Any], keys: Collection[str], needs: Needs
) -> dict[str, Any]:
    with own_code(code), _watching_memory(needs):
        result = imported(code, label)(**arguments)
        return as_data(_until_overdue(result, needs) if isinstance(result, Iterator) else result, keys)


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
