"""What the fast engines of the open crossing have in common."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._model import EAST, NORTH
from .arrivals import new_streams
from .state import LATEST_TIME, MOST_COUNTED, State, checked
from .tally import NO_REGIONS, Regions, add_counts, build_regions


class Crossing(ABC):
    """An open crossing that starts empty. Arrays of sites are indexed [y + lead, x + lead].

    It is a `loop.Engine`, and docs/checkpoints.md lists the arrays of its state.
    """

    boards: np.ndarray  # who attempted a hop, and who was blocked, in the last watched step
    _state: Any  # what the kernel works on, with the bitboards `east` and `north`

    def __init__(self, M: int, lead: int, alphas: tuple[float, float], rng: np.random.Generator) -> None:
        self.M, self.lead, self.width, self.alphas = M, lead, M + lead, alphas
        self.size = self.width**2
        self.streams = new_streams(rng, M), new_streams(rng, M)
        self.time = 0
        self.entries = np.zeros(2, np.int64)
        self.watch(LATEST_TIME, NO_REGIONS, np.zeros((0, 4), np.int64))

    def watch(self, every: int, regions: Regions, counts: np.ndarray) -> None:
        """From now on, watch the steps that start at a multiple of `every`, and add them to `counts`."""
        self._watch = every, regions, counts

    @abstractmethod
    def advance(self, steps: int) -> None: ...

    @abstractmethod
    def _unpack(self, words: np.ndarray) -> np.ndarray:
        """A bitboard, as a byte for each site."""

    @abstractmethod
    def _pack(self, bits: np.ndarray) -> np.ndarray:
        """The reverse of `_unpack`, as many words long as one of `boards`."""

    @abstractmethod
    def _scheme_state(self, sites: np.ndarray) -> State:
        """The part of the state that only this update scheme has."""

    @abstractmethod
    def _check_scheme_state(self, state: State, sites: np.ndarray, time: int) -> None: ...

    @abstractmethod
    def _restore_scheme_state(self, state: State, sites: np.ndarray) -> None:
        """Called once the time and the bitboards are in place."""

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

    def _each_board(self) -> np.ndarray:
        return self.boards.reshape(-1, 4, 8).swapaxes(0, 1)

    def state(self) -> State:
        sites = self.lattice()
        watched = [np.packbits(self._unpack(board.ravel()), axis=1) for board in self._each_board()]
        return {
            "time": np.array(self.time, np.int64),
            "sites": sites,
            "streams": np.array(self.streams),
            "entries": self.entries.copy(),
            "last_watched": np.array(watched),
            **self._scheme_state(sites),
        }

    def restore(self, state: State) -> None:
        time = int(checked(state, "time", (), LATEST_TIME))
        sites = checked(state, "sites", (self.width, self.width), NORTH)
        if (sites[: self.lead] == EAST).any() or (sites[:, : self.lead] == NORTH).any():
            raise ValueError("sites has a particle outside the lanes of its own street")
        streams = checked(state, "streams", (2, len(self.streams[0])), 2**64 - 1)
        entries = checked(state, "entries", (2,), MOST_COUNTED)
        watched = checked(state, "last_watched", (4, self.width, -(-self.width // 8)), 255)
        self._check_scheme_state(state, sites, time)

        self.time, self.entries[:] = time, entries
        self.streams[0][:], self.streams[1][:] = streams
        for species, board in (EAST, self._state.east), (NORTH, self._state.north):
            words = self._pack(sites == species)
            board[: len(words)] = words
        for board, bits in zip(self._each_board(), watched.astype(np.uint8), strict=True):
            board[:] = self._pack(np.unpackbits(bits, axis=1, count=self.width)).reshape(-1, 8)
        self._restore_scheme_state(state, sites)
