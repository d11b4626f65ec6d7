"""Fits panels, ticks and words into a given width. The height follows.

matplotlib's layout engines need the height, never wrap words or thin ticks, and measure everything twice.
"""

import math
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, LogLocator, MaxNLocator, NullLocator

# All lengths are in points. An em is the size of the type.
_RULER = RendererAgg(1, 1, 288)  # A pixel is 0.25, and hinting at other resolutions adds up to 4%.
_TALLEST_PLOT, _TALLEST_PICTURE, _PAGE, _LOWEST = 230, 300, 660, 60
_DIGIT = 0.64  # ems


def width_of(words: str, font: FontProperties) -> float:
    return 0.26 * max(
        _RULER.get_text_width_height_descent(line, font, False)[0] for line in words.split("\n")
    )


def _is_formula(words: str) -> bool:
    return "$" in words.replace(r"\$", "")


def wrapped(words: str, font: FontProperties, room: float) -> str:
    """Lines break neither inside "M = 400" nor in a formula."""
    fitted, most = words, len(words)
    while most > 4 and (width := width_of(fitted, font)) > room and not _is_formula(words):
        most = min(most - 1, int(max(map(len, fitted.split("\n"))) * room / width))
        lines = (textwrap.fill(line, max(most, 4)) for line in words.replace(" = ", "\0=\0").split("\n"))
        fitted = "\n".join(lines).replace("\0", " ")
    return fitted


def _wrap(text: Text, room: float) -> None:
    text.set_text(wrapped(text.get_text(), text.get_fontproperties(), room))


def legend_columns(labels: Sequence[str], font: FontProperties, room: float) -> int:
    """As few as give the fewest rows."""
    beside = sum(
        mpl.rcParams[f"legend.{name}"] for name in ("handlelength", "handletextpad", "columnspacing")
    )
    widths = np.array([width_of(label, font) + beside * font.get_size() for label in labels])
    counts = (math.ceil(len(labels) / rows) for rows in range(1, len(labels)))
    return next((n for n in counts if sum(map(max, np.array_split(widths, n))) < room), 1)


def has_words(axis: Any) -> bool:
    return isinstance(axis.get_major_locator(), FixedLocator)


def _thin_words(axis: Any, length: float, em: float) -> None:
    places, words = axis.get_majorticklocs(), [label.get_text() for label in axis.get_ticklabels()]
    lines = max((word.count("\n") + 1 for word in words), default=1)
    every = math.ceil(len(words) * 1.25 * lines * em / length) or 1
    axis.set_ticks(places[::every], words[::every])
    longest = max(width_of(word, FontProperties(size=em)) for word in words)
    if axis.axis_name == "x" and (longest + em / 4) * len(words) / every > length:
        axis.set_tick_params(labelrotation=90)


def _choose_ticks(axis: Any, length: float) -> float:
    """Returns how far a label may stick out beyond an end of the axis."""
    em = FontProperties(size=mpl.rcParams[f"{axis.axis_name}tick.labelsize"]).get_size()
    if has_words(axis):
        _thin_words(axis, length, em)
        return 0
    (low, high), scale = sorted(axis.get_view_interval()), axis.get_scale()
    decades = math.log10(high / low) if scale == "log" else 0
    if scale != "linear" and high < 1e6 and (low > 1e-5 or scale != "log"):
        axis.set_major_formatter("{x:g}")  # Powers of ten would start the slow parser of formulas.
        axis.set_minor_locator(NullLocator())
    whole = isinstance(axis.get_major_locator(), WholeNumbers)
    for most in range(int(np.clip(length / 2.5 / em, 2, 6)), 0, -1):
        if scale == "symlog":
            axis.get_major_locator().set_params(numticks=most + 1)
        elif decades > 0.7:
            subs = (1, 2, 5) if 3 * decades < most else (1, 3) if 2 * decades < most else (1,)
            axis.set_major_locator(LogLocator(subs=subs, numticks=99 if subs[1:] else most + 1))
        else:
            axis.set_major_locator(
                MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=min(2, most))
            )
        ticks = np.array([tick for tick in axis.get_majorticklocs() if low <= tick <= high])
        ends, places = np.split(axis.get_transform().transform(np.array([low, high, *ticks])), [2])
        places = length * (places - ends[0]) / (ends[1] - ends[0])
        labels = ["10-10" if "$" in label else label for label in axis.major.formatter.format_ticks(ticks)]
        size = em * (_DIGIT * max(map(len, labels), default=0) if axis.axis_name == "x" else 1)
        if (np.diff(places) > size + em / 2).all():
            break
    return size / 2 - min([length, *places, *(length - places)])


class WholeNumbers(MaxNLocator):
    """Marks an axis that counts."""


