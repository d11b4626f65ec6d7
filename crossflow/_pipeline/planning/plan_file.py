"""A sweep's plan, saved at its start. A job reads its part of it, and nothing that a user edits."""

import json
import os
import zipfile
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from ..._experiments.shared.spec import Experiment
from ..._input.values import InputError
from ..._store.files import atomic_write
from ..._study.model import written_experiment
from ..._study.plan import Folder

PLAN_VARIABLE = "CROSSFLOW_PLAN"


def folder(results: Folder, sweep: str = "") -> Path:
    """The folder of one start's plan and done markers, or that of all starts."""
    return results.bookkeeping / "plans" / sweep


def path(start_folder: Path, job: str = "") -> Path:
    """The plan file with a job's spec. Each later round has its own, as a node may cache a replaced one."""
    group = Path(job).parent
    return start_folder / (group if group.name.startswith("round-") else "") / "plan.zip"


def write(destination: Path, parts: Iterable[tuple[str, Any]]) -> None:
    """Write a plan file: a ZIP with each named part as JSON."""
    with (
        atomic_write(destination) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, part in parts:
            archive.writestr(name, json.dumps(part))


@cache
def part(name: str) -> Any:
    """A part of the plan that this process is a job of."""
    file = path(Path(os.environ[PLAN_VARIABLE]).parent, name)
    try:
        with zipfile.ZipFile(file) as archive:
            return json.loads(archive.read(name))
    except (FileNotFoundError, zipfile.BadZipFile):
        raise InputError(f"this job's plan, {file}, is gone or damaged; run the study again") from None


@cache
def experiment_of(section: str) -> Experiment:
    """A section's experiment, as the plan has it."""
    return written_experiment(part("study"), section, Folder(part("study")["name"]).code)
