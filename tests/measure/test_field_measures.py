"""The mean field's observers, on fields whose answers are known."""

import numpy as np
import pytest

from crossflow._engines.fields import Fields
from crossflow._engines.loop import Schedule
from crossflow._measure import field_waves
from crossflow._measure.field_flow import FieldFlow


@pytest.mark.parametrize("torus", [False, True])
@pytest.mark.parametrize("M", [8, 43])
def test_the_sums_are_those_of_the_definition(M, torus):
    fields = Fields(M, 0.06, np.random.default_rng(0), torus)
    flow = FieldFlow(fields, Schedule(99, 1))
    fields.advance(100)
    flow.look()
    (E, N), (y, x) = fields.square, np.indices((M, M))
    ahead_of_east, ahead_of_north = np.roll(N, -1, 1), np.roll(E, -1, 0)
    if not torus:
        ahead_of_east[:, -1] = ahead_of_north[-1] = 0
    terms, lower = np.array([E, E * ahead_of_east, N, N * ahead_of_north]), (y >= M / 8) & (x - y >= M / 4)
    expected = [terms[:, region].sum(axis=1) for region in (lower, lower.T, ~lower & ~lower.T)]
    np.testing.assert_allclose(flow.sums.sum(axis=0)[:3], expected)


def stripes(M, tilt, wavelength, torus, shift):
    """Sharp stripes with harmonics, which grow upwards. Outside the triangles there is only noise."""
    (y, x), angle = np.indices((M, M)), np.radians(45 + tilt)
    phase = 2 * np.pi / wavelength * (x * np.cos(angle) + y * np.sin(angle)) + shift
    E, N = (np.maximum(0, sign * np.cos(phase)) ** 2 * np.exp(y / 30) for sign in (1, -0.8))
    if torus:
        return np.array([E, N])
    lower = (y >= M / 8) & (x - y >= M / 4)
    noise = 1e3 * np.random.default_rng(0).random((2, M, M))
    return np.where(lower, [E, N], np.where(lower.T, [N.T, E.T], noise))


@pytest.mark.parametrize(("M", "torus"), [(76, False), (200, False), (100, True)])
@pytest.mark.parametrize(("tilt", "wavelength"), [(0, 4.2), (-1, 4.2), (-2.5, 4), (0.5, 3.7)])
def test_the_tilt_and_wavelength_of_known_stripes_are_recovered(M, torus, tilt, wavelength):
    # The stripes travel, so a run sees them in every phase.
    frames = (stripes(M, tilt, wavelength, torus, shift) for shift in np.arange(7) * 2 * np.pi / 7)
    spectrum = sum(field_waves.tile_spectrum(frame, torus) for frame in frames)
    found = field_waves.tilt_and_wavelength(spectrum)
    assert found == pytest.approx([tilt, wavelength], rel=0.01, abs=0.002)
    assert field_waves.background_share(spectrum) < 1e-3


def test_noise_is_all_background_and_a_small_square_has_no_tile():
    noise = np.random.default_rng(0).random((2, 480, 480))
    assert field_waves.background_share(field_waves.tile_spectrum(noise, True)) == pytest.approx(1, abs=0.1)
    assert not field_waves.tile_spectrum(noise[:, :75, :75], False).any()
