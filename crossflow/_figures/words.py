"""Measures and wraps the words of a figure. Lengths are in points."""

import re
import textwrap
from functools import lru_cache

from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.font_manager import FontProperties

_RULER = RendererAgg(1, 1, 288)  # A pixel is 0.25, and hinting at other resolutions adds up to 4%.


def as_typed(words: str) -> str:
    """A user's text, escaped so that matplotlib takes no $ in it for the start of a formula."""
    return words.replace("$", r"\$")


@lru_cache(1000)
def _width(line: str, font: FontProperties) -> float:
    return 0.26 * _RULER.get_text_width_height_descent(line, font, False)[0]


def width_of(words: str, font: FontProperties) -> float:
    """The width of the longest line. A formula counts as 0, since only its author can break it."""
    if "$" in words.replace(r"\$", ""):
        return 0
    return max(_width(line, font.copy()) for line in words.split("\n"))


def wrapped(words: str, font: FontProperties, room: float) -> str:
    """The words, broken into lines that fit the room. None breaks "M = 400", or a unit that fits a line."""
    fitted, most = words, len(words)
    glued = words.replace(" north =", "\0north =").replace(" = ", "\0=\0")
    while most > 4 and width_of(fitted, font) > room:
        longest = max(map(len, fitted.split("\n")))
        most = min(most - 1, int(longest * room / width_of(fitted, font)))
        short_bracket = re.compile(rf"\([^()]{{0,{max(0, min(most, 20) - 2)}}}\)")
        unbroken = short_bracket.sub(lambda bracket: bracket[0].replace(" ", "\0"), glued)
        lines = (textwrap.fill(line, max(most, 4)) for line in unbroken.split("\n"))
        fitted = "\n".join(lines).replace("\0", " ")
    return fitted
