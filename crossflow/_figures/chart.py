"""The seaborn grid behind every figure: panels, series, error bars, flags, theory and one legend."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from itertools import chain
from typing import Any, Protocol

import matplotlib as mpl
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D

from .._store.columns import has_interval
from . import layout, legend, numbers, ticks
from .theme import drop_ligatures, save, theme
from .words import as_typed, wrapped

# The columns that `labelled` adds to a table, and those that a chart adds.
PANEL, SERIES, NOTE, GLOSSARY = "_panel", "_series", "_note", "_glossary"
_PART, _CELL = "_part", "_cell"
_MOST_MARKED = 40  # A longer series is a curve with a band.
_NARROWEST, _WITH_BAR = 14.5, 20  # ems, of a panel with its labels
_APART: dict[str, Any] = {"linestyle": "none"}
_PALE = {"alpha": 0.45, "zorder": 1.8, **_APART}


class ColumnLookup(Protocol):
    """What the column GLOSSARY holds: what a row's experiment declares about its columns."""

    def label(self, name: str) -> str: ...
    def in_words(self, name: str, text: str) -> str: ...
    def problems(self, rows: pd.DataFrame, *names: str) -> dict[str, np.ndarray]: ...
    def all_jammed(self, rows: pd.DataFrame) -> np.ndarray: ...


def ink() -> Any:
    """The colour of words and of theory."""
    return mpl.rcParams["text.color"]


def line(axes: Axes, x: Any, y: Any, label: str = "", dashes: str = "-", **look: Any) -> None:
    """A curve of theory. A label that starts with _ names it in an export, but not in the legend."""
    axes.plot(x, y, linestyle=dashes, label=label, **{"color": ink(), "zorder": 1.5, **look})


def level(axes: Axes, y: float, label: str = "", dashes: str = "-") -> None:
    """A horizontal line for reference."""
    axes.axhline(y, color=ink(), linestyle=dashes, linewidth=0.6, label=label, zorder=1)


def say(axes: Axes, words: str) -> None:
    """Explain a panel that has nothing to show."""
    axes.text(0.5, 0.6, words, transform=axes.transAxes, ha="center", va="center")


def logarithmic(axes: Axes, which: str) -> None:
    """Make the axes "x", "y" or "xy" logarithmic, if there is a positive value to show."""
    for name in which:
        if getattr(axes.dataLim, f"{name}1") > 0 and not axes.texts:
            axes.set(**{f"{name}scale": "log"})


def heat_map(
    axes: Axes, rows: pd.DataFrame, x: str, y: str, values: Any, label: str = "", **look: Any
) -> None:
    """A picture of values on an even grid, with one row for each cell. With a label it gets a colour bar."""
    grid = pd.Series(np.asarray(values, float), [rows[y], rows[x]]).unstack()
    halves = [np.ptp(at) / max(1, 2 * len(at) - 2) or 0.5 for at in (grid.columns, grid.index)]
    edges = np.array([grid.columns[[0, -1]], grid.index[[0, -1]]]) + np.outer(halves, [-1, 1])
    image = axes.imshow(grid, origin="lower", **{"extent": edges.ravel(), "interpolation": "none", **look})
    axes.grid(False)
    if label:
        colour_bar(axes, image, label)


def colour_bar(axes: Axes, picture: Any, label: str) -> None:
    axes.figure.colorbar(picture, axes.inset_axes((1.04, 0, 0.05, 1)), label=label)


def statement(words: str) -> Figure:
    """A figure that holds only a sentence, in place of a plot that would show nothing."""
    font, width = FontProperties(), mpl.rcParams["figure.figsize"][0]
    words = wrapped(words, font, 72 * width - 2 * font.get_size())
    height = (1.25 * words.count("\n") + 4.6) * font.get_size() / 72
    figure: Any = Figure((width, height))
    axes = figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[])
    axes.text(0.5, 0.5, words, ha="center", va="center")
    figure.savefig = partial(save, figure)
    return figure


