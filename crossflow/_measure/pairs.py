"""Pair correlations in the two triangles, in a band that runs up and to the left along the stripes.

The upper triangle is mirrored onto the lower, with the species swapped. Both sites of a pair lie in the
triangle. Entry [i, j] of a band is for the displacement dy = rows[i], dx = OFFSETS[j] − dy.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from .._engines.jit import inlined, kernel
from .._engines.simd import VECTOR_BYTES, aligned_zeros, as_bits, filled, load, store
from .._model import EAST, NORTH
from .triangles import lower_triangle

OFFSETS = np.arange(VECTOR_BYTES) - VECTOR_BYTES // 2
STRIPES, WAKE = range(2)  # the sums of s·s with s = E − N, and of E·N
_ROWS = np.array([0, 1, 2, 4, 8, 12, 16, 24, 32, 40, 48, 64, 96, 128, 192, 256, 384])
# A byte of the canvas holds E in its low half and N in its high half, so 15 can be added without a carry.
_NORTH_SHIFT, _SUMMANDS = 4, 15


def band_rows(M: int) -> np.ndarray:
    """The rows at which a fair share of the triangle still has a partner in it."""
    return _ROWS[_ROWS <= 0.4 * lower_triangle(M)[2]]


def site_pairs(M: int) -> np.ndarray:
    """How many pairs of sites the triangle holds at each displacement. They form a smaller triangle."""
    dy = band_rows(M)[:, None]
    dx = OFFSETS - dy
    side = np.maximum(0, lower_triangle(M)[2] - np.maximum(0, dy - dx) - np.maximum(0, dx))
    return side * (side + 1) // 2


@kernel
def _paint(triangle: np.ndarray, east: int, canvas: np.ndarray, first: int, stride: int) -> None:
    side = len(triangle)
    # Tiles keep a transposed triangle in the cache.
    for left in range(0, side, 64):
        for y in range(min(left + 64, side)):
            for x in range(max(left, y), min(left + 64, side)):
                species = triangle[y, x]
                canvas[first + y * stride + x] = (species != 0) << (_NORTH_SHIFT * (species != east))


@inlined
def _add_windows(canvas: np.ndarray, origins: np.ndarray, count: int, shifts: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(shifts)):
        both = filled(canvas, 0)
        for origin in range(count):
            both = both + load(canvas, origins[origin] + shifts[row])
        at = 2 * VECTOR_BYTES * row
        store(sums, at, load(sums, at) + (both & _SUMMANDS))
        store(sums, at + VECTOR_BYTES, load(sums, at + VECTOR_BYTES) + (both >> _NORTH_SHIFT))


@inlined
def _carry(small: np.ndarray, seen: np.ndarray) -> None:
    for index in range(len(small)):
        seen[index] += small[index]
        small[index] = 0


@kernel
def _look_around(
    canvas: np.ndarray,
    value: int,
    start: int,
    stop: int,
    shifts: np.ndarray,
    origins: np.ndarray,
    small: np.ndarray,
    seen: np.ndarray,
) -> int:
    """Add to `seen` the E and N around each particle whose byte is `value`. Returns their number."""
    found = waiting = 0
    for at in range(start, stop, VECTOR_BYTES):
        bits = as_bits(load(canvas, at) == value)
        while bits:
            origins[waiting] = at + np.int64(trailing_zeros(bits))
            bits &= bits - np.uint64(1)
            found += 1
            waiting += 1
            if waiting == _SUMMANDS:
                _add_windows(canvas, origins, _SUMMANDS, shifts, small)
                waiting = 0
                if found % 255 == 0:
                    _carry(small, seen)
    _add_windows(canvas, origins, waiting, shifts, small)
    _carry(small, seen)
    return found


class PairCounter:
    def __init__(self, M: int) -> None:
        self._x, self._y, self._side = lower_triangle(M)
        rows = band_rows(M)
        # Empty margins stand in for everything outside the triangle.
        margin = int(rows[-1]) + VECTOR_BYTES
        self._first, self._stride = margin, self._side + margin
        self._canvas = aligned_zeros(self._stride * (self._side + margin), np.uint8)
        self._shifts = rows * (self._stride - 1) + OFFSETS[0]
        self._scratch = np.zeros(_SUMMANDS, np.int64), aligned_zeros(2 * VECTOR_BYTES * len(rows), np.uint8)
        self.shape = (2, 2, len(rows), VECTOR_BYTES)

    def add(self, square: np.ndarray, pairs: np.ndarray, particles: np.ndarray) -> None:
        """Add one lattice to pairs[triangle, STRIPES or WAKE] and to particles[triangle, species]."""
        span = self._first, self._first + self._side * self._stride
        for triangle, (sites, east) in enumerate([(square, EAST), (square.T, NORTH)]):
            corner = sites[self._y : self._y + self._side, self._x :]
            _paint(corner, east, self._canvas, self._first, self._stride)
            for species, value in enumerate([1, 1 << _NORTH_SHIFT]):
                seen = np.zeros((len(self._shifts), 2, VECTOR_BYTES), np.int64)
                particles[triangle, species] += _look_around(
                    self._canvas, value, *span, self._shifts, *self._scratch, seen.ravel()
                )
                pairs[triangle, STRIPES] += seen[:, species] - seen[:, 1 - species]
                if species == 0:
                    pairs[triangle, WAKE] += seen[:, 1]
