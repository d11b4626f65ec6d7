"""Hops and attempts on each site.

Particles are conserved, so all hops follow from those on the last site of each lane. In the engines with a
bit for each site, every particle makes one attempt a step. A site's attempts are then the steps for which it
was taken, and those are summed in binary, with a bitboard for each digit.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from .._jit.bits import unsigned
from .._jit.compiler import inlined, kernel
from .._jit.kernel_struct import KernelStruct
from .._jit.simd import aligned_zeros, filled, load, store
from .._model import EAST, NORTH

_SPECIES = np.array([EAST, NORTH], np.uint8)[:, None, None]
_DIGITS = 16
MOST_STEPS = 2 ** (_DIGITS - 1)


@dataclass(frozen=True)
class Sums(KernelStruct):
    """For how many steps each site was taken, as binary numbers whose digits lie on bitboards."""

    # For each binary digit two boards: its value, and a carry that waits there until a second one comes.
    # Digit d has one waiting if that digit of `steps` is 1, so a step touches two digits on average.
    digits: np.ndarray
    words: int  # of a board
    steps: np.ndarray
    east_stays: np.ndarray  # for each lane of the storage: the attempts on its last site that were no hops
    north_stays: np.ndarray


def new_sums(words: int, rows: int, columns: int) -> Sums:
    stays = aligned_zeros(rows, np.int64), aligned_zeros(columns, np.int64)
    return Sums(aligned_zeros(2 * _DIGITS * words, np.uint64), words, np.zeros(1, np.int64), *stays)


def clear(sums: Sums) -> None:
    sums.digits[: 2 * int(sums.steps[0]).bit_length() * sums.words] = 0
    sums.east_stays[:] = sums.north_stays[:] = sums.steps[:] = 0


@inlined
def _add_to_digit(sums: Sums, at: int, first: Any, second: Any) -> Any:
    """Add two vectors of bits to a digit, and return the carry."""
    digit = load(sums.digits, at)
    store(sums.digits, at, digit ^ first ^ second)
    return (digit & first) | ((digit ^ first) & second)


@inlined
def add_boards(sums: Sums, both: np.ndarray, used: int) -> None:
    """Add the first `used` words of each species' board to the sums."""
    carries = np.int64(trailing_zeros(~sums.steps[0]))
    for first in range(0, sums.words, sums.words // 2):
        for word in range(first, first + used, 8):
            carry, at = load(both, word), word
            for _ in range(carries):
                carry = _add_to_digit(sums, at, load(sums.digits, at + sums.words), carry)
                at += 2 * sums.words
            store(sums.digits, at + sums.words, carry)
    sums.steps[0] += 1


@inlined
def add_north_stays(sums: Sums, column: int, stayed: np.uint64) -> None:
    while stayed:
        sums.north_stays[64 * column + np.int64(trailing_zeros(stayed))] += 1
        stayed &= stayed - np.uint64(1)


@kernel
def add_carries(sums: Sums) -> None:
    """Add the carries that still wait, so that the digits are the sum."""
    for word in range(0, sums.words, 8):
        carry, at, steps = filled(sums.digits, 0), word, sums.steps[0]
        while steps:
            carry = _add_to_digit(sums, at, load(sums.digits, at + sums.words) & -(steps & 1), carry)
            at, steps = at + 2 * sums.words, steps >> 1


def gains(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """By how many particles each site has grown, as [species, y, x]."""
    return (after == _SPECIES).view(np.int8) - (before == _SPECIES).view(np.int8)


@kernel
def fill_in_hops(counts: np.ndarray, gained: np.ndarray) -> None:
    """Work out the hops from each lane's last site backwards: what a site gained or lost came from behind."""
    _, height, width = gained.shape
    for y in range(height):
        hops = counts[0, 0, y, width - 1]
        for x in range(width - 1, 0, -1):
            hops += gained[0, y, unsigned(x)]
            counts[0, 0, y, unsigned(x - 1)] = hops
    for y in range(height - 1, 0, -1):
        for x in range(width):
            counts[1, 0, y - 1, x] = counts[1, 0, y, x] + gained[1, y, x]
