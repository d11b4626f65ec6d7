"""The reduced χ² of many means that are correlated with each other."""

import math
from typing import NamedTuple

import numpy as np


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
