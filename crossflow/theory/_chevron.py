"""The tilt of the stripes on a large crossing, under alternating parallel update."""

from __future__ import annotations

import math
from typing import NamedTuple

from ._arguments import Numbers, takes_arrays


class Plateaus(NamedTuple):
    lower: Numbers  # Δθ below the kink, in degrees; negative
    upper: Numbers  # Δθ above it; positive


def _tilt_of_a_delayed_lane(alpha_delayed: float, alpha_fresh: float) -> float:
    """45° − arctan v, in degrees, for the velocity v of one lane that crosses undisturbed lanes."""
    fresh_current = alpha_fresh / (1 + alpha_fresh)
    h = alpha_delayed / (1 - alpha_delayed)  # the inverse of the mean headway beyond the shortest
    blocked_steps = fresh_current * (h + math.hypot(1, h))  # in each column, so that v = 1/(1 + this)
    return math.degrees(math.atan(blocked_steps / (2 + blocked_steps)))


@takes_arrays
def chevron_plateaus(alpha: Numbers, alpha_north: Numbers) -> Plateaus:
    """Δθ below and above the kink, in degrees, for M → ∞ under alternating parallel update without noise.

    Below the kink tan θ = 1/(1 + b), with b = J (h + √(1 + h²)), J = α_north/(1 + α_north) and
    h = α/(1 − α). Above it the streets swap roles. b is derived for one lane that crosses undisturbed lanes,
    to first order in J; the terms left out are of relative order J h. That every lane of the crossing moves
    as this first one does is observed, not derived. The crossing must be in free flow.
    """
    for name, value in ("alpha", alpha), ("alpha_north", alpha_north):
        if not 0 <= value < 1:
            raise ValueError(f"{name} must be at least 0 and below 1, not {value}")
    return Plateaus(-_tilt_of_a_delayed_lane(alpha, alpha_north), _tilt_of_a_delayed_lane(alpha_north, alpha))


@takes_arrays
def chevron_tilt(rho: Numbers) -> Numbers:
    """45° − arctan(1 − ρ), in degrees: `chevron_plateaus` for equal streets, to second order in ρ.

    It is 3% below the simulated tilt at α = 0.14. To first order in ρ it is `ideal_tilt`.
    """
    if not 0 <= rho < 0.5:
        raise ValueError(f"rho must be at least 0 and below 0.5, not {rho}")
    return math.degrees(math.atan(rho / (2 - rho)))
