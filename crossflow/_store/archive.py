"""A ZIP of a JSON header and plain arrays, each with a checksum. Checkpoints and saved lattices are such."""

import errno
import json
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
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
    header = {"format": version, "package_version": __version__, **facts, "arrays": [*arrays]}
    method = zipfile.ZIP_DEFLATED if compressed else zipfile.ZIP_STORED
    with atomic_write(path) as file, zipfile.ZipFile(file, "w", method, compresslevel=1) as archive:
        archive.writestr(_HEADER, json.dumps(header))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


@contextmanager
def opened(path: Path, version: int) -> Iterator[tuple[zipfile.ZipFile, dict[str, Any]]]:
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
    # All the checksums come first, so that a damaged shape allocates nothing.
    if (member := archive.testzip()) is not None:
        raise UnusableError(f"it is damaged ({member} fails its checksum)")
    arrays = {}
    for name in header["arrays"]:
        with archive.open(f"{name}.npy") as file:
            arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
    return arrays
