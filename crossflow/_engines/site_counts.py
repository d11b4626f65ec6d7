"""Hops and attempts on each site, for the engines with a bit for each site.

There every particle makes one attempt a step, so a site's attempts are the steps for which it was taken.
Those are summed in binary, with a bitboard for each digit. The hops follow from those on the last site of
each lane, because particles are conserved.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from .._jit.bundle import Bundle
from .._jit.compiler import inlined, kernel
from .._jit.simd import aligned_zeros, load, store
from .._model import EAST, NORTH


@dataclass(frozen=True)
class Sums(Bundle):
    # For each binary digit two boards: its value, and a carry that waits there until a second one comes.
    # Digit d has one waiting if that digit of `steps` is 1, so a step touches two digits on average.
    digits: np.ndarray
    steps: np.ndarray
    east_stays: np.ndarray  # for each lane of the storage: the attempts on its last site that were no hops
    north_stays: np.ndarray


def new_sums(words: int, lanes: tuple[int, int], steps: int) -> Sums:
    digits = aligned_zeros(2 * steps.bit_length() * words, np.uint64)
    return Sums(digits, np.zeros(1, np.int64), *(aligned_zeros(count, np.uint64) for count in lanes))


@inlined
def add_board(sums: Sums, board: np.ndarray) -> None:
    words, carries = len(board), np.int64(trailing_zeros(~sums.steps[0]))
    for word in range(0, words, 8):
        carry, at = load(board, word), word
        for _ in range(carries):
            digit, waiting = load(sums.digits, at), load(sums.digits, at + words)
            store(sums.digits, at, digit ^ waiting ^ carry)
            carry = (digit & waiting) | ((digit ^ waiting) & carry)
            at += 2 * words
        store(sums.digits, at + words, carry)
    sums.steps[0] += 1


@inlined
def add_north_stays(sums: Sums, column: int, stayed: np.uint64) -> None:
    while stayed:
        sums.north_stays[64 * column + np.int64(trailing_zeros(stayed))] += 1
        stayed &= stayed - np.uint64(1)


def binary_digits(sums: Sums, words: int) -> Iterator[np.ndarray]:
    """The boards of the sum, from the lowest digit on."""
    carry = np.zeros(words, np.uint64)
    for place, (digit, waiting) in enumerate(sums.digits.reshape(-1, 2, words)):
        waiting = waiting * np.uint64(sums.steps[0] >> place & 1)
        yield digit ^ waiting ^ carry
        carry = (digit & waiting) | ((digit ^ waiting) & carry)


@kernel
def fill_in(
    counts: np.ndarray,
    taken: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    stays: tuple[np.ndarray, ...],
) -> None:
    """`taken[byte, species, y, x]` is how often a site was taken after a step."""
    height, width = before.shape
    for y in range(height - 1, -1, -1):
        for street in range(2):
            species, hops, attempts = (EAST, NORTH)[street], counts[street, 0, y], counts[street, 1, y]
            for x in range(width):
                attempts[x] = np.int64(before[y, x] == species) - np.int64(after[y, x] == species)
            for byte in range(len(taken)):
                for x in range(width):
                    attempts[x] += np.int64(taken[byte, street, y, x]) << 8 * byte
            if species == EAST:
                flow = attempts[width - 1] - stays[0][y]
                for x in range(width - 1, -1, -1):
                    hops[x] = flow
                    flow += np.int64(after[y, x] == EAST) - np.int64(before[y, x] == EAST)
            elif y == height - 1:
                for x in range(width):
                    hops[x] = attempts[x] - stays[1][x]
            else:
                for x in range(width):
                    gained = np.int64(after[y + 1, x] == NORTH) - np.int64(before[y + 1, x] == NORTH)
                    hops[x] = counts[1, 0, y + 1, x] + gained
