"""The step of alternating parallel, with a bit for each site and species.

The lattice is cut into vertical strips 64 sites wide, stored one after another with a word for each
row. It is pushed against the top right corner of that storage, so a particle that leaves falls off.
On a ring it comes in again on the other side, as if by an entrance. A step goes through bands of rows
from the top down, and through each band's strips from left to right.
"""

from dataclasses import dataclass

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from .._jit.bits import count_bits, deposit, deposit_is_slow, likely, unsigned
from .._jit.compiler import inlined, kernel
from .._jit.kernel_struct import KernelStruct
from .._jit.simd import filled, load, popcount, store, total, window
from .arrivals import STEPS_PER_WORD, draw_bits, draw_offers
from .chance import number, uniform53
from .site_counts import Sums, add_boards, add_north_stays
from .tally import Boards, Regions, add_counts, ring_place, store_boards, store_missed

_ONE, _LAST = np.uint64(1), np.uint64(63)


@dataclass(frozen=True)
class ParallelArrays(KernelStruct):
    """The bitboards, the scratch space and the sizes of a lattice under alternating parallel."""

    east: np.ndarray  # ends with one more strip, whose first rows are what a band sees beyond its last
    north: np.ndarray
    both: np.ndarray  # the same memory, end to end
    inflow: np.ndarray  # the E particles that are entering the band's next strip
    above: np.ndarray  # for each strip, the taken sites just above the band, after the E half step
    arriving: np.ndarray  # and the N particles that are entering its bottom row
    east_offers: np.ndarray  # a word for each row, a bit for each step
    north_offers: np.ndarray  # [step, strip], a bit for each column
    drawn: np.ndarray
    streams: tuple[np.ndarray, np.ndarray]
    alphas: tuple[float, float]
    boards: Boards
    entries: np.ndarray
    time: np.ndarray
    strips: int
    rows: int
    band_height: int
    first_x: int  # where the lattice begins in the storage
    first_y: int
    first_north_strip: int  # 0 or 1
    entrances: tuple[int, int]  # of each street; rings have none


@dataclass(frozen=True)
class HopNoise(KernelStruct):
    """What alternating parallel needs in addition when hops can fail by chance."""

    key: np.ndarray
    miss_probability: float
    exit_threshold: int
    failing: np.ndarray  # a bitboard of those that would fail to hop in this step, even to a free site
    streams: np.ndarray  # scratch
    draws: np.ndarray  # scratch: a bit for each attempt, 1 if it fails
    with_failures: np.ndarray  # scratch: the words of `failing` that are not zero


@dataclass(frozen=True)
class HopCounter(KernelStruct):
    """Counts each step's hops on the rectangle as they are made, at half the cost of watching the step."""

    inside: np.ndarray  # a bitboard of the rectangle
    sums: np.ndarray  # this step's hops so far: E's in the lower half of each word, and N's in the upper
    hops: np.ndarray  # a ring, as `ring_place` reads it, with the hops of E and N in each step


@inlined
def _transpose(words: np.ndarray, column: int) -> None:
    """Transpose the 64 × 64 bits of a column, by swapping ever smaller blocks across the diagonal."""
    size, mask = np.uint64(32), np.uint64(2**32 - 1)
    while size:
        for pair in range(32):
            low = unsigned(pair) + (unsigned(pair) & ~(size - _ONE))
            differs = ((words[low, column] >> size) ^ words[low + size, column]) & mask
            words[low, column] ^= differs << size
            words[low + size, column] ^= differs
        size >>= _ONE
        mask ^= mask << size


@inlined
def _refill_offers(s: ParallelArrays) -> None:
    rows, columns = s.entrances
    draw_offers(s.streams[0], s.alphas[0], s.drawn)
    for lane in range(rows):
        s.east_offers[s.rows - rows + lane] = s.drawn[lane]
    draw_offers(s.streams[1], s.alphas[1], s.drawn)
    first = 64 * s.strips - columns
    for strip in range(first >> 6, s.strips):
        for place in range(64):
            lane = 64 * strip + place - first
            s.north_offers[place, strip] = s.drawn[unsigned(lane)] if lane >= 0 else np.uint64(0)
        _transpose(s.north_offers, strip)


