"""The runs and jobs of a study, what they cost, and where their results lie."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from .._experiments import experiment
from .._experiments.identity import digest, folder_name, parameters
from .._experiments.spec import Cost, Experiment, Point
from .model import Grid, Study

# What a job needs before it simulates anything.
START = Cost(seconds=1.0, memory_mb=300, disk_kb=0)
FIGURE_ENDINGS = ("png", "pdf")


class Job(NamedTuple):
    spec: Experiment
    point: Point
    folder: str  # under runs/
    seeds: Sequence[int]

    @property
    def name(self) -> str:
        first, last = self.seeds[0], self.seeds[-1]
        batch = f"seed-{first}" if first == last else f"seeds-{first}-{last}-{digest(self.seeds)[:6]}"
        return f"{self.folder}/{batch}"

    def cost(self) -> Cost:
        run, count = self.spec.cost(self.point), len(self.seeds)
        return Cost(START.seconds + count * run.seconds, START.memory_mb + run.memory_mb, count * run.disk_kb)


@dataclass(frozen=True)
class Section:
    spec: Experiment
    seeds: dict[Point, list[int]]
    jobs: list[Job]
    options: dict[str, list[Any]]
    plots: list[str]


def _in_order(point: Point) -> list[tuple[bool, Any]]:
    return [(value is None, value) for value in parameters(point).values()]


def _section(spec: Experiment, grids: list[Grid]) -> Section:
    """A point that several grids name runs once, with all their seeds."""
    asked: dict[Point, list[Grid]] = {}
    for grid in grids:
        for point in dict.fromkeys(grid.points):
            asked.setdefault(point, []).append(grid)
    seeds, jobs = {}, []
    for point in sorted(asked, key=_in_order):
        seeds[point] = sorted({seed for grid in asked[point] for seed in grid.seeds})
        batch, folder = (
            max(grid.seeds_per_job for grid in asked[point]),
            f"{spec.name}/{folder_name(spec, point)}",
        )
        jobs += [
            Job(spec, point, folder, seeds[point][i : i + batch]) for i in range(0, len(seeds[point]), batch)
        ]
    chosen = {
        name: [value for grid in grids for value in getattr(grid, name)] for name in spec.options.model_fields
    }
    options = {name: list(dict.fromkeys(values)) for name, values in chosen.items() if values}
    return Section(
        spec, seeds, jobs, options, [name for name, plot in spec.plots.items() if plot.wanted(seeds)]
    )


class Plan:
    """Paths are relative to the working folder."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.sections = {name: _section(experiment(name), grids) for name, grids in study.sections().items()}
        self.folder = Path("results", study.name)
        self.runs, self.tables, self.figures = (self.folder / part for part in ("runs", "tables", "figures"))
        self.report = self.folder / "report.html"
        self.bookkeeping = self.folder / ".workflow"
        self.summary = self.bookkeeping / "summary.txt"

    def jobs(self) -> Iterator[Job]:
        for section in self.sections.values():
            yield from section.jobs

    def table_files(self, *experiments: str) -> dict[str, Path]:
        """The tables of some experiments, or of all."""
        names = (
            name for section in experiments or self.sections for name in self.sections[section].spec.tables
        )
        return {name: self.table_file(name) for name in names}

    def table_file(self, name: str) -> Path:
        return self.tables / f"{name}.parquet"

    def figure_file(self, name: str, ending: str = "png") -> Path:
        return self.figures / f"{name}.{ending}"

    def figure_files(self) -> list[Path]:
        plots = [plot for section in self.sections.values() for plot in section.plots]
        return [self.figure_file(plot, ending) for plot in plots for ending in FIGURE_ENDINGS]

    def drawn_from(self, experiment: str) -> list[str]:
        """The experiments whose tables an experiment's figures read."""
        return [
            name
            for name in (experiment, *self.sections[experiment].spec.compared_with)
            if name in self.sections
        ]

    def provenance(self, *experiments: str) -> dict[str, Any]:
        """All that the tables of some experiments, or of all, depend on."""
        names = experiments or self.sections
        grids = {name: [grid.as_written() for grid in self.study.sections()[name]] for name in names}
        for grid in (grid for section in grids.values() for grid in section):
            del grid["seeds_per_job"]
        versions = {name: self.sections[name].spec.model_version for name in names}
        return {"study": self.study.name, "parameters": grids, "model_versions": versions}
