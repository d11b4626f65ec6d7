"""What needs the reader's attention: jams, flagged rows, and targets that were missed."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from .._experiments.shared.findings import Tables
from .._experiments.shared.identity import key_values
from .._experiments.shared.main_values import QualityFlag
from .._experiments.shared.points import point_labels
from .._experiments.shared.spec import Experiment
from .._input.words import counted
from .._study.plan import Plan, Section
from .._study.precision import PrecisionStatus, errors_in_words

_ALWAYS_NAMED = "update", "geometry", "alpha", "eta", "M"


def _places(spec: Experiment, table: pd.DataFrame) -> list[str]:
    """A label for each row, which names every key that varies."""
    density = () if "alpha" in table else ("rho",)
    always = [key for key in (*_ALWAYS_NAMED, *density) if key not in spec.arguments]
    labels = point_labels(table, spec, always=always)
    return [", ".join(filter(None, (spec.name, label))) for label in labels]


def _raised(table: pd.DataFrame, doubt: QualityFlag, columns: list[str]) -> np.ndarray:
    """The rows in which the doubt concerns a value that is there."""
    has_a_value = table[columns].notna().any(axis="columns")
    return (table[doubt.flag].eq(doubt.when).fillna(False) & has_a_value).to_numpy(bool)


def _doubts(spec: Experiment, tables: Tables) -> Iterator[tuple[pd.DataFrame, QualityFlag, list[str], bool]]:
    """Each doubt with its table and columns, and whether those are all the values that can be in doubt."""
    for name, values, chosen in spec.main_values:
        doubted, table = [value for value in values if value.doubts], chosen(tables[name])
        for doubt in dict.fromkeys(doubt for value in doubted for doubt in value.doubts):
            columns = [value.column for value in doubted if doubt in value.doubts]
            if doubt.warns and doubt.flag in table:
                yield table, doubt, columns, name == spec.name and len(columns) == len(doubted)


def _lowered(words: str) -> str:
    return words[:1].lower() + words[1:]


def _flagged_rows(spec: Experiment, tables: Tables) -> Iterator[str]:
    for table, doubt, columns, of_whole_rows in _doubts(spec, tables):
        if of_whole_rows and (raised := _raised(table, doubt, columns)).any():
            places = np.array(_places(spec, table), object)[raised]
            yield from (f"Warning: {place}: {_lowered(doubt.words)}" for place in dict.fromkeys(places))


def flagged_values(plan: Plan, tables: Tables) -> Iterator[str]:
    """Flags that concern some values of a row only. They are common, so they are counted and not listed."""
    for name, section in plan.sections.items():
        for table, doubt, columns, of_whole_rows in _doubts(section.spec, tables):
            if not of_whole_rows and (raised := _raised(table, doubt, columns).sum()):
                yield (
                    f"In {raised:,} of {counted(len(table), 'row')} of {name}, the flag {doubt.flag} is "
                    f"{str(doubt.when).lower()}, which concerns {' and '.join(columns)}. {doubt.words}"
                )


def _jams(spec: Experiment, table: pd.DataFrame) -> tuple[list[str], list[str]]:
    """The points that have no values at all, and the others."""
    dead, others = list[str](), list[str]()
    for place, row in (
        zip(_places(spec, table), table.itertuples(), strict=True) if table.n_jammed.any() else ()
    ):
        words = f"{place}: all runs jammed ({row.n_runs})"
        if row.n_jammed == row.n_runs and getattr(row, "on_jam", None) == "continue":
            others.append(f"Jams: {words} and ran on; their averages are in {spec.name}_continued")
        elif row.n_jammed == row.n_runs:
            dead.append(f"Warning: {words}, so its values are null")
        elif row.n_jammed:
            others.append(
                f"Jams: {place}: {row.n_jammed} of {row.n_runs} runs jammed; the averages use the rest"
            )
    return dead, others


def _what_it_would_take(standing: PrecisionStatus) -> str:
    if standing.needed is not None:
        advice = f"it would take about {math.ceil(standing.needed):,} runs, so raise max_seeds"
        if all((error or 0) <= (target or 0) for _, error, target in standing.errors):
            return f"too few runs stand behind that error to trust it; {advice}"
        return f"{advice} or ease the target"
    if standing.all_jammed:
        return "no number of runs would reach it, since every run jammed"
    return "the runs give no error, or a value of exactly 0, so they do not tell how many more it would take"


def _missed_targets(section: Section) -> Iterator[str]:
    missed = {folder: its for folder, its in section.statuses.items() if its.settled and not its.reached}
    places = (
        _places(section.spec, pd.DataFrame(key_values(runs.point) for runs in section.runs)) if missed else ()
    )
    for place, runs in zip(places, section.runs, strict=False):
        if standing := missed.get(runs.folder):
            yield (
                f"Warning: {place}: precision not reached in {counted(standing.runs, 'run')}: "
                f"{errors_in_words(standing.errors)}; {_what_it_would_take(standing)}"
            )


def warnings(plan: Plan, tables: Tables) -> list[str]:
    """The gravest come first."""
    dead, flagged, missed, jams = list[str](), list[str](), list[str](), list[str]()
    for name, section in plan.sections.items():
        flagged += [*section.spec.warnings(section.spec, tables), *_flagged_rows(section.spec, tables)]
        missed += _missed_targets(section)
        if section.spec.can_jam:
            without_values, others = _jams(section.spec, tables[name])
            dead, jams = dead + without_values, jams + others
    return dead + missed + flagged + jams


def partial_warnings(plan: Plan) -> list[str]:
    if plan.left_out is None:
        return []
    missing, total = plan.left_out["runs"], plan.left_out["of_runs"]
    return [
        f"Partial results: {total - missing:,} of {total:,} runs; {missing:,} are missing, at "
        + counted(plan.left_out["n_points"], "point"),
        "Warning: jammed runs end sooner, so a sweep that is under way has too many of them. At a point that "
        "lacks runs, the share of jams is too high and the lifetime too short",
    ]
