"""The model, written to be checked against the paper by eye. The fast engines must equal it."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from .._model import EAST, NORTH, Update, for_update
from .arrivals import TICKS

Site = tuple[int, int]
Lane = tuple[int, int]  # the species, and the lane's number in its street


@dataclass
class Particle:
    species: int
    x: int
    y: int
    phase: int = 0  # in ticks; frozen shuffle only


class PlainLattice:
    """Particles on a square of side M. They leave past its top and right edges, unless it is a torus."""

    def __init__(
        self, update: Update, M: int, particles: Iterable[Particle] = (), periodic: bool = False
    ) -> None:
        self.update, self.M, self.periodic = update, M, periodic
        self.occupant = {(p.x, p.y): p for p in particles}
        self.time = 0
        self.exits: Counter[int] = Counter()
        self.attempts: list[tuple[int, Site, bool]] = []  # of the last step: species, site, hopped

    def step(self) -> None:
        steps = {
            Update.FROZEN_SHUFFLE: self.frozen_shuffle_step,
            Update.ALTERNATING_PARALLEL: self.alternating_parallel_step,
        }
        self.attempts = []
        for_update(self.update, steps, "the plain engine")()
        self.time += 1

    def frozen_shuffle_step(self) -> None:
        # At equal phases the one in front goes first, so that a free flow is never blocked.
        for particle in sorted(self.occupant.values(), key=lambda p: (p.phase, -p.x - p.y)):
            self.attempt(particle, target_is_free=self.target(particle) not in self.occupant)

    def alternating_parallel_step(self) -> None:
        self.parallel_half_step(EAST)
        self.parallel_half_step(NORTH)

    def parallel_half_step(self, species: int) -> None:
        at_start = dict(self.occupant)
        for particle in at_start.values():
            if particle.species == species:
                self.attempt(particle, target_is_free=self.target(particle) not in at_start)

    def target(self, particle: Particle) -> Site:
        x, y = (particle.x + 1, particle.y) if particle.species == EAST else (particle.x, particle.y + 1)
        return (x % self.M, y % self.M) if self.periodic else (x, y)

    def attempt(self, particle: Particle, target_is_free: bool) -> None:
        self.attempts.append((particle.species, (particle.x, particle.y), target_is_free))
        if target_is_free:
            self.hop(particle)

    def hop(self, particle: Particle) -> None:
        del self.occupant[particle.x, particle.y]
        particle.x, particle.y = self.target(particle)
        if particle.x < self.M and particle.y < self.M:
            self.occupant[particle.x, particle.y] = particle
        else:
            self.exits[particle.species] += 1

    def lattice(self, lead: int = 0) -> np.ndarray:
        """The species on each site, indexed [y + lead, x + lead]."""
        sites = np.zeros((lead + self.M, lead + self.M), np.uint8)
        for (x, y), particle in self.occupant.items():
            sites[y + lead, x + lead] = particle.species
        return sites


class PlainCrossing(PlainLattice):
    """The open crossing: each lane starts `lead` sites before the square, at its entrance.

    `arrivals(lane)` gives a lane's next random event. Under frozen shuffle that is the wait T in ticks.
    Under alternating parallel it is whether a particle is on offer in this step.
    """

    def __init__(self, update: Update, M: int, lead: int, arrivals: Callable[[Lane], int]) -> None:
        super().__init__(update, M)
        self.arrivals = arrivals
        self.entries: Counter[int] = Counter()
        self.entrance = {(EAST, i): (-lead, i) for i in range(M)} | {(NORTH, i): (i, -lead) for i in range(M)}
        self.lane_at = {site: lane for lane, site in self.entrance.items()}
        self.due: dict[Lane, int] = {}
        if update is Update.FROZEN_SHUFFLE:
            first_tick = {EAST: 0, NORTH: 1}
            self.due = {lane: first_tick[lane[0]] + arrivals(lane) for lane in self.entrance}

    def hop(self, particle: Particle) -> None:
        lane = self.lane_at.get((particle.x, particle.y))
        if lane and self.update is Update.FROZEN_SHUFFLE:
            self.due[lane] = self.time * TICKS + particle.phase + self.arrivals(lane)
        super().hop(particle)

    def frozen_shuffle_step(self) -> None:
        super().frozen_shuffle_step()
        # Nothing hops onto an entrance, so this step's arrivals can be placed at its end.
        for lane, tick in list(self.due.items()):
            if tick // TICKS == self.time:
                self.inject(lane, phase=tick % TICKS)
                del self.due[lane]

    def parallel_half_step(self, species: int) -> None:
        offered = [lane for lane in self.entrance if lane[0] == species and self.arrivals(lane)]
        entering = [lane for lane in offered if self.entrance[lane] not in self.occupant]
        super().parallel_half_step(species)
        for lane in entering:
            self.inject(lane)

    def inject(self, lane: Lane, phase: int = 0) -> None:
        self.occupant[self.entrance[lane]] = Particle(lane[0], *self.entrance[lane], phase)
        self.entries[lane[0]] += 1