@inlined
def _next_draws(noise: HopNoise, dealt: int) -> np.uint64:
    at, shift = unsigned(dealt >> 6), np.uint64(dealt & 63)
    return (noise.draws[at] >> shift) | (noise.draws[at + _ONE] << _ONE << (_LAST - shift))


@inlined
def _particles(s: ParallelArrays, word: int) -> np.uint64:
    return s.east[unsigned(word)] | s.north[unsigned(word)]


@inlined
def _deal_to_four(s: ParallelArrays, noise: HopNoise, start: int, dealt: int) -> int:
    """Deal outcomes to four words of sites, and return the number dealt so far. One word often suffices."""
    words = _particles(s, start), _particles(s, start + 1), _particles(s, start + 2), _particles(s, start + 3)
    count = count_bits(words[0]) + count_bits(words[1]) + count_bits(words[2]) + count_bits(words[3])
    if likely(count <= 64):
        draws = _next_draws(noise, dealt)
        for lane in range(4):
            noise.failing[unsigned(start + lane)] = deposit(draws, words[lane])
            draws >>= unsigned(count_bits(words[lane]) & 63)
        return dealt + count
    for lane in range(4):
        noise.failing[unsigned(start + lane)] = deposit(_next_draws(noise, dealt), words[lane])
        dealt += count_bits(words[lane])
    return dealt


@inlined
def _draw_for_hops(s: ParallelArrays, noise: HopNoise, stream: np.uint64) -> None:
    """Fill `failing`. Outcomes are drawn 512 at a time, and dealt to the particles in the storage's order."""
    for lane in range(8):
        noise.streams[lane] = number(stream, lane)
    drawn = dealt = with_failures = 0
    for start in range(0, s.strips * s.rows, 8):
        if dealt + 512 > drawn:
            store(noise.draws, drawn >> 6, draw_bits(noise.streams, 0, noise.miss_probability))
            drawn += 512
        if not deposit_is_slow():
            dealt = _deal_to_four(s, noise, start + 4, _deal_to_four(s, noise, start, dealt))
            continue
        for word in range(start, start + 8):  # Depositing waits for the few words that have a failure.
            count = count_bits(_particles(s, word))
            own = ((_ONE << unsigned(count & 63)) - _ONE) | unsigned(-(count >> 6))
            noise.failing[unsigned(word)] = draws = _next_draws(noise, dealt) & own
            noise.with_failures[unsigned(with_failures)] = word
            dealt, with_failures = dealt + count, with_failures + (draws != 0)
    for index in range(with_failures):
        word = noise.with_failures[unsigned(index)]
        noise.failing[word] = deposit(noise.failing[word], _particles(s, word))


@inlined
def _draw_for_exit(noise: HopNoise, stream: np.uint64, word: int, place: np.uint64, lane: int) -> None:
    fails = np.uint64(uniform53(number(stream, 8 + lane)) >= noise.exit_threshold)
    noise.failing[word] = noise.failing[word] & ~(_ONE << place) | (fails << place)


@inlined
def _draw_for_exits(s: ParallelArrays, noise: HopNoise, stream: np.uint64) -> None:
    height, corner = s.rows - s.first_y, (s.strips - 1) * s.rows + s.first_y
    for y in range(height if s.entrances[0] else 0):
        if s.east[unsigned(corner + y)] >> _LAST:
            _draw_for_exit(noise, stream, corner + y, _LAST, y)
    for strip in range(s.strips if s.entrances[1] else 0):
        top = (strip + 1) * s.rows - 1
        leaving = s.north[top]
        while leaving:
            place = trailing_zeros(leaving)
            _draw_for_exit(noise, stream, top, place, height + 64 * strip + np.int64(place) - s.first_x)
            leaving &= leaving - _ONE


