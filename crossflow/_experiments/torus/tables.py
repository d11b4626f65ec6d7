"""The torus's tables: averages over the runs that did not jam, and the lattices that are pictured."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._engines.loop import Blocks, Schedule
from ..._measure.batching import FEWEST_EVENTS
from ..._measure.continued import continued_values
from ..._measure.errors import Batches, jackknife
from ..._measure.stationarity import late_shift, shows_transient
from ..._measure.torus_stripes import pattern_tilt, wave_tilt, wavelength
from ..._model import EAST
from ..._store.record import Record
from ..shared.spec import Rows, RunsByPoint, Tables
from . import MOST_LISTED, MOTION, TorusPoint

# In free flow without noise, one species is hardly ever blocked. The states beyond it move at about 2/3.
_CONGESTED_VELOCITY = 0.9
# The stripes' power, over that of particles placed at random. On a thin torus, the search for their
# direction finds as much by chance.
_LEAST_POWER, _THINNEST_PATTERN = 3, 32
# The last collisions take many laps to die out. Drifts below these shares of a value do not count.
_VELOCITY_ALLOWANCE, _ORDER_ALLOWANCE = 1e-3, 0.05
_LAPS_OF_MEMORY = 4
_SITES_PER_LAP = 8  # With p < 1 the wavelength grows for about M²/8 laps.
_MOST_STATES = 6


def _order(sums: np.ndarray) -> np.ndarray:
    return sums[..., 0] / sums[..., 1]


def _velocities(hops: np.ndarray) -> np.ndarray:
    """The velocity of both species, of E and of N, from the hops of E and N and then their attempts."""
    both = hops[..., :2].sum(axis=-1, keepdims=True) / hops[..., 2:].sum(axis=-1, keepdims=True)
    return np.concatenate([both, hops[..., :2] / hops[..., 2:]], axis=-1)


def _velocity(hops: np.ndarray) -> np.ndarray:
    return _velocities(hops)[..., 0]


def _motion(point: TorusPoint, hops: np.ndarray) -> np.ndarray:
    """The values of `MOTION` along the last axis: the three velocities, and then the current."""
    velocities = _velocities(hops)
    mean_density = np.mean(point.particles) / point.dynamics.geometry.area
    return np.concatenate([velocities, mean_density * velocities[..., :1]], axis=-1)


def _tilt(hops: np.ndarray) -> np.ndarray:
    both, east, north = _velocities(hops).T
    return np.where(both > 0, np.degrees(np.arctan2(east, north)) - 45, np.nan)


def _hops(point: TorusPoint, run: Record) -> np.ndarray:
    """The hops of E and N, and then their attempts, in each block of time."""
    hops, (east, north) = run.data["hops"], point.particles
    return np.column_stack([hops, hops[:, 2] // east * north]).astype(float)


def _sums(point: TorusPoint, run: Record) -> dict[str, np.ndarray]:
    """A run's sums for each estimator: by block of time, or for the order by band.

    Unequal densities give s = E − N a mean, which is taken off the order.
    """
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
    """The sums of a point's runs that did not jam, and the estimates from them.

    A run keeps the pattern that it falls into, so whole runs are the batches when there are several.
    """

    def __init__(self, point: TorusPoint) -> None:
        self._point, self.count, self.order_times = point, 0, np.zeros(0)
        self._batches = {name: Batches() for name in ("hops", "tilt", "spectrum", "order")}

    def add(self, run: Record) -> None:
        self.count, self.order_times = self.count + 1, run.data["order_times"]
        for name, sums in _sums(self._point, run).items():
            self._batches[name].add([sums])

    def estimate(self, name: str, sums: str, estimator: Callable[[np.ndarray], np.ndarray]) -> dict[str, Any]:
        """The columns `name` and `name_err`, from an estimator of one of the `_sums`."""
        if not self.count:
            return {name: None, f"{name}_err": None}
        batches = self._batches[sums].array()
        return jackknife(batches.sum(axis=1) if self.count > 1 else batches[0], estimator).columns(name)

    def has_stripes(self) -> bool:
        at_random = self.count * sum(self._point.particles)
        spectra = self._batches["spectrum"].array()
        return bool(self.count and spectra.sum(axis=0).mean() >= _LEAST_POWER * at_random)

    def has_sound_errors(self) -> bool:
        hops = self._batches["hops"].array()[..., :2]
        return self.count > 1 and hops.sum(axis=(0, 1)).min() >= FEWEST_EVENTS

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
    """The measured columns of the table `torus`, with their errors."""
    row = {
        **free.estimate("dtheta", "hops", _tilt),
        **free.estimate("dtheta_pattern", "tilt", pattern_tilt if point.is_symmetric else wave_tilt),
        **free.estimate("wavelength", "spectrum", lambda sums: wavelength(sums, min(point.M, point.M_north))),
        **free.estimate("velocity", "hops", _velocity),
        **free.estimate("v_east", "hops", lambda hops: _velocities(hops)[:, 1]),
        **free.estimate("v_north", "hops", lambda hops: _velocities(hops)[:, 2]),
        **free.estimate("current", "hops", lambda hops: _motion(point, hops)[:, 3]),
        **free.estimate("order", "order", lambda sums: _order(sums[:, -1])),
        "velocity_systematic": free.velocity_drift(),
    }
    may_differ = free.count and not point.is_symmetric
    row["dtheta_pattern_systematic"] = abs(row["dtheta"] - row["dtheta_pattern"]) if may_differ else None
    return row


def _flags(point: TorusPoint, free: _FreeRuns, congested: int) -> dict[str, bool]:
    shorter, stripes = min(point.M, point.M_north), free.has_stripes()
    is_wide = point.is_symmetric or shorter >= _THINNEST_PATTERN
    is_random = point.dynamics.has_random_hops or point.has_rule
    may_merge = is_random and point.warmup < point.lap_time * shorter**2 / _SITES_PER_LAP
    return {
        "errors_reliable": bool(free.has_sound_errors()),
        "pattern_reliable": stripes and is_wide and not congested,
        "may_drift_sideways": point.has_rule,
        "coarsening": stripes and may_merge,
        "warmed_up": free.is_warmed_up(),
    }


def _continued(point: TorusPoint, runs: Sequence[Record]) -> dict[str, Any]:
    edges = Blocks(Schedule(point.warmup, point.steps), len(runs[0].data["hops"])).edges
    sums = ((_hops(point, run), run.data["jam_time"]) for run in runs)
    return continued_values(sums, edges, partial(_motion, point), list(MOTION))


def _run_row(point: TorusPoint, run: Record) -> dict[str, Any]:
    row = {"seed": run.seed, "jammed": run.data["jammed"], "jam_time": None}
    if row["jammed"] and point.on_jam == "stop":  # Its last lattice is that of the jam.
        return row | {"jam_time": run.data["snapshot_time"]} | dict.fromkeys(MOTION)
    if row["jammed"]:
        row["jam_time"] = run.data["jam_time"]
    return row | dict(zip(MOTION, _motion(point, _hops(point, run).sum(axis=0)), strict=True))


def point_rows(point: TorusPoint, runs: Sequence[Record]) -> Iterator[Rows]:
    free, congested, each_run = _FreeRuns(point), 0, []
    for run in runs:
        row = _run_row(point, run)
        each_run.append(row)
        if not row["jammed"]:
            free.add(run)
            if not point.dynamics.is_noisy and max(row["v_east"], row["v_north"]) < _CONGESTED_VELOCITY:
                congested += 1
    east, north = np.divide(point.particles, point.dynamics.geometry.area)
    facts = {
        "n_runs": len(runs),
        "n_jammed": len(runs) - free.count,
        "n_congested": congested,
        "density_east": east,
        "density_north": north,
    }
    yield Rows("torus", point, facts | _averages(point, free) | _flags(point, free, congested))
    yield Rows("torus_runs", point, {name: [row[name] for row in each_run] for name in each_run[0]})
    if point.on_jam == "continue":
        yield Rows("torus_continued", point, _continued(point, runs))
    if free.count:
        yield Rows("torus_order", point, {"t": free.order_times, **free.estimate("order", "order", _order)})


def _snapshot(run: Record) -> dict[str, Any]:
    sites = run.data["snapshot"][:MOST_LISTED, :MOST_LISTED]
    y, x = np.nonzero(sites)
    when = {"seed": run.seed, "jammed": run.data["jammed"], "t": run.data["snapshot_time"]}
    return {**when, "x": x, "y": y, "species": np.where(sites[y, x] == EAST, "E", "N")}


def _densest_of_each_update(sweep: RunsByPoint[TorusPoint], tables: Tables) -> Iterator[Rows]:
    """The snapshot of one run for each update, at the densest point that has stripes if any has."""
    flowing = dict(zip(sweep, tables["torus"].n_jammed < tables["torus"].n_runs, strict=True))
    striped = dict(zip(sweep, tables["torus"].n_congested == 0, strict=True))

    def merit(point: TorusPoint) -> tuple[float, ...]:
        area = point.dynamics.geometry.area
        return flowing[point], striped[point], point.hop_probability, sum(point.densities), area, point.length

    def first_run(point: TorusPoint) -> Record:
        return next(run for run in sweep[point] if not (flowing[point] and run.data["jammed"]))

    for update in dict.fromkeys(point.update for point in sweep):
        points = [point for point in sweep if point.update is update]
        best = max(map(merit, points))
        runs = {point: first_run(point) for point in points if merit(point) == best}
        shown = min(runs, key=lambda point: runs[point].seed)
        yield Rows("torus_snapshot", shown, _snapshot(runs[shown]))


def _states(sweep: RunsByPoint[TorusPoint], tables: Tables) -> Iterator[Rows]:
    """The last lattices of a few runs, the fastest first.

    The range of velocities is cut into equal parts, and each part shows its median run.
    """
    places = [(point, index) for point, runs in sweep.items() for index in range(len(runs))]
    velocities = tables["torus_runs"].velocity.to_numpy()
    fastest_first = np.argsort(-velocities, kind="stable")
    rows = np.array([row for row in fastest_first if places[row][0].has_pictured_states])
    if not len(rows):
        return
    edges = np.linspace(velocities[rows].min(), velocities[rows].max(), _MOST_STATES + 1)[1:-1]
    parts = np.digitize(velocities[rows], edges)
    for part in dict.fromkeys(parts):
        alike = rows[parts == part]
        median = alike[len(alike) // 2]
        point, index = places[median]
        yield Rows("torus_states", point, _snapshot(sweep[point][index]) | {"velocity": velocities[median]})


def rows_across(sweep: RunsByPoint[TorusPoint], tables: Tables) -> Iterator[Rows]:
    yield from _densest_of_each_update(sweep, tables)
    yield from _states(sweep, tables)
