"""Pictures of the open crossing."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon, Rectangle

from ... import theory
from ..._figures import style
from ..._measure.triangles import cell_edges
from ..._model import EAST, NORTH, update_name
from ..parts import Draw
from ..spec import Tables
from . import ChevronPoint

_KEYS = list(ChevronPoint.model_fields)
_ZOOM = 60
_MOST_SNAPSHOTS, _MOST_SERIES, _MOST_LABELLED_CELLS = 4, 8, 150
_ANGLE, _ALPHA = r"$\Delta\theta_0$ (degrees)", "injection probability α"
_ALL_JAMMED = "every run jammed"


def _by_update(table: pd.DataFrame, rows: int = 1, **options: Any) -> tuple[Figure, list[Any]]:
    """A column of panels for each update, with that update's rows of the table."""
    groups = list(table.groupby("update", sort=False))
    figure, axes = style.panels(rows, len(groups), **options)
    for (update, _), top in zip(groups, axes[0], strict=True):
        top.set_title(update_name(update))
    return figure, [(group, *column) for (_, group), column in zip(groups, axes.T, strict=True)]


def _series(points: pd.DataFrame, by: str) -> list[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """One labelled group for each value of a key. Of many, an even spread is kept."""
    groups = list(points.groupby(by))
    kept = np.unique(np.linspace(0, len(groups) - 1, min(len(groups), _MOST_SERIES)).round().astype(int))
    name = by.replace("alpha", "α")
    return [
        (f"{name} = {groups[k][0]:g}", groups[k][1], style.series(i, len(kept))) for i, k in enumerate(kept)
    ]


def _legend(axes: Axes, label: str, **look: Any) -> None:
    """The legend, with one more entry for a mark that every series uses."""
    shared = Line2D([], [], label=label, color="0.4", markerfacecolor="none", **look)
    axes.legend(handles=[*axes.get_legend_handles_labels()[0], shared])


def _title(row: Any) -> str:
    north = "" if row.alpha_north == row.alpha else f" and {row.alpha_north:g}"
    return f"{update_name(row['update'])}, α = {row.alpha:g}{north}, M = {row.M}"


def _at_point(table: pd.DataFrame, row: pd.Series) -> pd.DataFrame:
    return table[(table[_KEYS].eq(row[_KEYS]) | table[_KEYS].isna() & row[_KEYS].isna()).all(axis=1)]


def _showcase(points: pd.DataFrame) -> pd.Series:
    return points.sort_values(["M", "alpha"]).iloc[-1]


def _outline_triangles(axes: Axes, M: int) -> None:
    corners = np.array([(3 / 8, 1 / 8), (1, 1 / 8), (1, 3 / 4)]) * M - 0.5
    for triangle in (corners, corners[:, ::-1]):
        axes.add_patch(Polygon(triangle, fill=False, edgecolor="black", linewidth=1))


def snapshot(tables: Tables, _options: Any) -> Figure:
    shown = [group for _, group in tables["snapshot"].groupby(_KEYS, dropna=False, sort=False)][
        :_MOST_SNAPSHOTS
    ]
    figure, axes = style.panels(max(1, len(shown)), 2, size=(5.2, 5))
    if not shown:
        for empty in axes[0]:
            empty.set(xlabel="x (sites)", ylabel="y (sites)")
            style.say(empty, "the square was empty")
    for particles, (whole, zoom) in zip(shown, axes, strict=False):
        first = particles.iloc[0]
        M, runs = int(first.M), _at_point(tables["chevron_runs"], first)
        sites = np.zeros((M, M), np.uint8)
        sites[particles.y, particles.x] = np.where(particles.species == "E", EAST, NORTH)
        style.draw_lattice(whole, sites)
        _outline_triangles(whole, M)
        jam_time = runs[runs.seed == first.seed].jam_time.iloc[0]
        fate = "" if np.isnan(jam_time) else f"; this run jams at t = {jam_time:.0f}"
        whole.set_title(f"{_title(first)}\nt = {first.t}{fate}")

        side = min(_ZOOM, max(1, M // 4))
        x, y = min(M - side, 11 * M // 16), 3 * M // 16
        whole.add_patch(
            Rectangle((x - 0.5, y - 0.5), side, side, fill=False, edgecolor="black", linestyle="--")
        )
        style.draw_lattice(zoom, sites[y : y + side, x : x + side], (x, y))
        zoom.plot([x, x + side - 1], [y + side - 1, y], color="black", linewidth=0.8, linestyle=":")
        zoom.set_title("the dashed square, with a dotted line at 45°")
    figure.legend(handles=style.species_handles(), loc="outside lower center", ncols=2)
    return figure


def angle_map(tables: Tables, _options: Any) -> Figure:
    figure, columns = _by_update(tables["chevron"], size=(5.2, 4.3))
    for points, axes in columns:
        axes.set(xlabel="x (sites)", ylabel="y (sites)", aspect="equal")
        if not points.current.notna().any():
            style.say(axes, _ALL_JAMMED)
            continue
        point = _showcase(points[points.current.notna()])
        edges = cell_edges(point.M) - 0.5
        tilt = _at_point(tables["chevron_map"], point).dtheta.to_numpy().reshape(len(edges) - 1, -1)
        norm = CenteredNorm(halfrange=max(0.01, np.abs(np.nan_to_num(tilt)).max()))
        mesh = axes.pcolormesh(edges, edges, tilt, cmap="PRGn", norm=norm)
        figure.colorbar(mesh, label="local Δθ (degrees)", shrink=0.85)
        _outline_triangles(axes, point.M)
        axes.set_title(_title(point))
    return figure


def angle_against_alpha(tables: Tables, _options: Any) -> Figure:
    figure, columns = _by_update(tables["chevron"])
    for points, axes in columns:
        for label, group, look in _series(points, "M"):
            style.error_bars(axes, group.alpha, group.dtheta0, group.dtheta0_err, label=label, **look)
            pattern = group.dtheta0_pattern, group.dtheta0_pattern_err
            style.error_bars(axes, group.alpha, *pattern, markerfacecolor="none", alpha=0.6, **look)
        alphas = np.linspace(0, min(0.999, 1.08 * points.alpha.max()))
        ideal = [theory.ideal_tilt(theory.free_density(points["update"].iloc[0], alpha)) for alpha in alphas]
        axes.plot(alphas, ideal, color=style.THEORY_COLOUR, label="ideal mode, 90ρ/π")
        axes.set(xlabel=_ALPHA, ylabel=_ANGLE)
        _legend(axes, "open: from the pattern", marker="o", linestyle="none")
    return figure


def angle_against_size(tables: Tables, _options: Any) -> Figure:
    figure, columns = _by_update(tables["chevron"])
    for points, axes in columns:
        for label, group, look in _series(points, "alpha"):
            style.error_bars(
                axes, group.M, group.dtheta0, group.dtheta0_err, label=label, linestyle="-", **look
            )
            if group.dtheta0_theory.notna().any():
                axes.axhline(group.dtheta0_theory.max(), color=look["color"], linestyle="--", linewidth=1)
        axes.set(xlabel="side M (sites)", ylabel=_ANGLE, xlim=(0, 1.6 * points.M.max()))
        axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
        _legend(axes, "ideal mode", linestyle="--")
    return figure


def current(tables: Tables, _options: Any) -> Figure:
    figure, columns = _by_update(tables["chevron"], rows=2, size=(4.8, 2.7), sharex="col")
    for points, above, below in columns:
        for label, group, look in _series(points, "M"):
            style.error_bars(above, group.alpha, group.current, group.current_err, label=label, **look)
            percent = 100 / group.current_theory
            style.error_bars(
                below, group.alpha, group.current * percent - 100, group.current_err * percent, **look
            )
        alphas = np.linspace(0, min(0.999, 1.08 * points.alpha.max()))
        free = [theory.free_density(points["update"].iloc[0], alpha) for alpha in alphas]
        above.plot(alphas, free, color=style.THEORY_COLOUR, label="free flow")
        above.set(ylabel="current (per lane and step)")
        above.legend()
        below.axhline(0, color=style.THEORY_COLOUR, linewidth=1)
        below.set(xlabel=_ALPHA, ylabel="deviation from theory (%)")
    return figure


def _isolated_depth(point: pd.Series, rows: np.ndarray) -> np.ndarray:
    """The same depth in the exact wake of one particle."""
    columns = np.arange(-rows.max() - 2, 0)
    return 1 - theory.density_exact(point["update"], point.rho, columns, rows).min(axis=0) / point.rho


def wake_length(tables: Tables, _options: Any) -> Figure:
    figure, columns = _by_update(tables["wake_length"], rows=2, size=(4.8, 3.4))
    for points, fading, lengths in columns:
        depths = tables["wake_depth"][tables["wake_depth"]["update"] == points["update"].iloc[0]]
        fading.set(xlabel="rows from the particle", ylabel="depth of the trough", ylim=(0, 1.05))
        lengths.set(xlabel=_ALPHA, ylabel="wake length (rows)")
        if depths.empty:
            style.say(fading, "no free run on a square that is large enough")
            continue
        point = _showcase(depths)
        seen = _at_point(depths, point)
        style.error_bars(
            fading, seen.row, seen.depth, seen.depth_err, label="in the crossing", **style.series(0)
        )
        rows = seen.row[seen.row <= 128].to_numpy()
        fading.plot(
            rows, _isolated_depth(point, rows), color=style.THEORY_COLOUR, label="isolated particle, exact"
        )
        fading.axhline(np.exp(-1), color="0.6", linestyle=":", label="1/e")
        fading.set_title(_title(point))
        fading.legend()
        for label, group, look in _series(points, "M"):
            style.error_bars(
                lengths, group.alpha, group.wake_length, group.wake_length_err, label=label, **look
            )
            lengths.plot(
                group.alpha, group.wake_length_at_least, "^", color=look["color"], markerfacecolor="none"
            )
        lengths.set_ylim(0, 1.6 * lengths.get_ylim()[1])
        _legend(lengths, "unresolved: at least this", marker="^", linestyle="none")
    return figure


def jamming(tables: Tables, _options: Any) -> Figure:
    table = tables["jamming"]
    width = float(np.clip(2.2 + 0.6 * table.groupby("update").alpha.nunique().max(), 4.8, 7.5))
    figure, columns = _by_update(table, size=(width, 3.7))
    for points, axes in columns:
        pooled = points.groupby(["M", "alpha"])[["exposure", "n_jammed", "n_runs"]].sum()
        lifetime = (pooled.exposure / pooled.n_jammed).unstack()
        # With no jam, 3 are still within 95% confidence.
        bound = (
            (pooled.exposure / 3)
            .map("\n> {:.1e}".format)
            .str.replace("e+0", "e")
            .where(pooled.n_jammed == 0, "")
        )
        words = (pooled.n_jammed.astype(str) + "/" + pooled.n_runs.astype(str) + bound).unstack()
        look = {"fmt": "", "annot_kws": {"size": 8}, "linewidths": 1, "ax": axes}
        look["annot"] = words.fillna("") if lifetime.size <= _MOST_LABELLED_CELLS else False
        safe, measured = np.isinf(lifetime), np.isfinite(lifetime)
        if safe.any(axis=None):
            sns.heatmap(safe * 1.0, mask=~safe, cmap=["#d3f0e4"], vmin=0, vmax=1, cbar=False, **look)
        if measured.any(axis=None):
            values = lifetime[measured]
            norm = LogNorm(values.min(axis=None) / 3, values.max(axis=None) * 3)
            sns.heatmap(values, norm=norm, cmap="rocket", cbar_kws={"label": "lifetime (steps)"}, **look)
        axes.invert_yaxis()
        axes.tick_params(axis="y", rotation=0)
        axes.set(xlabel=_ALPHA, ylabel="side M (sites)")
    figure.supxlabel(
        "jammed runs / all runs.  Green: no jam, with a 95% lower bound on the lifetime in steps", size=9
    )
    return figure


FIGURES: dict[str, Draw] = {
    draw.__name__: draw
    for draw in (snapshot, angle_map, angle_against_alpha, angle_against_size, current, wake_length, jamming)
}
