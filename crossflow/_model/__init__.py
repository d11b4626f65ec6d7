"""The update schemes, and how the injection probability α sets the density ρ of a free flow."""

import math
import re
from enum import StrEnum
from typing import Self

EMPTY, EAST, NORTH = 0, 1, 2


class Update(StrEnum):
    """An update scheme. Letter case, spaces, hyphens and the initials `fs` and `ap` are accepted."""

    FROZEN_SHUFFLE = "frozen_shuffle"
    ALTERNATING_PARALLEL = "alternating_parallel"

    @classmethod
    def _missing_(cls, value: object) -> Self:
        words = [word for word in re.split(r"[\s_-]+", str(value).lower()) if word]
        for update in cls:
            parts = update.value.split("_")
            if "".join(words) in ("".join(parts), "".join(part[0] for part in parts)):
                return update
        raise ValueError("not an update scheme; write frozen_shuffle or alternating_parallel")


def update_name(update: str) -> str:
    return update.replace("_", " ")


def injection_rate(update: str, alpha: float) -> float:
    """Particles for each hole in a free flow: the rate a under frozen shuffle, α itself otherwise."""
    if not 0 <= alpha < 1:
        raise ValueError(f"alpha must be at least 0 and below 1, not {alpha}")
    return -math.log1p(-alpha) if Update(update) is Update.FROZEN_SHUFFLE else alpha


def free_density(update: str, alpha: float) -> float:
    """The density ρ, which is also the current, of a lane with no crossing traffic."""
    rate = injection_rate(update, alpha)
    return rate / (1 + rate)


def alpha_for_density(update: str, rho: float) -> float:
    """The injection probability α that gives a free flow of density ρ."""
    frozen = Update(update) is Update.FROZEN_SHUFFLE
    # Under frozen shuffle, α rounds to 1 a little above this density.
    highest = 0.97 if frozen else 0.5
    if not 0 <= rho < highest:
        raise ValueError(f"a free flow under {Update(update)} needs rho from 0 to below {highest}, not {rho}")
    rate = rho / (1 - rho)
    return -math.expm1(-rate) if frozen else rate
