"""Pictures of the open crossing: the lattice, the angle of its stripes, its current and its jams."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from scipy import special

from ... import theory
from ..._figures import stripes
from ..._figures.chart import PANEL, SERIES, Chart, heat_map, level, line, logarithmic, say, statement
from ..._figures.style import SITES, draw_lattice, sites_of, species_handles
from ..._input.words import counted
from ..shared.comparisons import against_noise
from ..shared.dynamics import is_noisy
from ..shared.glossary import Glossary
from ..shared.points import point_labels
from ..shared.rules import FORWARD, argument_names
from ..shared.series import at_points, by_point, labelled, least_noisy, noted, pictures
from ..shared.spec import Tables, by_name
from . import EXPERIMENT

_ZOOM = 48  # sites along a side
_NAMED = "alpha", "M"
_IDEAL = "ideal mode, 90ρ/π"
_CURRENT = "current (per lane and step)"
_FEWEST_JAMS = 3  # With fewer jammed runs in a study, a figure would hold little but lower bounds.
_CONFIDENCE = 0.99
_MOST_EXACT_ROWS = 128  # The exact wake costs the square of this.


def _clearest_points(points: pd.DataFrame) -> pd.DataFrame:
    """For each update, the largest and then densest of the points with the least noise."""
    by_size = least_noisy(points, EXPERIMENT).sort_values(["M", "alpha"])
    return points.loc[sorted(by_size.groupby("update").tail(1).index)]


def _outline_regions(axes: Axes, height: int, width: int) -> None:
    side, far = min(height, width), max(height, width)
    corners = np.array([(far, 1 / 8 * side), (3 / 8 * side, side / 8), (far + side / 4, far)]) - 0.5
    for x, y in corners.T, corners.T[::-1]:
        line(axes, x, y, color="black", linewidth=0.6, scalex=False, scaley=False)


def snapshot(tables: Tables, _options: Any) -> Figure:
    shown, lattices = pictures(tables["snapshot"], EXPERIMENT, 4, _NAMED)
    if shown.empty:
        chart = Chart(shown).set(**SITES)
        say(chart.axes[0], "no particle, or no snapshot at these points")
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
        whose = f": {point[PANEL]}" if len(shown) > whole.get_gridspec().ncols else ""
        zoom.set_title(f"inside the small square{whose}")
        band.set_title(f"particles of a band, turned by 45° and stretched{whose}")
    return chart.drawn(*species_handles())


def angle_map(tables: Tables, _options: Any) -> Figure:
    points = tables["chevron"]
    shown = by_point(_clearest_points(points[points.current.notna()]), EXPERIMENT, always=_NAMED)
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
        for problem, raised in Glossary(EXPERIMENT).problems(cells, "dtheta").items():
            if raised.any():
                chart.notes.append(f"For {cells[PANEL].iloc[0]}, {problem}.")
    return chart.drawn()


def angle_against_alpha(tables: Tables, _options: Any) -> Figure:
    rows = labelled(tables["chevron"], EXPERIMENT, "alpha", ["M"])
    # An unreliable pattern may be off by more than the angle itself, and would set the scale.
    patterns = rows.filter(like="dtheta0_pattern").where(rows.pattern_reliable.eq(True), axis=0)
    chart = Chart(rows.assign(**patterns))
    chart.points("alpha", "dtheta0")
    chart.pale("alpha", "dtheta0_pattern", "from the pattern")
    chart.theory("alpha", "dtheta0_theory", _IDEAL, "--")
    return chart.drawn()


def angle_against_size(tables: Tables, _options: Any) -> Figure:
    chart = Chart(labelled(tables["chevron"], EXPERIMENT, "M", ["alpha"]))
    chart.points("M", "dtheta0")
    chart.theory("M", "dtheta0_theory", _IDEAL, "--")
    for axes, _ in chart.panels():
        axes.set(xlim=(0, None), ylim=(min(0, axes.get_ylim()[0]), None))
    return chart.drawn()


def angle_against_noise(tables: Tables, _options: Any) -> Figure:
    return against_noise(tables["chevron"], EXPERIMENT, "dtheta0")


def _where_a_chevron_is_seen(points: pd.DataFrame) -> str:
    """A sentence that counts the points whose tilt has the sign of a chevron, by each estimator."""
    is_sound = points.errors_reliable & points.warmed_up
    factor = special.stdtrit(points.n_batches - 1, _CONFIDENCE)

    def exceeds_zero(column: str, sign: int = 1) -> pd.Series:
        return is_sound & (sign * points[column] > factor * points[f"{column}_err"])

    by_velocities = exceeds_zero("dtheta_upper") & exceeds_zero("dtheta_lower", -1)
    return (
        f"At {_CONFIDENCE:.0%} confidence, the velocities show a chevron at {by_velocities.sum()} of "
        f"{counted(len(points), 'point')}, and the pattern at {exceeds_zero('dtheta0_pattern').sum()}."
    )


def angle_against_rule(tables: Tables, _options: Any) -> Figure:
    points = tables["chevron"]
    names = argument_names(points)
    if not names:
        return statement("These points have no rule with arguments.")
    argument = max(names, key=lambda name: points[name].nunique())
    rows = labelled(points.dropna(subset=argument), EXPERIMENT, argument, _NAMED)
    chart = Chart(rows, rows, sharex=True, sharey=True)
    chart.points(argument, "dtheta0", "Δθ₀ from the velocities (degrees)", part=0)
    chart.points(argument, "dtheta0_pattern", "Δθ₀ from the pattern (degrees)", part=1)
    chart.notes.append(_where_a_chevron_is_seen(rows))
    for axes, _ in chart.panels():
        level(axes, 0)
    return chart.drawn()


def angle_collapse(tables: Tables, _options: Any) -> Figure:
    points = tables["chevron"].dropna(subset="dtheta0_theory")
    rows = labelled(points, EXPERIMENT, "M", ["alpha"])
    ratios = {f"ratio{end}": rows[f"dtheta0{end}"] / rows.dtheta0_theory for end in ("", "_err")}
    chart = Chart(rows.assign(αM=rows.alpha * rows.M, **ratios), sharey=True)
    chart.points("αM", "ratio", "Δθ₀ / (90ρ/π)", like="dtheta0")
    if len(points) < len(tables["chevron"]):
        chart.notes.append("Only squares with equal streets and no noise have an ideal mode.")
    for axes, _ in chart.panels():
        logarithmic(axes, "x")
        level(axes, 1, "ideal mode", "--")
        level(axes, 0.5, "half the ideal mode", ":")
    return chart.drawn()


def angle_limit(tables: Tables, _options: Any) -> Figure:
    limits = tables["chevron_limit"].dropna(subset="limit_over_ideal")
    rows = labelled(limits, EXPERIMENT, "alpha", ["update"], panel=())
    # The tables of earlier releases lack the law.
    if "dtheta0_derived" not in rows or rows.dtheta0_derived.isna().all():
        with_law = rows.alpha.where(rows.dtheta0_law.notna())
        rows["dtheta0_derived"] = theory.chevron_plateaus(with_law, rows.alpha).upper
    chart = Chart(rows, rows.assign(law_over_ideal=rows.dtheta0_derived / rows.dtheta0_theory))
    chart.points("alpha", "dtheta0_limit", "Δθ₀ for M → ∞ (degrees)", part=0, linestyle="none")
    chart.points("alpha", "limit_over_ideal", "limit / (90ρ/π)", part=1, linestyle="none")
    for part, column in enumerate(["dtheta0_derived", "law_over_ideal"]):
        chart.theory("alpha", column, "derived law", part=part)
    chart.theory("alpha", "dtheta0_theory", _IDEAL, "--", part=0)
    degrees, ratio = chart.axes
    level(ratio, 1, dashes="--")
    level(ratio, 0.5, "half the ideal mode", ":")
    if limits.empty:
        for axes in degrees, ratio:
            say(axes, "no limit; the table chevron_limit says why")
    return chart.drawn()


def current(tables: Tables, _options: Any) -> Figure:
    rows = labelled(tables["chevron"], EXPERIMENT, "alpha", ["M"])
    percent = 100 / rows.current_theory
    chart = Chart(
        rows, rows.assign(excess=rows.current * percent - 100, excess_err=rows.current_err * percent)
    )
    chart.points("alpha", "current", _CURRENT, part=0, linestyle="none")
    chart.theory("alpha", "current_theory", "free flow, exact", part=0)
    chart.points("alpha", "excess", "deviation from theory (%)", part=1, like="current", linestyle="none")
    for axes, _ in chart.panels(1):
        level(axes, 0)
    return chart.drawn()


def current_through_jam(tables: Tables, _options: Any) -> Figure:
    rows = labelled(tables["chevron_continued"], EXPERIMENT, "alpha", ["M"])
    streets = (rows.alpha, rows.exit_probability), (rows.alpha_north, rows.exit_probability_north)
    lanes = sum(
        theory.lane_current(rows["update"], alpha, rows.hop_probability, beta) for alpha, beta in streets
    )
    chart = Chart(rows.assign(lanes=np.where(rows["rule"] == FORWARD, lanes / 2, np.nan)))
    chart.points("alpha", "current", _CURRENT)
    chart.pale("alpha", "current_jammed", "after a jam")
    chart.theory("alpha", "lanes", "a lane alone, exact", ":")
    return chart.drawn()


def chevron_history(tables: Tables, _options: Any) -> Figure:
    history = tables["chevron_history"]
    # Those who open this figure look for a transient, so flagged points come first.
    cold = history[history.warmed_up.eq(False)]
    rows = labelled(cold if len(cold) else history, EXPERIMENT, always=["alpha", "M"], most=4)
    whole = {
        f"current{end}": rows[f"current{end}"].fillna(rows[f"current_all_runs{end}"]) for end in ("", "_err")
    }
    chart = Chart(rows.assign(**whole), rows)
    if 0 < len(cold) < len(history):
        chart.notes.append("Only the points that are not warmed up are shown.")
    chart.points("time", "current", _CURRENT, part=0, markersize=2.5)
    chart.points("time", "dtheta0", part=1, markersize=2.5)
    return chart.drawn()


def _few_jams_in_words(table: pd.DataFrame) -> str:
    jammed, free = table.n_jammed > 0, table[table.n_jammed == 0]
    runs = counted(int(table.n_runs.sum()), "run")
    if jammed.any():
        places = point_labels(
            table, EXPERIMENT, always=EXPERIMENT.point.main_keys(), without=["warmup", "steps"]
        )
        sentences = [
            f"{table.n_jammed.sum()} of {runs} jammed: at {'; and at '.join(places[jammed].unique())}."
        ]
    else:
        sentences = [f"Of {runs}, none jammed."]
    if free.lifetime_at_least.notna().any():
        sentences.append(
            f"At each point without a jam, the mean time to the first one is at least "
            f"{np.floor(free.lifetime_at_least.min()):,.0f} steps, with 95% confidence."
        )
    for problem, raised in Glossary(EXPERIMENT).problems(table, "lifetime").items():
        if raised.any():
            sentences.append(f"At {counted(int(raised.sum()), 'point')}, {problem}.")
    return " ".join(sentences)


def jamming(tables: Tables, _options: Any) -> Figure:
    """The time to the first jam and the share of runs that jam, for the series in which any does."""
    table = tables["jamming"]
    if table.n_jammed.sum() < _FEWEST_JAMS:
        return statement(_few_jams_in_words(table))
    every = labelled(table, EXPERIMENT, "alpha", ["M"], most=len(table))
    with_jams = every.groupby([PANEL, SERIES]).n_jammed.transform("any")
    rows = labelled(every.loc[with_jams, table.columns], EXPERIMENT, "alpha", ["M"])
    rows = noted(rows, "Series without any jam are left out.", not with_jams.all())
    rows = rows.assign(
        bound=rows.lifetime_at_least.where(rows.n_jammed == 0), jammed_share=rows.n_jammed / rows.n_runs
    )
    chart = Chart(rows, rows)
    chart.points("alpha", "lifetime", "time to the first jam (steps)", part=0)
    chart.bounds("alpha", "bound", part=0)
    chart.points("alpha", "jammed_share", "share of runs that jam", part=1)
    for axes, _ in chart.panels(0):
        logarithmic(axes, "y")
        axes.set_ylim(*np.multiply(axes.get_ylim(), (1 / 2, 2)))
    return chart.drawn()


def wake_length(tables: Tables, _options: Any) -> Figure:
    """The depth of the mean wake against the distance, and its length against M.

    The length to a depth of 0.8 is drawn too, since under frozen shuffle the wake outlasts every square.
    """
    lengths = labelled(tables["wake_length"], EXPERIMENT, "M", ["alpha"])
    depths = at_points(
        tables["wake_depth"],
        _clearest_points(lengths[lengths.core_length.notna() | lengths.wake_length_at_least.notna()]),
    )
    chart = Chart(
        depths.assign(**{PANEL: depths[PANEL].astype(str) + ", M = " + depths.M.astype(str)}), lengths
    )
    chart.points("row", "depth", "depth of the mean wake", part=0)
    for axes, rows in chart.panels(0):
        axes.set(xlabel="rows from the particle", ylim=(0, 1.05))
        level(axes, np.exp(-1), "1/e", ":")
        # The depth is a mean over both triangles, so with unequal streets no one density belongs to it.
        point = rows.iloc[0] if len(rows) else None
        if point is not None and not is_noisy(point) and point.alpha_north == point.alpha:
            near = rows.row[rows.row <= _MOST_EXACT_ROWS].to_numpy(int)
            exact = theory.density_exact(point["update"], point.rho, np.arange(-near.max() - 2, 0), near)
            line(axes, near, 1 - exact.min(axis=0) / point.rho, "isolated particle, exact")
    chart.points("M", "wake_length", "rows until the depth is 1/e", part=1)
    chart.pale("M", "core_length", "rows until it is 0.8", part=1)
    chart.bounds("M", "wake_length_at_least", part=1)
    for axes, _ in chart.panels(1):
        logarithmic(axes, "xy")
    return chart.drawn()


_ANGLES = (
    angle_against_alpha,
    angle_against_noise,
    angle_against_rule,
    angle_against_size,
    angle_collapse,
    angle_limit,
)
_FLOW = chevron_history, current, current_through_jam, jamming, wake_length
FIGURES = by_name(snapshot, angle_map, *_ANGLES, *_FLOW)
