"""The numbers that a figure shows, as a table with a row for each mark or cell.

They are read from what was drawn. A chart attaches to its artists what they cannot tell themselves.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.container import BarContainer, ErrorbarContainer
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D

from .._store.columns import Column, has_interval

COLUMNS = {
    "panel": Column("The panel's number, from 1, row after row", kind=int),
    "title": Column("The panel's title", kind=str),
    "x_label": Column("The quantity along the horizontal axis, with its unit", kind=str),
    "y_label": Column("The quantity along the vertical axis, with its unit", kind=str),
    "series": Column("What the marks are, what a picture's colour shows, or words in the panel", kind=str),
    "x": Column("Horizontal place of a mark, or of a cell's centre; null for a level line"),
    "x_text": Column("The word at that place, on an axis of words", kind=str),
    "x_err": Column("Standard error of x"),
    "y": Column("Vertical place of a mark, or of a cell's centre"),
    "y_text": Column("The word at that place, on an axis of words", kind=str),
    "y_err": Column("Standard error of y"),
    "y_low": Column("Lower end of the 95% interval of y"),
    "y_high": Column("Upper end of the 95% interval of y"),
    "y_systematic": Column("Systematic error of y"),
    "value": Column("The number that the colour stands for"),
    "value_err": Column("Standard error of value"),
    "flagged": Column("Whether the figure marks the value as one that needs care", kind=bool),
}
_ALWAYS = ["panel", "title", "x_label", "y_label", "series", "x", "y"]
_KINDS_OF_NUMBER = "floating", "integer", "mixed-integer-float", "empty"
_NUMBERS, _WORDS = "_crossflow_numbers", "_crossflow_words"


def attach(artist: Any, series: str, **columns: Any) -> None:
    """Say what an artist stands for, as arrays for some of `COLUMNS`."""
    setattr(artist, _NUMBERS, {"series": series, **columns})


def attach_rows(artist: Any, words: list[str], rows: pd.DataFrame, *names: str, **more: Any) -> None:
    """Say that an artist stands for these rows. `names` are their columns for x, y and any colour."""
    columns = {}
    for role, name in zip(["x", "y", "value"], names, strict=False):
        if role != "value" and pd.api.types.infer_dtype(rows[name]) not in _KINDS_OF_NUMBER:
            columns[f"{role}_text"] = rows[name].astype("str").to_numpy()
            continue
        spread = ["_low", "_high"] if has_interval(rows, name) else ["_err"]
        for end in "", *spread, "_systematic":
            if role + end in COLUMNS and name + end in rows:
                columns[role + end] = rows[name + end].to_numpy(float, na_value=np.nan)
    attach(artist, ": ".join(filter(None, words)), **columns, **more)


def omit(artist: Any) -> None:
    """Say that an artist only marks what another stands for."""
    setattr(artist, _NUMBERS, {})


def remember_words(axes: Axes) -> None:
    """Keep a panel's title and labels, before those are dropped that a neighbour repeats."""
    setattr(axes, _WORDS, _words(axes))


def _words(axes: Axes) -> list[str]:
    """A panel's title and labels, as they were before any was dropped or broken into lines."""
    shown = axes.get_title(), axes.get_xlabel(), axes.get_ylabel()
    words = []
    for now, was in zip(shown, getattr(axes, _WORDS, shown), strict=True):
        is_new = "".join(now.split()) not in ("", "".join(was.split()))
        words.append(now if is_new else was)
    return words


def _plain(words: str) -> str:
    return words.replace(r"\$", "$").replace("\n", " ")


def _name(artist: Any, otherwise: str) -> str:
    """An artist's label. A leading _ keeps it out of the legend. matplotlib makes one up if it has none."""
    label = artist.get_label() or ""
    return otherwise if label.startswith(("_child", "_container", "_nolegend")) else label.removeprefix("_")


def _line(line: Line2D, axes: Axes) -> dict[str, Any]:
    x, y = np.asarray(line.get_xydata()).T
    if line.get_transform() is axes.get_yaxis_transform("grid"):
        x, y = np.array([np.nan]), y[:1]
    elif line.get_transform() is axes.get_xaxis_transform("grid"):
        x, y = x[:1], np.array([np.nan])
    return {"series": _name(line, "guide to the eye"), "x": x, "y": y}


def _colour_words(picture: Any, figure: Figure) -> str:
    """The label of a picture's colour bar, which may stand beside another picture with the same scale."""
    for axes in figure.axes:
        for other in *axes.images, *axes.collections:
            if other.norm is picture.norm and other.colorbar:
                return other.colorbar.ax.get_ylabel()
    return _name(picture, "")


def _cells(image: AxesImage) -> dict[str, Any]:
    values: np.ndarray = np.ma.filled(np.ma.asarray(image.get_array(), float), np.nan)
    left, right, bottom, top = image.get_extent()
    row, column = np.indices(values.shape[:2])
    if image.origin == "upper":
        bottom, top = top, bottom
    x = left + (column + 0.5) * ((right - left) / values.shape[1])
    y = bottom + (row + 0.5) * ((top - bottom) / values.shape[0])
    return {"x": x.ravel(), "y": y.ravel(), "value": values.ravel()}


def _marks(axes: Axes, figure: Figure) -> Iterator[dict[str, Any]]:
    """The columns of each thing that is drawn in a panel."""
    caps = [cap for bars in axes.containers if isinstance(bars, ErrorbarContainer) for cap in bars.lines[1]]
    for artist in *axes.images, *axes.collections, *axes.lines:
        if hasattr(artist, _NUMBERS):
            yield getattr(artist, _NUMBERS)
        elif isinstance(artist, AxesImage):
            yield {"series": _colour_words(artist, figure), **_cells(artist)}
        elif isinstance(artist, PathCollection):
            x, y = np.asarray(artist.get_offsets()).T
            yield {"series": _name(artist, ""), "x": x, "y": y}
        elif isinstance(artist, Line2D) and artist not in caps:
            yield _line(artist, axes)
    for bars in axes.containers:
        if isinstance(bars, BarContainer):
            yield {
                "series": _name(bars, ""),
                "x": [bar.get_center()[0] for bar in bars],
                "y": bars.datavalues,
            }
    for text in axes.texts:
        has_a_place = axes.get_frame_on() and text.get_transform() is axes.transData
        x, y = text.get_position() if has_a_place else (np.nan, np.nan)
        yield {"series": text.get_text(), "x": [x], "y": [y]}


def numbers_of(figure: Figure) -> pd.DataFrame:
    """A table with those of `COLUMNS` that the figure has a value for."""
    parts = []
    for panel, axes in enumerate(figure.axes, 1):
        words = dict(zip(["title", "x_label", "y_label"], map(_plain, _words(axes)), strict=True))
        for columns in filter(None, _marks(axes, figure)):
            parts.append(
                pd.DataFrame({"panel": panel, **words, **columns, "series": _plain(columns["series"])})
            )
    table = pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()
    shown = [name for name in COLUMNS if name in _ALWAYS or (name in table and table[name].notna().any())]
    return table.reindex(columns=shown).replace("", None)
