"""The arrays of the general engine, and what a move does to them.

Sites are numbered row by row, lead-ins included, with a wall beyond the last column and the last row.
A particle is a word. From the lowest bit up it has: 1 for N; its site; whether it is in a lead-in; and from
bit 32 its slot, which is its row in `tags` and `memory`.
"""

from dataclasses import dataclass

import numpy as np

from ..._jit.bits import opaque, unsigned
from ..._jit.compiler import inlined, kernel
from ..._jit.kernel_struct import KernelStruct
from ..._model import EAST, EMPTY
from ..._model.rule import BACK, FORWARD, LEFT, RIGHT, STAY
from ..tally import EAST_ATTEMPTS, EAST_BLOCKED, EAST_LEFTWARD, EAST_MISSED

IN_LEAD = 2**31
PLACE = IN_LEAD - 1  # the bits of a particle's site and species
OCCUPANT = 3  # the bits of a site that say what stands on it
INVERSE_BITS = 48
# Here moves count from STAY. The outcome of a turn is the move that was made, or BLOCKED.
STAYS, AHEAD, LEFTWARD, RIGHTWARD, BACKWARD = (move - STAY for move in (STAY, FORWARD, LEFT, RIGHT, BACK))
BLOCKED = 5
ID, PHASE, LANE, ENTERED = range(4)  # the columns of `tags`


@dataclass(frozen=True)
class GeneralArrays(KernelStruct):
    """The sites, the particles and the probabilities of one lattice. Each pair is for E and then N."""

    grid: np.ndarray  # It ends with a site that is always a wall, and one that is always empty.
    particles: np.ndarray  # in the order in which they act
    listed: np.ndarray  # how many of those are in use
    tags: np.ndarray
    memory: np.ndarray
    free_slots: np.ndarray  # those of particles that have left
    slot_counts: np.ndarray  # how many slots are free, and how many have ever been used
    next_id: np.ndarray
    plans: np.ndarray  # scratch, for alternating parallel: each move, plus 8 × (1 + its target) if unusual
    drawn: np.ndarray  # scratch: the rule's first random number for each of a batch of turns
    log: np.ndarray  # the turns of the last watched step, each as 8 × the particle's place + the outcome
    logged: np.ndarray
    trips: np.ndarray  # a ring of the latest to leave: id, species, lane, entered, left
    exits: np.ndarray  # how many have left
    entries: np.ndarray
    returns: np.ndarray  # how many have gone round a ring backwards
    fault: np.ndarray  # the particle and the index of a turn at which the rule failed
    time: np.ndarray
    key: np.ndarray
    forward: np.ndarray  # what a hop adds to a site's number
    stride: int
    inverse_stride: int  # to divide by multiplying
    lengths: tuple[int, int]  # of a lane on the rectangle
    leads: tuple[int, int]  # 0 for a ring
    wall: int
    beyond: int  # the empty site, which stands for all that lies beyond an exit
    draws_apart: int  # the distance in a step's stream between the random numbers of one turn
    has_coins: int  # whether a move to a free site can fail
    hop_threshold: int
    exit_thresholds: tuple[int, int]


@inlined
def site_of(particle: int) -> int:
    return (particle & PLACE) >> 1


@inlined
def site_ahead(s: GeneralArrays, particle: int, north: int) -> int:
    """The next site in the storage along a particle's heading. At the end of a lane it is a wall."""
    return site_of(particle) + s.forward[unsigned(north)]


@inlined
def position(s: GeneralArrays, site: int) -> tuple[int, int]:
    """x and y, which are 0 at the rectangle's first corner."""
    row = site * s.inverse_stride >> INVERSE_BITS
    return site - row * s.stride - s.leads[0], row - s.leads[1]


@inlined
def site_seen(s: GeneralArrays, particle: int, ahead: int, left: int) -> int:
    """The site so far ahead of a particle and to its left, which may be `wall` or `beyond`."""
    (x, y), north = position(s, site_of(particle)), particle & 1
    along, across = (y + ahead, x - left) if north else (x + ahead, y + left)
    length, width = s.lengths[north], s.lengths[1 - north]
    if not 0 <= along < length:
        if not s.leads[north]:
            along %= length
        elif along >= length:
            return s.beyond
        elif left or along < -s.leads[north] or not particle & IN_LEAD:
            return s.wall
    if not 0 <= across < width:
        if s.leads[1 - north]:
            return s.wall
        across %= width
    x, y = (across, along) if north else (along, across)
    return (y + s.leads[1]) * s.stride + x + s.leads[0]


