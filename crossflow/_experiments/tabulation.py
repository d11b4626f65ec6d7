"""From runs to tables: first each point's rows, and then those that compare points."""

from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import pyarrow as pa

from .._store.record import Record
from .._store.tables import batch_of, schema_of
from .identity import key_values
from .spec import Experiment, Point, Rows, Sweep, Tables

if TYPE_CHECKING:
    import pandas as pd

Batch = tuple[str, pa.RecordBatch]  # with the name of its table


def schemas(spec: Experiment) -> dict[str, pa.Schema]:
    return {name: schema_of({**spec.key_columns(), **table.columns}) for name, table in spec.tables.items()}


def _batches(spec: Experiment, rows: Iterable[Rows]) -> Iterator[Batch]:
    types = schemas(spec)
    for name, point, values in rows:
        yield name, batch_of(types[name], {**key_values(point), **values})


def point_batches(spec: Experiment, point: Point, runs: Sequence[Record]) -> Iterator[Batch]:
    return _batches(spec, spec.parts.tables.point_rows(point, runs))


def across_batches(spec: Experiment, sweep: Sweep, tables: Tables) -> Iterator[Batch]:
    return _batches(spec, spec.parts.across.rows_across(sweep, tables) if spec.parts.across else ())


def _frames(spec: Experiment, batches: list[Batch]) -> dict[str, "pd.DataFrame"]:
    return {
        name: pa.Table.from_batches([batch for table, batch in batches if table == name], schema).to_pandas()
        for name, schema in schemas(spec).items()
    }


def frames(spec: Experiment, sweep: Sweep) -> dict[str, "pd.DataFrame"]:
    """Every table, made in memory."""
    batches = [batch for point, runs in sweep.items() for batch in point_batches(spec, point, runs)]
    return _frames(spec, [*batches, *across_batches(spec, sweep, _frames(spec, batches))])
