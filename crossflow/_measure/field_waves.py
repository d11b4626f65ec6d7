"""The tilt and wavelength of the mean field's stripes, from the power spectra of small tiles.

These stripes are a smooth wave that is only three sites wide, too narrow for the particles' ridge.
"""

import numpy as np

from .._engines.fields import Fields
from .._engines.loop import Blocks, Observer, Schedule, first_from
from .field_flow import BLOCKS
from .triangles import Shape, lower

TILE = 24
# Shorter periods than 4 sites along an axis are left out, as for the particles. Here they are harmonics.
_MODES = np.arange(1, TILE // 4 + 1)
_WINDOW = np.outer(*[np.sin(np.pi * (np.arange(TILE) + 0.5) / TILE) ** 2] * 2)
_SHORTEST_INTERVAL = 32
STRIPES, BACKGROUND = range(2)  # waves with qx and qy of one sign, and of opposite signs


def _tile_corners(shape: Shape, torus: bool) -> list[tuple[int, np.ndarray]]:
    """The y of each row of tiles, and their x. They fill the torus, or the lower triangle."""
    M, M_north = shape
    if min(shape) < TILE:
        return []
    if torus:
        return [(y, np.arange(0, M_north - TILE + 1, TILE)) for y in range(0, M - TILE + 1, TILE)]
    left, bottom, width, height = lower(shape)
    return [
        (bottom + up, np.arange(M_north - TILE, left + up + TILE - 2, -TILE))
        for up in range(0, min(width - TILE + 1, height) - TILE + 1, TILE)
    ]


def tile_spectrum(fields: np.ndarray, torus: bool) -> np.ndarray:
    """The power of E − N as [STRIPES or BACKGROUND, mode along y, mode along x].

    The upper triangle is mirrored onto the lower. The two have the same weight, and so has every tile of one,
    however strong its stripes. If either has no tile, the result is zero.
    """
    spectrum = np.zeros((2, len(_MODES), len(_MODES)))
    views = [fields] if torus else [fields, fields.swapaxes(1, 2)]
    corners = [_tile_corners(view.shape[1:], torus) for view in views]
    counts = [sum(len(lefts) for _, lefts in rows) for rows in corners]
    for (E, N), rows, count in zip(views, corners, counts, strict=True):
        for y, lefts in rows:
            tiles = (E[y : y + TILE] - N[y : y + TILE])[:, lefts[:, None] + np.arange(TILE)].swapaxes(0, 1)
            tiles = (tiles - tiles.mean(axis=(1, 2), keepdims=True)) * _WINDOW
            total = (tiles**2).sum(axis=(1, 2), keepdims=True)
            power = abs(np.fft.rfft2(tiles)[..., _MODES]) ** 2 / np.where(total > 0, total, 1)
            spectrum += power.sum(axis=0)[[_MODES, -_MODES]] * (min(counts) / count)
    return spectrum


def tilt_and_wavelength(spectra: np.ndarray) -> np.ndarray:
    """Δθ and the period across the stripes, from their mean wave vector. It takes a stack of spectra."""
    stripes = spectra[..., STRIPES, :, :] - spectra[..., BACKGROUND, :, :]
    power = stripes.sum(axis=(-2, -1))
    qx, qy = (
        stripes.sum(axis=other) @ _MODES * 2 * np.pi / TILE / np.where(power > 0, power, np.nan)
        for other in (-2, -1)
    )
    return np.stack([np.degrees(np.arctan2(qy, qx)) - 45, 2 * np.pi / np.hypot(qx, qy)], axis=-1)


def background_share(spectrum: np.ndarray) -> float:
    """The power of the waves that cross the stripes, over that of the stripes' own: 1 with no stripes."""
    stripes, background = spectrum.sum(axis=(-2, -1))
    return background / stripes if stripes else np.nan


class FieldWaves(Observer):
    def __init__(self, engine: Fields, schedule: Schedule) -> None:
        self._engine, self._blocks = engine, Blocks(schedule, BLOCKS)
        renewal = min(engine.geometry.shape) // 2
        interval = min(max(_SHORTEST_INTERVAL, renewal), max(1, schedule.steps // BLOCKS))
        self._times = range(schedule.warmup + interval, schedule.end + 1, interval)
        self.spectra = np.zeros((BLOCKS, 2, len(_MODES), len(_MODES)))

    def next_look(self, time: int) -> int:
        return first_from(self._times, time)

    def look(self) -> None:
        engine = self._engine
        self.spectra[self._blocks.at(engine.time)] += tile_spectrum(engine.square, engine.torus)
