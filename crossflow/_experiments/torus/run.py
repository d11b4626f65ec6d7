"""One run on the torus."""

from bisect import bisect_right
from typing import Any

import numpy as np

from ..._engines.catalogue import random_torus
from ..._engines.lattice import Lattice
from ..._engines.loop import Blocks, Observer, Schedule, first_from
from ..._measure.jams import LEAST_ATTEMPTS
from ..runner import Runner
from . import TorusPoint
from .pattern import BANDS, order_sums, pattern_sums, ridge_row

JAMMED_VELOCITY = 0.5  # over that of a lone particle
_BLOCKS, _ORDER_TIMES = 8, 30
_JAM_INTERVAL = 128  # steps


class _OrderWatch(Observer):
    def __init__(self, torus: Lattice, schedule: Schedule) -> None:
        self._torus = torus
        self.times = sorted({0, *np.rint(np.geomspace(1, schedule.end, _ORDER_TIMES)).astype(int).tolist()})
        self.sums = np.zeros((len(self.times), BANDS, 2), np.int64)

    def next_look(self, time: int) -> int:
        return first_from(self.times, time)

    def look(self) -> None:
        self.sums[self.times.index(self._torus.time)] = order_sums(self._torus.square())


class _PatternWatch(Observer):
    def __init__(self, torus: Lattice, blocks: Blocks) -> None:
        self._torus, self.times = torus, blocks.edges[1:]
        self.pairs = np.zeros((len(self.times), 2, 2 * ridge_row(torus.M) + 1), np.int64)
        self.spectrum = np.zeros((len(self.times), torus.M // 4), np.int64)

    def next_look(self, time: int) -> int:
        return first_from(self.times, time)

    def look(self) -> None:
        block = self.times.index(self._torus.time)
        self.pairs[block], self.spectrum[block] = pattern_sums(self._torus.square())


class _HopWatch(Observer):
    """Counts the hops of E, the hops of N and the attempts of either, and finds the first jam."""

    def __init__(self, torus: Lattice, blocks: Blocks, stops: bool) -> None:
        self._torus, self._blocks, self._stops = torus, blocks, stops
        self._particles, p = np.count_nonzero(torus.square()) // 2, torus.rules.hop_probability
        self._jammed_velocity = JAMMED_VELOCITY * p
        # Under noise, a few attempts can fail by chance alone.
        self._least_attempts = LEAST_ATTEMPTS / p if torus.rules.is_noisy else 0
        self.hops, self.jam_time = np.zeros((len(blocks.edges) - 1, 3), np.int64), np.array(0, np.int64)
        # The totals at the last look, and at the last judgement.
        self.counted, self.judged = self._totals(), self._totals()

    def _totals(self) -> np.ndarray:
        return np.array([*self._torus.travelled(), self._torus.time * self._particles])

    def next_look(self, time: int) -> int:
        return min(time + -time % _JAM_INTERVAL, first_from(self._blocks.edges, time))

    def look(self) -> None:
        time, totals = self._torus.time, self._totals()
        if (block := self._blocks.at(time)) >= 0:
            self.hops[block] += totals - self.counted
        self.counted[:] = totals
        east, north, attempts = (totals - self.judged).tolist()
        if (time % _JAM_INTERVAL == 0 or time == self._blocks.edges[-1]) and attempts >= self._least_attempts:
            self.judged[:] = totals
            if min(east, north) < self._jammed_velocity * attempts and not self.jam_time:
                self.jam_time[...], self.ends_the_run = time, self._stops


def simulate(point: TorusPoint, rng: np.random.Generator, runner: Runner) -> dict[str, Any]:
    torus, schedule = random_torus(point.rules, point.rho, rng), Schedule(point.warmup, point.steps)
    blocks, stops = Blocks(schedule, min(_BLOCKS, point.steps)), point.on_jam == "stop"
    order, pattern = _OrderWatch(torus, schedule), _PatternWatch(torus, blocks)
    flow = _HopWatch(torus, blocks, stops)
    runner.run(torus, {"order": order, "pattern": pattern, "flow": flow}, schedule)

    orders, patterns = (bisect_right(watch.times, torus.time) for watch in (order, pattern))
    # With no finished block, these two are stored flat.
    pairs, spectrum = (
        sums[:patterns] if patterns else np.zeros(0, np.int64) for sums in (pattern.pairs, pattern.spectrum)
    )
    return {
        "jammed": bool(flow.jam_time),
        "hops": flow.hops,
        "pairs": pairs,
        "spectrum": spectrum,
        "order_times": np.array(order.times[:orders]),
        "order_sums": order.sums[:orders],
        "snapshot": torus.square(),
        "snapshot_time": torus.time,
        **({} if stops else {"jam_time": int(flow.jam_time) or None}),
    }
