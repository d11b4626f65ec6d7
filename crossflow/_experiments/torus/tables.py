"""Averages over the runs of the torus that did not jam."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..._engines.loop import Blocks, Schedule
from ..._measure.continued import continued_values
from ..._measure.errors import Batches, jackknife
from ..._store.record import Record
from ..findings import Rows
from . import TorusPoint


def pattern_tilt(pairs: np.ndarray) -> np.ndarray:
    """Δθ from the summit of the ridge, smoothed over one site, in the lattice and its mirror image.

    The open crossing's estimator takes the ridge's centroid between two zeros. On a torus the ridge is one
    site wide, and that centroid jumps whenever a neighbour changes sign.
    """
    row = pairs.shape[-1] // 2
    offsets, ridge = np.arange(-row, row + 1), np.maximum(pairs, 0)
    summit = np.zeros(ridge.shape[:-1])  # not the highest point, which may be on the next stripe
    for _ in range(200):  # Each move to the local mean is a step uphill.
        weights = ridge * np.exp(-((offsets - summit[..., None]) ** 2) / 2)
        summit = weights @ offsets / weights.sum(axis=-1)
    angle, mirrored = np.degrees(np.arctan(1 - summit / row)).T
    return (angle - mirrored) / 2


def wavelength(spectrum: np.ndarray, M: int) -> np.ndarray:
    """From the mean number of stripes. The spectrum is too broad for its peak to have an honest error."""
    stripes = spectrum @ np.arange(1, spectrum.shape[1] + 1) / spectrum.sum(axis=1)
    return M / (np.sqrt(2) * stripes)


def _order(sums: np.ndarray) -> np.ndarray:
    return sums[..., 0] / sums[..., 1]


def _velocity(hops: np.ndarray) -> np.ndarray:
    return hops[..., :2].mean(axis=-1) / hops[..., 2]


# For each column, the raw sums that it comes from, and its estimator, which also takes M.
_ESTIMATORS: dict[str, tuple[str, Callable[[np.ndarray, int], np.ndarray]]] = {
    "dtheta": ("hops", lambda hops, _: np.degrees(np.arctan2(hops[:, 0], hops[:, 1])) - 45),
    "dtheta_pattern": ("pairs", lambda pairs, _: pattern_tilt(pairs)),
    "wavelength": ("spectrum", wavelength),
    "velocity": ("hops", lambda hops, _: _velocity(hops)),
    "order": ("order_sums", lambda sums, _: _order(sums[:, -1])),
}


class _FreeRuns:
    """A run keeps the pattern that it falls into, so whole runs are the batches when there are several."""

    def __init__(self, M: int) -> None:
        self.M, self.count, self.last = M, 0, dict[str, Any]()
        self._totals = {raw: Batches() for raw, _ in _ESTIMATORS.values()}

    def add(self, run: Record) -> None:
        self.count += 1
        self.last = {**run.data, "order_sums": run.data["order_sums"].swapaxes(0, 1)}
        for raw, totals in self._totals.items():
            totals.add([self.last[raw].sum(axis=0)])

    def estimate(
        self, name: str, raw: str, estimator: Callable[[np.ndarray, int], np.ndarray]
    ) -> dict[str, Any]:
        if not self.count:
            return {name: None, f"{name}_err": None}
        batches = self._totals[raw].array() if self.count > 1 else self.last[raw].astype(float)
        value, error = jackknife(batches, lambda sums: estimator(sums, self.M))
        return {name: value, f"{name}_err": error}


def _continued(point: TorusPoint, runs: Sequence[Record]) -> dict[str, Any]:
    edges = Blocks(Schedule(point.warmup, point.steps), len(runs[0].data["hops"])).edges
    sums = ((run.data["hops"], run.data["jam_time"]) for run in runs)
    return continued_values(sums, edges, lambda hops: _velocity(hops)[..., None], ["velocity"])


def point_rows(point: TorusPoint, runs: Sequence[Record]) -> Iterator[Rows]:
    free = _FreeRuns(point.M)
    for run in runs:
        if not run.data["jammed"]:
            free.add(run)
    row = {"n_runs": len(runs), "n_jammed": len(runs) - free.count, "errors_reliable": free.count > 1}
    for name, (raw, estimator) in _ESTIMATORS.items():
        row |= free.estimate(name, raw, estimator)
    yield Rows("torus", point, row)
    if point.on_jam == "continue":
        yield Rows("torus_continued", point, _continued(point, runs))
    if free.count:
        history = free.estimate("order", "order_sums", lambda sums, _: _order(sums))
        yield Rows("torus_order", point, {"t": free.last["order_times"], **history})
