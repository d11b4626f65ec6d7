"""Checks what a user's function gives, and turns it into a run's data.

An array whose elements have labels, such as a pandas Series, is never averaged by position.
"""

import itertools
import json
import numbers
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..._input.messages import shortened
from ..._input.values import InputError
from ..._measure.series import Series
from .columns import ELEMENT_PLACE, LENGTH, refuse_clashes

# For each axis its labels, or None where they are 0, 1, 2 and so on.
Labels = list[list[str] | None]
_BY_FREQUENCY = "count", "proportion"  # the names that value_counts gives


def _word(label: Any) -> str:
    if isinstance(label, tuple):
        return ", ".join(map(_word, label))
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def _axis(labels: Collection[Any]) -> list[str] | None:
    words = list(map(_word, labels))
    return None if words == list(map(str, range(len(words)))) else words


def _in_order(labels: Collection[Any]) -> list[int]:
    """The positions of the labels once they are sorted: with NaN last, and as text if their types differ."""
    items = list(labels)
    with suppress(TypeError):
        return sorted(range(len(items)), key=lambda place: (items[place] != items[place], items[place]))
    return sorted(range(len(items)), key=lambda place: _word(items[place]))


def _has_labels(value: Any) -> bool:
    return isinstance(value, Mapping) or hasattr(value, "iloc") or hasattr(value, "coords")


def _split_labels(value: Any) -> tuple[Any, Labels]:
    """The numbers and the labels of a dict, a Series, a DataFrame or xarray's DataArray."""
    if isinstance(value, Mapping):
        labels, numbers, order = list(value), list(value.values()), _in_order(value)
        return [numbers[place] for place in order], [_axis([labels[place] for place in order])]
    if not hasattr(value, "iloc"):
        return _split_labels(value.to_pandas()) if value.ndim in (1, 2) else (np.asarray(value), [])
    if value.ndim == 1 and value.name in _BY_FREQUENCY:
        is_ordered = getattr(value.index, "categories", None) is not None
        value = value.sort_index() if is_ordered else value.iloc[_in_order(value.index)]
    is_numeric = all(dtype.kind in "biuf" for dtype in ([value.dtype] if value.ndim == 1 else value.dtypes))
    numbers = value.to_numpy(float, na_value=np.nan) if is_numeric else value.to_numpy()
    return numbers, list(map(_axis, value.axes))


def spelt_out(labels: Labels | None, shape: tuple[int, ...]) -> list[list[str]]:
    """The labels along each axis of an array, with 0, 1, 2 and so on for an axis that has none."""
    return [
        list(map(str, range(length))) if axis is None else axis
        for axis, length in zip(labels or [None] * len(shape), shape, strict=True)
    ]


def _alignment(
    name: str, first: list[list[str]], where_first: str, other: list[list[str]], where: str
) -> Any:
    """The index that puts an array with the `other` labels into the order of the `first`."""
    orders = []
    for wanted, found in zip(first, other, strict=True):
        places = {label: place for place, label in enumerate(found)}
        # Shuffled row numbers come from sorting, and then the positions may be what is meant.
        are_names = len(places) == len(found) and not all(map(str.isdigit, found))
        if wanted != found and not (are_names and sorted(wanted) == sorted(found)):
            raise InputError(
                f"the result {name!r} has the labels {shortened(wanted)} {where_first}, but "
                f"{shortened(found)} {where}. To average by label, give the same labels each time, as with "
                "`.reindex(labels, fill_value=0)` for counts; to average by position, use `.to_numpy()`"
            )
        orders.append(range(len(found)) if wanted == found else [places[label] for label in wanted])
    return np.ix_(*orders)


def _labels_entry(labels: Mapping[str, Labels], taken: Collection[str]) -> dict[str, str]:
    """The labels as an entry of a run's data, under a name that is not taken. It is the only text there."""
    name = "labels"
    kept = {result: axes for result, axes in labels.items() if any(axes)}
    while name in taken:
        name += "_"
    return {name: json.dumps(kept)} if kept else {}


def labels_in(data: Mapping[str, Any]) -> dict[str, Labels]:
    return next((json.loads(value) for value in data.values() if isinstance(value, str)), {})


def counts_by_frequency(code: str | None) -> bool:
    """Whether the code calls value_counts, and never puts its result in the order of the labels."""
    return "value_counts(" in (code or "") and not re.search("reindex|sort_index", code or "")


class ResultShapes(NamedTuple):
    """The shape of each result, and the labels of those that have any."""

    shapes: dict[str, tuple[int, ...]]
    labels: dict[str, Labels]


