"""Which of a study's runs are stored."""

import os
from pathlib import Path

from .._experiments.identity import run_file
from .._study.plan import Folder, Plan, Runs

_BEFORE_SEED, _AFTER_SEED = run_file(Path(), 0).name.split("0")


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


class Stock:
    """The stored and the missing runs of each section, without the points that have none of the kind."""

    def __init__(self, plan: Plan) -> None:
        self.stored: dict[str, list[Runs]] = {name: [] for name in plan.sections}
        self.missing: dict[str, list[Runs]] = {name: [] for name in plan.sections}
        for name, section in plan.sections.items():
            folders = {f"{name}/{folder}" for folder in names_in(plan.runs / name)}
            for runs in section.runs:
                files = names_in(plan.runs / runs.folder) if runs.folder in folders else set()
                found = {
                    seed for seed in runs.seeds if files and f"{_BEFORE_SEED}{seed}{_AFTER_SEED}" in files
                }
                if found:
                    self.stored[name].append(runs._replace(seeds=sorted(found)))
                if len(found) < len(runs.seeds):
                    self.missing[name].append(runs._replace(seeds=[s for s in runs.seeds if s not in found]))
