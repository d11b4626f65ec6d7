"""A step of the general engine under each update. Every kernel here is compiled anew for each rule.

A step has one stream of random numbers. Its first `draws_apart` are used as in `particle_list_kernel`, so
that a rule which always goes forward gives the same history. The next stretch settles contests for a site,
and each further one holds one more number for every turn of the rule.
"""

from typing import Any

import numpy as np

from ..._jit.bits import count_bits, likely, opaque, unsigned
from ..._jit.compiler import inlined, kernel
from ..._model import EMPTY
from ..chance import number, pick, uniform53
from ..particle_list_kernel import WHOLE_STEP
from ..tally import ring_place
from .entrances import (
    Entrances,
    admit_by_clocks,
    admit_newcomers,
    count_up_to,
    draw_newcomers,
    enter,
    entrance,
)
from .rule import proposed_move
from .sites import OCCUPANT, PLACE, STAYS, GeneralArrays, add_logged, quick_target_of, site_of, try_move


@inlined
def _stream(s: GeneralArrays) -> np.uint64:
    return number(s.key[0], s.time[0]) if len(s.key) else np.uint64(0)


@inlined
def _coin(s: GeneralArrays, stream: np.uint64, particle: int) -> int:
    return uniform53(number(stream, site_of(particle))) if s.has_coins else 0


@inlined
def _take_turn(
    s: GeneralArrays, rule: Any, particle: int, stream: np.uint64, index: int, coin: int, entry: int
) -> int:
    """Ask the rule and make the move. Returns the particle, or −1 if it has left. `entry` −1 logs nothing."""
    move = proposed_move(s, rule, particle, stream, index)
    target = quick_target_of(s, particle, move)
    moved, outcome = try_move(s, particle, move, target, s.grid[unsigned(target)] == EMPTY, coin)
    if entry >= 0:
        s.log[unsigned(entry)] = 8 * (particle & PLACE) + outcome
    return moved


@inlined
def _end_step(s: GeneralArrays, turns: int, watched: bool, labels: np.ndarray, counts: np.ndarray) -> None:
    if watched:
        s.logged[0] = turns
        add_logged(s, labels, counts[ring_place(counts, s.time[0])])
    s.time[0] += 1


@kernel
def frozen_shuffle(
    s: GeneralArrays,
    inlets: Entrances,
    rule: Any,
    labels: np.ndarray,
    counts: np.ndarray,
    every: int,
    steps: int,
) -> None:
    for _ in range(steps):
        stream, watched, count, kept = _stream(s), s.time[0] % every == 0, s.listed[0], 0
        for turn in range(count):
            particle, entry = s.particles[unsigned(turn)], turn if watched else -1
            particle = _take_turn(
                s, rule, particle, stream, site_of(particle), _coin(s, stream, particle), entry
            )
            s.particles[unsigned(kept)] = particle
            if likely(particle >= 0):
                kept += 1
        s.listed[0] = kept
        admit_by_clocks(s, inlets, False)
        _end_step(s, count, watched, labels, counts)


@inlined
def _claim(move: int) -> int:
    """The bit that a particle sets on a free site, to say that it wants to get there by this move."""
    return (OCCUPANT + 1) << move


@inlined
def _claim_targets(s: GeneralArrays, rule: Any, stream: np.uint64, first: int, last: int) -> None:
    """Ask the rule for all particles of a species, before any of them moves."""
    for turn in range(first, last):
        particle = s.particles[unsigned(turn)]
        move = proposed_move(s, rule, particle, stream, site_of(particle))
        target = quick_target_of(s, particle, move)
        there = np.int64(s.grid[unsigned(target)])
        claims = opaque(-np.int64((there & OCCUPANT == EMPTY) & (move != STAYS) & (target != s.beyond)))
        s.grid[unsigned(target)] = there | (_claim(move) & claims)
        s.plans[unsigned(turn)] = 8 * target + move


@inlined
def _chosen_claim(s: GeneralArrays, stream: np.uint64, target: int, claims: int) -> int:
    """One of several claims on a site, with equal chances. Every claimant gets the same answer."""
    for _ in range(pick(number(stream, s.draws_apart + target), count_bits(claims))[0]):
        claims &= claims - 1
    return claims & -claims


