"""A file of a user's code, which the runs of an experiment may call."""

from pathlib import Path
from typing import NamedTuple, Self


class Code(NamedTuple):
    """A file as it was when the study was read."""

    file: str  # where it lay, beside the modules that it may import
    text: str
    digest: str
    copy: str = ""  # where the results keep it

    def kept_in(self, folder: Path) -> Self:
        return self._replace(copy=str(folder / f"{Path(self.file).stem}-{self.digest}.py"))
