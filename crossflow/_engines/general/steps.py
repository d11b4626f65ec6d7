"""A step of the general engine under each update. The kernels that take a rule are compiled for each rule.

A step has one stream of random numbers. Its first `draws_apart` are used as in `particle_list_kernel`, so
that a rule which always goes forward gives the same history. The next stretch settles contests for a site,
and each further one holds one more number for every turn of the rule.

Each loop over the turns is compiled twice. In a `bare` step nothing is logged and no move fails by chance,
and that version is faster.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from ..._jit.bits import count_bits, likely, unsigned
from ..._jit.compiler import inlined, kernel
from ..._jit.simd import Typed, load, store
from ..._model import EMPTY
from ..._model.rule import WALL
from ..chance import number, pick, uniform53, uniform53_vector
from ..particle_list_kernel import BATCH, WHOLE_STEP
from ..tally import ring_place
from .entrances import (
    Entrances,
    admit_by_clocks,
    admit_newcomers,
    draw_newcomers,
    enter,
    entrance,
)
from .rule import proposed_move, rule_number
from .sites import (
    AHEAD,
    BLOCKED,
    IN_LEAD,
    OCCUPANT,
    PLACE,
    STAYS,
    GeneralArrays,
    add_logged,
    site_ahead,
    site_of,
    target_of,
    try_move,
    try_usual_move,
)

_YES, _NO = np.True_, np.False_  # numba would translate a helper anew for each of True and False.


@intrinsic
def _never_inline(_: Any) -> Typed:
    """Keeps the kernel that calls this out of its callers' loops, which then have registers enough."""

    def emit(_context: Any, builder: Any, _signature: Any, _args: Any) -> None:
        builder.function.attributes.discard("alwaysinline")  # inherited from an `inlined` caller
        builder.function.attributes.add("noinline")

    return types.void(), emit


@inlined
def _start_step(s: GeneralArrays, every: int) -> tuple[np.uint64, bool, bool]:
    """The step's stream, whether it is watched, and whether it is bare."""
    watched = s.time[0] % every == 0
    return number(s.key[0], s.time[0]) if len(s.key) else np.uint64(0), watched, not (watched or s.has_coins)


@inlined
def _end_step(s: GeneralArrays, turns: int, watched: bool, labels: np.ndarray, counts: np.ndarray) -> None:
    if watched:
        s.logged[0] = turns
        add_logged(s, labels, counts[ring_place(counts, s.time[0])])
    s.time[0] += 1


@inlined
def _coin(s: GeneralArrays, stream: np.uint64, particle: int, bare: bool) -> int:
    """The `uniform53` that decides whether a move fails by chance, or 0 if none can."""
    return 0 if bare or not s.has_coins else uniform53(number(stream, site_of(particle)))


@inlined
def _log(s: GeneralArrays, entry: int, particle: int, outcome: int) -> None:
    if entry >= 0:
        s.log[unsigned(entry)] = 8 * (particle & PLACE) + outcome


@inlined
def _is_usual(particle: int, move: int, ahead: int) -> bool:
    """Whether a turn is a stay or a hop within the rectangle, given what stands on `site_ahead`."""
    if likely(particle & IN_LEAD == 0) and likely(ahead != WALL):
        return likely(move <= AHEAD)
    return False


@kernel
def _finish_unusual_turn(s: GeneralArrays, particle: int, move: int, coin: int, entry: int) -> int:
    _never_inline()
    target = target_of(s, particle, move)
    moved, outcome = try_move(s, particle, move, target, s.grid[target] == EMPTY, coin)
    _log(s, entry, particle, outcome)
    return moved


@inlined
def _finish_turn(
    s: GeneralArrays, particle: int, move: int, coin: int, entry: int, bare: bool
) -> tuple[int, int]:
    """Try a move. Returns the particle afterwards, and 0 if it left or else 1. `entry` −1 logs nothing."""
    ahead = np.int64(s.grid[unsigned(site_ahead(s, particle, particle & 1))])
    if _is_usual(particle, move, ahead):
        hops = move & (ahead == EMPTY)
        if not bare:
            hops &= coin < s.hop_threshold
            _log(s, entry, particle, hops + BLOCKED * (move & (ahead != EMPTY)))
        return try_usual_move(s, particle, particle & 1, hops, ahead), 1
    moved = _finish_unusual_turn(s, particle, move, 0 if bare else coin, -1 if bare else entry)
    return moved, int(moved >= 0)


@inlined
def _draw_ahead(s: GeneralArrays, stream: np.uint64, first: int, last: int) -> None:
    """Fill `drawn` for a batch of turns, eight at a time. A turn's numbers go by the particle's site."""
    for turn in range(first, last if len(s.key) else first, 8):
        sites = (load(s.particles, turn) & PLACE) >> 1
        store(s.drawn, turn - first, uniform53_vector(stream, sites + 2 * s.draws_apart))


