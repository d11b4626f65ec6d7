"""Observers of the open crossing: its flow and jams, and a snapshot."""

import numpy as np

from .._engines.crossing import Crossing
from .._engines.loop import NO_MORE, Blocks, Observer, Schedule, first_from
from .._model import EAST, NORTH
from . import triangles
from .jams import finds_jam

_BLOCKS = 32
_LONGEST_STRETCH = 128  # steps between looks at jams and at the coarse map


class FlowWatch(Observer):
    """Counts attempts and blocked attempts in one step out of `every`, and ends the run at a jam.

    It also looks after every `interval` measured steps. An observer that comes after it, and samples at
    those times, therefore never sees a jam that has been found. The block of a jam stays empty.
    """

    def __init__(self, engine: Crossing, schedule: Schedule, every: int, interval: int) -> None:
        self._engine, self._blocks = engine, Blocks(schedule, _BLOCKS)
        self._warmup, self._every, self._interval = schedule.warmup, every, interval
        self._start = 0  # of the stretch that is being counted
        regions, cells = len(triangles.REGIONS), (len(triangles.cell_edges(engine.M)) - 1) ** 2
        # The regions' rows come first, and then those of the map's cells.
        self.counts = np.zeros((_BLOCKS, regions + cells, 4), np.int64)
        self.watched = np.zeros(_BLOCKS, np.int64)
        self.stretch = np.zeros((regions + cells, 4), np.int64)
        self.unjudged = np.zeros((regions + cells, 2), np.int64)
        by_region, self._by_cell = np.split(self.stretch, [regions])
        engine.watch(
            every, engine.regions(triangles.region_labels(engine.M, engine.lead), regions), by_region
        )
        self._cells = engine.regions(triangles.cell_labels(engine.M), cells)

    def next_look(self, time: int) -> int:
        # Stretches start anew at the edge of each block and of each interval.
        step = max(time, 1) - 1
        block = self._blocks.at(step + 1)
        if block == _BLOCKS:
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
        # One site has no pattern to lose, and its current with full queues is an exact check.
        self.ends_the_run = finds_jam(self.stretch, self.unjudged) and engine.M > 1
        if (block := self._blocks.at(engine.time)) >= 0:
            self.counts[block] += self.stretch
            self.watched[block] += watched
            if self.ends_the_run:
                self.counts[block] = self.watched[block] = 0
        self.stretch.fill(0)


class Snapshot(Observer):
    """The square at one time, as bits[species, y, x // 8]. `time` is 0 until it has looked."""

    def __init__(self, engine: Crossing, at: int | None) -> None:
        self._engine, self._times = engine, [] if at is None else [at]
        self.bits, self.time = np.zeros((2, engine.M, -(-engine.M // 8)), np.uint8), np.array(0, np.int64)

    def next_look(self, time: int) -> int:
        return first_from(self._times, time)

    def look(self) -> None:
        square, self.time[...] = self._engine.square(), self._engine.time
        for bits, species in zip(self.bits, (EAST, NORTH), strict=True):
            bits[:] = np.packbits(square == species, axis=1)
