"""One point's rows: the mean over its runs, and each run's own numbers."""

import hashlib
import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..._input.values import InputError
from ..._input.words import settings
from ..._measure.series import Mean, OverRuns
from ..._store.record import Record
from ..shared.spec import Rows
from . import CustomPoint
from .columns import LENGTH, results_in, scalars_in
from .results import ResultShapes, alignments, counts_by_frequency, labels_in, spelt_out

_BEFORE_LABELS = "0.2."


def _own_mean(data: dict[str, Any], name: str) -> Mean:
    """One result of one run. Only a series gives it an error."""
    value = np.asarray(data[name])
    if LENGTH in data:
        return Mean(value, np.asarray(data[f"{name}_err"]), np.asarray(data[f"{name}_reliable"]))
    return Mean(value, np.full(value.shape, np.nan), np.ones(value.shape, bool))


def _columns(name: str, value: Any, error: Any, reliable: Any) -> dict[str, Any]:
    return {name: value, f"{name}_err": error, f"{name}_reliable": reliable}


def _form(run: Record) -> ResultShapes:
    return ResultShapes(
        {name: np.shape(run.data[name]) for name in results_in(run.data)}, labels_in(run.data)
    )


def _lacks_labels(run: Record) -> bool:
    """Whether the run is from version 0.2, which stored none. Such runs can only be taken by position."""
    return run.package_version.startswith(_BEFORE_LABELS) and not labels_in(run.data)


def _aligned(first: Record, run: Record) -> dict[str, Mean]:
    """A run's results, with their elements in the order of the first run's."""
    was, now = _form(first), _form(run)
    if _lacks_labels(first) or _lacks_labels(run):
        was, now = was._replace(labels={}), now._replace(labels={})
    means = {name: _own_mean(run.data, name) for name in now.shapes}
    for name, index in alignments(was, f"with seed {first.seed}", now, f"with seed {run.seed}").items():
        means[name] = Mean(*(part[index] for part in means[name]))
    return means


def _element_rows(name: str, mean: Mean, form: ResultShapes, keys: Mapping[str, Any]) -> dict[str, Any]:
    shape, index = mean.value.shape, np.arange(mean.value.size)
    row, column = np.unravel_index(index, shape) if len(shape) == 2 and index.size else (None, None)
    axes = spelt_out(form.labels[name], shape) if name in form.labels else None
    label = [", ".join(words) for words in itertools.product(*axes)] if axes else None
    place = {"row": row, "column": column, "label": label}
    free = {column: value for column, value in place.items() if column not in keys}
    return {"name": name, "index": index, **_columns("value", *map(np.ravel, mean)), **free}


def point_rows(point: CustomPoint, runs: Sequence[Record]) -> Iterator[Rows]:
    """The rows of each run, then those of the arrays' elements, and last the point's own."""
    first = runs[0]
    form, scalars = _form(first), scalars_in(first.data)
    totals = {name: OverRuns() for name in form.shapes}
    each: dict[str, list[Any]] = {}
    series: list[bytes] = []  # a hash of each run's, if it fluctuates
    orders, some_lack_labels = set[str](), False
    for run in runs:
        if labels := labels_in(run.data):
            orders.add(repr(labels))
        some_lack_labels |= _lacks_labels(run)
        try:
            own = _aligned(first, run)
        except InputError as error:
            raise InputError(f"custom at {settings(run.parameters)}: {error}") from None
        for name, mean in own.items():
            totals[name].add(mean)
        if any((mean.error > 0).any() for mean in own.values()):
            parts = (part.tobytes() for mean in own.values() for part in mean)
            series.append(hashlib.sha256(b"".join(parts)).digest())
        row = {"seed": run.seed, LENGTH: run.data.get(LENGTH)}
        for name in scalars:
            value, own_error, reliable = own[name]
            row |= _columns(name, float(value), float(own_error), bool(reliable and np.isfinite(own_error)))
        for column, cell in row.items():
            each.setdefault(column, []).append(cell)
    if some_lack_labels and len(orders) + counts_by_frequency(first.code) > 1:
        raise InputError(
            f"custom at {settings(first.parameters)}: crossflow 0.2 stored some runs without their labels, "
            "which change from run to run; delete runs/custom/ in the results, and run the study again"
        )
    yield Rows("custom_runs", point, each)

    means = {name: total.mean() for name, total in totals.items()}
    if len(series) > 1 and len(set(series)) == 1:  # The runs are copies of one, and not independent.
        means = {name: mean._replace(reliable=mean.reliable & False) for name, mean in means.items()}
    flags = [bool(means[name].reliable) for name in scalars]
    row = {"n_runs": len(runs), "errors_reliable": all(flags) if flags else None}
    for name, mean in means.items():
        if name in scalars:
            row |= _columns(name, *mean)
        else:
            yield Rows("custom_arrays", point, _element_rows(name, mean, form, point.arguments))
    yield Rows("custom", point, row)
