from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ... import theory
from ..._figures.point_panels import panel_for_each
from ..._figures.style import (
    EAST_COLOUR,
    NORTH_COLOUR,
    THEORY_COLOUR,
    error_bars,
    panels,
    series,
)
from ..._model import Update, update_name
from ..parts import Draw
from ..points import each_point
from ..spec import Tables
from . import EscapePoint

_DOT = {"marker": "o", "markeredgecolor": "black"}
# How each kind is drawn, bottom first, with its size as a fraction of a site.
_KINDS: dict[str, tuple[float, dict[str, Any]]] = {
    "north": (0.7, {"marker": "^", "color": NORTH_COLOUR, "label": "N particle"}),
    "first": (0.95, {"marker": ">", "color": EAST_COLOUR, "label": "first E particle"}),
    "second": (
        0.95,
        {"marker": ">", "color": EAST_COLOUR, "markeredgecolor": "k", "label": "second E particle"},
    ),
    "black": (0.3, {**_DOT, "color": "black", "label": "black dot"}),
    "white": (0.3, {**_DOT, "color": "white", "label": "white dot"}),
}
_REFERENCE = {"color": "0.45", "marker": "x"}


def escape_shadow(tables: Tables, options: dict[str, list]) -> Figure:
    snapshots = [rows for _, rows in each_point(tables["shadow"], EscapePoint)]
    # The most telling snapshot has a few K rows, which are those without a white dot.
    rows = min(snapshots, key=lambda rows: abs(sum(rows.kind == "black") - sum(rows.kind == "white") - 3))
    name = f"{update_name(rows['update'].iloc[0])}, ρ = {rows.rho.iloc[0]:.4g}"
    figure, grid = panels(size=(6, 5.8))
    axes, black = grid[0, 0], rows[rows.kind == "black"]
    left, right, bottom, top = black.k.min() - 2.5, 3.5, -3.5, black.l.max() + 0.5
    site = 280 / max(right - left, top - bottom)  # in points
    for kind, (size, style) in _KINDS.items():
        sites = rows[rows.kind == kind]
        axes.plot(sites.k, sites.l, linestyle="none", markersize=size * site, **style)
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal", title=name)
    axes.set(xlabel="column k (sites)", ylabel="row l (sites)")
    axes.locator_params(integer=True)
    if len(black) <= 30:
        axes.vlines(np.arange(left, right), bottom, top, color="0.9", linewidth=0.5, zorder=0)
        axes.hlines(np.arange(bottom, top), left, right, color="0.9", linewidth=0.5, zorder=0)
        types = np.where(black.l.isin(rows.l[rows.kind == "white"]), "D", "K")
        side = axes.secondary_yaxis("right", ylabel="type of row")
        side.set_yticks(black.l, types, fontsize="small")
    figure.legend(loc="outside lower center", ncols=3, markerscale=12 / site, labelspacing=0.8)
    return figure


def escape_time(tables: Tables, options: dict[str, list]) -> Figure:
    groups = each_point(tables["escape"], EscapePoint, without=("tau0", "pairs", "horizon"))
    labels = {"xlabel": "phase τ₀ (steps)", "ylabel": "escape time (steps)"}
    figure, filled = panel_for_each(groups, yscale="log", xlim=(-0.04, 1.04), **labels)
    for axes, rows in filled:
        first, phases = rows.iloc[0], np.linspace(0.01, 0.99, 99)
        if first["update"] == Update.FROZEN_SHUFFLE:
            for low, label, line in (False, "general equations", "-"), (True, "low density", "--"):
                times = [theory.escape_time(first["update"], first.rho, tau0, low) for tau0 in phases]
                axes.plot(phases, times, line, color=THEORY_COLOUR, linewidth=1, label=label)
        reference = rows[~rows.coupled]
        axes.axhline(
            reference.escape_time_theory.iloc[0], color="0.45", linestyle=":", label="uncorrelated, theory"
        )
        _draw_times(axes, rows[rows.coupled], "in the shadow", series(0))
        _draw_times(axes, reference, "uncorrelated", _REFERENCE)
        axes.set_ylim(top=3 * axes.get_ylim()[1])
        axes.legend(loc="upper center")
    return figure


