"""Keeps a number of dask-jobqueue's batch jobs alive.

dask's own `adapt` replaces only a batch job with one worker process, and waits for ever if none arrives.
"""

import math
import re
import shlex
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import dask
from distributed import SchedulerPlugin
from snakemake_interface_common.exceptions import WorkflowError

from .. import slurm_queries as slurm
from ..slurm_queries import Notices
from .task import SHOWN_LINES

# In units of the poll, which is 10 s by default.
_POLLS_BETWEEN_NOTICES, _POLLS_FOR_A_RESTART = 30, 12
# Once workers have arrived, a batch job that brings none may only have met a bad node.
_TRIES_FOR_A_REPLACEMENT = 3


@dataclass
class _BatchJob:
    job: Any
    end_marker: Path
    has_served: bool = False
    polls_without_workers: int = 0

    def owns(self, worker: Any) -> bool:
        return f"{worker.name}-".startswith(f"{self.job.name}-")


class BatchJobs(SchedulerPlugin):
    """The batch jobs that bring a cluster its workers. Call `tend` often, and `cancel` at the end."""

    def __init__(self, cluster: Any, settings: Any, folder: Path, logger: Any) -> None:
        self._cluster, self._settings, self._folder, self._logger = cluster, settings, folder, logger
        self._system = cluster.job_cls.config_name
        self._notices = Notices(logger, _POLLS_BETWEEN_NOTICES * settings.poll_seconds)
        self._wanted = self._submissions_left = settings.workers or 1
        self._jobs: list[_BatchJob] = []
        self._numbers, self._last_poll = count(), -math.inf
        self._has_had_workers, self._last_failure = False, ""
        cluster.scheduler.add_plugin(self)
        slurm.see_every_job()

    def add_worker(self, scheduler: Any, worker: str) -> None:
        """dask calls this, so even a worker that comes and goes between two polls is seen."""
        self._has_had_workers = True
        self._submissions_left = _TRIES_FOR_A_REPLACEMENT * self._wanted
        for batch in list(self._jobs):
            batch.has_served |= batch.owns(scheduler.workers[worker])

    def tend(self) -> None:
        """Submits the batch jobs that are missing. Raises WorkflowError if no worker can be hoped for."""
        if time.monotonic() - self._last_poll < self._settings.poll_seconds:
            return
        self._last_poll = time.monotonic()
        queue, workers = self._queue(), list(self._cluster.scheduler.workers.values())
        for batch in list(self._jobs):
            is_deserted = batch.has_served and not any(map(batch.owns, workers))
            batch.polls_without_workers = batch.polls_without_workers + 1 if is_deserted else 0
            if self._has_ended(batch, queue):
                self._retire(batch, queue)
        if self._jobs and not workers:
            self._explain_the_wait(queue or {})
        if not self._jobs and self._submissions_left <= 0:
            raise WorkflowError(f"The batch jobs ended, and no dask worker arrived. {self._last_failure}")
        while len(self._jobs) < self._wanted and self._submissions_left > 0 and self._submit():
            pass

    def cancel(self) -> None:
        while self._jobs:
            self._cancel(self._jobs.pop())

    def _cancel(self, batch: _BatchJob) -> None:
        with suppress(OSError):
            self._cluster.sync(batch.job.close)

    def _queue(self) -> dict[str, slurm.QueuedJob] | None:
        """Only SLURM is asked. Elsewhere a job's end is told by its marker, or by its workers' leaving."""
        if self._system != "slurm" or not self._jobs:
            return None
        try:
            return slurm.queue("--me")
        except slurm.SlurmError as error:
            self._notices.say("outage", f"SLURM does not answer:\n{error}")
            return None

    def _has_ended(self, batch: _BatchJob, queue: dict[str, slurm.QueuedJob] | None) -> bool:
        if batch.end_marker.exists() or batch.polls_without_workers > _POLLS_FOR_A_RESTART:
            return True
        number = batch.job.job_id
        return queue is not None and (number not in queue or queue[number].has_ended)

    def _retire(self, batch: _BatchJob, queue: dict[str, slurm.QueuedJob] | None) -> None:
        number = batch.job.job_id
        self._jobs.remove(batch)
        self._cancel(batch)  # It may hang, or have been requeued.
        ending = f"Batch job {number} has ended"
        if queue and number in queue and queue[number].has_ended:
            ending += f" ({queue[number].state})"
        if batch.has_served:
            self._logger.warning(f"{ending}. Its workers are replaced, and their jobs run again.")
            return
        self._logger.warning(f"{ending} without a worker.")
        self._last_failure = f"{ending}."
        for log in sorted(Path(batch.job.log_directory).glob("*")):
            if re.search(rf"(?<!\d){re.escape(number)}(?!\d)", log.name) and log.stat().st_size:
                lines = log.read_text(errors="replace").splitlines()[-SHOWN_LINES:]
                self._last_failure += "\n".join([f"\nThe end of {log}:", *lines])

    def _explain_the_wait(self, queue: dict[str, slurm.QueuedJob]) -> None:
        numbers = [batch.job.job_id for batch in self._jobs]
        listed = [queue[number] for number in numbers if number in queue]
        for job in listed:
            if job.exceeded_limit:
                setting = "walltime" if slurm.is_about_time(job.reason) else "cores or memory"
                raise WorkflowError(
                    f"SLURM will never start the workers ({job.reason}). Lower jobqueue.slurm.{setting} in "
                    f"dask's configuration to what {job.exceeded_limit} allows."
                )
        states = {f"{job.state}: {job.reason}".removesuffix(": None") for job in listed}
        detail = f" ({', '.join(sorted(states))})" if states else ""
        self._notices.say("wait", f"No dask worker yet. Waiting for batch job {', '.join(numbers)}{detail}")

    def _new_job(self) -> _BatchJob:
        name = f"{self._cluster.name}-{next(self._numbers)}"
        end_marker = self._folder / f"{name}.ended"
        configured = dask.config.get(f"jobqueue.{self._system}")
        prologue = [
            f"trap {shlex.quote(f'touch {shlex.quote(str(end_marker))}')} EXIT",
            # The batch system kills what is left when the script ends, and runs may be saving checkpoints.
            f"trap 'sleep {self._settings.grace_seconds}' TERM",
            *(configured.get("job-script-prologue") or configured.get("env-extra") or []),
        ]
        # dask-jobqueue's `local` runs the worker's command without a shell.
        options = {} if self._system == "local" else {"job_script_prologue": prologue}
        scheduler = self._cluster.scheduler
        address = scheduler.contact_address or scheduler.address
        job = self._cluster.job_cls(address, name=name, **self._cluster.new_spec["options"] | options)
        return _BatchJob(job, end_marker)

    def _submit(self) -> bool:
        batch = self._new_job()
        self._jobs.append(batch)
        self._submissions_left -= 1
        try:
            self._cluster.sync(batch.job.start)
        except (RuntimeError, OSError, ValueError) as error:
            self._jobs.remove(batch)
            self._submissions_left += 1
            words = str(error).rpartition("stderr:\n")[2].strip() or str(error)
            if not ((self._jobs or self._has_had_workers) and slurm.can_pass(words)):
                raise WorkflowError(f"The batch job for dask's workers was refused:\n{words}") from None
            self._notices.say("refusal", f"A batch job was refused for now. Waiting to try again:\n{words}")
            return False
        return True
