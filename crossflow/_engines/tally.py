"""Counts attempts and blocked attempts by region, on the bitboards that a watched step leaves behind."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._jit.bits import unsigned
from .._jit.compiler import inlined, kernel
from .._jit.kernel_struct import KernelStruct
from .._jit.simd import aligned_zeros, filled, load, popcount, store, total

# The columns of every count. Only stochastic hopping has the last two: attempts that failed on a free site.
EAST_ATTEMPTS, EAST_BLOCKED, NORTH_ATTEMPTS, NORTH_BLOCKED, EAST_MISSED, NORTH_MISSED = range(6)
# Under a rule, counts may have two more: the moves to the left, less those to the right.
EAST_LEFTWARD, NORTH_LEFTWARD = range(6, 8)
SITES_PER_VECTOR = 512
NO_REGION = -1


@dataclass(frozen=True)
class Boards(KernelStruct):
    """A bitboard for each column of the counts. The boards in one array alternate vector by vector."""

    attempts: np.ndarray  # the first four columns
    missed: np.ndarray

    def each(self) -> list[np.ndarray]:
        """A view of each board, indexed [vector, word]."""
        vectors, boards = len(self.attempts) // 32, list[np.ndarray]()
        for array in self.attempts, self.missed:
            boards.extend(array.reshape(vectors, len(array) // (8 * vectors), 8).swapaxes(0, 1))
        return boards


def new_boards(words: int, with_misses: bool) -> Boards:
    missed = 2 * words if with_misses else 0
    return Boards(aligned_zeros(4 * words, np.uint64), aligned_zeros(missed, np.uint64))


@dataclass(frozen=True)
class Regions(KernelStruct):
    """Sets of sites in an engine's own layout, each as a run of masked vectors."""

    first_piece: np.ndarray
    word: np.ndarray
    masks: np.ndarray


NO_REGIONS = Regions(np.zeros(1, np.int64), np.zeros(0, np.int64), np.zeros(0, np.uint64))


@kernel
def _cut_pieces(
    laid_out: np.ndarray, pieces: np.ndarray, last_vector: np.ndarray, word: np.ndarray, masks: np.ndarray
) -> None:
    """Step each region's entry in `pieces` on once for each vector it meets. Fill in the masks, if given."""
    for position in range(len(laid_out)):
        region = laid_out[position]
        if region == NO_REGION:
            continue
        vector = position // SITES_PER_VECTOR
        if last_vector[region] != vector:
            last_vector[region] = vector
            pieces[region] += 1
        if len(masks):
            piece = pieces[region] - 1
            word[piece] = 32 * vector
            masks[8 * piece + position // 64 % 8] |= np.uint64(1) << np.uint64(position % 64)


def build_regions(labels: np.ndarray, count: int, positions: np.ndarray) -> Regions:
    """Regions from a label for each site and the sites' positions in an engine's layout."""
    laid_out = np.full(int(positions.max()) + 1, NO_REGION, np.int16)
    for places, row in zip(positions, labels, strict=True):
        laid_out[places] = row
    sizes = np.zeros(count, np.int64)
    _cut_pieces(laid_out, sizes, np.full(count, -1), np.empty(0, np.int64), np.empty(0, np.uint64))
    first = np.concatenate([[0], np.cumsum(sizes)])
    regions = Regions(first, np.zeros(first[-1], np.int64), aligned_zeros(8 * first[-1], np.uint64))
    _cut_pieces(laid_out, first[:-1].copy(), np.full(count, -1), regions.word, regions.masks)
    return regions


@inlined
def store_boards(
    boards: Boards, word: int, east: Any, east_blocked: Any, north: Any, north_blocked: Any
) -> None:
    store(boards.attempts, 4 * word + 8 * EAST_ATTEMPTS, east)
    store(boards.attempts, 4 * word + 8 * EAST_BLOCKED, east_blocked)
    store(boards.attempts, 4 * word + 8 * NORTH_ATTEMPTS, north)
    store(boards.attempts, 4 * word + 8 * NORTH_BLOCKED, north_blocked)


@inlined
def store_missed(boards: Boards, word: int, east: Any, north: Any) -> None:
    store(boards.missed, 2 * word, east)
    store(boards.missed, 2 * word + 8, north)


@inlined
def ring_place(counts: np.ndarray, time: int) -> np.uint64:
    """Where a step is counted, in a ring of counts whose length is a power of two, and mostly 1."""
    return unsigned(time & (len(counts) - 1))


@kernel
def add_counts(boards: Boards, regions: Regions, counts: np.ndarray) -> None:
    """Add the attempts and blocked attempts that the boards hold to counts[region]."""
    for region in range(len(counts)):
        east = east_blocked = north = north_blocked = filled(boards.attempts, 0)
        for piece in range(regions.first_piece[region], regions.first_piece[region + 1]):
            word, mask = regions.word[piece], load(regions.masks, 8 * piece)
            east = east + popcount(load(boards.attempts, word + 8 * EAST_ATTEMPTS) & mask)
            east_blocked = east_blocked + popcount(load(boards.attempts, word + 8 * EAST_BLOCKED) & mask)
            north = north + popcount(load(boards.attempts, word + 8 * NORTH_ATTEMPTS) & mask)
            north_blocked = north_blocked + popcount(load(boards.attempts, word + 8 * NORTH_BLOCKED) & mask)
        counts[region, EAST_ATTEMPTS] += total(east)
        counts[region, EAST_BLOCKED] += total(east_blocked)
        counts[region, NORTH_ATTEMPTS] += total(north)
        counts[region, NORTH_BLOCKED] += total(north_blocked)
        if len(boards.missed):
            east = north = filled(boards.missed, 0)
            for piece in range(regions.first_piece[region], regions.first_piece[region + 1]):
                word, mask = regions.word[piece] // 2, load(regions.masks, 8 * piece)
                east = east + popcount(load(boards.missed, word) & mask)
                north = north + popcount(load(boards.missed, word + 8) & mask)
            counts[region, EAST_MISSED] += total(east)
            counts[region, NORTH_MISSED] += total(north)
