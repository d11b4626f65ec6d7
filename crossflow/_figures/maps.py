"""Heat maps that fill the panels of a chart, all on one colour scale."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from . import numbers, ticks
from .chart import GLOSSARY, Chart, ColumnLookup, colour_bar, heat_map, ink
from .words import as_typed

_MOST_EQUAL_CELLS = 8  # Up to so many whole numbers get equal cells, each with its own tick.
_OPEN_MARKER: dict[str, Any] = {
    "marker": "o",
    "markerfacecolor": "white",
    "color": "black",
    "markeredgewidth": 0.6,
}


def _one_scale(pictures: dict[Axes, Any], label: str) -> None:
    """Give these panels' pictures the same colour scale, and a bar at the end of each of their rows."""
    values = np.concatenate(
        [np.ma.masked_invalid(each.get_array()).compressed() for each in pictures.values()]
    )
    scale = Normalize(values.min(), values.max()) if len(values) else Normalize(0, 1)
    last_of_row = {}
    for axes, picture in pictures.items():
        picture.set_norm(scale)
        last_of_row[axes.get_subplotspec().rowspan.start] = axes  # type: ignore[union-attr]
    for axes in last_of_row.values():
        colour_bar(axes, pictures[axes], label)


def draw_arrays(chart: Chart, elements: Sequence[pd.DataFrame], label: str, part: int | None = None) -> None:
    """Draw a 2-D array in each panel, from the `row`, `column` and `value` of its elements.

    `part` chooses the panels, as in `Chart.panels`.
    """
    panels = [axes for axes, _ in chart.panels(part)]
    for axes, rows in zip(panels, elements, strict=True):
        heat_map(axes, rows, "column", "row", rows.value)
        axes.set(xlabel="column", ylabel="row")
    _one_scale({axes: axes.images[0] for axes in panels}, label)


def _cell_edges(centres: np.ndarray) -> np.ndarray:
    """Halfway between the centres, and as far beyond the first and the last."""
    between = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - between[0], between, 2 * centres[-1] - between[-1]]


def _grid_along(
    axis: Any, values: pd.Series, glossary: ColumnLookup
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Lay out a key's values on an axis. Gives each value's cell, and the centres and edges of the cells."""
    is_few_sizes = values.dtype.kind != "f" and values.nunique() <= _MOST_EQUAL_CELLS
    if not ticks.are_numbers(values) or values.nunique() == 1 or is_few_sizes:
        places = ticks.name_places(axis, values, glossary.in_words)
        return places.get_indexer(values), np.arange(len(places)), np.arange(len(places) + 1) - 0.5
    centres, cell = np.unique(values.to_numpy(float), return_inverse=True)
    if ticks.grows_by_factors(values):
        axis.axes.set(**{f"{axis.axis_name}scale": "log"})
        return cell, centres, np.exp(_cell_edges(np.log(centres)))
    if values.dtype.kind != "f":
        axis.set_major_locator(ticks.Round(whole=True))
    return cell, centres, _cell_edges(centres)


def draw_cells(
    chart: Chart, x: str, y: str, z: str, label: str, like: Sequence[str], cmap: Any = None
) -> None:
    """Draw the column z over the keys x and y, with a cell for each row.

    A cell gets an open marker where a flag of any column in `like` is raised.
    """
    pictures = {}
    for axes, rows in chart.panels():
        glossary = rows[GLOSSARY].iloc[0]
        column, x_centres, x_edges = _grid_along(axes.xaxis, rows[x], glossary)
        row, y_centres, y_edges = _grid_along(axes.yaxis, rows[y], glossary)
        values = rows[z].to_numpy(float, na_value=np.nan)
        grid = np.full((len(y_centres), len(x_centres)), np.nan)
        grid[row, column] = values
        pictures[axes] = axes.pcolormesh(x_edges, y_edges, np.ma.masked_invalid(grid), cmap=cmap, snap=True)
        axes.set(xlabel=as_typed(glossary.label(x)), ylabel=as_typed(glossary.label(y)))
        axes.grid(False)
        flagged = chart.flagged(rows, np.isfinite(values), *like)
        numbers.attach_rows(pictures[axes], [label], rows, x, y, z, flagged=flagged)
        jammed = glossary.all_jammed(rows) & np.isnan(values)
        crosses = {"marker": "x", "color": ink(), "label": "every run jammed"}
        for marked, look in (flagged, _OPEN_MARKER), (jammed, crosses):
            if marked.any():
                at = x_centres[column[marked]], y_centres[row[marked]]
                numbers.omit(*axes.plot(*at, linestyle="none", **look))
    _one_scale(pictures, label)
