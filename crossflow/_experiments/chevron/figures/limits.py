"""How the chevron angle approaches that of an endless square, and that limit."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from .... import theory
from ...._figures import style
from ...._figures.scales import plain_log
from ...._model import Update, update_name
from ...findings import Tables
from .shared import ALPHA, legend_with, mark

_OVER_IDEAL = "over the ideal mode, 90ρ/π"


def _each_update(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """A scheme has the same look whichever others the study has."""
    groups = table.groupby("update", sort=False)
    return [(update, rows, style.series(list(Update).index(Update(update)))) for update, rows in groups]


def angle_collapse(tables: Tables, _options: Any) -> Figure:
    points = tables["chevron"].dropna(subset=["dtheta0", "dtheta0_theory"])
    figure, [[axes]] = style.panels(size=(6.6, 4.4))
    axes.set(xlabel="αM", ylabel=f"Δθ₀ {_OVER_IDEAL}")
    if points.empty:
        style.say(axes, "no free run with equal streets")
        return figure
    shades = ScalarMappable(Normalize(0, points.alpha.max()), "viridis")
    marks = []
    for update, rows, look in _each_update(points):
        size, ratio = rows.alpha * rows.M, rows.dtheta0 / rows.dtheta0_theory
        axes.vlines(size, *(ratio + side * rows.dtheta0_err / rows.dtheta0_theory for side in (-1, 1)), "0.4")
        axes.scatter(size, ratio, 18, shades.to_rgba(rows.alpha.to_numpy()), marker=look["marker"], zorder=3)
        marks.append(mark(update_name(update), marker=look["marker"]))
    axes.axhline(1, color=style.THEORY_COLOUR, linewidth=1, label="ideal mode")
    axes.axhline(0.5, color=style.THEORY_COLOUR, linewidth=1, linestyle=":", label="half of it")
    plain_log(axes, "x")
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
    figure.colorbar(shades, ax=axes, label=ALPHA)
    legend_with(axes, *marks)
    return figure


def angle_limit(tables: Tables, _options: Any) -> Figure:
    limits = tables["chevron_limit"].dropna(subset=["limit_over_ideal"])
    figure, [[degrees, ratio]] = style.panels(1, 2)
    degrees.set(xlabel=ALPHA, ylabel="Δθ₀ for M → ∞ (degrees)")
    ratio.set(xlabel=ALPHA, ylabel=f"the limit {_OVER_IDEAL}")
    if limits.empty:
        for axes in (degrees, ratio):
            style.say(axes, "no limit; the table chevron_limit says why")
        return figure
    for update, rows, look in _each_update(limits):
        style.error_bars(
            degrees, rows.alpha, rows.dtheta0_limit, rows.dtheta0_limit_err, label=update_name(update), **look
        )
        style.error_bars(ratio, rows.alpha, rows.limit_over_ideal, rows.limit_over_ideal_err, **look)
        alphas = np.linspace(1e-6, min(0.999, 1.08 * limits.alpha.max()))
        densities = [theory.free_density(update, alpha) for alpha in alphas]
        ideal = np.array([theory.ideal_tilt(rho) for rho in densities])
        curves = {}
        if update == Update.ALTERNATING_PARALLEL:
            law = np.array([theory.chevron_tilt(rho) for rho in densities])
            curves = {"measured law, 45° − arctan(1 − ρ)": (law, "-"), "ideal mode, 90ρ/π": (ideal, "--")}
        elif update == Update.FROZEN_SHUFFLE:
            curves = {"half the ideal mode": (ideal / 2, ":")}
        for label, (angles, dashes) in curves.items():
            degrees.plot(alphas, angles, dashes, color=style.THEORY_COLOUR, linewidth=1, label=label)
            ratio.plot(alphas, angles / ideal, dashes, color=style.THEORY_COLOUR, linewidth=1)
    degrees.legend(loc="upper left")
    return figure
