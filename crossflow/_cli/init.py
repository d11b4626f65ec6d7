"""`crossflow init`: a folder in which the workflow runs without the checkout."""

from pathlib import Path

from .._api.project import template
from .._input.values import InputError
from .._store.files import write_text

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


def init(folder: Path) -> tuple[list[Path], list[Path]]:
    """Returns the files that were written, and those that were there already and are left alone."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder, or one that does not exist yet")
    patterns = ["config/*.yaml", "config/*.py", "profiles/*/*.yaml", "workflow/profiles/*/*.yaml"]
    patterns += ["workflow/schemas/*.json"]
    sources = [path for pattern in patterns for path in template().glob(pattern)]
    files = {folder / "Snakefile": _SNAKEFILE}
    files |= {folder / path.relative_to(template()): path.read_text("utf-8") for path in sorted(sources)}
    kept = [path for path in files if path.exists() or path.is_symlink()]
    written = [path for path in files if path not in kept]
    for path in written:
        write_text(path, files[path])
    return written, kept
