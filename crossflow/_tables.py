"""Gathers the rows that an experiment yields into typed tables."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from . import _parquet
from ._experiments.spec import Column, Experiment, Sweep
from ._identity import parameters

# What is held of a table before it is written out.
_MOST_BATCHES, _MOST_ROWS = 256, 100_000


def schema_of(columns: Mapping[str, Column]) -> pa.Schema:
    return pa.schema(_parquet.described(name, column) for name, column in columns.items())


def batch_of(schema: pa.Schema, values: Mapping[str, Any]) -> pa.RecordBatch:
    if set(values) != set(schema.names):
        raise KeyError(f"these columns are missing or undeclared: {set(values) ^ set(schema.names)}")
    columns = {name: value for name, value in values.items() if isinstance(value, np.ndarray | list | range)}
    length = max((len(column) for column in columns.values() if np.ndim(column)), default=1)
    arrays = []
    for field in schema:
        value = values[field.name]
        if field.name in columns and np.ndim(value):
            arrays.append(pa.array(value, field.type, from_pandas=True))
        else:
            scalar = value.item() if isinstance(value, np.generic | np.ndarray) else value
            arrays.append(pa.repeat(pa.scalar(scalar, field.type, from_pandas=True), length))
    return pa.RecordBatch.from_arrays(arrays, schema=schema)


def _schemas(spec: Experiment) -> dict[str, pa.Schema]:
    return {name: schema_of({**spec.key_columns(), **table.columns}) for name, table in spec.tables.items()}


def _gather(spec: Experiment, sweep: Sweep) -> Iterator[tuple[str, pa.Table]]:
    schemas = _schemas(spec)
    pending: dict[str, list[pa.RecordBatch]] = {name: [] for name in schemas}
    for name, point, values in spec.part("tables").tabulate(sweep):
        pending[name].append(batch_of(schemas[name], {**parameters(point), **values}))
        if len(pending[name]) == _MOST_BATCHES or sum(map(len, pending[name])) > _MOST_ROWS:
            yield name, pa.Table.from_batches(pending[name]).combine_chunks()
            pending[name] = []
    for name, batches in pending.items():
        yield name, pa.Table.from_batches(batches, schemas[name]).combine_chunks()


def frames(spec: Experiment, sweep: Sweep) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[pa.Table]] = {name: [] for name in spec.tables}
    for name, part in _gather(spec, sweep):
        parts[name].append(part)
    return {name: pa.concat_tables(tables).to_pandas() for name, tables in parts.items()}


def write_tables(spec: Experiment, sweep: Sweep, folder: Path, header: dict[str, Any]) -> None:
    with ExitStack() as files:
        writers = {
            name: files.enter_context(_parquet.writing(folder / f"{name}.parquet", schema, header))
            for name, schema in _schemas(spec).items()
        }
        for name, part in _gather(spec, sweep):
            writers[name].write_table(part)


def read_table(path: _parquet.PathLike) -> pd.DataFrame:
    """Like `pandas.read_parquet`, but a damaged file or a newer format raises a ValueError that names it."""
    with _parquet.opened(path) as (file, _):
        return file.read().to_pandas()
