"""What theory says of a point of the open crossing. A prediction that does not hold there is NaN."""

import math

from ... import theory
from ..._model import Update
from .point import ChevronPoint


def _lane(point: ChevronPoint, alpha: float) -> float:
    return theory.lane_current(point.update, alpha, point.hop_probability, point.exit_probability)


def lone_street_current(point: ChevronPoint) -> float:
    """With no northbound street. As in the tables, it is the mean of both streets."""
    return math.nan if point.alpha_north else _lane(point, point.alpha) / 2


def free_current(point: ChevronPoint) -> float:
    if not point.dynamics.is_noisy:
        if point.is_symmetric and point.M == 1 and point.update is Update.FROZEN_SHUFFLE:
            return theory.single_site_current(point.alpha)
        return (point.rho + theory.free_density(point.update, point.alpha_north)) / 2
    if not point.alpha_north:
        return lone_street_current(point)
    # Crossing traffic leaves a lane's current alone only while the entrance sets it.
    streets = point.alpha, point.alpha_north
    if all(_lane(point, (1 - 1e-6) * alpha) < _lane(point, alpha) for alpha in streets):
        return sum(_lane(point, alpha) for alpha in streets) / 2
    return math.nan


def ideal_tilt(point: ChevronPoint) -> float:
    holds = point.is_symmetric and not point.dynamics.is_noisy
    return theory.ideal_tilt(point.rho) if holds else math.nan
