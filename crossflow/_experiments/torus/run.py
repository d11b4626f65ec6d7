"""One run on the torus."""

from bisect import bisect_right
from typing import Any

import numpy as np

from ..._engines.catalogue import random_lattice
from ..._engines.lattice import Lattice
from ..._engines.loop import Blocks, Observer, Schedule, first_from
from ..._measure import triangles
from ..._measure.crossing import LEAST_ATTEMPTS, STANDSTILL, gridlock_time
from ..._measure.torus_stripes import BANDS, order_sums, pattern_sums, ridge_row, tilted_sums
from ..shared.runs import Runner
from . import TorusPoint

_JAMMED_VELOCITY = 0.5  # over that of a lone particle
_BLOCKS, _ORDER_TIMES = 8, 30
_JAM_INTERVAL = 128  # steps
_WATCH_EVERY = 7  # steps; a prime, for the sake of a rule with a period


class _OrderWatch(Observer):
    """Takes the stripe order at times that are evenly spaced in ln t."""

    def __init__(self, torus: Lattice, schedule: Schedule) -> None:
        self._torus = torus
        self.times = sorted({0, *np.rint(np.geomspace(1, schedule.end, _ORDER_TIMES)).astype(int).tolist()})
        self.sums = np.zeros((len(self.times), BANDS, 2), np.int64)

    def next_look(self, time: int) -> int:
        return first_from(self.times, time)

    def look(self) -> None:
        self.sums[self.times.index(self._torus.time)] = order_sums(self._torus.square())


class _PatternWatch(Observer):
    """Takes the sums for the tilt and the wavelength at the end of each block."""

    def __init__(self, torus: Lattice, blocks: Blocks, is_symmetric: bool) -> None:
        self._torus, self.times, count = torus, blocks.edges[1:], len(blocks.edges) - 1
        self.spectrum = np.zeros((count, min(torus.geometry.shape) // 4), np.int64)
        self._sums = pattern_sums if is_symmetric else tilted_sums
        if is_symmetric:
            self.pairs = np.zeros((count, 2, 2 * ridge_row(torus.geometry.M) + 1), np.int64)
            self._tilts: np.ndarray = self.pairs
        else:
            self.wave_vector = np.zeros((count, 2))
            self._tilts = self.wave_vector

    def next_look(self, time: int) -> int:
        return first_from(self.times, time)

    def look(self) -> None:
        block = self.times.index(self._torus.time)
        self._tilts[block], self.spectrum[block] = self._sums(self._torus.square())


class _HopWatch(Observer):
    """Counts the hops of E, the hops of N and the attempts of E, and finds the first jam."""

    def __init__(self, torus: Lattice, blocks: Blocks, point: TorusPoint) -> None:
        self._torus, self._blocks, self._stops = torus, blocks, point.on_jam == "stop"
        self._particles, p = point.particles, point.hop_probability
        # A few attempts can fail by chance alone, unless free flow blocks nobody.
        ends_unblocked = point.is_symmetric and not torus.dynamics.is_noisy
        self._least_attempts = _JAM_INTERVAL if ends_unblocked else LEAST_ATTEMPTS / p
        self.hops = np.zeros((len(blocks.edges) - 1, 3), np.int64)
        self.jam_time = np.array(0, np.int64)
        # The totals at the last look, and at the last test for a jam.
        self.counted, self.judged = self._totals(), self._totals()

    def _is_jammed(self, hops: np.ndarray, attempts: np.ndarray) -> bool:
        """Judge the time since the last test, from the hops and attempts of E and N in it."""
        return bool(np.any(hops < _JAMMED_VELOCITY * self._torus.dynamics.hop_probability * attempts))

    def _totals(self) -> np.ndarray:
        return np.array([*self._torus.travelled(), self._torus.time * self._particles[0]])

    def next_look(self, time: int) -> int:
        return min(time + -time % _JAM_INTERVAL, first_from(self._blocks.edges, time))

    def look(self) -> None:
        time, totals = self._torus.time, self._totals()
        block = self._blocks.at(time)
        if block >= 0:
            self.hops[block] += totals - self.counted
        self.counted[:] = totals
        *hops, attempts_east = (totals - self.judged).tolist()
        attempts = [attempts_east // self._particles[0] * count for count in self._particles]
        is_due = time % _JAM_INTERVAL == 0 or time == self._blocks.edges[-1]
        if is_due and min(attempts) >= self._least_attempts:
            self.judged[:] = totals
            if not self.jam_time and self._is_jammed(np.array(hops), np.array(attempts)):
                self.jam_time[...] = time
                self.ends_the_run = self._stops


class _RuleHopWatch(_HopWatch):
    """The same under a rule, which may slow particles on purpose, or stop one species at a time.

    So a jam needs a species that is blocked in most of its attempts, or all to stand still, and for long.
    """

    def __init__(self, torus: Lattice, blocks: Blocks, point: TorusPoint) -> None:
        super().__init__(torus, blocks, point)
        self._least_attempts = max(self._least_attempts, gridlock_time(torus.dynamics) * min(point.particles))
        self.unjudged = torus.new_counts(1)
        torus.watch(_WATCH_EVERY, torus.regions(np.zeros(torus.geometry.shape, np.int16), 1), self.unjudged)

    def _is_jammed(self, hops: np.ndarray, attempts: np.ndarray) -> bool:
        most_blocked = (1 - _JAMMED_VELOCITY) * triangles.attempts(self.unjudged)
        is_blocked = triangles.blocked(self.unjudged) > most_blocked
        stands_still = abs(hops) < STANDSTILL * self._torus.dynamics.hop_probability * attempts
        self.unjudged.fill(0)
        return bool(is_blocked.any() or stands_still.all())


def simulate(point: TorusPoint, rng: np.random.Generator, runner: Runner) -> dict[str, Any]:
    torus = random_lattice(runner.dynamics(point), point.densities, rng)
    schedule = Schedule(point.warmup, point.steps)
    blocks = Blocks(schedule, min(_BLOCKS, point.steps))
    stops = point.on_jam == "stop"
    order, pattern = _OrderWatch(torus, schedule), _PatternWatch(torus, blocks, point.is_symmetric)
    flow = (_RuleHopWatch if point.has_rule else _HopWatch)(torus, blocks, point)
    runner.run(torus, {"order": order, "pattern": pattern, "flow": flow}, schedule)

    orders, patterns = (bisect_right(watch.times, torus.time) for watch in (order, pattern))
    return {
        "jammed": bool(flow.jam_time),
        "hops": flow.hops,
        # With no finished block, these are stored flat.
        **{name: sums[:patterns] if patterns else sums.ravel()[:0] for name, sums in pattern.state().items()},
        "order_times": np.array(order.times[:orders]),
        "order_sums": order.sums[:orders],
        "snapshot": torus.square(),
        "snapshot_time": torus.time,
        **({} if stops else {"jam_time": int(flow.jam_time) or None}),
    }
