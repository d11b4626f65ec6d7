"""The sums over one lattice from which the stripes of a torus are measured. Here s = E − N."""

import numpy as np

from ..._jit.bits import count_bits
from ..._jit.compiler import kernel
from ..._jit.simd import VECTOR_BYTES, as_bits, load
from ..._measure.errors import merged
from ..._model import EAST, NORTH

BANDS = 8
_ORDER_RANGE, _RIDGE_ROW = 4, 16


def ridge_row(M: int) -> int:
    return min(_RIDGE_ROW, M // 4)


def _sheared(square: np.ndarray) -> np.ndarray:
    """s, indexed [y, (x + y) mod M], so that the stripes run along the columns."""
    M, twice = len(square), np.tile((square == EAST).view(np.int8) - (square == NORTH).view(np.int8), 2)
    return np.lib.stride_tricks.as_strided(twice.ravel()[M:], (M, M), (2 * M - 1, 1))


def order_sums(square: np.ndarray) -> np.ndarray:
    """The numerator and denominator of the stripe order, in bands that run along the stripes."""
    s, products = _sheared(square), np.zeros(square.shape, np.int8)
    for r in range(1, _ORDER_RANGE + 1):
        products[:-r] += s[r:]
        products[-r:] += s[:r]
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
    """The raw columns `pairs` and `spectrum`."""
    M, row = len(square), ridge_row(len(square))
    # Shorter waves are the grain within a stripe: under alternating parallel that is a chessboard.
    waves = np.fft.rfft(_sheared(square).sum(axis=0, dtype=np.int32))[1 : M // 4 + 1]
    padded = np.zeros((M, M + -M % VECTOR_BYTES), np.uint8)
    padded[:, :M] = square
    twice, offsets = np.hstack([padded[:, :M], padded]), np.arange(-2 * row, 1) % M
    pairs = [[_overlap(padded, twice, d, row), _overlap(padded, twice, row, d)] for d in offsets]
    return np.transpose(pairs), np.rint(abs(waves) ** 2).astype(np.int64)
