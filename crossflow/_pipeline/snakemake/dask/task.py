"""What runs on a dask worker."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from distributed import Reschedule, get_worker

from . import process_supervisor

SHOWN_LINES = 30


@dataclass
class Command:
    """A job as it is sent to a worker."""

    shell_line: str
    folder: str
    environment: dict[str, str]
    needed_paths: list[str]
    latency_seconds: float
    grace_seconds: float


def leave_ctrl_c_to_snakemake() -> None:
    """Keep a local worker from dying of Ctrl-C with a traceback. Its jobs would inherit SIG_IGN."""
    signal.signal(signal.SIGINT, lambda *_: None)


def _wait_for_paths(command: Command) -> None:
    """A shared file system may show a new file late. If it never does, the job itself says so."""
    deadline = time.monotonic() + command.latency_seconds
    for path in command.needed_paths:
        while not Path(command.folder, path).exists() and time.monotonic() < deadline:
            time.sleep(0.2)


def run_command(command: Command) -> str:
    """Run a job, and return the cause of its failure, if any. dask would log an exception a second time."""
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    _wait_for_paths(command)
    supervisor = sys.executable, "-I", "-S", process_supervisor.__file__
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        with subprocess.Popen(
            [*supervisor, str(command.grace_seconds), command.shell_line],
            cwd=command.folder,
            env=os.environ | command.environment,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            start_new_session=True,
        ) as job:
            # dask cannot stop a running task; it only marks it.
            while job.poll() is None and task.state != "cancelled":
                with suppress(subprocess.TimeoutExpired):
                    job.wait(0.2)
        # As at the worker's time limit: no fault of the job's.
        if job.returncode == process_supervisor.INTERRUPTED:
            raise Reschedule
        if not job.returncode:
            return ""
        output.seek(0)
        lines = output.readlines()
    causes = [line for line in lines if line.startswith("crossflow:")]
    return "".join(causes or lines[-SHOWN_LINES:]).strip() or f"exit status {job.returncode}"
