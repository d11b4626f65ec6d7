"""What an experiment declares about a column, looked up by its name: its label, its flags and its theory."""

import re

import numpy as np
import pandas as pd

from ..._store.columns import Column
from .main_values import SHORT_RUNS, SHORT_WARMUP, QualityFlag, few_events
from .points import key_names
from .spec import Experiment, Tables

STUDY = "study"  # the column that names the folder, in the tables of several
# The columns that `with_jam_flags` adds: some runs jammed and stopped, or jammed and went on.
_SOME_STOPPED, _SOME_WENT_ON = "_some_stopped", "_some_went_on"
# The prediction for a column x is x_theory or x_exact.
_THEORIES = {"_theory": "theory", "_exact": "exact theory"}


class Glossary:
    """The declarations of one experiment's keys and columns. A name may stand in several of its tables."""

    def __init__(self, spec: Experiment) -> None:
        self.spec, self._keys = spec, spec.key_columns()
        self._columns = {name: [column] for name, column in self._keys.items()}
        for table in spec.tables.values():
            for name, column in table.columns.items():
                self._columns.setdefault(name, []).append(column)
        self._values = [value for summary in spec.main_values for value in summary.values]

    def _declared(self, name: str) -> list[Column]:
        return self._columns.get(name, [Column("")])

    def keys_in(self, table: pd.DataFrame) -> list[str]:
        """The columns that tell the table's points apart."""
        in_place_of_keys = [name for name in self._columns if self._declared(name)[0].is_key]
        names = dict.fromkeys([STUDY, *key_names(table, self.spec), *in_place_of_keys])
        return [name for name in names if name in table]

    def label(self, name: str) -> str:
        """The words on the column's axis, with its unit."""
        column = max(self._declared(name), key=lambda column: bool(column.label))
        return f"{column.label or name} ({column.unit})" if column.unit else column.label or name

    def in_words(self, name: str, text: str) -> str:
        """A value of this column as a figure prints it, such as "frozen shuffle". A user's text stays."""
        if name not in self.spec.point.declared_keys() or ":" in text:  # as in file.py:function
            return text
        return re.sub(r"(?<=[a-z])_(?=[a-z])", " ", text)

    def theories(self, name: str) -> dict[str, str]:
        """The columns that may hold a prediction for this one, each with its words for a legend."""
        quantity = self._declared(name)[0].estimate_of or name
        words = {value.column: value.label for value in self._values if value.label != "predicted"}
        return {quantity + end: words.get(quantity + end, usual) for end, usual in _THEORIES.items()}

    def leaves_out_jams(self, name: str) -> bool:
        """Whether the column is measured on the runs that did not jam, and on those alone."""
        predicted = [value.column for value in self._values if value.predicted]
        if not self.spec.can_jam or name in self._keys or name in predicted or name.endswith((*_THEORIES,)):
            return False
        return any(column.kind is float and not column.of_all_runs for column in self._declared(name))

    def jam_flags(self, name: str) -> list[QualityFlag]:
        """The flags of `with_jam_flags`, if they concern this column."""
        if not self.leaves_out_jams(name):
            return []
        words = "Jammed runs are left out (the table {}_{} has all runs)"
        return [
            QualityFlag(_SOME_STOPPED, words.format(self.spec.name, "runs"), when=True),
            QualityFlag(_SOME_WENT_ON, words.format(self.spec.name, "continued"), when=True),
        ]

    def flags(self, name: str) -> list[QualityFlag]:
        """Every flag that concerns the column. A table need not have them all."""
        own = [flag for value in self._values if value.column == name for flag in value.flags]
        if self.spec.with_results:  # Any other flag's name may be one of the user's.
            return own or [SHORT_RUNS._replace(flag=f"{name}_reliable")]
        further = [flag for value in self._values for flag in value.flags if name in flag.also]
        return [SHORT_WARMUP, few_events("steps"), *(own or [SHORT_RUNS]), *further, *self.jam_flags(name)]

    def problems(self, rows: pd.DataFrame, *names: str) -> dict[str, np.ndarray]:
        """What the flags of these columns say, without their advice, and in which of the rows."""
        found: dict[str, np.ndarray] = {}
        for name in names:
            for flag in self.flags(name):
                if flag.flag in rows:
                    found[flag.problem] = flag.raised_in(rows) | found.get(flag.problem, False)
        return found

    def all_jammed(self, rows: pd.DataFrame) -> np.ndarray:
        """For each row, whether every run of its point jammed."""
        if self.spec.can_jam and "n_jammed" in rows:
            return (rows.n_jammed == rows.n_runs).to_numpy()
        return np.zeros(len(rows), bool)


def with_jam_flags(tables: Tables, name: str, spec: Experiment) -> pd.DataFrame:
    """One of the experiment's tables, with flags on the rows whose means leave out some runs that jammed.

    Such a mean is conditional on free flow. The flags follow from the main table, so they are not stored.
    """
    table, glossary = tables[name], Glossary(spec)
    means = [key for key, column in spec.tables[name].columns.items() if not column.of_all_runs]
    if "seed" in table or spec.name not in tables or not any(map(glossary.leaves_out_jams, means)):
        return table
    points = tables[spec.name]
    points = points[(points.n_jammed > 0) & (points.n_jammed < points.n_runs)]
    if points.empty:
        return table
    keys = [key for key in glossary.keys_in(table) if key in points]
    went_on = points.on_jam == "continue" if "on_jam" in points else pd.Series(False, points.index)
    flags = {}
    for flag, chosen in (_SOME_STOPPED, points[~went_on]), (_SOME_WENT_ON, points[went_on]):
        matches = table[keys].merge(chosen[keys].drop_duplicates(), "left", indicator=True)
        flags[flag] = (matches["_merge"] == "both").to_numpy()
    return table.assign(**flags)
