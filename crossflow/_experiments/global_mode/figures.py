"""A line of particles on one shadow: whether it holds together, and its angle."""

from typing import Any

from matplotlib.figure import Figure

from ..._figures.chart import PANEL, Chart
from ..._model import update_name
from ..shared.series import keys_of, labelled
from ..shared.spec import Draw, Tables
from . import EXPERIMENT

_ANGLE = "angle θ from the vertical (degrees)"


def global_mode(tables: Tables, _options: Any) -> Figure:
    history, summary = tables["global_mode_history"], tables["global_mode"]
    # Lines that broke up have no mean angle, so their starting angle is shown.
    starts = summary[summary.angle.isna()][keys_of(summary, EXPERIMENT)].merge(history[history.t == 0])
    angles = summary.dropna(subset="angle").merge(starts, "outer")
    history = labelled(history, EXPERIMENT, always=["update", "rho"], panel=())
    by_update = history.assign(**{PANEL: history["update"].map(update_name)})
    chart = Chart(history, labelled(angles, EXPERIMENT, "rho", ["update"], panel=()), by_update)
    for part in 0, 2:
        for axes, _ in chart.panels(part):
            axes.set_xscale("symlog", linthresh=1, linscale=1)
    chart.points("t", "bound", "fraction still bound", part=0)
    chart.points("rho", "angle", _ANGLE, part=1, linestyle="none")
    chart.points("t", "angle", _ANGLE, part=2)
    for part, x in (1, "rho"), (2, "t"):
        chart.theory(x, "angle_theory", "tan θ = v", "--", part)
    chart.axes[0].set_ylim(-0.03, 1.05)
    return chart.drawn()


FIGURES: dict[str, Draw] = {"global_mode": global_mode}
