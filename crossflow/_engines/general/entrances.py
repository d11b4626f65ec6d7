"""How particles enter the general engine. With finite lead-ins, it has the arrivals of the fast engines.

An infinite street is a lead-in of one site, and one number for each lane: the delay, in steps, of the
particle that is on that site or comes next. The particle behind it would be held up as long, less the whole
steps of the gap between them. So a queue of any length needs no memory (Hilhorst and Appert-Rolland,
arXiv:1205.1653).
"""

import math
from dataclasses import dataclass

import numpy as np

from ..._jit.bits import opaque, unsigned
from ..._jit.compiler import inlined, kernel
from ..._jit.kernel_struct import KernelStruct
from ..._jit.simd import load, store
from ..._model import EAST
from ..._model.rule import MEMORY
from ..arrivals import NEVER, STEPS_PER_WORD, TICKS, Clocks, draw_gap, draw_offers, uniform
from ..chance import number, uniform53
from .sites import ENTERED, ID, IN_LEAD, LANE, PHASE, GeneralArrays


@dataclass(frozen=True)
class Entrances(KernelStruct):
    """The entrances of both streets. Each pair, and `delays`, is indexed by the species first."""

    lanes: tuple[int, int]  # those with an entrance
    alphas: tuple[float, float]
    thresholds: tuple[int, int]  # α, for a `uniform53`
    clocks: Clocks  # under frozen shuffle, and on infinite streets
    offers: tuple[np.ndarray, np.ndarray]  # under alternating parallel: a bit for each of 64 steps
    delays: np.ndarray
    is_infinite: int
    queued_lanes: int
    fresh: np.ndarray  # scratch: this step's newcomers
    places: np.ndarray  # scratch: where they go in the list


@inlined
def entrance(s: GeneralArrays, north: int, lane: int) -> int:
    """The number of the site at which a lane begins."""
    return s.leads[0] + lane if north else (s.leads[1] + lane) * s.stride


@kernel
def enter(s: GeneralArrays, north: int, lane: int, phase: int) -> int:
    """Put a new particle on an entrance, and return it. It is not listed yet."""
    if s.slot_counts[0]:
        s.slot_counts[0] -= 1
        slot = s.free_slots[s.slot_counts[0]]
    else:
        slot = s.slot_counts[1]
        s.slot_counts[1] += 1
    s.tags[slot, ID], s.tags[slot, PHASE] = s.next_id[0], phase
    s.tags[slot, LANE], s.tags[slot, ENTERED] = lane, 0
    for index in range(MEMORY):
        s.memory[slot, index] = 0
    s.next_id[0] += 1
    s.entries[north] += 1
    s.grid[entrance(s, north, lane)] = EAST + north
    return slot << 32 | IN_LEAD | 2 * entrance(s, north, lane) | north


@inlined
def _phase(s: GeneralArrays, particle: int) -> int:
    return s.tags[unsigned(particle >> 32), PHASE]


@inlined
def _find_places(s: GeneralArrays, inlets: Entrances, arrived: int) -> None:
    """For each newcomer, count the listed particles that have at most its phase.

    The bisections advance together and without a branch, so that their reads from memory overlap.
    """
    places, count = inlets.places, s.listed[0]
    for index in range(arrived):
        places[index] = 0
    while count:
        half = count >> 1
        for index in range(arrived):
            middle = s.particles[unsigned(places[index] + half)]
            is_early = _phase(s, middle) <= _phase(s, inlets.fresh[index])
            places[index] += (count - half) & opaque(-np.int64(is_early))
        count = half


