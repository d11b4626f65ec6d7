"""The snapshot shows stripes where there are some, and only there."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import crossflow
from crossflow._experiments.chevron.figures import FIGURES
from crossflow._figures import stripes

from ..studies import AP, FS, SIGMAS, study


def panels(**keys):
    tables = study("chevron", {"alpha": 0.09, "M": 256, "steps": 100} | keys, seeds=1)
    whole, _, band = FIGURES["snapshot"](tables, {}).axes
    return whole, band


def preference_for_the_stripes_direction(axes):
    """The picture's correlation six pixels along the stripes, minus that across them."""
    picture = np.asarray(axes.images[0].get_array())
    picture = (picture - picture.mean()) / picture.std()
    return np.mean(picture[6:, :-6] * picture[:-6, 6:]) - np.mean(picture[6:, 6:] * picture[:-6, :-6])


def dots(axes):
    """x − y, x + y, and +1 for E or −1 for N."""
    [collection] = axes.collections
    red = collection.get_facecolors()[:, 0]
    return *np.asarray(collection.get_offsets()).T, np.where(red < 0.5, 1, -1)


@pytest.mark.parametrize("update", [FS, AP])
def test_independent_lanes_show_no_direction_and_crossing_ones_do(update):
    # The blur leaves one independent value in 2π pixels, and two correlations are subtracted.
    noise = np.sqrt(2 * 2 * np.pi) / 250
    whole, band = panels(update=update, alpha_north=0)
    assert abs(preference_for_the_stripes_direction(whole)) < SIGMAS * noise
    assert preference_for_the_stripes_direction(panels(update=update)[0]) > 2 * SIGMAS * noise

    # The band's dots form no level rows: neither of the lattice's own period 1, nor of any other.
    _, up, _ = dots(band)
    periods = np.geomspace(0.9, 10, 50)[:, None]
    assert abs(np.exp(2j * np.pi * up / periods).sum(axis=1)).max() < SIGMAS * np.sqrt(len(up))
    assert "turned by 45° and stretched" in band.get_title().replace("\n", " ")


def test_a_mirrored_lattice_gives_the_mirrored_picture():
    sites = np.random.default_rng(0).choice(3, (800, 800), p=[0.8, 0.1, 0.1]).astype(np.uint8)
    first, second = Figure().subplots(2)
    stripes.draw_stripes(first, sites)
    stripes.draw_stripes(second, sites[::-1])
    assert np.allclose(first.images[0].get_array()[::-1], second.images[0].get_array())


@pytest.mark.parametrize("M", [400, 1600, 4000])
def test_the_band_shows_the_bend_at_every_size(M):
    """Sparse stripes, six diagonals apart, that fall by 3 for each 100 of |x − y|."""
    y, x = np.ogrid[:M, :M]
    phase = np.round(x + y + 0.03 * np.abs(x - y)).astype(int) % 6
    sites = np.select([phase == 0, phase == 3], [crossflow.EAST, crossflow.NORTH]).astype(np.uint8)
    sites *= np.random.default_rng(0).random((M, M), np.float32) < 0.4
    stripes.draw_band(band := Figure().subplots(), sites)
    along, up, sign = dots(band)

    def match(bend):
        return abs((sign * np.exp(2j * np.pi / 6 * (up + bend * np.abs(along)))).sum())

    assert max(np.arange(-6, 7) / 100, key=match) == 0.03
