"""Frozen shuffle on the open crossing: the arrays that its kernel works on, and their state."""

import numpy as np

from .._jit.simd import aligned_zeros
from .._model import EMPTY, NORTH
from .arrivals import NEVER, TICKS, draw_gap, mean_gap
from .crossing import Crossing
from .shuffle_kernel import BATCH, INVERSE_BITS, Layout, exchange_phases, make_steps
from .state import State, checked


class ShuffleCrossing(Crossing):
    def __init__(self, M: int, lead: int, alphas: tuple[float, float], rng: np.random.Generator) -> None:
        super().__init__(M, lead, alphas, rng)
        self._means = mean_gap(alphas[0]), mean_gap(alphas[1])
        # One more column and one more row take the particles that leave.
        row = self.width // 64 + 1
        first = -(-row // 8) * 8
        stop = first + -(-row * (self.width + 1) // 8) * 8
        height = stop // row + 1
        ring = 1 << (64 * row * height).bit_length()
        due = np.full((2, -(-M // 64) * 64), NEVER)
        for parity in (0, 1):
            due[parity, :M] = [
                parity + draw_gap(self.streams[parity], i, self._means[parity]) for i in range(M)
            ]
        summary = np.zeros(-(-stop // 64), np.uint64)
        self.boards = aligned_zeros(4 * stop, np.uint64)
        self._state = Layout(
            east=aligned_zeros(stop, np.uint64),
            north=aligned_zeros(stop, np.uint64),
            blocked=aligned_zeros(stop, np.uint64),
            marked=aligned_zeros(stop, np.uint64),
            marked_bytes=summary.view(np.uint8),
            marked_summary=summary,
            phases=np.zeros(2 * ring, np.uint16),
            words=np.zeros(stop, np.uint32),
            contests=np.zeros(self.width**2, np.uint32),
            rivals=aligned_zeros(3 * BATCH, np.uint16),
            queue=np.zeros(self.width**2, np.uint32),
            carried=np.zeros(self.width**2, np.uint16),
            due=due,
            waiting=np.zeros((2, M), np.bool_),
            boards=self.boards,
            entries=self.entries,
            first=first,
            stop=stop,
            stride=64 * row,
            inverse_stride=(1 << INVERSE_BITS) // (64 * row) + 1,
            height=height,
            ring=ring,
            width=self.width,
            lead=lead,
        )

    def advance(self, steps: int) -> None:
        make_steps(self._state, self.streams, self._means, self.time, self.time + steps, *self._watch)
        self.time += steps

    def _unpack(self, words: np.ndarray) -> np.ndarray:
        s = self._state
        bits = np.unpackbits(words[s.first :].view(np.uint8), count=s.width * s.stride, bitorder="little")
        return bits.reshape(s.width, s.stride)[:, : self.width]

    def _pack(self, bits: np.ndarray) -> np.ndarray:
        s, packed = self._state, np.packbits(bits, axis=1, bitorder="little")
        words = np.zeros(s.stop, np.uint64)
        rows = words[s.first :].view(np.uint8)[: s.width * s.stride // 8].reshape(s.width, -1)
        rows[:, : packed.shape[1]] = packed
        return words

    def _taken_entrances(self, sites: np.ndarray) -> np.ndarray:
        return np.array([sites[self.lead :, 0], sites[0, self.lead :]]) != EMPTY

    def _scheme_state(self, sites: np.ndarray) -> State:
        s, phases = self._state, np.zeros(np.count_nonzero(sites), np.uint16)
        exchange_phases(s, self.time, phases, False)
        return {
            "phases": phases,
            "arrivals": np.where(s.waiting, NEVER, np.minimum(s.due[:, : self.M], NEVER)),
        }

    def _check_scheme_state(self, state: State, sites: np.ndarray, time: int) -> None:
        species = sites[sites != EMPTY]
        if (checked(state, "phases", species.shape, TICKS - 1) % 2 != (species == NORTH)).any():
            raise ValueError("phases must be even for E particles, and odd for N particles")
        arrivals = checked(state, "arrivals", (2, self.M), NEVER).astype(np.int64)
        awaited = ~self._taken_entrances(sites) & (arrivals < NEVER)
        if (awaited & ((arrivals < time * TICKS) | (arrivals % 2 != [[0], [1]]))).any():
            raise ValueError("arrivals must not lie in the past, and must be even for E and odd for N")

    def _restore_scheme_state(self, state: State, sites: np.ndarray) -> None:
        s, phases = self._state, np.array(state["phases"], np.uint16)
        s.phases.fill(0)
        exchange_phases(s, self.time, phases, True)
        # Nobody is known to follow the particle in front, so the next step compares all their phases.
        s.blocked[:] = s.east | s.north
        # The clock of a taken entrance is its particle's phase. Each is the first particle of its row, or
        # stands in the bottom row.
        taken, in_row = self._taken_entrances(sites), np.array([np.count_nonzero(row) for row in sites])
        east_first = (np.cumsum(in_row) - in_row)[self.lead :]
        s.waiting[:], s.due[:, : self.M] = taken, state["arrivals"]
        s.due[0, : self.M][taken[0]] = phases[east_first[taken[0]]]
        s.due[1, : self.M][taken[1]] = phases[: in_row[0]]

    def positions(self) -> np.ndarray:
        along = np.arange(self.width, dtype=np.int32)
        return 64 * self._state.first + self._state.stride * along[:, None] + along