@inlined
def _failing(s: ParallelArrays, noise: HopNoise | None, word: int) -> np.uint64:
    return np.uint64(0) if noise is None else noise.failing[word]


@inlined
def _rising(s: ParallelArrays, noise: HopNoise | None, strip: int, y: int) -> np.uint64:
    """The N particles that will hop into row y, from the row below."""
    word = strip * s.rows + y - 1
    return s.north[unsigned(word)] & ~(s.above[strip] | _failing(s, noise, word))


@inlined
def _move_strip(
    s: ParallelArrays,
    noise: HopNoise | None,
    counter: HopCounter | None,
    strip: int,
    band: tuple[int, int],
    watched: bool,
    has_north: bool,
) -> None:
    """Both half steps, from the top of the band down. The strip to the right is as the step found it."""
    none = filled(s.east, 0)
    start = strip * s.rows
    low, high = band
    if has_north and high < s.rows:
        s.north[unsigned(start + high)] |= _rising(s, noise, strip, high)
    right = s.rows - low * (strip == s.strips - 1)  # The spare strip has only one band.
    lowest_north = s.north[unsigned(start + low)]
    taken_above, north_staying_above, north_moving_above = filled(s.east, s.above[strip]), none, none
    east_hops = north_hops = none
    for y in range(high - 8, low - 1, -8):
        word = start + y
        east, north = load(s.east, word), load(s.north, word) if has_north else none
        failing = none if noise is None else load(noise.failing, word)
        taken_right = load(s.east, word + right) | load(s.north, word + right)
        east_blocked = east & (((east | north) >> 1) | (taken_right << 63))
        east_staying = east_blocked | (east & failing)
        east_moving = east ^ east_staying
        new_east = east_staying | (east_moving << 1) | load(s.inflow, y - low)
        store(s.east, word, new_east)
        store(s.inflow, y - low, east_moving >> 63)

        taken = new_east | north
        north_blocked = north & window(taken, taken_above, 1)
        north_staying = north_blocked | (north & failing)
        north_moving = north ^ north_staying
        if has_north and y + 8 < high:
            store(s.north, word + 8, north_staying_above | window(north_moving, north_moving_above, 7))
        taken_above, north_staying_above, north_moving_above = taken, north_staying, north_moving
        if counter is not None:
            east_hops = east_hops + popcount(east_moving & load(counter.inside, word))
            north_hops = north_hops + popcount(north_moving & load(counter.inside, word))
        if watched:
            store_boards(s.boards, word, east, east_blocked, north, north_blocked)
            if noise is not None:
                store_missed(s.boards, word, east_staying ^ east_blocked, north_staying ^ north_blocked)
    store(s.north, start + low, north_staying_above | window(none, north_moving_above, 7))
    s.above[strip] = s.east[unsigned(start + low)] | lowest_north
    if counter is not None:
        store(counter.sums, 0, load(counter.sums, 0) + east_hops + (north_hops << 32))


@inlined
def _admit_east(s: ParallelArrays, noise: HopNoise | None, offer: int, band: tuple[int, int]) -> int:
    """Fills `inflow`, and returns the number that enter."""
    entered, last = filled(s.east, 0), (s.strips - 1) * s.rows
    for y in range(band[0], band[1], 8):
        taken = ((load(s.east, y) | load(s.north, y)) >> s.first_x) & 1
        if s.entrances[0]:
            offered = (load(s.east_offers, y) >> offer) & 1
        else:
            store(s.east, last + s.rows + y - band[0], taken)
            offered = load(s.east, last + y) >> 63
            if noise is not None:
                offered = offered ^ (offered & (load(noise.failing, last + y) >> 63))
        entering = offered ^ (offered & taken)
        store(s.inflow, y - band[0], entering << s.first_x)
        entered = entered + entering
    return total(entered)


