"""Unbounded lanes of N particles, crossed by at most one E particle in each row.

Every particle moves by real hard-core hops, but only what can matter is held in memory, or worked out:

- A lane is drawn from the stationary free flow when it is first looked at.
- An N particle is held as the tick at which it would reach the top row. A hop leaves that as it is, and a
  failed attempt adds one step. So a lane needs no work until somebody runs into an E particle. From then on
  every attempt is judged, step by step, until the E particle has left and the queue has dissolved.
- A particle is created when somebody looks that far upstream, or when the one before it is blocked. Until
  then nothing can have stopped it, so there is no entrance, and a queue may grow to any length.
- It is dropped above the top row, where nothing can stop it again.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._jit.bits import unsigned
from .._jit.compiler import inlined, kernel
from .._model import Update, for_update, free_density
from .arrivals import mean_gap, uniform

# Time is counted in ticks. E particles act on even ticks and N particles on odd ones, so they never tie.
STEP = 2**24
NOWHERE, FOR_EVER = -(2**62), 2**62
_LONGEST_GAP = 2.0**36  # steps; keeps ticks within 64 bits at any density
_USUALLY_HELD = 4  # With more particles in a lane, it pays to drop those that have passed.
# The kernels below know these two schemes, and tell them apart by one flag.
_IS_PARALLEL = {Update.FROZEN_SHUFFLE: False, Update.ALTERNATING_PARALLEL: True}

_LANE = np.dtype(
    [
        ("column", np.int64),
        ("clock", np.int64),  # No attempt up to this tick is still to be judged.
        ("count", np.int64),  # of the particles held
        ("upcoming", np.int64),  # when the last one held would reach the top row, had nothing stopped it
        ("obstacles", np.int64),  # the E particles in it
        ("queued", np.int64),  # whether somebody is too close to the one in front to flow freely
        ("changes", np.int64),  # grows whenever the slot's particles do anything but flow freely
    ],
)

_DRAWN = np.dtype(
    [
        ("number", np.float64),  # from the stream that seeds the lanes
        ("occupied", np.int64),  # whether the top site is
        ("second", np.float64),  # the lane's own number for its first particle
        ("first", np.int64),  # when that particle reaches the top row, from the lane's opening
        ("stream", np.uint64),  # the lane's stream, after those numbers
    ]
)
_DRAWN_AHEAD = 64

Result = TypeVar("Result")


class UnboundedFlow(NamedTuple):
    """The lanes from row `bottom` to row `top`, kept in a ring of slots."""

    parallel: bool
    density: float
    mean_gap: float
    headway: int  # the shortest in a free flow, in ticks
    bottom: int
    top: int
    lanes: np.ndarray
    north: np.ndarray  # [slot, particle], front first: the tick at which it would reach the top row
    east: np.ndarray  # the column of the E particle in each row from 0 to `top`
    streams: np.ndarray  # one for each slot; then the one that seeds them, and a spare
    ahead: np.ndarray  # the next lanes to be opened
    used: np.ndarray  # how many of those are


class Room(NamedTuple):
    """Multiples of the usual space: for the lanes between the E particles, and for the queue in each."""

    lanes: int = 1
    queue: int = 1


class OutOfRoom(Exception):
    """A UnboundedFlow has outgrown its arrays. The argument names the field of Room that must grow."""


def new_flow(
    update: str, alpha: float, seed: int, bottom: int, top: int, columns: int, room: Room
) -> UnboundedFlow:
    """A flow with slots for `columns` lanes at once."""
    slots = 1 << (room.lanes * columns).bit_length()
    parallel = for_update(update, _IS_PARALLEL, "an unbounded lane")
    flow = UnboundedFlow(
        parallel=parallel,
        density=free_density(update, alpha),
        mean_gap=mean_gap(alpha),
        headway=2 * STEP if parallel else STEP,
        bottom=bottom,
        top=top,
        lanes=np.zeros(slots, _LANE),
        north=np.zeros((slots, top - bottom + 64 * room.queue), np.int64),
        east=np.zeros(top + 1, np.int64),
        streams=np.full(slots + 2, seed, np.uint64),
        ahead=np.zeros(_DRAWN_AHEAD, _DRAWN),
        used=np.array([_DRAWN_AHEAD]),
    )
    clear(flow)
    return flow


def new_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**63))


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
def clear(flow: UnboundedFlow) -> None:
    """Forget every particle. The lanes that follow are independent of those before."""
    for slot in range(len(flow.lanes)):
        flow.lanes[slot].column = NOWHERE
    for row in range(len(flow.east)):
        flow.east[row] = NOWHERE


@inlined
def _phase(uniform_number: float) -> int:
    """An even number of ticks within one step."""
    return 2 * int(uniform_number * (STEP // 2))


@inlined
def _gap(flow: UnboundedFlow, uniform_number: float) -> int:
    """The ticks by which a headway exceeds the shortest: exponential, or geometric in whole steps."""
    steps = min(-math.log(uniform_number) * flow.mean_gap, _LONGEST_GAP)
    return int(steps) * STEP if flow.parallel else 2 * int(steps * (STEP // 2) + 0.5)


@kernel
def _draw_ahead(flow: UnboundedFlow) -> None:
    """Draw the next lanes in the stationary state: the top site is occupied, or waits a memoryless gap.

    Drawn one at a time, each would keep the E particle waiting for a long chain of arithmetic.
    """
    seeder, own = unsigned(len(flow.lanes)), unsigned(len(flow.lanes) + 1)
    for index in range(len(flow.ahead)):
        drawn = flow.ahead[index]
        drawn.number = uniform(flow.streams, seeder)
        flow.streams[own] = np.int64(drawn.number * 2.0**52)
        drawn.occupied = uniform(flow.streams, own) < flow.density
        drawn.stream = flow.streams[own]
        drawn.second = uniform(flow.streams, own)
        if not (drawn.occupied & flow.parallel):
            drawn.stream = flow.streams[own]
    first_tick = STEP // 2 + 1 if flow.parallel else 1
    for index in range(len(flow.ahead)):
        drawn = flow.ahead[index]
        waits, stands = _gap(flow, drawn.second), (0 if flow.parallel else _phase(drawn.second)) - STEP
        drawn.first = first_tick + (stands if drawn.occupied else waits)
    flow.used[0] = 0


@inlined
def _next_drawn(flow: UnboundedFlow) -> Any:
    if flow.used[0] == len(flow.ahead):
        _draw_ahead(flow)
    flow.used[0] += 1
    return flow.ahead[unsigned(flow.used[0] - 1)]


@inlined
def random_phase(flow: UnboundedFlow) -> int:
    return _phase(_next_drawn(flow).number)


@inlined
def _open(flow: UnboundedFlow, slot: int, x: int, now: int) -> None:
    lane, drawn = flow.lanes[unsigned(slot)], _next_drawn(flow)
    if lane.column > x:
        raise OutOfRoom("lanes")
    lane.column, lane.clock, lane.count, lane.obstacles, lane.queued = x, FOR_EVER, 1, 0, False
    lane.changes += 1
    flow.streams[unsigned(slot)] = drawn.stream
    flow.north[unsigned(slot), 0] = lane.upcoming = now + drawn.first


@inlined
def _create(flow: UnboundedFlow, slot: int) -> None:
    lane = flow.lanes[unsigned(slot)]
    if lane.count == flow.north.shape[1]:
        raise OutOfRoom("queue")
    lane.upcoming += flow.headway + _gap(flow, uniform(flow.streams, unsigned(slot)))
    flow.north[unsigned(slot), unsigned(lane.count)] = lane.upcoming
    lane.count += 1


@inlined
def reach(flow: UnboundedFlow, slot: int, now: int, tick: int) -> None:
    """Hold every particle that would reach the top row by `tick`, and one more."""
    lane, north = flow.lanes[unsigned(slot)], flow.north
    while north[unsigned(slot), unsigned(lane.count - 1)] <= tick:
        if lane.count > _USUALLY_HELD and north[slot, 0] <= now - STEP:
            gone = 1
            while gone < lane.count - 1 and north[slot, gone] <= now - STEP:
                gone += 1
            lane.count -= gone
            for i in range(lane.count):
                north[slot, i] = north[slot, i + gone]
        _create(flow, slot)


@kernel
def _judge(flow: UnboundedFlow, slot: int, now: int) -> None:
    """Make a lane's attempts up to `now`, at most one step at a time, so that nobody acts twice."""
    lane, north = flow.lanes[slot], flow.north
    while lane.clock < now:
        until = min(lane.clock + STEP, now)
        reach(flow, slot, lane.clock, until + flow.top * STEP)
        # The particle in front: where it is, and the tick until which the site that it left counts as taken.
        front, taken_until, front_arrives = NOWHERE, NOWHERE, NOWHERE
        i, lane.queued = 0, False
        while i < lane.count:
            arrives = north[unsigned(slot), unsigned(i)]
            hops_left = (arrives - lane.clock + STEP - 1) // STEP
            y, tick = flow.top - hops_left, arrives - (hops_left - 1) * STEP
            blocked = y + 1 == front or (y + 2 == front and tick < taken_until)
            taken_until = NOWHERE
            if tick <= until:
                if blocked or (-1 <= y < flow.top and flow.east[unsigned(y + 1)] == lane.column):
                    north[slot, i] = arrives = arrives + STEP
                    lane.changes += 1
                    if i == lane.count - 1:
                        _create(flow, slot)
                else:
                    y, taken_until = y + 1, tick + 1 if flow.parallel else tick
            lane.queued |= arrives < front_arrives + flow.headway
            front, front_arrives = y, arrives
            i += 1
        lane.clock = until if lane.queued or lane.obstacles else FOR_EVER


