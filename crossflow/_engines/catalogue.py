"""The fast engine of each geometry and update scheme."""

from collections.abc import Callable

import numpy as np

from .._model import Update, for_update
from .crossing import Crossing
from .parallel import ParallelCrossing
from .shuffle import ShuffleCrossing
from .torus import ParallelTorus, ShuffleTorus, Torus

_CROSSINGS: dict[Update, Callable[..., Crossing]] = {
    Update.FROZEN_SHUFFLE: ShuffleCrossing,
    Update.ALTERNATING_PARALLEL: ParallelCrossing,
}
_TORI: dict[Update, Callable[..., Torus]] = {
    Update.FROZEN_SHUFFLE: ShuffleTorus,
    Update.ALTERNATING_PARALLEL: ParallelTorus,
}


def new_crossing(
    update: str, M: int, lead: int, alphas: tuple[float, float], rng: np.random.Generator
) -> Crossing:
    return for_update(update, _CROSSINGS, "the open crossing")(M, lead, alphas, rng)


def new_torus(update: str, M: int, rho: float, rng: np.random.Generator) -> Torus:
    return for_update(update, _TORI, "the torus")(M, rho, rng)
