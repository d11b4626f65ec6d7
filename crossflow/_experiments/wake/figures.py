from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, TwoSlopeNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..._figures.point_panels import panel_for_each, shown_points
from ..._figures.scales import plain_log
from ..._figures.style import EAST_COLOUR, NORTH_COLOUR, THEORY_COLOUR, error_bars, say, series
from ..._model import update_name
from ..findings import Tables
from ..parts import Draw
from ..points import each_point
from . import WakePoint

_DEFAULT_CUTS = [0, -1, -3, -10]
_MOST_POINTS = 6
_ROW, _DENSITY = "row l (sites)", "N density (per site)"


def _draw_map(axes: Axes, rows: pd.DataFrame, values: pd.Series, **colours: Any) -> Any:
    grid = rows.assign(value=values).pivot(index="l", columns="k", values="value")
    extent = (rows.k.min() - 0.5, rows.k.max() + 0.5, rows.l.min() - 0.5, rows.l.max() + 0.5)
    image = axes.imshow(grid, origin="lower", extent=extent, interpolation="nearest", **colours)
    axes.plot(0, 0, ">", color=EAST_COLOUR, markeredgecolor="white", markeredgewidth=0.6, markersize=7)
    axes.set(xlabel="column k (sites)")
    return image


def wake_map(tables: Tables, options: dict[str, list]) -> Figure:
    points, note = shown_points(each_point(tables["wake"], WakePoint), _MOST_POINTS)
    figure = Figure(figsize=(11.5, 4.1 * len(points)), layout="constrained")
    if note:
        figure.supxlabel(note, fontsize="small")
    for (name, rows), strip in zip(points, figure.subfigures(len(points), squeeze=False).flat, strict=True):
        strip.suptitle(name)
        axes, rho = strip.subplots(1, 4, sharey=True), rows.rho.iloc[0]
        axes[0].set(ylabel=_ROW)
        scale = TwoSlopeNorm(rho, 0, max(rows.density.max(), rows.density_theory.max(), 1.01 * rho))
        for panel, title, column in (axes[0], "paper", "density_theory"), (axes[1], "simulation", "density"):
            image = _draw_map(panel, rows, rows[column], cmap="PuOr_r", norm=scale)
            panel.set_title(title)
        strip.colorbar(image, ax=axes[:2], label=_DENSITY, shrink=0.85)
        residuals = {"paper": rows.density - rows.density_theory, "exact": rows.density - rows.density_exact}
        largest = max(residual.abs().max() for residual in residuals.values())
        for panel, (title, residual) in zip(axes[2:], residuals.items(), strict=True):
            image = _draw_map(panel, rows, residual, cmap="RdBu_r", norm=CenteredNorm(0, largest or rho))
            panel.set_title(f"simulation − {title}")
        strip.colorbar(image, ax=axes[2:], label="residual (per site)", shrink=0.85)
    return figure


def _panels(tables: Tables, table: str, **labels: Any) -> tuple[Figure, Iterator[tuple[Axes, pd.DataFrame]]]:
    figure, filled = panel_for_each(each_point(tables[table], WakePoint), _MOST_POINTS, **labels)
    for axes in figure.axes:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure, filled


def wake_profile(tables: Tables, options: dict[str, list]) -> Figure:
    figure, filled = _panels(tables, "wake_profile", xlabel=_ROW, ylabel=_DENSITY)
    for axes, rows in filled:
        # The paper's pair of stays, or the nearest one that occurred often enough to draw.
        remoteness = (rows.n_before - 2).abs() * 3 + (3 - rows.n) + 10 * (rows.n_samples < 20)
        rows = rows[(remoteness == remoteness.min()) & rows.l.between(-8, 12)]
        rows = rows[rows.n_before == rows.n_before.min()]
        first = rows.iloc[0]
        axes.bar(rows.l, rows.density_theory, color=NORTH_COLOUR, alpha=0.6, label="paper")
        error_bars(axes, rows.l, rows.density, rows.density_err, marker="o", color="0.15", label="simulation")
        axes.legend(title=f"stays of {first.n_before}, then {first.n} steps", loc="upper left")
    return figure


