"""How long a second E particle stays in the shadow of the first (sections 5 and 6, appendix C).

Each theory is a matrix that takes the probabilities of the states inside the shadow one step on. States
0 and 1 are always D_W and D_B.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from .._model import Update
from ._arguments import Choices, Names, Numbers, holds_for, integers, takes_arrays
from ._flow import FreeFlow, gauss, next_in_platoon, phase_grid

STARTS = ("D_W", "D_B")
POINTS_PER_PANEL = 10
_STRIDE = 256
_ROUNDING = 1e-13


@takes_arrays
def transfer_matrix(rho: Numbers, tau0: Numbers) -> np.ndarray:
    """The low-density equations of section 5, for frozen shuffle, as P(t + 1) = matrix @ P(t).

    The states are D_W, D_B, K with τ < τ₀, and K with τ > τ₀.
    """
    if not 0 <= rho <= 0.5:
        raise ValueError(f"the low-density equations need rho from 0 to 0.5, not {rho}")
    _check_phase(tau0)
    early, late = rho * tau0, rho * (1 - tau0)
    return np.array(
        [
            [1 - rho, late, 0, 1],
            [0, 1 - 2 * rho + early, 1, 0],
            [early, early, 0, 0],
            [late, 0, 0, 0],
        ]
    )


@holds_for(Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL)
def survival(
    update: Names,
    rho: Numbers,
    tau0: Numbers | None,
    t: ArrayLike,
    start: Names = "D_B",
    low_density: Choices = False,
) -> np.ndarray:
    """P_S(t), the probability that the second particle has not left the shadow after t steps.

    `tau0` is its phase, or None for the average over a uniform phase. `start` is "D_B" or "D_W". The
    result is exact at any density (appendix C). With `low_density` it is that of section 5 instead,
    and NaN above ρ = 1/2. Neither `tau0` nor `low_density` matters under alternating parallel.
    """
    flow, t = FreeFlow(update, rho), integers("t", t, least=0)
    if tau0 is None:
        phases = _uniform_phase(flow, t.max(initial=1)) if flow.has_phases else [(1.0, 1.0)]
    else:
        phases = [(tau0, 1.0)]
    return _survival(((_matrix(flow, phase, low_density), weight) for phase, weight in phases), start, t)


@holds_for(Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL)
def escape_time(update: Names, rho: Numbers, tau0: Numbers | None, low_density: Choices = False) -> Numbers:
    """The slowest decay time of `survival`, in steps: −1/ln λ for the largest eigenvalue λ.

    It is infinite under alternating parallel, and at τ₀ = 0 or 1. It is NaN for frozen shuffle with
    `tau0` None, because the average decays as 1/t.
    """
    flow = FreeFlow(update, rho)
    if tau0 is None and flow.has_phases:
        return math.nan
    return _decay_time(_matrix(flow, 1 if tau0 is None else tau0, low_density))


@holds_for(Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL)
def survival_uncorrelated(update: Names, rho: Numbers, t: ArrayLike, start: Names = "D_B") -> np.ndarray:
    """P_S(t) for the reference case, in which the second particle crosses a flow of its own. It is exact."""
    return _survival([(_uncorrelated(FreeFlow(update, rho)), 1.0)], start, integers("t", t, least=0))


@holds_for(Update.FROZEN_SHUFFLE, Update.ALTERNATING_PARALLEL)
def escape_time_uncorrelated(update: Names, rho: Numbers) -> Numbers:
    """The slowest decay time of `survival_uncorrelated`, in steps."""
    return _decay_time(_uncorrelated(FreeFlow(update, rho)))


def _check_phase(tau0: float) -> None:
    if isinstance(tau0, str) or tau0 is None or not 0 <= tau0 <= 1:
        raise ValueError(f"tau0 must be a number from 0 to 1, not {tau0!r}")


def _matrix(flow: FreeFlow, tau0: float, low_density: bool) -> np.ndarray:
    """The matrix of one step, for a second particle that crosses the first one's flow."""
    _check_phase(tau0)
    rho = flow.rho
    if flow.update == Update.ALTERNATING_PARALLEL:  # Section 6, on the states D_W, D_B and K.
        return np.array([[1 - rho, 0, 0], [0, 1 - rho, 1], [rho, rho, 0]])
    if low_density:
        return transfer_matrix(rho, tau0) if rho <= 0.5 else np.full((4, 4), np.nan)
    return _general(flow, tau0)


