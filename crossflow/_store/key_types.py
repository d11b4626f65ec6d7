"""Gives each key one type in all the run files of a section.

A reader such as duckdb takes a column's type from the first file, and would read 0.5 as 0 in the others. Only
the column changes. The header keeps each value as the function got it.
"""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from .._input.values import InputError
from . import parquet
from .columns import Column
from .record import read_record, write_record

_EVER_WIDER = [bool, int, float, str]


def _types(path: Path) -> dict[str, tuple[type, type]]:
    """For each key, the type of its value and that of its column. A damaged file is reported elsewhere."""
    with suppress(InputError, FileNotFoundError), parquet.opened(path) as (file, header):
        columns = parquet.columns_of(file.schema_arrow)
        keys = {name: value for name, value in header["parameters"].items() if type(value) in _EVER_WIDER}
        return {name: (type(value), columns[name].kind) for name, value in keys.items()}
    return {}


def _rewrite(path: Path, kinds: Mapping[str, type]) -> None:
    with suppress(InputError, FileNotFoundError):
        columns = parquet.stored_columns(path)
        wider = {name: column._replace(kind=kinds[name]) for name, column in columns.items() if name in kinds}
        write_record(read_record(path), columns | wider, path)


def unify_key_types(folder: Path, arguments: Mapping[str, Column]) -> None:
    """Rewrite the runs in a section's folder whose keys have a narrower type than in others or in the study.

    `arguments` are the study's keys that have no declared type. Runs that it no longer names count too.
    """
    if not arguments:
        return
    points = {point: sorted(point.glob("seed-*.parquet")) for point in folder.glob("*/")}
    firsts = {point: next(filter(None, map(_types, files)), {}) for point, files in points.items()}
    kinds = {name: column.kind for name, column in arguments.items()}
    for types in firsts.values():
        for name, (kind, _) in types.items():
            kinds[name] = max(kinds.get(name, kind), kind, key=_EVER_WIDER.index)
    for point, types in firsts.items():
        if all(given is stored is kinds[name] for name, (given, stored) in types.items()):
            continue
        # The first file comes last, so that it still tells of the work if this is interrupted.
        for path in reversed(points[point]):
            stored_kinds = {name: stored for name, (_, stored) in _types(path).items()}
            wanted = {name: kinds.get(name, stored) for name, stored in stored_kinds.items()}
            if wanted != stored_kinds:
                _rewrite(path, wanted)
