"""One figure: each number against each key that varies, each 1-D array, and each 2-D array as a heat map."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..._figures.chart import PANEL, Chart, logarithmic, say
from ..._figures.maps import draw_arrays
from ..._figures.ticks import grows_by_factors
from ..._figures.words import as_typed
from ..shared.points import array_rows
from ..shared.series import labelled, pictures
from ..shared.spec import Experiment, Tables
from .columns import scalars_of, with_exact_values

_MOST_PARTS, _MOST_SERIES, _MOST_MAPS, _MOST_ELEMENTS = 24, 6, 6, 10


def _curves(
    rows: pd.DataFrame, spec: Experiment, element: str, varying: list[str]
) -> tuple[pd.DataFrame, str]:
    """The labelled rows of a 1-D array, and its x: `element`, or the key of a sweep longer than the array."""
    key = max(varying, key=lambda name: rows[name].nunique(), default=None)
    length = rows[element].nunique()
    if key is None or length > _MOST_ELEMENTS or rows[key].nunique() <= max(length, _MOST_SERIES):
        return labelled(rows, spec, panel=(), most=_MOST_SERIES), element
    rows = rows.sort_values([name for name in varying if name != key], kind="stable")  # the panels' order
    return labelled(rows, spec, key, panel=varying, most=_MOST_ELEMENTS, also=[element]), key


def _parts(spec: Experiment, tables: Tables) -> Iterator[tuple[pd.DataFrame, str, Any, str]]:
    """For each panel: rows, x, y and the result's name. Heat maps have no x, and their cells as y."""
    every, arrays = tables["custom"], tables["custom_arrays"]
    for function, points in every.groupby("function", sort=False):
        title = {PANEL: as_typed(str(function)) if every.function.nunique() > 1 else ""}
        varying = [key for key in spec.arguments if points[key].nunique(dropna=False) > 1]
        own = [name for name in scalars_of(spec) if points[f"{name}_reliable"].notna().any()]
        theories = [f"{name}_exact" for name in with_exact_values(every) if name in own]
        own = [name for name in own if name not in theories]
        for key in varying or ["function"]:
            rows = labelled(points, spec, key, panel=(), most=_MOST_SERIES).assign(**title)
            for name in own:
                # In several folders, a function may have given other results in each.
                yield rows[rows[f"{name}_reliable"].notna()], key, name, name
        for name, elements in arrays[arrays["function"] == function].groupby("name", sort=False):
            rows, x = array_rows(elements, spec)
            if x:
                rows, x = _curves(rows, spec, x, varying)
                titles = [", ".join(filter(None, [title[PANEL], words])) for words in rows[PANEL]]
                in_order = pd.Categorical(titles, list(dict.fromkeys(titles)))
                yield rows.assign(**{PANEL: in_order}), x, "value", str(name)
            else:
                shown, maps = pictures(rows, spec, _MOST_MAPS, ["function"] if title[PANEL] else [])
                yield shown, "", maps, str(name)


def custom(spec: Experiment, tables: Tables, _options: Any) -> Figure:
    parts = list(_parts(spec, tables))
    if not parts:
        chart = Chart(labelled(tables["custom"], spec))
        say(chart.axes[0], "The function gave only empty arrays")
        return chart.drawn()
    chart = Chart(*(rows for rows, *_ in parts[:_MOST_PARTS]), bars=not all(x for _, x, *_ in parts))
    if len(parts) > _MOST_PARTS:
        chart.notes.append(f"{len(parts) - _MOST_PARTS} more panels are left out.")
    predicted = with_exact_values(tables["custom"])
    for part, (rows, x, y, name) in enumerate(parts[:_MOST_PARTS]):
        if not x:
            draw_arrays(chart, y, as_typed(name), part)
            continue
        if y in predicted:
            chart.points(x, y, as_typed(name), part, linestyle="none")
            chart.theory(x, f"{y}_exact", "exact theory", part=part)
        else:
            chart.points(x, y, as_typed(name), part)
        for axes, _ in chart.panels(part):
            if grows_by_factors(rows[x]):
                logarithmic(axes, "x")
    return chart.drawn()
