"""The tables that one study of all the runs of several results folders would give."""

import tempfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._experiments.shared.identity import parameters, run_file
from ..._experiments.shared.keys import Point
from ..._input.values import InputError
from ..._input.words import settings
from ..._pipeline.jobs import analysis
from ..._pipeline.jobs.reduction import reduce_points
from ..._pipeline.planning.inventory import update_seeds
from ..._store.parquet import FileInMemory
from ..._store.record import read_checksum, read_record
from ..._study.plan import Plan
from .studies import StoredStudy, plan_of


def _one_of_two_copies(first: Path, second: Path) -> Path:
    """Of two files of one point and seed, the one to use. A later version may have stored further columns."""
    if read_checksum(str(first)) == read_checksum(str(second)) != b"":
        return first
    runs = {file: read_record(file) for file in (first, second)}
    fuller, other = sorted(runs, key=lambda file: len(runs[file].data), reverse=True)
    for name, value in runs[other].data.items():
        same = runs[fuller].data.get(name, ())
        if not np.array_equal(value, same, equal_nan=np.asarray(value).dtype.kind == "f"):
            run = runs[first]
            raise InputError(
                f"{first} and {second} are both seed {run.seed} of {run.experiment} at "
                f"{settings(run.parameters)}, but they differ in {name}, so they cannot be pooled. A data "
                "file, a library or a source of random numbers was not the same for both; compare the "
                "studies without pool=True"
            )
    return fuller


def _distinct_runs(studies: list[StoredStudy], name: str, version: int) -> dict[Point, dict[int, Path]]:
    """One file for each run of a section that any of the studies has, by point and seed."""
    distinct: dict[Point, dict[int, Path]] = {}
    for study in (study for study in studies if name in study.headers):
        header = study.headers[name]
        if header["model_versions"][name] != version:
            raise InputError(
                f"{study.label} has runs of version {header['model_versions'][name]} of the {name} model, "
                f"from crossflow {header['package_version']}, and this is version {version}; "
                "run its study again"
            )
        for point, files in study.run_files(name).items():
            known = distinct.setdefault(point, {})
            for seed, file in files.items():
                if not file.exists():
                    raise InputError(
                        f"pooling needs the runs behind the tables, and {study.label} lacks seed {seed} of "
                        f"{name} at {settings(parameters(point))}; restore {file}, or run its study again"
                    )
                known[seed] = _one_of_two_copies(known[seed], file) if seed in known else file
    return distinct


def _tabulate(plan: Plan, name: str, files: dict[Point, dict[int, Path]]) -> None:
    """Link these runs into the plan's folder, and write the section's tables there, as the workflow would."""
    section = plan.sections[name]
    points = [runs._replace(seeds=sorted(files[runs.point])) for runs in section.runs if runs.point in files]
    targets = {}
    for point, folder, seeds, _ in points:
        (plan.runs / folder).mkdir(parents=True)
        for seed in seeds:
            run_file(plan.runs / folder, seed).symlink_to(files[point][seed])
        if folder in section.targets:  # The precision is judged once, on all the runs.
            targets[folder] = section.targets[folder]._replace(seeds=seeds, most=len(seeds))
    plan.sections[name] = replace(section, runs=points, targets=targets)
    try:
        reduce_points(section.spec, plan, points, {folder: (target, 0) for folder, target in targets.items()})
    except InputError as error:
        message = str(error)
        for link in plan.runs.glob(f"{name}/*/*"):  # A damaged run is named by its own path.
            message = message.replace(str(link), str(link.readlink()))
        raise InputError(message) from None
    update_seeds(plan, name)
    analysis.tables(plan, name)


def pooled_tables(folders: Mapping[str, Path]) -> list[FileInMemory]:
    """The file of each table. They are made in a temporary folder, so that no study's own is written to."""
    studies = [StoredStudy(label, folder) for label, folder in folders.items()]
    plan = plan_of(studies)
    files = {
        name: _distinct_runs(studies, name, section.spec.model_version)
        for name, section in plan.sections.items()
    }
    partial = [study.label for study in studies if study.is_partial]
    if partial:
        plan.left_out = {"of_studies": partial}
    with tempfile.TemporaryDirectory(prefix="crossflow-") as scratch:
        plan.place_in(Path(scratch))
        for name in files:
            _tabulate(plan, name, files[name])
        analysis.validation(plan)
        return [FileInMemory(file.name, file.read_bytes()) for file in sorted(plan.tables.iterdir())]
