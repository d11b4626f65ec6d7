"""Frozen shuffle on the open crossing, with no sorting.

A site is free from the start of a step if it is empty, from its occupant's phase if that one leaves,
and otherwise never. It goes to the E on its west or the N on its south, whichever acts first after
that. All this depends only on the anti-diagonal in front, so a step sweeps x + y downwards and treats
each diagonal as a vector. Several steps follow each other down the lattice while it is in the cache.

A cell holds its particle's phase in ticks, whose parity is the species.
"""

from typing import NamedTuple

import numpy as np

from .._model import EAST, EMPTY
from .arrivals import NEVER, TICKS, draw_gap, mean_gap
from .crossing import Crossing
from .jit import inlined, kernel
from .simd import aligned_zeros, as_bits, filled, load, store, where
from .tally import (
    EAST_ATTEMPTS,
    EAST_BLOCKED,
    NORTH_ATTEMPTS,
    NORTH_BLOCKED,
    SITES_PER_VECTOR,
    Regions,
    add_counts,
)

_NOBODY = 0xFFFF  # also later than any phase
_LANES = 32
_STEPS_PER_SWEEP = 8
# Diagonals between one step and the next: far enough for the stores of one to land before the other loads.
_LAG = 3


class _State(NamedTuple):
    cells: np.ndarray
    origin: np.ndarray  # site x of diagonal d is cells[origin[d + 1] + x]
    winners: np.ndarray  # for each step of a sweep, who took the sites of the diagonal in front
    due: np.ndarray  # [species, lane]: the tick of the next arrival, or of the one still on the entrance
    waiting: np.ndarray  # [species, lane]: the last arrival is still on the entrance
    boards: np.ndarray
    board_halves: np.ndarray  # the same memory, as 32-bit words
    entries: np.ndarray
    width: int
    lead: int


@inlined
def _move_diagonal(s: _State, d: int, front: int, watched: bool) -> None:
    """Settle diagonal d. One row and one column beyond the lattice take the particles that leave."""
    here, behind = s.origin[d + 1], s.origin[d]
    first, last = max(0, d - s.width), min(d, s.width)
    for x in range(first & -_LANES, last + 1, _LANES):
        occupant = load(s.cells, here + x)
        is_east = (occupant & 1) == 0
        in_target = where(is_east, load(s.winners, front + x + 1), load(s.winners, front + x))
        present = occupant != _NOBODY
        stays = present & (in_target != occupant)
        free_from = where(stays, filled(s.cells, _NOBODY), where(present, occupant, 0))

        west, south = load(s.cells, behind + x - 1), load(s.cells, behind + x)
        from_west = where(((west & 1) == 0) & (west >= free_from), west, _NOBODY)
        from_south = where(((south & 1) != 0) & (south >= free_from), south, _NOBODY)
        winner = where(from_west < from_south, from_west, from_south)
        store(s.winners, front + x, winner)
        store(s.cells, here + x, where(stays, occupant, winner))
        if watched:
            half = (here + x) // SITES_PER_VECTOR * 64 + (here + x) // _LANES % 16
            east, blocked = as_bits(is_east), as_bits(stays)
            s.board_halves[half + 16 * EAST_ATTEMPTS] = east
            s.board_halves[half + 16 * EAST_BLOCKED] = blocked & east
            s.board_halves[half + 16 * NORTH_ATTEMPTS] = as_bits(present) & ~east
            s.board_halves[half + 16 * NORTH_BLOCKED] = blocked & ~east
    if d >= s.width:
        s.cells[here + first] = s.cells[here + last] = _NOBODY


@inlined
def _serve_entrance(
    s: _State, species: int, lane: int, cell: int, time: int, streams: np.ndarray, mean: float
) -> None:
    if s.waiting[species, lane]:
        if s.cells[cell] != _NOBODY:
            return
        emptied = time * TICKS + s.due[species, lane] % TICKS
        s.due[species, lane] = min(emptied + draw_gap(streams, lane, mean), NEVER)
    arrives = s.due[species, lane] < (time + 1) * TICKS
    s.waiting[species, lane] = arrives
    if arrives:
        s.cells[cell] = s.due[species, lane] % TICKS
        s.entries[species] += 1


