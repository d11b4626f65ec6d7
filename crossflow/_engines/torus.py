"""The torus: a fixed set of particles, kept as a list in the order in which they act."""

from abc import ABC, abstractmethod

import numpy as np

from .._jit.compiler import inlined, kernel
from .._model import EAST, EMPTY, NORTH

# A particle is a row of these. Sites are numbered y·M + x; a lane runs from FIRST to LAST by STRIDE.
SITE, STRIDE, FIRST, LAST = range(4)


class Torus(ABC):
    """An M × M torus, on which ρM² particles of each species are dropped at random."""

    def __init__(self, M: int, rho: float, rng: np.random.Generator) -> None:
        self.M, self.time = M, 0
        self.per_species = round(rho * M * M)
        self.species = np.repeat(np.array([EAST, NORTH], np.uint8), self.per_species)
        sites = self._first_order(rng.choice(M * M, len(self.species), replace=False), rng)
        stride = np.where(self.species == EAST, 1, M)
        first = np.where(self.species == EAST, sites - sites % M, sites % M)
        self.particles = np.column_stack([sites, stride, first, first + (M - 1) * stride]).astype(np.uint32)
        self._occupied = np.zeros(M * M, np.uint8)
        self._occupied[sites] = 1
        self._hops = np.zeros(len(sites), np.uint8)

    @abstractmethod
    def _first_order(self, sites: np.ndarray, rng: np.random.Generator) -> np.ndarray: ...

    @abstractmethod
    def advance(self, steps: int) -> np.ndarray:
        """Make `steps` steps, and return the numbers of hops that E and N particles made."""

    def square(self) -> np.ndarray:
        """The species on each site, indexed [y, x]."""
        sites = np.full(self.M * self.M, EMPTY, np.uint8)
        sites[self.particles[:, SITE]] = self.species
        return sites.reshape(self.M, self.M)


class ShuffleTorus(Torus):
    def _first_order(self, sites: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        # Only the order of the phases matters, so a random order stands for them, and has no ties.
        rng.shuffle(self.species)
        return sites

    def advance(self, steps: int) -> np.ndarray:
        self.time += steps
        return np.array(_frozen_shuffle(self.particles, self._occupied, steps))


class ParallelTorus(Torus):
    def _first_order(self, sites: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        # The order within a half step is free, and this one is kindest to the cache.
        return np.sort(sites.reshape(2, -1)).ravel()

    def advance(self, steps: int) -> np.ndarray:
        self.time += steps
        return np.array(_alternating_parallel(self.particles, self._occupied, self._hops, steps))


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
    particles: np.ndarray, occupied: np.ndarray, hops: np.ndarray, steps: int
) -> tuple[int, int]:
    east = north = 0
    middle = len(particles) // 2
    for _ in range(steps):
        east += _half_step(particles, occupied, hops, 0, middle)
        north += _half_step(particles, occupied, hops, middle, len(particles))
    return east, north
