"""Finds or starts the dask cluster that the settings ask for."""

import logging
import os
import re
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security
from snakemake_interface_common.exceptions import WorkflowError

from .task import leave_ctrl_c_to_snakemake

_CONNECT_SECONDS = 10
_ANY_LOOPBACK_PORT = "127.0.0.1:0"
_BATCH_LOGS = ".snakemake/dask_logs"
# dask gives a job up when it has lost 3 workers, but a long job outlasts many time limits.
_WORKERS_A_JOB_MAY_LOSE = 30


def _local_cluster(workers: int) -> Any:
    """A cluster of so many processes on this machine, which listens on loopback alone."""
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=_ANY_LOOPBACK_PORT,
        worker_dashboard_address=_ANY_LOOPBACK_PORT,
        scheduler_kwargs={"dashboard": find_spec("bokeh") is not None},
        security=Security(),
        silence_logs=logging.ERROR,
    )


def _batch_options(system: str) -> dict[str, Any]:
    """The arguments for a dask-jobqueue cluster: crossflow's defaults, unless the user has set others.

    dask's web pages stay on loopback, since they have no login, even under TLS.
    """
    configured = dask.config.get(f"jobqueue.{system}")
    directives = configured.get("job-extra-directives") or configured.get("job-extra") or []
    if system == "slurm" and any(re.search(r"(^|\s)(-M|--clusters?\b(?!-))", line) for line in directives):
        raise WorkflowError(
            "dask-jobqueue cannot follow or cancel a batch job that a directive sends to another cluster. "
            "Remove it from jobqueue.slurm.job-extra-directives, and set SBATCH_CLUSTERS in the environment"
        )
    failures = max(_WORKERS_A_JOB_MAY_LOSE, dask.config.get("distributed.scheduler.allowed-failures"))
    scheduler = {"dashboard_address": _ANY_LOOPBACK_PORT, "allowed_failures": failures}
    worker = configured.get("worker-extra-args") or configured.get("extra") or []
    return {
        "scheduler_options": scheduler | (configured.get("scheduler-options") or {}),
        "worker_extra_args": ["--dashboard-address", _ANY_LOOPBACK_PORT, *worker],
        "log_directory": configured.get("log-directory") or _BATCH_LOGS,
    }


def _batch_cluster(system: str) -> Any:
    """A cluster whose workers are to be jobs of a batch system, such as "slurm"."""
    import dask_jobqueue

    kinds = {
        name.lower().removesuffix("cluster"): name for name in dir(dask_jobqueue) if name.endswith("Cluster")
    }
    del kinds["jobqueue"]
    if system.lower() not in kinds:
        raise WorkflowError(f"dask-jobqueue does not know {system!r}; choose from {', '.join(kinds)}")
    security = Security()
    encrypted = {"security": security, "protocol": "tls://"} if security.require_encryption else {}
    try:
        return getattr(dask_jobqueue, kinds[system.lower()])(**encrypted, **_batch_options(system.lower()))
    except (ValueError, RuntimeError) as error:
        raise WorkflowError(
            f"{error}\nSet this under jobqueue.{system.lower()} in dask's configuration"
        ) from None


def _client_of_running_scheduler(address: str | None, file: str | None) -> Any:
    # No shell expands the ~ of a path in a profile, or of one after `=`.
    file = file and os.path.expanduser(file)  # noqa: PTH111 (Path.expanduser raises on an unknown user)
    # dask would wait for the file for ever.
    if file and not (Path(file).is_file() and Path(file).stat().st_size):
        raise WorkflowError(f"The dask scheduler file {file} is missing or empty; start the scheduler first")
    try:
        return Client(address, scheduler_file=file, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise WorkflowError(
            f"Cannot reach the dask scheduler at {address or file}; check that it runs, its address, and "
            f"dask's TLS settings ({error})"
        ) from None


def connect(settings: Any, cores: int | None, logger: Any) -> tuple[Any, Any]:
    """A client for the executor's settings, and the cluster if this started one and must shut it down."""
    if sum(map(bool, [settings.scheduler, settings.scheduler_file, settings.jobqueue])) > 1:
        raise WorkflowError("Give only one of --crossflow-dask-scheduler, -scheduler-file and -jobqueue")
    if settings.workers is not None and settings.workers < 1:
        raise WorkflowError(f"--crossflow-dask-workers must be at least 1, not {settings.workers}")
    if not (settings.poll_seconds > 0 and settings.grace_seconds >= 0):
        raise WorkflowError("--crossflow-dask-poll-seconds must be above 0, and -grace-seconds at least 0")
    if settings.scheduler or settings.scheduler_file:
        client = _client_of_running_scheduler(settings.scheduler, settings.scheduler_file)
        cluster = None
    else:
        local_workers = min(settings.workers or cores or CPU_COUNT, CPU_COUNT)
        cluster = _batch_cluster(settings.jobqueue) if settings.jobqueue else _local_cluster(local_workers)
        client = Client(cluster)
        if not settings.jobqueue:
            client.run(leave_ctrl_c_to_snakemake)
    logger.info(f"dask scheduler: {client.scheduler.address}, with {len(client.nthreads())} workers so far")
    has_dashboard = client.run_on_scheduler(
        lambda dask_scheduler: find_spec("bokeh") and "dashboard" in dask_scheduler.services
    )
    if has_dashboard:
        link = client.dashboard_link
        if cluster and cluster.scheduler.http_server.address == "127.0.0.1":  # dask names the public host.
            link = f"http://127.0.0.1:{cluster.scheduler.http_server.port}/status"
        logger.info(f"dask dashboard: {link}")
    return client, cluster
