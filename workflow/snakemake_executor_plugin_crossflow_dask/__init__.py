"""What Snakemake finds as the executor `crossflow-dask`.

Snakemake imports every plugin for every workflow, so crossflow and dask load only once this one is chosen.
"""

from dataclasses import dataclass, field
from typing import Any, Optional

from snakemake_interface_executor_plugins.executors.remote import RemoteExecutor
from snakemake_interface_executor_plugins.settings import CommonSettings, ExecutorSettingsBase


def _flag(meaning: str, default: Any = None) -> Any:
    return field(default=default, metadata={"help": meaning})


# ruff: noqa: UP045 (Snakemake cannot make a flag of `str | None`)
@dataclass
class ExecutorSettings(ExecutorSettingsBase):
    scheduler: Optional[str] = _flag("Address of a running dask scheduler")
    scheduler_file: Optional[str] = _flag("Scheduler file of a running dask scheduler")
    jobqueue: Optional[str] = _flag("Start workers through this batch system: slurm, pbs, sge, lsf, ...")
    workers: Optional[int] = _flag("Local workers (default: one a core), or dask-jobqueue jobs (default: 1)")
    poll_seconds: int = _flag("Time between two looks at dask-jobqueue's batch jobs", 10)
    grace_seconds: int = _flag("Time between SIGTERM and SIGKILL for a job that must end", 20)


common_settings = CommonSettings(
    non_local_exec=True,
    implies_no_shared_fs=False,
    job_deploy_sources=False,
    auto_deploy_default_storage_provider=False,
)


class Executor(RemoteExecutor):
    def __new__(cls, workflow: Any, logger: Any) -> Any:
        from crossflow._pipeline.snakemake.dask.executor import DaskExecutor

        return DaskExecutor(workflow, logger)
