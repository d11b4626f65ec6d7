"""The tilt and period of the stripes, and the wake of a particle among them, from pair correlations.

Every function takes a stack of bands, as `errors.jackknife` passes them.
"""

import numpy as np

from . import ridge
from .pairs import OFFSETS, STRIPES, WAKE, band_rows, site_pairs
from .triangles import Shape, lower

UNCORRELATED = 2  # beside STRIPES and WAKE: what WAKE would be with no correlation
_LEAST_RIDGE_ROWS, _NEAR_ROWS = 16, 64
_LEAST_HEIGHT, _LEAST_BEND = 5, 3  # of the ridge, in units of the noise
_FURTHEST_PEAK = 14  # from the 45° line, so that the blur stays within the band
# A particle's own row holds its correlation with itself. Shorter periods are the grain within a stripe.
_PERIOD_ROW, _SHORTEST_PERIOD = 8, 4
_WAVE_NUMBERS = (np.arange(64) + 0.5) / 64 * 2 * np.pi / _SHORTEST_PERIOD
_WAVES = np.exp(1j * np.outer(OFFSETS, _WAVE_NUMBERS))
_WINDOW = np.cos(np.pi * OFFSETS / len(OFFSETS)) ** 2
_FADED = np.exp(-1)


def correlations(pairs: np.ndarray, particles: np.ndarray, samples: np.ndarray, shape: Shape) -> np.ndarray:
    """[block, triangle, kind, row, offset], for each pair of sites and summed over the samples."""
    weight, both = np.maximum(1, samples)[:, None, None, None], (shape, shape[::-1])
    areas = np.array([max(1, lower(each).area) for each in both])[:, None, None]
    east, north = (particles[:, :, species, None, None] / areas for species in (0, 1))
    room = np.array([site_pairs(each) for each in both])
    with np.errstate(invalid="ignore"):
        stripes = np.where(room > 0, pairs[:, :, STRIPES] / room - (east - north) ** 2 / weight, 0)
        wake = pairs[:, :, WAKE] / room
    return np.stack([stripes, wake, np.broadcast_to(east * north / weight, wake.shape)], axis=2)


def _stripes(bands: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return bands[..., STRIPES, : len(rows), :]


def _rows_up_to(shape: Shape, share: float) -> np.ndarray:
    """The rows within this share of the shorter side."""
    return band_rows(shape)[band_rows(shape) <= max(_LEAST_RIDGE_ROWS, share * min(shape))]


def ridge_reach(blocks: np.ndarray, shape: Shape) -> int:
    """The rows over which the stripes' ridge is fitted in the sum of these blocks; 0 if there is none.

    Pairs that are further apart than M/16 rows lie closer to the diagonal than the triangle does, where the
    stripes lean less. It ends sooner where it sinks into the noise or nears the side of the band.
    """
    if min(shape) < 8 * _LEAST_RIDGE_ROWS or len(blocks) < 2:
        return 0
    rows = _rows_up_to(shape, 1 / 16)
    band = _stripes(blocks, rows).sum(axis=0)
    smooth = ridge.smoothed(_stripes(blocks, rows))
    peaks = ridge.follow(band, rows)
    height = ridge.top(smooth.sum(axis=0), peaks)
    noise = np.sqrt(len(blocks) * smooth.var(axis=0, ddof=1).mean(axis=-1))
    clear = ((height > _LEAST_HEIGHT * noise) & (abs(peaks) <= _FURTHEST_PEAK)).all(axis=0)
    if not clear[rows == _PERIOD_ROW].all():
        return 0
    return int(rows[np.logical_and.accumulate(clear | (rows <= _LEAST_RIDGE_ROWS))][-1])


def has_long_waves(blocks: np.ndarray, shape: Shape, reach: int, blur: float) -> bool:
    """Whether the ridge still stands above the noise under the blur, so that `tilt` has a summit to find."""
    rows = band_rows(shape)[band_rows(shape) <= reach]
    band = _stripes(blocks, rows)
    _, bend = ridge.blurred_derivatives(band, np.nan_to_num(ridge.follow(band.sum(axis=0), rows)), blur)
    noise = np.sqrt(len(blocks) * bend.var(axis=0, ddof=1).mean())
    return bool(np.all(bend.sum(axis=0) > _LEAST_BEND * noise))


def tilt(bands: np.ndarray, shape: Shape, reach: int, blur: float) -> np.ndarray:
    """Δθ₀ from the ridge's first `reach` rows, as the mean of the lower triangle and the mirrored upper one.

    A stripe runs along exact diagonals, and jumps from one to the next. Its fine structure is lost at a jump,
    and so leans less than the stripe does. The `blur`, in sites, keeps only the long waves.
    """
    rows = band_rows(shape)[band_rows(shape) <= reach]
    band = _stripes(bands, rows)
    summits = ridge.blurred_summits(band, ridge.follow(band, rows), blur)
    return 45 - ridge.direction(summits, rows).mean(axis=-1)


def _period(row: np.ndarray) -> np.ndarray:
    """The period along x, from the mean wave number in one row of a band.

    Under alternating parallel the spectrum is a plateau, whose peak would be set by noise.
    """
    spectrum = abs((row * _WINDOW) @ _WAVES)
    with np.errstate(invalid="ignore"):
        return 2 * np.pi * spectrum.sum(axis=-1) / (spectrum @ _WAVE_NUMBERS)


def wavelength(bands: np.ndarray, shape: Shape) -> np.ndarray:
    """The period across the stripes, whose direction is taken close to the particle, as the period is."""
    rows = _rows_up_to(shape, 1 / 8)
    rows = rows[rows <= _NEAR_ROWS]
    band, fitted = _stripes(bands, rows), rows >= rows[-1] / 3
    centres = ridge.centres(band, ridge.follow(band, rows))
    angle = ridge.direction(centres[..., fitted], rows[fitted]).mean(axis=-1)
    return _period(band[..., list(rows).index(_PERIOD_ROW), :].sum(axis=-2)) * np.cos(np.radians(angle))


def trough(bands: np.ndarray, shape: Shape) -> tuple[np.ndarray, np.ndarray]:
    """The depth and the offset of the wake's trough, as [..., triangle, row]."""
    with np.errstate(invalid="ignore", divide="ignore"):
        deficit = 1 - bands[..., WAKE, :, :] / bands[..., UNCORRELATED, :, :]
    offsets = ridge.follow(np.nan_to_num(deficit), band_rows(shape))
    return ridge.top(deficit, offsets), offsets


def fading_length(depth: np.ndarray, rows: np.ndarray, level: float = _FADED) -> np.ndarray:
    """Where the depth first falls to a level, taking it as exponential between rows. NaN if it never does."""
    faded = (depth <= level) & (rows > 0)
    after = faded.argmax(axis=-1)[..., None]
    before = np.maximum(after - 1, 0)
    with np.errstate(invalid="ignore", divide="ignore"):
        high, low = (np.log(np.maximum(ridge.at(depth, index), 1e-3)) for index in (before, after))
        length = rows[before] + (rows[after] - rows[before]) * (high - np.log(level)) / (high - low)
    return np.where(faded.any(axis=-1), length[..., 0], np.nan)


def wake_angle(offsets: np.ndarray, rows: np.ndarray, reach: float) -> np.ndarray:
    """The direction of the trough from row 2 to `reach`, as the mean of both triangles."""
    fitted = (rows >= 2) & (rows <= reach)
    if fitted.sum() < 3:
        return np.full(offsets.shape[:-2], np.nan)
    return ridge.direction(offsets[..., fitted], rows[fitted]).mean(axis=-1)