@kernel
def _advance(
    s: _State,
    streams: tuple[np.ndarray, np.ndarray],
    means: tuple[float, float],
    start: int,
    stop: int,
    every: int,
    regions: Regions,
    counts: np.ndarray,
) -> None:
    top, stride = 2 * s.width - 1, len(s.winners) // _STEPS_PER_SWEEP
    while start < stop:
        steps = min(_STEPS_PER_SWEEP, stop - start, every - start % every)
        watched = start % every == 0
        for head in range(top, -_LAG * steps, -1):
            for step in range(steps):
                d, time = head + _LAG * step, start + step
                if not 0 <= d <= top:
                    continue
                if watched and step == 0:
                    _move_diagonal(s, d, 0, True)
                else:
                    _move_diagonal(s, d, step * stride, False)
                if s.lead <= d < s.width:
                    lane, here, end = d - s.lead, s.origin[d + 1], (time + 1) * TICKS
                    if s.due[0, lane] < end:
                        _serve_entrance(s, 0, lane, here, time, streams[0], means[0])
                    if s.due[1, lane] < end:
                        _serve_entrance(s, 1, lane, here + d, time, streams[1], means[1])
        if watched:
            add_counts(s.boards, regions, counts)
        start += steps


@kernel
def _read_species(cells: np.ndarray, origin: np.ndarray, sites: np.ndarray) -> None:
    width = len(sites)
    # Tiles keep the diagonals being read in the cache.
    for left in range(0, width, 64):
        for y in range(width):
            for x in range(left, min(left + 64, width)):
                cell = cells[origin[x + y + 1] + x]
                sites[y, x] = EMPTY if cell == _NOBODY else EAST + (cell & 1)


class WavefrontCrossing(Crossing):
    def __init__(self, M: int, lead: int, alphas: tuple[float, float], rng: np.random.Generator) -> None:
        super().__init__(M, lead, alphas, rng)
        self._means = mean_gap(alphas[0]), mean_gap(alphas[1])
        # Whole vectors for each diagonal from −1 up, with room for what its neighbour reads past its ends.
        diagonals = np.arange(-1, 2 * self.width)
        first = np.maximum(0, diagonals - self.width) // _LANES * _LANES
        stop = (np.minimum(diagonals + 1, self.width) // _LANES + 1) * _LANES
        ends = _LANES + np.cumsum(stop - first)
        cells = aligned_zeros(int(ends[-1]), np.uint16)
        cells[:] = _NOBODY
        self.boards = aligned_zeros(32 * -(-len(cells) // SITES_PER_VECTOR), np.uint64)
        due = [
            [parity + draw_gap(self.streams[parity], lane, self._means[parity]) for lane in range(M)]
            for parity in (0, 1)
        ]
        self._state = _State(
            cells=cells,
            origin=ends - stop,
            winners=aligned_zeros(_STEPS_PER_SWEEP * (int(stop[-1]) + _LANES), np.uint16),
            due=np.array(due),
            waiting=np.zeros((2, M), np.bool_),
            boards=self.boards,
            board_halves=self.boards.view(np.uint32),
            entries=self.entries,
            width=self.width,
            lead=lead,
        )

    def advance(self, steps: int, every: int, regions: Regions, counts: np.ndarray) -> None:
        _advance(self._state, self.streams, self._means, self.time, self.time + steps, every, regions, counts)
        self.time += steps

    def lattice(self) -> np.ndarray:
        sites = np.empty((self.width, self.width), np.uint8)
        _read_species(self._state.cells, self._state.origin, sites)
        return sites

    def positions(self) -> np.ndarray:
        origins = np.lib.stride_tricks.sliding_window_view(self._state.origin[1:-1], self.width)
        return np.add(origins, np.arange(self.width), dtype=np.int32)
