"""Checks on the arguments of the public functions."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from .._model import Update, supported

Prediction = TypeVar("Prediction", bound=Callable[..., Any])


def holds_for(*updates: Update) -> Callable[[Prediction], Prediction]:
    """Declare the schemes of a function whose first argument is `update`. It refuses the others by name."""

    def declare(function: Prediction) -> Prediction:
        @wraps(function)
        def checked(update: str, *arguments: Any, **named: Any) -> Any:
            return function(supported(update, updates, f"theory.{function.__name__}"), *arguments, **named)

        return cast(Prediction, checked)

    return declare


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
