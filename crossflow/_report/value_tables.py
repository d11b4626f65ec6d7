"""The short table that opens an experiment, as plain text for the page to lay out."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import pandas as pd

from .._experiments.shared.glossary import Glossary, with_jam_flags
from .._experiments.shared.main_values import Value
from .._experiments.shared.rules import RulePoint
from .._experiments.shared.spec import Experiment, Tables
from .._input.words import is_exact, rounded, spread
from .._model import update_name
from .._store.columns import Column
from .._study.plan import Plan

SHORT_ROWS, MOST_ROWS, MOST_VALUES = 20, 400, 9
MISSING = "–"
_LONGEST_TEXT = 80
_RUNS = Value("n_runs", "runs")


class Head(NamedTuple):
    """The heading of a column."""

    label: str
    column: str = ""
    unit: str = ""
    meaning: str = ""
    kind: str = "key"  # or measured, or predicted


class Cell(NamedTuple):
    text: str
    notes: tuple[int, ...] = ()  # counted from 1


class ValueTable(NamedTuple):
    """The main values of one stored table, as text."""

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


def number(value: float, digits: int = 5) -> str:
    """A number as the report prints it."""
    if math.isnan(value):
        return MISSING
    return (f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}").replace("inf", "∞")


def with_error(value: float, error: float) -> str:
    """The error to two digits, and the value to the same place."""
    if not math.isfinite(value):
        return number(value)
    if not math.isfinite(error):
        return f"{number(value)} ± ?"
    if is_exact(value, error):
        return f"{number(value, 8)} ± 0"
    short_value, short_error, exponent = rounded(value, error, 2)
    both = f"{short_value:,f} ± {short_error:,f}"
    return f"({both}){exponent}" if exponent else both


def _clipped(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"


def _key_text(spec: Experiment, name: str, value: Any) -> str:
    if pd.isna(value):
        is_of_a_rule = name in spec.arguments and issubclass(spec.point, RulePoint)  # Not every rule has it.
        return MISSING if is_of_a_rule else spec.point.style(name).null
    if isinstance(value, float):
        return f"{value:.12g}"
    return update_name(value) if name == "update" and name not in spec.arguments else _clipped(str(value))


def _cell(value: Value, row: Mapping[str, Any], notes: list[str]) -> Cell:
    """One value of a row, with its error. The notes on its flags are added to the table's `notes`."""
    found, error = row[value.column], row.get(f"{value.column}_err", math.nan)
    words = [row[value.reason]] if value.reason and pd.notna(row[value.reason]) else []
    if pd.isna(found):
        text = MISSING
    elif f"{value.column}_err" in row:
        text = with_error(found, math.nan if pd.isna(error) else error)
    else:
        text = number(found, 2 if value.column.endswith("_systematic") else 5)
    if pd.notna(found):
        words += [flag.words for flag in value.flags if row.get(flag.flag) is flag.when]
    notes += [line for line in words if line not in notes]
    return Cell(text, tuple(sorted(notes.index(line) + 1 for line in words)))


def _head(value: Value, columns: Mapping[str, Column]) -> Head:
    meaning, unit, *_ = columns.get(value.like or value.column, Column(""))
    name = "" if value.like or value.label == value.column else value.column
    return Head(_clipped(value.label), name, unit, meaning, "predicted" if value.predicted else "measured")


def value_tables(plan: Plan, experiment: str, tables: Tables) -> Iterator[ValueTable]:
    """The tables of main values that the experiment declares, apart from the empty ones."""
    section = plan.sections[experiment]
    spec, glossary = section.spec, Glossary(section.spec)
    # The keys that the study leaves out have their defaults, and would only widen the table.
    written = plan.study.written_keys(experiment)
    for name, every_value, chosen in spec.main_values:
        table = chosen(with_jam_flags(tables, name, spec))
        if table.empty:
            continue
        keys = [key for key in spec.key_columns() if key in written and key in table]
        varying = [key for key in keys if table[key].nunique(dropna=False) > 1]
        fixed = [f"{key} = {_key_text(spec, key, table[key].iloc[0])}" for key in keys if key not in varying]
        values, columns = list(every_value[:MOST_VALUES]), spec.tables[name].columns
        heads = [Head(_clipped(key)) for key in varying]
        counts_jams = spec.can_jam and "n_jammed" in columns
        if counts_jams:
            heads.append(Head("free runs", kind="measured"))
        elif section.targets and "n_runs" in table and _RUNS not in values:
            values.insert(0, _RUNS)
        heads += [_head(value, columns) for value in values]
        values = [value._replace(flags=[*value.flags, *glossary.jam_flags(value.column)]) for value in values]
        rows, notes = [], list[str]()
        for row in table.iloc[spread(range(len(table)), MOST_ROWS)].to_dict("records"):
            cells = [Cell(_key_text(spec, key, row[key])) for key in varying]
            if counts_jams:
                cells.append(Cell(f"{row['n_runs'] - row['n_jammed']} of {row['n_runs']}"))
            rows.append(cells + [_cell(value, row, notes) for value in values])
        yield ValueTable(name, fixed, heads, rows, len(table), notes, len(every_value[MOST_VALUES:]))
