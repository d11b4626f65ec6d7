"""The particles act one by one, from a list: the random updates, and frozen shuffle with stochastic hopping.

A particle is a word: its phase in the upper half, then its site, and last a bit that is 1 for N. Sites are
numbered row by row, with a wall beyond the last column and the last row.
"""

from dataclasses import dataclass

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from .._jit.bits import likely, opaque, unsigned
from .._jit.compiler import inlined, kernel
from .._jit.kernel_struct import KernelStruct
from .._jit.simd import as_bits, filled, load, store
from .._model import EAST
from .arrivals import NEVER, TICKS, Clocks, draw_gap
from .chance import number, pick, uniform53, uniform53_vector
from .tally import EAST_ATTEMPTS, EAST_BLOCKED, EAST_MISSED, ring_place

TAKEN, WALL = 1, 2
HOPPED, MISSED, BLOCKED = range(3)
PLACE = 2**32 - 1  # a particle without its phase
WHOLE_STEP = 2**60  # in the units of `overtime`
BATCH = 256


@dataclass(frozen=True)
class ListArrays(KernelStruct):
    """The sites, the list of particles, the scratch space and the probabilities of one lattice."""

    grid: np.ndarray
    particles: np.ndarray  # with a spare place for each entrance, and for a last vector
    listed: np.ndarray  # how many of those are in use
    fresh: np.ndarray  # scratch: this step's arrivals
    plans: np.ndarray  # scratch: for a batch of particles, the sites ahead and then the hops, 0 if missed
    log: np.ndarray  # the attempts of the last watched step, each as 4 × the particle's place + the outcome
    logged: np.ndarray
    entries: np.ndarray
    passed: np.ndarray  # [species, y or x]: the hops from the last site of each lane, for `tally`
    time: np.ndarray
    key: np.ndarray
    lengths: tuple[int, int]  # these two as in `Geometry`
    leads: tuple[int, int]
    lanes: tuple[int, int]  # those with an entrance
    entrances: int
    hop_threshold: int
    exit_threshold: int
    entry_thresholds: tuple[int, int]


@dataclass(frozen=True)
class SiteLabels(KernelStruct):
    """The regions over which attempts are counted."""

    labels: np.ndarray  # for each site, 1 + its region, or 0
    tally: np.ndarray  # scratch: for each label, by species and outcome


@inlined
def _log(s: ListArrays, entry: int, particle: int, outcome: int) -> None:
    if entry >= 0:
        s.log[unsigned(entry)] = 4 * (particle & PLACE) + outcome


@inlined
def _try_hop(s: ListArrays, particle: int, site: int, hop: int, there: int, draw: int, entry: int) -> int:
    # Both sites are written whatever happens. A branch could not be predicted, and an address that waits for
    # the outcome would hold up the next particles.
    hops = opaque((draw - s.hop_threshold) >> 63) & opaque(there - TAKEN)  # all ones, or 0
    s.grid[unsigned(site + hop)] = there - hops
    s.grid[unsigned(site)] = TAKEN + hops
    _log(s, entry, particle, MISSED + hops + there)
    return particle + (2 * hop & hops)


