"""One run: independent lines of particles, each followed up to the horizon."""

from typing import Any

import numpy as np

from ..._engines.intruders import follow_line
from ..shared.runs import Runner
from . import LinePoint


def simulate(point: LinePoint, rng: np.random.Generator, runner: Runner) -> dict[str, Any]:
    sums, squares = np.zeros((2, 2, point.horizon + 1), np.int64)
    mean_spans = np.zeros(point.lines)
    for line in range(point.lines):
        history = follow_line(point.update, point.alpha, point.particles, point.horizon, rng)
        sums += history
        squares += history**2
        mean_spans[line] = history[1].mean()
        runner.progress((line + 1) / point.lines)
    return {"sums": sums, "squares": squares, "mean_spans": mean_spans}
