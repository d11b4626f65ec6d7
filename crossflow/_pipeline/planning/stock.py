"""Which of a study's runs are stored, and where their rows are kept."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..._experiments.shared.identity import parameters, run_file
from ..._experiments.shared.spec import Experiment
from ..._input.values import InputError
from ..._study.plan import Folder, Plan, Runs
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
