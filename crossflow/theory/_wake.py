"""The paper's wake (section 3) and the exact one. Both average a column over the E particle's past.

docs/experiments/exact-wake.md derives the exact wake, in the same symbols.
"""
# ruff: noqa: E741 (the paper calls the row l)

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from .._model import Update
from ._arguments import Names, Numbers, axis, holds_for, integers
from ._flow import TOLERANCE, FreeFlow, next_in_platoon, phase_grid

# The mean density of a column at the rows l, given P(stay = n) and, in rows, several laws of the time s
# since the E particle left. The result is indexed [law of s, l].
ColumnTheory = Callable[[FreeFlow, np.ndarray, np.ndarray, np.ndarray], np.ndarray]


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
    queued = FreeFlow(update, rho).at_least(-row, n)
    cases = [row < 0, row <= n, row < n + n_before]
    return np.select(cases, [queued + rho * (1 - queued), 0.0, 1.0], rho)[()]


@holds_for(Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL)
def density_paper(update: Names, rho: Numbers, k: ArrayLike, l: ArrayLike) -> np.ndarray:
    """The paper's wake (section 3.3), indexed [k, l]. It is right to first order in ρ.

    This is the mean N density at (k, l), just after the E particle has hopped to (0, 0).
    """
    return _wake(FreeFlow(update, rho), k, l, _paper_column)


def _paper_column(flow: FreeFlow, stay: np.ndarray, elapsed: np.ndarray, l: np.ndarray) -> np.ndarray:
    """The paper's `ColumnTheory`: its profile R, averaged over the two stays."""
    rows = _rows_at_departure(elapsed, l)
    n_before = np.arange(1, len(flow.dwell))[:, None]
    profile = np.zeros(len(rows))
    for n in np.flatnonzero(stay):
        profile += stay[n] * flow.dwell[1:] @ column_profile(flow.update, flow.rho, n_before, n, 0, rows)
    return _drift(profile, elapsed, l)


def _wake(flow: FreeFlow, k: ArrayLike, l: ArrayLike, column: ColumnTheory) -> np.ndarray:
    """The density on the window [k, l], from a theory of one column."""
    k, l = axis("k", k), axis("l", l)
    density = np.full((len(k), len(l)), float(flow.rho))
    no_time = np.ones(1)
    density[k == 0] = column(flow, no_time, no_time[None], l)
    if np.any(k < 0):
        density[k < 0] = column(flow, flow.dwell, _total_dwell(flow, -k[k < 0] - 1), l)
    # Sites that are surely empty would otherwise be left with the rounding error of a difference.
    density[density < 1e-12 * flow.rho + 10 * TOLERANCE] = 0
    return density


def _total_dwell(flow: FreeFlow, columns: np.ndarray) -> np.ndarray:
    """[i, s]: the probability that crossing columns[i] columns takes s steps."""
    wanted, laws, law = set(columns.tolist()), {}, np.ones(1)
    for crossed in range(max(wanted) + 1):
        if crossed in wanted:
            laws[crossed] = law
        law = np.convolve(law, flow.dwell)
        law = law[: np.flatnonzero(law > TOLERANCE)[-1] + 1]
    longest = max(map(len, laws.values()))
    return np.array([np.pad(laws[crossed], (0, longest - len(laws[crossed]))) for crossed in columns])


def _rows_at_departure(elapsed: np.ndarray, l: np.ndarray) -> np.ndarray:
    """Every value of l − s, in order."""
    return np.arange(l.min() - elapsed.shape[1] + 1, l.max() + 1)


def _drift(profile: np.ndarray, elapsed: np.ndarray, l: np.ndarray) -> np.ndarray:
    """Move a profile, given on `_rows_at_departure`, up by s rows, and average over s."""
    return np.array([np.convolve(profile, law, "valid")[l - l.min()] for law in elapsed])


@holds_for(Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL)
def density_exact(update: Names, rho: Numbers, k: ArrayLike, l: ArrayLike) -> np.ndarray:
    """The exact wake, indexed [k, l], at any density of free flow, to 10⁻⁹.

    This is the mean N density at (k, l), just after the E particle has hopped to (0, 0). Unlike the
    paper's wake, it includes the relaxation of the queue and the correlations of the incoming flow.
    """
    return _wake(FreeFlow(update, rho), k, l, _exact_column)


