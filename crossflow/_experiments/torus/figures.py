import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._figures.noise import against_noise, coin_words, least_noisy, update_panels
from ..._figures.point_panels import shown_points
from ..._figures.style import (
    THEORY_COLOUR,
    draw_lattice,
    error_bars,
    panels,
    say,
    series,
    species_handles,
)
from ..._model import EAST, NORTH, update_name
from ..findings import Tables
from ..parts import Draw
from ..points import each_point
from . import TorusPoint
from .across import MOST_LISTED

_MOST_SITES = 200  # along a side of the snapshot; more would blur the particles


def torus_stripes(tables: Tables, options: dict[str, list]) -> Figure:
    snapshots = tables["torus_snapshot"].groupby("update", sort=False)
    figure, grid = update_panels([update for update, _ in snapshots], size=(5.2, 6))
    for axes, (update, particles) in zip(grid, snapshots, strict=True):
        run = particles.iloc[0]
        sites = np.zeros((min(run.M, MOST_LISTED),) * 2, np.uint8)
        sites[particles.y, particles.x] = np.where(particles.species == "E", EAST, NORTH)
        side = len(sites) if run.jammed else min(run.M, _MOST_SITES)
        draw_lattice(axes, sites[:side, :side])
        (line,) = axes.plot([0, side - 1], [side - 1, 0], "--", color=THEORY_COLOUR, linewidth=1, label="45°")
        state = ", jammed" if run.jammed else ""
        axes.set_title(
            f"{update_name(update)}\nρ = {run.rho:g}, M = {run.M}{coin_words(run)}, step {run.t}{state}"
        )
    figure.legend(handles=[*species_handles(), line], loc="outside lower center", ncols=3)
    return figure


def torus_order(tables: Tables, options: dict[str, list]) -> Figure:
    figure, grid = panels(size=(8.5, 4.2))
    axes = grid[0, 0]
    axes.set_xscale("symlog", linthresh=1, linscale=0.3)
    axes.set(xlabel="time from the random start (steps)", ylabel="stripe order")
    if tables["torus_order"].empty:
        say(axes, "every run jammed")
        return figure
    histories, note = shown_points(each_point(tables["torus_order"], TorusPoint))
    for index, (name, rows) in enumerate(histories):
        style = series(index, len(histories))
        error_bars(axes, rows.t, rows.order, rows.order_err, label=name, linestyle="-", **style)
    axes.set_xlim(left=0)
    figure.legend(loc="outside right upper", title=note or None)
    return figure


def torus_tilt(tables: Tables, options: dict[str, list]) -> Figure:
    updates = least_noisy(tables["torus"]).groupby("update", sort=False)
    figure, grid = update_panels([update for update, _ in updates], size=(4.8, 4.6), sharey=True)
    for axes, (update, torus) in zip(grid, updates, strict=True):
        axes.axhline(0, color=THEORY_COLOUR, linewidth=0.8)
        _tilts(axes, torus, "dtheta", "torus, velocity ratio", **series(0))
        _tilts(axes, torus, "dtheta_pattern", "torus, pattern", **series(1), fillstyle="none", markersize=8)
        if (chevron := tables.get("chevron")) is not None:
            chevron = chevron[(chevron["update"] == update) & (chevron.alpha == chevron.alpha_north)]
            chevron = least_noisy(chevron[chevron.hop_probability == torus.hop_probability.iloc[0]])
            for side, marker in ("upper", "^"), ("lower", "v"):
                label = f"open crossing, {side} triangle"
                _tilts(axes, chevron, f"dtheta_{side}", label, color=series(2)["color"], marker=marker)
        axes.set_title(update_name(update) + coin_words(torus.iloc[0]))
        axes.set(xlabel="density ρ of each species (per site)", ylabel="tilt Δθ (degrees)")
        axes.set_xlim(0, 1.05 * axes.get_xlim()[1])
        if axes.containers:
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2))
        if torus.dtheta.isna().all():
            say(axes, "every run on the torus jammed\n\n")
    return figure


def _tilts(axes: Axes, rows: pd.DataFrame, column: str, label: str, **style: object) -> None:
    """One point at each density, from the largest lattice that has a value."""
    rows = rows.dropna(subset=column).sort_values(["M", "steps"]).groupby("rho").tail(1)
    if len(rows):
        sizes = f"{rows.M.min()}" + f" to {rows.M.max()}" * (rows.M.nunique() > 1)
        error_bars(
            axes, rows.rho, rows[column], rows[f"{column}_err"], label=f"{label}, M = {sizes}", **style
        )


def order_against_noise(tables: Tables, options: dict[str, list]) -> Figure:
    return against_noise(tables["torus"], "order", "stripe order", ["rho", "M"])


FIGURES: dict[str, Draw] = {
    draw.__name__: draw for draw in (torus_stripes, torus_order, order_against_noise, torus_tilt)
}
