"""Checks on the arguments of the public functions."""

import numpy as np
from numpy.typing import ArrayLike


def integers(name: str, values: ArrayLike, least: int | None = None) -> np.ndarray:
    """`values` as an integer array of the same shape. Floats are welcome if they are whole."""
    array = np.asarray(values)
    if array.dtype.kind not in "iuf" or not np.all((np.abs(array) < 2**53) & (array == np.round(array))):
        raise ValueError(f"{name} must be whole numbers, not {values!r}")
    if least is not None and np.any(array < least):
        raise ValueError(f"{name} must be at least {least}, not {array.min()}")
    return array.astype(np.int64)


def axis(name: str, values: ArrayLike) -> np.ndarray:
    """One side of a window. A single number is a side of length one."""
    array = np.atleast_1d(integers(name, values))
    if array.ndim != 1 or not array.size:
        raise ValueError(f"{name} must be a flat, non-empty sequence of integers; its shape is {array.shape}")
    return array
