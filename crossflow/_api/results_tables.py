"""The tables of one results folder or of several, each read when it is first needed."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from .._experiments.shared.glossary import STUDY, with_jam_flags
from .._experiments.shared.spec import Experiment, Tables
from .._input.messages import nearest
from .._input.values import InputError
from .._store.parquet import read_table


class UnknownNameError(InputError, KeyError):
    __str__ = InputError.__str__  # A KeyError would print its message in quotes.


def unknown(kind: str, name: Any, known: Collection[str]) -> UnknownNameError:
    """The error for a name that is none of the known ones, which suggests the nearest."""
    hint = nearest(str(name), known) or f"; choose from {', '.join(known) or 'none'}"
    return UnknownNameError(f"there is no {kind} {name!r}{hint}")


class LazyTables(Mapping[str, pd.DataFrame]):
    """Tables by name, each made when it is first asked for, and the experiments that they come from."""

    def __init__(
        self, names: Collection[str], make: Callable[[str], pd.DataFrame], specs: Collection[Experiment]
    ) -> None:
        self.specs = specs
        self._names, self._make, self.made = list(names), make, dict[str, pd.DataFrame]()

    def __len__(self) -> int:
        return len(self._names)

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._names:
            raise unknown("table", name, self._names)
        if name not in self.made:
            self.made[name] = self._make(name)
        return self.made[name]

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)

    def __repr__(self) -> str:
        return f"<tables {', '.join(self._names)}>"

    def owner(self, table: str) -> Experiment | None:
        """The experiment that wrote a table."""
        return next((spec for spec in self.specs if table in spec.tables), None)

    def replacing(self, name: str, table: pd.DataFrame) -> "LazyTables":
        return LazyTables(self, lambda other: table if other == name else self[other], self.specs)


def completed(name: str, table: pd.DataFrame, spec: Experiment | None) -> pd.DataFrame:
    """A table with the columns that later versions added: keys have their defaults, and the rest is null."""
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
    """One table, from the file of each study that has it. Of several studies, a first column names each."""
    if not several:
        return read_table(*files.values())
    tables = {study: completed(name, read_table(file), spec) for study, file in files.items()}
    # A column that only a later study has keeps its place, since the keys must come first.
    order: list[str] = []
    for table in tables.values():
        place = 0
        for column in table.columns:
            if column not in order:
                order.insert(place, column)
            place = order.index(column) + 1
    label = STUDY if STUDY not in order else f"{STUDY}_name"
    every = [table.assign(**{label: study}) for study, table in tables.items()]
    return pd.concat(every, ignore_index=True)[[label, *order]]


def with_all_jam_flags(tables: Tables, specs: Collection[Experiment]) -> LazyTables:
    """The tables as figures get them: with flags on each mean that leaves out some runs that jammed."""

    def flagged(name: str) -> pd.DataFrame:
        spec = made.owner(name)
        return with_jam_flags(tables, name, spec) if spec else tables[name]

    made = LazyTables(tables, flagged, specs)
    return made
