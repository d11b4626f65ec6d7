"""Alternating parallel: the arrays that its kernel works on, and their state."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from .._jit.compiler import bound
from .._jit.simd import aligned_zeros
from .._model.dynamics import Dynamics
from .arrivals import STEPS_PER_WORD
from .bitboards import BitLattice, packed, unpacked
from .chance import threshold
from .lattice import RING_STEPS
from .parallel_kernel import HopCounter, HopNoise, ParallelArrays, add_step, make_steps
from .site_counts import Sums
from .state import State, checked, stacked
from .tally import new_boards

_TALLEST_BAND = 704  # rows; two strips of such a band stay in the fastest cache
_MOST_BANDED_WORDS = 2**18  # A larger lattice fits no fast cache, and is read best in long runs.


def _band_height(strips: int, rows: int) -> int:
    bands = -(-rows // _TALLEST_BAND) if strips * rows <= _MOST_BANDED_WORDS else 1
    return 8 * -(-rows // (8 * bands))


class ParallelLattice(BitLattice):
    """Alternating parallel, with or without stochastic hopping."""

    def __init__(self, dynamics: Dynamics, rng: np.random.Generator) -> None:
        super().__init__(dynamics, rng)
        strips, rows = -(-self._width // 64), -(-self._height // 8) * 8
        self._boards = new_boards(strips * rows, dynamics.has_random_hops)
        self._first_x, self._first_y = 64 * strips - self._width, rows - self._height
        self._strides = 1, rows
        both = aligned_zeros(2 * (strips + 1) * rows, np.uint64)
        self._arrays = ParallelArrays(
            east=both[: len(both) // 2],
            north=both[len(both) // 2 :],
            both=both,
            inflow=aligned_zeros(rows, np.uint64),
            above=np.zeros(strips, np.uint64),
            arriving=np.zeros(strips, np.uint64),
            east_offers=aligned_zeros(rows, np.uint64),
            north_offers=np.zeros((STEPS_PER_WORD, strips), np.uint64),
            drawn=aligned_zeros(max(map(len, self.streams)), np.uint64),
            streams=self.streams,
            alphas=(float(dynamics.alphas[0]), float(dynamics.alphas[1])),
            boards=self._boards,
            entries=self.entries,
            time=self._time,
            strips=strips,
            rows=rows,
            band_height=_band_height(strips, rows),
            first_x=self._first_x,
            first_y=self._first_y,
            first_north_strip=int(self._first_x + self.geometry.leads[0] >= 64),
            entrances=self._entrances,
        )
        self._noise = None
        if dynamics.has_random_hops:
            self._noise = HopNoise(
                key=self.key,
                miss_probability=1.0 - dynamics.hop_probability,
                exit_threshold=threshold(dynamics.exit_probability),
                failing=aligned_zeros(strips * rows, np.uint64),
                streams=aligned_zeros(8, np.uint64),
                draws=aligned_zeros(strips * rows + 16, np.uint64),
                with_failures=np.zeros(strips * rows, np.uint64),
            )

    def _kernel(self) -> tuple[Any, ...]:
        return make_steps, self._arrays, self._noise, None

    @cached_property
    def _hop_counter(self) -> tuple[np.ndarray, Callable[[int, int], None]]:
        """A ring with the hops of each step, and the kernel that fills it."""
        s, rectangle = self._arrays, np.zeros(self.geometry.whole_shape, np.bool_)
        rectangle[self.geometry.inside] = True
        inside = aligned_zeros(s.strips * s.rows, np.uint64)
        hops = np.zeros((RING_STEPS, 2), np.int64)
        self._pack(rectangle, inside)
        counter = HopCounter(inside, aligned_zeros(8, np.uint64), hops)
        unwatched = self.new_counts(1, 0)
        return hops, bound(
            make_steps, s, self._noise, counter, self._no_regions, unwatched, open_ended=(1, 1)
        )

    def _count_hops(self, first: int, steps: int) -> np.ndarray:
        hops, make_steps = self._hop_counter
        make_steps(self.time + steps - 1 or 1, steps)
        return hops[first : first + steps]

    def _step_adder(self, sums: Sums) -> Callable[[], None]:
        s = self._arrays
        return bound(add_step, s, sums, np.zeros(s.rows, np.uint64), np.zeros(s.strips, np.uint64))

    def _rows(self, board: np.ndarray) -> np.ndarray:
        s = self._arrays
        return board.reshape(-1, s.rows)[: s.strips, s.first_y :].T

    def _positions(self) -> np.ndarray:
        s = self._arrays
        x = np.arange(s.first_x, 64 * s.strips, dtype=np.int32)
        y = np.arange(s.first_y, s.rows, dtype=np.int32)
        return (x // 64 * s.rows * 64 + x % 64) + 64 * y[:, None]

    def _own_state(self, sites: np.ndarray) -> State:
        if self.geometry.is_torus:
            return {}
        s, (rows, columns) = self._arrays, self._entrances
        east, north = unpacked(s.east_offers[:, None]).T, unpacked(s.north_offers)
        return {"offers": stacked([east[:, s.rows - rows :], north[:, 64 * s.strips - columns :]])}

    def _place(self, state: State, sites: np.ndarray, time: int) -> None:
        if not self.geometry.is_torus:
            s, (rows, columns) = self._arrays, self._entrances
            east, north = checked(state, "offers", (2, STEPS_PER_WORD, max(rows, columns)), 1)
            s.east_offers[s.rows - rows :] = packed(east[:, :rows].T)[:, 0]
            s.north_offers[:] = packed(np.pad(north[:, :columns], ((0, 0), (64 * s.strips - columns, 0))))
        self._place_sites(sites)
