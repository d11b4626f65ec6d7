"""Where the workflow lies, and a folder in which it runs without the checkout."""

from pathlib import Path

from ._files import write_text
from ._values import InputError

# The rules stay in the installed package, so that an upgrade never meets an old copy of them.
_SNAKEFILE = """\
import crossflow


include: crossflow.workflow_file()


rule all:
    default_target: True
    input:
        RESULTS,
    message:
        "Finish the study"
"""


def _template() -> Path:
    """A wheel carries config/ and workflow/ inside the package. An editable install has them beside it."""
    package = Path(__file__).parent
    return package / "_template" if (package / "_template").exists() else package.parent


def workflow_file() -> str:
    """The file to `include` in a Snakefile. It defines the rules, and lists their targets as `RESULTS`."""
    return str(_template() / "workflow" / "Snakefile")


def init(folder: Path) -> tuple[list[Path], list[Path]]:
    """Returns the files that were written, and those that were there already and are left alone."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder, or one that does not exist yet")
    patterns = ["config/*.yaml", "profiles/*/*.yaml", "workflow/profiles/*/*.yaml"]
    sources = [path for pattern in patterns for path in _template().glob(pattern)]
    files = {folder / "Snakefile": _SNAKEFILE}
    files |= {folder / path.relative_to(_template()): path.read_text("utf-8") for path in sorted(sources)}
    kept = [path for path in files if path.exists() or path.is_symlink()]
    written = [path for path in files if path not in kept]
    for path in written:
        write_text(path, files[path])
    return written, kept
