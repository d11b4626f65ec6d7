"""Frozen shuffle at p = β = 1: the arrays that its kernel works on, and their state."""

import numpy as np

from .._jit.simd import aligned_zeros
from .._model.rules import Rules
from .bitboards import BitLattice
from .phases import Phases
from .shuffle_kernel import BATCH, INVERSE_BITS, Layout, exchange_phases, make_steps
from .state import State
from .tally import new_boards


class ShuffleLattice(BitLattice):
    _first_x = 0

    def __init__(self, rules: Rules, rng: np.random.Generator) -> None:
        super().__init__(rules, rng)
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
        self._boards = new_boards(stop, with_misses=False)
        self._state = Layout(
            east=aligned_zeros(stop, np.uint64),
            north=aligned_zeros(stop, np.uint64),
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
            due=self._phases.due,
            waiting=self._phases.waiting,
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
            is_ring=self.geometry.is_ring,
        )

    def advance(self, steps: int) -> None:
        make_steps(self._state, self.streams, self._phases.means, steps, *self._watch)

    def _rows(self, board: np.ndarray) -> np.ndarray:
        s = self._state
        return board[s.first : s.first + s.height * s.stride // 64].reshape(s.height, -1)

    def _positions(self) -> np.ndarray:
        y, x = np.arange(self._height, dtype=np.int32), np.arange(self._width, dtype=np.int32)
        return 64 * self._state.first + self._state.stride * y[:, None] + x

    def _scheme_state(self, sites: np.ndarray) -> State:
        phases = np.zeros(np.count_nonzero(sites), self._state.phases.dtype)
        exchange_phases(self._state, phases, False)
        return self._phases.state(phases)

    def _check_scheme_state(self, state: State, sites: np.ndarray, time: int) -> None:
        self._phases.check(state, sites, time)

    def _place(self, state: State, sites: np.ndarray) -> None:
        super()._place(state, sites)
        s = self._state
        s.phases.fill(0)
        exchange_phases(s, self._phases.restore(state, sites), True)
        # Nobody is known to follow the particle in front, so the next step compares all their phases.
        s.blocked[:] = s.east | s.north
