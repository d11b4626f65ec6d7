"""Tells from the blocks of time that runs store whether their start still shows in them."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

FALSE_ALARM = 3e-4  # the chance that a stationary point is flagged, shared by all its comparisons
_EARLY_PARTS = 32, 8, 2  # the first of so many parts of the runs is compared with the rest
_ENOUGH_RUNS = 16  # for their scatter alone to give the noise
_HARMLESS = 0.5  # a shift of the mean, in units of its standard error
_ROUNDING = 1e-9


def _pseudovalues(blocks: np.ndarray, estimator: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """[run, block, value]: each block's linear effect on the estimate, which even an empty block has."""
    each = blocks.reshape(-1, *blocks.shape[2:]).astype(float)
    total = each.sum(axis=0, keepdims=True)
    effects = (len(each) - 1) * (estimator(total) - estimator(total - each))
    return effects.reshape(*blocks.shape[:2], -1)


def _noise_within_runs(values: np.ndarray, length: int) -> tuple[np.ndarray, float]:
    """The variance for one block, with its degrees of freedom, from stretches of `length` blocks.

    It comes from the differences of neighbouring stretches after the first, which a drift hardly raises.
    """
    runs, blocks, _ = values.shape
    count = blocks // length - 1
    stretches = values[:, blocks - count * length :].reshape(runs, count, length, -1).mean(axis=2)
    variance = length * np.mean(np.diff(stretches, axis=1) ** 2, axis=(0, 1)) / 2
    return variance, runs * 2 * (count - 1) ** 2 / (3 * count - 4)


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
        if runs < _ENOUGH_RUNS and stretch <= min(early, count // 4):
            variance, dof = _noise_within_runs(values, stretch)
            variance = variance * (1 / early + 1 / (count - early))
        elif runs > 1:
            variance, dof = differences.var(axis=0, ddof=1), runs - 1
        else:
            continue
        difference, error = abs(differences.mean(axis=0)), np.sqrt(variance / runs)
        # Small counts can tie, and then their scatter says nothing.
        significant = (difference > -special.stdtrit(dof, chance / 2) * error) & (
            error > _ROUNDING * difference
        )
        if np.any(significant & (difference * early / count > _HARMLESS * error_of_mean)):
            return True
    return False
