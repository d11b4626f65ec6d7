"""The columns that follow from a user's keys and results, and the names that those cannot have."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

from ..._input.values import InputError
from ..._store.columns import Column, Table, with_error
from ..shared.spec import PRECISION_REACHED
from .point import CustomPoint

LENGTH = "series_length"
_SUFFIXES = "_err", "_reliable"
FUNCTION = {
    "function": Column("The file and the function, as the study names them", kind=str),
    "code_digest": Column("Hash of the code, without its comments and layout", kind=str),
}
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
    every = (_estimate(name, f"Mean of the function's {name} over {over}") for name in names)
    return {name: column for three in every for name, column in three.items()}


def tables(scalars: Collection[str], keys: Collection[str] = ()) -> dict[str, Table]:
    def unless_taken(later: Mapping[str, Column], taken: Collection[str]) -> dict[str, Column]:
        return {name: column for name, column in later.items() if name not in taken}

    point = {
        "n_runs": Column("Runs, one for each seed", kind=int),
        "errors_reliable": Column("Whether every number's error is reliable; null with no number", kind=bool),
    }
    run = {"seed": Column("The seed that the function got", kind=int), LENGTH: _LENGTH}
    element = {
        "name": Column("The array's name in the function's result", kind=str),
        "index": Column("Position in the array, from 0, row after row", kind=int),
        **_estimate("value", "Mean of the element over the runs"),
        **unless_taken(ELEMENT_PLACE | _LABEL, keys),
    }
    return {
        "custom": Table(
            "point",
            point | _estimates(scalars, "the runs") | unless_taken(PRECISION_REACHED, [*keys, *scalars]),
        ),
        "custom_runs": Table("run", run | _estimates(scalars, "the run's series, or its one value")),
        "custom_arrays": Table("point, array and element", element),
    }


# Columns that came after the first release give way to a key or a result of their name.
_FIRST = tables([], keys=[*PRECISION_REACHED, *ELEMENT_PLACE, *_LABEL])
_BESIDE_RESULTS = {*FUNCTION, *_FIRST["custom"].columns, *_FIRST["custom_runs"].columns}
NOT_FOR_KEYS = _BESIDE_RESULTS | {*_FIRST["custom_arrays"].columns}


def kind_of(name: str, values: Iterable[Any]) -> type:
    """The one type of a key's column."""
    examples = {type(value): value for value in values}
    if len(examples) > 1 and examples.keys() != {int, float}:
        raise InputError(
            f"{name} has values of different kinds, {' and '.join(map(repr, examples.values()))}, and a "
            "column holds one kind; write numbers only, or put each value in quotes to make it text"
        )
    return float if float in examples else next(iter(examples))


def keys(points: Iterable[CustomPoint]) -> dict[str, Column]:
    values: dict[str, list[Any]] = {}
    for point in points:
        for name, value in point.arguments:
            values.setdefault(name, []).append(value)
    meaning = "The function's argument {}; null where the study does not give it"
    return {name: Column(meaning.format(name), kind=kind_of(name, its)) for name, its in values.items()}


def refuse_clashes(results: Collection[str], keys: Collection[str]) -> None:
    owners = dict.fromkeys(_BESIDE_RESULTS, "a column that crossflow adds") | dict.fromkeys(keys, "a key")
    for name in sorted(results, key=len):
        for column in (name + suffix for suffix in ("", *_SUFFIXES)):
            if column in owners:
                what = "" if column == name else f" needs the column {column!r}, which"
                raise InputError(f"the result {name!r}{what} clashes with {owners[column]}; rename it")
            owners[column] = f"a column of the result {name!r}"


def results_in(data: Mapping[str, Any]) -> list[str]:
    """The function's own names among a run's data. A series has three columns for each, and its length."""
    names = [name for name, value in data.items() if name != LENGTH and not isinstance(value, str)]
    return names[:: 3 if LENGTH in data else 1]


def scalars_in(data: Mapping[str, Any]) -> list[str]:
    return [name for name in results_in(data) if not getattr(data[name], "ndim", 0)]


def keys_and_scalars(names: list[str]) -> tuple[list[str], list[str]]:
    """From the columns of the table `custom`: keys, two columns of its own, then three for each scalar."""
    start = names.index("n_runs")
    return names[:start], names[start + 2 : -2 : 3]


def raw(data: Mapping[str, Any]) -> dict[str, Column]:
    meaning = "The labels along each axis of the arrays that have any, as JSON"
    labels = {name: Column(meaning, kind=str) for name, value in data.items() if isinstance(value, str)}
    if LENGTH in data:
        return {LENGTH: _LENGTH, **_estimates(results_in(data), "the run's series"), **labels}
    return {name: Column(f"The function's {name}") for name in data} | labels
