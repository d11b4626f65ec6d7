"""What a step of a lattice costs on a current core. `make bench ONLY=costs` sets these against real runs."""

import math

from ..._model import Update
from ..._model.dynamics import Dynamics

# Seconds for each site, and for each particle: at p = β = 1, and with stochastic hopping.
_SECONDS = {
    Update.FROZEN_SHUFFLE: ((1e-11, 8.5e-10), (0, 6e-9)),
    Update.ALTERNATING_PARALLEL: ((1.5e-11, 0), (2.5e-11, 1e-10)),
    Update.RANDOM_SHUFFLE: ((0, 7e-9), (0, 7e-9)),
    Update.RANDOM_SEQUENTIAL: ((0, 7e-9), (0, 7e-9)),
}
_SECONDS_UNDER_A_RULE = 1.5e-8  # for each particle, with a rule of a few lines
_COMPILER_MB = 150


def padded_sites(dynamics: Dynamics) -> int:
    height, width = dynamics.geometry.whole_shape
    return (height + 32) * (width + 32)


def step_seconds(dynamics: Dynamics, density: float) -> float:
    """The time of one step. `density` is that of both species together."""
    site, particle = _SECONDS[dynamics.update][dynamics.has_random_hops]
    if dynamics.needs_general_engine:
        site, particle = 0, _SECONDS_UNDER_A_RULE
    geometry = dynamics.geometry
    out_of_cache = 1 + min(2, math.sqrt(geometry.area) / 4000)
    bulk = padded_sites(dynamics) * site + math.prod(geometry.lengths) * density * particle
    arrivals = 5e-8 * sum(geometry.entrances) * min(density, 0.2)
    return bulk * out_of_cache + arrivals + 5e-7


def crossing_density(dynamics: Dynamics, runs_through_jams: bool) -> float:
    """The density of both species. A flow too dense to stay free ends its run, or else fills the lattice."""
    free = sum(dynamics.alphas) / dynamics.hop_probability
    return 1 if runs_through_jams and free > 0.1 else min(free, 0.3)


def lattice_mb(dynamics: Dynamics, density: float) -> float:
    """The memory of a lattice, with room for a checkpoint."""
    if dynamics.needs_general_engine:
        return _COMPILER_MB + padded_sites(dynamics) * (2e-5 + 2.5e-4 * density)
    if dynamics.is_noisy or dynamics.update.scheme.has_phases:
        return padded_sites(dynamics) * (6e-6 + 4e-5 * density)
    return padded_sites(dynamics) * 6e-6
