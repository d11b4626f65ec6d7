"""What a study found: a few lines for the terminal, and one self-contained page."""

import base64
import math
from pathlib import Path

import jinja2
import pandas as pd
import yaml

from .. import __version__
from .._experiments.spec import Tables
from .._study.plan import Plan
from .verdicts import DISAGREES, FALSE_ALARM, VERDICTS

_MOST_LINES = 5  # of one kind, on the terminal


def _tally(verdicts: pd.DataFrame) -> dict[str, int]:
    return {verdict: int((verdicts.verdict == verdict).sum()) for verdict in VERDICTS}


def _warnings(plan: Plan, tables: Tables) -> list[str]:
    """Jams, and error bars that are not to be trusted. Points that have no values at all come first."""
    dead, others = [], []
    for name in plan.sections:
        points = tables.get(name, pd.DataFrame())
        for row in points.itertuples() if "n_jammed" in points else []:
            density = f"alpha = {row.alpha:g}" if "alpha" in points else f"rho = {row.rho:g}"
            place = f"{name}, {row.update}, {density}, M = {row.M}"
            if row.n_jammed == row.n_runs:
                dead.append(f"Warning: {place}: all runs jammed ({row.n_runs}), so its values are null")
                continue
            if row.n_jammed:
                others.append(
                    f"Jams: {place}: {row.n_jammed} of {row.n_runs} runs jammed; the averages use the rest"
                )
            if not getattr(row, "errors_reliable", True):
                others.append(f"Warning: {place}: errors may be too small; raise steps or seeds")
    return dead + others


def _number(value: float, digits: int = 5) -> str:
    if math.isnan(value):
        return "–"
    return (f"{value:,.0f}" if abs(value) >= 10**digits else f"{value:.{digits}g}").replace("inf", "∞")


def _few(lines: list[str]) -> list[str]:
    rest = [f"... and {len(lines) - _MOST_LINES} more in the report"] if len(lines) > _MOST_LINES else []
    return lines[:_MOST_LINES] + rest


def terminal_summary(plan: Plan, verdicts: pd.DataFrame, tables: Tables) -> str:
    counts = ", ".join(f"{verdict} {count}" for verdict, count in _tally(verdicts).items())
    failures = [
        f"Disagrees: {row.claim} ({row.point}): {_number(row.measured)} against {_number(row.predicted)}"
        for row in verdicts[verdicts.verdict == DISAGREES].itertuples()
    ]
    lines = [
        f"Verdicts on {len(verdicts)} predictions: {counts}",
        *_few(failures),
        *_few(_warnings(plan, tables) or ["No run jammed"]),
        f"Report: {plan.report}",
        f"Tables and figures: {plan.tables}, {plan.figures}",
    ]
    return f"\nStudy {plan.study.name}\n" + "\n".join(f"  {line}" for line in lines)


def page(plan: Plan, verdicts: pd.DataFrame, tables: Tables) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {
        "number": _number,
        "tally": _tally,
        "picture": lambda name: base64.b64encode(plan.figure_file(name).read_bytes()).decode(),
    }
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    return template.render(
        plan=plan,
        verdicts=verdicts,
        warnings=_warnings(plan, tables),
        study=yaml.safe_dump(
            plan.study.as_written(), sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        false_alarm=FALSE_ALARM,
        version=__version__,
    )
