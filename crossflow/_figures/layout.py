"""Fits panels and their words into a given width. The height follows.

matplotlib's layout engines need the height, never wrap words or thin ticks, and measure everything twice.
All lengths here are in points, and an em is the size of the type.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.text import Text
from matplotlib.transforms import offset_copy

from . import ticks
from .words import width_of, wrapped

_TALLEST_PLOT, _TALLEST_PICTURE, _PAGE_HEIGHT, _LOWEST_PANEL = 230, 300, 660, 60
_TICK_MARK = 3.5
_Size = tuple[float, float]  # width and height


def _title_of(axes: Any) -> Text:
    """The panel's title, on whichever side the user's style puts it."""
    sides = {"left": axes._left_title, "right": axes._right_title}
    return sides.get(mpl.rcParams["axes.titlelocation"], axes.title)


def drop_repeated_words(panels: Sequence[Axes], columns: int, sharex: Any, sharey: Any) -> None:
    """Remove each title, label and set of tick labels that a neighbouring panel has too."""
    words = [(_title_of(axes).get_text(), axes.get_xlabel(), axes.get_ylabel()) for axes in panels]
    for n, axes in enumerate(panels):
        title, x, y = words[n]
        has_above, has_below, has_left = n >= columns, n + columns < len(panels), n % columns > 0
        if has_above and title == words[n - columns][0]:
            axes.set_title("")
        if has_below and x == words[n + columns][1]:
            axes.set_xlabel("")
        if has_left and y == words[n - 1][2]:
            axes.set_ylabel("")
        axes.yaxis.label.set_visible(True)
        # seaborn hides only the labels that exist so far, and a logarithmic scale brings new ones.
        if has_below and sharex in (True, "col"):
            axes.tick_params(which="both", labelbottom=False)
        if has_left and sharey in (True, "row"):
            axes.tick_params(which="both", labelleft=False)


def _wrap(text: Text, room: float) -> None:
    text.set_text(wrapped(text.get_text(), text.get_fontproperties(), room))


def _sizes(row: Sequence[Axes], width: float, tallest: float) -> list[_Size]:
    """The size of each panel of a row, from the width that each may take. Pictures keep their proportions."""
    pictures, heights = {}, []
    for axes in row:
        ratio = axes.get_data_ratio()
        if not 1 / 4 < ratio < 4:
            axes.set_aspect("auto")  # A thin street would leave no room for its ticks.
        if axes.get_aspect() == "auto":
            heights.append(min(1.2 * width, max(105, 0.62 * width), _TALLEST_PLOT))
        else:
            pictures[axes] = min(width, tallest / ratio, _TALLEST_PICTURE / ratio)
            heights.append(pictures[axes] * ratio)
    height = min(tallest, max(heights))
    return [
        (pictures[a], pictures[a] * a.get_data_ratio()) if a in pictures else (width, height) for a in row
    ]


def _tick_labels(axis: Any) -> list[Text]:
    """The labels of the ticks that lie between the ends of the axis."""
    low, high = sorted(axis.get_view_interval())
    slack = 1e-9 * (high - low)
    labels = list(zip(axis.get_majorticklabels(), axis.get_majorticklocs(), strict=False))
    if len(axis.get_minorticklocs()):
        labels += zip(axis.get_minorticklabels(), axis.get_minorticklocs(), strict=False)
    return [label for label, at in labels if low - slack <= at <= high + slack]


@cache
def _renderer(dpi: float) -> RendererAgg:
    """One renderer for all figures, since it remembers the sizes of the words that it has measured."""
    return RendererAgg(1, 1, dpi)


class _Page:
    """Places panels on a figure and measures their words, in points."""

    def __init__(self, figure: Any) -> None:
        self.figure, self.size = figure, 72 * figure.get_size_inches()
        self.renderer, self.points_per_pixel = _renderer(figure.dpi), 72 / figure.dpi

    def place(self, axes: Axes, *box: float) -> None:
        """Give a panel its left edge, bottom edge, width and height."""
        axes.set_position(tuple(np.array(box) / np.tile(self.size, 2)))
        axes.set_in_layout(True)

    def reach(self, axes: Axes, *parts: Any) -> np.ndarray:
        """How far these parts stand out to the left, below, to the right and above."""
        shown = (
            part for part in parts if part.get_visible() and (not isinstance(part, Text) or part.get_text())
        )
        boxes = np.array([axes.bbox.extents, *(part.get_tightbbox(self.renderer).extents for part in shown)])
        return self.points_per_pixel * np.abs(
            np.r_[boxes[:, :2].min(0), boxes[:, 2:].max(0)] - axes.bbox.extents
        )

    def pin(self, axis: Any, along: float, away: float) -> None:
        """Put an axis's label so far from it. matplotlib would work that out again at every draw."""
        away += axis.labelpad
        if axis.axis_name == "x":
            axis.set_label_coords(along, 0, offset_copy(axis.axes.transAxes, self.figure, 0, -away, "points"))
        else:
            axis.set_label_coords(0, along, offset_copy(axis.axes.transAxes, self.figure, -away, 0, "points"))


