"""What a results folder holds for a study: its runs, their rows, checkpoints and precision statuses."""

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..._experiments.shared.identity import parameters, run_file
from ..._experiments.shared.spec import Experiment
from ..._input.values import InputError
from ..._store.archive import UnusableError
from ..._store.checkpoint import SET_ASIDE, read_header, set_aside
from ..._store.files import write_text
from ..._study.model import Study
from ..._study.plan import Folder, Plan, Runs
from ..._study.precision import PrecisionStatus, PrecisionTarget
from .digests import AFTER_SEED, BEFORE_SEED, rows_digest, runs_digest

if TYPE_CHECKING:
    from ..._store.record import Record


def names_in(folder: Path) -> set[str]:
    try:
        return set(os.listdir(folder))  # noqa: PTH208 (a Path for each of a million names takes seconds)
    except (FileNotFoundError, NotADirectoryError):
        return set()


def run_name(folder: str, seed: int) -> str:
    """A run's name in the ledger, and that of its checkpoint."""
    return f"{folder.replace('/', '-')}-seed-{seed}"


def checkpoint_file(results: Folder, folder: str, seed: int) -> Path:
    return results.checkpoints / run_name(folder, seed)


class RunInventory:
    """The stored and the missing runs of each section, without the points that have none of the kind."""

    def __init__(self, plan: Plan) -> None:
        self.stored: dict[str, list[Runs]] = {name: [] for name in plan.sections}
        self.missing: dict[str, list[Runs]] = {name: [] for name in plan.sections}
        for name, section in plan.sections.items():
            folders = {f"{name}/{folder}" for folder in names_in(plan.runs / name)}
            for runs in section.runs:
                files = names_in(plan.runs / runs.folder) if runs.folder in folders else set()
                found = {seed for seed in runs.seeds if files and f"{BEFORE_SEED}{seed}{AFTER_SEED}" in files}
                if found:
                    self.stored[name].append(runs._replace(seeds=sorted(found)))
                if len(found) < len(runs.seeds):
                    self.missing[name].append(runs._replace(seeds=[s for s in runs.seeds if s not in found]))


class StoredRuns(Sequence["Record"]):
    """The runs of one point, read one at a time, so that memory does not grow with their number."""

    def __init__(self, spec: Experiment, results: Folder, runs: Runs) -> None:
        self._spec, self._results, self._runs = spec, results, runs

    def __len__(self) -> int:
        return len(self._runs.seeds)

    def __getitem__(self, index: Any) -> Any:
        from ..._store.record import read_record

        point, folder, seeds, _ = self._runs
        if isinstance(index, slice):
            return StoredRuns(self._spec, self._results, self._runs._replace(seeds=seeds[index]))
        run = read_record(path := run_file(self._results.runs / folder, seeds[index]))
        if (run.seed, run.parameters) != (seeds[index], parameters(point)):
            raise InputError(f"{path} holds another run than its name says; move it away and rerun the study")
        return self._spec.completed(run)


def rows_folder(results: Folder) -> Path:
    return results.bookkeeping / "rows"


def rows_name(results: Folder, runs: Runs) -> str:
    """Where, within a folder of rows, the rows are kept that these runs give with their present data."""
    return f"{runs.folder}.{rows_digest(runs_digest(results, runs.folder, runs.seeds))}"


def _file(results: Folder, folder: str) -> Path:
    return results.bookkeeping / "precision" / f"{folder}.json"


def _checksum(results: Folder, folder: str, target: PrecisionTarget, status: PrecisionStatus) -> str:
    """It fits only while the status is unaltered, and the target, runs and code behind it are the same."""
    return rows_digest(target, status, runs_digest(results, folder, target.first_seeds(status.runs)))


def write_status(results: Folder, folder: str, target: PrecisionTarget, status: PrecisionStatus) -> None:
    write_text(_file(results, folder), json.dumps([status, _checksum(results, folder, target, status)]))


def _read(results: Folder, folder: str, target: PrecisionTarget) -> PrecisionStatus | None:
    with suppress(OSError, ValueError, TypeError):
        values, checksum = json.loads(_file(results, folder).read_bytes())
        status = PrecisionStatus(*values)
        if status.runs <= target.most and checksum == _checksum(results, folder, target, status):
            return status
    return None


def update_seeds(plan: Plan, name: str) -> None:
    """Give each point of a section the seeds that it has settled on, or those of its next round."""
    section = plan.sections[name]
    statuses = {
        folder: found for folder, target in section.targets.items() if (found := _read(plan, folder, target))
    }
    runs = [
        runs._replace(
            seeds=target.first_seeds(statuses[runs.folder].next_runs if runs.folder in statuses else 0)
        )
        if (target := section.targets.get(runs.folder))
        else runs
        for runs in section.runs
    ]
    plan.sections[name] = replace(section, runs=runs, statuses=statuses)


def current_plan(study: Study) -> Plan:
    plan = Plan(study)
    for name in plan.sections:
        update_seeds(plan, name)
    return plan


def set_aside_other_versions(plan: Plan) -> Iterator[str]:
    """Yields a message for each. The model version is part of a run's name, so no job would find these."""
    for name in sorted(names_in(plan.checkpoints)):
        section, path = plan.sections.get(name.partition("-")[0]), plan.checkpoints / name
        if section and not name.endswith(SET_ASIDE):
            # Damage is for the job to find, and the file may be gone by now.
            with suppress(UnusableError, OSError, KeyError):
                found, wanted = read_header(path)["run"]["model_version"], section.spec.model_version
                if found != wanted:
                    yield set_aside(path, f"it has the model version {found}, not {wanted}")


def remove_spent_checkpoints(plan: Plan) -> None:
    """What a kill, or a second attempt at the same time, left of runs that are now stored."""
    if not (names := names_in(plan.checkpoints)):
        return
    inventory = RunInventory(plan)
    stored = (runs for its in inventory.stored.values() for runs in its)
    spent = names.intersection(run_name(runs.folder, seed) for runs in stored for seed in runs.seeds)
    if not any(inventory.missing.values()):  # A half-written file does not tell its run.
        spent |= {name for name in names if name.endswith(".partial")}
    for name in spent:
        with suppress(OSError):
            (plan.checkpoints / name).unlink()
