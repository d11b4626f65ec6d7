"""The mean-field tables, from the runs of each point."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from ... import theory
from ..._measure import field_waves, triangles
from ..._measure.batching import batches_per_run, memory_time
from ..._measure.drift import late_shift
from ..._measure.errors import Batches, jackknife, merged
from ..._measure.transient import shows_transient
from ..._model import Update
from ..._model.dynamics import Dynamics
from ..._store.record import Record
from ..shared.findings import Rows
from . import EXPERIMENT
from .point import FULL, TORUS, MeanFieldPoint

_BY_VELOCITY = ["dtheta0", "dtheta_lower", "dtheta_upper", "dtheta", "current"]
_BATCHES_OF_A_LONE_TORUS = 4
_MOST_BACKGROUND = 0.1
_LEAST_ETA_M = 12  # The stripes need some 4/η rows to grow from the entrances.
# On the torus the stripes sharpen for a long time. A drift below this share of the current does not count.
_CURRENT_ALLOWANCE = 0.005


def _by_velocity(point: MeanFieldPoint, blocks: np.ndarray) -> np.ndarray:
    """From a stack of sums, each flattened and followed by its number of samples."""
    if point.equations != FULL:  # Linear equations keep each mean at η, so velocities say nothing.
        return np.full((len(blocks), len(_BY_VELOCITY)), np.nan)
    sums = blocks[:, :-1].reshape(len(blocks), -1, 4)
    flow = triangles.flow(sums, blocks[:, -1], point.lattice.shape)
    flow["dtheta"] = triangles.tilt(sums.sum(axis=1))
    return np.stack([flow[name] for name in _BY_VELOCITY], axis=-1)


def _by_pattern(point: MeanFieldPoint, spectra: np.ndarray) -> np.ndarray:
    # On the open square the spectrum is the lower triangle's, whose tilt is −Δθ₀.
    return field_waves.tilt_and_wavelength(spectra) * [1 if point.geometry == TORUS else -1, 1]


def _blocks(run: Record) -> tuple[np.ndarray, np.ndarray]:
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
    """The fields cross the lattice as fast as the particles of the update that they come from."""
    return Dynamics(Update.ALTERNATING_PARALLEL, point.lattice)


def _batching(point: MeanFieldPoint, runs: int) -> tuple[int, bool]:
    if point.geometry == TORUS:  # A run keeps the pattern that it falls into, however long it is.
        return (1, True) if runs > 1 else (_BATCHES_OF_A_LONE_TORUS, False)
    return batches_per_run(_dynamics(point), runs, point.steps)


def _drifts(point: MeanFieldPoint, flow: np.ndarray, spectra: np.ndarray) -> bool:
    """From sums that are indexed [run, block of time, …]."""
    if point.geometry == TORUS:  # It has no noise, so any change is the start's.
        shift = late_shift(flow, lambda sums: _by_velocity(point, sums)[:, _BY_VELOCITY.index("current")])
        return shift > _CURRENT_ALLOWANCE * point.eta
    blocks, estimator = (flow, _by_velocity) if point.equations == FULL else (spectra, _by_pattern)
    memory = memory_time(_dynamics(point)) * blocks.shape[1] / point.steps
    return shows_transient(blocks, partial(estimator, point), memory)


def _averages(point: MeanFieldPoint, runs: Sequence[Record], free: list[int]) -> dict[str, object]:
    per_run, independent = _batching(point, len(free))
    batches, histories = (Batches(), Batches()), (Batches(), Batches())
    for index in free:
        for kept, history, blocks in zip(batches, histories, _blocks(runs[index]), strict=True):
            kept.add(merged(blocks, per_run))
            history.add([blocks])
    drifts = _drifts(point, *(history.array() for history in histories))
    flow, spectra = (kept.array() for kept in batches)
    values, errors = _values(point, flow, spectra)
    return {
        **values,
        **errors,
        "n_batches": len(flow),
        "errors_reliable": independent,
        "pattern_reliable": bool(field_waves.background_share(spectra.sum(axis=0)) < _MOST_BACKGROUND),
        "warmed_up": point.warmup >= point.least_warmup and not drifts,
    }


def holds_stripes(eta: float, shorter_side: int) -> bool:
    return round(eta * shorter_side, 9) >= _LEAST_ETA_M


def _is_developed(point: MeanFieldPoint) -> bool:
    wide = holds_stripes(point.eta, min(point.lattice.shape))
    return point.geometry == TORUS or (wide and point.warmup >= point.least_warmup)


def point_rows(point: MeanFieldPoint, runs: Sequence[Record]) -> Iterator[Rows]:
    def rows(table: str, values: dict) -> Rows:
        return Rows(table, point, dict.fromkeys(EXPERIMENT.tables[table].columns) | values)

    mode, free = theory.mean_field_mode(point.eta), []
    for index, run in enumerate(runs):
        row = {"seed": run.seed, "jammed": run.data["jammed"], "jam_time": run.data["jam_time"]}
        if not run.data["jammed"]:
            free.append(index)
            row |= _values(point, *(merged(blocks, 1) for blocks in _blocks(run)))[0]
        yield rows("mean_field_runs", row)

    row = {"n_runs": len(runs), "n_jammed": len(runs) - len(free), "developed": _is_developed(point)}
    nothing = {"n_batches": 0, "errors_reliable": False, "pattern_reliable": False}
    nothing |= {"warmed_up": point.warmup >= point.least_warmup}
    averages = _averages(point, runs, free) if free else nothing
    yield rows("mean_field", {**row, **averages, "wavelength_theory": mode.wavelength})

    if point.geometry == TORUS:
        growth: dict[str, float] = {}
        measured = runs[0].data  # It involves no random number, so every run has the same.
        for name, predicted in mode._asdict().items():
            column = f"growth_{name.removeprefix('growth_')}"
            growth |= {column: measured[column], f"{column}_theory": predicted}
        yield rows("mean_field_growth", growth)
