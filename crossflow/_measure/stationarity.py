"""Whether runs have forgotten their start, from the blocks of time that they store."""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from .._engines.loop import Schedule
from .._model.dynamics import Dynamics
from . import triangles
from .batching import filling_time, memory_time

FALSE_ALARM = 3e-4  # the chance that a stationary point is flagged, shared by all its comparisons
_EARLY_PARTS = 32, 8, 2  # the first of so many parts of the runs is compared with the rest
_ENOUGH_RUNS = 16  # for their scatter alone to give the noise
_HARMLESS = 0.5  # a shift of the mean, in units of its standard error
_ROUNDING = 1e-9
_FORGOTTEN = 0.01


def _pseudovalues(blocks: np.ndarray, estimator: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """[run, block, value]: each block's linear effect on the estimate, which even an empty block has."""
    each = blocks.reshape(-1, *blocks.shape[2:]).astype(float)
    total = each.sum(axis=0, keepdims=True)
    effects = (len(each) - 1) * (estimator(total) - estimator(total - each))
    return effects.reshape(*blocks.shape[:2], -1)


def _noise_within_runs(values: np.ndarray, early: int, stretch: int) -> tuple[np.ndarray, float]:
    """The variance of one run's difference between its `early` blocks and the rest, and degrees of freedom.

    It comes from the differences of later windows that lie a `stretch` apart, which a drift hardly raises.
    """
    (runs, count, _), width = values.shape, min(early, stretch)
    windows = sliding_window_view(values[:, stretch:], width, axis=1).mean(axis=-1)
    variance = np.mean((windows[:, stretch:] - windows[:, :-stretch]) ** 2, axis=(0, 1)) / 2
    stretches = count // stretch - 1
    dof = runs * 2 * (stretches - 1) ** 2 / (3 * stretches - 4)
    return variance * (width / early + stretch / (count - early)), dof


def shows_transient(
    blocks: np.ndarray, estimator: Callable[[np.ndarray], np.ndarray], memory: float = math.inf
) -> bool:
    """Whether any value differs between the early blocks and the rest, by more than chance and harmfully.

    `blocks` is [run, block of time, …] of sums, and `estimator` is as for `errors.jackknife`; it may give
    several values. `memory` is the number of blocks that make an independent stretch, if that is known.
    Without it the noise comes from the scatter between runs, so that few runs show only a strong transient.
    """
    runs, count = blocks.shape[:2]
    if not runs or count < 2:
        return False
    lengths = {max(1, count // parts) for parts in _EARLY_PARTS}
    with np.errstate(invalid="ignore", divide="ignore"):
        values = _pseudovalues(blocks, estimator)
    chance = FALSE_ALARM / (len(lengths) * values.shape[-1])
    error_of_mean = values.mean(axis=1).std(axis=0, ddof=1) / math.sqrt(runs) if runs > 1 else 0
    stretch = math.ceil(min(memory, count))
    for early in lengths:
        differences = values[:, :early].mean(axis=1) - values[:, early:].mean(axis=1)
        if runs < _ENOUGH_RUNS and stretch <= count // 4:
            variance, dof = _noise_within_runs(values, early, stretch)
        elif runs > 1:
            variance, dof = differences.var(axis=0, ddof=1), runs - 1
        else:
            continue
        difference, error = abs(differences.mean(axis=0)), np.sqrt(variance / runs)
        significant = difference > -special.stdtrit(dof, chance / 2) * error
        # Small counts can tie, and then their scatter says nothing.
        significant &= error > _ROUNDING * difference
        if np.any(significant & (difference * early / count > _HARMLESS * error_of_mean)):
            return True
    return False


def late_shift(blocks: np.ndarray, estimator: Callable[[np.ndarray], np.ndarray]) -> float:
    """The distance of a value from that of the last quarter alone. `blocks` is [run, block of time, …]."""
    total = blocks.sum(axis=0)
    late = total[-max(1, len(total) // 4) :]
    whole, last = estimator(np.array([total.sum(axis=0), late.sum(axis=0)]))
    return float(abs(last - whole))


def lanes_are_in_step(dynamics: Dynamics, warmup: int) -> bool:
    """Whether the lanes still inject in the same steps after the warm-up.

    Near α = 1 every lane injects in every second step, and forgets in which only as α to the power t.
    """
    scheme = dynamics.update.scheme
    is_periodic = scheme.acts_once_a_step and not scheme.has_phases and dynamics.hop_probability == 1
    return is_periodic and max(dynamics.alphas) ** warmup > _FORGOTTEN


def is_warmed_up(
    dynamics: Dynamics, schedule: Schedule, blocks: np.ndarray, estimator: Callable[[np.ndarray], np.ndarray]
) -> bool:
    """Whether the warm-up fills the open crossing, and blocks[run, block of time, …] show no transient."""
    if schedule.warmup < filling_time(dynamics.M, dynamics.M_north, dynamics.lead, dynamics.hop_probability):
        return False
    if not len(blocks):
        return True
    return not shows_transient(blocks, estimator, memory_time(dynamics) * blocks.shape[1] / schedule.steps)


def at_measured_speed(dynamics: Dynamics, blocks: np.ndarray) -> Dynamics:
    """Dynamics whose time scales allow for a rule that slows the particles.

    `blocks` is [run, block of time, …] of `triangles.count_blocks`. The slower species' velocity on the
    crossing takes the place of the hop probability.
    """
    if not dynamics.rule or not len(blocks):
        return dynamics
    flow = triangles.flow_of_blocks(blocks.sum(axis=(0, 1)), dynamics.geometry.shape)
    slowest = np.nanmin([dynamics.hop_probability, flow["v_east"], flow["v_north"]])
    return dynamics._replace(hop_probability=max(float(slowest), _ROUNDING))