def _margins(page: _Page, column: dict[Axes, _Size], new_ticks: bool) -> np.ndarray:
    """The room that a column of panels needs on its left and on its right, for ticks, labels and bars."""
    reach = np.zeros(4)
    for axes, (width, height) in column.items():
        page.place(axes, 0, 0, width, height)
        # A change of scale puts matplotlib's own ticks back.
        if new_ticks or axes.xaxis.isDefault_majloc:
            ticks.choose(axes.xaxis, width)
        for panel_or_bar in axes, *axes.child_axes:
            if new_ticks or panel_or_bar.yaxis.isDefault_majloc:
                ticks.choose(panel_or_bar.yaxis, height)
            _wrap(panel_or_bar.yaxis.label, height)
        parts = *_tick_labels(axes.xaxis), *_tick_labels(axes.yaxis), *axes.child_axes
        reach = np.maximum(reach, page.reach(axes, *parts))
    for axes in column:
        page.pin(axes.yaxis, axes.yaxis.label.get_position()[1], max(reach[0], _TICK_MARK))
    return np.max([reach, *(page.reach(axes, axes.yaxis.label) for axes in column)], axis=0)[::2]


def _headroom(page: _Page, axes: Axes, size: _Size, cell: float, left: float) -> np.ndarray:
    """The room that a panel needs below and above it. Wide words reach into the margin on its left."""
    page.place(axes, 0, 0, *size)
    label, title = axes.xaxis.label, _title_of(axes)
    for text in label, title:
        centred = text.get_horizontalalignment() == "center"
        _wrap(text, cell + left if centred else (cell + size[0]) / 2)
        excess = max(0, width_of(text.get_text(), text.get_fontproperties()) - cell)
        if centred:
            text.set_x(0.5 - excess / 2 / size[0])
    title.set_y(1 + 0.2 * title.get_fontproperties().get_size() / size[1])  # clear of the top tick's label
    for text in axes.texts:
        _wrap(text, 0.95 * size[0])
    reach = page.reach(axes, *_tick_labels(axes.xaxis))
    page.pin(axes.xaxis, label.get_position()[0], reach[1])
    return np.maximum(reach, page.reach(axes, label, title))[1::2]


def fit(panels: Sequence[Axes], columns: int, new_ticks: bool) -> None:
    """Lay out a figure: panels fill rows from the top, the legend stands below, and the height follows."""
    page, em = _Page(panels[0].figure), mpl.rcParams["font.size"]
    rows = [panels[first : first + columns] for first in range(0, len(panels), columns)]
    gap = 0.45 * em
    top = 0.0  # of what has been placed, from the bottom up
    for legend in page.figure.legends:
        top += legend.get_window_extent(page.renderer).height * page.points_per_pixel + em / 2
    tallest = max(_LOWEST_PANEL, (_PAGE_HEIGHT - top) / len(rows) - 6 * em)

    if len(rows) > 1 and all(axes.get_aspect() == "auto" for axes in panels):
        share_of_width = 0.4 if len(rows) == 2 else 0.32  # or a stack of plots would fill a journal's column
        tallest = min(tallest, max(_LOWEST_PANEL, share_of_width * page.size[0]))

    # Ticks are chosen for a low guess of the width, since the width depends on their labels.
    stacks = [panels[column::columns] for column in range(columns)]
    bars = sum(any(axes.child_axes for axes in stack) for stack in stacks)
    labels = sum(any(axes.get_ylabel() for axes in stack) for stack in stacks)
    guess = max(3 * em, (page.size[0] - (5.5 * bars + 2 * labels) * em) / columns - 4.5 * em)
    guessed: dict[Axes, _Size] = {}
    for row in rows:
        guessed.update(zip(row, _sizes(row, guess, tallest), strict=True))
    sides = np.array([_margins(page, {a: guessed[a] for a in stack}, new_ticks) for stack in stacks]) + gap
    cell = max(em, (page.size[0] - sides.sum()) / columns)
    lefts = np.cumsum(sides.sum(axis=1) + cell) - sides[:, 1] - cell

    places = []
    for row in reversed(rows):
        sizes = _sizes(row, cell, tallest)
        rooms = [_headroom(page, axes, sizes[n], cell, sides[n, 0] - gap) for n, axes in enumerate(row)]
        below, above = np.max(rooms, axis=0).clip(em / 2)
        height = max(size[1] for size in sizes)
        places += [(axes, x, top + gap + below, cell, height) for axes, x in zip(row, lefts, strict=False)]
        top += below + height + above + 2 * gap
    page.size[1] = top
    page.figure.set_size_inches(page.size / 72)
    for axes, *box in places:
        page.place(axes, *box)
