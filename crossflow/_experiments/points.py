"""What the claims and figures of the experiments with endless lanes share."""

import math
import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._figures.style import panels, update_name
from .._model import Update
from .spec import Point

# Above this density an allowance of second order is as large as the effect, and tests nothing.
FIRST_ORDER_DENSITY = 0.3
_MOST_PANELS = 12
_SYMBOLS = {"rho": "ρ", "tau0": "τ₀"}

Named = tuple[str, pd.DataFrame]


def _setting(name: str, value: Any) -> str:
    if isinstance(value, float):
        value = "uniform" if pd.isna(value) else f"{value:.4g}"
    return f"{_SYMBOLS.get(name, name)} = {value}"


def each_point(table: pd.DataFrame, point: type[Point], without: tuple[str, ...] = ()) -> Iterator[Named]:
    """Each point's name and rows. Points that differ only in the keys `without` count as one.

    A name has the update and ρ, τ₀ where it matters, and whatever other keys vary for that update.
    """
    keys = [name for name in point.model_fields if name not in without]
    every = table[[*keys, *without]].drop_duplicates()
    for _, rows in table.groupby(keys, dropna=False, sort=False):
        first = rows.iloc[0]
        peers = every if "update" in without else every[every["update"] == first["update"]]
        shown = {name for name in keys if peers[name].nunique() > 1} - {"alpha", "tau0"} | {"rho"}
        if first["update"] == Update.FROZEN_SHUFFLE:
            shown.add("tau0")
        update = [] if "update" in without else [update_name(first["update"])]
        yield ", ".join(update + [_setting(name, first[name]) for name in keys if name in shown]), rows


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


def binomial_error(probability: float, trials: int) -> float:
    """The scatter of a counted fraction if `probability` is right, or NaN where it is far from Gaussian."""
    variance = trials * probability * (1 - probability)
    return math.nan if 0 < variance < 100 else math.sqrt(variance) / trials
