"""The figures that users ask for by column: curves with `plot`, and heat maps with `map`."""

import re
from typing import Any

import numpy as np
import pandas as pd

from .._experiments.shared.points import setting_words
from .._experiments.shared.series import by_point, labelled, noted, pictures
from .._figures.chart import PANEL, Chart
from .._figures.maps import draw_arrays, draw_cells
from .._figures.words import as_typed
from .._input.values import InputError
from .results_columns import Selection
from .results_where import as_in_table

_ALL = 10**9  # panels or series: these figures leave nothing out
_NOT_FOR_FACET_GRID = {"height", "aspect", "hue_order", "hue_kws", "legend_out", "margin_titles"}
_THEORY_DASHES = "--", "-"


def _refuse(method: str, facets: dict[str, Any], refused: set[str], advice: str) -> None:
    for name, value in facets.items():
        if name in refused:
            raise InputError(f"{method} takes no {name}; {advice}")
        if name == "palette" and isinstance(value, dict):
            raise InputError(f"{method} takes no dict as palette; give a list or a name")


def _label(chosen: Selection, text: str) -> str:
    """The words on a quantity's axis. A formula is written with the symbols of the keys."""
    if not chosen.is_formula(text):
        return as_typed(text if text == chosen.array else chosen.glossary.label(text))
    words = re.sub(r"\w+", lambda name: chosen.spec.point.style(name[0]).symbol or name[0], text)
    return as_typed(words.replace("**", "^").replace("*", "·").replace("-", "−"))


def _measured(chosen: Selection, *quantities: str) -> list[str]:
    """The columns whose flags mark a point: the first quantity's, and any others that have errors."""
    first, *others = map(chosen.sources, quantities)
    with_errors = [column for columns in others for column in columns if chosen.has_error(column)]
    return [column for column in first if column not in chosen.keys] + with_errors


def _with_note_on_nulls(rows: pd.DataFrame, known: Any) -> pd.DataFrame:
    return noted(rows, f"{(~known).sum()} of {len(rows)} values are null or infinite.", not known.all())


def _arrays(chosen: Selection, y: str) -> Chart:
    """A heat map of a user's 2-D array at each point."""
    shown, elements = pictures(chosen.rows.assign(value=chosen.rows[chosen.column(y)]), chosen.spec, _ALL)
    chart = Chart(shown, shown=True)
    draw_arrays(chart, elements, _label(chosen, y))
    chart.finish()
    return chart


def _runs_along(chosen: Selection, y: str, x: str | None, taken: list[str]) -> str:
    """The column along which each series runs: x, or else the one with the most values that x depends on."""
    exact = [column for column in chosen.sources(x) if not chosen.has_error(column)] if x else []
    if exact == [x]:
        return exact[0]
    keys = [key for key in chosen.keys if key != "rule_arguments"]  # Each argument is a key of its own.
    for candidates in exact, chosen.indices(y), keys:
        varying = [name for name in candidates if name not in taken and chosen.rows[name].nunique() > 1]
        if varying:
            return max(varying, key=lambda name: chosen.rows[name].nunique())
    return next((key for key in chosen.keys if key not in taken), chosen.keys[0])


def _panels(rows: pd.DataFrame, chosen: Selection, role: str, key: str, facets: dict[str, Any]) -> list[Any]:
    """The values of the `col` or `row` key in the order of their panels. Nulls in `rows` become words."""
    order = list(rows.sort_values(PANEL)[key].unique())
    if facets.get(f"{role}_order") is not None:
        order = [
            held for typed in facets[f"{role}_order"] for held in as_in_table(rows[key], chosen.spec, typed)
        ]
    if rows[key].notna().all():
        return order
    words = pd.Series(setting_words(rows, chosen.spec, key), rows[key]).groupby(level=0, dropna=False).first()
    rows[key] = words.reindex(rows[key]).to_numpy()  # seaborn would drop the nulls
    return [words.get(value, value) for value in order]


def plot(chosen: Selection, y: str, x: str | None, roles: dict[str, str], facets: dict[str, Any]) -> Chart:
    """`Results.plot`. `roles` has the columns that were given as hue, col or row."""
    _refuse("plot", facets, _NOT_FOR_FACET_GRID, "give width for the size, and a list or a name as palette")
    if chosen.array and not x and not chosen.array_axis:
        if roles:
            raise InputError(
                f"{y} is a 2-D array, which gets a heat map for each point; choose points with where, "
                'or give x="column" for a curve for each row'
            )
        return _arrays(chosen, y)
    along = chosen.array_axis if chosen.array and not x else _runs_along(chosen, y, x, list(roles.values()))
    across, up = chosen.column(x or along), chosen.column(y)
    panel = {role: roles[role] for role in ("row", "col") if role in roles}
    also = [*roles.values(), *chosen.indices(y, [along])]
    rows = labelled(chosen.rows, chosen.spec, along, (), list(panel.values()), _ALL, _ALL, also)
    has_place = rows[across].notna() | (across in chosen.keys)
    known = np.isfinite(rows[up].to_numpy(float, na_value=np.nan)) & has_place
    explained = chosen.glossary.all_jammed(rows) & has_place  # The chart has a note of its own for these.
    rows = _with_note_on_nulls(rows, known | explained)[has_place]
    for role, key in panel.items():
        facets = facets | {role: key, f"{role}_order": _panels(rows, chosen, role, key, facets)}

    chart = Chart(rows, shown=True, **{"sharex": True, "sharey": True, **facets})
    order = along if along != across and rows[along].dtype.kind in "iuf" else ""
    chart.points(across, up, _label(chosen, y), like=_measured(chosen, y, *[x] if x else []), along=order)
    chart.set(xlabel=_label(chosen, x or along))
    for (column, words), dashes in zip(chosen.theories(y).items(), _THEORY_DASHES, strict=False):
        if column in rows:
            chart.theory(across, column, words, dashes)
    chart.finish()
    return chart


def heat_maps(chosen: Selection, z: str, x: str, y: str, cmap: Any, facets: dict[str, Any]) -> Chart:
    """`Results.map`."""
    refused = {*_NOT_FOR_FACET_GRID, "hue", "col", "row", "col_order", "row_order"}
    _refuse("map", facets, refused, "each further key gets its panels, and where chooses among them")
    if x == y:
        raise InputError(f"x and y are both {x}; give two keys")
    for name in x, y:
        if chosen.has_error(name):
            raise InputError(f"{name} is measured, so its values form no grid; x and y must be keys")
    indices = chosen.indices(z, [x, y])
    if chosen.rows.duplicated([*chosen.keys, x, y, *indices]).any():
        raise InputError(
            f"{chosen.table} has several runs in a cell; choose one seed with where, or the means"
        )
    rows = by_point(chosen.rows, chosen.spec, _ALL, along=[x, y], also=indices)
    values = rows[chosen.column(z)].to_numpy(float, na_value=np.nan)
    rows = _with_note_on_nulls(rows, np.isfinite(values) | chosen.glossary.all_jammed(rows))
    rows = noted(
        rows, "The means are over all runs, jammed or not.", chosen.table == f"{chosen.spec.name}_continued"
    )
    chart = Chart(rows, shown=True, **facets)
    draw_cells(chart, x, y, chosen.column(z), _label(chosen, z), _measured(chosen, z), cmap)
    chart.finish()
    return chart
