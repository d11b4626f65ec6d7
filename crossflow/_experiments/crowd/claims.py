"""What the paper says in words of the full crossing. It gives no values, so every claim is a sign."""

import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import pandas as pd

from ..._model import Update
from ..shared.findings import Claim, Tables
from ..shared.main_values import SHORT_RUNS, SHORT_WARMUP, reason
from ..shared.points import point_labels
from .point import CrowdPoint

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
    trusted = row.errors_reliable and row[f"{column}_err"] > 0
    return row[f"{column}_err"] if trusted else math.nan


def _reason(row: Any) -> str:
    return reason(row, SHORT_WARMUP, SHORT_RUNS)


def _comparisons(parallel: Any, frozen: Any) -> Iterator[Claim]:
    if parallel.alpha != frozen.alpha and parallel.rho != frozen.rho:
        return
    flow = f"α = {parallel.alpha:g}" if parallel.alpha == frozen.alpha else f"ρ = {parallel.rho:g}"
    others = " against ".join(dict.fromkeys(row.others for row in (parallel, frozen)))
    point = f"{flow}, M = {parallel.M}" + f", {others}" * bool(others)
    dof, why = min(parallel.n_batches, frozen.n_batches) - 1, _reason(parallel) or _reason(frozen)
    for column, words in _COMPARISONS.items():
        ratio = parallel[column] / frozen[column] if frozen[column] > 0 else math.nan
        error = math.hypot(_error(parallel, column), ratio * _error(frozen, column)) / (frozen[column] or 1)
        yield Claim(words, point, ratio, error, 1, relation="above", dof=dof, reason=why)


def _rows(points: pd.DataFrame, update: Update) -> list[Any]:
    return [row for _, row in points[points["update"] == update].iterrows()]


def _in_the_paper(points: pd.DataFrame) -> pd.DataFrame:
    """It speaks of large squares with equal streets, under its own two schemes, at p = β = 1."""
    schemes = points["update"].isin([Update.ALTERNATING_PARALLEL, Update.FROZEN_SHUFFLE])
    sure = (points.hop_probability == 1) & (points.exit_probability == 1)
    equal = (points.alpha_north == points.alpha) & (points.M_north == points.M)
    return points[schemes & sure & equal & (points.M >= _LEAST_M)]


def claims(tables: Tables) -> Iterator[Claim]:
    points = _in_the_paper(tables["crowd"])
    points = points.assign(
        label=point_labels(points, CrowdPoint, always=("update", "alpha", "M")),
        others=point_labels(points, CrowdPoint, without=("update", "alpha", "rho", "M")),
    )
    for _, row in points.iterrows():
        rule = {"dof": row.n_batches - 1, "reason": _reason(row)}
        for words, (column, relation, bound) in _SIGNS.items():
            yield Claim(words, row.label, row[column], _error(row, column), bound, relation=relation, **rule)
    for _, alike in points.groupby(["M", "lead"]):
        for pair in product(_rows(alike, Update.ALTERNATING_PARALLEL), _rows(alike, Update.FROZEN_SHUFFLE)):
            yield from _comparisons(*pair)
