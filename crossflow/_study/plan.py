"""The points and seeds of a study, and where their results lie."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

from .._experiments.shared.code import Code
from .._experiments.shared.identity import folder_name, key_values
from .._experiments.shared.keys import Point
from .._experiments.shared.spec import Experiment
from .model import Grid, Study
from .precision import MAX_SEEDS_FACTOR, PrecisionStatus, PrecisionTarget

FIGURE_ENDINGS = ("png", "pdf")
VERDICT_TABLE = "validation"


class Runs(NamedTuple):
    """Some runs of one point."""

    point: Point
    folder: str  # under runs/
    seeds: list[int]
    seeds_per_job: int | None = None


@dataclass(frozen=True)
class Section:
    """One experiment of a study, with the runs of all its grids."""

    spec: Experiment
    runs: list[Runs]  # in the order of the tables
    options: dict[str, list[Any]]
    # By folder, for the points that are run to a precision. Their seeds follow from their statuses.
    targets: dict[str, PrecisionTarget] = field(default_factory=dict)
    statuses: dict[str, PrecisionStatus] = field(default_factory=dict)

    def unsettled(self) -> set[str]:
        """The folders of the points that may need more seeds."""
        return self.targets.keys() - {folder for folder, status in self.statuses.items() if status.settled}

    def with_most_seeds(self, points: list[Runs]) -> list[Runs]:
        """These points with the seeds that they would get if none reached its precision."""
        longest = []
        for runs in points:
            target = self.targets.get(runs.folder)
            longest.append(runs._replace(seeds=target.first_seeds(target.most)) if target else runs)
        return longest

    @cached_property
    def plots(self) -> list[str]:
        points = [runs.point for runs in self.runs]
        return [name for name, plot in self.spec.plots.items() if plot.wanted(points)]


def count(runs: list[Runs]) -> int:
    return sum(len(some.seeds) for some in runs)


def _in_order(point: Point) -> list[tuple[str, bool, Any]]:
    """What points are sorted by. It has the keys' names, since points need not have the same keys."""
    # An added key at a fixed default is left out, so that the order stays that of earlier releases.
    unset = {name: type(point).model_fields[name].default for name in point.added_keys}.items()
    return [
        (name, value is None, value)
        for name, value in key_values(point).items()
        # A rule's arguments follow as numbers.
        if name == "rule" or ((name, value) not in unset and name != "rule_arguments")
    ]


def _targets(grids: list[Grid], runs: Mapping[Point, Runs]) -> dict[str, PrecisionTarget]:
    """Each point's precision. Of several grids that name it, all targets and the largest `max_seeds` hold."""
    targets: dict[str, PrecisionTarget] = {}
    for grid in grids:
        for point in grid.points if grid.precision else ():
            _, folder, seeds, _ = runs[point]
            other = targets.get(folder, PrecisionTarget([], seeds, len(seeds)))
            most = max(other.most, grid.max_seeds or MAX_SEEDS_FACTOR * len(grid.seeds))
            targets[folder] = PrecisionTarget(sorted({*other.targets, *grid.precision.items()}), seeds, most)
    return targets


def _section(grids: list[Grid], code_folder: Path) -> Section:
    """The runs of a section's grids. A point that several grids name runs once, with all their seeds."""
    spec, runs = grids[0].experiment(grids, code_folder), {}
    for grid in grids:
        seeds = sorted(grid.seeds)
        for point in grid.points:
            if point not in runs:
                folder = f"{spec.name}/{folder_name(spec, point)}"
                runs[point] = Runs(point, folder, seeds, grid.seeds_per_job)
                continue
            batch = max(runs[point].seeds_per_job or 0, grid.seeds_per_job or 0) or None
            all_seeds = sorted({*runs[point].seeds, *seeds})
            runs[point] = runs[point]._replace(seeds=all_seeds, seeds_per_job=batch)
    options = {}
    for name in spec.options.model_fields:
        values = [value for grid in grids for value in getattr(grid, name)]
        if values:
            options[name] = list(dict.fromkeys(values))
    in_order = [runs[point] for point in sorted(runs, key=_in_order)]
    return Section(spec, in_order, options, _targets(grids, runs))


