"""The chevron angle in the limit M → ∞, from the rows of the `chevron` table."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ... import theory
from ..._measure.extrapolation import extrapolate
from ..._model import Update
from ..shared.spec import Rows
from . import EXPERIMENT
from .point import LEAST_ALPHA_M, ChevronPoint, alpha_m, size_series, why_too_small

Measured = Mapping[ChevronPoint, Any]  # each point's row of the `chevron` table
_WIDEST_ERROR = 0.1  # of the ideal mode


def _why_unusable(row: Any) -> str | None:
    if row.n_jammed == row.n_runs:
        return "every run jammed"
    if not row.warmed_up:
        return "the warm-up is too short"
    if not (row.errors_reliable and row.dtheta0_err > 0):
        return "the runs are too short for an error"
    return None


def _one_for_each_size(points: list[ChevronPoint], measured: Measured) -> list[ChevronPoint]:
    """The point with the most data at each M, in order of size.

    Pooling them could count a run twice, under two values of `measure_every`.
    """

    def rank(point: ChevronPoint) -> tuple[int, float, int, int]:
        free_runs = measured[point].n_runs - measured[point].n_jammed
        return point.M, free_runs * point.steps / point.measure_every, point.steps, point.warmup

    return list({point.M: point for point in sorted(points, key=rank)}.values())


def _fit(used: list[ChevronPoint], measured: Measured) -> dict[str, Any]:
    """The columns of the extrapolation through these sizes."""
    rows = [measured[point] for point in used]
    found = extrapolate(*np.array([(r.M, r.dtheta0, r.dtheta0_err, r.n_batches - 1) for r in rows]).T)
    point = used[0]
    densest = theory.free_density(point.update, max(point.alpha, point.alpha_north))
    if found.error > _WIDEST_ERROR * theory.ideal_tilt(densest):
        return {"why_null": "the sizes leave it open: add a larger one, or more seeds"}
    return {
        "dtheta0_limit": found.value,
        "dtheta0_limit_err": found.error,
        "form_spread": found.form_error,
        "limit_dof": found.dof,
    }


def _limit(series: list[ChevronPoint], measured: Measured) -> dict[str, Any]:
    """The limit of a series of sizes, or the reason why there is none."""
    flaws = {point: _why_unusable(measured[point]) for point in series}
    large = [point for point in series if alpha_m(point) >= LEAST_ALPHA_M]
    used = _one_for_each_size([point for point in large if not flaws[point]], measured)
    counts = {"n_sizes": len(used), "largest_size": used[-1].M if used else None}
    if why := why_too_small(series):
        return counts | {"why_null": why}
    if why_too_small(used):
        lost = max((point for point in large if flaws[point]), key=lambda point: point.M)
        return counts | {"why_null": f"too few usable sizes: at M = {lost.M} {flaws[lost]}"}
    return counts | _fit(used, measured)


def _against_theory(point: ChevronPoint, ideal: float, limit: dict[str, Any]) -> dict[str, Any]:
    """The predictions for the limit. They need equal streets and no noise, as the `ideal` tilt does."""
    if np.isnan(ideal):
        return {}
    has_law = point.update is Update.ALTERNATING_PARALLEL
    return {
        "dtheta0_theory": ideal,
        "dtheta0_derived": theory.chevron_plateaus(point.alpha, point.alpha).upper if has_law else None,
        "dtheta0_law": theory.chevron_tilt(point.rho) if has_law else None,
        "limit_over_ideal": limit.get("dtheta0_limit", np.nan) / ideal,
        "limit_over_ideal_err": limit.get("dtheta0_limit_err", np.nan) / ideal,
    }


def limit_rows(measured: Measured) -> Iterator[Rows]:
    """The table `chevron_limit`."""
    for series in size_series(measured):
        point, limit = series[0], _limit(series, measured)
        compared = _against_theory(point, measured[point].dtheta0_theory, limit)
        shape = {"aspect_ratio": point.M_north / point.M}
        kink = {"kink_in_triangle": any(measured[size].kink_in_triangle for size in series)}
        yield EXPERIMENT.rows("chevron_limit", point, limit | compared | shape | kink)
