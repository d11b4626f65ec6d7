"""What the paper takes from the mean field: a linear instability, and a chevron that is not linear."""

import math
from collections.abc import Iterator
from typing import Any

from ..shared.main_values import TOO_SHORT, reason
from ..shared.points import each_point
from ..shared.spec import Claim, Tables
from . import FAINT_STRIPES, FULL, GROWTH, TORUS, MeanFieldPoint
from .tables import holds_stripes

# In degrees. A chevron is tilted by a degree or so, and a looser zero could not be told from one.
_TILT_RESOLUTION = 0.5
# The growth is measured without noise. The search over wave vectors finds its peak ten times closer.
_GROWTH_PRECISION = 1e-3
_DENSEST_FIRST_ORDER = 0.1


def _claim(words: str, name: str, row: Any, column: str, **rule: Any) -> Claim:
    """A claim that sets a column of the row against 0. `rule` holds further fields of `Claim`."""
    flags, is_sound = TOO_SHORT, row.errors_reliable
    if column.endswith("_pattern"):
        flags, is_sound = [*TOO_SHORT, FAINT_STRIPES], is_sound and row.pattern_reliable
    error = row[f"{column}_err"] if is_sound else math.nan
    dof = max(1, row.n_batches - 1)
    return Claim(words, name, row[column], error, 0, dof=dof, reason=reason(row, *flags), **rule)


def claims(tables: Tables) -> Iterator[Claim]:
    for growth in tables["mean_field_growth"].drop_duplicates("eta").to_dict("records"):
        name = f"eta = {growth['eta']:.4g}"
        for column in GROWTH:
            words = f"a small perturbation grows with the predicted {column.removeprefix('growth_')}"
            predicted = growth[f"{column}_theory"]
            yield Claim(words, name, growth[column], 0, predicted, allowance=_GROWTH_PRECISION * predicted)

    for name, rows in each_point(tables["mean_field"], MeanFieldPoint):
        row = rows.iloc[0]
        # The predictions are for a square, and on the open one for a size in which stripes can form.
        if row.M_north != row.M or not (row.geometry == TORUS or holds_stripes(row.eta, row.M)):
            continue
        if row.geometry == TORUS:
            for column, method in ("dtheta", "by velocity ratio"), ("dtheta_pattern", "from the pattern"):
                words = f"the mean field has no tilt on the torus, {method}"
                yield _claim(words, name, row, column, resolution=_TILT_RESOLUTION)
        elif row.equations == FULL:
            for triangle, sign, relation in ("lower", "negative", "below"), ("upper", "positive", "above"):
                words = f"the mean field has the particles' chevron: Δθ is {sign} in the {triangle} triangle"
                yield _claim(words, name, row, f"dtheta_{triangle}", relation=relation)
        elif row.eta <= _DENSEST_FIRST_ORDER:
            # The chevron is η/2 radians. The linear waves bend by a fraction of η², and the other way.
            words = "the linearised equations have no chevron, to first order in η"
            rule = {"allowance": math.degrees(row.eta**2), "resolution": math.degrees(row.eta / 8)}
            yield _claim(words, name, row, "dtheta0_pattern", **rule)
