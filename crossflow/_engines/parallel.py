"""Alternating parallel on the open crossing, with a bit for each site and species.

The lattice is cut into vertical strips 64 sites wide, stored one after another with a word for each
row. It is pushed against the top right corner of that storage, so a particle that leaves falls off.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from .._jit.compiler import inlined, kernel
from .._jit.simd import aligned_zeros, filled, load, popcount, store, total, window
from .arrivals import STEPS_PER_WORD, draw_offers
from .crossing import Crossing
from .state import State, checked
from .tally import Regions, add_counts, store_boards

_ONE = np.uint64(1)


class _State(NamedTuple):
    east: np.ndarray  # ends with an empty strip, which is what the last one sees to its right
    north: np.ndarray
    inflow: np.ndarray  # the E particles that are entering the next strip
    east_offers: np.ndarray  # a word for each row, a bit for each step
    north_offers: np.ndarray  # [step, strip], a bit for each column
    drawn: np.ndarray
    boards: np.ndarray
    entries: np.ndarray
    strips: int
    rows: int
    first_x: int  # where the entrances lie in the storage
    first_y: int
    lead: int


@inlined
def _refill_offers(s: _State, streams: tuple[np.ndarray, np.ndarray], alphas: tuple[float, float]) -> None:
    lanes = s.rows - s.first_y - s.lead
    draw_offers(streams[0], alphas[0], s.drawn)
    for lane in range(lanes):
        s.east_offers[s.first_y + s.lead + lane] = s.drawn[lane]
    draw_offers(streams[1], alphas[1], s.drawn)
    for step in range(STEPS_PER_WORD):
        for strip in range(s.strips):
            s.north_offers[step, strip] = 0
    for lane in range(lanes):
        x, steps = s.first_x + s.lead + lane, s.drawn[lane]
        while steps:
            s.north_offers[trailing_zeros(steps), x // 64] |= _ONE << np.uint64(x % 64)
            steps &= steps - _ONE


@inlined
def _move_strip(s: _State, start: int, watched: bool) -> None:
    """Both half steps, from the top down. The strip to the right is still as the step found it."""
    taken_above = north_staying_above = north_moving_above = filled(s.east, 0)
    for y in range(s.rows - 8, -1, -8):
        word = start + y
        east, north = load(s.east, word), load(s.north, word)
        taken_right = load(s.east, word + s.rows) | load(s.north, word + s.rows)
        east_staying = east & (((east | north) >> 1) | (taken_right << 63))
        east_moving = east ^ east_staying
        new_east = east_staying | (east_moving << 1) | load(s.inflow, y)
        store(s.east, word, new_east)
        store(s.inflow, y, east_moving >> 63)

        taken = new_east | north
        north_staying = north & window(taken, taken_above, 1)
        north_moving = north ^ north_staying
        if y + 8 < s.rows:
            store(s.north, word + 8, north_staying_above | window(north_moving, north_moving_above, 7))
        taken_above, north_staying_above, north_moving_above = taken, north_staying, north_moving
        if watched:
            store_boards(s.boards, word, east, east_staying, north, north_staying)
    store(s.north, start, north_staying_above | window(filled(s.east, 0), north_moving_above, 7))


@inlined
def _step(s: _State, offer: int, watched: bool) -> None:
    entered = filled(s.east, 0)
    for y in range(0, s.rows, 8):
        offered = ((load(s.east_offers, y) >> offer) & 1) << s.first_x
        entering = offered ^ (offered & load(s.east, y))
        store(s.inflow, y, entering)
        entered = entered + (entering >> s.first_x)
    s.entries[0] += total(entered)
    for strip in range(s.strips):
        entrance = strip * s.rows + s.first_y
        arriving = s.north_offers[offer, strip] & ~s.north[entrance]
        _move_strip(s, strip * s.rows, watched)
        s.north[entrance] |= arriving
        s.entries[1] += total(popcount(filled(s.east, arriving))) // 8  # numba has no scalar popcount


@kernel
def _advance(
    s: _State,
    streams: tuple[np.ndarray, np.ndarray],
    alphas: tuple[float, float],
    start: int,
    stop: int,
    every: int,
    regions: Regions,
    counts: np.ndarray,
) -> None:
    for time in range(start, stop):
        if time % STEPS_PER_WORD == 0:
            _refill_offers(s, streams, alphas)
        watched = time % every == 0
        _step(s, time % STEPS_PER_WORD, watched)
        if watched:
            add_counts(s.boards, regions, counts)


def _bits(words: np.ndarray) -> np.ndarray:
    """Each row of words, as a byte for each bit."""
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=1, bitorder="little")


def _words(bits: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.packbits(bits, axis=1, bitorder="little")).view(np.uint64)


class ParallelCrossing(Crossing):
    def __init__(self, M: int, lead: int, alphas: tuple[float, float], rng: np.random.Generator) -> None:
        super().__init__(M, lead, alphas, rng)
        strips, rows = -(-self.width // 64), -(-self.width // 8) * 8
        self.boards = aligned_zeros(4 * strips * rows, np.uint64)
        self._state = _State(
            east=aligned_zeros((strips + 1) * rows, np.uint64),
            north=aligned_zeros((strips + 1) * rows, np.uint64),
            inflow=aligned_zeros(rows, np.uint64),
            east_offers=aligned_zeros(rows, np.uint64),
            north_offers=np.zeros((STEPS_PER_WORD, strips), np.uint64),
            drawn=aligned_zeros(rows, np.uint64),
            boards=self.boards,
            entries=self.entries,
            strips=strips,
            rows=rows,
            first_x=64 * strips - self.width,
            first_y=rows - self.width,
            lead=lead,
        )

    def advance(self, steps: int) -> None:
        _advance(self._state, self.streams, self.alphas, self.time, self.time + steps, *self._watch)
        self.time += steps

    def _unpack(self, words: np.ndarray) -> np.ndarray:
        s = self._state
        return _bits(words.reshape(-1, s.rows)[: s.strips].T)[s.first_y :, s.first_x :]

    def _pack(self, bits: np.ndarray) -> np.ndarray:
        return _words(np.pad(bits, ((self._state.first_y, 0), (self._state.first_x, 0)))).T.ravel()

    def _scheme_state(self, sites: np.ndarray) -> State:
        s = self._state
        east, north = _bits(s.east_offers[-self.M :, None]).T, _bits(s.north_offers)[:, -self.M :]
        return {"offers": np.array([east, north])}

    def _check_scheme_state(self, state: State, sites: np.ndarray, time: int) -> None:
        checked(state, "offers", (2, STEPS_PER_WORD, self.M), 1)

    def _restore_scheme_state(self, state: State, sites: np.ndarray) -> None:
        s, (east, north) = self._state, state["offers"]
        s.east_offers[-self.M :] = _words(east.T)[:, 0]
        s.north_offers[:] = _words(np.pad(north, ((0, 0), (s.first_x + self.lead, 0))))

    def positions(self) -> np.ndarray:
        s, along = self._state, np.arange(self.width, dtype=np.int32)
        x, y = along + s.first_x, along + s.first_y
        return (x // 64 * s.rows * 64 + x % 64) + 64 * y[:, None]
