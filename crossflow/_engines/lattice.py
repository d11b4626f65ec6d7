"""What an observer may ask of a lattice, and what the compiled lattices have in common."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from .._jit.compiler import bound
from .._model import EAST, NORTH
from .._model.dynamics import Dynamics
from .._model.geometry import Geometry
from .arrivals import new_streams
from .loop import Engine, longest_chunk
from .state import LATEST_TIME, MOST_COUNTED, State, checked, stacked
from .tally import EAST_ATTEMPTS, EAST_BLOCKED, EAST_MISSED, NORTH_ATTEMPTS, NORTH_BLOCKED

RING_STEPS = 4096


class Lattice(Engine, Protocol):
    """An engine of particles, as its observers see it. Arrays of sites are indexed [y, x]."""

    dynamics: Dynamics
    geometry: Geometry

    def square(self) -> np.ndarray:
        """The species on each site that the streets share, as a new array of bytes."""

    def travelled(self) -> np.ndarray:
        """On a torus, a number for E and one for N that grow by one with each hop."""

    def regions(self, labels: np.ndarray, count: int) -> Any:
        """Regions 0 to count − 1, from a label for each site of the rectangle or of the whole lattice."""

    def new_counts(self, *shape: int) -> np.ndarray:
        """Zeros, with a last axis for the columns that `tally.py` names."""

    def watch(self, every: int, regions: Any, counts: np.ndarray) -> None:
        """From now on, watch the steps that start at a multiple of `every`, and add them to `counts`."""

    def add_last_counts(self, regions: Any, counts: np.ndarray) -> None:
        """Count the last watched step again, over other regions."""


class CompiledLattice(Lattice):
    """A lattice that starts empty, and is stepped by a kernel. docs/checkpoints.md lists its state."""

    _no_regions: Any  # regions for the kernel while nobody is watching

    def __init__(self, dynamics: Dynamics, rng: np.random.Generator) -> None:
        self.dynamics, self.geometry = dynamics, dynamics.geometry
        self.M, self.M_north, self.lead = dynamics.M, dynamics.M_north, dynamics.lead
        self._shape, (self._height, self._width) = self.geometry.shape, self.geometry.whole_shape
        self.size, self._entrances = self._height * self._width, self.geometry.entrances
        rows, columns = self._entrances
        nothing = np.zeros(0, np.uint64)
        self.streams = (
            new_streams(rng, rows) if rows else nothing,
            new_streams(rng, columns) if columns else nothing,
        )
        self.key = rng.integers(2**64, size=1, dtype=np.uint64) if dynamics.is_noisy else nothing
        # The kernels keep the time themselves, so that no Ctrl-C can part it from the sites.
        self._time = np.zeros(1, np.int64)
        self._quick_time = self._time.data
        self.entries = np.zeros(2, np.int64)  # of E and of N; on rings, those that have come round
        self.watch(LATEST_TIME, self._no_regions, self.new_counts(0))

    @property
    def time(self) -> int:
        return self._quick_time[0]

    @abstractmethod
    def _kernel(self) -> tuple[Any, ...]:
        """The kernel that makes steps, and its arguments before `regions, counts, every, steps`.

        `counts` is a ring, as `tally.ring_place` reads it.
        """

    def _bound_kernel(self, regions: Any, counts: np.ndarray) -> Callable[[int, int], None]:
        """A function of `every` and `steps` that makes steps."""
        return bound(*self._kernel(), regions, counts, open_ended=(1, 1))

    @cached_property
    def _make_steps(self) -> Callable[[int, int], None]:
        return self._bound_kernel(*self._watched)

    def advance(self, steps: int) -> None:
        self._make_steps(self._every, steps)

    def advance_and_watch_the_last(self, steps: int) -> None:
        self._make_steps(self._quick_time[0] + steps - 1 or 1, steps)

    @cached_property
    def _step_counter(self) -> tuple[np.ndarray, Callable[[int, int], None]]:
        """A ring with counts of the rectangle for each step, and the kernel that adds to it."""
        ring = self.new_counts(RING_STEPS, 1)
        rectangle = self.regions(np.zeros(self._shape, np.int16), 1)
        return ring[:, 0], self._bound_kernel(rectangle, ring)

    def _count_hops(self, first: int, steps: int) -> np.ndarray:
        """`hops_by_step` for steps that fit in a ring of RING_STEPS, from its place `first` on."""
        ring, make_steps = self._step_counter
        counts = ring[first : first + steps]
        counts.fill(0)
        make_steps(1, steps)
        hops = counts[:, [EAST_ATTEMPTS, NORTH_ATTEMPTS]] - counts[:, [EAST_BLOCKED, NORTH_BLOCKED]]
        return hops - counts[:, EAST_MISSED : EAST_MISSED + 2] if counts.shape[1] > EAST_MISSED else hops

    def hops_by_step(self, steps: int) -> np.ndarray:
        """Advance, and watch the last step. Returns the hops on the rectangle, as [step, species]."""
        hops, done = np.empty((steps, 2), np.int64), 0
        while done < steps:
            first = self.time % RING_STEPS
            count = min(steps - done, RING_STEPS - first, longest_chunk(self))
            hops[done : done + count] = self._count_hops(first, count)
            done += count
        return hops

    @abstractmethod
    def tally(self, steps: int) -> np.ndarray:
        """Advance, and watch the last step. Returns [species, hops or attempts, y, x] of the rectangle."""

    @abstractmethod
    def lattice(self) -> np.ndarray:
        """The species on each site, lead-ins included."""

    def square(self, dtype: type = np.uint8) -> np.ndarray:
        return self.lattice()[self.geometry.inside].astype(dtype)

    def new_counts(self, *shape: int) -> np.ndarray:
        return np.zeros((*shape, 6 if self.dynamics.has_random_hops else 4), np.int64)

    def watch(self, every: int, regions: Any, counts: np.ndarray) -> None:
        self._every, self._watched = every, (regions, counts[None])
        vars(self).pop("_make_steps", None)

    @abstractmethod
    def last_hops(self) -> np.ndarray:
        """True where the particle that stood there before the last watched step hopped in it."""

    @abstractmethod
    def _own_state(self, sites: np.ndarray) -> State:
        """The part of `motion_state` that only this engine has."""

    @abstractmethod
    def _place(self, state: State, sites: np.ndarray, time: int) -> None:
        """Check the engine's own part of a state, and only then take that and the sites."""

    def motion_state(self) -> State:
        """The state, without the last watched step."""
        return self._motion_state(self.lattice())

    def start_with(self, square: np.ndarray, order: np.ndarray | None) -> None:
        """Put particles on a new lattice. `order` holds their phases or their ranks, row by row."""
        state = self._motion_state(np.zeros(self.geometry.whole_shape, np.uint8))
        state["sites"][self.geometry.inside] = square
        for name in state.keys() & {"phases", "ranks"}:
            state[name] = np.arange(np.count_nonzero(square)) if order is None else order
        self.restore_motion_state(state)

    def _motion_state(self, sites: np.ndarray) -> State:
        return {
            "time": np.array(self.time, np.int64),
            "sites": sites,
            "streams": stacked(self.streams),
            "key": self.key.copy(),
            "entries": self.entries.copy(),
            **self._own_state(sites),
        }

    def restore_motion_state(self, state: State) -> None:
        time = int(checked(state, "time", (), LATEST_TIME))
        sites = checked(state, "sites", self.geometry.whole_shape, NORTH)
        lead_x, lead_y = self.geometry.leads
        if self.lead and (EAST in sites[:lead_y] or NORTH in sites[:, :lead_x]):
            raise ValueError("sites has a particle outside the lanes of its own street")
        streams = checked(state, "streams", (2, max(map(len, self.streams))), 2**64 - 1)
        key = checked(state, "key", self.key.shape, 2**64 - 1)
        entries = checked(state, "entries", (2,), MOST_COUNTED)

        self._place(state, sites, time)
        self._time[0], self.entries[:], self.key[:] = time, entries, key
        for own, given in zip(self.streams, streams, strict=True):
            own[:] = given[: len(own)]
