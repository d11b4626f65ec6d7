"""The short table that opens an experiment, as plain text for the page to lay out."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from .._experiments.shared.findings import Tables
from .._experiments.shared.main_values import Value
from .._experiments.shared.spec import Experiment
from .._input.words import spread
from .._model import update_name
from .._store.columns import Column
from .._study.plan import Plan
from .numbers import MISSING, number, with_error

SHORT_ROWS, MOST_ROWS, MOST_VALUES = 20, 400, 9
_LONGEST_TEXT = 80


class Head(NamedTuple):
    label: str
    column: str = ""
    unit: str = ""
    meaning: str = ""
    kind: str = "key"  # or measured, or predicted


class Cell(NamedTuple):
    text: str
    notes: tuple[int, ...] = ()  # counted from 1


class ValueTable(NamedTuple):
    name: str
    fixed: list[str]  # the study's keys that have one value in all rows
    heads: list[Head]
    rows: list[list[Cell]]
    n_rows: int  # of the file
    notes: list[str]
    more_values: int  # that do not fit

    @property
    def short(self) -> list[list[Cell]]:
        return spread(self.rows, SHORT_ROWS)


def _clipped(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"


def _key_text(spec: Experiment, name: str, value: Any) -> str:
    own = name in spec.arguments
    if pd.isna(value):
        return "uniform" if name == "tau0" and not own else "default"
    if isinstance(value, float):
        return f"{value:.12g}"
    return update_name(value) if name == "update" and not own else _clipped(str(value))


def _real(value: Any) -> float:
    return math.nan if pd.isna(value) else float(value)


def _cell(value: Value, row: Mapping[str, Any], notes: list[str]) -> Cell:
    """Adds the notes that it needs to `notes`."""
    found, error = row[value.column], row.get(f"{value.column}_err")
    words = [row[value.reason]] if value.reason and pd.notna(row[value.reason]) else []
    if pd.isna(found):
        text = MISSING
    else:
        if f"{value.column}_err" in row:
            text = with_error(found, _real(error))
        else:
            text = number(found, 2) if value.column.endswith("_systematic") else number(found)
        words += [doubt.words for doubt in value.doubts if row.get(doubt.flag) is doubt.when]
    notes += [line for line in words if line not in notes]
    return Cell(text, tuple(sorted(notes.index(line) + 1 for line in words)))


def _head(value: Value, columns: Mapping[str, Column]) -> Head:
    meaning, unit, *_ = columns.get(value.like or value.column, Column(""))
    name = "" if value.like or value.label == value.column else value.column
    return Head(_clipped(value.label), name, unit, meaning, "predicted" if value.predicted else "measured")


def value_tables(plan: Plan, experiment: str, tables: Tables) -> Iterator[ValueTable]:
    spec = plan.sections[experiment].spec
    # The keys that the study leaves out have their defaults, and would only widen the table.
    written = plan.study.written_keys(experiment)
    for name, every_value, chosen in spec.main_values:
        if (table := chosen(tables[name])).empty:
            continue
        keys = [key for key in spec.key_columns() if key in written and key in table]
        varying = [key for key in keys if table[key].nunique(dropna=False) > 1]
        fixed = [f"{key} = {_key_text(spec, key, table[key].iloc[0])}" for key in keys if key not in varying]
        values, columns = every_value[:MOST_VALUES], spec.tables[name].columns
        can_jam = spec.can_jam and "n_jammed" in columns
        if (
            plan.sections[experiment].targets
            and "n_runs" in table
            and all(value.column != "n_runs" for value in values)
            and not can_jam
        ):
            values = [Value("n_runs", "runs"), *values]
        heads = [Head(_clipped(key)) for key in varying] + [Head("free runs", kind="measured")] * can_jam
        notes: list[str] = []
        rows = [
            [Cell(_key_text(spec, key, row[key])) for key in varying]
            + ([Cell(f"{row['n_runs'] - row['n_jammed']} of {row['n_runs']}")] if can_jam else [])
            + [_cell(value, row, notes) for value in values]
            for row in table.iloc[spread(range(len(table)), MOST_ROWS)].to_dict("records")
        ]
        heads += [_head(value, columns) for value in values]
        yield ValueTable(name, fixed, heads, rows, len(table), notes, len(every_value) - len(values))
