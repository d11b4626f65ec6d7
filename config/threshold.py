"""The α at which the first lane of two infinite streets jams. See threshold.yaml."""

import math
from collections.abc import Callable

import numpy as np

import crossflow

WIDEST = 32  # By M = 40 several lanes jam together, before the first would alone, and the method fails.


def threshold(seed: int, M: int, steps: int | None = None, update: str = "frozen_shuffle") -> dict:
    """α_c is where a lane 0 with an endless queue carries just the current that arrives, so that R = 0."""
    if update not in ("frozen_shuffle", "fs"):
        raise ValueError(f"the method needs frozen_shuffle, where R rises with alpha, and not {update}")
    if M > WIDEST:
        return {"alpha_c": math.nan}
    if steps is None:
        # The queues of wide streets settle slowly, above all where a second lane is about to jam too.
        steps = max(500_000, 1500 * M**2) if M <= 24 else 6000 * M**2
    return {"alpha_c": root(lambda alpha, length: queued_reflection(seed, M, alpha, length), steps)}


def queued_reflection(seed: int, M: int, alpha: float, steps: int, lanes: int = 1) -> float:
    """The reflection coefficient R of the last of `lanes` lanes whose queues never end."""
    streets = crossflow.Crossing(
        update="frozen_shuffle", alpha=alpha, M=M, lead="infinite", queued_lanes=lanes, seed=seed
    )
    streets.step(steps // 5)  # the warm-up
    before = np.array(streets.delays)
    streets.step(steps)
    growth = np.array(streets.delays) - before  # a row for each street
    return growth[:, lanes - 1].mean() / steps


def root(measure: Callable[[float, int], float], steps: int) -> float:
    """Where a noisy `measure(x, length)` rises through zero, between x = 0 and 1.

    Only its sign is used, so it may be steep and curved. Unlike bisection, a round drops only a third of
    the interval, so that later rounds can undo a wrong sign. The runs grow longer, up to `steps`.
    """
    low, high = 0.0, 1.0
    for rounds_left in reversed(range(21)):
        length = math.ceil(steps * 0.75**rounds_left)
        third = (high - low) / 3
        if measure((low + high) / 2, length) > 0:
            high -= third
        else:
            low += third
    return (low + high) / 2
