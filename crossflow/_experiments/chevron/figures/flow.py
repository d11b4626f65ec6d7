"""The current of a free flow, and how long that flow lasts."""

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
from ...spec import Tables
from .shared import ALPHA, by_update, series_by

_MOST_LABELLED_CELLS, _MOST_TICKS = 150, 12
_NO_JAM_COLOUR = "#d3f0e4"


def current(tables: Tables, _options: Any) -> Figure:
    figure, columns = by_update(tables["chevron"], rows=2, size=(4.8, 2.7), sharex="col")
    for points, above, below in columns:
        for label, group, look in series_by(points, "M"):
            style.error_bars(above, group.alpha, group.current, group.current_err, label=label, **look)
            percent = 100 / group.current_theory
            style.error_bars(
                below, group.alpha, group.current * percent - 100, group.current_err * percent, **look
            )
        alphas = np.linspace(0, min(0.999, 1.08 * points.alpha.max()))
        free = [theory.free_density(points["update"].iloc[0], alpha) for alpha in alphas]
        above.plot(alphas, free, color=style.THEORY_COLOUR, label="free flow")
        above.set(ylabel="current (per lane and step)")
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