def _exact_column(flow: FreeFlow, stay: np.ndarray, elapsed: np.ndarray, l: np.ndarray) -> np.ndarray:
    """The exact `ColumnTheory`: the stream as if nothing had blocked it, with each delayed particle moved."""
    rows = _rows_at_departure(elapsed, l)
    profile = stay @ _unblocked(flow, rows - np.arange(len(stay))[:, None])
    queue = np.zeros((len(elapsed), len(l)))
    # Particles further back than the last of these are below the window, delayed or not.
    particles = range(1, len(stay) - rows[0])
    for i, delay, carry in zip(particles, _delays(flow, stay), carries(flow), strict=False):
        # Entry j is at row j − i − c: the particle goes from j = δ to j = 0.
        setback = np.append(delay[1:].sum(), -delay[1:])
        profile += _at(np.convolve(setback, carry[::-1]), rows + i + len(carry) - 1)
        if -i >= l.min():
            queue += _still_queueing(i, delay, carry, elapsed, l)
    return _drift(profile, elapsed, l) + queue


def _unblocked(flow: FreeFlow, rows: np.ndarray) -> np.ndarray:
    """The density of the stream at the instant when the E particle enters its hole at row 0."""

    def holes(first_platoon: np.ndarray) -> np.ndarray:
        reach, size = np.abs(rows).max(), len(flow.platoon)
        chance = np.concatenate([[0], first_platoon, np.zeros(reach)])
        # Each hole is followed by a platoon, and then by the next hole.
        for row in range(1, reach):
            chance[row + 1 : row + 1 + size] += chance[row] * flow.platoon
        return chance[np.abs(rows)]

    # The particle's first try met this platoon, or its hole, so large platoons are favoured.
    waited_for = (1 - flow.rho) * (1 + np.arange(len(flow.platoon))) * flow.platoon
    return np.select([rows > 0, rows < 0], [1 - holes(waited_for), 1 - holes(flow.platoon)], 0)


def _delays(flow: FreeFlow, stay: np.ndarray) -> Iterator[np.ndarray]:
    """P(n − F_i = δ) for δ ≥ 0, for i = 1, 2, ... until no particle is delayed any more."""
    slack = flow.alpha * (1 - flow.alpha) ** np.arange(len(stay))
    delay = stay
    while True:
        delay = np.convolve(delay[::-1], slack)[: len(stay)][::-1]
        if delay[1:].sum() < TOLERANCE:
            return
        yield delay


def carries(flow: FreeFlow) -> Iterator[np.ndarray]:
    """P(c_i = c), for i = 1, 2, ...: how long after the blockage ends particle i can move again."""
    if flow.update == Update.ALTERNATING_PARALLEL:
        return (np.append(np.zeros(i), 1) for i in count())
    return _shuffle_carries(flow)


def _shuffle_carries(flow: FreeFlow) -> Iterator[np.ndarray]:
    a, (phases, weights) = flow.rate, phase_grid(flow.rate)
    # Each particle adds an exponential, cut off at 1, to the phase. Passing 1 carries a step.
    same_step = next_in_platoon(a) / flow.alpha
    wrapped = a / flow.alpha * weights[:, None] * np.exp(-a * (1 + phases[:, None] - phases))
    next_step = wrapped - np.exp(-a) * same_step
    joint = (a / flow.alpha * weights * np.exp(-a * phases))[None]  # [c, phase]
    while True:
        yield joint.sum(axis=1)
        stays, moves = joint @ same_step.T, joint @ next_step.T
        joint = np.pad(stays, ((0, 1), (0, 0))) + np.pad(moves, ((1, 0), (0, 0)))
        if joint[-1].sum() < TOLERANCE**2:
            joint = joint[:-1]


def _still_queueing(
    i: int, delay: np.ndarray, carry: np.ndarray, elapsed: np.ndarray, l: np.ndarray
) -> np.ndarray:
    """The correction to the density for particle i while it still queues.

    While e = c − s > 0, it is max(e − δ, 0) rows below −i, and not e rows as `_exact_column` put it.
    """
    e = np.arange(1, len(carry))[:, None]
    s = np.arange(min(elapsed.shape[1], len(carry)))
    below = -i - l
    delayed = np.append(0, delay[1:])
    at_least = np.cumsum(delayed[::-1])[::-1]
    actual = np.select([below > 0, below == 0], [_at(delayed, e - below), _at(at_least, e)], 0)
    return elapsed[:, s] @ _at(carry, s[:, None] + e.T) @ (actual - at_least[0] * (e == below))


def _at(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """values[index], and 0 beyond either end."""
    return np.where((index >= 0) & (index < len(values)), values.take(index, mode="clip"), 0)
