"""Runs Snakemake's jobs on dask workers that share its file system and Python environment.

Every Snakemake process imports every plugin, so `distributed` is imported only once this one is chosen.
"""

import shlex
from collections.abc import AsyncIterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any, Optional

from snakemake_interface_executor_plugins.executors.base import SubmittedJobInfo
from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor
from snakemake_interface_executor_plugins.settings import CommonSettings, ExecutorSettingsBase

_FETCH_SECONDS = 10


def _flag(meaning: str) -> Any:
    return field(default=None, metadata={"help": meaning})


# ruff: noqa: UP045 (Snakemake cannot make a flag of `str | None`)
@dataclass
class ExecutorSettings(ExecutorSettingsBase):
    scheduler: Optional[str] = _flag("Address of a running dask scheduler")
    scheduler_file: Optional[str] = _flag("Scheduler file of a running dask scheduler")
    jobqueue: Optional[str] = _flag("Start workers through this batch system: slurm, pbs, sge, lsf, ...")
    workers: Optional[int] = _flag("Local workers (default: one a core), or dask-jobqueue jobs (default: 1)")


common_settings = CommonSettings(
    non_local_exec=True,
    implies_no_shared_fs=False,
    job_deploy_sources=False,
    auto_deploy_default_storage_provider=False,
)


class Executor(RemoteExecutor):
    def __post_init__(self) -> None:
        from .cluster import connect

        self.client, self.cluster = connect(
            self.executor_settings, self.workflow.resource_settings.cores, self.logger
        )
        self.next_seconds_between_status_checks = 0.2

    @property
    def cores(self) -> int:
        """A job takes one thread of a worker, so it may use one core."""
        return 1

    def get_python_executable(self) -> str:
        return shlex.quote(super().get_python_executable())

    def run_job(self, job: Any) -> None:
        from .task import run_command

        future = self.client.submit(
            run_command, self.format_job_exec(job), self.workflow.workdir_init, pure=False
        )
        self.report_job_submission(SubmittedJobInfo(job, external_jobid=future.key, aux={"future": future}))

    async def check_active_jobs(self, active_jobs: list[Any]) -> AsyncIterator[Any]:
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
            except Exception as error:
                cause = repr(error)
            if cause:
                self.report_job_error(submitted, msg=f"{cause}\n")
            else:
                self.report_job_success(submitted)

    def cancel_jobs(self, active_jobs: list[Any]) -> None:
        """Nothing to do: `shutdown` follows, and dask cancels the tasks of a client that leaves."""

    def shutdown(self) -> None:
        super().shutdown()
        self.client.close()
        if self.cluster:
            self.cluster.close()
