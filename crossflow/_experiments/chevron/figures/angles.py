"""The chevron angle against α, M and the noise, and its limit for M → ∞."""

from typing import Any

from matplotlib.figure import Figure

from ...._figures.chart import Chart, level, logarithmic, say
from ...shared.findings import Tables
from ...shared.series import against_noise, labelled
from .. import EXPERIMENT

_IDEAL = "ideal mode, 90ρ/π"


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


def angle_collapse(tables: Tables, _options: Any) -> Figure:
    points = tables["chevron"].dropna(subset="dtheta0_theory")
    rows = labelled(points, EXPERIMENT, "M", ["alpha"])
    ratios = {f"ratio{end}": rows[f"dtheta0{end}"] / rows.dtheta0_theory for end in ("", "_err")}
    chart = Chart(rows.assign(αM=rows.alpha * rows.M, **ratios), sharey=True)
    chart.points("αM", "ratio", "Δθ₀ / (90ρ/π)", like="dtheta0")
    chart.notes += ["Only squares with equal streets and no noise have an ideal mode."] * (
        len(points) < len(tables["chevron"])
    )
    for axes, _ in chart.panels():
        logarithmic(axes, "x")
        level(axes, 1, "ideal mode", "--")
        level(axes, 0.5, "half of it", ":")
    return chart.drawn()


def angle_limit(tables: Tables, _options: Any) -> Figure:
    limits = tables["chevron_limit"].dropna(subset="limit_over_ideal")
    rows = labelled(limits, EXPERIMENT, "alpha", ["update"], panel=())
    chart = Chart(rows, rows.assign(law_over_ideal=rows.dtheta0_derived / rows.dtheta0_theory))
    chart.points("alpha", "dtheta0_limit", "Δθ₀ for M → ∞ (degrees)", part=0, linestyle="none")
    chart.points("alpha", "limit_over_ideal", "that limit / (90ρ/π)", part=1, linestyle="none")
    for part, column in enumerate(["dtheta0_derived", "law_over_ideal"]):
        chart.theory("alpha", column, "derived law", part=part)
    chart.theory("alpha", "dtheta0_theory", _IDEAL, "--", part=0)
    degrees, ratio = chart.axes
    level(ratio, 1, dashes="--")
    level(ratio, 0.5, "half of it", ":")
    if limits.empty:
        for axes in degrees, ratio:
            say(axes, "no limit; the table chevron_limit says why")
    return chart.drawn()
