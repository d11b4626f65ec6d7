"""What the particles of each triangle see, in a band that runs up and to the left along the stripes.

The upper triangle is mirrored onto the lower, with the species swapped. The first site of a pair lies in
the triangle, and the second anywhere in the crossing. Entry [i, j] of a band is for the displacement
dy = rows[i], dx = OFFSETS[j] − dy.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from .._engines.lattice import Lattice
from .._engines.loop import Blocks, Observer, Schedule, first_from
from .._jit.compiler import inlined, kernel
from .._jit.simd import VECTOR_BYTES, as_bits, filled, load, store
from .._model import EAST, NORTH
from .triangles import Shape, lower

OFFSETS = np.arange(VECTOR_BYTES) - VECTOR_BYTES // 2
STRIPES, WAKE = range(2)  # the sums of s·s with s = E − N, and of E·N
_ROWS = np.array([0, 1, 2, 4, 8, 12, 16, 24, 32, 40, 48, 64, 96, 128, 192, 256, 384])
_MOST_SUMMANDS = 255  # of one bit each, in a byte
_STRIP = 32
_BLOCKS = 8


def band_rows(shape: Shape) -> np.ndarray:
    """The displacements dy of a band. Beyond a fifth of the shorter side, many would cross the diagonal."""
    return _ROWS[min(shape) / 5 >= _ROWS]


def site_pairs(shape: Shape) -> np.ndarray:
    """How many sites of the lower triangle have a partner in the crossing, at each displacement."""
    (x, y, width, height), dy = lower(shape), band_rows(shape)[:, None]
    dx, rows = OFFSETS - dy, np.minimum(height, shape[0] - y - dy)

    def in_first(columns: np.ndarray) -> np.ndarray:
        sloping = np.minimum(columns, rows)
        return sloping * (sloping + 1) // 2 + (columns - sloping) * rows

    return in_first(np.clip(width - dx, 0, width)) - in_first(np.clip(-dx - x, 0, width))


@inlined
def _add_windows(
    canvas: np.ndarray,
    origins: np.ndarray,
    count: int,
    shifts: np.ndarray,
    small: np.ndarray,
    seen: np.ndarray,
) -> None:
    """Add to `seen` the E and N in the band around each of the first `count` origins, by way of bytes."""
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
    triangle: tuple[int, int, int, int],
    shifts: np.ndarray,
    origins: np.ndarray,
    small: np.ndarray,
    seen: np.ndarray,
) -> int:
    """Add to `seen` the E and N around each particle of a species. Returns the number of those."""
    corner, width, height, stride = triangle
    found = waiting = 0
    for y in range(height):
        for at in range(corner + y * stride + y, corner + y * stride + width, VECTOR_BYTES):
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


class _Canvas:
    """A copy of the crossing, with an empty margin for the windows that reach past its sides and its top."""

    def __init__(self, shape: Shape) -> None:
        (x, y, width, height), rows = lower(shape), band_rows(shape)
        stride = shape[1] + VECTOR_BYTES
        self.sites = np.zeros((max(shape[0], y + height + rows[-1]) + 2, stride), np.uint8)
        self.triangle = (y + 1) * stride + x, width, height, stride
        self.shifts = rows * (stride - 1) + OFFSETS[0]

    def copy(self, sites: np.ndarray, strip: int) -> None:
        height, width = sites.shape
        for x in range(0, width, strip):
            columns = slice(x, min(x + strip, width))
            self.sites[1 : height + 1, columns] = sites[:, columns]


class PairCounter:
    """Counts the pairs in both triangles of lattices of one shape."""

    def __init__(self, shape: Shape) -> None:
        self._canvases = {each: _Canvas(each) for each in {shape, shape[::-1]}}
        rows = len(band_rows(shape))
        self._scratch = np.zeros(_MOST_SUMMANDS, np.int64), np.zeros(2 * VECTOR_BYTES * rows, np.uint8)
        self.shape = (2, 2, rows, VECTOR_BYTES)

    def add(self, square: np.ndarray, pairs: np.ndarray, particles: np.ndarray) -> None:
        """Add one lattice to pairs[triangle, STRIPES or WAKE] and to particles[triangle, species]."""
        for triangle, (sites, along, across) in enumerate([(square, EAST, NORTH), (square.T, NORTH, EAST)]):
            canvas = self._canvases[sites.shape]
            # A transposed copy stays in the cache only strip by strip.
            canvas.copy(sites, _STRIP if triangle else sites.shape[1])
            for index, (own, other) in enumerate([(along, across), (across, along)]):
                seen = np.zeros((len(canvas.shifts), 2, VECTOR_BYTES), np.int64)
                particles[triangle, index] += _look_around(
                    canvas.sites.ravel(), own, canvas.triangle, canvas.shifts, *self._scratch, seen.ravel()
                )
                pairs[triangle, STRIPES] += seen[:, own - EAST] - seen[:, other - EAST]
                if own == along:
                    pairs[triangle, WAKE] += seen[:, other - EAST]


class PairWatch(Observer):
    """Counts the pairs after every `interval` measured steps, by block of time."""

    def __init__(self, engine: Lattice, schedule: Schedule, interval: int) -> None:
        self._engine, self._blocks = engine, Blocks(schedule, _BLOCKS)
        self._counter = PairCounter(engine.geometry.shape)
        self._times = range(schedule.warmup + interval, schedule.end + 1, interval)
        self.pairs = np.zeros((_BLOCKS, *self._counter.shape), np.int64)
        self.particles, self.samples = np.zeros((_BLOCKS, 2, 2), np.int64), np.zeros(_BLOCKS, np.int64)

    def next_look(self, time: int) -> int:
        return first_from(self._times, time)

    def look(self) -> None:
        block = self._blocks.at(self._engine.time)
        self._counter.add(self._engine.square(), self.pairs[block], self.particles[block])
        self.samples[block] += 1
