"""The current of a free flow, how long that flow lasts, and the current after it."""

import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from .... import theory
from ...._figures import style
from ...._figures.noise import labelled_series, update_panels
from ...findings import Tables
from .shared import ALPHA, by_update, legend_with, mark, series_by

_MOST_LABELLED_CELLS, _MOST_TICKS = 150, 12
_CURRENT = "current (per lane and step)"
_NO_JAM_COLOUR = "#d3f0e4"


def _draw_lane_current(axes: Axes, points: pd.DataFrame, **look: Any) -> bool:
    """For the coins of the first point, as the mean of both streets. Returns whether a formula is known."""
    first, alphas = points.iloc[0], np.linspace(0, min(0.999, 1.08 * points.alpha.max()), 200)
    coins = first.hop_probability, first.exit_probability
    streets = [
        alphas,
        alphas if (points.alpha_north == points.alpha).any() else 0 * alphas + first.alpha_north,
    ]
    currents = np.mean(
        [[theory.lane_current(first["update"], a, *coins) for a in street] for street in streets], 0
    )
    if is_known := bool(np.isfinite(currents[-1])):
        axes.plot(alphas, currents, linewidth=1, **look)
    return is_known


def current_through_jam(tables: Tables, _options: Any) -> Figure:
    updates = tables["chevron_continued"].sort_values("alpha", kind="stable").groupby("update", sort=False)
    figure, panels = update_panels([update for update, _ in updates] or [""])
    for axes, (_, points) in zip(panels, updates, strict=False):
        keys = ["M"] + ["hop_probability"] * bool((points.hop_probability < 1).any())
        keys += ["exit_probability"] * bool((points.exit_probability != points.hop_probability).any())
        has_theory = False
        for label, group, look in labelled_series(points, keys):
            has_theory |= _draw_lane_current(axes, group, color=look["color"], linestyle=":")
            style.error_bars(
                axes, group.alpha, group.current, group.current_err, label=label, linestyle="-", **look
            )
            jammed = group.alpha, group.current_jammed, group.current_jammed_err
            style.error_bars(axes, *jammed, markerfacecolor="none", markersize=8, **look)
        exact = [mark("a lane alone, exact", linestyle=":")] * has_theory
        legend_with(axes, mark("after a jam", marker="o", markersize=8), *exact)
    for axes in panels:
        axes.set(xlabel=ALPHA, ylabel=_CURRENT)
    return figure


def current(tables: Tables, _options: Any) -> Figure:
    figure, columns = by_update(tables["chevron"], rows=2, size=(4.8, 2.7), sharex="col")
    for points, above, below in columns:
        for label, group, look in series_by(points, "M"):
            style.error_bars(above, group.alpha, group.current, group.current_err, label=label, **look)
            percent = 100 / group.current_theory
            style.error_bars(
                below, group.alpha, group.current * percent - 100, group.current_err * percent, **look
            )
        _draw_lane_current(above, points, label="a lane alone, exact", color=style.THEORY_COLOUR)
        above.set(ylabel=_CURRENT)
        above.legend()
        below.axhline(0, color=style.THEORY_COLOUR, linewidth=1)
        below.set(xlabel=ALPHA, ylabel="deviation from theory (%)")
    return figure


def _cell_words(exposure: float, n_jammed: int, n_runs: int) -> str:
    # With no jam, 3 are still within 95% confidence.
    bound = "" if n_jammed else f"\n> {exposure / 3:.1e}".replace("e+0", "e")
    return f"{n_jammed}/{n_runs}{bound}"


def _cell_ticks(values: pd.Index) -> tuple[np.ndarray, list[str]]:
    every = math.ceil(len(values) / _MOST_TICKS)
    return np.arange(len(values))[::every] + 0.5, [f"{value:g}" for value in values[::every]]


def _draw_lifetimes(axes: Axes, pooled: pd.DataFrame) -> None:
    """A cell for each M and α."""
    lifetime = (pooled.exposure / pooled.n_jammed).unstack()
    cells = lifetime.to_numpy()
    labelled, measured = cells.size <= _MOST_LABELLED_CELLS, np.isfinite(cells)
    look: dict[str, Any] = {"edgecolors": "white", "linewidth": 1 if labelled else 0}
    axes.pcolormesh(np.where(np.isinf(cells), 1, np.nan), cmap=ListedColormap([_NO_JAM_COLOUR]), **look)
    dark = np.zeros_like(measured)
    if measured.any():
        norm = LogNorm(cells[measured].min() / 3, cells[measured].max() * 3)
        mesh = axes.pcolormesh(np.where(measured, cells, np.nan), cmap="magma", norm=norm, **look)
        ticks = LogLocator(subs=(1, 3))
        bar = axes.figure.colorbar(mesh, label="lifetime (steps)", ticks=ticks, format="{x:,.0f}")
        bar.ax.yaxis.set_minor_formatter(NullFormatter())
        dark[measured] = norm(cells[measured]) < 0.7
    for (M, alpha), *census in pooled.itertuples() if labelled else ():
        row, column = lifetime.index.get_loc(M), lifetime.columns.get_loc(alpha)
        colour = "white" if dark[row, column] else "0.15"
        words = axes.text(column + 0.5, row + 0.5, _cell_words(*census), color=colour, size=8)
        words.set(ha="center", va="center", in_layout=False)
    axes.set_xticks(*_cell_ticks(lifetime.columns))
    axes.set_yticks(*_cell_ticks(lifetime.index))
    axes.spines[:].set_visible(False)
    axes.set(xlabel=ALPHA, ylabel="side M (sites)")


def jamming(tables: Tables, _options: Any) -> Figure:
    table = tables["jamming"]
    width = float(np.clip(2.2 + 0.6 * table.groupby("update").alpha.nunique().max(), 4.8, 7.5))
    figure, columns = by_update(table, size=(width, 3.7))
    for points, axes in columns:
        _draw_lifetimes(axes, points.groupby(["M", "alpha"])[["exposure", "n_jammed", "n_runs"]].sum())
    figure.supxlabel(
        "jammed runs / all runs.  Green: no jam, with a 95% lower bound on the lifetime in steps", size=9
    )
    return figure
