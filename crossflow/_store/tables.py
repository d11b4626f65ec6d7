"""Typed tables, and their files."""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from . import parquet
from .columns import Column

if TYPE_CHECKING:
    import pandas as pd

# What is held of a table before it is written out.
_MOST_BATCHES, _MOST_ROWS = 256, 100_000


def schema_of(columns: Mapping[str, Column]) -> pa.Schema:
    return pa.schema(parquet.described(name, column) for name, column in columns.items())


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


def write_tables(
    batches: Iterable[tuple[str, pa.RecordBatch]],
    files: Mapping[str, Path],
    header: dict[str, Any],
    even_if_empty: Mapping[str, pa.Schema],
) -> list[str]:
    """Write each batch to the table that it names, holding little in memory. Returns the tables' names."""
    with ExitStack() as stack:

        def opened(name: str, schema: pa.Schema) -> Any:
            return stack.enter_context(parquet.writing(files[name], schema, header))

        def flush(name: str) -> None:
            writers[name].write_table(pa.Table.from_batches(pending.pop(name)).combine_chunks())

        writers = {name: opened(name, schema) for name, schema in even_if_empty.items()}
        pending: dict[str, list[pa.RecordBatch]] = {}
        for name, batch in batches:
            if name not in writers:
                writers[name] = opened(name, batch.schema)
            pending.setdefault(name, []).append(batch)
            if len(pending[name]) == _MOST_BATCHES or sum(map(len, pending[name])) > _MOST_ROWS:
                flush(name)
        for name in list(pending):
            flush(name)
    return list(writers)


def read_table(path: parquet.PathLike) -> "pd.DataFrame":
    """Like `pandas.read_parquet`, but a damaged file or a newer format raises a ValueError that names it."""
    with parquet.opened(path) as (file, _):
        return file.read().to_pandas()
