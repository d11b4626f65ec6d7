"""The particles act one by one, from a list: the random updates, and frozen shuffle with coins.

A particle is a word: its phase in the upper half, then its site, and last a bit that is 1 for N. Sites are
numbered row by row, with a wall beyond the last column and the last row.
"""

from typing import NamedTuple

import numpy as np

from .._jit.compiler import inlined, kernel
from .arrivals import NEVER, TICKS, draw_gap
from .coins import luck, number, pick
from .tally import EAST_ATTEMPTS, EAST_BLOCKED, EAST_MISSED, NO_REGION

TAKEN, WALL = 1, 2
HOPPED, MISSED, BLOCKED = range(3)
PLACE = 2**32 - 1  # a particle without its phase
WHOLE_STEP = 2**60  # in the units of `overtime`
_GONE = -1
_index = np.uint64  # spares numba its check for negative indices


class Layout(NamedTuple):
    grid: np.ndarray
    particles: np.ndarray
    listed: np.ndarray  # how many of those are in use
    fresh: np.ndarray  # scratch: this step's arrivals
    log: np.ndarray  # the attempts of the last watched step, each as 4 × the particle's place + the outcome
    logged: np.ndarray
    entries: np.ndarray
    time: np.ndarray
    key: np.ndarray
    width: int
    lead: int
    lanes: int
    hop_odds: int
    exit_odds: int
    entry_odds: tuple[int, int]


@inlined
def _attempt(s: Layout, particle: int, coin: int, entry: int) -> int:
    """Returns the particle as it is afterwards. The attempt is logged unless `entry` is negative."""
    site, north = (particle & PLACE) >> 1, particle & 1
    along = 1 + (s.width & -north)
    there, hop, lucky = s.grid[_index(site + along)], along, coin < s.hop_odds
    if there == WALL:
        if s.lead:
            there, lucky = np.uint8(0), coin < s.exit_odds
            if lucky:
                s.grid[_index(site)] = 0
                if entry >= 0:
                    s.log[_index(entry)] = 4 * (particle & PLACE) + HOPPED
                return _GONE
        else:
            hop -= s.width * along
            there = s.grid[_index(site + hop)]
            s.entries[north] += lucky and not there
    # A particle that stays lands where it stood, which saves a branch that could not be predicted.
    hop &= -int(lucky & (there == 0))
    s.grid[_index(site)] = 0
    s.grid[_index(site + hop)] = TAKEN
    if entry >= 0:
        s.log[_index(entry)] = 4 * (particle & PLACE) + np.int64(hop == 0) + np.int64(there)
    return particle + 2 * hop


@inlined
def _entrance(s: Layout, north: int, lane: int) -> int:
    return (s.lead + lane) * (1 if north else s.width + 1)


@inlined
def _enter(s: Layout, north: int, site: int) -> int:
    s.grid[site] = TAKEN
    s.entries[north] += 1
    return 2 * site + north


@kernel
def add_logged(s: Layout, labels: np.ndarray, counts: np.ndarray) -> None:
    """Count the last watched step, by the regions that `labels` gives to the sites."""
    for entry in range(s.logged[0] if len(counts) else 0):
        attempt = s.log[_index(entry)]
        region, north, outcome = labels[_index(attempt >> 3)], attempt >> 2 & 1, attempt & 3
        if region != NO_REGION:
            counts[_index(region), _index(EAST_ATTEMPTS + 2 * north)] += 1
            if outcome != HOPPED:
                counts[region, EAST_BLOCKED + 2 * north if outcome == BLOCKED else EAST_MISSED + north] += 1


@kernel
def mark_hops(s: Layout, hopped: np.ndarray, entered: np.ndarray) -> None:
    """Mark the sites whose first occupant hopped in the last watched step. `entered` is scratch."""
    for entry in range(s.logged[0]):
        site, north = s.log[entry] >> 3, s.log[entry] >> 2 & 1
        if s.log[entry] & 3 == HOPPED:
            hopped[site] |= not entered[site]
            along = s.width + 1 if north else 1
            comes_round = not s.lead and s.grid[site + along] == WALL
            entered[site + along - comes_round * s.width * along] = True


@inlined
def _end_step(s: Layout, attempts: int, watched: bool, labels: np.ndarray, counts: np.ndarray) -> None:
    s.time[0] += 1
    if watched:
        s.logged[0] = attempts
        add_logged(s, labels, counts)


