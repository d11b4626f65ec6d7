"""The step of frozen shuffle, with a bit for each site and no sorting.

Nearly every particle hops in every step, so a step only finds the few that are blocked:

1. Mark the sites where the order of updates matters, and compare the phases there.
2. Whoever stands behind a blocked particle is blocked too.
3. Shift all the others by one site.

The inner loops do arithmetic on 0 and 1 in place of branches, which could not be predicted.

The rows lie end to end, so a hop adds 1 (E) or `stride` (N) to a site's number. Each species' phases lie
in a wheel that turns by one hop a step. A phase therefore stays in its slot until its particle is blocked.

On a ring, a particle on the last site of its lane gets a ghost just before the first site. Either both are
blocked, or the particle leaves and the ghost takes its place.
"""

from dataclasses import dataclass

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from .._jit.bits import unsigned
from .._jit.compiler import inlined, kernel
from .._jit.kernel_struct import KernelStruct
from .._jit.simd import VECTOR_BYTES, as_bits, filled, load, store
from .arrivals import NEVER, TICKS, Clocks, draw_gap
from .site_counts import Sums, add_boards, add_north_stays
from .tally import Boards, Regions, add_counts, ring_place, store_boards

_ONE = np.uint64(1)
BATCH = 256
INVERSE_BITS = 48
# Whether each street is a ring. What an argument of None rules out is not compiled.
Rings = tuple[bool, bool] | None


@dataclass(frozen=True)
class ShuffleArrays(KernelStruct):
    """The bitboards, the phases, the scratch space and the sizes of a lattice under frozen shuffle."""

    east: np.ndarray
    north: np.ndarray
    both: np.ndarray  # the same memory, end to end
    blocked: np.ndarray  # who stayed in the last step, until the next one has marked its sites
    marked: np.ndarray
    marked_bytes: np.ndarray  # a bit for each word of `marked` that is not zero
    marked_summary: np.ndarray  # the same memory, as words
    phases: np.ndarray  # E's wheel and then N's, as 1 + the phase, with 0 for nobody
    words: np.ndarray  # scratch: marked words still to be looked at
    contests: np.ndarray  # scratch: the marked sites
    rivals: np.ndarray  # scratch: for a batch of those, the phases on them, to their west and to their south
    queue: np.ndarray  # scratch: the blocked particles
    carried: np.ndarray  # scratch: their phases
    last_east: np.ndarray  # scratch: the last sites of lanes on which an E particle began the step
    boards: Boards
    entries: np.ndarray
    time: np.ndarray
    first: int  # the first word of the lattice; empty ones come before it
    stop: int
    stride: int
    inverse_stride: int  # to divide by multiplying
    column: int  # the slots that a column takes in N's wheel
    slots: int  # of one wheel
    height: int
    width: int
    leads: tuple[int, int]


@inlined
def _bit(board: np.ndarray, site: int) -> np.int64:
    return np.int64(board[unsigned(site >> 6)] >> unsigned(site & 63)) & 1


@inlined
def _raise_bit(board: np.ndarray, site: int) -> None:
    board[unsigned(site >> 6)] |= _ONE << unsigned(site & 63)


@inlined
def _east_slot(s: ShuffleArrays, site: int, time: int) -> int:
    return (site - time) & (s.slots - 1)


@inlined
def _north_slot(s: ShuffleArrays, site: int, time: int) -> int:
    """N's wheel has the columns end to end, so that here too the site behind is in the slot before."""
    y = site * s.inverse_stride >> INVERSE_BITS
    return s.slots + (((site - y * s.stride) * s.column + y - time) & (s.slots - 1))


@inlined
def _slot_before(s: ShuffleArrays, slot: int) -> int:
    return (slot & s.slots) | ((slot - 1) & (s.slots - 1))


