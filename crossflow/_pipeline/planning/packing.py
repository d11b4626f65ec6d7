"""How long jobs should be on each back end, the packing of work into them, and what they ask for."""

import heapq
import math
import os
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

from ..._study.model import Study

T = TypeVar("T")
# A job takes this many portions or more, so that the errors of their estimates tend to cancel.
_PORTIONS = 8
# Cluster nodes can be several times slower than the core that the costs were measured on.
TIME_MARGIN, _MEMORY_MARGIN, _SPARE_MINUTES = 6, 1.5, 5
# A SLURM job also holds two Snakemake processes, of 160 MB each with only our own plugins installed.
SNAKEMAKE_MB = 450
_STARTS_PER_JOB = 20
ASSUMED_SLOTS = 200
# Snakemake plans about a thousand jobs a second, so a large study gets longer jobs.
_USUAL_MOST_JOBS = 5000


class Lengths(NamedTuple):
    """How long jobs should be, in seconds."""

    slots: int  # jobs that run at once
    shortest: float  # below this, another job is not worth its start even if a core is idle
    usual: float  # the start is a small part of this
    longest: float

    def next_job(self, remaining: float) -> float:
        """The next job's length: long at first, and shorter at the end to keep every core busy."""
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
    """Share out the work, and yield the portions of each job. `later` seconds are still to be packed."""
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
            load, index = loads[0]
            each = queue[0].each
            if load and load + each > lengths.longest:
                break
            units = min(length / _PORTIONS, lengths.longest - load) // each
            part = take(max(1, int(units)))
            jobs[index].append(part)
            heapq.heapreplace(loads, (load + part.seconds, index))
        yield from filter(None, jobs)


class Backend(NamedTuple):
    """Where jobs run: one machine, a batch system or dask."""

    slots: int  # jobs that run at once
    start_seconds: float
    longest_minutes: float  # of a packed job
    shared: bool = False  # with other users, so that an idle slot is no loss, and time is limited
    remote: bool = False
    worker_seconds: float = math.inf  # the time limit of dask-jobqueue's batch jobs


def cores_here() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def workstation(cores: int) -> Backend:
    return Backend(cores, start_seconds=1, longest_minutes=10)


def batch_system(slots: int = ASSUMED_SLOTS) -> Backend:
    return Backend(slots, start_seconds=10, longest_minutes=60, shared=True, remote=True)


class Limits:
    """The limits on a study's jobs, from its `job_minutes` and `max_job_hours`, on one back end."""

    def __init__(self, study: Study, backend: Backend) -> None:
        self.backend, self._job_minutes, self.hours = backend, study.job_minutes, study.max_job_hours
        # Nothing ends a job on one's own machine, so there the default limit is not kept.
        limited = backend.shared or "max_job_hours" in study.model_fields_set
        seconds = 3600 * self.hours
        # The rest is for the start, and for saving a checkpoint.
        self.working_seconds = seconds - min(60 * _SPARE_MINUTES, seconds / 2) if limited else math.inf
        self.uncut_seconds = min(self.working_seconds, backend.worker_seconds)
        self.most_minutes = max(1, math.floor(round(60 * self.hours, 6)))

    def by_cost(self, longest: float = 0) -> Lengths:
        """The lengths at which starting a job costs little. `longest` may raise the back end's longest."""
        backend = self.backend
        usual = _STARTS_PER_JOB * backend.start_seconds
        longest = min(max(60 * backend.longest_minutes, longest), self.working_seconds / TIME_MARGIN)
        return Lengths(backend.slots, usual if backend.shared else backend.start_seconds, usual, longest)

    def for_runs(self, total_seconds: float) -> Lengths:
        """The lengths for the simulation jobs, which `job_minutes` may set."""
        if not self._job_minutes:
            return self.by_cost(total_seconds / _USUAL_MOST_JOBS)
        length = min(60 * self._job_minutes, self.working_seconds / TIME_MARGIN)
        return Lengths(self.backend.slots, length, length, length)


def minutes_asked(seconds: float, most_minutes: int, attempt: int = 1) -> int:
    """The time that a job requests for an estimate: with a margin, and doubled at each further attempt."""
    return min(math.ceil(_SPARE_MINUTES + TIME_MARGIN * seconds / 60) * 2 ** (attempt - 1), most_minutes)


def megabytes_asked(estimate: float, attempt: int = 1) -> int:
    """The memory that a job requests for an estimate: with a margin, times the number of the attempt."""
    return math.ceil(SNAKEMAKE_MB + _MEMORY_MARGIN * estimate) * attempt
