"""One run: pairs that cross one flow, as many that cross two independent flows, and a snapshot."""

from typing import Any

import numpy as np

from ..._engines.intruders import count_exits, portray_pair
from ..shared.runs import Runner
from . import EscapePoint


def simulate(point: EscapePoint, rng: np.random.Generator, runner: Runner) -> dict[str, Any]:
    settings = point.update, point.alpha, point.tau0, point.start, point.distance, point.pairs, point.horizon
    portrait = portray_pair(point.update, point.alpha, point.start, point.distance, rng)
    coupled = count_exits(*settings, True, rng, lambda done: runner.progress(0.9 * done))
    uncorrelated = count_exits(*settings, False, rng, lambda done: runner.progress(0.9 + 0.1 * done))
    return {
        "exits": coupled,
        "exits_uncorrelated": uncorrelated,
        "path": np.array(portrait.path),
        "second": np.array(portrait.second),
        "north": np.array(portrait.north, np.int64).reshape(-1, 2),
    }
