"""From runs to tables: first each point's rows, and then those that compare points."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from ..._input.messages import nearest
from ..._input.values import InputError
from ..._input.words import settings
from ..._store.columns import ARGUMENT, RESULT, Column, Table
from ..._store.parquet import batch_of, columns_of, schema_of
from ..._store.record import Record
from .identity import key_values
from .keys import Point, argument_columns
from .spec import PRECISION_REACHED, Batch, Experiment, Rows, RunsByPoint, Tables

if TYPE_CHECKING:
    import pandas as pd


def _kept(keys: Mapping[str, Any], table: Table) -> dict[str, Any]:
    return {name: value for name, value in keys.items() if name not in table.without_keys}


@cache
def _schema(*columns: tuple[str, Column]) -> pa.Schema:
    """The schema of these columns. It is cached, because every point asks for the same ones."""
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
        keys = _kept(dict.fromkeys(spec.arguments) | key_values(point), spec.tables[name])
        yield name, batch_of(types[name], {**keys, **unjudged, **values})


def point_batches(spec: Experiment, point: Point, runs: Sequence[Record]) -> Iterator[Batch]:
    """One point's rows. They have its own arguments and results alone, and owe nothing to other points."""
    spec = spec.resolved(argument_columns([point]), runs[0].data if spec.with_results else {})
    return _batches(spec, spec.parts.tables.point_rows(point, runs))


def across_batches(spec: Experiment, sweep: RunsByPoint, tables: Tables) -> Iterator[Batch]:
    return _batches(spec, spec.parts.across.rows_across(sweep, tables) if spec.parts.across else ())


def _named(columns: Mapping[str, Column], role: str) -> dict[str, Column]:
    return {name: column for name, column in columns.items() if column.role == role}


def _with_roles(spec: Experiment, columns: Mapping[str, Column]) -> Mapping[str, Column]:
    """The columns of a main table. Versions before 0.4 stored no roles, so the layout must tell them."""
    if not spec.with_results or any(column.role for column in columns.values()):
        return columns
    names, found = list(columns), dict(columns)
    end_of_keys = names.index(next(iter(spec.tables[spec.name].columns)))
    for name in names[len(spec.point.declared_keys()) : end_of_keys]:
        found[name] = columns[name]._replace(role=ARGUMENT)
    for name in names[end_of_keys:]:
        if f"{name}_err" in columns and f"{name}_reliable" in columns:
            found[name] = columns[name]._replace(role=RESULT)
    return found


def as_stored(spec: Experiment, *main_tables: Mapping[str, Column]) -> Experiment:
    """The declaration with every argument and result that any of these stored main tables has."""
    arguments: dict[str, Column] = {}
    results: dict[str, Column] = {}
    for stored in main_tables:
        columns = _with_roles(spec, stored)
        arguments |= _named(columns, ARGUMENT)
        results |= _named(columns, RESULT)
    return spec.resolved(arguments, {name: math.nan for name in results if name not in arguments})


def _numbers_of_all_points(spec: Experiment, batches: Iterable[Batch]) -> list[str]:
    """The results that are numbers. A function must give the same names at each of its points."""
    firsts: dict[str, tuple[dict[str, Any], dict[str, str]]] = {}
    numbers: dict[str, Column] = {}
    arrays: list[str] = []
    for table, batch in batches:
        if table == spec.array_table and len(batch):
            arrays += batch["name"].unique().to_pylist()
        if table != spec.name:
            continue
        # A point's row comes after its arrays.
        columns = columns_of(batch.schema)
        [point] = batch.select([*spec.point.declared_keys(), *_named(columns, ARGUMENT)]).to_pylist()
        found = dict.fromkeys(_named(columns, RESULT), "a number") | dict.fromkeys(arrays, "an array")
        numbers, arrays = numbers | _named(columns, RESULT), []
        first_point, first = firsts.setdefault(point["function"], (point, found))
        for name in {**first, **found}:
            was, now = first.get(name), found.get(name)
            # An array of no length has no rows, so one that is absent is let pass.
            if was != now and "a number" in (was, now):
                raise InputError(
                    f"the result {name!r} is {was or 'missing'} at {settings(first_point)}, but "
                    f"{now or 'missing'} at {settings(point)}; give the same names at each point, with NaN "
                    "for what is missing"
                )
    return list(numbers)


def _widened(batch: pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    """The rows with the columns of the schema, and nulls in those that they lack."""
    if batch.schema.equals(schema, check_metadata=True):
        return batch
    own, arrays = columns_of(batch.schema), []
    for field, column in zip(schema, columns_of(schema).values(), strict=True):
        # An argument of another point may have taken the name of a column that these rows have.
        is_there = field.name in own and own[field.name].role == column.role
        arrays.append(batch[field.name].cast(field.type) if is_there else pa.nulls(len(batch), field.type))
    return pa.RecordBatch.from_arrays(arrays, schema=schema)


def joined(spec: Experiment, batches: Callable[[], Iterable[Batch]]) -> tuple[Experiment, Iterator[Batch]]:
    """The declaration of a whole section, and the rows of all its points with those columns.

    `batches` gives the points' own rows, and may be called twice.
    """
    if spec.with_results:
        spec = spec.resolved(spec.arguments, dict.fromkeys(_numbers_of_all_points(spec, batches()), math.nan))
    wanted = schemas(spec)
    return spec, ((table, _widened(batch, wanted[table])) for table, batch in batches())


def estimates(spec: Experiment, rows: Mapping[str, pa.RecordBatch], column: str) -> list[tuple[Any, Any]]:
    """The values and errors that a precision for a column or an array refers to, among one point's rows."""
    columns = columns_of(rows[spec.name].schema)
    spec = as_stored(spec, columns)
    for name in PRECISION_REACHED:
        if columns[name].role:
            raise InputError(f"precision needs the column {name}, but the function uses that name; rename it")
    for table in spec.name, *spec.tables:
        if table != spec.array_table and {column, f"{column}_err"} <= spec.tables[table].columns.keys():
            found = rows[table].to_pylist() if table in rows else []
            return [(row[column], row[f"{column}_err"]) for row in found]
    elements = rows[spec.array_table].to_pylist() if spec.array_table and spec.array_table in rows else []
    known = dict.fromkeys([*_named(columns, RESULT), *(row["name"] for row in elements)])
    if column not in known:
        fix = nearest(column, known) or f"; it gives {', '.join(known)}"
        function = rows[spec.name]["function"][0]
        raise InputError(f"precision names {column!r}, which {function} does not give{fix}")
    return [(row["value"], row["value_err"]) for row in elements if row["name"] == column]


def _frames(spec: Experiment, batches: list[Batch]) -> dict[str, "pd.DataFrame"]:
    return {
        name: pa.Table.from_batches([batch for table, batch in batches if table == name], schema).to_pandas()
        for name, schema in schemas(spec).items()
    }


def frames(spec: Experiment, sweep: RunsByPoint) -> dict[str, "pd.DataFrame"]:
    """Every table, made in memory."""
    by_point = [batch for point, runs in sweep.items() for batch in point_batches(spec, point, runs)]
    spec, every = joined(spec.resolved(argument_columns(sweep), {}), lambda: by_point)
    batches = list(every)
    return _frames(spec, [*batches, *across_batches(spec, sweep, _frames(spec, batches))])
