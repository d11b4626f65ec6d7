from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ... import theory
from ..._figures.choosing import spread
from ..._figures.point_panels import panel_for_each, shown_points
from ..._figures.scales import plain_log
from ..._figures.style import (
    EAST_COLOUR,
    NORTH_COLOUR,
    THEORY_COLOUR,
    error_bars,
    panels,
    series,
)
from ..._model import Update, update_name
from ..findings import Tables
from ..parts import Draw
from ..points import each_point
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
_REFERENCE: dict[str, Any] = {"color": "0.45", "marker": "x"}
_MOST_SERIES, _MOST_PANELS = 4, 6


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


def _against_phase(axes: Axes, frozen: pd.DataFrame) -> None:
    groups = each_point(frozen, EscapePoint, without=("tau0", "pairs", "horizon"))
    (shown, note), phases = shown_points(groups, _MOST_SERIES), np.linspace(0.01, 0.99, 99)
    for index, (name, rows) in enumerate(shown):
        first, style, reference = rows.iloc[0], series(index, len(shown)), rows[~rows.coupled]
        for low, line in (False, "-"), (True, "--"):
            times = [theory.escape_time(first["update"], first.rho, tau0, low) for tau0 in phases]
            axes.plot(phases, times, line, color=style["color"], linewidth=1)
        axes.axhline(reference.escape_time_theory.iloc[0], color=style["color"], linestyle=":")
        _draw_times(axes, rows[rows.coupled], "tau0", name.partition(", ")[2], style)
        _draw_times(axes, reference, "tau0", None, style | {"marker": _REFERENCE["marker"]})
    axes.set(title=update_name(Update.FROZEN_SHUFFLE), xlabel="phase τ₀ (steps)", xlim=(-0.04, 1.04))
    _legend_below(axes, note)


def _against_density(axes: Axes, table: pd.DataFrame) -> None:
    # A uniform phase has no single escape time.
    coupled = table[table.coupled & table.tau0.notna()]
    shown, note = shown_points(
        each_point(coupled, EscapePoint, without=("alpha", "rho", "pairs", "horizon")), 6
    )
    for index, (name, rows) in enumerate(shown):
        # The colours of the other panel stand for densities.
        style = series(index) | {"color": mpl.colormaps["plasma"](0.85 * index / len(shown))}
        update, tau0 = rows["update"].iloc[0], rows.tau0.iloc[0]
        rhos = _densities_around(rows)
        times = [theory.escape_time(update, rho, tau0) for rho in rhos]
        axes.plot(rhos, times, color=style["color"], linewidth=1)
        _draw_times(axes, rows, "rho", name, style)
    for update, rows in table[~table.coupled].groupby("update"):
        rhos = _densities_around(rows)
        times = [theory.escape_time_uncorrelated(update, rho) for rho in rhos]
        axes.plot(rhos, times, ":", color=_REFERENCE["color"])
        _draw_times(axes, rows, "rho", None, _REFERENCE)
    plain_log(axes, "x")
    axes.set(xlabel="density ρ (per site)", xlim=(table.rho.min() / 1.6, 1.6 * table.rho.max()))
    _legend_below(axes, note)


def _densities_around(rows: pd.DataFrame) -> np.ndarray:
    highest = Update(rows["update"].iloc[0]).scheme.highest_density
    return np.geomspace(rows.rho.min() / 1.2, min(1.2 * rows.rho.max(), (rows.rho.max() + highest) / 2), 20)


def _legend_below(axes: Axes, note: str) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, frameon=False, title=note or None
        )


def escape_time(tables: Tables, options: dict[str, list]) -> Figure:
    table = tables["escape"]
    frozen = table[table["update"] == Update.FROZEN_SHUFFLE]
    drawers = [partial(_against_phase, frozen=frozen)] * (len(frozen) > 0)
    if len(frozen) < len(table) or table.rho.nunique() > 1:
        drawers.append(partial(_against_density, table=table))
    figure, grid = panels(1, len(drawers), size=(5.4, 5.2))
    for draw, axes in zip(drawers, grid[0], strict=True):
        axes.set(yscale="log", ylabel="escape time (steps)")
        draw(axes)
    key = [Line2D([], [], color=THEORY_COLOUR, linewidth=1, label="general equations")]
    key += [Line2D([], [], color=THEORY_COLOUR, linewidth=1, linestyle="--", label="low density")] * (
        len(frozen) > 0
    )
    key.append(Line2D([], [], linestyle=":", label="uncorrelated", **_REFERENCE))
    figure.legend(handles=key, loc="outside upper center", ncols=3, frameon=False)
    return figure


