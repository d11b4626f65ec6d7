"""Lets Snakemake start on a machine whose home cannot be written."""

import os
import tempfile
from pathlib import Path

from snakemake.common import get_appdirs


def move_cache_if_unwritable() -> None:
    """Snakemake dies if it cannot make a folder in its cache, before it reads the Snakefile."""
    try:
        cache = Path(get_appdirs().user_cache_dir, "snakemake/source-cache/snakemake-runtime-cache")
        cache.mkdir(parents=True, exist_ok=True)
        Path(tempfile.mkdtemp(dir=cache)).rmdir()
    except OSError:
        os.environ["XDG_CACHE_HOME"] = str(Path(".snakemake", "cache").absolute())
