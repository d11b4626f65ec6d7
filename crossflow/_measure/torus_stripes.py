"""The stripes of a torus: sums over one lattice, and the tilt and wavelength from them. Here s = E − N."""

import numpy as np

from .._jit.bits import count_bits
from .._jit.compiler import kernel
from .._jit.simd import VECTOR_BYTES, as_bits, load
from .._model import EAST, NORTH
from .errors import merged

BANDS = 8
_ORDER_RANGE, _RIDGE_ROW = 4, 16
_STEEPEST = 1.4  # tan θ, or its inverse: stripes are looked for within 9.5° of 45°
_LINES_AT_ONCE = 256


def ridge_row(M: int) -> int:
    """The distance in rows at which the ridge of the pair correlation is read."""
    return min(_RIDGE_ROW, M // 4)


def _signs(sites: np.ndarray) -> np.ndarray:
    """s, mirrored if need be so that its rows are the longer side."""
    s = (sites == EAST).view(np.int8) - (sites == NORTH).view(np.int8)
    return s if len(s) <= s.shape[1] else np.ascontiguousarray(s.T)


def _sheared(s: np.ndarray) -> np.ndarray:
    """s, indexed [y, (x + y) mod width], so that the stripes run along the columns."""
    width = s.shape[1]
    return np.lib.stride_tricks.as_strided(np.tile(s, 2).ravel()[width:], s.shape, (2 * width - 1, 1))


def order_sums(sites: np.ndarray) -> np.ndarray:
    """The numerator and denominator of the stripe order, in bands that run along the stripes."""
    s = _sheared(_signs(sites))
    products = np.zeros(s.shape, np.int8)
    wrapped = np.roll(s[:_ORDER_RANGE], len(s), axis=1)
    for r in range(1, _ORDER_RANGE + 1):
        products[:-r] += s[r:]
        products[-r:] += wrapped[:r]
    products *= s
    sums = products.sum(axis=0, dtype=np.int32), _ORDER_RANGE * (s & 1).sum(axis=0, dtype=np.int32)
    return merged(np.column_stack(sums).astype(np.int64), BANDS).astype(np.int64)


@kernel
def _overlap(padded: np.ndarray, twice: np.ndarray, dx: int, dy: int) -> int:
    """The sum of s(x, y) s(x + dx, y + dy), for dx and dy from 0 to M − 1."""
    alike = both = 0
    for y in range(len(padded)):
        row, other = padded[y], twice[(y + dy) % len(padded)]
        for x in range(0, len(row), VECTOR_BYTES):
            here, there = load(row, x), load(other, x + dx)
            alike += count_bits(as_bits((here & there) != 0))
            both += count_bits(as_bits((here != 0) & (there != 0)))
    return 2 * alike - both


def pattern_sums(square: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The raw columns `pairs` and `spectrum`, where symmetry holds the stripes at 45°."""
    M, row = len(square), ridge_row(len(square))
    # Shorter waves are the grain within a stripe: under alternating parallel that is a chessboard.
    waves = np.fft.rfft(_sheared(_signs(square)).sum(axis=0, dtype=np.int32))[1 : M // 4 + 1]
    padded = np.zeros((M, M + -M % VECTOR_BYTES), np.uint8)
    padded[:, :M] = square
    twice, offsets = np.hstack([padded[:, :M], padded]), np.arange(-2 * row, 1) % M
    pairs = [[_overlap(padded, twice, d, row), _overlap(padded, twice, row, d)] for d in offsets]
    return np.transpose(pairs), np.rint(abs(waves) ** 2).astype(np.int64)


def _power(s: np.ndarray, modes_y: np.ndarray, modes_x: np.ndarray) -> np.ndarray:
    """The power of these Fourier modes of s. It is taken in parts, so a large torus needs little memory."""
    waves = np.empty((len(s), modes_x.max() + 1), np.complex64)
    for y in range(0, len(s), _LINES_AT_ONCE):
        waves[y : y + _LINES_AT_ONCE] = np.fft.rfft(s[y : y + _LINES_AT_ONCE])[:, : waves.shape[1]]
    for x in range(0, waves.shape[1], _LINES_AT_ONCE):
        waves[:, x : x + _LINES_AT_ONCE] = np.fft.fft(waves[:, x : x + _LINES_AT_ONCE], axis=0)
    return abs(waves[modes_y, modes_x]) ** 2


def tilted_sums(sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The raw columns `wave_vector` and `spectrum`, from the waves in the direction that has most power.

    The ridge of the pairs would not do: tilted stripes are staircases of 45° pieces, and it follows those.
    """
    s = _signs(sites)
    (short, long), count = s.shape, len(s) // 4
    across = np.arange(1, int(1.2 * count) + 1)
    at_45 = across[-1] * long / short
    ends = np.arange(int(at_45 / _STEEPEST), min(int(at_45 * _STEEPEST) + 1, long // 2) + 1)
    along = np.rint(np.outer(ends, across / across[-1])).astype(np.int32)  # [direction, wave]
    stripes = np.hypot(across, along * (short / long), dtype=np.float32) / np.sqrt(2)
    power = _power(s, across, along) * (stripes < count + 0.5)
    best = power.sum(axis=1).argmax()
    weights = power[best].astype(float)
    vector = 2 * np.pi * np.array([weights @ along[best] / long, weights @ across / short])
    # Each wave is shared between the two nearest whole numbers of stripes, which keeps their mean.
    nearness = np.maximum(0, 1 - abs(np.arange(1, count + 1)[:, None] - stripes[best].clip(1, count)))
    if s.shape != sites.shape:  # `_signs` mirrored the lattice.
        vector = vector[::-1]
    return vector, np.rint(nearness @ weights).astype(np.int64)


def pattern_tilt(pairs: np.ndarray) -> np.ndarray:
    """Δθ from the summit of the ridge, smoothed over one site, in the lattice and its mirror image.

    The open crossing's estimator takes the ridge's centroid between two zeros. On a torus the ridge is one
    site wide, and that centroid jumps whenever a neighbour changes sign.
    """
    row = pairs.shape[-1] // 2
    offsets, ridge = np.arange(-row, row + 1), np.maximum(pairs, 0)
    summit = np.zeros(ridge.shape[:-1])  # not the highest point, which may be on the next stripe
    for _ in range(200):  # Each move to the local mean is a step uphill.
        weights = ridge * np.exp(-((offsets - summit[..., None]) ** 2) / 2)
        summit = weights @ offsets / weights.sum(axis=-1)
    angle, mirrored = np.degrees(np.arctan(1 - summit / row)).T
    return (angle - mirrored) / 2


def wave_tilt(vectors: np.ndarray) -> np.ndarray:
    """Δθ from the wave vector, which is as far from the x axis as the stripes are from the vertical."""
    return np.degrees(np.arctan2(vectors[..., 1], vectors[..., 0])) - 45


def wavelength(spectrum: np.ndarray, shorter_side: int) -> np.ndarray:
    """The period across the stripes, from their mean number in each of a stack of spectra.

    The spectrum is too broad for its peak to have an honest error.
    """
    stripes = spectrum @ np.arange(1, spectrum.shape[1] + 1) / spectrum.sum(axis=1)
    return shorter_side / (np.sqrt(2) * stripes)
