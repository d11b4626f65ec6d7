"""The state that frozen shuffle adds to the sites: the particles' order, and the clocks of the entrances."""

import numpy as np

from .._model import EMPTY, NORTH
from .._model.geometry import Geometry
from .arrivals import NEVER, TICKS, Clocks, draw_gap, mean_gap
from .lattice import CompiledLattice
from .state import State, checked, checked_ranks, stacked


class Phases:
    """The entrances' clocks, and the saving and checking of those and of the particles' phases.

    Phases are listed row by row. They are ranks on a torus, and elsewhere ticks, as the arrivals are.
    """

    def __init__(self, lattice: CompiledLattice) -> None:
        self._geometry, self._lanes = lattice.geometry, max(lattice.geometry.entrances)
        self.clocks = clocks = Clocks(
            streams=lattice.streams,
            means=np.array([mean_gap(alpha) for alpha in lattice.dynamics.alphas]),
            due=np.full((2, -(-self._lanes // 64) * 64), NEVER),
            waiting=np.zeros((2, self._lanes), np.bool_),
        )
        for parity, lanes in enumerate(self._geometry.entrances):
            streams, mean = clocks.streams[parity], clocks.means[parity]
            clocks.due[parity, :lanes] = [parity + draw_gap(streams, lane, mean) for lane in range(lanes)]

    def _taken_entrances(self, sites: np.ndarray) -> np.ndarray:
        (lead_x, lead_y), (rows, columns) = self._geometry.leads, self._geometry.entrances
        return stacked([sites[lead_y:, 0][:rows], sites[0, lead_x:][:columns]]) != EMPTY

    def state(self, phases: np.ndarray) -> State:
        if not self._lanes:
            return {"ranks": phases.astype(np.uint32, copy=False)}
        arrivals = np.where(self.clocks.waiting, NEVER, np.minimum(self.clocks.due[:, : self._lanes], NEVER))
        return {"phases": phases.astype(np.uint16, copy=False), "arrivals": arrivals}

    def _check(self, state: State, sites: np.ndarray, time: int) -> None:
        if not self._lanes:
            checked_ranks(state, sites)
            return
        species = sites[sites != EMPTY]
        if (checked(state, "phases", species.shape, TICKS - 1) % 2 != (species == NORTH)).any():
            raise ValueError("phases must be even for E particles, and odd for N particles")
        arrivals = checked(state, "arrivals", (2, self._lanes), NEVER).astype(np.int64)
        for street, lanes in enumerate(self._geometry.entrances):
            if (arrivals[street, lanes:] < NEVER).any():
                raise ValueError("arrivals has one for a lane with no entrance")
        awaited = ~self._taken_entrances(sites) & (arrivals < NEVER)
        if (awaited & ((arrivals < time * TICKS) | (arrivals % 2 != [[0], [1]]))).any():
            raise ValueError("arrivals must not lie in the past, and must be even for E and odd for N")

    def restore(self, state: State, sites: np.ndarray, time: int) -> np.ndarray:
        """Check the state, set the clocks, and return the phases."""
        self._check(state, sites, time)
        if not self._lanes:
            return np.array(state["ranks"], np.uint32)
        phases = np.array(state["phases"], np.uint16)
        due = self.clocks.due[:, : self._lanes]
        # The clock of a taken entrance is its particle's phase. Each is the first particle of its row, or
        # stands in the bottom row.
        taken = self._taken_entrances(sites)
        in_row = np.array([np.count_nonzero(row) for row in sites])
        east_first = (np.cumsum(in_row) - in_row)[self._geometry.leads[1] :]
        self.clocks.waiting[:], due[:] = taken, state["arrivals"]
        due[0][taken[0]] = phases[east_first[np.flatnonzero(taken[0])]]
        due[1][taken[1]] = phases[: np.count_nonzero(taken[1])]
        return phases


def _untied(ticks: np.ndarray) -> np.ndarray:
    """The rising phases of one ring, each moved by the fewest pairs of ticks that make them all differ."""
    apart, last = 2 * np.arange(len(ticks)), TICKS - 2 + ticks[-1] % 2
    return np.minimum(np.maximum.accumulate(ticks - apart), last - apart[-1]) + apart


def engine_phases(geometry: Geometry, sites: np.ndarray, phases: np.ndarray) -> np.ndarray:
    """Ranks or ticks, from the τ of each particle. At equal τ, E goes first, and then the one in front."""
    y, x = np.nonzero(sites)
    north = sites[y, x] == NORTH
    if geometry.is_torus:
        return np.argsort(np.lexsort((-x - y, north, phases)))
    ticks = np.minimum(np.rint(phases * TICKS), TICKS - 1).astype(np.int64) // 2 * 2 + north
    # On a ring nobody stays in front for good, so there a tie is settled now.
    lane = np.where(north, x, y)
    on_rings = np.flatnonzero(np.where(north, *geometry.is_ring[::-1]))
    if len(on_rings):
        on_rings = on_rings[np.lexsort(((-x - y)[on_rings], phases[on_rings], lane[on_rings]))]
        for ring in np.split(on_rings, np.flatnonzero(np.diff(lane[on_rings])) + 1):
            ticks[ring] = _untied(ticks[ring])
    return ticks
