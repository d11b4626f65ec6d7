"""The back end that Snakemake was told to use."""

import math
import re
from typing import Any

from ..planning.limits import ASSUMED_SLOTS, Backend, batch_system, cores_here, workstation


def _walltime_seconds(system: str) -> float:
    """Of dask-jobqueue's workers. Without seconds the systems read a time differently, so it is not used."""
    import dask
    import dask_jobqueue  # noqa: F401 (it adds its defaults to the configuration)

    walltime = str(dask.config.get(f"jobqueue.{system.lower()}.walltime", ""))
    if not (found := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d+):(\d+)", walltime)):
        return math.inf
    days, hours, minutes, seconds = map(int, found.groups("0"))
    return 60 * (60 * (24 * days + hours) + minutes) + seconds or math.inf


def backend_of(workflow: Any) -> Backend:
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
