"""Pictures of the square itself."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle

from ...._figures import style
from ...._measure.triangles import cell_edges
from ...._model import EAST, NORTH
from ...findings import Tables
from .shared import KEYS, at_point, by_update, showcase, title

_ZOOM, _MOST_SNAPSHOTS = 60, 4


def _outline_triangles(axes: Axes, M: int) -> None:
    corners = np.array([(3 / 8, 1 / 8), (1, 1 / 8), (1, 3 / 4)]) * M - 0.5
    for triangle in (corners, corners[:, ::-1]):
        axes.add_patch(Polygon(triangle, fill=False, edgecolor="black", linewidth=1))


def snapshot(tables: Tables, _options: Any) -> Figure:
    shown = [group for _, group in tables["snapshot"].groupby(KEYS, dropna=False, sort=False)][
        :_MOST_SNAPSHOTS
    ]
    figure, axes = style.panels(max(1, len(shown)), 2, size=(5.2, 5))
    if not shown:
        for empty in axes[0]:
            empty.set(xlabel="x (sites)", ylabel="y (sites)")
            style.say(empty, "the square was empty")
    for particles, (whole, zoom) in zip(shown, axes, strict=False):
        first = particles.iloc[0]
        M, runs = int(first.M), at_point(tables["chevron_runs"], first)
        sites = np.zeros((M, M), np.uint8)
        sites[particles.y, particles.x] = np.where(particles.species == "E", EAST, NORTH)
        style.draw_lattice(whole, sites)
        _outline_triangles(whole, M)
        jam_time = runs[runs.seed == first.seed].jam_time.iloc[0]
        fate = "" if np.isnan(jam_time) else f"; this run jams at t = {jam_time:.0f}"
        whole.set_title(f"{title(first)}\nt = {first.t}{fate}")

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
    figure, columns = by_update(tables["chevron"], size=(5.2, 4.3))
    for points, axes in columns:
        axes.set(xlabel="x (sites)", ylabel="y (sites)", aspect="equal")
        if not points.current.notna().any():
            style.say(axes, "every run jammed")
            continue
        point = showcase(points[points.current.notna()])
        edges = cell_edges(point.M) - 0.5
        tilt = at_point(tables["chevron_map"], point).dtheta.to_numpy().reshape(len(edges) - 1, -1)
        norm = CenteredNorm(halfrange=max(0.01, np.abs(np.nan_to_num(tilt)).max()))
        mesh = axes.pcolormesh(edges, edges, tilt, cmap="PRGn", norm=norm)
        figure.colorbar(mesh, label="local Δθ (degrees)", shrink=0.85)
        _outline_triangles(axes, point.M)
        axes.set_title(title(point))
    return figure
