"""Typed tables, and their files."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from . import parquet
from .columns import Column

if TYPE_CHECKING:
    import pandas as pd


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


def read_table(path: parquet.PathLike) -> "pd.DataFrame":
    """Like `pandas.read_parquet`, but a damaged file or a newer format raises a ValueError that names it."""
    with parquet.opened(path) as (file, _):
        return file.read().to_pandas()
