"""What a results folder holds for a study: its runs, their rows, checkpoints and precision statuses."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from ..._experiments.shared.identity import parameters, run_file
from ..._experiments.shared.spec import Experiment
from ..._input.values import InputError
from ..._store.archive import SET_ASIDE, UnusableError, read_header, set_aside
from ..._store.files import write_text
from ..._store.record import Record, read_record
from ..._study.model import Study
from ..._study.plan import Folder, Plan, Runs
from ..._study.precision import PrecisionStatus, PrecisionTarget
from .digests import AFTER_SEED, BEFORE_SEED, rows_digest, runs_digest

RunsBySection = dict[str, list[Runs]]


def names_in(folder: Path) -> set[str]:
    """The entries of a folder, which need not exist."""
    try:
        return set(os.listdir(folder))  # noqa: PTH208 (a Path for each of a million names takes seconds)
    except (FileNotFoundError, NotADirectoryError):
        return set()


def run_name(folder: str, seed: int) -> str:
    """A run's name in the event log, and that of its checkpoint."""
    return f"{folder.replace('/', '-')}-seed-{seed}"


def run_names(some: RunsBySection) -> set[str]:
    points = chain.from_iterable(some.values())
    return {run_name(runs.folder, seed) for runs in points for seed in runs.seeds}


def checkpoint_file(results: Folder, folder: str, seed: int) -> Path:
    return results.checkpoints / run_name(folder, seed)


class RunInventory:
    """A study's runs, split into `stored` and `missing`. Each lists only the points that have such runs."""

    def __init__(self, plan: Plan) -> None:
        self.stored: RunsBySection = {name: [] for name in plan.sections}
        self.missing: RunsBySection = {name: [] for name in plan.sections}
        for name, section in plan.sections.items():
            folders = {f"{name}/{folder}" for folder in names_in(plan.runs / name)}
            for runs in section.runs:
                files = names_in(plan.runs / runs.folder) if runs.folder in folders else set()
                found = {seed for seed in runs.seeds if files and f"{BEFORE_SEED}{seed}{AFTER_SEED}" in files}
                if found:
                    self.stored[name].append(runs._replace(seeds=sorted(found)))
                if len(found) < len(runs.seeds):
                    self.missing[name].append(runs._replace(seeds=[s for s in runs.seeds if s not in found]))


class StoredRuns(Sequence[Record]):
    """The runs of one point, read one at a time, so that memory does not grow with their number."""

    def __init__(self, spec: Experiment, results: Folder, runs: Runs) -> None:
        self._spec, self._results, self._runs = spec, results, runs

    def __len__(self) -> int:
        return len(self._runs.seeds)

    def __getitem__(self, index: Any) -> Any:
        point, folder, seeds, _ = self._runs
        if isinstance(index, slice):
            return StoredRuns(self._spec, self._results, self._runs._replace(seeds=seeds[index]))
        path = run_file(self._results.runs / folder, seeds[index])
        run = read_record(path)
        if (run.seed, run.parameters) != (seeds[index], parameters(point)):
            raise InputError(f"{path} holds another run than its name says; move it away and rerun the study")
        return self._spec.completed(run)


def rows_folder(results: Folder) -> Path:
    return results.bookkeeping / "rows"


def rows_name(results: Folder, runs: Runs) -> str:
    """Where, within a folder of rows, the rows are kept that these runs give with their present data."""
    return f"{runs.folder}.{rows_digest(runs_digest(results, runs.folder, runs.seeds))}"


def _status_file(results: Folder, folder: str) -> Path:
    return results.bookkeeping / "precision" / f"{folder}.json"


def _checksum(results: Folder, folder: str, target: PrecisionTarget, status: PrecisionStatus) -> str:
    """It fits only while the status is unaltered, and the target, runs and code behind it are the same."""
    return rows_digest(target, status, runs_digest(results, folder, target.first_seeds(status.runs)))


def write_status(results: Folder, folder: str, target: PrecisionTarget, status: PrecisionStatus) -> None:
    write_text(
        _status_file(results, folder), json.dumps([status, _checksum(results, folder, target, status)])
    )


def _read_status(results: Folder, folder: str, target: PrecisionTarget) -> PrecisionStatus | None:
    """The status that a point was last judged to have, if that still holds."""
    with suppress(OSError, ValueError, TypeError):
        values, checksum = json.loads(_status_file(results, folder).read_bytes())
        status = PrecisionStatus(*values)
        if status.runs <= target.most and checksum == _checksum(results, folder, target, status):
            return status
    return None


def update_seeds(plan: Plan, name: str) -> None:
    """Give each point of a section the seeds that it has settled on, or those of its next round."""
    section = plan.sections[name]
    points, statuses = [], {}
    for runs in section.runs:
        if target := section.targets.get(runs.folder):
            if status := _read_status(plan, runs.folder, target):
                statuses[runs.folder] = status
            runs = runs._replace(seeds=target.first_seeds(status.next_runs if status else 0))
        points.append(runs)
    plan.sections[name] = replace(section, runs=points, statuses=statuses)


def current_plan(study: Study) -> Plan:
    """The study's plan, with the seeds that its precision has called for so far."""
    plan = Plan(study)
    for name in plan.sections:
        update_seeds(plan, name)
    return plan


def set_aside_other_versions(plan: Plan) -> Iterator[str]:
    """Set aside the checkpoints of other model versions, which no job would find, with a message for each."""
    for name in sorted(names_in(plan.checkpoints)):
        section = plan.sections.get(name.partition("-")[0])
        path = plan.checkpoints / name
        if section and not name.endswith(SET_ASIDE):
            # Damage is for the job to find, and the file may be gone by now.
            with suppress(UnusableError, OSError, KeyError):
                found, wanted = read_header(path)["run"]["model_version"], section.spec.model_version
                if found != wanted:
                    yield set_aside(path, f"it has the model version {found}, not {wanted}")


def remove_spent_checkpoints(plan: Plan) -> None:
    """Remove the checkpoints of stored runs, which a kill or a second attempt at the same time has left."""
    names = names_in(plan.checkpoints)
    if not names:
        return
    inventory = RunInventory(plan)
    spent = names & run_names(inventory.stored)
    if not any(inventory.missing.values()):  # A half-written file does not tell its run.
        spent |= {name for name in names if name.endswith(".partial")}
    for name in spent:
        with suppress(OSError):
            (plan.checkpoints / name).unlink()
