"""What the figures of several experiments compare their values with: the noise, and the open crossing."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..._figures.chart import Chart, level
from .rules import with_the_papers_rule
from .series import labelled
from .spec import Experiment


def nearest_crossings(rows: pd.DataFrame, M: float) -> pd.DataFrame:
    """For each update, the open crossings on a square with equal streets whose size is nearest to M."""
    rows = with_the_papers_rule(rows)
    rows = rows[(rows.alpha == rows.alpha_north) & (rows.M_north == rows.M)]
    distance = np.log(rows.M / M).abs()
    return rows[distance == distance.groupby(rows["update"]).transform("min")]


def against_noise(table: pd.DataFrame, spec: Experiment, column: str, label: str = "") -> Figure:
    """The figure of a column against the noise 1 − p, on an axis that is logarithmic but for its 0."""
    rows = labelled(table, spec, "hop_probability", ["rho", "M"])
    noise = 1 - rows.hop_probability
    chart = Chart(rows.assign(noise=noise), sharey=True)
    chart.points("noise", column, label)
    least = 10 ** np.floor(np.log10(noise[noise > 0].min() * 1.001)) if noise.any() else 1
    for axes, _ in chart.panels():
        level(axes, 0)
        axes.set_xscale("symlog", linthresh=least, linscale=1)
        axes.set(xlabel="noise 1 − p", xlim=(-0.15 * least, 1.5 * max(least, noise.max())))
    return chart.drawn()
