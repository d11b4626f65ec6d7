"""The jobs that follow the simulations: tables, validation, figures and the report."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from .._experiments import NAMES, experiment
from .._experiments.identity import parameters, run_file
from .._experiments.spec import Point
from .._experiments.tabulation import frames, schemas
from .._input.values import InputError
from .._store.files import atomic_write, write_text
from .._store.parquet import writing
from .._store.record import Record, read_record
from .._store.tables import read_table
from .._study.plan import FIGURE_ENDINGS, Plan


class _StoredRuns(Sequence[Record]):
    """The runs of one point, read one at a time, so that memory does not grow with their number."""

    def __init__(self, folder: Path, point: Point, seeds: list[int]) -> None:
        self._folder, self._point, self._seeds = folder, point, seeds

    def __len__(self) -> int:
        return len(self._seeds)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return _StoredRuns(self._folder, self._point, self._seeds[index])
        run = read_record(path := run_file(self._folder, self._seeds[index]))
        if (run.seed, run.parameters) != (self._seeds[index], parameters(self._point)):
            raise InputError(f"{path} holds another run than its name says; move it away and rerun the study")
        return run


class _StoredTables(Mapping[str, pd.DataFrame]):
    """A study's tables, each read when it is first asked for."""

    def __init__(self, plan: Plan, *experiments: str) -> None:
        self._files = plan.table_files(*experiments)
        self._read: dict[str, pd.DataFrame] = {}

    def __len__(self) -> int:
        return len(self._files)

    def __iter__(self) -> Iterator[str]:
        return iter(self._files)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._read:
            self._read[name] = read_table(self._files[name])
        return self._read[name]


def tables(plan: Plan, name: str) -> None:
    section = plan.sections[name]
    folders = {job.point: plan.runs / job.folder for job in section.jobs}
    sweep = {point: _StoredRuns(folders[point], point, seeds) for point, seeds in section.seeds.items()}
    for table, rows in frames(section.spec, sweep).items():
        schema = schemas(section.spec)[table]
        with writing(plan.table_file(table), schema, plan.provenance(name)) as writer:
            writer.write_table(pa.Table.from_pandas(rows, schema))


def validation(plan: Plan) -> None:
    from .._report.verdicts import write_verdicts

    stored = _StoredTables(plan)
    claims = {name: list(section.spec.parts.claims.claims(stored)) for name, section in plan.sections.items()}
    write_verdicts(claims, plan.table_file("validation"), plan.provenance())


def figures(plan: Plan, name: str) -> None:
    from .._figures.style import theme

    section, stored = plan.sections[name], _StoredTables(plan, *plan.drawn_from(name))
    with theme():
        for plot in section.plots:
            figure = section.spec.parts.figures.FIGURES[plot](stored, section.options)
            for ending in FIGURE_ENDINGS:
                with atomic_write(plan.figure_file(plot, ending)) as file:
                    figure.savefig(file, format=ending)
                figure.set_layout_engine("none")  # The layout is slow, and holds for the next format too.


def _remove_leftovers(plan: Plan) -> None:
    """Tables and figures of sections that the study no longer has would pass for its results."""
    drawn = {name for section in plan.sections.values() for name in section.plots}
    for spec in map(experiment, NAMES):
        stale = [plan.table_file(name) for name in spec.tables if spec.name not in plan.sections]
        stale += [plan.figure_file(name, end) for name in spec.plots.keys() - drawn for end in FIGURE_ENDINGS]
        for path in stale:
            path.unlink(missing_ok=True)


def report(plan: Plan) -> None:
    from .._report.page import page, terminal_summary

    _remove_leftovers(plan)
    verdicts, stored = read_table(plan.table_file("validation")), _StoredTables(plan)
    write_text(plan.report, page(plan, verdicts, stored))
    write_text(plan.summary, terminal_summary(plan, verdicts, stored))
