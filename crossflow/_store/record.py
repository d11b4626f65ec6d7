"""A run, and its file: one row, with each array flattened into a list."""

import json
import math
import os
import re
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from .. import __version__
from .._input.values import InputError, user_path
from . import parquet
from .columns import Column

SEED = Column("Seed, which sets the random stream together with the parameters", kind=int)
_DATA_IN_THE_HEADER = re.compile(rb'"shapes": \{.*?\}, "data_crc32": \d+')


@cache
def _library_versions() -> dict[str, str]:
    """numpy does not promise its random streams, and numba has its own copy of them."""
    return {name: metadata.version(name) for name in ("numpy", "numba")}


@dataclass(frozen=True, eq=False)
class Record:
    """One simulation: how it was made, and its raw measurements as scalars and arrays in `data`."""

    experiment: str
    parameters: dict[str, Any]
    seed: int
    data: dict[str, Any] = field(repr=False)
    model_version: int
    package_version: str = __version__
    # Empty for a run from before they were recorded.
    library_versions: dict[str, str] = field(default_factory=lambda: dict(_library_versions()))
    code: str | None = field(default=None, repr=False)  # the text of the user's file, if the run calls one


def normalised(value: Any, column: Column) -> Any:
    """A measurement as it will come back from its file. A missing scalar is None, or NaN for a float."""
    if np.ndim(value):
        return np.ascontiguousarray(value)
    if column.kind is float:
        return math.nan if value is None else float(value)
    return None if value is None else column.kind(value)


def _checksum(data: dict[str, Any]) -> int:
    checksum = 0
    for value in data.values():
        checksum = zlib.crc32(value.tobytes() if np.ndim(value) else repr(value).encode(), checksum)
    return checksum


# Arrays are built from buffers, because `pa.array` would import pandas into every simulation job.
def _flat(values: np.ndarray) -> pa.Array:
    memory = np.packbits(values, bitorder="little") if values.dtype == bool else values
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [None, pa.py_buffer(memory)])


def _cell(value: Any, column: Column) -> pa.Array:
    if np.ndim(value):
        items = _flat(value.ravel())
        ends = pa.py_buffer(np.array([0, value.size], np.int32))
        return pa.Array.from_buffers(pa.list_(items.type), 1, [None, ends], children=[items])
    if value is None or value != value:
        return pa.nulls(1, parquet.ARROW_TYPES[column.kind])
    if column.kind is str:
        text = (json.dumps(value) if isinstance(value, dict) else str(value)).encode()
        ends = pa.py_buffer(np.array([0, len(text)], np.int32))
        return pa.Array.from_buffers(pa.string(), 1, [None, ends, pa.py_buffer(text)])
    return _flat(np.array([value], column.kind))


def write_record(record: Record, columns: Mapping[str, Column], path: parquet.PathLike) -> None:
    """`columns` describes the parameters and the data."""
    columns = {**columns, "seed": SEED}
    values = {**record.parameters, "seed": record.seed, **record.data}
    cells = {name: _cell(value, columns[name]) for name, value in values.items()}
    schema = pa.schema(parquet.described(name, columns[name], cells[name].type) for name in cells)
    header = {
        "package_version": record.package_version,
        "library_versions": record.library_versions,
        "experiment": record.experiment,
        "model_version": record.model_version,
        "parameters": record.parameters,
        "seed": record.seed,
        "shapes": {name: np.shape(value) for name, value in record.data.items()},
        "data_crc32": _checksum(record.data),
        **({} if record.code is None else {"code": record.code}),
    }
    with parquet.writing(user_path(path), schema, header) as writer:
        writer.write_table(pa.Table.from_arrays(list(cells.values()), schema=schema))


def _value(column: pa.ChunkedArray, shape: list[int]) -> Any:
    if shape:
        return column[0].values.to_numpy(zero_copy_only=False, writable=True).reshape(shape)
    value = column[0].as_py()
    return math.nan if value is None and pa.types.is_floating(column.type) else value


def read_flag(path: Path, name: str) -> bool:
    """A run's boolean, from the file's footer alone. False for a file that cannot be read."""
    try:
        footer = pq.read_metadata(path)
        return bool(footer.row_group(0).column(footer.schema.names.index(name)).statistics.max)
    except (pa.ArrowException, OSError, ValueError, LookupError, AttributeError):
        return False


def read_checksum(path: str) -> bytes:
    """What tells a run's data from any other: their names, shapes and checksum, as the header spells them.

    It is empty for a file that cannot be read. Every start of a study asks this of every run, so the header
    is picked out of the footer's bytes, which is several times as fast as decoding the footer.
    """
    try:
        with open(path, "rb", buffering=0) as file:  # noqa: PTH123 (making a Path takes as long)
            end = file.seek(-8, os.SEEK_END)
            length = min(int.from_bytes(file.read(4), "little"), end)
            found = _DATA_IN_THE_HEADER.search(os.pread(file.fileno(), length, end - length))
    except OSError:
        return b""
    return found[0] if found else b""


def read_record(path: parquet.PathLike) -> Record:
    """Read a run's file. One that is damaged, or of a newer format, raises a ValueError that names it."""
    with parquet.opened(path) as (file, header):
        if "shapes" not in header:
            raise InputError(f"{path} is a table, not a run; open it with pandas.read_parquet")
        row = file.read(columns=list(header["shapes"]), use_threads=False)
        data = {name: _value(row[name], shape) for name, shape in header["shapes"].items()}
        if _checksum(data) != header["data_crc32"]:
            raise parquet.DamagedError("its values fail the checksum")
    made = header["model_version"], header["package_version"], header.get("library_versions", {})
    return Record(header["experiment"], header["parameters"], header["seed"], data, *made, header.get("code"))