@inlined
def _attempt(s: ListArrays, particle: int, draw: int, entry: int) -> tuple[int, int]:
    """Try a hop. Returns the particle afterwards, and 0 if it left or else 1. `entry` −1 logs nothing."""
    site, north = (particle & PLACE) >> 1, particle & 1
    hop = 1 + s.lengths[0] * north
    there = np.int64(s.grid[unsigned(site + hop)])
    if likely(there != WALL):
        return _try_hop(s, particle, site, hop, there, draw, entry), 1
    row = np.int64(unsigned(site) // unsigned(s.lengths[0] + 1))
    lane = unsigned(site - row * (s.lengths[0] + 1) if north else row)
    if s.lanes[north]:
        leaves = draw < s.exit_threshold
        s.passed[north, lane] += leaves
        s.grid[unsigned(site)] = not leaves
        _log(s, entry, particle, HOPPED if leaves else MISSED)
        return particle, int(not leaves)
    hop *= 1 - s.lengths[north]
    moved = _try_hop(s, particle, site, hop, np.int64(s.grid[unsigned(site + hop)]), draw, entry)
    s.entries[north] += moved != particle
    s.passed[north, lane] += moved != particle
    return moved, 1


@inlined
def _entrance(s: ListArrays, north: int, lane: int) -> int:
    return s.leads[0] + lane if north else (s.leads[1] + lane) * (s.lengths[0] + 1)


@inlined
def _enter(s: ListArrays, north: int, site: int) -> int:
    s.grid[site] = TAKEN
    s.entries[north] += 1
    return 2 * site + north


@kernel
def add_logged(s: ListArrays, regions: SiteLabels, counts: np.ndarray) -> None:
    """Count the last watched step."""
    if not len(counts):
        return
    for entry in range(s.logged[0]):
        attempt = s.log[unsigned(entry)]
        regions.tally[unsigned(8 * regions.labels[unsigned(attempt >> 3)] + (attempt & 7))] += 1
    for region in range(len(counts)):
        for north in range(2):
            at = 8 * (region + 1) + 4 * north
            missed, blocked = regions.tally[at + MISSED], regions.tally[at + BLOCKED]
            counts[region, EAST_ATTEMPTS + 2 * north] += regions.tally[at + HOPPED] + missed + blocked
            counts[region, EAST_BLOCKED + 2 * north] += blocked
            if missed:
                counts[region, EAST_MISSED + north] += missed
    for at in range(len(regions.tally)):
        regions.tally[at] = 0


@kernel
def mark_hops(s: ListArrays, hopped: np.ndarray, entered: np.ndarray) -> None:
    """Mark the sites whose first occupant hopped in the last watched step. `entered` is scratch."""
    for entry in range(s.logged[0]):
        site, north = s.log[entry] >> 3, s.log[entry] >> 2 & 1
        if s.log[entry] & 3 == HOPPED:
            hopped[site] |= not entered[site]
            along = s.lengths[0] + 1 if north else 1
            comes_round = not s.lanes[north] and s.grid[site + along] == WALL
            entered[site + along * (1 - s.lengths[north] if comes_round else 1)] = True


@kernel
def add_stays(s: ListArrays, low: np.ndarray, high: np.ndarray) -> None:
    """Add the last watched step's attempts without a hop to counts by [site, species], which are low + high.

    The sites come in no order, and only with a byte for each do the counts stay in the cache.
    """
    for start in range(0, s.logged[0], 64):
        stays = np.uint64(0)
        for part in range(0, 64, 8):
            stays |= np.uint64(as_bits(load(s.log, start + part) & 3 != HOPPED)) << unsigned(part)
        stays &= ~np.uint64(0) >> unsigned(max(0, start + 64 - s.logged[0]))
        while stays:
            place = unsigned(s.log[unsigned(start) + trailing_zeros(stays)] >> 2)
            stays &= stays - np.uint64(1)
            low[place] += 1
            if not low[place]:
                high[place] += 256


@kernel
def mark_species(s: ListArrays, sites: np.ndarray) -> None:
    for index in range(s.listed[0]):
        particle = s.particles[unsigned(index)] & PLACE
        sites[unsigned(particle >> 1)] = EAST + (particle & 1)


@inlined
def _end_step(s: ListArrays, attempts: int, watched: bool, regions: SiteLabels, counts: np.ndarray) -> None:
    if watched:
        s.logged[0] = attempts
        add_logged(s, regions, counts[ring_place(counts, s.time[0])])
    s.time[0] += 1


@inlined
def _arrivals_by_phase(s: ListArrays, clocks: Clocks) -> int:
    """Fill `fresh`, in the order of the phases, and return its length."""
    start, arrived, due, waiting = s.time[0] * TICKS, 0, clocks.due, clocks.waiting
    for north in range(2):
        streams, mean = clocks.streams[north], clocks.means[north]
        for lane in range(s.lanes[north]):
            site, tick = _entrance(s, north, lane), due[north, lane]
            if tick >= start + TICKS or s.grid[site]:
                continue
            if waiting[north, lane]:
                tick = min(start + tick % TICKS + draw_gap(streams, lane, mean), NEVER)
            due[north, lane], waiting[north, lane] = tick, tick < start + TICKS
            if waiting[north, lane]:
                particle, place = (tick - start) << 32 | _enter(s, north, site), arrived
                while place and s.fresh[place - 1] > particle:
                    s.fresh[place] = s.fresh[place - 1]
                    place -= 1
                s.fresh[place] = particle
                arrived += 1
    return arrived


@inlined
def _plan_hops(s: ListArrays, stream: np.uint64, first: int, size: int) -> None:
    """Fill `plans` for a batch. A random number goes by the site, so it can be drawn before the turn."""
    none = filled(s.particles, 0)
    for index in range(0, size, 8):
        particles = load(s.particles, first + index)
        sites, hops = (particles & PLACE) >> 1, ((none - (particles & 1)) & s.lengths[0]) + 1
        store(s.plans, index, sites + hops)
        store(
            s.plans,
            BATCH + index,
            hops & (none - ((uniform53_vector(stream, sites) - s.hop_threshold) >> 63)),
        )


@inlined
def _hop_as_planned(s: ListArrays, first: int, turn: int, last: int, gone: int, watched: bool) -> int:
    """Hop until the turn `last`, or that of a particle at the end of its lane, which is returned."""
    while turn < last:
        there = np.int64(s.grid[unsigned(s.plans[unsigned(turn - first)])])
        if there == WALL:
            break
        particle, hop = s.particles[unsigned(turn)], s.plans[unsigned(BATCH + turn - first)]
        site, made = (particle & PLACE) >> 1, hop & opaque(there - TAKEN)
        s.grid[unsigned(site + hop)] = TAKEN
        s.grid[unsigned(site)] = not made
        s.particles[unsigned(turn - gone)] = particle + 2 * made
        _log(s, turn if watched else -1, particle, there + (not made))
        turn += 1
    return turn


@inlined
def _act_by_phase(s: ListArrays, stream: np.uint64, watched: bool) -> int:
    """Give each particle its turn, and return how many have not left."""
    count, gone = s.listed[0], 0
    for first in range(0, count, BATCH):
        turn, last = first, min(first + BATCH, count)
        _plan_hops(s, stream, first, last - first)
        while True:
            turn = _hop_as_planned(s, first, turn, last, gone, watched)
            if turn == last:
                break
            particle = s.particles[unsigned(turn)]
            draw = uniform53(number(stream, (particle & PLACE) >> 1))
            s.particles[unsigned(turn - gone)], stays = _attempt(s, particle, draw, turn if watched else -1)
            turn, gone = turn + 1, gone + 1 - stays
    return count - gone


@inlined
def _merge_arrivals(s: ListArrays, kept: int, arrived: int) -> None:
    """Merge `fresh` into the list. At equal phases the newcomer goes last, since it stands behind."""
    s.listed[0] = kept + arrived
    for index in range(arrived - 1, -1, -1):
        latest = s.fresh[index] | PLACE
        while kept >= 8 and s.particles[unsigned(kept - 8)] > latest:
            kept -= 8
            store(s.particles, kept + index + 1, load(s.particles, kept))
        while kept and s.particles[unsigned(kept - 1)] > latest:
            kept -= 1
            s.particles[unsigned(kept + index + 1)] = s.particles[unsigned(kept)]
        s.particles[kept + index] = s.fresh[index]


@kernel
def frozen_shuffle(
    s: ListArrays, clocks: Clocks, regions: SiteLabels, counts: np.ndarray, every: int, steps: int
) -> None:
    """Make steps of frozen shuffle. The list is in the order of the phases."""
    for _ in range(steps):
        stream, watched, count = number(s.key[0], s.time[0]), s.time[0] % every == 0, s.listed[0]
        # Here and below, each case is compiled apart, so that an unwatched step pays nothing for the log.
        kept = _act_by_phase(s, stream, True) if watched else _act_by_phase(s, stream, False)
        _merge_arrivals(s, kept, _arrivals_by_phase(s, clocks))
        _end_step(s, count, watched, regions, counts)


@inlined
def _act_shuffled(s: ListArrays, stream: np.uint64, watched: bool) -> int:
    """Each turn goes to one of those that have not acted yet (the shuffle of Fisher and Yates)."""
    count, kept = s.listed[0], 0
    for turn in range(count):
        ahead, draw = pick(number(stream, s.entrances + turn), count - turn)
        particle = s.particles[unsigned(turn + ahead)]
        s.particles[unsigned(turn + ahead)] = s.particles[unsigned(turn)]
        s.particles[unsigned(kept)], stays = _attempt(s, particle, draw, turn if watched else -1)
        kept += stays
    return kept


@kernel
def random_shuffle(s: ListArrays, regions: SiteLabels, counts: np.ndarray, every: int, steps: int) -> None:
    for _ in range(steps):
        stream, watched, count = number(s.key[0], s.time[0]), s.time[0] % every == 0, s.listed[0]
        arrived = 0
        for north in range(2):
            for lane in range(s.lanes[north]):
                if uniform53(number(stream, north * s.lanes[0] + lane)) < s.entry_thresholds[north]:
                    site = _entrance(s, north, lane)
                    s.fresh[arrived] = 2 * site + north
                    arrived += not s.grid[site]
        kept = _act_shuffled(s, stream, True) if watched else _act_shuffled(s, stream, False)
        for index in range(arrived):
            s.particles[kept + index] = _enter(s, s.fresh[index] & 1, s.fresh[index] >> 1)
        s.listed[0] = kept + arrived
        _end_step(s, count, watched, regions, counts)


@inlined
def _take_turns(
    s: ListArrays, stream: np.uint64, turn: int, last: int, attempts: int, watched: bool
) -> tuple[int, int]:
    """Take turns until `last`, or a particle comes or goes. Returns the next turn, and the attempts so far.

    Each particle is read a turn early, while the one before it acts. One that is chosen twice is read anew.
    """
    count = s.listed[0]
    coming, coming_draw = pick(number(stream, turn), count + s.entrances)
    read_ahead = s.particles[unsigned(coming)]
    while turn < last:
        chosen, draw, particle = coming, coming_draw, read_ahead
        turn += 1
        coming, coming_draw = pick(number(stream, turn), count + s.entrances)
        read_ahead = s.particles[unsigned(coming)]
        if chosen < count:
            particle, stays = _attempt(s, particle, draw, attempts if watched else -1)
            attempts += watched
            if not stays:
                s.listed[0], s.particles[chosen] = count - 1, s.particles[count - 1]
                break
            s.particles[unsigned(chosen)] = particle
            if coming == chosen:
                break
        elif draw < max(s.entry_thresholds):
            north = np.int64(chosen - count >= s.lanes[0])
            site = _entrance(s, north, chosen - count - north * s.lanes[0])
            if draw < s.entry_thresholds[north] and not s.grid[site]:
                s.listed[0], s.particles[count] = count + 1, _enter(s, north, site)
                break
    return turn, attempts


@kernel
def random_sequential(
    s: ListArrays, overtime: np.ndarray, regions: SiteLabels, counts: np.ndarray, every: int, steps: int
) -> None:
    """Each turn goes to one of the n particles and entrances, and lasts 1/n steps."""
    for _ in range(steps):
        stream, watched = number(s.key[0], s.time[0]), s.time[0] % every == 0
        left, turn, attempts = WHOLE_STEP - overtime[0], 0, 0
        while left > 0 and s.listed[0] + s.entrances:
            first, duration = turn, WHOLE_STEP // (s.listed[0] + s.entrances) + 1
            last = first + (left - 1) // duration + 1
            if watched:
                turn, attempts = _take_turns(s, stream, first, last, attempts, True)
            else:
                turn, attempts = _take_turns(s, stream, first, last, attempts, False)
            left -= (turn - first) * duration
        overtime[0] = max(0, -left)
        _end_step(s, attempts, watched, regions, counts)
