"""Standard errors and χ², from independent batches of summed measurements."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np


class Estimate(NamedTuple):
    """A value and its standard error, as numbers or as arrays of one shape."""

    value: Any
    error: Any

    def columns(self, name: str) -> dict[str, Any]:
        """The columns `name` and `name_err` of a table."""
        return {name: self.value, f"{name}_err": self.error}


class Batches:
    """Deals independent blocks into a fixed number of sums, so that memory does not grow with the data."""

    def __init__(self, blocks: Iterable[np.ndarray] = (), most: int = 128) -> None:
        self._sums: list[np.ndarray] = []
        self._most, self._dealt = most, 0
        self.add(blocks)

    def add(self, blocks: Iterable[np.ndarray]) -> None:
        for block in blocks:
            if self._dealt < self._most:
                self._sums.append(np.array(block, float))
            else:
                self._sums[self._dealt % self._most] += block
            self._dealt += 1

    def array(self) -> np.ndarray:
        return np.array(self._sums)


def merged(blocks: np.ndarray, count: int) -> np.ndarray:
    """Sum neighbouring blocks into `count` longer ones, or leave them if there are no more than that."""
    return np.array([part.sum(axis=0) for part in np.array_split(blocks, min(count, len(blocks)))])


def jackknife(batches: np.ndarray, estimator: Callable[[np.ndarray], Any]) -> Estimate:
    """An estimator of the sum of independent batches, and its error from leaving out each in turn.

    The estimator takes a stack of sums, along the first axis, and returns a stack of values. It must not
    depend on the scale of a sum: keep the number of samples in the batch, and divide by it.
    """
    count, total = len(batches), batches.sum(axis=0, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        value = np.asarray(estimator(total))[0]
        if count < 2:
            return Estimate(value, value * np.nan)
        return Estimate(value, np.sqrt((count - 1) * np.var(estimator(total - batches), axis=0)))


def named(names: Sequence[str], estimate: Estimate) -> dict[str, Any]:
    """The columns `name` and `name_err`, for the values along an estimate's last axis."""
    columns = [*names, *(f"{name}_err" for name in names)]
    return dict(zip(columns, (each for part in estimate for each in np.moveaxis(part, -1, 0)), strict=True))


class ChiSquare(NamedTuple):
    reduced: float
    dof: float  # of the χ² law with the same scatter, so that the standard error is √(2/dof)


def reduced_chi_square(sums: np.ndarray, sizes: np.ndarray, predicted: np.ndarray) -> ChiSquare:
    """Set the means of `sums[batch, i]` over independent batches of `sizes` samples against `predicted[i]`.

    Correlations leave the expected value at 1 but widen its scatter, to √(2 Σ r_ij²)/N for N means.
    """
    batches, count = sums.shape
    if not count or batches < 8:
        return ChiSquare(math.nan, math.nan)
    means = sums.sum(axis=0) / sizes.sum()
    residuals = (sums - sizes[:, None] * means) / np.sqrt(sizes[:, None])
    norms = np.linalg.norm(residuals, axis=0)
    t_squared = (means - predicted) ** 2 * sizes.sum() * (batches - 1) / norms**2
    # The small product has the same sum of squares as the N × N matrix of correlations.
    measured = np.sum(((residuals / norms) @ (residuals / norms).T) ** 2)
    # Take off the 1/(batches − 1) that chance adds to each r², and allow for the width of Student's t.
    correlations = max(((batches - 1) * measured - count**2) / (batches - 2), count)
    dof = count**2 / correlations * (batches - 5) / (batches - 2)
    return ChiSquare(t_squared.mean() * (batches - 3) / (batches - 1), dof)
