"""Savings for a process that only draws and saves. Each changes a library, so a user's process has none."""

import sys
from typing import Any


def import_seaborn() -> None:
    """Without the parts of scipy that it can do without, which take longer to load than all the rest."""
    hidden = [
        name
        for name in ("scipy.stats", "scipy.cluster", "statsmodels", "ipywidgets")
        if name not in sys.modules
    ]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        import matplotlib

        matplotlib.use("agg")
        import seaborn  # noqa: F401
    finally:
        for name in hidden:
            del sys.modules[name]


def embed_bare_fonts() -> None:
    """A PDF's glyphs are placed already, so its fonts need neither the tables for that nor the glyphs' names.

    Cutting those down takes a fifth of a figure's time, and matplotlib has no option to drop them.
    """
    from fontTools import subset

    load = getattr(subset.load_font, "original", subset.load_font)

    def load_bare(*arguments: Any, **options: Any) -> Any:
        font = load(*arguments, **options)
        for tag in {"GDEF", "GPOS", "GSUB", "MATH", "kern"} & set(font.keys()):
            del font[tag]
        return font

    load_bare.original, subset.load_font = load, load_bare  # type: ignore[attr-defined]
