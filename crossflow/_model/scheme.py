"""What an update scheme declares."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Scheme:
    """The facts of one update scheme. None has a default, so a new scheme inherits nothing by accident."""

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
