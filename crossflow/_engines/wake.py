"""One E particle in an unbounded N flow, and the window around it that is counted after each of its hops.

Each lane is painted onto a tape, with a byte for each step at which a particle would reach the top row. While
the lane flows freely, its part of the window is then just a stretch of that tape.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._jit.bits import unsigned
from .._jit.compiler import inlined, kernel
from .._jit.simd import VECTOR_BYTES, aligned_zeros, filled, load, store
from .lanes import (
    FOR_EVER,
    NOWHERE,
    STEP,
    Room,
    UnboundedFlow,
    catch_up,
    hops,
    new_flow,
    new_seed,
    place,
    reach,
    with_enough_room,
)

LONGEST_DWELL = 127  # At the highest density, a longer dwell has a probability below 1e-30.
LONGEST_PROFILED_DWELL = 3
_PAINTED_STEPS = 30
_MOST_SUMMANDS = 255  # of one bit each, in a byte
_SAMPLES_PER_CALL = 10**6  # Python sees Ctrl-C only between calls.
_PAINTED = np.dtype(
    [
        ("column", np.int64),
        ("first_step", np.int64),  # when that column was first painted
        ("step", np.int64),  # and when last
        ("changes", np.int64),  # those of its lane by then
        ("origin", np.int64),  # its stretch of the tapes starts here, plus the step
    ]
)


class WakeCounts(NamedTuple):
    """Counts over the samples, each with the block as its first index."""

    occupied: np.ndarray  # [k − k_min, l − l_min]: N particles seen
    dwells: np.ndarray  # [n]: stays of n steps in a column
    profiled: np.ndarray  # [n_before − 1, n − 1]: samples whose last two stays were these
    profile: np.ndarray  # [n_before − 1, n − 1, l − l_min]: N particles that these saw in column −1


class _Window(NamedTuple):
    k_min: int
    height: int
    tape_length: int
    tapes: np.ndarray  # one for each slot, end to end
    painted: np.ndarray
    sum_length: int
    sums: np.ndarray  # bytes, from the top row down: for each column k, and then for each profile


def _new_window(slots: int, columns: range, rows: range) -> _Window:
    height = len(rows)
    sum_length, tape_length = (n + -n % VECTOR_BYTES for n in (height, height + _PAINTED_STEPS))
    tapes = aligned_zeros(slots * tape_length + 2 * VECTOR_BYTES, np.uint8)
    sums = aligned_zeros((len(columns) + LONGEST_PROFILED_DWELL**2) * sum_length, np.uint8)
    return _Window(
        columns[0], height, tape_length, tapes, np.full(slots, NOWHERE, _PAINTED), sum_length, sums
    )


@inlined
def _paint(flow: UnboundedFlow, window: _Window, slot: int, step: int) -> None:
    tape = slot * window.tape_length
    length = window.height + _PAINTED_STEPS
    lane = flow.lanes[unsigned(slot)]
    for at in range(tape, tape + window.tape_length, VECTOR_BYTES):
        store(window.tapes, at, filled(window.tapes, 0))
    reach(flow, slot, step * STEP, (step + length - 1) * STEP)
    for i in range(lane.count):
        depth = (flow.north[unsigned(slot), unsigned(i)] + STEP - 1) // STEP - step
        if 0 <= depth < length:
            window.tapes[unsigned(tape + depth)] = 1
    painted = window.painted[unsigned(slot)]
    if painted.column != lane.column:
        painted.column, painted.first_step = lane.column, step
    painted.step, painted.origin, painted.changes = step, tape - step, lane.changes


@inlined
def _refresh(flow: UnboundedFlow, window: _Window, x: int, step: int) -> None:
    slot = catch_up(flow, x, step * STEP)
    tape = window.painted[unsigned(slot)]
    if step - tape.step > _PAINTED_STEPS or tape.changes != flow.lanes[unsigned(slot)].changes:
        _paint(flow, window, slot, step)


@inlined
def _refresh_window(flow: UnboundedFlow, window: _Window, columns: int, unsettled: int, step: int) -> int:
    """Repaint what has changed. Takes and returns the first column whose lane may not be flowing freely."""
    x, last_slot = flow.east[0], len(flow.lanes) - 1
    first, last = x + window.k_min, x + window.k_min + columns - 1
    oldest = window.painted[unsigned(first & last_slot)]
    if oldest.column != first or step - oldest.first_step > _PAINTED_STEPS:
        for column in range(first, last + 1):
            _refresh(flow, window, column, step)
    unsettled = min(max(unsettled, first), x - 1)
    for column in range(unsettled, x + 1):
        _refresh(flow, window, column, step)
    _refresh(flow, window, last, step)
    while flow.lanes[unsigned(unsettled & last_slot)].clock == FOR_EVER:
        unsettled += 1
    return unsettled


@inlined
def _add(window: _Window, x: int, step: int, column: int, at: int) -> None:
    seen = window.painted[unsigned(x & (len(window.painted) - 1))].origin + step
    total = column * window.sum_length
    store(window.sums, total + at, load(window.sums, total + at) + load(window.tapes, seen + at))


@inlined
def _empty_sums(window: _Window, column: int, counts: np.ndarray) -> None:
    for depth in range(window.height):
        counts[window.height - 1 - depth] += window.sums[column * window.sum_length + depth]
        window.sums[column * window.sum_length + depth] = 0


@kernel
def _sample_wake(
    flow: UnboundedFlow, window: _Window, step: int, before: int, samples: int, counts: WakeCounts
) -> tuple[int, int]:
    """Add the window after each of the next hops to `counts`. Returns the step and the last dwell time."""
    columns, unsettled = len(counts.occupied), NOWHERE
    for done in range(0, samples, _MOST_SUMMANDS):
        for _ in range(min(_MOST_SUMMANDS, samples - done)):
            dwell = 1
            while not hops(flow, 0, (step + dwell) * STEP):
                dwell += 1
            step, x = step + dwell, flow.east[0]
            unsettled = _refresh_window(flow, window, columns, unsettled, step)
            counts.dwells[min(dwell, LONGEST_DWELL)] += 1
            is_profiled = max(before, dwell) <= LONGEST_PROFILED_DWELL
            if is_profiled:
                counts.profiled[before - 1, dwell - 1] += 1
            for at in range(0, window.sum_length, VECTOR_BYTES):
                for column in range(columns):
                    _add(window, x + window.k_min + column, step, column, at)
                if is_profiled:
                    _add(window, x - 1, step, columns + (before - 1) * LONGEST_PROFILED_DWELL + dwell - 1, at)
            before = dwell
        for column in range(columns):
            _empty_sums(window, column, counts.occupied[column])
        for profile in range(LONGEST_PROFILED_DWELL**2):
            stays = divmod(profile, LONGEST_PROFILED_DWELL)
            _empty_sums(window, columns + profile, counts.profile[stays])
    return step, before


def count_wake(
    update: str,
    alpha: float,
    samples: int,
    blocks: int,
    columns: range,
    rows: range,
    rng: np.random.Generator,
    progress: Callable[[float], None],
) -> WakeCounts:
    """Look at the window of `columns` k and `rows` l just after each of `samples` hops of one particle.

    The rows must include 0. The samples are counted in so many equal `blocks`.
    """
    seed, behind = new_seed(rng), max(-columns[0], 1)
    pairs = (LONGEST_PROFILED_DWELL, LONGEST_PROFILED_DWELL)
    shapes = (len(columns), len(rows)), (LONGEST_DWELL + 1,), pairs, (*pairs, len(rows))
    # A first block is thrown away. It lasts until the starting column has left the window.
    sizes = [behind + 2, *np.diff(np.arange(blocks + 1) * samples // blocks).tolist()]

    def simulate(room: Room) -> WakeCounts:
        width = behind + max(columns[-1], 1) + 1
        flow = new_flow(update, alpha, seed, rows[0], rows[-1], width, room)
        counts = [np.zeros((len(sizes), *shape), np.int64) for shape in shapes]
        place(flow, 0, 0, 0)
        window, step, before = _new_window(len(flow.lanes), columns, rows), 0, 1
        for block, size in enumerate(sizes):
            own = WakeCounts(*(count[block] for count in counts))
            for done in range(0, size, _SAMPLES_PER_CALL):
                step, before = _sample_wake(
                    flow, window, step, before, min(_SAMPLES_PER_CALL, size - done), own
                )
            progress(block / blocks)
        return WakeCounts(*(count[1:] for count in counts))

    return with_enough_room(simulate)
