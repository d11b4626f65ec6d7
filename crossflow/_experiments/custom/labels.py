"""Arrays whose elements have labels, such as a pandas Series. They are never averaged by position."""

import json
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from ..._input.messages import shortened
from ..._input.values import InputError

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
    items = list(labels)
    with suppress(TypeError):
        return sorted(range(len(items)), key=lambda place: (items[place] != items[place], items[place]))
    return sorted(range(len(items)), key=lambda place: _word(items[place]))


def has_labels(value: Any) -> bool:
    return isinstance(value, Mapping) or hasattr(value, "iloc") or hasattr(value, "coords")


def split(value: Any) -> tuple[Any, Labels]:
    """The numbers and the labels of a dict, a Series, a DataFrame or xarray's DataArray."""
    if isinstance(value, Mapping):
        labels, numbers, order = list(value), list(value.values()), _in_order(value)
        return [numbers[place] for place in order], [_axis([labels[place] for place in order])]
    if not hasattr(value, "iloc"):
        return split(value.to_pandas()) if value.ndim in (1, 2) else (np.asarray(value), [])
    if value.ndim == 1 and value.name in _BY_FREQUENCY:
        is_ordered = getattr(value.index, "categories", None) is not None
        value = value.sort_index() if is_ordered else value.iloc[_in_order(value.index)]
    is_numeric = all(dtype.kind in "biuf" for dtype in ([value.dtype] if value.ndim == 1 else value.dtypes))
    numbers = value.to_numpy(float, na_value=np.nan) if is_numeric else value.to_numpy()
    return numbers, list(map(_axis, value.axes))


def spelt_out(labels: Labels | None, shape: tuple[int, ...]) -> list[list[str]]:
    return [
        list(map(str, range(length))) if axis is None else axis
        for axis, length in zip(labels or [None] * len(shape), shape, strict=True)
    ]


def alignment(name: str, first: list[list[str]], where_first: str, other: list[list[str]], where: str) -> Any:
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


def stored(labels: Mapping[str, Labels], taken: Collection[str]) -> dict[str, str]:
    """As the one entry of a run's data that is text."""
    name, kept = "labels", {result: axes for result, axes in labels.items() if any(axes)}
    while name in taken:
        name += "_"
    return {name: json.dumps(kept)} if kept else {}


def labels_in(data: Mapping[str, Any]) -> dict[str, Labels]:
    return next((json.loads(value) for value in data.values() if isinstance(value, str)), {})


def counts_by_frequency(code: str | None) -> bool:
    """Whether the code calls value_counts, and never puts its result in the order of the labels."""
    return "value_counts(" in (code or "") and not re.search("reindex|sort_index", code or "")
