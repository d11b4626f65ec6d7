"""As many ticks as an axis has room for, with plain numbers."""

import math
import textwrap
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullLocator

from .words import as_typed, width_of

_DIGIT = 0.64  # of the size of the type


class Round(MaxNLocator):
    """Ticks at round numbers. It gives none beyond the ends of the axis, where each would only cost time."""

    def __init__(self, most: int = 6, whole: bool = False) -> None:
        super().__init__(most, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=min(2, most))
        self.whole = whole

    def tick_values(self, vmin: float, vmax: float) -> Any:
        ticks = np.array(super().tick_values(vmin, vmax))
        return ticks[np.abs(2 * ticks - vmin - vmax) <= abs(vmax - vmin) * (1 + 1e-9)]


def has_words(axis: Any) -> bool:
    """Whether the ticks were placed one by one, as those of a key with text values are."""
    return isinstance(axis.get_major_locator(), FixedLocator)


def are_numbers(values: pd.Series) -> bool:
    """Whether every value has a place on an axis of numbers."""
    return values.dtype.kind in "iuf" and bool(values.notna().all())


def grows_by_factors(values: pd.Series) -> bool:
    """Whether numbers such as 8, 16, 32 and 128 are better shown on a logarithmic axis."""
    if not are_numbers(values) or values.nunique() < 2:
        return False
    distinct = np.unique(values)
    steps = np.diff(distinct)
    return bool(0 < 8 * distinct[0] <= distinct[-1] and steps[-1] >= 3 * steps[0])


def name_places(axis: Any, values: pd.Series, in_words: Callable[[str, str], str]) -> pd.Index:
    """Give each distinct value a tick with its name, at 0, 1, 2 and so on. Returns them in that order.

    `in_words` takes the column's name and a text in it, and gives the words to print.
    """
    values = values.drop_duplicates()
    if values.dtype.kind in "iuf":
        values = values.sort_values()
    labels = []
    for value in values.astype(object).fillna("default"):
        word = f"{value:g}" if isinstance(value, float) else in_words(str(values.name), str(value))
        lines = textwrap.fill(word.replace("_", "_ "), 14, max_lines=2, placeholder="…")
        labels.append(as_typed(lines.replace("_ ", "_")))
    axis.set_ticks(range(len(labels)), labels)
    axis.axes.set(**{f"{axis.axis_name}lim": (-0.5, len(labels) - 0.5)})
    return pd.Index(values)


def _thin_words(axis: Any, length: float, font: FontProperties) -> None:
    """Keep as many of an axis's words as fit, and stand them upright if they are too wide."""
    places = axis.get_majorticklocs()
    words = axis.major.formatter.format_ticks(places)  # A shared axis may show no labels of its own.
    lines = max(word.count("\n") + 1 for word in words)
    every = math.ceil(len(words) * 1.25 * lines * font.get_size() / length)
    axis.set_ticks(places[::every], words[::every])
    widest = max(width_of(f"{word} ", font) for word in words)
    if axis.axis_name == "x" and widest > length * every / len(words):
        axis.set_tick_params(labelrotation=90)


def _are_readable(axis: Any, ticks: np.ndarray, length: float, em: float) -> bool:
    """Whether the labels of these ticks stand apart, and span enough of the axis to show its scale."""
    first, last, *places = axis.get_transform().transform(
        np.array([*sorted(axis.get_view_interval()), *ticks])
    )
    gaps = np.diff(places) * length / (last - first)
    digits = [5 if "$" in label else len(label) for label in axis.major.formatter.format_ticks(ticks)]
    size = em * (_DIGIT * max(digits, default=0) if axis.axis_name == "x" else 1)
    return bool((gaps > size + em / 2).all() and gaps.sum() > length / 3)


def choose(axis: Any, length: float) -> None:
    """Give an axis as many ticks as are readable at this length, which is in points."""
    settings: Any = mpl.rcParams
    font = FontProperties(size=settings[f"{axis.axis_name}tick.labelsize"])
    if has_words(axis):
        return _thin_words(axis, length, font)
    low, high = sorted(axis.get_view_interval())
    scale = axis.get_scale()
    em = font.get_size()
    moderate = (low if scale == "log" else max(-low, high)) > 1e-5 and max(-low, high) < 1e6
    # Powers of ten would start the slow parser of formulas, and a common factor would stand in the title.
    if moderate != (scale == "linear") and axis.isDefault_majfmt:
        axis.set_major_formatter("{x:g}")
    if scale != "linear" and axis.isDefault_minloc:
        axis.set_minor_locator(NullLocator())
    decades = math.log10(high / low) if scale == "log" else 0
    whole = getattr(axis.get_major_locator(), "whole", bool(axis.axes.images))
    tried = []
    for most in range(int(np.clip(length / 2.5 / em, 2, 6)), 0, -1):
        if scale == "symlog":
            axis.get_major_locator().set_params(numticks=most + 1)
        elif decades > 0.7:
            subs = (1, 2, 5) if 3 * decades < most else (1, 3) if 2 * decades < most else (1,)
            axis.set_major_locator(LogLocator(subs=subs, numticks=99 if subs[1:] else most + 1))
        else:
            axis.set_major_locator(Round(most, whole))
        tried.append(np.array([tick for tick in axis.get_majorticklocs() if low <= tick <= high]))
        if _are_readable(axis, tried[-1], length, em):
            return
    if decades > 0.7:  # It may hold a single power of ten.
        tried.append(
            np.array([t for t in LogLocator(subs=(1, 2, 5)).tick_values(low, high) if low <= t <= high])
        )
    for every in 2, 3, 4:
        for ticks in tried:
            thinned = ticks[::-every][::-1]  # It keeps the last tick.
            if _are_readable(axis, thinned, length, em):
                return axis.set_ticks(thinned)
    axis.set_ticks(tried[-1][len(tried[-1]) // 2 :][:1])
