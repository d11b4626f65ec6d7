"""Logarithmic axes with plain numbers."""

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullLocator


def plain_log(axes: Axes, which: str) -> None:
    """Ticks at 1, 2 and 5, on "x", "y" or "xy". The usual powers of ten would start the slow TeX parser."""
    for name in which:
        axes.set(**{f"{name}scale": "log"})
        axis = getattr(axes, f"{name}axis")
        axis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_locator=NullLocator())
        axis.set_major_formatter("{x:g}")
