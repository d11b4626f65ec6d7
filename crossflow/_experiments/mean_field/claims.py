"""What the paper takes from the mean field: a linear instability, and a chevron that is not linear."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..findings import Claim, Tables
from ..points import each_point
from .point import FULL, TORUS, MeanFieldPoint

# In degrees. A chevron is tilted by a degree or so, and a looser zero could not be told from one.
_TILT_RESOLUTION = 0.5
# The growth is measured without noise. The search over wave vectors finds its peak ten times closer.
_GROWTH_PRECISION = 1e-3
_GROWTH = {"growth_rate": "rate", "growth_wavelength": "wavelength", "growth_direction": "direction"}
_DENSEST_FIRST_ORDER = 0.1


def _claim(words: str, name: str, row: Any, column: str, **rule: Any) -> Claim:
    sound = row.errors_reliable and (row.pattern_reliable or "pattern" not in column)
    error = row[f"{column}_err"] if sound else math.nan
    return Claim(words, name, row[column], error, 0, dof=max(1, row.n_batches - 1), **rule)


def _points(table: pd.DataFrame) -> Iterator[tuple[str, pd.Series]]:
    """Each claim is about one kind of point, so a name has only the keys that vary within its kind."""
    for _, kind in table.groupby(["geometry", "equations"]):
        for name, rows in each_point(kind, MeanFieldPoint):
            yield name, rows.iloc[0]


def claims(tables: Tables) -> Iterator[Claim]:
    for row in tables["mean_field_growth"].drop_duplicates("eta").to_dict("records"):
        for column, words in _GROWTH.items():
            claim, predicted = (
                f"a small perturbation grows with the predicted {words}",
                row[f"{column}_theory"],
            )
            point = f"eta = {row['eta']:.4g}"
            yield Claim(claim, point, row[column], 0, predicted, allowance=_GROWTH_PRECISION * predicted)

    for name, row in _points(tables["mean_field"]):
        if row.geometry == TORUS:
            for column, method in ("dtheta", "by velocity ratio"), ("dtheta_pattern", "from the pattern"):
                words = f"the mean field has no tilt on the torus, {method}"
                yield _claim(words, name, row, column, resolution=_TILT_RESOLUTION)
        elif row.developed and row.equations == FULL:
            words = "the mean field has the particles' chevron: Δθ is"
            yield _claim(
                f"{words} negative in the lower triangle", name, row, "dtheta_lower", relation="below"
            )
            yield _claim(
                f"{words} positive in the upper triangle", name, row, "dtheta_upper", relation="above"
            )
        elif row.developed and row.eta <= _DENSEST_FIRST_ORDER:
            # The chevron is η/2 radians. The linear waves bend by a fraction of η², and the other way.
            words = "the linearised equations have no chevron, to first order in η"
            rule = {"allowance": math.degrees(row.eta**2), "resolution": math.degrees(row.eta / 8)}
            yield _claim(words, name, row, "dtheta0_pattern", **rule)