@inlined
def _list_newcomers(s: GeneralArrays, inlets: Entrances, arrived: int) -> None:
    """Merge the newcomers into the list, which is sorted by phase, and at equal phases by age."""
    if not arrived:
        return
    fresh = inlets.fresh
    for index in range(1, arrived):
        particle, place = fresh[index], index
        while place and _phase(s, fresh[place - 1]) > _phase(s, particle):
            fresh[place] = fresh[place - 1]
            place -= 1
        fresh[place] = particle
    _find_places(s, inlets, arrived)
    unmoved = s.listed[0]
    s.listed[0] += arrived
    for index in range(arrived - 1, -1, -1):
        place = inlets.places[index]
        while unmoved - 8 >= place:
            unmoved -= 8
            store(s.particles, unmoved + index + 1, load(s.particles, unmoved))
        while unmoved > place:
            unmoved -= 1
            s.particles[unsigned(unmoved + index + 1)] = s.particles[unsigned(unmoved)]
        s.particles[place + index] = fresh[index]


@inlined
def _next_gap(inlets: Entrances, north: int, lane: int, is_parallel: bool) -> int:
    """The ticks from the emptying of an entrance to the next arrival on it."""
    streams, mean = inlets.clocks.streams[north], inlets.clocks.means[north]
    if is_parallel:
        gap = TICKS * int(min(-math.log(uniform(streams, lane)) * mean, NEVER // TICKS))
    else:
        gap = draw_gap(streams, lane, mean)
    if inlets.is_infinite:
        caught_up = (
            gap // TICKS if lane < inlets.queued_lanes else min(gap // TICKS, inlets.delays[north, lane])
        )
        inlets.delays[north, lane] -= caught_up
        gap -= caught_up * TICKS
    return gap + TICKS if is_parallel else gap


@kernel
def admit_by_clocks(s: GeneralArrays, inlets: Entrances, is_parallel: bool) -> None:
    """At the end of a step, let in those whose time of arrival lies in it."""
    start = s.time[0] * TICKS
    arrived = 0
    due = inlets.clocks.due
    waiting = inlets.clocks.waiting
    for north in range(2):
        for lane in range(inlets.lanes[north]):
            tick = due[north, lane]
            if tick >= start + TICKS:
                continue
            if s.grid[entrance(s, north, lane)]:
                inlets.delays[north, lane] += inlets.is_infinite
                continue
            if waiting[north, lane]:
                tick = min(start + tick % TICKS + _next_gap(inlets, north, lane, is_parallel), NEVER)
            due[north, lane], waiting[north, lane] = tick, tick < start + TICKS
            if waiting[north, lane]:
                inlets.fresh[arrived] = enter(s, north, lane, tick - start)
                arrived += 1
    _list_newcomers(s, inlets, arrived)


@kernel
def draw_newcomers(s: GeneralArrays, inlets: Entrances, stream: np.uint64, is_parallel: bool) -> int:
    """At the start of a step, choose the empty entrances that it will fill, and return their number."""
    arrived, bit = 0, unsigned(s.time[0] % STEPS_PER_WORD)
    for north in range(2):
        offers, threshold = inlets.offers[north], inlets.thresholds[north]
        if is_parallel and not bit:
            draw_offers(inlets.clocks.streams[north], inlets.alphas[north], offers)
        for lane in range(inlets.lanes[north]):
            if is_parallel:
                is_offered = offers[lane] >> bit & np.uint64(1) != 0
            else:
                is_offered = uniform53(number(stream, north * inlets.lanes[0] + lane)) < threshold
            inlets.fresh[unsigned(arrived)] = 2 * lane + north
            if is_offered:
                arrived += not s.grid[entrance(s, north, lane)]
    return arrived


@kernel
def admit_newcomers(s: GeneralArrays, inlets: Entrances, arrived: int, is_parallel: bool) -> None:
    """At the end of a step, let in those that `draw_newcomers` chose.

    Alternating parallel gives E the phase 0, and N the phase 1.
    """
    for index in range(arrived):
        lane, north = inlets.fresh[index] >> 1, inlets.fresh[index] & 1
        inlets.fresh[index] = enter(s, north, lane, north if is_parallel else 0)
    _list_newcomers(s, inlets, arrived)
