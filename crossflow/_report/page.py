"""What a study found: a few lines for the terminal, and one self-contained page."""

import base64
import math
from pathlib import Path

import jinja2
import pandas as pd
import yaml

from .. import __version__
from .._experiments.spec import Tables
from .._input.words import counted, first_few
from .._study.plan import Plan
from .verdicts import DISAGREES, FALSE_ALARM, VERDICTS

_KINDS = {"sharp tests": ["sharp"], "signs and scales": ["sign", "scale"]}


def _tally(verdicts: pd.DataFrame) -> dict[str, int]:
    return {verdict: int((verdicts.verdict == verdict).sum()) for verdict in VERDICTS}


def _warnings(plan: Plan, tables: Tables) -> list[str]:
    """Jams, and error bars that are not to be trusted. Points that have no values at all come first."""
    dead, others = [], []
    for name in plan.sections:
        points = tables.get(name, pd.DataFrame())
        for row in points.itertuples() if "n_jammed" in points else []:
            density = next(key for key in ("alpha", "rho", "eta") if key in points)
            kind = row.update if "update" in points else row.geometry
            place = f"{name}, {kind}, {density} = {getattr(row, density):g}, M = {row.M}"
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


def _by_kind(verdicts: pd.DataFrame) -> dict[str, pd.DataFrame]:
    groups = {words: verdicts[verdicts.kind.isin(kinds)] for words, kinds in _KINDS.items()}
    return {words: rows for words, rows in groups.items() if len(rows)}


def _partial_warnings(plan: Plan) -> list[str]:
    if plan.left_out is None:
        return []
    missing, total = plan.left_out["runs"], plan.left_out["of_runs"]
    return [
        f"Partial results: {total - missing:,} of {total:,} runs; {missing:,} are missing, at "
        + counted(plan.left_out["n_points"], "point"),
        "Warning: jammed runs end sooner, so a sweep that is under way has too many of them. At a point that "
        "lacks runs, the share of jams is too high and the lifetime too short",
    ]


def terminal_summary(plan: Plan, verdicts: pd.DataFrame, tables: Tables) -> list[str]:
    def counts(rows: pd.DataFrame) -> str:
        return ", ".join(f"{verdict} {count}" for verdict, count in _tally(rows).items())

    failures = [
        f"Disagrees: {row.claim} ({row.point}): {_number(row.measured)} against {_number(row.predicted)}"
        for row in verdicts[verdicts.verdict == DISAGREES].itertuples()
    ]
    can_jam = any("jammed" in section.spec.raw for section in plan.sections.values())
    return [
        *_partial_warnings(plan),
        *(f"Verdicts on {len(rows)} {words}: {counts(rows)}" for words, rows in _by_kind(verdicts).items()),
        *first_few(failures, "in the report"),
        *first_few(_warnings(plan, tables) or ["No run jammed"] * can_jam, "in the report"),
    ]


def page(plan: Plan, verdicts: pd.DataFrame, tables: Tables, digest: str) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {
        "number": _number,
        "tally": _tally,
        "picture": lambda name: base64.b64encode(plan.figure_file(name).read_bytes()).decode(),
    }
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    return template.render(
        plan=plan,
        digest=digest,
        verdicts=verdicts,
        by_kind=_by_kind(verdicts),
        partial=_partial_warnings(plan),
        warnings=_warnings(plan, tables),
        study=yaml.safe_dump(
            plan.study.as_written(), sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        false_alarm=FALSE_ALARM,
        version=__version__,
    )