@inlined
def catch_up(flow: UnboundedFlow, x: int, now: int) -> int:
    """Bring the lane of column x to tick `now`, and return its slot."""
    slot = x & (len(flow.lanes) - 1)
    lane = flow.lanes[unsigned(slot)]
    if lane.column != x:
        _open(flow, slot, x, now)
    elif lane.clock < now:
        _judge(flow, slot, now)
    return slot


@inlined
def _next_on(flow: UnboundedFlow, slot: int, row: int, now: int) -> int:
    """When the particle on a row hopped onto it; or, if there is none, when the next would."""
    way, i = (flow.top - row) * STEP, 0
    reach(flow, slot, now, now + way - STEP)
    while flow.north[unsigned(slot), unsigned(i)] <= now + way - STEP:
        i += 1
    return flow.north[unsigned(slot), unsigned(i)] - way


@kernel
def holds_north(flow: UnboundedFlow, x: int, y: int, now: int) -> bool:
    return _next_on(flow, catch_up(flow, x, now), y, now) <= now


@inlined
def _enters(flow: UnboundedFlow, x: int, row: int, now: int) -> bool:
    """Whether the site is free. If so its lane gets an obstacle, and needs no work until that can block."""
    slot = catch_up(flow, x, now)
    lane, tick = flow.lanes[unsigned(slot)], _next_on(flow, slot, row, now)
    if tick <= now:
        return False
    lane.obstacles += 1
    lane.clock = min(lane.clock, tick - 1)
    return True


