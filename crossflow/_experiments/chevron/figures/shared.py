"""What the pictures of the open crossing share."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...._figures import style
from ...._figures.noise import coin_words, labelled_series, least_noisy
from ...._model import update_name
from .. import ChevronPoint

KEYS = list(ChevronPoint.model_fields)
# Plain text throughout, since the first formula in a figure costs the start of matplotlib's TeX parser.
ANGLE, ALPHA = "Δθ₀ (degrees)", "injection probability α"


def by_update(table: pd.DataFrame, rows: int = 1, **options: Any) -> tuple[Figure, list[Any]]:
    """A column of panels for each update, with that update's least noisy points."""
    # Points that differ only in on_jam have the same runs.
    points = least_noisy(table).drop_duplicates([key for key in KEYS if key != "on_jam"])
    groups = list(points.groupby("update", sort=False))
    figure, axes = style.panels(rows, len(groups), **options)
    for (update, group), top in zip(groups, axes[0], strict=True):
        top.set_title(update_name(str(update)) + coin_words(group.iloc[0]))
    return figure, [(group, *column) for (_, group), column in zip(groups, axes.T, strict=True)]


def series_by(points: pd.DataFrame, by: str) -> list[tuple[str, pd.DataFrame, dict[str, Any]]]:
    return labelled_series(points, [by])


def mark(label: str, **look: Any) -> Line2D:
    """A legend's entry for a mark that every series uses."""
    return Line2D(
        [], [], label=label, color="0.4", **{"markerfacecolor": "none", "linestyle": "none", **look}
    )


def legend_with(axes: Axes, *marks: Line2D, **options: Any) -> None:
    axes.legend(handles=[*axes.get_legend_handles_labels()[0], *marks], **options)


def title(row: Any) -> str:
    north = "" if row.alpha_north == row.alpha else f" and {row.alpha_north:g}"
    return f"{update_name(row['update'])}, α = {row.alpha:g}{north}, M = {row.M}{coin_words(row)}"


def at_point(table: pd.DataFrame, row: pd.Series) -> pd.DataFrame:
    return table[(table[KEYS].eq(row[KEYS]) | table[KEYS].isna() & row[KEYS].isna()).all(axis=1)]


def showcase(points: pd.DataFrame) -> pd.Series:
    return least_noisy(points).sort_values(["M", "alpha"]).iloc[-1]
