"""Pictures of the stripes on a large lattice.

None sums or smooths along a chosen direction, since that would turn noise into stripes.
"""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from scipy import ndimage

from .._model import EAST, NORTH
from . import numbers
from .style import EAST_COLOUR, MOST_SITES, NORTH_COLOUR, SITES, draw_lattice

_COLOURS = LinearSegmentedColormap.from_list("excess", [NORTH_COLOUR, "white", EAST_COLOUR])
_MOST_PIXELS = 2 * MOST_SITES  # along a side of the blurred picture
_WIDEST_BAND, _DEEPEST_BAND = 1000, 40  # sites, on either side of its middle
_BAND_INK = 5000  # the area of all its dots, in square points


def _in_boxes(occupied: np.ndarray, side: int) -> np.ndarray:
    """The number of particles in each square box of this side."""
    rows = np.array([occupied[y : y + side].sum(axis=0) for y in range(0, len(occupied), side)])
    return np.add.reduceat(rows, range(0, rows.shape[1], side), axis=1)


def draw_stripes(axes: Axes, sites: np.ndarray) -> bool:
    """Draw every site of a small lattice, or E − N under a round Gaussian blur on a large one.

    Returns whether it blurred.
    """
    if max(sites.shape) <= MOST_SITES or min(sites.shape) < MOST_SITES / 4:
        draw_lattice(axes, sites)
        return False
    box = math.ceil(max(sites.shape) / _MOST_PIXELS)
    excess = _in_boxes(sites == EAST, box) - _in_boxes(sites == NORTH, box)
    blurred = ndimage.gaussian_filter(excess.astype(float), 1)
    full = 2 * np.sqrt(np.mean(blurred**2)) or 1
    top, right = box * np.array(blurred.shape) - 0.5
    axes.imshow(blurred, _COLOURS, vmin=-full, vmax=full, origin="lower", extent=(-0.5, right, -0.5, top))
    axes.images[-1].set_label("_E − N in a cell, blurred")
    axes.set(xlim=(-0.5, sites.shape[1] - 0.5), ylim=(-0.5, sites.shape[0] - 0.5), **SITES)
    axes.grid(False)
    return True


def draw_band(axes: Axes, sites: np.ndarray) -> None:
    """Draw a dot for each particle of a band across the diagonal, against x − y and a stretched x + y.

    Stripes at 45° are level in it, and a chevron is bent.
    """
    side = min(sites.shape)
    middle = 9 * side // 16
    half = int(np.clip(7 * side // 16, 1, _WIDEST_BAND))
    depth = int(np.clip(side // 14, 4, _DEEPEST_BAND))
    corner = max(0, middle - half - depth)
    near = sites[corner : middle + half + depth, corner : middle + half + depth]
    places = np.array(np.nonzero(near))
    # At the centres of their sites the dots would form level rows, even with no stripes.
    y, x = corner + places + np.random.default_rng(0).uniform(-0.5, 0.5, places.shape)
    inside = (abs(x - y) <= 2 * half) & (abs(x + y - 2 * middle) <= depth)
    is_east = near[tuple(places[:, inside])] == EAST
    colours = np.where(is_east[:, None], EAST_COLOUR, NORTH_COLOUR)
    area = min(9, _BAND_INK / max(1, len(colours)))
    across, along = (x - y)[inside], (x + y)[inside]
    dots = axes.scatter(across, along, area, colours, linewidths=0, rasterized=True)
    numbers.attach(dots, "particle: 1 E, 2 N", x=across, y=along, value=np.where(is_east, EAST, NORTH))
    axes.set(xlim=(-2 * half, 2 * half), ylim=(2 * middle - depth, 2 * middle + depth))
    axes.set(xlabel="x − y (sites)", ylabel="x + y (sites)")
    axes.grid(False)
