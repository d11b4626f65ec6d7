"""The current, how it settles, how long free flow lasts, and how the wake of a particle fades in it."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .... import theory
from ...._figures.chart import PANEL, Chart, level, line, logarithmic
from ...shared.findings import Tables
from ...shared.noise import is_noisy
from ...shared.series import at_points, labelled
from .. import EXPERIMENT
from .square import showcase

_CURRENT = "current (per lane and step)"
_MOST_EXACT_ROWS = 128  # The exact wake costs the square of this.


def current(tables: Tables, _options: Any) -> Figure:
    rows = labelled(tables["chevron"], EXPERIMENT, "alpha", ["M"])
    percent = 100 / rows.current_theory
    chart = Chart(
        rows, rows.assign(excess=rows.current * percent - 100, excess_err=rows.current_err * percent)
    )
    chart.points("alpha", "current", _CURRENT, part=0, linestyle="none")
    chart.theory("alpha", "current_theory", "free flow, exact", part=0)
    chart.points("alpha", "excess", "deviation from theory (%)", part=1, like="current", linestyle="none")
    for axes, _ in chart.panels(1):
        level(axes, 0)
    return chart.drawn()


def current_through_jam(tables: Tables, _options: Any) -> Figure:
    rows = labelled(tables["chevron_continued"], EXPERIMENT, "alpha", ["M"])
    noise = rows.hop_probability, rows.exit_probability
    lanes = sum(
        theory.lane_current(rows["update"], alpha, *noise) for alpha in (rows.alpha, rows.alpha_north)
    )
    chart = Chart(rows.assign(lanes=lanes / 2))
    chart.points("alpha", "current", _CURRENT)
    chart.pale("alpha", "current_jammed", "after a jam")
    chart.theory("alpha", "lanes", "a lane alone, exact", ":")
    return chart.drawn()


def chevron_history(tables: Tables, _options: Any) -> Figure:
    history = tables["chevron_history"]
    # Those who open this figure look for a transient, so flagged points come first.
    cold = history[history.warmed_up.eq(False)]
    rows = labelled(cold if len(cold) else history, EXPERIMENT, always=["alpha", "M"], most=4)
    whole = {
        f"current{end}": rows[f"current{end}"].fillna(rows[f"current_all_runs{end}"]) for end in ("", "_err")
    }
    chart = Chart(rows.assign(**whole), rows)
    chart.notes += ["Only the points that are not warmed up are shown."] * (0 < len(cold) < len(history))
    chart.points("time", "current", _CURRENT, part=0, markersize=2.5)
    chart.points("time", "dtheta0", part=1, markersize=2.5)
    return chart.drawn()


def jamming(tables: Tables, _options: Any) -> Figure:
    rows = labelled(tables["jamming"], EXPERIMENT, "alpha", ["M"])
    rows = rows.assign(
        bound=rows.lifetime_at_least.where(rows.n_jammed == 0), jammed_share=rows.n_jammed / rows.n_runs
    )
    chart = Chart(*[rows] * (2 if rows.n_jammed.any() else 1))
    if "queues_may_clear" in rows and rows.queues_may_clear.any():
        chart.notes.append("At open markers the first queue may clear again, and free flow go on.")
    chart.points("alpha", "lifetime", "time to the first jam (steps)", part=0)
    chart.bounds("alpha", "bound", part=0)
    chart.points("alpha", "jammed_share", "share of runs that jam", part=1)
    for axes, _ in chart.panels(0):
        logarithmic(axes, "y")
        axes.set_ylim(*np.multiply(axes.get_ylim(), (1 / 2, 2)))
    return chart.drawn()


def wake_length(tables: Tables, _options: Any) -> Figure:
    """The core is drawn too, since under frozen shuffle the whole trough outlasts every square."""
    lengths = labelled(tables["wake_length"], EXPERIMENT, "M", ["alpha"])
    depths = at_points(
        tables["wake_depth"],
        showcase(lengths[lengths.core_length.notna() | lengths.wake_length_at_least.notna()]),
    )
    chart = Chart(
        depths.assign(**{PANEL: depths[PANEL].astype(str) + ", M = " + depths.M.astype(str)}), lengths
    )
    chart.points("row", "depth", "depth of the mean wake", part=0)
    for axes, rows in chart.panels(0):
        axes.set(xlabel="rows from the particle", ylim=(0, 1.05))
        level(axes, np.exp(-1), "1/e", ":")
        # The depth is a mean over both triangles, so with unequal streets no one density belongs to it.
        if len(rows) and not is_noisy(point := rows.iloc[0]) and point.alpha_north == point.alpha:
            near = rows.row[rows.row <= _MOST_EXACT_ROWS].to_numpy(int)
            exact = theory.density_exact(point["update"], point.rho, np.arange(-near.max() - 2, 0), near)
            line(axes, near, 1 - exact.min(axis=0) / point.rho, "isolated particle, exact")
    chart.points("M", "wake_length", "rows until the depth is 1/e", part=1)
    chart.pale("M", "core_length", "until it is 0.8", part=1)
    chart.bounds("M", "wake_length_at_least", part=1)
    for axes, _ in chart.panels(1):
        logarithmic(axes, "xy")
    return chart.drawn()
