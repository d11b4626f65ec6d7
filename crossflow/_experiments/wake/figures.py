"""Pictures of the wake of one particle, against the paper's theory and the exact one."""

from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import pandas as pd
from matplotlib.colors import CenteredNorm, TwoSlopeNorm
from matplotlib.figure import Figure

from ..._figures.chart import PANEL, SERIES, Chart, heat_map, line, logarithmic, say
from ..._figures.style import EAST_COLOUR
from ..shared.main_values import FEWEST_EVENTS
from ..shared.series import by_point, keys_of, labelled
from ..shared.spec import Tables, by_name
from . import EXPERIMENT

_DEFAULT_CUTS = [0, -1, -3, -10]
_DENSITY = "N density (per site)"
_PARTICLE: dict[str, Any] = {"marker": ">", "color": EAST_COLOUR, "markeredgecolor": "white"}


def _positive(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """With nulls in place of the values of these columns that a logarithmic axis cannot show."""
    return rows.assign(**{name: rows[name].where(rows[name] > 0) for name in columns})


def _at_densities(table: pd.DataFrame, densities: Sequence[float]) -> pd.DataFrame:
    """The rows whose ρ is nearest to one of these densities, or all the rows if none is named."""
    present = table.rho.unique()
    if not densities or not len(present):
        return table
    return table[table.rho.isin([present[abs(present - rho).argmin()] for rho in densities])]


def wake_map(tables: Tables, options: dict[str, list]) -> Figure:
    most = 4 if mpl.rcParams["figure.figsize"][0] > 5 else 2
    table = _at_densities(tables["wake"], options.get("map_rho", []))
    shown = by_point(table, EXPERIMENT, most, always=["rho"])
    points = [rows for _, rows in shown.groupby(PANEL)]
    chart = Chart(*(rows[:1] for rows in points for _ in range(4)), columns=4)
    if len(points) == 1:
        chart.notes.append(shown[PANEL].iloc[0])
    for rows, panels in zip(points, chart.axes.reshape(-1, 4), strict=True):
        rho = rows.rho.iloc[0]
        residuals = [rows.density - rows.density_theory, rows.density - rows.density_exact]
        highest = max(rows.density.max(), rows.density_theory.max(), 1.01 * rho)
        densities = {"cmap": "PuOr_r", "norm": TwoSlopeNorm(rho, 0, highest)}
        errors = {"cmap": "RdBu_r", "norm": CenteredNorm(0, pd.concat(residuals).abs().max() or rho)}
        maps = {
            "paper": (rows.density_theory, "", densities),
            "simulation": (rows.density, _DENSITY, densities),
            "simulation − paper": (residuals[0], "", errors),
            "simulation − exact": (residuals[1], "residual (per site)", errors),
        }
        ylabel = "row l (sites)" if len(points) == 1 else f"{rows[PANEL].iloc[0]}\nrow l (sites)"
        for axes, (title, (values, label, look)) in zip(panels, maps.items(), strict=True):
            heat_map(axes, rows, "k", "l", values, label, **look)
            line(axes, 0, 0, "_E particle", markeredgewidth=0.4, **_PARTICLE)
            axes.set(title=title, xlabel="column k (sites)", ylabel=ylabel)
    return chart.drawn()


def wake_profile(tables: Tables, options: dict[str, list]) -> Figure:
    table = _at_densities(tables["wake_profile"], options.get("profile_rho", []))
    rows = by_point(table, EXPERIMENT, always=["rho"])
    # The paper's pair of stays, or the nearest one that occurred often enough to draw.
    is_rare = rows.n_samples < FEWEST_EVENTS
    distance = 10 * is_rare + 3 * (rows.n_before - 2).abs() + (3 - rows.n) + rows.n_before / 10
    rows = rows[(distance == distance.groupby(rows[PANEL]).transform("min")) & rows.l.between(-8, 12)]
    stays = "stays of " + rows.n_before.astype(str) + ", then " + rows.n.astype(str) + " steps"
    chart = Chart(rows.assign(**{SERIES: stays}))
    chart.points("l", "density", _DENSITY, linestyle="none")
    for axes, shown in chart.panels():
        axes.bar(shown.l, shown.density_theory, color="0.75", label="paper")
    return chart.drawn()


def wake_cuts(tables: Tables, options: dict[str, list]) -> Figure:
    rows = by_point(tables["wake"], EXPERIMENT, always=["rho"])
    cuts = options.get("cuts", _DEFAULT_CUTS)
    rows = rows[rows.k.isin(cuts)].sort_values("k", ascending=False, kind="stable")
    rows = rows[rows.l <= 8 - 1.5 * rows.k.min()]
    chart = Chart(rows.assign(**{SERIES: "k = " + rows.k.astype(str).str.replace("-", "−")}))
    chart.points("l", "density", _DENSITY, linestyle="none", markersize=2.5)
    chart.theory("l", "density_exact", "exact")
    chart.theory("l", "density_theory", "paper", ":")
    if rows.empty:
        say(chart.axes[0], "the window holds none of the cuts")
    return chart.drawn()


def wake_dwell(tables: Tables, _options: Any) -> Figure:
    rows = labelled(tables["dwell"], EXPERIMENT, always=["rho"])
    rows = rows[rows.n <= max(3, rows.n[rows.probability > 0].max())]
    chart = Chart(_positive(rows, "probability", "probability_theory"))
    chart.points("n", "probability", "probability", linestyle="none")
    chart.theory("n", "probability_theory", "the paper's law, exact")
    for axes, shown in chart.panels():
        axes.set(xlabel="stay n (steps)", yscale="log", ylim=(shown.probability.min() / 5, 2))
    return chart.drawn()


def wake_error(tables: Tables, _options: Any) -> Figure:
    table = tables["wake_error"]
    rows = labelled(table, EXPERIMENT, "rho", panel=keys_of(table, EXPERIMENT))
    apart = (rows.density_exact - rows.density_theory).abs()
    rows = rows.assign(apart=apart, square=rows.rho**2, gap_err=rows.density_err)
    paper = rows.assign(gap=(rows.density - rows.density_theory).abs(), **{SERIES: "|simulation − paper|"})
    exact = rows.assign(gap=(rows.density - rows.density_exact).abs(), **{SERIES: "|simulation − exact|"})
    chart = Chart(_positive(pd.concat([paper, exact]), "gap", "apart"))
    chart.points("rho", "gap", "error of the theory (per site)", linestyle="none")
    chart.theory("rho", "apart", "|exact − paper|")
    chart.theory("rho", "square", "ρ²", "--")
    for axes, _ in chart.panels():
        logarithmic(axes, "xy")
    return chart.drawn()


FIGURES = by_name(wake_map, wake_profile, wake_cuts, wake_dwell, wake_error)
