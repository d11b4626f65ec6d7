"""The test for a transient, on series whose start is known."""

import numpy as np
import pytest
from scipy import signal, stats

from crossflow._measure.stationarity import FALSE_ALARM, shows_transient

from ..studies import SIGMAS

BLOCKS = 32


def mean(sums):
    return sums[..., :1] / sums[..., 1:]


def stationary(rng, runs, correlation):
    """Sums and counts of an autoregressive series, whose variance is 1 in each block."""
    kicks = rng.normal(0, (1 - correlation**2) ** 0.5, (runs, 2 * BLOCKS))
    values = signal.lfilter([1], [1, -correlation], kicks)[:, BLOCKS:]
    return np.stack([values, np.ones_like(values)], axis=-1)


@pytest.mark.parametrize(
    ("runs", "correlation", "memory"), [(1, 0, 1), (4, 0.5, 6), (4, 0.8, np.inf), (16, 0.8, 1)]
)
def test_a_stationary_series_is_flagged_as_rarely_as_stated(runs, correlation, memory):
    rng, trials = np.random.default_rng(0), 1000
    flagged = sum(shows_transient(stationary(rng, runs, correlation), mean, memory) for _ in range(trials))
    assert flagged <= stats.binom(trials, FALSE_ALARM).isf(stats.norm.sf(SIGMAS))


@pytest.mark.parametrize("runs", [4, 16])
@pytest.mark.parametrize(
    ("shape", "bias"),
    [(np.arange(BLOCKS) < 1, 2), (np.exp(-np.arange(BLOCKS) / 4), 8), (np.arange(BLOCKS) < 16, 12)],
    ids=["first block", "exponential", "first half"],
)
def test_a_transient_of_the_stated_size_is_found(runs, shape, bias):
    rng, found = np.random.default_rng(0), 0
    for _ in range(100):
        blocks = stationary(rng, runs, 0)
        blocks[..., 0] += bias / np.sqrt(runs * BLOCKS) * shape / shape.mean()
        found += shows_transient(blocks, mean, memory=2)
    assert found >= 90


def test_constant_and_empty_blocks_show_nothing():
    assert not shows_transient(np.ones((4, BLOCKS, 2)), mean, 1)
    assert not shows_transient(np.zeros((4, BLOCKS, 2)), mean, 1)
