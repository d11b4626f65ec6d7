"""The tables of one results folder or of several, each read when it is first needed."""

import math
from collections.abc import Mapping

import pandas as pd

from .._experiments.shared.glossary import STUDY
from .._experiments.shared.spec import Experiment
from .._store.parquet import PathLike, read_table


def completed(name: str, table: pd.DataFrame, spec: Experiment | None) -> pd.DataFrame:
    """A table with the columns that later versions added: keys have their defaults, and the rest is null."""
    if not spec:
        return table
    for key in spec.point.added_keys:
        if key not in table and key not in spec.tables[name].without_keys:
            table = table.assign(**{key: spec.point.default_beside(key, table)})
    columns = [*spec.arguments, *spec.tables[name].columns]
    return table.assign(**{column: math.nan for column in columns if column not in table})


def read(name: str, files: Mapping[str, PathLike], several: bool, spec: Experiment | None) -> pd.DataFrame:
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
