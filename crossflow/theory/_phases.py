"""Integrals over the phase of a frozen-shuffle particle, by collocation at Gauss points.

A distribution of phases is held as the probability that belongs to each point: density times weight.
"""

import math
from functools import cache

import numpy as np
from numpy.polynomial import legendre

# The densities vary as exp(−aτ), so a denser flow gets more points than these.
FEWEST_POINTS = 14


@cache
def gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights on [0, 1]."""
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def phase_grid(rate: float) -> tuple[np.ndarray, np.ndarray]:
    return gauss(FEWEST_POINTS + math.ceil(rate))


@cache
def _interpolation(count: int) -> np.ndarray:
    """[i, q, j]: the polynomial that is 1 at point j and 0 at the others, at point q of [0, point i]."""
    points, _ = gauss(count)
    at_points = legendre.legvander(2 * points - 1, count - 1)
    return legendre.legvander(2 * np.outer(points, points) - 1, count - 1) @ np.linalg.inv(at_points)


def next_in_platoon(rate: float, width: float = 1) -> np.ndarray:
    """The matrix of p(τ) → ∫₀^τ a exp(−a(τ − τ')) p(τ') dτ', for phases in an interval of this width."""
    points, weights = phase_grid(rate)
    reach = rate * width * points[:, None]
    kernel = reach * np.exp(-reach * (1 - points)) * weights
    on_densities = np.einsum("iq,iqj->ij", kernel, _interpolation(len(points)))
    return weights[:, None] * on_densities / weights
