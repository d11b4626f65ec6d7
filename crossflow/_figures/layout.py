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

_TALLEST_PLOT, _TALLEST_PICTURE, _PAGE, _LOWEST = 230, 300, 660, 60


def title_of(axes: Any) -> Text:
    sides = {"left": axes._left_title, "right": axes._right_title}
    return sides.get(mpl.rcParams["axes.titlelocation"], axes.title)


def _wrap(text: Text, room: float) -> None:
    text.set_text(wrapped(text.get_text(), text.get_fontproperties(), room))


def _sizes(row: Sequence[Axes], width: float, tallest: float) -> list[tuple[float, float]]:
    """A row has one height, into which a picture shrinks."""
    for axes in row:
        if not 1 / 4 < axes.get_data_ratio() < 4:
            axes.set_aspect("auto")  # A thin street would leave no room for its ticks.
    ratios = [0 if axes.get_aspect() == "auto" else axes.get_data_ratio() for axes in row]
    of_plot = min(1.2 * width, max(105, 0.62 * width), _TALLEST_PLOT)
    height = min(tallest, max(min(ratio * width, _TALLEST_PICTURE) or of_plot for ratio in ratios))
    return [(min(width, height / r), min(height, width * r)) if r else (width, height) for r in ratios]


def _tick_labels(axis: Any) -> list[Text]:
    low, high = sorted(axis.get_view_interval())
    labels = zip(axis.get_majorticklabels(), axis.get_majorticklocs(), strict=False)
    return [label for label, at in labels if low - 1e-9 * (high - low) <= at <= high + 1e-9 * (high - low)]


@cache
def _renderer(dpi: float) -> RendererAgg:
    """It remembers the sizes of the words that it has measured."""
    return RendererAgg(1, 1, dpi)


class _Page:
    def __init__(self, figure: Any) -> None:
        self.figure, self.size = figure, 72 * figure.get_size_inches()
        self.renderer, self.points = _renderer(figure.dpi), 72 / figure.dpi

    def place(self, axes: Axes, *box: float) -> None:
        axes.set_position(tuple(np.array(box) / np.tile(self.size, 2)))
        axes.set_in_layout(True)

    def reach(self, axes: Axes, *parts: Any) -> np.ndarray:
        """How far these parts stand out to the left, below, to the right and above."""
        shown = (
            part for part in parts if part.get_visible() and (not isinstance(part, Text) or part.get_text())
        )
        boxes = np.array([axes.bbox.extents, *(part.get_tightbbox(self.renderer).extents for part in shown)])
        return self.points * np.abs(np.r_[boxes[:, :2].min(0), boxes[:, 2:].max(0)] - axes.bbox.extents)

    def pin(self, axis: Any, along: float, away: float) -> None:
        """Put an axis's label so far from it. matplotlib would work that out again at every draw."""
        turn = 1 if axis.axis_name == "x" else -1
        x, y = (0, -away - axis.labelpad)[::turn]
        axis.set_label_coords(
            *(along, 0)[::turn], offset_copy(axis.axes.transAxes, self.figure, x, y, "points")
        )


def _margins(page: _Page, column: Sequence[tuple[Axes, tuple[float, float]]], new_ticks: bool) -> np.ndarray:
    """On the left and on the right of a column of panels."""
    reach = np.zeros(4)
    for axes, (width, height) in column:
        page.place(axes, 0, 0, width, height)
        for axis, length in [(axes.xaxis, width), *((its.yaxis, height) for its in (axes, *axes.child_axes))]:
            if new_ticks:
                ticks.choose(axis, length)
            _wrap(axis.label, np.inf if axis is axes.xaxis else height)
        parts = *_tick_labels(axes.xaxis), *_tick_labels(axes.yaxis), *axes.child_axes
        reach = np.maximum(reach, page.reach(axes, *parts))
    for axes, _ in column:
        page.pin(axes.yaxis, axes.yaxis.label.get_position()[1], reach[0])
    return np.max([reach, *(page.reach(axes, axes.yaxis.label) for axes, _ in column)], axis=0)[::2]


def _headroom(page: _Page, axes: Axes, size: tuple[float, float], cell: float, left: float) -> np.ndarray:
    """Below and above a panel. Words that are wider than it reach into the margin on its left."""
    page.place(axes, 0, 0, *size)
    label, title = axes.xaxis.label, title_of(axes)
    for text in label, title:
        centred = text.get_horizontalalignment() == "center"
        _wrap(text, cell + left if centred else (cell + size[0]) / 2)
        excess = max(0, width_of(text.get_text(), text.get_fontproperties()) - cell)
        if centred:
            text.set_x(0.5 - excess / 2 / size[0])
    title.set_y(
        1 + bool(excess) * 0.3 * title.get_fontproperties().get_size() / size[1]
    )  # clear of the ticks
    for text in axes.texts:
        _wrap(text, 0.95 * size[0])
    reach = page.reach(axes, *_tick_labels(axes.xaxis))
    page.pin(axes.xaxis, label.get_position()[0], reach[1])
    return np.maximum(reach, page.reach(axes, label, title))[1::2]


def fit(panels: Sequence[Axes], columns: int, new_ticks: bool) -> None:
    """The panels fill rows from the top, and the figure's legend stands below them."""
    page, em = _Page(panels[0].figure), mpl.rcParams["font.size"]
    rows, gap = [panels[first : first + columns] for first in range(0, len(panels), columns)], 0.45 * em
    top = sum(
        its.get_window_extent(page.renderer).height * page.points + em / 2 for its in page.figure.legends
    )
    tallest = max(_LOWEST, (_PAGE - top) / len(rows) - 6 * em)

    # Ticks are chosen for a low guess of the width, since the width depends on their labels.
    stacks = [panels[column::columns] for column in range(columns)]
    beside = sum(
        5.5 * any(a.child_axes for a in its) + 2 * any(a.get_ylabel() for a in its) for its in stacks
    )
    guess = max(3 * em, (page.size[0] - beside * em) / columns - 4.5 * em)
    sized = list(zip(panels, (size for row in rows for size in _sizes(row, guess, tallest)), strict=True))
    sides = np.array([_margins(page, sized[column::columns], new_ticks) for column in range(columns)]) + gap
    cell = max(em, (page.size[0] - sides.sum()) / columns)
    lefts = np.cumsum(sides.sum(axis=1) + cell) - sides[:, 1] - cell

    places = []
    for row in reversed(rows):
        sizes = _sizes(row, cell, tallest)
        rooms = [_headroom(page, axes, sizes[n], cell, sides[n, 0] - gap) for n, axes in enumerate(row)]
        (below, above), height = np.max(rooms, axis=0).clip(em / 2), max(size[1] for size in sizes)
        places += [(axes, x, top + gap + below, cell, height) for axes, x in zip(row, lefts, strict=False)]
        top += below + height + above + 2 * gap
    page.size[1] = top
    page.figure.set_size_inches(page.size / 72)
    for axes, *box in places:
        page.place(axes, *box)
