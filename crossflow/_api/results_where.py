"""The argument `where`: a pandas query that picks rows, and understands the names that study files do."""

import re
import sys
from collections.abc import Callable
from functools import partial
from types import FrameType
from typing import Annotated, Any

import pandas as pd
from pandas.api.types import infer_dtype
from pydantic import TypeAdapter, ValidationError

from .._experiments.shared.glossary import Glossary
from .._experiments.shared.lazy_tables import LazyTables, unknown
from .._experiments.shared.spec import Experiment
from .._input.values import InputError
from .._model import Update

_INNER_FRAMES = "<listcomp>", "<dictcomp>", "<setcomp>", "<genexpr>", "<lambda>"


def _is_update(text: Any) -> bool:
    try:
        return bool(Update(text))
    except ValueError:
        return False


def as_in_table(column: pd.Series, spec: Experiment, typed: Any) -> list[Any]:
    """What a key's column holds where a study file says `typed`, such as "frozen_shuffle" for "fs".

    A text that no study could give is refused. A user's own `update` keeps its spelling in the table, and
    may have several.
    """
    name, field = str(column.name), spec.point.declared_keys().get(str(column.name))
    if not isinstance(typed, str):
        return [typed]
    held = column.dropna().unique()
    try:
        if field is None and name == "update" and all(map(_is_update, held)):
            return [text for text in held if Update(text) == Update(typed)] or [typed]
        if field is None or typed in held:
            return [typed]
        annotation: Any = Annotated[(field.annotation, None, *field.metadata)]
        value = TypeAdapter(annotation).validate_python(typed)
    except ValueError as error:
        cause = error.errors()[0]["msg"] if isinstance(error, ValidationError) else str(error)
        raise InputError(f"{name} = {typed!r}: {cause.removeprefix('Value error, ')}") from None
    return [float("nan") if value is None else value]


class _KeyColumn(pd.Series):
    """A key in a query. pandas makes every comparison with a text through one of these methods."""

    _metadata = ["_name", "spellings"]  # noqa: RUF012 (pandas's way to declare an attribute)
    spellings: Callable[[Any], list[Any]]

    def isin(self, values: Any) -> pd.Series:
        return super().isin([held for typed in values for held in self.spellings(typed)])

    def __eq__(self, other: Any) -> Any:
        return self.isin([other]) if isinstance(other, str) else super().__eq__(other)

    def __ne__(self, other: Any) -> Any:
        return ~(self == other)

    eq, ne = __eq__, __ne__


class _FlagColumn(pd.Series):
    """A flag with nulls in a query. Neither `flag` nor `not flag` picks a null, and `flag != True` does."""

    def __eq__(self, other: Any) -> Any:
        return super().__eq__(other).fillna(False)

    def __ne__(self, other: Any) -> Any:
        return ~(self == other)


def _special_columns(table: pd.DataFrame, spec: Experiment | None, name: str) -> dict[str, pd.Series]:
    """The keys and the flags of a table, in the form that a query needs."""
    if spec is None:
        return {}
    columns: dict[str, pd.Series] = {}
    for column, declared in spec.tables[name].columns.items():
        if declared.kind is bool and column in table and table[column].dtype != bool:
            columns[column] = _FlagColumn(table[column].astype("boolean"))
    for key in Glossary(spec).keys_in(table):
        if infer_dtype(table[key]) == "boolean":
            columns[key] = _FlagColumn(table[key].astype("boolean"))
        else:
            columns[key] = _KeyColumn(table[key])
            columns[key].spellings = partial(as_in_table, table[key], spec)
    return columns


def _variables(frame: FrameType) -> dict[str, Any]:
    """What code in this frame can see. A comprehension's own frame lacks its function's names."""
    variables = dict(frame.f_locals)
    while frame.f_code.co_name in _INNER_FRAMES and frame.f_back:
        frame = frame.f_back
        variables = dict(frame.f_locals) | variables
    return variables


