"""Errors of a time series, on series whose correlation time is known."""

import tracemalloc

import numpy as np
import pytest
from scipy.signal import lfilter

from crossflow._measure.series import Mean, OverRuns, Series

from ..studies import SIGMAS

COPIES = 400  # independent series, side by side


def correlated(rng, length, tau, copies=COPIES):
    """Stationary, with variance 1 and autocorrelation exp(−t/τ)."""
    a = np.exp(-1 / tau)
    noise = rng.normal(size=(length, copies))
    noise[1:] *= np.sqrt(1 - a**2)
    return lfilter([1], [1, -a], noise, axis=0)


def exact_error(length, tau):
    lags = np.arange(1, length)
    return np.sqrt((1 + 2 * np.sum((1 - lags / length) * np.exp(-lags / tau))) / length)


def mean_of(samples):
    series = Series(samples.shape[1])
    for sample in samples:
        series.add(sample)
    return series.mean()


def over(runs):
    total = OverRuns()
    for run in runs:
        total.add(run)
    return total.mean()


@pytest.mark.parametrize(("length", "tau"), [(1000, 0.01), (1000, 2), (5001, 10), (20_000, 40)])
def test_the_error_has_the_exact_size(length, tau):
    samples = correlated(np.random.default_rng(0), length, tau)
    found = mean_of(samples)
    np.testing.assert_allclose(found.value, samples.mean(axis=0), atol=1e-12)
    ratios = found.error / exact_error(length, tau)
    noise = SIGMAS * ratios.std() / np.sqrt(COPIES)
    # The sum stops where noise turns it negative, which errs upwards, by less than one error's own scatter.
    assert -noise < ratios.mean() - 1 < ratios.std() < 0.2
    assert found.reliable.mean() > 0.95


@pytest.mark.parametrize(("length", "tau"), [(30, 0.01), (200, 20), (5000, 500)])
def test_a_short_series_is_flagged(length, tau):
    assert not mean_of(correlated(np.random.default_rng(1), length, tau)).reliable.any()


def test_a_drift_is_flagged_even_under_noise():
    drift = np.linspace(0, 1, 1000)[:, None]
    found = mean_of(drift + np.random.default_rng(2).normal(size=(1000, COPIES)) * 0.3)
    assert not found.reliable.any()


def test_an_alternating_series_gets_no_error_that_is_too_small():
    found = mean_of(np.diff(np.random.default_rng(3).normal(size=(1001, COPIES)), axis=0))
    assert (found.error >= np.sqrt(2) / 1000).all()


def test_a_large_offset_costs_no_digits():
    samples = correlated(np.random.default_rng(4), 3000, 5, copies=3)
    np.testing.assert_allclose(mean_of(samples + 1e9).error, mean_of(samples).error, rtol=1e-5)


def test_constants_gaps_and_infinities_keep_to_their_own_elements():
    samples = np.full((3000, 4), 0.1)
    samples[7, 1], samples[0, 2], samples[-1, 3] = np.nan, np.inf, np.nan
    for found in (one := mean_of(samples)), over([one, one]):
        np.testing.assert_equal(found.value, [0.1, np.nan, np.inf, np.nan])
        np.testing.assert_equal(found.error, [0, np.nan, np.nan, np.nan])
        assert list(found.reliable) == [True, False, False, False]


def test_memory_does_not_grow_with_the_series():
    def peak(length):
        tracemalloc.start()
        mean_of(np.broadcast_to(np.ones(20), (length, 20)))
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(10)  # numpy loads its FFT
    assert peak(32 * 1024) < 1.05 * peak(1024)


def test_runs_without_errors_give_the_standard_error():
    values = np.random.default_rng(5).normal(size=(5, 3))
    runs = [Mean(value, np.full(3, np.nan), np.ones(3, bool)) for value in values]
    np.testing.assert_allclose(over(runs).error, values.std(axis=0, ddof=1) / np.sqrt(5))
    assert over(runs).reliable.all()
    assert np.isnan(over(runs[:1]).error).all()
    assert not over(runs[:1]).reliable.any()


def test_what_stays_fixed_in_a_run_is_part_of_the_error():
    rng, count = np.random.default_rng(6), 4
    runs = [mean_of(rng.normal(size=COPIES) + rng.normal(size=(200, COPIES))) for _ in range(count)]
    variances = over(runs).error ** 2
    assert abs(variances.mean() - (1 + 1 / 200) / count) < SIGMAS * variances.std() / np.sqrt(COPIES)


def test_runs_that_agree_by_chance_keep_their_own_errors():
    run = Mean(np.ones(1), np.full(1, 0.2), np.ones(1, bool))
    assert over([run] * 4).error == pytest.approx(0.1)


def test_one_short_run_among_many_matters_if_it_rules_the_error():
    def flag(error):
        short = Mean(np.ones(1), np.full(1, error), np.zeros(1, bool))
        return over([short, *[Mean(np.ones(1), np.ones(1), np.ones(1, bool))] * 7]).reliable.item()

    assert flag(1)
    assert not flag(10)
