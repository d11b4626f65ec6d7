"""An engine's state as plain arrays. The kernels check no bounds, so it is checked on its way in."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

State: TypeAlias = dict[str, np.ndarray]

LATEST_TIME = 10**13  # Later, a time in ticks would near the end of 64 bits.
MOST_COUNTED = 2**62


def stacked(pair: Sequence[np.ndarray]) -> np.ndarray:
    """The arrays of both streets as one. The narrower street's is padded with zeros along its last axis."""
    both = np.zeros((2, *max(array.shape for array in pair)), pair[0].dtype)
    for row, array in zip(both, pair, strict=True):
        row[..., : array.shape[-1]] = array
    return both


def checked(state: State, name: str, shape: tuple[int, ...], highest: int, lowest: int = 0) -> np.ndarray:
    """One array of a state, which must have this shape, and whole numbers from `lowest` to `highest`."""
    if name not in state:
        raise ValueError(f"{name} is missing")
    array = np.asarray(state[name])
    if array.shape != shape:
        raise ValueError(f"{name} must have the shape {shape}, not {array.shape}")
    if array.dtype.kind not in "biu":
        raise ValueError(f"{name} must hold whole numbers, not {array.dtype}")
    # Python finds the extremes of a few numbers sooner than NumPy does.
    for value in array.ravel().tolist() if array.size < 8 else (int(array.min()), int(array.max())):
        if not lowest <= value <= highest:
            raise ValueError(f"{name} must hold values from {lowest} to {highest}, not {value}")
    return array


def checked_ranks(state: State, sites: np.ndarray) -> np.ndarray:
    """The array `ranks`, which must put the particles in an order."""
    count = int(np.count_nonzero(sites))
    ranks = checked(state, "ranks", (count,), max(0, count - 1))
    seen = np.zeros(count, np.bool_)
    seen[ranks.astype(np.uint32, copy=False)] = True
    if not seen.all():
        raise ValueError("ranks must all differ")
    return ranks
