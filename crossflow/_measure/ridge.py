"""Follows the ridge that starts at the origin of a band of pair correlations, as [..., row, offset]."""

import numpy as np

from .pairs import OFFSETS

_FINE_OFFSETS = np.arange(OFFSETS[0], OFFSETS[-1], 0.25)
_INTERPOLATION = np.maximum(0, 1 - abs(OFFSETS[:, None] - _FINE_OFFSETS))
_SEARCH, _NEIGHBOURS = np.arange(-3, 4), np.arange(-1, 2)
_RADIUS, _NEWTON_STEPS = 4, 6
_BELL = np.exp(-0.5 * np.arange(-_RADIUS, _RADIUS + 1) ** 2)
_BELL /= _BELL.sum()
_REFLECTED = np.pad(np.arange(len(OFFSETS)), _RADIUS, "symmetric")


def at(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    return np.take_along_axis(values, index, axis=-1)


def smoothed(band: np.ndarray) -> np.ndarray:
    """Each row under a Gaussian of one site. Every site sums in one order, so a flat row stays flat."""
    padded, width = band[..., _REFLECTED], len(OFFSETS)
    smooth = band * _BELL[_RADIUS]
    for left in range(_RADIUS):
        right = 2 * _RADIUS - left
        smooth += (padded[..., left : left + width] + padded[..., right : right + width]) * _BELL[left]
    return smooth


def follow(band: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The offset of the ridge's peak in each row, to a fraction of a site, or NaN."""
    smooth = smoothed(band).reshape(-1, *band.shape[-2:])
    each = np.arange(len(smooth))
    peaks, slope = np.zeros(smooth.shape[:-1]), np.zeros(len(smooth))
    for i, row in enumerate(rows[1:], 1):
        expected = np.rint(slope * row).astype(int) - OFFSETS[0]
        near = np.minimum(np.maximum(expected[:, None] + _SEARCH, 1), len(OFFSETS) - 2)
        best = near[each, smooth[each[:, None], i, near].argmax(axis=-1)]
        # The summit of the parabola through the best site and its neighbours, if that site is a maximum.
        left, middle, right = smooth[each, i, best + _NEIGHBOURS[:, None]]
        bend = np.where((middle > left) & (middle >= right), 2 * (2 * middle - left - right), np.nan)
        peaks[:, i] = best + (right - left) / bend + OFFSETS[0]
        # The first rows say more about the particle's own size than about the direction.
        if row >= 8:
            slope = np.where(np.isnan(bend), slope, peaks[:, i] / row)
    return peaks.reshape(band.shape[:-1])


def top(band: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """The greater of the two values beside each peak."""
    left = np.floor(np.nan_to_num(peaks)).astype(int) - OFFSETS[0]
    return np.where(np.isnan(peaks), np.nan, at(band, left[..., None] + [0, 1]).max(axis=-1))


def _cross_sections(band: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """The positive stretch around each peak, on the fine offsets, with zeros elsewhere."""
    fine = band @ _INTERPOLATION
    stretch = np.cumsum(fine <= 0, axis=-1)
    at_peak = abs(_FINE_OFFSETS - np.nan_to_num(peaks)[..., None]).argmin(axis=-1)[..., None]
    return np.where((stretch == at(stretch, at_peak)) & (fine > 0), fine, 0)


def centres(band: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """The centroid of the ridge in each row. The ridge is skewed, so its peak lags."""
    weights = _cross_sections(band, peaks)
    with np.errstate(invalid="ignore"):
        return np.where(np.isnan(peaks), np.nan, weights @ _FINE_OFFSETS / weights.sum(axis=-1))


def blurred_derivatives(band: np.ndarray, places: np.ndarray, blur: float) -> tuple[np.ndarray, np.ndarray]:
    """The slope and the downward bend of each row at one place, under a Gaussian of `blur` sites."""
    distance = (OFFSETS - places[..., None]) / blur
    weights = band * np.exp(-(distance**2) / 2)
    return np.sum(weights * distance, axis=-1), np.sum(weights * (1 - distance**2), axis=-1) / blur


def blurred_summits(band: np.ndarray, peaks: np.ndarray, blur: float) -> np.ndarray:
    """The summit nearest to each peak, under that Gaussian."""
    summits = np.nan_to_num(peaks)
    for _ in range(_NEWTON_STEPS):
        slope, bend = blurred_derivatives(band, summits, blur)
        with np.errstate(invalid="ignore", divide="ignore"):
            summits = summits + np.clip(slope / abs(bend), -blur / 2, blur / 2)
    return summits


def direction(offsets: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Degrees from the vertical of the straight line that best fits these offsets from the 45° line."""
    centred = rows - rows.mean()
    return np.degrees(np.arctan(1 - offsets @ centred / np.sum(centred**2)))
