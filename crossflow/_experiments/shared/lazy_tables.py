"""Tables by name, each made when it is first needed."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any

import pandas as pd

from ..._input.messages import nearest
from ..._input.values import InputError
from .glossary import with_jam_flags
from .spec import Experiment, Tables


class UnknownNameError(InputError, KeyError):
    """A table, column or figure that does not exist was asked for."""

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
        self._names = list(names)
        self._make = make
        self.made = dict[str, pd.DataFrame]()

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


def with_all_jam_flags(tables: Tables, specs: Collection[Experiment]) -> LazyTables:
    """The tables as figures get them: with flags on each mean that leaves out some runs that jammed."""

    def flagged(name: str) -> pd.DataFrame:
        spec = made.owner(name)
        return with_jam_flags(tables, name, spec) if spec else tables[name]

    made = LazyTables(tables, flagged, specs)
    return made
