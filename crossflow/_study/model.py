"""The pydantic model of a study. Each section's grid is derived from its experiment's point."""

import itertools
import math
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    PrivateAttr,
    ValidationError,
    create_model,
    model_validator,
)

from .._experiments import NAMES, experiment
from .._experiments.spec import Experiment, Keys, Point, key
from .._input.messages import explain, shortened, with_known_keys
from .._input.values import InputError, Real, Whole, as_seed, as_whole, rounding_warning
from .._input.words import first_few
from . import axes, reading

MOST_POINTS = MOST_JOBS = 100_000
DEFAULT_JOB_HOURS, DEFAULT_CHECKPOINT_MINUTES = 12, 10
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
    def _lazy_axes(cls, given: Any) -> tuple[dict[str, list[Any]], Any]:
        keys, lazy = with_known_keys(given, cls.model_fields), {}
        seeds_per_job = keys.pop("seeds_per_job", None)
        for name, value in keys.items():
            try:
                lazy[name] = axes.seed_pieces(value) if name == "seeds" else axes.pieces(value)
            except ValueError as error:
                shown = f" = {shortened(value)}" if isinstance(value, str) else ""
                raise ValueError(f"{name}{shown}: {error}") from None
        return lazy, seeds_per_job

    @classmethod
    def size(cls, given: Any) -> tuple[int, int, int]:
        """The most runs, points and jobs of `seeds_per_job` that a grid can make, without expanding it."""
        try:
            lazy, seeds_per_job = cls._lazy_axes(given)
        except ValueError:
            return 0, 0, 0  # Validation names the fault, before it expands anything.
        lengths = {name: sum(map(len, pieces)) for name, pieces in lazy.items()}
        seeds = lengths.pop("seeds", 1)
        options = sum(lengths.pop(name, 0) for name in cls.spec.options.model_fields)
        try:
            jobs_per_point = -(-seeds // max(1, as_whole(seeds_per_job)))
        except ValueError:
            jobs_per_point = 0
        points = math.prod(lengths.values())
        return points * seeds + options, points, points * jobs_per_point

    @model_validator(mode="before")
    @classmethod
    def _list_the_axes(cls, given: Any) -> dict[str, Any]:
        lazy, seeds_per_job = cls._lazy_axes(given)
        return {name: list(itertools.chain(*pieces)) for name, pieces in lazy.items()} | {
            "seeds_per_job": seeds_per_job
        }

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


def _grid_of(spec: Experiment) -> type[Grid]:
    fields: dict[str, Any] = {}
    for name, info in {**spec.point.model_fields, **spec.options.model_fields}.items():
        item = Annotated[(info.annotation, *info.metadata)] if info.metadata else info.annotation
        fields[name] = Annotated[list[item], _Distinct], []  # type: ignore[valid-type]
    grid = create_model(f"{spec.name}_grid", __base__=Grid, **fields)
    grid.spec = spec
    return grid


_GRIDS = {name: _grid_of(experiment(name)) for name in NAMES}


def _folder_name(name: Any) -> str:
    text = unicodedata.normalize("NFC", str(name).strip()) if type(name) in (str, int) else ""
    if "\ufffd" in text:
        raise ValueError("has letters in an unknown encoding; save the file as UTF-8")
    if not re.fullmatch(r"\w([\w .+-]*[\w+-])?", text) or len(text.encode()) > 100:
        raise ValueError("is not a plain folder name; write text of up to 100 letters, digits, - and _")
    return text


class Study(Keys):
    """A name, and for each experiment a list of grids, whose fields are added below."""

    name: Annotated[str, BeforeValidator(_folder_name)] = key(
        "The folder in results/; by default the study file's name without its ending"
    )
    job_minutes: Real | None = key(
        "The length that jobs are packed to; by default chosen from the study's cost and the back end",
        default=None,
        gt=0,
    )
    max_job_hours: Real = key(
        "No job asks for more time, on any attempt. A longer run goes on in further jobs",
        default=DEFAULT_JOB_HOURS,
        gt=0,
        le=10**5,
    )
    checkpoint_minutes: Real = key(
        "The most work that a kill can cost a run; may be a fraction",
        default=DEFAULT_CHECKPOINT_MINUTES,
        gt=0,
    )

    @model_validator(mode="before")
    @classmethod
    def _is_within_limits(cls, given: Any) -> dict[str, Any]:
        keys, sizes = with_known_keys(given, cls.model_fields), list[tuple[int, int, int]]()
        for name in _GRIDS.keys() & keys:
            if not keys[name]:
                raise ValueError(f"{name} is empty; give its keys, indented, or remove it")
            keys[name] = keys[name] if isinstance(keys[name], list) else [keys[name]]
            sizes += map(_GRIDS[name].size, keys[name])
        if not _GRIDS.keys() & keys:
            raise ValueError(f"there is nothing to run; add a section: {', '.join(NAMES)}")
        limits = [
            (axes.MOST_RUNS, "runs", "shorten an axis or split the study"),
            (MOST_POINTS, "points", "shorten an axis or split the study"),
            (MOST_JOBS, "jobs", "raise seeds_per_job, or remove it to let runs be packed"),
        ]
        for total, (limit, what, mend) in zip(map(sum, zip(*sizes, strict=True)), limits, strict=True):
            if total > limit:
                raise ValueError(f"{total:,} {what} are beyond the limit of {limit:,} {what}; {mend}")
        return keys

    def sections(self) -> dict[str, list[Grid]]:
        return {name: getattr(self, name) for name in NAMES if getattr(self, name)}

    def warnings(self) -> list[str]:
        found = (
            rounding_warning(f"{section}.{name}", value)
            for section, grids in self.sections().items()
            for grid in grids
            for name, values in grid.as_written(packing=False).items()
            for value in values
        )
        return first_few(list(dict.fromkeys(filter(None, found))), "such values")

    def as_written(self) -> dict[str, Any]:
        """The study in its clean form, which reads back as the same study."""
        sections = {name: [grid.as_written() for grid in grids] for name, grids in self.sections().items()}
        settings = {name: getattr(self, name) for name in Study.model_fields if name in self.model_fields_set}
        return settings | sections


_fields: dict[str, Any] = {name: (list[grid], []) for name, grid in _GRIDS.items()}  # type: ignore[valid-type]
_FullStudy = create_model("Study", __base__=Study, **_fields)


def _overridden(given: Any, overrides: Any) -> Any:
    if isinstance(overrides, Mapping) and isinstance(given, list) and all(isinstance(g, dict) for g in given):
        return [_overridden(grid, overrides) for grid in given]
    if not isinstance(overrides, Mapping) or not isinstance(given, Mapping):
        return overrides
    spelling = {name.lower(): name for name in given}
    changes = {spelling.get(str(name).lower(), name): value for name, value in overrides.items()}
    return {**given, **{name: _overridden(given.get(name), value) for name, value in changes.items()}}


def from_written(written: dict[str, Any]) -> Study:
    """The inverse of `Study.as_written`."""
    return _FullStudy.model_validate(written)


def load(path: Path, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read and validate a study. Every fault is an InputError that starts with the file's name."""
    try:
        given = reading.read(path) or {}
        if isinstance(given, dict):
            unnamed = not any(name.strip().lower() == "name" for name in given)
            given = _overridden({"name": path.stem} | given if unnamed else given, overrides or {})
        return _FullStudy.model_validate(given)
    except ValidationError as error:
        message = explain(error)
    except InputError as error:
        message = str(error)
    raise InputError("\n".join(f"{path}: {line}" for line in message.splitlines()))
