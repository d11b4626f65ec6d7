"""Keeps a study going on a cluster's bad day."""

from collections.abc import Callable
from typing import Any


def prepare(workflow: Any, is_needless: Callable[[Any], bool] = lambda _job: False) -> None:
    """Call this while the Snakefile is read. It then holds for every profile that says `executor: slurm`.

    A job that `is_needless` when its turn comes is not submitted, and its outputs are touched instead.
    """
    from snakemake_interface_executor_plugins.registry import ExecutorPluginRegistry
    from snakemake_interface_executor_plugins.settings import SharedFSUsage

    from .executor import PatientExecutor

    PatientExecutor.is_needless = staticmethod(is_needless)
    ExecutorPluginRegistry().get_plugin("slurm").executor = PatientExecutor
    # Otherwise jobs read the Snakefile from a cache in the user's home, which a node may not have.
    storage = workflow.storage_settings
    storage.shared_fs_usage = frozenset(storage.shared_fs_usage) - {SharedFSUsage.SOURCE_CACHE}
