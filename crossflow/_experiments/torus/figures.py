"""Pictures of the torus."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..._figures.chart import PANEL, SERIES, Chart, level, line, say
from ..._figures.style import MOST_SITES, SITES, draw_lattice, sites_of, species_handles
from .. import chevron
from ..shared.comparisons import against_noise, nearest_crossings
from ..shared.series import at_points, labelled, noted, pictures
from ..shared.spec import Tables, by_name
from . import EXPERIMENT, MOST_LISTED

_ONE_RUN: dict[str, Any] = {"markersize": 2, "alpha": 0.5}


def torus_stripes(tables: Tables, _options: Any) -> Figure:
    shown, lattices = pictures(tables["torus_snapshot"], EXPERIMENT, 6, ["rho", "M"])
    chart = Chart(shown).set(**SITES)
    for axes, (_, run), particles in zip(chart.axes, shown.iterrows(), lattices, strict=False):
        side = MOST_LISTED if run.jammed else MOST_SITES
        sites = sites_of(particles)[:side, :side]
        draw_lattice(axes, sites)
        end = min(sites.shape) - 1
        line(axes, [0, end], [end, 0], "45°", "--", color="black", linewidth=0.6)
        title = f"{run[PANEL]}, t = {run.t}"
        axes.set_title(f"{title}, jammed" if run.jammed else title)
    return chart.drawn(*species_handles())


def torus_order(tables: Tables, _options: Any) -> Figure:
    chart = Chart(labelled(tables["torus_order"], EXPERIMENT, always=["rho"]), sharey=True)
    chart.points("t", "order", "stripe order")
    for axes, rows in chart.panels():
        axes.set_xscale("symlog", linthresh=1, linscale=1)
        axes.set(xlabel="time from the random start (steps)", xlim=(0, 1.5 * max(1, rows.t.max())))
        if rows.empty:
            say(axes, "every run jammed")
    return chart.drawn()


def torus_tilt(tables: Tables, _options: Any) -> Figure:
    every = tables["torus"]
    symmetric = every[(every.M_north == every.M) & (every.rho_north == every.rho)]
    torus = labelled(symmetric, EXPERIMENT, "rho", ["M"], most=4)
    torus[SERIES] = "torus, " + torus[SERIES]
    parts = [noted(torus, "Only squares with equal densities are shown.", len(symmetric) < len(every))]
    if "chevron" in tables and len(torus):
        rows = tables["chevron"].dropna(subset="dtheta0")
        least_noise = torus.groupby("update").hop_probability.max().reset_index()
        rows = nearest_crossings(rows.merge(least_noise), torus.M.max())
        rows = labelled(rows, chevron.EXPERIMENT, "rho", ["M"], most=2)
        for side in "upper", "lower":
            tilts = {f"dtheta{end}": rows[f"dtheta_{side}{end}"] for end in ("", "_err")}
            parts.append(rows.assign(**tilts, **{SERIES: f"open crossing, {side} triangle, " + rows[SERIES]}))
    rows = pd.concat(parts).astype({PANEL: torus[PANEL].dtype}).dropna(subset=PANEL)
    chart = Chart(rows, sharey=True)
    chart.points("rho", "dtheta", "tilt Δθ (degrees)", linestyle="none")
    chart.pale("rho", "dtheta_pattern", "from the pattern")
    for axes, _ in chart.panels():
        level(axes, 0)
        axes.set(xlim=(0, None))
    return chart.drawn()


def order_against_noise(tables: Tables, _options: Any) -> Figure:
    return against_noise(tables["torus"], EXPERIMENT, "order", "stripe order")


def torus_velocity(tables: Tables, _options: Any) -> Figure:
    chart = Chart(labelled(tables["torus_continued"], EXPERIMENT, "rho", ["M"])).set(ylim=(-0.04, 1.04))
    chart.points("rho", "velocity", "velocity v (sites per step)")
    if "torus_runs" in tables:
        for axes, rows, look in chart.series():
            runs = at_points(tables["torus_runs"], rows)
            style = {**_ONE_RUN, "color": look["color"], "marker": look["marker"]}
            line(axes, runs.rho, runs.velocity, f"_a single run: {rows[SERIES].iloc[0]}", "none", **style)
            chart.key("a single run", **_ONE_RUN, marker="o")
    return chart.drawn()


def torus_states(tables: Tables, _options: Any) -> Figure:
    shown, lattices = pictures(tables["torus_states"], EXPERIMENT, 6, ["rho", "M"], also=["seed"])
    chart = Chart(shown).set(**SITES)
    # What all the titles have in common is said once, in a note.
    titles = [title.split(", ") for title in shown[PANEL]]
    shared = [words for words in next(iter(titles), []) if all(words in title for title in titles)]
    if shared:
        chart.notes.append(f"In all: {', '.join(shared)}.")
    for axes, title, particles in zip(chart.axes, titles, lattices, strict=False):
        draw_lattice(axes, sites_of(particles))
        own = [words for words in title if words not in shared]
        axes.set_title(", ".join([*own, f"v = {particles.velocity.iloc[0]:.2f}"]))
    return chart.drawn(*species_handles())


FIGURES = by_name(torus_stripes, torus_order, order_against_noise, torus_tilt, torus_velocity, torus_states)
