"""Checks what a user's function gives, and turns it into a run's data."""

import itertools
import numbers
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._input.messages import shortened
from ..._input.values import InputError
from ..._measure.series import Series
from . import Needs, labels
from .columns import ELEMENT_PLACE, LENGTH, refuse_clashes
from .labels import Labels
from .limits import until_overdue


class Layout(NamedTuple):
    """The shape of each result, and the labels of those that have any."""

    shapes: dict[str, tuple[int, ...]]
    labels: dict[str, Labels]


def _numbers(name: str, value: Any) -> np.ndarray:
    if isinstance(value, numbers.Real) and not isinstance(value, np.timedelta64):
        return np.array(float(value))
    # numpy would drop the labels and the masks of a list's items.
    kinds = {type(item): item for item in value}.values() if isinstance(value, list | tuple) else ()
    if any(map(labels.has_labels, kinds)):
        raise InputError(
            f"the result {name!r} holds Series or dicts; give each a name, or make one DataFrame"
        )
    try:
        is_masked = any(map(np.ma.isMaskedArray, kinds))
        array = np.ma.stack(value) if is_masked else np.asanyarray(value)
    except (ValueError, TypeError):
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        fix = "give NaN for a missing number" if value is None else "give a real number or an array of them"
        raise InputError(f"the result {name!r} is {shortened(repr(value))} ({type(value).__name__}); {fix}")
    if array.ndim > 2:
        raise InputError(f"the result {name!r} has the shape {array.shape}; give at most 2 dimensions")
    # What lies under a mask is no measurement.
    return np.asarray(np.ma.filled(array.astype(float), np.nan))


def _checked(result: Any, verb: str) -> tuple[dict[str, np.ndarray], Layout]:
    if not isinstance(result, Mapping) or not result:
        raise InputError(
            f"the function {verb} {shortened(repr(result))} ({type(result).__name__}); return a dict of "
            'numbers and arrays, such as {"x": 0.5}, or yield such dicts one by one'
        )
    values, found = {}, {}
    for name, value in result.items():
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError(f"the result {shortened(repr(name))} needs a line of text for its name")
        value, axes = labels.split(value) if labels.has_labels(value) else (value, [])
        values[str(name)] = array = _numbers(name, value)
        if any(axes):
            found[str(name)] = axes + [None] * (array.ndim - len(axes))
    return values, Layout({name: value.shape for name, value in values.items()}, found)


def _in_words(shape: tuple[int, ...] | None) -> str:
    if not shape:
        return "missing" if shape is None else "a number"
    return f"an array of length {shape[0]}" if len(shape) == 1 else f"an array of shape {shape}"


def alignments(first: Layout, where_first: str, other: Layout, where: str) -> dict[str, Any]:
    """For each array whose labels are in another order than at first, the index that restores it."""
    indices = {}
    for name in {**first.shapes, **other.shapes} if first != other else ():
        was, now = first.shapes.get(name), other.shapes.get(name)
        its_labels = first.labels.get(name), other.labels.get(name)
        if was and now and len(was) == len(now) and its_labels[0] != its_labels[1]:
            wanted, found = map(labels.spelt_out, its_labels, (was, now))
            indices[name] = labels.alignment(name, wanted, where_first, found, where)
        elif was != now:
            raise InputError(
                f"the result {name!r} is {_in_words(was)} {where_first}, but {_in_words(now)} {where}; give "
                "the same names and shapes each time, with NaN for what is missing, or 0 for a count"
            )
    return indices


def _refuse_clashes(layout: Layout, keys: Collection[str]) -> None:
    refuse_clashes(layout.shapes, keys)
    if any(len(shape) == 2 for shape in layout.shapes.values()):
        for name in ELEMENT_PLACE.keys() & keys:
            raise InputError(
                f"a 2-D result needs the column {name!r}, which clashes with a key; rename the key"
            )


def _samples(series: Iterator[Any]) -> Iterator[tuple[dict[str, np.ndarray], Layout]]:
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


def _averaged(samples: Iterator[Any], keys: Collection[str]) -> tuple[dict[str, Any], Layout]:
    if (start := next(samples, None)) is None:
        raise InputError(
            "the function yielded nothing; yield at least one dict, with NaN for what is missing"
        )
    first, sizes = start[1], [value.size for value in start[0].values()]
    _refuse_clashes(first, keys)
    series = Series(sum(sizes))
    for sample, layout in itertools.chain([start], samples):
        for name, index in alignments(first, "in sample 1", layout, f"in sample {series.length + 1}").items():
            sample[name] = sample[name][index]
        series.add(np.concatenate([sample[name] for name in first.shapes], axis=None))
    data: dict[str, Any] = {LENGTH: series.length}
    pieces = (np.split(whole, np.cumsum(sizes)[:-1]) for whole in series.mean())
    for (name, shape), *three in zip(first.shapes.items(), *pieces, strict=True):
        data[name], data[f"{name}_err"], data[f"{name}_reliable"] = (part.reshape(shape) for part in three)
    return data, first


def as_data(result: Any, keys: Collection[str], needs: Needs) -> dict[str, Any]:
    """One dict as it is, or the means of a series, with their errors and flags."""
    if isinstance(result, Iterator):
        data, layout = _averaged(until_overdue(_samples(result), needs), keys)
    else:
        data, layout = _checked(result, "returned")
        _refuse_clashes(layout, keys)
    return data | labels.stored(layout.labels, [*data, *keys])
