"""The state that frozen shuffle adds to the sites: the particles' order, and the clocks of the entrances."""

import numpy as np

from .._model import EMPTY, NORTH
from .arrivals import NEVER, TICKS, draw_gap, mean_gap
from .lattice import Lattice
from .state import State, checked, checked_ranks


class Phases:
    """Phases are listed row by row. They are ticks on the crossing, and ranks on a torus."""

    def __init__(self, lattice: Lattice) -> None:
        self._lanes, self._lead = lattice.lanes, lattice.lead
        self.means = mean_gap(lattice.rules.alphas[0]), mean_gap(lattice.rules.alphas[1])
        # [species, lane]: the tick of the next arrival, or of the one that is still waiting on the entrance.
        self.due = np.full((2, -(-self._lanes // 64) * 64), NEVER)
        self.waiting = np.zeros((2, self._lanes), np.bool_)
        for parity, (streams, mean) in enumerate(zip(lattice.streams, self.means, strict=True)):
            self.due[parity, : self._lanes] = [
                parity + draw_gap(streams, i, mean) for i in range(self._lanes)
            ]

    def _taken_entrances(self, sites: np.ndarray) -> np.ndarray:
        return np.array([sites[self._lead :, 0], sites[0, self._lead :]]) != EMPTY

    def state(self, phases: np.ndarray) -> State:
        if not self._lanes:
            return {"ranks": phases.astype(np.uint32, copy=False)}
        arrivals = np.where(self.waiting, NEVER, np.minimum(self.due[:, : self._lanes], NEVER))
        return {"phases": phases.astype(np.uint16, copy=False), "arrivals": arrivals}

    def check(self, state: State, sites: np.ndarray, time: int) -> None:
        if not self._lanes:
            checked_ranks(state, sites)
            return
        species = sites[sites != EMPTY]
        if (checked(state, "phases", species.shape, TICKS - 1) % 2 != (species == NORTH)).any():
            raise ValueError("phases must be even for E particles, and odd for N particles")
        arrivals = checked(state, "arrivals", (2, self._lanes), NEVER).astype(np.int64)
        awaited = ~self._taken_entrances(sites) & (arrivals < NEVER)
        if (awaited & ((arrivals < time * TICKS) | (arrivals % 2 != [[0], [1]]))).any():
            raise ValueError("arrivals must not lie in the past, and must be even for E and odd for N")

    def restore(self, state: State, sites: np.ndarray) -> np.ndarray:
        """Sets the clocks, and returns the phases."""
        if not self._lanes:
            return np.array(state["ranks"], np.uint32)
        phases, due = np.array(state["phases"], np.uint16), self.due[:, : self._lanes]
        # The clock of a taken entrance is its particle's phase. Each is the first particle of its row, or
        # stands in the bottom row.
        taken, in_row = self._taken_entrances(sites), np.array([np.count_nonzero(row) for row in sites])
        east_first = (np.cumsum(in_row) - in_row)[self._lead :]
        self.waiting[:], due[:] = taken, state["arrivals"]
        due[0][taken[0]], due[1][taken[1]] = phases[east_first[taken[0]]], phases[: in_row[0]]
        return phases
