"""Pictures of the crossing itself."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ...._figures import stripes
from ...._figures.chart import PANEL, Chart, heat_map, line, say
from ...._figures.style import SITES, draw_lattice, sites_of, species_handles
from ...shared.findings import Tables
from ...shared.series import at_points, by_point, least_noisy, pictures
from .. import EXPERIMENT

_ZOOM = 48
_NAMED = "alpha", "M"


def showcase(points: pd.DataFrame) -> pd.DataFrame:
    """For each update, the largest and then densest of the points with the least noise."""
    return points.loc[sorted(least_noisy(points).sort_values(["M", "alpha"]).groupby("update").tail(1).index)]


def _outline_regions(axes: Axes, height: int, width: int) -> None:
    side, far = min(height, width), max(height, width)
    corners = np.array([(far, 1 / 8 * side), (3 / 8 * side, side / 8), (far + side / 4, far)]) - 0.5
    for x, y in corners.T, corners.T[::-1]:
        line(axes, x, y, color="black", linewidth=0.6, scalex=False, scaley=False)


def snapshot(tables: Tables, _options: Any) -> Figure:
    shown, lattices = pictures(tables["snapshot"], EXPERIMENT, 4, _NAMED)
    if shown.empty:
        say((chart := Chart(shown).set(**SITES)).axes[0], "no particle, or no snapshot here: see snapshot_at")
        return chart.drawn()
    chart = Chart(shown, shown, shown)
    runs = at_points(tables["chevron_runs"], shown)
    for (_, point), particles, (whole, zoom, band) in zip(
        shown.iterrows(), lattices, chart.axes.reshape(3, -1).T, strict=False
    ):
        sites = sites_of(particles)
        if stripes.draw_stripes(whole, sites):
            chart.notes.append("The whole crossing shows E − N under a round blur.")
        _outline_regions(whole, *sites.shape)
        jam_time = runs.jam_time[(runs[PANEL] == point[PANEL]) & (runs.seed == point.seed)].max()
        fate = "" if np.isnan(jam_time) else f"; this run jams at t = {jam_time:.0f}"
        whole.set_title(f"{point[PANEL]}, t = {point.t}{fate}")

        least = min(sites.shape)
        side = min(_ZOOM, max(1, least // 4))
        x, y = min(sites.shape[1] - side, 11 * least // 16), 3 * least // 16
        whole.add_patch(Rectangle((x - 0.5, y - 0.5), side, side, fill=False, edgecolor="black"))
        draw_lattice(zoom, sites[y : y + side, x : x + side], (x, y))
        line(zoom, [x, x + side - 1], [y + side - 1, y], "45°", "--", color="black", linewidth=0.6)
        stripes.draw_band(band, sites)
        # With more points than columns, the panels of one point do not stand below each other.
        whose = f": {point[PANEL]}" * (len(shown) > whole.get_gridspec().ncols)
        zoom.set_title(f"inside the small square{whose}")
        band.set_title(f"particles of a band, turned by 45° and stretched{whose}")
    return chart.drawn(*species_handles())


def angle_map(tables: Tables, _options: Any) -> Figure:
    points = tables["chevron"]
    shown = by_point(showcase(points[points.current.notna()]), EXPERIMENT, always=_NAMED)
    maps = at_points(tables["chevron_map"], shown)
    # The tables of earlier releases have no kink.
    slopes = shown.reindex(columns=[PANEL, "kink_slope"])
    chart = Chart(maps.merge(slopes, on=PANEL), bars=True)
    for axes, cells in chart.panels():
        axes.set(**SITES)
        if cells.empty:
            say(axes, "every run jammed")
            continue
        height, width = int(cells.M.iloc[0]), int(cells.get("M_north", cells.M).iloc[0])
        norm = CenteredNorm(halfrange=max(0.01, 1.3 * cells.dtheta.abs().max()))
        extent = -0.5, width - 0.5, -0.5, height - 0.5
        heat_map(
            axes, cells, "x", "y", cells.dtheta, "local Δθ (degrees)", cmap="PRGn", norm=norm, extent=extent
        )
        _outline_regions(axes, height, width)
        slope = cells.kink_slope.iloc[0]
        if np.isfinite(slope):
            look: dict[str, Any] = {"color": "black", "scalex": False, "scaley": False}
            line(axes, [0, width], [0, slope * width], "fitted kink", "--", **look)
        if "warmed_up" in cells and cells.warmed_up.eq(False).any():
            axes.set_title(f"{cells[PANEL].iloc[0]}, flagged by warmed_up")
    return chart.drawn()
