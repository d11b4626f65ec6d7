"""The tilt and period of the stripes, and the wake of a particle among them, from pair correlations.

Every function takes a stack of bands, as `errors.jackknife` passes them.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .pairs import OFFSETS, STRIPES, WAKE, band_rows, site_pairs
from .triangles import lower_triangle

UNCORRELATED = 2  # beside STRIPES and WAKE: what WAKE would be with no correlation
# The ridge is followed for M/8 rows, which keeps every pair on one side of the diagonal, within these limits.
_LEAST_RIDGE_ROWS, _MOST_RIDGE_ROWS = 16, 64
# A particle's own row holds its correlation with itself. Shorter periods are the grain within a stripe.
_PERIOD_ROW, _SHORTEST_PERIOD = 8, 4
_FINE_OFFSETS = np.arange(OFFSETS[0], OFFSETS[-1], 0.25)
_INTERPOLATION = np.maximum(0, 1 - abs(OFFSETS[:, None] - _FINE_OFFSETS))
_SEARCH = np.arange(-3, 4)
_FADED = np.exp(-1)


def correlations(pairs: np.ndarray, particles: np.ndarray, samples: np.ndarray, M: int) -> np.ndarray:
    """[block, triangle, kind, row, offset], for each pair of sites and summed over the samples."""
    side = lower_triangle(M)[2]
    weight = np.maximum(1, samples)[:, None, None, None]
    east, north = (
        particles[:, :, species, None, None] / max(1, side * (side + 1) // 2) for species in (0, 1)
    )
    room = site_pairs(M)
    with np.errstate(invalid="ignore"):
        stripes = np.where(room > 0, pairs[:, :, STRIPES] / room - (east - north) ** 2 / weight, 0)
        wake = pairs[:, :, WAKE] / room
    return np.stack([stripes, wake, np.broadcast_to(east * north / weight, wake.shape)], axis=2)


def _at(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    return np.take_along_axis(values, index, axis=-1)


def _summit(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """The top of the parabola through a maximum and its neighbours. NaN if it is not a maximum."""
    left, top, right = np.moveaxis(_at(values, index[..., None] + [-1, 0, 1]), -1, 0)
    is_maximum = (top > left) & (top >= right)
    return index + (right - left) / np.where(is_maximum, 2 * (2 * top - left - right), np.nan)


def _follow_ridge(band: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The offset of the ridge through the origin in each row, to a fraction of a site, or NaN."""
    smooth = gaussian_filter1d(band, 1.0, axis=-1)
    offsets, slope = np.zeros(band.shape[:-1]), np.zeros(band.shape[:-2])
    for i, row in enumerate(rows[1:], 1):
        expected = np.rint(slope * row).astype(int) - OFFSETS[0]
        near = np.clip(expected[..., None] + _SEARCH, 1, len(OFFSETS) - 2)
        best = _at(near, _at(smooth[..., i, :], near).argmax(axis=-1)[..., None])[..., 0]
        offsets[..., i] = _summit(smooth[..., i, :], best) + OFFSETS[0]
        # The first rows say more about the particle's own size than about the direction.
        if row >= 8:
            slope = np.where(np.isnan(offsets[..., i]), slope, offsets[..., i] / row)
    return offsets


def _centre_of_ridge(band: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """The centroid of the positive stretch around each peak. The ridge is skewed, so its peak lags."""
    fine = band @ _INTERPOLATION
    stretch = np.cumsum(fine <= 0, axis=-1)
    at_peak = abs(_FINE_OFFSETS - np.nan_to_num(peaks)[..., None]).argmin(axis=-1)[..., None]
    weights = np.where((stretch == _at(stretch, at_peak)) & (fine > 0), fine, 0)
    with np.errstate(invalid="ignore"):
        return np.where(np.isnan(peaks), np.nan, weights @ _FINE_OFFSETS / weights.sum(axis=-1))


def _direction(offsets: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Degrees from the vertical of the straight line that best fits these offsets from the 45° line."""
    centred = rows - rows.mean()
    return np.degrees(np.arctan(1 - offsets @ centred / np.sum(centred**2)))


def _stripe_angles(bands: np.ndarray, M: int) -> np.ndarray:
    """θ in the lower triangle and in the mirrored upper one."""
    rows = band_rows(M)[band_rows(M) <= min(M / 8, _MOST_RIDGE_ROWS)]
    band = bands[..., STRIPES, : len(rows), :]
    # The first third is left out: near neighbours sit on exact diagonals of the lattice.
    fitted = rows >= rows[-1] / 3
    return _direction(
        _centre_of_ridge(band[..., fitted, :], _follow_ridge(band, rows)[..., fitted]), rows[fitted]
    )


def _period(row: np.ndarray) -> np.ndarray:
    """The period along x, from the mean wave number in one row of a band.

    Under alternating parallel the spectrum is a plateau, whose peak would be set by noise.
    """
    numbers = (np.arange(64) + 0.5) / 64 * 2 * np.pi / _SHORTEST_PERIOD
    window = np.cos(np.pi * OFFSETS / len(OFFSETS)) ** 2
    spectrum = abs((row * window) @ np.exp(1j * np.outer(OFFSETS, numbers)))
    with np.errstate(invalid="ignore"):
        return 2 * np.pi * spectrum.sum(axis=-1) / (spectrum @ numbers)


def tilt_and_wavelength(bands: np.ndarray, M: int) -> np.ndarray:
    if M / 8 < _LEAST_RIDGE_ROWS:
        return np.full((*bands.shape[:-4], 2), np.nan)
    angle = _stripe_angles(bands, M).mean(axis=-1)
    period = _period(bands[..., STRIPES, list(band_rows(M)).index(_PERIOD_ROW), :].sum(axis=-2))
    return np.stack([45 - angle, period * np.cos(np.radians(angle))], axis=-1)


def trough(bands: np.ndarray, M: int) -> tuple[np.ndarray, np.ndarray]:
    """The depth and the offset of the wake's trough, as [..., triangle, row]."""
    with np.errstate(invalid="ignore", divide="ignore"):
        deficit = 1 - bands[..., WAKE, :, :] / bands[..., UNCORRELATED, :, :]
    offsets = _follow_ridge(np.nan_to_num(deficit), band_rows(M))
    left = np.floor(np.nan_to_num(offsets)).astype(int) - OFFSETS[0]
    depth = _at(deficit, left[..., None] + [0, 1]).max(axis=-1)
    return np.where(np.isnan(offsets), np.nan, depth), offsets


def fading_length(depth: np.ndarray, rows: np.ndarray, level: float = _FADED) -> np.ndarray:
    """Where the depth first falls to a level, taking it as exponential between rows. NaN if it never does."""
    faded = (depth <= level) & (rows > 0)
    after = faded.argmax(axis=-1)[..., None]
    before = np.maximum(after - 1, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        high, low = (np.log(np.maximum(_at(depth, index), 1e-3)) for index in (before, after))
        length = rows[before] + (rows[after] - rows[before]) * (high - np.log(level)) / (high - low)
    return np.where(faded.any(axis=-1), length[..., 0], np.nan)


def wake_angle(offsets: np.ndarray, rows: np.ndarray, reach: float) -> np.ndarray:
    """The direction of the trough from row 2 to `reach`, as the mean of both triangles."""
    fitted = (rows >= 2) & (rows <= reach)
    if fitted.sum() < 3:
        return np.full(offsets.shape[:-2], np.nan)
    return _direction(offsets[..., fitted], rows[fitted]).mean(axis=-1)