def _numbers(name: str, value: Any) -> np.ndarray:
    """One result as an array of floats, of at most two dimensions."""
    if isinstance(value, numbers.Real) and not isinstance(value, np.timedelta64):
        return np.array(float(value))
    # numpy would drop the labels and the masks of a list's items.
    kinds = {type(item): item for item in value}.values() if isinstance(value, list | tuple) else ()
    if any(map(_has_labels, kinds)):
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


def _checked(result: Any, verb: str) -> tuple[dict[str, np.ndarray], ResultShapes]:
    """The arrays in one dict that the function `verb`, that is, returned or yielded."""
    if not isinstance(result, Mapping) or not result:
        raise InputError(
            f"the function {verb} {shortened(repr(result))} ({type(result).__name__}); return a dict of "
            'numbers and arrays, such as {"x": 0.5}, or yield such dicts one by one'
        )
    values, found = {}, {}
    for name, value in result.items():
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise InputError(f"the result {shortened(repr(name))} needs a line of text for its name")
        value, axes = _split_labels(value) if _has_labels(value) else (value, [])
        values[str(name)] = array = _numbers(name, value)
        if any(axes):
            found[str(name)] = axes + [None] * (array.ndim - len(axes))
    return values, ResultShapes({name: value.shape for name, value in values.items()}, found)


def _in_words(shape: tuple[int, ...] | None) -> str:
    if not shape:
        return "missing" if shape is None else "a number"
    return f"an array of length {shape[0]}" if len(shape) == 1 else f"an array of shape {shape}"


def alignments(first: ResultShapes, where_first: str, other: ResultShapes, where: str) -> dict[str, Any]:
    """For each array whose labels are in another order than at first, the index that restores it."""
    indices: dict[str, Any] = {}
    if first == other:
        return indices
    for name in {**first.shapes, **other.shapes}:
        was, now = first.shapes.get(name), other.shapes.get(name)
        labels = first.labels.get(name), other.labels.get(name)
        if was and now and len(was) == len(now) and labels[0] != labels[1]:
            wanted, found = map(spelt_out, labels, (was, now))
            indices[name] = _alignment(name, wanted, where_first, found, where)
        elif was != now:
            raise InputError(
                f"the result {name!r} is {_in_words(was)} {where_first}, but {_in_words(now)} {where}; give "
                "the same names and shapes each time, with NaN for what is missing, or 0 for a count"
            )
    return indices


def _refuse_clashes(form: ResultShapes, keys: Collection[str]) -> None:
    refuse_clashes(form.shapes, keys)
    if any(len(shape) == 2 for shape in form.shapes.values()):
        for name in ELEMENT_PLACE.keys() & keys:
            raise InputError(
                f"a 2-D result needs the column {name!r}, which clashes with a key; rename the key"
            )


def _samples(series: Iterator[Any]) -> Iterator[tuple[dict[str, np.ndarray], ResultShapes]]:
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


def _averaged(samples: Iterator[Any], keys: Collection[str]) -> tuple[dict[str, Any], ResultShapes]:
    """The mean of each result over a series, with its error and its flag."""
    start = next(samples, None)
    if start is None:
        raise InputError(
            "the function yielded nothing; yield at least one dict, with NaN for what is missing"
        )
    first, sizes = start[1], [value.size for value in start[0].values()]
    _refuse_clashes(first, keys)
    series = Series(sum(sizes))
    for sample, form in itertools.chain([start], samples):
        for name, index in alignments(first, "in sample 1", form, f"in sample {series.length + 1}").items():
            sample[name] = sample[name][index]
        series.add(np.concatenate([sample[name] for name in first.shapes], axis=None))
    data: dict[str, Any] = {LENGTH: series.length}
    pieces = (np.split(whole, np.cumsum(sizes)[:-1]) for whole in series.mean())
    for (name, shape), *three in zip(first.shapes.items(), *pieces, strict=True):
        data[name], data[f"{name}_err"], data[f"{name}_reliable"] = (part.reshape(shape) for part in three)
    return data, first


def as_data(result: Any, keys: Collection[str]) -> dict[str, Any]:
    """One dict as it is, or the means of a series, with their errors and flags."""
    if isinstance(result, Iterator):
        data, form = _averaged(_samples(result), keys)
    else:
        data, form = _checked(result, "returned")
        _refuse_clashes(form, keys)
    return data | _labels_entry(form.labels, [*data, *keys])
