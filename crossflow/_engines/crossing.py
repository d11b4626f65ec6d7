"""What the fast engines of the open crossing have in common."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._model import EAST, NORTH
from .arrivals import new_streams
from .tally import Regions, add_counts, build_regions


class Crossing(ABC):
    """An open crossing that starts empty. Arrays of sites are indexed [y + lead, x + lead]."""

    boards: np.ndarray  # who attempted a hop, and who was blocked, in the last watched step
    _state: Any  # what the kernel works on, with the bitboards `east` and `north`

    def __init__(self, M: int, lead: int, alphas: tuple[float, float], rng: np.random.Generator) -> None:
        self.M, self.lead, self.width, self.alphas = M, lead, M + lead, alphas
        self.streams = new_streams(rng, M), new_streams(rng, M)
        self.time = 0
        self.entries = np.zeros(2, np.int64)

    @abstractmethod
    def advance(self, steps: int, every: int, regions: Regions, counts: np.ndarray) -> None:
        """Make `steps` steps. Watch those whose time is a multiple of `every`, and add to `counts`."""

    @abstractmethod
    def _unpack(self, words: np.ndarray) -> np.ndarray:
        """One species' bitboard, as a byte for each site."""

    @abstractmethod
    def positions(self) -> np.ndarray:
        """Which bit of a board belongs to each site."""

    def regions(self, labels: np.ndarray, count: int) -> Regions:
        """Regions 0 to count − 1, from a label for each site of the square or of the whole lattice."""
        return build_regions(labels, count, self.positions()[-len(labels) :, -len(labels) :])

    def add_last_counts(self, regions: Regions, counts: np.ndarray) -> None:
        """Count the last watched step again, over other regions."""
        add_counts(self.boards, regions, counts)

    def lattice(self) -> np.ndarray:
        """The species on each site, lead-ins included."""
        sites = self._unpack(self._state.north)
        sites *= NORTH
        sites |= self._unpack(self._state.east)
        return sites

    def square(self) -> np.ndarray:
        return self.lattice()[self.lead :, self.lead :]

    def exits(self) -> np.ndarray:
        """The E and N particles that have left so far."""
        sites = self.lattice()
        return self.entries - [np.count_nonzero(sites == EAST), np.count_nonzero(sites == NORTH)]
