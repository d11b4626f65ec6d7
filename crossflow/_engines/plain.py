"""The model, written to be checked against the paper by eye. The fast engines must equal it."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Literal, NamedTuple, Protocol

import numpy as np

from .._model import EAST, EMPTY, NORTH, Update, for_update
from .._model.dynamics import Dynamics
from .._model.geometry import Geometry
from .._model.rule import DISPLACEMENTS, FORWARD, MEMORY, STAY, WALL
from .arrivals import TICKS

Site = tuple[int, int]
Lane = tuple[int, int]  # the species, and the lane's number in its street
Place = Site | Literal["wall", "beyond the exit"]


@dataclass(eq=False)
class Particle:
    species: int
    x: int
    y: int
    phase: int = 0  # in ticks; frozen shuffle only
    memory: np.ndarray = field(default_factory=lambda: np.zeros(MEMORY))  # for a rule


class Attempt(NamedTuple):
    """One particle's turn: where it stood, the move that it tried, and what came of it."""

    particle: Particle
    site: Site
    move: int
    outcome: Literal["moved", "blocked", "missed"]  # missed: it chose to stay, or failed by chance


class Chance(Protocol):
    """The source of every random event."""

    def wait(self, lane: Lane) -> int:
        """An exponential time at rate a = −ln(1 − α), in ticks."""

    def offer(self, lane: Lane) -> bool:
        """True with probability α."""

    def succeeds(self, particle: Particle, probability: float) -> bool: ...

    def shuffled(self, particles: list[Particle]) -> Iterable[Particle]: ...

    def one_of(self, candidates: list[Particle | Lane]) -> Particle | Lane: ...

    def winner(self, target: Site, rivals: dict[int, Particle]) -> Particle:
        """One of the particles that want a site, with equal chances. They are listed by their moves."""

    def numbers(self, particle: Particle) -> Callable[[], float]:
        """The source of a rule's uniform numbers, for one turn."""


def place_seen(geometry: Geometry, particle: Particle, ahead: int, left: int) -> Place:
    """What lies so many sites ahead of a particle, and to its left."""
    is_east = particle.species == EAST
    x, y = (particle.x + ahead, particle.y + left) if is_east else (particle.x - left, particle.y + ahead)
    if geometry.is_ring[0]:
        x %= geometry.M_north
    if geometry.is_ring[1]:
        y %= geometry.M
    if 0 <= x < geometry.M_north and 0 <= y < geometry.M:
        return x, y
    if x >= geometry.M_north if is_east else y >= geometry.M:
        return "beyond the exit"
    # Of the lead-ins a particle sees only its own lane, and only while it is there.
    if min(particle.x, particle.y) < 0 and left == 0 and min(x, y) >= -geometry.lead:
        return x, y
    return "wall"


class PlainMe:
    """A particle as a rule sees it; see `crossflow.rules.Me`."""

    def __init__(
        self,
        particle: Particle,
        geometry: Geometry,
        time: int,
        occupant: dict[Site, Particle],
        random: Callable[[], float],
    ) -> None:
        self.x, self.y, self.species, self.memory = particle.x, particle.y, particle.species, particle.memory
        self.time, self.M, self.M_north, self.random = time, geometry.M, geometry.M_north, random
        self._particle, self._geometry, self._occupant = particle, geometry, occupant

    def look(self, ahead: int, left: int) -> int:
        place = place_seen(self._geometry, self._particle, ahead, left)
        if isinstance(place, str):
            return WALL if place == "wall" else EMPTY
        return self._occupant[place].species if place in self._occupant else EMPTY


