"""From runs to tables: first each point's rows, and then those that compare points."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from ..._store.columns import Column, Table
from ..._store.record import Record
from ..._store.tables import batch_of, schema_of
from .findings import Batch, Rows, RunsByPoint, Tables
from .identity import key_values
from .keys import Point
from .spec import PRECISION_REACHED, Experiment

if TYPE_CHECKING:
    import pandas as pd


def _kept(keys: Mapping[str, Any], table: Table) -> dict[str, Any]:
    return {name: value for name, value in keys.items() if name not in table.without_keys}


@cache
def _schema(*columns: tuple[str, Column]) -> pa.Schema:
    """Kept, because every point asks for the same ones."""
    return schema_of(dict(columns))


def schemas(spec: Experiment) -> dict[str, pa.Schema]:
    keys = spec.key_columns()
    return {
        name: _schema(*_kept(keys, table).items(), *table.columns.items())
        for name, table in spec.tables.items()
    }


def _batches(spec: Experiment, rows: Iterable[Rows]) -> Iterator[Batch]:
    types = schemas(spec)
    for name, point, values in rows:
        # The pipeline fills this in, since it depends on the study and not on the runs alone.
        unjudged = dict.fromkeys(PRECISION_REACHED.keys() & spec.tables[name].columns.keys())
        keys = _kept(key_values(point), spec.tables[name])
        yield name, batch_of(types[name], {**keys, **unjudged, **values})


def point_batches(spec: Experiment, point: Point, runs: Sequence[Record]) -> Iterator[Batch]:
    return _batches(spec, spec.parts.tables.point_rows(point, runs))


def across_batches(spec: Experiment, sweep: RunsByPoint, tables: Tables) -> Iterator[Batch]:
    return _batches(spec, spec.parts.across.rows_across(sweep, tables) if spec.parts.across else ())


def _frames(spec: Experiment, batches: list[Batch]) -> dict[str, "pd.DataFrame"]:
    return {
        name: pa.Table.from_batches([batch for table, batch in batches if table == name], schema).to_pandas()
        for name, schema in schemas(spec).items()
    }


def frames(spec: Experiment, sweep: RunsByPoint) -> dict[str, "pd.DataFrame"]:
    """Every table, made in memory."""
    batches = [batch for point, runs in sweep.items() for batch in point_batches(spec, point, runs)]
    return _frames(spec, [*batches, *across_batches(spec, sweep, _frames(spec, batches))])
