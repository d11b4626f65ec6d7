"""The states of a site, the update schemes, and the density of a free flow.

Code that differs between schemes reads a property in `scheme.py`, or looks its case up with `for_update`.
It never takes "not this scheme" to mean another one.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from enum import StrEnum
from typing import Self, TypeVar

from .scheme import SCHEMES, Scheme

EMPTY, EAST, NORTH = 0, 1, 2

Case = TypeVar("Case")


class Update(StrEnum):
    """An update scheme. Letter case, spaces, hyphens and initials, such as `fs`, are accepted."""

    FROZEN_SHUFFLE = "frozen_shuffle"
    ALTERNATING_PARALLEL = "alternating_parallel"
    RANDOM_SHUFFLE = "random_shuffle"
    RANDOM_SEQUENTIAL = "random_sequential"

    @classmethod
    def _missing_(cls, value: object) -> Self:
        typed = re.sub(r"[\s_-]+", "", str(value).lower())
        meant = [update for update in cls if typed in (update.replace("_", ""), update.initials)]
        if len(meant) == 1:
            return meant[0]
        if meant:
            raise ValueError(f"is ambiguous; write {either(meant)}")
        raise ValueError(f"not an update scheme; write {either(cls)}")

    @property
    def initials(self) -> str:
        return "".join(word[0] for word in self.split("_"))

    @property
    def scheme(self) -> Scheme:
        return SCHEMES[self]


def either(updates: Iterable[Update]) -> str:
    return " or ".join(updates)


def update_name(update: str) -> str:
    return update.replace("_", " ")


def supported(update: str, updates: Collection[Update], user: str) -> Update:
    """The scheme of this name, if it is among the `updates` that `user` supports."""
    chosen = Update(update)
    if chosen not in updates:
        raise ValueError(f"{user} does not support {chosen}; write {either(updates)}")
    return chosen


def for_update(update: str, cases: Mapping[Update, Case], user: str) -> Case:
    """The entry of `cases` for this scheme. If there is none, the error says that `user` lacks it."""
    return cases[supported(update, cases, user)]


def injection_rate(update: str, alpha: float) -> float:
    """Particles for each hole in a free flow, such as a under frozen shuffle."""
    if not 0 <= alpha < 1:
        raise ValueError(f"alpha must be at least 0 and below 1, not {alpha}")
    return Update(update).scheme.rate(alpha)


def free_density(update: str, alpha: float) -> float:
    """The density ρ of a lane with no crossing traffic, at p = β = 1."""
    rate = injection_rate(update, alpha)
    return rate / (1 + rate)


def alpha_for_density(update: str, rho: float) -> float:
    """The injection probability α that gives a free flow of density ρ."""
    scheme = Update(update).scheme
    highest = scheme.highest_density
    if not 0 <= rho < highest:
        raise ValueError(f"a free flow under {Update(update)} needs rho from 0 to below {highest}, not {rho}")
    return scheme.alpha(rho / (1 - rho))
