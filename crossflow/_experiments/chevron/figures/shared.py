"""What the pictures of the open crossing share."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...._figures import style
from ...._model import update_name
from .. import ChevronPoint

KEYS = list(ChevronPoint.model_fields)
# Plain text throughout, since the first formula in a figure costs the start of matplotlib's TeX parser.
ANGLE, ALPHA = "Δθ₀ (degrees)", "injection probability α"
_MOST_SERIES = 8


def by_update(table: pd.DataFrame, rows: int = 1, **options: Any) -> tuple[Figure, list[Any]]:
    """A column of panels for each update, with that update's rows of the table."""
    groups = list(table.groupby("update", sort=False))
    figure, axes = style.panels(rows, len(groups), **options)
    for (update, _), top in zip(groups, axes[0], strict=True):
        top.set_title(update_name(update))
    return figure, [(group, *column) for (_, group), column in zip(groups, axes.T, strict=True)]


def series_by(points: pd.DataFrame, by: str) -> list[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """One labelled group for each value of a key. Of many, an even spread is kept."""
    groups = list(points.groupby(by))
    kept = np.unique(np.linspace(0, len(groups) - 1, min(len(groups), _MOST_SERIES)).round().astype(int))
    name = by.replace("alpha", "α")
    return [
        (f"{name} = {groups[k][0]:g}", groups[k][1], style.series(i, len(kept))) for i, k in enumerate(kept)
    ]


def mark(label: str, **look: Any) -> Line2D:
    """A legend's entry for a mark that every series uses."""
    return Line2D(
        [], [], label=label, color="0.4", **{"markerfacecolor": "none", "linestyle": "none", **look}
    )


def legend_with(axes: Axes, *marks: Line2D, **options: Any) -> None:
    axes.legend(handles=[*axes.get_legend_handles_labels()[0], *marks], **options)


def title(row: Any) -> str:
    north = "" if row.alpha_north == row.alpha else f" and {row.alpha_north:g}"
    return f"{update_name(row['update'])}, α = {row.alpha:g}{north}, M = {row.M}"


def at_point(table: pd.DataFrame, row: pd.Series) -> pd.DataFrame:
    return table[(table[KEYS].eq(row[KEYS]) | table[KEYS].isna() & row[KEYS].isna()).all(axis=1)]


def showcase(points: pd.DataFrame) -> pd.Series:
    return points.sort_values(["M", "alpha"]).iloc[-1]
