"""An experiment's contract: its declaration, its modules, and the rows and claims that they give."""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from importlib import import_module
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, Protocol, TypeAlias, TypeVar, get_args

from ..._input.values import InputError
from ..._store.columns import Column, Table
from .code import Code
from .keys import Keys, P, Point
from .main_values import SummaryTable

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    import pyarrow as pa
    from matplotlib.figure import Figure

    from ..._store.record import Record
    from .runs import Runner


RunsByPoint: TypeAlias = Mapping[P, Sequence["Record"]]  # each run is read from disk when it is asked for
Tables: TypeAlias = Mapping[str, "pd.DataFrame"]  # all the tables of a study, by name
Batch: TypeAlias = tuple[str, "pa.RecordBatch"]  # with the name of its table


class Rows(NamedTuple):
    """Rows of one table at one point. Scalars repeat along 1-D arrays. None and NaN become nulls."""

    table: str
    point: Point
    values: Mapping[str, Any]


@dataclass(frozen=True)
class Claim:
    """A prediction set against a measurement at one point. `_report.verdicts` gives the verdict."""

    claim: str
    point: str
    measured: float
    measured_err: float  # NaN where there is too little data, and 0 for an exact count
    predicted: float
    # The largest statistical tolerance that still tests the claim. A wider one is inconclusive.
    resolution: float = math.inf
    # How far the prediction may be off by its own account, as a first-order one is by order ρ².
    allowance: float = 0.0
    # "equal", or "above" or "below" for a claim that the measurement lies on that side of `predicted`.
    relation: str = "equal"
    # Degrees of freedom of `measured_err`, for Student's t.
    dof: float = math.inf
    # True where the allowance is so wide that only the order of magnitude is tested.
    only_a_scale: bool = False
    # Why the measurement cannot test the claim, such as a short warm-up. The verdict is then inconclusive.
    reason: str = ""

    @property
    def kind(self) -> str:
        return "sign" if self.relation != "equal" else "scale" if self.only_a_scale else "sharp"


_Taken = TypeVar("_Taken", bound=Point, contravariant=True)
Draw: TypeAlias = Callable[[Tables, dict[str, list[Any]]], "Figure"]  # takes the tables and the options


def by_name(*functions: Draw) -> dict[str, Draw]:
    """An experiment's `FIGURES`, from functions that are named after their figures."""
    return {draw.__name__: draw for draw in functions}


class RunPart(Protocol[_Taken]):
    """What an experiment's `run.py` must have."""

    def simulate(self, point: _Taken, rng: "np.random.Generator", runner: "Runner") -> dict[str, Any]:
        """The raw columns, as scalars and numpy arrays.

        A point with a `length` hands its engine and observers to `runner.run`, once. Any other reports to
        `runner.progress`.
        """


class TablesPart(Protocol[_Taken]):
    """What an experiment's `tables.py` must have."""

    def point_rows(self, point: _Taken, runs: Sequence["Record"]) -> Iterator[Rows]:
        """One point's rows. They are kept, and made again only when its runs change."""


class AcrossPart(Protocol[P]):
    """What `tables.py` must also have if any table compares points."""

    def rows_across(self, sweep: RunsByPoint[P], tables: Tables) -> Iterator[Rows]:
        """The rows of the tables that compare points or choose among them.

        `tables` holds the rows of `point_rows`, in the order of the sweep. This is redone at every change
        of the section, so it should read few runs.
        """


class ClaimsPart(Protocol):
    """What an experiment's `claims.py` must have."""

    def claims(self, tables: Tables) -> Iterator[Claim]: ...


class FiguresPart(Protocol):
    """What an experiment's `figures.py` must have."""

    @property
    def FIGURES(self) -> Mapping[str, Draw]:
        """A function for each of the declaration's `plots`."""


@dataclass(frozen=True)
class Parts(Generic[P]):
    """An experiment's modules, as `lazy` gives them."""

    run: RunPart[P]
    tables: TablesPart[P]
    claims: ClaimsPart
    figures: FiguresPart
    across: AcrossPart[P] | None = None


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)


def lazy(package: str, *modules: str) -> list[Any]:
    """Stand-ins that import a package's modules on first use, so that a job loads only its own part."""
    return [_LazyModule(f"{package}.{module}") for module in modules]


PRECISION_REACHED = {
    "precision_reached": Column(
        "Whether every error that the study's precision names is within its target; null where it names none",
        kind=bool,
    )
}


class Plot(NamedTuple):
    """A figure's caption, and whether a section with these points gets the figure."""

    caption: str
    wanted: Callable[[Collection[Any]], bool] = lambda _points: True


class Cost(NamedTuple):
    """What one run needs on a current core, beyond the start of Python."""

    seconds: float
    memory_mb: float
    disk_kb: float


class Methods(NamedTuple):
    """An experiment in the words of a paper, for the `methods.md` of an export.

    A key's name in braces stands for its values. The export lists the other keys, and counts runs and jams.
    """

    setup: str  # what is simulated
    estimates: str  # how the values and their errors are found
    under_a_rule: str = ""  # what changes where the particles follow a rule of motion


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
    methods: Methods
    # Raise it whenever `run.simulate` would return other values. Runs of other versions are never reused.
    model_version: int
    point: type[P]
    parts: Parts[P]
    cost: Callable[[P], Cost]
    raw: Mapping[str, Column]  # what `run.simulate` returns, and a run's file stores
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
    # Takes the tables, and gives one with the keys and `n_runs` of each point, if the main table lacks that.
    run_counts: "Callable[[Tables], pd.DataFrame] | None" = None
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

    def rows(self, table: str, point: P, values: Mapping[str, Any]) -> Rows:
        """Rows of one of its tables, with a null in each column that `values` lacks."""
        return Rows(table, point, {**dict.fromkeys(self.tables[table].columns), **values})

    def completed(self, run: "Record") -> "Record":
        """The run with a null in each raw column that was added after it was stored."""
        nulls = {name: math.nan if column.kind is float else None for name, column in self.raw.items()}
        return run if nulls.keys() <= run.data.keys() else replace(run, data=nulls | run.data)

    def refuse_clashes(self, arguments: Iterable[str]) -> None:
        """Raise an InputError if an argument of a rule has the name of a key or of a column."""
        taken = {"study", *self.point.declared_keys()}.union(
            *(table.columns for table in self.tables.values())
        )
        for name in arguments:
            if name in taken:
                raise InputError(
                    f"the rule's argument {name} has the name of a column of {self.name}'s tables; rename it"
                )

    def resolved(self, arguments: Mapping[str, Column], results: Mapping[str, Any]) -> "Experiment[P]":
        """The declaration with the columns that a user's code names: these arguments and these results."""
        spec = replace(self, arguments=arguments)
        return self.with_results(spec, results) if self.with_results else spec
