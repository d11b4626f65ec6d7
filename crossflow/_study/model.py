"""The pydantic model of a study."""

import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ValidationError, ValidationInfo, create_model, model_validator

from .._experiments import NAMES, SECTIONS, experiment
from .._experiments.shared.code import Code
from .._experiments.shared.functions import Files
from .._experiments.shared.identity import key_values
from .._experiments.shared.keys import Keys, Point, key
from .._experiments.shared.rules import RulePoint
from .._experiments.shared.spec import Experiment
from .._input.messages import explain, with_known_keys
from .._input.values import InputError, Real, as_file_name
from .._input.words import counted, first_few, settings
from . import axes, reading
from .custom import CustomGrid
from .grid import Grid, grid_of
from .rules import RuleGrid

_CODE = "code"
MOST_POINTS = MOST_JOBS = 100_000
DEFAULT_JOB_HOURS, DEFAULT_CHECKPOINT_MINUTES = 12, 10

GRIDS: dict[str, type[Grid]] = {
    spec.name: grid_of(spec, RuleGrid if issubclass(spec.point, RulePoint) else Grid)
    for spec in map(experiment, NAMES)
}
GRIDS[CustomGrid.spec.name] = CustomGrid


def _folder_name(name: Any) -> str:
    """A study's name, if a folder can have it on any system."""
    text = (
        unicodedata.normalize("NFC", str(name).strip()) if isinstance(name, str) or type(name) is int else ""
    )
    if "\ufffd" in text:
        raise ValueError("has letters in an unknown encoding; save the file as UTF-8")
    if not re.fullmatch(r"\w([\w .+-]*[\w+-])?", text) or len(text.encode()) > 100:
        raise ValueError("is not a plain folder name; write text of up to 100 letters, digits, - and _")
    return as_file_name(text)


def _written_keys(grids: list[Grid]) -> set[str]:
    """The keys that the study gives, with each argument of a rule as a key of its own."""
    names: set[str] = set()
    for grid in grids:
        written = grid.as_written()
        arguments = written.pop("rule_arguments", {}) if isinstance(grid, RuleGrid) else {}
        names |= {*written, *arguments}
    return names


def _point_warnings(section: str, grids: list[Grid]) -> Iterator[str]:
    """The warnings of a section's points, each once, at the first point that raises it."""
    points = dict.fromkeys(point for grid in grids for point in grid.points)
    raised: dict[str, list[Point]] = {}
    for point in points:
        for words in point.warnings():
            raised.setdefault(words, []).append(point)
    written = _written_keys(grids)
    every = list(map(key_values, points)) if raised else []
    varied = {name for name in written if len({keys.get(name) for keys in every}) > 1}
    for words, (first, *others) in raised.items():
        place = settings({name: value for name, value in key_values(first).items() if name in varied})
        more = f" and {counted(len(others), 'other point')}" if others else ""
        yield f"{section} at {place}{more}: {words}" if place else f"{section}{more}: {words}"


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
    extra: Any = key("Anything, for your own Snakemake rules to read; crossflow ignores it", default=None)

    @model_validator(mode="before")
    @classmethod
    def _is_within_limits(cls, given: Any, info: ValidationInfo) -> dict[str, Any]:
        keys = with_known_keys(given, cls.model_fields)
        sizes: list[tuple[int, int, int]] = []  # the runs, points and jobs of each grid
        for name in GRIDS.keys() & keys:
            if not keys[name]:
                raise ValueError(f"{name} is empty; give its keys, indented, or remove it")
            keys[name] = keys[name] if isinstance(keys[name], list) else [keys[name]]
            sizes += (GRIDS[name].size(grid, info.context or Files()) for grid in keys[name])
        if not GRIDS.keys() & keys:
            raise ValueError(f"there is nothing to run; add a section: {', '.join(SECTIONS)}")
        limits = [
            (axes.MOST_RUNS, "runs", "shorten an axis, lower seeds or max_seeds, or split the study"),
            (MOST_POINTS, "points", "shorten an axis or split the study"),
            (MOST_JOBS, "jobs", "raise seeds_per_job, or remove it to let runs be packed"),
        ]
        for total, (limit, what, fix) in zip(map(sum, zip(*sizes, strict=True)), limits, strict=True):
            if total > limit:
                raise ValueError(f"{total:,} {what} are beyond the limit of {limit:,} {what}; {fix}")
        return keys

    @model_validator(mode="after")
    def _has_grids_that_fit_together(self) -> Self:
        for name, grids in self.sections().items():
            try:
                grids[0].experiment(grids, Path())
            except InputError as error:
                raise ValueError(f"{name}: {error}") from None
        return self

    def sections(self) -> dict[str, list[Grid]]:
        return {name: getattr(self, name) for name in GRIDS if getattr(self, name)}

    def written_keys(self, section: str) -> set[str]:
        return _written_keys(self.sections()[section])

    def warnings(self) -> list[str]:
        sections = self.sections()
        values = dict.fromkeys(words for grid in chain(*sections.values()) for words in grid.warnings())
        points = [line for name, grids in sections.items() for line in _point_warnings(name, grids)]
        return first_few(list(values), "such values") + first_few(points, "such warnings")

    def as_written(self) -> dict[str, Any]:
        """The study in its clean form, which reads back as the same study, apart from `extra`."""
        sections = {name: [grid.as_written() for grid in grids] for name, grids in self.sections().items()}
        given = self.model_fields_set - {"extra"}
        return {name: getattr(self, name) for name in Study.model_fields if name in given} | sections

    def frozen(self) -> dict[str, Any]:
        """All that a job needs of the study, as JSON: its clean form, and the code that it names."""
        codes: dict[str, Code] = {}
        for grid in chain(*self.sections().values()):
            codes |= {function.label.rpartition(":")[0]: function.code for function in grid.functions}
        return self.as_written() | {_CODE: codes}


