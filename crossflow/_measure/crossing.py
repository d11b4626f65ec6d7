"""Observers of the open crossing: its flow and jams, and a snapshot."""

import math
from typing import Any

import numpy as np

from .._engines.lattice import Lattice
from .._engines.loop import NO_MORE, Blocks, Observer, Schedule, first_from
from .._engines.tally import EAST_ATTEMPTS, EAST_BLOCKED, NORTH_ATTEMPTS, NORTH_BLOCKED, NORTH_LEFTWARD
from .._jit.compiler import kernel
from .._model import EAST, NORTH
from .._model.dynamics import Dynamics
from . import triangles

# Free flow blocks about one attempt in ten. A queue blocks half or more, and a locked square nearly all.
_JAMMED_SHARE = 0.4
# Under strong noise, a lone lane in free flow blocks up to half of its own attempts.
_JAMMED_SHARE_UNDER_NOISE = 0.7
# Enough that a passing knot of particles does not count.
LEAST_ATTEMPTS = 2000
FLOW_BLOCKS = 32
# A rule may hold particles back on purpose, as a red light does. So a part of the crossing is congested only
# if it is dense as well as blocked, or if it stands still.
_CONGESTED_DENSITY = 0.25
STANDSTILL = 0.05  # a velocity, over that of a lone particle under the paper's rule
_LEAST_CONGESTED_STEPS = 256
_BY_STREET = np.array([[1, 1, 0, 0, 0, 0], [0, 0, 1, 1, 0, 0]])  # picks its attempts and blocked attempts


def jammed_share(dynamics: Dynamics) -> float:
    """The share of blocked attempts that marks a jam. A hop that fails by chance is not blocked."""
    noise = min(1, 2 * (1 - dynamics.hop_probability)) if dynamics.update.scheme.acts_once_a_step else 1
    return _JAMMED_SHARE + noise * (_JAMMED_SHARE_UNDER_NOISE - _JAMMED_SHARE)


def gridlock_time(dynamics: Dynamics) -> float:
    """The steps for which congestion must last under a rule, to be a jam."""
    return max(_LEAST_CONGESTED_STEPS, 2 * max(dynamics.geometry.shape) / dynamics.hop_probability)


@kernel
def finds_jam(counts: np.ndarray, unjudged: np.ndarray, share: float) -> bool:
    """Add each region's counts to `unjudged`, and judge and clear those that have enough attempts."""
    jammed = False
    for region in range(len(counts)):
        unjudged[region, 0] += counts[region, EAST_ATTEMPTS] + counts[region, NORTH_ATTEMPTS]
        unjudged[region, 1] += counts[region, EAST_BLOCKED] + counts[region, NORTH_BLOCKED]
        if unjudged[region, 0] >= LEAST_ATTEMPTS:
            jammed |= unjudged[region, 1] > share * unjudged[region, 0]
            unjudged[region, 0] = unjudged[region, 1] = 0
    return jammed


class FlowWatch(Observer):
    """Counts attempts and blocked attempts in one step out of `every`, and finds the first jam.

    It also looks after every `interval` measured steps. If it `stops` the run at a jam, that block stays
    empty, and an observer that comes after it and samples at those times never sees the jam.
    """

    _LONGEST_STRETCH = 128  # steps between looks at jams and at the coarse map

    def __init__(
        self, engine: Lattice, schedule: Schedule, every: int, interval: int, stops: bool = True
    ) -> None:
        self._engine, self._blocks, self._stops = engine, Blocks(schedule, FLOW_BLOCKS), stops
        self._share = jammed_share(engine.dynamics)
        self.jam_time = np.array(0, np.int64)
        self._warmup, self._every, self._interval = schedule.warmup, every, interval
        self._start = 0  # of the stretch that is being counted
        shape = engine.geometry.shape
        regions = len(triangles.REGIONS)
        cells = math.prod(len(triangles.cell_edges(side)) - 1 for side in shape)
        self._cells = engine.regions(triangles.cell_labels(shape), cells)
        # The regions' rows come first, and then those of the map's cells.
        self.counts = self._new_counts(FLOW_BLOCKS, regions + cells)
        self.watched = np.zeros(FLOW_BLOCKS, np.int64)
        self.stretch = self._new_counts(regions + cells)
        # On a rectangle the wide street would hide the narrow one's queues, so each is also judged alone.
        self._streets = _BY_STREET[: 0 if engine.geometry.is_square else 2, : self.stretch.shape[1]]
        self.unjudged = np.zeros((regions + cells + len(self._streets), 2), np.int64)
        by_region, self._by_cell = np.split(self.stretch, [regions])
        labels = triangles.region_labels(shape, engine.geometry.lead)
        engine.watch(every, engine.regions(labels, regions), by_region)

    def _new_counts(self, *shape: int) -> np.ndarray:
        return self._engine.new_counts(*shape)

    def _finds_jam(self, watched: int) -> bool:
        """Judge the stretch that has just ended, of which so many steps were watched."""
        judged = np.concatenate([self.stretch, self._streets * self.stretch[triangles.LEAD_INS]])
        return finds_jam(judged, self.unjudged, self._share)

    def next_look(self, time: int) -> int:
        # Stretches start anew at the edge of each block and of each interval.
        step = max(time, 1) - 1
        block = self._blocks.at(step + 1)
        if block == FLOW_BLOCKS:
            return NO_MORE
        first, last = 0, self._warmup
        if block >= 0:
            sampled = step - (step - self._warmup) % self._interval
            edges = self._blocks.edges
            first, last = max(edges[block], sampled), min(edges[block + 1], sampled + self._interval)
        self._start = step - (step - first) % self._LONGEST_STRETCH
        return min(self._start + self._LONGEST_STRETCH, last)

    def look(self) -> None:
        engine = self._engine
        watched = len(range(self._start + -self._start % self._every, engine.time, self._every))
        if watched:
            engine.add_last_counts(self._cells, self._by_cell)
        # One site has no pattern to lose, and its current with full queues is an exact check.
        jammed = self._finds_jam(watched) and engine.geometry.area > 1
        if jammed and not self.jam_time:
            self.jam_time[...], self.ends_the_run = engine.time, self._stops
        block = self._blocks.at(engine.time)
        if block >= 0:
            self.counts[block] += self.stretch
            self.watched[block] += watched
            if self.ends_the_run:
                self.counts[block] = self.watched[block] = 0
        self.stretch.fill(0)


