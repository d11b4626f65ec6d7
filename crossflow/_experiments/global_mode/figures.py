from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ... import theory
from ..._figures.point_panels import shown_points
from ..._figures.style import THEORY_COLOUR, error_bars, panels, series
from ..._model import Update, update_name
from ..findings import Tables
from ..parts import Draw
from ..points import each_point
from . import LinePoint

_STYLES: dict[Update, dict[str, Any]] = {
    Update.FROZEN_SHUFFLE: {"color": THEORY_COLOUR, "marker": "o"},
    Update.ALTERNATING_PARALLEL: {"color": "0.55", "marker": "s"},
}
_ANGLE = "angle θ from the vertical (degrees)"
_MOST_CURVES = 5  # for each update


def _history(axes: Axes, rows: pd.DataFrame, column: str, colour: Any, label: str) -> None:
    value, error = rows[column], rows[f"{column}_err"]
    axes.plot(rows.t, value, color=colour, linewidth=1.2, label=label)
    axes.fill_between(rows.t, value - error, value + error, color=colour, alpha=0.25, linewidth=0)


def _histories(bound: Axes, angle: Axes, history: pd.DataFrame) -> None:
    """One update's curves. If no line lost a follower they all coincide at 1, and one stands for all."""
    update, intact = update_name(history["update"].iloc[0]), (history.bound == 1).all()
    points, note = shown_points(each_point(history, LinePoint), _MOST_CURVES)
    if intact:
        label = f"{update}: none lost" + ", at any point" * (len(points) > 1)
        bound.plot([0, history.t.max()], [1, 1], color=THEORY_COLOUR, linewidth=1.6, label=label)
    for index, (name, rows) in enumerate(points):
        colour = series(index, len(points))["color"]
        if not intact:
            _history(bound, rows, "bound", colour, name)
        _history(angle, rows, "angle", colour, name.partition(", ")[2])
        angle.axhline(rows.angle_theory.iloc[0], color=colour, linestyle="--", linewidth=1)
    angle.set(title=update + f"\n{note}" * bool(note), ylabel=_ANGLE)


def global_mode(tables: Tables, options: dict[str, list]) -> Figure:
    histories = [rows for _, rows in tables["global_mode_history"].groupby("update", sort=False)]
    figure, grid = panels(2, 2, size=(5, 4.4)) if len(histories) > 1 else panels(1, 3, size=(4.2, 4.4))
    bound, against_theory, *angles = grid.flat
    for axes, history in zip(angles, histories, strict=True):
        _histories(bound, axes, history)
    bound.set(ylabel="fraction still bound", ylim=(-0.03, 1.05))
    for axes in bound, *angles:
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        axes.set(xlabel="time t (steps)", xlim=(0, None))
        columns = 3 if axes is not bound else min(2, len(histories))
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.18), ncols=columns, frameon=False)
    _against_density(against_theory, tables)
    return figure


def _against_density(axes: Axes, tables: Tables) -> None:
    summary, starts = tables["global_mode"], tables["global_mode_history"].query("t == 0")
    whole = summary.angle.notna().to_numpy()
    angles = pd.concat([summary[whole], starts[~whole]])
    for update, rows in angles.groupby("update", sort=False):
        rho = np.linspace(0, min(1.1 * rows.rho.max(), Update(update).scheme.highest_density - 0.001))
        predicted = [theory.shadow_angle(update, density) for density in rho]
        style = _STYLES[Update(update)]
        axes.plot(rho, predicted, "--", color=style["color"], linewidth=1)
        error_bars(axes, rows.rho, rows.angle, rows.angle_err, label=update_name(update), **style)
    axes.set(xlabel="density ρ (per site)", ylabel=_ANGLE)
    axes.legend(title="dashed: tan θ = v")


FIGURES: dict[str, Draw] = {draw.__name__: draw for draw in (global_mode,)}
