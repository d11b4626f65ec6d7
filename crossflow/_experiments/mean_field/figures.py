"""Pictures of the mean field, beside the particles where the study has them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from ... import theory
from ..._figures import style
from ..._model import EAST, NORTH, Update, update_name
from ..findings import Tables
from ..parts import Draw
from .point import FULL, LINEARISED, OPEN, TORUS

_MOST_SIZES = 3
_DENSITY = "density η or ρ (per site)"
_KINDS = {(OPEN, FULL): "mean field", (OPEN, LINEARISED): "linearised", (TORUS, FULL): "mean field, torus"}


def _comparable(particles: pd.DataFrame) -> pd.DataFrame:
    """The rows with equal streets and no noise, which is what the equations describe."""
    ordered = particles["update"].isin([update for update in Update if update.scheme.has_fixed_order])
    sure = (particles.hop_probability == 1) & (particles.exit_probability == 1)
    return particles[ordered & sure & (particles.alpha == particles.alpha_north)]


def _particle_snapshots(tables: Tables) -> list[pd.DataFrame]:
    """One lattice for each update."""
    if "snapshot" not in tables:
        return []
    snapshots = _comparable(tables["snapshot"])
    keys = [name for name in snapshots if name not in ("x", "y", "species")]
    lattices = {rows["update"].iloc[0]: rows for _, rows in snapshots.groupby(keys, dropna=False, sort=False)}
    return list(lattices.values())[:2]


def _draw_particles(axes: Axes, particles: pd.DataFrame, height: float, side: int) -> None:
    """A window at the east edge, whose bottom is at this share of the square's height."""
    first = particles.iloc[0]
    side = min(side, first.M)
    left, bottom = first.M - side, min(round(height * first.M), first.M - side)
    seen = particles[(particles.x >= left) & particles.y.between(bottom, bottom + side - 1)]
    sites = np.zeros((side, side), np.uint8)
    sites[seen.y - bottom, seen.x - left] = np.where(seen.species == "E", EAST, NORTH)
    style.draw_lattice(axes, sites, (left, bottom))
    axes.set_title(f"particles, {update_name(first['update'])}\nρ = {first.rho:.3g}, M = {first.M}")


def mean_field_snapshot(tables: Tables, _options: Any) -> Figure:
    window, lattices = tables["mean_field_snapshot"], _particle_snapshots(tables)
    run, side = window.iloc[0], window.x.nunique()
    figure, grid = style.panels(2 if lattices else 1, 2, size=(4.9, 4.3))
    densities = window[["east", "north"]].to_numpy()
    norm = Normalize(min(0, densities.min()), densities.max())
    extent = np.array([run.x, run.x + side, run.y, run.y + side]) - 0.5
    fate = "; a density has left [0, 1]" if run.jammed else ""
    for axes, name, field, colour in zip(
        grid[0], "EN", densities.T, (style.EAST_COLOUR, style.NORTH_COLOUR), strict=True
    ):
        colours = LinearSegmentedColormap.from_list(name, ["white", colour])
        image = axes.imshow(field.reshape(side, side), colours, norm, origin="lower", extent=extent)
        figure.colorbar(image, label=f"density of {name} (per site)", shrink=0.85)
        title = (
            f"{_KINDS[run.geometry, run.equations]}: {name}{fate}\nη = {run.eta:g}, M = {run.M}, t = {run.t}"
        )
        axes.set(title=title, xlabel="x (sites)", ylabel="y (sites)")
    for axes, particles in zip(grid[1:].flat, lattices, strict=False):
        _draw_particles(axes, particles, run.y / run.M, side)
    for spare in grid[1:].flat[len(lattices) :]:
        spare.remove()
    return figure


def mean_field_growth(tables: Tables, _options: Any) -> Figure:
    figure, ((plane, rates),) = style.panels(1, 2, size=(5, 4.1))
    eta, densest = tables["mean_field_snapshot"].eta.iloc[0], tables["mean_field"].eta.max()
    mode, q = theory.mean_field_mode(eta), np.linspace(-np.pi, np.pi, 601)
    image = plane.imshow(
        theory.mean_field_growth(eta, q, q[:, None]),
        "RdBu_r",
        Normalize(-mode.growth_rate, mode.growth_rate),
        origin="lower",
        extent=(q[0], q[-1], q[0], q[-1]),
    )
    figure.colorbar(image, label="growth rate (per step)", shrink=0.85, extend="min")
    fastest = np.array([1, -1]) * np.sqrt(2) * np.pi / mode.wavelength
    label = f"fastest: wavelength {mode.wavelength:.2f}"
    plane.plot(fastest, fastest, "o", color="black", fillstyle="none", markersize=9, label=label)
    plane.set(title=f"η = {eta:g}", xlabel="$q_x$ (per site)", ylabel="$q_y$ (per site)")
    plane.legend(loc="upper left")

    etas = np.linspace(0, min(0.5, 1.1 * densest))[1:]
    predicted = [theory.mean_field_mode(eta).growth_rate for eta in etas]
    rates.plot(etas, predicted, color=style.THEORY_COLOUR, label="linear theory, −ln(1 − η)/2")
    if len(seen := tables["mean_field_growth"]):
        rates.plot(
            seen.eta, seen.growth_rate, linestyle="none", label="small perturbation", **style.series(0)
        )
    rates.set(xlabel="density η (per site)", ylabel="fastest growth rate (per step)")
    rates.set(xlim=(0, None), ylim=(0, None))
    rates.legend()
    return figure


