"""Shares a job's work among its cores."""

import multiprocessing
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")
# On macOS a fork can crash once system libraries have loaded, as they do for fonts.
_CAN_FORK = sys.platform == "linux"
_task: Callable[[int], Any]


def _do_task(index: int) -> Any:
    return _task(index)


def in_parallel(function: Callable[[T], Any], items: Sequence[T], cores: int) -> Iterator[Any]:
    """Yield the function's value for each item, from up to `cores` processes on Linux and one elsewhere.

    Forked workers inherit the function, the items, and the libraries that took so long to load.
    """
    global _task
    if min(cores, len(items)) <= 1 or not _CAN_FORK:
        yield from map(function, items)
        return
    _task = lambda index: function(items[index])  # noqa: E731
    workers, fork = min(cores, len(items)), multiprocessing.get_context("fork")
    # The workers leave Ctrl-C to this process, and would only add a traceback each.
    with ProcessPoolExecutor(workers, fork, signal.signal, (signal.SIGINT, signal.SIG_IGN)) as pool:
        yield from pool.map(_do_task, range(len(items)))
