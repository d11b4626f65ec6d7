"""Measurements of the mean field: its flow, the spectrum of its stripes, and the growth of small waves.

The flow is summed as the particles' is, so that `triangles` gives its angles. The stripes are a smooth wave
that is only three sites wide, too narrow for the particles' ridge, so they are read from the power spectra
of small tiles.
"""

import numpy as np

from .._engines.fields import Fields
from .._engines.loop import Blocks, Observer, Schedule, first_from
from .._engines.tally import EAST_ATTEMPTS, EAST_BLOCKED, NORTH_ATTEMPTS, NORTH_BLOCKED
from .._jit.compiler import kernel
from .._model.geometry import Geometry
from .triangles import REGIONS, Shape, lower, region_labels

BLOCKS = 32
# In steps. The flow's sums change slowly, and cost more than a step.
_FLOW_INTERVAL, _SHORTEST_SPECTRUM_INTERVAL, _RANGE_INTERVAL = 8, 32, 128

TILE = 24
# Shorter periods than 4 sites along an axis are left out, as for the particles. Here they are harmonics.
_MODES = np.arange(1, TILE // 4 + 1)
_HANN = np.sin(np.pi * (np.arange(TILE) + 0.5) / TILE) ** 2
STRIPES, BACKGROUND = range(2)  # waves with qx and qy of one sign, and of opposite signs

_STEPS = 16  # for which a small perturbation is followed
# A perturbation spreads by one site a step, so it never meets itself, and any wave vector can be read off.
_SITES = np.arange(-_STEPS, _STEPS + 1)
_AMPLITUDE = 1e-4  # over the density
_ZOOMS = 10


class _PeriodicWatch(Observer):
    """Looks at the fields every `interval` measured steps, and at least once in each block."""

    def __init__(self, engine: Fields, schedule: Schedule, interval: int) -> None:
        self._engine, self._blocks = engine, Blocks(schedule, BLOCKS)
        interval = min(interval, max(1, schedule.steps // BLOCKS))
        self._times = range(schedule.warmup + interval, schedule.end + 1, interval)

    def next_look(self, time: int) -> int:
        return first_from(self._times, time)


@kernel
def _add_sums(fields: np.ndarray, stretches: np.ndarray, sums: np.ndarray) -> None:
    """Add each region's densities, and their products with the other density ahead, to sums[region]."""
    for index in range(len(stretches)):
        region, y, first, last = stretches[index]
        east = east_blocked = north = north_blocked = 0.0
        for x in range(first + 1, last + 1):
            e, n = fields[0, y + 1, x], fields[1, y + 1, x]
            east, east_blocked = east + e, east_blocked + e * fields[1, y + 1, x + 1]
            north, north_blocked = north + n, north_blocked + n * fields[0, y + 2, x]
        sums[region, EAST_ATTEMPTS] += east
        sums[region, EAST_BLOCKED] += east_blocked
        sums[region, NORTH_ATTEMPTS] += north
        sums[region, NORTH_BLOCKED] += north_blocked


def _stretches(shape: Shape) -> np.ndarray:
    """The region, y, and range of x of each stretch of a row that lies in one region."""
    labels = region_labels(shape, 1)[1:, 1:]
    y, first = np.nonzero(np.diff(labels, prepend=-1))
    last = np.append(first[1:], 0)
    return np.column_stack([labels[y, first], y, first, np.where(last, last, shape[1])])


class FieldFlow(_PeriodicWatch):
    """Sums each density, as attempts, and its product with the other one ahead, as blocked attempts."""

    def __init__(self, engine: Fields, schedule: Schedule) -> None:
        super().__init__(engine, schedule, _FLOW_INTERVAL)
        self._stretches = _stretches(engine.geometry.shape)
        self.sums = np.zeros((BLOCKS, len(REGIONS), 4))
        self.samples = np.zeros(BLOCKS, np.int64)

    def look(self) -> None:
        block = self._blocks.at(self._engine.time)
        _add_sums(self._engine.bordered, self._stretches, self.sums[block])
        self.samples[block] += 1


class RangeWatch(Observer):
    """Ends the run soon after a density has left [0, 1]. The engine knows the very step."""

    def __init__(self, engine: Fields) -> None:
        self._engine = engine

    def next_look(self, time: int) -> int:
        return time + -time % _RANGE_INTERVAL

    def look(self) -> None:
        self.ends_the_run = self._engine.left_at > 0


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
            tiles = (tiles - tiles.mean(axis=(1, 2), keepdims=True)) * np.outer(_HANN, _HANN)
            total = (tiles**2).sum(axis=(1, 2), keepdims=True)
            power = abs(np.fft.rfft2(tiles)[..., _MODES]) ** 2 / np.where(total > 0, total, 1)
            spectrum += power.sum(axis=0)[[_MODES, -_MODES]] * (min(counts) / count)
    return spectrum


def tilt_and_wavelength(spectra: np.ndarray) -> np.ndarray:
    """Δθ and the period across the stripes, from their mean wave vector. It takes a stack of spectra."""
    stripes = spectra[..., STRIPES, :, :] - spectra[..., BACKGROUND, :, :]
    power = stripes.sum(axis=(-2, -1))
    power = np.where(power > 0, power, np.nan)
    qx = stripes.sum(axis=-2) @ _MODES * 2 * np.pi / TILE / power
    qy = stripes.sum(axis=-1) @ _MODES * 2 * np.pi / TILE / power
    return np.stack([np.degrees(np.arctan2(qy, qx)) - 45, 2 * np.pi / np.hypot(qx, qy)], axis=-1)


def background_share(spectrum: np.ndarray) -> float:
    """The power of the waves that cross the stripes, over that of the stripes' own: 1 with no stripes."""
    stripes, background = spectrum.sum(axis=(-2, -1))
    return background / stripes if stripes else np.nan


class FieldWaves(_PeriodicWatch):
    """Sums `tile_spectrum` in blocks of time, as often as the stripes are renewed."""

    def __init__(self, engine: Fields, schedule: Schedule) -> None:
        renewal = min(engine.geometry.shape) // 2
        super().__init__(engine, schedule, max(_SHORTEST_SPECTRUM_INTERVAL, renewal))
        self.spectra = np.zeros((BLOCKS, 2, len(_MODES), len(_MODES)))

    def look(self) -> None:
        engine = self._engine
        self.spectra[self._blocks.at(engine.time)] += tile_spectrum(engine.square, engine.torus)


def _response(eta: float, rng: np.random.Generator) -> np.ndarray:
    """What becomes of a bump on the central site, as [species, species of the bump, y, x]."""
    response = np.zeros((2, 2, len(_SITES), len(_SITES)))
    for species in range(2):
        # Bumps of both signs cancel the second order in their amplitude.
        for bump in eta * _AMPLITUDE, -eta * _AMPLITUDE:
            torus = Fields(Geometry.torus(len(_SITES), len(_SITES)), eta, rng)
            start = np.full(torus.square.shape, eta)
            start[species, _STEPS, _STEPS] += bump
            torus.place(start)
            torus.advance(_STEPS)
            response[:, species] += (torus.square - eta) / (2 * bump)
    return response


def _rates(response: np.ndarray, qx: np.ndarray, qy: np.ndarray) -> np.ndarray:
    """The growth rate of each wave, as [qy, qx]."""
    waves = np.exp(-1j * np.outer(qy, _SITES)) @ response @ np.exp(-1j * np.outer(_SITES, qx))
    factors = abs(np.linalg.eigvals(waves.transpose(2, 3, 0, 1))).max(axis=-1)
    with np.errstate(divide="ignore"):
        return np.log(factors) / _STEPS


def fastest_wave(eta: float, rng: np.random.Generator) -> dict[str, float]:
    """The rate, wavelength and direction of the wave that grows most, by a search over all wave vectors."""
    response, spacing = _response(eta, rng), np.pi / 16
    qx, qy = spacing * np.arange(-16, 17), spacing * np.arange(17)
    for _ in range(_ZOOMS):
        rates = _rates(response, qx, qy)
        row, column = np.unravel_index(rates.argmax(), rates.shape)
        best, spacing = (qx[column], qy[row]), spacing / 3
        qx, qy = (q + spacing * np.arange(-3, 4) for q in best)
    return {
        "growth_rate": rates.max(),
        "growth_wavelength": 2 * np.pi / np.hypot(*best),
        "growth_direction": np.degrees(np.arctan2(best[1], best[0])),
    }
