"""Finds or starts the dask cluster that the settings ask for."""

import logging
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Security
from snakemake_interface_common.exceptions import WorkflowError

_CONNECT_SECONDS = 10
_ANY_LOOPBACK_PORT = "127.0.0.1:0"


def _local(workers: int) -> Any:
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


def _batch(system: str, jobs: int) -> Any:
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
        cluster = getattr(dask_jobqueue, kinds[system.lower()])(**encrypted)
    except (ValueError, RuntimeError) as error:
        raise WorkflowError(
            f"{error}\nSet this under jobqueue.{system.lower()} in dask's configuration"
        ) from None
    # Unlike a plain scale(), this replaces workers that reach their time limit.
    cluster.adapt(minimum_jobs=jobs, maximum_jobs=jobs)
    return cluster


def _attach(address: str | None, file: str | None) -> Any:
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
    """A client, and the cluster if it is ours to shut down."""
    if sum(map(bool, [settings.scheduler, settings.scheduler_file, settings.jobqueue])) > 1:
        raise WorkflowError("Give only one of --crossflow-dask-scheduler, -scheduler-file and -jobqueue")
    if settings.workers is not None and settings.workers < 1:
        raise WorkflowError(f"--crossflow-dask-workers must be at least 1, not {settings.workers}")
    if settings.scheduler or settings.scheduler_file:
        client, cluster = _attach(settings.scheduler, settings.scheduler_file), None
    else:
        local_workers = min(settings.workers or cores or CPU_COUNT, CPU_COUNT)
        cluster = (
            _batch(settings.jobqueue, settings.workers or 1) if settings.jobqueue else _local(local_workers)
        )
        client = Client(cluster)
    logger.info(f"dask scheduler: {client.scheduler.address}, with {len(client.nthreads())} workers so far")
    if client.run_on_scheduler(
        lambda dask_scheduler: find_spec("bokeh") and "dashboard" in dask_scheduler.services
    ):
        logger.info(f"dask dashboard: {client.dashboard_link}")
    return client, cluster
