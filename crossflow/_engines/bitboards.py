"""What the engines with a bit for each site and species have in common."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._jit.bits import count_bits, unsigned
from .._jit.bundle import Bundle
from .._jit.compiler import bound, kernel
from .._jit.simd import filled, spread, store_up_to_the_end
from .._model import EAST, NORTH
from .lattice import Lattice
from .site_counts import Sums, binary_digits, fill_in
from .state import LATEST_TIME, State, checked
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


@dataclass(frozen=True)
class _Digits(Bundle):
    """The binary digits of a byte for each site, on up to eight bitboards."""

    words: np.ndarray
    count: int
    first: int  # the word where the lowest digit's first row begins
    strides: tuple[int, int, int]  # from one digit, row and word to the next
    first_x: int


@kernel
def _unpack_digits(digits: _Digits, out: np.ndarray) -> None:
    height, width = out.shape
    shift, last = unsigned(digits.first_x & 63), (digits.first_x + width - 1) >> 6
    for y in range(height):
        for x in range(0, width, 64):
            column, sites = (digits.first_x + x) >> 6, filled(out, 0)
            low = digits.first + y * digits.strides[1] + column * digits.strides[2]
            high = low + (column < last) * digits.strides[2]
            for digit in range(digits.count - 1, -1, -1):
                at = digit * digits.strides[0]
                beyond = digits.words[unsigned(at + high)] << unsigned(1) << (unsigned(63) - shift)
                sites = sites + sites + spread(digits.words[unsigned(at + low)] >> shift | beyond)
            # What spills over the end of a row is overwritten by the next one.
            store_up_to_the_end(out, y * width + x, sites)


def unpacked(words: np.ndarray) -> np.ndarray:
    """Each row of words, as a byte for each bit."""
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=1, bitorder="little")


def packed(bits: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.packbits(bits, axis=1, bitorder="little")).view(np.uint64)


class BitLattice(Lattice):
    _state: Any  # what the kernel works on, with the bitboards `east` and `north`, and `both` end to end
    _boards: Boards
    _first_x: int  # the empty bits that a row starts with
    _strides: tuple[int, int]  # in words: from one row to the next, and along a row

    @abstractmethod
    def _rows(self, board: np.ndarray) -> np.ndarray:
        """A view of a bitboard's words, indexed [y, word]."""

    @abstractmethod
    def _positions(self) -> np.ndarray:
        """Which bit of a board belongs to each site."""

    @abstractmethod
    def _new_sums(self, steps: int) -> tuple[Sums, Callable[[], None], tuple[np.ndarray, np.ndarray]]:
        """Also what adds a step to them, and views of their stays that end with the rectangle's lanes."""

    def _digits(self, words: np.ndarray, count: int, stride: int, leads: tuple[int, int] = (0, 0)) -> _Digits:
        """Of the boards that begin `stride` apart in `words`, without so many first columns and rows."""
        rows = self._rows(words)[leads[1] :]
        first, (row, word) = (rows.ctypes.data - words.ctypes.data) // 8, self._strides
        return _Digits(words, count, first, (stride, row, word), self._first_x + leads[0])

    def _unpack(self, board: np.ndarray) -> np.ndarray:
        return unpacked(self._rows(board))[:, self._first_x : self._first_x + self._width]

    def _pack(self, bits: np.ndarray, board: np.ndarray) -> None:
        rows = self._rows(board)
        rows[:] = packed(
            np.pad(bits, ((0, 0), (self._first_x, 64 * rows.shape[1] - self._first_x - self._width)))
        )

    def lattice(self) -> np.ndarray:
        sites = np.empty(self.geometry.whole_shape, np.uint8)
        _unpack_digits(self._digits(self._state.both, 2, len(self._state.east)), sites)
        return sites

    @cached_property
    def _unpack_square(self) -> Callable[[np.ndarray], None]:
        # EAST is 1 and NORTH is 2, so their boards are a site's two digits.
        digits = self._digits(self._state.both, 2, len(self._state.east), self.geometry.leads)
        return bound(_unpack_digits, digits, open_ended=(np.empty((1, 1), np.uint8),))

    def square(self, dtype: type = np.uint8) -> np.ndarray:
        sites: np.ndarray = np.empty((self.M, self.M_north), dtype)
        self._unpack_square(sites)
        return sites

    def tally(self, steps: int) -> np.ndarray:
        before, (sums, add_step, stays) = self.square(), self._new_sums(steps)
        make_steps = self._make_steps
        try:
            for _ in range(steps - 1):
                make_steps(LATEST_TIME, 1)
                add_step()
        finally:  # Also after Ctrl-C, the last step that was made is the last one watched.
            make_steps(1, 1)
        add_step()

        words, leads = len(self._state.both), self.geometry.leads
        digits = np.array([*binary_digits(sums, words)])
        taken = np.empty((-(-len(digits) // 8), 2, *self.geometry.shape), np.uint8)
        for byte, street in np.ndindex(taken.shape[:2]):
            eight = digits[8 * byte : 8 * byte + 8]
            own = eight.ravel()[street * words // 2 :]
            _unpack_digits(self._digits(own, len(eight), words, leads), taken[byte, street])
        counts = np.empty((2, 2, *self.geometry.shape), np.int64)
        lanes = stays[0][-self.M :].astype(np.int64), stays[1][-self.M_north :].astype(np.int64)
        fill_in(counts, taken, before, self.square(), lanes)
        return counts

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
