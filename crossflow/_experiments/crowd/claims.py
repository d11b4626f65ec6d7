"""What the paper says in words of the full crossing. It gives no values, so every claim is a sign."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import pandas as pd

from ..._model import Update, update_name
from ..findings import Claim, Tables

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


def _error(row: Any, column: str) -> float:
    trusted = row.errors_reliable and row.warmed_up and row[f"{column}_err"] > 0
    return row[f"{column}_err"] if trusted else math.nan


def _comparisons(parallel: Any, frozen: Any) -> Iterator[Claim]:
    if parallel.alpha != frozen.alpha and parallel.rho != frozen.rho:
        return
    flow = f"α = {parallel.alpha:g}" if parallel.alpha == frozen.alpha else f"ρ = {parallel.rho:g}"
    dof = min(parallel.n_batches, frozen.n_batches) - 1
    for column, words in _COMPARISONS.items():
        ratio = parallel[column] / frozen[column] if frozen[column] > 0 else math.nan
        error = math.hypot(_error(parallel, column), ratio * _error(frozen, column)) / (frozen[column] or 1)
        yield Claim(words, f"{flow}, M = {parallel.M}", ratio, error, 1, relation="above", dof=dof)


def _rows(points: pd.DataFrame, update: Update) -> list[Any]:
    return [row for _, row in points[points["update"] == update].iterrows()]


def _in_the_paper(points: pd.DataFrame) -> pd.DataFrame:
    """It speaks of large squares with equal streets, under its own two schemes, with no coins."""
    schemes = points["update"].isin([Update.ALTERNATING_PARALLEL, Update.FROZEN_SHUFFLE])
    sure = (points.hop_probability == 1) & (points.exit_probability == 1)
    return points[schemes & sure & (points.alpha_north == points.alpha) & (points.M >= _LEAST_M)]


def claims(tables: Tables) -> Iterator[Claim]:
    points = _in_the_paper(tables["crowd"])
    for _, row in points.iterrows():
        name = f"{update_name(row['update'])}, α = {row.alpha:g}, M = {row.M}"
        for words, (column, relation, bound) in _SIGNS.items():
            error = _error(row, column)
            yield Claim(words, name, row[column], error, bound, relation=relation, dof=row.n_batches - 1)
    for _, alike in points.groupby(["M", "lead"]):
        for pair in product(_rows(alike, Update.ALTERNATING_PARALLEL), _rows(alike, Update.FROZEN_SHUFFLE)):
            yield from _comparisons(*pair)
