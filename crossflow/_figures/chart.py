"""The seaborn grid behind every figure: panels, series, error bars, flags, theory and one legend."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from functools import partial
from typing import Any, Protocol

import matplotlib as mpl
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D

from . import layout, legend, ticks
from .theme import save, theme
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
    def problems(self, rows: pd.DataFrame, *names: str) -> dict[str, np.ndarray]: ...
    def all_jammed(self, rows: pd.DataFrame) -> np.ndarray: ...


def ink() -> Any:
    return mpl.rcParams["text.color"]


def line(axes: Axes, x: Any, y: Any, label: str = "", dashes: str = "-", **look: Any) -> None:
    """A curve of theory."""
    axes.plot(x, y, linestyle=dashes, label=label, **{"color": ink(), "zorder": 1.5, **look})


def level(axes: Axes, y: float, label: str = "", dashes: str = "-") -> None:
    axes.axhline(y, color=ink(), linestyle=dashes, linewidth=0.6, label=label, zorder=1)


def say(axes: Axes, words: str) -> None:
    """Explain a panel that has nothing to show."""
    axes.text(0.5, 0.6, words, transform=axes.transAxes, ha="center", va="center")


def logarithmic(axes: Axes, which: str) -> None:
    """On "x", "y" or "xy", if there is a positive value to show."""
    for name in which:
        if getattr(axes.dataLim, f"{name}1") > 0 and not axes.texts:
            axes.set(**{f"{name}scale": "log"})


def heat_map(
    axes: Axes, rows: pd.DataFrame, x: str, y: str, values: Any, label: str = "", **look: Any
) -> None:
    """The rows lie on an even grid. With a label it gets a colour bar."""
    grid = pd.Series(np.asarray(values, float), [rows[y], rows[x]]).unstack()
    halves = [np.ptp(at) / max(1, 2 * len(at) - 2) or 0.5 for at in (grid.columns, grid.index)]
    edges = np.array([grid.columns[[0, -1]], grid.index[[0, -1]]]) + np.outer(halves, [-1, 1])
    image = axes.imshow(grid, origin="lower", **{"extent": edges.ravel(), "interpolation": "none", **look})
    axes.grid(False)
    if label:
        axes.figure.colorbar(image, axes.inset_axes((1.04, 0, 0.05, 1)), label=label)


def _numbers(rows: pd.DataFrame, column: str) -> np.ndarray:
    """NaN for what is missing or infinite."""
    values = rows[column].to_numpy(float, na_value=np.nan) if column in rows else np.full(len(rows), np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def _doubts(rows: pd.DataFrame, column: str) -> dict[str, bool]:
    """The flags that cast doubt on a column, each with the value that raises it."""
    spec = rows[EXPERIMENT].iloc[0]
    if f"{column}_reliable" in rows:
        return {f"{column}_reliable": False}
    values = [value for choice in spec.main_values for value in choice.values if value.column == column]
    declared = {doubt.flag: doubt.when for value in values for doubt in value.doubts}
    return {"warmed_up": False, "enough_events": False, **(declared or {"errors_reliable": False})}


def _axis_words(rows: pd.DataFrame, column: str) -> str:
    spec = rows[EXPERIMENT].iloc[0] if len(rows) else None
    every = [spec.key_columns(), *(table.columns for table in spec.tables.values())] if spec else []
    _, unit, _, role = next((columns[column] for columns in every if column in columns), Column(""))
    if role:
        return as_typed(column)
    return AXIS_WORDS.get(column, column + f" ({unit})" * bool(unit))


def _columns(counts: list[int], wanted: int | None, narrowest: float) -> int:
    """From the number of panels in each part. One column of a journal takes few panels side by side."""
    ems = 72 * mpl.rcParams["figure.figsize"][0] / mpl.rcParams["font.size"]
    total, most = sum(counts), int(ems / narrowest)
    if not wanted and len(counts) > 1 and len(set(counts)) == 1 < counts[0]:
        wanted = counts[0]
    wanted = wanted or (2 if total == 4 else 3 if total > 3 or most > 2 else 1)
    return max(1, min(total, most, wanted))


def _fit_again(panels: list[Axes], columns: int, **_options: Any) -> None:
    """After a user has changed the words or the ticks."""
    with theme():
        layout.fit(panels, columns, new_ticks=False)


class Chart(sns.FacetGrid):
    """Each part is a table from `labelled`, and gets its own panels. A series has one look in all of them."""

    def __init__(
        self,
        *parts: pd.DataFrame,
        columns: int | None = None,
        bars: bool = False,
        shown: bool = False,
        **facets: Any,
    ) -> None:
        titles = [list(rows[PANEL].drop_duplicates().sort_values()) or [""] for rows in parts]
        cells = [(part, title) for part, its in enumerate(titles) for title in its]
        data = pd.concat([rows.assign(**{_PART: part}) for part, rows in enumerate(parts)], ignore_index=True)
        data[_CELL] = pd.MultiIndex.from_tuples(cells).get_indexer(
            pd.MultiIndex.from_frame(data[[_PART, PANEL]])
        )
        every = sorted((rows[SERIES].unique() for rows in parts), key=len, reverse=True)
        names = list(dict.fromkeys(name for its in every for name in its)) or [""]
        palette = sns.color_palette(facets.pop("palette", None), len(names))
        if "col" not in facets and "row" not in facets:
            facets |= {"col": _CELL, "col_order": range(len(cells))}
        if not facets.get("row"):
            facets = {
                "col_wrap": _columns(list(map(len, titles)), columns, _WITH_BAR if bars else _NARROWEST),
                **facets,
            }
        self._parts, self._finished = parts, False
        facets = {"sharex": False, "sharey": False, "despine": False, **facets}
        with nullcontext() if shown else pyplot.ioff():
            super().__init__(data, hue=SERIES, hue_order=names, palette=palette, **facets)
        self.figure.set_figwidth(mpl.rcParams["figure.figsize"][0])
        self.notes = [note for notes in data[NOTE].unique() for note in notes.splitlines() if note]
        self._looks: list[dict[str, Any]] = [
            {
                "color": colour,
                "marker": _MARKERS[n % len(_MARKERS)],
                "linestyle": _DASHES[n // len(_MARKERS) % 4],
            }
            for n, colour in enumerate(palette)
        ]
        self._groups = [
            (self.facet_axis(row, column, modify_state=False), rows, self._looks[hue])
            for (row, column, hue), rows in self.facet_data()
            if len(rows)
        ]
        if self._col_var != _CELL:
            cells = [(0, "")] * self.axes.size
        self._part_of = {axes: part for axes, (part, _) in zip(self.axes.flat, cells, strict=True)}
        self._keys: dict[str, Any] = {}
        self._flags: dict[str, None] = {}
        self._lost: set[int] = set()  # the rows that have no value because every run jammed
        self._shown: dict[str, bool] = defaultdict(bool)  # whether a line joins each series
        for axes, rows in self.panels():
            axes.set_title(rows[PANEL].iloc[0] if len(rows) else "")

    def series(self, part: int | None = None) -> list[tuple[Axes, pd.DataFrame, dict[str, Any]]]:
        """The rows and the look of each series in each panel, of one part or of all."""
        return [group for group in self._groups if part in (None, self._part_of[group[0]])]

    def panels(self, part: int | None = None) -> Iterator[tuple[Axes, pd.DataFrame]]:
        for axes in (axes for axes, its in self._part_of.items() if part in (None, its)):
            own = [rows for other, rows, _ in self._groups if other is axes]
            yield axes, own[0] if len(own) == 1 else pd.concat(own or [self.data[:0]])

    def key(self, label: str, **look: Any) -> None:
        """An entry of the legend for a mark that every series may have."""
        self._keys[label] = Line2D([], [], **{"color": ink(), "linestyle": "none", **look})

    def _places(self, rows: pd.DataFrame, x: str, axes: Axes) -> np.ndarray:
        """Words and nulls get a place each, with the series side by side."""
        every = self._parts[self._part_of[axes]][x]
        if every.dtype.kind in "iuf" and every.notna().all():
            if every.dtype.kind != "f" and axes.get_xscale() == "linear":
                axes.xaxis.set_major_locator(ticks.Round(whole=True))
            return rows[x].to_numpy(float)
        every = every.drop_duplicates().sort_values() if every.dtype.kind == "f" else every.drop_duplicates()
        words = (
            f"{word:g}" if isinstance(word, float) else str(word)
            for word in every.astype(object).fillna("default")
        )
        lines = (textwrap.fill(word.replace("_", "_ "), 14, max_lines=2, placeholder="…") for word in words)
        labels = [as_typed(word.replace("_ ", "_")) for word in lines]
        axes.set(xticks=range(len(labels)), xticklabels=labels, xlim=(-0.5, len(labels) - 0.5))
        beside = [its[SERIES].iloc[0] for other, its, _ in self._groups if other is axes]
        shift = (beside.index(rows[SERIES].iloc[0]) + 0.5) / len(beside) - 0.5
        return pd.Index(every).get_indexer(rows[x]) + 0.4 * shift

    def points(
        self, x: str, y: str, label: str = "", part: int | None = None, like: str = "", **look: Any
    ) -> None:
        """Values with their errors. Those that are flagged, as the column `like` would be, are open."""
        for axes, rows, own in self.series(part):
            at = self._places(rows, x, axes)
            rows, at, style = rows.iloc[np.argsort(at, kind="stable")], np.sort(at), own | look
            value, error = _numbers(rows, y), _numbers(rows, f"{y}_err")
            seen, jammed = np.isfinite(value), _numbers(rows, "n_jammed") == _numbers(rows, "n_runs")
            self._lost |= set(rows.index[jammed & ~seen])
            if not seen.any():
                continue
            doubts = _doubts(rows, like or y).items()
            raised = {flag: seen & (_numbers(rows, flag) == when) for flag, when in doubts}
            self._flags |= {flag: None for flag, where in raised.items() if where.any()}
            flagged = np.any(list(raised.values()), axis=0)
            if ticks.has_words(axes.xaxis) or not np.diff(at).all():
                style["linestyle"] = "none"
            self._shown[rows[SERIES].iloc[0]] |= style["linestyle"] != "none"
            if np.isfinite(bias := _numbers(rows, f"{y}_systematic")).any():
                axes.vlines(at, value - bias, value + bias, style["color"], linewidth=3, alpha=0.2)
                self.key("systematic error", linestyle="-", linewidth=3, alpha=0.2)
            if seen.sum() > _MOST_MARKED and style["linestyle"] != "none":
                axes.fill_between(at, value - error, value + error, color=style["color"], alpha=0.25, lw=0)
                every = len(at) // 8
                sparse = np.arange(len(at)) % every == self._looks.index(own) % every
                seen &= np.where(flagged, flagged.cumsum() % every == 1, sparse)
                error = None  # type: ignore[assignment]
            elif f"{y}_low" in rows:
                error = np.abs([_numbers(rows, f"{y}_{end}") - value for end in ("low", "high")])
            axes.errorbar(at, value, error, markevery=list(seen & ~flagged), **style)
            if (flagged := seen & flagged).any():
                hollow = {"linestyle": "none", "markerfacecolor": mpl.rcParams["axes.facecolor"]}
                axes.plot(at[flagged], value[flagged], **{"zorder": 2.2, **style, **hollow})
        for axes, rows in self.panels(part):
            if not axes.get_ylabel():
                axes.set(xlabel=_axis_words(rows, x), ylabel=label or _axis_words(rows, y))

    def pale(self, x: str, y: str, label: str, part: int | None = None) -> None:
        """A second value of each point, behind the first."""
        look: dict[str, Any] = {**_PALE, "markersize": 1.8 * mpl.rcParams["lines.markersize"]}
        self.points(x, y, part=part, **look)
        if np.isfinite(_numbers(self.data, y)).any():
            self.key(label, marker="o", **look)

    def bounds(self, x: str, y: str, part: int | None = None) -> None:
        """Lower bounds, as arrows for a logarithmic axis."""
        for axes, rows, look in self.series(part):
            if len(rows := rows[_numbers(rows, y) > 0]):
                axes.errorbar(rows[x], rows[y], 0.4 * rows[y], lolims=True, capsize=2, **look | _APART)
                self._shown[rows[SERIES].iloc[0]] |= False
                self.key("lower bound", marker=10)

    def theory(self, x: str, y: str, label: str, dashes: str = "-", part: int | None = None) -> None:
        """A column of predictions. Series that lie on one curve share it, and a lone value is a dash."""
        curves: dict[Axes, list[tuple[set[Any], Any]]] = {}
        for axes, rows, look in sorted(self.series(part), key=lambda group: -len(group[1])):
            values = np.where(rows.index.isin(self._lost), np.nan, _numbers(rows, y))
            pairs = zip(self._places(rows, x, axes), values, strict=True)
            curve = {(at, float(f"{value:.9g}")) for at, value in pairs if np.isfinite(value)}
            if curve and not any(curve <= other for other, _ in curves.setdefault(axes, [])):
                curves[axes].append((curve, look["color"]))
        for axes, its in curves.items():
            for curve, colour in its:
                at, value = np.transpose(sorted(curve))
                if len(at) == 1 or not np.diff(at).all() or ticks.has_words(axes.xaxis):
                    half = 0.08 if ticks.has_words(axes.xaxis) else 0.04 * np.where(at, at, 1)[:, None]
                    at, value = (at[:, None] + half * np.array([-1, 1, np.nan])).ravel(), value.repeat(3)
                line(axes, at, value, dashes=dashes, color=colour if len(its) > 1 else ink())
                self.key(label, linestyle=dashes)

    def _tidy(self) -> None:
        """Explain what is missing, and drop the words that a neighbour repeats."""
        for axes, rows in self.panels():
            jammed = _numbers(rows, "n_jammed") == _numbers(rows, "n_runs")
            if not (axes.containers or axes.images or axes.collections or axes.texts):
                say(axes, "no value" + ": every run jammed" * bool(len(rows) and jammed.all()))
        panels, across = list(self.axes.flat), self._ncol
        words = [(layout.title_of(axes).get_text(), axes.get_xlabel(), axes.get_ylabel()) for axes in panels]
        for n, (axes, (title, x, y)) in enumerate(zip(panels, words, strict=True)):
            if n >= across and title == words[n - across][0]:
                axes.set_title("")
            if n + across < len(panels) and x == words[n + across][1]:
                axes.set_xlabel("")
            axes.yaxis.label.set_visible(True)
            if n % across and y == words[n - 1][2]:
                axes.set_ylabel("")

    def _add_legend(self) -> None:
        looks = zip(self.hue_names, self._looks, strict=True)
        entries = {
            name: Line2D([], [], **look | ({} if self._shown[name] else _APART))
            for name, look in looks
            if name and name in self._shown
        }
        self.notes += ["Points at which every run jammed are missing."] * bool(self._lost and self._shown)
        if (empty := len(set(self.hue_names) - {"", *self._shown})) and self._shown and not self._lost:
            self.notes.append(f"{empty} series {'has' if empty == 1 else 'have'} no value.")
        for axes in self.axes.flat:
            entries |= dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))
        if self._flags:
            self.notes.append(f"Flagged by {as_typed(', '.join(self._flags))}.")
            self.key("flagged", marker="o", markerfacecolor=mpl.rcParams["axes.facecolor"])
        font, size = FontProperties(size=mpl.rcParams["legend.fontsize"]), self.figure.get_size_inches()
        room = 72 * size[0] - 2 * font.get_size()
        entries = {wrapped(k, font, room - 3 * font.get_size()): v for k, v in (entries | self._keys).items()}
        title_font = FontProperties(size=mpl.rcParams["legend.title_fontsize"] or mpl.rcParams["font.size"])
        notes = wrapped(" ".join(dict.fromkeys(self.notes)), title_font, room)
        if entries or notes:
            # seaborn would draw the figure twice, and widen it for a legend at its side.
            self.figure.set_visible(False)
            across = legend_columns(list(entries), font, room)
            self.add_legend(
                entries, notes, list(entries), loc="lower center", ncols=across, borderaxespad=0.2
            )
            self.figure.set(visible=True, size_inches=size)

    def finish(self) -> None:
        self._tidy()
        self._add_legend()
        layout.fit(panels := list(self.axes.flat), self._ncol, new_ticks=True)
        self.figure.savefig = partial(save, self.figure)
        self.figure.tight_layout = partial(_fit_again, panels, self._ncol)
        self._finished = True

    def drawn(self, *keys: Any) -> Figure:
        """The finished figure, which pyplot neither shows nor keeps. `keys` join its legend."""
        self._keys |= {key.get_label(): key for key in keys}
        self.finish()
        pyplot.close(self.figure)
        return self.figure

    def tight_layout(self, *_arguments: Any, **_options: Any) -> "Chart":
        """Fit the panels and their words into the figure's width."""
        if self._finished:
            self.figure.tight_layout()
        return self

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Unlike seaborn's, this keeps the figure's width."""
        self.figure.savefig(*arguments, **options)
