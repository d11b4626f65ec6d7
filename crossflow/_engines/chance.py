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


def threshold(probability: float) -> int:
    """The number below which `uniform53` falls with this probability."""
    return math.ceil(probability * 2**53)


@inlined
def number(stream: np.uint64, index: int) -> np.uint64:
    """One number of a stream. A step's stream starts at number(key, time)."""
    state = stream + np.uint64(index) * _INCREMENT
    return high_product(state, state ^ _MIXER) ^ (state * (state ^ _MIXER))


@inlined
def uniform53_vector(stream: np.uint64, indices: Any) -> Any:
    """`uniform53(number(stream, index))` for a vector of indices. Vectors multiply only halves of words."""
    state = indices * _INCREMENT + stream
    mixed = state ^ _MIXER
    low = (state & _HALF) * (mixed & _HALF)
    cross = (state >> 32) * (mixed & _HALF) + (low >> 32)
    middle = (state & _HALF) * (mixed >> 32) + (cross & _HALF)
    high = (state >> 32) * (mixed >> 32) + (cross >> 32) + (middle >> 32)
    return (high ^ ((middle << 32) | (low & _HALF))) >> 11


@inlined
def uniform53(drawn: np.uint64) -> np.int64:
    """A uniform whole number below 2⁵³, from a random word."""
    return np.int64(drawn >> np.uint64(11))


@inlined
def pick(drawn: np.uint64, count: int) -> tuple[np.int64, np.int64]:
    """A uniform choice among `count` things, and a `uniform53` from the digits that it leaves over."""
    return np.int64(high_product(drawn, count)), uniform53(drawn * np.uint64(count))
