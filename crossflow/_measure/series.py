"""The mean of a correlated time series and its error, in memory that does not grow with the series."""

from typing import NamedTuple

import numpy as np

# With fewer independent stretches than this, an error is itself uncertain by a quarter, and tends to be low.
FEWEST_INDEPENDENT = 50
_MOST_BLOCKS = 1024
_FEWEST_BLOCKS, _MOST_NUMBERS = 256, 2**22  # wide samples get fewer blocks
_COLUMNS_AT_ONCE = 1024


class Mean(NamedTuple):
    """A mean and its standard error, for each element of a vector."""

    value: np.ndarray
    error: np.ndarray
    reliable: np.ndarray  # whether the error can be trusted


def _finite_part(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0)


def _long_run_variance(blocks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each column, n times the variance of its mean, and whether it is long enough to tell.

    This is Geyer's initial monotone sequence: autocovariances are summed in pairs, while those are positive.
    """
    n = len(blocks)
    spectrum = np.fft.rfft(blocks - blocks.mean(axis=0), 2 * n, axis=0)
    covariances = np.fft.irfft(np.abs(spectrum) ** 2, axis=0)[: n - n % 2] / n
    pairs = np.minimum.accumulate(covariances[::2] + covariances[1::2]).clip(min=0)
    window = np.maximum(4 * np.count_nonzero(pairs, axis=0) - 1, 1)  # lags, of both signs
    # Each covariance is low by the variance of the mean, which was subtracted.
    total = (2 * pairs.sum(axis=0) - covariances[0]) * (1 + window / n)
    # Noise can cancel the sum of an anticorrelated series, so the gain from that is limited.
    total = np.maximum(total, covariances[0] / max(1, np.log10(n)))
    # A wide window tells of a slow drift, even one that fast noise hides from the second test.
    long_enough = (4 * window <= n) & (FEWEST_INDEPENDENT * total <= n * covariances[0])
    return total, long_enough & (n >= FEWEST_INDEPENDENT)


class Series:
    """Takes vectors of one width, and keeps the sums of blocks whose length doubles as the series grows."""

    def __init__(self, width: int) -> None:
        blocks = 2 * (min(_MOST_BLOCKS, max(_FEWEST_BLOCKS, _MOST_NUMBERS // max(1, width))) // 2)
        self._sums, self._offset = np.zeros((blocks, width)), np.zeros(width)
        self.length, self._block_length = 0, 1

    @np.errstate(invalid="ignore", over="ignore")
    def add(self, sample: np.ndarray) -> None:
        if not self.length:
            # Sums of differences keep small changes of a large value, and leave a constant exact.
            self._offset = _finite_part(sample)
        if self.length == self._block_length * len(self._sums):
            half = len(self._sums) // 2
            self._sums[:half] = self._sums[::2] + self._sums[1::2]
            self._sums[half:] = 0
            self._block_length *= 2
        self._sums[self.length // self._block_length] += sample - self._offset
        self.length += 1

    @np.errstate(invalid="ignore", over="ignore")
    def mean(self) -> Mean:
        """The mean so far. A NaN in any sample makes that element NaN, and one sample has no error."""
        whole = self._sums[: self.length // self._block_length]
        value = self._offset + self._sums[: len(whole) + 1].sum(axis=0) / self.length
        variance, reliable = np.full(len(value), np.nan), np.zeros(len(value), bool)
        if len(whole) > 1:
            for first in range(0, len(value), _COLUMNS_AT_ONCE):
                some = slice(first, first + _COLUMNS_AT_ONCE)
                variance[some], reliable[some] = _long_run_variance(whole[:, some])
        error = np.where(np.isfinite(value), np.sqrt(variance / self._block_length / self.length), np.nan)
        return Mean(value, error, reliable & np.isfinite(error))


class OverRuns:
    """The mean of independent runs, with equal weights. A run that has no error of its own gives NaN for it.

    The error is the larger of the scatter between the runs and what their own errors imply. The second
    alone would miss whatever stays fixed within a run, and the first is noisy with few runs.
    """

    def __init__(self) -> None:
        self._count, self._sums, self._offset = 0, np.zeros(()), np.zeros(())

    @np.errstate(invalid="ignore", over="ignore")
    def add(self, run: Mean) -> None:
        if not self._count:
            self._offset = _finite_part(run.value)
        change = run.value - self._offset
        variance = _finite_part(run.error) ** 2
        short = ~run.reliable
        terms = change, change**2, variance, np.isfinite(run.error), short, short * variance
        self._count, self._sums = self._count + 1, self._sums + np.array(terms)

    @np.errstate(invalid="ignore", over="ignore", divide="ignore")
    def mean(self) -> Mean:
        n, (total, squares, variance, n_known, n_short, short_variance) = self._count, self._sums
        value = self._offset + total / n
        between = np.maximum(squares - total**2 / n, 0) / (n - 1 or np.nan) / n
        within = np.where(n_known, variance / n**2, np.nan)
        error = np.where(np.isfinite(value), np.sqrt(np.fmax(between, within)), np.nan)
        # Among many runs, a few look too short by chance. They matter if they are many, or rule the error.
        return Mean(value, error, np.isfinite(error) & (2 * n_short < n) & (2 * short_variance <= variance))
