"""Pictures of the crowd."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from ..._figures.chart import PANEL, Chart, level, logarithmic
from ..shared.rules import with_the_papers_rule
from ..shared.series import at_points, labelled
from ..shared.spec import Tables, by_name
from . import EXPERIMENT


def _points(tables: Tables) -> pd.DataFrame:
    return labelled(tables["crowd"], EXPERIMENT, "M", ["update", "alpha"], panel=())


def _with_curves(tables: Tables, name: str) -> Chart:
    """A chart of two panels: the curves of a table at the commonest M, and the `crowd` table against M."""
    points = _points(tables)
    M = points.M[points.n_jammed < points.n_runs].mode().max()
    return Chart(at_points(tables[name], points[M == points.M]).assign(**{PANEL: f"M = {M}"}), points)


def _against_size(chart: Chart, part: int, column: str, label: str, scales: str = "x") -> None:
    chart.points("M", column, label, part)
    axes = chart.axes[part]
    logarithmic(axes, scales)
    if "y" not in scales:
        axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))


def crowd_shadow(tables: Tables, _options: Any) -> Figure:
    chart = _with_curves(tables, "crowd_shadow")
    chart.points("d", "survival", "survival S(d)", part=0)
    chart.axes[0].set(xlabel="distance d (rows)")
    if len(with_the_papers_rule(tables["crowd"])):
        level(chart.axes[0], 1, "isolated particle", "--")
    _against_size(chart, 1, "shadow_length", "shadow length (rows)", "xy")
    return chart.drawn()


def crowd_alignment(tables: Tables, _options: Any) -> Figure:
    chart = Chart(_points(tables), _points(tables), sharey=True)
    for part, (column, species) in enumerate({"alignment_east": "E", "alignment_north": "N"}.items()):
        level(chart.axes[part], 1, "no alignment", "--")
        _against_size(chart, part, column, f"alignment of {species} particles")
    return chart.drawn()


def crowd_contrast(tables: Tables, _options: Any) -> Figure:
    chart = Chart(_points(tables))
    _against_size(chart, 0, "contrast", "contrast of the stripes")
    return chart.drawn()


def crowd_penetration(tables: Tables, _options: Any) -> Figure:
    chart = _with_curves(tables, "crowd_entrance")
    chart.points("y", "blocked", "blocked share of N", part=0)
    chart.axes[0].set(xlabel="row y, from the south edge", ylim=(0, None))
    _against_size(chart, 1, "penetration_length", "penetration length (rows)")
    return chart.drawn()


FIGURES = by_name(crowd_shadow, crowd_alignment, crowd_contrast, crowd_penetration)
