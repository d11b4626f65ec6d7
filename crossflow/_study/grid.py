"""One grid of a section. Its model is derived from its experiment's point."""

import itertools
import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    PrivateAttr,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    WrapValidator,
    create_model,
    field_validator,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

from .._experiments.shared.functions import Files, Function
from .._experiments.shared.keys import Keys, Point, key
from .._experiments.shared.spec import Experiment
from .._input import formulas
from .._input.formulas import Formula
from .._input.messages import explain, fault, nearest, shortened, with_known_keys
from .._input.values import Whole, as_seed, as_whole, is_a_number, rounding_warning
from . import axes
from .axes import PointKeys, Vocabulary
from .precision import MAX_SEEDS_FACTOR, Target, as_targets, with_known_columns

_Distinct = AfterValidator(lambda values: list(dict.fromkeys(values)))


def _count(given: Any) -> int:
    """A whole number, or zero for a value that validation will refuse."""
    try:
        return max(0, as_whole(given))
    except ValueError:
        return 0


def _item_type(field: FieldInfo) -> Any:
    return Annotated[(field.annotation, *field.metadata)] if field.metadata else field.annotation


def or_formula(keys: Collection[str]) -> WrapValidator:
    """Lets a numeric key hold a formula over these keys. Other text is left to the key's own check."""

    def validate(given: Any, as_number: Callable[[Any], Any]) -> Any:
        if isinstance(given, dict):
            [piece] = axes.pieces(given)
            if isinstance(piece, list):  # a formula, and not a range
                return piece[0]
        if not isinstance(given, str) or is_a_number(given):
            return given if isinstance(given, Formula) else as_number(given)
        if re.fullmatch(r"[\d.]+[-–][\d.]+", given):
            raise ValueError(
                "could be a range or a difference; write a range as {start: 1, stop: 9, step: 2}"
            )
        if re.search(r"[*/^(×·÷]|\w\s*[-+−–%]|[0-9]\s*[^\W\d]|^-[^\W\d]", given) or nearest(given, keys):
            return Formula.read(given)
        return as_number(given)

    return WrapValidator(validate)


@cache
def _adapter(field: FieldInfo) -> TypeAdapter[Any]:
    return TypeAdapter(_item_type(field))


def within_limits(model: type[Keys], name: str, number: float) -> Any:
    """A formula's result as the value of a model's key."""
    try:
        return _adapter(model.model_fields[name]).validate_python(number)
    except ValidationError as error:
        words = fault(error.errors()[0])
    if "whole" in words:
        raise ValueError(formulas.NOT_WHOLE)
    raise ValueError(words if words.startswith("is ") else f"is refused: {words}")


def axis_keys(point: type[Point]) -> dict[str, FieldInfo]:
    """The keys of a point that are one axis each. `rule_arguments` holds several."""
    return {name: field for name, field in point.given_keys().items() if name != "rule_arguments"}


