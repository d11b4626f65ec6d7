from typing import Any

import numpy as np

from ..._engines.intruders import count_wake
from ..spec import Progress
from . import WakePoint


def simulate(point: WakePoint, rng: np.random.Generator, progress: Progress) -> dict[str, Any]:
    counts = count_wake(point.update, point.alpha, point.samples, point.columns, point.rows, rng, progress)
    return counts._asdict()
