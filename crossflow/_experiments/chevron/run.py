"""One run of the open crossing."""

import math
from typing import Any

import numpy as np

from ..._engines.catalogue import empty_lattice
from ..._engines.loop import Schedule
from ..._measure import triangles
from ..._measure.crossing import Snapshot, flow_watch
from ..._measure.pairs import PairWatch
from ..._model import Update
from ..shared.runs import Runner
from . import ChevronPoint

# Steps between samples of the pattern, over the side of a square of equal area. The faster engine can
# afford fewer.
_PATTERN_INTERVAL = {
    Update.FROZEN_SHUFFLE: 1,
    Update.ALTERNATING_PARALLEL: 4,
    Update.RANDOM_SHUFFLE: 1,
    Update.RANDOM_SEQUENTIAL: 1,
}
_SHORTEST_PATTERN_INTERVAL, _LEAST_PATTERN_SAMPLES = 256, 16


def _pattern_interval(point: ChevronPoint) -> int:
    side = math.isqrt(point.M * point.M_north)
    interval = max(_SHORTEST_PATTERN_INTERVAL, _PATTERN_INTERVAL[point.update] * side)
    return max(1, min(interval, point.steps // _LEAST_PATTERN_SAMPLES))


def simulate(point: ChevronPoint, rng: np.random.Generator, runner: Runner) -> dict[str, Any]:
    engine = empty_lattice(runner.dynamics(point), rng)
    schedule = Schedule(point.warmup, point.steps)
    interval = _pattern_interval(point)
    snapshot = Snapshot(engine, point.snapshot_at)
    flow = flow_watch(engine, schedule, point.measure_every, interval, stops=point.on_jam == "stop")
    pattern = PairWatch(engine, schedule, interval)
    runner.run(engine, {"snapshot": snapshot, "flow": flow, "pattern": pattern}, schedule)
    if not snapshot.time:
        snapshot.look()

    jammed = bool(flow.jam_time)
    by_region, by_cell = np.split(flow.counts, [len(triangles.REGIONS)], axis=1)
    measured = {} if jammed else triangles.flow(by_region.sum(axis=0), flow.watched.sum(), point.shape)
    return {
        **{name: measured.get(name) for name in ("dtheta_lower", "dtheta_upper", "dtheta0", "current")},
        "jammed": jammed,
        "jam_time": int(flow.jam_time) or None,
        "counts": by_region,
        "watched_steps": flow.watched,
        "map_counts": by_cell.sum(axis=0),
        "pairs": pattern.pairs,
        "pair_particles": pattern.particles,
        "pair_samples": pattern.samples,
        "snapshot": snapshot.bits,
        "snapshot_time": snapshot.time,
    }
