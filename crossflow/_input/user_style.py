"""The user's matplotlibrc, found as matplotlib finds it. Planning needs it, so this imports no matplotlib."""

import os
import sys
from pathlib import Path


def style_text() -> str:
    """The text of the user's matplotlibrc, which is empty if there is none."""
    named, home = Path(os.environ.get("MATPLOTLIBRC", ".")), Path(os.path.expanduser("~"))  # noqa: PTH111
    config = Path(os.environ.get("XDG_CONFIG_HOME") or home / ".config", "matplotlib")
    folder = os.environ.get("MPLCONFIGDIR") or (config if sys.platform == "linux" else home / ".matplotlib")
    for path in Path("matplotlibrc"), named, named / "matplotlibrc", Path(folder, "matplotlibrc"):
        if os.path.isfile(path):  # noqa: PTH113 (it passes over a folder that may not be read)
            return path.read_text("utf-8", "replace")
    return ""
