"""Gives each key one type in all the run files of a section.

A reader such as duckdb takes a column's type from the first file, and would read 0.5 as 0 in the others. Only
the column changes. The header keeps each value as the function got it.
"""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ..._input.values import InputError
from ..._store import parquet
from ..._store.columns import Column
from ..._store.record import read_record, write_record
from . import columns
from .point import CustomPoint

_EVER_WIDER = [bool, int, float, str]
_KINDS = {arrow: kind for kind, arrow in parquet.ARROW_TYPES.items()}


def _types(path: Path) -> dict[str, tuple[type, type]]:
    """For each key, the type of its value and that of its column. A damaged file is reported elsewhere."""
    with suppress(InputError, FileNotFoundError), parquet.opened(path) as (file, header):
        schema, keys = file.schema_arrow, header["parameters"]
        return {name: (type(value), _KINDS[schema.field(name).type]) for name, value in keys.items()}
    return {}


def _rewrite(path: Path, kinds: Mapping[str, type]) -> None:
    with suppress(InputError, FileNotFoundError):
        run = read_record(path)
        keys = columns.keys([CustomPoint(**run.parameters)])
        wider = {name: column._replace(kind=kinds[name]) for name, column in keys.items()}
        write_record(run, {**columns.FUNCTION, **wider, **columns.raw(run.data)}, path)


def unify(folder: Path, keys: Mapping[str, Column]) -> None:
    """`keys` are the study's. Runs that it no longer names count too, since they lie in the same folder."""
    points = {point: sorted(point.glob("seed-*.parquet")) for point in folder.glob("*/")}
    firsts = {point: next(filter(None, map(_types, files)), {}) for point, files in points.items()}
    kinds = {name: column.kind for name, column in keys.items()}
    for types in firsts.values():
        for name, (kind, _) in types.items():
            kinds[name] = max(kinds.get(name, kind), kind, key=_EVER_WIDER.index)
    for point, types in firsts.items():
        if any({*both} != {kinds[name]} for name, both in types.items()):
            # The first file comes last, so that it still tells of the work if this is interrupted.
            for path in reversed(points[point]):
                if any(stored is not kinds.get(name, stored) for name, (_, stored) in _types(path).items()):
                    _rewrite(path, kinds)
