"""A ZIP of a JSON header and plain arrays, each with a checksum: a checkpoint, or a saved lattice."""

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
from .._input.values import InputError
from .files import atomic_write

_HEADER = "header.json"


class UnusableError(ValueError):
    """An archive that cannot be used. The message says why, without the file's name."""


def write_archive(
    path: Path,
    version: int,
    facts: Mapping[str, Any],
    arrays: Mapping[str, np.ndarray],
    compressed: bool = False,
) -> None:
    """Write the arrays, with a header of the format's `version` and these `facts`."""
    header = {"format": version, "package_version": __version__, **facts, "arrays": [*arrays]}
    method = zipfile.ZIP_DEFLATED if compressed else zipfile.ZIP_STORED
    with atomic_write(path) as file, zipfile.ZipFile(file, "w", method, compresslevel=1) as archive:
        archive.writestr(_HEADER, json.dumps(header))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


@contextmanager
def opened(path: Path, version: int) -> Iterator[tuple[zipfile.ZipFile, dict[str, Any]]]:
    """An archive of this format version, and its header. Any damage raises an `UnusableError`."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                header = json.loads(archive.read(_HEADER))
                if header["format"] != version:
                    raise UnusableError(
                        f"it has format {header['format']}, and this crossflow reads {version}"
                    )
                yield archive, header
        except (UnusableError, MemoryError):
            raise
        except Exception as error:  # Damage takes a dozen forms in zipfile.
            # A disk that fails says nothing about the file. A seek to a wrong offset gives EINVAL.
            if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
                raise
            raise UnusableError(f"it is damaged ({error})") from error


def read_arrays(archive: zipfile.ZipFile, header: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The arrays of an archive from `opened`, by name."""
    # All the checksums come first, so that a damaged shape allocates nothing.
    if (member := archive.testzip()) is not None:
        raise UnusableError(f"it is damaged ({member} fails its checksum)")
    arrays = {}
    for name in header["arrays"]:
        with archive.open(f"{name}.npy") as file:
            arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
    return arrays


CHECKPOINT_FORMAT = 1
SET_ASIDE = ".set-aside"  # ends the name of a checkpoint that cannot be used


def write_checkpoint(
    path: Path, run: Mapping[str, Any], steps: int, arrays: Mapping[str, np.ndarray]
) -> None:
    """Save a run's arrays after so many steps. `run` holds the facts that tell it from any other run."""
    write_archive(path, CHECKPOINT_FORMAT, {"run": run, "steps": steps}, arrays)


def read_checkpoint(path: Path, run: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """The arrays of a checkpoint, which must be whole, and belong to this run."""
    with opened(path, CHECKPOINT_FORMAT) as (archive, header):
        for name, value in run.items():
            if (found := header["run"].get(name)) != value:
                raise UnusableError(f"it has the {name.replace('_', ' ')} {found}, not {value}")
        return read_arrays(archive, header)


def read_header(path: Path) -> dict[str, Any]:
    """The header of a checkpoint."""
    with opened(path, CHECKPOINT_FORMAT) as (_, header):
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


LATTICE_FORMAT = 1


def is_a_run(path: Path) -> bool:
    """Whether a file is Parquet, as a run is and a saved lattice is not."""
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def write_lattice(path: Path, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    write_archive(path, LATTICE_FORMAT, header, arrays, compressed=True)


def read_lattice(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    """The header and the arrays of a saved lattice. Any other file raises an InputError that names it."""
    try:
        with opened(path, LATTICE_FORMAT) as (archive, header):
            if "lattice" not in header:
                raise UnusableError("it was not written by the method `save` of a lattice")
            return header, read_arrays(archive, header)
    except UnusableError as error:
        raise InputError(f"cannot load a lattice from {path}: {error}") from None
