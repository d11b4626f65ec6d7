"""All that decides the dynamics of a lattice, apart from its start and its random numbers."""

from typing import NamedTuple

from . import Update


def has_noise(update: Update, hop_probability: float, exit_probability: float) -> bool:
    """Whether anything but the start and the arrivals is random."""
    return min(hop_probability, exit_probability) < 1 or not update.scheme.has_fixed_order


class Rules(NamedTuple):
    update: Update
    M: int
    lead: int = 0  # A lattice with no lead-ins is a torus.
    alphas: tuple[float, float] = (0.0, 0.0)  # of the eastbound street, and of the northbound one
    hop_probability: float = 1.0
    exit_probability: float = 1.0

    @property
    def is_torus(self) -> bool:
        return self.lead == 0

    @property
    def has_coins(self) -> bool:
        return min(self.hop_probability, self.exit_probability) < 1

    @property
    def is_noisy(self) -> bool:
        return has_noise(self.update, self.hop_probability, self.exit_probability)
