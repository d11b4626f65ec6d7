"""The pydantic model of a study."""

import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    ValidationError,
    create_model,
    model_validator,
)

from .._experiments import NAMES, custom, experiment
from .._experiments.code import Code
from .._experiments.keys import Keys, key
from .._input.messages import explain, with_known_keys
from .._input.values import InputError, Real, rounding_warning
from .._input.words import first_few
from . import axes, reading
from .custom import CustomGrid
from .functions import Files
from .grid import Grid, grid_of

_CODE = "code"
MOST_POINTS = MOST_JOBS = 100_000
DEFAULT_JOB_HOURS, DEFAULT_CHECKPOINT_MINUTES = 12, 10

_GRIDS = {name: grid_of(experiment(name)) for name in NAMES} | {custom.NAME: CustomGrid}


def _folder_name(name: Any) -> str:
    text = (
        unicodedata.normalize("NFC", str(name).strip()) if isinstance(name, str) or type(name) is int else ""
    )
    if "\ufffd" in text:
        raise ValueError("has letters in an unknown encoding; save the file as UTF-8")
    if not re.fullmatch(r"\w([\w .+-]*[\w+-])?", text) or len(text.encode()) > 100:
        raise ValueError("is not a plain folder name; write text of up to 100 letters, digits, - and _")
    return reading.as_file_name(text)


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
            raise ValueError(f"there is nothing to run; add a section: {', '.join(_GRIDS)}")
        limits = [
            (axes.MOST_RUNS, "runs", "shorten an axis or split the study"),
            (MOST_POINTS, "points", "shorten an axis or split the study"),
            (MOST_JOBS, "jobs", "raise seeds_per_job, or remove it to let runs be packed"),
        ]
        for total, (limit, what, mend) in zip(map(sum, zip(*sizes, strict=True)), limits, strict=True):
            if total > limit:
                raise ValueError(f"{total:,} {what} are beyond the limit of {limit:,} {what}; {mend}")
        return keys

    @model_validator(mode="after")
    def _has_one_kind_in_each_column(self) -> Self:
        try:
            CustomGrid.experiment(getattr(self, custom.NAME), Path())
        except InputError as error:
            raise ValueError(f"{custom.NAME}: {error}") from None
        return self

    def sections(self) -> dict[str, list[Grid]]:
        return {name: getattr(self, name) for name in _GRIDS if getattr(self, name)}

    def warnings(self) -> list[str]:
        found = (
            rounding_warning(f"{section}.{name}", value)
            for section, grids in self.sections().items()
            for grid in grids
            for name, values in grid.as_written(packing=False).items()
            if isinstance(values, list)
            for value in values
        )
        doubts = (words for grid in getattr(self, custom.NAME) for words in grid.warnings())
        return first_few(list(dict.fromkeys(filter(None, [*found, *doubts]))), "such values")

    def as_written(self) -> dict[str, Any]:
        """The study in its clean form, which reads back as the same study."""
        sections = {name: [grid.as_written() for grid in grids] for name, grids in self.sections().items()}
        settings = {name: getattr(self, name) for name in Study.model_fields if name in self.model_fields_set}
        return settings | sections

    def frozen(self) -> dict[str, Any]:
        """All that a job needs of the study, as JSON: its clean form, and the code that it names."""
        found = (grid.found for grid in getattr(self, custom.NAME))
        return self.as_written() | {_CODE: {label.rpartition(":")[0]: code for label, code, *_ in found}}


_fields: dict[str, Any] = {name: (list[grid], []) for name, grid in _GRIDS.items()}  # type: ignore[valid-type]
_FullStudy = create_model("Study", __base__=Study, **_fields)


def _overridden(given: Any, overrides: Any, any_case: bool = True) -> Any:
    if isinstance(overrides, Mapping) and isinstance(given, list) and all(isinstance(g, dict) for g in given):
        return [_overridden(grid, overrides, any_case) for grid in given]
    if not isinstance(overrides, Mapping) or not isinstance(given, Mapping):
        return overrides
    spelling = {name.lower(): name for name in given if any_case}
    changes = {spelling.get(str(name).lower(), name): value for name, value in overrides.items()}
    # To a user's function, T and t are two arguments.
    return {
        **given,
        **{
            name: _overridden(given.get(name), value, str(name).lower() != custom.NAME)
            for name, value in changes.items()
        },
    }


def from_written(written: dict[str, Any]) -> Study:
    """The inverse of `Study.frozen`. It reads no file."""
    given = reading.with_text_quoted({name: value for name, value in written.items() if name != _CODE})
    codes = {file: Code(*code) for file, code in written.get(_CODE, {}).items()}
    return _FullStudy.model_validate(given, context=Files(codes=codes))


def load(path: Path, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read and validate a study. Every fault is an InputError that starts with the file's name."""
    try:
        given = reading.read(path) or {}
        if isinstance(given, dict):
            unnamed = not any(name.strip().lower() == "name" for name in given)
            given = _overridden({"name": path.stem} | given if unnamed else given, overrides or {})
        return _FullStudy.model_validate(given, context=Files(path.resolve().parent))
    except ValidationError as error:
        message = explain(error)
    except InputError as error:
        message = str(error)
    raise InputError("\n".join(f"{path}: {line}" for line in message.splitlines()))
