"""Whether the open crossing has forgotten its empty start."""

from collections.abc import Callable

import numpy as np

from .._engines.loop import Schedule
from .._model.dynamics import Dynamics
from .batching import filling_time, memory_time
from .transient import shows_transient

_FORGOTTEN = 0.01


def lanes_are_in_step(dynamics: Dynamics, warmup: int) -> bool:
    """Near α = 1 every lane injects in every second step, and forgets in which only as α to the power t."""
    scheme = dynamics.update.scheme
    has_a_beat = scheme.acts_once_a_step and not scheme.has_phases and dynamics.hop_probability == 1
    return has_a_beat and max(dynamics.alphas) ** warmup > _FORGOTTEN


def is_warmed_up(
    dynamics: Dynamics, schedule: Schedule, blocks: np.ndarray, estimator: Callable[[np.ndarray], np.ndarray]
) -> bool:
    """The warm-up must fill the lattice, and blocks[run, block of time, …] must show no transient."""
    if schedule.warmup < filling_time(dynamics.M, dynamics.M_north, dynamics.lead, dynamics.hop_probability):
        return False
    return not len(blocks) or not shows_transient(
        blocks, estimator, memory_time(dynamics) * blocks.shape[1] / schedule.steps
    )
