"""What runs on a dask worker."""

import subprocess
import tempfile
from contextlib import suppress

from distributed import get_worker

# The job's standard input is a pipe that only the worker holds open. However the worker ends, the pipe
# closes, and the watcher kills the job's whole process group.
_WATCHED = 'exec 3<&0 </dev/null; (read -r _ <&3; kill -KILL 0) & sh -c "$0" 3<&-'
_SHOWN_LINES = 30


def run_command(command: str, folder: str) -> str:
    """Returns the cause of a failure, or nothing. An exception would make dask log it a second time."""
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        pipes = {"stdin": subprocess.PIPE, "stdout": output, "stderr": output}
        job = subprocess.Popen(["sh", "-c", _WATCHED, command], cwd=folder, start_new_session=True, **pipes)  # type: ignore[call-overload]
        with job:
            # dask cannot stop a running task; it only marks it.
            while job.poll() is None and task.state != "cancelled":
                with suppress(subprocess.TimeoutExpired):
                    job.wait(0.2)
        if not job.returncode:
            return ""
        output.seek(0)
        lines = output.readlines()
    causes = [line for line in lines if line.startswith("crossflow:")]
    return "".join(causes or lines[-_SHOWN_LINES:]).strip() or f"exit status {job.returncode}"
