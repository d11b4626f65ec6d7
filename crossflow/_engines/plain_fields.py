"""The mean-field equations in plain NumPy: the reference that the kernel is tested against.

Fields are indexed [y, x]. The equations are those of the parallel update, with all correlations dropped.
"""

import numpy as np

Pair = tuple[np.ndarray, np.ndarray]


def _step(E: np.ndarray, N: np.ndarray, around: float | None) -> Pair:
    """The next fields, from fields with a border of one site."""
    here, before, after = slice(1, -1), slice(None, -2), slice(2, None)
    E_here, E_west, E_north = E[here, here], E[here, before], E[after, here]
    N_here, N_south, N_east = N[here, here], N[before, here], N[here, after]
    if around is None:
        return (1 - N_here) * E_west + N_east * E_here, (1 - E_here) * N_south + E_north * N_here
    return (
        (1 - around) * E_west + around * (E_here + N_east - N_here),
        (1 - around) * N_south + around * (N_here + E_north - E_here),
    )


def torus_step(E: np.ndarray, N: np.ndarray) -> Pair:
    return _step(np.pad(E, 1, "wrap"), np.pad(N, 1, "wrap"), None)


def open_step(E: np.ndarray, N: np.ndarray, inflow: Pair, around: float | None = None) -> Pair:
    """`inflow` is the E just west of the square, and the N just south of it.

    With `around`, the equations are linearised around that density, which then also lies beyond the exits.
    """
    E, N = (np.pad(field, 1, constant_values=around or 0) for field in (E, N))
    E[1:-1, 0], N[0, 1:-1] = inflow
    return _step(E, N, around)
