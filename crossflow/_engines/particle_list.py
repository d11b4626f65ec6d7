"""The engines that keep a list of the particles: the arrays that their kernels work on, and their state."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .._jit.compiler import bound
from .._jit.simd import aligned_zeros
from .._model import NORTH
from .._model.dynamics import Dynamics
from . import particle_list_kernel as kernels
from .chance import threshold
from .lattice import CompiledLattice
from .particle_list_kernel import BLOCKED, MISSED, PLACE, TAKEN, WALL, WHOLE_STEP, ListArrays, SiteLabels
from .phases import Phases
from .site_counts import fill_in_hops, gains
from .state import State, checked, checked_ranks


class _ListedLattice(CompiledLattice):
    """A lattice with a byte for each site, and a list of its particles in the order in which they act."""

    _no_regions = SiteLabels(np.zeros(0, np.uint8), np.zeros(0, np.int64))

    def __init__(self, dynamics: Dynamics, rng: np.random.Generator) -> None:
        super().__init__(dynamics, rng)
        self._grid = np.pad(np.zeros(self.geometry.whole_shape, np.uint8), (0, 1), constant_values=WALL)
        entrances = sum(self._entrances)
        word = np.int64 if dynamics.update.scheme.has_phases else np.int32
        self._arrays = ListArrays(
            grid=self._grid.ravel(),
            particles=np.zeros(self.size + entrances + 8, word),
            listed=np.zeros(1, np.int64),
            fresh=np.zeros(entrances, np.int64),
            plans=aligned_zeros(2 * kernels.BATCH, np.int64),
            log=np.zeros(self.size + entrances + 64, np.int64),
            logged=np.zeros(1, np.int64),
            entries=self.entries,
            passed=np.zeros((2, max(self._grid.shape)), np.int64),
            time=self._time,
            key=self.key,
            lengths=self.geometry.lengths,
            leads=self.geometry.leads,
            lanes=self._entrances,
            entrances=entrances,
            hop_threshold=threshold(dynamics.hop_probability),
            exit_threshold=threshold(dynamics.exit_probability),
            entry_thresholds=(threshold(dynamics.alphas[0]), threshold(dynamics.alphas[1])),
        )

    def _particles(self) -> np.ndarray:
        return self._arrays.particles[: self._arrays.listed[0]].astype(np.int64)

    @cached_property
    def _mark_species(self) -> Callable[[np.ndarray], None]:
        return bound(kernels.mark_species, self._arrays, open_ended=(self._arrays.grid,))

    def lattice(self) -> np.ndarray:
        sites = np.zeros(self._grid.shape, np.uint8)
        self._mark_species(sites.ravel())
        return sites[:-1, :-1]

    def tally(self, steps: int) -> np.ndarray:
        s, before, make_steps = self._arrays, self.square(), self._make_steps
        low, high = np.zeros(2 * s.grid.size, np.uint8), np.zeros(2 * s.grid.size, np.int64)
        add_step = bound(kernels.add_stays, s, low, high)
        s.passed.fill(0)
        for _ in range(steps):
            make_steps(1, 1)
            add_step()

        counts = np.empty((2, 2, *self._shape), np.int64)
        counts[0, 0, :, -1] = s.passed[0, self._height - self.M : self._height]
        counts[1, 0, -1] = s.passed[1, self._width - self.M_north : self._width]
        fill_in_hops(counts, gains(before, self.square()))
        high += low
        stays = high.reshape(*self._grid.shape, 2)[-1 - self.M : -1, -1 - self.M_north : -1]
        np.add(counts[:, 0], stays.transpose(2, 0, 1), out=counts[:, 1])
        return counts

    def travelled(self) -> np.ndarray:
        particles = self._particles()
        (y, x), north = np.divmod((particles & PLACE) >> 1, self._width + 1), particles & 1
        return (x @ (1 - north), y @ north) + self.entries * self.geometry.lengths

    def _row_by_row(self) -> np.ndarray:
        """The place in the list of each particle, taken row by row."""
        return np.argsort(self._particles() & PLACE)

    def _own_state(self, sites: np.ndarray) -> State:
        return {"ranks": self._row_by_row().astype(np.uint32)}

    def _listed(self, state: State, sites: np.ndarray, time: int, particles: np.ndarray) -> np.ndarray:
        """Check the engine's own part of a state, and make the list from the particles row by row."""
        return particles[np.argsort(checked_ranks(state, sites))]

    def _place(self, state: State, sites: np.ndarray, time: int) -> None:
        y, x = np.nonzero(sites)
        listed = self._listed(state, sites, time, 2 * (y * (self._width + 1) + x) + (sites[y, x] == NORTH))
        self._grid[:-1, :-1] = TAKEN * (sites != 0).view(np.uint8)
        self._arrays.particles[: len(listed)], self._arrays.listed[0] = listed, len(listed)

    def regions(self, labels: np.ndarray, count: int) -> SiteLabels:
        laid_out = np.zeros(self._grid.shape, np.min_scalar_type(count))
        laid_out[-1 - labels.shape[0] : -1, -1 - labels.shape[1] : -1] = labels + 1
        return SiteLabels(laid_out.ravel(), np.zeros(8 * (count + 1), np.int64))

    def add_last_counts(self, regions: SiteLabels, counts: np.ndarray) -> None:
        kernels.add_logged(self._arrays, regions, counts)

    def last_hops(self) -> np.ndarray:
        hopped, entered = np.zeros((2, *self._grid.shape), np.bool_)
        kernels.mark_hops(self._arrays, hopped.ravel(), entered.ravel())
        return hopped[:-1, :-1]

    def state(self) -> State:
        return {**self.motion_state(), "last_watched": self._arrays.log[: self._arrays.logged[0]].copy()}

    def restore(self, state: State) -> None:
        length = min(np.size(state.get("last_watched", ())), len(self._arrays.log))
        log = checked(state, "last_watched", (length,), 8 * self._grid.size - 1).astype(np.int64)
        never = (log & 3 > BLOCKED) | ((log & 3 == MISSED) & (not self.dynamics.has_random_hops))
        if never.any() or (self._arrays.grid[log >> 3] == WALL).any():
            raise ValueError("last_watched holds an attempt that cannot happen")
        self.restore_motion_state(state)
        self._arrays.log[: len(log)], self._arrays.logged[0] = log, len(log)


