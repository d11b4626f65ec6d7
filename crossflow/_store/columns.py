"""How a column and a table are declared."""

from collections.abc import Container, Mapping
from typing import Any, NamedTuple

# The roles of the columns that a user's code names.
ARGUMENT, RESULT = "argument", "result"


class Column(NamedTuple):
    """The declaration of a raw column, or of a table's column."""

    meaning: str
    unit: str = ""
    kind: type = float  # or int, bool, str
    role: str = ""  # empty for a column that crossflow names
    label: str = ""  # its name on an axis, without the unit, such as "time t"
    estimate_of: str = ""  # another column that measures the same quantity, and whose theory it shares
    is_key: bool = False  # True if it tells the points apart, in place of keys that its table leaves out
    of_all_runs: bool = False  # True if it also counts the runs that jammed
    # True if it came after another experiment's column of this name, which `plot` then still prefers.
    added: bool = False


def with_error(name: str, *declaration: Any, **more: Any) -> dict[str, Column]:
    """A value's column, from the arguments of `Column`, and the column of its error."""
    column = Column(*declaration, **more)
    error = Column(f"Standard error of {name}", column.unit, added=column.added)
    return {name: column, f"{name}_err": error}


def with_errors(measured: Mapping[str, tuple[Any, ...]]) -> dict[str, Column]:
    """The columns of several values and of their errors. A value is a column, or its meaning and unit."""
    columns: dict[str, Column] = {}
    for name, declaration in measured.items():
        columns |= with_error(name, *declaration)
    return columns


def has_interval(columns: Container[str], name: str) -> bool:
    """Whether a value has a 95% interval, in `name_low` and `name_high`, in place of a standard error.

    A user's value always has a standard error, so results of theirs with such names are no interval.
    """
    return f"{name}_low" in columns and f"{name}_high" in columns and f"{name}_err" not in columns


def of_all_runs(columns: Mapping[str, Column]) -> dict[str, Column]:
    """The same columns, declared to count the runs that jammed as well as the others."""
    return {name: column._replace(of_all_runs=True) for name, column in columns.items()}


class Table(NamedTuple):
    """The columns that follow the point's keys."""

    one_row_for_each: str
    columns: Mapping[str, Column]
    # Keys that the table leaves out, because one of its rows draws on points that differ in them.
    without_keys: tuple[str, ...] = ()
