"""Savings for a process that only draws and saves. Each changes a library, so a user's process has none."""

import sys
from copy import copy
from functools import cache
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
        import matplotlib.artist

        matplotlib.use("agg")
        # Writing the docstrings of its classes would be a third of matplotlib's import.
        matplotlib.artist.kwdoc = lambda artist: ""
        import seaborn  # noqa: F401
    finally:
        for name in hidden:
            del sys.modules[name]


@cache
def _decoded(path: str, number: int) -> tuple[list[str], Any]:
    """A font's glyph names and character map, which take long to decode and are the same for every figure."""
    from fontTools.ttLib import TTFont

    with TTFont(path, fontNumber=number) as font:
        font["cmap"].tables = [table for table in font["cmap"].tables if table.cmap == font.getBestCmap()][
            -1:
        ]
        return font.getGlyphOrder(), font["cmap"]


@cache
def embed_bare_fonts() -> None:
    """A PDF's glyphs are placed already, so its fonts need neither the tables for that nor the glyphs' names.

    Cutting those down takes a fifth of a figure's time, and matplotlib has no option to drop them.
    """
    from fontTools import subset
    from fontTools.ttLib import newTable

    def load_bare(path: str, options: Any, load: Any = subset.load_font, **more: Any) -> Any:
        font = load(path, options, **more)
        for tag in {"GDEF", "GPOS", "GSUB", "MATH", "kern"} & set(font.keys()):
            del font[tag]
        if "glyf" in font and "post" in font:
            names, cmap = _decoded(path, options.font_number)
            font.setGlyphOrder(list(names))
            font["cmap"] = copy(cmap)
            font["cmap"].tables = list(map(copy, cmap.tables))
            header, font["post"] = font.reader["post"][4:32], newTable("post")
            font["post"].decompile(b"\0\3\0\0" + header, font)  # Version 3 has no names.
        return font

    subset.load_font = load_bare


def settle(figure: Any) -> None:
    """For a figure that will not change any more."""
    from matplotlib.offsetbox import OffsetBox
    from matplotlib.text import Text

    # Each box of a legend would measure all the boxes within it, several times in a draw.
    for legend in figure.legends:
        for box in legend.findobj(OffsetBox):
            box.get_bbox = cache(box.get_bbox)
    # From matplotlib 3.11 on, the ligature of "shuffle" would embed the font a second time.
    texts = [text for legend in figure.legends for text in legend.findobj(Text)]
    texts += [text for axes in figure.axes for text in (axes.title, axes.xaxis.label, axes.yaxis.label)]
    for text in texts if hasattr(Text, "set_fontfeatures") else ():
        text.set_fontfeatures(["-liga"])
