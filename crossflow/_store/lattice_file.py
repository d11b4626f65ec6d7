"""The file of a saved lattice: a ZIP of a JSON header and plain arrays. See docs/results.md."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._input.values import InputError
from .archive import UnusableError, opened, read_arrays, write_archive

FORMAT = 1


def is_a_run(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1"


def write_lattice(path: Path, header: Mapping[str, Any], arrays: Mapping[str, np.ndarray]) -> None:
    write_archive(path, FORMAT, header, arrays, compressed=True)


def read_lattice(path: Path) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    try:
        with opened(path, FORMAT) as (archive, header):
            if "lattice" not in header:
                raise UnusableError("it was not written by the method `save` of a lattice")
            return header, read_arrays(archive, header)
    except UnusableError as error:
        raise InputError(f"cannot load a lattice from {path}: {error}") from None
