"""What an experiment declares."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, get_args

from ..._store.columns import Column, Table
from .code import Code
from .findings import Tables
from .keys import Keys, P
from .main_values import SummaryTable
from .parts import Parts

if TYPE_CHECKING:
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


def kind_of(annotation: Any) -> type:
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

    # The keys beyond the declared ones: the arguments of the functions that its runs call.
    arguments: Mapping[str, Column] = field(default_factory=dict)
    # Where a user's code names the results: takes this declaration and some results, as a run holds them,
    # and gives the declaration with their columns.
    with_results: "Callable[[Experiment[P], Mapping[str, Any]], Experiment[P]] | None" = None
    # The table with a row for each element of the results that are arrays: its `name`, `index` and `value`.
    array_table: str | None = None
    # Takes this declaration and the tables, and gives warnings beyond those about jams and flags.
    warnings: "Callable[[Experiment[P], Tables], list[str]]" = lambda _spec, _tables: []

    def __post_init__(self) -> None:
        main = self.tables[self.name]
        if PRECISION_REACHED.keys().isdisjoint([*main.columns, *self.arguments]):
            main = main._replace(columns={**main.columns, **PRECISION_REACHED})
            object.__setattr__(self, "tables", {**self.tables, self.name: main})

    def key_columns(self) -> dict[str, Column]:
        """The columns that every table begins with."""
        columns = {}
        for name, info in self.point.declared_keys().items():
            unit = info.json_schema_extra["unit"]  # type: ignore[index]
            label = self.point.style(name).label
            columns[name] = Column(info.description or "", str(unit), kind_of(info.annotation), label=label)
        return {**columns, **self.arguments}

    @property
    def can_jam(self) -> bool:
        return "jammed" in self.raw and not self.raw["jammed"].role

    def completed(self, run: "Record") -> "Record":
        """The run with a null in each raw column that was added after it was stored."""
        nulls = {name: math.nan if column.kind is float else None for name, column in self.raw.items()}
        return run if nulls.keys() <= run.data.keys() else replace(run, data=nulls | run.data)

    def resolved(self, arguments: Mapping[str, Column], results: Mapping[str, Any]) -> "Experiment[P]":
        """The declaration with the columns that a user's code names: these arguments and these results."""
        spec = replace(self, arguments=arguments)
        return self.with_results(spec, results) if self.with_results else spec
