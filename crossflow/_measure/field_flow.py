"""The flow of the mean field, summed as the particles' is, so that `triangles` gives its angles."""

import numpy as np

from .._engines.fields import Fields
from .._engines.loop import Blocks, Observer, Schedule, first_from
from .._engines.tally import EAST_ATTEMPTS, EAST_BLOCKED, NORTH_ATTEMPTS, NORTH_BLOCKED
from .._jit.compiler import kernel
from . import triangles

BLOCKS = 32
_INTERVAL = 8  # steps; the sums change slowly, and cost more than a step
_RANGE_INTERVAL = 128


@kernel
def _add_sums(fields: np.ndarray, stretches: np.ndarray, sums: np.ndarray) -> None:
    for index in range(len(stretches)):
        region, y, first, last = stretches[index]
        east = east_blocked = north = north_blocked = 0.0
        for x in range(first + 1, last + 1):
            e, n = fields[0, y + 1, x], fields[1, y + 1, x]
            east, east_blocked = east + e, east_blocked + e * fields[1, y + 1, x + 1]
            north, north_blocked = north + n, north_blocked + n * fields[0, y + 2, x]
        sums[region, EAST_ATTEMPTS] += east
        sums[region, EAST_BLOCKED] += east_blocked
        sums[region, NORTH_ATTEMPTS] += north
        sums[region, NORTH_BLOCKED] += north_blocked


def _stretches(shape: triangles.Shape) -> np.ndarray:
    """The region, y, and range of x of each stretch of a row that lies in one region."""
    labels = triangles.region_labels(shape, 1)[1:, 1:]
    y, first = np.nonzero(np.diff(labels, prepend=-1))
    last = np.append(first[1:], 0)
    return np.column_stack([labels[y, first], y, first, np.where(last, last, shape[1])])


class FieldFlow(Observer):
    """Sums each density, as attempts, and its product with the other one ahead, as blocked attempts."""

    def __init__(self, engine: Fields, schedule: Schedule) -> None:
        self._engine, self._blocks = engine, Blocks(schedule, BLOCKS)
        self._stretches = _stretches(engine.geometry.shape)
        interval = min(_INTERVAL, max(1, schedule.steps // BLOCKS))
        self._times = range(schedule.warmup + interval, schedule.end + 1, interval)
        self.sums = np.zeros((BLOCKS, len(triangles.REGIONS), 4))
        self.samples = np.zeros(BLOCKS, np.int64)

    def next_look(self, time: int) -> int:
        return first_from(self._times, time)

    def look(self) -> None:
        block = self._blocks.at(self._engine.time)
        _add_sums(self._engine.bordered, self._stretches, self.sums[block])
        self.samples[block] += 1


class RangeWatch(Observer):
    """Ends the run soon after a density has left [0, 1]. The engine knows the very step."""

    def __init__(self, engine: Fields) -> None:
        self._engine = engine

    def next_look(self, time: int) -> int:
        return time + -time % _RANGE_INTERVAL

    def look(self) -> None:
        self.ends_the_run = self._engine.left_at > 0
