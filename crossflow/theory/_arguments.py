"""The arguments of the public functions: their checks, and arrays in place of single values."""

import inspect
import sys
from collections import defaultdict
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from .._model import Update, supported

Prediction = TypeVar("Prediction", bound=Callable[..., Any])
# One value, or a list, an array or a Series of them. The body of a function only ever sees one.
Numbers: TypeAlias = float | Any
Names: TypeAlias = str | Any
Choices: TypeAlias = bool | Any

_PARAMETERS = {
    "update",
    "rho",
    "alpha",
    "alpha_north",
    "tau0",
    "hop_probability",
    "exit_probability",
    "start",
    "low_density",
}
_MAY_BE_NONE = {"tau0", "exit_probability"}  # A table holds their None as a null.
_COORDINATES = {"n", "m", "s", "t", "n_before", "l", "qx", "qy"}  # Bodies take whole arrays of these.


def _is_series(value: Any) -> bool:
    pandas = sys.modules.get("pandas")  # Whoever has a Series has loaded pandas.
    return pandas is not None and isinstance(value, pandas.Series)


def _elements(values: Any) -> np.ndarray:
    """As Python's own objects, with None for each null."""
    if np.ma.isMaskedArray(values):
        return np.array(values.tolist(), object)
    if hasattr(values, "isna"):
        return values.to_numpy(object, na_value=None, copy=True)
    array = np.array(values, object)
    return np.where(array != array, np.array(None), array)


def _has_nulls(values: Any) -> bool:
    if np.ma.isMaskedArray(values):
        return np.ma.is_masked(values)
    array = np.asarray(values)
    if array.dtype.kind == "f":
        return bool(array.ndim and np.isnan(array).any())
    return bool(array.ndim) and array.dtype.kind == "O" and None in _elements(values).ravel().tolist()


def _each(function: Prediction, given: dict[str, Any], varying: list[str], coordinates: list[str]) -> Any:
    """Call the function once for each distinct set of parameters, with all of its coordinates."""
    arrays = {name: _elements(given[name]) for name in varying}
    arrays |= {name: np.asarray(given[name]) for name in coordinates}
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise ValueError(f"the shapes of the arguments do not broadcast: {shapes}") from None
    flat = {name: np.broadcast_to(array, shape).ravel() for name, array in arrays.items()}
    places = defaultdict(list)
    for index, values in enumerate(zip(*(flat[name] for name in varying), strict=True)):
        places[values].append(index)
    results = []
    for values, indices in places.items():
        point = dict(zip(varying, values, strict=True))
        if all(value is not None or name in _MAY_BE_NONE for name, value in point.items()):
            results.append((indices, function(**given | point | {c: flat[c][indices] for c in coordinates})))
    tail = np.shape(results[0][1]) if results and not coordinates else ()
    table = np.full((int(np.prod(shape)), *tail), np.nan)
    for indices, result in results:
        table[indices] = result
    return table.reshape((*shape, *tail))


def takes_arrays(function: Prediction) -> Prediction:
    """Let the parameters be arrays, which broadcast with each other and with the coordinates.

    A function of a window, `k` by `l`, has the window's axes last. One that is declared to return a named
    tuple gives an array in each field.
    """
    signature = inspect.signature(function)
    names = signature.parameters.keys()
    all_coordinates = [] if "k" in names else [name for name in names if name in _COORDINATES]
    record = inspect.get_annotations(function, eval_str=True)["return"]

    @wraps(function)
    def broadcast(*arguments: Any, **named: Any) -> Any:
        given = signature.bind(*arguments, **named).arguments
        varying = [name for name, value in given.items() if name in _PARAMETERS and np.ndim(value)]
        # Coordinates with nulls among them are taken one at a time, like parameters.
        varying += [name for name in all_coordinates if _has_nulls(given[name])]
        coordinates = [name for name in all_coordinates if name not in varying]
        if not varying:
            return function(*arguments, **named)
        series = {name: given[name] for name in varying + coordinates if _is_series(given[name])}
        first = next(iter(series.values()), None)
        if first is not None and not all(other.index.equals(first.index) for other in series.values()):
            raise ValueError(f"the Series {', '.join(series)} differ in their index; use one table")

        def labelled(values: np.ndarray) -> Any:
            if first is None or values.shape != first.shape:
                return values
            return sys.modules["pandas"].Series(values, first.index)

        table = _each(function, given, varying, coordinates)
        if not hasattr(record, "_fields"):
            return labelled(table)
        if np.isnan(table).all():  # No call was made, so the fields have no axis yet.
            return record._make(labelled(table) for _ in record._fields)
        return record._make(map(labelled, np.moveaxis(table, -1, 0)))

    return cast(Prediction, broadcast)


def holds_for(*updates: Update) -> Callable[[Prediction], Prediction]:
    """Declare the schemes of a function whose first argument is `update`. It refuses the others by name.

    The function also `takes_arrays`.
    """

    def declare(function: Prediction) -> Prediction:
        @wraps(function)
        def checked(update: str, *arguments: Any, **named: Any) -> Any:
            return function(supported(update, updates, f"theory.{function.__name__}"), *arguments, **named)

        return takes_arrays(cast(Prediction, checked))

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
