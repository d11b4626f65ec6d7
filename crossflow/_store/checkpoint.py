"""The file of a run that is under way: a ZIP of a JSON header and plain arrays. See docs/checkpoints.md."""

import secrets
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .archive import UnusableError, opened, read_arrays, write_archive

FORMAT = 1
SET_ASIDE = ".set-aside"


def write_checkpoint(
    path: Path, run: Mapping[str, Any], steps: int, arrays: Mapping[str, np.ndarray]
) -> None:
    """`run` holds the facts that name the run."""
    write_archive(path, FORMAT, {"run": run, "steps": steps}, arrays)


def read_checkpoint(path: Path, run: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The arrays of a checkpoint, which must be whole, and belong to this run."""
    with opened(path, FORMAT) as (archive, header):
        for name, value in run.items():
            if (found := header["run"].get(name)) != value:
                raise UnusableError(f"it has the {name.replace('_', ' ')} {found}, not {value}")
        return read_arrays(archive, header)


def read_header(path: Path) -> dict[str, Any]:
    with opened(path, FORMAT) as (_, header):
        return header


def checkpoint_steps(path: Path) -> int:
    """The steps that a checkpoint holds, by its header alone; 0 if it is missing or damaged."""
    try:
        return int(read_header(path)["steps"])
    except (OSError, UnusableError, KeyError):
        return 0


def set_aside(path: Path, reason: str) -> str:
    """Give a checkpoint a name that replaces nothing and that no run looks for. Returns the message."""
    kept = path.rename(path.with_name(f"{path.name}.{secrets.token_hex(4)}{SET_ASIDE}"))
    return f"Cannot go on from {path}: {reason}. It is now {kept.name}, and the run starts again."
