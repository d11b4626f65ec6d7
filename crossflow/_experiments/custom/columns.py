"""The columns that follow from a user's keys and results, and the names that those cannot have."""

from collections.abc import Collection, Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ..._input.values import InputError
from ..._store.columns import RESULT, Column, Table, with_error
from ..shared.spec import Experiment

if TYPE_CHECKING:
    import pandas as pd

LENGTH = "series_length"
ROUNDING = 1e-9  # relative
_SUFFIXES = "_err", "_reliable"
_LENGTH = Column("Samples that the function yielded; null if it returned one dict", kind=int)
ELEMENT_PLACE = {
    "row": Column("First index in a 2-D array; null for a 1-D one", kind=int),
    "column": Column("Second index in a 2-D array; null for a 1-D one", kind=int),
}
_LABEL = {"label": Column("The element's label in a Series, DataFrame or dict; otherwise null", kind=str)}


def _estimate(name: str, meaning: str) -> dict[str, Column]:
    reliable = Column(f"Whether {name}_err rests on enough runs, or on a long enough series", kind=bool)
    return {**with_error(name, meaning), f"{name}_reliable": reliable}


def _estimates(names: Iterable[str], over: str) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for name in names:
        columns |= _estimate(name, f"Mean of the function's {name} over {over}")
        columns[name] = columns[name]._replace(role=RESULT)
    return columns


def tables(scalars: Collection[str], keys: Collection[str] = ()) -> dict[str, Table]:
    """The three tables of functions that take these keys and give these numbers."""
    point = {
        "n_runs": Column("Runs, one for each seed", kind=int),
        "errors_reliable": Column("Whether every number's error is reliable; null with no number", kind=bool),
    }
    run = {"seed": Column("The seed that the function got", kind=int), LENGTH: _LENGTH}
    element = {
        "name": Column("The array's name in the function's result", kind=str),
        "index": Column("Position in the array, from 0, row after row", kind=int),
        **_estimate("value", "Mean of the element over the runs"),
        **{name: column for name, column in (ELEMENT_PLACE | _LABEL).items() if name not in keys},
    }
    return {
        "custom": Table("point", point | _estimates(scalars, "the runs")),
        "custom_runs": Table("run", run | _estimates(scalars, "the run's series, or its one value")),
        "custom_arrays": Table("point, array and element", element),
    }


# Columns that came after the first release give way to a key or a result of their name.
_FIRST = tables([], keys=[*ELEMENT_PLACE, *_LABEL])
_BESIDE_RESULTS = {"function", "code_digest", *_FIRST["custom"].columns, *_FIRST["custom_runs"].columns}
NOT_FOR_KEYS = _BESIDE_RESULTS | {*_FIRST["custom_arrays"].columns}


def refuse_clashes(results: Collection[str], keys: Collection[str]) -> None:
    """Raise an InputError if a result would need a column whose name is taken."""
    owners = dict.fromkeys(_BESIDE_RESULTS, "a column that crossflow adds") | dict.fromkeys(keys, "a key")
    for name in sorted(results, key=len):
        for column in (name + suffix for suffix in ("", *_SUFFIXES)):
            if column in owners:
                what = "" if column == name else f" needs the column {column!r}, which"
                raise InputError(f"the result {name!r}{what} clashes with {owners[column]}; rename it")
            owners[column] = f"a column of the result {name!r}"


def results_in(data: Mapping[str, Any]) -> list[str]:
    """The function's own names among a run's data. A series adds its length, errors and flags."""
    if LENGTH in data:
        return [name for name in data if all(name + suffix in data for suffix in _SUFFIXES)]
    return [name for name, value in data.items() if not isinstance(value, str)]


def scalars_in(data: Mapping[str, Any]) -> list[str]:
    return [name for name in results_in(data) if not getattr(data[name], "ndim", 0)]


def scalars_of(spec: Experiment) -> list[str]:
    """The results that are numbers, in a declaration that has been given them."""
    return [name for name, column in spec.tables[spec.name].columns.items() if column.role == RESULT]


def with_exact_values(points: "pd.DataFrame") -> list[str]:
    """The results x of these points that have a prediction: a result x_exact that no seed changes."""
    names = []
    for name in points.columns:
        exact = f"{name}_exact"
        if f"{name}_reliable" in points and f"{exact}_reliable" in points:
            scatters = points[f"{exact}_err"] > ROUNDING * points[exact].abs()
            if not scatters.any():
                names.append(name)
    return names


def raw(data: Mapping[str, Any]) -> dict[str, Column]:
    """The columns of a run's file."""
    meaning = "The labels along each axis of the arrays that have any, as JSON"
    labels = {name: Column(meaning, kind=str) for name, value in data.items() if isinstance(value, str)}
    if LENGTH in data:
        return {LENGTH: _LENGTH, **_estimates(results_in(data), "the run's series"), **labels}
    return {name: Column(f"The function's {name}", role=RESULT) for name in data} | labels
