"""Hands jobs to dask, and tells Snakemake of their ends."""

import os
import shlex
import threading
import traceback
from collections.abc import AsyncIterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from snakemake.shell import shell
from snakemake_interface_common.exceptions import WorkflowError
from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor

from .batch import BatchJobs
from .cluster import connect
from .task import Command, run_command

_FETCH_SECONDS = 10
_THREAD_LIMITS = [f"{library}_NUM_THREADS" for library in ("OMP", "OPENBLAS", "MKL", "NUMEXPR")]


def _is_plain_shell(job: Any) -> bool:
    """Whether running the job's command is all that a Snakemake on the worker would do."""
    if job.is_group() or not job.is_shell or job.threads > 1:
        return False
    rule = job.rule
    return not (rule.conda_env or rule.container_img or rule.env_modules or job.is_shadow or job.benchmark)


class DaskExecutor(RemoteExecutor):
    """Runs each of Snakemake's jobs as a task on a dask cluster."""

    def __init__(self, workflow: Any, logger: Any) -> None:
        # The constructor starts the thread that polls, which waits for this.
        self._news = threading.Event()
        super().__init__(workflow, logger)

    def __post_init__(self) -> None:
        settings = self.executor_settings
        self.client, self.cluster = connect(settings, self.workflow.resource_settings.cores, self.logger)
        self.batch_jobs, self._gave_up = None, False
        if settings.jobqueue:
            self.batch_jobs = BatchJobs(self.cluster, settings, Path(self.tmpdir), self.logger)

    @property
    def cores(self) -> int:
        """A job takes one thread of a worker, so it may use one core."""
        return 1

    def get_python_executable(self) -> str:
        return shlex.quote(super().get_python_executable())

    def _shell_line(self, job: Any) -> str:
        """Starting Snakemake on the worker takes seconds, so a plain command goes without."""
        if not _is_plain_shell(job) or self.workflow.remote_execution_settings.precommand:
            return self.format_job_exec(job)
        self.workflow.async_run(job.prepare())
        line = f"{shell._get_process_prefix()} {job.shellcmd} {shell._process_suffix}"
        return shlex.join(["exec", shell.get_executable() or "sh", "-c", line])

    def run_job(self, job: Any) -> None:
        ours = {name: value for name, value in os.environ.items() if name.startswith("CROSSFLOW_")}
        command = Command(
            self._shell_line(job),
            self.workflow.workdir_init,
            environment=dict.fromkeys(_THREAD_LIMITS, "1") | ours | self.envvars(),
            needed_paths=[self.tmpdir, *map(str, job.input)],
            latency_seconds=self.workflow.execution_settings.latency_wait,
            grace_seconds=self.executor_settings.grace_seconds,
        )
        future = self.client.submit(run_command, command, pure=False, priority=job.priority)
        self.report_job_submission(SubmittedJobInfo(job, external_jobid=future.key, aux={"future": future}))
        future.add_done_callback(lambda _: self._news.set())

    async def sleep(self) -> None:
        """Until a job ends, or a second has passed."""
        self._news.wait(1)
        self._news.clear()

    def _tend_batch_jobs(self) -> None:
        try:
            if self.batch_jobs and not self._gave_up:
                self.batch_jobs.tend()
        except WorkflowError as error:
            self._gave_up = True
            self.workflow.scheduler.executor_error_callback(error)

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
        if active_jobs:
            self._tend_batch_jobs()
        for submitted in active_jobs:
            future = submitted.aux["future"]
            # A job whose worker died is "lost" until dask has run it again.
            if future.status in ("pending", "lost"):
                yield submitted
                continue
            try:
                cause = future.result(timeout=_FETCH_SECONDS)
            except TimeoutError:  # Its worker died just now.
                yield submitted
                continue
            except CancelledError:
                cause = "the dask scheduler has gone"
            except Exception:
                cause = traceback.format_exc()
            if cause:
                self.report_job_error(submitted, msg=f"{cause}\n")
            else:
                self.report_job_success(submitted)

    def cancel_jobs(self, active_jobs: list[Any]) -> None:
        """Nothing to do: `shutdown` follows, and dask cancels the tasks of a client that leaves."""

    def shutdown(self) -> None:
        self._news.set()
        super().shutdown()
        self.client.close()
        if self.batch_jobs:
            self.batch_jobs.cancel()
        if self.cluster:
            self.cluster.close()
