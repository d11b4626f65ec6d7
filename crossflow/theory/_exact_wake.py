"""The exact wake. docs/experiments/exact-wake.md derives it, in the same symbols."""
# ruff: noqa: E741 (the paper calls the row l)

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import numpy as np
from numpy.typing import ArrayLike

from .._model import Update, for_update
from ._arguments import Names, Numbers, holds_for
from ._flow import TOLERANCE, Flow
from ._phases import next_in_platoon, phase_grid
from ._wake import drift, rows_at_departure, wake


@holds_for(Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL)
def density_exact(update: Names, rho: Numbers, k: ArrayLike, l: ArrayLike) -> np.ndarray:
    """The exact wake, indexed [k, l], at any density of free flow, to 10⁻⁹.

    This is the mean N density at (k, l), just after the E particle has hopped to (0, 0). Unlike the
    paper's wake, it includes the relaxation of the queue and the correlations of the incoming flow.
    """
    return wake(Flow(update, rho), k, l, _exact_column)


def _exact_column(flow: Flow, stay: np.ndarray, elapsed: np.ndarray, l: np.ndarray) -> np.ndarray:
    """Start from the stream as if nothing had blocked it, and put each delayed particle right."""
    rows = rows_at_departure(elapsed, l)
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
    return drift(profile, elapsed, l) + queue


def _unblocked(flow: Flow, rows: np.ndarray) -> np.ndarray:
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


def _delays(flow: Flow, stay: np.ndarray) -> Iterator[np.ndarray]:
    """P(n − F_i = δ) for δ ≥ 0, for i = 1, 2, ... until no particle is delayed any more."""
    slack = flow.alpha * (1 - flow.alpha) ** np.arange(len(stay))
    delay = stay
    while True:
        delay = np.convolve(delay[::-1], slack)[: len(stay)][::-1]
        if delay[1:].sum() < TOLERANCE:
            return
        yield delay


def carries(flow: Flow) -> Iterator[np.ndarray]:
    """P(c_i = c), for i = 1, 2, ...: how long after the blockage ends particle i can move again."""
    laws = {Update.FROZEN_SHUFFLE: _shuffle_carries, Update.ALTERNATING_PARALLEL: _parallel_carries}
    return for_update(flow.update, laws, "the exact wake")(flow)


def _parallel_carries(flow: Flow) -> Iterator[np.ndarray]:
    return (np.append(np.zeros(i), 1) for i in count())


def _shuffle_carries(flow: Flow) -> Iterator[np.ndarray]:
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
    """While e = c − s > 0, particle i is max(e − δ, 0) rows below −i, and not e rows as it was put."""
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
