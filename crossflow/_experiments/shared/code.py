"""A file of a user's code, which the runs of an experiment may call."""

from pathlib import Path
from typing import NamedTuple, Self

from ..._input.values import short_path
from ..._store.files import write_text

Value = bool | int | float | str  # of an argument of the user's function


class Code(NamedTuple):
    """A file, and the modules beside it that it imports, as they were when the study was read."""

    file: str
    text: str
    digest: str  # what its runs are filed under
    modules: dict[str, str]  # their texts, by their paths from the file's folder
    whole_digest: str  # the file's hash, and after a dash that of the modules if there are any
    copy: str = ""  # where the results keep the file

    def _name(self, digest: str, ending: str) -> str:
        return f"{Path(self.file).stem}-{digest}{ending}"

    def kept_in(self, folder: Path) -> Self:
        return self._replace(copy=str(folder / self._name(self.whole_digest, ".py")))

    def copies(self) -> dict[Path, tuple[Path, str]]:
        """For each copy in the results, the original's path and its text. The file itself comes first."""
        file, copy = Path(self.file).absolute(), Path(self.copy).absolute()
        modules = {
            copy.with_suffix("") / name: (file.parent / name, text) for name, text in self.modules.items()
        }
        return {copy: (file, self.text), **modules}

    def naming_the_originals(self, message: str) -> str:
        """A message with the path of each copy replaced by that of the file which the user edits."""
        for copy, (original, _) in self.copies().items():
            message = message.replace(str(copy), str(short_path(original)))
        return message

    def keep(self) -> None:
        """Write the copies, and mark the modules that inherit the runs of version 0.2, if these do."""
        for copy, (_, text) in self.copies().items():
            if not copy.exists() or copy.read_bytes() != text.encode():
                write_text(copy, text)
        marker = Path(self.copy).with_name(self._name(self.digest, ".modules"))
        if self.digest != self.whole_digest and not marker.exists():
            write_text(marker, self.whole_digest)

    def with_runs_of_version_0_2(self, folder: Path) -> Self:
        """The same code, under the digest that version 0.2 gave its runs, if there are such runs.

        That version hashed the file alone, so the modules as first seen inherit its runs. `folder` holds the
        copies, whose dates may tell that a module was edited after the runs were made.
        """
        digest = own_digest(self.digest)
        try:
            copied = (folder / self._name(digest, ".py")).stat().st_mtime
            marker = folder / self._name(digest, ".modules")
            if marker.exists():
                inherits = marker.read_text() == self.whole_digest
            else:
                file, *modules = (path.stat().st_mtime for path, _ in self.kept_in(folder).copies().values())
                inherits = not file <= copied < max(modules, default=0) - 2
        except OSError:
            return self
        return self._replace(digest=digest) if inherits else self


def own_digest(digest: str) -> str:
    """The part of a digest that stands for the file without its modules."""
    return digest.partition("-")[0]
