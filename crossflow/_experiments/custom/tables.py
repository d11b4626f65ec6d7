"""One point's rows: the mean over its runs, and each run's own numbers."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ..._input.messages import nearest
from ..._input.values import InputError
from ..._input.words import settings
from ..._measure.series import Mean, OverRuns
from ..._store.record import Record
from ..findings import Rows
from ..spec import PRECISION_REACHED
from .columns import LENGTH, keys_and_scalars, results_in, scalars_in
from .point import CustomPoint
from .results import refuse_changes, shapes_of


def _own_mean(data: dict[str, Any], name: str) -> Mean:
    value = np.asarray(data[name])
    if LENGTH in data:
        return Mean(value, np.asarray(data[f"{name}_err"]), np.asarray(data[f"{name}_reliable"]))
    return Mean(value, np.full(value.shape, np.nan), np.ones(value.shape, bool))


def _columns(name: str, value: Any, error: Any, reliable: Any) -> dict[str, Any]:
    return {name: value, f"{name}_err": error, f"{name}_reliable": reliable}


def point_rows(point: CustomPoint, runs: Sequence[Record]) -> Iterator[Rows]:
    first = runs[0]
    shapes = shapes_of({name: first.data[name] for name in results_in(first.data)})
    scalars, totals = scalars_in(first.data), {name: OverRuns() for name in shapes}
    each: dict[str, list[Any]] = {}
    for run in runs:
        own = {name: _own_mean(run.data, name) for name in results_in(run.data)}
        try:
            found = shapes_of({name: mean.value for name, mean in own.items()})
            refuse_changes(shapes, f"with seed {first.seed}", found, f"with seed {run.seed}")
        except InputError as error:
            raise InputError(f"custom at {settings(run.parameters)}: {error}") from None
        for name, mean in own.items():
            totals[name].add(mean)
        row = {"seed": run.seed, LENGTH: run.data.get(LENGTH)}
        for name in scalars:
            value, own_error, reliable = own[name]
            row |= _columns(name, float(value), float(own_error), bool(reliable and np.isfinite(own_error)))
        for column, cell in row.items():
            each.setdefault(column, []).append(cell)
    yield Rows("custom_runs", point, each)

    means = {name: total.mean() for name, total in totals.items()}
    flags = [bool(means[name].reliable) for name in scalars]
    row = {"n_runs": len(runs), "errors_reliable": all(flags) if flags else None}
    for name, mean in means.items():
        if name in scalars:
            row |= _columns(name, *mean)
        else:
            place = {"name": name, "index": range(len(mean.value))}
            yield Rows("custom_arrays", point, place | _columns("value", *mean))
    yield Rows("custom", point, row)


def estimates(rows: Mapping[str, pa.RecordBatch], name: str) -> list[tuple[Any, Any]]:
    """The value and error of a number, or of each element of an array, among one point's rows."""
    [point], arrays = rows["custom"].to_pylist(), rows.get("custom_arrays")
    keys, scalars = keys_and_scalars(list(point))
    for taken in PRECISION_REACHED.keys() & {*keys, *scalars}:
        raise InputError(
            f"precision needs the column {taken}, but {point['function']} uses that name; rename it"
        )
    if name in scalars:
        return [(point[name], point[f"{name}_err"])]
    names = arrays["name"].unique().to_pylist() if arrays else []
    if not arrays or name not in names:
        known = [*scalars, *names]
        fix = nearest(name, known) or f"; it gives {', '.join(known)}"
        raise InputError(f"precision names {name!r}, which {point['function']} does not give{fix}")
    elements = (arrays[column].to_pylist() for column in ("name", "value", "value_err"))
    return [(value, error) for its, value, error in zip(*elements, strict=True) if its == name]