@inlined
def _mark_contests(s: ShuffleArrays) -> None:
    """Mark the sites at which the order matters. One that has just followed its own kind will again."""
    for word in range(s.first, s.stop, 8):
        east, north = load(s.east, word), load(s.north, word)
        from_west = (east << 1) | (load(s.east, word - 1) >> 63)
        from_south = load(s.north, word - (s.stride >> 6))
        stayed = load(s.blocked, word)
        marked = (from_west & (from_south | north | stayed)) | (from_south & (east | stayed))
        store(s.marked, word, marked)
        store(s.blocked, word, filled(s.blocked, 0))
        s.marked_bytes[unsigned(word >> 3)] = as_bits(marked != 0)


@inlined
def _list_contests(s: ShuffleArrays) -> int:
    pending = count = 0
    for group in range(len(s.marked_summary)):
        bits = s.marked_summary[group]
        while bits:
            s.words[unsigned(pending)] = 64 * group + np.int64(trailing_zeros(bits))
            bits &= bits - _ONE
            pending += 1
    # Each round takes one site from every word, and keeps the words that have more.
    while pending:
        for index in range(pending):
            word = s.words[unsigned(index)]
            bits = s.marked[word]
            s.contests[unsigned(count + index)] = 64 * word + np.int64(trailing_zeros(bits))
            s.marked[word] = bits & (bits - _ONE)
        count, listed, pending = count + pending, pending, 0
        for index in range(listed):
            s.words[unsigned(pending)] = word = s.words[unsigned(index)]
            pending += s.marked[word] != 0
    return count


@inlined
def _block(s: ShuffleArrays, count: int, site: int) -> int:
    s.queue[unsigned(count)] = site
    _raise_bit(s.blocked, site)
    return count + 1


@inlined
def _settle_contests(s: ShuffleArrays, count: int, time: int) -> int:
    """Queue the losers, and count them. A site goes to whoever acts first once its occupant has left."""
    losers, lanes = 0, VECTOR_BYTES // s.rivals.itemsize
    for start in range(0, count, BATCH):
        size = min(BATCH, count - start)
        # Fetching comes apart from deciding, so that many fetches are under way at once.
        for index in range(size):
            site = np.int64(s.contests[unsigned(start + index)])
            east, north = _east_slot(s, site, time), _north_slot(s, site, time)
            s.rivals[unsigned(index)] = s.phases[unsigned(east)] | s.phases[unsigned(north)]
            s.rivals[unsigned(BATCH + index)] = s.phases[unsigned(_slot_before(s, east))]
            s.rivals[unsigned(2 * BATCH + index)] = s.phases[unsigned(_slot_before(s, north))]
        for part in range(0, size, lanes):
            occupant, west = load(s.rivals, part), load(s.rivals, BATCH + part)
            south = load(s.rivals, 2 * BATCH + part)
            west_loses = (west != 0) & (
                (west < occupant) | ((south != 0) & (south >= occupant) & (south < west))
            )
            south_loses = (south != 0) & (
                (south < occupant) | ((west != 0) & (west >= occupant) & (west < south))
            )
            in_use = (_ONE << unsigned(min(lanes, size - part))) - _ONE
            bits = (np.uint64(as_bits(west_loses)) & in_use) | (
                np.uint64(as_bits(south_loses)) & in_use
            ) << unsigned(32)
            while bits:
                lane = np.int64(trailing_zeros(bits))
                bits &= bits - _ONE
                behind = 1 + ((s.stride - 1) & -(lane >> 5))
                losers = _block(s, losers, s.contests[unsigned(start + part + (lane & 31))] - behind)
    return losers


@inlined
def _block_the_original(s: ShuffleArrays, count: int, site: int) -> int:
    """If the blocked particle on this site is a ghost, block the particle that it stands for."""
    past_start = site + 1 - 64 * s.first
    if past_start == (past_start * s.inverse_stride >> INVERSE_BITS) * s.stride:
        return _block(s, count, site + s.width)
    return _block(s, count, site + s.height * s.stride) if past_start < 0 else count


