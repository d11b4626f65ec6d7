"""What an experiment declares, and what its parts hand to the pipeline."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, NamedTuple, TypeAlias, TypeVar, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, field_validator, model_validator

from .._input.values import Real, as_real
from .._model import Update, alpha_for_density, either, free_density, supported
from .._store.columns import Column, Table

if TYPE_CHECKING:
    import pandas as pd

    from .._store.record import Record
    from .custom.point import Code
    from .parts import Parts
    from .tabulation import Batch

P = TypeVar("P", bound="Point")
Sweep: TypeAlias = Mapping[P, Sequence["Record"]]  # each run is read from disk when it is asked for
Tables: TypeAlias = Mapping[str, "pd.DataFrame"]  # all the tables of a study, by name
Progress: TypeAlias = Callable[[float], None]  # takes the fraction of a run that is done


def key(meaning: str, unit: str = "", **default_and_limits: Any) -> Any:
    """A key of a study, which is also a column of its tables. Takes the arguments of `pydantic.Field`."""
    return Field(description=meaning, json_schema_extra={"unit": unit}, **default_and_limits)


class Keys(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Point(Keys):
    """The parameters of one run, apart from its seed. In a study each key takes a value or a list.

    Validators must accept their own output, because a stored run is replayed from it. Equal points run once.
    """

    # Keys that choose what is recorded and leave the dynamics alone. They stay out of the random stream.
    observation_keys: ClassVar[tuple[str, ...]] = ()
    # Keys that came after the experiment's first release. While one has its default, which must give the
    # earlier behaviour, it is no part of a run's parameters, its folder's name or its random stream.
    later_keys: ClassVar[tuple[str, ...]] = ()

    @property
    def length(self) -> int | None:
        """All the steps of a run of the shared loop, or None for a run that cannot be cut."""
        return None


class UpdatePoint(Point):
    """A point of particles under an update scheme. It refuses any scheme that is not in its `updates`."""

    updates: ClassVar[tuple[Update, ...]] = ()

    update: Annotated[Update, BeforeValidator(lambda name: Update(name))] = key("Update scheme")

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        cls.model_fields["update"].description = f"Update scheme: {either(cls.updates)}"

    @field_validator("update")
    @classmethod
    def _is_supported(cls, update: Update) -> Update:
        return supported(update, cls.updates, "this experiment")


def _flow_pair(update: str, given: dict[str, float]) -> dict[str, float]:
    """α and ρ from either. Of a pair that agrees, the one that was typed decides, as if it stood alone."""
    if not given:
        raise ValueError("give alpha or rho")

    def derived_from(name: str) -> dict[str, float]:
        other, convert = ("rho", free_density) if name == "alpha" else ("alpha", alpha_for_density)
        # Rounding hides the last bits, which differ between maths libraries and would rename the run.
        return {name: given[name], other: float(f"{convert(update, given[name]):.12g}")}

    typed = min(given, key=lambda name: len(repr(given[name])))
    if len(given) == 2 and given in map(derived_from, given):
        return given
    pair = derived_from(typed)
    for name, value in given.items():
        if not math.isclose(value, pair[name], rel_tol=1e-9):
            raise ValueError(
                f"both rho and alpha are given, and they disagree: {typed} = {given[typed]} gives "
                f"{name} = {pair[name]}, not {value}; keep one, since each fixes the other"
            )
    return pair


class FlowPoint(UpdatePoint):
    """A point with an injected flow, given by either its α or its ρ."""

    alpha: Real = key("Injection probability α; a study gives this or rho", ge=1e-6, lt=1)
    rho: Real = key("Density ρ of the free flow; a study gives this or alpha", "per site", gt=0, lt=0.97)

    @model_validator(mode="wrap")
    @classmethod
    def _derive_the_other(cls, keys: Any, validate: Any) -> Any:
        if not isinstance(keys, dict) or "update" not in keys:
            return validate(keys)
        given = {name: as_real(keys[name]) for name in ("alpha", "rho") if name in keys}
        return validate({**keys, **_flow_pair(keys["update"], given)})


class Rows(NamedTuple):
    """Rows of one table at one point. Scalars repeat along 1-D arrays. None and NaN become nulls."""

    table: str
    point: Point
    values: Mapping[str, Any]


class Plot(NamedTuple):
    caption: str
    wanted: Callable[[Collection[Any]], bool] = lambda _points: True


class Cost(NamedTuple):
    """What one run needs on a current core, beyond the start of Python."""

    seconds: float
    memory_mb: float
    disk_kb: float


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

    @property
    def kind(self) -> str:
        return "sign" if self.relation != "equal" else "scale" if self.only_a_scale else "sharp"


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
    parts: "Parts[P]"
    cost: Callable[[P], Cost]
    raw: Mapping[str, Column]
    tables: Mapping[str, Table]
    plots: Mapping[str, Plot]  # names are unique across experiments
    # Further study keys, for the figures alone. Each holds a list; annotate it with the type of one item.
    # The figures get them as a dict of lists, which lacks the keys that the study does not give.
    options: type[Keys] = field(default=Keys)
    # Other experiments, whose tables the figures also get if the study has them.
    compared_with: tuple[str, ...] = ()
    # The user's code that its runs call, by file and function.
    codes: Mapping[str, "Code"] = field(default_factory=dict)

    def key_columns(self) -> dict[str, Column]:
        columns = {}
        for name, info in self.point.model_fields.items():
            unit = info.json_schema_extra["unit"]  # type: ignore[index]
            columns[name] = Column(info.description or "", str(unit), _kind(info.annotation))
        return columns

    # The rest is for an experiment whose columns are known only from its results.

    def raw_columns(self, data: Mapping[str, Any]) -> Mapping[str, Column]:
        return {name: column for name, column in self.raw.items() if name in data}

    def code_of(self, point: P) -> str | None:
        """The text that a run of this point keeps."""
        return None

    def for_run(self, run: "Record") -> "Experiment[P]":
        """The declaration with the columns that this run, and so its point, has."""
        return self

    def joined(self, batches: Callable[[], Iterable["Batch"]]) -> Iterable["Batch"]:
        """The rows of all points, with one set of columns for each table. It may go through them twice."""
        return batches()

    def warnings(self, tables: Tables) -> list[str]:
        """For the terminal and the report, beyond those about jams."""
        return []
