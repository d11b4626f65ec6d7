"""Which rows and points of a study have noise, that is, stochastic hopping or a random order."""

from collections.abc import Collection
from typing import Any

from ..._model import Update
from ..._model.dynamics import has_noise


def is_noisy(row: Any) -> bool:
    """For a row of a table, as a Series or a named tuple."""
    keys = row._asdict() if isinstance(row, tuple) else row  # type: ignore[attr-defined]
    return has_noise(Update(keys["update"]), keys["hop_probability"], keys.get("exit_probability", 1))


def has_several_noises(points: Collection[Any]) -> bool:
    return len({point.hop_probability for point in points}) > 1
