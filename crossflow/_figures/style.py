"""One look for every figure. Colours are seaborn's colour-blind palette."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .._model import NORTH

_PALETTE: list[Any] = [
    to_rgb(f"#{code}")
    for code in ("0173b2", "de8f05", "029e73", "d55e00", "cc78bc", "56b4e9", "ca9161", "949494")
]
EAST_COLOUR, NORTH_COLOUR = _PALETTE[0], _PALETTE[1]
# Blue and orange are kept for the species.
_SERIES_COLOURS = _PALETTE[2:]
_MARKERS = "osD^vPX"
THEORY_COLOUR = "0.15"
_TICKS = {"labelsize": 10, "major.size": 4.8, "major.width": 1, "minor.size": 3.2, "minor.width": 0.8}


@contextmanager
def theme() -> Iterator[None]:
    """The pipeline draws and saves every figure inside this."""
    settings: Any = {
        "savefig.dpi": 150,
        "legend.fontsize": 8.5,
        "legend.title_fontsize": 9,
        "pdf.fonttype": 42,
        "font.size": 11,
        "axes.titlesize": 11,
        "axes.linewidth": 1,
        "axes.axisbelow": True,
        "lines.linewidth": 1.2,
        "lines.markersize": 4.8,
        "patch.linewidth": 0.8,
        **dict.fromkeys(
            ["text.color", "axes.labelcolor", "axes.edgecolor", "xtick.color", "ytick.color"], "0.15"
        ),
        **{f"{axis}tick.{name}": size for axis in "xy" for name, size in _TICKS.items()},
    }
    with mpl.rc_context(settings):
        yield


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (4.8, 3.7), **options: Any
) -> tuple[Figure, Any]:
    """A figure and a 2-D array of axes, each of `size` inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def series(index: int, count: int = 1) -> dict[str, Any]:
    """The colour and marker of one of `count` series."""
    colours: list[Any] = _SERIES_COLOURS
    if count > len(colours):
        colours = [tuple(rgba[:3]) for rgba in mpl.colormaps["viridis"](np.linspace(0, 1, count + 2)[1:-1])]
    return {"color": colours[index % len(colours)], "marker": _MARKERS[index % len(_MARKERS)]}


def error_bars(axes: Axes, x: Any, y: Any, error: Any, **options: Any) -> Any:
    options = {"linestyle": "none", "markersize": 4, "capsize": 2, "elinewidth": 1, **options}
    return axes.errorbar(x, y, yerr=error, **options)


def say(axes: Axes, words: str) -> None:
    """Explain a panel that has nothing to show."""
    axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", va="center", color="0.35")


def fix_layout(figure: Figure) -> None:
    """Lay it out once, for all formats. Each save would otherwise do so again, and draw everything twice."""
    figure.set_dpi(mpl.rcParams["savefig.dpi"])
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)


def embed_bare_fonts() -> None:
    """A PDF's glyphs are placed already, so its fonts need no tables for that.

    Cutting those tables down takes a quarter of a figure's time, and matplotlib has no option to drop them.
    """
    from fontTools.subset import Options

    Options._drop_tables_default = [*{*Options().drop_tables, "GDEF", "GPOS", "GSUB", "MATH"}]


def mark_as_partial(figure: Figure) -> None:
    figure.text(
        0.998, 0.998, "partial", ha="right", va="top", color="#b03a00", fontsize="small", weight="bold"
    )


def draw_lattice(axes: Axes, sites: np.ndarray, corner: tuple[int, int] = (0, 0)) -> None:
    """Show the species on each site, indexed [y, x], with `corner` as the (x, y) of the first."""
    (height, width), (x, y) = sites.shape, corner
    axes.imshow(
        sites,
        cmap=ListedColormap(["white", EAST_COLOUR, NORTH_COLOUR]),
        vmin=0,
        vmax=NORTH,
        origin="lower",
        extent=(x - 0.5, x + width - 0.5, y - 0.5, y + height - 0.5),
        interpolation_stage="rgba",
    )
    axes.set(xlabel="x (sites)", ylabel="y (sites)")


def species_handles() -> Sequence[Patch]:
    return [Patch(color=EAST_COLOUR, label="E, eastbound"), Patch(color=NORTH_COLOUR, label="N, northbound")]