@inlined
def _arrivals_by_phase(
    s: Layout,
    streams: tuple[np.ndarray, np.ndarray],
    means: tuple[float, float],
    due: np.ndarray,
    waiting: np.ndarray,
) -> int:
    """Fill `fresh`, in the order of the phases, and return its length."""
    start, arrived = s.time[0] * TICKS, 0
    for north in range(2):
        for lane in range(s.lanes):
            site, tick = _entrance(s, north, lane), due[north, lane]
            if tick >= start + TICKS or s.grid[site]:
                continue
            if waiting[north, lane]:
                tick = min(start + tick % TICKS + draw_gap(streams[north], lane, means[north]), NEVER)
            due[north, lane], waiting[north, lane] = tick, tick < start + TICKS
            if waiting[north, lane]:
                particle, place = (tick - start) << 32 | _enter(s, north, site), arrived
                while place and s.fresh[place - 1] > particle:
                    s.fresh[place] = s.fresh[place - 1]
                    place -= 1
                s.fresh[place] = particle
                arrived += 1
    return arrived


@kernel
def frozen_shuffle(
    s: Layout,
    streams: tuple[np.ndarray, np.ndarray],
    means: tuple[float, float],
    due: np.ndarray,
    waiting: np.ndarray,
    steps: int,
    every: int,
    labels: np.ndarray,
    counts: np.ndarray,
) -> None:
    """The list is in the order of the phases. A particle's coin goes by its site."""
    for _ in range(steps):
        stream, watched = number(s.key[0], s.time[0]), s.time[0] % every == 0
        count, kept = s.listed[0], 0
        for turn in range(count):
            particle = s.particles[_index(turn)]
            coin = luck(number(stream, (particle & PLACE) >> 1))
            s.particles[_index(kept)] = particle = _attempt(s, particle, coin, turn if watched else -1)
            kept += particle != _GONE
        arrived = _arrivals_by_phase(s, streams, means, due, waiting)
        s.listed[0] = kept + arrived
        # At equal phases the newcomer goes last, since it stands behind.
        for index in range(arrived - 1, -1, -1):
            latest = s.fresh[index] | PLACE
            while kept and s.particles[_index(kept - 1)] > latest:
                s.particles[_index(kept + index)] = s.particles[_index(kept - 1)]
                kept -= 1
            s.particles[kept + index] = s.fresh[index]
        _end_step(s, count, watched, labels, counts)


@kernel
def random_shuffle(s: Layout, steps: int, every: int, labels: np.ndarray, counts: np.ndarray) -> None:
    """Each turn goes to one of those that have not acted yet (the shuffle of Fisher and Yates)."""
    for _ in range(steps):
        stream, watched = number(s.key[0], s.time[0]), s.time[0] % every == 0
        count, kept, arrived = s.listed[0], 0, 0
        for north in range(2):
            for lane in range(s.lanes):
                if luck(number(stream, north * s.lanes + lane)) < s.entry_odds[north]:
                    site = _entrance(s, north, lane)
                    s.fresh[arrived] = 2 * site + north
                    arrived += not s.grid[site]
        for turn in range(count):
            ahead, coin = pick(number(stream, 2 * s.lanes + turn), count - turn)
            particle = s.particles[_index(turn + ahead)]
            s.particles[_index(turn + ahead)] = s.particles[_index(turn)]
            s.particles[_index(kept)] = particle = _attempt(s, particle, coin, turn if watched else -1)
            kept += particle != _GONE
        for index in range(arrived):
            s.particles[kept + index] = _enter(s, s.fresh[index] & 1, s.fresh[index] >> 1)
        s.listed[0] = kept + arrived
        _end_step(s, count, watched, labels, counts)


@kernel
def random_sequential(
    s: Layout, overtime: np.ndarray, steps: int, every: int, labels: np.ndarray, counts: np.ndarray
) -> None:
    """Each turn goes to one of the n particles and entrances, and lasts 1/n steps."""
    for _ in range(steps):
        stream, watched = number(s.key[0], s.time[0]), s.time[0] % every == 0
        count, clock, turn, attempts = s.listed[0], overtime[0], 0, 0
        while clock < WHOLE_STEP and count + s.lanes:
            before, rivals = count, count + 2 * s.lanes
            duration = WHOLE_STEP // rivals + 1
            while clock < WHOLE_STEP and count == before:
                chosen, coin = pick(number(stream, turn), rivals)
                clock, turn = clock + duration, turn + 1
                if chosen < before:
                    particle = _attempt(s, s.particles[_index(chosen)], coin, attempts if watched else -1)
                    attempts += 1
                    if particle == _GONE:
                        count -= 1
                        particle = s.particles[count]
                    s.particles[_index(chosen)] = particle
                    continue
                north = np.int64(chosen - before >= s.lanes)
                if coin < s.entry_odds[north]:
                    site = _entrance(s, north, chosen - before - north * s.lanes)
                    if not s.grid[site]:
                        s.particles[count] = _enter(s, north, site)
                        count += 1
        s.listed[0], overtime[0] = count, max(0, clock - WHOLE_STEP)
        _end_step(s, attempts, watched, labels, counts)
