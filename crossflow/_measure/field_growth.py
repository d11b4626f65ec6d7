"""How a small perturbation of a uniform torus grows, under the full mean-field equations."""

import numpy as np

from .._engines.fields import Fields
from .._model.geometry import Geometry

_STEPS = 16
# A perturbation spreads by one site a step, so it never meets itself, and any wave vector can be read off.
_SITES = np.arange(-_STEPS, _STEPS + 1)
_AMPLITUDE = 1e-4  # over the density
_ZOOMS = 10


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