def _shape(axes: Axes, width: float) -> tuple[float, float]:
    """Its height over its width, and the height that it would like."""
    if axes.get_aspect() != "auto" and not 1 / 4 < axes.get_data_ratio() < 4:
        axes.set_aspect("auto")  # A thin street would leave no room for its ticks.
    if axes.get_aspect() == "auto":
        return math.inf, np.clip(min(1.2 * width, max(105, 0.62 * width)), _LOWEST, _TALLEST_PLOT)
    return axes.get_data_ratio(), min(axes.get_data_ratio() * width, _TALLEST_PICTURE)


def fit(panels: Sequence[Axes], columns: int) -> None:
    """The panels fill rows from the top, and the figure's legend stands below them."""
    figure: Any = panels[0].figure
    renderer, points = RendererAgg(1, 1, figure.dpi), 72 / figure.dpi
    em, page = mpl.rcParams["font.size"], 72 * figure.get_size_inches()
    rows, gap = [panels[first : first + columns] for first in range(0, len(panels), columns)], 0.45 * em
    legend = sum(legend.get_window_extent(renderer).height * points + em / 2 for legend in figure.legends)
    tallest = max(_LOWEST, (_PAGE - legend) / len(rows) - 6 * em)

    def place(axes: Axes, *box: float) -> None:
        axes.set_position(np.array(box) / np.tile(page, 2))  # type: ignore[arg-type]
        axes.set_in_layout(True)

    def beyond(axes: Axes, *parts: Any) -> np.ndarray:
        """How far these parts reach to the left, below, to the right and above."""
        boxes = [axes.bbox, *filter(None, (part.get_tightbbox(renderer) for part in parts))]
        reach = np.array([box.extents for box in boxes if box.width and box.height])
        return points * np.abs([*reach[:, :2].min(0), *reach[:, 2:].max(0)] - axes.bbox.extents)

    def sizes(row: Sequence[Axes], width: float) -> list[tuple[float, float]]:
        shapes = [_shape(axes, width) for axes in row]
        height = min(tallest, max(wish for _, wish in shapes))
        return [
            (min(width, height / r), min(height, width * r)) if r < math.inf else (width, height)
            for r, _ in shapes
        ]

    bars = sum(any(axes.child_axes for axes in panels[column::columns]) for column in range(columns))
    labelled = sum(any(axes.get_ylabel() for axes in panels[column::columns]) for column in range(columns))
    guess = max(3 * em, (page[0] - (5.5 * bars + 1.5 * labelled) * em) / columns - 4.5 * em)
    sides = np.zeros((columns, 2))
    for row in rows:
        for column, (axes, (width, height)) in enumerate(zip(row, sizes(row, guess), strict=True)):
            place(axes, 0, 0, width, height)
            for each in axes, *axes.child_axes:
                _choose_ticks(each.yaxis, height)
                _wrap(each.yaxis.label, height)
            overhang = _choose_ticks(axes.xaxis, width)
            reach = beyond(axes, axes.yaxis, *axes.child_axes)[::2]
            sides[column] = np.max([sides[column], reach + gap, [overhang + gap] * 2], axis=0)
    cell = (page[0] - sides.sum()) / columns
    lefts = np.cumsum(sides.sum(axis=1) + cell) - sides[:, 1] - cell

    places, top = [], legend
    for row in reversed(rows):
        below, above, fitted = 0.0, em / 2, sizes(row, cell)
        for axes, size, (left, _) in zip(row, fitted, sides, strict=False):
            place(axes, 0, 0, *size)
            for text in axes.xaxis.label, title_of(axes):
                # Words that are wider than their panel reach into the margin on its left.
                centred = text.get_horizontalalignment() == "center"
                _wrap(text, cell + left - gap if centred else (cell + size[0]) / 2)
                if centred and not _is_formula(text.get_text()):
                    excess = width_of(text.get_text(), text.get_fontproperties()) - cell
                    text.set_x(0.5 - max(0, excess) / 2 / size[0])
            for text in axes.texts:
                _wrap(text, size[0] - em / 2)
            reach = beyond(axes, axes.xaxis, title_of(axes))
            below, above = max(below, reach[1]), max(above, reach[3])
        height = max(size[1] for size in fitted)
        places += [
            (axes, left, top + gap + below, cell, height) for axes, left in zip(row, lefts, strict=False)
        ]
        top += below + height + above + 2 * gap
    page[1] = top
    figure.set_size_inches(page / 72)
    for axes, *box in places:
        place(axes, *box)


def title_of(axes: Any) -> Text:
    return {"left": axes._left_title, "right": axes._right_title}.get(
        mpl.rcParams["axes.titlelocation"], axes.title
    )
