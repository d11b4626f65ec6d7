"""One grid of a section. Its model is derived from its experiment's point."""

import itertools
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    PrivateAttr,
    create_model,
    model_validator,
)

from .._experiments.keys import Keys, Point, key
from .._experiments.spec import Experiment
from .._input.messages import shortened, with_known_keys
from .._input.values import Whole, as_seed, as_whole
from . import axes

_Distinct = AfterValidator(lambda values: list(dict.fromkeys(values)))


class Grid(Keys):
    """Every combination of its axes is a point, and every point runs with every seed."""

    spec: ClassVar[Experiment]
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

    @classmethod
    def experiment(cls, grids: Sequence[Self], code_folder: Path) -> Experiment:
        """That of a section with these grids."""
        return cls.spec

    @classmethod
    def _split(cls, given: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """The keys that are axes, and the others."""
        keys = with_known_keys(given, cls.model_fields)
        return keys, {"seeds_per_job": keys.pop("seeds_per_job", None)}

    @classmethod
    def _fields_from(cls, listed: dict[str, list[Any]]) -> dict[str, Any]:
        return listed

    @classmethod
    def _lazy_axes(cls, given: Any) -> tuple[dict[str, list[Any]], dict[str, Any]]:
        (keys, others), lazy = cls._split(given), {}
        for name, value in keys.items():
            try:
                lazy[name] = axes.seed_pieces(value) if name == "seeds" else axes.pieces(value)
            except ValueError as error:
                shown = f" = {shortened(value)}" if isinstance(value, str) else ""
                raise ValueError(f"{name}{shown}: {error}") from None
        return lazy, others

    @classmethod
    def size(cls, given: Any) -> tuple[int, int, int]:
        """The most runs, points and jobs of `seeds_per_job` that a grid can make, without expanding it."""
        try:
            lazy, others = cls._lazy_axes(given)
        except ValueError:
            return 0, 0, 0  # Validation names the fault, before it expands anything.
        lengths = {name: sum(map(len, pieces)) for name, pieces in lazy.items()}
        seeds = lengths.pop("seeds", 1)
        options = sum(lengths.pop(name, 0) for name in cls.spec.options.model_fields)
        try:
            jobs_per_point = -(-seeds // max(1, as_whole(others.get("seeds_per_job"))))
        except ValueError:
            jobs_per_point = 0
        points = math.prod(lengths.values())
        return points * seeds + options, points, points * jobs_per_point

    @model_validator(mode="before")
    @classmethod
    def _list_the_axes(cls, given: Any) -> dict[str, Any]:
        lazy, others = cls._lazy_axes(given)
        return cls._fields_from({name: list(itertools.chain(*its)) for name, its in lazy.items()}) | others

    @model_validator(mode="after")
    def _make_the_points(self) -> Self:
        given = {name: getattr(self, name) for name in self.spec.point.model_fields if getattr(self, name)}
        combinations = (
            dict(zip(given, values, strict=True)) for values in itertools.product(*given.values())
        )
        self._points = [self.spec.point(**keys) for keys in combinations]
        return self

    @property
    def points(self) -> list[Point]:
        return self._points

    def as_written(self, packing: bool = True) -> dict[str, Any]:
        values = self.model_dump(mode="json")
        keys = [*self.spec.point.model_fields, *self.spec.options.model_fields, "seeds"]
        # The one null that a study can spell is tau0's.
        lists = {name: ["uniform" if value is None else value for value in values[name]] for name in keys}
        written = lists | {"seeds_per_job": packing and self.seeds_per_job}
        return {name: value for name, value in written.items() if value}


def grid_of(spec: Experiment) -> type[Grid]:
    fields: dict[str, Any] = {}
    for name, info in {**spec.point.model_fields, **spec.options.model_fields}.items():
        item = Annotated[(info.annotation, *info.metadata)] if info.metadata else info.annotation
        fields[name] = Annotated[list[item], _Distinct], []  # type: ignore[valid-type]
    grid = create_model(f"{spec.name}_grid", __base__=Grid, **fields)
    grid.spec = spec
    return grid
