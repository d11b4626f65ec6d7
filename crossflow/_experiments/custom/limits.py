"""Stops a user's function that would never end, or would use up the memory."""

import math
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic
from typing import Any

import psutil

from ..._input.words import duration, size
from . import DEFAULT_MEMORY_MB, Needs

# Estimates are often poor, and a run that is stopped is lost. So these are far beyond any honest error.
TIMES_THE_SECONDS, TIMES_THE_MEMORY = 1000, 4
LEAST_SECONDS, SECONDS_IF_UNSTATED = 300, 12 * 3600
_LOOK_EVERY = 0.05  # seconds of CPU time
_CGROUPS, _OWN_CGROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


class Stopped(BaseException):
    """No `except Exception` in the user's code can swallow it."""


def until_overdue(series: Iterator[Any], needs: Needs) -> Iterator[Any]:
    limit = max(LEAST_SECONDS, TIMES_THE_SECONDS * needs.seconds) if needs.seconds else SECONDS_IF_UNSTATED
    deadline = monotonic() + limit
    for count, sample in enumerate(series, 1):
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
    """Only a run that takes more than is left is to blame."""
    machine = psutil.virtual_memory()
    limits = [(machine.total, machine.total - machine.available), *_cgroup_limits()]
    return any(limit - used < min(0.07 * limit, 1e9, own) for limit, used in limits)


@contextmanager
def watching_memory(needs: Needs) -> Iterator[None]:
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
