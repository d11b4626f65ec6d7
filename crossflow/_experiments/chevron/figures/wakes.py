"""How the averaged trough behind a particle fades, inside the crossing."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .... import theory
from ...._figures import style
from ...._figures.scales import plain_log
from ...dynamics import is_noisy
from ...findings import Tables
from .shared import at_point, by_update, legend_with, mark, series_by, showcase, title

_MOST_EXACT_ROWS = 128  # The exact wake costs the square of this.
_BOUND: dict[str, Any] = {"marker": "^", "linestyle": "none"}


def _isolated_depth(point: pd.Series, rows: np.ndarray) -> np.ndarray:
    """The same depth in the exact wake of one particle."""
    columns = np.arange(-rows.max() - 2, 0)
    return 1 - theory.density_exact(point["update"], point.rho, columns, rows).min(axis=0) / point.rho


def _draw_fading(axes: Axes, depths: pd.DataFrame) -> None:
    point = showcase(depths)
    seen = at_point(depths, point)
    style.error_bars(axes, seen.row, seen.depth, seen.depth_err, label="in the crossing", **style.series(0))
    rows = seen.row[seen.row <= _MOST_EXACT_ROWS].to_numpy()
    # The depth is a mean over both triangles, so with unequal streets no one density belongs to it.
    if not is_noisy(point) and point.alpha_north == point.alpha:
        axes.plot(
            rows, _isolated_depth(point, rows), color=style.THEORY_COLOUR, label="isolated particle, exact"
        )
    axes.axhline(np.exp(-1), color="0.6", linestyle=":", label="1/e")
    axes.set_title(title(point))
    axes.legend()


def _draw_lengths(axes: Axes, points: pd.DataFrame) -> None:
    """The core is drawn too, since under frozen shuffle the whole trough outlasts every square."""
    for label, group, look in series_by(points.sort_values("M"), "alpha"):
        look |= {"marker": "o"}
        whole = group.M, group.wake_length, group.wake_length_err
        style.error_bars(axes, *whole, label=label, linestyle="-", **look)
        core = group.M, group.core_length, group.core_length_err
        style.error_bars(axes, *core, linestyle="--", markerfacecolor="white", **look)
        axes.plot(group.M, group.wake_length_at_least, color=look["color"], **_BOUND)
    if (points[["core_length", "wake_length_at_least"]] > 0).any(axis=None):
        plain_log(axes, "xy")
        low, high = axes.get_ylim()
        axes.set_ylim(top=high * (high / low) ** 0.4)  # room for the legend
    marks = [
        mark("to 1/e: wake_length", marker="o", linestyle="-", markerfacecolor="0.4"),
        mark("to 1/e: more than this", markerfacecolor="0.4", **_BOUND),
        mark("to 0.8: core_length", marker="o", linestyle="--", markerfacecolor="white"),
    ]
    legend_with(axes, *marks, ncols=2, loc="upper left")


def wake_length(tables: Tables, _options: Any) -> Figure:
    figure, columns = by_update(tables["wake_length"], rows=2, size=(4.8, 3.6))
    for points, fading, lengths in columns:
        depths = tables["wake_depth"][tables["wake_depth"]["update"] == points["update"].iloc[0]]
        fading.set(xlabel="rows from the particle", ylabel="depth of the averaged trough", ylim=(0, 1.05))
        lengths.set(xlabel="side M (sites)", ylabel="rows over which the depth falls")
        if depths.empty:
            style.say(fading, "no free run on a square that is large enough")
            continue
        _draw_fading(fading, depths)
        _draw_lengths(lengths, points)
    return figure
