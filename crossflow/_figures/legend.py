"""How a figure tells its series apart: their colours and markers, and the legend that names them."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.legend import Legend

from .theme import COLOURS
from .words import width_of, wrapped

_MARKERS, _DASHES = "osD^vPX<>*phd", ["-", "--", ":", "-."]
_NUMBER_SETTING = re.compile(r"(.+) = (-?\d+\.?\d*(?:e[-+]?\d+)?)")
_LIGHTEST, _DARKEST = 0.68, 0.22


def _families(names: Sequence[str]) -> list[dict[str, float]]:
    """The series in groups that differ only in one number, such as M. Each has its rank, from 0 to 1.

    Figures reword and combine the names of their series, so the numbers are read from the names.
    """
    numbers: dict[str, dict[str, float]] = {name: {} for name in names}
    values = defaultdict(set)
    for name in names:
        for setting in name.replace("−", "-").split(", "):
            match = _NUMBER_SETTING.fullmatch(setting)
            if match:
                numbers[name][match[1]] = float(match[2])
                values[match[1]].add(float(match[2]))
    families: dict[str, dict[str, float]] = defaultdict(dict)
    for name in names:
        symbol = max(numbers[name], key=lambda symbol: len(values[symbol]), default="")
        if len(values[symbol]) < 2:
            families[name][name] = 0.5
            continue
        rest = ", ".join(setting for setting in name.split(", ") if not setting.startswith(f"{symbol} = "))
        rank = sorted(values[symbol]).index(numbers[name][symbol])
        families[rest or symbol][name] = rank / (len(values[symbol]) - 1)
    ranks = {name: rank for family in families.values() for name, rank in family.items()}
    if len(families) == len(names) == len(set(ranks.values())) and all(numbers.values()):
        return [ranks]  # The other keys only follow that number.
    return list(families.values())


def _distinct_colours(count: int) -> list[Any]:
    return COLOURS[:count] if count <= len(COLOURS) else sns.color_palette("husl", count)


def _colours(names: Sequence[str]) -> list[Any]:
    """One run of colours for ordered series. Several families get a hue each, which darkens with the rank."""
    families = _families(names)
    if len(names) <= 2:
        return _distinct_colours(len(names))
    if len(families) == 1:
        return [mpl.colormaps["viridis"](0.85 * (1 - families[0][name]))[:3] for name in names]
    colours = {}
    for family, hue in zip(families, _distinct_colours(len(families)), strict=True):
        for name, rank in family.items():
            lightness = _LIGHTEST + rank * (_DARKEST - _LIGHTEST)
            colours[name] = sns.set_hls_values(hue, l=lightness) if len(family) > 1 else hue
    return [colours[name] for name in names]


def series_looks(names: Sequence[str], palette: Any = None) -> list[dict[str, Any]]:
    """The colour, marker and dashes of each series. A user's palette or cycle of colours wins."""
    if palette is None and sns.color_palette() == COLOURS:
        colours = _colours(names)
    else:
        colours = sns.color_palette(palette, len(names))
    looks = []
    for number, colour in enumerate(colours):
        lap, marker = divmod(number, len(_MARKERS))
        looks.append({"color": colour, "marker": _MARKERS[marker], "linestyle": _DASHES[lap % len(_DASHES)]})
    return looks


def _columns(labels: Sequence[str], font: FontProperties, room: float) -> int:
    """The number of columns that gives a legend the fewest rows within this width."""
    settings: Any = mpl.rcParams
    between = settings["legend.columnspacing"] * font.get_size()
    handle = (settings["legend.handlelength"] + settings["legend.handletextpad"]) * font.get_size()
    widths = np.array([width_of(label, font) + handle + between for label in labels])
    for rows in range(1, len(labels)):
        columns = math.ceil(len(labels) / rows)
        if sum(map(max, np.array_split(widths, columns))) - between < room:
            return columns
    return 1


def _lines(labels: Sequence[str], columns: int) -> int:
    """The height of a legend, in lines of text."""
    lines = np.array([label.count("\n") + 1 for label in labels])
    return max(map(sum, np.array_split(lines, columns)))


def add_legend(figure: Figure, entries: Mapping[str, Any], notes: Sequence[str]) -> Legend:
    """A legend at the foot of the figure, with the notes as its title. `entries` has each label's handle."""
    font = FontProperties(size=mpl.rcParams["legend.fontsize"])
    title_font = FontProperties(size=mpl.rcParams["legend.title_fontsize"] or mpl.rcParams["font.size"])
    room = 0.95 * 72 * figure.get_figwidth()  # At a screen's resolution, small type comes out wider.
    # A few long labels would force a single column. On two lines each, they may allow a second.
    choices = []
    for width in room, room / 2:
        choices.append([wrapped(label, font, width - 3 * font.get_size()) for label in entries])
    labels = min(choices, key=lambda labels: _lines(labels, _columns(labels, font, room)))
    return figure.legend(
        list(entries.values()),
        labels,
        title=wrapped(" ".join(dict.fromkeys(notes)), title_font, room),
        loc="lower center",
        ncols=_columns(labels, font, room),
        borderaxespad=0.2,
        scatterpoints=1,
    )
