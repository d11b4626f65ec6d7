"""The properties of each update scheme."""

import math
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Scheme:
    """The properties of one update scheme. None has a default, so a new scheme must state them all."""

    # Whether each particle keeps a phase, which says when in a step it acts.
    has_phases: bool
    # Whether the order of acting owes nothing to chance, once the particles are there.
    has_fixed_order: bool
    # If not, a particle may run into the one in front even at p = β = 1.
    acts_once_a_step: bool
    # The particles for each hole in a free flow, ρ/(1 − ρ), from α; and α from that.
    rate: Callable[[float], float]
    alpha: Callable[[float], float]
    # A free flow stays below this density.
    highest_density: float


SCHEMES = {
    # Each particle acts once a step, at a phase that it keeps. An entrance refills at rate a = −ln(1 − α).
    "frozen_shuffle": Scheme(
        has_phases=True,
        has_fixed_order=True,
        acts_once_a_step=True,
        rate=lambda alpha: -math.log1p(-alpha),
        alpha=lambda rate: -math.expm1(-rate),
        highest_density=0.97,  # A little above it, α rounds to 1.
    ),
    # All E particles act together, and then all N. An empty entrance is filled with probability α.
    "alternating_parallel": Scheme(
        has_phases=False,
        has_fixed_order=True,
        acts_once_a_step=True,
        rate=lambda alpha: alpha,
        alpha=lambda rate: rate,
        highest_density=0.5,
    ),
    # Each particle acts once a step, in a new order. An empty entrance is filled with probability α.
    "random_shuffle": Scheme(
        has_phases=False,
        has_fixed_order=False,
        acts_once_a_step=True,
        rate=lambda alpha: alpha,
        alpha=lambda rate: rate,
        highest_density=0.5,
    ),
    # Each particle attempts at rate 1, and an empty entrance fills at rate α.
    "random_sequential": Scheme(
        has_phases=False,
        has_fixed_order=False,
        acts_once_a_step=False,
        # From α = 1/2 on, the lane carries its largest current, and is half full.
        rate=lambda alpha: min(1, alpha / (1 - alpha)),
        alpha=lambda rate: rate / (1 + rate),
        highest_density=0.5,
    ),
}
