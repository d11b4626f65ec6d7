"""The mean-field tables, from the runs of each point."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ... import theory
from ..._measure import kink, triangles
from ..._measure.batching import batches_per_run, memory_time
from ..._measure.errors import Batches, jackknife, merged
from ..._measure.fields import background_share, tilt_and_wavelength
from ..._measure.stationarity import late_shift, shows_transient
from ..._model import Update
from ..._model.dynamics import Dynamics
from ..._store.record import Record
from ..shared.spec import Rows, RunsByPoint, Tables
from . import EXPERIMENT, FULL, GROWTH, OPEN, TORUS, MeanFieldPoint

_BY_VELOCITY = ["dtheta0", "dtheta_lower", "dtheta_upper", "dtheta", "current"]
_BATCHES_OF_A_LONE_TORUS = 4
_MOST_BACKGROUND = 0.1
_LEAST_ETA_M = 12  # The stripes need some 4/η rows to grow from the entrances.
# On the torus the stripes sharpen for a long time. A drift below this share of the current does not count.
_CURRENT_ALLOWANCE = 0.005


def _by_velocity(point: MeanFieldPoint, blocks: np.ndarray) -> np.ndarray:
    """The values `_BY_VELOCITY`, from a stack of the flow's blocks as `_blocks` gives them."""
    if point.equations != FULL:  # Linear equations keep each mean at η, so velocities say nothing.
        return np.full((len(blocks), len(_BY_VELOCITY)), np.nan)
    sums = blocks[:, :-1].reshape(len(blocks), -1, 4)
    flow = triangles.flow(sums, blocks[:, -1], point.lattice.shape)
    flow["dtheta"] = triangles.tilt(sums.sum(axis=1))
    return np.stack([flow[name] for name in _BY_VELOCITY], axis=-1)


def _by_pattern(point: MeanFieldPoint, spectra: np.ndarray) -> np.ndarray:
    """The tilt and the wavelength, from a stack of spectra."""
    # On the open square the spectrum is the lower triangle's, whose tilt is −Δθ₀.
    return tilt_and_wavelength(spectra) * [1 if point.geometry == TORUS else -1, 1]


def _blocks(run: Record) -> tuple[np.ndarray, np.ndarray]:
    """A run's flow and spectra, by block of time. The flow's sums are flat, and end with the samples."""
    sums, samples = run.data["sums"], run.data["samples"]
    flow = np.column_stack([sums.reshape(len(sums), -1), samples])
    return flow[samples > 0], run.data["spectra"][samples > 0]


def _values(point: MeanFieldPoint, flow: np.ndarray, spectra: np.ndarray) -> tuple[dict, dict]:
    """The measured columns from independent batches, and their errors."""
    names = [*_BY_VELOCITY, "dtheta_pattern" if point.geometry == TORUS else "dtheta0_pattern", "wavelength"]
    values, errors = np.hstack(
        [
            jackknife(flow, lambda sums: _by_velocity(point, sums)),
            jackknife(spectra, lambda sums: _by_pattern(point, sums)),
        ]
    )
    return dict(zip(names, values, strict=True)), {f"{n}_err": e for n, e in zip(names, errors, strict=True)}


def _dynamics(point: MeanFieldPoint) -> Dynamics:
    """The particles' dynamics that the equations come from, which crosses the lattice as fast as they do."""
    return Dynamics(Update.ALTERNATING_PARALLEL, point.lattice)


def _batching(point: MeanFieldPoint, runs: int) -> tuple[int, bool]:
    """The number of batches to cut each run into, and whether they are independent."""
    if point.geometry == TORUS:  # A run keeps the pattern that it falls into, however long it is.
        return (1, True) if runs > 1 else (_BATCHES_OF_A_LONE_TORUS, False)
    return batches_per_run(_dynamics(point), runs, point.steps)


def _drifts(point: MeanFieldPoint, flow: np.ndarray, spectra: np.ndarray) -> bool:
    """Whether the start still shows, in sums that are indexed [run, block of time, …]."""
    if point.geometry == TORUS:  # It has no noise, so any change is the start's.
        shift = late_shift(flow, lambda sums: _by_velocity(point, sums)[:, _BY_VELOCITY.index("current")])
        return shift > _CURRENT_ALLOWANCE * point.eta
    blocks, estimator = (flow, _by_velocity) if point.equations == FULL else (spectra, _by_pattern)
    memory = memory_time(_dynamics(point)) * blocks.shape[1] / point.steps
    return shows_transient(blocks, partial(estimator, point), memory)


