"""The Parquet format that runs and tables share: a header, a unit and meaning for each column, checksums."""

import json
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from .. import __version__
from .._input.values import InputError, user_path
from .columns import Column
from .files import atomic_write

FORMAT_VERSION = 1
ARROW_TYPES = {float: pa.float64(), int: pa.int64(), bool: pa.bool_(), str: pa.string()}
PathLike = str | os.PathLike[str]


class DamagedError(Exception):
    pass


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
    with user_path(path).open("rb") as source:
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