def wake_cuts(tables: Tables, options: dict[str, list]) -> Figure:
    figure, filled = _panels(tables, "wake", xlabel=_ROW, ylabel=_DENSITY)
    for axes, rows in filled:
        cuts = [k for k in options.get("cuts", _DEFAULT_CUTS) if k in rows.k.to_numpy()]
        if not cuts:
            say(axes, "the window holds none of the cuts")
            continue
        for index, k in enumerate(cuts):
            cut = rows[(rows.k == k) & (rows.l <= 8 - 1.5 * min(cuts))]
            style = series(index, len(cuts))
            axes.plot(cut.l, cut.density_exact, color=style["color"], linewidth=1)
            axes.plot(cut.l, cut.density_theory, color=style["color"], linewidth=1, linestyle=":")
            error_bars(axes, cut.l, cut.density, cut.density_err, label=f"$k = {k}$", markersize=3, **style)
        axes.plot([], [], color=THEORY_COLOUR, linewidth=1, label="exact")
        axes.plot([], [], color=THEORY_COLOUR, linewidth=1, linestyle=":", label="paper")
        axes.set_ylim(top=1.3 * axes.get_ylim()[1])
        axes.legend(ncols=3, loc="upper right")
    return figure


def wake_dwell(tables: Tables, options: dict[str, list]) -> Figure:
    updates = ((update_name(update), rows) for update, rows in tables["dwell"].groupby("update", sort=False))
    figure, filled = panel_for_each(updates, xlabel="stay n (steps)", ylabel="probability", yscale="log")
    for axes, every in filled:
        points, note = shown_points(each_point(every, WakePoint), _MOST_POINTS)
        for index, (name, rows) in enumerate(points):
            possible, seen = rows[rows.probability_theory > 0], rows[rows.probability > 0]
            style, label = series(index, len(points)), name.partition(", ")[2]
            axes.plot(possible.n, possible.probability_theory, color=style["color"], linewidth=1)
            error_bars(axes, seen.n, seen.probability, seen.probability_err, label=label, **style)
        axes.plot([], [], color=THEORY_COLOUR, linewidth=1, label="$r_n$")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        seen = every[every.probability > 0]
        axes.set(xlim=(0.6, max(3, seen.n.max()) + 0.4), ylim=(seen.probability.min() / 5, 2))
        axes.legend(loc="upper right", title=note.partition(";")[0] or None)
    return figure


def wake_error(tables: Tables, options: dict[str, list]) -> Figure:
    curves = each_point(tables["wake_error"], WakePoint, without=("alpha", "rho", "samples"))
    labels: dict[str, Any] = {"xlabel": "density ρ (per site)", "ylabel": "error of the theory (per site)"}
    figure, filled = panel_for_each(curves, yscale="log", **labels)
    for axes, rows in filled:
        rows = rows.sort_values("rho")
        for index, (name, column) in enumerate({"paper": "density_theory", "exact": "density_exact"}.items()):
            error = (rows.density - rows[column]).abs().replace(0, np.nan)
            error_bars(
                axes, rows.rho, error, rows.density_err, label=f"|simulation − {name}|", **series(index)
            )
        difference = (rows.density_exact - rows.density_theory).abs().replace(0, np.nan)
        axes.plot(rows.rho, difference, color=THEORY_COLOUR, linewidth=1, label="|exact − paper|")
        axes.plot(rows.rho, rows.rho**2, color="0.5", linewidth=1, linestyle="--", label="ρ²")
        axes.set_xlim(rows.rho.min() / 1.6, 1.6 * rows.rho.max())
        plain_log(axes, "x")
        axes.legend(loc="upper left")
    return figure


FIGURES: dict[str, Draw] = {
    draw.__name__: draw for draw in (wake_map, wake_profile, wake_cuts, wake_dwell, wake_error)
}
