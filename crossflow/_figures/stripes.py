"""Pictures of stripes that are finer than a pixel. Averaging along them keeps what averaging across loses."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from .._model import EAST, NORTH
from .style import EAST_COLOUR, MOST_SITES, NORTH_COLOUR, SITES, draw_lattice

_EXCESS = LinearSegmentedColormap.from_list("excess", [NORTH_COLOUR, "white", EAST_COLOUR])


def _excess(sites: np.ndarray, x: np.ndarray, y: np.ndarray, reach: int) -> np.ndarray:
    """E − N, summed along the line at 45° through each of these sites."""
    total = np.zeros(np.broadcast(x, y).shape)
    for step in range(-reach, reach + 1):
        column, row = np.broadcast_arrays(x + step, y - step)
        inside = (column >= 0) & (column < sites.shape[1]) & (row >= 0) & (row < sites.shape[0])
        seen = sites[row * inside, column * inside] * inside
        total += (seen == EAST) * 1.0 - (seen == NORTH)
    return total


def _show(axes: Axes, excess: np.ndarray, extent: Any, aspect: Any) -> None:
    most = 1.5 * excess.std() or 1
    axes.imshow(
        excess,
        _EXCESS,
        vmin=-most,
        vmax=most,
        origin="lower",
        extent=extent,
        aspect=aspect,
        interpolation="none",
    )
    axes.grid(False)


def draw_stripes(axes: Axes, sites: np.ndarray) -> None:
    """Every site of a small lattice. On a large one, the species that prevails along the stripe."""
    (height, width), every = sites.shape, math.ceil(max(sites.shape) / MOST_SITES)
    if every == 1 or min(sites.shape) < MOST_SITES / 4:
        return draw_lattice(axes, sites)
    y, x = np.ogrid[: height : math.ceil(height / MOST_SITES), : width : math.ceil(width / MOST_SITES)]
    _show(axes, _excess(sites, x, y, min(4 * every, 40)), (-0.5, width - 0.5, -0.5, height - 0.5), "equal")
    axes.set(**SITES)


def draw_band(axes: Axes, sites: np.ndarray) -> None:
    """A band that crosses the diagonal. Stripes at 45° are level in it, and a chevron is bent."""
    side = min(sites.shape)
    middle, half, depth = (
        9 * side // 16,
        int(np.clip(7 * side // 16, 1, 1000)),
        int(np.clip(side // 14, 4, 40)),
    )
    every = math.ceil(2 * half / MOST_SITES)
    up, along = np.ogrid[-depth : depth + 1, -half : half + 1 : every]
    excess = _excess(sites, middle + along, middle - along + up, int(np.clip(side // 25, 1, 12)))
    _show(axes, excess, (-2 * half, 2 * half, 2 * middle - depth - 0.5, 2 * middle + depth + 0.5), "auto")
    axes.set(xlabel="x − y (sites)", ylabel="x + y (sites)")