def _draw_times(axes: Axes, rows: pd.DataFrame, x: str, label: str | None, style: dict[str, Any]) -> None:
    rows = rows[rows[x].notna()]
    fitted = rows[np.isfinite(rows.escape_time)]
    bounded = rows[~np.isfinite(rows.escape_time) & (rows.escape_time_lower > 0)]
    error_bars(axes, fitted[x], fitted.escape_time, fitted.escape_time_err, **style)
    if len(bounded):
        bound = bounded.escape_time_lower
        error_bars(axes, bounded[x], bound, bound, lolims=True, capsize=3, **style)
    axes.plot([], [], linestyle="none", label=label, **style)


def _draw_curve(axes: Axes, rows: pd.DataFrame, times: np.ndarray, label: str, style: dict[str, Any]) -> None:
    rows = rows[rows.t.between(times.min(), times.max())]
    axes.plot(rows.t, rows.survival_theory, color=style["color"], linewidth=1)
    axes.plot(rows.t, rows.survival_low_density, color=style["color"], linewidth=1, linestyle="--")
    seen = rows[rows.t.isin(times.round()) & (rows.survival > 0)]
    error_bars(axes, seen.t, seen.survival, seen.survival_err, label=label, markersize=3.5, **style)


def _curves(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Those of one density, by their labels, and last the uncorrelated reference."""
    curves = [curve for _, curve in each_point(rows, EscapePoint)]
    frozen = [curve for curve in curves if curve["update"].iloc[0] == Update.FROZEN_SHUFFLE]
    uniform = [curve for curve in frozen if curve.tau0.isna().all()]
    fixed = [curve for curve in frozen if curve.tau0.notna().all()]
    parallel = [curve for curve in curves if curve["update"].iloc[0] == Update.ALTERNATING_PARALLEL]
    # A scan of τ₀ would hide the rest, so at most three of its values are drawn.
    shown = {
        _label(curve.iloc[0]): curve[curve.coupled] for curve in uniform[:1] + parallel[:1] + spread(fixed, 3)
    }
    reference = (frozen or parallel)[0]
    return shown | {
        f"uncorrelated, {update_name(reference['update'].iloc[0])}": reference[~reference.coupled]
    }


def _survival(table: pd.DataFrame, logarithmic: bool) -> Figure:
    groups = each_point(table, EscapePoint, without=("update", "alpha", "tau0", "pairs", "horizon"))
    figure, filled = panel_for_each(groups, _MOST_PANELS, xlabel="time t (steps)", ylabel="survival $P_S$")
    figure.set_size_inches(max(6.5, figure.get_figwidth()), figure.get_figheight() + 0.8)
    drawn = [(axes, rows, _curves(rows)) for axes, rows in filled]
    # A label has one look in all panels, so that they can share a legend.
    labels = list(dict.fromkeys(label for _, _, curves in drawn for label in list(curves)[:-1]))
    looks = {label: series(index, len(labels)) for index, label in enumerate(labels)}
    for axes, rows, curves in drawn:
        rho, last = rows.rho.iloc[0], rows.t.max()
        times = np.geomspace(1, last, 22) if logarithmic else np.linspace(0, min(last, 10 // rho + 1), 21)
        for label, curve in curves.items():
            _draw_curve(axes, curve, times, label, looks.get(label, _REFERENCE))
        axes.plot([], [], color=THEORY_COLOUR, linewidth=1, label="exact theory")
        axes.plot([], [], color=THEORY_COLOUR, linewidth=1, linestyle="--", label="low density")
        if logarithmic:
            axes.set(xscale="log", yscale="log", ylim=(max(1e-3, 0.5 / rows.n_pairs.max()), 1.5))
            if rows.tau0.isna().any() and last * rho > 10:
                t = np.array([5 / rho, last])
                axes.plot(t, 6 / (rho * t), ":", color=THEORY_COLOUR, label="slope −1")
                axes.set_ylim(bottom=min(axes.get_ylim()[0], 1 / (rho * last)))
    key = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(key.values(), key, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _label(row: pd.Series) -> str:
    name = update_name(row["update"])
    if not Update(row["update"]).scheme.has_phases:
        return name
    return f"{name}, " + ("τ₀ uniform" if pd.isna(row.tau0) else f"τ₀ = {row.tau0:g}")


def escape_survival(tables: Tables, options: dict[str, list]) -> Figure:
    return _survival(tables["survival"], logarithmic=False)


def escape_tail(tables: Tables, options: dict[str, list]) -> Figure:
    return _survival(tables["survival"], logarithmic=True)


FIGURES: dict[str, Draw] = {
    draw.__name__: draw for draw in (escape_shadow, escape_time, escape_survival, escape_tail)
}