@inlined
def _turns_by_phase(s: GeneralArrays, rule: Any, stream: np.uint64, watched: bool, bare: bool) -> int:
    """Give each particle its turn, and return how many have not left."""
    kept, count = 0, s.listed[0]
    for first in range(0, count, BATCH):
        last = min(first + BATCH, count)
        _draw_ahead(s, stream, first, last)
        for turn in range(first, last):
            particle, drawn = s.particles[unsigned(turn)], s.drawn[unsigned(turn - first)]
            move = proposed_move(s, rule, particle, stream, site_of(particle), drawn)
            coin, entry = _coin(s, stream, particle, bare), turn if watched else -1
            s.particles[unsigned(kept)], stays = _finish_turn(s, particle, move, coin, entry, bare)
            kept += stays
    return kept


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
    """Make steps in which the particles act in the order of their phases, which is that of the list."""
    for _ in range(steps):
        (stream, watched, bare), count = _start_step(s, every), s.listed[0]
        if bare:
            s.listed[0] = _turns_by_phase(s, rule, stream, watched, _YES)
        else:
            s.listed[0] = _turns_by_phase(s, rule, stream, watched, _NO)
        admit_by_clocks(s, inlets, _NO)
        _end_step(s, count, watched, labels, counts)


@inlined
def _claim(move: int) -> int:
    """The bit that a particle sets on a free site, to say that it wants to get there by this move."""
    return (OCCUPANT + 1) << move


@kernel
def _claim_unusual_target(s: GeneralArrays, particle: int, move: int) -> int:
    """Claim the target of a move that is not `_is_usual`, and return the particle's entry in `plans`."""
    _never_inline()
    target = target_of(s, particle, move)
    if move != STAYS and s.grid[target] & OCCUPANT == EMPTY and target != s.beyond:
        s.grid[target] |= _claim(move)
    return 8 * (target + 1) + move


@inlined
def _claim_targets(s: GeneralArrays, rule: Any, stream: np.uint64, first: int, last: int) -> None:
    """Ask the rule for a batch of particles of one species. None of that species has moved yet."""
    forward = s.forward[s.particles[first] & 1]
    _draw_ahead(s, stream, first, last)
    for turn in range(first, last):
        particle, drawn = s.particles[unsigned(turn)], s.drawn[unsigned(turn - first)]
        move = proposed_move(s, rule, particle, stream, site_of(particle), drawn)
        target = site_of(particle) + forward
        ahead = np.int64(s.grid[unsigned(target)])
        if _is_usual(particle, move, ahead):
            s.grid[unsigned(target)] = ahead | _claim(AHEAD) * (move & (ahead & OCCUPANT == EMPTY))
            s.plans[unsigned(turn)] = move
        else:
            s.plans[unsigned(turn)] = _claim_unusual_target(s, particle, move)


@kernel
def _follow_unusual_plan(
    s: GeneralArrays, stream: np.uint64, particle: int, plan: int, coin: int, entry: int
) -> int:
    """Try a move that is unusual or has rivals, and return the particle afterwards, or −1 if it left.

    Of several claims on a site one is chosen, and every claimant finds the same one.
    """
    _never_inline()
    target = (plan >> 3) - 1 if plan > AHEAD else site_ahead(s, particle, particle & 1)
    move = plan & 7
    claims = np.int64(s.grid[target]) & ~OCCUPANT
    for _ in range(pick(number(stream, s.draws_apart + target), count_bits(claims))[0]):
        claims &= claims - 1
    is_chosen = claims & -claims == _claim(move)
    if is_chosen:
        s.grid[target] = EMPTY
    moved, outcome = try_move(s, particle, move, target, is_chosen or target == s.beyond, coin)
    _log(s, entry, particle, outcome)
    return moved


@kernel
def _follow_plans(
    s: GeneralArrays, stream: np.uint64, turns: tuple[int, int], kept: int, watched: bool, bare: bool
) -> int:
    """Make the moves of a species. Takes and returns the number of particles that the list has kept."""
    _never_inline()
    north = s.particles[turns[0]] & 1
    for turn in range(*turns):
        particle, plan = s.particles[unsigned(turn)], s.plans[unsigned(turn)]
        coin = _coin(s, stream, particle, bare)
        entry = turn if watched and not bare else -1
        ahead = np.int64(s.grid[unsigned(site_ahead(s, particle, north))])
        if likely(plan <= AHEAD) and likely(ahead <= _claim(AHEAD)):  # a usual move, with no rival
            hops = wins = plan & (ahead == _claim(AHEAD))
            if not bare:
                hops &= coin < s.hop_threshold
                _log(s, entry, particle, hops + BLOCKED * (plan - wins))
            s.particles[unsigned(kept)] = try_usual_move(s, particle, north, hops, ahead & OCCUPANT)
            kept += 1
        else:
            s.particles[kept] = moved = _follow_unusual_plan(s, stream, particle, plan, coin, entry)
            kept += moved >= 0
    return kept


