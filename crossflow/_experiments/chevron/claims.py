"""What the paper says of the open crossing, and the law of its angle."""

import math
from collections.abc import Iterator
from typing import Any

from ..._model import update_name
from ..spec import Claim, Tables

# The chevron is a claim about large squares. The angle keeps growing with M, so its scale needs more.
_LEAST_M_FOR_SIGN, _LEAST_M_FOR_SCALE = 64, 128
_MOST_ENTRANCE_BLOCKING = 0.05
_LIMIT_RESOLUTION = 0.05  # of the ideal mode


def _claim(row: Any, words: str, column: str, predicted: float, scale: float = 1, **rule: Any) -> Claim:
    streets = "" if row.alpha_north == row.alpha else f", α north = {row.alpha_north:g}"
    point = f"{update_name(row.update)}, α = {row.alpha:g}{streets}, M = {row.M}"
    error = getattr(row, f"{column}_err") if row.errors_reliable else math.nan
    return Claim(
        words, point, getattr(row, column) / scale, error / scale, predicted, dof=row.n_batches - 1, **rule
    )


def _free_current(row: Any) -> Claim:
    # The prediction is for a filled lattice whose queues never reach an entrance.
    still_filling = max(0, 1.5 * (row.M + row.lead) - row.warmup) / row.steps
    shortfall = row.entrance_blocked + still_filling
    resolution = 0.02 * row.current_theory if shortfall < _MOST_ENTRANCE_BLOCKING else 0
    rule = {"allowance": shortfall * row.current_theory, "resolution": resolution}
    return _claim(row, "the current is that of a free flow", "current", row.current_theory, **rule)


def _limit_claims(row: Any) -> Iterator[Claim]:
    point = f"{update_name(row.update)}, α = {row.alpha:g}, M → ∞"
    measured = point, row.dtheta0_limit, row.dtheta0_limit_err
    rule = {"dof": row.limit_dof, "resolution": _LIMIT_RESOLUTION * row.dtheta0_theory}
    words = "Δθ₀ of an endless square is 90ρ/π, to first order in ρ"
    yield Claim(words, *measured, row.dtheta0_theory, allowance=row.rho * row.dtheta0_theory, **rule)
    words = "Δθ₀ of an endless square is 45° − arctan(1 − ρ), a measured law"
    yield Claim(words, *measured, row.dtheta0_law, **rule)


def claims(tables: Tables) -> Iterator[Claim]:
    for row in tables["chevron"].itertuples():
        yield _free_current(row)
        if row.alpha_north != row.alpha or row.M < _LEAST_M_FOR_SIGN:
            continue
        yield _claim(row, "Δθ is negative in the lower triangle", "dtheta_lower", 0, relation="below")
        yield _claim(row, "Δθ is positive in the upper triangle", "dtheta_upper", 0, relation="above")
        words = "the chevron is symmetric: (upper + lower)/2 = 0"
        yield _claim(row, words, "dtheta_asymmetry", 0, resolution=row.dtheta0 / 2)
        if row.M >= _LEAST_M_FOR_SCALE:
            words = "the ideal mode sets the scale: Δθ₀/(90ρ/π) is between 0.1 and 1.9"
            loosely: dict[str, Any] = {"allowance": 0.9, "resolution": 0.1, "only_a_scale": True}
            yield _claim(row, words, "dtheta0", 1, scale=row.dtheta0_theory, **loosely)
    for row in tables["chevron_limit"].dropna(subset=["dtheta0_limit", "dtheta0_law"]).itertuples():
        yield from _limit_claims(row)
