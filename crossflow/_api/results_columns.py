"""Finds what `plot`, `map` and `threshold` are asked for: a column, a user's array, or a formula of these."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from .._experiments.shared.glossary import STUDY, Glossary
from .._experiments.shared.lazy_tables import LazyTables, unknown
from .._experiments.shared.points import array_rows
from .._experiments.shared.spec import Experiment
from .._input.formulas import CONSTANTS, Formula
from .._input.values import InputError
from .._input.words import listing
from .._store.columns import has_interval
from .results_where import Where

_SMALL_STEP = Fraction(1, 10**15)  # of an error. Formulas are exact to 40 digits, so this gives the slope.


def holds_text(column: pd.Series) -> bool:
    return infer_dtype(column) == "string" and bool(column.notna().any())


def _names_in(text: str, known: Collection[str]) -> list[str]:
    """The columns that a column's name or a formula stands for."""
    if text in known or text.isidentifier():
        return [text]
    try:
        names = Formula.read(text).names
    except ValueError as error:
        as_name = str(unknown("column", text, known))
        stop = "" if as_name.endswith("?") else "."
        raise InputError(f"{as_name}{stop} As a formula, it {error}") from None
    names = [name for name in dict.fromkeys(names) if name in known or name not in CONSTANTS]
    if not names:
        raise InputError(f"the formula {text} has no column in it")
    return names


def _table_with(tables: LazyTables, columns: Mapping[str, list[str]], names: Sequence[str]) -> str:
    """The one table with all these columns. A main table comes first, and a table of single runs last."""
    owners = {table: tables.owner(table) for table in columns}
    specs = {table: spec for table, spec in owners.items() if spec}
    for name in names:
        having = {table: spec for table, spec in specs.items() if name in columns[table] or name == STUDY}
        if not having:
            # Once earlier names have left few tables, the message says which were searched.
            is_narrowed = name != names[0] and len(specs) < 4
            known = dict.fromkeys(column for table in specs for column in columns[table])
            raise unknown(f"column of {' or '.join(specs)} named" if is_narrowed else "column", name, known)
        specs = having
    ranks = {}
    for table, spec in specs.items():
        declared = spec.tables[table].columns
        came_later = any(declared[name].added for name in names if name in declared)
        ranks[table] = came_later, table != spec.name, table.endswith("_runs")
    best = [table for table in specs if ranks[table] == min(ranks.values())]
    if len(best) > 1:
        raise InputError(f"{names[0]} is in the tables {listing(best)}; choose one, as in table={best[0]!r}")
    return best[0]


def _elements(arrays: pd.DataFrame, spec: Experiment, name: str) -> tuple[pd.DataFrame, str]:
    """The rows of the array of this name, and the column along which they lie, or "" for a 2-D array."""
    rows, axis = array_rows(arrays[arrays["name"] == name], spec)
    if not axis:  # What tells the elements apart must stand before their values.
        before = rows.columns[: list(rows).index("index")]
        rows = rows[[*before, "row", "column", *rows.filter(regex="^value").columns.difference(before)]]
    elif axis == "label":  # One index may stand for different labels at different points.
        names = rows.columns.drop("label")
        rows = rows[names.insert(list(names).index("index"), "label")]
    return rows, axis


def _with_errors(
    formula: Formula, values: Mapping[str, float], varied: str, errors: Sequence[float]
) -> list[float]:
    """A formula's value at `values`, and then its error for each of the `errors` of the name `varied`."""

    def at(shift: Fraction) -> Fraction | None:
        try:
            return formula.value(lambda name: exact[name] + shift if name == varied else exact[name])
        except ValueError:
            return None

    def change(shift: Fraction) -> float:
        ends = [end for end in (at(-shift), at(shift)) if end is not None and value is not None]
        return max((float(abs(end - (value or 0))) for end in ends), default=math.nan)

    def carried(error: float) -> float:
        if not math.isfinite(error):
            return math.nan
        linear, whole = change(Fraction(error) * _SMALL_STEP) / _SMALL_STEP, change(Fraction(error))
        # The slope says nothing at a step or at a turning point, as of floor(x), or of x**2 at 0.
        return whole if linear < whole / 10 or linear > 10 * whole else linear

    if not all(map(math.isfinite, values.values())):
        return [math.nan] * (1 + len(errors))
    exact = CONSTANTS | {name: Fraction(repr(number)) for name, number in values.items()}
    value = at(Fraction(0))
    return [math.nan if value is None else float(value), *map(carried, errors)]