@inlined
def _count_eastbound(s: GeneralArrays) -> int:
    low, high = 0, s.listed[0]
    while low < high:
        middle = (low + high) >> 1
        low, high = (low, middle) if s.particles[middle] & 1 else (middle + 1, high)
    return low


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
    """Make steps in which all E particles move at once, and then all N. The list has them in that order."""
    for _ in range(steps):
        stream, watched, bare = _start_step(s, every)
        count = s.listed[0]
        kept = np.int64(0)
        arrived = 0 if inlets.is_infinite else draw_newcomers(s, inlets, stream, _YES)
        eastbound = _count_eastbound(s)
        for turns in (0, eastbound), (eastbound, count):
            for first in range(turns[0], turns[1], BATCH):
                _claim_targets(s, rule, stream, first, min(first + BATCH, turns[1]))
            if bare:
                kept = _follow_plans(s, stream, turns, kept, watched, True)
            else:
                kept = _follow_plans(s, stream, turns, kept, watched, False)
        s.listed[0] = kept
        if inlets.is_infinite:
            admit_by_clocks(s, inlets, _YES)
        else:
            admit_newcomers(s, inlets, arrived, _YES)
        _end_step(s, count, watched, labels, counts)


@inlined
def _turns_shuffled(
    s: GeneralArrays, rule: Any, stream: np.uint64, skipped: int, watched: bool, bare: bool
) -> int:
    """Each turn goes to one of those that have not acted yet (the shuffle of Fisher and Yates)."""
    count, kept = s.listed[0], 0
    for turn in range(count):
        later, coin = pick(number(stream, skipped + turn), count - turn)
        particle, entry = s.particles[unsigned(turn + later)], turn if watched else -1
        s.particles[unsigned(turn + later)] = s.particles[unsigned(turn)]
        move = proposed_move(s, rule, particle, stream, turn, rule_number(s, stream, turn, 1))
        s.particles[unsigned(kept)], stays = _finish_turn(s, particle, move, coin, entry, bare)
        kept += stays
    return kept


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
    """Make steps in which the particles act once each, in a new random order."""
    for _ in range(steps):
        (stream, watched, bare), count = _start_step(s, every), s.listed[0]
        arrived = draw_newcomers(s, inlets, stream, _NO)
        entrances = inlets.lanes[0] + inlets.lanes[1]
        if bare:
            s.listed[0] = _turns_shuffled(s, rule, stream, entrances, watched, _YES)
        else:
            s.listed[0] = _turns_shuffled(s, rule, stream, entrances, watched, _NO)
        admit_newcomers(s, inlets, arrived, _NO)
        _end_step(s, count, watched, labels, counts)


@kernel
def _try_entrance(s: GeneralArrays, inlets: Entrances, index: int, coin: int) -> bool:
    """The turn of an entrance under random sequential. Returns whether a particle has come."""
    _never_inline()
    north = np.int64(index >= inlets.lanes[0])
    lane = index - north * inlets.lanes[0]
    if coin >= inlets.thresholds[north] or s.grid[entrance(s, north, lane)]:
        return False
    s.particles[s.listed[0]] = enter(s, north, lane, 0)
    s.listed[0] += 1
    return True


@inlined
def _turns_at_random(
    s: GeneralArrays,
    inlets: Entrances,
    rule: Any,
    stream: np.uint64,
    turns: tuple[int, int],
    entry: int,
    bare: bool,
) -> tuple[int, int]:
    """Take these turns, but stop when a particle comes or goes. Returns the next turn and `entry`.

    Each choice is made a turn early, so that the particle is on its way from memory meanwhile.
    """
    (turn, last), count = turns, s.listed[0]
    candidates = count + inlets.lanes[0] + inlets.lanes[1]
    highest = max(inlets.thresholds)
    coming, coming_coin = pick(number(stream, turn), candidates)
    read_ahead = s.particles[unsigned(coming)]
    while turn < last:
        chosen, coin, particle = coming, coming_coin, read_ahead
        turn += 1
        coming, coming_coin = pick(number(stream, turn), candidates)
        read_ahead = s.particles[unsigned(coming)]
        if likely(chosen < count):
            move = proposed_move(s, rule, particle, stream, turn - 1, rule_number(s, stream, turn - 1, 1))
            particle, stays = _finish_turn(s, particle, move, coin, entry, bare)
            entry += entry >= 0
            if not likely(stays == 1):
                s.listed[0], s.particles[chosen] = count - 1, s.particles[count - 1]
                break
            s.particles[unsigned(chosen)] = particle
            if not likely(coming != chosen):  # It must be read anew.
                break
        elif coin < highest and _try_entrance(s, inlets, chosen - count, coin):
            break
    return turn, entry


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
    """Make steps in which each turn goes to one of the n particles and entrances, and lasts 1/n steps."""
    entrances = inlets.lanes[0] + inlets.lanes[1]
    for _ in range(steps):
        stream, watched, bare = _start_step(s, every)
        left, turn, entry = WHOLE_STEP - overtime[0], 0, 0 if watched else -1
        while left > 0 and s.listed[0] + entrances:
            duration = WHOLE_STEP // (s.listed[0] + entrances) + 1
            turns = turn, turn + (left - 1) // duration + 1
            if bare:
                turn, entry = _turns_at_random(s, inlets, rule, stream, turns, entry, _YES)
            else:
                turn, entry = _turns_at_random(s, inlets, rule, stream, turns, entry, _NO)
            left -= (turn - turns[0]) * duration
        overtime[0] = max(0, -left)
        _end_step(s, entry, watched, labels, counts)
