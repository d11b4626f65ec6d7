"""The limit of synthetic data, whose approach has a known form."""

import numpy as np
import pytest
from scipy import stats

from crossflow._measure.extrapolation import extrapolate

from ..studies import SIGMAS

SIZES = np.array([200.0, 400, 800, 1600, 3200])
# Each tends to 1. Only the first three are among the forms that are fitted.
APPROACHES = {
    "square root": lambda M: 1 - 6 / np.sqrt(M),
    "inverse": lambda M: 1 - 60 / M,
    "shifted": lambda M: 1 - 4e4 / (M + 150) ** 2,
    "exponential with an edge": lambda M: 1 - 0.5 * np.exp(-M / 250) - 8 / M,
    "two powers": lambda M: 1 - 3 / np.sqrt(M) - 40 / M,
    "logarithm over size": lambda M: 1 - 15 * np.log(M) / M,
}


def found(values, error, sizes=SIZES, **options):
    return extrapolate(sizes, values, np.full(len(sizes), error), np.full(len(sizes), 15), **options)


@pytest.mark.parametrize("count", [3, 5])
@pytest.mark.parametrize("name", APPROACHES)
def test_the_error_covers_the_true_limit(name, count):
    rng, sizes, trials = np.random.default_rng(0), SIZES[-count:], 200
    fits = [found(rng.normal(APPROACHES[name](sizes), 0.002), 0.002, sizes) for _ in range(trials)]
    misses = np.array([abs(fit.value - 1) / fit.error for fit in fits])
    assert np.sum(misses > 3) <= stats.binom(trials, 2 * stats.norm.sf(3)).isf(stats.norm.sf(SIGMAS))


@pytest.mark.parametrize("name", APPROACHES)
def test_five_sizes_say_more_than_the_largest_alone(name):
    values = APPROACHES[name](SIZES)
    assert found(values, 0.002).error < 2 * 0.002 + (1 - values[-1]) / 2


def test_exact_data_still_leave_the_choice_of_form():
    fit = found(APPROACHES["inverse"](SIZES[:3]), 1e-9, SIZES[:3])
    assert 0.01 < fit.form_error < fit.error
    assert fit.value == pytest.approx(1, abs=2 * fit.error)


def test_flat_data_have_the_error_of_their_noise():
    fit = found(np.ones(5), 0.01)
    assert fit.value == pytest.approx(1)
    assert fit.form_error == pytest.approx(0, abs=1e-12)
    assert 0.01 / np.sqrt(5) < fit.error < 0.01


def test_data_that_no_form_fits_widen_the_error():
    smooth = APPROACHES["inverse"](SIZES)
    assert found(smooth + np.array([0, 0, 0, 0.05, 0]), 0.002).error > 3 * found(smooth, 0.002).error


@pytest.mark.parametrize("name", APPROACHES)
def test_a_larger_size_is_predicted(name):
    fit = found(APPROACHES[name](SIZES[:4]), 0.001, SIZES[:4], to=6400)
    assert fit.value == pytest.approx(APPROACHES[name](6400), abs=2 * fit.error)
