"""The time and peak memory of a call or a child process, and the yardsticks."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[1]
Rows = Iterator[dict[str, Any]]
# A child inherits its parent's peak memory, so a small process has to stand between.
_LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print("", time.perf_counter() - start, peak, file=sys.stderr)
"""


class Finished(NamedTuple):
    output: str
    seconds: float
    peak_mb: float


def cpu_seconds(work: Callable[..., object], /, *arguments: Any, **keys: Any) -> float:
    start = time.process_time()
    work(*arguments, **keys)
    return time.process_time() - start


def measured(*command: Any, **options: Any) -> Finished:
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    child = subprocess.run(launch, capture_output=True, text=True, **options)
    if child.returncode:
        raise RuntimeError(f"{command} failed:\n{child.stderr[-3000:]}")
    seconds, peak_kb = map(float, child.stderr.split()[-2:])
    return Finished(child.stdout, seconds, peak_kb / 1024)


def baseline(
    update: str, alpha: float, steps: int, seed: int, M: int = 640, p: float = 1
) -> tuple[float, float]:
    """The C program's current, and its site-steps a second after a warm-up that fills the lattice."""
    program, noise = ("baseline", ()) if p == 1 else ("baseline_noise", (p,))
    words = measured(ROOT / "build" / program, update, M, alpha, *noise, 2 * M, steps, seed).output.split()
    return float(words[1]), float(words[5])
