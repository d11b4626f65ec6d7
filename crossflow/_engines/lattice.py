"""What the fast engines have in common, in any geometry."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .._jit.compiler import bound
from .._model import EAST, NORTH
from .._model.dynamics import Dynamics
from .arrivals import new_streams
from .state import LATEST_TIME, MOST_COUNTED, State, checked, stacked


class Lattice(ABC):
    """A lattice that starts empty. Arrays of sites are indexed [y, x], and begin with the lead-ins.

    It is a `loop.Engine`, and docs/checkpoints.md lists the arrays of its state.
    """

    def __init__(self, dynamics: Dynamics, rng: np.random.Generator) -> None:
        self.dynamics, self.geometry = dynamics, dynamics.geometry
        self.M, self.M_north, self.lead = dynamics.M, dynamics.M_north, dynamics.lead
        self._shape, (self._height, self._width) = self.geometry.shape, self.geometry.whole_shape
        self.size, self._entrances = self._height * self._width, self.geometry.entrances
        self.streams = new_streams(rng, self._entrances[0]), new_streams(rng, self._entrances[1])
        self.key = rng.integers(2**64, size=int(dynamics.is_noisy), dtype=np.uint64)
        # The kernels keep the time themselves, so that no Ctrl-C can part it from the sites.
        self._time = np.zeros(1, np.int64)
        self._quick_time = self._time.data
        self.entries = np.zeros(2, np.int64)  # of E and of N; on rings, those that have come round
        self.watch(LATEST_TIME, self._no_regions(), self.new_counts(0))

    @property
    def time(self) -> int:
        return self._quick_time[0]

    @abstractmethod
    def _kernel(self) -> tuple[Any, ...]:
        """The kernel that makes steps, and its arguments before `regions, counts, every, steps`."""

    @cached_property
    def _make_steps(self) -> Callable[[int, int], None]:
        return bound(*self._kernel(), *self._watched, open_ended=(1, 1))

    def advance(self, steps: int) -> None:
        self._make_steps(self._every, steps)

    def advance_and_watch_the_last(self, steps: int) -> None:
        self._make_steps(self._quick_time[0] + steps - 1 or 1, steps)

    @abstractmethod
    def tally(self, steps: int) -> np.ndarray:
        """Advance, and watch the last step. Returns [species, hops or attempts, y, x] of the rectangle."""

    @abstractmethod
    def lattice(self) -> np.ndarray:
        """The species on each site, lead-ins included."""

    @abstractmethod
    def square(self, dtype: type = np.uint8) -> np.ndarray:
        """The species on each site that the streets share, as a new array of signed or unsigned bytes."""

    @abstractmethod
    def _position_sums(self) -> tuple[int, int]:
        """The sum of x over the E particles, and of y over the N particles."""

    def travelled(self) -> np.ndarray:
        """For a torus: grows by one with each hop, of E and of N. It spares the kernels counting them."""
        return self._position_sums() + self.entries * self.geometry.lengths

    def new_counts(self, *shape: int) -> np.ndarray:
        """Zeros, with a last axis for the columns that `tally` names."""
        return np.zeros((*shape, 6 if self.dynamics.has_random_hops else 4), np.int64)

    @abstractmethod
    def regions(self, labels: np.ndarray, count: int) -> Any:
        """Regions 0 to count − 1, from a label for each site of the rectangle or of the whole lattice."""

    @abstractmethod
    def _no_regions(self) -> Any: ...

    def watch(self, every: int, regions: Any, counts: np.ndarray) -> None:
        """From now on, watch the steps that start at a multiple of `every`, and add them to `counts`."""
        self._every, self._watched = every, (regions, counts)
        vars(self).pop("_make_steps", None)

    @abstractmethod
    def add_last_counts(self, regions: Any, counts: np.ndarray) -> None:
        """Count the last watched step again, over other regions."""

    @abstractmethod
    def last_hops(self) -> np.ndarray:
        """True where the particle that stood there before the last watched step hopped in it."""

    @abstractmethod
    def _scheme_state(self, sites: np.ndarray) -> State:
        """The part of the state that only this update scheme has."""

    @abstractmethod
    def _check_scheme_state(self, state: State, sites: np.ndarray, time: int) -> None: ...

    @abstractmethod
    def _place(self, state: State, sites: np.ndarray) -> None:
        """Take the sites and the scheme's state, which have been checked. The time is set already."""

    @abstractmethod
    def _watched_state(self) -> np.ndarray: ...

    @abstractmethod
    def _checked_watched_state(self, state: State) -> np.ndarray: ...

    @abstractmethod
    def _restore_watched_state(self, watched: np.ndarray) -> None: ...

    def motion_state(self) -> State:
        """The state, without the last watched step."""
        sites = self.lattice()
        return {
            "time": np.array(self.time, np.int64),
            "sites": sites,
            "streams": stacked(self.streams),
            "key": self.key.copy(),
            "entries": self.entries.copy(),
            **self._scheme_state(sites),
        }

    def restore_motion_state(self, state: State) -> None:
        time = int(checked(state, "time", (), LATEST_TIME))
        sites = checked(state, "sites", self.geometry.whole_shape, NORTH)
        lead_x, lead_y = self.geometry.leads
        if (sites[:lead_y] == EAST).any() or (sites[:, :lead_x] == NORTH).any():
            raise ValueError("sites has a particle outside the lanes of its own street")
        streams = checked(state, "streams", (2, max(map(len, self.streams))), 2**64 - 1)
        key = checked(state, "key", self.key.shape, 2**64 - 1)
        entries = checked(state, "entries", (2,), MOST_COUNTED)
        self._check_scheme_state(state, sites, time)

        self._time[0], self.entries[:], self.key[:] = time, entries, key
        for own, given in zip(self.streams, streams, strict=True):
            own[:] = given[: len(own)]
        self._place(state, sites)

    def state(self) -> State:
        return {**self.motion_state(), "last_watched": self._watched_state()}

    def restore(self, state: State) -> None:
        watched = self._checked_watched_state(state)
        self.restore_motion_state(state)
        self._restore_watched_state(watched)
