"""The step of alternating parallel, with a bit for each site and species.

The lattice is cut into vertical strips 64 sites wide, stored one after another with a word for each
row. It is pushed against the top right corner of that storage, so a particle that leaves falls off.
On a torus it comes in again on the other side, as if by an entrance.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from .._jit.bits import count_bits, deposit, unsigned
from .._jit.compiler import inlined, kernel
from .._jit.simd import filled, load, store, total, window
from .arrivals import STEPS_PER_WORD, draw_bits, draw_offers
from .coins import luck, number
from .tally import Boards, Regions, add_counts, store_boards, store_missed

_ONE, _LAST = np.uint64(1), np.uint64(63)


class Layout(NamedTuple):
    east: np.ndarray  # ends with one more strip, which is what the last one sees to its right
    north: np.ndarray
    inflow: np.ndarray  # the E particles that are entering the next strip
    east_offers: np.ndarray  # a word for each row, a bit for each step
    north_offers: np.ndarray  # [step, strip], a bit for each column
    drawn: np.ndarray
    boards: Boards
    entries: np.ndarray
    time: np.ndarray
    strips: int
    rows: int
    first_x: int  # where the lattice begins in the storage
    first_y: int
    lead: int


class Coins(NamedTuple):
    key: np.ndarray
    miss_probability: float
    exit_odds: int
    unlucky: np.ndarray  # a bitboard of the particles whose coin fails in this step
    streams: np.ndarray  # scratch
    tosses: np.ndarray  # scratch: a bit for each coin, 1 if it fails


@inlined
def _refill_offers(s: Layout, streams: tuple[np.ndarray, np.ndarray], alphas: tuple[float, float]) -> None:
    lanes = s.rows - s.first_y - s.lead
    draw_offers(streams[0], alphas[0], s.drawn)
    for lane in range(lanes):
        s.east_offers[s.first_y + s.lead + lane] = s.drawn[lane]
    draw_offers(streams[1], alphas[1], s.drawn)
    for step in range(STEPS_PER_WORD):
        for strip in range(s.strips):
            s.north_offers[step, strip] = 0
    for lane in range(lanes):
        x, steps = s.first_x + s.lead + lane, s.drawn[lane]
        while steps:
            s.north_offers[trailing_zeros(steps), x // 64] |= _ONE << np.uint64(x % 64)
            steps &= steps - _ONE


@inlined
def _toss_for_hops(s: Layout, coins: Coins, stream: np.uint64) -> None:
    """Coins are tossed 512 at a time, and dealt to the particles in the order of the storage."""
    for lane in range(8):
        coins.streams[lane] = number(stream, lane)
    tossed = dealt = 0
    for start in range(0, s.strips * s.rows, 8):
        if dealt + 512 > tossed:
            store(coins.tosses, tossed >> 6, draw_bits(coins.streams, 0, coins.miss_probability))
            tossed += 512
        for lane in range(8):
            word, at, shift = unsigned(start + lane), unsigned(dealt >> 6), np.uint64(dealt & 63)
            particles = s.east[word] | s.north[word]
            tosses = (coins.tosses[at] >> shift) | (coins.tosses[at + _ONE] << _ONE << (_LAST - shift))
            coins.unlucky[word] = deposit(tosses, particles)
            dealt += count_bits(particles)


@inlined
def _toss_for_exit(coins: Coins, stream: np.uint64, word: int, place: np.uint64, lane: int) -> None:
    fails = np.uint64(luck(number(stream, 8 + lane)) >= coins.exit_odds)
    coins.unlucky[word] = coins.unlucky[word] & ~(_ONE << place) | (fails << place)


@inlined
def _toss_for_exits(s: Layout, coins: Coins, stream: np.uint64) -> None:
    width, corner = s.rows - s.first_y, (s.strips - 1) * s.rows + s.first_y
    for y in range(width):
        if s.east[unsigned(corner + y)] >> _LAST:
            _toss_for_exit(coins, stream, corner + y, _LAST, y)
    for strip in range(s.strips):
        top = (strip + 1) * s.rows - 1
        leaving = s.north[top]
        while leaving:
            place = trailing_zeros(leaving)
            _toss_for_exit(coins, stream, top, place, width + 64 * strip + np.int64(place) - s.first_x)
            leaving &= leaving - _ONE


@inlined
def _unlucky(s: Layout, coins: Coins | None, word: int) -> np.uint64:
    return np.uint64(0) if coins is None else coins.unlucky[word]


@inlined
def _move_strip(s: Layout, coins: Coins | None, start: int, above: np.uint64, watched: bool) -> None:
    """Both half steps, from the top down. The strip to the right is still as the step found it."""
    none = filled(s.east, 0)
    taken_above, north_staying_above, north_moving_above = filled(s.east, above), none, none
    for y in range(s.rows - 8, -1, -8):
        word = start + y
        east, north = load(s.east, word), load(s.north, word)
        unlucky = none if coins is None else load(coins.unlucky, word)
        taken_right = load(s.east, word + s.rows) | load(s.north, word + s.rows)
        east_blocked = east & (((east | north) >> 1) | (taken_right << 63))
        east_staying = east_blocked | (east & unlucky)
        east_moving = east ^ east_staying
        new_east = east_staying | (east_moving << 1) | load(s.inflow, y)
        store(s.east, word, new_east)
        store(s.inflow, y, east_moving >> 63)

        taken = new_east | north
        north_blocked = north & window(taken, taken_above, 1)
        north_staying = north_blocked | (north & unlucky)
        north_moving = north ^ north_staying
        if y + 8 < s.rows:
            store(s.north, word + 8, north_staying_above | window(north_moving, north_moving_above, 7))
        taken_above, north_staying_above, north_moving_above = taken, north_staying, north_moving
        if watched:
            store_boards(s.boards, word, east, east_blocked, north, north_blocked)
            if coins is not None:
                store_missed(s.boards, word, east_staying ^ east_blocked, north_staying ^ north_blocked)
    store(s.north, start, north_staying_above | window(none, north_moving_above, 7))


@inlined
def _taken_at_half_time(s: Layout, coins: Coins | None, start: int, y: int) -> np.uint64:
    """One word of the lattice, as the E half step will leave it."""
    word = start + y
    east, taken = s.east[word], s.east[word] | s.north[word]
    ahead = (taken >> _ONE) | ((s.east[word + s.rows] | s.north[word + s.rows]) << _LAST)
    moving = east & ~(ahead | _unlucky(s, coins, word))
    return (taken ^ moving) | (moving << _ONE) | s.inflow[y]


@inlined
def _admit_east(s: Layout, coins: Coins | None, offer: int) -> None:
    entered, last = filled(s.east, 0), (s.strips - 1) * s.rows
    for y in range(0, s.rows, 8):
        taken = ((load(s.east, y) | load(s.north, y)) >> s.first_x) & 1
        if s.lead:
            offered = (load(s.east_offers, y) >> offer) & 1
        else:
            store(s.east, last + s.rows + y, taken)
            offered = load(s.east, last + y) >> 63
            if coins is not None:
                offered = offered ^ (offered & (load(coins.unlucky, last + y) >> 63))
        entering = offered ^ (offered & taken)
        store(s.inflow, y, entering << s.first_x)
        entered = entered + entering
    s.entries[0] += total(entered)


@inlined
def _step(s: Layout, coins: Coins | None, offer: int, watched: bool) -> None:
    _admit_east(s, coins, offer)
    for strip in range(s.strips):
        start = strip * s.rows
        bottom, top = start + s.first_y, start + s.rows - 1
        if s.lead:
            above, arriving = np.uint64(0), s.north_offers[offer, strip] & ~s.north[bottom]
        else:
            above = _taken_at_half_time(s, coins, start, s.first_y)
            arriving = s.north[top] & ~(above | _unlucky(s, coins, top))
        _move_strip(s, coins, start, above, watched)
        s.north[bottom] |= arriving
        s.entries[1] += count_bits(arriving)


@kernel
def make_steps(
    s: Layout,
    coins: Coins | None,
    streams: tuple[np.ndarray, np.ndarray],
    alphas: tuple[float, float],
    steps: int,
    every: int,
    regions: Regions,
    counts: np.ndarray,
) -> None:
    for time in range(s.time[0], s.time[0] + steps):
        if s.lead and time % STEPS_PER_WORD == 0:
            _refill_offers(s, streams, alphas)
        if coins is not None:
            stream = number(coins.key[0], time)
            _toss_for_hops(s, coins, stream)
            if s.lead:
                _toss_for_exits(s, coins, stream)
        watched = time % every == 0
        _step(s, coins, time % STEPS_PER_WORD, watched)
        if watched:
            add_counts(s.boards, regions, counts)
    s.time[0] += steps