class Selection:
    """The rows of the table that has all that a user has named, with a column for each formula.

    Args:
        columns: the columns of each table.
        table: the table's name, if the user chose one.
        quantities: each is a column, an array or a formula. The first decides between arrays and numbers.
        others: further columns that the table must have.
        all_runs: whether to prefer the table that averages over the runs that jammed too.
    """

    def __init__(
        self,
        tables: LazyTables,
        columns: Mapping[str, list[str]],
        table: str | None,
        where: Where,
        quantities: Sequence[str],
        others: Sequence[str] = (),
        all_runs: bool = False,
    ) -> None:
        known = {name for names in columns.values() for name in names}
        self.array = ""  # the name of a user's array, if the first quantity uses one
        self.array_axis = ""  # the column along which its elements lie; empty for a 2-D array
        for owner in tables.specs:
            name = owner.array_table or ""
            if name in tables and table in (None, name) and quantities[0] not in columns[owner.name]:
                arrays = set(tables[name]["name"].unique()) - set(columns[owner.name])
                known |= arrays
                self.array = next((each for each in _names_in(quantities[0], known) if each in arrays), "")
                if self.array:
                    elements, self.array_axis = _elements(tables[name], owner, self.array)
                    table, tables = name, tables.replacing(name, elements)
        self._names = {text: _names_in(text, known) for text in quantities}
        needed = [*(column for text in quantities for column in self.sources(text)), *others]
        self.table = table or _table_with(tables, columns, needed)
        stored, spec = tables[self.table], tables.owner(self.table)
        if spec is None:
            raise InputError(f"{table} is no experiment's table; plot results.tables[{table!r}] with seaborn")
        for name in needed:
            if name not in stored:
                raise unknown(f"column of {self.table} named", name, list(stored))
        self.spec, self.glossary = spec, Glossary(spec)
        self.rows = where.rows(self.table, tables)
        self.keys = self.glossary.keys_in(stored)
        if self.rows.empty:
            raise InputError(f"the table {self.table} has no rows")
        if all_runs and table is None:
            self._prefer_all_runs(tables, needed)
        for text in quantities:
            if self.is_formula(text):
                self.rows = self.rows.assign(**self._evaluated(text))

    def _prefer_all_runs(self, tables: LazyTables, needed: Iterable[str]) -> None:
        """Change to the means over all runs, if some jammed and every point went on after its jams."""
        name = f"{self.table}_continued"
        if name in tables and self.rows.n_jammed.any() and all(column in tables[name] for column in needed):
            rows = tables[name].merge(self.rows[self.keys])
            if len(rows) == len(self.rows):
                self.table, self.rows = name, rows

    def is_formula(self, text: str) -> bool:
        return self._names.get(text, [text]) != [text]

    def column(self, text: str) -> str:
        """The column of `rows` that holds a quantity."""
        return "value" if text == self.array else text

    def sources(self, text: str) -> list[str]:
        """The stored columns that a quantity is made of."""
        return [self.column(name) for name in self._names[text]]

    def has_error(self, column: str) -> bool:
        return column not in self.keys and (f"{column}_err" in self.rows or has_interval(self.rows, column))

    def indices(self, y: str, given: Collection[str] = ()) -> list[str]:
        """The further columns that tell the rows of one point apart, such as the time, beyond those given.

        They stand between the keys and the values.
        """
        found = [*self.keys, *(name for name in given if name not in self.keys)]
        first = len(found)
        for name in self.rows.columns.drop(found):
            if name == "seed" or name in self.sources(y) or not self.rows.duplicated(found).any():
                break
            if self.rows[name].nunique() > 1:
                found.append(name)
        return found[first:]

    def theories(self, text: str) -> dict[str, str]:
        """The columns that may hold a prediction for a quantity, each with its words for a legend."""
        if not self.is_formula(text):
            return self.glossary.theories(self.column(text))
        measured = [column for column in self.sources(text) if self.has_error(column)]
        theories = self.glossary.theories(measured[0]) if measured else {}
        return {f"{text} from {column}": words for column, words in theories.items()}

    def _evaluated(self, text: str) -> dict[str, np.ndarray]:
        """The columns of a formula: its value, its errors, and its value from each theory."""
        formula = Formula.read(text)
        columns = dict(zip(self._names[text], self.sources(text), strict=True))
        for name, column in columns.items():
            if holds_text(self.rows[column]):
                raise InputError(f"the formula {text} uses {name}, which holds text")
        measured = [name for name, column in columns.items() if self.has_error(column)]
        if len(measured) > 1:
            raise InputError(
                f"the error of {text} needs the covariance of {listing(measured)}, which come from the same "
                f"runs, and the table lacks it. Use crossflow.jackknife on the table {self.spec.name}_runs"
            )
        varied = measured[0] if measured else ""

        @cache
        def of_one_row(*numbers: float) -> list[float]:
            """`_with_errors` of a value for each of `columns`, followed by the errors."""
            values = dict(zip(columns, numbers, strict=False))
            return _with_errors(formula, values, varied, numbers[len(columns) :])

        def of_all_rows(instead: Mapping[str, str], errors: Iterable[str] = ()) -> Any:
            """[value or error, row], with some names read from the columns in `instead`."""
            inputs = self.rows[[*{**columns, **instead}.values(), *errors]].astype("Float64")
            return np.array([of_one_row(*row) for row in inputs.to_numpy(float, na_value=np.nan).tolist()]).T

        source = columns.get(varied, "")
        ends = [end for end in ("_err", "_systematic") if varied and source + end in self.rows]
        value, *errors = of_all_rows({}, [source + end for end in ends])
        made = {text: value} | {text + end: error for end, error in zip(ends, errors, strict=True)}
        if varied and has_interval(self.rows, source):
            limits = [of_all_rows({varied: source + end})[0] for end in ("_low", "_high")]
            made[f"{text}_low"], _, made[f"{text}_high"] = np.sort([*limits, value], axis=0)
        for theory in self.glossary.theories(source) if varied else ():
            if theory in self.rows:
                made[f"{text} from {theory}"] = of_all_rows({varied: theory})[0]
        return made
