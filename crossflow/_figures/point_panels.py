"""A panel for each point of a study, or for as many as fit."""

import math
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .choosing import spread
from .style import panels

Named = tuple[str, pd.DataFrame]
_MOST_PANELS = 12


def shown_points(points: Iterable[Named], most: int = _MOST_PANELS) -> tuple[list[Named], str]:
    """As many points as a figure holds, evenly spread for each update, and a note if that is not all."""
    shown = every = list(points)
    if len(every) > most:
        updates: dict[Any, list[Named]] = {}
        for name, rows in every:
            updates.setdefault(rows["update"].iloc[0] if "update" in rows else None, []).append((name, rows))
        share = max(1, most // len(updates))
        shown = spread([point for its in updates.values() for point in spread(its, share)], most)
    return shown, f"{len(shown)} of {len(every)} are shown; the tables hold all" * (len(shown) < len(every))


def panel_for_each(
    points: Iterable[Named], most: int = _MOST_PANELS, **settings: Any
) -> tuple[Figure, Iterator[tuple[Axes, pd.DataFrame]]]:
    """A figure with a titled panel for each point, and each panel with its rows."""
    shown, note = shown_points(points, most)
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    figure, grid = panels(math.ceil(len(shown) / columns), columns)
    if note:
        figure.suptitle(note, fontsize="small")
    for spare in grid.flat[len(shown) :]:
        spare.remove()
    for axes, (name, _) in zip(figure.axes, shown, strict=True):
        axes.set(title=textwrap.fill(name, 50), **settings)
    return figure, zip(list(figure.axes), (rows for _, rows in shown), strict=True)
