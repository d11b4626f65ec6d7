"""The tables of the escape, from the exit times of all runs, beside the theory."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ... import theory
from ..._measure.decay import FEWEST_EXITS, fit_tail, tail_start
from ..._model import Update
from ..._store.record import Record
from ...shadow import Shadow
from ..shared.main_values import FEWEST_EVENTS, enough_events
from ..shared.spec import Rows
from . import EscapePoint

# Above this density, under alternating parallel, the reference's survival has a mode that oscillates,
# and fades as slowly as a coupled pair's.
_OSCILLATING_DENSITY = 0.4


def point_rows(point: EscapePoint, runs: Sequence[Record]) -> Iterator[Rows]:
    exits = np.zeros((2, 2, point.horizon + 1), np.int64)
    for run in runs:
        exits += run.data["exits"], run.data["exits_uncorrelated"]
    for coupled, (ahead, behind) in zip((True, False), exits, strict=True):
        survivors = len(runs) * point.pairs - np.cumsum(ahead + behind)
        pairs, predicted = survivors[0], _predicted_survival(point, coupled)
        fraction = survivors / pairs
        enough = enough_events(fraction, pairs, predicted["survival_theory"])
        survival = {
            "t": range(len(survivors)),
            "survival": fraction,
            "survival_err": np.sqrt(fraction * (1 - fraction) / pairs),
            "enough_events": enough,
        }
        shared = {"coupled": coupled, "n_pairs": pairs}
        yield Rows("survival", point, shared | survival | predicted)

        # The times rest on the exits alone, however few pairs remain.
        left = pairs - survivors[-1]
        exits_suffice = left >= FEWEST_EVENTS or (not left and enough[-1])
        counts = {"n_censored": survivors[-1], "n_behind": behind.sum(), "enough_events": exits_suffice}
        times = _escape_time(point, coupled, survivors) | _mean_stay(survivors, predicted["survival_theory"])
        yield Rows("escape", point, shared | counts | times | _predicted_times(point, coupled))
        yield Rows("exit_times", point, {"coupled": coupled} | _exit_times(survivors))
    yield from _snapshot(point, runs[0].data)


def _predicted_survival(point: EscapePoint, coupled: bool) -> dict[str, Any]:
    flow, t = (point.update, point.rho), np.arange(point.horizon + 1)
    if coupled:
        exact = theory.survival(*flow, point.tau0, t, point.start)
        low_density = theory.survival(*flow, point.tau0, t, point.start, low_density=True)
    else:
        exact, low_density = theory.survival_uncorrelated(*flow, t, point.start), None
    return {"survival_theory": exact, "survival_low_density": low_density}


def _predicted_times(point: EscapePoint, coupled: bool) -> dict[str, Any]:
    if coupled:
        exact = theory.escape_time(point.update, point.rho, point.tau0)
        low_density = theory.escape_time(point.update, point.rho, point.tau0, low_density=True)
    else:
        exact = theory.escape_time_uncorrelated(point.update, point.rho)
        low_density = None
    return {"escape_time_theory": exact, "escape_time_low_density": low_density}


def _escape_time(point: EscapePoint, coupled: bool, survivors: np.ndarray) -> dict[str, Any]:
    """The columns of the fit to the tail of survivors[t], or the reason why there is none."""
    if coupled and point.tau0 is None:
        unfitted = "escape_time", "escape_time_err", "escape_time_lower", "fit_start", "n_fitted"
        return dict.fromkeys(unfitted) | {"reason": "tau0 is uniform, so there is no single decay time"}
    oscillates = point.update is Update.ALTERNATING_PARALLEL and point.rho > _OSCILLATING_DENSITY
    start = tail_start(point.rho, survivors[0], coupled or oscillates)
    fit = fit_tail(survivors, start)
    time, reasons = fit.time, []
    if survivors[-1] == survivors[0]:
        time = math.inf
        reasons.append("no pair escaped")
    elif math.isnan(time) and start < point.horizon:
        reasons.append(f"too few exits: {fit.exits} after step {start}, and the fit needs {FEWEST_EXITS}")
    if start >= point.horizon:
        reasons.append(f"the horizon is too short: the tail begins at step {start}")
    return {
        "escape_time": time,
        "escape_time_err": fit.error,
        "escape_time_lower": fit.lower_bound,
        "reason": "; ".join(reasons) or None,
        "fit_start": start,
        "n_fitted": fit.exits,
    }


def _mean_stay(survivors: np.ndarray, predicted: np.ndarray) -> dict[str, Any]:
    """The columns of the mean stay. Its moments are sums over the survival: Σ P_S and Σ (2t + 1) P_S."""
    pairs, fraction = survivors[0], survivors[:-1] / survivors[0]
    mean = fraction.sum()
    variance = max(fraction @ (2 * np.arange(len(fraction)) + 1) - mean**2, 0)
    error = math.sqrt(variance / (pairs - 1)) if pairs > 1 else None
    return {"mean_stay": mean, "mean_stay_err": error, "mean_stay_theory": predicted[:-1].sum()}


def _exit_times(survivors: np.ndarray) -> dict[str, Any]:
    exits = -np.diff(survivors)
    steps = np.flatnonzero(exits)
    return {
        "t": np.append(steps + 1, len(exits)),
        "censored": np.append(np.zeros(len(steps), bool), True),
        "n_pairs": np.append(exits[steps], survivors[-1]),
    }


def _snapshot(point: EscapePoint, data: dict[str, Any]) -> Iterator[Rows]:
    shadow = Shadow(data["path"])
    first = shadow.black[:1]
    kinds = {"first": first, "second": data["second"][None], "north": data["north"]}
    kinds |= {"black": shadow.black, "white": shadow.white}
    for kind, sites in kinds.items():
        yield Rows("shadow", point, {"kind": kind, "k": sites[:, 0] - first[0, 0], "l": sites[:, 1]})
