"""The survival and the escape time against the general equations, and against those for low density."""

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd

from ..._model import Update
from ..shared.main_values import without_error
from ..shared.points import FIRST_ORDER_DENSITY, binomial_error, each_point
from ..shared.spec import Claim, Tables
from . import FEW_EVENTS, EscapePoint

# In units of ρ. The exact escape time is shorter than the low-density one by up to ρ of it.
_SECOND_ORDER = 1.5
# In units of 1/(ρt). On exact curves, the slope of ln P_S differs from −1 by up to 1.8.
_TAIL_CORRECTION = 2.5


def _claim(words: str, name: str, measured: float, error: float, predicted: float, **rule: Any) -> Claim:
    """A claim that is inconclusive for too few events if the error is NaN."""
    return Claim(words, name, measured, error, predicted, **rule, reason=without_error(error, FEW_EVENTS))


def claims(tables: Tables) -> Iterator[Claim]:
    named = "update", "rho", "tau0"
    points = [each_point(tables[table], EscapePoint, always=named) for table in ("escape", "survival")]
    for (name, rows), (_, curves) in zip(*points, strict=True):
        for row in rows.itertuples():
            curve = curves[curves.coupled == row.coupled].set_index("t")
            if not row.coupled:
                yield from _decay("uncorrelated ", name, row, curve)
            elif row.update == Update.ALTERNATING_PARALLEL:
                yield Claim("no escape under alternating parallel", name, row.n_pairs - row.n_censored, 0, 0)
            elif row.update == Update.FROZEN_SHUFFLE:
                yield Claim("no exit from behind the shadow", name, row.n_behind, 0, 0)
                yield from _decay("", name, row, curve)
                low = row.escape_time_low_density
                if pd.isna(row.tau0):
                    yield _tail(name, row, curve)
                elif row.rho <= FIRST_ORDER_DENSITY and math.isfinite(low):
                    claim = "escape time, to first order in ρ"
                    yield _time(claim, name, row, low, allowance=_SECOND_ORDER * row.rho * low)


def _decay(prefix: str, name: str, row: Any, curve: pd.DataFrame) -> Iterator[Claim]:
    """The claims that the survival follows the exact theory: early on, summed over time, and in its tail."""
    early = curve.loc[min(round(1 / row.rho), row.horizon)]
    error = binomial_error(early.survival_theory, row.n_pairs)
    when = "1/ρ" if 1 / row.rho <= row.horizon else "the horizon"
    claim = f"{prefix}survival at t = {when}"
    yield _claim(claim, name, early.survival, error, early.survival_theory, resolution=0.1)

    # The area under the whole curve. Its error is sound only once many pairs have left.
    error = row.mean_stay_err if row.n_pairs - row.n_censored >= 1000 and row.mean_stay_err else math.nan
    area = row.mean_stay_theory
    yield _claim(f"{prefix}survival, summed over time", name, row.mean_stay, error, area, resolution=area / 5)

    if math.isfinite(row.escape_time_theory):
        yield _time(f"{prefix}escape time", name, row, row.escape_time_theory)


def _time(claim: str, name: str, row: Any, predicted: float, allowance: float = 0) -> Claim:
    # With fewer exits the estimate is too skewed to be judged by its standard error.
    error = row.escape_time_err if row.n_fitted >= 400 else math.nan
    rule = {"resolution": predicted / 4, "allowance": allowance}
    return _claim(claim, name, row.escape_time, error, predicted, **rule)


def _tail(name: str, row: Any, curve: pd.DataFrame) -> Claim:
    """The slope of ln P_S against ln t over the last three quarters of the run."""
    start = max(row.horizon // 4, 1)
    before, after = curve.survival[start], curve.survival[row.horizon]
    # The power law is approached with a correction of order 1/(ρt), so it needs ρt ≫ 1.
    lateness = start * min(row.rho, 1 - row.rho)
    slope = error = math.nan
    if lateness >= 20 and row.n_censored >= 100:
        slope = math.log(after / before) / math.log(row.horizon / start)
        error = math.sqrt((1 / after - 1 / before) / row.n_pairs) / math.log(row.horizon / start)
    claim = "1/t tail: exponent of the survival"
    return _claim(claim, name, slope, error, -1, resolution=0.3, allowance=_TAIL_CORRECTION / lateness)
