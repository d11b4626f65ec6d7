"""The chevron angle in the limit M → ∞, from the rows of the `chevron` table."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ... import theory
from ..._measure.extrapolation import extrapolate
from ..._model import Update
from ..shared.findings import Rows
from . import EXPERIMENT, ChevronPoint, sizes

Measured = Mapping[ChevronPoint, Any]  # each point's row of the `chevron` table
_WIDEST_ERROR = 0.1  # of the ideal mode


def _flaw(row: Any) -> str | None:
    if row.n_jammed == row.n_runs:
        return "every run jammed"
    if not row.warmed_up:
        return "the warm-up is too short"
    if not (row.errors_reliable and row.dtheta0_err > 0):
        return "the runs are too short for an error"
    return None


def _one_for_each_size(points: list[ChevronPoint], measured: Measured) -> list[ChevronPoint]:
    """The point with the most data. Pooling could count a run twice, under two values of `measure_every`."""

    def rank(point: ChevronPoint) -> tuple[int, float, int, int]:
        free_runs = measured[point].n_runs - measured[point].n_jammed
        return point.M, free_runs * point.steps / point.measure_every, point.steps, point.warmup

    return list({point.M: point for point in sorted(points, key=rank)}.values())


def _fit(used: list[ChevronPoint], measured: Measured) -> dict[str, Any]:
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


def _limit(family: list[ChevronPoint], measured: Measured) -> dict[str, Any]:
    flaws = {point: _flaw(measured[point]) for point in family}
    large = [point for point in family if sizes.alpha_m(point) >= sizes.LEAST_ALPHA_M]
    used = _one_for_each_size([point for point in large if not flaws[point]], measured)
    census = {"n_sizes": len(used), "largest_size": used[-1].M if used else None}
    if why := sizes.why_too_small(family):
        return census | {"why_null": why}
    if sizes.why_too_small(used):
        lost = max((point for point in large if flaws[point]), key=lambda point: point.M)
        return census | {"why_null": f"too few usable sizes: at M = {lost.M} {flaws[lost]}"}
    return census | _fit(used, measured)


def _against_theory(point: ChevronPoint, ideal: float, limit: dict[str, Any]) -> dict[str, Any]:
    """The law holds only where the ideal mode does, so a point without that has neither."""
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
    nulls = dict.fromkeys(EXPERIMENT.tables["chevron_limit"].columns)
    for family in sizes.families(measured):
        point, limit = family[0], _limit(family, measured)
        compared = _against_theory(point, measured[point].dtheta0_theory, limit)
        shape = {"aspect_ratio": point.M_north / point.M}
        kink = {"kink_in_triangle": any(measured[size].kink_in_triangle for size in family)}
        yield Rows("chevron_limit", point, nulls | limit | compared | shape | kink)
