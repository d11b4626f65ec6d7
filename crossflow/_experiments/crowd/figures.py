"""Pictures of the crowd. A colour stands for a flow, and a marker and line for an update scheme."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._figures import style
from ..._figures.noise import labelled_series
from ..._figures.scales import plain_log
from ..._model import Update, update_name
from ..chevron.figures.shared import legend_with, mark
from ..findings import Tables
from ..parts import Draw
from . import CrowdPoint

_KEYS = list(CrowdPoint.model_fields)
_SETTING = [name for name in _KEYS if name not in ("M", "warmup", "steps")]
_DASHES = "--", "-", ":", "-."
_NOTHING = "no value: every run jammed, or too little was seen"


def _look_of(update: str) -> dict[str, Any]:
    index = list(Update).index(Update(update))
    return {"marker": style.series(index)["marker"], "linestyle": _DASHES[index % len(_DASHES)]}


def _series(points: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame, dict[str, Any]]]:
    """The points of each setting by rising size, with their label and look."""
    # Under two schemes one ρ is two values of α, so the key that the study shares between them is used.
    flow = "rho" if points.rho.nunique() < points.alpha.nunique() else "alpha"
    usual = {"alpha_north": points.alpha, "hop_probability": 1, "exit_probability": points.hop_probability}
    keys = [flow, *(name for name, value in usual.items() if (points[name] != value).any())]
    for label, rows, colour in labelled_series(points.sort_values("M"), keys):
        for _, sizes in rows.groupby(_SETTING):
            yield label, sizes, colour | _look_of(sizes["update"].iloc[0])


def _legend(axes: Axes, points: pd.DataFrame) -> None:
    colours = {label: look["color"] for label, _, look in _series(points)}
    for label, colour in colours.items():
        axes.plot([], [], color=colour, linewidth=4, label=label)
    legend_with(axes, *(mark(update_name(name), **_look_of(name)) for name in points["update"].unique()))


def _against_size(axes: Axes, points: pd.DataFrame, column: str, words: str, logarithmic: str = "x") -> None:
    axes.set(xlabel="side M (sites)", ylabel=words)
    if points[column].isna().all():
        style.say(axes, _NOTHING)
        return
    for _, sizes, look in _series(points):
        style.error_bars(axes, sizes.M, sizes[column], sizes[f"{column}_err"], **look)
        cold = sizes[~sizes.warmed_up]
        if len(cold):
            axes.plot(cold.M, cold[column], "x", color="0.15", markersize=9)
            axes.set_title("×: biased by too short a warm-up")
    plain_log(axes, logarithmic)
    axes.set_xlim(points.M.min() / 1.3, points.M.max() * 1.3)


def _curves(axes: Axes, points: pd.DataFrame, curves: pd.DataFrame, x: str, y: str) -> None:
    """Each setting's curve with its error band, at the size that most settings share."""
    free = points[points.n_jammed < points.n_runs]
    if free.empty:
        style.say(axes, _NOTHING)
        return
    M = free.M.mode().max()
    axes.set_title(f"M = {M}")
    for _, sizes, look in _series(points):
        curve = curves.merge(sizes.loc[sizes.M == M, _KEYS].tail(1))
        axes.plot(curve[x], curve[y], color=look["color"], linestyle=look["linestyle"])
        band = curve[y] - curve[f"{y}_err"], curve[y] + curve[f"{y}_err"]
        axes.fill_between(curve[x], *band, color=look["color"], alpha=0.25, linewidth=0)


def crowd_shadow(tables: Tables, _options: Any) -> Figure:
    points, (figure, [[survival, length]]) = tables["crowd"], style.panels(1, 2)
    survival.set(xlabel="distance d (rows)", ylabel="survival S(d)")
    survival.axhline(1, color=style.THEORY_COLOUR, linewidth=1, label="lone particle")
    _curves(survival, points, tables["crowd_shadow"], "d", "survival")
    _against_size(length, points, "shadow_length", "shadow length (rows)", "xy")
    _legend(survival, points)
    return figure


def crowd_alignment(tables: Tables, _options: Any) -> Figure:
    points, (figure, [[east, north]]) = tables["crowd"], style.panels(1, 2, sharey=True)
    for axes, column, species in (east, "alignment_east", "E"), (north, "alignment_north", "N"):
        axes.axhline(1, color=style.THEORY_COLOUR, linewidth=1, label="no alignment")
        _against_size(axes, points, column, f"alignment of {species} particles")
    east.set_ylim(bottom=0)
    _legend(north, points)
    return figure


def crowd_contrast(tables: Tables, _options: Any) -> Figure:
    points, (figure, [[axes]]) = tables["crowd"], style.panels(size=(6, 4))
    _against_size(axes, points, "contrast", "contrast of the stripes")
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
    _legend(axes, points)
    return figure


def crowd_penetration(tables: Tables, _options: Any) -> Figure:
    points, (figure, [[blocked, length]]) = tables["crowd"], style.panels(1, 2)
    blocked.set(xlabel="row y, from the south edge", ylabel="blocked share of N")
    _curves(blocked, points, tables["crowd_entrance"], "y", "blocked")
    _against_size(length, points, "penetration_length", "penetration length (rows)")
    if points.penetration_length.notna().any():
        blocked.set_xlim(0, min(blocked.get_xlim()[1], 3 * points.penetration_length.max()))
    for axes in (blocked, length):
        axes.set_ylim(bottom=0)
    _legend(blocked, points)
    return figure


FIGURES: dict[str, Draw] = {
    draw.__name__: draw for draw in (crowd_shadow, crowd_alignment, crowd_contrast, crowd_penetration)
}
