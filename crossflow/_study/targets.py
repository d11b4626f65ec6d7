"""The key `precision`: the standard error that each of some columns is to reach."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from .._experiments.shared.spec import Experiment
from .._input.messages import nearest, refuse_a_split_value, shortened
from .._input.values import as_decimal, as_real

# Without `max_seeds`, a point may get this many times its `seeds`.
MAX_SEEDS_FACTOR = 16
_FORM = 'write each column with its standard error, as {current: 0.001} or {current: "1%"}'


class Target(NamedTuple):
    error: float
    relative: bool  # whether `error` is a fraction of the value's size

    def as_written(self) -> float | str:
        return f"{as_decimal(self.error).scaleb(2):f}%" if self.relative else self.error


def _target(given: Any) -> Target:
    relative = isinstance(given, str) and given.strip().endswith("%")
    error = as_real(as_decimal(given.strip()[:-1]).scaleb(-2) if relative else given)
    if error <= 0:
        raise ValueError("is out of range; it must be above 0")
    if relative and not 1e-20 <= error <= 1:
        raise ValueError("is out of range; it must be from 1e-18% to 100%")
    return Target(error, relative)


def as_targets(given: Any) -> dict[str, Target]:
    if not isinstance(given, Mapping) or not given:
        raise ValueError(_FORM)
    for column in given:
        refuse_a_split_value(str(column), given[column])
    targets = {}
    for column, value in given.items():
        try:
            targets[str(column)] = _target(value)
        except ValueError as error:
            raise ValueError(f"{shortened(column)} = {shortened(value)}: {error}") from None
    return targets


def columns_with_errors(spec: Experiment) -> dict[str, str]:
    """Each column that can have a target, with its table. The section's main table comes first."""
    others = [name for name, table in spec.tables.items() if table.one_row_for_each == "point"]
    found: dict[str, str] = {}
    for name in spec.name, *others:
        columns = spec.tables[name].columns
        found = found | {column: name for column in columns if f"{column}_err" in columns} | found
    return found


def with_known_columns(targets: Mapping[str, Target], spec: Experiment) -> dict[str, Target]:
    """The targets, under the columns' own spelling."""
    known = columns_with_errors(spec)
    spelling, checked = {column.lower(): column for column in known}, {}
    for typed, target in targets.items():
        if (column := typed if typed in known else spelling.get(typed.strip().lower())) is None:
            fix = nearest(typed.removesuffix("_err"), known) or f"; choose from {', '.join(known)}"
            raise ValueError(
                f"{spec.name} has no column {shortened(typed)!r} with an error at each point{fix}"
            )
        if column in checked:
            raise ValueError(f"{column} is given twice; keep one")
        checked[column] = target
    return checked
