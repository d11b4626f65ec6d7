"""What would keep a figure out of a journal, from the places where its parts are really drawn."""

from itertools import combinations
from unittest import mock

from matplotlib.text import Text

SMALLEST_TYPE, SMALLEST_PANEL, PAGE = 7, 0.5, 9.6  # points, inches, inches


def drawn_words(figure):
    words, draw = {}, Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if text.get_visible() and text.get_text().strip():
            words[text] = text.get_window_extent(renderer)

    with mock.patch.object(Text, "draw", record):
        figure.draw_without_rendering()
    return words


def faults(figure):
    words, panels = drawn_words(figure), {axes: axes.bbox for axes in figure.axes}
    found = [f"small: {text}" for text in words if text.get_fontsize() < SMALLEST_TYPE]
    found += [f"small: {axes}" for axes in panels if min(axes.bbox.size) < SMALLEST_PANEL * figure.dpi]
    if figure.get_figheight() > PAGE:
        found.append("taller than a page")
    for axis in (axis for axes in panels for axis in (axes.xaxis, axes.yaxis)):
        # One number gives an axis no scale. An axis of words, or one without labels, needs none.
        labels = [tick.label1 for tick in axis.majorTicks if tick.label1 in words]
        if len(labels) == 1 and axis.units is None:
            found.append(f"one tick: {labels}")
    legends = {legend: legend.get_window_extent() for legend in figure.legends}
    page = figure.bbox.padded(0.5)
    for part, box in (words | panels | legends).items():
        if not (page.contains(*box.p0) and page.contains(*box.p1)):
            found.append(f"clipped: {part}")
    for (one, box), (other, beside) in combinations((words | panels).items(), 2):
        belongs = other in panels and one in other.texts
        if not belongs and box.padded(-0.5).overlaps(beside):
            found.append(f"overlap: {one} and {other}")
    for legend in legends:
        # In grey print only the marker and the dashes tell two entries apart.
        lines = [line for line in legend.legend_handles if hasattr(line, "get_marker")]
        looks = [
            (
                line.get_marker(),
                line.get_ls(),
                line.get_lw(),
                line.get_ms(),
                line.get_mfc() == "white",
                line.get_mec() == "black",
            )
            for line in lines
        ]
        found += [f"alike in grey: {look}" for look in set(looks) if looks.count(look) > 1]
    return found
