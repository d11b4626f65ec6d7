"""The back end that Snakemake was told to use."""

import math
import os
import re
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from snakemake.common import get_appdirs
from snakemake_interface_executor_plugins.settings import SharedFSUsage

from ..planning.packing import ASSUMED_SLOTS, Backend, batch_system, cores_here, workstation


def _walltime_seconds(system: str) -> float:
    """The time limit of dask-jobqueue's workers; inf unless it is HH:MM:SS, which all systems read alike."""
    import dask
    import dask_jobqueue  # noqa: F401 (it adds its defaults to the configuration)

    walltime = str(dask.config.get(f"jobqueue.{system.lower()}.walltime", ""))
    if not (found := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d+):(\d+)", walltime)):
        return math.inf
    days, hours, minutes, seconds = map(int, found.groups("0"))
    return 60 * (60 * (24 * days + hours) + minutes) + seconds or math.inf


def backend_of(workflow: Any) -> Backend:
    """What planning needs to know of the place where this workflow's jobs will run."""
    cores, nodes = workflow.resource_settings.cores, workflow.resource_settings.nodes
    if workflow.local_exec:
        return workstation(cores or cores_here())
    settings, slots = workflow.executor_settings, min(nodes or ASSUMED_SLOTS, 1000)
    if workflow.executor_plugin.name != "crossflow-dask":
        return batch_system(slots)
    dask = Backend(min(slots, ASSUMED_SLOTS), start_seconds=3, longest_minutes=15, shared=True, remote=True)
    if settings.jobqueue:
        return dask._replace(worker_seconds=_walltime_seconds(settings.jobqueue))
    if settings.scheduler or settings.scheduler_file:
        return dask
    return dask._replace(slots=max(1, min(settings.workers or cores or slots, cores_here())), shared=False)


def move_cache_if_unwritable() -> None:
    """Point the Snakemake of a SLURM job's step to another cache, if the home folder cannot be written."""
    try:
        cache = Path(get_appdirs().user_cache_dir, "snakemake/source-cache/snakemake-runtime-cache")
        cache.mkdir(parents=True, exist_ok=True)
        Path(tempfile.mkdtemp(dir=cache)).rmdir()
    except OSError:
        os.environ["XDG_CACHE_HOME"] = str(Path(".snakemake", "cache").absolute())


def prepare(workflow: Any, is_needless: Callable[[Any], bool] = lambda _job: False) -> None:
    """Adapt the executor, under any profile. Call this once it is known, before it starts.

    SLURM gets no job that `is_needless` when its turn comes. That job's outputs are touched instead.
    """
    if workflow.remote_execution_settings.immediate_submit:
        sys.exit(
            "crossflow cannot run with --immediate-submit, since Snakemake must stay to watch its jobs. "
            "If nothing may stay on the login node, leave that flag out and run Snakemake as a job: "
            'sbatch --time=2-0 --mem-per-cpu=4G --wrap "exec snakemake --profile workflow/profiles/slurm ..."'
        )
    if workflow.executor_plugin.name == "slurm":
        from .slurm_executor import PatientExecutor, refuse_unsafe_paths

        refuse_unsafe_paths(workflow.main_snakefile)
        PatientExecutor.is_needless = staticmethod(is_needless)
        workflow.executor_plugin.executor = PatientExecutor
    # Otherwise jobs read the Snakefile from a cache in the user's home, which a node may not have.
    storage = workflow.storage_settings
    storage.shared_fs_usage = frozenset(storage.shared_fs_usage) - {SharedFSUsage.SOURCE_CACHE}
