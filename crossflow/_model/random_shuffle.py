"""Each particle acts once a step, in a new order. An empty entrance is filled with probability α."""

from .scheme import Scheme

SCHEME = Scheme(
    has_phases=False,
    has_fixed_order=False,
    acts_once_a_step=True,
    rate=lambda alpha: alpha,
    alpha=lambda rate: rate,
    highest_density=0.5,
)
