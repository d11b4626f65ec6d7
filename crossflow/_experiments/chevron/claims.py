"""What the paper says of the open crossing, and the law of its angle."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ... import theory
from ..shared.dynamics import is_noisy
from ..shared.main_values import TOO_SHORT, reason
from ..shared.points import point_labels
from ..shared.spec import Claim, Tables
from .point import ChevronPoint

# The chevron is a claim about large squares. The angle keeps growing with M, so its scale needs more.
_LEAST_M_FOR_SIGN, _LEAST_M_FOR_SCALE = 64, 128
_MOST_SHORTFALL = 0.05
_LIMIT_RESOLUTION = 0.05  # of the ideal mode


def _labelled(table: pd.DataFrame) -> Iterator[Any]:
    labels = point_labels(table, ChevronPoint, always=("update", "alpha", "M"))
    return table.assign(label=labels).itertuples()


def _claim(
    row: Any, words: str, column: str, predicted: float, scale: float = 1, why: str = "", **rule: Any
) -> Claim:
    """The claim that a row's `column`, over `scale`, is `predicted`. `why` says why it cannot be tested."""
    value, error = getattr(row, column) / scale, getattr(row, f"{column}_err") / scale
    dof = getattr(row, "n_batches", row.n_runs) - 1
    flagged = reason(row, *TOO_SHORT)
    error = error if row.errors_reliable else math.nan
    return Claim(words, row.label, value, error, predicted, dof=dof, reason=flagged or why, **rule)


def _current(row: Any, words: str, shortfall: float, cause: str) -> Claim:
    """The claim that the current is as predicted, to within the share `shortfall`, which `cause` explains."""
    rule = {"allowance": shortfall * row.current_theory, "resolution": 0.02 * row.current_theory}
    why = cause if shortfall >= _MOST_SHORTFALL else ""
    return _claim(row, words, "current", row.current_theory, why=why, **rule)


def _free_current(row: Any) -> Claim:
    # The prediction is for queues that never reach an entrance.
    cause = "Over 5% of the attempts on the entrances are blocked"
    return _current(row, "the current is that of a free flow", row.entrance_blocked, cause)


def _lane_current(row: Any) -> Claim:
    # The prediction is for an infinite, stationary lane. This one may still gain up to a particle a site.
    length, lane = row.M_north + row.lead, 2 * row.current_theory
    surplus = theory.lane_current(row.update, row.alpha, row.hop_probability, 1) - lane
    queue_grows = 1e-12 < surplus < length / max(1, row.warmup)
    unfilled = 1 if queue_grows else min(1, length / max(1, row.warmup * row.hop_probability))
    stored = unfilled * length / (lane * row.steps)
    cause = "The lane or the run is too short for the formula to hold within 5%; raise lead or steps"
    return _current(row, "a lone lane carries its exact current", 2 / length + stored, cause)


def _limit_claims(row: Any) -> Iterator[Claim]:
    measured = f"{row.label}, M → ∞", row.dtheta0_limit, row.dtheta0_limit_err
    rule = {"dof": row.limit_dof, "resolution": _LIMIT_RESOLUTION * row.dtheta0_theory}
    words = "Δθ₀ of an endless square is 90ρ/π, to first order in ρ"
    yield Claim(words, *measured, row.dtheta0_theory, allowance=row.rho * row.dtheta0_theory, **rule)
    # The terms that the law leaves out need two close particles in each street, so they go as both densities.
    left_out = row.rho * row.alpha / (1 - row.alpha)
    words = "Δθ₀ of an endless square is that of one lane that crosses an undisturbed flow"
    yield Claim(words, *measured, row.dtheta0_derived, allowance=left_out * row.dtheta0_derived, **rule)
    # That law exceeds this form by 1.5ρ² of its value, and by up to 2.1ρ² at the densest free flow.
    words = "Δθ₀ of an endless square is 45° − arctan(1 − ρ), to second order in ρ"
    yield Claim(words, *measured, row.dtheta0_law, allowance=2.5 * row.rho**2 * row.dtheta0_law, **rule)


def claims(tables: Tables) -> Iterator[Claim]:
    for row in _labelled(tables["chevron"]):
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
    for row in _labelled(tables["chevron_continued"]):
        if row.current_theory > 0:
            yield _lane_current(row)
    for row in _labelled(tables["chevron_limit"]):
        if not math.isnan(row.dtheta0_limit + row.dtheta0_law):
            yield from _limit_claims(row)


def warnings(tables: Tables) -> list[str]:
    """A line for each point whose jams may be passing queues."""
    lines = []
    for row in _labelled(tables["jamming"]):
        if not row.queues_may_clear:
            continue
        if row.n_cleared > 0:
            fate = f"{row.n_cleared:.0f} of its {row.n_jammed} jammed runs cleared again"
        else:
            fate = "its first queue may clear again, which longer runs with on_jam: continue would show"
        lines.append(f"Warning: chevron, {row.label}: {fate}, so lifetime need not be the end of free flow")
    return lines
