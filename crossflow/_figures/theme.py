"""Our settings for matplotlib. Each gives way to the user's, and none outlasts the drawing."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from .._input.user_style import style_text

_DEFAULTS: dict[str, Any] = {
    "figure.figsize": (7, 4),
    "savefig.dpi": 150,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "axes.prop_cycle": cycler(color=sns.color_palette("colorblind")[:8]),  # The yellow is too faint.
    "axes.titlesize": "medium",
    "axes.titlepad": 4,
    "axes.titley": 1,
    "axes.ymargin": 0.08,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.labelspacing": 0.3,
}
# The panels have a layout of their own, and LaTeX would refuse the Greek letters of the labels.
_NEEDED = dict.fromkeys(["figure.autolayout", "figure.constrained_layout.use", "text.usetex"], False)
_JOURNAL_TYPE = 8


@contextmanager
def theme(width: float | None = None) -> Iterator[None]:
    """Every figure is made inside this, and takes its width in inches from it."""
    if not pyplot.get_fignums():
        pyplot.draw_if_interactive()  # This loads a notebook's backend, whose settings must outlast ours.
    now: Any = mpl.rcParams
    usual: Any = mpl.rcParamsDefault
    fonts = [name for name in usual if name.startswith("font.")]
    theirs = {name for name in (*_DEFAULTS, *fonts) if now[name] != usual[name]}
    theirs |= set(re.findall(r"(?m)^\s*([\w.]+)\s*:", style_text()))
    settings: Any = {name: value for name, value in _DEFAULTS.items() if name not in theirs} | _NEEDED
    if theirs.isdisjoint(fonts):
        settings["font.size"] = _JOURNAL_TYPE
    else:
        # It supplies the glyphs that their font lacks, such as the subscript of Δθ₀.
        settings["font.family"] = [*now["font.family"], "DejaVu Sans"]
    if "axes.prop_cycle" in theirs:
        # Markers and dashes have meanings here, so only the colours may cycle.
        settings["axes.prop_cycle"] = cycler(color=sns.color_palette())
    if width is not None:
        settings["figure.figsize"] = width, width
    with mpl.rc_context(settings):
        yield


def save(figure: Figure, *arguments: Any, **options: Any) -> None:
    """matplotlib reads some settings only now, such as the kind of font in a PDF."""
    with theme():
        Figure.savefig(figure, *arguments, **options)


def mark_as_partial(figure: Figure) -> None:
    figure.text(0, 1, "partial", ha="left", va="top", color="#b03a00", fontsize="small")
