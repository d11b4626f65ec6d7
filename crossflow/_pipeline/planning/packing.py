"""Packs work into jobs by cost: long jobs first, and shorter ones at the end to keep every core busy."""

import heapq
import math
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")
# A job takes this many portions or more, so that the errors of their estimates tend to cancel.
_PORTIONS = 8


class Lengths(NamedTuple):
    """In seconds."""

    slots: int  # jobs that run at once
    shortest: float  # below this, another job is not worth its start even if a core is idle
    usual: float  # the start is a small part of this
    longest: float

    def next_job(self, remaining: float) -> float:
        share = remaining / self.slots
        length = max(share, self.shortest) if share < 2 * self.usual else share / 2
        return min(length, self.longest)


class Portion(NamedTuple, Generic[T]):
    """The units `start` to `stop` of some work, such as the runs of a point."""

    work: T
    start: int
    stop: int
    each: float  # seconds

    @property
    def seconds(self) -> float:
        return (self.stop - self.start) * self.each


def pack(portions: Sequence[Portion[T]], lengths: Lengths, later: float = 0) -> Iterator[list[Portion[T]]]:
    """The portions of each job. `later` is the work that other calls will pack after this one."""
    queue = deque(sorted(portions, key=lambda portion: -portion.each))
    left = math.fsum(portion.seconds for portion in queue)

    def take(units: int) -> Portion[T]:
        nonlocal left
        whole = queue.popleft()
        part = whole._replace(stop=min(whole.stop, whole.start + units))
        if part.stop < whole.stop:
            queue.appendleft(whole._replace(start=part.stop))
        left -= part.seconds
        return part

    while queue:
        length = lengths.next_job(left + later)
        if queue[0].each >= length:
            yield [take(1)]
            continue
        # One round: a job for each slot, or as many as this work fills.
        width = min(lengths.slots, max(1, round(left / length), math.ceil(left / lengths.longest)))
        kept_back = left - width * length if left > (width + 0.5) * length else -math.inf
        jobs: list[list[Portion[T]]] = [[] for _ in range(width)]
        loads = [(0.0, index) for index in range(width)]
        while queue and left > kept_back:
            (load, index), each = loads[0], queue[0].each
            if load and load + each > lengths.longest:
                break
            units = min(length / _PORTIONS, lengths.longest - load) // each
            jobs[index].append(part := take(max(1, int(units))))
            heapq.heapreplace(loads, (load + part.seconds, index))
        yield from filter(None, jobs)
