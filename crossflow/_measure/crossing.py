"""Observers of the open crossing: its flow and jams, and a snapshot."""

import math

import numpy as np

from .._engines.lattice import Lattice
from .._engines.loop import NO_MORE, Blocks, Observer, Schedule, first_from
from .._engines.tally import EAST_ATTEMPTS, EAST_BLOCKED, NORTH_ATTEMPTS, NORTH_BLOCKED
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
_LONGEST_STRETCH = 128  # steps between looks at jams and at the coarse map
_BY_STREET = np.array([[1, 1, 0, 0, 0, 0], [0, 0, 1, 1, 0, 0]])  # picks its attempts and blocked attempts


def jammed_share(dynamics: Dynamics) -> float:
    """The share of blocked attempts that marks a jam. A hop that fails by chance is not blocked."""
    noise = min(1, 2 * (1 - dynamics.hop_probability)) if dynamics.update.scheme.acts_once_a_step else 1
    return _JAMMED_SHARE + noise * (_JAMMED_SHARE_UNDER_NOISE - _JAMMED_SHARE)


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

    def __init__(
        self, engine: Lattice, schedule: Schedule, every: int, interval: int, stops: bool = True
    ) -> None:
        self._engine, self._blocks, self._stops = engine, Blocks(schedule, FLOW_BLOCKS), stops
        self._share, self.jam_time = jammed_share(engine.dynamics), np.array(0, np.int64)
        self._warmup, self._every, self._interval = schedule.warmup, every, interval
        self._start = 0  # of the stretch that is being counted
        shape = engine.geometry.shape
        regions = len(triangles.REGIONS)
        cells = math.prod(len(triangles.cell_edges(side)) - 1 for side in shape)
        self._cells = engine.regions(triangles.cell_labels(shape), cells)
        # The regions' rows come first, and then those of the map's cells.
        self.counts = engine.new_counts(FLOW_BLOCKS, regions + cells)
        self.watched = np.zeros(FLOW_BLOCKS, np.int64)
        self.stretch = engine.new_counts(regions + cells)
        # On a rectangle the wide street would hide the narrow one's queues, so each is also judged alone.
        self._streets = _BY_STREET[: 0 if engine.geometry.is_square else 2, : self.stretch.shape[1]]
        self.unjudged = np.zeros((regions + cells + len(self._streets), 2), np.int64)
        by_region, self._by_cell = np.split(self.stretch, [regions])
        labels = triangles.region_labels(shape, engine.geometry.lead)
        engine.watch(every, engine.regions(labels, regions), by_region)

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
        self._start = step - (step - first) % _LONGEST_STRETCH
        return min(self._start + _LONGEST_STRETCH, last)

    def look(self) -> None:
        engine = self._engine
        watched = len(range(self._start + -self._start % self._every, engine.time, self._every))
        if watched:
            engine.add_last_counts(self._cells, self._by_cell)
        judged = np.concatenate([self.stretch, self._streets * self.stretch[triangles.LEAD_INS]])
        # One site has no pattern to lose, and its current with full queues is an exact check.
        jammed = finds_jam(judged, self.unjudged, self._share) and engine.geometry.area > 1
        if jammed and not self.jam_time:
            self.jam_time[...], self.ends_the_run = engine.time, self._stops
        block = self._blocks.at(engine.time)
        if block >= 0:
            self.counts[block] += self.stretch
            self.watched[block] += watched
            if self.ends_the_run:
                self.counts[block] = self.watched[block] = 0
        self.stretch.fill(0)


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
