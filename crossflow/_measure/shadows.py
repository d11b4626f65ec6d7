"""How the lower triangle's particles line up along the stripes, and how long their shadows survive.

A particle's shadow is the line of sites that it has cleared of the other species. A dot marks one such site,
and moves up with the northbound flow. As in docs/experiments/crowd.md, s = E − N, and S(d) is the share of
dots that are left after d steps.
"""

import numpy as np

from .._engines.lattice import Lattice
from .._engines.loop import NO_MORE, Observer, Schedule
from .._model import EAST, NORTH
from . import triangles
from .triangles import Triangle

# What `order_sums` counts, and the columns that `order` makes of those sums.
ORDER_SUMS = "sites", "E", "N", "E with an E at (x − 1, y + 1)", "N with an N there", "s·s for r = 1 to 4"
ORDER = "alignment_east", "alignment_north", "alignment_excess", "contrast"
_CONTRAST_RANGE = 4
_MOST_BLOCKS = 12
# Reading the lattice costs as much as thirty of the fastest steps. So it is read in one step out of this
# many, and each reading serves the dots of several starts, with a bit for each.
_STEPS_PER_READING, _MOST_STARTS = 28, 8


def order_sums(square: np.ndarray, triangle: Triangle, inside: np.ndarray) -> np.ndarray:
    """The counts that ORDER_SUMS names, in one lattice. `inside` is `triangle.sites()`.

    The first site of a pair lies in the triangle, and the second anywhere in the crossing.
    """

    def moved(r: int) -> np.ndarray:
        return square[triangle._replace(x=triangle.x - r, y=triangle.y + r).box]

    here = [(moved(0) == species) & inside for species in (EAST, NORTH)]
    pairs = np.zeros((_CONTRAST_RANGE, 2, 2), np.int64)  # [r − 1, species here, species there]
    for r in range(_CONTRAST_RANGE):
        there = [moved(r + 1) == species for species in (EAST, NORTH)]
        pairs[r] = [[np.count_nonzero(first & second) for second in there] for first in here]
    products = np.sum(pairs * [[1, -1], [-1, 1]])
    return np.array([*map(np.count_nonzero, [inside, *here]), *pairs[0].diagonal(), products])


def order(sums: np.ndarray) -> np.ndarray:
    """The values that ORDER names, from sums of `order_sums`. Both lie along the last axis."""
    sites, east, north, east_pairs, north_pairs, products = np.moveaxis(sums.astype(float), -1, 0)
    of_east, of_north = east_pairs * sites / east**2, north_pairs * sites / north**2
    contrast = products / (_CONTRAST_RANGE * (east + north))
    return np.stack([of_east, of_north, of_east - of_north, contrast], axis=-1)


def reach(shape: triangles.Shape) -> int:
    """D, the steps for which a dot is followed. It then is still on its own side of the diagonal."""
    return min(shape) // 8


class ShadowWatch(Observer):
    """Puts a dot on each E particle of the triangle, and moves the dots up by a row in each step.

    A dot is lost once an N particle stands on it. The run is cut into rounds. A round puts new dots in
    each of its first few steps, its starts, and follows them all. Each start has a bit in `dots`. The round's
    first lattice is also added to order[block].
    """

    def __init__(self, engine: Lattice, schedule: Schedule) -> None:
        self._engine, self._reach = engine, reach(engine.geometry.shape)
        # No dot may leave through the north edge, which the triangle of a wide rectangle touches.
        self._triangle = triangles.lower(engine.geometry.shape, top_margin=self._reach)
        self._inside = self._triangle.sites()
        self._starts = min(_MOST_STARTS, self._reach)
        self._length = self._reach + self._starts - 1  # the steps of a round
        blocks = min(_MOST_BLOCKS, schedule.steps // self._length)
        self._per_block = max(1, round(schedule.steps / (blocks * _STEPS_PER_READING * self._length)))
        self._first, self._rounds = schedule.warmup, blocks * self._per_block
        self._period = schedule.steps // self._rounds
        # The frame moves up with the dots, so each later start lies a row lower in it.
        self.dots = np.zeros((self._triangle.height + self._starts - 1, self._triangle.width), np.uint8)
        self.changes = np.zeros((blocks, self._reach + 1), np.int64)  # in the number of dots, by their age
        self.order = np.zeros((blocks, len(ORDER_SUMS)), np.int64)

    def alive(self) -> np.ndarray:
        """[block, d]: the dots that are left after d steps."""
        return self.changes.cumsum(axis=1)

    def _latest_round(self, time: int) -> tuple[int, int]:
        """The number of the last round that began before `time`, and the steps since."""
        number, step = divmod(time - self._first - 1, self._period)
        return number, step + 1

    def next_look(self, time: int) -> int:
        if time <= self._first:
            return self._first
        number, step = self._latest_round(time)
        if step > self._length:
            number, time = number + 1, time + self._period - step
        return time if number < self._rounds else NO_MORE

    def _put_dots(self, square: np.ndarray, block: int, start: int) -> None:
        bottom = self._starts - 1 - start
        east = (square[self._triangle.box] == EAST) & self._inside
        self.dots[bottom : bottom + len(east)] |= east.view(np.uint8) * np.uint8(1 << start)
        self.changes[block, 0] += np.count_nonzero(east)

    def _lose_dots(self, square: np.ndarray, block: int, step: int) -> None:
        bottom = self._triangle.y - (self._starts - 1) + step
        north = square[bottom : bottom + len(self.dots), self._triangle.x :] == NORTH
        hit = np.flatnonzero(north & (self.dots[: len(north)] != 0))
        if len(hit):
            dots = self.dots.ravel()
            _, starts = np.nonzero(np.unpackbits(dots[hit, None], axis=1, bitorder="little"))
            ages = step - starts
            dots[hit] = 0
            np.subtract.at(self.changes[block], ages[ages <= self._reach], 1)

    def look(self) -> None:
        square = self._engine.square()
        number, step = self._latest_round(self._engine.time)
        if number >= 0 and step <= self._length:
            self._lose_dots(square, number // self._per_block, step)
            if step < self._starts:
                self._put_dots(square, number // self._per_block, step)
        # In a short run one round ends as the next begins.
        if step == self._period and number + 1 < self._rounds:
            block = (number + 1) // self._per_block
            self.dots.fill(0)
            self._put_dots(square, block, 0)
            self.order[block] += order_sums(square, self._triangle, self._inside)


def survival(alive: np.ndarray) -> np.ndarray:
    """S(d), from sums of `ShadowWatch.alive`."""
    return alive / alive[..., :1]


def loss_rate(alive: np.ndarray) -> np.ndarray:
    """−ln S(D)/D, the inverse of the shadow's length. Unlike that, it is finite in a batch with no loss."""
    return -np.log(survival(alive)[..., -1]) / (alive.shape[-1] - 1)
