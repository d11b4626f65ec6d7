"""The mean field's observers, on fields whose answers are known."""

import numpy as np
import pytest

from crossflow._engines.fields import Fields
from crossflow._engines.loop import Schedule
from crossflow._measure.fields import FieldFlow, background_share, tile_spectrum, tilt_and_wavelength
from crossflow._model.geometry import Geometry


def triangles_of(shape):
    (y, x), m = np.indices(shape), min(shape)
    return (y >= m / 8) & (x - y >= m / 4), (x >= m / 8) & (y - x >= m / 4)


@pytest.mark.parametrize("torus", [False, True])
@pytest.mark.parametrize("shape", [(8, 8), (43, 43), (9, 70), (50, 21)])
def test_the_sums_are_those_of_the_definition(shape, torus):
    geometry = Geometry.torus(*shape) if torus else Geometry.crossing(*shape, 0)
    fields = Fields(geometry, 0.06, np.random.default_rng(0))
    flow = FieldFlow(fields, Schedule(99, 1))
    fields.advance(100)
    flow.look()
    (E, N), (lower, upper) = fields.square, triangles_of(shape)
    ahead_of_east, ahead_of_north = np.roll(N, -1, 1), np.roll(E, -1, 0)
    if not torus:
        ahead_of_east[:, -1] = ahead_of_north[-1] = 0
    terms = np.array([E, E * ahead_of_east, N, N * ahead_of_north])
    expected = [terms[:, region].sum(axis=1) for region in (lower, upper, ~lower & ~upper)]
    np.testing.assert_allclose(flow.sums.sum(axis=0)[:3], expected)


def stripes(shape, tilts, wavelength, torus, shift):
    """Sharp stripes with harmonics, which grow upwards. Outside the triangles there is only noise."""

    def wave(x, y, tilt):
        angle = np.radians(45 + tilt)
        phase = 2 * np.pi / wavelength * (x * np.cos(angle) + y * np.sin(angle)) + shift
        return np.array([np.maximum(0, sign * np.cos(phase)) ** 2 * np.exp(y / 30) for sign in (1, -0.8)])

    (y, x), (lower, upper) = np.indices(shape), triangles_of(shape)
    if torus:
        return wave(x, y, tilts[0])
    noise = 1e3 * np.random.default_rng(0).random((2, *shape))
    return np.where(lower, wave(x, y, tilts[0]), np.where(upper, wave(y, x, tilts[1])[::-1], noise))


@pytest.mark.parametrize(
    ("shape", "torus"), [((76, 76), False), ((200, 200), False), ((80, 230), False), ((100, 50), True)]
)
@pytest.mark.parametrize(("tilt", "wavelength"), [(0, 4.2), (-1, 4.2), (-2.5, 4), (0.5, 3.7)])
def test_the_tilt_and_wavelength_of_known_stripes_are_recovered(shape, torus, tilt, wavelength):
    # The stripes travel, so a run sees them in every phase.
    frames = (
        stripes(shape, (tilt, tilt), wavelength, torus, shift) for shift in np.arange(7) * 2 * np.pi / 7
    )
    spectrum = sum(tile_spectrum(frame, torus) for frame in frames)
    found = tilt_and_wavelength(spectrum)
    assert found == pytest.approx([tilt, wavelength], rel=0.01, abs=0.002)
    assert background_share(spectrum) < 1e-3


def test_noise_is_all_background_and_a_small_square_has_no_tile():
    noise = np.random.default_rng(0).random((2, 480, 480))
    assert background_share(tile_spectrum(noise, True)) == pytest.approx(1, abs=0.1)
    assert not tile_spectrum(noise[:, :75, :75], False).any()
    assert not tile_spectrum(noise[:, :75], False).any()  # Only its lower triangle has tiles.
    assert not tile_spectrum(noise[..., :23], True).any()


def test_the_two_triangles_of_a_rectangle_have_equal_weights():
    frames = (stripes((80, 300), (-2, -1), 4.2, False, shift) for shift in np.arange(7) * 2 * np.pi / 7)
    spectrum = sum(tile_spectrum(frame, False) for frame in frames)
    assert tilt_and_wavelength(spectrum)[0] == pytest.approx(-1.5, rel=0.02)
