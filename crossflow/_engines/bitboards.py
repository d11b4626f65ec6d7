"""What the engines with a bit for each site and species have in common."""

from abc import abstractmethod
from typing import Any

import numpy as np

from .._jit.bits import count_bits
from .._jit.compiler import kernel
from .._model import EAST, NORTH
from .lattice import Lattice
from .state import State, checked
from .tally import NO_REGIONS, Boards, Regions, add_counts, build_regions

# Mask k holds the places in a word whose number has its binary digit k set.
_DIGITS = tuple(np.uint64(sum(1 << place for place in range(64) if place >> k & 1)) for k in range(6))


@kernel
def _position_sums(east: np.ndarray, north: np.ndarray, first_x: int) -> tuple[int, int]:
    x_sum = y_sum = 0
    for y in range(east.shape[0]):
        for column in range(east.shape[1]):
            word = east[y, column]
            x_sum += count_bits(word) * (64 * column - first_x)
            for digit in range(6):
                x_sum += count_bits(word & _DIGITS[digit]) << digit
            y_sum += count_bits(north[y, column]) * y
    return x_sum, y_sum


def unpacked(words: np.ndarray) -> np.ndarray:
    """Each row of words, as a byte for each bit."""
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=1, bitorder="little")


def packed(bits: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.packbits(bits, axis=1, bitorder="little")).view(np.uint64)


class BitLattice(Lattice):
    _state: Any  # what the kernel works on, with the bitboards `east` and `north`
    _boards: Boards
    _first_x: int  # the empty bits that a row starts with

    @abstractmethod
    def _rows(self, board: np.ndarray) -> np.ndarray:
        """A view of a bitboard's words, indexed [y, word]."""

    @abstractmethod
    def _positions(self) -> np.ndarray:
        """Which bit of a board belongs to each site."""

    def _unpack(self, board: np.ndarray) -> np.ndarray:
        return unpacked(self._rows(board))[:, self._first_x : self._first_x + self._width]

    def _pack(self, bits: np.ndarray, board: np.ndarray) -> None:
        rows = self._rows(board)
        rows[:] = packed(
            np.pad(bits, ((0, 0), (self._first_x, 64 * rows.shape[1] - self._first_x - self._width)))
        )

    def lattice(self) -> np.ndarray:
        # Whole rows are much faster to work on than the lattice's part of them.
        sites = unpacked(self._rows(self._state.north))
        sites += sites  # NORTH is 2, and EAST 1.
        sites |= unpacked(self._rows(self._state.east))
        return sites[:, self._first_x : self._first_x + self._width]

    def _place(self, state: State, sites: np.ndarray) -> None:
        self._pack(sites == EAST, self._state.east)
        self._pack(sites == NORTH, self._state.north)

    def _position_sums(self) -> tuple[int, int]:
        return _position_sums(self._rows(self._state.east), self._rows(self._state.north), self._first_x)

    def regions(self, labels: np.ndarray, count: int) -> Regions:
        return build_regions(labels, count, self._positions()[-labels.shape[0] :, -labels.shape[1] :])

    def _no_regions(self) -> Regions:
        return NO_REGIONS

    def add_last_counts(self, regions: Regions, counts: np.ndarray) -> None:
        add_counts(self._boards, regions, counts)

    def last_hops(self) -> np.ndarray:
        # Each particle is on the board of attempts, and on one more if it did not hop.
        return self._unpack(np.bitwise_xor.reduce(self._boards.each()).ravel()).astype(bool)

    def _watched_state(self) -> np.ndarray:
        return np.array([np.packbits(self._unpack(board.ravel()), axis=1) for board in self._boards.each()])

    def _checked_watched_state(self, state: State) -> np.ndarray:
        return checked(
            state, "last_watched", (len(self._boards.each()), self._height, -(-self._width // 8)), 255
        )

    def _restore_watched_state(self, watched: np.ndarray) -> None:
        for board, bits in zip(self._boards.each(), watched.astype(np.uint8), strict=True):
            words = np.zeros(board.size, np.uint64)
            self._pack(np.unpackbits(bits, axis=1, count=self._width), words)
            board[:] = words.reshape(board.shape)
