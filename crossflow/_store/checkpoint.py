"""The file of a run that is under way: a ZIP of a JSON header and plain arrays. See docs/checkpoints.md."""

import errno
import json
import secrets
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from .files import atomic_write

FORMAT = 1
_HEADER = "header.json"


class UnusableError(ValueError):
    """A checkpoint that no run can go on from. The message says why, without the file's name."""


def write_checkpoint(
    path: Path, run: Mapping[str, Any], steps: int, arrays: Mapping[str, np.ndarray]
) -> None:
    """`run` holds the facts that name the run."""
    header = {
        "format": FORMAT,
        "package_version": __version__,
        "run": run,
        "steps": steps,
        "arrays": [*arrays],
    }
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        archive.writestr(_HEADER, json.dumps(header))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[zipfile.ZipFile, dict[str, Any]]]:
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                header = json.loads(archive.read(_HEADER))
                if header["format"] != FORMAT:
                    raise UnusableError(
                        f"it has format {header['format']}, and this crossflow reads {FORMAT}"
                    )
                yield archive, header
        except (UnusableError, MemoryError):
            raise
        except Exception as error:  # Damage takes a dozen forms in zipfile.
            # A disk that fails says nothing about the file. A seek to a wrong offset gives EINVAL.
            if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
                raise
            raise UnusableError(f"it is damaged ({error})") from error


def read_checkpoint(path: Path, run: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The arrays of a checkpoint, which must be whole, and belong to this run."""
    with _opened(path) as (archive, header):
        for name, value in run.items():
            if (found := header["run"].get(name)) != value:
                raise UnusableError(f"it has the {name.replace('_', ' ')} {found}, not {value}")
        # All the checksums come first, so that a damaged shape allocates nothing.
        if (member := archive.testzip()) is not None:
            raise UnusableError(f"it is damaged ({member} fails its checksum)")
        arrays = {}
        for name in header["arrays"]:
            with archive.open(f"{name}.npy") as file:
                arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
        return arrays


def checkpoint_steps(path: Path) -> int:
    """The steps that a checkpoint holds, by its header alone; 0 if it is missing or damaged."""
    try:
        with _opened(path) as (_, header):
            return int(header["steps"])
    except (OSError, UnusableError):
        return 0


def set_aside(path: Path) -> Path:
    """Give a checkpoint a new name, which replaces nothing and which no run looks for."""
    return path.rename(path.with_name(f"{path.name}.{secrets.token_hex(4)}.set-aside"))