def _numbers(rows: pd.DataFrame, column: str) -> np.ndarray:
    """A column as floats, with NaN for what is missing or infinite."""
    values = rows[column].to_numpy(float, na_value=np.nan) if column in rows else np.full(len(rows), np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def _glossary(rows: pd.DataFrame) -> ColumnLookup:
    return rows[GLOSSARY].iloc[0]


def _axis_label(rows: pd.DataFrame, column: str) -> str:
    return as_typed(_glossary(rows).label(column)) if len(rows) else ""


def _open_markers(axes: Axes, x: Any, y: Any, look: dict[str, Any]) -> None:
    if len(x):
        unfilled = {"linestyle": "none", "markerfacecolor": mpl.rcParams["axes.facecolor"]}
        numbers.omit(*axes.plot(x, y, **{"zorder": 2.2, **look, **unfilled}))


def _columns(counts: list[int], wanted: int | None, narrowest: float) -> int:
    """How many panels stand side by side, from the number in each part and the ems that each needs."""
    ems = 72 * mpl.rcParams["figure.figsize"][0] / mpl.rcParams["font.size"]
    total, most = sum(counts), int(ems / narrowest)
    if wanted:
        columns = wanted
    elif len(counts) > 1 and len(set(counts)) == 1 and counts[0] > 1:
        columns = counts[0]  # a row for each part
    elif total == 4 or counts == [2]:
        columns = 2
    elif total > 3 or most > 2:
        columns = 3
    else:
        columns = 1
    return max(1, min(total, most, columns))


def _fit_again(panels: list[Axes], columns: int, **_options: Any) -> None:
    """A figure's `tight_layout`, for after a user has changed its words, ticks or scales."""
    with theme():
        layout.fit(panels, columns, new_ticks=False)


class Chart(sns.FacetGrid):
    """A grid of panels with one legend, in which a series has the same look everywhere.

    Args:
        parts: tables from `labelled`. Each gets its own panels, and the methods draw on one part or on all.
        columns: how many panels should stand side by side.
        bars: whether the panels need room for colour bars.
        shown: whether pyplot may show the figure.
        facets: arguments of FacetGrid.
    """

    def __init__(
        self,
        *parts: pd.DataFrame,
        columns: int | None = None,
        bars: bool = False,
        shown: bool = False,
        **facets: Any,
    ) -> None:
        titles = [list(rows[PANEL].drop_duplicates().sort_values()) or [""] for rows in parts]
        cells = [(part, title) for part in range(len(parts)) for title in titles[part]]
        data = pd.concat([rows.assign(**{_PART: part}) for part, rows in enumerate(parts)], ignore_index=True)
        data[_CELL] = pd.MultiIndex.from_tuples(cells).get_indexer(
            pd.MultiIndex.from_frame(data[[_PART, PANEL]])
        )
        fullest_first = sorted((rows[SERIES].unique() for rows in parts), key=len, reverse=True)
        names = list(dict.fromkeys(chain.from_iterable(fullest_first))) or [""]
        self._looks = dict(zip(names, legend.series_looks(names, facets.pop("palette", None)), strict=True))
        if "col" not in facets and "row" not in facets:
            facets |= {"col": _CELL, "col_order": range(len(cells))}
        if not facets.get("row"):
            narrowest = _WITH_BAR if bars else _NARROWEST
            facets.setdefault("col_wrap", _columns(list(map(len, titles)), columns, narrowest))
        self._parts, self._finished = parts, False
        facets = {"sharex": False, "sharey": False, "despine": False, **facets}
        with nullcontext() if shown else pyplot.ioff():
            colours = [look["color"] for look in self._looks.values()]
            super().__init__(data, hue=SERIES, hue_order=names, palette=colours, **facets)
        self.figure.set_figwidth(mpl.rcParams["figure.figsize"][0])
        self.notes = [note for notes in data[NOTE].unique() for note in notes.splitlines() if note]
        self._groups = [
            (self.facet_axis(row, column, modify_state=False), rows, self._looks[names[hue]])
            for (row, column, hue), rows in self.facet_data()
            if len(rows)
        ]
        if self._col_var != _CELL:
            cells = [(0, "")] * self.axes.size
        self._part_of = {axes: part for axes, (part, _) in zip(self.axes.flat, cells, strict=True)}
        self._keys: dict[str, Any] = {}
        self._problems: dict[str, None] = {}  # what the open markers mean
        self._jammed: set[int] = set()  # the rows that have no value because every run jammed
        self._joined: dict[str, bool] = defaultdict(bool)  # for each series drawn, whether it has a line
        for axes, rows in self.panels():
            axes.set_title(rows[PANEL].iloc[0] if len(rows) else "")

    def __getstate__(self) -> dict[str, Any]:
        """A pickle leaves out the experiments' declarations, which only the drawing needed."""
        return vars(self) | {"data": self.data.drop(columns=GLOSSARY), "_parts": (), "_groups": []}

    def series(self, part: int | None = None) -> list[tuple[Axes, pd.DataFrame, dict[str, Any]]]:
        """The rows and the look of each series in each panel, of one part or of all."""
        return [group for group in self._groups if part in (None, self._part_of[group[0]])]

    def panels(self, part: int | None = None) -> Iterator[tuple[Axes, pd.DataFrame]]:
        """Each panel with its rows, of one part or of all."""
        for axes, own_part in self._part_of.items():
            if part in (None, own_part):
                own = [rows for other, rows, _ in self._groups if other is axes]
                yield axes, own[0] if len(own) == 1 else pd.concat(own or [self.data[:0]])

    def key(self, label: str, **look: Any) -> None:
        """An entry of the legend for a mark that every series may have."""
        self._keys[label] = Line2D([], [], **{"color": ink(), "linestyle": "none", **look})

    def _places(self, rows: pd.DataFrame, x: str, axes: Axes) -> np.ndarray:
        """Where the rows of a series stand along x. Words and nulls get a place each, which series share."""
        every = self._parts[self._part_of[axes]][x]
        if ticks.are_numbers(every):
            if every.dtype.kind != "f" and axes.get_xscale() == "linear":
                axes.xaxis.set_major_locator(ticks.Round(whole=True))
            return rows[x].to_numpy(float)
        places = ticks.name_places(axes.xaxis, every, _glossary(rows).in_words)
        beside = [other_rows[SERIES].iloc[0] for other, other_rows, _ in self._groups if other is axes]
        shift = (beside.index(rows[SERIES].iloc[0]) + 0.5) / len(beside) - 0.5
        return places.get_indexer(rows[x]) + 0.4 * shift

    def flagged(self, rows: pd.DataFrame, seen: np.ndarray, *columns: str) -> np.ndarray:
        """Which of the `seen` rows have a flag on these columns. A note will say what the flags mean."""
        found = np.zeros(len(rows), bool)
        for problem, raised in _glossary(rows).problems(rows, *columns).items():
            if (raised & seen).any():
                self._problems[problem] = None
                found |= raised & seen
        return found

    def points(
        self,
        x: str,
        y: str,
        label: str = "",
        part: int | None = None,
        like: str | Sequence[str] = "",
        along: str = "",
        what: str = "",
        **look: Any,
    ) -> None:
        """Draw the column y against x, with the errors of both, and with open markers where y is flagged.

        For a y that was derived, `like` names the columns whose flags count. A line joins the points of a
        series in the order of `along`, which by default is x. `what` names a second value of the points.
        """
        sources = [like or y] if isinstance(like, str) else like
        for axes, rows, own_look in self.series(part):
            places = self._places(rows, x, axes)
            ranks = rows[along].to_numpy(float) if along else places
            order = np.argsort(ranks, kind="stable")
            rows, places, style = rows.iloc[order], places[order], own_look | look
            seen = np.isfinite(_numbers(rows, y))
            self._jammed |= set(rows.index[_glossary(rows).all_jammed(rows) & ~seen])
            if not seen.any():
                continue
            if ticks.has_words(axes.xaxis) or len(set(ranks)) < len(ranks):
                style["linestyle"] = "none"
            self._joined[rows[SERIES].iloc[0]] |= style["linestyle"] != "none"
            flagged = self.flagged(rows, seen, *sources)
            drawn = self._draw_series(axes, rows, places, x, y, flagged, style)
            numbers.attach_rows(drawn, [what, rows[SERIES].iloc[0]], rows[seen], x, y, flagged=flagged[seen])
        for axes, rows in self.panels(part):
            if not axes.get_ylabel():
                axes.set(xlabel=_axis_label(rows, x), ylabel=label or _axis_label(rows, y))

    def _draw_series(
        self, axes: Axes, rows: pd.DataFrame, at: np.ndarray, x: str, y: str, flagged: np.ndarray, style: Any
    ) -> Line2D:
        value, bias = _numbers(rows, y), _numbers(rows, f"{y}_systematic")
        error: Any = _numbers(rows, f"{y}_err")
        marked = np.isfinite(value)
        if np.isfinite(bias).any():
            axes.vlines(at, value - bias, value + bias, style["color"], linewidth=3, alpha=0.2)
            self.key("systematic error", linestyle="-", linewidth=3, alpha=0.2)
        if marked.sum() > _MOST_MARKED and style["linestyle"] != "none":
            axes.fill_between(at, value - error, value + error, color=style["color"], alpha=0.25, lw=0)
            # About eight markers remain, at other places in each series.
            every, number = len(at) // 8, list(self._looks).index(rows[SERIES].iloc[0])
            marked &= np.where(
                flagged, flagged.cumsum() % every == 1, np.arange(len(at)) % every == number % every
            )
            error = None
        elif has_interval(rows, y):
            error = np.abs([_numbers(rows, f"{y}_{end}") - value for end in ("low", "high")])
        x_error = _numbers(rows, f"{x}_err") if f"{x}_err" in rows else None
        bars = axes.errorbar(at, value, error, x_error, markevery=list(marked & ~flagged), **style)
        _open_markers(axes, at[marked & flagged], value[marked & flagged], style)
        return bars.lines[0]

    def pale(self, x: str, y: str, label: str, part: int | None = None) -> None:
        """Draw a second value of each point, behind the first."""
        look: dict[str, Any] = {**_PALE, "markersize": 1.8 * mpl.rcParams["lines.markersize"]}
        self.points(x, y, part=part, what=label, **look)
        if np.isfinite(_numbers(self.data, y)).any():
            self.key(label, marker="o", **look)

    def bounds(self, x: str, y: str, part: int | None = None) -> None:
        """Draw lower bounds, as arrows for a logarithmic axis."""
        for axes, rows, look in self.series(part):
            rows = rows[_numbers(rows, y) > 0]
            if len(rows):
                arrows = axes.errorbar(
                    rows[x], rows[y], 0.4 * rows[y], lolims=True, capsize=2, **look | _APART
                )
                flagged = self.flagged(rows, np.ones(len(rows), bool), y)
                whose = rows[SERIES].iloc[0]
                numbers.attach_rows(arrows.lines[0], ["lower bound", whose], rows, x, y, flagged=flagged)
                _open_markers(axes, rows[x][flagged], rows[y][flagged], look)
                self._joined.setdefault(rows[SERIES].iloc[0], False)
                self.key("lower bound", marker=10)

    def theory(self, x: str, y: str, label: str, dashes: str = "-", part: int | None = None) -> None:
        """Draw a column of predictions. Series that lie on one curve share it, and a lone value is a dash."""
        curves: dict[Axes, list[tuple[set[Any], Any, pd.DataFrame]]] = defaultdict(list)
        for axes, rows, look in sorted(self.series(part), key=lambda group: -len(group[1])):
            values = np.where(rows.index.isin(self._jammed), np.nan, _numbers(rows, y))
            pairs = zip(self._places(rows, x, axes), values, strict=True)
            curve = {(at, float(f"{value:.9g}")) for at, value in pairs if np.isfinite(value)}
            if curve and not any(curve <= other for other, *_ in curves[axes]):
                curves[axes].append((curve, look["color"], rows[np.isfinite(values)]))
        for axes, distinct in curves.items():
            for curve, colour, rows in distinct:
                at, value = np.transpose(sorted(curve))
                if len(at) == 1 or not np.diff(at).all() or ticks.has_words(axes.xaxis):
                    half = 0.08 if ticks.has_words(axes.xaxis) else 0.04 * np.where(at, at, 1)[:, None]
                    at = (at[:, None] + half * np.array([-1, 1, np.nan])).ravel()
                    value = value.repeat(3)
                line(axes, at, value, dashes=dashes, color=colour if len(distinct) > 1 else ink())
                whose = rows[SERIES].iloc[0] if len(distinct) > 1 else ""
                numbers.attach_rows(axes.lines[-1], [label, whose], rows, x, y)
                self.key(label, linestyle=dashes)

    def _tidy(self) -> None:
        """Explain each empty panel, and drop the words that a neighbour repeats."""
        for axes, rows in self.panels():
            if not (axes.containers or axes.images or axes.collections or axes.texts):
                jammed = len(rows) and _glossary(rows).all_jammed(rows).all()
                say(axes, "no value: every run jammed" if jammed else "no value")
            numbers.remember_words(axes)
        layout.drop_repeated_words(list(self.axes.flat), self._ncol, self._sharex, self._sharey)

    def _add_legend(self) -> None:
        entries = {}
        for name, look in self._looks.items():
            if name and name in self._joined:
                entries[name] = Line2D([], [], **(look if self._joined[name] else look | _APART))
        for axes in self.axes.flat:
            handles, labels = axes.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
        empty = len(self._looks.keys() - {"", *self._joined})
        if self._joined and self._jammed:
            self.notes.append("Points at which every run jammed are missing.")
        elif self._joined and empty:
            self.notes.append(f"{empty} series {'has' if empty == 1 else 'have'} no value.")
        if self._problems:
            self.notes.append(f"Open markers: {as_typed('; or '.join(self._problems))}.")
        if entries or self._keys or self.notes:
            self._legend = legend.add_legend(self.figure, entries | self._keys, self.notes)

    def finish(self) -> None:
        """Add the legend and lay out the figure. Nothing may be drawn after this."""
        self._tidy()
        self._add_legend()
        panels = list(self.axes.flat)
        drop_ligatures(self.figure)
        layout.fit(panels, self._ncol, new_ticks=True)
        self.figure.savefig = partial(save, self.figure)
        self.figure.tight_layout = partial(_fit_again, panels, self._ncol)
        self._finished = True

    def drawn(self, *keys: Any) -> Figure:
        """The finished figure, which pyplot neither shows nor keeps. `keys` join its legend."""
        self._keys |= {key.get_label(): key for key in keys}
        self.finish()
        pyplot.close(self.figure)
        return self.figure

    def set(self, **properties: Any) -> "Chart":
        """Set properties of every panel, and make room for any new words or ticks."""
        return super().set(**properties).tight_layout()

    def tight_layout(self, *_arguments: Any, **_options: Any) -> "Chart":
        """Fit the panels and their words into the figure's width."""
        if self._finished:
            self.figure.tight_layout()
        return self

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Save the figure. Unlike seaborn's method, this keeps its width."""
        self.figure.savefig(*arguments, **options)
