"""What a checkpoint costs."""

import itertools
import math
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import Any

from crossflow._experiments import experiment
from crossflow._experiments.shared.runs import Checkpointing, Paused, make_run
from crossflow._study.model import DEFAULT_CHECKPOINT_MINUTES

from .tools import ROOT, Rows

SIZES, REPEATS = (640, 6400), 5


def _attempts(update: str, M: int, path: Path) -> Iterator[tuple[float, float]]:
    """Each attempt's seconds to go on, from its start, and to save. The first one fills the square."""
    spec, steps, moments = experiment("chevron"), 0.0, dict[str, float]()
    point: Any = spec.point(update=update, alpha=0.05, M=M, steps=10**6)

    def progress(done: float) -> None:
        nonlocal steps
        steps = done * point.length

    def should_pause() -> bool:
        moments["paused"] = time.perf_counter()
        return steps > 1.25 * M

    def say(_words: str) -> None:
        moments["resumed"] = time.perf_counter()

    while True:
        start = moments["resumed"] = time.perf_counter()
        with suppress(Paused):
            make_run(spec, point, 0, progress, Checkpointing(path, math.inf, should_pause, say))
            raise RuntimeError(f"the run at {point} jammed, so it saved nothing")
        yield moments["resumed"] - start, time.perf_counter() - moments["paused"]


def cost() -> Rows:
    """saving a full crossing at alpha = 0.05, fsync included, and going on from it; medians of five"""
    (ROOT / "build").mkdir(exist_ok=True)
    for M, update in itertools.product(SIZES, ("ap", "fs")):
        # The system's temporary folder may be in memory.
        with tempfile.TemporaryDirectory(dir=ROOT / "build") as folder:
            attempts = itertools.islice(_attempts(update, M, path := Path(folder, "run")), 1, 1 + REPEATS)
            resume, save = map(median, zip(*attempts, strict=True))
            yield {
                "update": update,
                "M": M,
                "file (MB)": f"{path.stat().st_size / 1e6:.1f}",
                "save (s)": f"{save:.3f}",
                "share of the default interval": f"{save / (60 * DEFAULT_CHECKPOINT_MINUTES):.3%}",
                "going on (s)": f"{resume:.2f}",
            }
