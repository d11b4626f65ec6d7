"""What a step of a lattice costs on a current core. `make bench ONLY=costs` sets these against real runs."""

from .._model import Update
from .._model.rules import Rules

# Seconds for each site, and for each particle: without coins, and with them.
_SECONDS = {
    Update.FROZEN_SHUFFLE: ((1e-11, 8.5e-10), (0, 4e-9)),
    Update.ALTERNATING_PARALLEL: ((1.5e-11, 0), (5e-11, 1e-10)),
    Update.RANDOM_SHUFFLE: ((0, 5e-9), (0, 5e-9)),
    Update.RANDOM_SEQUENTIAL: ((0, 5e-9), (0, 5e-9)),
}


def padded_sites(rules: Rules) -> int:
    return (rules.M + rules.lead + 32) ** 2


def step_seconds(rules: Rules, density: float) -> float:
    """`density` is that of both species together."""
    site, particle = _SECONDS[rules.update][rules.has_coins]
    out_of_cache = 1 + min(2, rules.M / 4000)
    return padded_sites(rules) * (site + particle * density) * out_of_cache + 1e-6