class PlainLattice:
    """Particles on the rectangle 0 ≤ x < M_north, 0 ≤ y < M, where two streets cross.

    A lane of an open street starts `lead` sites before the rectangle, at its entrance. Any other is a ring.
    """

    def __init__(self, dynamics: Dynamics, chance: Chance, particles: Iterable[Particle] = ()) -> None:
        self.dynamics, self.chance, self.time = dynamics, chance, 0
        self.occupant = {(p.x, p.y): p for p in particles}
        # Particles from the oldest to the newest. Those of the start count as older the farther on they are.
        by_age = sorted(self.occupant.values(), key=lambda p: (-p.y, -p.x))
        self.seniority = {particle: number for number, particle in enumerate(by_age)}
        self.entries: Counter[int] = Counter()
        self.exits: Counter[int] = Counter()
        self.attempts: list[Attempt] = []  # of the last step
        east_lanes, north_lanes = dynamics.geometry.entrances
        lead = dynamics.lead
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
        # At equal phases the older goes first. It is the one in front, so a free flow is never blocked.
        for particle in sorted(self.occupant.values(), key=lambda p: (p.phase, self.seniority.get(p, -1))):
            lane = self.lane_at.get((particle.x, particle.y))
            if self.take_turn(particle) and lane:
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
        entering = [lane for lane in self.entrance if lane[0] == species and self.admits(lane)]
        wishes = {p: self.wish(p) for p in self.occupant.values() if p.species == species}
        rivals: dict[Site, dict[int, Particle]] = defaultdict(dict)
        for particle, (move, target) in wishes.items():
            if isinstance(target, tuple) and self.is_free(target):
                rivals[target][move] = particle
        winners = {self.chance.winner(target, wanting) for target, wanting in rivals.items()}
        for particle, (move, target) in wishes.items():
            self.attempt(particle, move, target, particle in winners or target == "beyond the exit")
        for lane in entering:
            self.inject(lane)

    def random_shuffle_step(self) -> None:
        entering = [lane for lane in self.entrance if self.admits(lane)]
        for particle in self.chance.shuffled([*self.occupant.values()]):
            self.take_turn(particle)
        for lane in entering:
            self.inject(lane)

    def random_sequential_step(self) -> None:
        # A turn lasts as long as it would on average if each candidate had a clock of rate 1.
        while self.clock < self.time + 1 and (self.occupant or self.entrance):
            candidates: list[Particle | Lane] = [*self.occupant.values(), *self.entrance]
            self.clock += Fraction(1, len(candidates))
            chosen = self.chance.one_of(candidates)
            if isinstance(chosen, Particle):
                self.take_turn(chosen)
            elif self.admits(chosen):
                self.inject(chosen)

    def wish(self, particle: Particle) -> tuple[int, Place]:
        """The move that a particle proposes, and where that leads. Without a rule it is always FORWARD."""
        move, rule, geometry = FORWARD, self.dynamics.rule, self.dynamics.geometry
        if rule:
            me = PlainMe(particle, geometry, self.time, self.occupant, self.chance.numbers(particle))
            move = rule.function(me, **rule.arguments)
        if min(particle.x, particle.y) < 0 and move != FORWARD:  # A lead-in is single file.
            return move, "wall"
        return move, place_seen(geometry, particle, *DISPLACEMENTS[move])

    def is_free(self, place: Place) -> bool:
        return place != "wall" and place not in self.occupant

    def take_turn(self, particle: Particle) -> bool:
        move, target = self.wish(particle)
        return self.attempt(particle, move, target, self.is_free(target))

    def attempt(self, particle: Particle, move: int, target: Place, is_free: bool) -> bool:
        """Make a move if its target is free and chance allows it, and say whether it was made."""
        site, leaves = (particle.x, particle.y), target == "beyond the exit"
        probability = (
            self.dynamics.exits[particle.species - EAST] if leaves else self.dynamics.hop_probability
        )
        if move != STAY and not is_free:
            self.attempts.append(Attempt(particle, site, move, "blocked"))
            return False
        if move == STAY or not self.chance.succeeds(particle, probability):
            self.attempts.append(Attempt(particle, site, move, "missed"))
            return False
        self.attempts.append(Attempt(particle, site, move, "moved"))
        del self.occupant[site]
        if isinstance(target, tuple):
            particle.x, particle.y = target
            self.occupant[target] = particle
        else:
            self.exits[particle.species] += 1
        return True

    def admits(self, lane: Lane) -> bool:
        return self.chance.offer(lane) and self.entrance[lane] not in self.occupant

    def inject(self, lane: Lane, phase: int = 0) -> None:
        particle = self.occupant[self.entrance[lane]] = Particle(lane[0], *self.entrance[lane], phase)
        self.seniority[particle] = len(self.seniority)
        self.entries[lane[0]] += 1

    def lattice(self) -> np.ndarray:
        """The species on each site, lead-ins included."""
        lead_x, lead_y = self.dynamics.geometry.leads
        sites = np.zeros(self.dynamics.geometry.whole_shape, np.uint8)
        for (x, y), particle in self.occupant.items():
            sites[y + lead_y, x + lead_x] = particle.species
        return sites
