"""The observer of a movie."""

from collections.abc import Sequence

import numpy as np

from .._engines.lattice import Lattice
from .._engines.loop import Observer, first_from


class Frames(Observer):
    """Holds the square as it was at the latest of `times`."""

    def __init__(self, engine: Lattice, times: Sequence[int]) -> None:
        self._engine, self._times = engine, times
        self.square, self.time = np.zeros((engine.M, engine.M), np.uint8), np.array(-1, np.int64)

    def next_look(self, time: int) -> int:
        return first_from(self._times, time)

    def look(self) -> None:
        self.square[:], self.time[...] = self._engine.square(), self._engine.time