@inlined
def _close_north_rings(s: ParallelArrays, noise: HopNoise | None, offer: int) -> None:
    """Put the bottom row above the top row, as the E half step will leave it."""
    _admit_east(s, noise, offer, (0, 8))
    inflow = s.inflow[s.first_y]
    for strip in range(s.strips):
        word = strip * s.rows + s.first_y
        taken = _particles(s, word)
        ahead = (taken >> _ONE) | (_particles(s, word + s.rows) << _LAST)
        moving = s.east[unsigned(word)] & ~(ahead | _failing(s, noise, word))
        s.above[strip], inflow = (taken ^ moving) | (moving << _ONE) | inflow, moving >> _LAST
        s.arriving[strip] = _rising(s, noise, strip, s.rows)


@inlined
def _step(
    s: ParallelArrays, noise: HopNoise | None, counter: HopCounter | None, offer: int, watched: bool
) -> None:
    if s.entrances[1]:
        for strip in range(s.strips):
            s.above[strip] = 0
            s.arriving[strip] = s.north_offers[offer, strip] & ~s.north[unsigned(strip * s.rows + s.first_y)]
    else:
        _close_north_rings(s, noise, offer)
    for high in range(s.rows, 0, -s.band_height):
        band = max(0, high - s.band_height), high
        s.entries[0] += _admit_east(s, noise, offer, band)
        # The lead-ins often have the first strip to themselves, and it is half the work without N particles.
        if s.first_north_strip:
            _move_strip(s, noise, counter, 0, band, watched, False)
        for strip in range(s.first_north_strip, s.strips):
            _move_strip(s, noise, counter, strip, band, watched, True)
    for strip in range(s.strips):
        s.north[unsigned(strip * s.rows + s.first_y)] |= s.arriving[strip]
        s.entries[1] += count_bits(s.arriving[strip])


@kernel
def make_steps(
    s: ParallelArrays,
    noise: HopNoise | None,
    counter: HopCounter | None,
    regions: Regions,
    counts: np.ndarray,
    every: int,
    steps: int,
) -> None:
    """Make steps, and add those that start at a multiple of `every` to the regions' `counts`."""
    for time in range(s.time[0], s.time[0] + steps):
        if s.entrances[0] + s.entrances[1] and time % STEPS_PER_WORD == 0:
            _refill_offers(s)
        if noise is not None:
            stream = number(noise.key[0], time)
            _draw_for_hops(s, noise, stream)
            _draw_for_exits(s, noise, stream)
        watched = time % every == 0
        _step(s, noise, counter, time % STEPS_PER_WORD, watched)
        if counter is not None:
            both, place = total(load(counter.sums, 0)), ring_place(counter.hops, time)
            counter.hops[place, 0], counter.hops[place, 1] = both & (2**32 - 1), both >> 32
            store(counter.sums, 0, filled(counter.sums, 0))
        if watched:
            add_counts(s.boards, regions, counts[ring_place(counts, time)])
    s.time[0] += steps


@kernel
def add_step(s: ParallelArrays, sums: Sums, east_edge: np.ndarray, north_edge: np.ndarray) -> None:
    """Add the last step to the sums. The edges hold the last strip and the top row from before that step."""
    add_boards(sums, s.both, s.strips * s.rows)
    # No site is refilled within a step, so one that is taken before and after it has seen no hop.
    for y in range(0, s.rows, 8):
        east = load(s.east, (s.strips - 1) * s.rows + y)
        store(sums.east_stays, y, load(sums.east_stays, y) + ((east & load(east_edge, y)) >> 63))
        store(east_edge, y, east)
    for strip in range(s.strips):
        north = s.north[(strip + 1) * s.rows - 1]
        add_north_stays(sums, strip, north & north_edge[strip])
        north_edge[strip] = north
