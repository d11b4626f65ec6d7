"""Pictures of the mean field, beside the particles where the study has them."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from ... import theory
from ..._figures.chart import PANEL, SERIES, Chart, heat_map, level, line, say
from ..._figures.style import EAST_COLOUR, NORTH_COLOUR, SITES, draw_lattice, sites_of
from ..._model import update_name
from .. import chevron
from ..shared.comparisons import nearest_crossings
from ..shared.dynamics import as_in_the_paper
from ..shared.series import by_point, keys_of, labelled
from ..shared.spec import Tables, by_name
from . import EXPERIMENT, LINEARISED


def _in_words(labels: pd.Series) -> pd.Series:
    """Labels of points, with "eta" as η and the keys that hold words left out."""
    words = {r"\beta =": "η =", "geometry = ": "", r"equations = (\w+)": r"\1 equations"}
    return labels.astype(str).replace(words, regex=True)


def _draw_field(axes: Axes, window: pd.DataFrame, name: str, column: str, colour: Any) -> None:
    """One species' density as a heat map, on a scale that serves both."""
    densities = window[["east", "north"]].to_numpy()
    norm = Normalize(min(0, densities.min()), densities.max())
    colours = LinearSegmentedColormap.from_list(name, ["white", colour])
    heat_map(axes, window, "x", "y", window[column], cmap=colours, norm=norm)
    axes.set(title=f"mean field, density of {name}", **SITES)


def _fields_in_words(window: pd.DataFrame) -> str:
    """The run that the two fields come from, and their colour scale."""
    run, densities = window.iloc[0], window[["east", "north"]].to_numpy()
    fate = "; a density has left [0, 1]" if run.jammed else ""
    return (
        f"The fields have {_in_words(window[PANEL]).iloc[0]}, t = {run.t}{fate}. "
        f"White is a density of {min(0, densities.min()):.2g}, and full colour one of {densities.max():.2g}."
    )


def mean_field_snapshot(tables: Tables, _options: Any) -> Figure:
    named = ["eta", "M", "geometry", "equations"]
    window = by_point(tables["mean_field_snapshot"], EXPERIMENT, 1, always=named)
    lattices = {}
    if "snapshot" in tables and len(window):
        particles = as_in_the_paper(tables["snapshot"])
        groups = particles.groupby(keys_of(particles, chevron.EXPERIMENT), dropna=False, sort=False)
        lattices = {rows["update"].iloc[0]: rows for _, rows in groups}
    chart = Chart(window, window, *(window[:0] for _ in lattices), columns=2 + len(lattices))
    if len(window):
        _draw_field(chart.axes[0], window, "E", "east", EAST_COLOUR)
        _draw_field(chart.axes[1], window, "N", "north", NORTH_COLOUR)
        chart.notes.append(_fields_in_words(window))
    for axes, (update, particles) in zip(chart.axes[2:], lattices.items(), strict=True):
        # A window of the same size at the east edge, and at the same share of the height.
        M, rho = particles.M.iloc[0], particles.rho.iloc[0]
        side = min(window.x.nunique(), M)
        bottom = min(round(M * window.y.min() / window.M.iloc[0]), M - side)
        draw_lattice(axes, sites_of(particles)[bottom : bottom + side, M - side :], (M - side, bottom))
        axes.set_title(f"particles, {update_name(update)}, ρ = {rho:.3g}, M = {M}")
    return chart.drawn()


def mean_field_growth(tables: Tables, _options: Any) -> Figure:
    seen = labelled(tables["mean_field_growth"], EXPERIMENT, "eta", ["M"])
    chart, densest = Chart(seen[:0], seen), tables["mean_field"].eta.max()
    plane, rates = chart.axes
    eta = next(iter(tables["mean_field_snapshot"].eta), densest)
    mode, q = theory.mean_field_mode(eta), np.linspace(-np.pi, np.pi, 301)
    waves = pd.DataFrame({"x": np.tile(q, len(q)), "y": q.repeat(len(q))})
    growth = theory.mean_field_growth(eta, waves.x.to_numpy(), waves.y.to_numpy())
    norm = Normalize(-mode.growth_rate, mode.growth_rate)
    heat_map(plane, waves, "x", "y", growth, "growth rate (per step)", cmap="RdBu_r", norm=norm)
    fastest = np.array([1, -1]) * np.sqrt(2) * np.pi / mode.wavelength
    label = f"fastest: wavelength {mode.wavelength:.2f}"
    line(plane, fastest, fastest, label, "none", marker="s", fillstyle="none", markersize=7)
    plane.set(title=f"η = {eta:g}", xlabel="wave number along x (per site)", ylabel="along y (per site)")
    chart.points("eta", "growth_rate", "fastest growth rate (per step)", part=1, linestyle="none")
    etas = np.linspace(0, min(0.5, 1.1 * densest))[1:]
    line(rates, etas, theory.mean_field_mode(etas).growth_rate, "linear theory, −ln(1 − η)/2")
    rates.set(xlabel="density η (per site)", xlim=(0, None), ylim=(0, None))
    if seen.empty:
        say(rates, "no point on the torus")
    return chart.drawn()


def mean_field_against_density(tables: Tables, _options: Any) -> Figure:
    fields = labelled(tables["mean_field"], EXPERIMENT, "eta", ["M"], most=6)
    is_square = (fields.get("M_north", fields.M) == fields.M).any()
    from_pattern = fields.dtheta0_pattern.where(fields.equations == LINEARISED)
    series = "mean field, " + _in_words(fields[SERIES])
    parts = [fields.assign(rho=fields.eta, dtheta0_pattern=from_pattern, **{SERIES: series})]
    if "chevron" in tables and is_square:
        rows = nearest_crossings(as_in_the_paper(tables["chevron"]).dropna(subset="dtheta0"), fields.M.max())
        rows = labelled(rows, chevron.EXPERIMENT, "rho", ["update", "M"], panel=(), most=4)
        parts.append(rows.assign(dtheta0_pattern=np.nan))
    rows = pd.concat(parts).assign(**{PANEL: ""})
    chart = Chart(rows, rows)
    chart.points("rho", "dtheta0", part=0, linestyle="none")
    chart.pale("rho", "dtheta0_pattern", "linearised, from the pattern", part=0)
    chart.points("rho", "wavelength", part=1, linestyle="none")
    angles, wavelengths = chart.axes
    rhos = np.linspace(0, min(0.5, 1.08 * chart.data.rho.max()))[1:]
    if is_square:
        line(angles, rhos, theory.ideal_tilt(rhos), "ideal mode of a square, 90ρ/π", "--")
    level(angles, 0)
    line(wavelengths, rhos, theory.mean_field_mode(rhos).wavelength, "fastest linear mode", ":")
    chart.set(xlabel="density η or ρ (per site)", xlim=(0, 1.02 * rhos[-1]))
    return chart.drawn()


FIGURES = by_name(mean_field_snapshot, mean_field_growth, mean_field_against_density)
