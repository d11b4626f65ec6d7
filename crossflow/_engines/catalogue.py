"""Chooses the engine for a lattice's dynamics, and starts it."""

from collections.abc import Callable

import numpy as np

from .._model import EAST, NORTH, Update, for_update
from .._model.dynamics import Dynamics
from .lattice import CompiledLattice
from .parallel import ParallelLattice
from .particle_list import NoisyShuffleLattice, RandomShuffleLattice, SequentialLattice
from .phases import engine_phases
from .shuffle import ShuffleLattice

_Maker = Callable[[Dynamics, np.random.Generator], CompiledLattice]
# At p = β = 1, and with stochastic hopping.
_ENGINES: dict[Update, tuple[_Maker, _Maker]] = {
    Update.FROZEN_SHUFFLE: (ShuffleLattice, NoisyShuffleLattice),
    Update.ALTERNATING_PARALLEL: (ParallelLattice, ParallelLattice),
    Update.RANDOM_SHUFFLE: (RandomShuffleLattice, RandomShuffleLattice),
    Update.RANDOM_SEQUENTIAL: (SequentialLattice, SequentialLattice),
}


def empty_lattice(dynamics: Dynamics, rng: np.random.Generator) -> CompiledLattice:
    """A lattice with no particles, on the fastest engine that can run these dynamics."""
    if dynamics.needs_general_engine:
        from .general.lattice import GeneralLattice  # Other runs start faster without it.

        return GeneralLattice(dynamics, rng)
    without_noise, with_noise = for_update(dynamics.update, _ENGINES, "a lattice")
    return with_noise(dynamics, rng) if dynamics.has_random_hops else without_noise(dynamics, rng)


def _drop(
    dynamics: Dynamics, counts: list[int], rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray | None]:
    """Random sites for so many E and N particles, and their `order` if the scheme has phases."""
    geometry, has_phases, order = dynamics.geometry, dynamics.update.scheme.has_phases, None
    species = np.repeat(np.array([EAST, NORTH], np.uint8), counts)
    places = rng.choice(geometry.area, len(species), replace=False)
    if has_phases and geometry.is_torus:
        # Only the order of the phases matters, so the order of the drops stands for them, and has no ties.
        rng.shuffle(species)
        order = np.argsort(places).astype(np.uint32)
    sites = np.zeros(geometry.shape, np.uint8)
    sites.ravel()[places] = species
    if has_phases and not geometry.is_torus:
        order = engine_phases(geometry, sites, rng.random(len(species)))
    return sites, order


def random_lattice(
    dynamics: Dynamics, densities: tuple[float, float], rng: np.random.Generator
) -> CompiledLattice:
    """A lattice on which particles of each species are dropped at random, at its density."""
    start = _drop(dynamics, [dynamics.geometry.particles(rho) for rho in densities], rng)
    lattice = empty_lattice(dynamics, rng)
    lattice.start_with(*start)
    return lattice


def lattice_from(
    dynamics: Dynamics, sites: np.ndarray, phases: np.ndarray | None, rng: np.random.Generator
) -> CompiledLattice:
    """A lattice with these particles. Under a scheme with phases, `phases` has their τ, row by row."""
    order = None if phases is None else engine_phases(dynamics.geometry, sites, phases)
    lattice = empty_lattice(dynamics, rng)
    lattice.start_with(sites, order)
    return lattice
