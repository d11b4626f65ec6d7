"""The chevron angle against α, against M and against the noise."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .... import theory
from ...._figures import style
from ...._figures.noise import against_noise
from ...findings import Tables
from .shared import ALPHA, ANGLE, by_update, legend_with, mark, series_by


def angle_against_alpha(tables: Tables, _options: Any) -> Figure:
    figure, columns = by_update(tables["chevron"])
    for points, axes in columns:
        for label, group, look in series_by(points, "M"):
            style.error_bars(axes, group.alpha, group.dtheta0, group.dtheta0_err, label=label, **look)
            sound, biased = group[group.pattern_reliable], group[~group.pattern_reliable]
            pattern = sound.alpha, sound.dtheta0_pattern, sound.dtheta0_pattern_err
            style.error_bars(axes, *pattern, markerfacecolor="none", markersize=7, **look)
            # These get no error bar, since it would not hold their bias.
            axes.plot(biased.alpha, biased.dtheta0_pattern, "x", color=look["color"], alpha=0.6)
        alphas = np.linspace(0, min(0.999, 1.08 * points.alpha.max()))
        ideal = [theory.ideal_tilt(theory.free_density(points["update"].iloc[0], alpha)) for alpha in alphas]
        if points.dtheta0_theory.notna().any():
            axes.plot(alphas, ideal, color=style.THEORY_COLOUR, label="ideal mode, 90ρ/π")
        axes.set(xlabel=ALPHA, ylabel=ANGLE)
        legend_with(axes, mark("from the pattern", marker="o"), mark("the same, unreliable", marker="x"))
    return figure


def angle_against_size(tables: Tables, _options: Any) -> Figure:
    figure, columns = by_update(tables["chevron"])
    for points, axes in columns:
        for label, group, look in series_by(points, "alpha"):
            style.error_bars(
                axes, group.M, group.dtheta0, group.dtheta0_err, label=label, linestyle="-", **look
            )
            if group.dtheta0_theory.notna().any():
                axes.axhline(group.dtheta0_theory.max(), color=look["color"], linestyle="--", linewidth=1)
        axes.set(xlabel="side M (sites)", ylabel=ANGLE, xlim=(0, 1.6 * points.M.max()))
        axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
        legend_with(axes, mark("ideal mode", linestyle="--"))
    return figure


def angle_against_noise(tables: Tables, _options: Any) -> Figure:
    points = tables["chevron"]
    keys = ["alpha", "M"] + ["alpha_north"] * bool((points.alpha_north != points.alpha).any())
    keys += ["exit_probability"] * bool((points.exit_probability != points.hop_probability).any())
    return against_noise(points, "dtheta0", ANGLE, keys)
