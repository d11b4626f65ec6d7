"""What the paper says in words of the full crossing. It gives no values, so every claim is a sign."""

import math
from collections.abc import Iterator
from itertools import product

import pandas as pd

from ..._model import Update
from ..shared.dynamics import as_in_the_paper
from ..shared.main_values import TOO_SHORT, reason
from ..shared.points import point_labels
from ..shared.spec import Claim, Tables
from . import CrowdPoint

_LEAST_M = 64  # as for the signs of the chevron
_SIGNS = {
    "collisions end shadows: S(M/8) is below 1": ("survival", "below", 1),
    "E particles are aligned: alignment_east is above 1": ("alignment_east", "above", 1),
    "N particles are less aligned: alignment_excess is above 0": ("alignment_excess", "above", 0),
    "N is blocked less beyond an entrance layer: blocked_beyond is below 1": ("blocked_beyond", "below", 1),
}
_COMPARISONS = {
    "shadow_length": "shadows last longer under alternating parallel: its ratio to frozen shuffle is above 1",
    "contrast": "alternating parallel gives more contrast: its ratio to frozen shuffle is above 1",
}


def _error(row: pd.Series, column: str) -> float:
    """The column's standard error, or NaN where it cannot be trusted."""
    trusted = row.errors_reliable and row[f"{column}_err"] > 0
    return row[f"{column}_err"] if trusted else math.nan


def _comparisons(parallel: pd.Series, frozen: pd.Series) -> Iterator[Claim]:
    """The claims on the ratio of a row of each update, if the two have the same α or the same ρ."""
    if parallel.alpha != frozen.alpha and parallel.rho != frozen.rho:
        return
    flow = f"α = {parallel.alpha:g}" if parallel.alpha == frozen.alpha else f"ρ = {parallel.rho:g}"
    point = f"{flow}, M = {parallel.M}"
    if parallel.other_keys:
        point += ", " + " against ".join(dict.fromkeys([parallel.other_keys, frozen.other_keys]))
    dof = min(parallel.n_batches, frozen.n_batches) - 1
    why = reason(parallel, *TOO_SHORT) or reason(frozen, *TOO_SHORT)
    for column, words in _COMPARISONS.items():
        ratio = parallel[column] / frozen[column] if frozen[column] > 0 else math.nan
        error = math.hypot(_error(parallel, column), ratio * _error(frozen, column)) / (frozen[column] or 1)
        yield Claim(words, point, ratio, error, 1, relation="above", dof=dof, reason=why)


def _rows(points: pd.DataFrame, update: Update) -> list[pd.Series]:
    return [row for _, row in points[points["update"] == update].iterrows()]


def claims(tables: Tables) -> Iterator[Claim]:
    points = as_in_the_paper(tables["crowd"])
    points = points[points.M >= _LEAST_M]
    points = points.assign(
        label=point_labels(points, CrowdPoint, always=("update", "alpha", "M")),
        other_keys=point_labels(points, CrowdPoint, without=("update", "alpha", "rho", "M")),
    )
    for _, row in points.iterrows():
        rule = {"dof": row.n_batches - 1, "reason": reason(row, *TOO_SHORT)}
        for words, (column, relation, bound) in _SIGNS.items():
            yield Claim(words, row.label, row[column], _error(row, column), bound, relation=relation, **rule)
    for _, alike in points.groupby(["M", "lead"]):
        for pair in product(_rows(alike, Update.ALTERNATING_PARALLEL), _rows(alike, Update.FROZEN_SHUFFLE)):
            yield from _comparisons(*pair)
