"""Pictures of a second particle in the shadow of the first."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ... import theory
from ..._figures.chart import PANEL, SERIES, Chart, line, logarithmic
from ..._figures.style import EAST_COLOUR, NORTH_COLOUR
from ..._model import Update, update_name
from ..shared.findings import Tables
from ..shared.parts import Draw
from ..shared.series import keys_of, labelled
from . import EXPERIMENT

_MARKERS = 20  # on a curve of survival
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
    left, right, bottom, top = black.k.min() - 2.5, 3.5, -3.5, black.l.max() + 0.5
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    axes.set(xlabel="column k (sites)", ylabel="row l (sites)")
    axes.vlines(np.arange(left, right), bottom, top, color="0.9", linewidth=0.5, zorder=0)
    axes.hlines(np.arange(bottom, top), left, right, color="0.9", linewidth=0.5, zorder=0)
    axes.grid(False)
    if len(black) <= 30:
        types = np.where(black.l.isin(rows.l[rows.kind == "white"]), "D", "K")
        axes.secondary_yaxis("right", ylabel="type of row").set_yticks(black.l, types)
    for label, _, look in _KINDS.values():
        chart.key(label, **look)
    figure = chart.drawn()
    site = axes.bbox.width * 72 / figure.dpi / (right - left)  # in points
    for kind, (_, size, look) in _KINDS.items():
        sites = rows[rows.kind == kind]
        line(axes, sites.k, sites.l, dashes="none", markersize=size * site, **look)
    return figure


def escape_time(tables: Tables, _options: Any) -> Figure:
    table = tables["escape"]
    fitted = np.isfinite(table.escape_time)
    table = table.assign(bound=table.escape_time_lower.mask(fitted)).dropna(subset="tau0")
    frozen, parts = table[table["update"] == Update.FROZEN_SHUFFLE], {}
    if len(frozen):
        parts["tau0"] = labelled(frozen, EXPERIMENT, "tau0", ["rho"], most=4)
    if not 0 < len(frozen) == len(table) or table.rho.nunique() > 1:
        parts["rho"] = labelled(table, EXPERIMENT, "rho", ["update", "tau0"], panel=(), most=4)
    chart = Chart(*(_beside_the_reference(rows) for rows in parts.values()))
    chart.notes += ["A uniform phase has no single escape time."] * (len(table) < len(tables["escape"]))
    for part, x in enumerate(parts):
        chart.points(x, "escape_time", "escape time (steps)", part, linestyle="none")
        chart.pale(x, "reference", "uncorrelated", part)
        chart.bounds(x, "bound", part)
        chart.theory(x, "reference_theory", "uncorrelated, exact", ":", part)
        for axes, rows, look in chart.series(part):
            first = rows.iloc[0]
            rho = first.rho if x == "tau0" else np.geomspace(rows.rho.min(), rows.rho.max(), 12)
            tau0 = np.linspace(0.02, 0.98, 49) if x == "tau0" else first.tau0
            for low, dashes in [(False, "-"), (True, "--")][: 1 + (x == "tau0")]:
                times = theory.escape_time(first["update"], rho, tau0, low)
                line(axes, tau0 if x == "tau0" else rho, times, dashes=dashes, color=look["color"])
                chart.key("low density" if low else "exact theory", linestyle=dashes)
        logarithmic(chart.axes[part], "y" if x == "tau0" else "xy")
    return chart.drawn()


def _beside_the_reference(rows: pd.DataFrame) -> pd.DataFrame:
    """Each point has a coupled row and an uncorrelated one."""
    ends = {f"escape_time{end}": f"reference{end}" for end in ("", "_err", "_theory")}
    keys = keys_of(rows, EXPERIMENT)
    return rows[rows.coupled].merge(
        rows.loc[~rows.coupled, [*keys, *ends]].rename(columns=ends), "left", keys
    )


def _survival_chart(table: pd.DataFrame, is_log: bool) -> Chart:
    """The survival against time, with a panel for each density. A linear time axis ends at 10/ρ."""
    rows = labelled(table, EXPERIMENT, always=["rho", "tau0"], panel=["rho"], most=5)
    # The reference is the same at every phase, so one of each update stands for all.
    reference = rows[~rows.coupled]
    first_series = reference.groupby([PANEL, "update"])[SERIES].transform("first")
    reference = reference[reference[SERIES] == first_series]
    reference = reference.assign(**{SERIES: "uncorrelated, " + reference["update"].map(update_name)})
    rows = pd.concat([rows[rows.coupled], reference], ignore_index=True)
    last = rows.groupby(PANEL).t.transform("max")
    if is_log:
        first, place = 1, np.log(rows.t.clip(lower=1)) / np.log(last.clip(lower=2))
    else:
        last = last.clip(upper=10 // rows.rho + 1)
        first, place = 0, rows.t / last
    # The markers are evenly spaced along the axis.
    marked = (_MARKERS * place // 1).diff().ne(0) | (rows.t == first)
    rows = rows.assign(survival=rows.survival.where(marked & (rows.survival > 0)))
    chart = Chart(rows[rows.t.between(first, last)])
    chart.points("t", "survival", "survival probability", linestyle="none", markersize=3)
    chart.theory("t", "survival_theory", "exact theory")
    chart.theory("t", "survival_low_density", "low density", "--")
    return chart


def escape_survival(tables: Tables, _options: Any) -> Figure:
    return _survival_chart(tables["survival"], is_log=False).drawn()


def escape_tail(tables: Tables, _options: Any) -> Figure:
    chart = _survival_chart(tables["survival"], is_log=True)
    for axes, rows in chart.panels():
        rho, end, least = rows.rho.min(), rows.t.max(), max(1e-3, 0.5 / rows.n_pairs.max())
        if rows.tau0.isna().any() and end * rho > 10:
            t = np.array([5 / rho, end])
            line(axes, t, 6 / (rho * t), "slope −1", ":")
        axes.set(xscale="log", yscale="log", ylim=(least, 1.5))
    return chart.drawn()


FIGURES: dict[str, Draw] = {
    draw.__name__: draw for draw in (escape_shadow, escape_time, escape_survival, escape_tail)
}