class Folder:
    """The layout of a study's results. Paths are relative to the working folder."""

    def __init__(self, name: str) -> None:
        self.place_in(Path("results", name))

    def place_in(self, folder: Path) -> None:
        self.folder = folder
        self.runs, self.checkpoints = self.folder / "runs", self.folder / "checkpoints"
        self.code = self.folder / "code"
        self.bookkeeping = self.folder / ".workflow"
        self.output = self.folder  # holds the tables, the figures and the report

    @property
    def tables(self) -> Path:
        return self.output / "tables"

    @property
    def figures(self) -> Path:
        return self.output / "figures"

    @property
    def report(self) -> Path:
        return self.output / "report.html"

    def table_file(self, name: str) -> Path:
        return self.tables / f"{name}.parquet"

    def figure_file(self, name: str, ending: str = "png") -> Path:
        return self.figures / f"{name}.{ending}"

    def log(self, job: str) -> str:
        return f"{self.folder}/logs/{job}.log"


class Plan(Folder):
    """A study's sections, each with its experiment and its runs."""

    def __init__(self, study: Study) -> None:
        super().__init__(study.name)
        self.study = study
        self.sections = {name: _section(grids, self.code) for name, grids in study.sections().items()}
        self.left_out: dict[str, Any] | None = None  # what a partial plan lacks, as its files' headers say

    def partial(self, runs: Mapping[str, list[Runs]], left_out: dict[str, Any], output: Path) -> Self:
        """The same study with these runs alone, whose tables, figures and report go to another folder."""
        plan = copy.copy(self)
        plan.sections = {name: replace(self.sections[name], runs=some) for name, some in runs.items() if some}
        plan.left_out, plan.output = left_out, output
        return plan

    def with_stored_columns(self, *experiments: str) -> Self:
        """The same study, whose experiments know the results that their stored tables have."""
        from .._experiments.shared.tabulation import as_stored
        from .._store.parquet import stored_columns

        plan = copy.copy(self)
        plan.sections = dict(self.sections)
        for name in experiments or self.sections:
            spec = as_stored(self.sections[name].spec, stored_columns(self.table_file(name)))
            plan.sections[name] = replace(self.sections[name], spec=spec)
        return plan

    def table_files(self, *experiments: str) -> dict[str, Path]:
        """The tables of some experiments, or of all."""
        names = (
            name for section in experiments or self.sections for name in self.sections[section].spec.tables
        )
        return {name: self.table_file(name) for name in names}

    def drawn_from(self, experiment: str) -> list[str]:
        """The experiments whose tables an experiment's figures read."""
        others = self.sections[experiment].spec.compared_with
        return [name for name in (experiment, *others) if name in self.sections]

    def provenance(self, *experiments: str) -> dict[str, Any]:
        """All that the tables of some experiments, or of all, depend on."""
        names = experiments or self.sections
        grids = {
            name: [grid.as_written(packing=False) for grid in self.study.sections()[name]] for name in names
        }
        versions = {name: self.sections[name].spec.model_version for name in names}
        partial = {} if self.left_out is None else {"partial": True, "missing": self.left_out}
        digests = {function: code.digest for function, code in self.codes(*names).items()}
        code = {"code_digests": digests} if digests else {}
        return {"study": self.study.name, "parameters": grids, "model_versions": versions, **code, **partial}

    def codes(self, *experiments: str) -> dict[str, Code]:
        """The user's code behind some experiments, or behind all, by file and function."""
        specs = (self.sections[name].spec for name in experiments or self.sections)
        return {function: code for spec in specs for function, code in spec.codes.items()}