def _draw_times(axes: Axes, rows: pd.DataFrame, label: str, style: dict[str, Any]) -> None:
    rows = rows[rows.tau0.notna()]
    fitted = rows[np.isfinite(rows.escape_time)]
    bounded = rows[~np.isfinite(rows.escape_time) & (rows.escape_time_lower > 0)]
    if len(fitted):
        error_bars(axes, fitted.tau0, fitted.escape_time, fitted.escape_time_err, label=label, **style)
    if len(bounded):
        bound, style = bounded.escape_time_lower, {**style, "marker": "_", "capsize": 3}
        error_bars(axes, bounded.tau0, bound, bound, lolims=True, label=f"{label}, lower bound", **style)


def _draw_curve(axes: Axes, rows: pd.DataFrame, times: np.ndarray, label: str, style: dict[str, Any]) -> None:
    rows = rows[rows.t.between(times.min(), times.max())]
    axes.plot(rows.t, rows.survival_theory, color=style["color"], linewidth=1)
    axes.plot(rows.t, rows.survival_low_density, color=style["color"], linewidth=1, linestyle="--")
    seen = rows[rows.t.isin(times.round()) & (rows.survival > 0)]
    error_bars(axes, seen.t, seen.survival, seen.survival_err, label=label, markersize=3.5, **style)


def _survival(table: pd.DataFrame, logarithmic: bool) -> Figure:
    groups = each_point(table, EscapePoint, without=("update", "alpha", "tau0", "pairs", "horizon"))
    figure, filled = panel_for_each(groups, xlabel="time t (steps)", ylabel="survival $P_S$")
    figure.set_figwidth(1.35 * figure.get_figwidth())
    for axes, rows in filled:
        first, last = rows.iloc[0], rows.t.max()
        times = (
            np.geomspace(1, last, 22) if logarithmic else np.linspace(0, min(last, 10 // first.rho + 1), 21)
        )
        curves = [curve for _, curve in each_point(rows, EscapePoint)]
        frozen = [curve for curve in curves if curve["update"].iloc[0] == Update.FROZEN_SHUFFLE]
        uniform = [curve for curve in frozen if curve.tau0.isna().all()]
        fixed = [curve for curve in frozen if curve.tau0.notna().all()]
        parallel = [curve for curve in curves if curve["update"].iloc[0] == Update.ALTERNATING_PARALLEL]
        # A scan of τ₀ would hide the rest, so at most three of its values are drawn.
        spread = np.unique(np.linspace(0, len(fixed) - 1, min(len(fixed), 3)).round().astype(int))
        shown = uniform[:1] + parallel[:1] + [fixed[i] for i in spread]
        for index, curve in enumerate(shown):
            _draw_curve(axes, curve[curve.coupled], times, _label(curve.iloc[0]), series(index, len(shown)))
        reference = (frozen or parallel)[0]
        label = f"uncorrelated,\n{update_name(reference['update'].iloc[0])}"
        _draw_curve(axes, reference[~reference.coupled], times, label, _REFERENCE)
        axes.plot([], [], color=THEORY_COLOUR, linewidth=1, label="exact theory")
        axes.plot([], [], color=THEORY_COLOUR, linewidth=1, linestyle="--", label="low density")
        if logarithmic:
            axes.set(xscale="log", yscale="log", ylim=(max(1e-3, 0.5 / rows.n_pairs.max()), 1.5))
            if uniform and last * first.rho > 10:
                t = np.array([5 / first.rho, last])
                axes.plot(t, 6 / (first.rho * t), ":", color=THEORY_COLOUR, label="slope −1")
                axes.set_ylim(bottom=min(axes.get_ylim()[0], 1 / (first.rho * last)))
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure


def _label(row: pd.Series) -> str:
    name = update_name(row["update"])
    if not Update(row["update"]).scheme.has_phases:
        return name
    return f"{name},\n" + ("τ₀ uniform" if pd.isna(row.tau0) else f"τ₀ = {row.tau0:g}")


def escape_survival(tables: Tables, options: dict[str, list]) -> Figure:
    return _survival(tables["survival"], logarithmic=False)


def escape_tail(tables: Tables, options: dict[str, list]) -> Figure:
    return _survival(tables["survival"], logarithmic=True)


FIGURES: dict[str, Draw] = {
    draw.__name__: draw for draw in (escape_shadow, escape_time, escape_survival, escape_tail)
}
