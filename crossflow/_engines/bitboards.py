"""What the engines with a bit for each site and species have in common."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._jit.bits import count_bits, unsigned
from .._jit.compiler import bound, kernel
from .._jit.kernel_struct import KernelStruct
from .._jit.simd import filled, spread, store_up_to_the_end
from .._model import EAST, NORTH
from .lattice import CompiledLattice
from .site_counts import MOST_STEPS, Sums, add_carries, clear, fill_in_hops, gains, new_sums
from .state import LATEST_TIME, State, checked
from .tally import NO_REGIONS, Boards, Regions, add_counts, build_regions

# Mask k holds the places in a word whose number has its binary digit k set.
_DIGITS = tuple(np.uint64(sum(1 << place for place in range(64) if place >> k & 1)) for k in range(6))


@kernel
def _position_sums(east: np.ndarray, north: np.ndarray, first_x: int) -> tuple[int, int]:
    """The sum of x over the E particles, and of y over the N particles."""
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
class _Digits(KernelStruct):
    """The binary digits of a byte for each site, each on a bitboard."""

    words: np.ndarray
    firsts: tuple[int, ...]  # where each digit's first row begins, from the highest digit down
    strides: tuple[int, int]
    first_x: int


@kernel
def _unpack_digits(digits: _Digits, out: np.ndarray) -> None:
    """Each word becomes 64 bytes. Those that spill over the end of a row are overwritten by the next row."""
    (height, width), (row, along) = out.shape, digits.strides
    first, skipped = digits.first_x >> 6, digits.first_x & 63
    for y in range(height):
        word, x, shift = y * row + first * along, 0, skipped
        while x < width:
            sites = filled(out, 0)
            for digit in digits.firsts:
                sites = sites + sites - spread(digits.words[unsigned(digit + word)] >> unsigned(shift))
            store_up_to_the_end(out, y * width + x, sites)
            word, x, shift = word + along, x + 64 - shift, 0


def unpacked(words: np.ndarray) -> np.ndarray:
    """Each row of words, as a byte for each bit."""
    return np.unpackbits(np.ascontiguousarray(words).view(np.uint8), axis=1, bitorder="little")


def packed(bits: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(np.packbits(bits, axis=1, bitorder="little")).view(np.uint64)


class BitLattice(CompiledLattice):
    """A lattice that keeps each species on a bitboard, which is an array with a bit for each site."""

    _no_regions = NO_REGIONS
    _arrays: Any  # what the kernel works on, with the bitboards `east` and `north`, and `both` end to end
    _boards: Boards
    _first_x: int  # the empty bits that a row starts with
    _first_y: int  # and the empty rows that the lanes' numbers start with
    _strides: tuple[int, int]  # in words: from one row to the next, and along a row

    @abstractmethod
    def _rows(self, board: np.ndarray) -> np.ndarray:
        """A view of a bitboard's words, indexed [y, word]."""

    @abstractmethod
    def _positions(self) -> np.ndarray:
        """Which bit of a board belongs to each site."""

    @abstractmethod
    def _step_adder(self, sums: Sums) -> Callable[[], None]:
        """A function that adds to the sums the step that was made since it was last called."""

    def _unpacker(
        self, boards: np.ndarray, starts: range, leads: tuple[int, int]
    ) -> Callable[[np.ndarray], None]:
        """A function that fills bytes from the boards of their digits, without the first `leads` sites."""
        first = (self._rows(self._arrays.east)[leads[1] :].ctypes.data - self._arrays.east.ctypes.data) // 8
        firsts = tuple(first + start for start in reversed(starts))
        digits = _Digits(boards, firsts, self._strides, self._first_x + leads[0])
        return bound(_unpack_digits, digits, open_ended=(np.empty((1, 1), np.uint8),))

    def _unpack(self, board: np.ndarray) -> np.ndarray:
        return unpacked(self._rows(board))[:, self._first_x : self._first_x + self._width]

    def _pack(self, bits: np.ndarray, board: np.ndarray) -> None:
        rows = self._rows(board)
        padded = np.zeros((self._height, 64 * rows.shape[1]), np.bool_)
        padded[:, self._first_x : self._first_x + self._width] = bits
        rows[:] = packed(padded)

    def _site_unpacker(self, leads: tuple[int, int]) -> Callable[[np.ndarray], None]:
        # EAST is 1 and NORTH is 2, so their boards are a site's two digits.
        both = self._arrays.both
        return self._unpacker(both, range(0, len(both), len(both) // 2), leads)

    def lattice(self) -> np.ndarray:
        sites = np.empty(self.geometry.whole_shape, np.uint8)
        self._site_unpacker((0, 0))(sites)
        return sites

    @cached_property
    def _unpack_square(self) -> Callable[[np.ndarray], None]:
        return self._site_unpacker(self.geometry.leads)

    def square(self, dtype: type = np.uint8) -> np.ndarray:
        sites: np.ndarray = np.empty(self._shape, dtype)
        self._unpack_square(sites)
        return sites

    @cached_property
    def _counter(self) -> tuple[Sums, Callable[[], None], list[Callable[[np.ndarray], None]]]:
        """The sums, what adds a step to them, and what unpacks them: by byte, and then by species."""
        words = len(self._arrays.both)
        sums = new_sums(words, self._height + 8, self._first_x + self._width)
        starts = [range(street * words // 2, len(sums.digits), 2 * words) for street in range(2)]
        bytes_ = [starts[0][:8], starts[1][:8], starts[0][8:16], starts[1][8:16]]
        unpackers = [self._unpacker(sums.digits, byte, self.geometry.leads) for byte in bytes_]
        return sums, self._step_adder(sums), unpackers

    def _tally_part(self, steps: int) -> np.ndarray:
        sums, add_step, unpackers = self._counter
        make_steps = self._make_steps
        before = self.square()
        add_step()
        clear(sums)
        try:
            for _ in range(steps - 1):
                make_steps(LATEST_TIME, 1)
                add_step()
        finally:  # Also after Ctrl-C, the last step that was made is the last one watched.
            make_steps(1, 1)
        add_step()

        add_carries(sums)
        bytes_ = np.zeros((4, *self._shape), np.uint8)
        for unpack, byte in zip(unpackers[: 2 if steps < 256 else 4], bytes_, strict=False):
            unpack(byte)
        # The sums are of the sites after each step, and the attempts go by those before it.
        counts = np.empty((2, 2, *self._shape), np.int64)
        gained = gains(before, self.square())
        counts[:, 1] = np.uint16(256) * bytes_[2:] + bytes_[:2] - gained.astype(np.uint16)
        first_row = self._first_y + self._height - self.M
        counts[0, 0, :, -1] = counts[0, 1, :, -1] - sums.east_stays[first_row : first_row + self.M]
        counts[1, 0, -1] = counts[1, 1, -1] - sums.north_stays[-self.M_north :]
        fill_in_hops(counts, gained)
        return counts

    def tally(self, steps: int) -> np.ndarray:
        counts = self._tally_part(min(steps, MOST_STEPS))
        for done in range(MOST_STEPS, steps, MOST_STEPS):
            counts += self._tally_part(min(steps - done, MOST_STEPS))
        return counts

    def _place_sites(self, sites: np.ndarray) -> None:
        self._pack(sites == EAST, self._arrays.east)
        self._pack(sites == NORTH, self._arrays.north)

    def travelled(self) -> np.ndarray:
        # Positions and rounds spare the kernels counting the hops.
        sums = _position_sums(self._rows(self._arrays.east), self._rows(self._arrays.north), self._first_x)
        return sums + self.entries * self.geometry.lengths

    def regions(self, labels: np.ndarray, count: int) -> Regions:
        return build_regions(labels, count, self._positions()[-labels.shape[0] :, -labels.shape[1] :])

    def add_last_counts(self, regions: Regions, counts: np.ndarray) -> None:
        add_counts(self._boards, regions, counts)

    def last_hops(self) -> np.ndarray:
        # Each particle is on the board of attempts, and on one more if it did not hop.
        return self._unpack(np.bitwise_xor.reduce(self._boards.each()).ravel()).astype(bool)

    def state(self) -> State:
        boards = [np.packbits(self._unpack(board.ravel()), axis=1) for board in self._boards.each()]
        return {**self.motion_state(), "last_watched": np.array(boards)}

    def restore(self, state: State) -> None:
        shape = len(self._boards.each()), self._height, -(-self._width // 8)
        watched = checked(state, "last_watched", shape, 255)
        self.restore_motion_state(state)
        for board, bits in zip(self._boards.each(), watched.astype(np.uint8), strict=True):
            words = np.zeros(board.size, np.uint64)
            self._pack(np.unpackbits(bits, axis=1, count=self._width), words)
            board[:] = words.reshape(board.shape)
