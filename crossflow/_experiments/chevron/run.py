"""One run of the open crossing."""

from itertools import pairwise
from typing import Any

import numpy as np

from ..._engines.catalogue import new_crossing
from ..._measure import triangles
from ..._measure.jams import finds_jam
from ..._measure.pairs import PairCounter
from ..._model import EAST, NORTH, Update
from ..spec import Progress
from . import ChevronPoint

_COUNT_BLOCKS, _PAIR_BLOCKS = 32, 8
# Steps between looks at the coarse map, at jams and at the progress bar.
_CHUNK = 128
# Steps between samples of the pattern, over M. The faster engine can afford fewer.
_PATTERN_INTERVAL = {Update.FROZEN_SHUFFLE: 1, Update.ALTERNATING_PARALLEL: 4}
_SHORTEST_PATTERN_INTERVAL, _LEAST_PATTERN_SAMPLES = 256, 16


class _WatchedCrossing:
    """An engine, with what has been seen of it so far."""

    def __init__(self, point: ChevronPoint, rng: np.random.Generator, progress: Progress) -> None:
        self.point, self.progress = point, progress
        self.engine = new_crossing(point.update, point.M, point.lead, (point.alpha, point.alpha_north), rng)
        cells = (len(triangles.cell_edges(point.M)) - 1) ** 2
        self._regions = self.engine.regions(
            triangles.region_labels(point.M, point.lead), len(triangles.REGIONS)
        )
        self._cells = self.engine.regions(triangles.cell_labels(point.M), cells)
        # The regions' rows come first, and then the cells'.
        self.counts = np.zeros((len(triangles.REGIONS) + cells, 4), np.int64)
        self._chunk_counts = np.zeros_like(self.counts)
        self._unjudged = np.zeros((len(self.counts), 2), np.int64)
        self.jammed = False
        self.snapshot: dict[str, Any] = {}

    def take_snapshot(self) -> None:
        square = self.engine.square()
        bits = np.array([np.packbits(square == species, axis=1) for species in (EAST, NORTH)])
        self.snapshot = {"snapshot": bits, "snapshot_time": self.engine.time}

    def watched_steps(self, start: int, stop: int) -> int:
        every = self.point.measure_every
        return len(range(start + -start % every, stop, every))

    def run_until(self, time: int) -> None:
        point, engine, counts = self.point, self.engine, self._chunk_counts
        by_region, by_cell = counts[: len(triangles.REGIONS)], counts[len(triangles.REGIONS) :]
        while engine.time < time and not self.jammed:
            start, stop = engine.time, min(time, engine.time + _CHUNK)
            counts.fill(0)
            if point.snapshot_at is not None and start < point.snapshot_at <= stop:
                engine.advance(point.snapshot_at - start, point.measure_every, self._regions, by_region)
                self.take_snapshot()
            engine.advance(stop - engine.time, point.measure_every, self._regions, by_region)
            if self.watched_steps(start, stop):
                engine.add_last_counts(self._cells, by_cell)
            self.counts += counts
            # One site has no pattern to lose, and its current with full queues is an exact check.
            self.jammed = finds_jam(counts, self._unjudged) and point.M > 1
            self.progress(stop / (point.warmup + point.steps))


def simulate(point: ChevronPoint, rng: np.random.Generator, progress: Progress) -> dict[str, Any]:
    crossing, pair_counter = _WatchedCrossing(point, rng, progress), PairCounter(point.M)
    counts = np.zeros((_COUNT_BLOCKS, *crossing.counts.shape), np.int64)
    watched = np.zeros(_COUNT_BLOCKS, np.int64)
    pairs = np.zeros((_PAIR_BLOCKS, *pair_counter.shape), np.int64)
    particles, samples = np.zeros((_PAIR_BLOCKS, 2, 2), np.int64), np.zeros(_PAIR_BLOCKS, np.int64)
    interval = max(_SHORTEST_PATTERN_INTERVAL, _PATTERN_INTERVAL[point.update] * point.M)
    interval = max(1, min(interval, point.steps // _LEAST_PATTERN_SAMPLES))

    crossing.run_until(point.warmup)
    edges = [point.warmup + point.steps * block // _COUNT_BLOCKS for block in range(_COUNT_BLOCKS + 1)]
    for block, (start, stop) in enumerate(pairwise(edges)):
        crossing.counts.fill(0)
        pair_block = block * _PAIR_BLOCKS // _COUNT_BLOCKS
        for time in range(start + interval - (start - point.warmup) % interval, stop + 1, interval):
            crossing.run_until(time)
            if crossing.jammed:
                break
            pair_counter.add(crossing.engine.square(), pairs[pair_block], particles[pair_block])
            samples[pair_block] += 1
        crossing.run_until(stop)
        if crossing.jammed:
            break
        counts[block], watched[block] = crossing.counts, crossing.watched_steps(start, stop)
    if not crossing.snapshot:
        crossing.take_snapshot()

    by_region, by_cell = np.split(counts, [len(triangles.REGIONS)], axis=1)
    total = by_region.sum(axis=0)
    measured = {} if crossing.jammed else triangles.flow(total, watched.sum(), point.M)
    return {
        **{name: measured.get(name) for name in ("dtheta_lower", "dtheta_upper", "dtheta0", "current")},
        "jammed": crossing.jammed,
        "jam_time": crossing.engine.time if crossing.jammed else None,
        "counts": by_region,
        "watched_steps": watched,
        "map_counts": by_cell.sum(axis=0),
        "pairs": pairs,
        "pair_particles": particles,
        "pair_samples": samples,
        **crossing.snapshot,
    }
