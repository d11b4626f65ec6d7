"""Shares a job's work among its cores."""

import multiprocessing
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

T = TypeVar("T")
_task: Callable[[int], Any]


def _do_task(index: int) -> Any:
    return _task(index)


def in_parallel(function: Callable[[T], Any], items: Sequence[T], cores: int) -> Iterator[Any]:
    """Forked workers inherit the function, the items, and the libraries that took so long to load."""
    global _task
    if min(cores, len(items)) <= 1:
        yield from map(function, items)
        return
    _task = lambda index: function(items[index])  # noqa: E731
    with ProcessPoolExecutor(min(cores, len(items)), multiprocessing.get_context("fork")) as pool:
        yield from pool.map(_do_task, range(len(items)))
