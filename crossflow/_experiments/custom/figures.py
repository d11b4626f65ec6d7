"""One figure, with a band of panels for each key that varies, and one for the arrays."""

import math
import textwrap
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..._figures.point_panels import Named, shown_points
from ..._figures.style import error_bars, say, series
from ..findings import Tables
from ..parts import Draw
from .columns import FUNCTION, keys_and_scalars

_ACROSS, _MOST_ROWS, _MOST_TICKS, _MOST_MARKED = 3, 24, 12, 40
_AS_TYPED: dict[str, Any] = {"parse_math": False}  # a user's $ is a dollar


class _Band(NamedTuple):
    """Panels that share their curves, and so a legend."""

    title: str
    x_label: str
    curves: list[Named]
    note: str
    panels: dict[str, Callable[[Axes, list[Named]], None]]


def _word(value: Any) -> str:
    return "default" if pd.isna(value) else f"{value:.12g}" if isinstance(value, float) else str(value)


def _wrapped(text: str, width: int = 32) -> str:
    return textwrap.fill(text, width, max_lines=3, placeholder="…")


def _curves(rows: pd.DataFrame, keys: list[str]) -> tuple[list[Named], str]:
    if not keys:
        return [("", rows)], ""
    groups = rows.groupby([rows[key] for key in keys], dropna=False, sort=False)
    return shown_points(
        (", ".join(f"{key} = {_word(value)}" for key, value in zip(keys, values, strict=True)), its)
        for values, its in groups
    )


def _positions(axes: Axes, values: pd.Series) -> Callable[[pd.Series], Any]:
    """Sets the axis up for a key, and returns what places its values."""
    if values.dtype.kind in "if" and values.notna().all():
        steps = np.diff(distinct := np.unique(values))
        if distinct[0] > 0 and distinct[-1] >= 10 * distinct[0] and steps[-1] >= 3 * steps[0]:
            axes.set_xscale("log")
            axes.minorticks_off()
            if len(distinct) <= _MOST_TICKS // 2 and (distinct[1:] / distinct[:-1]).min() >= 1.5:
                axes.set_xticks(distinct, [f"{value:.4g}" for value in distinct])
        else:
            axes.xaxis.set_major_locator(MaxNLocator(5, integer=values.dtype.kind == "i"))
        return lambda some: some.to_numpy(float)
    places = {word: place for place, word in enumerate(dict.fromkeys(map(_word, values)))}
    words = list(places)[:: math.ceil(len(places) / _MOST_TICKS)]
    crowded = len(words) * max(map(len, words)) > 36
    slant: dict[str, Any] = {"rotation": 20, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axes.set_xticks([places[word] for word in words], list(map(_wrapped, words)), **slant, **_AS_TYPED)
    axes.set_xlim(-0.5, len(places) - 0.5)
    return lambda some: np.array([places[_word(value)] for value in some])


def _marks(axes: Axes, x: np.ndarray, rows: pd.DataFrame, name: str, style: dict[str, Any]) -> None:
    y, error = rows[name].to_numpy(float), rows[f"{name}_err"].to_numpy(float)
    reliable = rows[f"{name}_reliable"].to_numpy(bool)
    for chosen, face in (reliable, style["color"]), (~reliable, "white"):
        if (chosen := chosen & np.isfinite(y)).any():
            error_bars(axes, x[chosen], y[chosen], error[chosen], markerfacecolor=face, **style)


def _scalar(key: str, name: str, axes: Axes, curves: list[Named]) -> None:
    values = pd.concat([rows[key] for _, rows in curves])
    place = _positions(axes, values)
    for index, (_, rows) in enumerate(curves):
        x, style = place(rows[key]), series(index, len(curves))
        if x.dtype.kind == "f":
            order = np.argsort(x)
            axes.plot(x[order], rows[name].to_numpy(float)[order], color=style["color"], linewidth=0.8)
        else:
            x = x + 0.4 * ((index + 0.5) / len(curves) - 0.5)
        _marks(axes, x, rows, name, style)


def _array(name: str, axes: Axes, curves: list[Named]) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    for index, (_, every) in enumerate(curves):
        rows, style = every[every["name"] == name], series(index, len(curves))
        x, y, error = (rows[column].to_numpy(float) for column in ("index", "value", "value_err"))
        axes.plot(x, y, color=style["color"], linewidth=0.8)
        if len(rows) <= _MOST_MARKED:
            _marks(axes, x, rows, "value", style)
        else:
            axes.fill_between(
                x, y - error, y + error, color=style["color"], alpha=0.25, lw=0, rasterized=True
            )


def _bands(tables: Tables) -> Iterator[_Band]:
    keys, scalars = keys_and_scalars(list(tables["custom"]))
    arrays = tables["custom_arrays"]
    for function, points in tables["custom"].groupby("function", sort=False):
        varying = [key for key in keys if key not in FUNCTION and points[key].nunique(dropna=False) > 1]
        own = [name for name in scalars if points[f"{name}_reliable"].notna().any()]
        for key in varying or ["function"]:
            curves = _curves(points, [other for other in varying if other != key])
            yield _Band(function, key, *curves, {name: partial(_scalar, key, name) for name in own})
        if len(rows := arrays[arrays["function"] == function]):
            drawers: dict[str, Any] = {name: partial(_array, name) for name in rows["name"].unique()}
            yield _Band(function, "index", *_curves(rows, varying), drawers)


def _legend(axes: Axes, band: _Band) -> None:
    if labels := [_wrapped(label, 56) for label, _ in band.curves if label]:
        handles = [Line2D([], [], markersize=4, **series(index, len(labels))) for index in range(len(labels))]
        place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
        legend = axes.legend(handles, labels, title=_wrapped(band.note) or None, alignment="left", **place)
        for text in legend.get_texts():
            text.set(**_AS_TYPED)


def custom(tables: Tables, options: dict[str, list]) -> Figure:
    rows = [
        (band, list(band.panels)[first : first + _ACROSS])
        for band in _bands(tables)
        for first in range(0, len(band.panels), _ACROSS)
    ]
    across = max((len(names) for _, names in rows), default=1)
    height = max(1, min(len(rows), _MOST_ROWS))
    figure = Figure(figsize=(4 * across + 3, 3.3 * height), layout="constrained")
    # Each row fills the width, so that all the legends stand in one margin.
    grid = figure.add_gridspec(height, columns := math.factorial(_ACROSS))
    if not rows:
        say(figure.add_subplot(grid[:]), "The function gave only empty arrays")
    if left_out := sum(len(names) for _, names in rows[_MOST_ROWS:]):
        figure.supxlabel(f"{left_out} more panels are left out; the tables hold all", fontsize="small")
    for row, (band, names) in enumerate(rows[:_MOST_ROWS]):
        span = columns // len(names)
        for index, name in enumerate(names):
            axes = figure.add_subplot(grid[row, index * span : (index + 1) * span])
            band.panels[name](axes, band.curves)
            axes.set_title("" if index else _wrapped(band.title, 44), loc="left", **_AS_TYPED)
            axes.set_xlabel(_wrapped(band.x_label), **_AS_TYPED)
            axes.set_ylabel(_wrapped(name), **_AS_TYPED)
            if not any(np.isfinite(np.asarray(line.get_ydata(), float)).any() for line in axes.lines):
                say(axes, "no finite value")
        _legend(axes, band)
    return figure


FIGURES: dict[str, Draw] = {"custom": custom}
