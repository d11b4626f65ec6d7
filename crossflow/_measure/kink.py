"""The kink of the chevron, where its two plateaus of tilt meet. Unequal currents move it off the diagonal."""

import math
from typing import Any

import numpy as np
import scipy  # Its submodules load on first use, so that a small crossing needs no optimiser.

from . import triangles
from .errors import Estimate, jackknife, named

# The slope y/x at which a line from the origin first touches the lower triangle.
TRIANGLE_CORNER = 3 / 4
_LEAST_SIDE = 128  # which leaves 6 × 6 cells to fit
# A plateau needs so many cells that lie so many widths of the kink away from it.
_PLATEAU_CELLS, _LEAST_WIDTHS, _AMPLE_WIDTHS = 4, 1.5, 2.5
_FEWEST_BATCHES = 4
# The kink's flank reaches this much further in slope, over the root of (current × side).
_FLANK = 0.8
_NEARLY_EQUAL = 0.95  # Currents with this ratio move the kink too little to matter at any size.


def _columns(value: np.ndarray, error: np.ndarray, reliable: bool) -> dict[str, Any]:
    names = "plateau_lower", "plateau_upper", "kink_slope"
    return named(names, Estimate(value, error)) | {"plateaus_reliable": reliable}


_NO_KINK = _columns(np.full(3, np.nan), np.full(3, np.nan), reliable=False)


def fit_kink(maps: np.ndarray, shape: triangles.Shape) -> dict[str, Any]:
    """Fit two plateaus, joined by a smooth step along a line from the origin, to the map of the local tilt.

    `maps` is [independent batch, cell, count]. The step is an error function, whose width grows as the root
    of the distance from the origin. The outer cells are left out, since the entrance layers and the exit
    edges lie in them. It gives the columns of the `chevron` table, with NaN for what the map does not show.
    """
    if min(shape) < _LEAST_SIDE or not len(maps):
        return _NO_KINK
    y, x = triangles.cell_centres(shape)
    inner = np.arange(x.size).reshape(x.shape)[1:-1, 1:-1]
    maps = maps[:, inner.ravel()]
    x, y = x.ravel()[inner.ravel()], y.ravel()[inner.ravel()]
    tilts = triangles.tilt(maps.sum(axis=0))
    if not np.isfinite(tilts).all():
        return _NO_KINK

    def widths_above(angle: float, log_width: float) -> np.ndarray:
        distance = y * np.cos(angle) - x * np.sin(angle)
        return distance / np.sqrt(np.hypot(x, y)) * np.exp(-np.clip(log_width, -10, 10))

    def misfit(parameters: np.ndarray) -> np.ndarray:
        lower, upper, angle, log_width = parameters
        return lower + (upper - lower) * scipy.special.ndtr(widths_above(angle, log_width)) - tilts

    corners = tilts.reshape(inner.shape)[[0, -1], [-1, 0]]
    fit = scipy.optimize.least_squares(misfit, [*corners, math.pi / 4, 1], method="lm")
    if not fit.success or fit.fun.var() >= tilts.var() / 2:  # The map is mostly noise.
        return _NO_KINK
    response = np.linalg.pinv(fit.jac)

    def refitted(sums: np.ndarray) -> np.ndarray:
        # One batch changes the map so little that a linear step from the whole fit is enough.
        lower, upper, angle, _ = (fit.x + (triangles.tilt(sums) - tilts) @ response.T).T
        return np.stack([lower, upper, np.tan(angle)], axis=-1)

    widths = np.sort(widths_above(*fit.x[2:]))
    below, above = -widths[_PLATEAU_CELLS - 1], widths[-_PLATEAU_CELLS]
    shown = np.array([below, above, min(below, above)]) >= _LEAST_WIDTHS
    value, error = np.where(shown, jackknife(maps, refitted), np.nan)
    reliable = min(below, above) >= _AMPLE_WIDTHS and len(maps) >= _FEWEST_BATCHES
    return _columns(value, error, bool(reliable))


def reaches_lower_region(east: float, north: float, side: int, corner: float = TRIANGLE_CORNER) -> bool:
    """Whether the kink between these two currents reaches a region below the diagonal.

    `side` is the crossing's shorter side, and `corner` the region's largest y/x. The kink's slope is close
    to the ratio of the currents. An empty street makes no stripes, and so no kink.
    """
    if not (east > 0 and north > 0):
        return False
    flank = _FLANK / math.sqrt(side * (east + north) / 2)
    return bool(north / east < min(corner + flank, _NEARLY_EQUAL))


def reaches_a_triangle(east: float, north: float, side: int) -> bool:
    """`reaches_lower_region`, for either triangle."""
    return reaches_lower_region(east, north, side) or reaches_lower_region(north, east, side)
