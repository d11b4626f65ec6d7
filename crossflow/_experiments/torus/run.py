"""One run on the torus."""

from bisect import bisect_right
from typing import Any

import numpy as np

from ..._engines.catalogue import new_torus
from ..._engines.loop import Blocks, Observer, Schedule, first_from
from ..._engines.torus import Torus
from ..._measure.errors import merged
from ..._model import EAST, NORTH
from ..runner import Runner
from . import TorusPoint

JAMMED_VELOCITY = 0.5
_BLOCKS, _ORDER_TIMES, _ORDER_RANGE, _RIDGE_ROW = 8, 30, range(1, 5), 16
_JAM_INTERVAL = 128  # steps


def _signs(square: np.ndarray) -> np.ndarray:
    return (square == EAST).astype(np.int8) - (square == NORTH)


def _ridge_row(M: int) -> int:
    return min(_RIDGE_ROW, M // 4)


def order_sums(square: np.ndarray) -> np.ndarray:
    """The numerator and denominator of the stripe order, in bands that run along the stripes."""
    s, M = _signs(square), len(square)
    products = s * sum(np.roll(s, (-r, r), axis=(0, 1)) for r in _ORDER_RANGE)
    diagonal = (np.add.outer(np.arange(M), np.arange(M)) % M).ravel()
    sums = [np.bincount(diagonal, terms.ravel()) for terms in (products, len(_ORDER_RANGE) * s * s)]
    return merged(np.column_stack(sums), _BLOCKS).astype(np.int64)


def pattern_sums(square: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The raw columns `pairs` and `spectrum`, from one lattice."""
    M, power = len(square), np.abs(np.fft.rfft2(_signs(square))) ** 2
    sums = np.rint(np.fft.irfft2(power, square.shape)).astype(np.int64)
    dy = _ridge_row(M)
    dx = np.arange(-2 * dy, 1)
    # Shorter waves are the grain within a stripe: under alternating parallel that is a chessboard.
    spectrum = np.rint(power.diagonal()[1 : M // 4 + 1]).astype(np.int64)
    return np.array([sums[dy, dx], sums[dx, dy]]), spectrum


class _OrderWatch(Observer):
    def __init__(self, torus: Torus, schedule: Schedule) -> None:
        self._torus = torus
        self.times = sorted({0, *np.rint(np.geomspace(1, schedule.end, _ORDER_TIMES)).astype(int).tolist()})
        self.sums = np.zeros((len(self.times), _BLOCKS, 2), np.int64)

    def next_look(self, time: int) -> int:
        return first_from(self.times, time)

    def look(self) -> None:
        self.sums[self.times.index(self._torus.time)] = order_sums(self._torus.square())


class _PatternWatch(Observer):
    def __init__(self, torus: Torus, blocks: Blocks) -> None:
        self._torus, self.times = torus, blocks.edges[1:]
        self.pairs = np.zeros((len(self.times), 2, 2 * _ridge_row(torus.M) + 1), np.int64)
        self.spectrum = np.zeros((len(self.times), torus.M // 4), np.int64)

    def next_look(self, time: int) -> int:
        return first_from(self.times, time)

    def look(self) -> None:
        block = self.times.index(self._torus.time)
        self.pairs[block], self.spectrum[block] = pattern_sums(self._torus.square())


class _HopWatch(Observer):
    """Counts the hops of E, the hops of N and the attempts of either, and ends the run at a jam."""

    def __init__(self, torus: Torus, blocks: Blocks) -> None:
        self._torus, self._blocks = torus, blocks
        self.hops = np.zeros((len(blocks.edges) - 1, 3), np.int64)
        # The totals at the last look, and at the last judgement.
        self.counted, self.judged = np.zeros(3, np.int64), np.zeros(3, np.int64)

    def next_look(self, time: int) -> int:
        return min(time + -time % _JAM_INTERVAL, first_from(self._blocks.edges, time))

    def look(self) -> None:
        time = self._torus.time
        totals = np.array([*self._torus.hops.tolist(), time * self._torus.numbers[0]])
        if (block := self._blocks.at(time)) >= 0:
            self.hops[block] += totals - self.counted
        self.counted[:] = totals
        if time % _JAM_INTERVAL == 0 or time == self._blocks.edges[-1]:
            east, north, attempts = (totals - self.judged).tolist()
            self.ends_the_run = min(east, north) < JAMMED_VELOCITY * attempts
            self.judged[:] = totals


def simulate(point: TorusPoint, rng: np.random.Generator, runner: Runner) -> dict[str, Any]:
    torus, schedule = new_torus(point.update, point.M, point.rho, rng), Schedule(point.warmup, point.steps)
    blocks = Blocks(schedule, min(_BLOCKS, point.steps))
    order, pattern, flow = (
        _OrderWatch(torus, schedule),
        _PatternWatch(torus, blocks),
        _HopWatch(torus, blocks),
    )
    runner.run(torus, {"order": order, "pattern": pattern, "flow": flow}, schedule)

    orders, patterns = (bisect_right(watch.times, torus.time) for watch in (order, pattern))
    # With no finished block, these two are stored flat.
    pairs, spectrum = (
        sums[:patterns] if patterns else np.zeros(0, np.int64) for sums in (pattern.pairs, pattern.spectrum)
    )
    return {
        "jammed": flow.ends_the_run,
        "hops": flow.hops,
        "pairs": pairs,
        "spectrum": spectrum,
        "order_times": np.array(order.times[:orders]),
        "order_sums": order.sums[:orders],
        "snapshot": torus.square(),
        "snapshot_time": torus.time,
    }