@inlined
def _hold_back(s: ShuffleArrays, rings: Rings, count: int, time: int) -> None:
    """Extend the queue to all who stand behind those in it, and move their phases back by a slot."""
    index = 0
    while index < count:
        site = np.int64(s.queue[unsigned(index)])
        if rings is not None:
            count = _block_the_original(s, count, site)
        if _bit(s.east, site - 1) & ~_bit(s.blocked, site - 1):
            count = _block(s, count, site - 1)
        if _bit(s.north, site - s.stride) & ~_bit(s.blocked, site - s.stride):
            count = _block(s, count, site - s.stride)
        index += 1
    for index in range(count):
        site = np.int64(s.queue[index])
        east, north = _east_slot(s, site, time), _north_slot(s, site, time)
        s.queue[index] = east ^ ((east ^ north) & -_bit(s.north, site))
    for index in range(count):
        s.carried[index], s.phases[s.queue[index]] = s.phases[s.queue[index]], 0
    for index in range(count):
        s.phases[unsigned(_slot_before(s, np.int64(s.queue[index])))] = s.carried[index]


@inlined
def _move(s: ShuffleArrays, watched: bool) -> None:
    """Shift all who are not blocked: from the end, so that what lies behind a word has not moved yet."""
    row = s.stride >> 6
    for word in range(s.stop - 8, s.first - 1, -8):
        east, north, stays = load(s.east, word), load(s.north, word), load(s.blocked, word)
        east_behind, north_below = load(s.east, word - 1), load(s.north, word - row)
        from_behind = (east_behind ^ (east_behind & load(s.blocked, word - 1))) >> 63
        store(s.east, word, (east & stays) | ((east ^ (east & stays)) << 1) | from_behind)
        store(s.north, word, (north & stays) | (north_below ^ (north_below & load(s.blocked, word - row))))
        if watched:
            store_boards(s.boards, word, east, east & stays, north, north & stays)


@inlined
def _list_last_east(s: ShuffleArrays) -> int:
    count, row, place = 0, s.stride >> 6, (s.width - 1) & 63
    word = s.first + ((s.width - 1) >> 6)
    for _ in range(s.height):
        s.last_east[unsigned(count)] = 64 * word + place
        count += s.east[unsigned(word)] >> unsigned(place) & _ONE != 0
        word += row
    return count


@inlined
def _remove_leavers(s: ShuffleArrays, last_east: int, time: int) -> None:
    top = 64 * s.first + s.height * s.stride
    for index in range(last_east):
        site = s.last_east[index] + 1
        s.east[unsigned(site >> 6)] &= ~(_ONE << unsigned(site & 63))
        s.phases[unsigned(_east_slot(s, site, time))] = 0
    for word in range(top >> 6, s.stop):
        while s.north[word]:
            s.phases[unsigned(_north_slot(s, 64 * word + np.int64(trailing_zeros(s.north[word])), time))] = 0
            s.north[word] &= s.north[word] - _ONE


@inlined
def _raise_east_ghosts(s: ShuffleArrays, last_east: int, time: int) -> None:
    for index in range(last_east):
        site = s.last_east[index]
        _raise_bit(s.east, site - s.width)
        s.phases[_east_slot(s, site - s.width, time)] = s.phases[_east_slot(s, site, time)]
    s.entries[0] += last_east


@inlined
def _raise_north_ghosts(s: ShuffleArrays, time: int) -> None:
    row = s.stride >> 6
    for word in range(s.first - row, s.first):
        s.north[word] = ghosts = s.north[word + s.height * row]
        while ghosts:
            site = 64 * word + np.int64(trailing_zeros(ghosts))
            ghosts &= ghosts - _ONE
            slot = _north_slot(s, site + s.height * s.stride, time)
            s.phases[_north_slot(s, site, time)] = s.phases[slot]
            s.entries[1] += 1


@inlined
def _remove_east_ghosts(s: ShuffleArrays, last_east: int, time: int) -> None:
    """Remove the ghosts that were blocked, and so have not come round. The others are particles now."""
    for index in range(last_east):
        ghost = s.last_east[index] - s.width
        if _bit(s.blocked, ghost):
            s.east[ghost >> 6] ^= _ONE << unsigned(63)
            s.phases[_east_slot(s, ghost, time)] = 0
            s.entries[0] -= 1
    s.east[s.first - 1] = 0
    s.blocked[s.first - 1] &= ~(_ONE << unsigned(63))


