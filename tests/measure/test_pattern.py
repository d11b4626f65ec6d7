"""The estimators that look at the pattern, on lattices whose answer is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from crossflow._measure import pairs, pattern, triangles
from crossflow._measure.errors import Batches, jackknife
from crossflow._model import EAST, EMPTY, NORTH

from ..studies import SIGMAS


def counted(lattices, shape):
    counter, samples = pairs.PairCounter(shape), 0
    sums, particles = np.zeros(counter.shape, np.int64), np.zeros((2, 2), np.int64)
    for lattice in lattices:
        counter.add(lattice, sums, particles)
        samples += 1
    return sums, particles, samples


def bands_of(lattices, M):
    return pattern.correlations(*(np.array([part]) for part in counted(lattices, (M, M))), (M, M))


def mirrored(lattice):
    return np.choose(lattice.T, [EMPTY, NORTH, EAST]).astype(np.uint8)


def in_lower_triangle(shape):
    y, x = np.indices(shape)
    return (y >= min(shape) / 8) & (x - y >= min(shape) / 4)


SIDES = st.integers(1, 140)


@given(
    shape=st.tuples(SIDES, SIDES) | SIDES.map(lambda M: (M, M)),
    density=st.sampled_from([0.05, 0.5]),
    seed=st.integers(0, 99),
)
def test_pair_counts_equal_their_definition(shape, density, seed):
    shares = [1 - 2 * density, density, density]
    lattice = np.random.default_rng(seed).choice(3, shape, p=shares).astype(np.uint8)
    sums, particles, _ = counted([lattice], shape)
    for triangle, sites in enumerate([lattice, mirrored(lattice)]):
        y, x = np.nonzero(in_lower_triangle(sites.shape))
        east, north, inside = (np.pad(a * 1, 99) for a in (sites == EAST, sites == NORTH, sites >= 0))
        here = y[:, None] + 99, x[:, None] + 99
        assert list(particles[triangle]) == [east[here].sum(), north[here].sum()]
        for index, row in enumerate(pairs.band_rows(shape)):
            there = here[0] + row, here[1] + pairs.OFFSETS - row
            stripes = (east[here] - north[here]) * (east[there] - north[there])
            assert np.array_equal(sums[triangle, pairs.STRIPES, index], stripes.sum(axis=0))
            assert np.array_equal(sums[triangle, pairs.WAKE, index], (east[here] * north[there]).sum(axis=0))
            assert np.array_equal(pairs.site_pairs(sites.shape)[index], inside[there].sum(axis=0))


@pytest.mark.parametrize("M", [1, 2, 7, 8, 50, 129])
@pytest.mark.parametrize("M_north", [1, 7, 50, 57])
def test_the_triangles_are_those_of_the_convention(M, M_north):
    labels = triangles.region_labels((M, M_north), 3)[3:, 3:]
    assert np.array_equal(labels == triangles.LOWER, in_lower_triangle((M, M_north)))
    assert np.array_equal(labels == triangles.UPPER, in_lower_triangle((M_north, M)).T)
    assert triangles.lower((M, M_north)).area == in_lower_triangle((M, M_north)).sum()


def with_mirror_image(lattice):
    return np.where(np.tri(len(lattice), dtype=bool), mirrored(lattice), lattice).astype(np.uint8)


@pytest.mark.parametrize(("tilt", "wavelength"), [(0, 9), (0.37, 12), (1.2, 7.3), (2.4, 10), (-1.5, 15)])
def test_the_tilt_and_wavelength_of_synthetic_stripes(tilt, wavelength):
    M, rng, theta = 400, np.random.default_rng(0), np.radians(45 - tilt)
    y, x = np.indices((M, M))

    def stripes():
        wave = np.cos(2 * np.pi * ((x * np.cos(theta) + y * np.sin(theta)) / wavelength + rng.random()))
        occupied = rng.random((M, M)) < 0.3 * abs(wave)
        return with_mirror_image(occupied * np.where(wave > 0, EAST, NORTH))

    blocks = np.concatenate([bands_of((stripes() for _ in range(10)), M) for _ in range(4)])
    assert pattern.ridge_reach(blocks, (M, M)) == 24
    assert pattern.tilt(blocks.sum(axis=0), (M, M), 24, blur=3) == pytest.approx(tilt, abs=0.05)
    assert pattern.wavelength(blocks.sum(axis=0), (M, M)) == pytest.approx(wavelength, rel=0.02)


def test_the_tilt_of_stripes_that_jump_is_their_mean_direction():
    # In each row a stripe stays on its diagonal, or with a chance of 3% moves on by one site.
    shape, chance = (1600, 1600), 0.03
    rows = pairs.band_rows(shape)[:, None]
    band = stats.binom.pmf(pairs.OFFSETS, rows, chance)
    bands, exact = np.broadcast_to(band, (2, 3, *band.shape)), 45 - np.degrees(np.arctan(1 - chance))
    assert pattern.tilt(bands, shape, 96, blur=5) == pytest.approx(exact, rel=0.02)
    assert pattern.tilt(bands, shape, 16, blur=0.7) < 0.85 * exact


def ridge_blocks(M, slope=0, length=np.inf):
    """Eight noisy bands, whose ridge moves by `slope` sites a row and fades over `length` rows."""
    rows = pairs.band_rows((M, M))[:, None]
    band = np.exp(-rows / length) * (np.exp(-(((pairs.OFFSETS - slope * rows) / 3) ** 2)) - 0.05)
    return band + np.random.default_rng(0).normal(0, 0.002, (8, 2, 3, *band.shape))


@pytest.mark.parametrize(
    ("M", "ridge", "reach"),
    [
        pytest.param(127, {}, 0, id="no room"),
        pytest.param(2100, {}, 128, id="M/16"),
        pytest.param(9000, {}, 384, id="all that is stored"),
        pytest.param(9000, {"slope": 0.13}, 96, id="near the side"),
        # Its height is 24 times the noise at 64 rows, and twice the noise at 96.
        pytest.param(9000, {"length": 13.5}, 64, id="into the noise"),
        pytest.param(9000, {"length": 1}, 0, id="no stripes"),
    ],
)
def test_the_ridge_is_followed_as_far_as_the_pairs_allow(M, ridge, reach):
    assert pattern.ridge_reach(ridge_blocks(M, **ridge), (M, M)) == reach


def synthetic_wakes(M, length, slope, samples):
    """Sparse E particles, each of which thins a dense N flow along a line, by exp(−row/length)."""
    rng, rows, across = np.random.default_rng(0), np.arange(M // 4)[:, None], np.arange(-6, 7)
    columns = np.rint(-slope * rows).astype(int) + across
    survival = 1 - np.exp(-rows / length - ((columns + slope * rows) / 4) ** 2)
    for _ in range(samples):
        east, north = rng.integers(0, M, (200, 2)), np.full((M, M), 0.8)
        # The wakes wrap around, so that the mean density is uniform, as it is in a crossing.
        for y, x in east:
            north[(y + rows) % M, (x + columns) % M] *= survival
        lattice = np.where(rng.random((M, M)) < north, NORTH, EMPTY)
        lattice[tuple(east.T)] = EAST
        yield bands_of([lattice.astype(np.uint8)], M)[0]


@pytest.mark.parametrize(("length", "slope"), [(10, 1), (28, 0.93)])
def test_the_length_and_angle_of_a_synthetic_wake(length, slope):
    M, rows = 320, pairs.band_rows((320, 320))

    def measure(bands):
        depth, offsets = pattern.trough(bands, (M, M))
        lower = offsets[..., :1, :]
        return np.column_stack(
            [pattern.fading_length(depth[:, 0], rows), pattern.wake_angle(lower, rows, 24)]
        )

    found = jackknife(Batches(synthetic_wakes(M, length, slope, 300), most=20).array(), measure)
    assert (found.error < [0.05 * length, 0.5]).all()
    assert (abs(found.value - [length, np.degrees(np.arctan(slope))]) < SIGMAS * found.error).all()


def test_a_wake_that_outlasts_the_triangle_has_no_length():
    depth, _ = pattern.trough(np.array([sum(synthetic_wakes(160, 80, 1, 40))]), (160, 160))
    assert np.isnan(pattern.fading_length(depth[:, 0], pairs.band_rows((160, 160)))).all()


def test_the_length_at_any_level_of_an_exponential():
    rows = pairs.band_rows((640, 640))
    assert pattern.fading_length(np.exp(-rows / 200), rows, 0.8) == pytest.approx(-200 * np.log(0.8))
