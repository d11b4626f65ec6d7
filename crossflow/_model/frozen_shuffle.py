"""Each particle acts once a step, at a phase that it keeps. An entrance refills at rate a = −ln(1 − α)."""

import math

from .scheme import Scheme

SCHEME = Scheme(
    has_phases=True,
    has_fixed_order=True,
    acts_once_a_step=True,
    rate=lambda alpha: -math.log1p(-alpha),
    alpha=lambda rate: -math.expm1(-rate),
    highest_density=0.97,  # A little above it, α rounds to 1.
)
