"""The stripes of the full crossing."""

import math


def chevron_tilt(rho: float) -> float:
    """Δθ₀ = 45° − arctan(1 − ρ), in degrees, on an endless square under alternating parallel update.

    The law is measured, not derived: in the lower triangle v_N tends to 1, and v_E to 1 − ρ. To first order
    in ρ it is `ideal_tilt`.
    """
    if not 0 <= rho < 0.5:
        raise ValueError(f"rho must be at least 0 and below 0.5, not {rho}")
    return math.degrees(math.atan(rho / (2 - rho)))
