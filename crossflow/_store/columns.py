"""How a column and a table are declared."""

from collections.abc import Mapping
from typing import NamedTuple


class Column(NamedTuple):
    meaning: str
    unit: str = ""
    kind: type = float  # or int, bool, str


def with_error(name: str, meaning: str, unit: str = "") -> dict[str, Column]:
    return {name: Column(meaning, unit), f"{name}_err": Column(f"Standard error of {name}", unit)}


class Table(NamedTuple):
    """The columns that follow the point's keys."""

    one_row_for_each: str
    columns: Mapping[str, Column]
    # Keys that the table leaves out, because one of its rows draws on points that differ in them.
    without_keys: tuple[str, ...] = ()
