"""The paper's wake (section 3), and the average over the E particle's past that both wakes need."""
# ruff: noqa: E741 (the paper calls the row l)

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .._model import Update
from ._arguments import Names, Numbers, axis, holds_for, integers
from ._flow import TOLERANCE, Flow

# The mean density of a column at the rows l, given P(stay = n) and, in rows, several laws of the time s
# since the E particle left. The result is indexed [law of s, l].
Column = Callable[[Flow, np.ndarray, np.ndarray, np.ndarray], np.ndarray]


@holds_for(Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL)
def column_profile(
    update: Names, rho: Numbers, n_before: ArrayLike, n: ArrayLike, s: ArrayLike, l: ArrayLike
) -> np.ndarray:
    """The paper's R: the density at row l of a column, s steps after the E particle left it (section 3.2).

    The particle stayed `n_before` steps in the previous column and n in this one; n = 0 if it has just
    arrived. Fig. 3 has n_before = 2, n = 3 and s = 0. The last four arguments broadcast together.
    """
    n_before, n = integers("n_before", n_before, least=1), integers("n", n, least=0)
    row = integers("l", l) - integers("s", s, least=0)
    queued = Flow(update, rho).at_least(-row, n)
    cases = [row < 0, row <= n, row < n + n_before]
    return np.select(cases, [queued + rho * (1 - queued), 0.0, 1.0], rho)[()]


@holds_for(Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL)
def density_paper(update: Names, rho: Numbers, k: ArrayLike, l: ArrayLike) -> np.ndarray:
    """The paper's wake (section 3.3), indexed [k, l]. It is right to first order in ρ.

    This is the mean N density at (k, l), just after the E particle has hopped to (0, 0).
    """
    return wake(Flow(update, rho), k, l, _paper_column)


def _paper_column(flow: Flow, stay: np.ndarray, elapsed: np.ndarray, l: np.ndarray) -> np.ndarray:
    rows = rows_at_departure(elapsed, l)
    n_before = np.arange(1, len(flow.dwell))[:, None]
    profile = np.zeros(len(rows))
    for n in np.flatnonzero(stay):
        profile += stay[n] * flow.dwell[1:] @ column_profile(flow.update, flow.rho, n_before, n, 0, rows)
    return drift(profile, elapsed, l)


def wake(flow: Flow, k: ArrayLike, l: ArrayLike, column: Column) -> np.ndarray:
    k, l = axis("k", k), axis("l", l)
    density = np.full((len(k), len(l)), float(flow.rho))
    no_time = np.ones(1)
    density[k == 0] = column(flow, no_time, no_time[None], l)
    if np.any(k < 0):
        density[k < 0] = column(flow, flow.dwell, _total_dwell(flow, -k[k < 0] - 1), l)
    # Sites that are surely empty would otherwise be left with the rounding error of a difference.
    density[density < 1e-12 * flow.rho + 10 * TOLERANCE] = 0
    return density


def _total_dwell(flow: Flow, columns: np.ndarray) -> np.ndarray:
    """[i, s]: the probability that crossing columns[i] columns takes s steps."""
    wanted, laws, law = set(columns.tolist()), {}, np.ones(1)
    for count in range(max(wanted) + 1):
        if count in wanted:
            laws[count] = law
        law = np.convolve(law, flow.dwell)
        law = law[: np.flatnonzero(law > TOLERANCE)[-1] + 1]
    longest = max(map(len, laws.values()))
    return np.array([np.pad(laws[count], (0, longest - len(laws[count]))) for count in columns])


def rows_at_departure(elapsed: np.ndarray, l: np.ndarray) -> np.ndarray:
    """Every value of l − s, in order."""
    return np.arange(l.min() - elapsed.shape[1] + 1, l.max() + 1)


def drift(profile: np.ndarray, elapsed: np.ndarray, l: np.ndarray) -> np.ndarray:
    """Move a profile, given on `rows_at_departure`, up by s rows, and average over s."""
    return np.array([np.convolve(profile, law, "valid")[l - l.min()] for law in elapsed])
