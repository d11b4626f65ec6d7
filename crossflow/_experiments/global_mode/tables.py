"""The global mode's tables, from sums over the lines of all runs."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ... import theory
from ..._measure.decay import half_life
from ..._measure.errors import Estimate
from ..._store.record import Record
from ..shared.main_values import FEWEST_EVENTS
from ..shared.spec import Rows
from . import LinePoint


def point_rows(point: LinePoint, runs: Sequence[Record]) -> Iterator[Rows]:
    moments, span_moments = np.zeros((2, 2, point.horizon + 1)), np.zeros(2)
    for run in runs:
        moments += run.data["sums"], run.data["squares"]
        span_moments += run.data["mean_spans"].sum(), np.sum(run.data["mean_spans"] ** 2)
    lines, followers = len(runs) * point.lines, point.particles - 1
    bound = _per_follower(moments[:, 0], lines, followers)
    slope = _per_follower(moments[:, 1], lines, followers)
    if point.update.scheme.has_phases:
        # Followers can leave, so a tie between all lines is chance: the error is at least one follower.
        bound.error[1:][bound.error[1:] == 0] = 1 / (lines * followers)
    # The events are the blockings, which tilt a line and make it lose followers.
    enough = lines * followers * point.rho >= FEWEST_EVENTS
    shared = {
        "n_lines": lines,
        "enough_events": enough,
        "angle_theory": theory.shadow_angle(point.update, point.rho),
    }
    history = {"t": range(point.horizon + 1), **bound.columns("bound")}
    yield Rows("global_mode_history", point, history | _angle(slope) | shared)

    escaped = lines * followers - int(moments[0, 0, -1])
    angle = _angle(_per_follower(span_moments, lines, followers))
    summary = {"n_escaped": escaped, "bound": bound.value[-1], "bound_err": bound.error[-1]}
    summary["half_life"], summary["half_life_err"] = half_life(*bound)
    yield Rows("global_mode", point, summary | (dict.fromkeys(angle) if escaped else angle) | shared)


def _per_follower(moments: np.ndarray, lines: int, followers: int) -> Estimate:
    """A mean per follower, from the sum and the sum of squares over the lines.

    The error comes from the lines, which are independent, as the particles of one line are not.
    """
    mean, mean_square = moments / lines
    error = np.sqrt(np.maximum(mean_square - mean**2, 0) / (lines - 1 or np.nan))
    return Estimate(mean / followers, error / followers)


def _angle(slope: Estimate) -> dict[str, Any]:
    """The columns `angle` and `angle_err`, from tan θ."""
    angle, error = np.degrees([np.arctan(slope.value), slope.error / (1 + slope.value**2)])
    return {"angle": angle, "angle_err": error}
