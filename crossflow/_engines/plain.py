"""The model, written to be checked against the paper by eye. The fast engines must equal it."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

import numpy as np

from .._model import EAST, NORTH, Update, for_update
from .._model.dynamics import Dynamics
from .arrivals import TICKS

Site = tuple[int, int]
Lane = tuple[int, int]  # the species, and the lane's number in its street


@dataclass(eq=False)
class Particle:
    species: int
    x: int
    y: int
    phase: int = 0  # in ticks; frozen shuffle only


class Chance(Protocol):
    """The source of every random event."""

    def wait(self, lane: Lane) -> int:
        """An exponential time at rate a = −ln(1 − α), in ticks."""

    def offer(self, lane: Lane) -> bool:
        """True with probability α."""

    def succeeds(self, particle: Particle, probability: float) -> bool: ...

    def shuffled(self, particles: list[Particle]) -> Iterable[Particle]: ...

    def one_of(self, candidates: list[Particle | Lane]) -> Particle | Lane: ...


class PlainLattice:
    """Particles on the rectangle 0 ≤ x < M_north, 0 ≤ y < M, where two streets cross.

    A lane of an open street starts `lead` sites before the rectangle, at its entrance. Any other is a ring.
    """

    def __init__(self, dynamics: Dynamics, chance: Chance, particles: Iterable[Particle] = ()) -> None:
        self.dynamics, self.chance, self.time = dynamics, chance, 0
        self.occupant = {(p.x, p.y): p for p in particles}
        self.entries: Counter[int] = Counter()
        self.exits: Counter[int] = Counter()
        self.attempts: list[tuple[Particle, Site, str]] = []  # of the last step, with their outcomes
        (east_lanes, north_lanes), lead = dynamics.geometry.entrances, dynamics.lead
        self.entrance = {(EAST, y): (-lead, y) for y in range(east_lanes)}
        self.entrance |= {(NORTH, x): (x, -lead) for x in range(north_lanes)}
        self.lane_at = {site: lane for lane, site in self.entrance.items()}
        self.clock = Fraction(0)  # random sequential: when the next turn starts
        self.due: dict[Lane, int] = {}  # frozen shuffle: when an empty entrance will be filled
        if dynamics.update.scheme.has_phases:
            first_tick = {EAST: 0, NORTH: 1}
            self.due = {lane: first_tick[lane[0]] + chance.wait(lane) for lane in self.entrance}

    def step(self) -> None:
        steps = {
            Update.FROZEN_SHUFFLE: self.frozen_shuffle_step,
            Update.ALTERNATING_PARALLEL: self.alternating_parallel_step,
            Update.RANDOM_SHUFFLE: self.random_shuffle_step,
            Update.RANDOM_SEQUENTIAL: self.random_sequential_step,
        }
        self.attempts = []
        for_update(self.dynamics.update, steps, "the plain engine")()
        self.time += 1

    def frozen_shuffle_step(self) -> None:
        # At equal phases the one in front goes first, so that a free flow is never blocked.
        for particle in sorted(self.occupant.values(), key=lambda p: (p.phase, -p.x - p.y)):
            lane = self.lane_at.get((particle.x, particle.y))
            if self.attempt(particle, self.occupant) and lane:
                self.due[lane] = self.time * TICKS + particle.phase + self.chance.wait(lane)
        # Nothing hops onto an entrance, so this step's arrivals can be placed at its end.
        for lane, tick in list(self.due.items()):
            if tick // TICKS == self.time:
                self.inject(lane, phase=tick % TICKS)
                del self.due[lane]

    def alternating_parallel_step(self) -> None:
        self.parallel_half_step(EAST)
        self.parallel_half_step(NORTH)

    def parallel_half_step(self, species: int) -> None:
        at_start = dict(self.occupant)
        entering = [lane for lane in self.entrance if lane[0] == species and self.admits(lane)]
        for particle in at_start.values():
            if particle.species == species:
                self.attempt(particle, at_start)
        for lane in entering:
            self.inject(lane)

    def random_shuffle_step(self) -> None:
        entering = [lane for lane in self.entrance if self.admits(lane)]
        for particle in self.chance.shuffled([*self.occupant.values()]):
            self.attempt(particle, self.occupant)
        for lane in entering:
            self.inject(lane)

    def random_sequential_step(self) -> None:
        # A turn lasts as long as it would on average if each candidate had a clock of rate 1.
        while self.clock < self.time + 1 and (self.occupant or self.entrance):
            candidates: list[Particle | Lane] = [*self.occupant.values(), *self.entrance]
            self.clock += Fraction(1, len(candidates))
            chosen = self.chance.one_of(candidates)
            if isinstance(chosen, Particle):
                self.attempt(chosen, self.occupant)
            elif self.admits(chosen):
                self.inject(chosen)

    def attempt(self, particle: Particle, taken: dict[Site, Particle]) -> bool:
        (M, M_north, is_ring, _), site = self.dynamics.geometry, (particle.x, particle.y)
        x, y = (particle.x + 1, particle.y) if particle.species == EAST else (particle.x, particle.y + 1)
        target = (x % M_north if is_ring[0] else x, y % M if is_ring[1] else y)
        leaves = target[0] == M_north or target[1] == M
        probability = self.dynamics.exit_probability if leaves else self.dynamics.hop_probability
        if target in taken or not self.chance.succeeds(particle, probability):
            self.attempts.append((particle, site, "blocked" if target in taken else "missed"))
            return False
        self.attempts.append((particle, site, "hopped"))
        del self.occupant[site]
        particle.x, particle.y = target
        if leaves:
            self.exits[particle.species] += 1
        else:
            self.occupant[target] = particle
        return True

    def admits(self, lane: Lane) -> bool:
        return self.chance.offer(lane) and self.entrance[lane] not in self.occupant

    def inject(self, lane: Lane, phase: int = 0) -> None:
        self.occupant[self.entrance[lane]] = Particle(lane[0], *self.entrance[lane], phase)
        self.entries[lane[0]] += 1

    def lattice(self) -> np.ndarray:
        """The species on each site, lead-ins included."""
        lead_x, lead_y = self.dynamics.geometry.leads
        sites = np.zeros(self.dynamics.geometry.whole_shape, np.uint8)
        for (x, y), particle in self.occupant.items():
            sites[y + lead_y, x + lead_x] = particle.species
        return sites
