"""Child processes, with their time and peak memory."""

import os
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[1]
Rows = Iterator[dict[str, Any]]


class Finished(NamedTuple):
    output: str
    seconds: float
    peak_mb: float


def measured(*command: Any, **options: Any) -> Finished:
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        child = subprocess.Popen(list(map(str, command)), stdout=output, stderr=output, **options)
        _, status, usage = os.wait4(child.pid, 0)
        seconds, child.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        output.seek(0)
        if child.returncode:
            raise RuntimeError(f"{command} failed:\n{output.read()[-3000:]}")
        return Finished(output.read(), seconds, usage.ru_maxrss / 1024)


def baseline(update: str, alpha: float, steps: int, seed: int, M: int = 640) -> tuple[float, float]:
    """The C program's current, and its site-steps a second after a warm-up that fills the lattice."""
    words = measured(ROOT / "build" / "baseline", update, M, alpha, 2 * M, steps, seed).output.split()
    return float(words[1]), float(words[5])
