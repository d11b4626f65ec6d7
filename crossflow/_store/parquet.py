"""The Parquet format that runs and tables share: a header, a unit and meaning for each column, checksums."""

import io
import json
import os
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from .. import __version__
from .._input.values import InputError, user_path
from .columns import Column
from .files import atomic_write

if TYPE_CHECKING:
    import pandas as pd


FORMAT_VERSION = 1
ARROW_TYPES = {float: pa.float64(), int: pa.int64(), bool: pa.bool_(), str: pa.string()}
PathLike = str | os.PathLike[str]


class DamagedError(Exception):
    pass


@dataclass(frozen=True)
class FileInMemory:
    """The content of a file, which the readers here take in place of its path."""

    name: str
    content: bytes

    def __fspath__(self) -> str:
        return self.name


def described(name: str, column: Column, arrow_type: pa.DataType | None = None) -> pa.Field:
    """The Arrow field of a column, with its description as metadata."""
    metadata = {"unit": column.unit, "meaning": column.meaning}
    if column.role:
        metadata["role"] = column.role
    return pa.field(name, arrow_type or ARROW_TYPES[column.kind], metadata=metadata)


def columns_of(schema: pa.Schema) -> dict[str, Column]:
    """The columns that `described` made these fields from."""
    kinds = {arrow_type: kind for kind, arrow_type in ARROW_TYPES.items()}
    columns = {}
    for field in schema:
        metadata = field.metadata or {}
        meaning, unit, role = (metadata.get(name, b"").decode() for name in (b"meaning", b"unit", b"role"))
        columns[field.name] = Column(meaning, unit, kinds.get(field.type, float), role)
    return columns


@contextmanager
def writing(path: Path, schema: pa.Schema, header: dict[str, Any]) -> Iterator[pq.ParquetWriter]:
    """A writer of a Parquet file with this header. The file appears only once it is whole."""
    text = json.dumps({"format_version": FORMAT_VERSION, "package_version": __version__, **header})
    schema = schema.with_metadata({"crossflow": text, "crossflow_crc32": str(zlib.crc32(text.encode()))})
    with (
        atomic_write(path) as file,
        pq.ParquetWriter(file, schema, compression="zstd", write_page_checksum=True) as writer,
    ):
        yield writer


@contextmanager
def opened(path: PathLike) -> Iterator[tuple[pq.ParquetFile, dict[str, Any]]]:
    """A file and its header. Whatever goes wrong while it is read is reported with the file's name."""
    source = io.BytesIO(path.content) if isinstance(path, FileInMemory) else user_path(path).open("rb")
    with source:
        try:
            file = pq.ParquetFile(source, page_checksum_verification=True)
            metadata = file.schema_arrow.metadata or {}
            if b"crossflow" not in metadata:
                raise InputError(f"{path} was not written by crossflow, or its header is damaged")
            if zlib.crc32(metadata[b"crossflow"]) != int(metadata[b"crossflow_crc32"]):
                raise DamagedError("its header fails the checksum")
            header = json.loads(metadata[b"crossflow"])
            if header["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format {header['format_version']}, from crossflow "
                    f"{header['package_version']}; this version reads up to {FORMAT_VERSION}, so upgrade it"
                )
            yield file, header
        except InputError:
            raise
        except (pa.ArrowException, OSError, ValueError, LookupError, DamagedError) as error:
            cause = str(error).strip().partition("\n")[0]
            raise InputError(f"{path} is damaged ({cause}); delete it and rerun the study") from None


def stored_columns(path: PathLike) -> dict[str, Column]:
    with opened(path) as (file, _):
        return columns_of(file.schema_arrow)


def describe(path: PathLike) -> dict[str, Any]:
    """How a run or table was made, with the unit and meaning of each of its `columns`."""
    with opened(path) as (file, header):
        columns = {
            field.name: {name.decode(): text.decode() for name, text in (field.metadata or {}).items()}
            for field in file.schema_arrow
        }
    return {**header, "columns": columns}


# What is held of a table before it is written out.
_MOST_BATCHES, _MOST_ROWS = 256, 100_000


def schema_of(columns: Mapping[str, Column]) -> pa.Schema:
    return pa.schema(described(name, column) for name, column in columns.items())


def batch_of(schema: pa.Schema, values: Mapping[str, Any]) -> pa.RecordBatch:
    """Rows from a value for each column. Scalars repeat along the arrays, and None and NaN become nulls."""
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

        def writer(name: str, schema: pa.Schema) -> Any:
            return stack.enter_context(writing(files[name], schema, header))

        def flush(name: str) -> None:
            writers[name].write_table(pa.Table.from_batches(pending.pop(name)).combine_chunks())

        writers = {name: writer(name, schema) for name, schema in even_if_empty.items()}
        pending: dict[str, list[pa.RecordBatch]] = {}
        for name, batch in batches:
            if name not in writers:
                writers[name] = writer(name, batch.schema)
            pending.setdefault(name, []).append(batch)
            if len(pending[name]) == _MOST_BATCHES or sum(map(len, pending[name])) > _MOST_ROWS:
                flush(name)
        for name in list(pending):
            flush(name)
    return list(writers)


def read_table(path: PathLike) -> "pd.DataFrame":
    """Like `pandas.read_parquet`, but a damaged file or a newer format raises a ValueError that names it."""
    with opened(path) as (file, _):
        return file.read().to_pandas()
