"""Decay times from counts of exits at whole steps, censored at the last one."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

FEWEST_EXITS = 20


class Decay(NamedTuple):
    """A fitted decay time, and the number of exits that it rests on."""

    time: float  # NaN with fewer than FEWEST_EXITS in the tail
    error: float
    lower_bound: float  # at 95% confidence
    exits: int


def tail_start(rho: float, pairs: int, fades_slowly: bool) -> int:
    """The step after which the faster modes bias the fit by much less than its error.

    They fade relative to the slowest at a rate of about ρ, or 2ρ for most uncorrelated pairs, and must fall
    below the relative error 1/√pairs. In a dense flow the length of a platoon, 1/(1 − ρ), sets the pace.
    """
    rate = min(rho, 1 - rho) * (1 if fades_slowly else 2)
    return math.ceil(math.log(max(pairs, 1000)) / 2 / rate)


def _time(hazard: float) -> float:
    return 0.0 if hazard == 1 else -1 / math.log1p(-hazard)


def fit_tail(survivors: np.ndarray, start: int) -> Decay:
    """The maximum-likelihood geometric decay of `survivors[t]` from t = `start` on.

    Every step that a pair begins inside is one trial, so a censored pair adds trials and no exit.
    """
    tail = survivors[start:]
    trials = tail[:-1].sum()
    if not trials:
        return Decay(math.nan, math.nan, 0.0, 0)
    exits = tail[0] - tail[-1]
    highest_hazard = special.betaincinv(exits + 1, trials - exits, 0.95) if exits < trials else 1
    if not FEWEST_EXITS <= exits < trials:
        return Decay(math.nan, math.nan, _time(highest_hazard), int(exits))
    hazard = exits / trials
    time = _time(hazard)
    return Decay(time, time**2 * math.sqrt(hazard / (1 - hazard) / trials), _time(highest_hazard), int(exits))


def half_life(fraction: np.ndarray, error: np.ndarray) -> tuple[float, float]:
    """When a curve that starts at 1 falls to 1/2, and half the time that its error band takes to pass."""

    def crossing(curve: np.ndarray) -> float:
        if not np.any(curve <= 0.5):
            return math.nan
        t = int(np.argmax(curve <= 0.5))
        return t - (0.5 - curve[t]) / (curve[t - 1] - curve[t])

    return crossing(fraction), (crossing(fraction + error) - crossing(fraction - error)) / 2
