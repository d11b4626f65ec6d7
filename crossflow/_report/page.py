"""What a study found: a few lines for the terminal, and one self-contained page."""

from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import yaml

from .. import __version__
from .._experiments.findings import Tables
from .._figures.choosing import spread
from .._input.words import counted, first_few
from .._study.plan import Plan
from .numbers import number
from .pictures import pictures
from .value_tables import value_tables
from .verdicts import DISAGREES, FALSE_ALARM, VERDICTS

_KINDS = {"sharp tests": ["sharp"], "signs and scales": ["sign", "scale"]}
_MOST_LISTED, _MOST_WARNINGS = 60, 200


def _tally(verdicts: pd.DataFrame) -> dict[str, int]:
    return {verdict: int((verdicts.verdict == verdict).sum()) for verdict in VERDICTS}


def _place(row: Any) -> str:
    values = row._asdict()
    density = next(key for key in ("alpha", "rho", "eta") if key in values)
    coins = [key for key in ("hop_probability", "exit_probability") if values.get(key, 1) != 1]
    numbers = [f"{key} = {values[key]:g}" for key in (density, "M", *coins)]
    return ", ".join([values.get("update") or values["geometry"], *numbers])


def _warnings(plan: Plan, tables: Tables) -> list[str]:
    """Jams, and error bars that are not to be trusted. Points that have no values at all come first."""
    dead, others = [], []
    for name, section in plan.sections.items():
        others += section.spec.warnings(tables)
        points = tables.get(name, pd.DataFrame())
        for row in points.itertuples() if section.spec.can_jam else []:
            place = f"{name}, {_place(row)}"
            if row.n_jammed == row.n_runs:
                words = f"{place}: all runs jammed ({row.n_runs})"
                if getattr(row, "on_jam", None) == "continue":
                    others.append(f"Jams: {words} and ran on; their averages are in {name}_continued")
                else:
                    dead.append(f"Warning: {words}, so its values are null")
                continue
            if row.n_jammed:
                others.append(
                    f"Jams: {place}: {row.n_jammed} of {row.n_runs} runs jammed; the averages use the rest"
                )
            if not getattr(row, "errors_reliable", True):
                others.append(f"Warning: {place}: errors may be too small; raise steps or seeds")
    return dead + others


def _listed(verdicts: pd.DataFrame) -> pd.DataFrame:
    """As many of one claim's rows as the page lists. Those that disagree come first."""
    failed, rest = (
        verdicts[verdicts.verdict == DISAGREES][:_MOST_LISTED],
        verdicts[verdicts.verdict != DISAGREES],
    )
    return pd.concat([failed, rest.iloc[spread(range(len(rest)), _MOST_LISTED - len(failed))]])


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
        f"Disagrees: {row.claim} ({row.point}): {number(row.measured)} against {number(row.predicted)}"
        for row in verdicts[verdicts.verdict == DISAGREES].itertuples()
    ]
    can_jam = any(section.spec.can_jam for section in plan.sections.values())
    return [
        *_partial_warnings(plan),
        *(f"Verdicts on {len(rows)} {words}: {counts(rows)}" for words, rows in _by_kind(verdicts).items()),
        *first_few(failures, "in the report"),
        *first_few(_warnings(plan, tables) or ["No run jammed"] * can_jam, "in the report"),
    ]


def page(plan: Plan, verdicts: pd.DataFrame, tables: Tables, digest: str) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters |= {"number": number, "tally": _tally, "listed": _listed}
    plots = [plot for section in plan.sections.values() for plot in section.plots]
    template = environment.from_string(Path(__file__).with_name("page.html").read_text("utf-8"))
    return template.render(
        plan=plan,
        digest=digest,
        verdicts=verdicts,
        by_kind=_by_kind(verdicts),
        partial=_partial_warnings(plan),
        warnings=first_few(_warnings(plan, tables), "in the tables", _MOST_WARNINGS),
        values={name: list(value_tables(plan, name, tables)) for name in plan.sections},
        pictures=pictures({plot: plan.figure_file(plot) for plot in plots}),
        study=yaml.safe_dump(
            plan.study.as_written(), sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        false_alarm=FALSE_ALARM,
        version=__version__,
    )
