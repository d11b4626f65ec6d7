"""A line of particles on one shadow: whether it holds together, and its angle."""

from typing import Any

from matplotlib.figure import Figure

from ..._figures.chart import Chart
from ..shared.series import keys_of, labelled
from ..shared.spec import Tables, by_name
from . import EXPERIMENT

_ANGLE = "angle θ from the vertical (degrees)"


def global_mode(tables: Tables, _options: Any) -> Figure:
    """The bound fraction and the angle in time, with a panel of each for every update."""
    history = labelled(tables["global_mode_history"], EXPERIMENT, always=["rho"])
    chart = Chart(history, history)
    for axes, _ in chart.panels():
        axes.set_xscale("symlog", linthresh=1, linscale=1)
    chart.points("t", "bound", "fraction still bound", part=0)
    chart.points("t", "angle", _ANGLE, part=1)
    chart.theory("t", "angle_theory", "tan θ = v", "--", part=1)
    for axes, _ in chart.panels(0):
        axes.set_ylim(-0.03, 1.05)
    return chart.drawn()


def global_mode_angle(tables: Tables, _options: Any) -> Figure:
    history, summary = tables["global_mode_history"], tables["global_mode"]
    # Lines that broke up have no mean angle, so their starting angle is shown.
    starts = summary[summary.angle.isna()][keys_of(summary, EXPERIMENT)].merge(history[history.t == 0])
    angles = summary.dropna(subset="angle").merge(starts, "outer")
    chart = Chart(labelled(angles, EXPERIMENT, "rho", ["update"], panel=()))
    chart.points("rho", "angle", _ANGLE, linestyle="none")
    chart.theory("rho", "angle_theory", "tan θ = v", "--")
    return chart.drawn()


FIGURES = by_name(global_mode, global_mode_angle)
