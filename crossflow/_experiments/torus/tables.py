"""Averages over the runs of the torus that did not jam."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ..._engines.loop import Blocks, Schedule
from ..._measure.batching import FEWEST_EVENTS
from ..._measure.continued import continued_values
from ..._measure.drift import late_shift
from ..._measure.errors import Batches, jackknife
from ..._measure.transient import shows_transient
from ..._store.record import Record
from ..shared.findings import Rows
from .point import TorusPoint

_VELOCITIES = ["velocity", "v_east", "v_north"]
# In free flow without noise, one species is hardly ever blocked. The states beyond it move at about 2/3.
_CONGESTED_VELOCITY = 0.9
# The stripes' power, over that of particles placed at random. On a thin torus, the search for their
# direction finds as much by chance.
_LEAST_POWER, _THINNEST_PATTERN = 3, 32
# The last collisions take many laps to die out. Drifts below these shares of a value do not count.
_VELOCITY_ALLOWANCE, _ORDER_ALLOWANCE = 1e-3, 0.05
_LAPS_OF_MEMORY = 4
_SITES_PER_LAP = 8  # With p < 1 the wavelength grows for about M²/8 laps.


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


def wave_tilt(vectors: np.ndarray) -> np.ndarray:
    """Δθ from the wave vector, which is as far from the x axis as the stripes are from the vertical."""
    return np.degrees(np.arctan2(vectors[..., 1], vectors[..., 0])) - 45


def wavelength(spectrum: np.ndarray, shorter_side: int) -> np.ndarray:
    """From the mean number of stripes. The spectrum is too broad for its peak to have an honest error."""
    stripes = spectrum @ np.arange(1, spectrum.shape[1] + 1) / spectrum.sum(axis=1)
    return shorter_side / (np.sqrt(2) * stripes)


def _order(sums: np.ndarray) -> np.ndarray:
    return sums[..., 0] / sums[..., 1]


def _velocities(hops: np.ndarray) -> np.ndarray:
    """`_VELOCITIES` along the last axis, from the hops of E and N and then their attempts."""
    both = hops[..., :2].sum(axis=-1, keepdims=True) / hops[..., 2:].sum(axis=-1, keepdims=True)
    return np.concatenate([both, hops[..., :2] / hops[..., 2:]], axis=-1)


def _velocity(hops: np.ndarray) -> np.ndarray:
    return _velocities(hops)[..., 0]


def _tilt(hops: np.ndarray) -> np.ndarray:
    both, east, north = _velocities(hops).T
    return np.where(both > 0, np.degrees(np.arctan2(east, north)) - 45, np.nan)


def _hops(point: TorusPoint, run: Record) -> np.ndarray:
    hops, (east, north) = run.data["hops"], point.particles
    return np.column_stack([hops, hops[:, 2] // east * north]).astype(float)


def _sums(point: TorusPoint, run: Record) -> dict[str, np.ndarray]:
    """By block of time, or by band for the order. Unequal densities give s a mean, which is taken off."""
    east, north = point.particles
    offset = (east - north) ** 2 / point.dynamics.geometry.area / (east + north)
    order = run.data["order_sums"].swapaxes(0, 1)
    return {
        "hops": _hops(point, run),
        "tilt": run.data["pairs" if point.is_symmetric else "wave_vector"].astype(float),
        "spectrum": run.data["spectrum"].astype(float),
        "order": order - offset * order[..., 1:],
    }


class _FreeRuns:
    """A run keeps the pattern that it falls into, so whole runs are the batches when there are several."""

    def __init__(self, point: TorusPoint) -> None:
        self._point, self.count, self.order_times = point, 0, np.zeros(0)
        self._batches = {name: Batches() for name in ("hops", "tilt", "spectrum", "order")}

    def add(self, run: Record) -> None:
        self.count, self.order_times = self.count + 1, run.data["order_times"]
        for name, sums in _sums(self._point, run).items():
            self._batches[name].add([sums])

    def estimate(self, name: str, sums: str, estimator: Callable[[np.ndarray], np.ndarray]) -> dict[str, Any]:
        if not self.count:
            return {name: None, f"{name}_err": None}
        batches = self._batches[sums].array()
        value, error = jackknife(batches.sum(axis=1) if self.count > 1 else batches[0], estimator)
        return {name: value, f"{name}_err": error}

    def has_stripes(self) -> bool:
        at_random = self.count * sum(self._point.particles)
        spectra = self._batches["spectrum"].array()
        return bool(self.count and spectra.sum(axis=0).mean() >= _LEAST_POWER * at_random)

    def has_sound_errors(self) -> bool:
        return (
            self.count > 1 and self._batches["hops"].array()[..., :2].sum(axis=(0, 1)).min() >= FEWEST_EVENTS
        )

    def velocity_drift(self) -> float:
        return late_shift(self._batches["hops"].array(), _velocity) if self.count else np.nan

    def drifts(self) -> bool:
        """Whether the velocity changes in the measured steps, or the order in the last third of the run."""
        if not self.count:
            return False
        point, hops = self._point, self._batches["hops"].array()
        earlier = int(np.searchsorted(self.order_times, 2 * point.length / 3, "right")) - 1
        bands = np.concatenate(self._batches["order"].array()[:, :, [earlier, -1]])
        (before, after), velocity = _order(bands.sum(axis=0)), _velocity(hops.sum(axis=(0, 1)))
        slides = self.velocity_drift() > _VELOCITY_ALLOWANCE * velocity
        grows = abs(after - before) > _ORDER_ALLOWANCE * abs(after)
        if not point.dynamics.is_noisy:  # Then free flow hardly fluctuates, so any change is the start's.
            return bool(slides or grows)
        memory = _LAPS_OF_MEMORY * point.lap_time * hops.shape[1] / point.steps
        return bool(
            (slides and shows_transient(hops, _velocity, memory))
            or (grows and shows_transient(bands, _order))
        )

    def is_warmed_up(self) -> bool:
        point = self._point
        least = point.least_warmup_with_stripes if self.has_stripes() else point.least_warmup
        return point.warmup >= least and not self.drifts()


def _averages(point: TorusPoint, free: _FreeRuns) -> dict[str, Any]:
    row = {
        **free.estimate("dtheta", "hops", _tilt),
        **free.estimate("dtheta_pattern", "tilt", pattern_tilt if point.is_symmetric else wave_tilt),
        **free.estimate("wavelength", "spectrum", lambda sums: wavelength(sums, min(point.M, point.M_north))),
        **free.estimate("velocity", "hops", _velocity),
        **free.estimate("v_east", "hops", lambda hops: _velocities(hops)[:, 1]),
        **free.estimate("v_north", "hops", lambda hops: _velocities(hops)[:, 2]),
        **free.estimate("order", "order", lambda sums: _order(sums[:, -1])),
        "velocity_systematic": free.velocity_drift(),
    }
    may_differ = free.count and not point.is_symmetric
    return row | {
        "dtheta_pattern_systematic": abs(row["dtheta"] - row["dtheta_pattern"]) if may_differ else None
    }


def _flags(point: TorusPoint, free: _FreeRuns, congested: int) -> dict[str, bool]:
    shorter, stripes = min(point.M, point.M_north), free.has_stripes()
    is_wide = point.is_symmetric or shorter >= _THINNEST_PATTERN
    may_merge = point.dynamics.has_random_hops and point.warmup < point.lap_time * shorter**2 / _SITES_PER_LAP
    return {
        "errors_reliable": bool(free.has_sound_errors()),
        "pattern_reliable": stripes and is_wide and not congested,
        "coarsening": stripes and may_merge,
        "warmed_up": free.is_warmed_up(),
    }


def _continued(point: TorusPoint, runs: Sequence[Record]) -> dict[str, Any]:
    edges = Blocks(Schedule(point.warmup, point.steps), len(runs[0].data["hops"])).edges
    sums = ((_hops(point, run), run.data["jam_time"]) for run in runs)
    return continued_values(sums, edges, _velocities, _VELOCITIES)


def point_rows(point: TorusPoint, runs: Sequence[Record]) -> Iterator[Rows]:
    free, congested, each_run = _FreeRuns(point), 0, []
    for run in runs:
        jammed, velocities = run.data["jammed"], np.full(len(_VELOCITIES), np.nan)
        if not jammed or point.on_jam == "continue":
            velocities = _velocities(_hops(point, run).sum(axis=0))
        if not jammed:
            free.add(run)
            congested += not point.dynamics.is_noisy and bool(velocities.max() < _CONGESTED_VELOCITY)
        each_run.append((run.seed, jammed, *velocities))
    east, north = np.divide(point.particles, point.dynamics.geometry.area)
    facts = {
        "n_runs": len(runs),
        "n_jammed": len(runs) - free.count,
        "n_congested": congested,
        "density_east": east,
        "density_north": north,
    }
    yield Rows("torus", point, facts | _averages(point, free) | _flags(point, free, congested))
    columns = map(list, zip(*each_run, strict=True))
    yield Rows("torus_runs", point, dict(zip(["seed", "jammed", *_VELOCITIES], columns, strict=True)))
    if point.on_jam == "continue":
        yield Rows("torus_continued", point, _continued(point, runs))
    if free.count:
        yield Rows("torus_order", point, {"t": free.order_times, **free.estimate("order", "order", _order)})