class NoisyShuffleLattice(_ListedLattice):
    """Frozen shuffle with stochastic hopping."""

    def __init__(self, dynamics: Dynamics, rng: np.random.Generator) -> None:
        super().__init__(dynamics, rng)
        self._phases = Phases(self)

    def _kernel(self) -> tuple[Any, ...]:
        return kernels.frozen_shuffle, self._arrays, self._phases.clocks

    def _own_state(self, sites: np.ndarray) -> State:
        return self._phases.state(self._particles()[self._row_by_row()] >> 32)

    def _listed(self, state: State, sites: np.ndarray, time: int, particles: np.ndarray) -> np.ndarray:
        # At equal phases the one in front goes first, and it has the higher site.
        phases = self._phases.restore(state, sites, time).astype(np.int64)
        return np.sort(phases << 32 | particles ^ PLACE) ^ PLACE


class RandomShuffleLattice(_ListedLattice):
    def _kernel(self) -> tuple[Any, ...]:
        return kernels.random_shuffle, self._arrays


class SequentialLattice(_ListedLattice):
    def __init__(self, dynamics: Dynamics, rng: np.random.Generator) -> None:
        super().__init__(dynamics, rng)
        self._overtime = np.zeros(1, np.int64)  # by how much the last turn outlasted its step

    def _kernel(self) -> tuple[Any, ...]:
        return kernels.random_sequential, self._arrays, self._overtime

    def _own_state(self, sites: np.ndarray) -> State:
        return {**super()._own_state(sites), "overtime": self._overtime[0].copy()}

    def _place(self, state: State, sites: np.ndarray, time: int) -> None:
        overtime = checked(state, "overtime", (), WHOLE_STEP)
        super()._place(state, sites, time)
        self._overtime[0] = overtime
