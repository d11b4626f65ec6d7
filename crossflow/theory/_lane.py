"""The exact current of one long lane with no crossing traffic, at any noise for which it is known."""

from __future__ import annotations

import math

from .._model import Update, for_update, free_density, injection_rate
from ._arguments import Names, Numbers, takes_arrays


def _parallel(alpha: float, p: float, beta: float) -> float:
    """Evans, Rajewsky and Speer 1999; de Gier and Nienhuis 1999."""
    c, critical = min(alpha, beta), 1 - math.sqrt(1 - p)
    return c * (p - c) / (p - c * c) if c < critical else critical / 2


def _sequential(alpha: float, p: float, beta: float) -> float:
    """Derrida, Evans, Hakim and Pasquier 1993, with p as the unit of rates."""
    c = min(alpha, beta, p / 2)
    return c * (1 - c / p)


def platoon_length(alpha: float) -> float:
    """ν: under frozen shuffle, the mean number of particles in a queue that can all hop in one step."""
    return 1 / (1 + 1 / injection_rate(Update.FROZEN_SHUFFLE, alpha) - 1 / alpha)


def _frozen_shuffle(alpha: float, p: float, beta: float) -> float:
    """Appert-Rolland, Cividini and Hilhorst 2011."""
    if p < 1:
        return math.nan
    if alpha <= beta:
        return free_density(Update.FROZEN_SHUFFLE, alpha)
    return beta / (1 + beta / platoon_length(alpha))


def _random_shuffle(alpha: float, p: float, beta: float) -> float:
    """Particles enter with a gap between them, and at p = β = 1 they keep it."""
    return free_density(Update.RANDOM_SHUFFLE, alpha) if p == beta == 1 else math.nan


_CURRENTS = {
    Update.FROZEN_SHUFFLE: _frozen_shuffle,
    Update.ALTERNATING_PARALLEL: _parallel,
    Update.RANDOM_SHUFFLE: _random_shuffle,
    Update.RANDOM_SEQUENTIAL: _sequential,
}


@takes_arrays
def lane_current(
    update: Names, alpha: Numbers, hop_probability: Numbers = 1, exit_probability: Numbers | None = None
) -> Numbers:
    """The stationary current of a very long lane with an entrance and an exit. NaN where none is known.

    `exit_probability` is by default `hop_probability`.
    """
    current = for_update(update, _CURRENTS, "lane_current")
    beta = hop_probability if exit_probability is None else exit_probability
    injection_rate(update, alpha)  # checks alpha
    if not 0 < hop_probability <= 1:
        raise ValueError(f"hop_probability must be above 0 and at most 1, not {hop_probability}")
    if not 0 <= beta <= 1:
        raise ValueError(f"exit_probability must be from 0 to 1, not {beta}")
    return current(alpha, hop_probability, beta) if alpha and beta else 0.0