def _general(flow: FreeFlow, tau0: float) -> np.ndarray:
    """Appendix C.1 with the Q of C.2. p_τ jumps at τ₀, so each side has Gauss points of its own."""
    a, rho = flow.rate, flow.rho
    points, weights = phase_grid(a)
    white, black, early, late = 0, 1, slice(2, 2 + len(points)), slice(2 + len(points), None)
    early_weights, late_weights = tau0 * weights, (1 - tau0) * weights
    # Q(∅, τ'): the site behind an N particle of phase τ' is empty.
    early_is_last = np.exp(-a * (1 - tau0 * points))
    late_is_last = np.exp(-a * (1 - tau0) * (1 - points))

    matrix = np.zeros((2 + 2 * len(points),) * 2)
    matrix[white, white] = 1 - rho
    matrix[white, black] = rho * late_weights @ late_is_last
    matrix[white, late] = late_is_last
    matrix[black, black] = (1 - rho) * math.exp(-a) + rho * early_weights @ early_is_last
    matrix[black, early] = early_is_last
    matrix[early, white] = rho * early_weights
    matrix[early, black] = rho * early_weights  # the two terms add up to this, as (1 − ρ)a = ρ
    matrix[early, early] = next_in_platoon(a, tau0)
    matrix[late, white] = rho * late_weights
    matrix[late, black] = rho * late_weights * -np.expm1(-a * (1 - tau0) * points)
    matrix[late, late] = next_in_platoon(a, 1 - tau0)
    return matrix


def _uniform_phase(flow: FreeFlow, last_time: int) -> list[tuple[float, float]]:
    """The values of τ₀ and their weights, for the average over a uniform phase up to `last_time`.

    The late survivors lie within about 1/t of either end, so the panels halve until they resolve that.
    """
    halvings = 2 + math.ceil(math.log2(max(1, flow.rate * last_time)))
    edges = np.append(0, 0.5 ** np.arange(halvings, 0, -1))
    points, weights = gauss(POINTS_PER_PANEL)
    widths = np.diff(edges)[:, None]
    half = zip((edges[:-1, None] + widths * points).flat, (widths * weights).flat, strict=True)
    return [(phase, weight) for low, weight in half for phase in (low, 1 - low)]


def _uncorrelated(flow: FreeFlow) -> np.ndarray:
    """The matrix of one step, for two particles that cross independent flows.

    Each is a renewal process. A state holds the number of failed tries of each particle since its last hop,
    and how far the second is behind the black dot.
    """
    hop = flow.dwell[1:] / np.cumsum(flow.dwell[:0:-1])[::-1]

    def tries(failed: int) -> Iterator[tuple[int, int, float]]:
        """Each outcome of a try: the failed tries after it, the sites moved, and its probability."""
        yield 0, 1, hop[failed]
        if failed + 1 < len(hop):
            yield failed + 1, 0, 1 - hop[failed]

    states, moves = [(0, 0, 1), (0, 0, 0)], []
    for source, (first, second, behind) in enumerate(states):  # the list grows as states are found
        for first_after, first_hop, p in tries(first):
            for second_after, second_hop, q in tries(second):
                gap = behind + first_hop - second_hop
                if 0 <= gap <= first_hop:  # there is a white dot only after a hop
                    state = first_after, second_after, gap
                    if state not in states:
                        states.append(state)
                    moves.append((states.index(state), source, p * q))
    matrix = np.zeros((len(states), len(states)))
    for target, source, probability in moves:
        matrix[target, source] = probability
    return matrix


def _survival(mixture: Iterable[tuple[np.ndarray, float]], start: str, t: np.ndarray) -> np.ndarray:
    """The weighted mean of 1·matrixᵗ·start. With t = stride·q + r, few powers serve many times."""
    if start not in STARTS:
        raise ValueError(f"start must be D_B or D_W, not {start!r}")
    strides, stride_of = np.unique(t // _STRIDE, return_inverse=True)
    rests, rest_of = np.unique(t % _STRIDE, return_inverse=True)
    table, total = np.zeros((len(rests), len(strides))), 0.0
    for matrix, weight in mixture:
        total += weight
        if np.all(matrix.sum(axis=0) > 1 - np.finfo(float).eps):
            table += weight  # Nothing leaks, and rounding must not make it seem to.
            continue
        state = np.eye(len(matrix))[STARTS.index(start)]
        inside = _powers(matrix.T, np.ones(len(matrix)), rests)
        table += weight * (inside.T @ _powers(np.linalg.matrix_power(matrix, _STRIDE), state, strides))
    return np.clip(table[rest_of, stride_of] / total, 0, 1)


def _powers(matrix: np.ndarray, vector: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """A column matrixⁿ @ vector for each exponent n."""
    columns = np.repeat(vector[:, None], len(exponents), axis=1)
    for bit in range(int(exponents.max(initial=1)).bit_length()):
        columns = np.where(exponents >> bit & 1, matrix @ columns, columns)
        matrix = matrix @ matrix
    return columns


def _decay_time(matrix: np.ndarray) -> float:
    """−1/ln λ, for the largest eigenvalue λ."""
    if np.isnan(matrix).any():
        return math.nan
    largest = np.linalg.eigvals(matrix).real.max()
    return math.inf if largest > 1 - _ROUNDING else -1 / math.log(largest)
