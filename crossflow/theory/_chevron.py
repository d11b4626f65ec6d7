"""The stripes of the full crossing."""

from __future__ import annotations

import math

from ._arguments import Numbers, takes_arrays


@takes_arrays
def chevron_tilt(rho: Numbers) -> Numbers:
    """Δθ₀ = 45° − arctan(1 − ρ), in degrees, in the limit M → ∞, under alternating parallel update.

    The law is measured, not derived: in the lower triangle v_N tends to 1, and v_E to 1 − ρ. To first order
    in ρ it is `ideal_tilt`.
    """
    if not 0 <= rho < 0.5:
        raise ValueError(f"rho must be at least 0 and below 0.5, not {rho}")
    return math.degrees(math.atan(rho / (2 - rho)))
