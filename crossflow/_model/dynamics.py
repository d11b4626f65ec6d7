"""All that decides the dynamics of a lattice, apart from its start and its random numbers."""

from typing import NamedTuple

from . import Update
from .geometry import Geometry
from .rule import Rule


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
    exit_probability_north: float | None = None  # if it is not `exit_probability`
    rule: Rule | None = None
    tagged: bool = False  # whether particles must be told apart, even without a rule
    is_infinite: bool = False  # whether the streets come from infinity; the geometry then has a lead of 1
    queued_lanes: int = 0  # the first lanes of each infinite street, whose queues never end

    @property
    def exits(self) -> tuple[float, float]:
        """The exit probabilities of the eastbound street and of the northbound one."""
        north = self.exit_probability_north
        return self.exit_probability, self.exit_probability if north is None else north

    @property
    def needs_general_engine(self) -> bool:
        return bool(self.rule) or self.tagged or self.is_infinite or self.exits[0] != self.exits[1]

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
        return min(self.hop_probability, *self.exits) < 1

    @property
    def is_noisy(self) -> bool:
        """Whether anything but the start and the arrivals may be random, as any rule may."""
        return bool(self.rule) or has_noise(self.update, self.hop_probability, min(self.exits))
