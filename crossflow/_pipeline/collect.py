"""Tables, figures and the report from the runs that exist. It writes under partial/ alone."""

import secrets
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from tqdm import tqdm

from .._experiments.shared.identity import parameters, run_file
from .._input.values import InputError
from .._input.words import settings
from .._study.plan import Plan, Runs, count
from .jobs import analysis, drawing
from .jobs.forking import in_parallel
from .jobs.reduction import reduce
from .planning.inventory import RunInventory, StoredRuns, rows_folder, rows_name
from .planning.packing import cores_here

_MOST_NAMED = 200  # points, in a header


def _sound_rows(plan: Plan, name: str, runs: Runs, rows: Path) -> tuple[list[int], list[str]]:
    """Put the rows of a point's sound runs into `rows`. Returns their seeds, and the faults of the others."""
    stored, seeds, faults = StoredRuns(plan.sections[name].spec, plan, runs), [], []
    for index, seed in enumerate(runs.seeds):
        try:
            seeds.append(stored[index].seed)
        except InputError as error:
            faults.append(str(error))
        except OSError as error:
            faults.append(f"{run_file(plan.runs / runs.folder, seed)} cannot be read: {error.strerror}")
    if seeds:
        sound = runs._replace(seeds=seeds)
        name_of_rows = rows_name(plan, sound)
        path = rows / name_of_rows
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            shutil.copyfile(rows_folder(plan) / name_of_rows, path)
        except OSError:
            reduce(plan.sections[name].spec, plan, sound, path)
    return seeds, faults


def _left_out(plan: Plan, sound: dict[str, list[Runs]], damaged: list[str]) -> dict[str, Any]:
    """What the partial results lack, for the headers of their files."""
    have = {runs.folder: len(runs.seeds) for points in sound.values() for runs in points}
    lacking = [
        (name, runs)
        for name, section in plan.sections.items()
        for runs in section.runs
        if have.get(runs.folder) != len(runs.seeds)
    ]
    total = sum(count(section.runs) for section in plan.sections.values())
    return {
        "runs": total - sum(have.values()),
        "of_runs": total,
        "by_section": {
            name: count(section.runs) - count(sound[name]) for name, section in plan.sections.items()
        },
        "n_points": len(lacking),
        "points": [
            f"{name} at {settings(parameters(runs.point))}: "
            f"{len(runs.seeds) - have.get(runs.folder, 0)} of {len(runs.seeds)} runs are missing"
            for name, runs in lacking[:_MOST_NAMED]
        ],
        "damaged": damaged[:_MOST_NAMED],
    }


def _put_in_place(made: Path, place: Path) -> None:
    old = made.with_name(f".{secrets.token_hex(8)}.partial")
    if place.exists():
        place.rename(old)
    made.rename(place)
    shutil.rmtree(old, ignore_errors=True)


def collect(plan: Plan, warn: Callable[[str], None], cores: int | None = None) -> list[str]:
    """Write the partial results, and return the summary for the terminal."""
    cores = cores or min(cores_here(), 8)
    points = [(name, runs) for name, stored in RunInventory(plan).stored.items() for runs in stored]
    if not points:
        raise InputError(f"{plan.runs}/ holds no run of this study yet, so there is nothing to collect")
    sound: dict[str, list[Runs]] = {name: [] for name in plan.sections}
    damaged: list[str] = []
    tqdm.monitor_interval = 0  # Its thread would be alive at the forks.
    with tempfile.TemporaryDirectory(".partial", ".", plan.folder) as scratch:
        rows, made = Path(scratch, "rows"), Path(scratch, "made")
        with tqdm(total=count([runs for _, runs in points]), desc="runs", unit="run") as bar:
            results = in_parallel(lambda point: _sound_rows(plan, *point, rows), points, cores)
            for (name, runs), (seeds, faults) in zip(points, results, strict=True):
                if seeds:
                    sound[name].append(runs._replace(seeds=seeds))
                damaged += faults
                bar.update(len(runs.seeds))
        for fault in damaged:
            warn(f"Left out: {fault}")
        partial = plan.partial(sound, _left_out(plan, sound, damaged), made)
        if not partial.sections:
            raise InputError("every stored run of this study is damaged, so there is nothing to collect")
        for name in tqdm(partial.sections, desc="tables", unit="section"):
            analysis.tables(partial, name, rows)
        analysis.validation(partial)
        for name in tqdm(partial.sections, desc="figures", unit="section"):
            drawing.figures(partial, name, cores)
        analysis.report(partial)
        summary = analysis.summary(partial)
        partial.output = plan.folder / "partial"
        _put_in_place(made, partial.output)
    return [*summary, f"Report: {partial.report}", f"Tables and figures: {partial.tables}, {partial.figures}"]
