"""What the particles of each triangle see, in a band that runs up and to the left along the stripes.

The upper triangle is mirrored onto the lower, with the species swapped. The first site of a pair lies in
the triangle, and the second anywhere in the square. Entry [i, j] of a band is for the displacement
dy = rows[i], dx = OFFSETS[j] − dy.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from .._engines.lattice import Lattice
from .._engines.loop import Blocks, Observer, Schedule, first_from
from .._jit.compiler import inlined, kernel
from .._jit.simd import VECTOR_BYTES, as_bits, filled, load, store
from .._model import EAST, NORTH
from .triangles import lower_triangle

OFFSETS = np.arange(VECTOR_BYTES) - VECTOR_BYTES // 2
STRIPES, WAKE = range(2)  # the sums of s·s with s = E − N, and of E·N
_ROWS = np.array([0, 1, 2, 4, 8, 12, 16, 24, 32, 40, 48, 64, 96, 128, 192, 256, 384])
_MOST_SUMMANDS = 255  # of one bit each, in a byte
_STRIP = 32
_BLOCKS = 8


def band_rows(M: int) -> np.ndarray:
    """Beyond M/5 rows, too many particles of a triangle would be looking across the diagonal."""
    return _ROWS[_ROWS <= M / 5]


def site_pairs(M: int) -> np.ndarray:
    """How many sites of the triangle have a partner in the square, at each displacement."""
    x, _, side = lower_triangle(M)
    dx = OFFSETS - band_rows(M)[:, None]
    # The triangle's first n columns hold n(n + 1)/2 sites.
    first, last = np.clip(-dx - x, 0, side), np.clip(side - dx, 0, side)
    return (last * (last + 1) - first * (first + 1)) // 2


@inlined
def _add_windows(
    canvas: np.ndarray,
    origins: np.ndarray,
    count: int,
    shifts: np.ndarray,
    small: np.ndarray,
    seen: np.ndarray,
) -> None:
    for row in range(len(shifts)):
        east = north = filled(canvas, 0)
        for origin in range(count):
            sites = load(canvas, origins[origin] + shifts[row])
            east, north = east + (sites & EAST), north + (sites >> 1)
        store(small, 2 * row * VECTOR_BYTES, east)
        store(small, (2 * row + 1) * VECTOR_BYTES, north)
    for index in range(len(small)):
        seen[index] += small[index]


@kernel
def _look_around(
    canvas: np.ndarray,
    species: int,
    triangle: tuple[int, int, int],
    shifts: np.ndarray,
    origins: np.ndarray,
    small: np.ndarray,
    seen: np.ndarray,
) -> int:
    """Add to `seen` the E and N around each particle of a species. Returns the number of those."""
    corner, side, stride = triangle
    found = waiting = 0
    for y in range(side):
        for at in range(corner + y * stride + y, corner + y * stride + side, VECTOR_BYTES):
            bits = as_bits(load(canvas, at) == species)
            while bits:
                origins[waiting] = at + np.int64(trailing_zeros(bits))
                bits &= bits - np.uint64(1)
                waiting += 1
            if waiting > _MOST_SUMMANDS - VECTOR_BYTES:
                _add_windows(canvas, origins, waiting, shifts, small, seen)
                found, waiting = found + waiting, 0
    _add_windows(canvas, origins, waiting, shifts, small, seen)
    return found + waiting


class PairCounter:
    def __init__(self, M: int) -> None:
        (x, y, side), rows = lower_triangle(M), band_rows(M)
        # An empty margin takes the windows that reach past either side of the square.
        stride = M + VECTOR_BYTES
        self._canvas = np.zeros((M + 2, stride), np.uint8)
        self._triangle = (y + 1) * stride + x, side, stride
        self._shifts = rows * (stride - 1) + OFFSETS[0]
        self._scratch = np.zeros(_MOST_SUMMANDS, np.int64), np.zeros(2 * VECTOR_BYTES * len(rows), np.uint8)
        self.shape = (2, 2, len(rows), VECTOR_BYTES)

    def add(self, square: np.ndarray, pairs: np.ndarray, particles: np.ndarray) -> None:
        """Add one lattice to pairs[triangle, STRIPES or WAKE] and to particles[triangle, species]."""
        for triangle, (sites, along, across) in enumerate([(square, EAST, NORTH), (square.T, NORTH, EAST)]):
            # A transposed copy stays in the cache only strip by strip.
            strip = _STRIP if triangle else len(square)
            for x in range(0, len(square), strip):
                columns = slice(x, min(x + strip, len(square)))
                self._canvas[1:-1, columns] = sites[:, columns]
            for index, (own, other) in enumerate([(along, across), (across, along)]):
                seen = np.zeros((len(self._shifts), 2, VECTOR_BYTES), np.int64)
                particles[triangle, index] += _look_around(
                    self._canvas.ravel(), own, self._triangle, self._shifts, *self._scratch, seen.ravel()
                )
                pairs[triangle, STRIPES] += seen[:, own - EAST] - seen[:, other - EAST]
                if own == along:
                    pairs[triangle, WAKE] += seen[:, other - EAST]


class PairWatch(Observer):
    """Counts the pairs after every `interval` measured steps, by block of time."""

    def __init__(self, engine: Lattice, schedule: Schedule, interval: int) -> None:
        self._engine, self._blocks, self._counter = engine, Blocks(schedule, _BLOCKS), PairCounter(engine.M)
        self._times = range(schedule.warmup + interval, schedule.end + 1, interval)
        self.pairs = np.zeros((_BLOCKS, *self._counter.shape), np.int64)
        self.particles, self.samples = np.zeros((_BLOCKS, 2, 2), np.int64), np.zeros(_BLOCKS, np.int64)

    def next_look(self, time: int) -> int:
        return first_from(self._times, time)

    def look(self) -> None:
        block = self._blocks.at(self._engine.time)
        self._counter.add(self._engine.square(), self.pairs[block], self.particles[block])
        self.samples[block] += 1
