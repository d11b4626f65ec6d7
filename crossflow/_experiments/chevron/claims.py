"""What the paper says of the open crossing, and the law of its angle."""

import math
from collections.abc import Iterator
from typing import Any

from ... import theory
from ..._model import update_name
from ..dynamics import is_noisy
from ..findings import Claim, Tables

# The chevron is a claim about large squares. The angle keeps growing with M, so its scale needs more.
_LEAST_M_FOR_SIGN, _LEAST_M_FOR_SCALE = 64, 128
_MOST_SHORTFALL = 0.05
_LIMIT_RESOLUTION = 0.05  # of the ideal mode


def _name(row: Any) -> str:
    p, beta = row.hop_probability, row.exit_probability
    streets = f", α north = {row.alpha_north:g}" * (row.alpha_north != row.alpha)
    coins = f", p = {p:g}" * (p < 1) + f", β = {beta:g}" * (beta != p)
    return f"{update_name(row.update)}, α = {row.alpha:g}{streets}, M = {row.M}{coins}"


def _claim(row: Any, words: str, column: str, predicted: float, scale: float = 1, **rule: Any) -> Claim:
    error = getattr(row, f"{column}_err") if row.errors_reliable else math.nan
    dof = getattr(row, "n_batches", row.n_runs) - 1
    return Claim(words, _name(row), getattr(row, column) / scale, error / scale, predicted, dof=dof, **rule)


def _current(row: Any, words: str, shortfall: float) -> Claim:
    """`shortfall` is the share by which the prediction may be off, by its own account."""
    resolution = 0.02 * row.current_theory if shortfall < _MOST_SHORTFALL else 0
    rule = {"allowance": shortfall * row.current_theory, "resolution": resolution}
    return _claim(row, words, "current", row.current_theory, **rule)


def _free_current(row: Any) -> Claim:
    # The prediction is for a filled lattice whose queues never reach an entrance.
    still_filling = max(0, 1.5 * (row.M + row.lead) / row.hop_probability - row.warmup) / row.steps
    return _current(row, "the current is that of a free flow", row.entrance_blocked + still_filling)


def _lane_current(row: Any) -> Claim:
    # The prediction is for an endless, stationary lane. This one may still gain up to a particle a site.
    length, lane = row.M + row.lead, 2 * row.current_theory
    surplus = theory.lane_current(row.update, row.alpha, row.hop_probability, 1) - lane
    queue_grows = 1e-12 < surplus < length / max(1, row.warmup)
    unfilled = 1 if queue_grows else min(1, length / max(1, row.warmup * row.hop_probability))
    stored = unfilled * length / (lane * row.steps)
    return _current(row, "a lone lane carries its exact current", 2 / length + stored)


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
        if is_noisy(row) and not row.alpha_north:
            if row.on_jam == "stop" and row.current_theory > 0:
                yield _lane_current(row)
        elif row.current_theory > 0:
            yield _free_current(row)
        # The ideal mode is given only where the paper expects a chevron.
        if math.isnan(row.dtheta0_theory) or row.M < _LEAST_M_FOR_SIGN:
            continue
        yield _claim(row, "Δθ is negative in the lower triangle", "dtheta_lower", 0, relation="below")
        yield _claim(row, "Δθ is positive in the upper triangle", "dtheta_upper", 0, relation="above")
        words = "the chevron is symmetric: (upper + lower)/2 = 0"
        yield _claim(row, words, "dtheta_asymmetry", 0, resolution=row.dtheta0 / 2)
        if row.M >= _LEAST_M_FOR_SCALE:
            words = "the ideal mode sets the scale: Δθ₀/(90ρ/π) is between 0.1 and 1.9"
            loosely: dict[str, Any] = {"allowance": 0.9, "resolution": 0.1, "only_a_scale": True}
            yield _claim(row, words, "dtheta0", 1, scale=row.dtheta0_theory, **loosely)
    for row in tables["chevron_continued"].query("current_theory > 0").itertuples():
        yield _lane_current(row)
    for row in tables["chevron_limit"].dropna(subset=["dtheta0_limit", "dtheta0_law"]).itertuples():
        yield from _limit_claims(row)
