"""Pictures of a second particle in the shadow of the first."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ... import theory
from ..._figures.chart import PANEL, SERIES, Chart, line, logarithmic
from ..._figures.style import EAST_COLOUR, NORTH_COLOUR
from ..._model import Update, update_name
from ..shared.series import keys_of, labelled
from ..shared.spec import Tables, by_name
from . import EXPERIMENT, beside_the_reference

_MARKERS = 20  # on a curve of survival
_LOWEST_SURVIVAL = 1e-3  # on a logarithmic axis
_DOT = {"marker": "o", "markeredgecolor": "black"}
# How each kind is drawn, bottom first, with its size as a fraction of a site.
_KINDS: dict[str, tuple[str, float, dict[str, Any]]] = {
    "north": ("N particle", 0.7, {"marker": "^", "color": NORTH_COLOUR}),
    "first": ("first E particle", 0.95, {"marker": ">", "color": EAST_COLOUR}),
    "second": ("second E particle", 0.95, {"marker": ">", "color": "#56b4e9", "markeredgecolor": "black"}),
    "black": ("black dot", 0.3, {**_DOT, "color": "black"}),
    "white": ("white dot", 0.3, {**_DOT, "color": "white"}),
}


def _k_rows(snapshot: pd.DataFrame) -> int:
    """The number of rows of the shadow that have no white dot."""
    return sum(snapshot.kind == "black") - sum(snapshot.kind == "white")


def escape_shadow(tables: Tables, _options: Any) -> Figure:
    table = tables["shadow"]
    snapshots = [rows for _, rows in table.groupby(keys_of(table, EXPERIMENT), dropna=False, sort=False)]
    # The most telling snapshot has a few K rows.
    rows = min(snapshots, key=lambda rows: abs(_k_rows(rows) - 3))
    chart = Chart(labelled(rows, EXPERIMENT, always=["rho"], panel=["update", "rho"]))
    [axes], black = chart.axes, rows[rows.kind == "black"]
    left, right, bottom, top = black.k.min() - 2.5, 4.5, -3.5, black.l.max() + 0.5
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    axes.set(xlabel="column k (sites)", ylabel="row l (sites)")
    axes.vlines(np.arange(left, right), bottom, top, color="0.9", linewidth=0.5, zorder=0)
    axes.hlines(np.arange(bottom, top), left, right, color="0.9", linewidth=0.5, zorder=0)
    axes.grid(False)
    if len(black) <= 30:
        types = np.where(black.l.isin(rows.l[rows.kind == "white"]), "D", "K")
        # Tick labels would be thinned out, so the letters stand in the last column.
        for row, letter in zip(black.l, types, strict=True):
            axes.text(right - 0.5, row, letter, ha="center", va="center_baseline", fontsize=7)
    for label, _, look in _KINDS.values():
        chart.key(label, **look)
    figure = chart.drawn()
    axes.apply_aspect()
    site = axes.bbox.width * 72 / figure.dpi / (right - left)  # in points
    for kind, (label, size, look) in _KINDS.items():
        sites = rows[(rows.kind == kind) & (rows.k < right - 1)]
        line(axes, sites.k, sites.l, f"_{label}", dashes="none", markersize=size * site, **look)
    return figure


def _times(tables: Tables) -> pd.DataFrame:
    """The points with a fixed phase, each with its uncorrelated time, and a bound where none was fitted."""
    rows = beside_the_reference(tables["escape"]).dropna(subset="tau0")
    return rows.assign(bound=rows.escape_time_lower.mask(np.isfinite(rows.escape_time)))


def _time_chart(rows: pd.DataFrame, x: str) -> Chart:
    """The simulated escape times against a key, with the uncorrelated ones behind them."""
    chart = Chart(rows)
    chart.points(x, "escape_time", "escape time (steps)", linestyle="none")
    chart.pale(x, "uncorrelated", "uncorrelated")
    chart.bounds(x, "bound")
    chart.theory(x, "uncorrelated_theory", "uncorrelated, exact", ":")
    return chart


def escape_time(tables: Tables, _options: Any) -> Figure:
    """Against the phase. Only frozen shuffle has phases, so without it the axis is the density."""
    rows = _times(tables)
    frozen = rows[rows["update"] == Update.FROZEN_SHUFFLE]
    if frozen.empty:
        return escape_time_against_density(tables, _options)
    chart = _time_chart(labelled(frozen, EXPERIMENT, "tau0", ["rho"], most=4), "tau0")
    phases = np.linspace(0.01, 0.99, 99)
    for axes, series, look in chart.series():
        for label, dashes, low_density in ("exact theory", "-", False), ("low-density theory", "--", True):
            times = theory.escape_time(Update.FROZEN_SHUFFLE, series.rho.iloc[0], phases, low_density)
            if np.isfinite(times).any():
                line(axes, phases, times, f"_{label}: {series[SERIES].iloc[0]}", dashes, color=look["color"])
                chart.key(label, linestyle=dashes)
    for axes, _ in chart.panels():
        logarithmic(axes, "y")
    return chart.set(xlim=(-0.02, 1.02)).drawn()


def escape_time_against_density(tables: Tables, _options: Any) -> Figure:
    rows = _times(tables)
    chart = _time_chart(labelled(rows, EXPERIMENT, "rho", ["update", "tau0"], panel=(), most=4), "rho")
    if tables["escape"].tau0.isna().any():
        chart.notes.append("A uniform phase has no single escape time.")
    for axes, series, look in chart.series():
        densities = np.geomspace(series.rho.min(), series.rho.max(), 12)
        times = theory.escape_time(series["update"].iloc[0], densities, series.tau0.iloc[0])
        if np.isfinite(times).any():
            line(axes, densities, times, f"_exact theory: {series[SERIES].iloc[0]}", color=look["color"])
            chart.key("exact theory", linestyle="-")
    logarithmic(chart.axes[0], "xy")
    return chart.drawn()


def _survival_chart(table: pd.DataFrame, is_log: bool) -> Chart:
    """The survival against time, with a panel for each density. A linear time axis ends at 10/ρ."""
    rows = labelled(table, EXPERIMENT, always=["rho", "tau0"], panel=["rho"], most=3 if is_log else 5)
    # The reference is the same at every phase, so one of each update stands for all.
    reference = rows[~rows.coupled]
    if is_log:  # One reference is enough to set off the tail, and leaves a short legend.
        reference = reference[reference["update"] == reference.groupby(PANEL)["update"].transform("max")]
    first_series = reference.groupby([PANEL, "update"])[SERIES].transform("first")
    reference = reference[reference[SERIES] == first_series]
    reference = reference.assign(**{SERIES: "uncorrelated, " + reference["update"].map(update_name)})
    rows = pd.concat([rows[rows.coupled], reference], ignore_index=True)
    last = rows.groupby(PANEL).t.transform("max")
    if is_log:
        first, lowest = 1, _LOWEST_SURVIVAL
        place = np.log(rows.t.clip(lower=1)) / np.log(last.clip(lower=2))
    else:
        last = last.clip(upper=10 // rows.rho + 1)
        first, lowest, place = 0, 0, rows.t / last
    # The markers are evenly spaced along the axis.
    marked = (_MARKERS * place // 1).diff().ne(0) | (rows.t == first)
    rows = rows.assign(survival=rows.survival.where(marked & (rows.survival > lowest)))
    chart = Chart(rows[rows.t.between(first, last)])
    chart.points("t", "survival", "survival probability", linestyle="none", markersize=3)
    chart.theory("t", "survival_theory", "exact theory")
    chart.theory("t", "survival_low_density", "low-density theory", "--")
    return chart


def escape_survival(tables: Tables, _options: Any) -> Figure:
    """A density that has the average over the phase gets the three curves of the paper's Fig. 8.

    They are that average, its uncorrelated reference, and the coupled pairs of alternating parallel.
    """
    table = tables["survival"]
    is_uniform = table.tau0.isna()
    in_the_paper = is_uniform | (table.coupled & (table["update"] == Update.ALTERNATING_PARALLEL))
    left_out = ~in_the_paper & table.rho.isin(table.rho[is_uniform])
    return _survival_chart(table[~left_out], is_log=False).drawn()


def escape_tail(tables: Tables, _options: Any) -> Figure:
    chart = _survival_chart(tables["survival"], is_log=True)
    for axes, rows in chart.panels():
        rho = rows.rho.min()
        end = rows.t.max()
        least = max(_LOWEST_SURVIVAL, 0.5 / rows.n_pairs.max())
        if rows.tau0.isna().any() and end * rho > 10:
            t = np.array([5 / rho, end])
            line(axes, t, 6 / (rho * t), "slope −1", ":")
        axes.set(xscale="log", yscale="log", ylim=(least, 1.5))
    return chart.drawn()


FIGURES = by_name(escape_shadow, escape_time, escape_time_against_density, escape_survival, escape_tail)
