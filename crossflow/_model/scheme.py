"""The properties of each update scheme."""

import math
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Scheme:
    """The properties of one update scheme. None has a default, so a new scheme must state them all."""

    # Who moves when, and how particles enter, in the words of a paper.
    order: str
    injection: str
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
    "frozen_shuffle": Scheme(
        order="each particle acts once a step, at a phase that it keeps",
        injection=(
            "an empty entrance is refilled after an exponential wait at the rate a = −ln(1 − α), and the "
            "time of entry sets the phase, so that an unhindered flow has the density ρ = a/(1 + a)"
        ),
        has_phases=True,
        has_fixed_order=True,
        acts_once_a_step=True,
        rate=lambda alpha: -math.log1p(-alpha),
        alpha=lambda rate: -math.expm1(-rate),
        highest_density=0.97,  # A little above it, α rounds to 1.
    ),
    "alternating_parallel": Scheme(
        order="all eastbound particles act together, and half a step later all northbound ones",
        injection=(
            "an empty entrance is filled with probability α in each step, so that an unhindered flow has "
            "the density ρ = α/(1 + α)"
        ),
        has_phases=False,
        has_fixed_order=True,
        acts_once_a_step=True,
        rate=lambda alpha: alpha,
        alpha=lambda rate: rate,
        highest_density=0.5,
    ),
    "random_shuffle": Scheme(
        order="each particle acts once a step, in a new random order",
        injection=(
            "an empty entrance is filled with probability α in each step, so that an unhindered flow has "
            "the density ρ = α/(1 + α)"
        ),
        has_phases=False,
        has_fixed_order=False,
        acts_once_a_step=True,
        rate=lambda alpha: alpha,
        alpha=lambda rate: rate,
        highest_density=0.5,
    ),
    "random_sequential": Scheme(
        order="each particle attempts hops at rate 1",
        injection=(
            "an empty entrance is filled at rate α, so that a lone lane has the density ρ = α, up to 1/2"
        ),
        has_phases=False,
        has_fixed_order=False,
        acts_once_a_step=False,
        # From α = 1/2 on, the lane carries its largest current, and is half full.
        rate=lambda alpha: min(1, alpha / (1 - alpha)),
        alpha=lambda rate: rate / (1 + rate),
        highest_density=0.5,
    ),
}
