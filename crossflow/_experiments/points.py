"""Names the points of a table, for claims and figures, and holds what several claims share."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from .._model import Update, update_name
from .keys import Point, UpdatePoint

# Above this density an allowance of second order is as large as the effect, and tests nothing.
FIRST_ORDER_DENSITY = 0.3
_SYMBOLS = {"rho": "ρ", "tau0": "τ₀", "hop_probability": "p", "exit_probability": "β"}


def _setting(name: str, value: Any) -> str:
    if isinstance(value, float):
        value = "uniform" if pd.isna(value) else f"{value:.4g}"
    return f"{_SYMBOLS.get(name, name)} = {value}"


def each_point(
    table: pd.DataFrame, point: type[Point], without: tuple[str, ...] = ()
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each point's name and rows. Points that differ only in the keys `without` count as one.

    A name has the update and ρ, τ₀ where it matters, and whatever other keys vary for that update.
    """
    keys = [name for name in point.model_fields if name not in without]
    every = table[[*keys, *without]].drop_duplicates()
    has_update = issubclass(point, UpdatePoint)
    by_update = has_update and "update" not in without
    for _, rows in table.groupby(keys, dropna=False, sort=False):
        first = rows.iloc[0]
        peers = every[every["update"] == first["update"]] if by_update else every
        shown = {name for name in keys if peers[name].nunique() > 1}
        if has_update:
            phase = {"tau0"} if Update(first["update"]).scheme.has_phases else set()
            shown = shown - {"alpha", "tau0"} | {"rho"} | phase
        update = [update_name(first["update"])] if by_update else []
        # With no update to name it by, a lone point shows its first key.
        settings = [_setting(name, first[name]) for name in keys if name in (shown or keys[:1])]
        yield ", ".join(update + settings), rows


def binomial_error(probability: float, trials: int) -> float:
    """The scatter of a counted fraction if `probability` is right, or NaN where it is far from Gaussian."""
    variance = trials * probability * (1 - probability)
    return math.nan if 0 < variance < 100 else math.sqrt(variance) / trials
