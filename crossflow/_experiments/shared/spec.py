"""What an experiment declares."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, get_args

from ..._store.columns import Column, Table
from .code import Code
from .findings import Batch, Tables
from .keys import Keys, P
from .main_values import SummaryTable
from .parts import Parts

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

    from ..._store.record import Record


PRECISION_REACHED = {
    "precision_reached": Column(
        "Whether every error that the study's precision names is within its target; null where it names none",
        kind=bool,
    )
}


class Plot(NamedTuple):
    caption: str
    wanted: Callable[[Collection[Any]], bool] = lambda _points: True


class Cost(NamedTuple):
    """What one run needs on a current core, beyond the start of Python."""

    seconds: float
    memory_mb: float
    disk_kb: float


def _kind(annotation: Any) -> type:
    """The plain type of a key, from within `Annotated[...]` and `... | None`."""
    while get_args(annotation):
        annotation = get_args(annotation)[0]
    return annotation if annotation in (float, int, bool) else str


@dataclass(frozen=True)
class Experiment(Generic[P]):
    """The declaration in a package's `__init__.py`. It loads no heavy library."""

    name: str
    summary: str
    # Raise it whenever `run.simulate` would return other values. Runs of other versions are never reused.
    model_version: int
    point: type[P]
    parts: Parts[P]
    cost: Callable[[P], Cost]
    raw: Mapping[str, Column]
    tables: Mapping[str, Table]
    plots: Mapping[str, Plot]  # names are unique across experiments
    # What the report shows of it, with the flags that cast doubt on each value.
    main_values: Sequence[SummaryTable] = ()
    # Further study keys, for the figures alone. Each holds a list; annotate it with the type of one item.
    # The figures get them as a dict of lists, which lacks the keys that the study does not give.
    options: type[Keys] = field(default=Keys)
    # Other experiments, whose tables the figures also get if the study has them.
    compared_with: tuple[str, ...] = ()
    # The independent samples in one run that its errors rest on, if its main table has no `n_batches`.
    samples_per_run: Callable[[P], int] = lambda _point: 1
    # The study key that gives a run's time, where the estimate is the user's and may be far off.
    seconds_key: str | None = None
    # The user's code that its runs call, by file and function.
    codes: Mapping[str, Code] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.declares_its_columns:
            main = self.tables[self.name]
            main = main._replace(columns={**main.columns, **PRECISION_REACHED})
            object.__setattr__(self, "tables", {**self.tables, self.name: main})

    def key_columns(self) -> dict[str, Column]:
        columns = {}
        for name, info in self.point.model_fields.items():
            unit = info.json_schema_extra["unit"]  # type: ignore[index]
            columns[name] = Column(info.description or "", str(unit), _kind(info.annotation))
        return columns

    @property
    def can_jam(self) -> bool:
        return "jammed" in self.raw

    @property
    def declares_its_columns(self) -> bool:
        """False where they are known only from its results."""
        return bool(self.raw)

    def completed(self, run: "Record") -> "Record":
        """With a null in each raw column that was added after the run was stored."""
        nulls = {name: math.nan if column.kind is float else None for name, column in self.raw.items()}
        return run if nulls.keys() <= run.data.keys() else replace(run, data=nulls | run.data)

    # The rest is for an experiment whose columns are known only from its results.

    def main_values_in(self, tables: Tables) -> Sequence[SummaryTable]:
        return self.main_values

    def estimates(self, rows: Mapping[str, "pa.RecordBatch"], column: str) -> list[tuple[Any, Any]]:
        """The values and errors that a precision for this column refers to, among one point's rows."""
        tables = [name for name in (self.name, *self.tables) if f"{column}_err" in self.tables[name].columns]
        if not tables or (batch := rows.get(tables[0])) is None:
            return []
        return list(zip(batch[column].to_pylist(), batch[f"{column}_err"].to_pylist(), strict=True))

    def raw_columns(self, data: Mapping[str, Any]) -> Mapping[str, Column]:
        return {name: column for name, column in self.raw.items() if name in data}

    def code_of(self, point: P) -> str | None:
        """The text that a run of this point keeps."""
        return None

    def for_run(self, run: "Record") -> "Experiment[P]":
        """The declaration with the columns that this run, and so its point, has."""
        return self

    def for_tables(self, tables: Tables) -> "Experiment[P]":
        """The declaration with the keys that these tables have."""
        return self

    def array_in(self, tables: Tables, name: str) -> "tuple[str, pd.DataFrame, str] | None":
        """For a result that is an array: its table, its rows there, and any one column that places them."""
        return None

    def joined(self, batches: Callable[[], Iterable[Batch]]) -> Iterable[Batch]:
        """The rows of all points, with one set of columns for each table. It may go through them twice."""
        return batches()

    def tidy_runs(self, folder: Path) -> None:
        """Give the keys the same types in all the run files in the section's folder."""

    def warnings(self, tables: Tables) -> list[str]:
        """For the terminal and the report, beyond those about jams."""
        return []
