"""Runs a job's command, and ends all its processes when the dask worker lets go.

Its arguments are the seconds that the job has to save, and the command. Standard input is a pipe that only
the worker holds open, so it closes however the worker ends. This script needs the standard library alone.
"""

import os
import select
import signal
import subprocess
import sys
import time
from contextlib import suppress

FAILED, INTERRUPTED = 1, 3
_TICK_SECONDS = 0.02
# A batch system signals its processes one after another, and the job's turn may come before ours.
_SIGNAL_DELAY_SECONDS = 0.5


def _end_group(job: subprocess.Popen, grace_seconds: float) -> None:
    """SIGTERM lets a run save its checkpoint. The shell dies of it at once, so the whole group is awaited."""
    deadline = time.monotonic() + grace_seconds
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(job.pid, signal.SIGTERM)
        while time.monotonic() < deadline:
            job.poll()
            os.killpg(job.pid, signal.SIGCONT)  # This fails once the group is empty.
            time.sleep(_TICK_SECONDS)
        os.killpg(job.pid, signal.SIGKILL)


def supervise(grace_seconds: float, command: str) -> int:
    """Run a shell command, and return its status. SIGTERM, or the end of stdin, ends its processes."""
    signals = []
    signal.signal(signal.SIGTERM, lambda number, _: signals.append(number))

    def must_stop(within_seconds: float) -> bool:
        return bool(select.select([sys.stdin], [], [], within_seconds)[0] or signals)

    job = subprocess.Popen(command, shell=True, stdin=subprocess.DEVNULL, process_group=0)
    while job.poll() is None and not must_stop(_TICK_SECONDS):
        pass
    status = job.returncode
    # At once, since the id of an empty group can be given to another.
    _end_group(job, grace_seconds)
    if status == 0:
        return 0
    if must_stop(_SIGNAL_DELAY_SECONDS):
        return INTERRUPTED
    print(f"exit status {status}")
    return FAILED


if __name__ == "__main__":
    sys.exit(supervise(float(sys.argv[1]), sys.argv[2]))
