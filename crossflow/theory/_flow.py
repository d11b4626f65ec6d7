"""A free flow, and the motion of one E particle across it.

At any instant a lane is a row of independent platoons, each followed by one hole. A platoon may be
empty. Its size Z is Poisson with mean a under frozen shuffle, and 1 with probability α, or else 0,
under alternating parallel.

Integrals over the phase of a frozen-shuffle particle are taken at Gauss points. A distribution of phases is
held as the probability that belongs to each point: density times weight.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from .. import _model
from .._model import Update, for_update
from ._arguments import Names, Numbers, holds_for, integers, takes_arrays
from ._lane import platoon_length

# Every infinite sum stops where the probability of its next term falls below this.
TOLERANCE = 1e-15
# The densities of phases vary as exp(−aτ), so a denser flow gets more Gauss points than these.
FEWEST_POINTS = 14


def _poisson_tail(m: np.ndarray, n: np.ndarray, rate: float) -> np.ndarray:
    from scipy import special  # It is slow to import, and a figure needs none of it.

    return special.gammainc(m, rate * n)


def _binomial_tail(m: np.ndarray, n: np.ndarray, rate: float) -> np.ndarray:
    from scipy import special

    return np.where(m > n, 0, special.betainc(m, n - m + 1, rate))


# P(n platoons hold m particles or more).
_TAILS = {Update.FROZEN_SHUFFLE: _poisson_tail, Update.ALTERNATING_PARALLEL: _binomial_tail}


@dataclass
class FreeFlow:
    """A free flow of density ρ: the sizes of its platoons, and how long they hold up an E particle."""

    update: str
    rho: float

    def __post_init__(self) -> None:
        self._tail = for_update(self.update, _TAILS, "the theory of a free flow")
        self.has_phases = Update(self.update).scheme.has_phases
        self.alpha = _model.alpha_for_density(self.update, self.rho)
        self.rate = self.rho / (1 - self.rho)  # the mean of Z: a, or α

    def at_least(self, particles: ArrayLike, platoons: ArrayLike = 1) -> np.ndarray:
        """The probability that so many platoons hold at least so many particles."""
        n, m = np.asarray(platoons), np.asarray(particles)
        return np.where(m <= 0, 1.0, self._tail(m, n, self.rate))[()]

    @cached_property
    def _platoon_tail(self) -> np.ndarray:
        tail = self.at_least(np.arange(200))  # enough for the highest density
        return tail[tail > TOLERANCE]

    @cached_property
    def platoon(self) -> np.ndarray:
        """P(Z = z), indexed by z."""
        return -np.diff(self._platoon_tail, append=0)

    @cached_property
    def dwell(self) -> np.ndarray:
        """r_n, indexed by n."""
        return np.append(0, (1 - self.rho) * self._platoon_tail)


@cache
def gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Points and weights on [0, 1]."""
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def phase_grid(rate: float) -> tuple[np.ndarray, np.ndarray]:
    """The Gauss points and weights for the phases of a flow with this injection rate a."""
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


@takes_arrays
def free_density(update: Names, alpha: Numbers) -> Numbers:
    """The density ρ of a lane with injection probability α and no crossing traffic, at p = β = 1."""
    return _model.free_density(update, alpha)


@takes_arrays
def alpha_for_density(update: Names, rho: Numbers) -> Numbers:
    """The injection probability α that gives a free flow of density ρ."""
    return _model.alpha_for_density(update, rho)


@takes_arrays
def single_site_current(alpha: Numbers) -> Numbers:
    """The exact current in each lane of a frozen-shuffle crossing with M = 1 and long lead-ins.

    The lanes flow freely up to α = 1/2, and queue above it.
    """
    if alpha <= 0.5:
        return _model.free_density(Update.FROZEN_SHUFFLE, alpha)
    return 1 / (2 + 1 / platoon_length(alpha))


@holds_for(Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL)
def single_site_reflection(update: Names, alpha: Numbers, queued: bool = False) -> Numbers:
    """The exact reflection coefficient R = 1 − J/J_free of two infinite streets that cross at M = 1.

    It is 0 up to α = 1/2, and ν(2α − 1)/((2ν + 1)α) above. ν is the mean length of a queue's platoons, which
    is 1 under alternating parallel. If both lanes are `queued` for ever, the formula also holds below 1/2.
    """
    _model.injection_rate(update, alpha)  # checks alpha
    if alpha <= 0.5 and not queued:
        return 0.0
    if not alpha:
        raise ValueError("a queued lane needs an alpha above 0")
    nu = platoon_length(alpha) if Update(update).scheme.has_phases else 1
    return nu * (2 * alpha - 1) / ((2 * nu + 1) * alpha)


@takes_arrays
def ideal_tilt(rho: Numbers) -> Numbers:
    """Δθ₀ = 90ρ/π in degrees: the tilt of the ideal mode, to lowest order in ρ (section 4.2)."""
    if not 0 <= rho < 1:
        raise ValueError(f"rho must be at least 0 and below 1, not {rho}")
    return 90 * rho / math.pi


@holds_for(Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL)
def dwell_probability(update: Names, rho: Numbers, n: ArrayLike) -> np.ndarray:
    """r_n, the probability that the E particle stays n steps in a column (sections 3.3 and 6).

    It is exact. Both of the paper's formulas are r_n = (1 − ρ) P(Z ≥ n − 1), and r_0 = 0.
    """
    n = integers("n", n, least=0)
    return FreeFlow(update, rho).at_least(n - 1) * (1 - rho) * (n > 0)


@holds_for(Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL)
def queue_probability(update: Names, rho: Numbers, n: ArrayLike, m: ArrayLike) -> np.ndarray:
    """q, the probability that at least m N particles are blocked during a stay of n steps.

    Under frozen shuffle it is appendix B's integral, a Poisson tail with mean a·n; the closed form
    printed there is wrong for m ≥ 2. Under alternating parallel it is a binomial tail, with n trials.
    """
    return FreeFlow(update, rho).at_least(integers("m", m, least=0), integers("n", n, least=0))


@holds_for(Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL)
def mean_velocity(update: Names, rho: Numbers) -> Numbers:
    """The velocity v = 1/Σ n r_n of one E particle in a free flow, in sites a step. It is exact."""
    dwell = FreeFlow(update, rho).dwell
    return float(1 / (dwell @ np.arange(len(dwell))))


@holds_for(Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL)
def shadow_angle(update: Names, rho: Numbers) -> Numbers:
    """The angle θ of the shadow from the vertical, in degrees: tan θ = v (section 4.2)."""
    return math.degrees(math.atan(mean_velocity(update, rho)))
