"""What an update scheme declares."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Scheme:
    """The facts of one update scheme. None has a default, so a new scheme inherits nothing by accident."""

    # Whether each particle keeps a phase, which says when in a step it acts.
    has_phases: bool
    # The particles for each hole in a free flow, ρ/(1 − ρ), from α; and α from that.
    rate: Callable[[float], float]
    alpha: Callable[[float], float]
    # A free flow stays below this density.
    highest_density: float