_fields: dict[str, Any] = {name: (list[grid], []) for name, grid in GRIDS.items()}  # type: ignore[valid-type]
_FullStudy = create_model("Study", __base__=Study, **_fields)


def _overridden(given: Any, overrides: Any, any_case: bool = True) -> Any:
    """A study, or a part of one, with the values of Snakemake's --config in place of its own."""
    if isinstance(overrides, Mapping) and isinstance(given, list) and all(isinstance(g, dict) for g in given):
        return [_overridden(grid, overrides, any_case) for grid in given]
    if not isinstance(overrides, Mapping) or not isinstance(given, Mapping):
        return overrides
    spelling = {name.lower(): name for name in given if any_case}
    changes = {spelling.get(str(name).lower(), name): value for name, value in overrides.items()}

    def has_any_case(name: Any) -> bool:
        grid = GRIDS.get(str(name).lower())
        return any_case and (grid is None or grid.keys_have_any_case)

    return {
        **given,
        **{name: _overridden(given.get(name), value, has_any_case(name)) for name, value in changes.items()},
    }


def from_written(written: dict[str, Any]) -> Study:
    """The inverse of `Study.frozen`. It reads no file."""
    given = reading.with_text_quoted({name: value for name, value in written.items() if name != _CODE})
    codes = {file: Code(*code) for file, code in written.get(_CODE, {}).items()}
    return _FullStudy.model_validate(given, context=Files(codes=codes))


def written_experiment(written: dict[str, Any], section: str, code_folder: Path) -> Experiment:
    """One section's experiment from `Study.frozen`, with all that its runs need.

    Only `custom` is expanded for this, since its costs belong to its points.
    """
    if section not in NAMES:
        study = from_written({name: value for name, value in written.items() if name not in NAMES})
        grids = study.sections()[section]
        return grids[0].experiment(grids, code_folder)
    labels = [rule for grid in written[section] for rule in grid.get("rule", []) if ":" in rule]
    codes = {label: Code(*written[_CODE][label.rpartition(":")[0]]).kept_in(code_folder) for label in labels}
    return replace(experiment(section), codes=codes)


def _copies(given: Any) -> Path | None:
    """Where the study's results keep its code. None for a name that validation will refuse."""
    try:
        return Path("results", _folder_name(with_known_keys(given, _FullStudy.model_fields)["name"]), _CODE)
    except ValueError:
        return None


def load(
    path: Path, overrides: Mapping[str, Any] | None = None, given: Mapping[str, Any] | None = None
) -> Study:
    """Read and validate a study. Every fault is an InputError that starts with the file's name.

    `given` stands in for the file's content. A user's code is still looked for beside `path`.
    """
    try:
        given = (reading.read(path) or {}) if given is None else given
        if isinstance(given, Mapping):
            unnamed = not any(str(name).strip().lower() == "name" for name in given)
            given = _overridden({"name": path.stem, **given} if unnamed else given, overrides or {})
        return _FullStudy.model_validate(given, context=Files(path.resolve().parent, copies=_copies(given)))
    except ValidationError as error:
        message = explain(error)
    except InputError as error:
        message = str(error)
    raise InputError("\n".join(f"{path}: {line}" for line in message.splitlines()))