class Grid(Keys):
    """Every combination of its axes is a point, and every point runs with every seed."""

    spec: ClassVar[Experiment]
    keys_have_any_case: ClassVar[bool] = True
    _points: list[Point] = PrivateAttr()

    seeds: Annotated[list[Annotated[int, BeforeValidator(as_seed)]], _Distinct] = key(
        "A count (8 means 0 to 7), or a list or range of seeds", default=[0]
    )
    seeds_per_job: Whole | None = key(
        "Runs of one point that share a job, in place of packing by cost. It changes no number in any table",
        default=None,
        ge=1,
        le=1000,
    )
    precision: Annotated[dict[str, Target], BeforeValidator(as_targets)] = key(
        'The standard error that each named column is to reach, as `{current: 0.001}` or `{current: "1%"}`. '
        "Each point gets further seeds until it does",
        default_factory=dict,
    )
    max_seeds: Whole | None = key(
        f"The most runs that `precision` may give a point; by default {MAX_SEEDS_FACTOR} times `seeds`",
        default=None,
        ge=1,
    )

    @classmethod
    def experiment(cls, grids: Sequence[Self], code_folder: Path) -> Experiment:
        """The experiment of a section with these grids. The results keep any user's code in `code_folder`."""
        return cls.spec

    @classmethod
    def _split(cls, given: Any, files: Files) -> tuple[dict[str, Any], dict[str, Any]]:
        """The keys that are axes, and the others."""
        keys = with_known_keys(given, cls.model_fields)
        return keys, {name: keys.pop(name) for name in Grid.model_fields if name in keys and name != "seeds"}

    @classmethod
    def _fields_from(cls, listed: dict[str, list[Any]]) -> dict[str, Any]:
        return listed

    @classmethod
    def _lazy_axes(cls, given: Any, files: Files) -> tuple[dict[str, list[Any]], dict[str, Any]]:
        """The axes, with their ranges not yet expanded, and the other keys."""
        keys, others = cls._split(given, files)
        lazy = {}
        for name, value in keys.items():
            try:
                lazy[name] = axes.seed_pieces(value) if name == "seeds" else axes.pieces(value)
            except ValueError as error:
                shown = f" = {shortened(value)}" if isinstance(value, str) else ""
                raise ValueError(f"{name}{shown}: {error}") from None
        return lazy, others

    @classmethod
    def size(cls, given: Any, files: Files) -> tuple[int, int, int]:
        """The most runs, points and jobs of `seeds_per_job` that a grid can make, without expanding it."""
        try:
            lazy, others = cls._lazy_axes(given, files)
        except ValueError:
            return 0, 0, 0  # Validation names the fault, before it expands anything.
        lengths = {name: sum(map(len, pieces)) for name, pieces in lazy.items()}
        seeds = lengths.pop("seeds", 1)
        options = sum(lengths.pop(name, 0) for name in cls.spec.options.model_fields)
        if "precision" in others:
            seeds = max(seeds, _count(others.get("max_seeds")) or MAX_SEEDS_FACTOR * seeds)
        per_job = _count(others.get("seeds_per_job"))
        jobs_per_point = -(-seeds // per_job) if per_job else 0
        points = math.prod(lengths.values())
        return points * seeds + options, points, points * jobs_per_point

    @model_validator(mode="before")
    @classmethod
    def _list_the_axes(cls, given: Any, info: ValidationInfo) -> dict[str, Any]:
        lazy, others = cls._lazy_axes(given, info.context or Files())
        listed = {name: list(itertools.chain(*pieces)) for name, pieces in lazy.items()}
        return cls._fields_from(listed) | others

    @field_validator("precision")
    @classmethod
    def _has_known_columns(cls, targets: dict[str, Target]) -> dict[str, Target]:
        return with_known_columns(targets, cls.spec)

    @model_validator(mode="after")
    def _has_room_for_its_seeds(self) -> Self:
        if self.max_seeds and not self.precision:
            raise ValueError("max_seeds has no effect without precision; add that, or set seeds instead")
        if self.max_seeds and self.max_seeds < len(self.seeds):
            raise ValueError(
                f"max_seeds = {self.max_seeds} is below the {len(self.seeds)} seeds that each point starts "
                "with; raise it, or lower seeds"
            )
        return self

    @model_validator(mode="after")
    def _make_the_points(self, info: ValidationInfo) -> Self:
        self._points = self._all_points(info.context or Files())
        return self

    def _all_points(self, files: Files) -> list[Point]:
        return list(map(self._point, self._combinations()))

    def _combinations(self) -> Iterator[dict[str, Any]]:
        """Each choice of one value from every axis that the study gives."""
        given = {name: getattr(self, name) for name in axis_keys(self.spec.point) if getattr(self, name)}
        return (dict(zip(given, values, strict=True)) for values in itertools.product(*given.values()))

    def _vocabulary(self, given: Mapping[str, Any]) -> Vocabulary:
        point = self.spec.point
        return Vocabulary(axis_keys(point), True, point.default_of, partial(within_limits, point))

    def _made(self, values: dict[str, Any]) -> Point:
        """The point with these values, which hold no formula."""
        return self.spec.point(**values)

    def _point(self, given: dict[str, Any]) -> Point:
        """The point of one combination, with its formulas worked out."""
        if not any(isinstance(value, Formula) for value in given.values()):
            return self._made(given)
        keys = PointKeys(given, self._vocabulary(given))
        try:
            return self._made(keys.given())
        except ValidationError as error:
            raise ValueError(f"{explain(error)} (with the formulas{keys.place})") from None

    @property
    def points(self) -> list[Point]:
        return self._points

    @property
    def functions(self) -> list[Function]:
        """The user's functions that it names."""
        return []

    def warnings(self) -> Iterator[str]:
        """Warnings about values that may not be what was meant."""
        for name, values in self._axes().items():
            yield from filter(None, (rounding_warning(f"{self.spec.name}.{name}", value) for value in values))

    def _axes(self) -> dict[str, list[Any]]:
        def written(value: Any) -> Any:
            # The one null that a study can spell is tau0's.
            return "uniform" if value is None else to_jsonable_python(formulas.as_written(value))

        keys = [*axis_keys(self.spec.point), *self.spec.options.model_fields]
        return {name: list(map(written, getattr(self, name))) for name in keys}

    def as_written(self, packing: bool = True) -> dict[str, Any]:
        """The grid in its clean form. Without `packing`, it leaves out the keys that change no table."""
        own = {
            "seeds": self.seeds,
            "precision": {column: target.as_written() for column, target in self.precision.items()},
            "max_seeds": self.max_seeds,
            "seeds_per_job": packing and self.seeds_per_job,
        }
        return {name: value for part in (self._axes(), own) for name, value in part.items() if value}


def grid_of(spec: Experiment, base: type[Grid]) -> type[Grid]:
    """The model of an experiment's grid: a list of values for each key of its point."""
    fields: dict[str, Any] = {}
    numeric = [name for name, column in spec.key_columns().items() if column.kind in (int, float)]
    for name, info in {**axis_keys(spec.point), **spec.options.model_fields}.items():
        item = Annotated[_item_type(info), or_formula(numeric)] if name in numeric else _item_type(info)
        fields[name] = Annotated[list[item], _Distinct], []  # type: ignore[valid-type]
    grid = create_model(f"{spec.name}_grid", __base__=base, **fields)
    grid.spec = spec
    return grid
