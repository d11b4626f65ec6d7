"""One run of an E particle across a free flow."""

from typing import Any

import numpy as np

from ..._engines.wake import count_wake
from ..shared.runs import Runner
from . import BLOCKS, WakePoint


def simulate(point: WakePoint, rng: np.random.Generator, runner: Runner) -> dict[str, Any]:
    counts = count_wake(
        point.update, point.alpha, point.samples, BLOCKS, point.columns, point.rows, rng, runner.progress
    )
    return counts._asdict()
