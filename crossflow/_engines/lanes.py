"""Endless lanes of N particles, crossed by at most one E particle in each row.

Every particle moves by real hard-core hops, but only what can matter is held in memory:

- A lane is drawn from the stationary free flow when it is first looked at, and has a clock of its own.
  Only an E particle that enters or leaves changes its obstacles, so it can catch up at those moments.
- An N particle is created when it nears the bottom row, or when the one before it is blocked. Until
  then nothing can have stopped it, so there is no entrance, and a queue may grow to any length.
- It is dropped above the top row, where nothing can stop it again.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from .._jit.compiler import inlined, kernel
from .._model import Update, for_update, free_density
from .arrivals import mean_gap, uniform

# Time is counted in ticks. E particles act on even ticks and N particles on odd ones, so they never tie.
STEP = 2**24
NOWHERE = -(2**62)
_LONGEST_GAP = 2.0**36  # steps; keeps ticks within 64 bits at any density
# The kernels below know these two schemes, and tell them apart by one flag.
_IS_PARALLEL = {Update.FROZEN_SHUFFLE: False, Update.ALTERNATING_PARALLEL: True}

_LANE = np.dtype([(name, np.int64) for name in ("column", "clock", "count", "upcoming")])
_PARTICLE = np.dtype([("y", np.int64), ("due", np.int64)])

Result = TypeVar("Result")


class Flow(NamedTuple):
    """The lanes from row `bottom` to row `top`, kept in a ring of slots."""

    parallel: bool
    density: float
    mean_gap: float
    bottom: int
    top: int
    lanes: np.ndarray  # `upcoming` is when the first particle not yet created would reach the top row
    north: np.ndarray  # [slot, particle], front first; `due` is the tick of its next attempt
    east: np.ndarray  # the column of the E particle in each row from 0 to `top`
    streams: np.ndarray  # one for each slot, and a last one that seeds them


class Room(NamedTuple):
    """Multiples of the usual space: for the lanes between the E particles, and for the queue in each."""

    lanes: int = 1
    queue: int = 1


class OutOfRoom(Exception):
    """A Flow has outgrown its arrays. The argument names the field of Room that must grow."""


def new_flow(update: str, alpha: float, seed: int, bottom: int, top: int, columns: int, room: Room) -> Flow:
    """A flow with slots for `columns` lanes at once."""
    slots = 1 << (room.lanes * columns).bit_length()
    flow = Flow(
        parallel=for_update(update, _IS_PARALLEL, "an endless lane"),
        density=free_density(update, alpha),
        mean_gap=mean_gap(alpha),
        bottom=bottom,
        top=top,
        lanes=np.zeros(slots, _LANE),
        north=np.zeros((slots, top - bottom + 64 * room.queue), _PARTICLE),
        east=np.zeros(top + 1, np.int64),
        streams=np.full(slots + 1, seed, np.uint64),
    )
    clear(flow)
    return flow


def with_enough_room(simulate: Callable[[Room], Result]) -> Result:
    """Repeat `simulate(room)` until it fits. Room changes no random number, so this selects nothing."""
    room = Room()
    while True:
        try:
            return simulate(room)
        except OutOfRoom as error:
            (short,) = error.args
            room = room._replace(**{short: 4 * getattr(room, short)})


@kernel
def clear(flow: Flow) -> None:
    """Forget every particle. The lanes that follow are independent of those before."""
    for slot in range(len(flow.lanes)):
        flow.lanes[slot].column = NOWHERE
    for row in range(len(flow.east)):
        flow.east[row] = NOWHERE


@inlined
def random_phase(flow: Flow, stream: int = -1) -> int:
    """An even number of ticks, uniform over one step."""
    return 2 * int(uniform(flow.streams, stream) * (STEP // 2))


@inlined
def _gap(flow: Flow, slot: int) -> int:
    """The ticks by which a headway exceeds the shortest: exponential, or geometric in whole steps."""
    steps = min(-math.log(uniform(flow.streams, slot)) * flow.mean_gap, _LONGEST_GAP)
    return int(steps) * STEP if flow.parallel else 2 * int(steps * (STEP // 2) + 0.5)


@inlined
def _open(flow: Flow, slot: int, x: int, now: int) -> None:
    """Start a lane in the stationary state: its top site is occupied, or waits a memoryless gap."""
    lane = flow.lanes[slot]
    if lane.column > x:
        raise OutOfRoom("lanes")
    lane.column, lane.clock, lane.count = x, now, 0
    flow.streams[slot] = np.uint64(uniform(flow.streams, -1) * 2.0**52)
    first_tick = now + (STEP // 2 + 1 if flow.parallel else 1)
    if uniform(flow.streams, slot) < flow.density:
        lane.upcoming = first_tick - STEP + (0 if flow.parallel else random_phase(flow, slot))
    else:
        lane.upcoming = first_tick + _gap(flow, slot)


@inlined
def _create(flow: Flow, slot: int) -> None:
    """Add the upcoming particle, where free flow has brought it by the lane's clock."""
    lane = flow.lanes[slot]
    if lane.count == flow.north.shape[1]:
        raise OutOfRoom("queue")
    hops_to_top = -((lane.clock - lane.upcoming) // STEP)
    particle = flow.north[slot, lane.count]
    particle.y = flow.top - hops_to_top
    particle.due = lane.upcoming - (hops_to_top - 1) * STEP
    lane.count += 1
    lane.upcoming += (2 * STEP if flow.parallel else STEP) + _gap(flow, slot)


@inlined
def _move(flow: Flow, slot: int, until: int) -> None:
    """Make a lane's attempts up to `until`, at most one step on, so that nobody acts twice."""
    lane, north = flow.lanes[slot], flow.north
    while lane.upcoming - (flow.top - flow.bottom) * STEP <= until:
        _create(flow, slot)
    # The particle in front: where it is, and the tick until which the site that it left counts as taken.
    front, taken_until = NOWHERE, NOWHERE
    i = 0
    while i < lane.count:
        particle = north[slot, i]
        target, tick = particle.y + 1, particle.due
        blocked = target == front or (target == front - 1 and tick < taken_until)
        taken_until = NOWHERE
        if tick <= until:
            particle.due += STEP
            if not (blocked or (0 <= target <= flow.top and flow.east[target] == lane.column)):
                particle.y = target
                taken_until = tick + 1 if flow.parallel else tick
            elif i == lane.count - 1:
                _create(flow, slot)
        front = particle.y
        i += 1
    if lane.count and north[slot, 0].y > flow.top:
        lane.count -= 1
        for i in range(lane.count):
            north[slot, i] = north[slot, i + 1]
    lane.clock = until


@inlined
def catch_up(flow: Flow, x: int, now: int) -> int:
    """Bring the lane of column x to tick `now`, and return its slot."""
    slot = x & (len(flow.lanes) - 1)
    lane = flow.lanes[slot]
    if lane.column != x:
        _open(flow, slot, x, now)
    while True:
        _move(flow, slot, min(lane.clock + STEP, now))
        if lane.clock == now:
            return slot


@kernel
def holds_north(flow: Flow, x: int, y: int, now: int) -> bool:
    slot = catch_up(flow, x, now)
    for i in range(flow.lanes[slot].count):
        if flow.north[slot, i].y <= y:
            return flow.north[slot, i].y == y
    return False


@kernel
def place(flow: Flow, x: int, row: int, now: int) -> int:
    """Put an E particle on the first empty site of its row from column x on, and return its column."""
    while holds_north(flow, x, row, now):
        x += 1
    flow.east[row] = x
    return x


@kernel
def attempt(flow: Flow, row: int, now: int) -> bool:
    """The E particle of a row tries to hop. Calls must come in the order of time."""
    x = flow.east[row]
    if holds_north(flow, x + 1, row, now):
        return False
    catch_up(flow, x, now)  # Its own lane must catch up while the obstacle is still there.
    flow.east[row] = x + 1
    return True


def north_sites(flow: Flow, columns: range, now: int) -> list[tuple[int, int]]:
    """The sites (x, y) of the N particles in these columns, from the bottom row to the top."""
    rows = range(flow.bottom, flow.top + 1)
    return [(x, y) for x in columns for y in rows if holds_north(flow, x, y, now)]
