"""Our settings for matplotlib. Each gives way to the user's, and none outlasts the drawing."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import seaborn as sns
from matplotlib import patheffects, pyplot
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.text import Text

from .._input.user_style import style_text

COLOURS = sns.color_palette("colorblind")[:8]  # Its yellow is too faint.
_DEFAULTS: dict[str, Any] = {
    "figure.figsize": (7, 4),
    "savefig.dpi": 150,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.titlesize": "medium",
    "axes.titlepad": 4,
    "axes.titley": 1,
    "axes.ymargin": 0.08,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.borderpad": 0.1,
    "legend.columnspacing": 1,
    "legend.handlelength": 1.8,
    "legend.handletextpad": 0.5,
    "legend.labelspacing": 0.25,
}
# The panels have a layout of their own, and LaTeX would refuse the Greek letters of the labels.
_NEEDED = dict.fromkeys(["figure.autolayout", "figure.constrained_layout.use", "text.usetex"], False)
_JOURNAL_TYPE = {"font.size": 8, "legend.fontsize": 7, "legend.title_fontsize": 7}
_OUTLINES: list[Any] = [patheffects.Normal()]


@contextmanager
def theme(width: float | None = None) -> Iterator[None]:
    """Every figure is made inside this, and takes its width in inches from it."""
    if not pyplot.get_fignums():
        pyplot.draw_if_interactive()  # This loads a notebook's backend, whose settings must outlast ours.
    now: Any = mpl.rcParams
    usual: Any = mpl.rcParamsDefault
    fonts = [name for name in usual if name.startswith("font.")]
    theirs = {name for name in (*_DEFAULTS, *_JOURNAL_TYPE, *fonts) if now[name] != usual[name]}
    theirs |= set(re.findall(r"(?m)^\s*([\w.]+)\s*:", style_text()))
    settings: Any = {name: value for name, value in _DEFAULTS.items() if name not in theirs} | _NEEDED
    if theirs.isdisjoint(fonts):
        settings |= {name: size for name, size in _JOURNAL_TYPE.items() if name not in theirs}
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


def save(figure: Figure, fname: Any, **options: Any) -> None:
    """A figure's `savefig`. It applies our settings, since matplotlib reads the kind of font only now."""
    their_fonts = mpl.rcParams["pdf.fonttype"]
    with theme():
        # PdfPages embeds its fonts as it closes, under the user's settings. Outlines need no font at all.
        as_outlines = isinstance(fname, PdfPages) and mpl.rcParams["pdf.fonttype"] != their_fonts
        if not as_outlines:
            return Figure.savefig(figure, fname, **options)
        _outline_words(figure, True)
        try:
            Figure.savefig(figure, fname, **options)
        finally:
            _outline_words(figure, False)


def _outline_words(figure: Figure, wanted: bool) -> None:
    """matplotlib draws a text that has any path effect as outlines, and this one changes nothing else."""
    for text in figure.findobj(Text):
        if text.get_path_effects() == ([] if wanted else _OUTLINES):
            text.set_path_effects(_OUTLINES if wanted else [])


def mark_as_partial(figure: Figure) -> None:
    figure.text(0, 1, "partial", ha="left", va="top", color="#b03a00", fontsize="small")


def drop_ligatures(figure: Figure) -> None:
    """From matplotlib 3.11 on, the ligature of "shuffle" would make a PDF embed its font a second time."""
    if not hasattr(Text, "set_fontfeatures"):
        return
    for axes in figure.axes:
        for text in axes.title, axes.xaxis.label, axes.yaxis.label, *axes.texts:
            text.set_fontfeatures(["-liga"])
    for legend in figure.legends:
        for text in legend.get_title(), *legend.texts:
            text.set_fontfeatures(["-liga"])
