"""The torus: a fixed set of particles, kept as a list in the order in which they act."""

from abc import ABC, abstractmethod

import numpy as np

from .._jit.compiler import inlined, kernel
from .._model import EAST, EMPTY, NORTH
from .state import LATEST_TIME, MOST_COUNTED, State, checked

# A particle is a row of these. Sites are numbered y·M + x; a lane runs from FIRST to LAST by STRIDE.
SITE, STRIDE, FIRST, LAST = range(4)


class Torus(ABC):
    """An M × M torus, on which ρM² particles of each species are dropped at random.

    It is a `loop.Engine`, and docs/checkpoints.md lists the arrays of its state.
    """

    def __init__(self, M: int, rho: float, rng: np.random.Generator) -> None:
        self.M, self.size, self.time = M, M * M, 0
        self.hops = np.zeros(2, np.int64)  # of E and of N, so far
        species = np.repeat(np.array([EAST, NORTH], np.uint8), round(rho * M * M))
        self._place(*self._first_order(species, rng.choice(M * M, len(species), replace=False), rng))

    def _place(self, species: np.ndarray, sites: np.ndarray) -> None:
        M, east = self.M, species == EAST
        self.species, self.particles = species, np.empty((len(sites), 4), np.uint32)
        self.numbers = np.array([east.sum(), (~east).sum()])
        site, stride, first, last = self.particles.T
        site[:], stride[:] = sites, np.where(east, 1, M)
        first[:] = np.where(east, site - site % M, site % M)
        last[:] = first + (M - 1) * stride
        self._occupied = np.zeros(M * M, np.uint8)
        self._occupied[sites] = 1

    @abstractmethod
    def _first_order(
        self, species: np.ndarray, sites: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The species and sites of a random start, in the order of acting."""

    @abstractmethod
    def _restored_order(self, state: State, species: np.ndarray) -> np.ndarray:
        """The order in which the particles act, if they are numbered row by row."""

    @abstractmethod
    def _make_steps(self, steps: int) -> tuple[int, int]:
        """Returns the numbers of hops that E and N particles made."""

    def advance(self, steps: int) -> None:
        self.hops += self._make_steps(steps)
        self.time += steps

    def square(self) -> np.ndarray:
        """The species on each site, indexed [y, x]."""
        sites = np.full(self.M * self.M, EMPTY, np.uint8)
        sites[self.particles[:, SITE]] = self.species
        return sites.reshape(self.M, self.M)

    def state(self) -> State:
        return {"time": np.array(self.time, np.int64), "sites": self.square(), "hops": self.hops.copy()}

    def restore(self, state: State) -> None:
        time, hops = checked(state, "time", (), LATEST_TIME), checked(state, "hops", (2,), MOST_COUNTED)
        square = checked(state, "sites", (self.M, self.M), NORTH).ravel()
        sites = np.flatnonzero(square)
        species = square[sites].astype(np.uint8)
        order = self._restored_order(state, species)
        self.time, self.hops[:] = int(time), hops
        self._place(species[order], sites[order])


class ShuffleTorus(Torus):
    def _first_order(
        self, species: np.ndarray, sites: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        # Only the order of the phases matters, so a random order stands for them, and has no ties.
        rng.shuffle(species)
        return species, sites

    def _make_steps(self, steps: int) -> tuple[int, int]:
        return _frozen_shuffle(self.particles, self._occupied, steps)

    def state(self) -> State:
        return {**super().state(), "ranks": np.argsort(self.particles[:, SITE]).astype(np.uint32)}

    def _restored_order(self, state: State, species: np.ndarray) -> np.ndarray:
        ranks = checked(state, "ranks", species.shape, max(0, len(species) - 1))
        order = np.full(len(ranks), -1)
        order[ranks.astype(np.int64)] = np.arange(len(ranks))
        if (order < 0).any():
            raise ValueError("ranks must all differ")
        return order


class ParallelTorus(Torus):
    """The E particles come first. The order within a half step is free, and row by row suits the cache."""

    def _place(self, species: np.ndarray, sites: np.ndarray) -> None:
        super()._place(species, sites)
        self._hopping = np.zeros(len(sites), np.uint8)

    def _first_order(
        self, species: np.ndarray, sites: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        return species, np.sort(sites.reshape(2, -1)).ravel()

    def _make_steps(self, steps: int) -> tuple[int, int]:
        return _alternating_parallel(self.particles, self._occupied, self._hopping, self.numbers[0], steps)

    def _restored_order(self, state: State, species: np.ndarray) -> np.ndarray:
        return np.argsort(species, kind="stable")


@inlined
def _target(particles: np.ndarray, i: int) -> np.uint32:
    site, first = particles[i, SITE], particles[i, FIRST]
    return first if site == particles[i, LAST] else np.uint32(site + particles[i, STRIDE])


@inlined
def _move(particles: np.ndarray, occupied: np.ndarray, i: int, hops: bool) -> None:
    # A blocked particle lands where it stood, which saves a branch that could not be predicted.
    site, target = particles[i, SITE], _target(particles, i)
    landing = target if hops else site
    occupied[site] = 0
    occupied[landing] = 1
    particles[i, SITE] = landing


@kernel
def _frozen_shuffle(particles: np.ndarray, occupied: np.ndarray, steps: int) -> tuple[int, int]:
    east = both = 0
    for _ in range(steps):
        for i in range(len(particles)):
            hops = occupied[_target(particles, i)] == 0
            _move(particles, occupied, i, hops)
            east += hops & (particles[i, STRIDE] == 1)
            both += hops
    return east, both - east


@inlined
def _half_step(particles: np.ndarray, occupied: np.ndarray, hops: np.ndarray, start: int, stop: int) -> int:
    count = 0
    for i in range(start, stop):
        hops[i] = occupied[_target(particles, i)] == 0
    for i in range(start, stop):
        _move(particles, occupied, i, hops[i])
        count += hops[i] != 0
    return count


@kernel
def _alternating_parallel(
    particles: np.ndarray, occupied: np.ndarray, hops: np.ndarray, middle: int, steps: int
) -> tuple[int, int]:
    east = north = 0
    for _ in range(steps):
        east += _half_step(particles, occupied, hops, 0, middle)
        north += _half_step(particles, occupied, hops, middle, len(particles))
    return east, north