@inlined
def _remove_north_ghosts(s: ShuffleArrays, time: int) -> None:
    for word in range(s.first - (s.stride >> 6), s.first):
        while s.blocked[word]:
            s.phases[_north_slot(s, 64 * word + np.int64(trailing_zeros(s.blocked[word])), time)] = 0
            s.blocked[word] &= s.blocked[word] - _ONE
            s.entries[1] -= 1
        s.north[word] = 0


@inlined
def _serve_entrances(s: ShuffleArrays, clocks: Clocks, species: int, time: int) -> None:
    """Serve the entrances of one street whose clocks fall due in this step."""
    board, along = (s.north, 1) if species else (s.east, s.stride)
    due = clocks.due[species]
    waiting = clocks.waiting[species]
    end = (time + 1) * TICKS
    streams, mean = clocks.streams[species], clocks.means[species]
    for group in range(0, len(streams), 64):
        lanes = np.uint64(0)
        for part in range(0, 64, 8):
            lanes |= np.uint64(as_bits(load(due, group + part) < end)) << unsigned(part)
        while lanes:
            lane = group + np.int64(trailing_zeros(lanes))
            lanes &= lanes - _ONE
            site = 64 * s.first + (s.leads[1 - species] + lane) * along
            if waiting[lane]:
                if _bit(board, site):
                    continue
                due[lane] = min(time * TICKS + due[lane] % TICKS + draw_gap(streams, lane, mean), NEVER)
            waiting[lane] = due[lane] < end
            if waiting[lane]:
                _raise_bit(board, site)
                slot = _north_slot(s, site, time + 1) if species else _east_slot(s, site, time + 1)
                s.phases[slot] = 1 + due[lane] - time * TICKS
                s.entries[species] += 1


@kernel
def make_steps(
    s: ShuffleArrays,
    clocks: Clocks | None,
    rings: Rings,
    regions: Regions,
    counts: np.ndarray,
    every: int,
    steps: int,
) -> None:
    """Make steps, and add those that start at a multiple of `every` to the regions' `counts`."""
    for time in range(s.time[0], s.time[0] + steps):
        last_east = _list_last_east(s)
        if rings is not None:
            if rings[0]:
                _raise_east_ghosts(s, last_east, time)
            if rings[1]:
                _raise_north_ghosts(s, time)
        _mark_contests(s)
        _hold_back(s, rings, _settle_contests(s, _list_contests(s), time), time)
        watched = time % every == 0
        _move(s, watched)
        _remove_leavers(s, last_east, time + 1)
        if watched:
            add_counts(s.boards, regions, counts[ring_place(counts, time)])
        if rings is not None:
            if rings[0]:
                _remove_east_ghosts(s, last_east, time + 1)
            if rings[1]:
                _remove_north_ghosts(s, time + 1)
        if clocks is not None:
            for species in range(2):
                _serve_entrances(s, clocks, species, time)
    s.time[0] += steps


@kernel
def add_step(s: ShuffleArrays, sums: Sums) -> None:
    """Add the last step to the sums of a tally, with the particles that stayed on an exit."""
    add_boards(sums, s.both, s.stop)
    row = s.stride >> 6
    for y in range(s.height):
        site = 64 * s.first + y * s.stride + s.width - 1
        sums.east_stays[y] += _bit(s.east, site) & _bit(s.blocked, site)
    for column in range(row):
        word = s.first + (s.height - 1) * row + column
        add_north_stays(sums, column, s.north[word] & s.blocked[word])


@kernel
def exchange_phases(s: ShuffleArrays, phases: np.ndarray, time: int, into_wheels: bool) -> None:
    """Copy the particles' phases, row by row, out of the wheels or into them."""
    count = 0
    for word in range(s.first, s.stop):
        bits = s.east[word] | s.north[word]
        while bits:
            site = 64 * word + np.int64(trailing_zeros(bits))
            bits &= bits - _ONE
            slot = _north_slot(s, site, time) if _bit(s.north, site) else _east_slot(s, site, time)
            if into_wheels:
                s.phases[slot] = 1 + phases[count]
            else:
                phases[count] = s.phases[slot] - 1
            count += 1
