"""The random numbers of noise: for stochastic hops and exits, and for a random order of acting.

They form a stream for each step (Wang Yi's wyrand), whose start follows from the lattice's key and the time.
So they carry no state, and any one of them can be had without those before it.
"""

import math
from typing import Any

import numpy as np

from .._jit.bits import high_product
from .._jit.compiler import inlined

_INCREMENT, _MIXER = np.uint64(0xA0761D6478BD642F), np.uint64(0xE7037ED1A0B428DB)
_HALF = np.uint64(2**32 - 1)


def odds(probability: float) -> int:
    """A probability as a count of the 2⁵³ values that `luck` takes."""
    return math.ceil(probability * 2**53)


@inlined
def number(stream: np.uint64, index: int) -> np.uint64:
    """One number of a stream. A step's stream starts at number(key, time)."""
    state = stream + np.uint64(index) * _INCREMENT
    return high_product(state, state ^ _MIXER) ^ (state * (state ^ _MIXER))


@inlined
def lucks(stream: np.uint64, indices: Any) -> Any:
    """`luck(number(stream, index))` for a vector of indices. Vectors multiply only halves of words."""
    state = indices * _INCREMENT + stream
    mixed = state ^ _MIXER
    low = (state & _HALF) * (mixed & _HALF)
    cross = (state >> 32) * (mixed & _HALF) + (low >> 32)
    middle = (state & _HALF) * (mixed >> 32) + (cross & _HALF)
    high = (state >> 32) * (mixed >> 32) + (cross >> 32) + (middle >> 32)
    return (high ^ ((middle << 32) | (low & _HALF))) >> 11


@inlined
def luck(drawn: np.uint64) -> np.int64:
    """An attempt succeeds if this is below its odds."""
    return np.int64(drawn >> np.uint64(11))


@inlined
def pick(drawn: np.uint64, count: int) -> tuple[np.int64, np.int64]:
    """One of `count` things; and the luck of an attempt, from the digits that the choice leaves over."""
    return np.int64(high_product(drawn, count)), luck(drawn * np.uint64(count))
