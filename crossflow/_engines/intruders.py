"""A pair or a line of E particles in an unbounded N flow, and what is counted as they cross.

The leader is in row 0 and acts at whole steps. The others act within the step that its update ends.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._jit.compiler import inlined, kernel
from .lanes import (
    STEP,
    Room,
    UnboundedFlow,
    attempt,
    clear,
    hops,
    new_flow,
    new_seed,
    north_sites,
    place,
    random_phase,
    with_enough_room,
)

AHEAD, BEHIND = 0, 1
_RANDOM = -1
_STEPS_PER_CALL = 10**6  # Python sees Ctrl-C only between calls.


@inlined
def _lead(flow: UnboundedFlow, path: np.ndarray, t: int) -> bool:
    """The leader's update at step t. `path` is a ring of its latest columns, a power of two long."""
    hopped = hops(flow, 0, t * STEP)
    path[np.uint64(t & (len(path) - 1))] = flow.east[0]
    return hopped


@inlined
def _black_dot(path: np.ndarray, t: int, row: int) -> int:
    """A row's black dot. Its leftmost dot is in the column of the next row's black one."""
    return path[np.uint64((t - row) & (len(path) - 1))]


def _new_path(rows: int) -> np.ndarray:
    return np.zeros(1 << rows.bit_length(), np.int64)


@kernel
def _start_pair(flow: UnboundedFlow, path: np.ndarray, distance: int) -> int:
    """Run a new leader until the row at `distance` is of type D, and return the step."""
    clear(flow)
    path[0] = place(flow, 0, 0, 0)
    t = first_hop = 0
    while not first_hop or t < first_hop + distance:
        t += 1
        if _lead(flow, path, t) and not first_hop:
            first_hop = t
    return t


@kernel
def _follow_pairs(
    flow: UnboundedFlow,
    other: UnboundedFlow,
    coupled: bool,
    path: np.ndarray,
    phase: int,
    on_white: bool,
    pairs: int,
    exits: np.ndarray,
) -> None:
    """Add to `exits`. The second particle is in the top row of `other`, which is `flow` if `coupled`."""
    distance, row = flow.top, other.top
    for _ in range(pairs):
        start = _start_pair(flow, path, distance)
        if not coupled:
            clear(other)
        dot = _black_dot(path, start, distance) - on_white
        # A dot is empty. An independent flow may have a particle there, and is then shifted sideways.
        shift = place(other, dot, row, start * STEP) - dot
        delay = random_phase(flow) if phase == _RANDOM else phase
        for t in range(start + 1, start + exits.shape[1]):
            hops(other, row, (t - 1) * STEP + delay)
            _lead(flow, path, t)
            x = other.east[row] if coupled else other.east[row] - shift
            black = _black_dot(path, t, distance)
            if not _black_dot(path, t, distance + 1) <= x <= black:
                exits[AHEAD if x > black else BEHIND, t - start] += 1
                break


def _phase(flow: UnboundedFlow, tau0: float | None) -> int:
    if flow.parallel:
        return STEP
    return _RANDOM if tau0 is None else 2 * round(tau0 * (STEP // 2))


def count_exits(
    update: str,
    alpha: float,
    tau0: float | None,
    start: str,
    distance: int,
    pairs: int,
    horizon: int,
    coupled: bool,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> np.ndarray:
    """How many second particles first leave the shadow, indexed [AHEAD or BEHIND, t] for t ≤ horizon.

    `tau0` is None for a uniform phase. Unless `coupled`, the second particle crosses a flow of its own.
    """
    seed, other_seed = new_seed(rng), new_seed(rng)
    pairs_per_call = max(_STEPS_PER_CALL // horizon, 1)

    def simulate(room: Room) -> np.ndarray:
        flow = new_flow(update, alpha, seed, 0, distance, distance + 4, room)
        other = flow if coupled else new_flow(update, alpha, other_seed, 0, 0, 2, room)
        path, exits = _new_path(distance + 1), np.zeros((2, horizon + 1), np.int64)
        for done in range(0, pairs, pairs_per_call):
            count = min(pairs_per_call, pairs - done)
            _follow_pairs(flow, other, coupled, path, _phase(flow, tau0), start == "D_W", count, exits)
            progress((done + count) / pairs)
        return exits

    return with_enough_room(simulate)


class Portrait(NamedTuple):
    """The sites (x, y) of a pair's second particle and of the N particles around it, for a figure."""

    path: list[int]  # the leader's columns, oldest first
    second: tuple[int, int]
    north: list[tuple[int, int]]


def portray_pair(update: str, alpha: float, start: str, distance: int, rng: np.random.Generator) -> Portrait:
    """A pair at the moment when its second particle is put in the shadow, with the flow around it."""
    seed, rows = new_seed(rng), max(distance + 4, 16)

    def simulate(room: Room) -> Portrait:
        flow = new_flow(update, alpha, seed, -3, rows - 1, rows + 8, room)
        path = [place(flow, 0, 0, 0)]
        while len(path) < rows + 8 or path[-distance - 1] == path[-distance - 2]:
            attempt(flow, 0, len(path) * STEP)
            path.append(int(flow.east[0]))
        now, path = (len(path) - 1) * STEP, path[-rows - 1 :]
        second = place(flow, path[-distance - 1] - (start == "D_W"), distance, now), distance
        return Portrait(path, second, north_sites(flow, range(path[0] - 1, path[-1] + 4), now))

    return with_enough_room(simulate)


@kernel
def _follow_line(
    flow: UnboundedFlow,
    path: np.ndarray,
    order: np.ndarray,
    delays: np.ndarray,
    bound: np.ndarray,
    history: np.ndarray,
) -> None:
    """Fill history[0, t] with the number of followers still bound, and history[1, t] with the span in x."""
    clear(flow)
    place(flow, 0, 0, 0)
    start = flow.top + 200  # by when the rows of the line no longer recall how the leader began
    for t in range(1, start + 1):
        _lead(flow, path, t)
    for row in order:
        place(flow, _black_dot(path, start, row), row, start * STEP)
        bound[row] = True
    for t in range(start, start + history.shape[1]):
        if t > start:
            for row in order:
                hops(flow, row, (t - 1) * STEP + delays[row])
            _lead(flow, path, t)
        still_bound = 0
        for row in order:
            bound[row] &= _black_dot(path, t, row + 1) <= flow.east[row] <= _black_dot(path, t, row)
            still_bound += bound[row]
        history[0, t - start] = still_bound
        history[1, t - start] = flow.east[0] - flow.east[flow.top]


def follow_line(
    update: str, alpha: float, particles: int, horizon: int, rng: np.random.Generator
) -> np.ndarray:
    """A leader with a follower on each of its next black dots, for t from 0 to `horizon`.

    Returns two rows: the followers that have never left the leader's dots, and the columns from the last
    particle to the leader.
    """
    seed, phases = new_seed(rng), rng.random(particles)

    def simulate(room: Room) -> np.ndarray:
        flow = new_flow(update, alpha, seed, 0, particles - 1, 2 * particles + 32, room)
        delays = np.array([_phase(flow, tau) for tau in phases])
        order = 1 + np.argsort(delays[1:], kind="stable")
        history = np.zeros((2, horizon + 1), np.int64)
        _follow_line(flow, _new_path(particles), order, delays, np.zeros(particles, bool), history)
        return history

    return with_enough_room(simulate)
