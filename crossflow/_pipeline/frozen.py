"""A sweep's plan, frozen in one file. A job reads its part of it, and nothing that a user edits."""

import json
import os
import zipfile
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from .._experiments import experiment
from .._experiments.spec import Experiment
from .._input.values import InputError
from .._store.files import atomic_write

PLAN_VARIABLE = "CROSSFLOW_PLAN"


def freeze(path: Path, parts: Iterable[tuple[str, Any]]) -> None:
    with (
        atomic_write(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, part in parts:
            archive.writestr(name, json.dumps(part))


@cache
def part(name: str) -> Any:
    """A part of the plan that this process is a job of."""
    path = os.environ[PLAN_VARIABLE]
    try:
        with zipfile.ZipFile(path) as archive:
            return json.loads(archive.read(name))
    except (FileNotFoundError, zipfile.BadZipFile):
        raise InputError(f"this job's plan, {path}, is gone or damaged; run the study again") from None


def experiment_of(section: str) -> Experiment:
    """A section's experiment, as the plan has it."""
    return experiment(section)