@kernel
def target_of(s: GeneralArrays, particle: int, move: int) -> int:
    """The site that a move leads to. For STAYS it is the one ahead."""
    if move > AHEAD and particle & IN_LEAD:
        return s.wall
    ahead = np.int64(move <= AHEAD) - np.int64(move == BACKWARD)
    return site_seen(s, particle, ahead, np.int64(move == LEFTWARD) - np.int64(move == RIGHTWARD))


@inlined
def _leave(s: GeneralArrays, particle: int) -> None:
    slot, row = particle >> 32, s.exits[0] % len(s.trips)
    s.trips[row, 0], s.trips[row, 1] = s.tags[slot, ID], EAST + (particle & 1)
    s.trips[row, 2], s.trips[row, 3] = s.tags[slot, LANE], s.tags[slot, ENTERED]
    s.trips[row, 4] = s.time[0] + 1
    s.exits[0] += 1
    s.free_slots[s.slot_counts[0]] = slot
    s.slot_counts[0] += 1


@kernel
def try_move(
    s: GeneralArrays, particle: int, move: int, target: int, is_free: bool, coin: int
) -> tuple[int, int]:
    """Make a move if its target is free and `coin`, a `uniform53`, allows it.

    Returns the particle as it is afterwards, or −1 if it has left; and the outcome.
    """
    site, north = site_of(particle), particle & 1
    if move == STAYS or not is_free:
        return particle, BLOCKED if move else STAYS
    if coin >= (s.exit_thresholds[north] if target == s.beyond else s.hop_threshold):
        return particle, STAYS
    s.grid[site] = EMPTY
    if target == s.beyond:
        _leave(s, particle)
        return -1, move
    s.grid[target] = EAST + north
    s.entries[north] += move == AHEAD and target < site
    s.returns[north] += move == BACKWARD and target > site
    if particle & IN_LEAD and position(s, target)[north] == 0:
        particle -= IN_LEAD
        s.tags[particle >> 32, ENTERED] = s.time[0] + 1
    return particle + 2 * (target - site), move


@inlined
def try_usual_move(s: GeneralArrays, particle: int, north: int, hops: int, ahead: int) -> int:
    """Hop if `hops` is 1, and return the particle. `ahead` is what `site_ahead` is to hold otherwise.

    Both sites are written whatever happens. A branch could not be predicted, and an address that waits for
    the outcome would hold up the next particles.
    """
    site = site_of(particle)
    forward = s.forward[unsigned(north)]
    mask = opaque(-hops)
    s.grid[unsigned(site + forward)] = ahead | ((EAST + north) & mask)
    s.grid[unsigned(site)] = (EAST + north) & ~mask
    return particle + 2 * (forward & mask)


@kernel
def add_logged(s: GeneralArrays, labels: np.ndarray, counts: np.ndarray) -> None:
    """Count the last watched step by the sites' labels, which are negative outside all regions.

    Attempts less blocked and missed ones are the hops, so a move back counts as missed twice.
    """
    for index in range(s.logged[0] if len(counts) else 0):
        entry = s.log[unsigned(index)]
        region, north, outcome = labels[unsigned(entry >> 4)], entry >> 3 & 1, entry & 7
        if region >= 0:
            counts[unsigned(region), unsigned(EAST_ATTEMPTS + 2 * north)] += 1
            counts[unsigned(region), unsigned(EAST_BLOCKED + 2 * north)] += outcome == BLOCKED
            missed = np.int64((outcome != AHEAD) & (outcome != BLOCKED)) + (outcome == BACKWARD)
            counts[unsigned(region), unsigned(EAST_MISSED + north)] += missed
            if counts.shape[1] > EAST_LEFTWARD:
                sideways = np.int64(outcome == LEFTWARD) - np.int64(outcome == RIGHTWARD)
                counts[unsigned(region), unsigned(EAST_LEFTWARD + north)] += sideways


@kernel
def mark_hops(s: GeneralArrays, hopped: np.ndarray, entered: np.ndarray) -> None:
    """Mark the sites whose first occupant hopped forward in the last watched step. `entered` is scratch."""
    for index in range(s.logged[0]):
        particle, outcome = s.log[index] >> 3, s.log[index] & 7
        if outcome == AHEAD and not entered[site_of(particle)]:
            hopped[site_of(particle)] = True
        if AHEAD <= outcome <= BACKWARD:
            entered[target_of(s, particle, outcome)] = True
