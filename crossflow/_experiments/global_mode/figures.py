from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ... import theory
from ..._figures.point_panels import shown_points
from ..._figures.style import THEORY_COLOUR, error_bars, panels, series
from ..._model import Update, update_name
from ..parts import Draw
from ..points import each_point
from ..spec import Tables
from . import LinePoint

_STYLES: dict[Update, dict[str, Any]] = {
    Update.FROZEN_SHUFFLE: {"color": THEORY_COLOUR, "marker": "o"},
    Update.ALTERNATING_PARALLEL: {"color": "0.55", "marker": "s"},
}


def global_mode(tables: Tables, options: dict[str, list]) -> Figure:
    figure, grid = panels(1, 3, size=(4.2, 4.3))
    bound, angle, against_theory = grid[0]
    histories, note = shown_points(each_point(tables["global_mode_history"], LinePoint))
    for index, (name, rows) in enumerate(histories):
        style = series(index, len(histories))
        colour = style["color"]
        for axes, value, error in (bound, rows.bound, rows.bound_err), (angle, rows.angle, rows.angle_err):
            # Markers at different times tell apart the curves that coincide.
            marks = {"markevery": (0.25 * index / len(histories), 0.25), "markersize": 4}
            axes.plot(rows.t, value, linewidth=1, label=name if axes is bound else None, **style, **marks)
            axes.fill_between(rows.t, value - error, value + error, color=colour, alpha=0.25, linewidth=0)
        angle.axhline(rows.angle_theory.iloc[0], color=colour, linestyle="--", linewidth=1)
    for axes, label in (bound, "fraction still bound"), (angle, "angle θ from the vertical (degrees)"):
        axes.set_xscale("symlog", linthresh=1, linscale=0.3)
        axes.set(xlabel="time t (steps)", ylabel=label, xlim=(0, None))
    bound.set_ylim(-0.03, 1.05)
    figure.legend(loc="outside lower center", ncols=3, title=note or None)

    summary, starts = tables["global_mode"], tables["global_mode_history"].query("t == 0")
    whole = summary.angle.notna().to_numpy()
    angles = pd.concat([summary[whole], starts[~whole]])
    for update, rows in angles.groupby("update", sort=False):
        rho = np.linspace(0, min(1.1 * rows.rho.max(), Update(update).scheme.highest_density - 0.001))
        predicted = [theory.shadow_angle(update, density) for density in rho]
        style = _STYLES[Update(update)]
        against_theory.plot(rho, predicted, "--", color=style["color"], linewidth=1)
        error_bars(against_theory, rows.rho, rows.angle, rows.angle_err, label=update_name(update), **style)
    against_theory.set(xlabel="density ρ (per site)", ylabel="angle θ from the vertical (degrees)")
    against_theory.legend(title="dashed: tan θ = v")
    return figure


FIGURES: dict[str, Draw] = {draw.__name__: draw for draw in (global_mode,)}
