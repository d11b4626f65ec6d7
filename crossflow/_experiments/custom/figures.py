"""One figure: each number against each key that varies, each 1-D array, and each 2-D array as a heat map."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..._figures.chart import PANEL, Chart, heat_map, logarithmic, say
from ..._figures.words import as_typed
from ..shared.points import array_rows
from ..shared.series import labelled, pictures
from ..shared.spec import Experiment, Tables
from .columns import scalars_of

_MOST_PARTS, _MOST_SERIES, _MOST_MAPS = 24, 6, 6


def _parts(spec: Experiment, tables: Tables) -> Iterator[tuple[pd.DataFrame, str, Any, str]]:
    """For each panel: rows, x, y and the result's name. Heat maps have no x, and their cells as y."""
    every, arrays = tables["custom"], tables["custom_arrays"]
    for function, points in every.groupby("function", sort=False):
        title = {PANEL: as_typed(str(function)) if every.function.nunique() > 1 else ""}
        varying = [key for key in spec.arguments if points[key].nunique(dropna=False) > 1]
        own = [name for name in scalars_of(spec) if points[f"{name}_reliable"].notna().any()]
        for key in varying or ["function"]:
            rows = labelled(points, spec, key, panel=(), most=_MOST_SERIES).assign(**title)
            for name in own:
                # In several folders, a function may have given other results in each.
                yield rows[rows[f"{name}_reliable"].notna()], key, name, name
        for name, elements in arrays[arrays["function"] == function].groupby("name", sort=False):
            rows, x = array_rows(elements, spec)
            if x:
                yield labelled(rows, spec, panel=(), most=_MOST_SERIES).assign(**title), x, "value", str(name)
            else:
                shown, maps = pictures(rows, spec, _MOST_MAPS, ["function"] if title[PANEL] else [])
                yield shown, "", maps, str(name)


def _grows_by_factors(values: pd.Series) -> bool:
    """Whether a key's values ask for a logarithmic axis."""
    if values.dtype.kind not in "if" or values.nunique() < 2:
        return False
    distinct = np.unique(values.dropna())
    steps = np.diff(distinct)
    return 0 < 10 * distinct[0] <= distinct[-1] and steps[-1] >= 3 * steps[0]


def custom(spec: Experiment, tables: Tables, _options: Any) -> Figure:
    parts = list(_parts(spec, tables))
    if not parts:
        chart = Chart(labelled(tables["custom"], spec))
        say(chart.axes[0], "The function gave only empty arrays")
        return chart.drawn()
    chart = Chart(*(rows for rows, *_ in parts[:_MOST_PARTS]), bars=not all(x for _, x, *_ in parts))
    if len(parts) > _MOST_PARTS:
        chart.notes.append(f"{len(parts) - _MOST_PARTS} more panels are left out.")
    for part, (rows, x, y, name) in enumerate(parts[:_MOST_PARTS]):
        panels = [axes for axes, _ in chart.panels(part)]
        if x:
            chart.points(x, y, as_typed(name), part)
            if _grows_by_factors(rows[x]) and rows[x].notna().all():
                logarithmic(panels[0], "x")
            continue
        for axes, cells in zip(panels, y, strict=True):
            heat_map(axes, cells, "column", "row", cells.value, as_typed(name))
            axes.set(xlabel="column", ylabel="row")
    return chart.drawn()