@kernel
def _move_to_targets(
    s: GeneralArrays, stream: np.uint64, first: int, last: int, kept: int, watched: bool
) -> int:
    """Make the planned moves. Takes and returns the number of particles that the list has kept so far."""
    for turn in range(first, last):
        particle, plan = s.particles[unsigned(turn)], s.plans[unsigned(turn)]
        target, move = plan >> 3, plan & 7
        there = chosen = np.int64(s.grid[unsigned(target)])
        if not likely((there & (there - 1)) <= OCCUPANT):
            chosen = _chosen_claim(s, stream, target, there)
        wins = chosen == _claim(move)
        s.grid[unsigned(target)] = there & opaque(np.int64(wins) - 1)
        is_free = wins | (target == s.beyond)
        moved, outcome = try_move(s, particle, move, target, is_free, _coin(s, stream, particle))
        s.particles[unsigned(kept)] = moved
        if likely(moved >= 0):
            kept += 1
        if watched:
            s.log[unsigned(turn)] = 8 * (particle & PLACE) + outcome
    return kept


@kernel
def alternating_parallel(
    s: GeneralArrays,
    inlets: Entrances,
    rule: Any,
    labels: np.ndarray,
    counts: np.ndarray,
    every: int,
    steps: int,
) -> None:
    """The list has the E particles, and then the N particles."""
    for _ in range(steps):
        stream, watched, count, kept = _stream(s), s.time[0] % every == 0, s.listed[0], 0
        arrived = 0 if inlets.is_infinite else draw_newcomers(s, inlets, stream, True)
        edges = 0, count_up_to(s, count, 0), count
        for north in range(2):
            _claim_targets(s, rule, stream, edges[north], edges[north + 1])
            kept = _move_to_targets(s, stream, edges[north], edges[north + 1], kept, watched)
        s.listed[0] = kept
        if inlets.is_infinite:
            admit_by_clocks(s, inlets, True)
        else:
            admit_newcomers(s, inlets, arrived, True)
        _end_step(s, count, watched, labels, counts)


@kernel
def random_shuffle(
    s: GeneralArrays,
    inlets: Entrances,
    rule: Any,
    labels: np.ndarray,
    counts: np.ndarray,
    every: int,
    steps: int,
) -> None:
    """Each turn goes to one of those that have not acted yet (the shuffle of Fisher and Yates)."""
    for _ in range(steps):
        stream, watched, count, kept = _stream(s), s.time[0] % every == 0, s.listed[0], 0
        arrived = draw_newcomers(s, inlets, stream, False)
        for turn in range(count):
            later, coin = pick(number(stream, inlets.lanes[0] + inlets.lanes[1] + turn), count - turn)
            particle = s.particles[unsigned(turn + later)]
            s.particles[unsigned(turn + later)] = s.particles[unsigned(turn)]
            particle = _take_turn(s, rule, particle, stream, turn, coin, turn if watched else -1)
            s.particles[unsigned(kept)] = particle
            if likely(particle >= 0):
                kept += 1
        s.listed[0] = kept
        admit_newcomers(s, inlets, arrived, False)
        _end_step(s, count, watched, labels, counts)


@kernel
def random_sequential(
    s: GeneralArrays,
    inlets: Entrances,
    overtime: np.ndarray,
    rule: Any,
    labels: np.ndarray,
    counts: np.ndarray,
    every: int,
    steps: int,
) -> None:
    """Each turn goes to one of the n particles and entrances, and lasts 1/n steps."""
    entrances, highest = inlets.lanes[0] + inlets.lanes[1], max(inlets.thresholds[0], inlets.thresholds[1])
    for _ in range(steps):
        stream, watched, count = _stream(s), s.time[0] % every == 0, s.listed[0]
        left, turn, attempts = WHOLE_STEP - overtime[0], 0, 0
        while left > 0 and count + entrances:
            duration = WHOLE_STEP // (count + entrances) + 1
            while left > 0:  # or until a particle comes or goes
                chosen, coin = pick(number(stream, turn), count + entrances)
                left, turn = left - duration, turn + 1
                if likely(chosen < count):
                    particle = s.particles[unsigned(chosen)]
                    particle = _take_turn(
                        s, rule, particle, stream, turn - 1, coin, attempts if watched else -1
                    )
                    attempts += 1
                    if not likely(particle >= 0):
                        count, s.particles[chosen] = count - 1, s.particles[count - 1]
                        break
                    s.particles[unsigned(chosen)] = particle
                elif coin < highest:
                    north = np.int64(chosen - count >= inlets.lanes[0])
                    lane = chosen - count - north * inlets.lanes[0]
                    if coin < inlets.thresholds[north] and not s.grid[entrance(s, north, lane)]:
                        s.particles[count] = enter(s, north, lane, 0)
                        count += 1
                        break
        s.listed[0], overtime[0] = count, max(0, -left)
        _end_step(s, attempts, watched, labels, counts)
