"""What the pair correlations give: the angle and period of the stripes, and the averaged wake."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ... import theory
from ..._measure import pattern
from ..._measure.errors import jackknife, named
from ..._measure.pairs import band_rows
from ..._measure.triangles import lower
from ..._model import Update
from ..._store.record import Record
from .point import ChevronPoint

NO_PATTERN = {"pattern_rows": 0, "pattern_reliable": False}
_CORE_DEPTH = 0.8
# Under alternating parallel even waves of ten sites lag. Elsewhere a wider blur would only add noise.
_BLURS, _USUAL_BLUR = {Update.ALTERNATING_PARALLEL: 5.0}, 3.0
# The bias that is left, as a share of the angle, is below floor + (particles/ρM)². The floor covers the
# choice of the blur, and the second term stripes that have hardly formed.
_BIAS_FLOOR, _BIAS_PARTICLES = 0.05, 6
_LEAST_RHO_M = 24  # where that share has fallen to 11%
# The depth is stored in a few rows only. For the exact wake of a lone particle, at α up to 0.3,
# interpolating between them moves each length by less than so many rows plus this share of it.
_INTERPOLATION_BIAS = {"wake_length": (1.5, 0.02), "core_length": (0.3, 0.01)}
_FEWEST_WAKE_PAIRS = 100  # at one displacement, which gives a depth to ±0.1


def pair_blocks(point: ChevronPoint, run: Record) -> np.ndarray:
    """A run's pair correlations, for each block of time in which it sampled any."""
    pairs, particles, samples = (run.data[name] for name in ("pairs", "pair_particles", "pair_samples"))
    return pattern.correlations(pairs, particles, samples, point.shape)[samples > 0]


def _quality(point: ChevronPoint, tilt: float) -> dict[str, Any]:
    """The flag and the systematic error of a tilt from the pattern.

    Neither looks at the velocities, so that the two estimators stay independent.
    """
    if point.dynamics.is_noisy or not point.alpha_north or not math.isfinite(tilt):
        return {"pattern_reliable": False}
    rho_m = theory.free_density(point.update, min(point.alpha, point.alpha_north)) * min(point.shape)
    return {
        "pattern_reliable": rho_m >= _LEAST_RHO_M,
        "dtheta0_pattern_systematic": abs(tilt) * (_BIAS_FLOOR + (_BIAS_PARTICLES / rho_m) ** 2),
    }


def pattern_values(point: ChevronPoint, bands: np.ndarray, with_errors: bool) -> dict[str, Any]:
    """The tilt and the wavelength of the stripes, from independent batches of pair correlations."""
    reach = pattern.ridge_reach(bands, point.shape)
    if not reach:
        return NO_PATTERN
    blur = _BLURS.get(point.update, _USUAL_BLUR)
    is_clear = pattern.has_long_waves(bands, point.shape, reach, blur)

    def measure(sums: np.ndarray) -> np.ndarray:
        tilt = pattern.tilt(sums, point.shape, reach, blur)
        return np.stack([np.where(is_clear, tilt, np.nan), pattern.wavelength(sums, point.shape)], axis=-1)

    names = "dtheta0_pattern", "wavelength"
    if with_errors:
        values = named(names, jackknife(bands, measure))
    else:
        values = dict(zip(names, measure(bands.sum(axis=0)), strict=True))
    return values | {"pattern_rows": reach} | _quality(point, values["dtheta0_pattern"])


def _has_enough_pairs(point: ChevronPoint, bands: np.ndarray) -> bool:
    by_chance = bands[:, :, pattern.UNCORRELATED, 0, 0].sum(axis=0)
    areas = [lower(point.shape).area, lower(point.shape[::-1]).area]
    return bool(min(by_chance * areas) >= _FEWEST_WAKE_PAIRS)


def wake_values(point: ChevronPoint, bands: np.ndarray) -> Iterator[tuple[str, dict[str, Any]]]:
    """The values of the tables `wake_depth` and `wake_length`."""
    rows = band_rows(point.shape)
    # Among few pairs a trough is found in the noise, and a site that no N has reached counts as its bottom.
    if len(rows) < 2 or not len(bands) or not _has_enough_pairs(point, bands):
        yield "wake_length", {"resolved": False}
        return
    depth = jackknife(bands, lambda sums: pattern.trough(sums, point.shape)[0].mean(axis=-2))
    yield "wake_depth", {"row": rows[1:], "depth": depth.value[1:], "depth_err": depth.error[1:]}
    length = float(pattern.fading_length(depth.value, rows))
    last_deep_row = rows[depth.value > 1 / math.e].max(initial=0)
    # A short wake is followed a little further, to give the line enough points.
    reach = max(16, length if np.isfinite(length) else last_deep_row)

    def measure(sums: np.ndarray) -> np.ndarray:
        depths, offsets = pattern.trough(sums, point.shape)
        both, angle = depths.mean(axis=-2), pattern.wake_angle(offsets, rows, reach)
        lengths = pattern.fading_length(both, rows), pattern.fading_length(both, rows, _CORE_DEPTH)
        return np.column_stack([*lengths, angle, pattern.fading_length(depths, rows)])

    names = ["wake_length", "core_length", "wake_angle", "wake_length_lower", "wake_length_upper"]
    resolved = bool(np.isfinite(length))
    resolution = {"resolved": resolved, "wake_length_at_least": None if resolved else float(last_deep_row)}
    values = named(names, jackknife(bands, measure))
    for name, (floor, share) in _INTERPOLATION_BIAS.items():
        values[f"{name}_systematic"] = floor + share * values[name]
    yield "wake_length", values | resolution
