"""The random part of the model: when particles arrive at an entrance.

Every lane has a stream of its own (SplitMix64; Steele, Lea and Flood 2014), so engines that visit the
lanes in different orders still see the same arrivals.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._jit.compiler import inlined, kernel
from .._jit.kernel_struct import KernelStruct
from .._jit.simd import aligned_zeros, as_bits, filled, load, store

# Frozen shuffle counts time in ticks, so that a phase fits in 16 bits with a value left for "empty".
# E particles act on even ticks and N particles on odd ones. The species never tie, and neither gains:
# moving the origin of time by one tick swaps their roles.
TICKS = 65534
NEVER = 2**61
STEPS_PER_WORD = 64

_INCREMENT = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True)
class Clocks(KernelStruct):
    """The entrances under frozen shuffle. Each field is indexed by the species first."""

    streams: tuple[np.ndarray, np.ndarray]
    means: np.ndarray  # see `mean_gap`
    due: np.ndarray  # for each lane, the tick of the next arrival, or of the one that waits on the entrance
    waiting: np.ndarray


@inlined
def _scramble(state: Any) -> Any:
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


def new_streams(rng: np.random.Generator, count: int) -> np.ndarray:
    """The starting states of `count` streams, with spare ones to fill the last vector."""
    streams = aligned_zeros(-(-count // 8) * 8, np.uint64)
    streams[:] = rng.integers(2**64, size=len(streams), dtype=np.uint64)
    return streams


@inlined
def uniform(streams: np.ndarray, lane: int) -> float:
    """A number in (0, 1)."""
    streams[lane] += _INCREMENT
    return (np.int64(_scramble(streams[lane]) >> np.uint64(12)) + 0.5) * 2.0**-52


def mean_gap(alpha: float) -> float:
    """The mean of the exponential wait T, in steps: 1/a with a = −ln(1 − α)."""
    return -1 / math.log1p(-alpha) if alpha else math.inf


@kernel
def draw_gap(streams: np.ndarray, lane: int, mean: float) -> int:
    """Frozen shuffle: the even number of ticks from an entrance's emptying to the next arrival."""
    half_ticks = -math.log(uniform(streams, lane)) * mean * (TICKS // 2)
    return 2 * int(min(half_ticks + 0.5, NEVER / 2))


@inlined
def draw_bits(streams: np.ndarray, lane: int, probability: float) -> Any:
    """A word from each of eight streams, whose bits are 1 with this probability.

    Each bit stands for a uniform number, whose binary digits are drawn until they settle which is larger.
    """
    state = load(streams, lane)
    below, undecided = filled(streams, 0), filled(streams, -1)
    rest = probability
    while rest > 0 and as_bits(undecided != 0):
        state = state + _INCREMENT
        differs = _scramble(state) & undecided
        undecided = undecided ^ differs
        rest *= 2
        if rest >= 1:
            rest -= 1
            below = below | differs
    store(streams, lane, state)
    return below


@inlined
def draw_offers(streams: np.ndarray, alpha: float, offers: np.ndarray) -> None:
    """Alternating parallel: a word for each lane, whose bit t says that a particle is on offer at step t."""
    for lane in range(0, len(streams), 8):
        store(offers, lane, draw_bits(streams, lane, alpha))
