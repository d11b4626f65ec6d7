"""Each particle attempts at rate 1, and an empty entrance fills at rate α."""

from .scheme import Scheme

SCHEME = Scheme(
    has_phases=False,
    has_fixed_order=False,
    acts_once_a_step=False,
    # From α = 1/2 on, the lane carries its largest current, and is half full.
    rate=lambda alpha: min(1, alpha / (1 - alpha)),
    alpha=lambda rate: rate / (1 + rate),
    highest_density=0.5,
)