def _kink_in_triangle(point: MeanFieldPoint, sums: np.ndarray) -> bool:
    """Whether the currents in a sum of the flow's blocks move the kink into a triangle."""
    if point.geometry == TORUS or point.equations != FULL:  # They have no chevron.
        return False
    flow = triangles.flow_of_blocks(sums, point.lattice.shape)
    east, north = float(flow["current_east"]), float(flow["current_north"])
    return kink.reaches_a_triangle(east, north, min(point.lattice.shape))


def _averages(point: MeanFieldPoint, runs: Sequence[Record], free: list[int]) -> dict[str, object]:
    """The values, errors and flags over the runs that did not jam, whose indices are `free`."""
    per_run, independent = _batching(point, len(free))
    flows, spectra, flow_histories, spectrum_histories = Batches(), Batches(), Batches(), Batches()
    for index in free:
        flow, spectrum = _blocks(runs[index])
        flows.add(merged(flow, per_run))
        spectra.add(merged(spectrum, per_run))
        flow_histories.add([flow])
        spectrum_histories.add([spectrum])
    drifts = _drifts(point, flow_histories.array(), spectrum_histories.array())
    values, errors = _values(point, flows.array(), spectra.array())
    return {
        **values,
        **errors,
        "n_batches": len(flows.array()),
        "errors_reliable": independent,
        "kink_in_triangle": _kink_in_triangle(point, flows.array().sum(axis=0)),
        "pattern_reliable": bool(background_share(spectra.array().sum(axis=0)) < _MOST_BACKGROUND),
        "warmed_up": point.warmup >= point.least_warmup and not drifts,
    }


def holds_stripes(eta: float, shorter_side: int) -> bool:
    return round(eta * shorter_side, 9) >= _LEAST_ETA_M


def _is_developed(point: MeanFieldPoint) -> bool:
    wide = holds_stripes(point.eta, min(point.lattice.shape))
    return point.geometry == TORUS or (wide and point.warmup >= point.least_warmup)


def point_rows(point: MeanFieldPoint, runs: Sequence[Record]) -> Iterator[Rows]:
    mode, free = theory.mean_field_mode(point.eta), []
    for index, run in enumerate(runs):
        row = {"seed": run.seed, "jammed": run.data["jammed"], "jam_time": run.data["jam_time"]}
        if not run.data["jammed"]:
            free.append(index)
            flow, spectra = _blocks(run)
            row |= _values(point, merged(flow, 1), merged(spectra, 1))[0]
        yield EXPERIMENT.rows("mean_field_runs", point, row)

    row = {"n_runs": len(runs), "n_jammed": len(runs) - len(free), "developed": _is_developed(point)}
    if free:
        row |= _averages(point, runs, free)
    else:
        row |= dict.fromkeys(["errors_reliable", "pattern_reliable", "kink_in_triangle"], False)
        row["n_batches"] = 0
        row["warmed_up"] = point.warmup >= point.least_warmup
    yield EXPERIMENT.rows("mean_field", point, row | {"wavelength_theory": mode.wavelength})

    if point.geometry == TORUS:
        # The growth involves no random number, so every run has the same.
        growth = {name: runs[0].data[name] for name in GROWTH}
        growth["growth_rate_theory"] = mode.growth_rate
        growth["growth_wavelength_theory"] = mode.wavelength
        growth["growth_direction_theory"] = mode.direction
        yield EXPERIMENT.rows("mean_field_growth", point, growth)


def rows_across(sweep: RunsByPoint[MeanFieldPoint], tables: Tables) -> Iterator[Rows]:
    """The snapshot of the one run that shows the stripes best."""
    flowing = dict(zip(sweep, tables["mean_field"].n_jammed < tables["mean_field"].n_runs, strict=True))

    def merit(point: MeanFieldPoint) -> tuple[float, ...]:
        size = point.eta * min(point.lattice.shape)
        return flowing[point], point.equations == FULL, point.geometry == OPEN, size

    point = max(sweep, key=merit)
    run = next(run for run in sweep[point] if not (flowing[point] and run.data["jammed"]))
    (east, north), (left, bottom) = run.data["window"].astype(float), run.data["window_corner"]
    y, x = np.indices(east.shape).reshape(2, -1)
    jammed = run.data["jammed"]
    when = {"seed": run.seed, "jammed": jammed, "t": int(run.data["jam_time"]) if jammed else point.length}
    sites = {"x": x + left, "y": y + bottom, "east": east.ravel(), "north": north.ravel()}
    yield Rows("mean_field_snapshot", point, when | sites)
