"""Checks what a user's function gives, and turns it into a run's data."""

import numbers
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from ..._input.messages import shortened
from ..._input.values import InputError
from ..._measure.series import Series
from .columns import LENGTH, refuse_clashes

Shapes = dict[str, tuple[int, ...]]


def _numbers(name: str, value: Any) -> np.ndarray:
    if isinstance(value, numbers.Real):
        return np.array(float(value))
    try:
        array = np.asanyarray(value)
    except (ValueError, TypeError):
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        mend = "give NaN for a missing number" if value is None else "give a real number or a 1-D array"
        raise InputError(f"the result {name!r} is {shortened(repr(value))} ({type(value).__name__}); {mend}")
    if array.ndim > 1:
        raise InputError(f"the result {name!r} has the shape {array.shape}; give a number or a 1-D array")
    # What lies under a mask is no measurement.
    return np.ma.filled(array.astype(float), np.nan)


def _checked(result: Any, verb: str) -> dict[str, np.ndarray]:
    if not isinstance(result, Mapping) or not result:
        raise InputError(
            f"the function {verb} {shortened(repr(result))} ({type(result).__name__}); return a dict of "
            'numbers and 1-D arrays, such as {"x": 0.5}, or yield such dicts one by one'
        )
    for name in result:
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError(f"the result {shortened(repr(name))} needs a line of text for its name")
    return {str(name): _numbers(name, value) for name, value in result.items()}


def shapes_of(values: Mapping[str, Any]) -> Shapes:
    return {name: np.shape(value) for name, value in values.items()}


def refuse_changes(first: Shapes, where_first: str, other: Shapes, where_other: str) -> None:
    def what(shape: tuple[int, ...] | None) -> str:
        return "missing" if shape is None else f"an array of length {shape[0]}" if shape else "a number"

    for name in {**first, **other} if first != other else ():
        if first.get(name) != other.get(name):
            raise InputError(
                f"the result {name!r} is {what(first.get(name))} {where_first}, but {what(other.get(name))} "
                f"{where_other}; give the same names and shapes each time, with NaN for what is missing"
            )


def _samples(series: Iterator[Any]) -> Iterator[dict[str, np.ndarray]]:
    while True:
        try:
            sample = next(series)
        except StopIteration as end:
            if end.value is not None:
                raise InputError(
                    "the function both yields and returns a result; do one or the other"
                ) from None
            return
        yield _checked(sample, "yielded")


def _averaged(samples: Iterator[dict[str, np.ndarray]], keys: Collection[str]) -> dict[str, Any]:
    if (first := next(samples, None)) is None:
        raise InputError(
            "the function yielded nothing; yield at least one dict, with NaN for what is missing"
        )
    refuse_clashes(first, keys)
    shapes, sizes = shapes_of(first), [value.size for value in first.values()]
    series, sample = Series(sum(sizes)), first
    while sample:
        refuse_changes(shapes, "in sample 1", shapes_of(sample), f"in sample {series.length + 1}")
        series.add(np.concatenate([sample[name] for name in shapes], axis=None))
        sample = next(samples, {})
    data: dict[str, Any] = {LENGTH: series.length}
    pieces = (np.split(whole, np.cumsum(sizes)[:-1]) for whole in series.mean())
    for (name, shape), *three in zip(shapes.items(), *pieces, strict=True):
        data[name], data[f"{name}_err"], data[f"{name}_reliable"] = (part.reshape(shape) for part in three)
    return data


def as_data(result: Any, keys: Collection[str]) -> dict[str, Any]:
    """One dict as it is, or the means of a series, with their errors and flags."""
    if isinstance(result, Iterator):
        return _averaged(_samples(result), keys)
    data = _checked(result, "returned")
    refuse_clashes(data, keys)
    return data
