"""Gives the rows of all points the same columns, since each point has only its own keys and results."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import pyarrow as pa

from ..._input.values import InputError
from ..._input.words import settings
from ..._store.columns import Column
from ..._store.tables import schema_of
from ..shared.findings import Batch
from . import columns


def _scalars(batches: Iterable[Batch]) -> list[str]:
    """The scalars of all functions. A function must give the same names at each of its points."""
    firsts: dict[str, tuple[dict[str, Any], dict[str, str]]] = {}
    arrays: list[str] = []
    for table, batch in batches:
        if table == "custom_arrays" and len(batch):
            arrays += batch["name"].unique().to_pylist()
        if table != "custom":
            continue
        # A point's row comes after its arrays.
        own_keys, scalars = columns.keys_and_scalars(batch.schema.names)
        point = batch.select(own_keys).to_pylist()[0]
        found, arrays = dict.fromkeys(scalars, "a number") | dict.fromkeys(arrays, "an array"), []
        first_point, first = firsts.setdefault(point["function"], (point, found))
        for name in {**first, **found}:
            was, now = first.get(name), found.get(name)
            # An array of no length has no rows, so one that is absent is let pass.
            if was != now and "a number" in (was, now):
                raise InputError(
                    f"the result {name!r} is {was or 'missing'} at {settings(first_point)}, but "
                    f"{now or 'missing'} at {settings(point)}; give the same names at each point, with NaN "
                    "for what is missing"
                )
    return list(
        {name: None for _, its in firsts.values() for name, what in its.items() if what == "a number"}
    )


def _first_after_keys(batch: pa.RecordBatch) -> int:
    names = batch.schema.names
    return min(names.index(name) for name in ("n_runs", "seed", "index") if name in names)


def joined(keys: Mapping[str, Column], batches: Callable[[], Iterable[Batch]]) -> Iterator[Batch]:
    scalars = _scalars(batches())
    columns.refuse_clashes(scalars, keys)
    schemas = {
        name: schema_of({**keys, **table.columns}) for name, table in columns.tables(scalars, keys).items()
    }
    for table, batch in batches():
        have = set(batch.schema.names)
        # A key of another point may have taken the name of a column that this point's rows have.
        have -= keys.keys() & batch.schema.names[_first_after_keys(batch) :]
        arrays = [
            batch[field.name].cast(field.type) if field.name in have else pa.nulls(len(batch), field.type)
            for field in schemas[table]
        ]
        yield table, pa.RecordBatch.from_arrays(arrays, schema=schemas[table])
