"""The tilt and period of the stripes, and the wake of a particle among them, from pair correlations.

Every function takes a stack of bands, as `errors.jackknife` passes them.
"""

import numpy as np

from . import ridge
from .pairs import OFFSETS, STRIPES, WAKE, band_rows, site_pairs
from .triangles import lower_triangle

UNCORRELATED = 2  # beside STRIPES and WAKE: what WAKE would be with no correlation
_LEAST_RIDGE_ROWS, _NEAR_ROWS = 16, 64
_LEAST_HEIGHT = 5  # of the ridge, in units of the noise
# A particle's own row holds its correlation with itself. Shorter periods are the grain within a stripe.
_PERIOD_ROW, _SHORTEST_PERIOD = 8, 4
_WAVE_NUMBERS = (np.arange(64) + 0.5) / 64 * 2 * np.pi / _SHORTEST_PERIOD
_WAVES = np.exp(1j * np.outer(OFFSETS, _WAVE_NUMBERS))
_WINDOW = np.cos(np.pi * OFFSETS / len(OFFSETS)) ** 2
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


def _stripes(bands: np.ndarray, rows: np.ndarray) -> np.ndarray:
    return bands[..., STRIPES, : len(rows), :]


def _rows_on_one_side(M: int) -> np.ndarray:
    """Beyond M/8 rows some pairs straddle the diagonal, where the stripes bend back."""
    return band_rows(M)[band_rows(M) <= M / 8]


def ridge_reach(blocks: np.ndarray, M: int) -> int:
    """The rows for which the stripes' ridge can be followed in the sum of these blocks; 0 on a small square.

    It ends where, in either triangle, it sinks into the noise or runs off the side of the band.
    """
    rows = _rows_on_one_side(M)
    if rows[-1] <= _LEAST_RIDGE_ROWS or len(blocks) < 2:
        return _LEAST_RIDGE_ROWS if rows[-1] >= _LEAST_RIDGE_ROWS else 0
    band, smooth = _stripes(blocks, rows).sum(axis=0), ridge.smoothed(_stripes(blocks, rows))
    peaks = ridge.follow(band, rows)
    height = ridge.top(smooth.sum(axis=0), peaks)
    noise = np.sqrt(len(blocks) * smooth.var(axis=0, ddof=1).mean(axis=-1))
    clear = (height > _LEAST_HEIGHT * noise) & ridge.is_whole(band, peaks)
    followed = np.logical_and.accumulate(clear.all(axis=0) | (rows <= _LEAST_RIDGE_ROWS))
    return int(rows[followed][-1])


def _stripe_angle(centres: np.ndarray, rows: np.ndarray, reach: int) -> np.ndarray:
    """θ, as the mean of the lower triangle and the mirrored upper one."""
    # The first third is left out: near neighbours sit on exact diagonals of the lattice.
    fitted = (rows >= reach / 3) & (rows <= reach)
    return ridge.direction(centres[..., fitted], rows[fitted]).mean(axis=-1)


def _period(row: np.ndarray) -> np.ndarray:
    """The period along x, from the mean wave number in one row of a band.

    Under alternating parallel the spectrum is a plateau, whose peak would be set by noise.
    """
    spectrum = abs((row * _WINDOW) @ _WAVES)
    with np.errstate(invalid="ignore"):
        return 2 * np.pi * spectrum.sum(axis=-1) / (spectrum @ _WAVE_NUMBERS)


def tilt_and_wavelength(bands: np.ndarray, M: int, reach: int) -> np.ndarray:
    """Δθ₀ from the ridge's first `reach` rows, and the period across the stripes."""
    if not reach:
        return np.full((*bands.shape[:-4], 2), np.nan)
    rows = _rows_on_one_side(M)
    band = _stripes(bands, rows)
    centres = ridge.centres(band, ridge.follow(band, rows))
    # The period is measured close to the particle, and so is the direction that it is projected on.
    near, far = (_stripe_angle(centres, rows, last) for last in (min(rows[-1], _NEAR_ROWS), reach))
    period = _period(band[..., list(rows).index(_PERIOD_ROW), :].sum(axis=-2))
    return np.stack([45 - far, period * np.cos(np.radians(near))], axis=-1)


def trough(bands: np.ndarray, M: int) -> tuple[np.ndarray, np.ndarray]:
    """The depth and the offset of the wake's trough, as [..., triangle, row]."""
    with np.errstate(invalid="ignore", divide="ignore"):
        deficit = 1 - bands[..., WAKE, :, :] / bands[..., UNCORRELATED, :, :]
    offsets = ridge.follow(np.nan_to_num(deficit), band_rows(M))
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
