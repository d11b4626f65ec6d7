"""How far into the square the N particles get before they are no longer blocked."""

import numpy as np

from .._engines.lattice import Lattice
from .._engines.loop import Blocks, Observer, Schedule, first_from
from .._engines.tally import NO_REGION, NORTH_ATTEMPTS, NORTH_BLOCKED
from .errors import Estimate, jackknife
from .triangles import Shape

_FADED = np.exp(-1)
_WINDOW = 0.25  # of the length, on either side. A power law bends within it, which adds under 3%.


def layer_rows(shape: Shape) -> int:
    return min(shape) // 4


def layer_labels(shape: Shape) -> np.ndarray:
    """A region for each of the first rows. With m the shorter side, they hold x ≥ m/2, so x − y > m/4."""
    labels, rows = np.full(shape, NO_REGION, np.int16), layer_rows(shape)
    labels[:rows, -(-min(shape) // 2) :] = np.arange(rows)[:, None]
    return labels


class EntranceWatch(Observer):
    """Counts the engine's last watched step by row, after every `interval` measured steps.

    Somebody else must make the engine watch a step at least that often, as `FlowWatch` does.
    """

    def __init__(self, engine: Lattice, schedule: Schedule, blocks: int, interval: int) -> None:
        self._engine, self._blocks = engine, Blocks(schedule, blocks)
        self._times = range(schedule.warmup + interval, schedule.end + 1, interval)
        shape = engine.geometry.shape
        self._rows = engine.regions(layer_labels(shape), layer_rows(shape))
        self.counts = engine.new_counts(blocks, layer_rows(shape))

    def next_look(self, time: int) -> int:
        return first_from(self._times, time)

    def look(self) -> None:
        self._engine.add_last_counts(self._rows, self.counts[self._blocks.at(self._engine.time)])

    def northbound(self) -> np.ndarray:
        """[block, row, attempts or blocked attempts]"""
        return self.counts[..., [NORTH_ATTEMPTS, NORTH_BLOCKED]]


def blocked_share(counts: np.ndarray) -> np.ndarray:
    return counts[..., 1] / counts[..., 0]


def _relative_share(counts: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        share = blocked_share(counts)
        return share / share[..., :1]


def penetration_length(batches: np.ndarray) -> Estimate:
    """The row at which the blocked share has fallen to 1/e of the first row's. NaN if that is not seen.

    The first row below that level would come too early in a noisy curve, so an exponential is fitted there.
    """
    # Noise lifts as many rows above the level as it pushes below.
    above = np.count_nonzero(_relative_share(batches.sum(axis=0)) > _FADED)
    rows = np.arange(round((1 - _WINDOW) * (above - 1)), round((1 + _WINDOW) * (above - 1)) + 2)
    if rows[0] < 0 or rows[-1] >= batches.shape[1]:
        return Estimate(np.nan, np.nan)
    centred = rows - rows.mean()

    def crossing(sums: np.ndarray) -> np.ndarray:
        height = np.log(_relative_share(sums)[..., rows] / _FADED)
        slope = height @ centred / np.sum(centred**2)
        return np.where(slope < 0, rows.mean() - height.mean(axis=-1) / slope, np.nan)

    length = jackknife(batches, crossing)
    return length if rows[0] - 1 <= length.value <= rows[-1] + 1 else Estimate(np.nan, np.nan)


def blocked_beyond(counts: np.ndarray) -> np.ndarray:
    """The blocked share in the upper half of the rows, which lie in the triangle, over the first row's."""
    upper = counts[..., counts.shape[-2] // 2 :, :].sum(axis=-2)
    return blocked_share(upper) / blocked_share(counts[..., 0, :])