class _RuleFlowWatch(FlowWatch):
    """The same under a rule. It also counts side moves, and takes only lasting congestion for a jam.

    The lead-ins are not judged, since a queue there may wait for a green light.
    """

    _LONGEST_STRETCH = 127  # a prime, so that the map sees every phase of a rule that has a period

    def __init__(self, engine: Lattice, *others: Any) -> None:
        super().__init__(engine, *others)
        shape, lead = engine.geometry.shape, engine.geometry.lead
        regions = triangles.region_labels(shape, lead)[lead:, lead:]
        cells = triangles.cell_labels(shape)
        areas = np.bincount(regions.ravel(), minlength=len(triangles.REGIONS)), np.bincount(cells.ravel())
        self._areas = np.concatenate(areas)  # 0 for what is not judged
        # For each region and cell: its attempts, blocked attempts, hops, and sites seen since its last test.
        self.unjudged = np.zeros((len(self._areas), 4), np.int64)
        self.congested_since = np.zeros(len(self._areas), np.int64)  # a time, or 0 if it is not

    def _new_counts(self, *shape: int) -> np.ndarray:
        return np.zeros((*shape, NORTH_LEFTWARD + 1), np.int64)

    def _finds_jam(self, watched: int) -> bool:
        counts, time, dynamics = self.stretch, self._engine.time, self._engine.dynamics
        steps = np.full(len(counts), min(watched, 1))  # The cells count the last watched step alone.
        steps[: len(triangles.REGIONS)] = watched
        attempts, blocked, stays = (
            both(counts).sum(axis=1) for both in (triangles.attempts, triangles.blocked, triangles.stays)
        )
        self.unjudged += np.column_stack([attempts, blocked, attempts - stays, steps * self._areas])

        attempts, blocked, hops, sites = self.unjudged.T
        is_due = (attempts >= LEAST_ATTEMPTS) & (self._areas > 0)
        is_packed = (blocked > self._share * attempts) & (attempts > _CONGESTED_DENSITY * sites)
        is_congested = is_due & (is_packed | (abs(hops) < STANDSTILL * dynamics.hop_probability * attempts))
        self.unjudged[is_due] = self.congested_since[is_due & ~is_congested] = 0
        self.congested_since[is_congested & (self.congested_since == 0)] = time
        return bool(np.any(time - self.congested_since[is_congested] >= gridlock_time(dynamics)))


def flow_watch(engine: Lattice, schedule: Schedule, every: int, interval: int, stops: bool) -> FlowWatch:
    """The `FlowWatch` that suits the engine's dynamics."""
    return (_RuleFlowWatch if engine.dynamics.rule else FlowWatch)(engine, schedule, every, interval, stops)


class Snapshot(Observer):
    """The crossing at one time, as bits[species, y, x // 8]. `time` is 0 until it has looked."""

    def __init__(self, engine: Lattice, at: int | None) -> None:
        self._engine, self._times = engine, [] if at is None else [at]
        self.bits = np.zeros((2, engine.geometry.M, -(-engine.geometry.M_north // 8)), np.uint8)
        self.time = np.array(0, np.int64)

    def next_look(self, time: int) -> int:
        return first_from(self._times, time)

    def look(self) -> None:
        square, self.time[...] = self._engine.square(), self._engine.time
        for bits, species in zip(self.bits, (EAST, NORTH), strict=True):
            bits[:] = np.packbits(square == species, axis=1)
