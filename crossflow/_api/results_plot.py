"""Any column against any key."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._experiments.shared.glossary import STUDY, Glossary
from .._experiments.shared.points import array_rows, setting_words
from .._experiments.shared.series import keys_of, labelled, noted, pictures
from .._experiments.shared.spec import Experiment
from .._figures.chart import PANEL, Chart
from .._figures.words import as_typed
from .._input.values import InputError
from .results_tables import Lazy, Where, unknown

_ALL = 10**9
_NOT_PASSED_ON = {"height", "aspect", "hue_order", "hue_kws", "legend_out", "margin_titles"}


def _table_with(tables: Lazy, columns: Mapping[str, list[str]], names: list[str]) -> str:
    """A main table comes before the others of its experiment, and a table of single runs last."""
    specs = {table: spec for table in columns if (spec := tables.owner(table))}
    for name in names:
        having = {table: spec for table, spec in specs.items() if name in columns[table] or name == STUDY}
        if not having:
            place = (
                f"column of {' or '.join(specs)} named" if name != names[0] and len(specs) < 4 else "column"
            )
            raise unknown(place, name, dict.fromkeys(column for table in specs for column in columns[table]))
        specs = having
    ranks = {table: (table != spec.name, table.endswith("_runs")) for table, spec in specs.items()}
    best = [table for table in specs if ranks[table] == min(ranks.values())]
    if len(best) > 1:
        raise InputError(
            f"{names[0]} is in the tables {' and '.join(best)}; choose one, as in table={best[0]!r}"
        )
    return best[0]


def _indices(rows: pd.DataFrame, keys: list[str], x: str | None, y: str) -> list[str]:
    """The columns that tell the rows of one point apart, such as the time. They follow the keys."""
    found = [x] if x and x not in keys else []
    for name in rows.columns.drop([*keys, *found]):
        if name in ("seed", y) or not rows.duplicated([*keys, *found]).any():
            break
        found += [name] * (rows[name].nunique() > 1)
    return [name for name in found if name != x]


def _elements(arrays: pd.DataFrame, spec: Experiment, name: str) -> tuple[pd.DataFrame, str]:
    """The rows of the array of this name, and any one column that places them."""
    rows, place = array_rows(arrays[arrays["name"] == name], spec)
    if not place:  # What tells the elements apart must stand before their values.
        before = rows.columns[: list(rows).index("index")]
        rows = rows[[*before, "row", "column", *rows.filter(regex="^value").columns.difference(before)]]
    return rows, place


def _maps(rows: pd.DataFrame, spec: Experiment, name: str, role: str | None) -> Chart:
    if role:
        raise InputError(
            f"{name} is a 2-D array, which gets a heat map for each point; choose points with where, "
            'or give x="column" for a curve for each row'
        )
    shown, maps = pictures(rows, spec, _ALL)
    chart = Chart(shown, bars=True, shown=True)
    chart.arrays(maps, as_typed(name))
    chart.finish()
    return chart


def plot(
    tables: Lazy,
    columns: Mapping[str, list[str]],
    name: str | None,
    roles: dict[str, Any],
    where: Where,
    facets: dict[str, Any],
) -> Chart:
    for role, given in roles.items():
        if not isinstance(given, str) and (given is not None or role == "y"):
            raise InputError(f"{role} must be the name of one column, not {given!r}")
    if fixed := sorted(facets.keys() & _NOT_PASSED_ON) or ["dict as palette"] * isinstance(
        facets.get("palette"), dict
    ):
        raise InputError(
            f"plot takes no {fixed[0]}; give width for the size, and a list or a name as palette"
        )
    (y, x, hue, col, row), label = roles.values(), ""
    for owner in tables.specs:
        if owner.array_table and name in (None, owner.array_table) and y not in columns[owner.name]:
            elements, place = _elements(tables[owner.array_table], owner, y)
            if len(elements):
                name, label, y, x = owner.array_table, y, "value", x or place
                tables = tables.replacing(name, elements)
    named = [column for column in (y, x, hue, col, row) if column]
    name = name or _table_with(tables, columns, named)
    table, spec = tables[name], tables.owner(name)
    if spec is None:
        raise InputError(f"{name} is no experiment's table; plot results.tables[{name!r}] with seaborn")
    if missing := [column for column in named if column not in table]:
        raise unknown(f"column of {name} named", missing[0], list(table))
    if pd.api.types.is_string_dtype(table[y]) and table[y].dtype != object:
        raise InputError(f"{y} holds text; y must be a column of numbers")
    rows, keys = where.rows(name, tables), keys_of(table, spec)
    where.refuse_unused()
    where.refuse_none(rows, table)
    if rows.empty:
        raise InputError(f"the table {name} has no rows")
    if label and not x:  # A 2-D array, whose elements have no single place.
        return _maps(rows, spec, label, hue or col or row)
    if not x:
        free = [key for key in _indices(rows, keys, None, y) or keys if key not in named]
        x = max(free or keys, key=lambda key: rows[key].nunique())
    panel = [column for column in (row, col) if column]
    also = [column for column in (hue, *panel, *_indices(rows, keys, x, y)) if column]
    rows = labelled(rows, spec, x, (), panel, _ALL, _ALL, also)
    known = np.isfinite(rows[y].to_numpy(float, na_value=np.nan)) & (rows[x].notna() | (x in keys))
    rows = noted(rows, f"{(~known).sum()} of {len(rows)} values are null or infinite.", not known.all())
    rows = rows[rows[x].notna() | (x in keys)]
    for role, column in {"col": col, "row": row}.items():
        if column and rows[column].isna().any():
            rows[column] = setting_words(rows, spec, column)  # seaborn would drop the nulls
        if column:
            facets = {role: column, f"{role}_order": list(rows.sort_values(PANEL)[column].unique()), **facets}
    chart = Chart(rows, shown=True, **{"sharex": True, "sharey": True, **facets})
    chart.points(x, y, as_typed(label))
    for (column, words), dashes in zip(Glossary(spec).theories(y).items(), ["--", "-"], strict=True):
        if column in rows:
            chart.theory(x, column, words, dashes)
    chart.finish()
    return chart
