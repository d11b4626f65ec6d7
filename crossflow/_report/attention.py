"""What needs the reader's attention: jams, flagged rows, and targets that were missed."""

import math
from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._experiments.shared.identity import key_values
from .._experiments.shared.main_values import QualityFlag
from .._experiments.shared.points import point_labels
from .._experiments.shared.spec import Experiment, Tables
from .._input.words import counted, lowered
from .._study.plan import Plan, Section
from .._study.precision import PrecisionStatus, errors_in_words


class _FlagInTable(NamedTuple):
    """A flag of one of the report's tables, and where it is raised."""

    flag: QualityFlag
    table: pd.DataFrame
    columns: list[str]  # the main values that it concerns
    raised: np.ndarray  # for each row, whether it is raised on a value that is there
    of_whole_rows: bool  # whether it concerns every value of the main table that can be flagged


def _places(spec: Experiment, table: pd.DataFrame) -> list[str]:
    """A label for each row, which names every key that varies."""
    labels = point_labels(table, spec, always=spec.point.main_keys())
    return [", ".join(filter(None, (spec.name, label))) for label in labels]


def _flags(spec: Experiment, tables: Tables) -> Iterator[_FlagInTable]:
    for name, values, chosen in spec.main_values:
        table = chosen(tables[name])
        with_flags = [value for value in values if value.flags]
        for flag in dict.fromkeys(flag for value in with_flags for flag in value.flags):
            if flag.warns and flag.flag in table:
                columns = [value.column for value in with_flags if flag in value.flags]
                raised = flag.raised_in(table) & table[columns].notna().any(axis="columns").to_numpy()
                of_whole_rows = name == spec.name and len(columns) == len(with_flags)
                yield _FlagInTable(flag, table, columns, raised, of_whole_rows)


def _flagged_rows(spec: Experiment, tables: Tables) -> Iterator[str]:
    """A warning for each point that is flagged as a whole."""
    for flag, table, _, raised, of_whole_rows in _flags(spec, tables):
        if of_whole_rows and raised.any():
            for place in dict.fromkeys(compress(_places(spec, table), raised)):
                yield f"Warning: {place}: {lowered(flag.words)}"


def flagged_values(plan: Plan, tables: Tables) -> Iterator[str]:
    """A sentence for each flag that concerns some values of a row only. It counts the rows."""
    for name, section in plan.sections.items():
        for flag, table, columns, raised, of_whole_rows in _flags(section.spec, tables):
            if not of_whole_rows and raised.any():
                yield (
                    f"In {raised.sum():,} of {counted(len(table), 'row')} of {name}, the flag {flag.flag} is "
                    f"{str(flag.when).lower()}, which concerns {' and '.join(columns)}. {flag.words}"
                )


def _jams(spec: Experiment, table: pd.DataFrame) -> tuple[list[str], list[str]]:
    """A line for each point with a jam: first for those that are left without values, then for the others."""
    without_values, others = list[str](), list[str]()
    if not table.n_jammed.any():
        return without_values, others
    for place, row in zip(_places(spec, table), table.itertuples(), strict=True):
        words = f"{place}: all runs jammed ({row.n_runs})"
        went_on = getattr(row, "on_jam", None) == "continue"
        if row.n_jammed == row.n_runs and went_on:
            others.append(f"Jams: {words} and ran on; their averages are in {spec.name}_continued")
        elif row.n_jammed == row.n_runs:
            without_values.append(f"Warning: {words}, so its values are null")
        elif row.n_jammed:
            others.append(
                f"Jams: {place}: {row.n_jammed} of {row.n_runs} runs jammed; the averages use the rest, "
                f"and {spec.name}_{'continued' if went_on else 'runs'} has all runs"
            )
    return without_values, others


def _what_it_would_take(status: PrecisionStatus) -> str:
    """The advice for a point that has missed its precision."""
    if status.needed is not None:
        advice = f"it would take about {math.ceil(status.needed):,} runs, so raise max_seeds"
        if all((error or 0) <= (target or 0) for _, error, target in status.errors):
            return f"too few runs stand behind that error to trust it; {advice}"
        return f"{advice} or ease the target"
    if status.all_jammed:
        return "no number of runs would reach it, since every run jammed"
    return "the runs give no error, or a value of exactly 0, so they do not tell how many more it would take"


def _missed_targets(section: Section) -> Iterator[str]:
    """A warning for each point that will get no more runs, and lacks the precision that was asked for."""
    if all(status.reached or not status.settled for status in section.statuses.values()):
        return
    points = pd.DataFrame(key_values(runs.point) for runs in section.runs)
    for place, runs in zip(_places(section.spec, points), section.runs, strict=True):
        status = section.statuses.get(runs.folder)
        if status and status.settled and not status.reached:
            yield (
                f"Warning: {place}: precision not reached in {counted(status.runs, 'run')}: "
                f"{errors_in_words(status.errors)}; {_what_it_would_take(status)}"
            )


def warnings(plan: Plan, tables: Tables) -> list[str]:
    """Every warning about the study's results, the gravest first."""
    without_values, flagged, missed, jams = list[str](), list[str](), list[str](), list[str]()
    for name, section in plan.sections.items():
        flagged += [*section.spec.warnings(section.spec, tables), *_flagged_rows(section.spec, tables)]
        missed += _missed_targets(section)
        if section.spec.can_jam:
            grave, others = _jams(section.spec, tables[name])
            without_values += grave
            jams += others
    return without_values + missed + flagged + jams


def partial_warnings(plan: Plan) -> list[str]:
    """What a reader must know of results that were collected before all runs had ended."""
    if plan.left_out is None:
        return []
    missing, total = plan.left_out["runs"], plan.left_out["of_runs"]
    return [
        f"Partial results: {total - missing:,} of {total:,} runs; {missing:,} are missing, at "
        + counted(plan.left_out["n_points"], "point"),
        "Warning: jammed runs end sooner, so a sweep that is under way has too many of them. At a point that "
        "lacks runs, the share of jams is too high and the lifetime too short",
    ]
