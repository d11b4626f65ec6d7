"""The tables of one results folder or of several, and the rows that a `where` picks from them."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from .._experiments.shared.spec import Experiment
from .._input.messages import nearest
from .._input.values import InputError
from .._store.parquet import read_table

STUDY = "study"


class UnknownNameError(InputError, KeyError):
    __str__ = InputError.__str__  # A KeyError would print its message in quotes.


def unknown(kind: str, name: Any, known: Collection[str]) -> UnknownNameError:
    hint = nearest(str(name), known) or f"; choose from {', '.join(known) or 'none'}"
    return UnknownNameError(f"there is no {kind} {name!r}{hint}")


class Lazy(Mapping[str, pd.DataFrame]):
    """Each table is made when it is first asked for."""

    def __init__(
        self, names: Collection[str], make: Callable[[str], pd.DataFrame], specs: Collection[Experiment]
    ) -> None:
        self.specs = specs
        self._names, self._make, self._made = list(names), make, dict[str, pd.DataFrame]()

    def __len__(self) -> int:
        return len(self._names)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._names:
            raise unknown("table", name, self._names)
        if name not in self._made:
            self._made[name] = self._make(name)
        return self._made[name]

    def __repr__(self) -> str:
        return f"<tables {', '.join(self._names)}>"

    def owner(self, table: str) -> Experiment | None:
        """The experiment that wrote a table."""
        return next((spec for spec in self.specs if table in spec.tables), None)

    def replacing(self, name: str, table: pd.DataFrame) -> "Lazy":
        return Lazy(self, lambda other: table if other == name else self[other], self.specs)


def completed(name: str, table: pd.DataFrame, spec: Experiment | None) -> pd.DataFrame:
    """An older table lacks what came later. Such keys have their defaults, and the rest is null."""
    if not spec:
        return table
    for key in spec.point.added_keys:
        if key not in table and key not in spec.tables[name].without_keys:
            keys: Any = table
            default = spec.point.model_fields[key].get_default(call_default_factory=True, validated_data=keys)
            table = table.assign(**{key: default})
    columns = [*spec.arguments, *spec.tables[name].columns]
    return table.assign(**{column: math.nan for column in columns if column not in table})


def read(name: str, files: Mapping[str, Path], several: bool, spec: Experiment | None) -> pd.DataFrame:
    """`files` has the table of each study that has one."""
    if not several:
        return read_table(*files.values())
    tables = {study: completed(name, read_table(file), spec) for study, file in files.items()}
    # A column that only a later study has keeps its place, since the keys must come first.
    order: list[str] = []
    for table in tables.values():
        for before, column in zip([None, *table], table, strict=False):
            if column not in order:
                order.insert(order.index(before) + 1 if before else 0, column)
    label = STUDY if STUDY not in order else f"{STUDY}_name"
    every = [table.assign(**{label: study}) for study, table in tables.items()]
    return pd.concat(every, ignore_index=True)[[label, *order]]


class Where:
    """A pandas query, in which @name is a variable of the caller's."""

    def __init__(self, query: str | None, variables: Mapping[str, Any]) -> None:
        if query is not None and not isinstance(query, str):
            raise InputError(f"where must be a query such as 'M >= 256', not a {type(query).__name__}")
        self._query, self._variables, self._used = (query or "").strip(), dict(variables), False
        self._columns: dict[str, None] = {}
        self._missing = ""

    def _picked(self, table: pd.DataFrame) -> pd.DataFrame | None:
        """None if the table lacks a column of the query."""
        self._columns |= dict.fromkeys(table)
        try:
            mask = table.eval(self._query, local_dict=self._variables, global_dict={}, engine="python")
        except pd.errors.UndefinedVariableError as error:
            self._missing = str(error).split("'")[1]
            return None
        except Exception as error:
            raise InputError(f"where={self._query!r} is not a query that pandas can run: {error}") from None
        if not isinstance(mask, pd.Series) or pd.api.types.infer_dtype(mask) not in ("boolean", "empty"):
            raise InputError(
                f"where={self._query!r} is not true or false for each row; write one like 'M == 256'"
            )
        return table[mask.fillna(False).astype(bool)]

    def rows(self, name: str, tables: Lazy, own: bool = True) -> pd.DataFrame:
        """A table that lacks the query's columns keeps the points that its experiment's main table keeps."""
        table, spec = tables[name], tables.owner(name)
        if not self._query:
            return table
        rows = self._picked(table)
        if rows is None and spec and spec.name != name and spec.name in tables:
            main = tables[spec.name]
            if (points := self._picked(main)) is not None:
                known = [STUDY, *spec.key_columns()]
                keys = [key for key in known if key in main and key in table]
                rows = table.merge(points[keys].drop_duplicates())
        self._used |= own and rows is not None
        return table if rows is None else rows

    def tables(self, spec: Experiment, every: Lazy) -> Lazy:
        """For a figure. A table may be empty at the chosen points, but there must be such points."""
        points = self._picked(every[spec.name]) if self._query else None
        if points is not None:
            self.refuse_none(points, every[spec.name])

        def chosen(name: str) -> pd.DataFrame:
            rows = self.rows(name, every, own=name in spec.tables)
            if points is None and name in spec.tables and len(every[name]):
                self.refuse_none(rows, every[name])
            return rows

        return Lazy(every, chosen, every.specs)

    def refuse_none(self, rows: pd.DataFrame, table: pd.DataFrame) -> None:
        if self._query and rows.empty:
            named = [name for name in dict.fromkeys(re.findall(r"\w+", self._query)) if name in table]
            has = (f"; {name} has {', '.join(map(str, table[name].unique()[:8]))}" for name in named)
            raise InputError(f"where={self._query!r} leaves no row{''.join(has)}")

    def refuse_unused(self) -> None:
        if self._query and not self._used:
            raise unknown("column", self._missing, self._columns)
