"""How a column and a table are declared."""

from collections.abc import Mapping
from typing import NamedTuple

# The roles of the columns that a user's code names.
ARGUMENT, RESULT = "argument", "result"


class Column(NamedTuple):
    meaning: str
    unit: str = ""
    kind: type = float  # or int, bool, str
    role: str = ""  # empty for a column that crossflow names


def with_error(name: str, meaning: str, unit: str = "") -> dict[str, Column]:
    return {name: Column(meaning, unit), f"{name}_err": Column(f"Standard error of {name}", unit)}


def with_errors(measured: Mapping[str, tuple[str, str]]) -> dict[str, Column]:
    """The columns of several values and of their errors, from each value's meaning and unit."""
    columns: dict[str, Column] = {}
    for name, (meaning, unit) in measured.items():
        columns |= with_error(name, meaning, unit)
    return columns


class Table(NamedTuple):
    """The columns that follow the point's keys."""

    one_row_for_each: str
    columns: Mapping[str, Column]
    # Keys that the table leaves out, because one of its rows draws on points that differ in them.
    without_keys: tuple[str, ...] = ()