class Where:
    """A user's query. A method of Results makes it, and @name is a variable of that method's caller."""

    def __init__(self, query: str | None) -> None:
        if query is not None and not isinstance(query, str):
            raise InputError(f"where must be a query such as 'M >= 256', not a {type(query).__name__}")
        caller = sys._getframe(2)
        self._query = (query or "").strip()
        self._variables = caller.f_globals | _variables(caller)
        self._was_used = False
        self._columns: dict[str, None] = {}  # of all the tables that it was tried on
        self._missing = ""  # a name in it that some table lacks

    def _picked(self, name: str, tables: LazyTables) -> pd.DataFrame | None:
        """The rows for which the query is true, or None if the table lacks one of its columns."""
        table = tables[name]
        self._columns |= dict.fromkeys(table)
        special = _special_columns(table, tables.owner(name), name)
        try:
            mask = table.eval(
                self._query, local_dict=self._variables, global_dict={}, resolvers=[special], engine="python"
            )
        except pd.errors.UndefinedVariableError as error:
            self._missing = str(error).split("'")[1]
            if str(error).startswith("local variable"):
                raise InputError(
                    f"where={self._query!r}: there is no variable {self._missing} here"
                ) from None
            return None
        except InputError as error:
            raise InputError(f"where={self._query!r} has {error}") from None
        except Exception as error:
            raise InputError(f"where={self._query!r} is not a query that pandas can run: {error}") from None
        if not isinstance(mask, pd.Series) or infer_dtype(mask) not in ("boolean", "empty"):
            raise InputError(
                f"where={self._query!r} is not true or false for each row; write one like 'M == 256'"
            )
        return table[mask.fillna(False).astype(bool)]

    def _rows(self, name: str, tables: LazyTables) -> pd.DataFrame | None:
        """Like `_picked`, but a table without the query's columns keeps the points of its main table."""
        rows, spec = self._picked(name, tables), tables.owner(name)
        if rows is not None or spec is None or spec.name not in tables:
            return rows
        points = self._picked(spec.name, tables)
        if points is None:
            return None
        keys = [key for key in Glossary(spec).keys_in(points) if key in tables[name]]
        return tables[name].merge(points[keys].drop_duplicates())

    def rows(self, name: str, tables: LazyTables) -> pd.DataFrame:
        """The chosen rows of one table. There must be some."""
        if not self._query:
            return tables[name]
        rows = self._rows(name, tables)
        if rows is None:
            raise unknown("column", self._missing, self._columns)
        self._refuse_no_rows(rows, tables[name])
        return rows

    def tables(self, spec: Experiment, every: LazyTables) -> LazyTables:
        """The chosen rows of all tables, for a figure. Call `refuse_unused` once that is drawn."""
        if not self._query:
            return every
        points = self._picked(spec.name, every)
        if points is not None:
            self._refuse_no_rows(points, every[spec.name])

        def chosen(name: str) -> pd.DataFrame:
            rows = self._rows(name, every)
            if rows is None:
                return every[name]
            if name in spec.tables:
                self._was_used = True
                if points is None and len(every[name]):  # A table may be empty at points that were chosen.
                    self._refuse_no_rows(rows, every[name])
            return rows

        return LazyTables(every, chosen, every.specs)

    def _refuse_no_rows(self, rows: pd.DataFrame, table: pd.DataFrame) -> None:
        if rows.empty:
            named = [name for name in dict.fromkeys(re.findall(r"\w+", self._query)) if name in table]
            has = (f"; {name} has {', '.join(map(str, table[name].unique()[:8]))}" for name in named)
            raise InputError(f"where={self._query!r} leaves no row{''.join(has)}")

    def refuse_unused(self) -> None:
        """Raise if none of the figure's tables had the query's columns."""
        if self._query and not self._was_used:
            raise unknown("column", self._missing, self._columns)