@kernel
def place(flow: UnboundedFlow, x: int, row: int, now: int) -> int:
    """Put an E particle on the first empty site of its row from column x on, and return its column."""
    while not _enters(flow, x, row, now):
        x += 1
    flow.east[row] = x
    return x


@inlined
def hops(flow: UnboundedFlow, row: int, now: int) -> bool:
    """The E particle of a row tries to hop. Calls must come in the order of time."""
    x = flow.east[unsigned(row)]
    if not _enters(flow, x + 1, row, now):
        return False
    lane = flow.lanes[unsigned(catch_up(flow, x, now))]  # while the obstacle is still there
    lane.obstacles -= 1
    if not lane.obstacles | lane.queued:
        lane.clock = FOR_EVER
    flow.east[unsigned(row)] = x + 1
    return True


@kernel
def attempt(flow: UnboundedFlow, row: int, now: int) -> bool:
    """`hops`, as a call, for where speed matters less than the time to compile."""
    return hops(flow, row, now)


def north_sites(flow: UnboundedFlow, columns: range, now: int) -> list[tuple[int, int]]:
    """The sites (x, y) of the N particles in these columns, from the bottom row to the top."""
    rows = range(flow.bottom, flow.top + 1)
    return [(x, y) for x in columns for y in rows if holds_north(flow, x, y, now)]
