"""The chevron tables, from the runs of each point."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import special

from ... import theory
from ..._measure import pattern, triangles
from ..._measure.batching import batches_per_run
from ..._measure.continued import crossing_through_jams
from ..._measure.errors import Batches, jackknife, merged
from ..._measure.pairs import band_rows
from ..._model import Update
from ..._store.record import Record
from ..findings import Rows
from . import EXPERIMENT, ChevronPoint, predictions

_CORE_DEPTH = 0.8
_NOTABLE_BIAS = 0.1
_PATTERN = ["dtheta0_pattern", "wavelength"]
_NO_PATTERN = {"pattern_rows": 0, "pattern_reliable": False}
# The ridge takes the stripes' direction only after a few times 1/ρ rows. Under a scheme that is not listed,
# nobody has measured how many.
_LEAST_RIDGE_PARTICLES = {Update.FROZEN_SHUFFLE: 3, Update.ALTERNATING_PARALLEL: 5}
# In a denser flow the ridge grows a shoulder, and its centroid reads high: by 25% at ρ = 0.13.
_DENSEST_RIDGE = 0.1


def _with_nulls(table: str, point: ChevronPoint, values: dict[str, Any]) -> Rows:
    return Rows(table, point, dict.fromkeys(EXPERIMENT.tables[table].columns) | values)


def _estimates(names: Sequence[str], values: np.ndarray, errors: np.ndarray) -> dict[str, float]:
    return dict(zip([*names, *(f"{name}_err" for name in names)], [*values, *errors], strict=True))


def _count_blocks(run: Record) -> np.ndarray:
    return triangles.count_blocks(run.data)[run.data["watched_steps"] > 0]


def _pair_blocks(run: Record, M: int) -> np.ndarray:
    samples = run.data["pair_samples"]
    return pattern.correlations(run.data["pairs"], run.data["pair_particles"], samples, M)[samples > 0]


def _theory(point: ChevronPoint) -> dict[str, float]:
    return {
        "dtheta0_theory": predictions.ideal_tilt(point),
        "current_theory": predictions.free_current(point),
    }


def _exit_edge(point: ChevronPoint, values: dict[str, Any]) -> dict[str, Any]:
    """The last sites of the lanes lie inside the triangles, and nobody is blocked on them."""
    share = 2 / (triangles.lower_triangle(point.M)[2] + 1)
    towards_it = (values["v_east_lower"] + values["v_north_upper"]) / 2
    bias = math.degrees(share * (towards_it / (point.exit_probability or math.nan) - 1) / 2)
    return {"exit_edge_bias": bias, "exit_edge_matters": abs(bias) > _NOTABLE_BIAS * abs(values["dtheta0"])}


def _pattern_quality(point: ChevronPoint, reach: int, tilt: float) -> dict[str, Any]:
    """Decided by the rows followed and the density alone, so that the two estimators stay independent."""
    sparser, denser = sorted([point.rho, theory.free_density(point.update, point.alpha_north)])
    far_enough = reach * sparser >= _LEAST_RIDGE_PARTICLES.get(point.update, math.inf)
    reliable = far_enough and not point.rules.is_noisy and denser <= _DENSEST_RIDGE and math.isfinite(tilt)
    return {"pattern_rows": reach, "pattern_reliable": reliable}


def _run_values(point: ChevronPoint, run: Record) -> dict[str, Any]:
    bands = _pair_blocks(run, point.M)
    reach = pattern.ridge_reach(bands, point.M)
    stripes = pattern.tilt_and_wavelength(bands.sum(axis=0), point.M, reach)
    values = triangles.flow_of_blocks(_count_blocks(run).sum(axis=0), point.M) | dict(
        zip(_PATTERN, stripes, strict=True)
    )
    return values | _pattern_quality(point, reach, stripes[0])


def _averages(point: ChevronPoint, counts: np.ndarray, bands: np.ndarray) -> dict[str, Any]:
    M, reach = point.M, pattern.ridge_reach(bands, point.M)
    names = list(triangles.flow_of_blocks(counts, M))
    flow = jackknife(counts, lambda sums: np.stack(list(triangles.flow_of_blocks(sums, M).values()), axis=-1))
    stripes = jackknife(bands, lambda sums: pattern.tilt_and_wavelength(sums, M, reach))
    quality = _pattern_quality(point, reach, stripes.value[0])
    values = _estimates(names, *flow) | _estimates(_PATTERN, *stripes)
    return values | quality | _exit_edge(point, values)


def _wake_rows(point: ChevronPoint, bands: np.ndarray) -> Iterator[Rows]:
    rows = band_rows(point.M)
    if len(rows) < 2:
        yield _with_nulls("wake_length", point, {"resolved": False})
        return
    depth = jackknife(bands, lambda sums: pattern.trough(sums, point.M)[0].mean(axis=-2))
    yield Rows("wake_depth", point, {"row": rows[1:], "depth": depth.value[1:], "depth_err": depth.error[1:]})
    length = float(pattern.fading_length(depth.value, rows))
    last_deep_row = rows[depth.value > 1 / math.e].max(initial=0)
    # A short wake is followed a little further, to give the line enough points.
    reach = max(16, length if np.isfinite(length) else last_deep_row)

    def measure(sums: np.ndarray) -> np.ndarray:
        depths, offsets = pattern.trough(sums, point.M)
        both, angle = depths.mean(axis=-2), pattern.wake_angle(offsets, rows, reach)
        lengths = pattern.fading_length(both, rows), pattern.fading_length(both, rows, _CORE_DEPTH)
        return np.column_stack([*lengths, angle, pattern.fading_length(depths, rows)])

    names = ["wake_length", "core_length", "wake_angle", "wake_length_lower", "wake_length_upper"]
    resolved = bool(np.isfinite(length))
    verdict = {"resolved": resolved, "wake_length_at_least": None if resolved else float(last_deep_row)}
    yield Rows("wake_length", point, _estimates(names, *jackknife(bands, measure)) | verdict)


def _lifetime(n_jammed: int, exposure: float) -> dict[str, float | None]:
    """The maximum-likelihood mean of an exponential lifetime, with the runs that did not jam censored."""
    return {
        "exposure": exposure,
        "lifetime": exposure / n_jammed if n_jammed else math.inf,
        "lifetime_err": exposure / n_jammed**1.5 if n_jammed else None,
        "lifetime_at_least": exposure / special.gammaincinv(n_jammed + 1, 0.95),
    }


def point_rows(point: ChevronPoint, runs: Sequence[Record]) -> Iterator[Rows]:
    free, exposure = [], 0.0
    map_counts: Any = 0
    for index, run in enumerate(runs):
        row = {"seed": run.seed, "jammed": run.data["jammed"], "jam_time": run.data["jam_time"]}
        exposure += run.data["jam_time"] if run.data["jammed"] else point.warmup + point.steps
        if not run.data["jammed"]:
            free.append(index)
            map_counts = map_counts + run.data["map_counts"]
            row |= _run_values(point, run)
        yield _with_nulls("chevron_runs", point, _NO_PATTERN | row)
    census = {"n_runs": len(runs), "n_jammed": len(runs) - len(free)}
    yield Rows("jamming", point, census | _lifetime(census["n_jammed"], exposure))
    if point.on_jam == "continue":
        exact = {"current_theory": predictions.lone_street_current(point)}
        yield Rows(
            "chevron_continued",
            point,
            crossing_through_jams(runs, point.M, point.warmup, point.steps) | exact,
        )
    if not free:
        quality = _NO_PATTERN | {"n_batches": 0, "errors_reliable": False, "exit_edge_matters": False}
        yield _with_nulls("chevron", point, census | _theory(point) | quality)
        yield _with_nulls("wake_length", point, {"resolved": False})
        return

    per_run, independent = batches_per_run(point.rules, len(free), point.steps)
    count_batches, band_batches = Batches(), Batches(most=32)
    for run in (runs[index] for index in free):
        count_batches.add(merged(_count_blocks(run), per_run))
        band_batches.add(merged(_pair_blocks(run, point.M), per_run))
    counts, bands = count_batches.array(), band_batches.array()
    quality = {"n_batches": len(counts), "errors_reliable": independent}
    yield Rows("chevron", point, census | _averages(point, counts, bands) | _theory(point) | quality)
    yield from _wake_rows(point, bands)
    edges = triangles.cell_edges(point.M)
    x, y = np.meshgrid(*[(edges[:-1] + edges[1:] - 1) / 2] * 2)
    yield Rows("chevron_map", point, {"x": x.ravel(), "y": y.ravel(), "dtheta": triangles.tilt(map_counts)})