def _field_series(table: pd.DataFrame) -> list[tuple[str, pd.DataFrame]]:
    """The largest sizes of the full open square, and the largest of the other kinds."""
    series = []
    for (geometry, equations), name in _KINDS.items():
        rows = table[(table.geometry == geometry) & (table.equations == equations)]
        sizes = list(rows[rows.n_jammed < rows.n_runs].groupby("M"))
        for M, points in sizes[-_MOST_SIZES if (geometry, equations) == (OPEN, FULL) else -1 :]:
            clear = points.errors_reliable & points.pattern_reliable
            angle, method = (
                ("dtheta0", "") if equations == FULL else ("dtheta0_pattern", ", from the pattern")
            )
            columns = {"density": points.eta, "angle": points[angle], "angle_err": points[f"{angle}_err"]}
            sound = {
                "angle_sound": points.developed & (points.errors_reliable if equations == FULL else clear),
                "wavelength_sound": clear,
            }
            series.append((f"{name}, M = {M}{method}", points.assign(**columns, **sound)))
    return series


def _particle_series(tables: Tables, M: int) -> list[tuple[str, pd.DataFrame]]:
    """Each update at the size nearest to M."""
    series = []
    if "chevron" in tables:
        for update, rows in _comparable(tables["chevron"]).dropna(subset="dtheta0").groupby("update"):
            nearest = min(rows.M, key=lambda size: abs(np.log(size / M)))
            points = rows[nearest == rows.M]
            columns = {"density": points.rho, "angle": points.dtheta0, "angle_err": points.dtheta0_err}
            reliable = points.errors_reliable
            sound = {
                "angle_sound": reliable & ~points.exit_edge_matters.eq(True),
                "wavelength_sound": reliable,
            }
            series.append((f"{update_name(update)}, M = {nearest}", points.assign(**columns, **sound)))
    return series


def mean_field_against_density(tables: Tables, _options: Any) -> Figure:
    figure, ((angles, wavelengths),) = style.panels(1, 2, size=(4.9, 4.5))
    fields = tables["mean_field"]
    series = _field_series(fields) + _particle_series(tables, fields.M.max())
    handles = []
    for index, (label, points) in enumerate(series):
        look = style.series(index, len(series))
        for axes, column in (angles, "angle"), (wavelengths, "wavelength"):
            for sound, rows in points.groupby(f"{column}_sound"):
                values = rows.density, rows[column], rows[f"{column}_err"]
                style.error_bars(axes, *values, fillstyle="full" if sound else "none", markersize=5, **look)
        handles += angles.plot([], [], linestyle="none", label=label, **look)
    densest = max((points.density.max() for _, points in series), default=fields.eta.max())
    rhos = np.linspace(0, min(0.5, 1.08 * densest))[1:]
    ideal, linear = [*map(theory.ideal_tilt, rhos)], [theory.mean_field_mode(rho).wavelength for rho in rhos]
    handles += angles.plot(rhos, ideal, color=style.THEORY_COLOUR, label="ideal mode, 90ρ/π")
    handles += wavelengths.plot(rhos, linear, "--", color=style.THEORY_COLOUR, label="fastest linear mode")
    angles.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    angles.set(xlabel=_DENSITY, ylabel=r"$\Delta\theta_0$ (degrees)", xlim=(0, None))
    wavelengths.set(xlabel=_DENSITY, ylabel="wavelength (sites)", xlim=(0, None))
    if lost := int((fields.n_jammed == fields.n_runs).sum()):
        figure.suptitle(f"every run left [0, 1] at {lost} of {len(fields)} points", size="small")
    figure.legend(handles=handles, loc="outside lower center", ncols=3)
    return figure


FIGURES: dict[str, Draw] = {
    draw.__name__: draw for draw in (mean_field_snapshot, mean_field_growth, mean_field_against_density)
}
