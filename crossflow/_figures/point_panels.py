"""A panel for each point of a study, or for as many as fit."""

import math
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .style import panels

Named = tuple[str, pd.DataFrame]
_MOST_PANELS = 12


def shown_points(points: Iterable[Named]) -> tuple[list[Named], str]:
    """As many points as a figure can hold, evenly spread, and a note if that is not all."""
    every = list(points)
    shown = every[:: math.ceil(len(every) / _MOST_PANELS)]
    return shown, f"{len(shown)} of {len(every)} are shown; the tables hold all" * (len(shown) < len(every))


def panel_for_each(
    points: Iterable[Named], **settings: Any
) -> tuple[Figure, Iterator[tuple[Axes, pd.DataFrame]]]:
    """A figure with a titled panel for each point, and each panel with its rows."""
    shown, note = shown_points(points)
    columns = 2 if len(shown) == 4 else min(len(shown), 4 if len(shown) in (7, 8) else 3)
    figure, grid = panels(math.ceil(len(shown) / columns), columns)
    if note:
        figure.supxlabel(note, fontsize="small")
    for spare in grid.flat[len(shown) :]:
        spare.remove()
    for axes, (name, _) in zip(figure.axes, shown, strict=True):
        axes.set(title=textwrap.fill(name, 50), **settings)
    return figure, zip(list(figure.axes), (rows for _, rows in shown), strict=True)
