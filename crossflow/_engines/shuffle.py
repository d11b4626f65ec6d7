"""Frozen shuffle at p = β = 1: the arrays that its kernel works on, and their state."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._jit.compiler import bound
from .._jit.simd import aligned_zeros
from .._model.dynamics import Dynamics
from .bitboards import BitLattice
from .phases import Phases
from .shuffle_kernel import BATCH, INVERSE_BITS, ShuffleArrays, add_step, exchange_phases, make_steps
from .site_counts import Sums
from .state import State
from .tally import new_boards


class ShuffleLattice(BitLattice):
    """Frozen shuffle without stochastic hopping."""

    _first_x = _first_y = 0

    def __init__(self, dynamics: Dynamics, rng: np.random.Generator) -> None:
        super().__init__(dynamics, rng)
        self._phases = Phases(self)
        # One more column and one more row take the particles that leave. A ring's ghosts need one too.
        row = (self._width + self.geometry.is_ring[0]) // 64 + 1
        first = -(-(2 * row + 1) // 8) * 8  # room for the ghosts, and for a look behind them
        stop = first + -(-row * (self._height + 1) // 8) * 8
        column = stop // row + 1
        slots = 1 << (64 * row * column).bit_length()
        most = self.size + self._height + self._width  # particles, with the ghosts
        phase = np.uint32 if self.geometry.is_torus else np.uint16
        summary = np.zeros(-(-stop // 64), np.uint64)
        both = aligned_zeros(2 * stop, np.uint64)
        self._boards, self._strides = new_boards(stop, with_misses=False), (row, 1)
        self._arrays = ShuffleArrays(
            east=both[:stop],
            north=both[stop:],
            both=both,
            blocked=aligned_zeros(stop, np.uint64),
            marked=aligned_zeros(stop, np.uint64),
            marked_bytes=summary.view(np.uint8),
            marked_summary=summary,
            phases=np.zeros(2 * slots, phase),
            words=np.zeros(stop, np.uint32),
            contests=np.zeros(most, np.uint32),
            rivals=aligned_zeros(3 * BATCH, phase),
            queue=np.zeros(most, np.uint32),
            carried=np.zeros(most, phase),
            last_east=np.zeros(self._height, np.int64),
            boards=self._boards,
            entries=self.entries,
            time=self._time,
            first=first,
            stop=stop,
            stride=64 * row,
            inverse_stride=(1 << INVERSE_BITS) // (64 * row) + 1,
            column=column,
            slots=slots,
            height=self._height,
            width=self._width,
            leads=self.geometry.leads,
        )

    def _kernel(self) -> tuple[Any, ...]:
        is_ring = self.geometry.is_ring
        clocks, rings = None if all(is_ring) else self._phases.clocks, is_ring if any(is_ring) else None
        return make_steps, self._arrays, clocks, rings

    def _step_adder(self, sums: Sums) -> Callable[[], None]:
        return bound(add_step, self._arrays, sums)

    def _rows(self, board: np.ndarray) -> np.ndarray:
        s = self._arrays
        return board[s.first : s.first + s.height * s.stride // 64].reshape(s.height, -1)

    def _positions(self) -> np.ndarray:
        y, x = np.arange(self._height, dtype=np.int32), np.arange(self._width, dtype=np.int32)
        return 64 * self._arrays.first + self._arrays.stride * y[:, None] + x

    def _own_state(self, sites: np.ndarray) -> State:
        phases = np.zeros(np.count_nonzero(sites), self._arrays.phases.dtype)
        exchange_phases(self._arrays, phases, self.time, False)
        return self._phases.state(phases)

    def _place(self, state: State, sites: np.ndarray, time: int) -> None:
        s, phases = self._arrays, self._phases.restore(state, sites, time)
        self._place_sites(sites)
        s.phases.fill(0)
        exchange_phases(s, phases, time, True)
        # Nobody is known to follow the particle in front, so the next step compares all their phases.
        s.blocked[:] = s.east | s.north
