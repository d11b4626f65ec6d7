"""The linear stability of two uniform flows of equal density, under the mean-field equations."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import Numbers, takes_arrays


class FastestMode(NamedTuple):
    direction: Numbers  # of the wave vector, in degrees from the x axis; also the stripes' θ
    wavelength: Numbers  # across the stripes, in sites
    growth_rate: Numbers  # the logarithm of the amplitude's factor in one step


@takes_arrays
def mean_field_growth(rho: Numbers, qx: ArrayLike, qy: ArrayLike) -> np.ndarray:
    """The growth rate ln|λ| a step of the wave exp(i qx x + i qy y), around a uniform density ρ.

    λ is the larger eigenvalue of the linearised step. `qx` and `qy` are in radians a site, and broadcast.
    """
    if not 0 <= rho < 1:
        raise ValueError(f"rho must be at least 0 and below 1, not {rho}")
    for name, q in ("qx", qx), ("qy", qy):
        if np.asarray(q).dtype.kind not in "iuf" or not np.isfinite(q).all():
            raise ValueError(f"{name} must be finite real numbers, not {q!r}")
    along_x, along_y = np.exp(1j * np.asarray(qx, float)), np.exp(1j * np.asarray(qy, float))
    east, north = (1 - rho) / along_x + rho, (1 - rho) / along_y + rho
    root = np.sqrt((east - north) ** 2 + 4 * rho**2 * (along_x - 1) * (along_y - 1))
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(abs(east + north + root), abs(east + north - root)) / 2)


@takes_arrays
def mean_field_mode(rho: Numbers) -> FastestMode:
    """The wave that grows fastest. It has qx = qy = q, with cos q = (1 − 2ρ)/(2 − 2ρ)."""
    if not 0 < rho <= 0.5:
        raise ValueError(f"rho must be above 0 and at most 0.5, not {rho}")
    q = math.acos((1 - 2 * rho) / (2 - 2 * rho))
    return FastestMode(45.0, math.sqrt(2) * math.pi / q, -math.log1p(-rho) / 2)
