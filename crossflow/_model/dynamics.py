"""All that decides the dynamics of a lattice, apart from its start and its random numbers."""

from typing import NamedTuple

from . import Update
from .geometry import Geometry


def has_noise(update: Update, hop_probability: float, exit_probability: float) -> bool:
    """Whether anything but the start and the arrivals is random."""
    return min(hop_probability, exit_probability) < 1 or not update.scheme.has_fixed_order


class Dynamics(NamedTuple):
    """The update, the geometry and the probabilities of one lattice."""

    update: Update
    geometry: Geometry
    alphas: tuple[float, float] = (0.0, 0.0)  # of the eastbound street, and of the northbound one
    hop_probability: float = 1.0
    exit_probability: float = 1.0

    @property
    def M(self) -> int:
        return self.geometry.M

    @property
    def M_north(self) -> int:
        return self.geometry.M_north

    @property
    def lead(self) -> int:
        return self.geometry.lead

    @property
    def has_random_hops(self) -> bool:
        """Whether an attempt on a free site can fail."""
        return min(self.hop_probability, self.exit_probability) < 1

    @property
    def is_noisy(self) -> bool:
        return has_noise(self.update, self.hop_probability, self.exit_probability)
